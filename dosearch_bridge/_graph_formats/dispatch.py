"""Hands a graph to the reader of its format."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from typing import TypeGuard

from dosearch_bridge import _input_warnings
from dosearch_bridge._files import read_text
from dosearch_bridge._frames import in_pandas, is_foreign_frame
from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._graph_formats.detection import is_path, text_format
from dosearch_bridge._graph_formats.given import is_open_file, libraries_of, text_of
from dosearch_bridge._graph_formats.node_labels import Variables
from dosearch_bridge._graph_formats.slips import refuse_double_dash, warn_of_lookalikes, warn_of_lost_edges
from dosearch_bridge._graph_formats.unsupported import damaged_format, with_format_named
from dosearch_bridge._limits import MAX_TEXT_CHARACTERS, check_limit
from dosearch_bridge._reading.edges import read_edges
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import check_name, quote

_SIGNS_OF_A_GRAPH = ("edges", "nodes", "vertices", "arcs")


def read_by_format(graph: object, variables: Variables) -> Graph:
    """Any graph but a DoWhy model, which holds a graph in one of these formats."""
    if isinstance(graph, str):
        if is_path(graph):
            return read_graph_file(read_text(graph), graph, variables)
        return read_graph_text(graph, variables)
    if isinstance(graph, Graph):
        warn_of_lookalikes(graph)
        return graph
    if isinstance(graph, os.PathLike | bytes) or is_open_file(graph):
        name = str(graph) if isinstance(graph, os.PathLike) else "The file"
        return read_graph_file(text_of(graph), name, variables)
    return _read_object(graph, variables)


def _read_object(graph: object, variables: Variables) -> Graph:
    graph = _without_search_record(graph)
    libraries = libraries_of(graph)
    if libraries & {"networkx", "pgmpy", "y0"}:
        from dosearch_bridge._graph_formats.objects.networkx import from_pgmpy, from_y0, read_networkx

        if "pgmpy" in libraries:  # Its models are networkx graphs too.
            return from_pgmpy(graph)
        return from_y0(graph) if "y0" in libraries else read_networkx(graph, variables)
    if "causallearn" in libraries:
        from dosearch_bridge._graph_formats.objects.causal_learn import read_causal_learn

        return read_causal_learn(graph)
    if is_foreign_frame(graph) or (
        "pandas" in libraries and hasattr(graph, "columns") and hasattr(graph, "shape")
    ):
        from dosearch_bridge._graph_formats.objects.adjacency import read_adjacency

        return read_adjacency(in_pandas(graph))
    if "pygraphviz" in libraries and hasattr(graph, "add_edge"):
        from dosearch_bridge._graph_formats.text.dot import read_pygraphviz

        return read_pygraphviz(graph, variables)
    if libraries & {"pydot", "pydotplus"} and hasattr(graph, "to_string") and hasattr(graph, "add_edge"):
        return read_graph_text(graph.to_string(), variables)
    if "graphviz" in libraries and hasattr(graph, "source"):
        return read_graph_text(graph.source, variables)
    if _is_plain_collection(graph):
        lines = [_edge_line(item, number) for number, item in enumerate(graph, 1)]
        return read_graph_text("\n".join(lines), variables)
    if hasattr(graph, "shape"):
        cure = "For an adjacency matrix, give pandas.DataFrame(matrix, index=names, columns=names)."
    else:
        cure = (
            "Give edges such as 'X -> Y', dagitty, DOT, GML, TETRAD or dagify text, a path, an adjacency "
            "DataFrame, or a networkx, pgmpy, y0, DoWhy, causal-learn or Graphviz object."
        )
    raise InputError(f"A {type(graph).__name__} is no graph that can be read. {cure}")


def _without_search_record(given: object) -> object:
    """causal-learn's `ges` returns its graph in a dict, and `fci` in a pair."""
    match given:
        case {"G": inner} | (inner, _) if "causallearn" in libraries_of(inner):
            return inner
    return given


def _is_plain_collection(given: object) -> TypeGuard[Iterable[object]]:
    """Other objects are never iterated: most graphs would give their nodes, and so lose every edge."""
    return (
        isinstance(given, Sequence | Set | ValuesView | Iterator)
        and not isinstance(given, Mapping)
        and not any(hasattr(given, sign) for sign in _SIGNS_OF_A_GRAPH)
    )


def read_graph_file(text: str, name: str, variables: Variables = frozenset) -> Graph:
    """An empty text is a graph with no edges, but an empty file is an accident."""
    graph = read_graph_text(text, variables)
    if not graph.nodes:
        raise InputError(f"{name} holds no graph.")
    return graph


def read_graph_text(text: str, variables: Variables = frozenset) -> Graph:
    """Like `read_graph`, but the text never stands for a file."""
    check_limit(len(text), MAX_TEXT_CHARACTERS, "characters of text")
    format_name = text_format(text)
    try:
        graph = _read_text_as(format_name, text, variables)
    except InputError as error:
        raise _real_cause(error, text, format_name, variables) from None
    if format_name == "edges" and "--" in text and partly_directed.is_allowed():
        refuse_double_dash(
            text,
            "in a list of edges, -- is R's hidden common cause, and here it could as well be an edge of "
            "unknown direction. Write <-> for the first. For the second, put the graph in pdag { ... }, or "
            "list the edge among the doubtful ones (`maybe`, or --maybe).",
        )
    if format_name == "edges" and _input_warnings.are_on():
        warn_of_lost_edges(text, graph)
    if format_name in ("edges", "json"):  # The others go through a `Drawing`, which looks for itself.
        warn_of_lookalikes(graph)
    return graph


def _real_cause(error: InputError, text: str, read_as: str, variables: Variables) -> InputError:
    """Damage can hide a text's format. The reader of that format then knows best what is wrong, and where."""
    if (meant := damaged_format(text, read_as)) is not None:
        try:
            with _input_warnings.Switch(False):
                _read_text_as(meant, text, variables)
        except InputError as own_error:
            error, read_as = own_error, meant
    return with_format_named(error, text, read_as)


def _read_text_as(format_name: str, text: str, variables: Variables) -> Graph:
    match format_name:
        case "edges":
            return read_edges(text)
        case "table":
            raise InputError(
                "The graph looks like a table, and has no arrow. Write one edge a line: X -> Y. For an "
                "adjacency matrix, give pandas.read_csv(path, index_col=0)."
            )
        case "json":
            from dosearch_bridge.model.storage.problems import GRAPH_FILE

            return GRAPH_FILE.loads(text)
        case "dot":
            from dosearch_bridge._graph_formats.text.dot import read_dot

            return read_dot(text, variables)
        case "tetrad":
            from dosearch_bridge._graph_formats.text.tetrad import read_tetrad

            return read_tetrad(text)
        case "formulas":
            from dosearch_bridge._graph_formats.text.dagify import read_formulas

            return read_formulas(text)
        case "gml":
            from dosearch_bridge._graph_formats.text.gml import from_gml

            return from_gml(text)
        case _:
            from dosearch_bridge._graph_formats.text.dagitty import from_dagitty

            return from_dagitty(text)


def _edge_line(item: object, number: int) -> str:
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
    return f"{quote(check_name(tail))} {mark} {quote(check_name(head))}"
