"""Records and recalls the graph that DoWhy was given, since its own copy loses edges, marks and names."""

from __future__ import annotations

import inspect
import re
import weakref
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, TypedDict

from dosearch_bridge import _input_warnings
from dosearch_bridge._files import read_text
from dosearch_bridge._graph_formats.detection import is_path, text_format
from dosearch_bridge._graph_formats.dispatch import read_by_format, read_graph_text
from dosearch_bridge._graph_formats.given import libraries_of, text_of
from dosearch_bridge._graph_formats.node_labels import Variables
from dosearch_bridge._graph_formats.slips import refuse_double_dash
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.time.variables import stem

if TYPE_CHECKING:
    import networkx as nx
    from dowhy.causal_graph import CausalGraph

Outline = tuple[frozenset[Hashable], frozenset[Hashable]]


class Record(TypedDict, total=False):
    """What a `CausalGraph` was built from. It holds no type of ours, so a pickled model opens without us.

    The graph is there as `text`, as a networkx `digraph`, as the `fields` of a `Graph`, or as the `error` of
    reading it. One that DoWhy made up has none of these. `outline` is that of DoWhy's copy, to notice edits.
    """

    text: str
    digraph: nx.DiGraph
    fields: Mapping[str, object]
    error: str
    outline: Outline
    modifiers: list[Hashable]


# By the id of their CausalGraph, whose attributes stay as DoWhy set them.
_records: dict[int, Record] = {}
# The key under which a record travels in a copy or a pickle of its CausalGraph.
_RECORD = "_dosearch_bridge_original"
# What pydot, or pygraphviz, makes a node of where DoWhy hands it one of dagitty's `<-` or `<->`.
_JUNK = re.compile(r"<-.*|-(.*-)?", re.DOTALL)


def construct_and_record(original: Callable[..., None], /, *args: object, **kwargs: object) -> None:
    """Stands for `CausalGraph.__init__`. DoWhy goes first, and if it succeeds, nothing warns or fails."""
    try:
        original(*args, **kwargs)
    except Exception:  # DoWhy's readers crash in many ways, as they do on most dagitty text.
        if not _read_for_dowhy(original, args, kwargs):
            raise
        _input_warnings.warn("DoWhy cannot read this graph, so dosearch-bridge read it instead.")
    call = inspect.signature(original).bind(*args, **kwargs).arguments
    causal_graph, modifiers = call["self"], call.get("effect_modifier_names")
    try:
        with _input_warnings.Switch(False):
            record = _snapshot(_unwrapped(call.get("graph")))
    except Exception as error:  # Whatever is wrong with the graph waits until we are asked to read it.
        record = {"error": str(error)}
    record["outline"] = _outline(causal_graph._graph)
    # A CausalModel gives a list. Anything else may be an iterator, which is the caller's to use up.
    record["modifiers"] = list(modifiers) if isinstance(modifiers, list) else []
    _records[id(causal_graph)] = record
    weakref.finalize(causal_graph, _records.pop, id(causal_graph), None)


def _read_for_dowhy(
    original: Callable[..., None], args: tuple[object, ...], kwargs: Mapping[str, object]
) -> bool:
    """Whether DoWhy takes our reading of the graph, in which each bidirected edge is a hidden cause."""
    import networkx as nx

    try:
        call = inspect.signature(original).bind(*args, **kwargs)
        with _input_warnings.Switch(False):
            graph = read_as_dowhy_does(call.arguments["graph"], frozenset)
        digraph = call.arguments["graph"] = nx.DiGraph()
        digraph.add_nodes_from(sorted(graph.nodes))
        digraph.add_edges_from(sorted(graph.directed))
        for a, b in sorted(graph.bidirected):
            digraph.add_edges_from((f"hidden cause of {a} and {b}", end) for end in (a, b))
        original(*call.args, **call.kwargs)
    except Exception:  # Then DoWhy's first error stands.
        return False
    causal_graph = call.arguments["self"]
    for name in graph.latent | (set(digraph) - graph.nodes):
        causal_graph._graph.nodes[name]["observed"] = "no"
    drawn = graph.nodes.union(map(stem, graph.nodes))
    return drawn.issuperset(causal_graph.treatment_name + causal_graph.outcome_name)


def state_with_record(original: Callable[[CausalGraph], object], causal_graph: CausalGraph) -> object:
    """Stands for `CausalGraph.__getstate__`."""
    state, record = original(causal_graph), record_of(causal_graph)
    return state | {_RECORD: record} if record and isinstance(state, dict) else state


def record_of(causal_graph: CausalGraph) -> Record:
    """Empty for a graph that was built while this package was not registered."""
    return _records.get(id(causal_graph)) or vars(causal_graph).get(_RECORD, {})


def is_recorded(causal_graph: CausalGraph) -> bool:
    return not {"text", "digraph", "fields", "error"}.isdisjoint(record_of(causal_graph))


def original_of(causal_graph: CausalGraph, variables: Variables) -> Graph:
    """The recorded graph."""
    record = record_of(causal_graph)
    if record["outline"] != _outline(causal_graph._graph):
        raise InputError(
            "The model's graph was edited after the model was built. Build the model again, or give the "
            "graph that you mean: identify_effect(method='dosearch', graph=...)."
        )
    if "error" in record:
        raise InputError(record["error"])
    if "text" in record:
        return _read_text(record["text"], variables)
    if "digraph" in record:
        return read_as_dowhy_does(record["digraph"], variables)
    return Graph(**record["fields"])  # type: ignore[arg-type]


def read_as_dowhy_does(graph: object, variables: Variables) -> Graph:
    """Like `read_by_format`, but `--` is an undirected edge, as everywhere else in DoWhy."""
    graph = _unwrapped(graph)
    if isinstance(graph, str):
        return _read_text(graph, variables)
    result = read_by_format(graph, variables)
    if junk := sorted(name for name in result.nodes if _JUNK.fullmatch(name)):
        raise InputError(
            f"This graph has the node {junk[0]!r}: DoWhy made it from dagitty text, and lost edges on the "
            "way. Give the text itself: identify_effect(method='dosearch', graph=text)."
        )
    return result


def _unwrapped(graph: object) -> object:
    """A file becomes its text, and a model of dowhy.gcm its networkx graph."""
    if isinstance(graph, str):
        return read_text(graph) if is_path(graph) else graph
    if hasattr(graph, "__fspath__"):
        return text_of(graph)
    return graph.graph if "dowhy" in libraries_of(graph) and hasattr(graph, "graph") else graph


def _snapshot(graph: object) -> Record:
    """The caller may change an object later."""
    import networkx as nx

    if graph is None:
        return {}
    if isinstance(graph, str):
        return {"text": graph}
    if "pgmpy" in libraries_of(graph) or not isinstance(graph, nx.DiGraph):
        return {"fields": dict(vars(read_as_dowhy_does(graph, frozenset)))}
    plain_type = nx.MultiDiGraph if isinstance(graph, nx.MultiDiGraph) else nx.DiGraph
    return {"digraph": plain_type(graph)}


def _read_text(text: str, variables: Variables) -> Graph:
    graph = read_graph_text(text, variables)
    if "--" in text and text_format(text) == "edges":
        refuse_double_dash(text, "to DoWhy, -- is an undirected edge. Write <-> for a hidden cause.")
    return graph


def _outline(digraph: nx.DiGraph) -> Outline:
    return frozenset(digraph.nodes), frozenset(digraph.edges)
