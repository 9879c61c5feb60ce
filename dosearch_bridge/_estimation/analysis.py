"""One formula and its data, with the estimator that suits them."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dosearch_bridge._data.cautions import absent_labels, different_scales, few_clusters, source_notes
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._estimation.asking import Wanted, ask, is_pooled, left_as_they_were
from dosearch_bridge._estimation.compliers import (
    BothEffects,
    ask_of_compliers,
    complier_notes,
    signs_of_defiers,
    written_ratio,
)
from dosearch_bridge._estimation.counting import Counting
from dosearch_bridge._estimation.empty_cells import weighing_sources
from dosearch_bridge._estimation.estimator import Estimator
from dosearch_bridge._estimation.follow_up import Idle
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.odds_ratio import pooled_numerator
from dosearch_bridge._estimation.formula.solving import Shape, shape
from dosearch_bridge._estimation.methods import counting, modelling
from dosearch_bridge._estimation.options import COUNTS, DOUBLY_ROBUST, Options
from dosearch_bridge._estimation.question import Question, Response
from dosearch_bridge._estimation.remarks import doubts, numbers_taken_as_labels, trial_notes
from dosearch_bridge._estimation.results.models import FittedModel
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._estimation.results.stored_effect import Findings
from dosearch_bridge._messages import Note
from dosearch_bridge.errors import (
    DosearchError,
    EstimationError,
    OverlapWarning,
)
from dosearch_bridge.model import Counterfactual, Distribution, Expression
from dosearch_bridge.model.names import listed

if TYPE_CHECKING:
    from dosearch_bridge._estimation.inspection import Inspection


class Request(NamedTuple):
    """The user's query and arguments, and the treatments that are `idle` after an event."""

    query: Distribution | Counterfactual
    wanted: Wanted
    idle: Mapping[str, Idle]


class Analysis:
    """One formula, estimated. It raises if a scenario that the result needs is undefined."""

    def __init__(
        self,
        formula: Formula,
        choice: Choice,
        request: Request,
        options: Options,
        read: Callable[..., Dataset] = read_dataset,
    ) -> None:
        self._read_dataset = read
        self.choice, self.problem, self.sources = choice, choice.problem, choice.sources
        self.request, self.wanted, self.options = request, request.wanted, options
        formula = self._read(formula)
        estimator: Estimator | None = counting(formula, self.dataset, options, self.question)
        self.estimator = estimator or self._modelled(formula, choice)
        self.means = self.estimator.means(self.question, self.responses)
        for scenario in self.question.required():
            if not np.isfinite(self.means.values[0, scenario]).all():
                raise self.estimator.failure(self.question, scenario)

    def findings(self, **further: Callable[[], Any]) -> Findings:
        makers = further | {
            "diagnostics": lambda: self.inspection.diagnostics(),
            "weights": lambda: self.inspection.weights(),
            "models": self._models,
        }
        return findings_of(self.estimator, self.question, self.responses, self.means, makers)

    def notes(self, with_unused: bool = True) -> Iterator[Note]:
        dataset, formula = self.estimator.dataset, self.estimator.formula
        used = {source: self.sources[source] for source in formula.needed(self.problem)}
        yield from source_notes(used, formula.needed(self.problem))
        yield from few_clusters(dataset)
        yield from absent_labels(dataset, dict(self.question.fixed), weighing_sources(formula, dataset))
        yield from different_scales(dataset)
        yield from shared_rows(used)
        yield from self.estimator.notes()
        yield from self.overlap_notes
        for source in used if self.options.check else ():
            yield from trial_notes(used[source], source, self.options)
        yield from doubts(self.estimator, self.question, self.responses, self.means)
        if isinstance(self.choice, BothEffects):
            yield from complier_notes(self.question, self.responses, self.means)
            (instrument,), treatment = self.question.treatments, self.responses[-1].outcome
            for each in used.values() if self.options.check and not self.question.conditions else ():
                yield from signs_of_defiers(each, instrument, treatment)
        if continuous := dataset.continuous.intersection(set().union(*formula.needed(self.problem).values())):
            yield Note("taken_as_continuous", "Taken as continuous: {names}.", names=listed(continuous))
        if self.options.continuous is None:
            yield from numbers_taken_as_labels(dataset, self.sources.values())
        if formula.free_variables:
            yield Note(
                "averaged_over",
                "The estimate is averaged over the values of {names}.",
                names=listed(formula.free_variables),
            )
        unused = [source.name for position, source in self.sources.items() if position not in used]
        if unused and with_unused:
            yield Note("unused_sources", "The estimate does not use {sources}.", sources=", ".join(unused))

    def written(self, write: Callable[[Expression], str]) -> str:
        """The formula that was estimated, in the notation of `write`."""
        expression = self.estimator.formula.expression
        return written_ratio(expression, write) if isinstance(self.choice, BothEffects) else write(expression)

    def _read(self, formula: Formula) -> Formula:
        """Reads the data and the question. Returns the formula whose means answer it."""
        options, wanted, query = self.options, self.wanted, self.request.query
        if isinstance(query, Counterfactual) and query.name == "OR":
            kept = [name for name in query.given if not is_pooled(name, query, wanted)]
            formula = replace(formula, expression=pooled_numerator(formula.expression, self.problem, kept))
        discrete = options.discrete(self.problem)
        if options.continuous:
            # Whole numbers stay labels where the call only makes sense so.
            at = wanted.at if isinstance(wanted.at, Mapping) else {}
            discrete |= {name for name in self.problem.query.given if name not in at and self._is_whole(name)}
            discrete |= {
                v
                for v in self.problem.query.outcomes
                if wanted.outcome_value is not None and self._is_whole(v)
            }
        needed = formula.needed(self.problem)
        self.dataset: Dataset = self._read_dataset(
            self.problem, self.sources, needed, options.continuous or (), discrete, options.levels
        )
        if isinstance(self.choice, BothEffects):
            self.question, self.responses = ask_of_compliers(self.dataset, wanted)
        else:
            self.question, self.responses = ask(query, formula.expression, self.dataset, wanted)
        if self.request.idle:
            self.question = left_as_they_were(self.question, self.request.idle, self.dataset)
        return formula

    def _is_whole(self, name: str) -> bool:
        return all(source.is_whole(name) for source in self.sources.values() if name in source.variables)

    def _modelled(self, formula: Formula, choice: Choice) -> Estimator:
        # No weights can stand in for a group that a source did not sample at all.
        is_hard = shape(formula.expression) >= Shape.INNER_RATIO and not self.dataset.unsampled()
        if is_hard and (reweighted := choice.reweighted()):
            formula = self._read(reweighted)
        with contextlib.suppress(EstimationError):
            return modelling(formula, self.dataset, self.options, self.question)
        try:
            plainer = replace(formula, expression=choice.plainer(formula.expression))
            return modelling(plainer, self.dataset, self.options, self.question)
        except EstimationError:
            if self.dataset.continuous or self.options.method or self.options.has_models or formula.recovered:
                raise
            # Sparse counts are better than no estimate, and their thin strata are reported.
            return Counting(formula, self.dataset, self.options)

    @cached_property
    def inspection(self) -> Inspection:
        """Diagnostics use the doubly robust estimator's weights, whichever made the estimate."""
        from dosearch_bridge._estimation.doubly_robust import DoublyRobust
        from dosearch_bridge._estimation.inspection import Inspection

        estimator = self.estimator
        if not isinstance(estimator, DoublyRobust):
            options = replace(self.options, regressor=None, classifier=None, models={})
            estimator = DoublyRobust(
                estimator.formula, self.dataset, options, self.question, estimator.method == COUNTS
            )
        return Inspection(estimator, self.question, self.responses)

    def _models(self) -> dict[str, FittedModel]:
        """Models of one variable, as for each of its labels or each arm's rule, are numbered."""
        models, seen = {}, Counter[str]()
        for fit in self.estimator.learned():
            name = f"{fit.task.name} | {', '.join(sorted(p.name for p in fit.task.predictors))}"
            seen[name] += 1
            models[name if seen[name] == 1 else f"{name} ({seen[name]})"] = FittedModel(fit)
        return models

    @cached_property
    def overlap_notes(self) -> list[Note]:
        method = self.estimator.method
        try:
            is_checked = method == DOUBLY_ROBUST or (self.options.check and method != COUNTS)
            return list(self.inspection.notes()) if is_checked else []
        except DosearchError as error:
            return [
                Note(
                    "overlap_unchecked", "Overlap could not be checked. {error}", OverlapWarning, error=error
                )
            ]


def findings_of(
    estimator: Estimator,
    question: Question,
    responses: list[Response],
    means: Estimates,
    further: Mapping[str, Callable[[], Any]],
) -> Findings:
    def curve() -> tuple[str, Question, Estimates]:
        along, on_grid = question.along(estimator.dataset)
        return along, on_grid, estimator.means(on_grid, responses)

    makers = {
        "distribution": lambda: estimator.distribution(question),
        "quantiles": lambda: estimator.quantiles(question),
        "curve": curve,
    }
    return Findings(question, responses, {"means": means}, makers | dict(further))
