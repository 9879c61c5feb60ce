"""The public call. It imports the rest on first use, since most sessions never need it."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

from dosearch_bridge._api import pose
from dosearch_bridge._control import read_control
from dosearch_bridge._graph_formats import partly_directed
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._reading.problem import check_graph_is_relevant, suspicions
from dosearch_bridge.errors import DosearchWarning, InputError
from dosearch_bridge.model import Graph
from dosearch_bridge.model.questions import is_drawn

if TYPE_CHECKING:
    from dosearch_bridge._uncertain.results import GraphAnswers

ORIENTATIONS = ("equivalent", "all")


def dosearch_graphs(
    data: object = None,
    query: object = None,
    graph: object = None,
    transportability: object = None,
    selection_bias: object = None,
    missing_data: object = None,
    control: Mapping[str, object] | None = None,
    *,
    maybe: object = (),
    orientations: str | None = None,
    seconds: float = 10,
) -> GraphAnswers:
    """The distinct answers to a query when the graph is uncertain, with the graphs behind each.

    Parameters
    ----------
    data, query, transportability, selection_bias, missing_data, control
        As for `dosearch`. The limits in `control` hold for each search, and `memory_limit` for the sets of
        graphs too.
    graph
        As for `dosearch`, but it may be partly directed: a CPDAG, a MAG or a PAG from dagitty, pgmpy,
        causal-learn or TETRAD, or any graph with undirected edges.
    maybe
        Doubtful edges, whether `graph` has them or not. `"A -> B"` and `"A <-> B"` may be present or absent,
        and `"A -- B"` is present in one direction or the other.
    orientations
        What the open edges of `graph` stand for. "equivalent" is the graphs of its Markov equivalence
        class, and "all" every acyclic one. By default it is "equivalent" only where the source says that
        the graph is a PDAG, a MAG or a PAG.
    seconds
        The time for the whole call. Graphs that it does not suffice for are reported as unexplored.

    Returns
    -------
    GraphAnswers
        The `answers`, the `deciding_edges`, and `summary()`, `to_frame()` and `estimate()`.

    Raises
    ------
    InputError
        As `dosearch` does, or if no way to settle the edges gives a graph.

    Examples
    --------
    >>> from dosearch_bridge import dosearch_graphs
    >>> graph = "Z -> X -> Y; Z -> Y"
    >>> found = dosearch_graphs("P(X,Y,Z)", "P(Y|do(X))", graph, maybe=["Z -> Y", "X <-> Y"])
    >>> [(answer.estimand.text, answer.when) for answer in found.answers]
    [('Σ_{Z} P(Y|X,Z) P(Z)', 'if no X <-> Y'), ('', 'if X <-> Y')]
    """
    from dosearch_bridge._advice.attempts import check_seconds
    from dosearch_bridge._uncertain.doubts import Doubts, read_maybe, split
    from dosearch_bridge._uncertain.procedure import answer_all, edges_in_no_graph, family_of

    check_seconds(seconds)
    deadline = time.monotonic() + seconds
    if orientations is not None and orientations not in ORIENTATIONS:
        raise InputError(f"`orientations` must be 'equivalent' or 'all', not {orientations!r}.")
    options, stated = read_control(control), read_maybe(maybe)
    doubts: Doubts

    def certain_part(whole: Graph) -> Graph:
        nonlocal doubts
        doubts = split(whole, stated)
        return doubts.certain

    with partly_directed.allowed():
        special = transportability, selection_bias, missing_data
        problem, sources = pose(data, query, graph, *special, options, certain_part)
    if problem.follow_up is not None:
        text = Either(
            "dosearch_graphs takes no problem over time. Call dosearch() for each graph.",
            "A problem over time takes one graph. Leave out --maybe and open edges, and run each graph.",
        )
        raise InputError(Message("{text}", text=text))
    if is_drawn(problem.query):
        raise InputError(
            f"The graph says which units {problem.query} takes to be alike, so it needs one graph."
        )
    family = family_of(problem, doubts)
    family.diagrams.limit(deadline, options.memory_limit)
    found = answer_all(family, doubts, orientations, options, sources)
    cautions = list(edges_in_no_graph(found, doubts))
    if found.answers:
        first = found.answers[0].estimand
        check_graph_is_relevant(first.problem)
        cautions += suspicions(first.problem)
        if first.problem.graph.adjusted:
            cautions.append("The marks of adjusted nodes are ignored. dosearch() judges them, in one graph.")
    if options.warn:
        for caution in cautions:
            warnings.warn(caution, DosearchWarning, stacklevel=2)
    return found
