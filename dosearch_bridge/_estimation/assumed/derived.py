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
    Fraction,
    Functionals,
    moments_in,
    numbers_of,
    place_of,
)
from dosearch_bridge._estimation.assumed.needs import check_needs
from dosearch_bridge._estimation.assumed.premises import best_formula, stacks_for, with_all_arms
from dosearch_bridge._estimation.compliers import WEAK
from dosearch_bridge._estimation.estimate import Estimate, side_by_side
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import Function
from dosearch_bridge._estimation.formula.translation import Translation
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust, in_folds
from dosearch_bridge._estimation.plans.modelled import Regime
from dosearch_bridge._estimation.plans.plan import Measuring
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
from dosearch_bridge.model import AnyValue, Premise, Product
from dosearch_bridge.model.assumptions.definition import Argument, Kind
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
        self.formulas = {
            ordinary_query(each.answer.problem): best_formula(each, sources, planner) for each in premises
        }
        expressions = [formula.expression for formula in self.formulas.values()]
        whole = Formula(
            Product(tuple(each.body if isinstance(each, AnyValue) else each for each in expressions)),
            {i: recovery for formula in self.formulas.values() for i, recovery in formula.recovered.items()},
        )
        problem, planner = kind.question.problem, with_all_arms(planner, kind, sources)
        planner = planner if argument.levels else replace(planner, contrast="only difference")
        whole = replace(whole, joined=stacks_for(whole, kind, sources))
        self.formulas = {term: replace(each, joined=whole.joined) for term, each in self.formulas.items()}
        dataset = planner.dataset(problem, sources, whole.needed(problem))
        dataset = replace(dataset, stacks=tuple(dict.fromkeys(whole.joined.values())))
        self.dataset, self.target = in_folds(dataset.in_order(), self.options), planner.target(whole, dataset)
        self.target = self._narrowed(self.target)
        check_needs(kind, argument, dataset, self.target)
        terms = [argument.mean, argument.changed, *[test.term for test in argument.tests]]
        moments = list(dict.fromkeys(moment for term in terms for moment in moments_in(term)))
        readers = [Functionals(self.formulas, self.dataset, self.target, y) for y in self.target.responses]
        arms = range(len(self.target.arms))
        self._functions = [
            {each: [reader.in_arm(each, arm) for arm in arms] for each in moments} for reader in readers
        ]
        self._distinct = tuple(
            dict.fromkeys(f for own in self._functions for each in own.values() for f in each)
        )
        self.plan = Moments(whole, self.dataset, self._of_moments(self.target), self.options)
        self.method = self.plan.method
        if (obstacle := self.plan.obstacle) is not None:
            raise obstacle

    def units(self, target: Target) -> Array:
        return self.plan.units(target)

    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        raise EstimationError(f"{self.kind.assumption} gives means, and no distribution or quantiles.")

    def means_of(self, target: Target) -> Estimate:
        if not target.has_means and not target.compared:
            raise EstimationError(
                f"{self.kind.assumption} gives differences from the control, and no curve of means."
            )
        moments = self.plan.means if target is self.target else self.plan.means_of(self._of_moments(target))
        return self._each_response(self._argument.mean, moments, target)

    def require_divisors(self) -> None:
        for test in [test for test in self._argument.tests if test.strength]:
            found = self._evaluated(test.term, self._functions[0], self.plan.means, self.target)
            if (np.abs(found.point[list(self.target.compared) or slice(None)]) < 1e-14).any():
                raise PositivityError(
                    f"{self.kind.assumption} needs that {test.title}, and in these data it does not."
                )

    @cached_property
    def departed(self) -> Departed:
        changed = self._each_response(self._argument.changed, self.plan.means, self.target)
        tests = pd.DataFrame([row for row, _ in self._tests], columns=TEST_COLUMNS)
        return Departed(
            self.kind.departure.format(*map(quote, self.kind.assumption.variables)), changed, tests
        )

    def notes(self) -> Iterator[Note]:
        yield from (note for _, note in self._tests if note is not None)
        risks = self.means.point[
            :, [each.is_risk and self.target.has_means for each in self.target.responses]
        ]
        if (np.abs(risks - 0.5) > 0.5 + 1e-9).any():
            text = "A risk comes out below 0 or above 1. Either that is chance, or {assumption} is false."
            yield Note("impossible_risk", text, DisagreementWarning, assumption=str(self.kind.assumption))

    @cached_property
    def _tests(self) -> list[tuple[tuple[object, ...], Note | None]]:
        """A row of the table for each, and a warning if it fails."""
        target, level, found = self.target, self.options.confidence_level, []
        for test in self._argument.tests if len(self.plan.means.draws) else ():
            values = self._evaluated(test.term, self._functions[0], self.plan.means, target)
            arms = (target.compared if test.in_each_arm else target.compared[-1:]) or (0,)
            for arm, stratum in [(arm, stratum) for arm in arms for stratum in range(len(target.strata))]:
                at = dict(zip(target.treatments, target.arms[arm], strict=True)) if test.in_each_arm else {}
                at |= dict(zip(target.conditions, target.strata[stratum], strict=True))
                title = test.title + f", at {assignment(at)}" * bool(at)
                own = Quantity(values[arm, stratum], [([], [()])], level, 0)
                statistic = (own.value / own.standard_error) ** 2 if own.standard_error else np.inf
                note = None
                if test.strength and statistic <= WEAK:
                    text = (
                        "The data barely show that {title} (F = {statistic:.1f}). The interval allows for "
                        "that, and may be infinite; the estimate and its standard error do not."
                    )
                    note = Note("weak_premise", text, SparseDataWarning, title=title, statistic=statistic)
                if (
                    not test.strength
                    and own.p_value * len(self._argument.tests) * len(target.strata) < 1 - level
                ):
                    text = "The data speak against {assumption}: {title} (p = {p_value:.1g})."
                    facts = {"assumption": str(self.kind.assumption), "title": title, "p_value": own.p_value}
                    note = Note("assumption_doubted", text, DisagreementWarning, **facts)
                found.append(
                    ((title, own.value, *own.interval, statistic, own.p_value, note is not None), note)
                )
        return found

    def _narrowed(self, target: Target) -> Target:
        if target.treatments and not target.compared:
            raise InputError(
                Message("{name} needs a {option.control_value}.", name=str(self.kind.assumption))
            )
        if self.kind.question.on_treated:
            # What the treated would have had under a third arm is another assumption.
            target = replace(
                target, arms=[target.arms[place] for place in target.compared[::-1]], compared=(1, 0)
            )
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
                low, high = (
                    response.numbers[place_of(response.outcome, rank, self.dataset)] for rank in (0, 1)
                )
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
            return np.stack(
                [by_arm.values[:, arm, :, self._distinct.index(f)] for arm, f in enumerate(own)], 1
            )

        return Fraction.of(term, value).like(by_arm[..., 0])

    def _steps(self, step: Step, target: Target) -> Array:
        (name,), dataset = target.treatments, self.dataset
        labels = [label for (label,) in (*target.arms, self.target.arms[self.target.compared[-1]])]
        if not step.in_units:
            return np.array([1.0 * (label != labels[-1]) for label in labels[:-1]])
        if name not in dataset.continuous:
            labels = [numbers_of(name, dataset)[dataset.levels.labels[name].index(label)] for label in labels]
        return np.asarray(np.array(labels[:-1], float) - np.array(labels[-1], float))
