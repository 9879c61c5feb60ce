"""From an answer and its sources to an effect. docs/architecture.md follows these steps."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns, columns_of, refuse_summaries
from dosearch_bridge._data.source import Source, as_they_are
from dosearch_bridge._estimation.cautions import factor_table, taken_as_continuous, unused_sources
from dosearch_bridge._estimation.compliers import BothEffects
from dosearch_bridge._estimation.contrasts import CONTRASTS
from dosearch_bridge._estimation.findings import OfAssumption, OfPlan, OfRoutes
from dosearch_bridge._estimation.formula.choice import Choice
from dosearch_bridge._estimation.idle_treatments import AsPolicy, idle_notes, idle_policy
from dosearch_bridge._estimation.options import DOUBLY_ROBUST, Options
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.plan import Measuring, Plan
from dosearch_bridge._estimation.pooling.gathering import Gathering, PlannedRoute
from dosearch_bridge._estimation.read_target import Wanted
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.findings import Findings
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.sensitivity.places import HiddenCauses
from dosearch_bridge._messages import Note
from dosearch_bridge._rendering.assumed import argued, assumed_sentences, goes_without_saying
from dosearch_bridge._rendering.counterfactuals import assumptions
from dosearch_bridge._rendering.formula import TEXT
from dosearch_bridge._rendering.pointers import write_answer
from dosearch_bridge.errors import DosearchError, DosearchWarning, InputError, PositivityError
from dosearch_bridge.model import Answer, Problem
from dosearch_bridge.model.answer import premises, require_expression, uses_shift
from dosearch_bridge.model.several_graphs import is_for_several_graphs

CompareSources = Callable[[Problem, Mapping[int, SourceColumns], Options], tuple[pd.DataFrame, list[Note]]]


def estimate(
    answer: Answer,
    sources: Sequence[Source | None],
    wanted: Wanted,
    options: Options,
    hidden_causes: HiddenCauses,
    compare_sources: CompareSources,
) -> Effect:
    """The last two arguments come from the layers above: advice, and the tests of the graph."""
    problem = answer.problem
    columns = columns_of(sources, problem)
    work = _Estimation(answer, columns, Planner(problem.query, wanted, options), hidden_causes)
    if is_for_several_graphs(answer):
        effect = work.as_printed()
    elif options.instrument is not None:
        refuse_summaries(columns.values(), "An instrument")
        both = BothEffects(problem, columns, options)
        with both.advising():
            effect = work.single([both])
        work.notes += both.notes()
    elif premises(answer):
        effect = work.as_assumed()
    else:
        effect = work.of_query()
    _require_value(effect)
    # These two run later, when the owner of the frames may have changed them.
    sources = as_they_are(sources)

    def adjusted_for(covariates: tuple[str, ...]) -> Findings:
        changed = replace(options, adjust=covariates, method=DOUBLY_ROBUST, check=False)
        return estimate(answer, sources, wanted, changed, hidden_causes, compare_sources)._findings

    @cache
    def with_draws() -> Quantity:
        changed = replace(options, draws=None, check=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DosearchWarning)  # The first estimate gave them.
            return estimate(answer, sources, wanted, changed, hidden_causes, compare_sources)._main

    effect._findings.adjusted_for = adjusted_for
    effect._findings.with_draws = with_draws if options.draws == 0 else None
    effect.checks, agreement = compare_sources(problem, columns, options)
    return finish(effect, answer, [*work.notes, *agreement], columns, options)


def finish(
    effect: Effect, answer: Answer, notes: Sequence[Note], read: Mapping[int, SourceColumns], options: Options
) -> Effect:
    """Gives the effect its notes, and raises those that are warnings."""
    # It may be shut down before the findings that wait are asked for.
    options.runner.executor = None
    for each in effect.routes.values():
        each.checks = effect.checks
    effect.notes = every = in_order([*assumed_notes(answer), *notes, *_notes_on_proof(answer)])
    warned = [note for note in every if note.warning is not None]
    effect._origin = Origin(warnings=warned, read=read)
    for note in warned:
        warnings.warn(note, note.warning, stacklevel=4)
    return effect


class _Estimation:
    """Each method gives an effect that still lacks its checks, and adds to the `notes`."""

    def __init__(
        self,
        answer: Answer,
        sources: Mapping[int, SourceColumns],
        planner: Planner,
        hidden_causes: HiddenCauses,
    ) -> None:
        self.answer, self.sources, self.planner, self.options = answer, sources, planner, planner.options
        self.hidden_causes = hidden_causes
        self.notes: list[Note] = []
        # The treatment whose arms come from different sources, if there is one.
        self.treatment: str | None = None
        self._described: dict[OfPlan, tuple[pd.DataFrame, list[Note]]] = {}

    def of_query(self) -> Effect:
        printed = AsPolicy(self.answer.problem, require_expression(self.answer), {})
        problem, expression, idle = idle_policy(printed.problem, self.sources) or printed
        self.planner = replace(self.planner, idle=idle)
        self.notes += idle_notes(idle)
        gathered = Gathering(problem, expression, self.sources, self.planner)
        self.notes += gathered.notes
        self.treatment = gathered.holdings.treatment
        if gathered.is_single:
            return self._of_plan(gathered.routes[0].plan)
        return self._pooled(gathered.routes, gathered.planner)

    def as_assumed(self) -> Effect:
        # These load scikit-learn, which counting does without.
        from dosearch_bridge._estimation.assumed.derived import Derived
        from dosearch_bridge._estimation.assumed.needs import check_options
        from dosearch_bridge._estimation.assumed.studies import OwnBaselines

        (assumed, kind, argument), options = argued(self.answer), self.options
        check_options(options, kind, argument)
        planner = replace(self.planner, options=replace(options, method=DOUBLY_ROBUST))
        planner = planner.by_arm(kind.question.holdings, self.sources)
        if not argument.levels:
            planner = replace(planner, contrast="only difference")
        self.treatment = planner.treatment
        if argument.studies is not None:
            own = OwnBaselines(kind, argument, assumed.premises, self.sources, planner)
            self.notes += own.notes
            return self._pooled(own.routes, planner, own.populations, kind.departure)
        derived = Derived(kind, argument, assumed.premises, self.sources, planner)
        part, problem = OfPlan(derived.plan), kind.question.problem
        derived.require_divisors()
        formula = write_answer(self.answer, TEXT)
        for term, each in derived.formulas.items():
            if not goes_without_saying(each.expression, problem):
                formula += f"\n  {term} = {each.written(problem)}"
        effect = self._effect(OfAssumption(derived, [part], formula, derived.departed), [part], formula)
        self.notes += [
            *derived.notes(),
            *self._notes_of([part]),
            *unused_sources(self.sources, part.plan.needed),
        ]
        return effect

    def as_printed(self) -> Effect:
        """A covariate that helps in one of several graphs may be an effect of the outcome in another."""
        for name in ("adjust", "instrument"):
            if getattr(self.options, name) is not None:
                raise InputError(
                    f"`{name}` is checked against one graph, and this formula stands for several. Use "
                    "dosearch() with the graph that you mean."
                )
        text = (
            "The formula holds in several graphs, so it was estimated as it is, with no further covariates "
            "and no pooling. Any comparison of sources, and the sensitivity analysis, go by one of these "
            "graphs."
        )
        self.notes.append(Note("formula_as_printed", text))
        printed = require_expression(self.answer)
        refuse_summaries(self.sources.values(), "A formula for several graphs")
        return self.single([Choice(self.answer.problem, printed, self.sources, self.options, is_fixed=True)])

    def single(self, choices: Sequence[Choice]) -> Effect:
        if isinstance(chosen := self.planner.choose(choices), DosearchError):
            raise chosen
        self.notes += chosen[1]
        return self._of_plan(chosen[0])

    def _of_plan(self, plan: Plan) -> Effect:
        findings = OfPlan(plan, self.hidden_causes)
        effect = self._effect(findings, [findings], self._written(plan))
        self.notes = [*self._notes_of([findings]), *unused_sources(self.sources, plan.needed), *self.notes]
        return effect

    def _pooled(
        self,
        routes: Sequence[PlannedRoute],
        planner: Planner,
        populations: Mapping[int, Hashable] | None = None,
        departure: str = "",
    ) -> Effect:
        """The last two arguments are for studies with baselines of their own."""
        # These load scikit-learn, which counting does without.
        from dosearch_bridge._estimation.assumed.studies import shifted
        from dosearch_bridge._estimation.pooling.pooled import OneStudy, Pooled
        from dosearch_bridge._estimation.pooling.tables import StudyTables

        pooled = Pooled(routes, planner, self.sources, self.hidden_causes, populations)
        tables = StudyTables(pooled, pooled.of_responses, self.sources)
        formulas = [self._written(part.plan) for part in pooled.parts]

        def effect_of(measuring: Measuring, numbers: Sequence[int]) -> Effect:
            parts, formula = [pooled.parts[number] for number in numbers], tables.titled(formulas, numbers)
            if departure:
                departed = shifted(departure, measuring, pooled.of_responses.p_value)
                return self._effect(OfAssumption(measuring, parts, formula, departed), parts, formula)
            return self._effect(OfRoutes(measuring, parts, formula, measuring is not pooled), parts, formula)

        def of_study(study: int, is_left_out: bool) -> Effect:
            numbers = tables.parts_of(study)
            if tables.are_apart and not is_left_out and not departure:
                (part,) = [pooled.parts[number] for number in numbers]
                return self._effect(part, [part], formulas[numbers[0]])
            return effect_of(OneStudy(pooled, study, is_left_out), numbers)

        effect = effect_of(pooled, range(len(formulas)))
        effect.routes = tables.routes(effect, of_study)
        used = {position for part in pooled.parts for position in part.plan.needed}
        of_parts = self._notes_of(pooled.parts)
        self.notes = [*tables.notes(), *of_parts, *self.notes, *unused_sources(self.sources, used)]
        return effect

    def _written(self, plan: Plan) -> str:
        return plan.formula.written(plan.problem, self.answer.report.md_sym)

    def _effect(self, findings: Findings, parts: Sequence[OfPlan], formula: str) -> Effect:
        for part in parts:
            if part not in self._described:
                notes = part.notes(self.sources, [self.treatment] if self.treatment else [])
                self._described[part] = factor_table(part.plan), notes
        factors = pd.concat([self._described[part][0] for part in parts], ignore_index=True)
        factors = factors if self.treatment is None else factors.drop_duplicates(ignore_index=True)
        query, level = self.planner.query, self.options.confidence_level
        effect = Effect(query, level, parts[0].plan.method, formula, factors, findings)
        effect.notes = in_order(self._notes_of(parts))
        return effect

    def _notes_of(self, parts: Sequence[OfPlan]) -> list[Note]:
        notes = [note for part in parts for note in self._described[part][1]]
        if len(parts) == 1:
            return notes
        read = [(part.plan.dataset.continuous, part.plan.needed.values()) for part in parts]
        continuous = {name for numbers, needed in read for names in needed for name in numbers & names}
        notes = [note for note in notes if note.kind != "taken_as_continuous"]
        return [*notes, taken_as_continuous(continuous)] if continuous else notes


def _require_value(effect: Effect) -> None:
    if not np.isfinite(effect.value).all():
        contrast = CONTRASTS[effect._target.contrast]
        cause = contrast.lack or "it divides by zero"
        raise PositivityError(f"The {contrast.title} for {effect.query} is undefined: in these data {cause}.")


def assumed_notes(answer: Answer) -> Iterator[Note]:
    for text in assumed_sentences(answer):
        yield Note("assumption", "{text}", text=text)


def _notes_on_proof(answer: Answer) -> Iterator[Note]:
    for text in assumptions(answer):
        yield Note("assumption", "{text}", text=text)
    for rule, is_used in (("meet", answer.uses_meet), ("prior-shift", uses_shift(answer))):
        if is_used:
            text = "The formula needs the {rule} rule, which is sensitive to rare combinations of values."
            yield Note("sensitive_rule", text, rule=rule)


def in_order(notes: Sequence[Note]) -> tuple[Note, ...]:
    """Each once, and the warnings first."""
    return tuple(sorted(dict.fromkeys(notes), key=lambda note: note.warning is None))
