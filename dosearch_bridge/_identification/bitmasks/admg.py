"""A graph on the numbers 0 to n - 1, parents before children. A set of variables is a bit mask."""

from __future__ import annotations

from collections.abc import Iterator


def members(mask: int) -> list[int]:
    """The variables of a set, in topological order."""
    found = []
    while mask:
        low = mask & -mask
        found.append(low.bit_length() - 1)
        mask ^= low
    return found


def singletons(mask: int) -> Iterator[int]:
    """Each variable of a set as a set of its own, in topological order."""
    while mask:
        low = mask & -mask
        yield low
        mask ^= low


def earliest(mask: int) -> int:
    """The set's first variable in topological order, as a set of its own."""
    return mask & -mask


def numbered_before(variable: int) -> int:
    """Every variable that comes before this set of one."""
    return variable - 1


def neighbours(edges: list[int], mask: int) -> int:
    found = 0
    while mask:
        v = mask.bit_length() - 1
        found |= edges[v]
        mask ^= 1 << v
    return found


def closure(edges: list[int], start: int, inside: int = -1) -> int:
    """`start` and all that the edges lead to from it, without leaving `inside`."""
    # Python's bit operations are slower on negative numbers, so the loop uses none.
    unreached = reachable = inside & ~start & ((1 << len(edges)) - 1)
    waiting = start
    while waiting and unreached:
        v = waiting.bit_length() - 1
        fresh = edges[v] & unreached
        unreached ^= fresh
        waiting ^= fresh | (1 << v)
    return start | (reachable ^ unreached)


class Admg:
    """Directed and bidirected edges, with no directed cycle."""

    __slots__ = ("_reaches", "children", "parents", "siblings")

    def __init__(self, parents: list[int], children: list[int], siblings: list[int]) -> None:
        self.parents, self.children, self.siblings = parents, children, siblings
        self._reaches: dict[tuple[int, int, int], tuple[int, int]] = {}

    def ancestors(self, mask: int, inside: int = -1) -> int:
        return closure(self.parents, mask, inside)

    def descendants(self, mask: int, inside: int = -1) -> int:
        return closure(self.children, mask, inside)

    def districts(self, inside: int) -> Iterator[int]:
        """The parts of a set that its bidirected edges hold together."""
        while inside:
            district = closure(self.siblings, earliest(inside), inside)
            yield district
            inside ^= district

    def induced(self, kept: int) -> Admg:
        """The graph with every other variable cut off."""
        return Admg(
            *(
                [mask & kept if (kept >> v) & 1 else 0 for v, mask in enumerate(edges)]
                for edges in (self.parents, self.children, self.siblings)
            )
        )

    def projected(self, visible: int) -> Admg:
        """The latent projection onto these variables. The others keep their numbers, and have no edges."""
        parents, children, siblings = ([0] * len(self.parents) for _ in range(3))
        for v in members(visible):
            above, below = self.ancestors(1 << v, ~visible), self.descendants(1 << v, ~visible)
            parents[v] = neighbours(self.parents, above) & visible
            children[v] = neighbours(self.children, below) & visible
            joined = neighbours(self.siblings, above)
            causes = self.descendants((above | joined) & ~visible, ~visible)
            siblings[v] = (joined | neighbours(self.children, causes)) & visible & ~(1 << v)
        return Admg(parents, children, siblings)

    def reach(self, outcomes: int, actions: int, given: int) -> tuple[int, int]:
        """The term's reach S, and the actions and conditions that its value depends on.

        Two terms with the same outcomes are equal by rules 1 to 3 exactly when these agree.
        """
        key = (outcomes, actions, given)
        if known := self._reaches.get(key):
            return known
        parents, children, siblings = self.parents, self.children, self.siblings
        inside = closure(parents, outcomes | given, ~actions)
        unobserved = inside & ~given
        unreached, waiting, above = inside ^ outcomes, outcomes, 0
        while waiting:
            v = waiting.bit_length() - 1
            bit = 1 << v
            above |= parents[v]
            if unreached:
                entered = siblings[v] if bit & given else siblings[v] | children[v]
                fresh = (entered | (above & unobserved)) & unreached
                unreached ^= fresh
                waiting |= fresh
            waiting ^= bit
        reach = inside ^ unreached
        self._reaches[key] = found = (reach, (reach & given) | (above & ~reach))
        return found

    def hedge(self, district: int, inside: int) -> int:
        """What is left of `inside` once all that can be is stripped from around the district.

        The effect on `inside` gives the effect on the district exactly when that is the district.
        """
        while True:
            smaller = self.ancestors(district, closure(self.siblings, district, inside))
            if smaller == inside:
                return inside
            inside = smaller
