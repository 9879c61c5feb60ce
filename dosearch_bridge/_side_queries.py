"""Further questions to the search, on behalf of an estimate or of advice."""

from __future__ import annotations

import time
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from typing import Any

from dosearch_bridge._checking import is_proved
from dosearch_bridge._checking.arms import reads_what_is_held
from dosearch_bridge._control import Control
from dosearch_bridge._identification import shifts_apply, solve, solve_by_shifts
from dosearch_bridge._identification.arms import solve_arms
from dosearch_bridge._identification.over_time import by_g_formula
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, ArmProof, Holdings, Problem, Status
from dosearch_bridge.model.answer import uses_shift

# A fixed amount of work, about 50 ms, so that the answer is the same on every run.
WORK = 3_000_000
# A search that has begun gets this long, even when the time is up.
LEAST_SECONDS = 0.05
_CONTROL = Control(meet=False, progress=False)  # The meet rule is too unstable to seek.


def ask_changed(problem: Problem, work: int = WORK, **changes: Any) -> Answer | None:
    """The answer with another `query` or `data`. None if they are invalid, or the check fails."""
    try:
        return _solved(replace(problem, **changes), work)
    except InputError:
        return None


def ask_over_time(problem: Problem, natural: bool, adjust: Collection[str] | None) -> Answer | None:
    """The checked g-formula, with the natural course or by these covariates; or None."""
    answer = by_g_formula(problem, lambda ordinary: solve(ordinary, Control(progress=False)), natural, adjust)
    return answer if answer is not None and answer.identifiable and is_proved(answer) else None


def ask_for_arms(problem: Problem, holdings: Holdings, arms: tuple[str, ...]) -> Answer:
    """From what the sources hold in these arms. Any formula has passed the checker."""
    answer = solve_arms(problem, holdings, arms, lambda own: solve(own, Control(progress=False)))
    if answer.identifiable and not (
        reads_what_is_held(problem, holdings, ArmProof(arms, answer)) and is_proved(answer)
    ):
        return Answer(answer.problem, Status.NOT_FOUND)
    return answer


def solve_like(original: Answer, changed: Problem, control: Control) -> Answer:
    """By the same rules as the original answer."""
    deadline = time.monotonic() + control.seconds
    found = solve(changed, control)
    if found.status is Status.NOT_FOUND and shifts_apply(changed) and uses_shift(original):
        seconds = max(deadline - time.monotonic(), LEAST_SECONDS)
        return solve_by_shifts(changed, replace(control, formula=True, seconds=seconds))
    return found


@lru_cache(maxsize=256)
def _solved(problem: Problem, work: int) -> Answer | None:
    """A refuter estimates one problem many times."""
    answer = solve(problem, _CONTROL, work)
    return answer if answer.expression is None or is_proved(answer) else None
