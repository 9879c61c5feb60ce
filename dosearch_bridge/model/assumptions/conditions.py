"""What the graph must show for an assumption to give its answer. A condition that fails names a path."""

from __future__ import annotations

from typing import NamedTuple

from dosearch_bridge.model.assumptions.terms import Names
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.paths import Path, Paths, open_path
from dosearch_bridge.model.problem import Problem


class Unaffected(NamedTuple):
    """No directed path leads from the `causes` to the `effects`, except `through` some variables."""

    causes: Names
    effects: Names
    through: Names = ()

    def __str__(self) -> str:
        but = f" except through {listed(self.through)}" if self.through else ""
        return f"{listed(self.causes)} cannot affect {listed(self.effects)}{but}"

    def fault(self, problem: Problem) -> Path | None:
        steps = {(tail, head) for tail, head in problem.graph.directed if head not in self.through}
        paths = [Path((cause,)) for cause in self.causes]
        for path in paths:  # The list grows as it is read.
            for edge in sorted(edge for edge in steps if edge[0] == path.nodes[-1]):
                if edge[1] in self.effects:
                    return path.then("->", edge[1])
                steps.remove(edge)
                paths.append(path.then("->", edge[1]))
        return None


class Blocked(NamedTuple):
    """`left` and `right` are d-separated by `given`, without the edges out of some nodes or into others.

    A population is one value of each transportability node, so those are given too.
    """

    left: Names
    right: Names
    given: Names
    cut_out_of: Names = ()
    cut_into: Names = ()

    def __str__(self) -> str:
        given = f" given {listed(self.given)}" if self.given else ""
        cut = f", but for the effects of {listed(self.cut_out_of)}" if self.cut_out_of else ""
        cut += f", once {listed(self.cut_into)} is set" if self.cut_into else ""
        return f"{listed(self.left)} is independent of {listed(self.right)}{given}{cut}"

    def fault(self, problem: Problem) -> Path | None:
        graph = problem.graph
        given = {*self.given, *problem.transportability}.difference(self.left, self.right)
        directed = [e for e in graph.directed if e[0] not in self.cut_out_of and e[1] not in self.cut_into]
        bidirected = [pair for pair in graph.bidirected if set(pair).isdisjoint(self.cut_into)]
        return open_path(directed, bidirected, self.left, self.right, given)


class Related(NamedTuple):
    """`left` and `right` are not d-separated by `given`, once any variables are set."""

    left: Names
    right: Names
    given: Names
    cut_into: Names = ()

    def __str__(self) -> str:
        given = f" given {listed(self.given)}" if self.given else ""
        return f"{listed(self.left)} can go with {listed(self.right)}{given}"

    def fault(self, problem: Problem) -> str | None:
        path = Blocked(self.left, self.right, self.given, cut_into=self.cut_into).fault(problem)
        return None if path else "no open path between them"


Condition = Unaffected | Blocked | Related


def stated(*conditions: Condition) -> list[Condition]:
    """Those that say anything."""
    return [condition for condition in conditions if condition[0] and condition[1]]


def hidden_nodes(problem: Problem) -> Names:
    return tuple(sorted(Paths(problem).hidden))
