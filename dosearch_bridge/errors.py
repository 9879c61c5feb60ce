"""The one family of errors that this package raises."""

from __future__ import annotations

__all__ = [
    "DosearchError",
    "DosearchWarning",
    "EstimationError",
    "InputError",
    "MissingExtraError",
    "NotIdentifiedError",
    "PositivityError",
]


class DosearchError(Exception):
    """Base of every error raised on purpose."""


class InputError(DosearchError, ValueError):
    """A problem, graph, table, file or option that cannot be used as given.

    `line` and `column` count from 1, and are None where the fault has no place in a text.
    """

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class NotIdentifiedError(DosearchError):
    """A number was asked of a query that has no formula."""


class EstimationError(DosearchError, ValueError):
    """The formula cannot be computed from these data."""


class PositivityError(EstimationError):
    """The formula needs a stratum that has no probability in its source."""


class MissingExtraError(DosearchError, ImportError):
    """An optional package or program is needed; the message says how to install it."""


class DosearchWarning(UserWarning):
    """Input that is legal but seldom meant, or a result that needs care."""
