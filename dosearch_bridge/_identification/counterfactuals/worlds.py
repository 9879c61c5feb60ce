"""The variables that some events depend on, across all their worlds (Correa, Lee and Bareinboim 2021).

A *node* is one variable's response to certain values of its parents. Where two worlds give a variable's
parents the same values, they share that node. Each other difference between the worlds drops out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from dosearch_bridge._graph_algorithms import connected_parts, parents_of, topological_order
from dosearch_bridge.model import Counterfactual, Equality, Event, Problem
from dosearch_bridge.model.counterfactual import Value, World, effective


@dataclass(frozen=True, eq=False)
class WorldNode:
    """A parent has a value, or is another node that no event pins down. `is_rule` marks a rule's choice."""

    variable: str
    is_rule: bool
    parents: tuple[tuple[str, WorldNode | Value], ...]


class InWorld(NamedTuple):
    """A variable in a world, or the rule that assigns it."""

    variable: str
    world: World
    is_rule: bool = False


@dataclass
class Unfolded:
    """`nodes` lists parents first, each with a world that has it. `ties` equate two values of one node."""

    nodes: dict[WorldNode, World] = field(default_factory=dict)
    node_at: dict[InWorld, WorldNode] = field(default_factory=dict)
    values: dict[WorldNode, Value] = field(default_factory=dict)
    ties: list[Equality] = field(default_factory=list)

    def node_of(self, event: Event) -> WorldNode:
        return self.node_at[InWorld(event.variable, event.world)]

    def tie(self, variable: str, values: Set[Value]) -> Value:
        """Records that these values are equal. Gives the one that stands for all, a constant if possible."""
        first, *others = sorted(values, key=lambda value: (isinstance(value, str), value))
        ties = [Equality(variable, first, other) for other in others]
        self.ties += [tie for tie in ties if tie not in self.ties]
        return first

    @property
    def is_impossible(self) -> bool:
        return any(isinstance(tie.right, int) for tie in self.ties)


class Worlds:
    """The problem's graph under its query, less the edges in `without` and those at `cut`."""

    def __init__(
        self,
        problem: Problem,
        query: Counterfactual,
        without: Iterable[tuple[str, str]] = (),
        cut: Set[str] = frozenset(),
    ) -> None:
        self._do, self._rules = dict(query.do), dict(query.rules)
        self._populations = set(problem.transportability)  # Each is a constant, and so no node.
        gone = self._populations | cut
        edges = sorted(e for e in problem.graph.directed.difference(without) if gone.isdisjoint(e))
        variables = sorted(problem.variables)
        self._parents = parents_of(variables, edges)
        read = [(name, treatment) for treatment, reads in query.rules for name in reads if name != treatment]
        order = topological_order(parents_of(variables, edges + read))
        self._rank = {name: rank for rank, name in enumerate(order)}
        self._confounded = [pair for pair in problem.graph.bidirected if gone.isdisjoint(pair)]
        self._nodes: dict[tuple[object, ...], WorldNode] = {}

    def on_nodes(self, events: Iterable[Event]) -> list[Event]:
        """The events that are about a node, and not about a population or a value that is set."""
        about = [effective(event) for event in events if event.variable not in self._populations]
        return [event for event in about if isinstance(event, Event)]

    def places(self, events: Iterable[Event]) -> set[InWorld]:
        """The events' places, and all that they depend on."""
        found = {InWorld(e.variable, e.world) for e in self.on_nodes(events)}
        waiting = list(found)
        while waiting:
            new = {origin for _, origin in self._inputs(waiting.pop()) if isinstance(origin, InWorld)} - found
            found |= new
            waiting += new
        return found

    def unfold(self, events: Sequence[Event], known: Mapping[Value, int]) -> Unfolded:
        """`known` gives constants for some symbols."""
        result = Unfolded()
        stated = defaultdict(list)
        for event in events:
            assert event.value is not None
            about, value = effective(event), known.get(event.value, event.value)
            if isinstance(about, Event):
                stated[InWorld(about.variable, about.world)].append(value)
            else:
                result.tie(event.variable, {known.get(about, about), value})

        def resolved(origin: InWorld | Value) -> WorldNode | Value:
            if isinstance(origin, InWorld):
                return result.values.get(result.node_at[origin], result.node_at[origin])
            return known.get(origin, origin)

        places = sorted(self.places(events), key=lambda p: (self._rank[p.variable], p.is_rule, repr(p.world)))
        for (variable, is_rule), group in groupby(places, lambda place: (place.variable, place.is_rule)):
            values: dict[WorldNode, set[Value]] = defaultdict(set)
            for place in group:
                key = variable, is_rule, tuple((v, resolved(origin)) for v, origin in self._inputs(place))
                node = result.node_at[place] = self._nodes.setdefault(key, WorldNode(*key))
                result.nodes.setdefault(node, place.world)
                values[node].update(stated[place])
            for node in filter(values.get, values):
                result.values[node] = result.tie(variable, values[node])
        return result

    def linked(
        self, nodes: Iterable[WorldNode], above: Callable[[WorldNode], Iterable[WorldNode]]
    ) -> list[set[WorldNode]]:
        """The groups that hidden causes hold together, or the links from a node to those `above` it."""
        nodes = list(nodes)
        # The nodes of one variable share its noise.
        one_of = {node.variable: node for node in nodes if not node.is_rule}
        links = [(node, one_of[node.variable]) for node in nodes if not node.is_rule]
        links += [(one_of[a], one_of[b]) for a, b in self._confounded if a in one_of and b in one_of]
        links += [(node, parent) for node in nodes for parent in above(node)]
        return list(connected_parts(nodes, links))

    def independent_parts(self, unfolded: Unfolded) -> set[frozenset[tuple[WorldNode, Value | None]]]:
        """The probability of the events is a product, with one factor for each of these."""
        groups = self.linked(unfolded.nodes, lambda n: [p for _, p in n.parents if isinstance(p, WorldNode)])
        return {frozenset((node, unfolded.values.get(node)) for node in group) for group in groups}

    def _inputs(self, place: InWorld) -> list[tuple[str, InWorld | Value]]:
        variable, world, is_rule = place
        if is_rule:
            return [
                (v, InWorld(v, ()) if v == variable else self._origin(v, ())) for v in self._rules[variable]
            ]
        return [(parent, self._origin(parent, world)) for parent in self._parents[variable]]

    def _origin(self, variable: str, world: World) -> InWorld | Value:
        setting = dict(world).get(variable, self._do.get(variable))
        if isinstance(setting, Event):
            return self._origin(variable, setting.world)
        return InWorld(variable, world, variable in self._rules) if setting is None else setting
