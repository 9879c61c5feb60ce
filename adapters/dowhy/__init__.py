"""do-search as a method of DoWhy. Importing this module does not import DoWhy."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from dosearch_bridge._graph_formats.objects.dowhy import from_dowhy
from dosearch_bridge.adapters.dowhy._registration import import_dowhy, register, unregister

if TYPE_CHECKING:
    from dosearch_bridge.adapters.dowhy._estimand import DosearchEstimand
    from dosearch_bridge.adapters.dowhy._estimator import DosearchEstimator
    from dosearch_bridge.adapters.dowhy._identifier import DosearchIdentifier, identify_effect

__all__ = [
    "DosearchEstimand",
    "DosearchEstimator",
    "DosearchIdentifier",
    "from_dowhy",
    "identify_effect",
    "register",
    "unregister",
]

_NEEDING_DOWHY = {
    "DosearchEstimand": "_estimand",
    "DosearchEstimator": "_estimator",
    "DosearchIdentifier": "_identifier",
    "identify_effect": "_identifier",
}


def __getattr__(name: str) -> Any:
    if name not in _NEEDING_DOWHY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import_dowhy()
    return getattr(importlib.import_module(f"{__name__}.{_NEEDING_DOWHY[name]}"), name)
