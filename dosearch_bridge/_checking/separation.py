"""The independences behind rules 1 to 3, decided by d-separation."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from dosearch_bridge._checking.claims import Names
from dosearch_bridge._checking.paths import Edge, EdgeWalker
from dosearch_bridge._limits import MAX_FURTHER_VARIABLES
from dosearch_bridge.model import Distribution, Problem, Step

_NONE: Names = frozenset()


class Separation(NamedTuple):
    """`left` and `right` are d-separated by `given` in a graph with fewer edges.

    Gone are the edges into `cut_into`, those out of `cut_out_of`, and those that vanish in `context`.
    """

    left: Names
    right: Names
    given: Names
    cut_into: Names = _NONE
    cut_out_of: Names = _NONE
    context: tuple[tuple[str, int], ...] = ()


class CausalGraph:
    """The problem's graph with a node for each proxy, as derivations see it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        edges = sorted(problem.graph.directed)
        children = Counter(tail for tail, _ in edges)
        self.copies: dict[str, list[str]] = {t: [] for t in problem.transportability if children[t] > 1}
        self.directed: list[Edge] = []
        for tail, head in edges:
            self.directed.append(self._from_copy((tail, head)))
            if tail in self.copies:
                self.copies[tail].append(self.directed[-1][0])
        self.directed += [(cause, proxy) for proxy, causes in problem.proxies.items() for cause in causes]
        self.nodes = problem.variables.difference(self.copies).union(*self.copies.values())
        self._paths: dict[frozenset[Edge], EdgeWalker] = {}
        self.domain_nodes = problem.domain_nodes.union(*self.copies.values())

    def _from_copy(self, edge: Edge) -> Edge:
        """An edge of a transportability node starts at the copy that belongs to its head."""
        tail, head = edge
        return (f"{tail}[{head}]", head) if tail in self.copies else edge

    def split(self, names: tuple[str, ...]) -> Names:
        """The names, with each transportability node replaced by its copies."""
        return frozenset(copy for name in names for copy in self.copies.get(name, [name]))

    def paths(self, context: Mapping[str, int]) -> EdgeWalker:
        """The graph without the edges that vanish in the context."""
        vanished = frozenset(
            self._from_copy(edge)
            for edge, label in self.problem.graph.labels.items()
            if any(all(context.get(name) == value for name, value in case) for case in label)
        )
        if vanished not in self._paths:
            kept = [edge for edge in self.directed if edge not in vanished]
            self._paths[vanished] = EdgeWalker(kept, self.problem.graph.bidirected)
        return self._paths[vanished]

    def holds(self, claim: Separation) -> bool:
        left, right, given, cut_into, cut_out_of, context = claim
        return self.paths(dict(context)).separated(left, right, given, cut_into, cut_out_of)

    def justify(self, before: Distribution, step: Step) -> list[Separation] | None:
        """The independences that make a step of rules 1 to 3 valid, or None if it is not."""
        after, number = step.term, int(step.rule.rstrip("+-"))
        actions = frozenset(before.actions).intersection(after.actions)
        given = frozenset(before.given).intersection(after.given)
        moved = frozenset(before.variables + after.variables).difference(after.outcomes, actions, given)
        known = actions | given | (moved if number == 2 else _NONE)
        context = {v: value for v, value in after.values if v in known}
        for further in range(MAX_FURTHER_VARIABLES + 1):
            if found := self._move(
                number, frozenset(after.outcomes), moved, actions, given, context, further
            ):
                return found
        return None

    def _move(
        self,
        number: int,
        outcomes: Names,
        moved: Names,
        actions: Names,
        given: Names,
        context: dict[str, int],
        further: int,
    ) -> list[Separation] | None:
        cut_into = actions
        if number == 3:
            cut_into |= moved - self.paths(context).ancestors_among(moved, of=given, cut_into=actions)
        cut_out_of = moved if number == 2 else _NONE
        used = tuple(sorted(pair for pair in context.items() if pair[0] in self.problem.context_variables))
        claim = Separation(outcomes, moved, actions | given, cut_into, cut_out_of, used)
        if self.holds(claim):
            return [claim]
        candidates = self.problem.context_variables - outcomes - moved - actions - given if further else _NONE
        for name in sorted(candidates):
            extra = frozenset([name])
            cases = [
                self._move(
                    number, outcomes, moved, actions, given | extra, context | {name: value}, further - 1
                )
                for value in (0, 1)
            ]
            if not (cases[0] and cases[1]):
                continue
            # The two cases mix back together if their weights stay, or if the outcomes ignore them.
            mixing = self._ignored(
                number, claim._replace(right=extra, cut_into=actions, cut_out_of=_NONE), moved
            )
            if mixing := mixing or self._move(number, extra, moved, actions, given, context, further - 1):
                return cases[0] + cases[1] + mixing
        return None

    def _ignored(self, number: int, claim: Separation, moved: Names) -> list[Separation] | None:
        """The claim, in the term before the move or in the term after it."""
        observed = claim._replace(given=claim.given | moved)
        acted = observed._replace(cut_into=claim.cut_into | moved)
        sides = {1: (claim, observed), 2: (observed, acted), 3: (claim, acted)}[number]
        return next(([side] for side in sides if self.holds(side)), None)
