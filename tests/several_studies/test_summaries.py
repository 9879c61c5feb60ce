"""A paper's table stands for its population, or for an arm."""

import pickle

import numpy as np
import pandas as pd
import pytest
from study_worlds import DESIGNS, GRAPH, QUERY, elsewhere, people, trial, truth
from worlds import assert_near

from dosearch_bridge import InputError, NotIdentifiedError, PositivityError, Source, dosearch
from dosearch_bridge.errors import EstimationError, OverlapWarning

pytestmark = pytest.mark.filterwarnings("error")
ROWS = trial(np.random.default_rng(0), 2000, 0.5)
FIGURES = {"counts": 500, "means": {"age": 0, "late": 0.38}, "sds": {"age": 1}}


def carried(rows=ROWS, graph=GRAPH, **figures):
    paper = Source.summary(name="paper", **figures)
    return dosearch([elsewhere(rows), paper], QUERY, graph).estimate(random_state=0)


def mean_in_the_paper(outcome, rows=ROWS, **figures):
    """The outcome is an exact function of the covariates, so the estimate is its mean under the tilt."""
    return carried(rows.assign(Y=outcome * 1.0), **figures).means


def test_the_result_says_what_the_tilt_assumes():
    effect = carried(**FIGURES)
    assert_near(effect, truth(), 0.07)
    (note,) = [note for note in effect.notes if "tilted" in note]
    assert "effective sample size of 1,510" in note and "linear in that" in note
    assert "P2 is P(age,late), from paper, as a published summary" in str(effect)
    estimand = pickle.loads(
        pickle.dumps(dosearch([elsewhere(ROWS), Source.summary(**FIGURES)], QUERY, GRAPH))
    )
    assert "smooth tilt" in str(estimand) and estimand.estimate(random_state=0).value == effect.value


@pytest.mark.parametrize("units", [50, 5000])
def test_the_interval_has_the_summarys_own_sampling_error(units):
    means = mean_in_the_paper(2 * ROWS.age, **FIGURES | {"counts": units})
    assert means.value.tolist() == pytest.approx([0, 0], abs=0.003)
    assert means.standard_error.tolist() == pytest.approx([2 / units**0.5] * 2, rel=0.02)


def test_the_tilt_matches_each_kind_of_figure():
    assert mean_in_the_paper(ROWS.age**2, **FIGURES | {"sds": {"age": 0.7}}).value[0] == pytest.approx(
        0.49, abs=0.01
    )
    quartiles = {
        "counts": 500,
        "quartiles": {"age": (-0.5, 0.6)},
        "medians": {"age": 0.1},
        "shares": {"late": 0.3},
    }
    for end, share in (-0.5, 0.25), (0.1, 0.5), (0.6, 0.75):
        assert mean_in_the_paper(ROWS.age < end, **quartiles).value[0] == pytest.approx(share, abs=0.02)
    # A step at the median would leave the mean at 0.18.
    by_median = mean_in_the_paper(ROWS.age, counts=500, medians={"age": 0}, shares={"late": 0.38})
    assert by_median.value[0] == pytest.approx(0, abs=0.06)
    assert by_median.standard_error[0] == pytest.approx(1.25 / 500**0.5, rel=0.25)


STAGES = ROWS.assign(late=np.random.default_rng(1).choice(["I", "II", "III"], len(ROWS)))


@pytest.mark.parametrize("shares", [{"I": 0.2, "II": 0.5, "III": 0.3}, {"I": 0.5, "II": 0.5}, {"II": 0.5}])
@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.SparseDataWarning")
def test_shares_by_label(shares):
    figures = {"counts": 400, "means": {"age": 0}, "shares": {"late": shares}}
    means = mean_in_the_paper(STAGES.late == "II", STAGES, **figures)
    assert (means.value[0], means.standard_error[0]) == pytest.approx((0.5, 0.025), abs=0.004)


def test_a_table_by_arm_is_one_population():
    theirs = people(np.random.default_rng(2), 500).assign(A=lambda rows: 1 * (rows.index < 200))
    table = theirs.groupby("A").agg(
        n=("age", "size"), age=("age", "mean"), sd=("age", "std"), late=("late", "mean")
    )
    by_arm = carried(table=table.reset_index(), counts="n", sds={"age": "sd"}, randomized="A")
    whole = carried(counts=500, means=theirs[["age", "late"]].mean().to_dict(), sds={"age": theirs.age.std()})
    assert by_arm.interval == pytest.approx(whole.interval)


def test_a_published_arm():
    study = DESIGNS["published-arm"](np.random.default_rng(0))
    effect, paper = study.estimate(), study.sources[1].data.iloc[0]
    assert_near(effect, study.truth, 0.12)
    error = paper["the standard deviation of Y"] / 20
    assert (effect.means.value[0], effect.means.standard_error[0]) == pytest.approx(
        (paper.Y, error), rel=0.005
    )
    assert study.estimand.verify()
    with pytest.raises(EstimationError, match="no quantiles"):
        _ = effect.quantiles


def test_a_published_trial_joins_ours():
    table = {"A": [0, 1], "n": [400, 401], "Y": [0.3, 0.55]}
    rows = ROWS.assign(Y=1 * (np.random.default_rng(0).random(len(ROWS)) < 0.3 + 0.25 * ROWS.A))[["A", "Y"]]
    sources = {
        "ours": Source(rows, randomized="A"),
        "paper": Source.summary(table, counts="n", randomized="A"),
    }
    effect = dosearch(sources, QUERY, "A -> Y").estimate(random_state=0)
    assert effect.routes["paper"].value == pytest.approx(0.25)
    assert effect.routes.to_frame().weight[1] == pytest.approx(801 / 2801, abs=0.02)


def test_a_summary_does_not_show_how_its_outcome_depends_on_anything():
    table = {"A": [0, 1], "n": [400, 400], "age": [0.5, 0.5], "late": [0.5, 0.5], "Y": [0.3, 0.5]}
    paper, survey = Source.summary(table, counts="n", randomized="A", population="T"), ROWS[["age", "late"]]
    assert dosearch([paper, survey], QUERY, GRAPH).status == "not_found"
    with pytest.raises(NotIdentifiedError):
        dosearch(["P(Y,age,late|do(A),T)", "P(age,late)"], QUERY, GRAPH, "T").estimate([paper, survey])


def test_a_tilt_on_few_rows_warns():
    with pytest.warns(OverlapWarning) as caught:
        carried(**FIGURES | {"means": {"age": 3.2, "late": 0.5}, "sds": {"age": 0.2}})
    assert any("With so few" in str(each.message) for each in caught)


def with_shares(shares, rows=STAGES):
    return {"rows": rows, "means": {"age": 0}, "shares": {"late": shares}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"means": {"age": 61, "late": 0.4}},
            "the mean of age is 61, which is outside the range of the rows",
        ),
        ({"means": {"age": 0, "late": 38}}, "late is 38.*If that is a percentage, give it as 0.38"),
        ({"sds": {"age": 9}}, "No weighting of the rows matches what paper gives of age, late"),
        (with_shares({"I": 20, "II": 80}), "share of late = 'I' is 20.*percentage"),
        (with_shares({"I": 0.5, "II": 0.4, "III": 0.3}), "shares of late add up to 1.2"),
        (with_shares({"I": 0.2, "II": 0.2, "III": 0.3}), "shares of late add up to 0.7"),
        (with_shares({"I": 0.5, "IV": 0.5}), "has late = 'IV', but the rows have only 'I', 'II', 'III'"),
        ({"rows": STAGES}, "must give its `shares` by label"),
        ({"sds": {"age": -1}}, "standard deviation of age must be positive"),
        ({"quartiles": {"age": (1, 0)}}, "must rise"),
        ({"medians": {"late": 0}}, "late has few values"),
        ({"counts": 40.5}, "whole numbers"),
        ({"sds": {"age": "age_SD"}, "table": {"age_sd": 1}, "columns": []}, "no column 'age_SD'.*age_sd"),
        ({"table": {"bmi": "27 (4)"}}, "The mean of bmi in the summary 'paper' must be a number"),
    ],
)
def test_bad_figures(changes, words):
    with pytest.raises((InputError, PositivityError), match=words):
        carried(**FIGURES | changes)


def test_a_row_of_totals_is_not_counted_twice():
    table = pd.DataFrame({"n": [100, 300, 400], "age": [0.2, -0.2, -0.1], "late": [0.4, 0.3, 0.33]})
    with pytest.raises(InputError, match="Row 3 of a summary is the total of the others"):
        Source.summary(table, counts="n")


def test_what_needs_rows_refuses_a_summary():
    estimand = dosearch([elsewhere(ROWS), Source.summary(**FIGURES)], QUERY, GRAPH)
    with pytest.raises(InputError, match="needs the doubly robust method"):
        estimand.estimate(method="standardization")
    with pytest.raises(InputError, match="cannot use a summary"):
        estimand.bounds(outcome_range=(-20, 20))
    assert "No test has the summary input 2 in it." in estimand.test_graph().notes


@pytest.mark.parametrize(
    ("table", "arguments", "words"),
    [
        ({"A": [0, 1, 0, 1], "n": 50, "Y": 0.2}, {"randomized": "A"}, "Row 3 of a summary repeats an arm"),
        ({"late": [0, 1], "n": 50, "age": [0.1, 0.4]}, {}, "late seems to name the rows"),
        ({"late": ["no", "yes"], "n": 50, "age": [0.1, 0.4]}, {}, "late seems to name the rows"),
        ({"n": 50}, {"means": {"late": 0.9}, "shares": {"late": 0.5}}, "late is given twice"),
        ({"n": 50}, {"medians": {"age": 0.1}, "quartiles": {"age": (-1, 0, 1)}}, "age is given twice"),
    ],
)
def test_a_table_that_is_not_of_one_population(table, arguments, words):
    with pytest.raises(InputError, match=words):
        Source.summary(table, counts="n", **arguments)


def test_the_largest_description_of_the_population_is_used():
    rng = np.random.default_rng(0)
    small, large = (
        Source.summary(counts=n, means={"age": age, "late": 0.4}) for n, age in ((50, 0.5), (5000, 0))
    )
    rows = elsewhere(trial(rng, 500, 0.3))
    expected = dosearch([rows, large], QUERY, GRAPH).estimate().value
    for others in ([small, large], [large, small], [people(rng, 20), large]):
        assert dosearch([rows, *others], QUERY, GRAPH).estimate().value == pytest.approx(expected, abs=0.01)
