"""Estimates from discrete data: sources, designs, results and refusals."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from oracle import RandomModel

from dosearch_bridge import (
    DosearchWarning,
    EstimationError,
    InputError,
    NotIdentifiedError,
    PositivityError,
    Source,
    dosearch,
)

pytestmark = pytest.mark.filterwarnings("error")
QUERY = "P(Y|do(X))"
CONFOUNDED = "Z -> X; Z -> Y; X -> Y"
SALT = (["P(Y,B,E,X)", "P(A,B,X)"], QUERY, "E -> X; E -> Y; A -> B; A -> X; X -> B; X -> Y; B -> Y")
# Kidney stones (Charig et al., 1986): X is open surgery, Z a large stone, Y success.
STONES = pd.DataFrame(
    {"X": [1] * 4 + [0] * 4, "Z": [0, 0, 1, 1] * 2, "Y": [1, 0] * 4, "n": [81, 6, 192, 71, 234, 36, 55, 25]}
)
ROWS = STONES.loc[STONES.index.repeat(STONES.n), ["X", "Z", "Y"]].reset_index(drop=True)
TREATED, CONTROL = (81 / 87 * 357 + 192 / 263 * 343) / 700, (234 / 270 * 357 + 55 / 80 * 343) / 700


def back_door():
    return dosearch("P(X,Y,Z)", QUERY, CONFOUNDED)


def salt(rows=3000):
    estimand = dosearch(*SALT)
    model = RandomModel(estimand.problem, levels=(2,))
    return estimand, [model.sample(term, rows, seed) for seed, term in enumerate(estimand.problem.data)]


def test_every_measure_matches_a_calculation_by_hand():
    effect = back_door().estimate(ROWS, random_state=0)
    assert effect.means.value.to_dict() == pytest.approx({0: CONTROL, 1: TREATED})
    assert effect.value == pytest.approx(TREATED - CONTROL)
    assert effect.risk_ratio.value == pytest.approx(TREATED / CONTROL)
    assert effect.odds_ratio.value == pytest.approx(TREATED / (1 - TREATED) / (CONTROL / (1 - CONTROL)))
    assert effect.distribution.value[0, 1] == pytest.approx(1 - TREATED)
    assert effect.to_factor().get_value(Y=1, X=0) == pytest.approx(CONTROL)
    assert effect.interval == pytest.approx(np.quantile(effect.draws, [0.025, 0.975]), abs=0.004)
    assert effect.p_value == pytest.approx(2 * np.mean(effect.draws < 0), abs=0.003)
    frame = effect.to_frame()
    assert frame.quantity.tolist() == ["mean", "mean", "difference", "risk ratio", "odds ratio"]
    assert tuple(frame.loc[2, ["lower", "upper"]]) == effect.interval
    assert f"{effect.value:.4g}" in str(effect)
    assert pickle.loads(pickle.dumps(effect)).interval == effect.interval


@pytest.mark.parametrize(
    ("arguments", "special"),
    [
        (SALT, {}),
        (("P(W,X,Y,Z)", QUERY, "W -> Z; Z -> X; X -> Y; W <-> X; W <-> Y"), {}),
        ((["P(X,Z|Y)", "P(Y|X)"], QUERY, CONFOUNDED), {}),
        (("P(W,X,Y,Z)", "P(Y,W|do(X),Z)", f"{CONFOUNDED}; Y -> W"), {}),
        (("P(X,Y,Z)", "P(Y|do(X,Z))", CONFOUNDED), {}),
        ((["P(Y|do(X),Z,T)", "P(Z)"], QUERY, f"{CONFOUNDED}; T -> Z; X <-> Y"), {"transportability": "T"}),
        (("P(X,Y,Z*,R)", QUERY, f"{CONFOUNDED}; Y -> R"), {"missing_data": "R : Z"}),
        (("P(X*,Y*,R,Q)", "P(X,Y)", "X -> Y; X -> Q; Y -> R"), {"missing_data": "R : X, Q : Y"}),
        (("P(A,X,Y)", QUERY, "X -> Y; A -> X; A -> Y; U -> X : A = 0; U -> Y : A = 1"), {}),
    ],
)
def test_data_in_exact_proportions_give_the_truth(arguments, special):
    estimand = dosearch(*arguments, **special)
    model = RandomModel(estimand.problem, seed=1)
    counted = [(t * 1e12).round().rename("n").reset_index().query("n > 0") for t in model.tables()]
    values = {"treatment_value": 1, "control_value": 0} if estimand.problem.query.actions else {}
    for sources in ([Source(frame, counts="n") for frame in counted], model.tables()):
        effect = estimand.estimate(sources, bootstrap=20, **values)
        assert model.error(effect.distribution.value) < 1e-9
        assert model.error(effect.distribution.interval[1]) < 1e-4


def test_counts_and_weights_stand_for_rows():
    rows, counted = (back_door().estimate(s, random_state=0) for s in (ROWS, Source(STONES, counts="n")))
    assert counted.interval == pytest.approx(rows.interval)
    # Half of the successes were kept, and each weighs double.
    halved = pd.DataFrame({"Y": [1] * 100 + [0] * 200, "w": [20.0] * 100 + [10.0] * 200})
    effect = dosearch([Source(halved, weights="w")], "P(Y)", "Y").estimate(random_state=0)
    assert effect.value == pytest.approx(0.5)
    assert effect.standard_error == pytest.approx(np.sqrt(100 * 1 + 200 * 0.25) / 400, rel=0.1)


def test_sources_declare_the_problem_and_are_kept():
    trial = Source(ROWS, randomized="X", fixed="Z", population="T", selection="S")
    estimand = dosearch(
        {"trial": trial, "census": Source.prevalence("Z", 0.25)}, QUERY, "Z -> Y; X -> Y; T -> Z; Z -> S"
    )
    assert [str(term) for term in estimand.problem.data] == ["P(Y|do(X),Z,T,S)", "P(Z)"]
    for each in (estimand, copy.deepcopy(estimand), pickle.loads(pickle.dumps(estimand))):
        effect = each.estimate(bootstrap=0)
        assert effect.value == pytest.approx(0.75 * (81 / 87 - 234 / 270) + 0.25 * (192 / 263 - 55 / 80))
    assert dict(zip(effect.factors.factor, effect.factors.source, strict=True))["P(Z)"] == "census"
    assert effect.interval is effect.p_value is effect.standard_error is None
    other = estimand.estimate({"census": Source.prevalence("Z", 0)}, bootstrap=0)
    assert other.value == pytest.approx(81 / 87 - 234 / 270)


def test_a_prevalence_with_a_size_has_sampling_error():
    exact, sampled = (
        dosearch([Source.prevalence("Y", 0.123, size=size)], "P(Y)", "Y").estimate(random_state=0)
        for size in (None, 400)
    )
    assert exact.interval == pytest.approx((0.123, 0.123))
    assert sampled.value == pytest.approx(0.123)
    assert sampled.standard_error == pytest.approx(np.sqrt(0.123 * 0.877 / 400), rel=0.1)


def test_sources_are_found_by_name():
    estimand, (registry, survey) = salt()
    expected = estimand.estimate([registry, survey], bootstrap=0).value
    named = dosearch(dict(zip(("registry", "survey"), SALT[0], strict=True)), *SALT[1:])
    for keys in (("survey", "registry"), ("P2", "P1"), ("P(X,A,B)", "P(Y,B,E,X)")):
        for each in (estimand, named):
            assert (
                each.estimate(dict(zip(keys, (survey, registry), strict=True)), bootstrap=0).value == expected
            )
    with pytest.raises(InputError, match="Did you mean survey"):
        named.estimate({"registry": registry, "survy": survey})
    both = registry.assign(A=0)
    with pytest.raises(InputError, match="fit several inputs"):
        estimand.estimate({"a": both, "b": both})


def test_labels_match_whatever_their_dtype_or_order():
    estimand, (registry, survey) = salt()
    expected = estimand.estimate([registry, survey], bootstrap=0).value
    words = {0: "low", 1: "high"}
    registry = registry.assign(
        X=registry.X == 1, B=pd.Categorical(registry.B.map(words), ["low", "unused", "high"])
    )
    for kind in (float, str, "Int8", "category"):
        other = survey.assign(X=survey.X.astype(kind), B=survey.B.map(words))[::-1]
        assert estimand.estimate([registry, other], bootstrap=0).value == pytest.approx(expected)
    with pytest.raises(InputError, match=r"labels of B do not match.*'high'.*'HIGH'"):
        estimand.estimate([registry, other.assign(B=other.B.str.upper())])


def test_codes_that_only_look_like_one_number_stay_apart():
    coded = ROWS.assign(Z=ROWS.Z.map({0: "1.1", 1: "1.10"}))
    assert back_door().estimate(coded, bootstrap=0).value == pytest.approx(TREATED - CONTROL)


@pytest.mark.parametrize("strata", [31, 32, 127, 128, 129, 300])
def test_many_strata_keep_their_own_codes(strata):
    frame = pd.DataFrame({"Z": np.repeat(np.arange(strata), 20), "X": [0, 1] * 10 * strata})
    frame["Y"] = (strata - 1 == frame.Z) & (frame.X == 1) | (frame.index % 20 < 2)
    effect = back_door().estimate(frame, continuous=[], method="counts", bootstrap=0)
    assert effect.value == pytest.approx(0.9 / strata)


def test_text_treatments_and_outcomes():
    words = ROWS.assign(X=ROWS.X.map({1: "open", 0: "keyhole"}), Y=ROWS.Y.map({1: "cured", 0: "not"}))
    with pytest.raises(InputError, match="'keyhole', 'open': give `treatment_value`"):
        back_door().estimate(words)
    arms = {"treatment_value": "open", "control_value": "keyhole", "bootstrap": 0}
    assert back_door().estimate(words, outcome_value="cured", **arms).value == pytest.approx(
        TREATED - CONTROL
    )
    assert back_door().estimate(words, **arms).value["Y=not"] == pytest.approx(CONTROL - TREATED)


def test_conditions_and_several_treatments():
    within = dosearch("P(X,Y,Z)", "P(Y|do(X),Z)", CONFOUNDED)
    assert within.estimate(ROWS).value.tolist() == pytest.approx([81 / 87 - 234 / 270, 192 / 263 - 55 / 80])
    assert within.estimate(ROWS, at={"Z": 1}).value == pytest.approx(192 / 263 - 55 / 80)
    joint = dosearch("P(X,Y,Z)", "P(Y|do(X,Z))", CONFOUNDED)
    effect = joint.estimate(ROWS, treatment_value={"Z": 0, "X": 1}, control_value=[0, 1])
    assert effect.value == pytest.approx(81 / 87 - 55 / 80)


@pytest.mark.parametrize("treatment", [ROWS.X, ROWS.index / 700, None])
def test_a_treatment_that_the_formula_lacks_has_no_effect(treatment):
    frame = ROWS[["Y"]] if treatment is None else ROWS[["Y"]].assign(X=treatment)
    effect = dosearch([Source(frame)], QUERY, "Y -> X").estimate(treatment_value=1, control_value=0)
    assert (effect.value, effect.interval, effect.p_value) == (0, (0, 0), 1)
    assert effect.means.value.tolist() == pytest.approx([562 / 700] * 2)


def test_the_bootstrap_keeps_the_size_of_each_arm():
    # A free resample would lose the small arm in one draw of twenty, and widen the interval.
    trial = pd.DataFrame({"X": [1] * 6 + [0] * 600, "Y": [1, 0] * 3 + [0] * 600})
    with (
        pytest.warns(DosearchWarning, match="risk of Y is 0 or 1"),
        pytest.warns(DosearchWarning, match="draws both risks of Y are 0"),
    ):
        effect = dosearch([Source(trial, randomized="X")], QUERY, "X -> Y").estimate(random_state=0)
    assert "3 of 6 units have Y = 1. The intervals allow for that." in str(effect)
    # Half of the draws have one more unit, of any weight.
    assert np.isin(np.round(effect.means.draws[:, 1] * 5, 6), range(6)).mean() == pytest.approx(
        0.52, abs=0.06
    )
    # One draw in 32 has no event, and those count as no effect.
    assert effect.draws.min() <= 0
    assert effect.risk_ratio.interval[1] == np.inf
    assert effect.p_value == pytest.approx(2 / 32, abs=0.025)


@pytest.mark.parametrize("within_clusters", [False, True])
def test_the_bootstrap_resamples_clusters(within_clusters):
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"X": np.arange(200) % 2, "Y": rng.integers(2, size=200), "id": np.arange(200)})
    people["id"] //= 1 + within_clusters

    def error(frame, **design):
        source = Source(frame, ["X", "Y"], randomized="X", **design)
        return dosearch([source], QUERY, "X -> Y").estimate(random_state=0).standard_error

    copies = pd.concat([people] * 9)
    assert error(copies, cluster="id") == pytest.approx(error(people), rel=0.15)
    assert error(copies) == pytest.approx(error(people) / 3, rel=0.15)


def test_one_frame_for_two_inputs_is_one_sample():
    estimand = dosearch(["P(Y|X)", "P(X)"], "P(Y)", "X -> Y")
    effect = estimand.estimate([ROWS, ROWS], random_state=0)
    assert set(np.round(effect.draws * 699, 4) % 1) == {0}


def test_missing_values_are_never_dropped():
    gaps = ROWS.assign(Z=ROWS.Z.where((ROWS.Y == 0) | (ROWS.index % 3 > 0)))
    with pytest.raises(
        InputError, match=rf"Z is missing in {gaps.Z.isna().sum()} of 700 rows.*missing_data="
    ):
        back_door().estimate(gaps)
    estimand = dosearch([Source(gaps)], QUERY, f"{CONFOUNDED}; Y -> R", missing_data="R : Z")
    assert str(estimand.problem.data[0]) == "P(X,Z*,Y,R)"
    assert estimand.estimate().value == pytest.approx(TREATED - CONTROL, abs=0.003)
    with pytest.raises(InputError, match="R must be 1 exactly where Z has a value"):
        estimand.estimate(gaps.assign(R=1))
    with pytest.raises(InputError, match="Z has no recorded value"):
        estimand.estimate(gaps.assign(Z=np.nan))


def test_empty_and_thin_strata_are_named():
    large = (ROWS.X == 0) & (ROWS.Z == 1)
    with pytest.raises(PositivityError, match="X = 0, Z = 1 is empty in clinic"):
        back_door().estimate({"clinic": ROWS[~large]})
    effect = back_door().estimate({"clinic": ROWS[~large | (large.cumsum() == 1)]})
    assert np.isfinite(effect.draws).all()
    assert "X = 0, Z = 1 is thin in clinic: n = 1. The intervals allow for that." in str(effect)


def test_a_treatment_value_that_is_not_compared_may_be_undefined():
    third = pd.concat([ROWS, pd.DataFrame({"X": 2, "Z": 0, "Y": [0, 1] * 5})])
    with pytest.warns(DosearchWarning, match="X = 2, Z = 1 is empty"):
        effect = back_door().estimate(third, treatment_value=1, control_value=0)
    assert effect.means.value.isna().tolist() == [False, False, True]


def test_sources_that_disagree_are_reported():
    estimand, (registry, survey) = salt()
    agreed = estimand.estimate([registry, survey], random_state=0).checks
    assert {"P(X)", "P(B)"} <= set(agreed.quantity)
    assert not agreed.disagree.any()
    with pytest.warns(DosearchWarning, match="but they disagree"):
        checks = estimand.estimate([registry, survey.assign(B=survey.B * survey.A)], random_state=0).checks
    assert checks.set_index("quantity").disagree[["P(X)", "P(B)"]].tolist() == [False, True]


def test_a_trial_is_checked_against_the_adjusted_cohort_and_not_across_populations():
    cohort = Source(STONES.assign(n=STONES.n * 100), counts="n")

    def checks(treated, graph=CONFOUNDED, **design):
        counts = np.round(np.array([treated, 1 - treated, CONTROL, 1 - CONTROL]) * 50_000)
        table = pd.DataFrame({"X": [1, 1, 0, 0], "Y": [1, 0, 1, 0], "n": counts})
        trial = Source(table, randomized="X", counts="n", **design)
        return dosearch([cohort, trial], QUERY, graph).estimate(random_state=0).checks

    assert checks(TREATED).set_index("quantity").disagree.to_dict() == {QUERY: False}
    with pytest.warns(DosearchWarning, match=r"share P\(Y\|do\(X\)\)"):
        checks(273 / 350)
    assert checks(0.5, f"{CONFOUNDED}; T -> Y", population="T").empty


def test_the_plot_shows_the_estimates():
    from matplotlib.figure import Figure

    effect = back_door().estimate(ROWS)
    axes = effect.plot(Figure().subplots())
    assert list(axes.lines[0].get_xdata()) == pytest.approx([CONTROL, TREATED])
    assert tuple(axes.collections[1].get_segments()[0][:, 0]) == effect.interval


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        (None, {}, "needs data for input 1"),
        ([ROWS, ROWS], {}, "one source for each input"),
        ("rows.csv", {}, "must be a frame of pandas"),
        (ROWS[:0], {}, "no rows"),
        (ROWS.rename(columns={"Z": "z"}), {}, "no column Z.*Did you mean z"),
        (pd.concat([ROWS, ROWS.Z], axis=1), {}, "more than one column Z"),
        (Source(ROWS, randomized="X"), {}, r"gives P\(Z,Y\|do\(X\)\), but it stands for"),
        (Source(ROWS, fixed="Y"), {}, "By its design"),
        (Source(STONES.assign(n=0.5), counts="n"), {}, "whole numbers"),
        (Source(STONES.assign(n=-1), weights="n"), {}, "negative"),
        (Source(STONES.assign(n=np.inf), weights="n"), {}, "finite number"),
        (Source(ROWS.assign(id=np.nan), cluster="id"), {}, "id is missing"),
        (ROWS.value_counts(), {}, "do not sum to 1"),
        (ROWS, {"treatment_value": 2}, "in the data X is only 0, 1"),
        (ROWS, {"treatment_value": [1, 1]}, "one value for each"),
        (ROWS, {"at": {"Z": 1}}, "no condition or treatment"),
        (ROWS, {"continuous": "z"}, "Did you mean Z"),
        (ROWS, {"bootstrap": -5}, "`bootstrap`"),
        (ROWS, {"bootstrap": 1}, "`bootstrap`"),
        (ROWS, {"confidence_level": 95}, "between 0 and 1"),
        (ROWS, {"random_state": "a"}, "`random_state`"),
        (ROWS, {"n_jobs": 0}, "`n_jobs`"),
    ],
)
def test_refuses_bad_input(sources, options, message):
    with pytest.raises(InputError, match=message):
        back_door().estimate(sources, **options)


def test_refuses_what_has_no_answer():
    with pytest.raises(NotIdentifiedError):
        dosearch("P(X,Y)", QUERY, "X -> Y; X <-> Y").estimate(ROWS)
    with pytest.raises(EstimationError, match="0/1 outcome"):
        _ = back_door().estimate(ROWS.assign(Y=ROWS.Y * 3)).risk_ratio
    with pytest.raises(InputError, match="column S varies"):
        dosearch("P(X,Y|S)", QUERY, "X -> Y; X -> S", selection_bias="S").estimate(ROWS.assign(S=ROWS.Z))


def test_the_plain_call_loads_no_pandas():
    code = (
        "import sys, dosearch_bridge as d; d.dosearch(['P(X,Y)'], 'P(Y|do(X))', 'X -> Y');"
        "d.dosearch({'X': 0, 'Y': 0}, 'P(Y|do(X))', 'X -> Y'); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_one_as_the_reference_of_a_binary_treatment():
    assert back_door().estimate(ROWS, control_value=1).value == pytest.approx(CONTROL - TREATED)
