"""Graphs from and to other tools. Each adapter is loaded on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from dosearch_bridge._graph_formats.dispatch import read_graph

if TYPE_CHECKING:
    from dosearch_bridge._graph_formats.objects.networkx import from_networkx, to_networkx
    from dosearch_bridge._graph_formats.objects.pgmpy import from_pgmpy, to_pgmpy
    from dosearch_bridge._graph_formats.objects.y0 import from_y0
    from dosearch_bridge._graph_formats.text.dagitty import from_dagitty, to_dagitty
    from dosearch_bridge._graph_formats.text.dot import from_dot, to_dot
    from dosearch_bridge._graph_formats.text.gml import from_gml, to_gml
    from dosearch_bridge._graph_formats.text.r_dosearch import to_dosearch
    from dosearch_bridge.adapters._pgmpy_identifier import PgmpyIdentifier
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
    "PgmpyIdentifier": "adapters._pgmpy_identifier",
    "from_dagitty": "_graph_formats.text.dagitty",
    "from_dot": "_graph_formats.text.dot",
    "from_dowhy": "adapters.dowhy",
    "from_gml": "_graph_formats.text.gml",
    "from_networkx": "_graph_formats.objects.networkx",
    "from_pgmpy": "_graph_formats.objects.pgmpy",
    "from_y0": "_graph_formats.objects.y0",
    "to_dagitty": "_graph_formats.text.dagitty",
    "to_dosearch": "_graph_formats.text.r_dosearch",
    "to_dot": "_graph_formats.text.dot",
    "to_gml": "_graph_formats.text.gml",
    "to_networkx": "_graph_formats.objects.networkx",
    "to_pgmpy": "_graph_formats.objects.pgmpy",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    adapter = globals()[name] = getattr(importlib.import_module(f"dosearch_bridge.{_MODULES[name]}"), name)
    return adapter


def __dir__() -> list[str]:
    return list(__all__)
