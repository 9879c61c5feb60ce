"""The graph that a DoWhy model means."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats.given import libraries_of
from dosearch_bridge._graph_formats.node_labels import Variables
from dosearch_bridge._graph_formats.objects.dowhy_originals import (
    is_recorded,
    original_of,
    read_as_dowhy_does,
)
from dosearch_bridge._input_warnings import warn
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import did_you_mean, quote
from dosearch_bridge.model.time.variables import in_period, is_timed, present, stem

if TYPE_CHECKING:
    from dowhy import CausalModel
    from dowhy.causal_graph import CausalGraph

# Bidirected edges between more variables than this would number in the hundreds.
_MOST_PAIRED = 20
_CURE = (
    "Give the original, as in identify_effect(method='dosearch', graph=...), or import dosearch_bridge "
    "before building the model."
)


def from_dowhy(model: CausalModel | CausalGraph) -> Graph:
    """Read the graph of a `CausalModel`, a `CausalGraph` or a model of `dowhy.gcm`.

    This reads what the model was given, since DoWhy's own copy is lossy. The treatments become the
    exposures, and a node that the DataFrame lacks is latent. Where DoWhy made the graph up from common
    causes and instruments, bidirected edges join the variables of one role: nobody said that they are
    independent.

    Raises
    ------
    InputError
        If the model was built before this package was imported, and its graph shows signs of loss.

    Examples
    --------
    >>> import pandas as pd
    >>> from dowhy import CausalModel
    >>> from dosearch_bridge.adapters.dowhy import from_dowhy
    >>> frame = pd.DataFrame({"Z": [0, 0, 1, 1] * 50, "X": [0, 1, 0, 1] * 50}).eval("Y = 2 * X + Z")
    >>> model = CausalModel(frame, "X", "Y", graph="digraph { Z -> X; Z -> Y; X -> Y }")
    >>> sorted(from_dowhy(model).directed)
    [('X', 'Y'), ('Z', 'X'), ('Z', 'Y')]
    """
    return read_dowhy(model, frozenset)


def read_dowhy(model: CausalModel | CausalGraph, variables: Variables) -> Graph:
    if hasattr(model, "causal_mechanism"):
        return read_as_dowhy_does(model, variables)
    graph = declared_graph(model, variables)
    columns = observed_names(model)
    unmeasured = {node for node in graph.nodes - graph.selected if columns.isdisjoint((node, stem(node)))}
    return replace(graph, latent=graph.latent | unmeasured)


def read_given(graph: object, variables: Variables = frozenset) -> Graph:
    """A graph that was handed to DoWhy or to our method of it. It may be another model's."""
    if "dowhy" in libraries_of(graph) and not hasattr(graph, "graph"):
        return read_dowhy(graph, variables)
    return read_as_dowhy_does(graph, variables)


def declared_graph(
    model: CausalModel | CausalGraph,
    variables: Variables,
    override: object = None,
    design: Iterable[str] = (),
) -> Graph:
    """The graph with the model's treatments and outcomes, and only the latent marks that it came with.

    `variables` are the names in use beyond the model's own. `design` are the columns that hold weights,
    counts or ids, and so no variable.
    """
    causal_graph = _causal_graph(model)

    def in_use() -> frozenset[str]:
        return variables().union(observed_names(model).difference(design), *effect_of(model))

    if override is not None:
        graph = read_given(override, in_use)
    elif is_recorded(causal_graph):
        graph = original_of(causal_graph, in_use)
    elif is_made_up(model):
        graph = _made_up(model)
    else:
        graph = _checked_copy(model)
    treatments, outcomes = (as_nodes(role, graph) for role in effect_of(model))
    if getattr(model, "_missing_nodes_as_confounders", False):
        drawn = graph.nodes.union(map(stem, graph.nodes), treatments, outcomes)
        added = _possible_confounders(model, override).difference(drawn, design)
        edges = graph.directed.union(itertools.product(added, treatments + outcomes))
        graph = _dependent(replace(graph, directed=edges), added)
    return with_effect(graph, treatments, outcomes)


def effect_of(model: CausalModel | CausalGraph) -> tuple[list[str], list[str]]:
    """The treatments and the outcomes, in the model's order."""
    causal_graph = _causal_graph(model)
    return names(causal_graph.treatment_name), names(causal_graph.outcome_name)


def _possible_confounders(model: CausalModel | CausalGraph, override: object) -> frozenset[str]:
    """The columns that `missing_nodes_as_confounders` covers. In DoWhy it acts only on a given graph."""
    if is_made_up(model):
        return frozenset() if override is None else observed_names(model)
    # Not the columns that came later, such as the propensity scores that DoWhy's estimators leave behind.
    return observed_names(model).intersection(names(_causal_graph(model)._graph))


def as_nodes(columns: list[str], graph: Graph) -> list[str]:
    """The column A stands for A(t) in a graph that draws it with time."""
    timed = {stem(node) for node in graph.nodes if is_timed(node)} - graph.nodes
    return [in_period(name) if name in timed else name for name in columns]


def with_effect(graph: Graph, treatments: list[str], outcomes: list[str]) -> Graph:
    treatments, outcomes = as_nodes(treatments, graph), as_nodes(outcomes, graph)
    # A treatment may be drawn with a lag alone, as in A(t-1) -> Y(t).
    nodes = graph.nodes.union(map(present, graph.nodes))
    for name in treatments + outcomes:
        if name not in nodes:
            role = "treatment" if name in treatments else "outcome"
            raise InputError(
                f"The {role} {quote(name)} is not in the graph.{did_you_mean(name, graph.nodes)}"
            )
    nodes = graph.nodes.union(treatments, outcomes)
    return replace(graph, nodes=nodes, exposure=frozenset(treatments), outcome=frozenset(outcomes))


def names(given: object) -> list[str]:
    """DoWhy takes one name or several, and they need not be text."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(name) for name in given]
    return [str(given)]


def observed_names(model: CausalModel | CausalGraph) -> frozenset[str]:
    if hasattr(model, "_data"):
        return frozenset(names(model._data.columns))
    return frozenset(names(model.get_all_nodes(include_unobserved=False)))


def is_made_up(model: CausalModel | CausalGraph) -> bool:
    """DoWhy draws the effect in bold when it builds a graph itself, and leaves no other trace."""
    causal_graph = _causal_graph(model)
    digraph = causal_graph._graph
    if digraph.is_multigraph():  # As pygraphviz reads a text.
        return False
    effects = itertools.product(causal_graph.treatment_name, causal_graph.outcome_name)
    return not is_recorded(causal_graph) and all(
        digraph.has_edge(a, b)
        and digraph.edges[a, b].get("penwidth") == 2 == digraph.nodes[a].get("penwidth")
        for a, b in effects
    )


def _causal_graph(model: CausalModel | CausalGraph) -> CausalGraph:
    causal_graph = model._graph if hasattr(model, "identify_effect") and hasattr(model, "_graph") else model
    if not hasattr(causal_graph, "treatment_name") or not hasattr(causal_graph, "_graph"):
        raise InputError(f"Expected a DoWhy CausalModel, not a {type(model).__name__}.")
    return causal_graph


def _own_copy(model: CausalModel | CausalGraph) -> Graph:
    """DoWhy's copy, without its `observed` marks: they only repeat the DataFrame's columns."""
    digraph = _causal_graph(model)._graph.copy()
    for _, attributes in digraph.nodes(data=True):
        attributes.pop("observed", None)
    return read_given(digraph)


def _made_up(model: CausalModel | CausalGraph) -> Graph:
    graph = _own_copy(model)
    causal_graph = _causal_graph(model)
    digraph, treatments = causal_graph._graph, causal_graph.treatment_name
    roles = defaultdict(list)
    for node in digraph:
        role = (node in treatments, frozenset(digraph.pred[node]), frozenset(digraph.succ[node]))
        roles[role].append(str(node))
    causes = set(digraph.pred[treatments[0]])
    instruments = causes.difference(digraph.pred[causal_graph.outcome_name[0]])
    if instruments or not causes:
        warn(
            "The model has no graph, and the one that DoWhy made up has no hidden confounding. If treatment "
            "and outcome may share a cause that is not among `common_causes`, say so in a graph."
        )
    return functools.reduce(_dependent, roles.values(), graph)


def _checked_copy(model: CausalModel | CausalGraph) -> Graph:
    from dowhy.utils.graph_operations import daggity_to_dot

    preamble = (
        "This model was built while dosearch-bridge was not registered, so only DoWhy's copy of its graph"
    )
    try:
        graph = _own_copy(model)
    except InputError as error:
        raise InputError(f"{preamble} is left, and it is damaged. {_CURE}") from error
    if graph.bidirected:
        a, b = min(graph.bidirected)
        raise InputError(
            f"{preamble} is left. It has a bidirected edge between {quote(a)} and {quote(b)}, and "
            f"would have lost a directed edge beside it. {_CURE}"
        )
    observed = observed_names(model)
    for column in sorted(observed - graph.nodes):
        if (mangled := daggity_to_dot(column)) in graph.nodes - observed:
            raise InputError(f"{preamble} is left, where {column!r} has become {mangled!r}. {_CURE}")
    warn(f"{preamble} is left. Subgraphs, undirected edges and latent marks leave no trace in it. {_CURE}")
    return graph


def _dependent(graph: Graph, variables: Iterable[str]) -> Graph:
    """Let the variables depend on each other in any way. For many, one hidden cause takes fewer edges."""
    group = sorted(variables)
    if len(group) <= _MOST_PAIRED:
        return replace(graph, bidirected=graph.bidirected.union(itertools.combinations(group, 2)))
    cause = f"hidden cause of {group[0]} to {group[-1]}"
    edges = graph.directed.union((cause, name) for name in group)
    return replace(graph, directed=edges, latent=graph.latent | {cause})
