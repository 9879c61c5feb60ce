"""With no covariates, the results are those of the textbook's estimators."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sksurv.nonparametric import cumulative_incidence_competing_risks, kaplan_meier_estimator
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from dosearch_bridge import EstimationError, InputError, PositivityError, Source, dosearch
from dosearch_bridge.errors import SparseDataWarning


def trial(n=600, seed=0, whole=True, losses=True):
    rng = np.random.default_rng(seed)
    arm = rng.integers(2, size=n)
    times = np.array([rng.exponential(40, n), rng.exponential(np.where(arm, 30, 18)), rng.exponential(50, n)])
    if not losses:
        times[::2] = np.inf
    first = times.min(0).clip(max=20)
    cause = np.where(first < 20, times.argmin(0), 0)
    return pd.DataFrame(
        {"A": arm, "time": np.ceil(first) if whole else first, "cause": cause, "Y": cause == 1}
    )


def estimate(rows, query="P(Y(t)|do(A))", at=None, **layout):
    source = Source(rows, ["A"], randomized="A", **{"duration": "time", "event": "Y"} | layout)
    return dosearch([source], query, "A -> Y").estimate(at=at, random_state=0)


def at_times(times, curve, wanted):
    return np.append(curve[0] * 0, curve)[np.searchsorted(times, wanted, "right")]


def test_kaplan_meier_with_greenwoods_errors():
    rows = trial()
    effect = estimate(rows)
    assert effect.method == "counts"
    for arm, own in rows.groupby("A"):
        times, survival = kaplan_meier_estimator(own.Y, own.time)
        found = effect.means.to_frame().loc[arm]
        assert found.estimate.to_numpy() == pytest.approx(
            at_times(times, 1 - survival, found.index), abs=1e-12
        )
        assert found.standard_error[20] == pytest.approx(
            SurvfuncRight(own.time, own.Y).surv_prob_se[-1], rel=0.02
        )


def test_aalen_johansen_and_the_risk_with_the_other_event_prevented():
    rows, types = trial(), {"status": "cause", "event": {"Y": 1}, "competing": {"D": 2}}
    total = estimate(rows.drop(columns="Y"), **types).means.value
    for arm, own in rows.groupby("A"):
        times, incidences = cumulative_incidence_competing_risks(own.cause.to_numpy(), own.time.to_numpy())
        assert total[arm].to_numpy() == pytest.approx(at_times(times, incidences[1], range(1, 21)), abs=1e-12)
    other = estimate(rows, "P(D(t)|do(A))", **types).means.value
    assert other[1, 20] == pytest.approx(incidences[2, -1], abs=1e-12)
    # Whoever has the other event first is not at risk in that period.
    earlier = rows.assign(time=rows.time - (rows.cause == 2)).query("A == 1 and time > 0")
    prevented = estimate(rows, "P(Y(t)|do(A, D(t)))", **types).means.value
    assert prevented[1, 20] == pytest.approx(
        1 - kaplan_meier_estimator(earlier.Y, earlier.time)[1][-1], abs=1e-12
    )


def test_late_entry_is_left_truncation():
    rows = trial(1200).assign(entry=np.random.default_rng(1).choice([0, 0, 3, 8], 1200)).query("entry < time")
    found = estimate(rows, duration=None, start="entry", stop="time")
    for arm, own in rows.groupby("A"):
        survival = kaplan_meier_estimator(own.Y, own.time, own.entry)[1]
        assert found.means.value[arm, 20] == pytest.approx(1 - survival[-1], abs=1e-12)
    assert any(note.kind == "late_entry" for note in found.notes)


def test_a_life_table_of_counts():
    rows = trial()
    table = rows.value_counts(["A", "time", "Y"]).reset_index()
    assert estimate(table, counts="count").means.to_frame().equals(estimate(rows).means.to_frame())


def test_continuous_times_are_cut_and_any_time_can_be_asked_for():
    rows = trial(3000, whole=False)
    effect = estimate(rows, at={"t": [7.3, 20]})
    times, survival = kaplan_meier_estimator(rows.Y[rows.A == 1], rows.time[rows.A == 1])
    assert effect.means.value[1].to_numpy() == pytest.approx(
        at_times(times, 1 - survival, [7.3, 20]), abs=0.002
    )
    assert effect.restricted_mean.value[1] == pytest.approx(
        np.diff(times, prepend=0) @ np.append(1, survival[:-1]), abs=0.03
    )
    assert "periods of up to 0.5" in effect.summary()
    assert list(estimate(rows, period=5).difference.value.index) == [5, 10, 15, 20]


def test_the_hazard_ratio_and_the_time_gained():
    rows = trial(3000, whole=False, losses=False)
    effect, cox = estimate(rows), PHReg(rows.time, rows[["A"]], rows.Y).fit()
    assert effect.hazard_ratio.value == pytest.approx(np.exp(cox.params[0]), rel=0.003)
    assert effect.hazard_ratio.interval == pytest.approx(np.exp(cox.conf_int()[0]), rel=0.01)
    low, high = effect.restricted_mean_difference.interval
    assert low < 30 * (1 - np.exp(-20 / 30)) - 18 * (1 - np.exp(-20 / 18)) < high
    assert pickle.loads(pickle.dumps(effect)).summary() == effect.summary()


def test_curves_and_their_bands_rise_within_0_and_1():
    rows = trial(300).assign(W=np.random.default_rng(2).normal(size=300))
    source = Source(rows, ["A", "W"], duration="time", event="Y")
    means = dosearch([source], "P(Y(t)|do(A))", "W -> A -> Y; W -> Y").estimate(random_state=0).means
    stacked = np.array([means.band[0], means.interval[0], means.value, means.interval[1], means.band[1]])
    assert (np.diff(stacked, axis=0) >= 0).all() and (np.diff(stacked.reshape(5, 2, -1)) >= 0).all()
    assert stacked.min() >= 0 and stacked.max() <= 1


def test_before_the_first_event_the_interval_is_exact():
    rows = trial().query("time > 4 or A == 0")
    with pytest.warns(SparseDataWarning, match="only 0 units have the event"):
        first = estimate(rows, at={"t": [3]}).means.to_frame().loc[1, 3]
    exact = stats.binomtest(0, int(rows.A.sum())).proportion_ci().high
    assert (first.estimate, first.lower, first.upper) == pytest.approx((0, 0, exact), rel=0.02)


def test_a_horizon_that_too_few_reach_is_refused_with_the_last_that_can_be_estimated():
    rows = trial(100)
    last = int(min(np.sort(own.time)[-10] for _, own in rows.groupby("A")))
    assert last < 20
    with pytest.raises(PositivityError, match=f"Too few reach t = 20: .*can be estimated is t = {last}"):
        estimate(rows, at={"t": [20]})
    effect = estimate(rows)
    assert effect.value.index[-1] == last and f"stop at t = {last}" in effect.summary()
    with pytest.raises(PositivityError, match=r"nobody in input 1 is followed so long.*t = 20"):
        estimate(trial(), at={"t": 25})
    with pytest.raises(InputError, match="asks for t = 0, but the periods end at 1, 2"):
        estimate(trial(), at={"t": [0]})


def test_the_plot_has_the_numbers_at_risk():
    from matplotlib.figure import Figure

    rows = trial()
    ax = estimate(rows, at={"t": [20]}).plot_risks(ax=Figure().subplots())
    texts = [text.get_text() for text in ax.texts]
    assert texts[-1] == str((rows.time[rows.A == 1] == 20).sum()) and len(ax.lines[0].get_xdata()) == 22


def test_what_an_effect_over_time_lacks_is_refused_by_name():
    with pytest.raises(EstimationError, match="over time has no sensitivity"):
        estimate(trial()).sensitivity()
    with pytest.raises(EstimationError, match="`hazard_ratio` needs an event over time"):
        _ = dosearch([trial()[["A", "Y"]]], "P(Y|do(A))", "A -> Y").estimate().hazard_ratio


@pytest.mark.parametrize("horizon", [90, 400, 1000])
def test_the_periods_follow_the_horizon_and_the_events(horizon):
    """Ten years in days, with many early deaths and losses, and one duration that is a code."""
    rng = np.random.default_rng(3)
    times = rng.lognormal([[4], [5]], 2, (2, 3000)).clip(max=3650)
    rows = pd.DataFrame(
        {"A": rng.integers(2, size=3000), "time": np.ceil(times.min(0)), "Y": times[0] < times[1]}
    )
    rows.loc[0, ["time", "Y"]] = 99999, False
    effect, treated = estimate(rows, at={"t": [horizon]}), rows[rows.A == 1]
    ends, survival = kaplan_meier_estimator(treated.Y, treated.time)
    assert effect.means.value[1, horizon] == pytest.approx(at_times(ends, 1 - survival, horizon), abs=0.004)
    area = np.diff(ends.clip(max=horizon), prepend=0) @ np.append(1, survival[:-1])
    assert effect.restricted_mean.value[1] == pytest.approx(area, rel=0.02)
    assert len(estimate(rows).value) > 30


def test_a_treatment_that_stops_within_a_period():
    rng, n = np.random.default_rng(4), 6000
    stops, on, off = rng.exponential([[300], [3000], [300]], (3, n))
    stops *= rng.integers(2, size=n)
    event = np.where(on < stops, on, stops + off)
    spells = [(1, 0 * stops, np.minimum(stops, event)), (0, stops, event)]
    rows = pd.concat(
        pd.DataFrame({"A": a, "a": start, "b": stop, "Y": stop == event}) for a, start, stop in spells
    )
    source = Source(
        rows.query("b > a").reset_index(), unit="index", start="a", stop="b", event="Y", period=50
    )
    risks = dosearch([source], "P(Y(t)|do(A(t)))", "A(t-1) -> A(t) -> Y(t)").estimate(at={"t": 400}).means
    low, high = risks.interval
    assert low[1, 400] < 1 - np.exp(-400 / 3000) < high[1, 400] < low[1, 400] + 0.06


def test_a_kind_of_unit_that_always_enters_late_is_refused():
    rows = trial(1500).assign(W=np.random.default_rng(5).integers(2, size=1500))
    source = Source(
        rows.assign(entry=3 * rows.W).query("entry < time"), ["A", "W"], start="entry", stop="time", event="Y"
    )
    with pytest.raises(PositivityError, match="such units always enter late"):
        dosearch([source], "P(Y(t)|do(A))", "W -> A -> Y; W -> Y").estimate()


def test_a_ratio_before_the_first_event_of_the_controls():
    rows = trial(600).assign(W=np.random.default_rng(6).normal(size=600)).query("time > 2 or A == 1")
    ratio = (
        dosearch([Source(rows, ["A", "W"], duration="time", event="Y")], "P(Y|do(A))", "A -> Y; W -> Y")
        .estimate()
        .risk_ratio
    )
    first = ratio.to_frame().iloc[0]
    assert first.estimate == first.upper == np.inf and 0 < first.lower < 20
    assert np.isfinite(ratio.band[1].iloc[-1])


@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DosearchWarning")
def test_no_interval_passes_what_the_horizon_allows():
    """One treated unit dies early, and all controls but ten do, so each estimate is near its limit."""
    rows = pd.DataFrame(
        {"A": [1, 1, 0, 0], "days": [1, 100, 1, 100], "Y": [1, 0, 1, 0], "n": [1, 29, 3000, 10]}
    )
    source = Source(rows, duration="days", event="Y", counts="n")
    effect = dosearch([source], "P(Y(t)|do(A))", "A -> Y(t)").estimate(random_state=0)
    means = pickle.loads(pickle.dumps(effect.restricted_mean))
    for lower, upper in means.interval, means.band:
        assert 0 < lower[0] < upper[0] < lower[1] < upper[1] == 100
    assert effect.restricted_mean_difference.interval[1] == means.against({"A": 0}).interval[1] == 100
    assert effect.means.against({"A": 0}).interval[0].min() == -1
