"""Overlap, balance, weights and fitted models, against calculations by hand."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from worlds import CONFOUNDED, QUERY, adjusted, coin, curved, star

from dosearch_bridge import PositivityError, Source, dosearch
from dosearch_bridge.errors import DisagreementWarning, OverlapWarning

pytestmark = pytest.mark.filterwarnings("error")


def test_weights_are_one_over_the_propensity_score(rng):
    Z = rng.integers(3, size=900)
    frame = pd.DataFrame(
        {"Z": Z, "X": coin(0.2 + 0.3 * Z, rng), "Y": rng.normal(size=900)}, np.arange(900) * 7
    )
    effect = adjusted(frame)
    expected = frame.X / frame.groupby("Z").X.transform("mean")
    pd.testing.assert_series_equal(effect.weights["X = 1"], expected, check_names=False)
    treated = effect.diagnostics.overlap.set_index("at").loc["X = 1"]
    assert treated.n == frame.X.sum()
    assert treated.effective_n == pytest.approx(expected.sum() ** 2 / (expected**2).sum())
    assert treated.largest_weight == pytest.approx(expected.max() / expected[frame.X == 1].mean())


def test_balance_and_the_fit_of_each_learner(rng):
    frame = curved(rng, 3000).assign(Z=lambda f: f.Z.abs(), Y=lambda f: f.X + 2 * f.Z + rng.normal(size=3000))
    effect = adjusted(frame)
    found = effect.diagnostics
    treated = found.balance.set_index("at").loc["X = 1"]
    assert treated.before == pytest.approx(
        (frame.Z[frame.X == 1].mean() - frame.Z.mean()) / frame.Z.std(ddof=0)
    )
    assert abs(treated.after) < 0.03 < 0.3 < treated.before
    assert found.learners.set_index("target").explained["Y"] == pytest.approx(1 - 1 / frame.Y.var(), abs=0.03)
    at = pd.DataFrame({"X": [0, 1], "Z": [1, 1]})
    assert effect.models["Y | X, Z"].predict(at).tolist() == pytest.approx([2, 3], abs=0.1)
    assert "Overlap" in repr(found)
    axes = found.plot(Figure().subplots(3))
    assert list(axes[1].lines[1].get_xdata()) == found.overlap.effective_n.tolist()


def test_overlap_is_judged_in_all_covariates_together(rng):
    A = rng.normal(size=2000)
    B = A + 0.2 * rng.normal(size=2000)
    frame = pd.DataFrame({"A": A, "B": B, "X": (B > A) * 1, "Y": rng.normal(size=2000)})
    with pytest.warns(OverlapWarning, match="Overlap is poor"):
        effect = adjusted(frame, star("A", "B"))
    assert effect.diagnostics.overlap.unsupported.min() > 0.2


def test_a_column_in_other_units_warns(rng):
    trial = curved(rng, 500)
    sources = [Source(trial, population="T"), Source(trial[["Z"]].sample(400, random_state=0) * 1000)]
    with (
        pytest.warns(OverlapWarning),
        pytest.warns(DisagreementWarning, match="Z is about .* times as large"),
    ):
        dosearch(sources, QUERY, f"{CONFOUNDED}; T -> Z").estimate()


def test_a_model_fills_an_empty_stratum_only_among_many_and_says_so(rng):
    cells = [(a, b, x) for a in range(3) for b in range(3) for x in (0, 1) if (a, b, x) != (2, 2, 1)]
    frame = pd.DataFrame(cells * 10, columns=["A", "B", "X"]).assign(Y=rng.normal(size=170))
    assert "at X = 1, there is almost no row like 6%" in str(adjusted(frame, star("A", "B")))
    with pytest.raises(PositivityError, match="A = 2, B = 2, X = 1 is empty"):
        adjusted(frame.query("A > 0 and B > 0"), star("A", "B"))
