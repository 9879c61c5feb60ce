"""Estimates by models: continuous and mixed data, against known truth and against counting."""

import warnings

import numpy as np
import pandas as pd
import pytest
from oracle import RandomModel
from scipy.special import expit
from scipy.stats import norm
from sklearn.tree import DecisionTreeClassifier
from worlds import CONFOUNDED, QUERY, assert_near, coin

from dosearch_bridge import DosearchWarning, EstimationError, InputError, PositivityError, Source, dosearch
from dosearch_bridge.errors import OverlapWarning

pytestmark = pytest.mark.filterwarnings("error")
NAPKIN = "W -> Z; Z -> X; X -> Y; W <-> X; W <-> Y"
SALT = "E -> X; E -> Y; A -> B; A -> X; X -> B; X -> Y; B -> Y"
ARMS = {"treatment_value": 1, "control_value": 0, "random_state": 0}
N = 8000


@pytest.fixture
def long_tails():
    """In these worlds a few in a hundred lie where the other sample has almost no row."""
    warnings.simplefilter("ignore", OverlapWarning)


def confounded(rng, n=N, centre=1):
    """The effect is 1 + Z."""
    Z = rng.normal(centre, size=n)
    X = coin(expit(Z - 1), rng)
    return pd.DataFrame({"Z": Z, "X": X, "Y": X + Z + X * Z + rng.normal(size=n)})


def back_door(query=QUERY):
    return dosearch("P(X,Y,Z)", query, CONFOUNDED)


def test_back_door_gives_means_and_quantiles(rng):
    effect = back_door().estimate(confounded(rng), **ARMS)
    assert_near(effect.means, [1, 3], 0.04)
    treated = effect.quantiles.value.xs(1, level="X")["Y"]
    assert treated.tolist() == pytest.approx(norm.ppf(treated.index, 3, np.sqrt(5)), abs=0.25)
    assert "Taken as continuous: Y, Z." in effect.notes


def test_the_standard_error_matches_theory(rng):
    trial = pd.DataFrame({"X": np.arange(400) % 2, "Y": rng.normal(size=400)})
    effect = dosearch([Source(trial, randomized="X")], QUERY, "X -> Y").estimate(random_state=0)
    arms = trial.groupby("X").Y
    assert effect.value == pytest.approx(arms.mean().diff()[1])
    assert effect.standard_error == pytest.approx(np.sqrt((arms.var() / 200).sum()), rel=0.15)


def test_a_continuous_condition(rng):
    estimand, frame = back_door("P(Y|do(X),Z)"), confounded(rng)
    with pytest.raises(InputError, match="at which values of Z"):
        estimand.estimate(frame)
    assert_near(estimand.estimate(frame, at={"Z": [0, 2]}, **ARMS), [1, 3], 0.1)


@pytest.mark.usefixtures("long_tails")
@pytest.mark.slow
def test_front_door_with_a_continuous_treatment(rng):
    U, *noise = rng.normal(size=(4, N))
    X = U + noise[0]
    M = 0.8 * X + noise[1]
    estimand = dosearch("P(X,M,Y)", QUERY, "X -> M; M -> Y; X <-> Y")
    frame = pd.DataFrame({"X": X, "M": M, "Y": 1.5 * M + 2 * U + noise[2]})
    with pytest.raises(InputError, match="X is continuous: give `treatment_value`"):
        estimand.estimate(frame)
    effect = estimand.estimate(frame, at={"X": [-1, 2]}, **ARMS)
    assert_near(effect.means, 1.2 * effect.means.value.index, 0.25)
    assert sorted(effect.means.value.index) == [-1, 0, 1, 2]


@pytest.mark.slow
def test_registry_and_survey_with_a_binary_outcome(rng):
    def world(x=None, n=N):
        E, A, *noise = rng.normal(size=(4, n))
        X = E + A + noise[0] if x is None else np.full(n, x)
        B = X + A + noise[1]
        return pd.DataFrame({"E": E, "A": A, "X": X, "B": B, "Y": coin(expit(0.3 * X + 0.5 * B + E), rng)})

    sources = [Source(world(), list("YBEX")), Source(world(), list("ABX"))]
    effect = dosearch(sources, QUERY, SALT).estimate(**ARMS)
    assert_near(effect.means, [world(x, 400_000).Y.mean() for x in (0, 1)], 0.03)


@pytest.mark.usefixtures("long_tails")
def test_transport_follows_the_target_population(rng):
    sources = [Source(confounded(rng), population="T"), Source(confounded(rng, centre=0), "Z")]
    assert_near(dosearch(sources, QUERY, f"{CONFOUNDED}; T -> Z").estimate(**ARMS), 1, 0.1)


def test_a_case_control_study_with_a_continuous_covariate(rng):
    Z = rng.normal(size=10 * N)
    X = coin(expit(Z), rng)
    people = pd.DataFrame({"Z": Z, "X": X, "Y": coin(expit(X + Z - 3), rng)})
    sources = [Source(people.groupby("Y").head(N // 2), fixed="Y"), Source.prevalence("Y", people.Y.mean())]
    effect = dosearch(sources, QUERY, CONFOUNDED).estimate(**ARMS)
    assert_near(effect.means, [expit(Z - 3).mean(), expit(Z - 2).mean()], 0.005)


@pytest.mark.parametrize("incomplete", ["Y", "Z"])
def test_missing_at_random(rng, incomplete):
    frame = confounded(rng)
    cause = {"Y": "Z", "Z": "X"}[incomplete]
    frame[incomplete] = frame[incomplete].where(coin(expit(2 * frame[cause] - 1), rng) == 1)
    graph = f"{CONFOUNDED}; {cause} -> R"
    effect = dosearch([Source(frame)], QUERY, graph, missing_data=f"R : {incomplete}").estimate(**ARMS)
    assert_near(effect, 2, 0.12)


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.slow
def test_the_napkin_weighs_by_the_treatment(rng, binary):
    U, V, *noise = rng.normal(size=(6, 3000))
    W = U + V + noise[0]
    Z = 0.5 * W + noise[1]
    X = 0.5 * Z + U + noise[2]
    X = (X > 0) * 1 if binary else X
    frame = pd.DataFrame({"W": W, "Z": Z, "X": X, "Y": X + 2 * V + noise[3]})
    estimand = dosearch("P(W,X,Y,Z)", QUERY, NAPKIN)
    assert_near(estimand.estimate(frame, **ARMS), 1, 0.25)


@pytest.mark.parametrize(
    "arguments",
    [
        ("P(X,M,Y)", QUERY, "X -> M; M -> Y; X <-> Y"),
        ("P(W,X,Y,Z)", QUERY, NAPKIN),
        ("P(W,X,Y,Z)", "P(Y|do(X),W)", f"{CONFOUNDED}; Y -> W"),
        ("P(W,X,Y,Z)", "P(Y,W|do(X))", f"{CONFOUNDED}; Y -> W"),
        (["P(Y,B,E,X)", "P(A,B,X)"], QUERY, SALT),
        (["P(X,Z|Y)", "P(Y)"], QUERY, CONFOUNDED),
        (["P(X,Z|Y)", "P(Y|X)"], QUERY, CONFOUNDED),
    ],
)
def test_a_saturated_classifier_gives_what_counting_gives(arguments):
    estimand = dosearch(*arguments)
    model = RandomModel(estimand.problem, seed=2)
    frames = [model.sample(term, 30_000, seed) for seed, term in enumerate(estimand.problem.data)]
    counted = estimand.estimate(frames, method="counts", bootstrap=0, **ARMS)
    fitted = estimand.estimate(
        frames, classifier=DecisionTreeClassifier(), method="standardization", bootstrap=0, **ARMS
    )
    assert "DecisionTreeClassifier" in str(fitted)
    assert fitted.distribution.value.tolist() == pytest.approx(counted.distribution.value.tolist(), abs=1e-9)


def test_extrapolation_and_unseen_categories_are_reported(rng):
    estimand = dosearch(["P(Y|do(X),Z,G,T)", "P(Z,G)"], QUERY, f"{CONFOUNDED}; G -> Y; T -> Z; T -> G", "T")
    trial = confounded(rng, 500).assign(G=["a", "b"] * 250)
    with pytest.warns(DosearchWarning, match="model of Y extrapolates: in input 1"):
        estimand.estimate([trial, trial.assign(Z=trial.Z + 3)], **ARMS)
    with pytest.raises(PositivityError, match=r"G = 'c' is empty in input 1"):
        estimand.estimate([trial, trial.assign(G=["a", "b", "c", "c"] * 125)], **ARMS)


def test_sources_that_disagree_on_a_mean_are_reported(rng):
    sources = [Source(confounded(rng, 500)), Source(confounded(rng, 500, centre=1.6), "Z")]
    with pytest.warns(DosearchWarning, match="disagree: the mean of Z"):
        dosearch(sources, QUERY, CONFOUNDED).estimate(bootstrap=5, random_state=0)


def test_says_why_a_shape_cannot_be_estimated(rng):
    frame = pd.DataFrame(rng.normal(size=(100, 2)), columns=["X", "Y"])
    with pytest.raises(EstimationError, match="no factor gives a distribution of"):
        dosearch(["P(X|Y)", "P(Y|X)"], "P(Y)", "X -> Y").estimate([frame, frame.copy()])
