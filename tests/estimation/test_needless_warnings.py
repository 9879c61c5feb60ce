"""Each warning that is left out has a twin which must stay."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import Source, dosearch
from dosearch_bridge.errors import PositivityError, SparseDataWarning

pytestmark = pytest.mark.filterwarnings("error")
QUERY, INSTRUMENT = "P(Y|do(X))", "Z -> X -> Y; X <-> Y"
METHODS = pytest.mark.parametrize("method", ["counts", "doubly_robust"])


def table(names, counts):
    return (
        pd.MultiIndex.from_product([[0, 1]] * len(names), names=list(names)).to_frame(False).assign(n=counts)
    )


def by_instrument(counts, **arguments):
    trial = Source(table("ZXY", counts), randomized="Z", counts="n")
    return dosearch([trial], QUERY, INSTRUMENT).estimate(instrument="Z", random_state=0, **arguments)


@METHODS
def test_an_arm_without_treated_units_is_by_design(method):
    effect = by_instrument([74, 11514, 0, 0, 34, 2385, 12, 9663], method=method)
    frame = effect.to_frame()
    assert np.isfinite(frame[["estimate", "lower", "upper"]]).all(axis=None)
    assert set(frame[frame["outcome"] == "X"]["quantity"]) == {"mean", "difference"}
    assert effect.risk_ratio.value == pytest.approx((12048 / 12094) / (11514 / 11588))
    assert effect.formula.startswith("Δ[P(Y|do(Z))] / Δ[P(X|do(Z))], where Δ is the change in the mean")
    assert "<1e-15" in str(effect)


@METHODS
def test_an_arm_without_events_still_warns(method):
    with pytest.warns(SparseDataWarning) as caught:
        by_instrument([74, 500, 0, 0, 0, 200, 0, 400], method=method)
    assert any("A risk of Y is 0 or 1" in str(each.message) for each in caught)
    assert not any("of X" in str(each.message) or "X = 1" in str(each.message) for each in caught)


def test_an_instrument_given_a_covariate():
    rng = np.random.default_rng(0)
    C, U = rng.normal(size=(2, 600))
    Z = C + rng.normal(size=600) * 3 > 0
    rows = pd.DataFrame({"C": C, "Z": 1 * Z, "X": 1 * (Z & (U > -1)), "Y": C + U})
    effect = dosearch([rows], QUERY, f"{INSTRUMENT}; C -> Z; C -> Y").estimate(instrument="Z", random_state=0)
    assert effect.formula.startswith("Δ[Σ_{C} P(Y|Z,C) P(C)] / Δ[P(X|Z)]")


def test_few_units_after_an_event_are_enough():
    rng = np.random.default_rng(0)
    X, C = np.repeat([0, 1], 200), np.tile([0, 1], 200)
    first = np.isin(np.arange(400), [*range(30), *range(200, 206)])
    second = np.where(first, 1, np.where(rng.random(400) < 0.1, np.nan, rng.random(400) < 0.2))
    rows = pd.DataFrame({"X": X, "C": C, "A": 1 * first, "B": second})
    graph = "X -> A -> B; X -> B; C -> A; C -> B; A -> R; C -> R"

    def thin(rows, method):
        estimand = dosearch([Source(rows, randomized="X")], "P(A,B|do(X))", graph, missing_data="R : B")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [note for note in estimand.estimate(method=method).notes if "is thin" in note]

    for method in ("counts", "doubly_robust"):
        assert not thin(rows, method)
        # One recovery shows that the event is not final, and four events cannot show that it is.
        assert thin(rows.assign(B=rows["B"].where(rows.index != 0, 0)), method)
        assert thin(rows.drop([*range(2, 30), *range(202, 206)]), method)


def test_a_front_door_gives_a_thin_stratum_much_weight():
    cohort = Source(table("XMY", [200, 200, 0, 2, 50, 50, 0, 300]), counts="n")
    effect = dosearch([cohort], "P(M,Y|do(X))", "X -> M -> Y; X <-> Y").estimate(random_state=0)
    assert "M = 1, X = 0 is thin" in str(effect) and "2 of 402 units have M = 1" in str(effect)
    # Its two units both have Y = 1, and stand for a third of the treated.
    assert effect.distribution.interval[0].max() < 0.6 < effect.distribution.value.max()


def carried(in_trial, in_target):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"school": np.resize(in_trial, 1200), "X": rng.integers(2, size=1200)})
    trial = Source(
        rows.assign(Y=rows.X * rows.school + rng.normal(size=1200)), randomized="X", population="T"
    )
    target = pd.DataFrame({"school": np.resize(in_target, 400)})
    return dosearch([trial, target], QUERY, "T -> school -> Y; X -> Y").estimate(random_state=0)


def test_a_population_may_lack_a_value_of_the_trial():
    effect = carried(range(10), range(8))
    assert effect.value == pytest.approx(3.5, abs=0.2)
    notes = " ".join(effect.notes)
    assert "has school = 8, 9" in notes
    assert "Taken as discrete: school" in notes
    assert "not compared" not in notes


def test_a_trial_that_lacks_a_value_of_the_population_is_refused():
    with pytest.raises(PositivityError, match="school = 9 is empty"):
        carried(range(9), range(10))


def test_whole_numbers_and_rare_events_are_named_plainly():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"C": rng.normal(size=120), "X": np.tile([0.0, 1.0], 60), "event": 0.0})
    rows.loc[[0, 2, 4, *range(1, 41, 2)], "event"] = 1
    with pytest.warns(SparseDataWarning, match="X = 0, 3 of 60 units have event = 1\\."):
        effect = dosearch([rows], "P(event|do(X))", "C -> X -> event; C -> event").estimate(random_state=0)
    assert "X = 1 against X = 0" in str(effect)
    assert " 1.0 " not in str(effect)


@METHODS
def test_an_arm_needs_five_events(method):
    def estimate(events):
        cohort = Source(table("XY", [400, 100, 60 - events, events]), counts="n")
        return dosearch({"cohort": cohort}, QUERY, "X -> Y").estimate(method=method, random_state=0)

    assert not estimate(5).notes
    for events in (2, 57):
        # Only the draws of counts allow for so few.
        with nullcontext() if method == "counts" else pytest.warns(SparseDataWarning, match="too narrow"):
            assert f"In cohort, at X = 1, {events} of 60 units have Y = 1" in str(estimate(events))
