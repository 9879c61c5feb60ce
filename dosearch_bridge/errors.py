"""The one family of errors that this package raises."""

from __future__ import annotations

__all__ = [
    "DisagreementWarning",
    "DosearchError",
    "DosearchWarning",
    "EstimationError",
    "InputError",
    "MissingExtraError",
    "ModelWarning",
    "NotIdentifiedError",
    "OverlapWarning",
    "PositivityError",
    "SharedRowsWarning",
    "SparseDataWarning",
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
    """Input that is legal but seldom meant, or a result that needs care.

    Filter on a subclass to silence one kind.

    Examples
    --------
    >>> import warnings
    >>> from dosearch_bridge.errors import SparseDataWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SparseDataWarning)
    """


class _EstimateWarning(DosearchWarning):
    """Its kinds print as "DosearchWarning", the name by which logs and programs know these warnings."""

    def __init_subclass__(cls) -> None:
        cls.__name__ = DosearchWarning.__name__


class OverlapWarning(_EstimateWarning):
    """Part of the population has few or no comparable rows, so a model extrapolates to it."""


class SparseDataWarning(_EstimateWarning):
    """There are too few rows, events or clusters for the intervals to be trusted."""


class DisagreementWarning(_EstimateWarning):
    """The data contradict the graph or a declared design, or two sources seem to use different units."""


class SharedRowsWarning(_EstimateWarning):
    """Two sources that count as independent samples seem to hold the same units."""


class ModelWarning(_EstimateWarning):
    """The estimate rests on an assumed form of distribution, whose error the intervals do not cover."""
