"""The strategy for problems without missing data or labels, cheapest method first."""

from __future__ import annotations

from dosearch_bridge._control import Control
from dosearch_bridge._search.adjustment import adjust
from dosearch_bridge._search.assembly import assemble
from dosearch_bridge._search.budget import Budget
from dosearch_bridge._search.knowledge import Knowledge
from dosearch_bridge._search.native import Move, Search
from dosearch_bridge._search.outcome import Found
from dosearch_bridge._search.regimes import identify_by_districts

POLISH = 3_000


def without_search(known: Knowledge, control: Control, budget: Budget) -> Found | None:
    if "adjustment" not in control.skip and (node := known.factor(known.query) or adjust(known)):
        return Found("adjustment", node)
    if "regimes" not in control.skip and (node := identify_by_districts(known, budget)):
        return Found("regimes", node)
    return None


def saturate(known: Knowledge, control: Control, budget: Budget) -> Found | None:
    moves = [Move.MEET] if control.meet else []
    with Search(known.graph, [s.term for s in known.sources], known.query, moves, budget) as search:
        if not search.run():
            return None
        search.polish(POLISH)
        return Found("classes", assemble(known, search))
