"""Draws from the distribution of an estimate: by the bootstrap, or from its influence values."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from dosearch_bridge._data.design import Design
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._limits import MAX_TABLE_CELLS, check_limit
from dosearch_bridge._tables.tensor import Array

# A task carries the data to its worker, so there are few tasks, of several batches each.
MOST_TASKS = 100
# A risk that lies fewer standard errors than this from 0 or 1 gets skewed draws.
NEAR_AN_END = 12
# One that lies nearer than this is 0 or 1, but for rounding.
AT_AN_END = 1e-12
# Makes so many draws, with these random numbers.
Batch = Callable[[int, np.random.Generator], Array]


def bootstrap(point: Array, batch: Batch, size: int, default: int, options: Options) -> Estimate:
    """`size` draws are made at a time. A batch's seed does not depend on who runs it."""
    draws = default if options.draws is None else options.draws
    check_limit(draws * point.size, MAX_TABLE_CELLS, "numbers to keep from the bootstrap")
    sizes = [min(size, draws - start) for start in range(0, draws, size)]
    batches = list(zip(sizes, np.random.SeedSequence(options.draw_seed).spawn(len(sizes)), strict=True))
    step = max(math.ceil(len(batches) / MOST_TASKS), 1)
    tasks = [batches[start : start + step] for start in range(0, len(batches), step)]
    results = options.runner.map(partial(_run, batch, point.shape), tasks, "Bootstrap") if tasks else []
    return Estimate(np.concatenate([point[None], *results]))


def _run(batch: Batch, shape: tuple[int, ...], batches: list[tuple[int, np.random.SeedSequence]]) -> Array:
    results = [
        np.broadcast_to(batch(size, np.random.default_rng(seed)), (size, *shape)) for size, seed in batches
    ]
    return np.concatenate(results)


def multiplier_draws(point: Array, deviations: Array, is_probability: Array, count: int, seed: int) -> Array:
    """The estimate, plus its deviations times normal multipliers. `is_probability` is by column."""
    check_limit(count * point.size, MAX_TABLE_CELLS, "numbers to keep from the draws")
    multipliers = np.random.default_rng(seed).normal(size=(count, len(deviations)))
    multipliers -= multipliers.mean(0)
    if count > 2 * len(deviations):
        # With exactly the right covariance, the draws give the same standard errors under any seed.
        multipliers = np.linalg.qr(multipliers)[0] * math.sqrt(count - 1)
    shifts = np.tensordot(multipliers, deviations, 1)
    return skewed(point, shifts, np.linalg.norm(deviations, axis=0), is_probability)


def skewed(point: Array, shifts: Array, errors: Array, is_probability: Array) -> Array:
    """The estimate plus normal shifts, which are bent where a probability lies near 0 or 1."""
    draws = point + shifts
    with np.errstate(all="ignore"):
        is_near = is_probability & (np.minimum(point, 1 - point) < NEAR_AN_END * errors)
        # The beta distribution with the same mean and variance stays between 0 and 1. For a risk within
        # one standard error of an end, it would put nearly all its draws at that end.
        margin = errors[is_near].clip(max=0.5)
        risks = point[is_near].clip(margin, 1 - margin)
        size = np.maximum(risks * (1 - risks) / errors[is_near] ** 2 - 1, 1)
        shares = special.ndtr(shifts[:, is_near] / errors[is_near])
        draws[:, is_near] = special.betaincinv(size * risks, size * (1 - risks), shares)
    return np.asarray(draws)


def apart_from(draws: Array, count: int) -> Array:
    """So many columns of standard normal draws that are uncorrelated with these."""
    fresh = np.random.default_rng(0).normal(size=(len(draws), count))
    known = np.column_stack([np.ones(len(draws)), np.nan_to_num(draws[:, : len(draws) // 10])])
    fresh -= known @ np.linalg.lstsq(known, fresh, rcond=None)[0]
    return np.asarray(fresh / fresh.std(0, ddof=1))


def unseen_shares(units: Array, count: int, seed: int) -> Array:
    """Draws of the share of an event that none of so many units has, with a column for each.

    Their percentiles are the exact interval of Clopper and Pearson: from 0 to 1 - tail ** (1 / units).
    """
    tails = np.tile(np.arange(1, count + 1)[:, None] / (count + 1), len(units))
    tails = np.random.default_rng(seed).permuted(tails, axis=0)
    return np.where(tails < 0.5, 1 - tails ** (1 / units.clip(1)), 0)


def degrees_of_freedom(designs: Sequence[Design], deviations: Sequence[Array]) -> float:
    """How well the variances are known (Satterthwaite): poorly, with few clusters or a few heavy weights."""
    variances, noise = np.zeros(1), np.zeros(1)
    for design, block in zip(designs, deviations, strict=True):
        squares = block[: len(design.copies)] ** 2
        own = squares.sum(0)
        spread = (squares**2 / design.copies[:, None]).sum(0) - own**2 / design.size
        variances, noise = variances + own, noise + np.maximum(spread / 2, own**2 / design.degrees_of_freedom)
    freedom = variances[noise > 0] ** 2 / noise[noise > 0]
    return max(float(np.median(freedom)), 1) if len(freedom) else math.inf
