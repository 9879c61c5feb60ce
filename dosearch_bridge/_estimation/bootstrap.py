"""Bootstrap draws, in batches whose seeds do not depend on who runs them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dosearch_bridge._estimation.parallel import Runner
from dosearch_bridge._limits import MAX_TABLE_CELLS, check_limit
from dosearch_bridge._tables.tensor import Array

# A task carries the data to its worker, so there are few tasks, of several batches each.
MOST_TASKS = 100
# Makes so many draws, with these random numbers.
Batch = Callable[[int, np.random.Generator], Array]


def with_draws(point: Array, batch: Batch, size: int, draws: int, seed: int, runner: Runner) -> Array:
    """The estimate and then each draw. `size` draws are made at a time."""
    check_limit(draws * point.size, MAX_TABLE_CELLS, "numbers to keep from the bootstrap")
    sizes = [min(size, draws - start) for start in range(0, draws, size)]
    batches = list(zip(sizes, np.random.SeedSequence(seed).spawn(len(sizes)), strict=True))
    step = max(math.ceil(len(batches) / MOST_TASKS), 1)
    tasks = [batches[start : start + step] for start in range(0, len(batches), step)]
    results = runner.map(partial(_run, batch, point.shape), tasks, "Bootstrap") if tasks else []
    return np.concatenate([point[None], *results])


def _run(batch: Batch, shape: tuple[int, ...], batches: list[tuple[int, np.random.SeedSequence]]) -> Array:
    results = [
        np.broadcast_to(batch(size, np.random.default_rng(seed)), (size, *shape)) for size, seed in batches
    ]
    return np.concatenate(results)
