"""Causal effect identification and estimation from several imperfect data sources."""

from dosearch_bridge._api import dosearch
from dosearch_bridge._estimand import Estimand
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

__all__ = [
    "Distribution",
    "DosearchError",
    "DosearchWarning",
    "Estimand",
    "EstimationError",
    "Graph",
    "InputError",
    "MissingExtraError",
    "NotIdentifiedError",
    "PositivityError",
    "Problem",
    "Status",
    "dosearch",
]
