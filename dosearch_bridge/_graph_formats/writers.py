"""The public writers. Each takes a graph in any form, and loads only the format that it writes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dosearch_bridge._graph_formats.any_graph import read_graph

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
    from dosearch_bridge._graph_formats.text.dagitty import write_dagitty

    return write_dagitty(read_graph(graph))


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
    from dosearch_bridge._graph_formats.text.dot import write_dot

    return write_dot(read_graph(graph))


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
    from dosearch_bridge._graph_formats.text.gml import write_gml

    return write_gml(read_graph(graph))


def to_networkx(graph: object) -> nx.DiGraph[str]:
    """object graph as a `DiGraph`, with its roles and `pos` as attributes of the nodes.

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
    from dosearch_bridge._graph_formats.objects.networkx import write_networkx

    return write_networkx(read_graph(graph))


def to_pgmpy(graph: object) -> DAG | ADMG:
    """object graph as a pgmpy `DAG` or, with bidirected edges, an `ADMG`, with its latents and roles.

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
    from dosearch_bridge._graph_formats.objects.pgmpy import write_pgmpy

    return write_pgmpy(read_graph(graph))
