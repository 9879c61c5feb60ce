"""Turns a formula into steps that move weighted points through its factors.

A factor draws its outcomes that have no value yet, and weighs the points by those that have one. A
denominator divides the weights. The points end as a weighted sample of the query's distribution.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import networkx as nx

from dosearch_bridge._estimation.settings import Settings
from dosearch_bridge._estimation.study import Study
from dosearch_bridge._tables.levels import open_variables, symbol
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model import AnyValue, Expression, Factor, Product, Ratio, Sum
from dosearch_bridge.model.names import listed, quote

MOST_NODES = 400
# A variable, and the number of the sum that binds it; 0 if none does.
Slot = tuple[str, int]
Fixed = tuple[tuple[str, int], ...]


class Conditional(NamedTuple):
    """The law of `targets` given `inputs`, in the rows of a source where `subset` holds."""

    source: int
    targets: tuple[str, ...]
    inputs: tuple[str, ...]
    subset: Fixed


class Step(NamedTuple):
    """One use of a conditional. A weight is raised to `power`; `value` is that of a fixed target."""

    action: Literal["rows", "draw", "weigh"]
    conditional: Conditional
    targets: tuple[Slot, ...]
    inputs: tuple[Slot, ...]
    factor: Factor
    power: int = 1
    value: int | None = None


class Spread(NamedTuple):
    """Copies each point to every value of a discrete variable."""

    slot: Slot


class Divide(NamedTuple):
    """Divides each point's weight by the total weight that `steps` give it."""

    steps: list[Step | Spread | Divide]
    inputs: tuple[Slot, ...]


Plan = list[Step | Spread | Divide]


class _Piece(NamedTuple):
    factor: Factor
    outcomes: tuple[Slot, ...]
    conditions: tuple[Slot, ...]


@dataclass
class _Group:
    """The product of `pieces` over the product of `divisors`, summed over `bound`."""

    pieces: list[_Piece] = field(default_factory=list)
    divisors: list[_Group] = field(default_factory=list)
    bound: set[Slot] = field(default_factory=set)

    def free(self) -> set[Slot]:
        slots = {slot for piece in self.pieces for slot in piece.outcomes + piece.conditions}
        return slots.union(*[divisor.free() for divisor in self.divisors]) - self.bound


def each_step(plan: Plan) -> Iterator[Step]:
    for step in plan:
        if isinstance(step, Divide):
            yield from each_step(step.steps)
        elif isinstance(step, Step):
            yield step


def make_plan(expression: Expression, study: Study, settings: Settings) -> Plan:
    """The steps, for points that start with the query's treatments and conditions, and the free variables."""
    query, planner = study.problem.query, _Planner(study, settings)
    given = set(open_variables(query, study.problem)) - set(query.outcomes)
    if isinstance(expression, AnyValue):
        given.update(symbol(name, study.problem) for name in expression.variables)
        expression = expression.body
    group = _Group(bound={(name, 0) for name in query.outcomes})
    planner.flatten(expression, {}, group)
    constant = {(name, 0) for name in given}
    steps, densities = planner.order(group, constant)
    steps += planner.settle(densities, list(densities))
    # The weights are normalised in the end, so what is the same for every point can be left out.
    return [
        step
        for step in steps
        if isinstance(step, Spread) or not constant.issuperset(step.inputs + getattr(step, "targets", ()))
    ]


# The density of some continuous variables in the rows of a source, and its power. Those of a numerator
# and its denominator often cancel, and then need no model.
_Density = tuple[int, Fixed, tuple[Slot, ...]]


class _Planner:
    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings, self.problem = study, settings, study.problem
        self._numbers = itertools.count(1)
        self._density_factors: dict[_Density, Factor] = {}
        graph = nx.DiGraph(list(self.problem.graph.directed))
        graph.add_nodes_from(self.problem.variables)
        self._rank = {name: rank for rank, name in enumerate(nx.lexicographical_topological_sort(graph))}

    def flatten(self, node: Expression, scope: Mapping[str, int], group: _Group) -> None:
        number = next(self._numbers)
        if number > MOST_NODES:
            raise self._refusal(f"it has over {MOST_NODES} parts")
        match node:
            case Factor():
                group.pieces.append(self._piece(node, scope))
            case Product():
                for part in node.factors:
                    self.flatten(part, scope, group)
            case Sum():
                names = [symbol(name, self.problem) for name in node.variables]
                group.bound.update((name, number) for name in names)
                self.flatten(node.body, {**scope, **dict.fromkeys(names, number)}, group)
            case Ratio():
                self.flatten(node.numerator, scope, group)
                group.divisors.append(divisor := _Group())
                self.flatten(node.denominator, scope, divisor)
            case _:
                raise self._refusal("it takes cases or differences of probabilities")

    def order(self, group: _Group, known: set[Slot]) -> tuple[Plan, Counter[_Density]]:
        known, pieces, divisors = set(known), list(group.pieces), list(group.divisors)
        steps: Plan = []
        densities: Counter[_Density] = Counter()
        while pieces or divisors or not group.bound <= known:
            if ready := [piece for piece in pieces if known.issuperset(piece.conditions)]:
                piece = min(ready, key=lambda piece: self._priority(piece, known))
                pieces.remove(piece)
                steps += self._use(piece, known, densities)
                known.update(piece.outcomes)
            elif divisor := next((divisor for divisor in divisors if divisor.free() <= known), None):
                divisors.remove(divisor)
                inner, left = self.order(divisor, known)
                inner += self.settle(left, [key for key in left if not divisor.bound.isdisjoint(key[2])])
                steps.append(Divide(inner, tuple(sorted(divisor.free()))))
                densities.subtract(left)
            elif discrete := [slot for slot in group.bound - known if not self._is_continuous(slot)]:
                steps.append(Spread(min(discrete)))
                known.add(min(discrete))
            else:
                names = listed({name for name, _ in group.bound - known})
                raise self._refusal(f"no factor gives a distribution of {names} to draw from")
        return steps, densities

    def settle(self, densities: Counter[_Density], keys: list[_Density]) -> Plan:
        """Takes out the densities of `keys`, and gives the steps that model them."""
        steps: Plan = []
        for key in keys:
            if power := densities.pop(key):
                steps += _chain("weigh", self._density_factors[key], key[2], (), key[1], power)
        return steps

    def _piece(self, factor: Factor, scope: Mapping[str, int]) -> _Piece:
        term, problem = factor.term, self.problem
        for proxy in sorted(problem.proxies.keys() & set(term.variables)):
            if (problem.proxies[proxy][1], 1) not in term.values:
                raise self._refusal(f"{term} holds the proxy {quote(proxy)} with its gaps")
        names = set(open_variables(term, problem))

        def slots(role: tuple[str, ...]) -> tuple[Slot, ...]:
            axes = [symbol(name, problem) for name in role if name in names]
            axes.sort(key=lambda name: (name in problem.query.outcomes, self._rank[name]))
            return tuple((name, scope.get(name, 0)) for name in axes)

        return _Piece(factor, slots(term.outcomes), slots(term.actions + term.given))

    def _priority(self, piece: _Piece, known: set[Slot]) -> tuple[int, ...]:
        """Weigh first; avoid densities; draw the outcome last; take rows of data while that is exact."""
        valued = [slot for slot in piece.outcomes if slot in known]
        return (
            len(valued) < len(piece.outcomes),
            sum(map(self._is_continuous, valued)),
            any(number == 0 and (name, 0) not in known for name, number in piece.outcomes),
            any(map(self._is_continuous, piece.conditions)),
            not any(map(self._is_continuous, piece.outcomes)),
        )

    def _use(self, piece: _Piece, known: set[Slot], densities: Counter[_Density]) -> Plan:
        factor, inputs = piece.factor, piece.conditions
        subset = tuple(pair for pair in factor.term.values if pair[0] not in factor.term.outcomes)
        steps: Plan = []
        for name, value in factor.term.values:
            if name in factor.term.outcomes:
                conditional = Conditional(factor.source, (name,), _names(inputs), subset)
                steps.append(Step("weigh", conditional, (), inputs, factor, value=value))
                subset = tuple(sorted((*subset, (name, value))))
        valued = tuple(slot for slot in piece.outcomes if slot in known)
        measured = tuple(filter(self._is_continuous, valued))
        if measured and not any(map(self._is_continuous, inputs)):
            # p(c, a | d) = P(a, d | c) p(c) / P(d), and classifiers estimate all but p(c).
            labels = tuple(slot for slot in valued if slot not in measured) + inputs
            steps += _chain("weigh", factor, labels, measured, subset)
            steps += _chain("weigh", factor, inputs, (), subset, -1)
            densities[factor.source, subset, measured] += 1
            self._density_factors.setdefault((factor.source, subset, measured), factor)
        else:
            steps += _chain("weigh", factor, valued, inputs, subset)
        inputs += valued
        wanted = tuple(slot for slot in piece.outcomes if slot not in known)
        if not self._takes_rows(wanted, inputs):
            return steps + _chain("draw", factor, wanted, inputs, subset)
        conditional = Conditional(factor.source, _names(wanted), _names(inputs), subset)
        return [*steps, Step("rows", conditional, wanted, inputs, factor)]

    def _takes_rows(self, wanted: tuple[Slot, ...], inputs: tuple[Slot, ...]) -> bool:
        """Whether the data's own rows, stratum by stratum, stand for the distribution."""
        modelled = any(self.settings.model(s[0], self._is_continuous(s)) is not None for s in wanted)
        if any(map(self._is_continuous, inputs)) or (inputs and modelled):
            return False
        return len(wanted) > 1 or any(map(self._is_continuous, wanted))

    def _is_continuous(self, slot: Slot) -> bool:
        return slot[0] in self.study.continuous

    def _refusal(self, reason: str) -> EstimationError:
        return EstimationError(
            f"This formula cannot be estimated with continuous variables or models: {reason}. It can be "
            "estimated by counts, if every variable is discrete and no model is given."
        )


def _names(slots: tuple[Slot, ...]) -> tuple[str, ...]:
    return tuple(name for name, _ in slots)


def _chain(
    action: Literal["draw", "weigh"],
    factor: Factor,
    targets: tuple[Slot, ...],
    inputs: tuple[Slot, ...],
    subset: Fixed,
    power: int = 1,
) -> Plan:
    """The chain rule: each target given the inputs and the targets before it."""
    steps: Plan = []
    for place, target in enumerate(targets):
        before = tuple(sorted(inputs + targets[:place]))
        conditional = Conditional(factor.source, (target[0],), _names(before), subset)
        steps.append(Step(action, conditional, (target,), before, factor, power))
    return steps
