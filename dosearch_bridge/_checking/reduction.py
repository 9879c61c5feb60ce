"""Checks the reduction of a counterfactual query, and that the formula is the one that it gives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from dosearch_bridge._checking.claims import Rejected, require
from dosearch_bridge._checking.replay import replay
from dosearch_bridge._checking.separation import CausalGraph, Separation
from dosearch_bridge._checking.worlds import EventResponses, Factor, Mechanisms, Response, Setup
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import (
    AnyValue,
    Cases,
    Counterfactual,
    Difference,
    Equality,
    Event,
    Expression,
    Policy,
    Problem,
    Product,
    Ratio,
    Substitution,
    Sum,
)
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.counterfactual import Value, nested
from dosearch_bridge.model.expression import parts
from dosearch_bridge.model.problem import binary_variables
from dosearch_bridge.model.questions import is_drawn, is_odds_ratio
from dosearch_bridge.model.random_draws import defining_terms
from dosearch_bridge.model.reduction import (
    ByCases,
    Complement,
    Contradiction,
    CrossRatio,
    Factorization,
    Piece,
    Reduction,
    Total,
)

Events = tuple[Event, ...]
Known = Mapping[Value, int]
# None where the answer holds no formula, so that only the proof is checked.
Formula = Expression | None


def check_reduction(problem: Problem, query: Counterfactual, reduction: Reduction, formula: Formula) -> None:
    """Raises `Rejected` unless the reduction proves the query and, if one is given, that formula for it."""
    checker = _ReductionChecker(problem, query)
    declared: tuple[str, ...] = ()
    if isinstance(formula, AnyValue):
        declared, formula = formula.variables, formula.body
    if is_odds_ratio(query):
        if not isinstance(reduction, CrossRatio):
            raise Rejected("an odds ratio needs a cross ratio")
        checker.cross_ratio(reduction.piece, formula)
    elif is_drawn(query):
        if not isinstance(reduction, Factorization) or reduction.denominator != Total():
            raise Rejected("a random draw needs one sum of products")
        checker.random_draw(reduction.numerator, formula)
    else:
        checker.accept(reduction, query.events, query.conditions, {}, formula)
    require(checker.free.isdisjoint([*query.symbols, *checker.bound]), "a free variable is not free")
    require(
        formula is None or sorted(declared) == sorted(checker.free), "the free variables are not as declared"
    )


def _parts(formula: Formula, kind: type, count: int) -> list[Formula]:
    if formula is None:
        return [None] * count
    require(isinstance(formula, kind) and len(parts(formula)) == count, "the formula has another shape")
    return list(parts(formula))


class _ReductionChecker:
    def __init__(self, problem: Problem, query: Counterfactual) -> None:
        self.problem, self.query, self.mechanisms = problem, query, Mechanisms(problem)
        self.binary = binary_variables(problem)
        self.worlds = {(), *[event.world for event in nested(query.events + query.conditions)]}
        self.free: set[str] = set()
        self.bound: set[str] = set()

    def expand(
        self, events: Events, known: Known, assigned: Iterable[tuple[str, str]] = ()
    ) -> EventResponses:
        return self.mechanisms.expand(
            events, Setup(dict(self.query.do), dict(self.query.rules), dict(assigned), known)
        )

    def accept(
        self, reduction: object, events: Events, conditions: Events, known: Known, formula: Formula
    ) -> None:
        """That the reduction gives P(events | conditions), with the `known` symbols at their values."""
        match reduction:
            case Factorization():
                self.factorization(reduction, events, conditions, known, formula)
            case Contradiction():
                require(not self.expand(conditions, known).is_impossible, "the conditions are impossible")
                require(self.expand(events + conditions, known).is_impossible, "the events are possible")
                require(
                    formula is None or formula == Equality(events[0].variable, 0, 1), "the formula is not 0"
                )
            case ByCases(symbol, zero, one):
                require(self.query.symbols.get(symbol) in self.binary, "the cases are of no binary symbol")
                require(symbol not in known, "the symbol has a value already")
                require(
                    not isinstance(formula, Cases) or formula.variable == symbol, "other cases are written"
                )
                for value, (branch, part) in enumerate(
                    zip((zero, one), _parts(formula, Cases, 2), strict=True)
                ):
                    self.accept(branch, events, conditions, {**known, symbol: value}, part)
            case Complement():
                self.complement(reduction, events, conditions, known, formula)
            case _:
                raise Rejected("this is no reduction of a probability")

    def complement(
        self, proof: Complement, events: Events, conditions: Events, known: Known, formula: Formula
    ) -> None:
        require(0 <= proof.position < len(events + conditions), "there is no such event")
        event = (events + conditions)[proof.position]
        value = None if event.value is None else known.get(event.value, event.value)
        require(event.variable in self.binary and value in (0, 1), "the event has no one opposite")
        if (position := proof.position - len(events)) >= 0:
            conditions = conditions[:position] + conditions[position + 1 :]
            formula, divisor = _parts(formula, Ratio, 2)
            self.accept(proof.chance, (event,), conditions, known, divisor)
        else:
            require(proof.chance is None, "only a condition is divided out")
            events = events[: proof.position] + events[proof.position + 1 :]
        whole, other = _parts(formula, Difference, 2)
        self.accept(proof.whole, events, conditions, known, whole)
        self.accept(proof.other, (*events, replace(event, value=int(value == 0))), conditions, known, other)

    def factorization(
        self, proof: Factorization, events: Events, conditions: Events, known: Known, formula: Formula
    ) -> None:
        given = self.expand(conditions, known)
        require(not given.is_impossible, "the conditions are impossible")
        # The ties among the conditions hold wherever the query has a value.
        ties = self.expand(events + conditions, known).ties - given.ties
        if proof.denominator == Total():
            above, below = formula, None
        else:
            above, below = _parts(formula, Ratio, 2)
        left = self.total(proof.numerator, events + conditions, known, ties, above)
        require(left == self.total(proof.denominator, conditions, known, set(), below), "the factors differ")

    def total(
        self, total: Total, events: Events, known: Known, ties: set[Equality], formula: Formula
    ) -> dict[Factor, int]:
        """The factors, with their powers, by which P(events) exceeds the total."""
        self.new_copies(total)
        expansion = self.expand(events + total.summed, known, total.assigned)
        require(expansion.ties == self.expand(events, known).ties, "a sum runs over a value that is stated")
        left = self.mechanisms.factors(expansion)
        leaves: list[Expression] = [*ties]
        for treatment, copy in total.assigned:
            choice = expansion.responses[treatment, (), True]
            reads = [
                (name, value) for name, value in choice.arguments.items() if not isinstance(value, Response)
            ]
            require(len(reads) == len(choice.arguments), "a rule reads a variable that has no value")
            left[frozenset([(choice, copy)])] -= 1
            leaves.append(Policy(treatment, copy, tuple(reads)))
        in_scope = {*self.query.symbols, *total.bound}.difference(known)
        factors = self.factors_of(formula, total, leaves)
        for piece, factor in zip(total.pieces, factors, strict=True):
            values = self.piece(piece, factor)
            require(
                in_scope.issuperset(v for v in values.values() if isinstance(v, str)), "a copy is not bound"
            )
            term, regime = piece.term, Setup({name: values[name] for name in piece.term.actions})
            for names, sign in ((term.outcomes + term.given, -1), (term.given, 1)):
                stated = [Event(name, (), values[name]) for name in names]
                for part in self.mechanisms.factors(self.mechanisms.expand(stated, regime)):
                    left[part] += sign
        rest = {part: power for part, power in left.items() if power}
        used = {v for part in rest for response, value in part for v in (value, *response.arguments.values())}
        require(used.isdisjoint(total.bound), "a factor that is left out depends on the sum")
        return rest

    def new_copies(self, total: Total) -> None:
        owners = [event.variable for event in total.summed] + [treatment for treatment, _ in total.assigned]
        require(len(set(total.bound)) == len(total.bound), "a copy is bound twice")
        require(self.query.symbols.keys().isdisjoint(total.bound), "a sum runs over a symbol of the query")
        require(all(map(self.is_copy, total.bound, owners)), "a sum runs over no copy of its variable")
        require(all(isinstance(event.value, str) for event in total.summed), "a sum runs over a constant")
        require(all(event.world in self.worlds for event in total.summed), "a sum runs in another world")
        ruled = [treatment for treatment, _ in total.assigned]
        require(
            len(set(ruled)) == len(ruled) and set(ruled) <= dict(self.query.rules).keys(), "a rule is astray"
        )
        self.bound.update(total.bound)

    def is_copy(self, name: str, variable: str) -> bool:
        problem = self.problem
        has_levels = variable in problem.variables - problem.domain_nodes and variable not in problem.proxies
        return has_levels and variable_of(name, problem) == variable

    def factors_of(self, formula: Formula, total: Total, leaves: list[Expression]) -> list[Formula]:
        """The formula of each piece. The rest must be the sum, and the leaves."""
        count = len(total.pieces)
        if formula is None:
            return [None] * count
        if total.bound:
            require(isinstance(formula, Sum) and formula.variables == total.bound, "another sum is written")
            (formula,) = parts(formula)
        factors = [formula] if count + len(leaves) == 1 else _parts(formula, Product, count + len(leaves))
        require(Counter(factors[count:]) == Counter(leaves), "the rules and ties are not as written")
        return [*factors[:count]]

    def piece(
        self, piece: Piece, formula: Formula, changes: Iterable[tuple[str, str]] = ()
    ) -> dict[str, Value]:
        """Replays the piece's derivation. Gives the value of each variable of its term."""
        problem, term, values = self.problem, piece.term, dict(piece.values)
        try:
            ordinary = replace(problem, query=term)
        except InputError as error:
            raise Rejected(str(error)) from None
        require(problem.proxies.keys().isdisjoint(term.variables), "a piece has a proxy")
        populations = set(problem.transportability)
        require(
            populations & set(term.given) == populations & set(self.query.given), "the population differs"
        )
        fixed = dict.fromkeys(problem.domain_nodes.intersection(term.given), 1) | dict(term.values)
        require(len(values) == len(piece.values), "a variable has two values")
        require(
            values.keys() & set(term.variables) == set(term.variables) - fixed.keys(), "values are astray"
        )
        require(all(isinstance(v, int) or self.is_copy(v, name) for name, v in values.items()), "no copy")
        free = {name: values[name] for name in values.keys() - set(term.variables)}
        require(all(isinstance(copy, str) for copy in free.values()), "a free variable has a constant")
        self.free.update(map(str, free.values()))
        if formula is not None:
            if others := tuple(pair for pair in (values | dict(changes)).items() if pair[0] != pair[1]):
                require(
                    isinstance(formula, Substitution) and formula.values == others, "other values are put in"
                )
                (formula,) = parts(formula)
            require(not isinstance(formula, AnyValue), "free variables are declared inside the formula")
            formula = AnyValue(tuple(free), formula) if free else formula
        replay(ordinary, piece.derivation, formula)
        return {name: value for name, value in (values | fixed).items() if name not in free}

    def random_draw(self, total: Total, formula: Formula) -> None:
        """The pieces must be the terms that define the query, each at the values that it says."""
        query, terms = self.query, defining_terms(self.query)
        _, treatment, *mediators = query.arguments
        self.new_copies(total)
        summed = tuple(Event(name, (), name) for name in (*query.drawn_among, *mediators))
        require(total.summed == summed and not total.assigned, "the sum runs over other variables")
        require(len(total.pieces) == len(terms), "a term is missing, or too many")
        conditions = {event.variable: event.value for event in query.conditions}
        for term, piece, factor in zip(terms, total.pieces, self.factors_of(formula, total, []), strict=True):
            require(replace(piece.term, values=()) == term, "a piece is another term")
            stated = {name: conditions.get(name, name) for name in term.variables}
            if term.outcomes == tuple(mediators):
                stated[treatment] = treatment + "'"
            require(self.piece(piece, factor) == stated, "the term is taken at other values")

    def cross_ratio(self, piece: Piece, formula: Formula) -> None:
        """By Bayes' rule, P(Y|X,Z) and P(X|Y,Z) have one cross ratio."""
        (outcome, treatment), given, term = self.query.arguments, set(self.query.given), piece.term
        roles = set(term.outcomes), set(term.actions), set(term.given)
        if roles != ({outcome}, {treatment}, given):
            require(roles == ({treatment}, set(), given | {outcome}), "the term has another odds ratio")
            graph, left, right = CausalGraph(self.problem), frozenset([outcome]), frozenset([treatment])
            rule_2 = Separation(left, right, graph.split(self.query.given), cut_out_of=right)
            require(graph.holds(rule_2), "the conditions are no adjustment set")
        require(dict(term.values).keys().isdisjoint([outcome, treatment]), "the table has one cell")
        stated = {event.variable: event.value for event in self.query.conditions}
        stated |= {outcome: outcome, treatment: treatment}
        y, x = (outcome, outcome + "'"), (treatment, treatment + "'")
        factors = [factor for side in _parts(formula, Ratio, 2) for factor in _parts(side, Product, 2)]
        for factor, changes in zip(factors, ([], [y, x], [y], [x]), strict=True):
            require(self.piece(piece, factor, changes) == stated, "the term is taken at other values")
