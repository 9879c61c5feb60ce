"""Ancestors and d-separation in a graph with hidden common causes, from which edges may be cut."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from dosearch_bridge._checking.masks import Mask, NameBits, neighbours

Edge = tuple[str, str]


class EdgeWalker:
    """A graph's edges, for walking along."""

    def __init__(self, directed: Iterable[Edge], bidirected: Iterable[Edge]) -> None:
        self._bits = NameBits()
        self._parents: dict[int, Mask] = defaultdict(int)
        self._children: dict[int, Mask] = defaultdict(int)
        self._confounded: dict[int, Mask] = defaultdict(int)
        for tail, head in directed:
            self._link(self._children, tail, head)
            self._link(self._parents, head, tail)
        for one, other in bidirected:
            self._link(self._confounded, one, other)
            self._link(self._confounded, other, one)

    def _link(self, table: dict[int, Mask], node: str, neighbour: str) -> None:
        table[self._bits[node].bit_length()] |= self._bits[neighbour]

    def ancestors_among(
        self, candidates: Iterable[str], of: Iterable[str], cut_into: Iterable[str]
    ) -> frozenset[str]:
        """The candidates that are in `of` or lead to it, once the edges into `cut_into` are gone."""
        uncut = ~self._bits.mask(cut_into)
        found = newest = self._bits.mask(of)
        while newest:
            newest = neighbours(newest & uncut, self._parents) & ~found
            found |= newest
        return frozenset(name for name in candidates if self._bits[name] & found)

    def separated(
        self,
        left: Iterable[str],
        right: Iterable[str],
        given: Iterable[str],
        cut_into: Iterable[str],
        cut_out_of: Iterable[str],
    ) -> bool:
        """Whether `given` d-separates the two sides, without the edges into and out of the cut nodes.

        This is the Bayes ball. A node that is not given passes the ball on to its children, and to its
        parents too if it came from a child. A given node only sends a parent's ball back to its parents.
        """
        start, goal, observed = map(self._bits.mask, (left, right, given))
        unobserved = ~observed
        keeps_parents, keeps_children = ~self._bits.mask(cut_into), ~self._bits.mask(cut_out_of)
        # A node sends the ball each way only once.
        may_send_up, may_send_down = keeps_parents, keeps_children
        from_child, from_parent = start, 0
        while reached := from_child | from_parent:
            if reached & goal:
                return False
            up = ((from_child & unobserved) | (from_parent & observed)) & may_send_up
            down = reached & unobserved & may_send_down
            from_child = from_parent = 0
            if down:
                may_send_down ^= down
                from_parent = neighbours(down, self._children) & keeps_parents
            if up:
                may_send_up ^= up
                from_child = neighbours(up, self._parents) & keeps_children
                # A ball sent up to a hidden cause comes down at the other end of its edge.
                from_parent |= neighbours(up, self._confounded) & keeps_parents
        return True
