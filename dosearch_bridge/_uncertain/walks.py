"""Paths in all the graphs of a family at once. Each answer is the set of graphs that have such a path."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import chain, product
from typing import Generic, TypeVar

from dosearch_bridge._advice.edits import Link
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._uncertain.diagrams import EMPTY, EVERY, Diagrams, GraphSet

Neighbours = dict[str, list[tuple[str, GraphSet]]]
Ball = tuple[str, bool]  # where it is, and whether it came from a parent
Step = tuple[Ball, Ball, GraphSet]
_START, _GOAL = ("", False), ("", True)  # No node has an empty name.
Place = TypeVar("Place", str, Ball)


class Walks:
    """`edges` gives each edge the graphs that have it."""

    def __init__(self, diagrams: Diagrams, edges: Mapping[Link, GraphSet]) -> None:
        self.diagrams, self.edges = diagrams, edges
        self.children: Neighbours = defaultdict(list)
        self.parents: Neighbours = defaultdict(list)
        self.confounded: Neighbours = defaultdict(list)
        for (a, mark, b), graphs in edges.items():
            if mark == "->":
                self.children[a].append((b, graphs))
                self.parents[b].append((a, graphs))
            else:
                self.confounded[a].append((b, graphs))
                self.confounded[b].append((a, graphs))

    def ancestors(self, node: str) -> defaultdict[str, GraphSet]:
        """For each node, the graphs in which it leads to this one."""
        both, either = self.diagrams.both, self.diagrams.either
        reached, waiting = defaultdict(lambda: EMPTY, {node: EVERY}), deque([node])
        while waiting:
            child = waiting.popleft()
            for parent, graphs in self.parents[child]:
                if (wider := either(reached[parent], both(reached[child], graphs))) != reached[parent]:
                    reached[parent] = wider
                    if parent not in waiting:
                        waiting.append(parent)
        return reached

    def separated(
        self, starts: Set[str], goals: Set[str], given: Set[str], cut_into: Set[str], from_above: bool
    ) -> GraphSet:
        """Where `given` d-separates the two, without the edges into `cut_into`, by the Bayes ball.

        With `from_above`, it is a new parent of the starts that must be separated from the goals.
        """
        steps: list[Step] = [(_START, (node, from_above), EVERY) for node in sorted(starts)]
        seen = set()
        for _, ball, _ in steps:  # The list grows as it is read.
            if ball in seen or ball == _GOAL:
                continue
            seen.add(ball)
            node, came_from_parent = ball
            if node in goals:
                steps.append((ball, _GOAL, EVERY))
                continue
            below = [] if node in given else self.children[node]
            if (node in given) == came_from_parent and node not in cut_into:
                steps += [(ball, (parent, False), graphs) for parent, graphs in self.parents[node]]
                below = below + self.confounded[node]
            steps += [(ball, (other, True), graphs) for other, graphs in below if other not in cut_into]
        return self.diagrams.outside(self._from_start_to_goal(steps))

    def _from_start_to_goal(self, steps: list[Step]) -> GraphSet:
        """The steps that every graph has are taken first, which leaves few places in between."""
        certain = [(a, b) for a, b, graphs in steps if graphs == EVERY]
        at_start, at_goal = descendants(certain, [_START]), ancestors(certain, [_GOAL])
        if _GOAL in at_start:
            return EVERY
        self.diagrams.check_limits()
        merged = dict.fromkeys(at_start, _START) | dict.fromkeys(at_goal, _GOAL)
        useful = ancestors([(a, b) for a, b, _ in steps], [_GOAL]) - at_start
        steps = [step for step in steps if step[1] in useful and step[0] not in at_goal]
        steps = [(merged.get(a, a), merged.get(b, b), graphs) for a, b, graphs in steps]
        return Shortcuts[Ball](self.diagrams).joining(steps, _START, _GOAL)


class Shortcuts(Generic[Place]):
    """Steps between places, each with the graphs that allow it, and the steps that skip a place.

    Taking the places out one by one is several times quicker than following the walks, which go round every
    cycle.
    """

    def __init__(self, diagrams: Diagrams) -> None:
        self.diagrams = diagrams
        self._out_of: dict[Place, dict[Place, GraphSet]] = defaultdict(dict)
        self._into: dict[Place, dict[Place, GraphSet]] = defaultdict(dict)

    def joining(self, steps: Iterable[tuple[Place, Place, GraphSet]], start: Place, goal: Place) -> GraphSet:
        """The graphs in which some of the steps lead from the start to the goal."""
        for a, b, graphs in chain(steps, self._skipping({start, goal})):
            self._add(a, b, graphs)
        return self._out_of[start].get(goal, EMPTY)

    def cycles(self, steps: Iterable[tuple[Place, Place, GraphSet]]) -> Iterator[GraphSet]:
        """Sets that together hold the graphs with a cycle. Once in one, a graph need not be followed."""
        for a, b, graphs in chain(steps, self._skipping(set())):
            back = self._out_of[b].get(a, EMPTY)
            yield self.diagrams.both(graphs, back)
            self._add(a, b, self.diagrams.without(graphs, back))

    def _add(self, a: Place, b: Place, graphs: GraphSet) -> None:
        if a != b and graphs:
            self._out_of[a][b] = self._into[b][a] = self.diagrams.either(
                self._out_of[a].get(b, EMPTY), graphs
            )

    def _skipping(self, kept: Set[Place]) -> Iterator[tuple[Place, Place, GraphSet]]:
        """Takes out each other place, and joins each way in to each way out."""
        into, out_of = self._into, self._out_of
        between = sorted(into.keys() - kept)
        while between:
            place = min(between, key=lambda each: len(into[each]) * len(out_of[each]))
            between.remove(place)
            ways_in = {a: out_of[a].pop(place) for a in into[place]}
            ways_out = {b: into[b].pop(place) for b in out_of[place]}
            for a, b in product(ways_in, ways_out):
                if a != b:
                    yield a, b, self.diagrams.both(ways_in[a], ways_out[b])
