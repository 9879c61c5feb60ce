"""The arguments of R's dosearch."""

from __future__ import annotations

import re
from typing import NamedTuple

from dosearch_bridge._graph_formats.any_graph import read_graph_for
from dosearch_bridge._graph_formats.conventions import refuse_labels
from dosearch_bridge._reading.problem import read_problem, variables_named
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import listed

_PLAIN_NAME = re.compile(r"[\w.]+")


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
    graph = read_graph_for(graph, lambda: variables_named(data, query, md_sym="1"))
    refuse_labels(graph, "R's notation with do()")
    problem = read_problem(data, query, graph)
    if unwritable := [name for name in problem.variables if not _PLAIN_NAME.fullmatch(name)]:
        raise InputError(
            f"R's dosearch has no quotes, so it cannot take {listed(unwritable)}. Use names of letters, "
            "digits, '_' and '.'."
        )
    edges = Graph(directed=graph.directed, bidirected=graph.bidirected)
    return Arguments("\n".join(map(str, problem.data)), str(problem.query), str(edges))
