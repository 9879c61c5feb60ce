"""Models that the user names: what they see, and what they give."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.special import expit
from sklearn.ensemble import RandomForestRegressor, StackingClassifier, StackingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer, StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from worlds import adjusted, assert_near, coin, curved, star

from dosearch_bridge import EstimationError, InputError, Source

pytestmark = pytest.mark.filterwarnings("error")


class Watching(LinearRegression):
    seen: ClassVar = []

    def fit(self, X, y, sample_weight=None):
        self.seen.append((len(X), sample_weight))
        return super().fit(X, y, sample_weight)


def test_a_model_sees_rows_in_every_draw_and_no_weights(rng):
    frame = curved(rng, 300).round()
    table = frame.value_counts().rename("n").reset_index()
    for source in (frame, Source(table, counts="n")):
        adjusted(
            source,
            regressor=Watching(),
            method="standardization",
            continuous=["Y", "Z"],
            bootstrap=5,
            check=False,
            n_jobs=1,
        )
    assert Watching.seen == [(300, None)] * 12


def test_standardisation_is_under_the_named_model(rng):
    frame = curved(rng, 500)
    effect = adjusted(frame, regressor=LinearRegression(), method="standardization", bootstrap=0)
    assert effect.method == "standardization"
    assert effect.value == pytest.approx(LinearRegression().fit(frame[["X", "Z"]], frame.Y).coef_[0])


def test_one_right_model_is_enough_for_the_doubly_robust_method(rng):
    frame = curved(rng, 6000)
    curves = make_pipeline(
        SplineTransformer(extrapolation="constant"), LogisticRegression(C=100, max_iter=500)
    )
    effect = adjusted(frame, regressor=LinearRegression(), classifier=curves)
    assert effect.method == "doubly_robust"
    assert effect.value == pytest.approx(1, abs=0.25)
    assert isinstance(effect.models["Y | X, Z"].estimators[0], LinearRegression)
    assert adjusted(frame, regressor=LinearRegression(), method="standardization", bootstrap=0).value > 1.5


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(PolynomialFeatures(2), LinearRegression()),
        KNeighborsRegressor(10),
        RandomForestRegressor(8, min_samples_leaf=10),
    ],
)
def test_models_are_replaceable_and_seeded(rng, model):
    frame = curved(rng).query("-2 < Z < 2")
    first, again = (adjusted(frame, models={"Y": model}, method="standardization", bootstrap=3) for _ in "12")
    assert [first.value, *first.draws] == pytest.approx([1] * 4, abs=0.25)
    assert first.draws.tolist() == again.draws.tolist()
    assert len(set(first.draws)) == 3


def test_weights_reach_the_models_with_and_without_metadata_routing(rng):
    frame = curved(rng, 300).assign(w=rng.integers(1, 4, 300))
    how = {
        "regressor": make_pipeline(StandardScaler(), LinearRegression()),
        "method": "standardization",
        "bootstrap": 0,
    }
    expected = adjusted(frame.loc[frame.index.repeat(frame.w), ["X", "Y", "Z"]], **how).value
    for routing in (False, True):
        with sklearn.config_context(enable_metadata_routing=routing):
            assert adjusted(Source(frame, weights="w"), **how).value == pytest.approx(expected)


@pytest.mark.parametrize("backend", ["threading", "sequential", "loky", "multiprocessing"])
def test_each_joblib_backend_gives_the_same_draws(rng, backend):
    frame, how = (
        curved(rng, 200),
        {"regressor": LinearRegression(), "method": "standardization", "bootstrap": 12, "check": False},
    )
    with joblib.parallel_config(backend=backend):
        draws = adjusted(frame, n_jobs=2, **how).draws
    assert draws.tolist() == pytest.approx(adjusted(frame, n_jobs=1, **how).draws.tolist())


def test_refuses_bad_models_and_numbers(rng):
    frame = curved(rng, 200)
    with pytest.raises(InputError, match="object with `fit`"):
        adjusted(frame, regressor=LinearRegression)
    with pytest.raises(InputError, match="predict_proba"):
        adjusted(frame.assign(Y=frame.Y > 1), models={"Y": LinearRegression()})
    with pytest.raises(EstimationError, match="model of Y could not be fitted"):
        adjusted(frame, regressor=LogisticRegression())
    with pytest.raises(InputError, match=r"finite number, but in row 7 .* it is inf"):
        adjusted(frame.assign(Z=frame.Z.where(frame.index != 7, np.inf)))


def test_the_interval_allows_for_the_error_of_a_named_model(rng):
    """A line misses the curve in Z. Under standardisation the interval then excludes the truth."""
    frame = curved(rng, 3000)
    low, high = adjusted(frame, regressor=LinearRegression()).interval
    plain = adjusted(frame, regressor=LinearRegression(), method="standardization", bootstrap=40)
    assert low < 1 < high < low + 1.5 and plain.interval[0] > 1.2


def with_awkward_labels(rng):
    """The effect is 2. The labels of A have brackets, commas, a line break and a less-than sign."""
    C, A = rng.normal(size=600), rng.integers(4, size=600)
    X = coin(0.3 + 0.4 * (C > 0), rng)
    labels = np.array(["a", "[0, 1]", "(0; 1)", 'z<"2":\r\n{3}'])[A]
    return pd.DataFrame({"A": labels, "C": C, "X": X, "Y": 2 * X + C + A + rng.normal(size=600)})


def test_stacks_have_their_methods_only_once_fitted(rng):
    regressor = StackingRegressor([("line", LinearRegression())], cv=2)
    classifier = StackingClassifier([("logit", LogisticRegression())], cv=2)
    effect = adjusted(with_awkward_labels(rng), star("A", "C"), regressor=regressor, classifier=classifier)
    assert_near(effect, 2, 0.15)


@pytest.mark.parametrize(
    ("library", "prefix", "quiet"), [("xgboost", "XGB", {}), ("lightgbm", "LGBM", {"verbose": -1})]
)
def test_boosting_libraries_take_any_labels(rng, library, prefix, quiet):
    module = pytest.importorskip(library)
    regressor, classifier = (
        getattr(module, prefix + kind)(n_estimators=40, max_depth=2, learning_rate=0.2, n_jobs=1, **quiet)
        for kind in ("Regressor", "Classifier")
    )
    effect = adjusted(with_awkward_labels(rng), star("A", "C"), regressor=regressor, classifier=classifier)
    assert_near(effect, 2, 0.2)


def test_the_seed_reaches_splitters_and_the_models_of_a_grid(rng):
    grid = {"decisiontreeregressor": [DecisionTreeRegressor(max_features=1, max_depth=d) for d in (3, 4, 5)]}
    search = GridSearchCV(make_pipeline(DecisionTreeRegressor()), grid, cv=KFold(2, shuffle=True))
    frame = curved(rng, 300)
    assert len({adjusted(frame, regressor=search, bootstrap=0).value for _ in range(3)}) == 1
    assert search.cv.random_state is None


@pytest.mark.parametrize("model", [DecisionTreeClassifier(), KNeighborsClassifier()])
def test_a_classifier_that_overfits_leaves_no_confounding(rng, model):
    Z = rng.normal(size=3000)
    frame = pd.DataFrame({"Z": Z, "X": coin(expit(Z), rng), "Y": coin(expit(Z), rng)})
    effect = adjusted(frame, classifier=model)
    assert effect.value == pytest.approx(0, abs=0.05)
    assert f"{type(model).__name__} overfits X" in " ".join(effect.notes)


def test_estimates_from_threads_leave_the_warning_filters_alone(rng):
    frame = curved(rng, 300)
    adjusted(frame, regressor=LinearRegression())  # Libraries add filters when they are imported.
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: adjusted(frame, regressor=LinearRegression()), range(8)))
    assert warnings.filters == before


def test_findings_outlive_the_executor(rng):
    frame = curved(rng, 300)
    with ThreadPoolExecutor(2) as threads:
        effect = adjusted(frame, executor=threads)
    assert effect.quantiles.value.equals(adjusted(frame).quantiles.value)
