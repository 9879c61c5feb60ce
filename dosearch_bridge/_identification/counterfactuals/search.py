"""Looks for a reduction of the query whose every term the sources give."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge._graph_algorithms import ancestors, connected_parts
from dosearch_bridge._identification.counterfactuals.chains import Network
from dosearch_bridge._identification.counterfactuals.pieces import Derived, Pieces, product
from dosearch_bridge._identification.counterfactuals.worlds import Unfolded, WorldNode, Worlds
from dosearch_bridge.model import (
    Answer,
    AnyValue,
    Cases,
    Counterfactual,
    Difference,
    Equality,
    Event,
    Expression,
    Policy,
    Problem,
    Ratio,
    Sum,
)
from dosearch_bridge.model.copies import numbered_copy
from dosearch_bridge.model.counterfactual import Value, stated_values
from dosearch_bridge.model.problem import binary_variables
from dosearch_bridge.model.questions import is_drawn, is_odds_ratio
from dosearch_bridge.model.random_draws import defining_terms
from dosearch_bridge.model.reduction import (
    ByCases,
    Complement,
    Contradiction,
    CrossRatio,
    Factorization,
    Reduction,
    Total,
    pieces,
)


class Found(NamedTuple):
    reduction: Reduction
    formula: Expression


class Case(NamedTuple):
    """The query or a part of it. The last `flipped` events are complements already, and stay as they are."""

    events: tuple[Event, ...]
    conditions: tuple[Event, ...]
    known: Mapping[Value, int]
    flipped: int = 0


class ReductionSearch:
    """`solve` answers an ordinary problem, and `check` raises once a limit is reached."""

    def __init__(
        self,
        problem: Problem,
        query: Counterfactual,
        solve: Callable[[Problem], Answer],
        check: Callable[[], None],
    ) -> None:
        self.problem, self.query, self.check = problem, query, check
        self.worlds = Worlds(problem, query)
        upstream = {place.variable for place in self.worlds.places(query.events + query.conditions)}
        self.pieces = Pieces(problem, solve, upstream.union(query.variables))
        symbol = problem.missingness.symbol
        self.shown = set(map(symbol, problem.mentioned)) - problem.domain_nodes
        self.measured = {symbol(name) for source in problem.data for name in source.outcomes}

    def conditions_are_impossible(self) -> bool:
        return self.worlds.unfold(self.query.conditions, {}).is_impossible

    def run(self) -> Found | None:
        query = self.query
        if is_odds_ratio(query):
            found = self._odds_ratio()
        elif is_drawn(query):
            found = self._random_draw()
        else:
            found = self._reduce(Case(query.events, query.conditions, {}))
        if found is None:
            return None
        free = {
            str(copy) for p in pieces(found.reduction) for v, copy in p.values if v not in p.term.variables
        }
        return found._replace(formula=AnyValue(tuple(sorted(free)), found.formula)) if free else found

    def _reduce(self, case: Case) -> Found | None:
        self.check()
        given = self.worlds.unfold(case.conditions, case.known)
        if given.is_impossible:
            return None
        joint = self.worlds.unfold(case.events + case.conditions, case.known)
        if joint.is_impossible:
            return Found(Contradiction(), Equality(case.events[0].variable, 0, 1))
        return self._factorize(case, joint, given) or self._with_two_levels(case)

    def _factorize(self, case: Case, joint: Unfolded, given: Unfolded) -> Found | None:
        # A factor of both P(events, conditions) and P(conditions) cancels, identified or not.
        common = self.worlds.independent_parts(joint) & self.worlds.independent_parts(given)
        dropped = {node for part in common for node, _ in part}
        above, below = (Network(self.worlds, u, dropped, set(self.query.actions)) for u in (joint, given))
        ties: list[Expression] = [tie for tie in joint.ties if tie not in given.ties]
        conditions = [e for e in self.worlds.on_nodes(case.conditions) if given.node_of(e) not in dropped]
        for held in self._conditions_to_hold(conditions, below.untreated(), given):
            start, other_start = ({u.node_of(event) for event in held} for u in (joint, given))
            if not dropped.isdisjoint(start) or above.outline(start) != below.outline(other_start):
                continue
            if not (numerator := self._total(above, start, ties)):
                continue
            if below.values.keys() == other_start:
                return Found(Factorization(numerator[0], Total()), numerator[1])
            if denominator := self._total(below, other_start, []):
                return Found(Factorization(numerator[0], denominator[0]), Ratio(numerator[1], denominator[1]))
        return None

    def _conditions_to_hold(
        self, conditions: list[Event], untreated: Set[WorldNode], given: Unfolded
    ) -> Iterator[tuple[Event, ...]]:
        """Those that stay conditions of every factor. The others are divided out, which needs a ratio."""
        factual = tuple(event for event in conditions if given.node_of(event) in untreated)
        # A selection node, for one, can be nothing else.
        never_measured = tuple(event for event in conditions if event.variable not in self.measured)
        return iter(dict.fromkeys([tuple(conditions), factual, never_measured, ()]))

    def _total(
        self, network: Network, start: Set[WorldNode], ties: list[Expression]
    ) -> tuple[Total, Expression] | None:
        candidates = [n for n in network.nodes if n not in network.values and n.variable in self.shown]
        candidates.sort(key=lambda node: node.variable in self.measured)
        for summed in network.choices(candidates, self.check):
            copies = self._copies([node for node in network.nodes if node in summed])
            values = network.values | copies
            if (derived := self._derive(network, start, summed, values)) is None:
                continue
            total = Total(
                tuple(
                    Event(n.variable, network.world_of[n], copy)
                    for n, copy in copies.items()
                    if not n.is_rule
                ),
                tuple((node.variable, copy) for node, copy in copies.items() if node.is_rule),
                tuple(factor.piece for factor in derived),
            )
            rules = [
                Policy(node.variable, copy, tuple(_at(network.parents[node], values).items()))
                for node, copy in copies.items()
                if node.is_rule
            ]
            body = product([*[factor.formula() for factor in derived], *rules, *ties])
            return total, Sum(total.bound, body) if copies else body
        return None

    def _copies(self, nodes: list[WorldNode]) -> dict[WorldNode, str]:
        copies: dict[WorldNode, str] = {}
        for node in nodes:
            name = node.variable
            # The first number is kept for a free variable.
            taken = {*self.query.symbols, *copies.values(), numbered_copy(name, self.problem, (), first=0)}
            copies[node] = numbered_copy(name, self.problem, taken) if name in taken else name
        return copies

    def _derive(
        self,
        network: Network,
        start: Set[WorldNode],
        summed: Set[WorldNode],
        values: Mapping[WorldNode, Value],
    ) -> list[Derived] | None:
        """The chain's factors, the outcome's first."""
        if (links := network.chain(start, summed)) is None:
            return None
        derived = []
        for outcomes, actions, given in reversed(links):
            at = _at({**actions, **{node.variable: node for node in outcomes + given}}, values)
            factor = self.pieces.derive(
                [n.variable for n in outcomes], actions, [n.variable for n in given], at
            )
            if factor is None:
                return None
            derived.append(factor)
        return derived

    def _with_two_levels(self, case: Case) -> Found | None:
        """Those whose binary treatment was not x' had x, and for them setting it to x changes nothing."""
        treatments = binary_variables(self.problem).intersection(self.query.actions)
        settled = range(len(case.events) - case.flipped, len(case.events))
        observed = {
            position: event
            for position, event in enumerate(case.events + case.conditions)
            if event.variable in treatments and position not in settled
        }
        variables = {event.variable for event in observed.values()}
        for symbol, variable in self.query.symbols.items():
            if variable in variables and symbol not in case.known:
                zero = self._reduce(case._replace(known={**case.known, symbol: 0}))
                if zero and (one := self._reduce(case._replace(known={**case.known, symbol: 1}))):
                    cases = Cases(symbol, zero.formula, one.formula)
                    return Found(ByCases(symbol, zero.reduction, one.reduction), cases)
                return None
        stated = {(variable, case.known.get(value, value)) for variable, value in stated_values(self.query)}
        for position, event in observed.items():
            assert event.value is not None
            opposite = replace(event, value=1 - int(case.known.get(event.value, event.value)))
            if (event.variable, opposite.value) in stated and (
                found := self._complement(case, position, opposite)
            ):
                return found
        return None

    def _complement(self, case: Case, position: int, opposite: Event) -> Found | None:
        every, is_condition = case.events + case.conditions, position >= len(case.events)
        rest = every[:position] + every[position + 1 :]
        count = len(case.events) - (not is_condition)
        without = case._replace(events=rest[:count], conditions=rest[count:])
        if not (whole := self._reduce(without)):
            return None
        flipped = without._replace(events=(*without.events, opposite), flipped=case.flipped + 1)
        if not (other := self._reduce(flipped)):
            return None
        difference = Difference(whole.formula, other.formula)
        if not is_condition:
            return Found(Complement(position, whole.reduction, other.reduction), difference)
        if not (chance := self._reduce(without._replace(events=(every[position],), flipped=1))):
            return None
        proof = Complement(position, whole.reduction, other.reduction, chance.reduction)
        return Found(proof, Ratio(difference, chance.formula))

    def _random_draw(self) -> Found | None:
        query = self.query
        _, treatment, *mediators = query.arguments
        summed = (*query.drawn_among, *mediators)
        values = {event.variable: event.value for event in query.conditions if event.value is not None}
        values |= {name: name for name in (*query.arguments, *summed)}
        derived = []
        for place, term in enumerate(defining_terms(query)):
            at = values | {treatment: treatment + "'"} if place == 1 else values
            if (factor := self.pieces.derive(term.outcomes, term.actions, term.given, at)) is None:
                return None
            derived.append(factor)
        total = Total(tuple(Event(v, (), v) for v in summed), (), tuple(factor.piece for factor in derived))
        return Found(Factorization(total, Total()), Sum(summed, product([f.formula() for f in derived])))

    def _odds_ratio(self) -> Found | None:
        """P(Y|X,Z) has the same odds ratio as P(X|Y,Z), which survives selection by the outcome."""
        (outcome, treatment), given = self.query.arguments, self.query.given
        values = dict(stated_values(self.query))
        risk = self.pieces.derive([outcome], [treatment], given, values)
        if risk is None and self._is_unconfounded(outcome, treatment, given):
            risk = self.pieces.derive([treatment], [], [outcome, *given], values)
        if risk is None:
            return None
        y, x = (outcome, outcome + "'"), (treatment, treatment + "'")
        agreeing, crossed = [risk.formula(), risk.formula([y, x])], [risk.formula([y]), risk.formula([x])]
        return Found(CrossRatio(risk.piece), Ratio(product(agreeing), product(crossed)))

    def _is_unconfounded(self, outcome: str, treatment: str, given: tuple[str, ...]) -> bool:
        """Whether the conditions block every back-door path."""
        graph, blocked = self.problem.graph, {treatment, *given, *self.problem.transportability}
        kept = ancestors(graph.directed, [outcome, treatment, *given])
        links = [edge for edge in graph.directed if edge[0] not in blocked and edge[1] in kept]
        links += [pair for pair in graph.bidirected if kept.issuperset(pair)]
        return treatment not in next(connected_parts([outcome], links))


def _at(origins: Mapping[str, WorldNode | Value], values: Mapping[WorldNode, Value]) -> dict[str, Value]:
    return {
        name: values[origin] if isinstance(origin, WorldNode) else origin for name, origin in origins.items()
    }
