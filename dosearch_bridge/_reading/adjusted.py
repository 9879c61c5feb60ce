"""Finds the `adjusted` marks that an answer does not follow."""

from __future__ import annotations

from collections.abc import Iterator

from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge.model import Answer
from dosearch_bridge.model.expression import variables_read
from dosearch_bridge.model.names import listed


def ignored_adjustments(answer: Answer) -> Iterator[str]:
    """A mark is followed if the query conditions on its node, or the formula uses it as a covariate."""
    problem = answer.problem
    marked = problem.graph.adjusted.difference(problem.query.given)
    if not marked or problem.follow_up is not None:
        return
    actions = problem.query.actions
    affected = marked & descendants(problem.graph.directed, actions).difference(actions)
    if affected:
        yield (
            f"The graph marks {listed(affected)} as adjusted, but the answer ignores the mark: it is for the "
            "total effect, and adjusts for nothing that the treatment affects. For a direct effect, put the "
            "mediator in the query's do()."
        )
    if answer.identifiable and answer.expression is None:
        return  # No formula was asked for, so the covariates are not known.
    read = variables_read(answer.expression) if answer.expression is not None else set()
    covariates = read.union(actions, map(problem.missingness.symbol, [*read, *actions]))
    if unused := marked - affected - covariates.difference(problem.query.outcomes):
        yield (
            f"The graph marks {listed(unused)} as adjusted, but the answer ignores the mark: the search "
            "picks its own covariates. To condition on a variable, put it in the query."
        )
