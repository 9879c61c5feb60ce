"""From an answer and its sources to an effect."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.account import account
from dosearch_bridge._estimation.analysis import Analysis, Request
from dosearch_bridge._estimation.asking import Wanted
from dosearch_bridge._estimation.compliers import BothEffects
from dosearch_bridge._estimation.follow_up import Idle, follow_up, idle_notes
from dosearch_bridge._estimation.formula.choice import Choice, Formula
from dosearch_bridge._estimation.formula.no_choice import AS_PRINTED, NoChoice
from dosearch_bridge._estimation.methods import standardizes
from dosearch_bridge._estimation.options import COUNTS, Options
from dosearch_bridge._estimation.pooling.routes import Route, find_routes, route_names
from dosearch_bridge._estimation.remarks import factor_table
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._estimation.sensitivity.places import HiddenCauses
from dosearch_bridge._messages import Note
from dosearch_bridge._rendering.counterfactuals import assumptions
from dosearch_bridge._rendering.formula import TEXT, write_formula
from dosearch_bridge.errors import (
    DosearchError,
)
from dosearch_bridge.model import Answer, Problem
from dosearch_bridge.model.answer import require_expression, uses_shift
from dosearch_bridge.model.several_graphs import is_for_several_graphs

T = TypeVar("T")
CompareSources = Callable[[Problem, Mapping[int, SourceColumns], Options], tuple[pd.DataFrame, list[Note]]]


def estimate(
    answer: Answer,
    sources: Sequence[Source | None],
    wanted: Wanted,
    options: Options,
    hidden_causes: HiddenCauses,
    compare_sources: CompareSources,
) -> Effect:
    problem = answer.problem
    columns = {i: SourceColumns(source, i, problem) for i, source in enumerate(sources) if source is not None}
    posed, expression = problem, None
    idle: Mapping[str, Idle] = {}
    if options.instrument is None and not is_for_several_graphs(answer):
        posed, expression, idle = follow_up(problem, columns) or (problem, require_expression(answer), idle)
    work = _Work(answer, columns, Request(problem.query, wanted, idle), options, hidden_causes)
    if is_for_several_graphs(answer):
        effect, notes = work.single(NoChoice(answer, columns, options))
        notes.append(Note("formula_as_printed", AS_PRINTED))
    elif expression is None:
        effect, notes = work.single(BothEffects(problem, str(options.instrument), columns, *work.adjusting))
    elif options.pool and len(routes := find_routes(posed, expression, columns)) > 1:
        effect, notes = work.pooled(routes)
    else:
        effect, notes = work.single(Choice(posed, expression, columns, *work.adjusting))
        if options.pool:
            notes.append(
                Note(
                    "nothing_pooled",
                    "Nothing was pooled: only one route to the effect was found in these sources.",
                )
            )
    notes += [*[Note("assumption", "{text}", text=text) for text in assumptions(answer)], *idle_notes(idle)]
    notes += [
        Note(
            "sensitive_rule",
            "The formula needs the {rule} rule, which is sensitive to rare combinations of values.",
            rule=rule,
        )
        for rule, is_used in (("meet", answer.uses_meet), ("prior-shift", uses_shift(answer)))
        if is_used
    ]
    effect.checks, agreement = compare_sources(problem, columns, options)
    for each in effect.routes.values():
        each.checks = effect.checks
    notes = _in_order([*notes, *agreement])
    effect.notes = tuple(notes)
    effect._origin = Origin(warnings=[note for note in notes if note.warning is not None])
    for note in notes:
        if note.warning is not None:
            warnings.warn(note, note.warning, stacklevel=3)
    return effect


class _Work(NamedTuple):
    """Each method gives an effect that still lacks its checks, with its notes."""

    answer: Answer
    columns: Mapping[int, SourceColumns]
    request: Request
    options: Options
    hidden_causes: HiddenCauses

    @property
    def adjusting(self) -> tuple[tuple[str, ...] | None, bool]:
        """A model or a count of the user's is meant for the variables of the printed formula."""
        return self.options.adjust, not standardizes(self.options) and self.options.method != COUNTS

    def single(self, choice: Choice) -> tuple[Effect, list[Note]]:
        def analyse(formulas: Sequence[Formula]) -> Analysis:
            return Analysis(formulas[0], choice, self.request, self.options)

        analysis, fallback = self._best_that_works([choice], analyse)
        notes = [*analysis.notes(), *fallback]
        return self._effect(analysis, notes), notes

    def pooled(self, routes: Sequence[Route]) -> tuple[Effect, list[Note]]:
        # These load scikit-learn, which counting does without.
        from dosearch_bridge._estimation.pooling.pooled import analyse_together
        from dosearch_bridge._estimation.pooling.procedure import pool

        names = route_names(routes, self.columns)
        choices = [
            Choice(
                route.problem, route.expression, {i: self.columns[i] for i in route.inputs}, *self.adjusting
            )
            for route in routes
        ]
        analyse = partial(
            analyse_together, dict(zip(names, choices, strict=True)), self.request, self.options
        )
        (analyses, dataset), notes = self._best_that_works(choices, analyse)
        effects = {}
        for name, analysis in zip(names, analyses, strict=True):
            effects[name] = self._effect(analysis, own := list(analysis.notes(with_unused=False)))
            notes += own
        effect, of_pooling = pool(effects, analyses, dataset)
        if unused := [
            source.name for position, source in self.columns.items() if position not in dataset.rows
        ]:
            notes.append(
                Note("unused_sources", "The estimate does not use {sources}.", sources=", ".join(unused))
            )
        used = {position: self.columns[position] for position in dataset.rows}
        return effect, [*of_pooling, *shared_rows(used, pooled=True), *notes]

    def _best_that_works(
        self, choices: Sequence[Choice], analyse: Callable[[Sequence[Formula]], T]
    ) -> tuple[T, list[Note]]:
        best, printed = [choice.best() for choice in choices], [Formula(c.identified) for c in choices]
        try:
            return analyse(best), []
        except DosearchError as error:
            if self.options.adjust is not None or best == printed:
                raise
            written = " or ".join(_written(f, choices[0].problem, self.answer.report.md_sym) for f in best)
            return analyse(printed), [
                Note(
                    "formula_passed_over",
                    "A formula that assumes less, {formula}, could not be used. {error}",
                    formula=written,
                    error=error,
                )
            ]

    def _effect(self, analysis: Analysis, notes: Sequence[Note]) -> Effect:
        return Effect(
            self.request.query,
            self.options.confidence_level,
            analysis.estimator.method,
            _written(analysis.estimator.formula, analysis.problem, self.answer.report.md_sym, analysis),
            factor_table(analysis.estimator),
            pd.DataFrame(),
            _in_order(notes),
            analysis.findings(
                sensitivity=partial(_sensitivity, analysis, self.hidden_causes),
                account=partial(account, analysis),
            ),
        )


def _in_order(notes: Sequence[Note]) -> list[Note]:
    """Each once, and the warnings first."""
    return sorted(dict.fromkeys(notes), key=lambda note: note.warning is None)


def _sensitivity(analysis: Analysis, hidden_causes: HiddenCauses) -> Callable[..., Any]:
    # This loads scikit-learn, which counting does without.
    from dosearch_bridge._estimation.sensitivity.procedure import sensitivity

    return partial(sensitivity, analysis, hidden_causes)


def _written(formula: Formula, problem: Problem, one: str, analysis: Analysis | None = None) -> str:
    def text(expression: Any) -> str:
        return write_formula(expression, problem, TEXT, one)

    weights = [
        f"with the {'complete ' if where else ''}rows of input {source + 1} weighted by {text(weight)}"
        for source, (where, weight) in formula.recovered.items()
    ]
    return ", ".join([analysis.written(text) if analysis else text(formula.expression), *weights])
