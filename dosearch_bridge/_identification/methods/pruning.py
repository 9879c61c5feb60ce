"""Sums out the outcomes that cannot matter."""

from __future__ import annotations

from collections.abc import Sequence

from dosearch_bridge._identification.bitmasks.admg import Admg
from dosearch_bridge._identification.bitmasks.encoding import Proxy, Term
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan, margin


def pruned(
    graph: Admg, sources: list[Plan], query: Term, proxies: Sequence[Proxy] = ()
) -> tuple[list[Plan], int]:
    """The sources cut down to the variables that can matter, and those variables.

    They are the ancestors of the query's variables, of every source's conditions (the query's alone
    would change verdicts), and of the proxies that record any of these.
    """
    needed = query.variables
    for source in sources:
        needed |= source.term.given | source.term.valued
    needed = graph.ancestors(needed)
    while more := sum(p.proxy for p in proxies if (p.variable | p.indicator) & needed) & ~needed:
        needed |= graph.ancestors(more)
    return [margin(s, s.term.outcomes & needed) for s in sources if s.term.outcomes & needed], needed


def pruned_for_classes(graph: Admg, known: Knowledge) -> list[Plan]:
    """The same for a search over classes. There an indicator is always recorded, and needs no proxy."""
    sources, needed = pruned(graph, known.sources, known.query)
    if not known.proxies:
        return sources
    while more := sum(p.indicator for p in known.proxies if p.variable & needed) & ~needed:
        needed |= graph.ancestors(more)
    needed |= sum(p.proxy for p in known.proxies if p.variable & needed)
    return [margin(s, s.term.outcomes & needed) for s in known.sources if s.term.outcomes & needed]
