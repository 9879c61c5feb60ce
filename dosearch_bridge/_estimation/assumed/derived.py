"""Measures the means that an assumption yields, from the formulas of its premises."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.assumed.moments import (
    Functionals,
    as_fraction,
    moments_in,
    numbers_of,
    place_of,
)
from dosearch_bridge._estimation.assumed.needs import check_needs
from dosearch_bridge._estimation.compliers import WEAK
from dosearch_bridge._estimation.estimate import Estimate, side_by_side
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.functional import Function
from dosearch_bridge._estimation.formula.solving import Shape, shape
from dosearch_bridge._estimation.formula.translation import Translation
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust, in_folds
from dosearch_bridge._estimation.plans.modelled import Regime
from dosearch_bridge._estimation.plans.plan import Measuring
from dosearch_bridge._estimation.pooling.stacking import Stacking
from dosearch_bridge._estimation.results.departure import TEST_COLUMNS, Departed
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.text import assignment
from dosearch_bridge._estimation.target import Response, Target
from dosearch_bridge._messages import Message, Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import (
    DisagreementWarning,
    EstimationError,
    InputError,
    PositivityError,
    SparseDataWarning,
)
from dosearch_bridge.model import Premise, Product
from dosearch_bridge.model.assumptions.definition import Argument, Kind, Test
from dosearch_bridge.model.assumptions.terms import Step, Term
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.problem import ordinary_query


@dataclass(frozen=True)
class OfMoments(Target):
    """Its responses are whole functionals."""

    moments: tuple[Function, ...] = ()

    def functions(self) -> list[Function]:
        return list(self.moments)


class Moments(DoublyRobust):
    """Its formula only lists the factors of all the premises, and is not translated."""

    def __init__(self, formula: Formula, dataset: Dataset, target: Target, options: Options) -> None:
        super().__init__(formula, dataset, target, options)
        self.fitted.has_exact_ends = False

    def translations(self, target: Target) -> dict[Regime, Translation]:
        return {}

    def functional(self, regime: Regime, outcome: Function) -> Function:
        return self._functionals.setdefault((regime, outcome), outcome)


class Derived(Measuring):
    """`plan` measures the moments, and `formulas` are those of the premises."""

    def __init__(
        self,
        kind: Kind,
        argument: Argument,
        premises: Sequence[Premise],
        sources: Mapping[int, SourceColumns],
        planner: Planner,
    ) -> None:
        self.kind, self._argument, self.options = kind, argument, planner.options
        self._name, self._passed_over, problem = str(kind.assumption), list[Note](), kind.question.problem
        formulas = {
            ordinary_query(each.answer.problem): _best_formula(Choice.of(each.answer, sources, self.options))
            for each in premises
        }
        whole = Formula(
            Product(tuple(formula.body for formula in formulas.values())),
            {i: recovery for formula in formulas.values() for i, recovery in formula.recovered.items()},
        )
        whole = Stacking(sources, kind.question.holdings, self._passed_over).of_premises(problem, whole)
        self.formulas = {term: replace(each, joined=whole.joined) for term, each in formulas.items()}
        dataset = replace(planner.dataset(problem, sources, whole.needed(problem)), stacks=whole.stacks)
        self.dataset = in_folds(dataset.in_order(), self.options)
        self.target = self._narrowed(planner.target(whole, dataset))
        check_needs(kind, argument, dataset, self.target)
        terms = [argument.mean, argument.changed, *[test.term for test in argument.tests]]
        moments = list(dict.fromkeys(moment for term in terms for moment in moments_in(term)))
        readers = [Functionals(self.formulas, self.dataset, self.target, y) for y in self.target.responses]
        arms = range(len(self.target.arms))
        self._functions = [
            {each: [reader.in_arm(each, arm) for arm in arms] for each in moments} for reader in readers
        ]
        every = [function for own in self._functions for each in own.values() for function in each]
        self._distinct = tuple(dict.fromkeys(every))
        self.plan = Moments(whole, self.dataset, self._of_moments(self.target), self.options)
        self.method = self.plan.method
        if (obstacle := self.plan.obstacle) is not None:
            raise obstacle

    def units(self, target: Target) -> Array:
        return self.plan.units(target)

    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        raise EstimationError(f"{self._name} gives means, and no distribution or quantiles.")

    def means_of(self, target: Target) -> Estimate:
        if not target.has_means and not target.compared:
            raise EstimationError(f"{self._name} gives differences from the control, and no curve of means.")
        moments = self.plan.means if target is self.target else self.plan.means_of(self._of_moments(target))
        return self._each_response(self._argument.mean, moments, target)

    def require_divisors(self) -> None:
        for test in filter(lambda test: test.strength, self._argument.tests):
            found = self._evaluated(test.term, self._functions[0], self.plan.means, self.target)
            if (np.abs(found.point[list(self.target.compared) or slice(None)]) < 1e-14).any():
                raise PositivityError(f"{self._name} needs that {test.title}, and in these data it does not.")

    @cached_property
    def departed(self) -> Departed:
        changed = self._each_response(self._argument.changed, self.plan.means, self.target)
        tests = pd.DataFrame([row for row, _ in self._tests], columns=TEST_COLUMNS)
        meaning = self.kind.departure.format(*map(quote, self.kind.assumption.variables))
        return Departed(meaning, changed, tests)

    def notes(self) -> Iterator[Note]:
        yield from (note for _, note in self._tests if note is not None)
        is_risk = [each.is_risk and self.target.has_means for each in self.target.responses]
        if (np.abs(self.means.point[:, is_risk] - 0.5) > 0.5 + 1e-9).any():
            text = "A risk comes out below 0 or above 1. Either that is chance, or {assumption} is false."
            yield Note("impossible_risk", text, DisagreementWarning, assumption=self._name)
        yield from self._passed_over

    @cached_property
    def _tests(self) -> list[tuple[tuple[object, ...], Note | None]]:
        """For each test in each of its arms and strata: a row of the table, and a warning if it fails."""
        target, found = self.target, []
        for test in self._argument.tests if len(self.plan.means.draws) else ():
            values = self._evaluated(test.term, self._functions[0], self.plan.means, target)
            arms = (target.compared if test.in_each_arm else target.compared[-1:]) or (0,)
            for arm, stratum in itertools.product(arms, range(len(target.strata))):
                at = dict(zip(target.treatments, target.arms[arm], strict=True)) if test.in_each_arm else {}
                at |= dict(zip(target.conditions, target.strata[stratum], strict=True))
                title = f"{test.title}, at {assignment(at)}" if at else test.title
                found.append(self._judged(test, title, values[arm, stratum]))
        return found

    def _judged(self, test: Test, title: str, value: Estimate) -> tuple[tuple[object, ...], Note | None]:
        level, count = self.options.confidence_level, len(self._argument.tests) * len(self.target.strata)
        own, note = Quantity(value, [([], [()])], level, 0), None
        statistic = (own.value / own.standard_error) ** 2 if own.standard_error else np.inf
        if test.strength and statistic <= WEAK:
            text = (
                "The data barely show that {title} (F = {statistic:.1f}). The interval allows for that, and "
                "may be infinite; the estimate and its standard error do not."
            )
            note = Note("weak_premise", text, SparseDataWarning, title=title, statistic=statistic)
        elif not test.strength and own.p_value * count < 1 - level:
            text = "The data speak against {assumption}: {title} (p = {p_value:.1g})."
            facts = {"assumption": self._name, "title": title, "p_value": own.p_value}
            note = Note("assumption_doubted", text, DisagreementWarning, **facts)
        return (title, own.value, *own.interval, statistic, own.p_value, note is not None), note

    def _narrowed(self, target: Target) -> Target:
        if target.treatments and not target.compared:
            raise InputError(Message("{name} needs a {option.control_value}.", name=self._name))
        if self.kind.question.on_treated:
            # What the treated would have had under a third arm is another assumption.
            arms = [target.arms[place] for place in reversed(target.compared)]
            return replace(target, arms=arms, compared=(1, 0))
        return target

    def _of_moments(self, target: Target) -> OfMoments:
        first = Response("", None, False, self.kind.question.outcome)
        parts: dict[str, Any] = vars(target) | {"responses": (first,) * len(self._distinct), "discrete": {}}
        return OfMoments(**parts, moments=self._distinct)

    def _each_response(self, term: Term, moments: Estimate, target: Target) -> Estimate:
        """By scenario and response."""
        each = []
        for response, functions in zip(self.target.responses, self._functions, strict=True):
            own = term
            if self._argument.is_share and response.numbers is not None:
                low, high = (response.numbers[place_of(response.outcome, i, self.dataset)] for i in (0, 1))
                own = term * (high - low) + low
            each.append(self._evaluated(own, functions, moments, target).reshape(-1, 1))
        return side_by_side(each)

    def _evaluated(
        self, term: Term, functions: Mapping[Term, list[Function]], moments: Estimate, target: Target
    ) -> Estimate:
        """By arm and stratum."""
        by_arm = target.by_arm(moments)

        def value(leaf: Term) -> Array:
            if isinstance(leaf, Step):
                return self._steps(leaf, target)[:, None]
            # Along a dose the arms are others, but all have one functional.
            own = itertools.islice(itertools.cycle(functions[leaf]), len(target.arms))
            columns = map(self._distinct.index, own)
            return np.stack([by_arm.values[:, arm, :, column] for arm, column in enumerate(columns)], 1)

        shape = by_arm.values.shape[:-1]
        above, below = (
            replace(by_arm, values=np.broadcast_to(part, shape)) for part in as_fraction(term, value)
        )
        return above if (below.values == 1).all() else above.over(below)

    def _steps(self, step: Step, target: Target) -> Array:
        """For each arm, how far it lies from the control."""
        (name,), dataset = target.treatments, self.dataset
        labels, (control,) = [label for (label,) in target.arms], self.target.arms[self.target.compared[-1]]
        if not step.in_units:
            return np.array([label != control for label in labels], float)
        if name not in dataset.continuous:
            numbers = dict(zip(dataset.levels.labels[name], numbers_of(name, dataset), strict=True))
            labels, control = [numbers[label] for label in labels], numbers[control]
        return np.asarray(np.array(labels, float) - np.array(control, float))


def _best_formula(choice: Choice) -> Formula:
    """A ratio inside a sum is hard to estimate, so weights take its place where they can."""
    formula = choice.formulas()[0]
    if shape(formula.expression) >= Shape.INNER_RATIO:
        return choice.reweighted() or formula
    return formula
