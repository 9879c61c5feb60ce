"""Graphs from and to other tools. Each adapter is loaded on first use."""

from types import ModuleType
from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats.any_graph import read_graph
from dosearch_bridge._lazy import lazy_getattr

if TYPE_CHECKING:
    from dosearch_bridge._graph_formats.objects.dowhy import from_dowhy
    from dosearch_bridge._graph_formats.objects.networkx import from_networkx, from_pgmpy, from_y0
    from dosearch_bridge._graph_formats.text.dagitty import from_dagitty
    from dosearch_bridge._graph_formats.text.dot import from_dot
    from dosearch_bridge._graph_formats.text.gml import from_gml
    from dosearch_bridge._graph_formats.writers import (
        to_dagitty,
        to_dosearch,
        to_dot,
        to_gml,
        to_networkx,
        to_pgmpy,
    )
    from dosearch_bridge.adapters._pgmpy_identifier import PgmpyIdentifier
    from dosearch_bridge.adapters._pgmpy_inference import DosearchInference

__all__ = [
    "DosearchInference",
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


def _import_home(name: str) -> ModuleType:
    match name:
        case "DosearchInference":
            from dosearch_bridge.adapters import _pgmpy_inference

            return _pgmpy_inference
        case "PgmpyIdentifier":
            from dosearch_bridge.adapters import _pgmpy_identifier

            return _pgmpy_identifier
        case "from_dagitty":
            from dosearch_bridge._graph_formats.text import dagitty

            return dagitty
        case "from_dot":
            from dosearch_bridge._graph_formats.text import dot

            return dot
        case "from_gml":
            from dosearch_bridge._graph_formats.text import gml

            return gml
        case "from_dowhy":
            from dosearch_bridge._graph_formats.objects import dowhy as dowhy_graphs

            return dowhy_graphs
        case "from_networkx" | "from_pgmpy" | "from_y0":
            from dosearch_bridge._graph_formats.objects import networkx

            return networkx
        case _:
            from dosearch_bridge._graph_formats import writers

            return writers


__getattr__ = lazy_getattr(__name__, _import_home)


def __dir__() -> list[str]:
    return list(__all__)
