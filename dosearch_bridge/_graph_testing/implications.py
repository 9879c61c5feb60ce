"""A small set of the independences that a graph implies: within one source, and between two.

Each variable is tested against those before it in a causal order, given its nearest neighbours. Without
hidden causes or selection these are its parents, and the tests are those of the local Markov property.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass

from dosearch_bridge._graph_testing.sampled_graph import DesignNode, SampledGraph
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.graph import Context
from dosearch_bridge.model.names import quote


@dataclass(frozen=True)
class ImpliedIndependence:
    """`name` is independent of `other` given these variables, in the inputs at `positions`.

    With two inputs, `other` is the source that a row is from: the two agree on the distribution of `name`.
    """

    positions: tuple[int, ...]
    name: str
    other: str | DesignNode
    given: tuple[str, ...]
    context: Context = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.name, *([self.other] if isinstance(self.other, str) else []), *self.given)

    def text(self, problem: Problem) -> str:
        if isinstance(self.other, str):
            conditions = [*map(quote, self.given), *[f"{quote(v)} = {value}" for v, value in self.context]]
            pair = f"{quote(self.name)} ⊥ {quote(self.other)}"
            return f"{pair} | {', '.join(conditions)}" if conditions else pair
        first, second = (problem.data[position] for position in self.positions)
        actions = tuple(v for v in self.given if v in first.actions + second.actions)
        domains = [v for v in first.given if v in problem.domain_nodes and v in second.given]
        given = [v for v in self.given if v not in actions]
        return str(Distribution((self.name,), actions, (*given, *domains)))


def implied(
    problem: Problem, positions: tuple[int, ...], order: Sequence[str]
) -> Iterator[ImpliedIndependence]:
    """Within one input, or between two. `order` holds the variables that can be read, causes first."""
    graph = SampledGraph(problem, positions)
    # What was assigned in every one of the sources has no causes there.
    order = sorted(
        (name for name in order if name in graph.measured), key=lambda name: name not in graph.assigned
    )
    return _within(graph, order) if len(positions) == 1 else _between(graph, order)


def _within(graph: SampledGraph, order: Sequence[str]) -> Iterator[ImpliedIndependence]:
    problem, positions, joined = graph.problem, graph.positions, set()
    for place, name in enumerate(order):
        earlier = order[:place]
        blanket = graph.blanket(name, earlier, ())
        usual = _in_order(blanket, order)
        for other in earlier:
            if other not in blanket and graph.separates(name, other, usual):
                yield ImpliedIndependence(positions, name, other, usual)
            elif (given := _separator(graph, name, other, order)) is not None:
                yield ImpliedIndependence(positions, name, other, given)
            else:
                joined.add((other, name))
    for edge, label in sorted(problem.graph.labels.items()):
        if edge not in joined or any(name not in order for context in label for name, _ in context):
            continue
        for context in label:
            narrowed = SampledGraph(problem, positions, context)
            usable = [name for name in order if name in narrowed.measured]
            if (given := _separator(narrowed, edge[1], edge[0], usable)) is not None:
                yield ImpliedIndependence(positions, edge[1], edge[0], given, context)


def _between(graph: SampledGraph, order: Sequence[str]) -> Iterator[ImpliedIndependence]:
    """Each shared variable alone, or given the designs; and given its neighbours among those before it."""
    symbol, source = graph.problem.missingness.symbol, DesignNode.SOURCE
    designed = _in_order({symbol(name) for term in graph.terms for name in term.actions + term.given}, order)
    for place, name in enumerate(order):
        if name in designed:
            continue
        plainest = next((given for given in ((), designed) if graph.separates(name, source, given)), None)
        nearest = _in_order(graph.blanket(name, [source, *order[:place]], ()), order)
        fullest = (
            nearest if graph.separates(name, source, nearest) else _separator(graph, name, source, order)
        )
        for given in dict.fromkeys([plainest, fullest]):
            if given is not None:
                yield ImpliedIndependence(graph.positions, name, source, given)


def _separator(
    graph: SampledGraph, name: str, other: Hashable, order: Sequence[str]
) -> tuple[str, ...] | None:
    """Variables that separate the two. Those with missing values are left out if they stand in the way."""
    if graph.is_adjacent(name, other):
        return None
    for usable in (order, [v for v in order if not graph.is_incomplete(v)]):
        given = _in_order(graph.blanket(name, [other], usable) - {other}, order)
        if graph.separates(name, other, given):
            return given
    return None


def _in_order(names: Collection[Hashable], order: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for name in order if name in names)
