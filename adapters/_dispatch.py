"""Hands any graph to the adapter that reads it."""

from __future__ import annotations

import io
import os
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from dosearch_bridge import adapters
from dosearch_bridge._files import decode, read_text
from dosearch_bridge._limits import MAX_TEXT_CHARACTERS, check_limit
from dosearch_bridge._reading.edges import read_edges
from dosearch_bridge.adapters._detection import is_path, text_format
from dosearch_bridge.errors import DosearchWarning, InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import check_name, quote

# In this order, since a pgmpy model is a networkx graph too.
_LIBRARIES = ("dowhy", "pgmpy", "y0", "networkx")


def read_graph(graph: Any) -> Graph:
    """Read a graph in any form that this package knows.

    Parameters
    ----------
    graph
        Text (edges, dagitty, DOT, GML or our JSON), a path or an open file with such text, a list of
        edges, a `Graph`, or a networkx, pgmpy, y0, DoWhy, pydot or graphviz object. The content
        decides the format, not a file's name.

    Raises
    ------
    InputError
        If it cannot be read, or holds something that a causal graph cannot, such as a circle edge.
    """
    if isinstance(graph, str):
        return read_graph_file(read_text(graph), graph) if is_path(graph) else read_graph_text(graph)
    if isinstance(graph, Graph):
        return graph
    if isinstance(graph, os.PathLike | bytes | io.IOBase):
        return read_graph_file(text_of(graph), str(graph) if isinstance(graph, os.PathLike) else "The file")
    libraries = libraries_of(graph)
    for library in _LIBRARIES:
        if library in libraries:
            return _read_with(library, graph)
    if "pydot" in libraries and hasattr(graph, "to_string"):
        return read_graph_text(graph.to_string())
    if "graphviz" in libraries and hasattr(graph, "source"):
        return read_graph_text(graph.source)
    if isinstance(graph, Iterable) and not isinstance(graph, Mapping) and not hasattr(graph, "shape"):
        return read_graph_text("\n".join(_edge_line(item, n) for n, item in enumerate(graph, 1)))
    raise InputError(
        f"A {type(graph).__name__} is no graph. Give edges such as 'X -> Y', dagitty, DOT or GML text, "
        "a path, or a networkx, pgmpy, y0 or DoWhy object."
    )


def read_graph_file(text: str, name: str) -> Graph:
    """An empty text is a graph with no edges, but an empty file is an accident."""
    graph = read_graph_text(text)
    if not graph.nodes:
        raise InputError(f"{name} holds no graph.")
    return graph


def read_graph_text(text: str) -> Graph:
    """Like `read_graph`, but the text never stands for a file."""
    check_limit(len(text), MAX_TEXT_CHARACTERS, "characters of text")
    match text_format(text):
        case "edges":
            graph = read_edges(text)
        case "table":
            raise InputError("The graph looks like a table, and has no arrow. Write one edge a line: X -> Y.")
        case "json":
            from dosearch_bridge._storage.problems import GRAPH_FILE

            graph = GRAPH_FILE.loads(text)
        case adapter:
            graph = _read_with(adapter, text)
    if not text.isascii():
        _warn_of_lookalikes(graph)
    return graph


def text_of(given: Any) -> str:
    """The text itself, or that of a path, of bytes or of an open file."""
    if isinstance(given, os.PathLike):
        return read_text(given)
    if isinstance(given, io.IOBase):
        try:
            given = given.read()
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read the open file: {error}.") from None
    if isinstance(given, bytes):
        return decode(given, "The graph")
    if not isinstance(given, str):
        raise InputError(f"Expected a graph's text or a pathlib.Path, not a {type(given).__name__}.")
    return given


def libraries_of(thing: object) -> set[str]:
    """The packages that define its class and base classes. Asking this way imports none of them."""
    return {str(base.__module__).partition(".")[0] for base in type(thing).__mro__}


def _read_with(adapter: str, given: Any) -> Graph:
    graph: Graph = getattr(adapters, f"from_{adapter}")(given)
    return graph


def _edge_line(item: Any, number: int) -> str:
    match item:
        case str():
            return item
        case (tail, head):
            mark = "->"
        case (tail, str("->" | "<-" | "<->" | "--" as mark), head):
            pass
        case _:
            raise InputError(
                f"graph, item {number}: {item!r} is no edge. Write 'X -> Y', ('X', 'Y') or ('X', '<->', 'Y')."
            )
    check_name(tail)
    check_name(head)
    return f"{quote(tail)} {mark} {quote(head)}"


def _warn_of_lookalikes(graph: Graph) -> None:
    """Pasted text can spell one name in two ways that no reader sees, which cuts its paths."""
    first: dict[str, str] = {}
    for name in sorted(graph.nodes):
        twin = first.setdefault(unicodedata.normalize("NFC", name).replace("\xa0", " "), name)
        if twin != name:
            message = f"The graph has two nodes that look alike: {twin!a} and {name!a}. Are they one?"
            warnings.warn(message, DosearchWarning, stacklevel=2)
