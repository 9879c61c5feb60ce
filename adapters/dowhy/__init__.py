"""do-search as a method of DoWhy. Importing this module does not import DoWhy."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats.objects.dowhy import from_dowhy
from dosearch_bridge._lazy import lazy_getattr
from dosearch_bridge.adapters._dowhy_hook import unregister
from dosearch_bridge.adapters.dowhy._registration import import_dowhy, register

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


def _import_home(name: str) -> ModuleType:
    """These names need DoWhy itself."""
    import_dowhy()
    from dosearch_bridge.adapters.dowhy import _estimand, _estimator, _identifier

    return {"DosearchEstimand": _estimand, "DosearchEstimator": _estimator}.get(name, _identifier)


__getattr__ = lazy_getattr(__name__, _import_home)
