"""Writes the probability of some nodes by the chain rule, so that each factor lies in one world.

Such a factor is an ordinary term. For the effect on the treated, Y[x] and X=x' lie in two worlds and
depend on each other through a confounder Z. Summing over Z parts them: P(z | x') P(y | do(x), z). The
fewer nodes are summed over, the less the sources must show.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Set
from itertools import groupby
from typing import NamedTuple

from dosearch_bridge._identification.counterfactuals.worlds import Unfolded, WorldNode, Worlds
from dosearch_bridge.model.counterfactual import Value

MOST_CHOICES = 16  # of the nodes to sum over


class Link(NamedTuple):
    """P(outcomes | do(actions), given), where an action has a value or that of a node."""

    outcomes: list[WorldNode]
    actions: dict[str, WorldNode | Value]
    given: list[WorldNode]


class Network:
    """The nodes that are left once those in `dropped` are taken for constants."""

    def __init__(
        self, worlds: Worlds, unfolded: Unfolded, dropped: Set[WorldNode], treatments: Set[str]
    ) -> None:
        self._worlds, self._treatments = worlds, treatments
        self.nodes = [node for node in unfolded.nodes if node not in dropped]
        self.world_of = unfolded.nodes
        self.values = {node: unfolded.values[node] for node in self.nodes if node in unfolded.values}
        # A parent that is set to the value that it took anyway might as well not be set.
        observed: Mapping[object, WorldNode] = {(n.variable, value): n for n, value in self.values.items()}
        self.parents = {n: {v: observed.get((v, p), p) for v, p in n.parents} for n in self.nodes}
        self._above = {
            n: [p for p in self.parents[n].values() if isinstance(p, WorldNode)] for n in self.nodes
        }

    def outline(self, start: Set[WorldNode]) -> set[object]:
        """What the probability of these nodes' values depends on, to compare with another network's."""

        def plain(origin: WorldNode | Value) -> object:
            return (origin.variable, origin.is_rule) if isinstance(origin, WorldNode) else origin

        return {
            (plain(n), self.values[n] if n in start else None, *map(plain, self.parents[n].values()))
            for n in self._ancestors(start)
        }

    def choices(self, candidates: list[WorldNode], check: Callable[[], None]) -> Iterator[set[WorldNode]]:
        """Sets of candidates to sum over, each with none to spare. The earlier ones are spared first."""
        rules = [node for node in self.nodes if node.is_rule]
        needed = {node for rule in rules for node in (rule, *self._above[rule])}.difference(self.values)
        seen: list[set[WorldNode]] = []
        bans: list[set[WorldNode]] = [set()]
        for banned in bans:  # The list grows as it is read.
            chosen = needed.union(set(candidates) - banned)
            if not self._parts_the_worlds(chosen):
                continue
            for node in candidates:
                check()
                if node in chosen and node not in needed and self._parts_the_worlds(chosen - {node}):
                    chosen.remove(node)
            if chosen not in seen:
                yield chosen
                seen.append(chosen)
                if len(seen) == MOST_CHOICES:
                    return
                bans += [banned | {node} for node in candidates if node in chosen and node not in needed]

    def chain(self, start: Set[WorldNode], summed: Set[WorldNode]) -> list[Link] | None:
        """The factors of P(the other values, summed | start), but for the rules' own. None if worlds mix."""
        earlier, links = set(start), []
        for layer in self._layers((summed | self.values.keys()) - start):
            while layer:
                # As many at once as lie in one world: joint factors are the easier to estimate.
                attempts = (self._link(layer[:size], earlier) for size in range(len(layer), 0, -1))
                if (link := next(filter(None, attempts), None)) is None:
                    return None
                earlier.update(link.outcomes)
                layer = layer[len(link.outcomes) :]
                if not link.outcomes[0].is_rule:
                    links.append(link)
        return links

    def untreated(self) -> set[WorldNode]:
        """The nodes that no treatment affects."""
        return {node for node, causes in self._treatments_above().items() if not causes}

    def _treatments_above(self) -> dict[WorldNode, frozenset[object]]:
        found: dict[WorldNode, frozenset[object]] = {}
        for node in self.nodes:
            parents = self.parents[node].items()
            own: list[object] = [
                (v, p) for v, p in parents if v in self._treatments and not isinstance(p, WorldNode)
            ]
            own += [node] if node.is_rule else []
            found[node] = frozenset(own).union(*[found[parent] for parent in self._above[node]])
        return found

    def _layers(self, wanted: Set[WorldNode]) -> list[list[WorldNode]]:
        """Groups that the same treatments affect, causes first: covariates, then mediators, then outcomes."""
        above = self._treatments_above()
        rank = {causes: rank for rank, causes in enumerate(sorted(dict.fromkeys(above.values()), key=len))}
        ordered = sorted((node for node in self.nodes if node in wanted), key=lambda node: rank[above[node]])
        return [list(layer) for _, layer in groupby(ordered, lambda node: (above[node], node.is_rule))]

    def _link(self, block: list[WorldNode], earlier: Set[WorldNode]) -> Link | None:
        groups = self._groups(self._ancestors(earlier | set(block)), earlier)
        reach = set().union(*[group for group in groups if not group.isdisjoint(block)])
        if (actions := self._actions(reach)) is None:
            return None
        return Link(block, actions, [node for node in self.nodes if node in reach and node in earlier])

    def _parts_the_worlds(self, summed: Set[WorldNode]) -> bool:
        groups = self._groups(self.nodes, summed | self.values.keys())
        return all(self._actions(group) is not None for group in groups)

    def _groups(self, nodes: Collection[WorldNode], pinned: Set[WorldNode]) -> list[set[WorldNode]]:
        """A pinned node has a value, so its children need no more of it than that."""
        return self._worlds.linked(nodes, lambda node: [p for p in self._above[node] if p not in pinned])

    def _actions(self, group: Set[WorldNode]) -> dict[str, WorldNode | Value] | None:
        """What to set so that these nodes lie in one world, if anything does that."""
        if any(node.is_rule for node in group):
            return {} if len(group) == 1 else None
        inside = {node.variable: node for node in group}
        if len(inside) < len(group):
            return None
        origins: dict[str, WorldNode | Value] = dict(inside)
        for node in group:
            for variable, origin in self.parents[node].items():
                if origins.setdefault(variable, origin) != origin:
                    return None
        return {variable: origins[variable] for variable in sorted(origins.keys() - inside.keys())}

    def _ancestors(self, nodes: Set[WorldNode]) -> set[WorldNode]:
        found = set(nodes)
        for node in reversed(self.nodes):
            if node in found:
                found.update(self._above[node])
        return found
