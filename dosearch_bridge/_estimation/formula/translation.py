"""Reads a formula as a functional.

A factor whose outcomes are summed over becomes a conditional mean. One whose discrete outcomes have
their values from elsewhere becomes a probability. By Bayes' rule, a factor of continuous outcomes
becomes probabilities times a density, and most such densities cancel.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import (
    ONE,
    OWN,
    Chance,
    DensityRatio,
    Dosed,
    Function,
    Inverse,
    Is,
    Law,
    Mean,
    Plus,
    Probability,
    Same,
    Slot,
    SumOver,
    Times,
    inverse,
    times,
)
from dosearch_bridge._estimation.formula.signed_terms import signed_terms
from dosearch_bridge._estimation.formula.supergraph import causal_order
from dosearch_bridge._estimation.target import Target, constant_name
from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge._tables.levels import open_variables, symbol
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model import (
    AnyValue,
    Cases,
    Difference,
    Equality,
    Expression,
    Factor,
    Policy,
    Product,
    Ratio,
    Substitution,
    Sum,
)
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.names import listed, quote

Slots = tuple[Slot, ...]
Scope = Mapping[str, Slot]
_NO_LAW = Law(-1)
# For each density of some continuous variables under a law, its power.
Densities = Counter[tuple[Law, Slots]]


class _Piece(NamedTuple):
    """The distribution of `outcomes` given `conditions`: under a law, or else by a policy's rule."""

    law: Law
    outcomes: Slots
    conditions: Slots
    factor: Factor | None
    rule: TreatmentRule | None = None


@dataclass
class _Quotient:
    """The product of `pieces` and `functions` over that of `divisors`, summed over `bound`."""

    pieces: list[_Piece] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    divisors: list[_Quotient] = field(default_factory=list)
    bound: set[Slot] = field(default_factory=set)

    @property
    def slots_by_part(self) -> list[set[Slot]]:
        of_pieces = [{*piece.outcomes, *piece.conditions} for piece in self.pieces]
        return of_pieces + [set(f.slots) for f in self.functions] + [each.slots for each in self.divisors]

    @property
    def slots(self) -> set[Slot]:
        return set[Slot]().union(*self.slots_by_part) - self.bound


class Translation:
    """The formula as a functional, for one of a target's `parts`. If it has none, `refusal` says why.

    `is_modelled` tells the variables whose own conditional distribution is to be fitted. The formula holds at
    each value of its `free` variables: those `averaged` are averaged over their distribution, and the others
    stay slots. A `regime` holds discrete treatments at one value each, wherever a regression is evaluated.
    """

    def __init__(
        self,
        formula: Formula,
        dataset: Dataset,
        target: Target,
        free: Scope,
        averaged: Collection[Slot],
        regime: Mapping[Slot, TreatmentRule],
        is_modelled: Callable[[str], bool],
    ) -> None:
        problem = self.problem = dataset.problem
        self.levels, self.continuous, self.is_modelled = dataset.levels, dataset.continuous, is_modelled
        self.refusal: EstimationError | None = None
        self._target, self._regime = target, regime
        self._rank = {name: rank for rank, name in enumerate(causal_order(problem))}
        self._copies = itertools.count(1)
        self._formula = formula
        self._laws: dict[int, Law] = {}
        own = {name: Slot(name, OWN) for name in problem.variables}
        self._laws = {
            source: Law(source, recovery.where, self._function(recovery.weight, own))
            for source, recovery in formula.recovered.items()
        }
        outcomes = {target.slot(name) for name in (*target.discrete, *target.continuous)}
        scope = {name: target.slot(name) for name, _ in target.copies} | dict(free)
        body = formula.expression.body if isinstance(formula.expression, AnyValue) else formula.expression
        terms = signed_terms(body, problem) if self._continuous(outcomes) else [(1, body)]
        self._terms = []
        for sign, term in terms:
            whole = _Quotient(bound=set(outcomes))
            self._flatten(term, scope, whole)
            if len(terms) == 1 and target.is_whole:
                _drop_constants(whole, outcomes)
            for slot in sorted(whole.slots.intersection(averaged)):
                self._average_over(slot, whole)
            self._terms.append((sign, whole))
        self._total = self._sum(ONE)

    def mean_of(self, outcome: Function) -> Function:
        """The mean of a function of the query's outcomes, in the distribution that the formula gives."""
        scale = inverse(self._total) if self._target.is_whole else ONE
        return self._at_regime(times(self._sum(outcome), scale))

    def _refuse(self, reason: str) -> Function:
        self.refusal = self.refusal or EstimationError(
            f"This formula cannot be estimated with continuous variables or models: {reason}. It can be "
            "estimated by counts, if every variable is discrete and no model is given."
        )
        return ONE

    def _at_regime(self, function: Function, but: Slots = ()) -> Function:
        for slot in sorted(function.slots.intersection(self._regime).difference(but)):
            function = SumOver(slot, times(Chance(self._regime[slot], slot, ()), function))
        return function

    def _sum(self, outcome: Function) -> Function:
        (_, total), *others = [(sign, self._integral(term, outcome)) for sign, term in self._terms]
        for sign, function in others:
            total = Plus(total, function, sign)
        return total

    def _average_over(self, slot: Slot, whole: _Quotient) -> None:
        if (margin := _margin(whole, slot)) is None:
            self._refuse(f"no factor gives a distribution of {quote(slot.name)} to average over")
        else:
            whole.pieces.append(margin)
            whole.bound.add(slot)

    def _function(self, expression: Expression, scope: Scope) -> Function:
        quotient = _Quotient()
        self._flatten(expression, scope, quotient)
        return self._integral(quotient)

    def _flatten(self, node: Expression, scope: Scope, into: _Quotient) -> None:
        next(self._copies)  # A sum's copies are numbered by its place among the parts of the formula.
        match node:
            case Factor():
                self._add_factor(node, scope, into)
            case Product():
                for part in node.factors:
                    self._flatten(part, scope, into)
            case Sum():
                names, copy = [symbol(name, self.problem) for name in node.variables], next(self._copies)
                bound = {v: Slot(variable_of(v, self.problem), copy, self._label(v)) for v in names}
                into.bound.update(bound.values())
                self._flatten(node.body, {**scope, **bound}, into)
            case Substitution():
                changed = {name: _slot(name, value, scope) for name, value in node.values}
                self._flatten(node.body, {**scope, **changed}, into)
            case Policy():
                rule = next(rule for rule in self._target.own_rules if rule.treatment == node.treatment)
                reads = tuple(_slot(name, value, scope) for name, value in node.reads)
                into.pieces.append(_Piece(_NO_LAW, (scope[node.assigned],), reads, None, rule))
            case Equality():
                into.functions.append(self._equality(node, scope))
            case Ratio():
                self._flatten(node.numerator, scope, into)
                into.divisors.append(_Quotient())
                self._flatten(node.denominator, scope, into.divisors[-1])
            case Difference():
                into.functions.append(
                    Plus(self._function(node.left, scope), self._function(node.right, scope), -1)
                )
            case Cases():
                slot = _slot(node.variable, node.variable, scope)
                zero = times(Is((slot,), ((0,),)), self._function(node.zero, scope))
                into.functions.append(
                    Plus(zero, times(Is((slot,), ((1,),)), self._function(node.one, scope)))
                )

    def _label(self, name: str) -> str:
        return "" if name in self.problem.variables else name

    def _equality(self, node: Equality, scope: Scope) -> Function:
        slots = [_slot(node.variable, v, scope) for v in (node.left, node.right) if isinstance(v, str)]
        if not slots:
            return ONE if node.left == node.right else Plus(ONE, ONE, -1)
        if node.variable in self.continuous:
            return self._refuse(f"it asks whether two values of {quote(node.variable)} are equal")
        if len(slots) == 2:
            return Same((slots[0], slots[1]))
        position = self.levels.position(
            node.variable, node.left if isinstance(node.left, int) else node.right
        )
        return Is((slots[0],), ((-1 if position is None else position,),))

    def _add_factor(self, factor: Factor, scope: Scope, into: _Quotient) -> None:
        term, problem = factor.term, self.problem
        for proxy in sorted(problem.proxies.keys() & set(term.variables)):
            if (problem.proxies[proxy][1], 1) not in term.values:
                self._refuse(f"{term} holds {quote(proxy)} with its missing values")
        names = set(open_variables(term, problem))

        def slots(role: tuple[str, ...]) -> Slots:
            variables = [symbol(name, problem) for name in role if name in names]
            variables.sort(key=lambda name: (name in problem.query.outcomes, self._rank[name]))
            return tuple(_slot(name, name, scope) for name in variables)

        conditions = slots(term.actions + term.given)
        law = self._laws.get(factor.source, _NO_LAW)._replace(source=self._formula.source_of(factor, problem))
        law = law.within(pair for pair in term.values if pair[0] not in term.outcomes)
        for name, value in term.values:
            if name in term.outcomes:
                into.functions.append(Probability(law, name, value, conditions, factor))
                law = law.within([(name, value)])
        if outcomes := slots(term.outcomes):
            into.pieces.append(_Piece(law, outcomes, conditions, factor))

    def _integral(self, quotient: _Quotient, outcome: Function = ONE) -> Function:
        function, densities = self._integrate(quotient, outcome)
        return times(function, self._modelled(densities))

    def _integrate(self, quotient: _Quotient, outcome: Function = ONE) -> tuple[Function, Densities]:
        """The quotient's value, apart from the densities that its sums do not touch."""
        functions, densities = [outcome, *quotient.functions], Densities()
        draws, summed = self._assign(quotient, functions, densities)
        for divisor in quotient.divisors:
            function, below = self._integrate(divisor)
            functions.append(inverse(function))
            densities.subtract(below)
        inside = {key: densities.pop(key) for key in list(densities) if quotient.bound.intersection(key[1])}
        functions.append(self._modelled(Counter(inside)))
        return self._eliminate(draws, summed, _factors(times(*functions))), densities

    def _assign(
        self, quotient: _Quotient, functions: list[Function], densities: Densities
    ) -> tuple[list[_Piece], list[Slot]]:
        """Draws each bound variable from a factor, or else sums over it. Other factors are weights."""
        waiting, unknown = list(quotient.pieces), set(quotient.bound)
        draws, summed = [], []
        while waiting or unknown:
            if ready := [piece for piece in waiting if unknown.isdisjoint(piece.conditions)]:
                piece = min(ready, key=lambda piece: self._preference(piece, unknown))
                waiting.remove(piece)
                if piece.rule is not None and unknown.isdisjoint(piece.outcomes):
                    functions.append(Chance(piece.rule, piece.outcomes[0], piece.conditions))
                    continue
                if piece.rule is not None:
                    draws.append(piece)
                    unknown -= set(piece.outcomes)
                    continue
                valued = tuple(slot for slot in piece.outcomes if slot not in unknown)
                functions.append(self._likelihood(piece._replace(outcomes=valued), densities))
                drawn = tuple(slot for slot in piece.outcomes if slot in unknown)
                draws += self._chain(_Piece(piece.law, drawn, piece.conditions + valued, piece.factor))
                unknown -= set(drawn)
            elif discrete := [slot for slot in unknown if slot.name not in self.continuous]:
                summed.append(min(discrete))
                unknown.remove(min(discrete))
            else:
                names = listed({slot.name for slot in unknown})
                self._refuse(f"no factor gives a distribution of {names} to average over")
                return [], []
        return draws, summed

    def _preference(self, piece: _Piece, unknown: set[Slot]) -> tuple[int, ...]:
        """Avoid densities, and draw the outcome last."""
        valued = [slot for slot in piece.outcomes if slot not in unknown]
        return (
            piece.rule is None,
            len(valued) < len(piece.outcomes),
            len(self._continuous(valued)),
            any(slot.copy == 0 and slot in unknown for slot in piece.outcomes),
            bool(self._continuous(piece.conditions)),
            not self._continuous(piece.outcomes),
        )

    def _chain(self, piece: _Piece) -> list[_Piece]:
        """The piece whole, or variable by variable if one of them has a model of its own."""
        if not piece.conditions or not any(self.is_modelled(slot.name) for slot in piece.outcomes):
            return [piece] if piece.outcomes else []
        return [
            piece._replace(outcomes=(slot,), conditions=piece.conditions + piece.outcomes[:place])
            for place, slot in enumerate(piece.outcomes)
        ]

    def _likelihood(self, piece: _Piece, densities: Densities) -> Function:
        """The piece at given values of its outcomes. Densities are left for the caller to cancel."""
        if not self._continuous(piece.outcomes):
            return _probability(piece, piece.outcomes, piece.conditions)
        sides = []
        for variables, power in ((piece.conditions + piece.outcomes, 1), (piece.conditions, -1)):
            numbers = self._continuous(variables)
            sides.append(_probability(piece, [slot for slot in variables if slot not in numbers], numbers))
            if numbers:
                densities[piece.law, numbers] += power
        return times(sides[0], inverse(sides[1]))

    def _modelled(self, densities: Densities) -> Function:
        """Two densities of the same variables make a ratio, which a classifier learns."""
        above, below = list((+densities).elements()), list((-densities).elements())
        functions: list[Function] = []
        for law, variables in list(above):
            if other := next((key for key in below if key[1] == variables), None):
                above.remove((law, variables))
                below.remove(other)
                functions.append(DensityRatio(law, other[0], variables))
        for own, opposite, orient in ((above, below, times), (below, above, inverse)):
            for law, variables in sorted(own, key=lambda key: -len(key[1])):
                margins = [key[1] for key in opposite if key[0] == law and set(key[1]) < set(variables)]
                if margins and (law, variables) in own:
                    own.remove((law, variables))
                    opposite.remove((law, given := max(margins, key=len)))
                    functions.append(orient(_relative_density(law, variables, given)))
        functions += [_relative_density(*key, ()) for key in above]
        return times(*functions, *[inverse(_relative_density(*key, ())) for key in below])

    def _eliminate(self, draws: list[_Piece], summed: list[Slot], functions: list[Function]) -> Function:
        """Takes the sums from the inside out. Each takes in only the functions of its own variables."""

        def touching(variables: Iterable[Slot]) -> list[Function]:
            return [function for function in functions if not function.slots.isdisjoint(variables)]

        def cost(piece: _Piece) -> tuple[int, int]:
            """The variables that its mean would have to carry."""
            inside = frozenset[Slot]().union(*[function.slots for function in touching(piece.outcomes)])
            # A rule fits nothing. If it brings in no new variable, it is best applied at once.
            if piece.rule is not None and inside.issuperset(piece.conditions):
                return -1, -1
            carried = inside.difference(piece.outcomes, piece.conditions)
            return len(self._continuous(carried)), len(carried)

        while draws or summed:
            needed = {slot for piece in draws for slot in piece.conditions}
            if free := [slot for slot in summed if slot not in needed]:
                summed.remove(free[0])
                inside = touching(free[:1])
                result: Function = SumOver(free[0], times(*inside))
            else:
                piece = min(
                    (piece for piece in reversed(draws) if needed.isdisjoint(piece.outcomes)), key=cost
                )
                draws.remove(piece)
                inside = touching(piece.outcomes)
                result = self._mean(piece, times(*inside))
            functions = [function for function in functions if function not in inside] + _factors(result)
        return times(*functions)

    def _mean(self, piece: _Piece, body: Function) -> Function:
        drawn = tuple(slot for slot in piece.outcomes if slot in body.slots)
        if not drawn:
            return ONE
        if piece.rule is not None and drawn[0].name in self.continuous:
            return Dosed(piece.rule, drawn[0], piece.conditions, body)
        if piece.rule is not None:
            return SumOver(drawn[0], times(Chance(piece.rule, drawn[0], piece.conditions), body))
        if piece.conditions and drawn[0].name not in self.continuous and self.is_modelled(drawn[0].name):
            return SumOver(drawn[0], times(_probability(piece, drawn, piece.conditions), body))
        body = self._at_regime(body, but=piece.conditions + drawn)
        return Mean(piece.law, drawn, piece.conditions, body, piece.factor)

    def _continuous(self, slots: Iterable[Slot]) -> Slots:
        return tuple(sorted(slot for slot in slots if slot.name in self.continuous))


def _slot(variable: str, value: int | str, scope: Scope) -> Slot:
    """The slot of a constant, or of a name."""
    name = constant_name(variable, value) if isinstance(value, int) else value
    return scope.get(name, Slot(name))


def _factors(function: Function) -> list[Function]:
    return list(function.factors) if isinstance(function, Times) else [function]


def _probability(piece: _Piece, variables: Iterable[Slot], given: Slots) -> Function:
    """The chain rule, for discrete variables."""
    functions = []
    for slot in variables:
        functions.append(Probability(piece.law, slot.name, slot, tuple(sorted(given)), piece.factor))
        given += (slot,)
    return times(*functions)


def _relative_density(law: Law, variables: Slots, given: Slots) -> Function:
    """A formula holds whatever each variable's density is taken relative to, so that is its own distribution.

    The density is then a ratio too: of the rows as they are, to the rows with that variable shuffled.
    """
    functions = []
    for slot in [slot for slot in variables if slot not in given]:
        given = tuple(sorted([*given, slot]))
        functions.append(Inverse(DensityRatio(law._replace(shuffled=slot), law, given)))
    return times(*functions)


def _drop_constants(whole: _Quotient, outcomes: set[Slot]) -> None:
    """The result is scaled to a distribution, so what no sum joins to the outcomes can be left out."""
    parts, joined = whole.slots_by_part, set(outcomes)
    while more := {slot for part in parts if part & joined for slot in part & whole.bound} - joined:
        joined |= more
    whole.pieces = [piece for piece in whole.pieces if joined.intersection(piece.outcomes + piece.conditions)]
    whole.functions = [function for function in whole.functions if function.slots & joined]
    whole.divisors = [divisor for divisor in whole.divisors if divisor.slots & joined]
    whole.bound = joined


def _margin(quotient: _Quotient, slot: Slot) -> _Piece | None:
    """The distribution of a free variable, in the rows of a factor that has it."""
    for piece in quotient.pieces:
        if slot in piece.outcomes + piece.conditions and piece.rule is None:
            return _Piece(piece.law, (slot,), (), piece.factor)
    holders = [divisor for divisor in quotient.divisors if slot in divisor.slots]
    return _margin(holders[0], slot) if holders else None
