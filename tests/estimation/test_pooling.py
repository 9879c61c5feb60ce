import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from worlds import CONFOUNDED, QUERY, assert_near, coin, curved

from dosearch_bridge import EstimationError, InputError, Source, dosearch
from dosearch_bridge.errors import DisagreementWarning, OverlapWarning


def trial_of(rng, n, shift=0.0, effect=1.0):
    Z, X = rng.normal(shift, size=n), rng.integers(0, 2, n)
    return pd.DataFrame({"Z": Z, "X": X, "Y": X * (effect + Z) + Z**2 + rng.normal(size=n)})


def counted(*counts, **design):
    return Source(pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": counts}), counts="n", **design)


def pooled(sources, graph=CONFOUNDED, query=QUERY, **options):
    return dosearch(sources, query, graph).estimate(pool=True, random_state=0, **options)


def test_independent_routes_are_weighted_by_precision(rng):
    effect = pooled({"trial": Source(trial_of(rng, 600), randomized="X"), "cohort": curved(rng, 1000)})
    values, errors = np.array([(each.value, each.standard_error) for each in effect.routes.values()]).T
    assert list(effect.routes) == ["trial", "cohort"]
    assert effect.value == pytest.approx(np.average(values, weights=errors**-2), abs=0.001)
    assert effect.standard_error == pytest.approx((errors**-2).sum() ** -0.5, rel=0.01)
    assert np.ptp(effect.interval) < min(np.ptp(each.interval) for each in effect.routes.values())
    assert_near(effect, 1, 0.08)
    distance = abs(values[0] - values[1]) / np.hypot(*errors)
    assert effect.routes.p_value == pytest.approx(np.mean(abs(rng.normal(size=10**5)) > distance), abs=0.01)
    assert np.diff(effect.means.value) == pytest.approx(effect.value)
    assert (np.diff(effect.quantiles.value.xs(1, level="X")) > 0).all()
    assert "Test that the routes agree" in str(effect) and "P2 is P(Z,X,Y), from cohort" in str(effect)

    with pytest.raises(EstimationError, match=r"effect.routes\[name\]"):
        effect.sensitivity()
    assert effect.routes["cohort"].sensitivity(covariates=[]).covered == ("X <-> Y",)
    copy = pickle.loads(pickle.dumps(effect))
    assert (str(copy), copy.routes["trial"].value) == (str(effect), values[0])


@pytest.mark.parametrize(
    "options", [{}, {"regressor": LinearRegression(), "method": "standardization", "bootstrap": 15}]
)
def test_the_same_units_twice_gain_nothing(rng, options):
    frame = curved(rng, 300).assign(id=range(300))
    effect = pooled({"a": Source(frame, unit="id"), "b": Source(frame[::-1].copy(), unit="id")}, **options)
    assert effect.standard_error == pytest.approx(effect.routes["a"].standard_error, rel=0.02)


def test_routes_that_share_the_cohorts_covariates_share_their_error(rng):
    def study(n, share):
        Z, X = coin(np.full(n, share), rng), rng.integers(0, 2, n)
        return pd.DataFrame({"Z": Z, "X": X, "Y": 10 * X * Z + rng.normal(size=n)})

    cohort, trial = study(400, 0.5), Source(study(400, 0.7), randomized="X", population="T")
    effect = pooled({"trial": trial, "cohort": cohort}, f"{CONFOUNDED}; T -> Z")
    # Nearly all of the error is that of the cohort's share of Z, which no second route can lessen.
    assert effect.standard_error == pytest.approx(np.sqrt((25 + 2) / 400), rel=0.05)
    assert effect.factors.source.tolist() == ["trial", "cohort", "cohort", "cohort"]


def test_routes_that_disagree_warn():
    sources = [counted(80, 20, 60, 40, randomized="X"), counted(800, 200, 300, 700)]
    with pytest.warns(DisagreementWarning, match="The routes disagree"):
        assert pooled(sources, "X -> Y", check=False).routes.p_value < 1e-3


@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.SparseDataWarning")
@pytest.mark.parametrize("events", [0, 1])
def test_a_small_trial_with_few_events_does_not_take_the_weight(events):
    trial = counted(50 - events, events, 50 - events, events, randomized="X")
    routes = pooled([trial, counted(1900, 100, 1880, 120)], "X -> Y").routes
    assert routes.to_frame().weight[0] < 0.03  # Its share of the units is 0.024.


@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.SparseDataWarning")
def test_a_large_trial_keeps_its_weight_though_an_arm_has_no_events():
    large, small = counted(4990, 10, 5000, 0, randomized="X"), counted(99, 1, 98, 2, randomized="X")
    effect = pooled([large, small], "X -> Y", check=False)
    assert effect.value == pytest.approx(-0.002, abs=0.0003) and np.ptp(effect.interval) < 0.004


def test_a_route_with_poor_overlap_gets_no_weight(rng):
    cohort = trial_of(rng, 1000).assign(X=lambda rows: 1 * (rows.Z + 0.1 * rng.normal(size=1000) > 0))
    cohort["Y"] = cohort.X * (1 + cohort.Z) + cohort.Z**2 + rng.normal(size=1000)
    with pytest.warns(OverlapWarning):
        effect = pooled({"trial": Source(trial_of(rng, 250), randomized="X"), "cohort": cohort}, check=False)
    assert effect.interval == pytest.approx(effect.routes["trial"].interval)
    assert "cohort gets no weight, since its overlap is poor" in str(effect)


def test_a_number_that_happens_not_to_vary_is_not_taken_for_exact(rng):
    trial = Source(pd.DataFrame({"X": [0, 1] * 15, "Y": 0.0}), randomized="X")
    cohort = pd.DataFrame({"X": [0, 1] * 300, "Y": rng.exponential(size=600) * (rng.random(600) < 0.05)})
    effect = pooled({"trial": trial, "cohort": cohort}, "X -> Y", check=False, continuous="Y")
    assert effect.interval == pytest.approx(effect.routes["cohort"].interval)


def test_each_stratum_has_its_own_weights():
    def table(sizes):
        cells = pd.MultiIndex.from_product([[0, 1]] * 3, names=list("ZXY")).to_frame(index=False)
        return Source(cells.assign(n=np.repeat(sizes, 4)), counts="n")

    frame = pooled([table([100, 300]), table([300, 100])], query="P(Y|do(X),Z)").routes.to_frame()
    assert frame.weight.tolist() == pytest.approx([0.25, 0.75, 0.75, 0.25, 1, 1], abs=0.01)
    assert frame.Z.tolist() == [0, 1] * 3


def test_a_confounded_cohort_is_no_route():
    sources = [counted(80, 20, 60, 40, randomized="X"), counted(800, 200, 300, 700)]
    effect = pooled(sources, "X -> Y; X <-> Y")
    assert (effect.value, len(effect.routes)) == (pytest.approx(0.2), 0)
    assert "Nothing was pooled" in str(effect)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"bootstrap": 0}, "bootstrap=0"), ({"method": "counts"}, "counts"), ({"query": "OR(Y,X)"}, "no risks")],
)
def test_refuses_what_cannot_be_pooled(options, message):
    with pytest.raises(InputError, match=message):
        pooled([counted(8, 2, 6, 4), counted(8, 2, 6, 4)], "X -> Y", **options)


@pytest.mark.parametrize("form", ["less a few rows", "proportions"])
def test_a_near_copy_is_not_pooled(rng, form):
    Z = rng.integers(2, size=4000)
    X = rng.binomial(1, 0.2 + 0.6 * Z)
    rows = pd.DataFrame({"Z": Z, "X": X, "Y": rng.binomial(1, 0.1 + 0.3 * X + 0.3 * Z)})
    copy = rows.sample(3997, random_state=0).reset_index(drop=True)
    if form == "proportions":
        copy = Source(rows.value_counts(normalize=True))
    with pytest.raises(InputError, match="hold the same rows"):
        dosearch([rows, copy], "P(Y|do(X))", "Z -> X -> Y; Z -> Y").estimate(pool=True)
