"""Splits the probability of counterfactual events into independent factors, from the graph alone.

In a structural model each variable is a function of its parents and its noise. A *response* is that
function at one list of arguments, each a value or another response. An event gives a response a value,
which its children may then read in its place. Responses that share no noise and do not read each other
are independent. So two products of probabilities are equal in every model if they have the same factors.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import TypeAlias, TypeVar

from dosearch_bridge.model import Equality, Event, Problem
from dosearch_bridge.model.counterfactual import Value, World, nested

T = TypeVar("T")


class Response:
    """Equal responses are one object. One that `is_rule` is a rule's choice, which has noise of its own."""

    def __init__(self, variable: str, arguments: Mapping[str, Response | Value], is_rule: bool) -> None:
        self.variable, self.arguments, self.is_rule = variable, arguments, is_rule


Key: TypeAlias = tuple[str, World, bool]  # a variable, a world, and whether it is a rule's choice
Factor: TypeAlias = frozenset[tuple[Response, Value | None]]


@dataclass
class Setup:
    """What holds in every world: settings, rules with the copies that they assign, and symbols' values."""

    do: Mapping[str, Value] = field(default_factory=dict)
    rules: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    assigned: Mapping[str, str] = field(default_factory=dict)
    known: Mapping[Value, int] = field(default_factory=dict)


@dataclass
class EventResponses:
    """The `responses`, what each `reads`, the `values` that events give them, and the `ties` among values."""

    values: dict[Response, Value] = field(default_factory=dict)
    reads: dict[Key, list[Key]] = field(default_factory=dict)
    responses: dict[Key, Response] = field(default_factory=dict)
    ties: set[Equality] = field(default_factory=set)

    @property
    def is_impossible(self) -> bool:
        return any(isinstance(tie.left, int) and isinstance(tie.right, int) for tie in self.ties)

    def equate(self, variable: str, values: Set[Value]) -> Value:
        """Ties the values to the least constant among them or, without one, to the first symbol."""
        numbers = [value for value in values if isinstance(value, int)]
        kept = min(numbers) if numbers else min(map(str, values))
        self.ties.update(Equality(variable, kept, value) for value in values - {kept})
        return kept

    def behind(self, events: Iterable[Event]) -> set[Response]:
        """The responses of these events, and all those upstream, with a value or without."""
        found = _closure(response_keys(events), self.reads)
        return {self.responses[key] for key in found if key in self.responses}


def _origin(variable: str, world: World) -> World | Value:
    """The world in which the variable responds to its parents, or else the value that it is set to."""
    while isinstance(setting := dict(world).get(variable), Event):
        world = setting.world
    return world if setting is None else setting


def response_keys(events: Iterable[Event]) -> list[Key]:
    """The responses that these events state. An event such as Y[Y=0]=0 states none."""
    origins = [(event.variable, _origin(event.variable, event.world)) for event in events]
    return [(variable, world, False) for variable, world in origins if isinstance(world, tuple)]


class Mechanisms:
    """The graph, without the edges in `dropped` and those at `cut`. A population is a constant."""

    def __init__(
        self, problem: Problem, dropped: Iterable[tuple[str, str]] = (), cut: Set[str] = frozenset()
    ) -> None:
        self.populations = frozenset(problem.transportability)
        apart = self.populations | cut
        self.parents: dict[str, list[str]] = {name: [] for name in problem.variables - self.populations}
        for tail, head in sorted(problem.graph.directed - set(dropped)):
            if tail not in apart and head not in apart:
                self.parents[head].append(tail)
        self.hidden_causes: dict[str, list[tuple[str, str]]] = {name: [] for name in self.parents}
        for pair in problem.graph.bidirected:
            for end in pair if apart.isdisjoint(pair) else ():
                self.hidden_causes[end].append(pair)
        self._responses: dict[object, Response] = {}

    def expand(self, events: Sequence[Event], regime: Setup) -> EventResponses:
        """An event on a treatment with a rule is about the value that it would take by itself."""
        events = [event for event in events if event.variable not in self.populations]
        worlds = {(), *[event.world for event in nested(events)]}
        needs = {v: {*parents, *regime.rules.get(v, ())} - {v} for v, parents in self.parents.items()}
        result = EventResponses()

        def constant(value: Value) -> Value:
            return regime.known.get(value, value)

        def respond(variable: str, world: World, is_rule: bool) -> Response:
            key = variable, world, is_rule
            arguments: dict[str, Response | Value] = {}
            result.reads[key] = []
            for name in regime.rules[variable] if is_rule else self.parents[variable]:
                origin = regime.do.get(name, _origin(name, world))
                if not isinstance(origin, tuple):
                    arguments[name] = constant(origin)
                    continue
                read = (name, origin, name in regime.rules and name != variable)
                result.reads[key].append(read)
                arguments[name] = result.values.get(result.responses[read], result.responses[read])
            identity = variable, is_rule, tuple(arguments.items())
            result.responses[key] = self._responses.setdefault(
                identity, Response(variable, arguments, is_rule)
            )
            return result.responses[key]

        for variable in TopologicalSorter(needs).static_order():
            in_world = {world: respond(variable, world, False) for world in worlds}
            stated: dict[Response, set[Value]] = {}
            for event in events:
                if event.variable != variable or event.value is None:
                    continue
                origin = _origin(variable, event.world)
                if isinstance(origin, tuple):
                    stated.setdefault(in_world[origin], set()).add(constant(event.value))
                else:
                    result.equate(variable, {constant(origin), constant(event.value)})
            for response, values in stated.items():
                result.values[response] = result.equate(variable, values)
            if variable in regime.rules:  # A query with a rule has one world.
                choice = respond(variable, (), True)
                if variable in regime.assigned:
                    result.values[choice] = regime.assigned[variable]
        return result

    def factors(self, expansion: EventResponses) -> Counter[Factor]:
        def open_arguments(response: Response) -> list[Response]:
            return [argument for argument in response.arguments.values() if isinstance(argument, Response)]

        links = {response: open_arguments(response) for response in expansion.responses.values()}
        needed = _closure(expansion.values, links)
        groups = self.groups({response: links[response] for response in needed})
        return Counter(frozenset((r, expansion.values.get(r)) for r in group) for group in groups)

    def groups(self, links: Mapping[Response, Iterable[Response]]) -> list[set[Response]]:
        """The responses, in the groups that these links and shared noise hold together."""
        touching: dict[object, list[object]] = {response: [] for response in links}
        for response, others in links.items():
            noise = [] if response.is_rule else [response.variable, *self.hidden_causes[response.variable]]
            for other in [*others, *noise]:
                touching[response].append(other)
                touching.setdefault(other, []).append(response)
        groups, left = [], set(links)
        while left:
            reached = _closure([left.pop()], touching)
            groups.append({response for response in reached if isinstance(response, Response)})
            left -= groups[-1]
        return groups


def _closure(seeds: Iterable[T], onward: Mapping[T, Sequence[T]]) -> set[T]:
    found = frontier = set(seeds)
    while frontier := {step for item in frontier for step in onward.get(item, ())} - found:
        found |= frontier
    return found
