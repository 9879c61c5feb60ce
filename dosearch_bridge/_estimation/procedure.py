"""From an answer and its sources to an effect. docs/architecture.md follows these steps."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.cautions import factor_table, unused_sources
from dosearch_bridge._estimation.compliers import BothEffects
from dosearch_bridge._estimation.contrasts import CONTRASTS
from dosearch_bridge._estimation.findings import OfPlan, OfRoutes
from dosearch_bridge._estimation.formula.choice import Choice
from dosearch_bridge._estimation.formula.routes import Route, choices_for, find_routes, route_names
from dosearch_bridge._estimation.idle_treatments import AsPolicy, idle_notes, idle_policy
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.read_target import Wanted
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._estimation.sensitivity.places import HiddenCauses
from dosearch_bridge._messages import Either, Message, Note
from dosearch_bridge._rendering.counterfactuals import assumptions
from dosearch_bridge.errors import DosearchError, InputError, PositivityError
from dosearch_bridge.model import Answer, Problem
from dosearch_bridge.model.answer import require_expression, uses_shift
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
    columns = {i: SourceColumns(source, i, problem) for i, source in enumerate(sources) if source is not None}
    work = _Estimation(answer, columns, Planner(problem.query, wanted, options), hidden_causes)
    if is_for_several_graphs(answer):
        effect = work.as_printed()
    elif options.instrument is not None:
        effect = work.single([BothEffects(problem, columns, options)])
    else:
        effect = work.of_query()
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
    effect.notes = every = in_order([*notes, *_notes_on_proof(answer)])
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

    def of_query(self) -> Effect:
        printed = AsPolicy(self.answer.problem, require_expression(self.answer), {})
        problem, expression, idle = idle_policy(printed.problem, self.sources) or printed
        self.planner = replace(self.planner, idle=idle)
        self.notes += idle_notes(idle)
        if self.options.pool:
            if len(routes := find_routes(problem, expression, self.sources)) > 1:
                return self.pooled(routes)
            self.notes.append(nothing_pooled())
        return self.single(choices_for(problem, expression, self.sources, self.options))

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
        return self.single([Choice(self.answer.problem, printed, self.sources, self.options, is_fixed=True)])

    def single(self, choices: Sequence[Choice]) -> Effect:
        if isinstance(chosen := self.planner.choose(choices), DosearchError):
            raise chosen
        plan, passed_over = chosen
        effect = self._effect(OfPlan(plan, self.hidden_causes))
        self.notes += [*unused_sources(self.sources, plan.needed), *passed_over]
        if len(choices) > 1 and plan.problem is choices[0].problem:
            self.notes.append(trial_first(plan, self.sources))
        return effect

    def pooled(self, routes: Sequence[Route]) -> Effect:
        # This loads scikit-learn, which counting does without.
        from dosearch_bridge._estimation.pooling.pooled import Pooled, on_common_rows, pooling_planner

        planner, plans = pooling_planner(self.planner), {}
        for name, route in zip(route_names(routes, self.sources), routes, strict=True):
            own = {position: self.sources[position] for position in route.inputs}
            chosen = planner.choose([Choice(route.problem, route.expression, own, self.options)])
            if isinstance(chosen, DosearchError):
                raise _not_pooled(name, chosen)
            plans[name] = chosen[0]
            self.notes += chosen[1]
        plans, dataset = on_common_rows(plans, planner, self.sources)
        for name, plan in plans.items():
            if plan.obstacle is not None:
                raise _not_pooled(name, plan.obstacle)
        findings = {name: OfPlan(plan, self.hidden_causes) for name, plan in plans.items()}
        effects = {name: self._effect(each) for name, each in findings.items()}
        pooled = Pooled(plans, dataset, [each.overlap_notes for each in findings.values()])
        effect = Effect(
            self.planner.query,
            self.options.confidence_level,
            pooled.method,
            "\n".join(f"{name}: {each.formula}" for name, each in effects.items()),
            pd.concat([each.factors for each in effects.values()], ignore_index=True),
            OfRoutes(pooled, findings),
        )
        effect.routes = pooled.routes(effects, effect)
        used = {position: self.sources[position] for position in dataset.rows}
        self.notes = [
            *pooled.notes(),
            *shared_rows(used, pooled=True),
            *self.notes,
            *unused_sources(self.sources, used),
        ]
        return effect

    def _effect(self, findings: OfPlan) -> Effect:
        plan = findings.plan
        formula = plan.formula.written(plan.problem, self.answer.report.md_sym)
        effect = Effect(
            self.planner.query,
            self.options.confidence_level,
            plan.method,
            formula,
            factor_table(plan),
            findings,
        )
        if not np.isfinite(effect.value).all():
            contrast = CONTRASTS[plan.target.contrast]
            cause = contrast.lack or "it divides by zero"
            raise PositivityError(
                f"The {contrast.title} for {effect.query} is undefined: in these data {cause}."
            )
        effect.notes = notes = in_order(findings.notes(self.sources))
        self.notes += notes
        return effect


def trial_first(plan: Plan, sources: Mapping[int, SourceColumns]) -> Note:
    outcomes = set(plan.problem.query.outcomes)
    read = [position for position, names in plan.needed.items() if outcomes & names]
    others = [s.name for i, s in sources.items() if i not in read and outcomes & set(s.variables)]
    return Note(
        "trial_first",
        "The outcome is read from {trials}, and not from {others}, since a trial does not lean on the "
        "absence of confounding. {pool} uses them all.",
        trials=" and ".join(sources[position].name for position in read),
        others=" or ".join(others),
        pool=Either("pool=True", "--pool"),
    )


def nothing_pooled() -> Note:
    return Note(
        "nothing_pooled", "Nothing was pooled: only one route to the effect was found in these sources."
    )


def _not_pooled(route: str, obstacle: DosearchError) -> DosearchError:
    return type(obstacle)(
        Message("The route by {route} cannot be pooled. {cause}", route=route, cause=obstacle)
    )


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
