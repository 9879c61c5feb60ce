"""Many searches inside one time budget."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real

from dosearch_bridge._control import Control
from dosearch_bridge._identification import solve
from dosearch_bridge._messages import Message
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Problem

Search = Callable[[Problem, Control], Answer]
CUT_SHORT = "Time ran out before everything was tried, so {}. Allow more seconds to go on."
_LARGEST_SHARE = 0.2  # of the budget, for one search: the next may be easy
# A search notices its limit a little late, and must then free its memory.
_SPARE_SHARE, _MOST_SPARE_SECONDS = 0.05, 0.25


def check_seconds(seconds: float) -> None:
    if isinstance(seconds, bool) or not isinstance(seconds, Real | float) or not seconds > 0:
        raise InputError(Message("{option.seconds} must be a positive number, not {given!r}.", given=seconds))


class Attempts:
    """Runs searches until its seconds are spent. `exhaustive` is true until one is cut short."""

    def __init__(self, seconds: float) -> None:
        check_seconds(seconds)
        self.exhaustive = True
        self._seconds = float(seconds) - min(_SPARE_SHARE * float(seconds), _MOST_SPARE_SECONDS)
        self._start = time.monotonic()
        self._deadline = self._start + self._seconds

    @contextmanager
    def phase(self, until: float = 1) -> Iterator[None]:
        """Leaves the block once this share of the whole budget is gone."""
        self._deadline = self._start + until * self._seconds
        try:
            yield
        except _OutOfTime:
            self.exhaustive = False

    def check(self) -> float:
        """The seconds left in this phase, which ends here if there are none."""
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise _OutOfTime
        return left

    def solve(
        self, problem: Problem, search: Search = solve, formula: bool = False, share: float = _LARGEST_SHARE
    ) -> Answer:
        seconds = min(self.check(), share * self._seconds)
        answer = search(problem, Control(formula=formula, seconds=seconds, progress=False))
        self.exhaustive &= answer.identifiable is not None
        return answer


class _OutOfTime(Exception):
    pass
