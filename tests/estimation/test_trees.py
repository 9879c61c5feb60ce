"""The trees of the C core, against a plain search for the best split."""

import itertools

import numpy as np
import pytest
from scipy.special import expit

from dosearch_bridge._learners.splits import Splits
from dosearch_bridge._learners.trees import LEAST_ROWS, RATE, Bins, Ensemble, Growth


def binned(columns):
    return np.column_stack([Bins(column).of(column) for column in columns])


def grown(bins, target, rounds, link="identity", weights=None):
    weights = np.ones(len(target)) if weights is None else weights
    return Growth(bins, 1.0 * target, weights, np.zeros(len(target)), Ensemble.empty(link)).grown(rounds)


@pytest.mark.parametrize("seed", range(10))
def test_the_first_split_is_the_best_one(seed):
    rng = np.random.default_rng(seed)
    # With under three leaves' worth of rows, and few values, one split is all that a tree can make.
    columns, target = rng.integers(6, size=(4, 3 * LEAST_ROWS - 1)), rng.normal(size=3 * LEAST_ROWS - 1)
    sides = [column <= cut for column in columns for cut in range(5)]
    fits = [
        np.where(left, target[left].mean(), target[~left].mean())
        for left in sides
        if min(left.sum(), (~left).sum()) >= LEAST_ROWS
    ]
    best = min(fits, key=lambda fit: ((target - fit) ** 2).sum())
    assert grown(binned(columns), target, 1).index == pytest.approx(RATE * best)


@pytest.mark.parametrize(("link", "mean"), [("identity", np.array), ("logit", expit), ("log", np.exp)])
def test_trees_reach_the_weighted_mean_of_each_cell(rng, link, mean):
    first, second = rng.integers(2, size=(2, 4000))
    target, weights = rng.binomial(1, 0.2 + 0.6 * (first == second)), rng.integers(3, size=4000) * 1.0
    fitted = mean(grown(binned([first, second]), target, 200, link, weights).index)
    for a, b in itertools.product([0, 1], repeat=2):
        cell = (first == a) & (second == b)
        assert fitted[cell] == pytest.approx(np.average(target[cell], weights=weights[cell]), abs=0.045)


def test_held_out_rows_are_predicted_and_never_read(rng):
    columns, weights = rng.normal(size=(3, 700)), 1.0 * (np.arange(700) % 5 > 0)
    bins, target = binned(columns), columns[0] * columns[1]
    growth = grown(bins, target, 20, weights=weights)
    assert (
        grown(bins, np.where(weights, target, np.nan), 20, weights=weights).index.tolist()
        == growth.index.tolist()
    )
    assert growth.ensemble.added_to(np.zeros(700), bins) == pytest.approx(growth.index)
    assert np.corrcoef(growth.index[::5], target[::5])[0, 1] > 0.7


def test_a_step_is_found_to_within_a_fine_bin(rng):
    column = rng.random(5000)
    index = grown(binned([column]), column > 0.3217, 1).index
    assert np.mean((index > RATE / 2) != (column > 0.3217)) < 1 / 256


def test_two_cells_share_a_fold_in_one_split_at_most():
    models = Splits(5, 3).holding_out(np.arange(25))
    assert np.bincount(models.ravel()).tolist() == [5] * 15
    together = (models[:, :, None] == models[:, None, :]).sum(0)
    assert together[~np.eye(25, dtype=bool)].max() == 1
