"""Sets of graphs, as reduced ordered binary decision diagrams (Bryant 1986).

A graph is one yes or no for each of some numbered choices. A diagram holds millions of them in a few
hundred nodes, and counts, joins and intersects sets without listing them. The libraries for this are
compiled or load numerical code, which identification must do without.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, reduce

from dosearch_bridge._pickling.state import stable_pickle

GraphSet = int  # the number of a node. Equal sets have one number, and only the empty set is false
Picks = tuple[bool, ...]  # one graph

EMPTY, EVERY = 0, 1
_MOST_REMEMBERED = 500_000
_STEPS_BETWEEN_LOOKS = 4096
_BYTES_PER_NODE = 200  # a tuple, its number, and an entry in a list and in a dict
_LEAST_NODES = 1000
_TIME, _MEMORY = ("Time", "Allow more seconds"), ("Memory", "Raise the control memory_limit")


class LimitReached(Exception):
    """Time or memory ran out."""


@stable_pickle()
class Diagrams:
    """Each node is a choice, the set if it is no, and the set if it is yes."""

    _NOT_PICKLED = ("_results",)

    def __init__(self, choices: int) -> None:
        self.choices, self.ran_out_of_memory = choices, False
        self.limit()
        self._nodes = [(choices, EMPTY, EMPTY), (choices, EVERY, EVERY)]
        self._numbers: dict[tuple[int, int, int], GraphSet] = {}

    @cached_property
    def _results(self) -> dict[tuple[int, int, int], GraphSet]:
        """What `_select` has worked out so far."""
        return {}

    def limit(self, deadline: float = math.inf, megabytes: float = math.inf) -> None:
        self.deadline, self._most_nodes = deadline, max(megabytes * 2**20 / _BYTES_PER_NODE, _LEAST_NODES)

    def shortage(self) -> tuple[str, str]:
        """What ran out, if anything did, and the cure."""
        return _MEMORY if self.ran_out_of_memory else _TIME

    def check_limits(self) -> None:
        is_full = len(self._nodes) > self._most_nodes
        self.ran_out_of_memory |= is_full
        if is_full or time.monotonic() >= self.deadline:
            raise LimitReached

    def where(self, choice: int, value: bool) -> GraphSet:
        return self._node(choice, EMPTY, EVERY) if value else self._node(choice, EVERY, EMPTY)

    def both(self, first: GraphSet, second: GraphSet) -> GraphSet:
        return self._select(first, second, EMPTY) if first < second else self._select(second, first, EMPTY)

    def either(self, first: GraphSet, second: GraphSet) -> GraphSet:
        return self._select(first, EVERY, second) if first < second else self._select(second, EVERY, first)

    def without(self, whole: GraphSet, part: GraphSet) -> GraphSet:
        return self._select(part, EMPTY, whole)

    def outside(self, graphs: GraphSet) -> GraphSet:
        return self._select(graphs, EMPTY, EVERY)

    def all_of(self, sets: Iterable[GraphSet]) -> GraphSet:
        return reduce(self.both, self._last_first(sets), EVERY)

    def any_of(self, sets: Iterable[GraphSet]) -> GraphSet:
        return reduce(self.either, self._last_first(sets), EMPTY)

    def _last_first(self, sets: Iterable[GraphSet]) -> list[GraphSet]:
        """In this order, each step only adds nodes at the top."""
        return sorted(sets, key=lambda graphs: -self._nodes[graphs][0])

    def whatever(self, graphs: GraphSet, free: int) -> GraphSet:
        """The graphs that differ from one of these only in the `free` choice."""

        def combine(choice: int, no: GraphSet, yes: GraphSet) -> GraphSet:
            return self.either(no, yes) if choice == free else self._node(choice, no, yes)

        return self._rebuilt(graphs, combine)

    def copy_of(self, graphs: GraphSet, owner: Diagrams) -> GraphSet:
        return owner._rebuilt(graphs, self._node)

    def count(self, graphs: GraphSet) -> int:
        # Half of all graphs make each choice either way.
        total = 1 << self.choices
        return self._rebuilt(graphs, lambda choice, no, yes: (no + yes) >> 1, total)

    def holds(self, graphs: GraphSet, picks: Picks) -> bool:
        return self.meets(graphs, dict(enumerate(picks)))

    def meets(self, graphs: GraphSet, values: Mapping[int, bool]) -> bool:
        """Whether one of the graphs makes these choices."""
        waiting, seen = [graphs], {EMPTY}
        while waiting:
            if (node := waiting.pop()) == EVERY:
                return True
            if node not in seen:
                seen.add(node)
                choice, no, yes = self._nodes[node]
                waiting += [yes if values[choice] else no] if choice in values else [no, yes]
        return False

    def members(self, graphs: GraphSet) -> Iterator[Picks]:
        """With yes before no, so no other member has all the edges of the first."""
        waiting: list[tuple[GraphSet, Picks]] = [(graphs, ())]
        while waiting:
            node, picks = waiting.pop()
            if node == EMPTY:
                continue
            if len(picks) == self.choices:
                yield picks
                continue
            choice, no, yes = self._nodes[node]
            if choice > len(picks):
                no = yes = node
            waiting += [(no, (*picks, False)), (yes, (*picks, True))]

    def first(self, graphs: GraphSet) -> Picks:
        return next(self.members(graphs))

    def _rebuilt(self, root: GraphSet, combine: Callable[[int, int, int], int], full: int = EVERY) -> int:
        values = {EMPTY: 0, EVERY: full}

        def value(node: GraphSet) -> int:
            if node not in values:
                choice, no, yes = self._nodes[node]
                values[node] = combine(choice, value(no), value(yes))
            return values[node]

        return value(root)

    def _node(self, choice: int, no: GraphSet, yes: GraphSet) -> GraphSet:
        if no == yes:
            return no
        key = choice, no, yes
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = len(self._nodes)
            self._nodes.append(key)
        return number

    def _select(self, test: GraphSet, inside: GraphSet, outside: GraphSet) -> GraphSet:
        """The members of `inside` that are in `test`, and those of `outside` that are not."""
        if test <= EVERY:
            return inside if test else outside
        if inside == test:
            inside = EVERY
        elif outside == test:
            outside = EMPTY
        if inside == outside:
            return inside
        if inside == EVERY and outside == EMPTY:
            return test
        key = test, inside, outside
        if (known := self._results.get(key)) is not None:
            return known
        nodes = self._nodes
        (a, test_no, test_yes), (b, in_no, in_yes) = nodes[test], nodes[inside]
        c, out_no, out_yes = nodes[outside]
        choice = min(a, b, c)
        if a > choice:
            test_no = test_yes = test
        if b > choice:
            in_no = in_yes = inside
        if c > choice:
            out_no = out_yes = outside
        no, yes = self._select(test_no, in_no, out_no), self._select(test_yes, in_yes, out_yes)
        result = self._results[key] = self._node(choice, no, yes)
        if not len(self._results) % _STEPS_BETWEEN_LOOKS:
            self.check_limits()
            if len(self._results) > _MOST_REMEMBERED:
                self._results.clear()
        return result
