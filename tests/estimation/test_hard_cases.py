"""Data on which a single learner, one split or a plain bootstrap would go wrong."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression
from worlds import adjusted, assert_near, coin, curved, star

from dosearch_bridge import Source, dosearch
from dosearch_bridge.errors import ModelWarning, OverlapWarning, SparseDataWarning

pytestmark = pytest.mark.filterwarnings("error")
NAPKIN = "W -> Z -> X -> Y; W <-> X; W <-> Y"
ARMS = {"treatment_value": 1, "control_value": 0}


def weakly_confounded(rng, n, width):
    frame = pd.DataFrame(rng.normal(size=(n, width))).add_prefix("C")
    graph, total = star(*frame), frame.sum(axis=1) / np.sqrt(width)
    X = coin(expit(total), rng)
    return frame.assign(X=X, Y=X + total + rng.normal(size=n)), graph


def test_many_weak_confounders_are_adjusted_for_as_least_squares_would(rng):
    frame, graph = weakly_confounded(rng, 400, 80)
    exact = LinearRegression().fit(frame.drop(columns="Y"), frame.Y).coef_[-1]
    effect = adjusted(frame, graph)
    assert effect.value == pytest.approx(exact, abs=0.12)  # Shrinking them leaves a bias of 0.25.
    assert effect.models[f"Y | {', '.join(sorted(frame.columns[:-1]))}"].learner == "ridge"


def test_confounders_with_heavy_tails_enter_by_their_ranks(rng):
    logs = rng.normal(size=(500, 4))
    X = coin(expit(logs.sum(1) / 2), rng)
    frame = pd.DataFrame(np.exp(2 * logs), columns=list("ABCD")).assign(X=X, Y=rng.normal(X + logs.sum(1)))
    effect = adjusted(frame, star(*"ABCD"))
    assert_near(effect, 1, 0.13)
    shares = effect.models["Y | A, B, C, D, X"].shares
    assert sum(shares.values()) == pytest.approx(1)
    assert sum(share for name, share in shares.items() if "ranks" in name) > 0.5


@pytest.mark.parametrize("unit", [1, 500])
def test_spending_in_whole_numbers_is_an_amount(rng, unit):
    spends = rng.binomial(1, 0.6, 3000)
    X = coin(expit(1.2 * spends - 0.7), rng)
    Z = spends * np.ceil(rng.lognormal(10, 1, 3000) / unit)
    frame = pd.DataFrame({"Z": Z, "X": X, "Y": rng.normal(2 * spends * (1 + X))})
    assert_near(adjusted(frame), 2 * spends.mean(), 0.05)


def test_a_measurement_of_whole_treated_groups_is_no_code(rng):
    wealth, group = rng.normal(size=80), np.arange(1600) // 20
    X = coin(expit(wealth), rng)[group]
    frame = pd.DataFrame({"Z": wealth[group], "X": X, "Y": rng.normal(X + wealth[group]), "g": group})
    assert_near(adjusted(Source(frame, cluster="g")), 1, 0.12)


def sources_of_every_kind(rng):
    frame = curved(rng, 240).assign(g=rng.integers(40, size=240), w=rng.integers(1, 4, 240), id=range(240))
    frame = frame.assign(s=frame.g % 3, g=frame.g.astype(str))
    coarse = frame.assign(Z=frame.Z.abs() > 0.7, Y=frame.Y > 1)
    designs = [{"weights": "w"}, {"cluster": "g", "strata": "s"}, {"unit": "id"}]
    return [(rows, design) for rows in (frame, coarse) for design in designs]


@pytest.mark.parametrize("kind", range(6))
@pytest.mark.parametrize(
    "how", [{}, {"method": "standardization", "bootstrap": 3}], ids=["default", "refits"]
)
def test_the_order_of_the_rows_changes_nothing(rng, kind, how):
    frame, design = sources_of_every_kind(rng)[kind]
    first, second = (
        adjusted(Source(rows, **design), **how) for rows in (frame, frame.sample(frac=1, random_state=1))
    )
    assert second.value == pytest.approx(first.value, rel=1e-9)
    assert second.draws == pytest.approx(first.draws, rel=1e-9, abs=1e-12)


def test_weights_come_back_in_the_order_of_the_rows(rng):
    frame = curved(rng, 300).sample(frac=1, random_state=1)
    weights = adjusted(frame).weights
    assert weights.index.equals(frame.index)
    assert ((weights.iloc[:, 1] > 0) == frame.X).all()


def test_the_order_of_the_rows_changes_nothing_with_a_dose_and_two_sources(rng):
    Z, elsewhere = rng.normal(size=400), pd.DataFrame({"Z": rng.normal(0.3, 1, 300)})
    X = rng.normal(size=400)
    trial = pd.DataFrame({"Z": Z, "X": X, "Y": rng.normal(X * (1 + Z))})

    def estimate(step):
        sources = [Source(trial[::step], randomized="X", population="T"), elsewhere[::step]]
        return dosearch(sources, "P(Y|do(X))", "T -> Z -> Y; X -> Y").estimate(**ARMS, check=False).value

    assert estimate(-1) == pytest.approx(estimate(1), rel=1e-9)


def test_the_seed_hardly_moves_an_estimate_from_few_rows(rng):
    frame, graph = weakly_confounded(rng, 250, 8)
    effects = [adjusted(frame, graph, random_state=seed) for seed in range(6)]
    assert np.ptp([effect.value for effect in effects]) < 0.4 * effects[0].standard_error


@pytest.mark.parametrize("method", ["counts", "doubly_robust"])
def test_a_heavy_stratum_without_events_widens_the_interval(method):
    cells = [
        (0, 0, 0, 170),
        (0, 0, 1, 20),
        (0, 1, 0, 8),
        (1, 0, 0, 80),
        (1, 0, 1, 20),
        (1, 1, 0, 70),
        (1, 1, 1, 30),
    ]
    table = Source(pd.DataFrame(cells, columns=["Z", "X", "Y", "n"]), counts="n")
    high = adjusted(table, method=method).means.interval[1][1]
    # With no event in 8, a risk of 0.2 is quite plausible. The other stratum alone would give 0.2 in all.
    assert 0.5 * 0.2 + 0.5 * 0.3 < high < 0.4


def test_a_dose_at_a_corner(rng):
    Z = rng.normal(size=3000)
    X = rng.normal(Z / 2)
    effect = adjusted(pd.DataFrame({"Z": Z, "X": X, "Y": rng.normal(3 * np.abs(X) + Z)}), **ARMS)
    assert effect.value == pytest.approx(3, abs=0.2)  # A smooth curve is 0.4 short.
    assert_near(effect, 3, 0.13)


def skewed_napkin(rng, n):
    skewed, normal = rng.exponential(size=n) - 1, rng.normal(size=n)
    W = rng.normal(skewed + normal, 0.3)
    Z = coin(expit(W / 2), rng)
    X = rng.normal(Z / 2 + skewed, 0.3)
    return pd.DataFrame({"W": W, "Z": Z, "X": X, "Y": rng.normal(X + 2 * normal, 0.5)})


def test_the_napkin_needs_no_density_of_a_skewed_dose(rng):
    effect = adjusted(skewed_napkin(rng, 4000), NAPKIN, treatment_value=0.5, control_value=-0.5)
    assert_near(effect, 1, 0.17)
    assert "weighted by P(Z) / P(Z|W)" in effect.formula


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.OverlapWarning")
def test_a_density_that_must_be_learned_comes_with_a_warning(rng):
    U, V, *noise = rng.normal(size=(6, 2000))
    W = U + V + noise[0]
    Z = W / 4 + noise[1]
    X = Z / 2 + U + noise[2]
    frame = pd.DataFrame({"W": W, "Z": Z, "X": X, "Y": X + 2 * V + noise[3]})
    estimand = dosearch("P(X,Y|Z,W)\nP(W)", "P(Y|do(X))", NAPKIN)
    with pytest.warns(ModelWarning, match="density of X given"):
        effect = estimand.estimate([frame[:1500], frame[1500:]], **ARMS)
    assert_near(effect, 1, 1)


def test_weak_overlap_that_the_interval_allows_for_is_a_note(rng):
    Z = rng.normal(size=400)
    X = coin(expit(2 * Z - 2), rng)
    effect = adjusted(pd.DataFrame({"Z": Z, "X": X, "Y": rng.normal(X + Z)}))
    assert "The interval is wide enough" in str(effect)
    assert_near(effect, 1, 0.45)


def test_units_that_are_never_treated_are_found_among_many_columns(rng):
    frame, graph = weakly_confounded(rng, 3000, 15)
    frame["X"] *= ~((frame.C0 > 0) & (frame.C1 > 0) & (frame.C2 > -1))
    with pytest.warns(OverlapWarning, match="almost no row like 2\\d%.* Leave such units out"):
        adjusted(frame, graph)


@pytest.mark.parametrize("seed", [13, 14, 15])
def test_a_bent_effect_under_poor_overlap_is_covered_or_warned_of(seed):
    rng = np.random.default_rng(seed)
    Z, noise = rng.normal(size=(2, 1000))
    X = coin(expit(3 * Z), rng)
    with warnings.catch_warnings(record=True, action="always") as caught:
        low, high = adjusted(pd.DataFrame({"Z": Z, "X": X, "Y": X * (1 + Z**2) + Z + noise})).interval
    assert low < 2 < high or OverlapWarning in [each.category for each in caught]


@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.OutlierWarning")
@pytest.mark.parametrize("seed", range(8))
def test_one_vast_cost_keeps_the_means_near_those_of_the_data(seed):
    rng = np.random.default_rng(seed)
    frame, graph = weakly_confounded(rng, 500, 3)
    frame["Y"] = np.exp((frame.Y - frame.X) / 3).where(frame.index > 0, 300)
    assert adjusted(frame, graph).means.value.between(0, 10).all()


def test_an_infinite_label_is_a_label(rng):
    frame = curved(rng, 400).assign(W=pd.Categorical(rng.choice([1, 2, 3, np.inf], 400)))
    assert_near(adjusted(frame, star("W", "Z")), 1, 0.2)


@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.OverlapWarning")
def test_an_arm_of_three_units_is_warned_of(rng):
    with pytest.warns(SparseDataWarning, match="at X = 1: n = 3"):
        adjusted(curved(rng, 300).assign(X=lambda frame: 1 * (frame.index < 3)))
