"""Runs the class engine."""

from __future__ import annotations

import math

from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan
from dosearch_bridge._identification.budget import Budget
from dosearch_bridge._identification.engines.class_chains import assemble
from dosearch_bridge._identification.engines.native import Search

# Formulas that use the meet rule are less stable to estimate, so the search starts with the swap rule alone.
# It adds meet once swap gives nothing new, or after this much work, since swap alone can run for very long.
PATIENCE = 30_000


class ClassSearch(Search):
    def __init__(self, known: Knowledge, meet: bool, budget: Budget) -> None:
        super().__init__(known.graph, [source.term for source in known.sources], known.query, [], budget)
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
        return assemble(self._known, self)
