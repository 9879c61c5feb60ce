"""Paths of the user's own graph, to show in the reason for a "no"."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Set
from typing import NamedTuple

from dosearch_bridge._graph_algorithms import ancestors
from dosearch_bridge.model.graph import Edge
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.problem import Problem


class Path(NamedTuple):
    """`arrows` holds "->", "<-" or "<->" for each step from one of `nodes` to the next."""

    nodes: tuple[str, ...]
    arrows: tuple[str, ...] = ()

    def then(self, arrow: str, node: str) -> Path:
        return Path((*self.nodes, node), (*self.arrows, arrow))

    def __str__(self) -> str:
        steps = [f" {arrow} {quote(node)}" for arrow, node in zip(self.arrows, self.nodes[1:], strict=True)]
        return quote(self.nodes[0]) + "".join(steps)


def recorded(problem: Problem, names: Iterable[str]) -> set[str]:
    """What these columns show. A proxy shows its variable and its indicator."""
    return {shown for name in names for shown in problem.proxies.get(name, (name,))}


def open_path(
    directed: Collection[Edge],
    bidirected: Iterable[Edge],
    starts: Iterable[str],
    ends: Collection[str],
    given: Collection[str],
) -> Path | None:
    """A shortest path that `given` does not block. There is none if it d-separates the starts and ends."""
    steps = defaultdict(list)
    for tail, head in sorted(directed):
        steps[tail].append(("->", head))
        steps[head].append(("<-", tail))
    for a, b in sorted(bidirected):
        steps[a].append(("<->", b))
        steps[b].append(("<->", a))
    opened, seen = ancestors(directed, given), set()
    paths = [Path((start,)) for start in starts]
    for path in paths:  # The list grows as it is read.
        last = path.nodes[-1]
        for arrow, node in steps[last]:
            is_collider = path.arrows[-1:] in (("->",), ("<->",)) and arrow != "->"
            if (last in opened if is_collider else last not in given) and (node, arrow) not in seen:
                if node in ends:
                    return path.then(arrow, node)
                seen.add((node, arrow))
                paths.append(path.then(arrow, node))
    return None


class Paths:
    """Finds shortest paths. Like the witnesses, it leaves out the edges that vanish in some context."""

    def __init__(self, problem: Problem) -> None:
        graph = problem.graph
        self.hidden = graph.nodes.difference(
            recorded(problem, problem.mentioned), problem.domain_nodes, problem.context_variables
        )
        self._steps: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for tail, head in sorted(graph.directed.difference(graph.labels)):
            self._steps[tail].append(("->", head))
            if tail not in problem.transportability:  # It marks a population, and confounds nothing.
                self._steps[head].append(("<-", tail))
        for a, b in sorted(graph.bidirected):
            self._steps[a].append(("<->", b))
            self._steps[b].append(("<->", a))

    def directed(self, starts: Set[str], ends: Set[str], through: Set[str]) -> Path | None:
        paths, seen = [Path((start,)) for start in sorted(starts)], set(starts)
        for path in paths:  # The list grows as it is read.
            for arrow, node in self._steps[path.nodes[-1]]:
                if arrow == "->" and node in ends:
                    return path.then(arrow, node)
                if arrow == "->" and node in through and node not in seen:
                    seen.add(node)
                    paths.append(path.then(arrow, node))
        return None

    def linking(
        self, starts: Set[str], ends: Set[str], colliders: Set[str], confounding: bool = True
    ) -> Path | None:
        """A path on which each inner node is one of `colliders`, or is hidden and no collider.

        A `confounding` path has an arrowhead at each end.
        """
        paths = [Path((start,)) for start in sorted(starts)]
        seen: set[tuple[str, bool]] = set()
        for path in paths:
            last = path.nodes[-1]
            allowed: tuple[str, ...]
            if not path.arrows:
                allowed = ("<-", "<->") if confounding else ("<-", "<->", "->")
            elif last in colliders:
                allowed = ("<-", "<->")
            else:
                allowed = ("<-", "<->", "->") if path.arrows[-1] == "<-" else ("->",)
            for arrow, node in self._steps[last]:
                has_head = arrow != "<-"
                if arrow not in allowed or node in starts or (node, has_head) in seen:
                    continue
                if node in ends and (has_head or not confounding):
                    return path.then(arrow, node)
                if node not in ends and (has_head if node in colliders else node in self.hidden):
                    seen.add((node, has_head))
                    paths.append(path.then(arrow, node))
        return None
