"""From an answer and its sources to an effect."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._data.cautions import absent_labels, different_scales, few_clusters, unbalanced_arms
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._data.notes import Note
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.agreement import Comparison, as_frame, compare_sources, disagreements
from dosearch_bridge._estimation.counting import Counting
from dosearch_bridge._estimation.estimator import Estimator
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.solving import Shape, shape, without_idle_conditions
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._estimation.methods import counting, modelling, standardizes
from dosearch_bridge._estimation.options import COUNTS, DOUBLY_ROBUST, Options
from dosearch_bridge._estimation.question import Question, ask
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.models import FittedModel
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._estimation.results.stored_effect import Findings
from dosearch_bridge._rendering.formula import TEXT, write_formula
from dosearch_bridge.errors import (
    DosearchError,
    EstimationError,
    InputError,
    OverlapWarning,
    SparseDataWarning,
)
from dosearch_bridge.model import Answer, Factor, Problem
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.names import listed

if TYPE_CHECKING:
    from dosearch_bridge._estimation.inspection import Inspection


class Wanted(NamedTuple):
    """The arguments of `Estimand.estimate` that say what to estimate."""

    treatment_value: Any
    control_value: Any
    outcome_value: Any
    at: Mapping[str, Any] | None


def estimate(answer: Answer, sources: Sequence[Source | None], wanted: Wanted, options: Options) -> Effect:
    problem = answer.problem
    columns = {i: SourceColumns(source, i, problem) for i, source in enumerate(sources) if source is not None}
    # A model or a count of the user's is meant for the variables of the printed formula.
    adds_covariates = not standardizes(options) and options.method != COUNTS
    choice = Choice(problem, require_expression(answer), columns, options.adjust, adds_covariates)
    best, printed = choice.best(), Formula(choice.identified)
    notes = []
    try:
        analysis = _Analysis(best, choice, wanted, options)
    except DosearchError as error:
        if options.adjust is not None or best == printed:
            raise
        analysis = _Analysis(printed, choice, wanted, options)
        notes.append(
            Note(f"A formula that assumes less, {_written(best, answer)}, could not be used. {error}")
        )
    if answer.uses_meet:
        notes.append(
            Note("The formula needs the meet rule, which is sensitive to rare combinations of values.")
        )
    comparisons, agreement = _agreement(problem, columns, options)
    notes = list(dict.fromkeys([*analysis.notes(), *notes, *agreement]))
    notes.sort(key=lambda note: note.warning is None)
    for note in notes:
        if note.warning is not None:
            warnings.warn(note.text, note.warning, stacklevel=3)
    return Effect(
        problem.query,
        options.confidence_level,
        analysis.estimator.method,
        _written(analysis.estimator.formula, answer),
        analysis.factors(),
        as_frame(comparisons),
        [note.text for note in notes],
        analysis.findings(),
    )


class _Analysis:
    """One formula, estimated. It raises if a scenario that the result needs is undefined."""

    def __init__(self, formula: Formula, choice: Choice, wanted: Wanted, options: Options) -> None:
        self.problem, self.sources, self.options, self.wanted = (
            choice.problem,
            choice.sources,
            options,
            wanted,
        )
        self._read(formula)
        estimator: Estimator | None = counting(formula, self.dataset, options, self.question)
        self.estimator = estimator or self._modelled(formula, choice)
        self.means = self.estimator.means(self.question, self.responses)
        for scenario in self.question.required():
            if not np.isfinite(self.means.values[0, scenario]).all():
                raise self.estimator.failure(self.question, scenario)

    def findings(self) -> Findings:
        makers = {
            "distribution": lambda: self.estimator.distribution(self.question),
            "quantiles": lambda: self.estimator.quantiles(self.question),
            "curve": self._curve,
            "diagnostics": lambda: self._inspection.diagnostics(),
            "weights": lambda: self._inspection.weights(),
            "models": self._models,
        }
        return Findings(self.question, self.responses, {"means": self.means}, makers)

    def factors(self) -> pd.DataFrame:
        records = [
            (
                str(factor.term),
                self.dataset.names[factor.source],
                used,
                self.estimator.method_of(factor),
                missing,
            )
            for factor in self.estimator.formula.factors
            for used, missing in [self._units(factor)]
        ]
        frame = pd.DataFrame(records, columns=["factor", "source", "n", "method", "missing"])
        return frame.astype({"n": "Int64", "missing": "Int64"})

    def notes(self) -> Iterator[Note]:
        dataset, formula = self.estimator.dataset, self.estimator.formula
        used = {source: self.sources[source] for source in dataset.rows}
        for cautions in (few_clusters, absent_labels, different_scales):
            yield from cautions(dataset)
        yield from shared_rows(used)
        yield from self.estimator.notes()
        if self.estimator.method == DOUBLY_ROBUST or (self.options.check and self.estimator.method != COUNTS):
            yield from self._overlap_notes()
        for source in used if self.options.check else ():
            yield from self._trial_notes(source)
        yield from self._doubts()
        if continuous := dataset.continuous.intersection(set().union(*formula.needed(self.problem).values())):
            yield Note(f"Taken as continuous: {listed(continuous)}.")
        if formula.free_variables:
            yield Note(f"The estimate is averaged over the values of {listed(formula.free_variables)}.")
        if unused := [source.name for position, source in self.sources.items() if position not in used]:
            yield Note(f"The estimate does not use {', '.join(unused)}.")

    def _read(self, formula: Formula) -> None:
        options, wanted = self.options, self.wanted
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
        self.dataset: Dataset = read_dataset(
            self.problem, self.sources, needed, options.continuous or (), discrete, options.levels
        )
        self.question: Question = ask(self.dataset, wanted.treatment_value, wanted.control_value, wanted.at)
        self.responses = self.question.responses(wanted.outcome_value)

    def _is_whole(self, name: str) -> bool:
        return all(source.is_whole(name) for source in self.sources.values() if name in source.variables)

    def _modelled(self, formula: Formula, choice: Choice) -> Estimator:
        if shape(formula.expression) >= Shape.INNER_RATIO and (reweighted := choice.reweighted()):
            self._read(formula := reweighted)
        with contextlib.suppress(EstimationError):
            return modelling(formula, self.dataset, self.options, self.question)
        try:
            plainer = replace(formula, expression=without_idle_conditions(formula.expression, self.problem))
            return modelling(plainer, self.dataset, self.options, self.question)
        except EstimationError:
            if self.dataset.continuous or self.options.method or self.options.has_models or formula.recovered:
                raise
            # Sparse counts are better than no estimate, and their thin strata are reported.
            return Counting(formula, self.dataset, self.options)

    @cached_property
    def _inspection(self) -> Inspection:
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

    def _curve(self) -> tuple[str, Question, Estimates]:
        along, question = self.question.along(self.dataset)
        return along, question, self.estimator.means(question, self.responses)

    def _models(self) -> dict[str, FittedModel]:
        return {
            f"{fit.task.name} | {', '.join(sorted(p.name for p in fit.task.predictors))}": FittedModel(fit)
            for fit in self.estimator.learned()
        }

    def _units(self, factor: Factor) -> tuple[int | None, int | None]:
        """How many units a factor rests on, and how many more it would have without missing values."""
        dataset, formula = self.estimator.dataset, self.estimator.formula
        rows, indicators, term = dataset.rows[factor.source], self.problem.missingness.indicators, factor.term
        if rows.exact:
            return None, None
        # The chance of being recorded is learned from the rows that are not, too.
        is_of_indicators = set(term.outcomes) <= indicators
        fixed = [
            pair
            for pair in term.values
            if pair[0] not in term.outcomes or (pair[0] in indicators and not is_of_indicators)
        ]
        if factor.source in formula.recovered and not is_of_indicators:
            fixed += formula.recovered[factor.source].where
        used = int(rows.sizes[rows.where(fixed)].sum())
        return used, int(
            rows.sizes[rows.where(pair for pair in fixed if pair[0] not in indicators)].sum()
        ) - used

    def _overlap_notes(self) -> Iterator[Note]:
        try:
            yield from self._inspection.notes()
        except DosearchError as error:
            yield Note(f"Overlap could not be checked. {error}", OverlapWarning)

    def _trial_notes(self, position: int) -> Iterator[Note]:
        problem, term, source = self.problem, self.problem.data[position], self.sources[position]
        later = affected(problem, term.actions)
        # Where the design fixed or selected on more than the treatment, the arms may rightly differ.
        if (
            not term.actions
            or source.exact
            or term.values
            or set(term.given) - (problem.domain_nodes - later)
        ):
            return
        baseline = [
            v
            for v in term.outcomes
            if v not in later and v not in problem.missingness.indicators and source.is_complete(v)
        ]
        try:
            needed = {position: {*baseline, *term.actions}}
            dataset = (
                read_dataset(problem, {position: source}, needed, self.options.continuous or ()).collapsed()
                if baseline
                else None
            )
        except InputError as error:
            yield Note(f"The arms of {source.title} were not compared. {error}")
            return
        if dataset is not None and dataset.continuous.isdisjoint(term.actions):
            yield from unbalanced_arms(dataset, position, term.actions, baseline)

    def _doubts(self) -> Iterator[Note]:
        """Where the numbers are absent, or look surer than they are."""
        question, point, draws = self.question, self.means.values[0], self.means.values[1:]
        if (undefined := np.isnan(point).any(1)).any():
            reason = self.estimator.failure(question, int(undefined.argmax()))
            yield Note(
                f"The results are NaN at some treatment values that are not compared. {reason}",
                OverlapWarning,
            )
        if not len(draws) or not self.estimator.dataset.designs:
            return
        point, draws = point[question.required()], draws[:, question.required()]
        if failed := int(np.isnan(draws).any((1, 2)).sum()):
            text = f"The formula is undefined in {failed:,} of {len(draws):,} draws"
            yield Note(f"{text}, which count at both ends of the intervals.", SparseDataWarning)
        for place, response in enumerate(self.responses):
            if response.is_risk and np.minimum(point, 1 - point)[:, place].min() < 1e-12:
                text = f"A risk of {response.label} is 0 or 1 in these data, so its interval is too narrow."
                yield Note(text, SparseDataWarning)
            if response.is_risk and question.compared:
                risks = draws[..., place].reshape(len(draws), len(question.compared), -1)
                if tied := int(
                    (np.isin(risks[:, :-1], (0, 1)) & (risks[:, :-1] == risks[:, -1:])).any((1, 2)).sum()
                ):
                    yield Note(
                        f"In {tied:,} of {len(draws):,} draws both risks of {response.label} are 0, or both "
                        "are 1, so a ratio is undefined. Such draws count at both ends of its interval.",
                        SparseDataWarning,
                    )
        if self.means.freedom is None and (len(draws) + 1) * (1 - self.options.confidence_level) < 2 - 1e-9:
            yield Note(f"{len(draws)} draws are too few for this level: the intervals are just their range.")


def _agreement(
    problem: Problem, sources: Mapping[int, SourceColumns], options: Options
) -> tuple[list[Comparison], list[Note]]:
    """A check that was not run is said to be so."""
    if len({id(source.source.data) for source in sources.values()}) < 2:
        return [], []
    if not options.check or options.draws == 0:
        return [], [
            Note(f"The sources were not compared, since {'bootstrap=0' if options.check else 'check=False'}.")
        ]
    comparisons = compare_sources(problem, sources, options)
    if all(row.disagree is None for row in comparisons):
        return comparisons, [Note("The sources were not compared: they share nothing that could be tested.")]
    return comparisons, list(disagreements(comparisons))


def _written(formula: Formula, answer: Answer) -> str:
    def text(expression: Any) -> str:
        return write_formula(expression, answer.problem, TEXT, answer.report.md_sym)

    weights = [
        f"with the {'complete ' if where else ''}rows of input {source + 1} weighted by {text(weight)}"
        for source, (where, weight) in formula.recovered.items()
    ]
    return ", ".join([text(formula.expression), *weights])
