"""Warnings about a file or a graph that is being read. The control `warn` turns them off.

So does a report, for the findings that it computes and whose notes it shows.
"""

from __future__ import annotations

import warnings
from contextvars import ContextVar

from dosearch_bridge.errors import DosearchWarning

# Unlike a warning filter, this belongs to one thread.
_is_on = ContextVar("input_warnings", default=True)
are_on = _is_on.get


class Switch:
    """Within the `with` block, the warnings are on or off."""

    def __init__(self, is_on: bool) -> None:
        self._is_on = is_on

    def __enter__(self) -> None:
        self._previous = _is_on.set(self._is_on)

    def __exit__(self, *exception: object) -> None:
        _is_on.reset(self._previous)


def warn(message: str) -> None:
    if are_on():
        warnings.warn(message, DosearchWarning, stacklevel=3)
