"""Where the fits and the draws run, and their progress bar. Results never depend on either."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral
from typing import Protocol, TypeVar, runtime_checkable

import joblib
import numpy as np
from tqdm import tqdm

from dosearch_bridge._console import is_watched
from dosearch_bridge._messages import Either, Message
from dosearch_bridge.errors import InputError

# A fit on fewer numbers than this mostly holds Python's lock, so threads would only slow it.
WORTH_THREADS = 100_000


Task = TypeVar("Task")
Result = TypeVar("Result")


@runtime_checkable
class DaskClient(Protocol):
    def get_executor(self, *, pure: bool) -> Executor: ...


@dataclass
class Runner:
    """`n_jobs` is as in joblib, whose workers are used unless there is an `executor`."""

    n_jobs: int | None = -1
    executor: Executor | DaskClient | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        try:
            has_workers = self.n_jobs is None or int(self.n_jobs) != 0
        except (TypeError, ValueError, OverflowError):
            has_workers = False
        if not has_workers:
            raise InputError(
                Message(
                    "{option.n_jobs} must be a number of workers, or -1 for all cores, not {given!r}.",
                    given=self.n_jobs,
                )
            )
        if self.executor is not None and not hasattr(self.executor, "shutdown"):
            raise InputError("`executor` must be a concurrent.futures.Executor or a Dask Client.")

    def map(
        self, work: Callable[[Task], Result], tasks: Sequence[Task], title: str, is_small: bool = False
    ) -> list[Result]:
        return list(self.watched(self._results(work, tasks, is_small), title, len(tasks)))

    def watched(self, steps: Iterable[Result], title: str, count: int | None = None) -> Iterable[Result]:
        """The same steps, with a progress bar if one is wanted."""
        if not (is_watched() if self.progress is None else self.progress):
            return steps
        bar: Iterable[Result] = tqdm(steps, title, count, leave=False, delay=0 if self.progress else 1)
        return bar

    def mapper(
        self, size: int, name: str
    ) -> Callable[[Callable[[Task], Result], Sequence[Task]], list[Result]]:
        """For the folds of one regression, on so many numbers."""
        return lambda work, tasks: self.map(work, tasks, f"Fitting {name}", size < WORTH_THREADS)

    def _results(
        self, work: Callable[[Task], Result], tasks: Sequence[Task], is_small: bool
    ) -> Iterator[Result]:
        if isinstance(self.executor, DaskClient):
            # A client's own `map` gives futures. To name a pure task, Dask would hash all its data.
            return self.executor.get_executor(pure=False).map(work, tasks)
        if self.executor is not None:
            return self.executor.map(work, tasks)
        backend = joblib.parallel.get_active_backend(prefer="threads")[0]
        if len(tasks) < 2 or self.n_jobs == 1 or (is_small and getattr(backend, "supports_sharedmem", False)):
            return map(work, tasks)
        return_as = "generator" if backend.supports_return_generator else "list"
        parallel = joblib.Parallel(self.n_jobs, prefer="threads", return_as=return_as)
        results: Iterable[Result] = parallel(map(joblib.delayed(work), tasks))
        return iter(results)


ALONE = Runner(1, None, False)


def read_seed(random_state: object) -> np.random.SeedSequence:
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        random_state = int.from_bytes(random_state.bytes(16))
    if random_state is not None and (not isinstance(random_state, Integral) or int(random_state) < 0):
        raise InputError(
            Message(
                "{option.random_state} must be a whole number from 0 up{other}, not {given!r}.",
                other=Either(", or a generator", ""),
                given=random_state,
            )
        )
    return np.random.SeedSequence(None if random_state is None else int(random_state))
