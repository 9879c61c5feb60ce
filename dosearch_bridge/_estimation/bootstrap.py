"""Bootstrap draws, in batches whose seeds do not depend on who runs them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import joblib
import numpy as np
from tqdm import tqdm

from dosearch_bridge._console import is_watched
from dosearch_bridge._estimation.study import Study, Weights
from dosearch_bridge._limits import MAX_TABLE_CELLS, check_limit
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, PositivityError
from dosearch_bridge.model import Factor


class Estimator(Protocol):
    """`point` has the features of each scenario, NaN where undefined. `batch` draws make one task."""

    study: Study
    point: Array
    batch: int
    default_draws: int

    def compute(self, weights: Weights, rng: np.random.Generator) -> Array: ...
    def failure(self, scenario: int) -> PositivityError: ...
    def cautions(self) -> Iterator[str]: ...
    def method(self, factor: Factor) -> str: ...


class Runner(NamedTuple):
    """Where the batches run, and whether to show their progress."""

    n_jobs: int | None = -1
    executor: Executor | None = None
    progress: bool | None = None


def read_seed(random_state: Any) -> np.random.SeedSequence:
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        random_state = int.from_bytes(random_state.bytes(16))
    if random_state is not None and (not isinstance(random_state, Integral) or random_state < 0):
        raise InputError(
            f"`random_state` must be a whole number from 0 up, or a generator, not {random_state!r}."
        )
    return np.random.SeedSequence(None if random_state is None else int(random_state))


def draw(estimator: Estimator, draws: int, seed: np.random.SeedSequence, runner: Runner) -> Array:
    """The features of each scenario, in each draw."""
    if not draws or all(sample.exact for sample in estimator.study.samples.values()):
        return np.broadcast_to(estimator.point, (draws, *estimator.point.shape))
    check_limit(draws * estimator.point.size, MAX_TABLE_CELLS, "numbers to keep from the bootstrap")
    sizes = [min(estimator.batch, draws - start) for start in range(0, draws, estimator.batch)]
    # A task carries the data to its worker, so there are few tasks, of several batches each.
    batches = list(zip(sizes, seed.spawn(len(sizes)), strict=True))
    step = -(-len(batches) // 100)
    tasks = [batches[start : start + step] for start in range(0, len(batches), step)]
    run = partial(_run, estimator)
    results: Iterable[Array]
    if runner.executor is not None:
        results = runner.executor.map(run, tasks)
    elif len(tasks) == 1 or runner.n_jobs == 1:
        results = map(run, tasks)
    else:
        parallel = joblib.Parallel(runner.n_jobs, prefer="threads", return_as="generator")
        results = parallel(joblib.delayed(run)(task) for task in tasks)
    shown = is_watched() if runner.progress is None else runner.progress
    if not shown:
        return np.concatenate(list(results))
    done = []
    with tqdm(
        total=draws, desc="Bootstrap", unit="draw", leave=False, delay=0 if runner.progress else 1
    ) as bar:
        for result in results:
            done.append(result)
            bar.update(len(result))
    return np.concatenate(done)


def _run(estimator: Estimator, batches: list[tuple[int, np.random.SeedSequence]]) -> Array:
    results = []
    for size, seed in batches:
        rng = np.random.default_rng(seed)
        features = estimator.compute(estimator.study.resample(size, rng), rng)
        results.append(np.broadcast_to(features, (size, *estimator.point.shape)))
    return np.concatenate(results)
