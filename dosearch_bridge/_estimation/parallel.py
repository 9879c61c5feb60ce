"""Where the fits and the draws run, and their progress bar. Results never depend on either."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from numbers import Integral
from typing import Any, NamedTuple

import joblib
import numpy as np
from tqdm import tqdm

from dosearch_bridge._console import is_watched
from dosearch_bridge.errors import InputError

# A fit on fewer numbers than this mostly holds Python's lock, so threads would only slow it.
WORTH_THREADS = 100_000


class Runner(NamedTuple):
    n_jobs: int | None = -1
    executor: Executor | None = None
    progress: bool | None = None

    def map(
        self, work: Callable[[Any], Any], tasks: Sequence[Any], title: str, is_small: bool = False
    ) -> list[Any]:
        results = self._results(work, tasks, is_small)
        if not (is_watched() if self.progress is None else self.progress):
            return list(results)
        return list(tqdm(results, title, len(tasks), leave=False, delay=0 if self.progress else 1))

    def mapper(self, size: int, name: str) -> Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]:
        """For the folds of one regression, on so many numbers."""
        return lambda work, tasks: self.map(work, tasks, f"Fitting {name}", size < WORTH_THREADS)

    def _results(self, work: Callable[[Any], Any], tasks: Sequence[Any], is_small: bool) -> Iterator[Any]:
        if self.executor is not None:
            return self.executor.map(work, tasks)
        backend = joblib.parallel.get_active_backend(prefer="threads")[0]
        if len(tasks) < 2 or self.n_jobs == 1 or (is_small and getattr(backend, "supports_sharedmem", False)):
            return map(work, tasks)
        return_as = "generator" if backend.supports_return_generator else "list"
        parallel = joblib.Parallel(self.n_jobs, prefer="threads", return_as=return_as)
        results: Iterable[Any] = parallel(map(joblib.delayed(work), tasks))
        return iter(results)


ALONE = Runner(1, None, False)


def read_seed(random_state: Any) -> np.random.SeedSequence:
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        random_state = int.from_bytes(random_state.bytes(16))
    if random_state is not None and (not isinstance(random_state, Integral) or random_state < 0):
        raise InputError(
            f"`random_state` must be a whole number from 0 up, or a generator, not {random_state!r}."
        )
    return np.random.SeedSequence(None if random_state is None else int(random_state))
