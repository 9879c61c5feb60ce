"""Assumptions that a cause acts one way in everybody. They give other answers than the query's mean."""

from __future__ import annotations

from collections.abc import Sequence

from dosearch_bridge.model.assumptions.conditions import Condition, Unaffected, stated
from dosearch_bridge.model.assumptions.definition import Kind
from dosearch_bridge.model.names import quote


class Instrument(Kind):
    """No defiers (Imbens and Angrist, 1994). It is the default of `estimate`'s argument of that name."""

    usage, counts = "instrument(cause)", range(1, 2)

    def claims(self) -> Sequence[Condition]:
        question = self.question
        return stated(Unaffected(self.assumption.variables, (question.outcome,), question.treatments))

    def misfit(self) -> str:
        return "it gives the effect among compliers, and the estimate will be of that"


class Monotone(Kind):
    """Along one edge (Manski, 1997). It is the default of `bounds`' argument of that name."""

    usage, counts, options = "monotone(cause, effect)", range(2, 3), ("increasing", "decreasing")

    def misuse(self) -> str:
        tail, head = self.assumption.variables
        is_edge = (tail, head) in self.question.problem.graph.directed
        return "" if is_edge else f"{quote(tail)} -> {quote(head)} is no edge of the graph"

    def misfit(self) -> str:
        return "it narrows the bounds, which will use it"
