"""The sets that d-separate two sets of nodes (van der Zander, Liśkiewicz and Textor, 2019).

Only ancestors of the two sides and of the conditions are ever needed. Among those, d-separation is plain
separation in the moral graph, which joins each node to its parents, and those to one another.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator

from dosearch_bridge._graph_algorithms import ancestors, hidden_cause_edges

Names = frozenset[str]
Edges = Collection[tuple[str, str]]


class Separators:
    """The sets of `allowed` nodes that, together with `given`, block every path from `near` to `far`."""

    def __init__(
        self,
        directed: Edges,
        bidirected: Edges,
        near: Iterable[str],
        far: Iterable[str],
        given: Iterable[str],
        allowed: Iterable[str],
    ) -> None:
        self._near, self._far, conditions = frozenset(near), frozenset(far), frozenset(given)
        self._allowed = frozenset(allowed) - self._near - self._far - conditions
        edges: list[tuple[Hashable, Hashable]] = [*directed, *hidden_cause_edges(bidirected)]
        relevant = ancestors(edges, self._near | self._far | conditions)
        families: dict[Hashable, set[Hashable]] = {node: {node} for node in relevant}
        for tail, head in edges:
            if head in relevant:
                families[head].add(tail)
        self._neighbours: dict[Hashable, set[Hashable]] = defaultdict(set)
        for family in families.values():
            family -= conditions
            for node in family:
                self._neighbours[node] |= family

    def boundary(self) -> Names | None:
        """The first allowed node on every path out of `near`, or None if no set separates."""
        return self._boundary(self._near)

    def nearest(self) -> Names | None:
        """The part of the boundary that is needed. No minimal set lies nearer."""
        return self._minimal_around(self._near)

    def minimal(self) -> Iterator[Names]:
        """Every set from which no node can be dropped, each after polynomial work.

        The next ones come from moving one node of a set to the near side (Kloks and Kratsch, 1998). Of
        those that are known, the smallest is given first.
        """
        if (first := self.nearest()) is None:
            return
        waiting, seen = [(len(first), sorted(first))], {first}
        while waiting:
            _, names = heapq.heappop(waiting)
            yield frozenset(names)
            near_side, _ = self._walk(self._near, frozenset(names))
            for name in names:
                found = self._minimal_around(near_side | {name})
                if found is not None and found not in seen:
                    seen.add(found)
                    heapq.heappush(waiting, (len(found), sorted(found)))

    def _boundary(self, side: Collection[Hashable]) -> Names | None:
        inside, met = self._walk(side, self._allowed.difference(side))
        return met if inside.isdisjoint(self._far) else None

    def _minimal_around(self, side: Collection[Hashable]) -> Names | None:
        boundary = self._boundary(side)
        return None if boundary is None else self._walk(self._far, boundary)[1]

    def _walk(self, starts: Collection[Hashable], stops: Names) -> tuple[set[Hashable], Names]:
        """The nodes that can be reached without passing a stop, and the stops that are met."""
        seen, waiting = set(starts), list(starts)
        while waiting:
            new = self._neighbours[waiting.pop()] - seen
            seen |= new
            waiting += new - stops
        return seen - stops, stops & seen
