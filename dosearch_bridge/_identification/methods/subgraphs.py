"""Settles a problem on a small part of its graph, where the whole would explode.

Removing edges only adds independences, so every derivation survives it: if the rules give none in a
subgraph, they give none in the graph. Starting with no edges, each round searches the subgraph, tries
the derivation in the whole graph, and adds the fewest edges that break it. It ends with a derivation
that nothing breaks, or with a subgraph that has none.
"""

from __future__ import annotations

import random
from collections.abc import Iterable
from dataclasses import replace

from dosearch_bridge._identification.bitmasks.admg import Admg, members
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan, in_order
from dosearch_bridge._identification.engines.class_engine import ClassSearch
from dosearch_bridge._identification.job import Job, Verdict
from dosearch_bridge._identification.methods.pruning import pruned_for_classes

Link = tuple[bool, int, int]  # whether it is directed, and its two ends
Solved = dict[tuple[int, ...], tuple[Plan, int]]  # for a subgraph's edges, its plan and the work that it took
ROUND_WORK = 20_000  # what the Python around one search costs, in the core's units


def search_in(part: Admg, known: Knowledge, job: Job) -> ClassSearch:
    sources = pruned_for_classes(part, known) if job.runs("pruning") else known.sources
    return ClassSearch(replace(known, graph=part, sources=sources), job.control.meet, job.budget)


class Growth:
    """A subgraph that starts with no edges. The seed decides which edges it prefers."""

    def __init__(self, graph: Admg, job: Job, seed: int) -> None:
        self._graph, self._job = graph, job
        self._absent = _links(graph)
        random.Random(seed).shuffle(self._absent)
        if seed % 2 == 0:  # Hidden causes first: they take the most to get round.
            self._absent.sort(key=lambda link: link[0])
        self._touched: set[int] = set()
        self.part = graph.induced(0)

    def breaks(self, rewrites: Iterable[Plan]) -> bool:
        """Whether one of them fails in the whole graph. If so, the subgraph grows until one fails there."""
        if not (failing := [node for node in rewrites if not holds_in(node, self._graph)]):
            return False
        # A search grows with its variables, so edges among those already in it come first.
        self._absent.sort(key=lambda link: (link[1] not in self._touched) + (link[2] not in self._touched))
        breaking = _fewest_to_break(failing, self.part, self._absent, self._job)
        self._absent = [link for link in self._absent if link not in breaking]
        self._touched.update(v for link in breaking for v in link[1:])
        self.part = _with_links(self.part, breaking)
        return True


def refine(known: Knowledge, job: Job, seed: int, work: int, solved: Solved) -> Verdict | None:
    """One attempt, which gives up after that much work. Attempts pass through many of the same subgraphs."""
    growth = Growth(known.graph, job, seed)
    while work > 0:
        if (edges := (*growth.part.parents, *growth.part.siblings)) not in solved:
            with search_in(growth.part, known, job) as search:
                if not (found := search.run(work)):
                    return None if found is None else Verdict("subgraphs")
                spent = search.work
                search.polish(0)
                solved[edges] = search.plan(), spent
        plan, spent = solved[edges]
        work -= spent + ROUND_WORK
        if not growth.breaks(node for node in in_order(plan) if node.rule is None):
            return Verdict("subgraphs", plan)
    return None


def holds_in(rewrite: Plan, graph: Admg) -> bool:
    """Whether rules 1 to 3 turn its premise into its term."""
    return graph.reach(*rewrite.term[:3]) == graph.reach(*rewrite.premises[0].term[:3])


def _fewest_to_break(rewrites: list[Plan], graph: Admg, links: list[Link], job: Job) -> list[Link]:
    """Links that together break a rewrite, none of them needless, as early in the list as they can be."""

    def suffices(larger: Admg) -> bool:
        job.budget.check()
        return not all(holds_in(node, larger) for node in rewrites)

    chosen: list[Link] = []
    while not suffices(graph):
        too_few, enough = 0, len(links)
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if suffices(_with_links(graph, links[:middle])):
                enough = middle
            else:
                too_few = middle
        *links, needed = links[:enough]
        chosen.append(needed)
        graph = _with_links(graph, [needed])
    return chosen


def _links(graph: Admg) -> list[Link]:
    directed = [(True, u, v) for v, parents in enumerate(graph.parents) for u in members(parents)]
    return directed + [
        (False, u, v) for v, others in enumerate(graph.siblings) for u in members(others) if u < v
    ]


def _with_links(graph: Admg, links: list[Link]) -> Admg:
    parents, children, siblings = list(graph.parents), list(graph.children), list(graph.siblings)
    for directed, u, v in links:
        (parents if directed else siblings)[v] |= 1 << u
        (children if directed else siblings)[u] |= 1 << v
    return Admg(parents, children, siblings)
