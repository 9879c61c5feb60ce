"""Estimates of the treated, of mediation and of policies, against worlds that are run under each setting."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression
from worlds import CONFOUNDED, adjusted, assert_near, coin, curved, star

from dosearch_bridge import EstimationError, InputError, Source, dosearch

pytestmark = pytest.mark.filterwarnings("error")
MEDIATED = "C -> X -> M -> Y; C -> M; C -> Y; X -> Y"
MANY = 400_000


def confounded(rng, n=4000):
    """Those with a high Z are treated more often, and gain more."""
    Z = rng.normal(size=n)
    X = coin(0.15 + 0.7 * expit(2 * Z), rng)
    return pd.DataFrame({"Z": Z, "X": X, "Y": X * (1 + Z) + Z**2 + rng.normal(size=n)})


def mediated(rng, n=4000, x=None, x_for_m=None):
    C = rng.normal(size=n)
    X = coin(0.2 + 0.6 * (C**2 > 0.5), rng) if x is None else x
    M = 0.8 * (X if x_for_m is None else x_for_m) + np.sin(C) + rng.normal(size=n)
    return pd.DataFrame(
        {"C": C, "X": X, "M": M, "Y": X * (1 + M / 2) + np.abs(M) + C**2 + rng.normal(size=n)}
    )


@pytest.mark.parametrize(("name", "arm"), [("ATT", 1), ("ATC", 0)])
def test_the_effect_on_the_treated_and_the_untreated(rng, name, arm):
    frame, many = confounded(rng), confounded(rng, MANY)
    effect = adjusted(frame, query=f"{name}(Y, X)")
    assert_near(effect, 1 + many.Z[arm == many.X].mean(), 0.07)
    assert effect.means.value[arm] == pytest.approx(frame.Y[arm == frame.X].mean(), abs=0.02)
    words = frame.assign(X=frame.X.map({0: "no", 1: "drug"}))
    named = adjusted(words, query=f"{name}(Y, X)", treatment_value="drug", control_value="no")
    assert named.value == pytest.approx(effect.value, abs=0.02)


@pytest.mark.parametrize("method", ["counts", "doubly_robust", "standardization"])
@pytest.mark.parametrize(
    "query",
    [
        "P(Y[X=0]=1 | X=1)",
        "P(Y[X=1, M=M[X=0]]=1)",
        "P(Y[X=0]=1, X=1 | C)",
        "P(Y[X=0]=y, X=1)",
        "P(Y[X=x] | X=x')",
        "P(Y[X=1], M[X=1] | C=0)",
    ],
)
def test_every_method_gives_the_formula_in_discrete_data(rng, query, method):
    frame = mediated(rng, 2000).assign(C=lambda f: f.C > 0, M=lambda f: f.M > 0, Y=lambda f: f.Y > 2) * 1
    estimand = dosearch("P(C,X,M,Y)", query, MEDIATED)
    exact = estimand.evaluate([frame.value_counts(normalize=True)])
    effect = estimand.estimate(frame, method=method, bootstrap=0)
    fixes_all = "=1 |" in query or "]]=1" in query or "=1, X=1 |" in query
    found = (effect.means if fixes_all else effect.distribution).value
    assert sorted(np.ravel(found)) == pytest.approx(sorted(exact))


def test_the_treated_from_a_trial_and_a_cohort_despite_a_hidden_cause(rng):
    def world(x=None):
        U = rng.normal(size=6000)
        X = coin(expit(2 * U), rng) if x is None else x
        return pd.DataFrame({"X": X, "Y": X * (1 + U) + U + rng.normal(size=6000)})

    sources = [world(), Source(world(np.arange(6000) % 2), randomized="X")]
    estimand = dosearch(sources, "ATT(Y, X)", "X -> Y; X <-> Y", control={"con_vars": ["X"]})
    U = rng.normal(size=MANY)
    effect = estimand.estimate(random_state=0)
    assert_near(effect, 1 + np.average(U, weights=expit(2 * U)), 0.08)
    assert "just two values" in str(effect)


def test_natural_effects_and_the_proportion_mediated(rng):
    control, crossed, treated = (mediated(rng, MANY, *pair).Y.mean() for pair in ((0, 0), (1, 0), (1, 1)))
    frame = mediated(rng)
    direct, indirect = (adjusted(frame, MEDIATED, f"{name}(Y, X, M)") for name in ("NDE", "NIE"))
    assert_near(direct.mediation, [crossed - control, treated - crossed, treated - control], 0.07)
    assert [direct.value, indirect.value] == pytest.approx(
        direct.mediation.value[["direct", "indirect"]].tolist()
    )
    assert_near(indirect.proportion_mediated, (treated - crossed) / (treated - control), 0.04)
    assert "cross-world" in str(indirect)
    assert str(pickle.loads(pickle.dumps(indirect))) == str(indirect)
    with pytest.raises(EstimationError, match="has no mediation"):
        _ = adjusted(frame, MEDIATED).mediation


def test_linear_models_give_the_product_of_coefficients(rng):
    frame = mediated(rng, 500)
    first, second = (
        LinearRegression().fit(frame[v], frame[w]).coef_
        for v, w in ((["X", "C"], "M"), (["M", "X", "C"], "Y"))
    )
    effect = adjusted(
        frame, MEDIATED, "NIE(Y, X, M)", regressor=LinearRegression(), method="standardization", bootstrap=0
    )
    assert effect.value == pytest.approx(first[0] * second[0], abs=0.002)


def test_a_controlled_direct_effect(rng):
    assert_near(adjusted(mediated(rng), MEDIATED, "CDE(Y, X, M)", at={"M": [-0.5, 1]}), [0.75, 1.5], 0.2)


def test_a_natural_effect_of_a_dose(rng):
    C, *noise = rng.normal(size=(4, 2000))
    X = C / 3 + noise[0]
    M = X / 2 + noise[1]
    frame = pd.DataFrame({"C": C, "X": X, "M": M, "Y": X + M + C + noise[2]})
    effect = adjusted(frame, MEDIATED, "NIE(Y, X, M)", treatment_value=1, control_value=0)
    assert_near(effect.mediation, [1, 0.5, 1.5], 0.2)


def test_the_probability_of_necessity_where_the_treatment_does_nothing(rng):
    frame = pd.DataFrame(rng.integers(2, size=(200, 3)), columns=["X", "Y", "Z"])
    with pytest.warns(match="is 0 or 1"):
        assert adjusted(frame, "Z -> X; Z -> Y", "PN(Y, X)").value == 0


def test_the_odds_ratio_of_a_case_control_study_is_that_of_mantel_and_haenszel(rng):
    Z = rng.integers(3, size=20_000)
    X = coin(expit(Z - 1), rng)
    sample = pd.DataFrame({"Z": Z, "X": X, "Y": coin(expit(X + Z - 4), rng)}).groupby("Y").head(800)
    cells, sizes = sample.value_counts(["X", "Y", "Z"]).sort_index(), sample.Z.value_counts()
    effect = adjusted(Source(sample, fixed="Y"), query="OR(Y, X | Z)")
    expected = (cells[1, 1] * cells[0, 0] / sizes).sum() / (cells[0, 1] * cells[1, 0] / sizes).sum()
    assert effect.value == pytest.approx(expected)
    assert_near(effect, np.e, 0.35)
    assert effect.to_frame().quantity.tolist() == ["odds ratio"]
    within = adjusted(Source(sample, fixed="Y"), query="OR(Y, X | Z)", at={"Z": 1})
    assert within.value == pytest.approx(cells[1, 1, 1] * cells[0, 0, 1] / (cells[0, 1, 1] * cells[1, 0, 1]))
    with pytest.raises(EstimationError, match="no risks"):
        _ = effect.risk_ratio


def test_the_odds_ratio_adjusted_for_continuous_covariates(rng):
    A, B = rng.normal(size=(2, 60_000))
    X = coin(expit(A**2 - 1 + B / 2), rng)
    people = pd.DataFrame({"A": A, "B": B, "X": X, "Y": coin(expit(X + np.abs(A) + B / 2 - 4), rng)})
    assert_near(
        adjusted(Source(people.groupby("Y").head(2000), fixed="Y"), star("A", "B"), "OR(Y, X | A, B)"),
        np.e,
        0.3,
    )


def test_a_rule_against_treating_everybody_and_a_lottery(rng):
    frame, query = confounded(rng), "P(Y | do(X = rule(Z)))"
    Z = rng.normal(size=MANY)
    effect = adjusted(frame, query=query, treatment_value=lambda z: z > 0, control_value=1)
    assert_near(effect, -np.mean((1 + Z) * (Z < 0)), 0.05)
    assert effect.treatment_value == {"X": "treatment rule"}
    assert pickle.loads(pickle.dumps(effect)).interval == effect.interval
    assert_near(adjusted(frame, query=query, treatment_value={0: 0.7, 1: 0.3}), 1.3, 0.05)


@pytest.mark.parametrize("method", ["counts", "doubly_robust", "standardization"])
def test_a_rule_that_reads_the_natural_value(rng, method):
    frame = confounded(rng).assign(Z=lambda f: f.Z > 0, Y=lambda f: f.Y > 1) * 1
    rules = {"treatment_value": lambda x: {1: 1} if x else {0: 0.5, 1: 0.5}, "control_value": lambda x: x}
    effect = adjusted(frame, query="P(Y | do(X = rule(X)))", method=method, bootstrap=20, **rules)
    assert effect.means.value["control rule"] == pytest.approx(frame.Y.mean())
    assert effect.value == pytest.approx(adjusted(frame, query="ATC(Y, X)").value * (1 - frame.X.mean()) / 2)


def test_a_shifted_dose(rng):
    def world(n, shift=0):
        Z = rng.normal(size=n)
        X = np.abs(Z) + rng.normal(size=n) + shift
        return pd.DataFrame({"Z": Z, "X": X, "Y": np.sin(X) + X * Z**2 / 2 + rng.normal(size=n)})

    rules = {"treatment_value": lambda x: x + 0.5, "control_value": lambda x: x}
    effect = adjusted(world(4000), query="P(Y | do(X = rule(X)))", **rules)
    assert_near(effect, world(MANY, 0.5).Y.mean() - world(MANY).Y.mean(), 0.04)


def test_a_rule_in_two_periods(rng):
    def world(n, rule=None):
        U, L1, *noise = rng.normal(size=(4, n))
        A1 = coin(0.3 + 0.4 * (L1**2 > 0.5), rng) if rule is None else rule(L1) * 1
        L2 = np.sin(2 * L1) + A1 + U + noise[0]
        A2 = coin(0.3 + 0.4 * expit(L2), rng) if rule is None else rule(L2) * 1
        return pd.DataFrame({"L1": L1, "A1": A1, "L2": L2, "A2": A2, "Y": A1 * L1 + A2 * L2 + U + noise[1]})

    def rule(level):
        return level > 0

    graph = "L1 -> A1 -> L2 -> A2 -> Y; L1 -> L2 -> Y; L1 -> Y; A1 -> Y; L2 <-> Y"
    effect = adjusted(world(4000), graph, "P(Y | do(A1 = rule(L1), A2 = rule(L2)))", treatment_value=rule)
    assert_near(effect, world(MANY, rule).Y.mean(), 0.07)


@pytest.mark.parametrize(
    ("query", "options", "error", "message"),
    [
        ("P(Y | do(X = rule(Z)))", {}, InputError, "needs a rule for X in `treatment_value`"),
        ("P(Y | do(X = rule(Z)))", {"treatment_value": lambda z: 2}, InputError, "has X = 2"),
        (
            "P(Y | do(X = rule(Z)))",
            {"treatment_value": lambda: 1},
            InputError,
            "called with one value of each of Z",
        ),
        ("P(Y | do(X = rule(Z)))", {"treatment_value": {0: 0.5}}, InputError, "do not sum to 1"),
        ("P(Y | do(Z = rule()))", {"treatment_value": 1}, InputError, "Z is continuous, so no row"),
        ("P(Y[X=0]=1 | X=1)", {}, EstimationError, "Y is continuous"),
        ("P(Y[X=2] | X=1)", {}, InputError, "in the data X is only 0, 1"),
        ("OR(Y, X | Z)", {}, InputError, "outcome with two values"),
    ],
)
def test_refusals(rng, query, options, error, message):
    with pytest.raises(error, match=message):
        adjusted(curved(rng, 200), CONFOUNDED, query, **options)
