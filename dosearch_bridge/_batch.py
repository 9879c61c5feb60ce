"""Many problems at once."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from numbers import Real

from dosearch_bridge._api import PROBLEM_KEYS, dosearch
from dosearch_bridge._control import read_control
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._identification.budget import interruption
from dosearch_bridge._messages import Message
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import did_you_mean


def dosearch_many(
    problems: Iterable[Problem | Mapping[str, object]],
    *,
    control: Mapping[str, object] | None = None,
    n_jobs: int | None = -1,
    executor: Executor | None = None,
) -> list[Estimand | Exception]:
    """Solve each problem, in parallel.

    Parameters
    ----------
    problems
        `Problem` objects, or mappings of the arguments of `dosearch`.
    control
        Options for every problem; a problem's own `control` adds to them. Limits hold for each search.
    n_jobs
        The number of threads, as joblib counts them: -1 is one for each core, -2 one fewer, and None is one
        unless `joblib.parallel_config` sets another number. A backend that is set there, such as Dask,
        does the work instead.
    executor
        A `concurrent.futures.Executor` or a Dask `Client` to use in place of joblib.

    Returns
    -------
    list
        An `Estimand` for each problem, in order. A problem that fails has its exception in its place.

    Examples
    --------
    >>> from dosearch_bridge import dosearch_many
    >>> graphs = ["X -> Y", "X -> Y; X <-> Y"]
    >>> dosearch_many({"data": "P(X,Y)", "query": "P(Y|do(X))", "graph": graph} for graph in graphs)
    [<Estimand P(Y|do(X)): identified>, <Estimand P(Y|do(X)): not_identifiable>]
    """
    read_control(control)
    if isinstance(problems, Mapping | str) or not isinstance(problems, Iterable):
        raise InputError(f"`problems` must be a list of problems, not a {type(problems).__name__}.")
    n_jobs = _read_jobs(n_jobs)
    solver = _Solver(dict(control or {}))
    futures: list[Future[Estimand | Exception]] = []
    try:
        if executor is None:
            from joblib import Parallel, delayed

            return list(Parallel(n_jobs, prefer="threads")(map(delayed(solver.attempt), problems)))
        futures.extend(executor.submit(solver.attempt, problem) for problem in problems)
        return [_exception_or_result(future) for future in futures]
    except BaseException:
        solver.interrupted.set()
        for future in futures:
            future.cancel()
        raise


class SolverThreads:
    """Gives each answer as soon as it is there. Leaving the `with` block stops the other searches."""

    def __init__(self, n_jobs: int) -> None:
        from joblib import effective_n_jobs

        self._solver = _Solver({})
        self._executor = ThreadPoolExecutor(effective_n_jobs(_read_jobs(n_jobs)))

    def submit(self, problem: Mapping[str, object]) -> Future[Estimand | Exception]:
        return self._executor.submit(self._solver.attempt, problem)

    def __enter__(self) -> SolverThreads:
        return self

    def __exit__(self, *exception: object) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        self._solver.interrupted.set()
        self._executor.shutdown()


def _read_jobs(n_jobs: object) -> int:
    if n_jobs is None:
        from joblib import effective_n_jobs

        # Where threads are preferred, `Parallel` itself would overlook the number in `parallel_config`.
        return int(effective_n_jobs(None))
    if not isinstance(n_jobs, Real) or n_jobs % 1 != 0 or n_jobs == 0:
        raise InputError(Message("{option.n_jobs} must be a whole number other than 0, not {n!r}.", n=n_jobs))
    return int(float(n_jobs))


def _exception_or_result(future: Future[Estimand | Exception]) -> Estimand | Exception:
    """A worker can be lost, or a problem fail to reach it."""
    # Python would not notice a Ctrl-C that came just before an endless wait.
    while not future.done():
        with contextlib.suppress(Exception):
            future.result(timeout=0.1)
    try:
        return future.result()
    except Exception as error:
        return error


class _Solver:
    def __init__(self, control: dict[str, object]) -> None:
        self.control = control
        self.interrupted = threading.Event()

    def __reduce__(self) -> tuple[type[_Solver], tuple[Mapping[str, object]]]:
        # An event cannot leave its process.
        return _Solver, (self.control,)

    def attempt(self, problem: object) -> Estimand | Exception:
        previous = interruption.set(self.interrupted)
        try:
            return self._solve(problem)
        except Exception as error:
            return error
        finally:
            interruption.reset(previous)

    def _solve(self, problem: object) -> Estimand:
        if isinstance(problem, Problem):
            return dosearch(problem, control=self.control)
        if not isinstance(problem, Mapping):
            raise InputError(f"A problem is a Problem or a mapping, not a {type(problem).__name__}.")
        for key in problem:
            if key in ("maybe", "orientations"):
                raise InputError(f"A problem has the key {key!r}. Give it alone, to dosearch_graphs().")
            if key not in PROBLEM_KEYS:
                raise InputError(
                    f"A problem has the unknown key {key!r}.{did_you_mean(str(key), PROBLEM_KEYS)}"
                )
        read_control(own := problem.get("control"))
        return dosearch(**{**problem, "control": self.control | dict(own or {})})
