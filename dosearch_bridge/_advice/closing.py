"""What bounds can do for a "no", and the noes that fail only in degenerate models.

Cases and controls give P(W|Y), and a survey gives P(W), which is a mixture of those distributions. Its
weights are P(Y). They can be solved for unless the distributions are too alike, so no formula holds in
every model, and yet nearly all data determine the query.
"""

from __future__ import annotations

from collections.abc import Hashable

from dosearch_bridge._graph_algorithms import hidden_cause_edges, is_d_separated
from dosearch_bridge._rendering.document import Block, either, name, say, term
from dosearch_bridge._rendering.pointers import next_step
from dosearch_bridge._side_queries import ask_changed
from dosearch_bridge.model import Answer, Distribution, Problem
from dosearch_bridge.model.questions import is_drawn

# Each side question gets a fixed amount of work, so the advice is the same on every run.
WORK, MOST_CANDIDATES = 1_000_000, 4


def bounds_advice(answer: Answer) -> list[Block]:
    pair = (
        None
        if answer.identifiable is None or is_drawn(answer.problem.query)
        else closing_pair(answer.problem)
    )
    if pair is None:
        return [Block(say("{}", step)) for step in next_step(answer)]
    sampled_by, marker = pair
    words = (
        "Yet nearly all data would determine it. The sources give {} and {}, from which one can solve for "
        "{}, and that would identify the query. This fails only if the distribution of {} at one value of {} "
        "is a combination of those at the others; for two values, if the variables are independent. "
        "Otherwise {} closes to a point."
    )
    terms = Distribution((marker,), given=(sampled_by,)), Distribution((marker,)), Distribution((sampled_by,))
    return [
        Block(say(words, *map(term, terms), name(marker), name(sampled_by), either("bounds()", "--bounds")))
    ]


def closing_pair(problem: Problem) -> tuple[str, str] | None:
    """A variable by which a source was sampled, and another whose distribution reveals that of the first."""
    graph, ordinary = problem.graph, problem.in_data - problem.domain_nodes - problem.proxies.keys()
    sampled_by = {tail for tail, head in graph.directed if head in problem.selection_bias}
    sampled_by.update(*[source.given for source in problem.data])
    edges: list[tuple[Hashable, Hashable]] = [*graph.directed, *hidden_cause_edges(graph.bidirected)]
    for variable in sorted(sampled_by & ordinary)[:MOST_CANDIDATES]:
        margin = Distribution((variable,))
        if _identifies(problem, query=margin) or not _identifies(problem, data=(*problem.data, margin)):
            continue
        surveyed = {v for source in problem.data if variable not in source.variables for v in source.outcomes}
        related = [v for v in sorted(surveyed & ordinary) if not is_d_separated(edges, [v], [variable], ())]
        for marker in related[:MOST_CANDIDATES]:
            needed = Distribution((marker,)), Distribution((marker,), given=(variable,))
            if all(_identifies(problem, query=query) for query in needed):
                return variable, marker
    return None


def _identifies(problem: Problem, **changes: object) -> bool:
    answer = ask_changed(problem, WORK, **changes)
    return answer is not None and answer.expression is not None
