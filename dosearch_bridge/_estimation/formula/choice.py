"""Chooses the formula to estimate, which is often not the shortest.

Every formula here comes from the search and has passed the checker. The choice only decides which
questions to put to the search, of which sources, and in which graph.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import SourceKey, positions, variables_by_source
from dosearch_bridge._estimation.formula.recovery import Recovery, recover
from dosearch_bridge._estimation.formula.solving import (
    Shape,
    find,
    renumbered,
    shape,
    without_idle_conditions,
)
from dosearch_bridge._estimation.formula.supergraph import affected, fullest, with_edges
from dosearch_bridge._estimation.options import COUNTS, STANDARDIZATION, Options
from dosearch_bridge._graph_algorithms import ancestors, hidden_cause_edges
from dosearch_bridge._messages import Message
from dosearch_bridge._rendering.formula import TEXT, write_formula
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import (
    Answer,
    AnyValue,
    Counterfactual,
    Distribution,
    Event,
    Expression,
    Factor,
    Problem,
    Product,
    Sum,
)
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.expression import factors, parts, with_factors
from dosearch_bridge.model.names import did_you_mean, in_series, listed
from dosearch_bridge.model.problem import spare_variables
from dosearch_bridge.model.questions import is_drawn

# A summary needs a further assumption, so it is preferred to rows only if it has this many times their units.
SUMMARY_DISCOUNT = 4


@dataclass(frozen=True)
class Formula:
    """In `expression`, a factor of a source in `recovered` is one of that source's reweighted rows.

    With `is_ratio`, it is the product of an instrument's two formulas, and stands for their ratio.
    `joined` has the sources whose rows are fitted together: by the one that a factor names, and by whether
    that factor has the outcome.
    """

    expression: Expression
    recovered: Mapping[int, Recovery] = field(default_factory=dict)
    is_ratio: bool = False
    joined: Mapping[tuple[int, bool], tuple[int, ...]] = field(default_factory=dict)

    def source_of(self, factor: Factor, problem: Problem) -> SourceKey:
        return self.joined.get((factor.source, has_outcome(factor.term, problem)), factor.source)

    def outcome_sources(self, problem: Problem) -> list[SourceKey]:
        own = [
            self.source_of(factor, problem) for factor in self.factors if has_outcome(factor.term, problem)
        ]
        return list(dict.fromkeys(own))

    @property
    def free_variables(self) -> tuple[str, ...]:
        return self.expression.variables if isinstance(self.expression, AnyValue) else ()

    @property
    def body(self) -> Expression:
        """The expression at any one value of the free variables."""
        return self.expression.body if isinstance(self.expression, AnyValue) else self.expression

    @property
    def stacks(self) -> tuple[tuple[int, ...], ...]:
        return tuple(dict.fromkeys(self.joined.values()))

    @property
    def factors(self) -> list[Factor]:
        return factors(self._everything)

    def needed(self, problem: Problem) -> dict[int, set[str]]:
        """The variables that it reads from each input."""
        needed = variables_by_source(self._everything, problem)
        for source, recovery in self.recovered.items():
            needed[source].update(name for name, _ in recovery.where)
            own = {symbol(name, problem) for name in problem.data[source].variables}
            needed[source].update(*[own & v for v in variables_by_source(recovery.weight, problem).values()])
        for factor in self.factors:
            (names,) = variables_by_source(factor, problem).values()
            names = needed[factor.source] if factor.source in self.recovered else names
            for member in positions(self.source_of(factor, problem)):
                needed.setdefault(member, set()).update(names)
        return needed

    def written(self, problem: Problem, md_sym: str = "1") -> str:
        write = partial(write_formula, problem=problem, notation=TEXT, md_sym=md_sym)
        weights = [
            f"with the {'complete ' if where else ''}rows of input {source + 1} weighted by {write(weight)}"
            for source, (where, weight) in self.recovered.items()
        ]
        whole = written_ratio(self.expression, write) if self.is_ratio else write(self.expression)
        return ", ".join([whole, *weights, *self.joined_in_words(problem, write)])

    def joined_in_words(self, problem: Problem, write: Callable[[Expression], str]) -> Iterator[str]:
        for stack in self.stacks:
            own = dict.fromkeys(write(f) for f in self.factors if self.source_of(f, problem) == stack)
            yield f"with {in_series(list(own))} from inputs {in_series([str(i + 1) for i in stack])} together"

    @property
    def _everything(self) -> Expression:
        return Product((self.expression, *[recovery.weight for recovery in self.recovered.values()]))


def has_outcome(term: Distribution, problem: Problem) -> bool:
    return any(symbol(name, problem) in problem.query.outcomes for name in term.variables)


def written_ratio(both: Expression, write: Callable[[Expression], str]) -> str:
    """The product of an instrument's two formulas, as the ratio that it stands for."""
    free = both.variables if isinstance(both, AnyValue) else ()
    product = both.body if isinstance(both, AnyValue) else both
    assert isinstance(product, Product)
    sides = []
    for part in parts(product):
        own = tuple(v for v in free if any(v in factor.term.variables for factor in factors(part)))
        sides.append(f"Δ[{write(AnyValue(own, part) if own else part)}]")
    return f"{' / '.join(sides)}, where Δ is the change in the mean between the instrument's two values"


class Choice:
    """The formulas for a query, given the one that was identified and the sources at hand.

    It adjusts for the covariates in `options.adjust` or else for the outcome's baseline causes. One that
    `is_fixed` offers the identified formula alone.
    """

    def __init__(
        self,
        problem: Problem,
        identified: Expression,
        sources: Mapping[int, SourceColumns],
        options: Options | None = None,
        is_fixed: bool = False,
    ) -> None:
        adjust, method = (options.adjust, options.method) if options else (None, None)
        self.problem, self.sources, self.is_named = problem, sources, adjust is not None
        self.identified, self._is_fixed = _on_best_sources(identified, problem, sources), is_fixed
        self._needed = variables_by_source(self.identified, problem)
        self._later = affected(problem, problem.query.actions)
        self._covariate_sets: list[tuple[str, ...]] = []
        if adjust is not None:
            _check_covariates(adjust, problem, self._later)
            self._covariate_sets = [adjust]
        elif not is_fixed:
            # Standardisation and counts, where they are asked for, keep to the printed formula's variables.
            self._covariate_sets = self._baselines(adds_causes=method not in (COUNTS, STANDARDIZATION))

    @staticmethod
    def of(answer: Answer, sources: Mapping[int, SourceColumns], options: Options) -> Choice:
        return Choice(answer.problem, require_expression(answer), sources, options)

    def formulas(self) -> list[Formula]:
        """Best first. There is none if the covariates that were named do not give the query."""
        found = [self._best(), None if self.is_named else self.identified]
        if found[0] == found[1]:
            found.pop()
        return [Formula(expression) for expression in found if expression is not None]

    def _best(self) -> Expression | None:
        """The formula that assumes least and adjusts for most, and is no harder to estimate."""
        hardest = Shape.ANY if self.is_named else shape(self.identified)
        for covariates in self._covariate_sets:
            problem, places = self._narrowed(covariates)
            if problem and (found := self._fullest(problem, covariates, hardest)):
                return renumbered(found, places)
        return None

    def reweighted(self, to_set: Sequence[str] = ()) -> Formula | None:
        """A formula without inner ratios, over sources whose rows are first reweighted to the population.

        They may also be weighted to a trial of one of the variables `to_set`.
        """
        for covariates in self._covariate_sets:
            problem, places = self._narrowed(covariates)
            recovered, recoveries = recover(problem, to_set) if problem else (None, {})
            if (
                recovered
                and recoveries
                and (found := self._fullest(recovered, covariates, Shape.OUTER_RATIO))
            ):
                used = {factor.source for factor in factors(found)}
                recoveries = {
                    places[source]: Recovery(where, renumbered(weight, places))
                    for source, (where, weight) in recoveries.items()
                    if source in used
                }
                return Formula(renumbered(found, places), recoveries)
        return None

    def plainer(self, formula: Formula) -> Formula:
        if self._is_fixed:
            return formula
        return replace(formula, expression=without_idle_conditions(formula.expression, self.problem))

    def _fullest(self, problem: Problem, covariates: tuple[str, ...], hardest: Shape) -> Expression | None:
        if self.is_named:
            # These edges make the search keep a covariate that the graph calls needless.
            outcomes = self._later.intersection(problem.query.outcomes)
            problem = with_edges(problem, [(name, outcome) for name in covariates for outcome in outcomes])
        solve = partial(_adjusted, covariates=covariates, hardest=hardest)
        if (found := solve(problem)) is None:
            return None
        used = set().union(*variables_by_source(found, problem).values())
        solve = partial(solve, hardest=shape(found))
        return fullest(problem, used.union(problem.query.variables), solve, found)

    def _narrowed(self, covariates: Collection[str]) -> tuple[Problem | None, list[int]]:
        """The problem with only the variables in play, and the position of each input that is left."""
        problem, query = self.problem, self.problem.query
        wanted = {*covariates, *query.variables}
        if not self.is_named:
            wanted.update(*self._needed.values())
        elif problem.missing_data:
            indicators = problem.missingness.variable_of
            wanted.update(tail for tail, head in problem.graph.directed if indicators.get(head) in wanted)
        if is_drawn(query):  # The confounders that the treatment affects are no covariates to choose.
            wanted.update(*[names & self._later for names in self._needed.values()])
        wanted.update(indicator for indicator, variable in problem.missing_data if variable in wanted)
        terms = {}
        for position in sorted(self.sources if self.is_named else self._needed, key=self._lacks_outcome):
            term = problem.data[position]
            outcomes = tuple(
                name
                for name in term.outcomes
                if name in dict(term.values)
                or (symbol(name, problem) in wanted and self._can_read(position, name))
            )
            if outcomes:
                terms[position] = replace(term, outcomes=outcomes)
        try:
            return replace(problem, data=tuple(terms.values())), list(terms)
        except InputError:  # A variable with no edge is unknown without the source that has it.
            return None, []

    def _lacks_outcome(self, position: int) -> bool:
        return self._needed.get(position, set()).isdisjoint(self.problem.query.outcomes)

    def _can_read(self, position: int, name: str) -> bool:
        is_declared = name in self.problem.proxies or name in self.problem.missingness.indicators
        if is_declared or self.is_named or name in self._needed.get(position, ()):
            return True
        return position in self.sources and self.sources[position].is_complete(name)

    def _baselines(self, adds_causes: bool) -> list[tuple[str, ...]]:
        """Sets of covariates to try, widest first. Each is recorded in full beside the outcome."""
        problem, query = self.problem, self.problem.query
        used = set().union(*self._needed.values())
        if isinstance(query, Counterfactual):
            # The search sums over what the rules read, and conditions on that by a ratio for each period.
            # Summing over the other covariates too gives the g-formula, whose length is that of the study.
            others = used.difference(query.variables, problem.missingness.indicators)
            has_ratios = query.rules and shape(self.identified) >= Shape.INNER_RATIO
            return [tuple(sorted(others)), ()] if has_ratios and others else [()]
        if not adds_causes or used.isdisjoint(query.actions) or self._later.intersection(query.given):
            return [()]
        holders = [position for position in self._needed if not self._lacks_outcome(position)]
        spare = spare_variables(problem) - used  # They predict nothing, and text is slow to read.
        recorded = {
            symbol(name, problem)
            for position in holders
            for name in set(problem.data[position].outcomes) - spare
            if symbol(name, problem) in used
            or (name not in problem.proxies and self._can_read(position, name))
        }
        recorded -= self._later.union(query.variables, problem.missingness.indicators)
        causes, associated = (recorded & names for names in _prognostic(problem, self._later, recorded))
        return list(dict.fromkeys(tuple(sorted(names)) for names in (causes | associated, causes, set())))


def _prognostic(problem: Problem, later: set[str], recorded: set[str]) -> tuple[set[object], set[object]]:
    """The outcome's causes that act through no recorded variable, and what shares a hidden one with it."""
    query = problem.query
    edges = [*problem.graph.directed, *hidden_cause_edges(problem.graph.bidirected)]
    edges = [edge for edge in edges if set(edge).isdisjoint(query.actions)]
    stops = recorded.union(query.given)
    causes = ancestors([(tail, head) for tail, head in edges if head not in stops], query.outcomes)
    hidden = causes - problem.mentioned - later
    return causes, {head for tail, head in edges if tail in hidden}


def _adjusted(problem: Problem, covariates: tuple[str, ...], hardest: Shape) -> Expression | None:
    """The effect within levels of the covariates, averaged over them."""
    query = problem.query
    if isinstance(query, Counterfactual) and query.rules and covariates:
        # A policy may change the covariates, so it takes their joint distribution with the outcomes.
        names = tuple(name for name in covariates if name not in query.variables)
        joint = find(problem, replace(query, events=(*query.events, *[Event(v, (), v) for v in names])))
        whole = joint and _summed(joint, names)
    elif isinstance(query, Counterfactual) or not covariates:
        # For a counterfactual the search sums over whatever covariates the graph and the sources call for.
        whole = find(problem, query)
    elif whole := find(problem, replace(query, given=query.given + covariates)):
        values = tuple(pair for pair in query.values if pair[0] in query.given)
        weights = _pooled(find(problem, Distribution(covariates, (), query.given, values)), problem)
        whole = weights and _summed(whole, covariates, weights)
    return whole if whole and shape(whole) <= hardest else None


def _summed(expression: Expression, names: tuple[str, ...], *weights: Expression) -> Expression:
    if isinstance(expression, AnyValue):
        return replace(expression, body=_summed(expression.body, names, *weights))
    return Sum(names, Product((expression, *weights))) if names else expression


def _pooled(expression: Expression | None, problem: Problem) -> Expression | None:
    """What is the same in every arm of a trial is best estimated from all arms together."""
    if not isinstance(expression, AnyValue):
        return expression
    free = set(expression.variables)
    later = affected(problem, free)
    for factor in factors(expression):
        if free.intersection(factor.term.variables) and later.intersection(
            factor.term.outcomes + factor.term.given
        ):
            return None

    def without_arms(factor: Factor) -> Factor:
        actions = tuple(name for name in factor.term.actions if name not in free)
        return replace(factor, term=replace(factor.term, actions=actions))

    return with_factors(expression.body, without_arms)


def _on_best_sources(
    expression: Expression, problem: Problem, sources: Mapping[int, SourceColumns]
) -> Expression:
    """The same formula, with each input replaced by the largest one that gives the same distribution."""
    best = {}
    for position, names in variables_by_source(expression, problem).items():
        like = [other for other in _like_inputs(problem, position, names) if other in sources]
        tilted = [i for i in like if sources[i].is_summary and names.isdisjoint(problem.query.variables)]
        like = [other for other in like if other in (position, *tilted) or sources[other].can_supply(names)]
        if like and like != [position]:
            sizes = {
                i: sources[i].effective_size(names) / (SUMMARY_DISCOUNT if i in tilted else 1) for i in like
            }
            best[position] = max(like, key=lambda other: (sizes[other], other == position))
    return with_factors(
        expression, lambda factor: replace(factor, source=best.get(factor.source, factor.source))
    )


def _like_inputs(problem: Problem, position: int, names: set[str]) -> Iterator[int]:
    def outline(term: Distribution) -> tuple[set[object], ...]:
        used = {name for name in term.outcomes if symbol(name, problem) in names}
        return set(used), set(term.actions), set(term.given), set(term.values)

    return (i for i, term in enumerate(problem.data) if outline(term) == outline(problem.data[position]))


def _check_covariates(covariates: Sequence[str], problem: Problem, later: set[str]) -> None:
    query = problem.query
    measured = {symbol(name, problem) for name in problem.in_data} - problem.domain_nodes
    for name in covariates:
        if name not in measured:
            text = "{option.adjust} names {name!r}, which no source measures.{hint}"
            raise InputError(Message(text, name=name, hint=did_you_mean(name, measured)))
    if not query.actions:
        text = "{query} has no treatment, so there is nothing to {option.adjust} for."
        raise InputError(Message(text, query=str(query)))
    if asked := set(covariates).intersection(query.outcomes + query.actions + query.given):
        text = "{option.adjust} names {names}, which is already in {query}."
        raise InputError(Message(text, names=listed(asked), query=str(query)))
    if after := later.intersection([*covariates, *set(query.given).difference(query.actions)]):
        raise InputError(f"By the graph the treatment affects {listed(after)}, so it cannot be adjusted for.")
