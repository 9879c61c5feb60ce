"""Many problems at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from dosearch_bridge._api import dosearch
from dosearch_bridge._control import read_control
from dosearch_bridge._estimand import Estimand
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import did_you_mean

_ARGUMENTS = ("data", "query", "graph", "transportability", "selection_bias", "missing_data", "control")


def dosearch_many(
    problems: Iterable[Problem | Mapping[str, Any]],
    *,
    control: Mapping[str, Any] | None = None,
    n_jobs: int = -1,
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
        The number of threads; -1 is one for each core. Inside `joblib.parallel_config`, that backend,
        such as Dask, does the work instead.
    executor
        A `concurrent.futures.Executor` to use in place of joblib.

    Returns
    -------
    list
        An `Estimand` for each problem, in order. A problem that fails has its exception in its place.
    """
    read_control(control)
    if isinstance(problems, Mapping | str) or not isinstance(problems, Iterable):
        raise InputError(f"`problems` must be a list of problems, not a {type(problems).__name__}.")
    if not isinstance(n_jobs, int) or not n_jobs:
        raise InputError(f"`n_jobs` must be a whole number other than 0, not {n_jobs!r}.")
    shared = dict(control or {})
    if executor is not None:
        futures = [executor.submit(_attempt, problem, shared) for problem in problems]
        return [_exception_or_result(future) for future in futures]

    from joblib import Parallel, delayed

    return list(
        Parallel(n_jobs, prefer="threads")(delayed(_attempt)(problem, shared) for problem in problems)
    )


def _exception_or_result(future: Any) -> Estimand | Exception:
    """A worker can be lost, or a problem fail to reach it."""
    try:
        result: Estimand | Exception = future.result()
    except Exception as error:
        return error
    return result


def _attempt(problem: Problem | Mapping[str, Any], control: dict[str, Any]) -> Estimand | Exception:
    try:
        if isinstance(problem, Problem):
            return dosearch(problem, control=control)
        if not isinstance(problem, Mapping):
            raise InputError(
                f"A problem is a Problem or a mapping of arguments, not a {type(problem).__name__}."
            )
        for key in problem:
            if key not in _ARGUMENTS:
                raise InputError(
                    f"A problem has the unknown key {key!r}.{did_you_mean(str(key), _ARGUMENTS)}"
                )
        read_control(own := problem.get("control"))
        return dosearch(**{**problem, "control": control | dict(own or {})})
    except Exception as error:
        return error
