"""Runs the class engine or, where the sources have missing values, the indicator engine."""

from __future__ import annotations

import math

from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan
from dosearch_bridge._identification.budget import Budget
from dosearch_bridge._identification.engines.class_chains import assemble
from dosearch_bridge._identification.engines.indicator_facts import assemble_facts
from dosearch_bridge._identification.engines.native import CoreRule, Order, Search

# Formulas that use the meet rule are less stable to estimate, so the search starts with the swap rule alone.
# It adds meet once swap gives nothing new, or after this much work, since swap alone can run for very long.
PATIENCE = 30_000


class ClassSearch(Search):
    def __init__(self, known: Knowledge, meet: bool, budget: Budget) -> None:
        inputs = [source.term for source in known.sources]
        super().__init__(known.graph, inputs, known.query, [], budget, proxies=known.proxies)
        self._known, self._meet_waits = known, meet
        self.swap_ran_out = False

    def run(self, work: float = math.inf) -> bool | None:
        stop = self.work + work
        if self._meet_waits:
            found = super().run(min(stop, PATIENCE) - self.work)
            if found or (found is None and self.work < PATIENCE):
                return found
            self.swap_ran_out = found is False
            self.stop_waiting()
        return super().run(stop - self.work)

    def stop_waiting(self) -> None:
        """Brings in meet now, if it is allowed."""
        if self._meet_waits:
            self._meet_waits = False
            self.allow_meet()

    def plan(self) -> Plan:
        """After success, the query's derivation."""
        return (assemble if self._known.proxies is None else assemble_facts)(self._known, self)


def shortest_by_indicators(known: Knowledge, meet: bool, budget: Budget, work: int) -> Plan | None:
    """The indicator engine with short formulas first. That finds a derivation later, so it may find none."""
    inputs, moves = [source.term for source in known.sources], [CoreRule.MEET] if meet else []
    with Search(
        known.graph, inputs, known.query, moves, budget, None, known.proxies, Order.SHORTEST_FIRST
    ) as search:
        if not search.run(work):
            return None
        search.polish(search.work // 2)
        return assemble_facts(known, search)
