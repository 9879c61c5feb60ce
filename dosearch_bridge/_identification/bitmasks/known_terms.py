"""The terms at hand, and which others can be read off one of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from dosearch_bridge._identification.bitmasks.admg import Admg
from dosearch_bridge._identification.bitmasks.contexts import WHOLE_POPULATION, Stratum
from dosearch_bridge._identification.bitmasks.encoding import Proxy, Term
from dosearch_bridge._identification.bitmasks.plan import Plan, margin, rewrite


@dataclass(slots=True)
class Knowledge:
    """An ordinary problem: no outcome of a source is fixed.

    The methods that use it never look at values. So a term may fix only what `pinned` holds: indicators
    and context variables that have one value wherever they appear, as a selection node does.

    With `proxies` it is a problem of missing data, which only the indicator engine can take.
    """

    graph: Admg
    sources: list[Plan]
    query: Term
    transport: int = 0
    pinned: Stratum = WHOLE_POPULATION
    proxies: Sequence[Proxy] | None = None

    def term(self, outcomes: int, actions: int, given: int) -> Term:
        # A transportability node has no parents, so setting it is the same as observing it.
        given |= actions & self.transport
        actions &= ~self.transport
        ones, zeros = self.pinned
        return Term(outcomes, actions, given, ones & (actions | given), zeros & (actions | given))

    def factor(self, term: Term, sources: list[Plan] | None = None) -> Plan | None:
        """The term as a margin or conditional of one source, with the fewest needless conditions."""
        outcomes = term.outcomes
        best, fewest = None, 0
        reach = fixed = 0
        for source in self.sources if sources is None else sources:
            measured, actions, given, _, _ = source.term
            if outcomes & ~measured:
                continue
            if not reach:
                reach, fixed = self.graph.reach(outcomes, term.actions, term.given)
            if fixed & ~(measured | actions | given) or reach & (actions | given & ~fixed):
                continue
            needless = ((actions | given) & ~fixed).bit_count()
            if best and needless >= fewest:
                continue
            if self.graph.reach(outcomes, actions, given | fixed & measured) == (reach, fixed):
                best, fewest = source, needless
                if not needless:
                    break
        return best and rewrite(margin(best, outcomes, fixed & best.term.outcomes), term)
