"""Decides whether a node's label is its variable's name, or only text to display.

Programs number their nodes and keep the names in labels. People use the name as the ID, and a longer
description as the label. The names in the data and the query tell the two apart.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from dosearch_bridge._graph_formats.partly_directed import PartlyDirected
from dosearch_bridge._graph_formats.slips import warn_of_lookalikes
from dosearch_bridge._input_warnings import warn
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import ROLES
from dosearch_bridge.model.names import quote

# Gives the names in the data and the query. It is a function because few graphs need them.
Variables = Callable[[], frozenset[str]]


def is_numbered(graph: Graph) -> bool:
    return all(node.isdecimal() for node in graph.nodes)


def names_from_labels(graph: Graph, labels: Mapping[str, str], variables: frozenset[str]) -> dict[str, str]:
    """The new name of each node that goes by its label."""
    called_by_label = {node: label for node, label in labels.items() if label in variables}
    if variables.isdisjoint(graph.nodes):
        return dict(labels) if called_by_label or is_numbered(graph) else {}
    some_label_is_needed = not graph.nodes.issuperset(called_by_label.values())
    for node, label in called_by_label.items():
        if label in graph.nodes:
            doubt = f"{quote(label)} is the ID of one node, and the label of the node {quote(node)}."
            if some_label_is_needed or is_numbered(graph):
                raise InputError(f"graph: {doubt} Remove the labels, or use them as the IDs.")
            warn(f"{doubt} The ID counts.")
        elif node in variables:
            raise InputError(
                f"graph: the node {quote(node)} has the label {quote(label)}, and the data or the query "
                "use both names. Use one of them, or draw two nodes."
            )
    return called_by_label if some_label_is_needed else {}


def warn_of_captions(graph: Graph, captions: Mapping[str, str], variables: frozenset[str]) -> None:
    """A node that shows "C (years)" is not the variable C, and so it would be hidden without a word."""
    absent = variables - graph.nodes
    for node, caption in captions.items():
        if node in variables or node in graph.latent:
            continue
        if shown := absent.intersection([caption.strip(), *re.findall(r"\w+", caption)]):
            warn(
                f"{quote(min(shown))} is not in the graph, and the node {quote(node)}, which shows that "
                "name, is in no distribution, so it counts as hidden. If they are one variable, make that "
                "name the node's ID."
            )


def renamed(graph: Graph, new_names: Mapping[str, str]) -> Graph:
    if not new_names:
        return graph
    name = {node: new_names.get(node, node) for node in sorted(graph.nodes)}
    owners: dict[str, str] = {}
    for node in name:
        if (twin := owners.setdefault(name[node], node)) != node:
            raise InputError(
                f"graph: by their labels, the nodes {quote(twin)} and {quote(node)} would both be called "
                f"{quote(name[node])}. Give each node a label of its own."
            )
    result = Graph(
        nodes=name.values(),
        directed=[(name[a], name[b]) for a, b in graph.directed],
        bidirected=[(name[a], name[b]) for a, b in graph.bidirected],
        labels=None,
        positions={name[node]: position for node, position in graph.positions.items()},
        **{role: [name[node] for node in getattr(graph, role)] for role in ROLES},
    )
    warn_of_lookalikes(result)
    if not isinstance(graph, PartlyDirected):
        return result
    open_edges = [(name[a], mark, name[b]) for a, mark, b in graph.open_edges]
    return PartlyDirected(open_edges=open_edges, kind=graph.kind, **vars(result))
