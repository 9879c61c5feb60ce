"""Paths in all the graphs of a family at once. Each answer is the set of graphs that have such a path."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Set

from dosearch_bridge._advice.edits import Link
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._uncertain.diagrams import EMPTY, EVERY, Diagrams, GraphSet

Neighbours = dict[str, list[tuple[str, GraphSet]]]
Ball = tuple[str, bool]  # where it is, and whether it came from a parent
Step = tuple[Ball, Ball, GraphSet]
_START, _GOAL = ("", False), ("", True)  # No node has an empty name.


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

    def descendants(self, starts: Mapping[str, GraphSet]) -> dict[str, GraphSet]:
        return self.spread(starts, self.children.__getitem__)

    def ancestors(self, starts: Mapping[str, GraphSet]) -> dict[str, GraphSet]:
        return self.spread(starts, self.parents.__getitem__)

    def spread(
        self, starts: Mapping[str, GraphSet], onward: Callable[[str], Iterable[tuple[str, GraphSet]]]
    ) -> dict[str, GraphSet]:
        """For each node, the graphs in which a walk leads to it."""
        both, either = self.diagrams.both, self.diagrams.either
        reached, waiting = dict(starts), deque(starts)
        while waiting:
            node = waiting.popleft()
            for following, graphs in onward(node):
                before = reached.get(following, EMPTY)
                if before != EVERY and (after := either(before, both(reached[node], graphs))) != before:
                    reached[following] = after
                    if following not in waiting:
                        waiting.append(following)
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
        """Takes the places in between out one by one, and joins each way in to each way out.

        This is several times quicker than following the walks, which go round every cycle.
        """
        diagrams = self.diagrams
        certain = [(a, b) for a, b, graphs in steps if graphs == EVERY]
        at_start, at_goal = descendants(certain, [_START]), ancestors(certain, [_GOAL])
        if _GOAL in at_start:
            return EVERY
        merged = dict.fromkeys(at_start, _START) | dict.fromkeys(at_goal, _GOAL)
        out_of: dict[Ball, dict[Ball, GraphSet]] = defaultdict(dict)
        into: dict[Ball, dict[Ball, GraphSet]] = defaultdict(dict)

        def join(a: Ball, b: Ball, graphs: GraphSet) -> None:
            if a != b and graphs:
                out_of[a][b] = into[b][a] = diagrams.either(out_of[a].get(b, EMPTY), graphs)

        useful = ancestors([(a, b) for a, b, _ in steps], [_GOAL])
        for a, b, graphs in steps:
            if b in useful and a not in at_goal and b not in at_start:
                join(merged.get(a, a), merged.get(b, b), graphs)
        between = sorted(useful.difference(merged))
        while between:
            diagrams.check_limits()
            ball = min(between, key=lambda each: len(into[each]) * len(out_of[each]))
            between.remove(ball)
            for b in out_of[ball]:
                del into[b][ball]
            for a, way_in in into[ball].items():
                del out_of[a][ball]
                for b, way_out in out_of[ball].items():
                    join(a, b, diagrams.both(way_in, way_out))
        return out_of[_START].get(_GOAL, EMPTY)
