"""Causal effect identification and estimation from several imperfect data sources."""

import importlib
from typing import TYPE_CHECKING, Any

from dosearch_bridge._api import dosearch
from dosearch_bridge._batch import dosearch_many
from dosearch_bridge._estimand import Estimand
from dosearch_bridge.adapters import _dowhy_hook
from dosearch_bridge.errors import (
    DosearchError,
    DosearchWarning,
    EstimationError,
    InputError,
    MissingExtraError,
    NotIdentifiedError,
    PositivityError,
)
from dosearch_bridge.model import Distribution, Graph, Problem, Status

if TYPE_CHECKING:
    from dosearch_bridge._estimation import Effect, Source

__all__ = [
    "Distribution",
    "DosearchError",
    "DosearchWarning",
    "Effect",
    "Estimand",
    "EstimationError",
    "Graph",
    "InputError",
    "MissingExtraError",
    "NotIdentifiedError",
    "PositivityError",
    "Problem",
    "Source",
    "Status",
    "dosearch",
    "dosearch_many",
]


def __getattr__(name: str) -> Any:
    # These two need pandas, which identification does not.
    if name in ("Effect", "Source"):
        return getattr(importlib.import_module("dosearch_bridge._estimation"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_dowhy_hook.install()
