"""Graphs from and to other tools. Each adapter is loaded on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from dosearch_bridge.adapters._dispatch import read_graph

if TYPE_CHECKING:
    from dosearch_bridge.adapters._dagitty import from_dagitty, to_dagitty
    from dosearch_bridge.adapters._dot import from_dot, to_dot
    from dosearch_bridge.adapters._gml import from_gml, to_gml
    from dosearch_bridge.adapters._networkx import from_networkx, to_networkx
    from dosearch_bridge.adapters._pgmpy import from_pgmpy, to_pgmpy
    from dosearch_bridge.adapters._pgmpy_identifier import PgmpyIdentifier
    from dosearch_bridge.adapters._r import to_dosearch
    from dosearch_bridge.adapters._y0 import from_y0
    from dosearch_bridge.adapters.dowhy import from_dowhy

__all__ = [
    "PgmpyIdentifier",
    "from_dagitty",
    "from_dot",
    "from_dowhy",
    "from_gml",
    "from_networkx",
    "from_pgmpy",
    "from_y0",
    "read_graph",
    "to_dagitty",
    "to_dosearch",
    "to_dot",
    "to_gml",
    "to_networkx",
    "to_pgmpy",
]

_MODULES = {
    "PgmpyIdentifier": "_pgmpy_identifier",
    "from_dagitty": "_dagitty",
    "from_dot": "_dot",
    "from_dowhy": "dowhy",
    "from_gml": "_gml",
    "from_networkx": "_networkx",
    "from_pgmpy": "_pgmpy",
    "from_y0": "_y0",
    "to_dagitty": "_dagitty",
    "to_dosearch": "_r",
    "to_dot": "_dot",
    "to_gml": "_gml",
    "to_networkx": "_networkx",
    "to_pgmpy": "_pgmpy",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    adapter = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    return adapter


def __dir__() -> list[str]:
    return list(__all__)
