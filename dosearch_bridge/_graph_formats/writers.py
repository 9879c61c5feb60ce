"""The public writers. Each takes a graph in any form."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from dosearch_bridge._extras import import_extra
from dosearch_bridge._graph_algorithms import find_cycle, parents_of
from dosearch_bridge._graph_formats.any_graph import read_graph_for
from dosearch_bridge._graph_formats.conventions import KEYWORDS, PGMPY_ROLES
from dosearch_bridge._graph_formats.node_labels import Variables
from dosearch_bridge._reading.problem import read_problem, variables_named
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.graph import ROLES
from dosearch_bridge.model.names import listed, quote

if TYPE_CHECKING:
    import networkx as nx
    from pgmpy.base import ADMG, DAG


def to_dagitty(graph: object) -> str:
    """Write any graph as dagitty's editor does, with its roles and positions.

    Raises
    ------
    InputError
        If an edge has a label, or a name ends with a backslash.

    Examples
    --------
    >>> from dosearch_bridge.adapters import to_dagitty
    >>> print(to_dagitty("X -> Y; X <-> Y"), end="")
    dag {
    X
    Y
    X -> Y
    X <-> Y
    }
    """
    graph = _unlabelled(graph, "dagitty")
    names = {name: _dagitty_name(name) for name in sorted(graph.nodes)}
    lines = []
    for name, written in names.items():
        marks = _roles(graph, name)
        if name in graph.positions:
            # dagitty reads no exponents.
            x, y = (format(Decimal(repr(float(value))), "f") for value in graph.positions[name])
            marks.append(f'pos="{x},{y}"')
        lines.append(f"{written} [{','.join(marks)}]" if marks else written)
    lines += [f"{names[a]} -> {names[b]}" for a, b in sorted(graph.directed)]
    lines += [f"{names[a]} <-> {names[b]}" for a, b in sorted(graph.bidirected)]
    return "\n".join(["dag {", *lines, "}", ""])


def _dagitty_name(name: str) -> str:
    if re.fullmatch(r"[A-Za-z0-9_.]+", name) and name.lower() not in KEYWORDS:
        return name
    if name.endswith("\\"):
        raise InputError(f"dagitty cannot hold the name {name!r}, which ends with a backslash.")
    return '"' + name.replace('"', '\\"') + '"'


def to_dot(graph: object) -> str:
    """Write any graph as DOT, with its roles and positions. A bidirected edge has `dir=both`.

    Raises
    ------
    InputError
        If an edge has a label, or a name has a backslash that DOT cannot hold.

    Examples
    --------
    >>> from dosearch_bridge.adapters import to_dot
    >>> print(to_dot("X -> Y; X <-> Y"), end="")
    digraph {
      "X";
      "Y";
      "X" -> "Y";
      "X" -> "Y" [dir=both, style=dashed];
    }
    """
    graph = _unlabelled(graph, "DOT")
    names = {name: _dot_name(name) for name in sorted(graph.nodes)}
    lines = []
    for name, written in names.items():
        attributes = [f"{role}=true" for role in _roles(graph, name)]
        if name in graph.latent:
            attributes.append("style=dashed")
        if name in graph.positions:
            x, y = map(float, graph.positions[name])
            attributes.append(f'pos="{x},{0.0 - y}"')
        lines.append(f"{written} [{', '.join(attributes)}]" if attributes else written)
    lines += [f"{names[a]} -> {names[b]}" for a, b in sorted(graph.directed)]
    lines += [f"{names[a]} -> {names[b]} [dir=both, style=dashed]" for a, b in sorted(graph.bidirected)]
    return "".join(["digraph {\n", *(f"  {line};\n" for line in lines), "}\n"])


def _dot_name(name: str) -> str:
    # An odd run of backslashes would escape the quote that follows it, and DOT has no way around that.
    if re.search(r'(?<!\\)\\(?:\\\\)*(?:"|\Z)', name):
        raise InputError(
            f"DOT cannot hold the name {name!r}, which has a backslash before a quote or its end."
        )
    return '"' + name.replace('"', '\\"') + '"'


def to_gml(graph: object) -> str:
    """Write any graph as GML, with the attributes that `to_networkx` gives it.

    Raises
    ------
    InputError
        If an edge has a label.

    Examples
    --------
    >>> from dosearch_bridge.adapters import from_gml, to_gml
    >>> print(from_gml(to_gml("X -> Y; X <-> Y")))
    X -> Y
    X <-> Y
    """
    import networkx as nx

    return "\n".join([*nx.generate_gml(_as_networkx(_unlabelled(graph, "GML"))), ""])


def to_networkx(graph: object) -> nx.DiGraph[str]:
    """Any graph as a `DiGraph`, with its roles and `pos` as attributes of the nodes.

    With bidirected edges it is a `MultiDiGraph`, in which each is two opposite edges with
    `description="U"`. A tool that does not know this sees a cycle, never a causal edge.

    Raises
    ------
    InputError
        If an edge has a label.

    Examples
    --------
    >>> from dosearch_bridge.adapters import to_networkx
    >>> list(to_networkx("X -> M -> Y").successors("X"))
    ['M']
    """
    return _as_networkx(_unlabelled(graph, "networkx"))


def _as_networkx(graph: Graph) -> nx.DiGraph[str]:
    import networkx as nx

    result = nx.MultiDiGraph() if graph.bidirected else nx.DiGraph()
    for name in sorted(graph.nodes):
        result.add_node(name, **dict.fromkeys(_roles(graph, name), True))
        if name in graph.positions:
            x, y = map(float, graph.positions[name])
            result.nodes[name]["pos"] = (x, 0.0 - y)
    result.add_edges_from(sorted(graph.directed))
    result.add_edges_from(sorted(graph.bidirected | {(b, a) for a, b in graph.bidirected}), description="U")
    return result


def to_pgmpy(graph: object) -> DAG | ADMG:
    """Any graph as a pgmpy `DAG` or, with bidirected edges, an `ADMG`, with its latents and roles.

    Raises
    ------
    InputError
        If the graph has a cycle or a labelled edge.

    Examples
    --------
    >>> from dosearch_bridge.adapters import to_pgmpy
    >>> to_pgmpy("X -> M -> Y").get_parents("Y")
    ['M']
    """
    import networkx as nx

    graph = _unlabelled(graph, "pgmpy")
    loops = [(a, b) for a, b in graph.bidirected if a == b]
    if cycle := find_cycle(parents_of(graph.nodes, [*graph.directed, *loops])):
        raise InputError(f"pgmpy cannot hold the cycle {' -> '.join(map(quote, cycle))}.")
    base = import_extra("pgmpy.base", "pgmpy")
    if graph.bidirected:
        model = base.ADMG()
        for tail, head in sorted(graph.directed):
            # ADMG's own method searches the whole graph for a cycle after every edge.
            nx.MultiDiGraph.add_edge(model, tail, head, type="directed")
        model.add_bidirected_edges(sorted(graph.bidirected))
    else:
        model = base.DAG()
        model.add_edges_from(sorted(graph.directed))
    model.add_nodes_from(sorted(graph.nodes.difference(model)))
    for ours, theirs in PGMPY_ROLES.items():
        model.with_role(theirs, sorted(getattr(graph, ours)), inplace=True)
    for name, (x, y) in graph.positions.items():
        if name in model:
            model.nodes[name]["pos"] = (x, 0.0 - y)
    return model


class Arguments(NamedTuple):
    """The first three arguments of `dosearch`, here and in R."""

    data: str
    query: str
    graph: str


def to_dosearch(graph: object, *, data: object = None, query: object = None) -> Arguments:
    """The three strings that R's dosearch takes: a named tuple `(data, query, graph)`.

    The roles become the distributions, as in `dosearch(graph=...)`: a latent node is in none, and a
    selected node is a condition of the data. `data` and `query` replace those that the roles imply.

    Raises
    ------
    InputError
        If the graph has a cycle, a labelled edge or a name that needs quotes, which R lacks; or if no
        query is given and it marks no exposure or no outcome.

    Examples
    --------
    >>> from dosearch_bridge.adapters import to_dosearch
    >>> to_dosearch("dag { X [exposure] Y [outcome] X -> Y }")
    Arguments(data='P(X,Y)', query='P(Y|do(X))', graph='X -> Y')
    """
    graph = _unlabelled(graph, "R's notation with do()", lambda: variables_named(data, query, md_sym="1"))
    problem = read_problem(data, query, graph)
    if unwritable := [name for name in problem.variables if not re.fullmatch(r"[\w.]+", name)]:
        raise InputError(
            f"R's dosearch has no quotes, so it cannot take {listed(unwritable)}. Use names of letters, "
            "digits, '_' and '.'."
        )
    edges = Graph(directed=graph.directed, bidirected=graph.bidirected)
    return Arguments("\n".join(map(str, problem.data)), str(problem.query), str(edges))


def _unlabelled(given: object, target: str, variables: Variables = frozenset) -> Graph:
    graph = read_graph_for(given, variables)
    if graph.labels:
        tail, head = min(graph.labels)
        raise InputError(f"{target} cannot hold the label on the edge {quote(tail)} -> {quote(head)}.")
    return graph


def _roles(graph: Graph, name: str) -> list[str]:
    return [role for role in ROLES if name in getattr(graph, role)]
