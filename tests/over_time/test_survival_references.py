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
    assert "cut into 41 periods of about 0.5" in effect.summary()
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
    with pytest.raises(PositivityError, match=r"nobody is followed so long.*t = 20"):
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
