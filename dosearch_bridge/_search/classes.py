"""Runs the class engine."""

from __future__ import annotations

from dosearch_bridge._search.assembly import assemble
from dosearch_bridge._search.budget import Budget
from dosearch_bridge._search.knowledge import Knowledge
from dosearch_bridge._search.native import Move, Search
from dosearch_bridge._search.plan import Node


class ClassSearch(Search):
    def __init__(self, known: Knowledge, meet: bool, budget: Budget) -> None:
        self._known = known
        inputs = [source.term for source in known.sources]
        super().__init__(known.graph, inputs, known.query, [Move.MEET] if meet else [], budget)

    def plan(self) -> Node:
        """After success, the shortest derivation seen so far."""
        return assemble(self._known, self)
