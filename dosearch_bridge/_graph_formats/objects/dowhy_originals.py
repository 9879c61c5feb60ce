"""Keeps the graph that DoWhy was given, since its own copy loses edges, marks and names."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dosearch_bridge._files import read_text
from dosearch_bridge._graph_formats.detection import is_path, text_format
from dosearch_bridge._graph_formats.dispatch import libraries_of, read_graph, read_graph_text, text_of
from dosearch_bridge._graph_formats.objects.dowhy_warnings import warn
from dosearch_bridge._reading.tokens import END, Line, split_lines
from dosearch_bridge.errors import DosearchError, DosearchWarning, InputError
from dosearch_bridge.model import Graph

# An attribute of DoWhy's CausalGraph. It holds only built-in types, so that a pickled model loads
# where this package is not installed.
RECORD = "_dosearch_bridge_original"
# What pydot, or pygraphviz, makes a node of where DoWhy hands it one of dagitty's `<-` or `<->`.
_JUNK = re.compile(r"<-.*|-(.*-)?", re.DOTALL)


def read_given(graph: Any) -> Graph:
    """Like `read_graph`, but `--` is an undirected edge, as everywhere else in DoWhy."""
    graph = _unwrapped(graph)
    if isinstance(graph, str):
        return _read_text(graph)
    result = read_graph(graph)
    if junk := sorted(name for name in result.nodes if _JUNK.fullmatch(name)):
        raise InputError(
            f"This graph has the node {junk[0]!r}: DoWhy made it from dagitty text, and lost edges on the "
            "way. Give the text itself: identify_effect(method='dosearch', graph=text)."
        )
    return result


def construct_graph(
    original: Callable[..., None],
    self: Any,
    treatment_name: Any,
    outcome_name: Any,
    *args: Any,
    **kwargs: Any,
) -> None:
    """Stands for `CausalGraph.__init__`."""
    given = args[0] if args else kwargs.pop("graph", None)

    def construct(graph: Any) -> None:
        original(self, treatment_name, outcome_name, graph, *args[1:], **kwargs)

    if given is None:
        return construct(None)
    record = _record(given)
    try:
        construct(given)
    except Exception as failure:
        if not _rescue(self, record, construct, failure):
            raise
    else:
        if any(name not in self._graph for name in self.treatment_name + self.outcome_name):
            _rescue(self, record, construct, None)
    setattr(self, RECORD, record | {"outline": _outline(self._graph)})


def original_of(causal_graph: Any) -> Graph | None:
    """The graph that DoWhy was given, or None if it was not seen."""
    record = getattr(causal_graph, RECORD, None)
    if record is None:
        return None
    if record["outline"] != _outline(causal_graph._graph):
        raise InputError(
            "The model's graph was edited after the model was built. Build the model again, or give the "
            "graph that you mean: identify_effect(method='dosearch', graph=...)."
        )
    return _recall(record)


def _unwrapped(graph: Any) -> Any:
    """A file becomes its text, and a model of dowhy.gcm its networkx graph."""
    if isinstance(graph, str):
        return read_text(graph) if is_path(graph) else graph
    if hasattr(graph, "__fspath__"):
        return text_of(graph)
    return graph.graph if "dowhy" in libraries_of(graph) and hasattr(graph, "graph") else graph


def _read_text(text: str) -> Graph:
    graph = read_graph_text(text)
    if "--" in text and text_format(text) == "edges":
        for number, row in enumerate(split_lines(text), 1):
            line = Line(row, "graph", number)
            while (token := line.take(line.peek().kind)) and token.kind != END:
                if token.kind == "--":
                    line.fail("to DoWhy, -- is an undirected edge. Write <-> for a hidden cause.", token)
    return graph


def _record(given: Any) -> dict[str, Any]:
    """Files and objects may change, so they are read now. Any complaint waits until we are called."""
    try:
        given = _unwrapped(given)
        if isinstance(given, str):
            return {"text": given}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DosearchWarning)
            fields = dict(vars(read_given(given)))
        return {"fields": fields, "warnings": [str(warning.message) for warning in caught]}
    except Exception as error:
        return {"error": str(error)}


def _recall(record: dict[str, Any]) -> Graph:
    if "error" in record:
        raise InputError(record["error"])
    if "text" in record:
        return _read_text(record["text"])
    for message in record["warnings"]:
        warn(message)
    return Graph(**record["fields"])


def _outline(digraph: Any) -> tuple[frozenset[Any], frozenset[Any]]:
    return frozenset(digraph.nodes), frozenset(digraph.edges)


def _rescue(
    causal_graph: Any, record: dict[str, Any], construct: Callable[[Any], None], failure: Exception | None
) -> bool:
    """Hand DoWhy our reading of a graph that it crashed on, or read without its treatment or outcome."""
    try:
        graph = _recall(record)
    except DosearchError as error:
        if failure is not None:
            failure.add_note(f"dosearch-bridge cannot read this graph either. {error}")
        return False
    wanted = getattr(causal_graph, "treatment_name", []) + getattr(causal_graph, "outcome_name", [])
    if not wanted or not graph.nodes.issuperset(wanted):
        return False
    hidden = {f"hidden cause of {a} and {b}": (a, b) for a, b in graph.bidirected}
    edges = graph.directed.union((cause, end) for cause, ends in hidden.items() for end in ends)
    from dosearch_bridge._graph_formats.objects.networkx import to_networkx

    construct(to_networkx(replace(graph, directed=edges, bidirected=frozenset(), labels={})))
    for name in graph.latent:
        causal_graph._graph.nodes[name]["observed"] = "no"
    warn("DoWhy cannot read this graph, so dosearch-bridge read it instead.")
    return True
