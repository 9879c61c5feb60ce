"""A rule is read as its author meant it, or refused with what to write."""

import itertools

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import InputError, dosearch

GRAPH, POLICY = "Z -> X -> Y; Z -> Y", "P(Y|do(X=rule(Z)))"


@pytest.fixture(scope="module")
def rows():
    """The risk is 0.1 + 0.4 X + 0.2 Z, and a quarter have Z = 1."""
    rng = np.random.default_rng(0)
    z = rng.binomial(1, 0.25, 6000)
    x = rng.binomial(1, 0.3 + 0.4 * z)
    return pd.DataFrame({"Z": z, "X": x, "Y": rng.binomial(1, 0.1 + 0.4 * x + 0.2 * z)})


@pytest.fixture(params=["estimate", "evaluate", "bounds"])
def risk_under(request, rows):
    def risk(rule):
        if request.param == "estimate":
            return dosearch([rows], POLICY, GRAPH).estimate(treatment_value=rule, bootstrap=0).value
        if request.param == "bounds":
            return dosearch([rows], POLICY, f"{GRAPH}; X <-> Y").bounds(treatment_value=rule).lower
        table = rows.value_counts(normalize=True)
        return dosearch("P(Z,X,Y)", POLICY, GRAPH).evaluate(table, rules={"X": rule}).iloc[1]

    return risk


def unsteady_rules():
    rng, turns, calls = np.random.default_rng(1), itertools.cycle([0, 1]), itertools.count()
    return [
        lambda z: int(rng.random() < 0.5),
        lambda z: 1 - z if rng.random() < 0.02 else z,
        lambda z: next(turns),
        lambda z: int(next(calls) < 20),
        lambda z: dict(enumerate(rng.dirichlet([1, 1]))),
    ]


def test_a_rule_that_does_not_repeat_itself_is_refused(risk_under):
    for rule in unsteady_rules():
        with pytest.raises(InputError, match="return the chances"):
            risk_under(rule)


@pytest.mark.parametrize(
    "table", [{0: 0, 1: 1}, {False: 1.0, True: 0.0}, {0: 1, 1: 1}, {0: {0: 1}, 1: {1: 1}}]
)
def test_a_mapping_that_may_be_a_table_is_refused(risk_under, table):
    with pytest.raises(InputError, match=r"lambda value: table\[value\]"):
        risk_under(table)


@pytest.mark.parametrize("risk_under", ["estimate", "evaluate"], indirect=True)
@pytest.mark.parametrize(
    ("rule", "treated"),
    [({0: 0.7, 1: 0.3}, 0.3), ({1: 1}, 1), (lambda z: {0: 0, 1: 1}, 1), ({0: 0, 1: 1}.get, 0.25), (0, 0)],
)
def test_unambiguous_forms_are_read(risk_under, rule, treated):
    assert risk_under(rule) == pytest.approx(0.15 + 0.4 * treated, abs=0.025)


def test_a_mapping_is_chances_if_its_keys_are_not_what_the_rule_reads(rows):
    estimand = dosearch([rows.assign(Z=rows.Z.map({0: "mild", 1: "severe"}))], POLICY, GRAPH)
    assert estimand.estimate(treatment_value={0: 0, 1: 1}).value == pytest.approx(0.55, abs=0.025)
    with pytest.raises(InputError, match="looks like a table by Z"):
        estimand.estimate(treatment_value={"mild": 0, "severe": 1})


def test_rules_that_read_numbers():
    rng = np.random.default_rng(0)
    z, noise, error = rng.normal(size=(3, 600))
    doses = pd.DataFrame({"Z": z, "X": z + noise, "Y": 2 * z + noise + 0.1 * error})
    shift = dosearch([doses], "P(Y|do(X=rule(X)))", GRAPH)
    with pytest.raises(InputError, match="tosses a coin"):
        shift.estimate(treatment_value=lambda dose: dose + rng.normal())
    rounded = shift.estimate(treatment_value=lambda dose: dose + 0.3 + 1e-15 * rng.random())
    assert rounded.value == pytest.approx(doses.Y.mean() + 0.3, abs=0.05)
    with pytest.raises(InputError, match="tosses a coin"):
        dosearch([doses.assign(X=noise > 0)], POLICY, GRAPH).estimate(treatment_value=unsteady_rules()[0])
