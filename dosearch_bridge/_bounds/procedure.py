"""From an answer and its sources to bounds. Each stage is valid by itself, and can only narrow the last."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._bounds.assumptions import Monotone, check_ordered, check_range
from dosearch_bridge._bounds.natural import NATURAL, Natural, Plan, find_plan
from dosearch_bridge._bounds.programs.projection import Projection, TooLarge, choices_of_variables
from dosearch_bridge._bounds.programs.stages import Stages
from dosearch_bridge._bounds.result import COLUMNS, Bounds
from dosearch_bridge._bounds.targets import POINT, TIME_RAN_OUT, Limits, Target, targets_of
from dosearch_bridge._data.cautions import few_clusters
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.asking import Wanted, ask
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.question import Response
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.levels import label_key, show, symbol
from dosearch_bridge.errors import EstimationError, InputError, ModelWarning
from dosearch_bridge.model import Counterfactual, Problem, Product
from dosearch_bridge.model.names import listed, quote
from dosearch_bridge.model.problem import spare_variables

# The most cells in the joint of the variables that a program keeps. Each is tried if the last was too large.
BUDGETS = (750, 150, 30, 0)
# A sample should have so many units for each cell. Past a few cells, a coarser program can be more precise.
UNITS_PER_CELL, FEW_CELLS = 10, 15
MOST_NAMED = 8


class Settings(NamedTuple):
    """The arguments of `Estimand.bounds` that `estimate` lacks. The `deadline` is by `time.monotonic`."""

    monotone: Sequence[Monotone]
    outcome_range: tuple[float, float] | None
    deadline: float


def bound(
    problem: Problem,
    sources: Sequence[Source | None],
    wanted: Wanted,
    options: Options,
    settings: Settings,
    estimate: Callable[[], Effect] | None,
) -> Bounds:
    """`estimate` gives the effect, where the query has a formula."""
    if not any(source is not None for source in sources):
        raise InputError("`bounds` needs data: pass one DataFrame or `Source` for each input.")
    notes = [
        Note("source_without_data", "No data were given for {term}.", term=term)
        for term, source in zip(problem.data, sources, strict=True)
        if source is None
    ]
    if estimate is not None:
        try:
            point = _as_point(estimate())
        except EstimationError as error:
            notes.append(
                Note(
                    "formula_not_estimable",
                    "The query is identified, but these data do not give it. {error}",
                    error=error,
                )
            )
        except InputError:
            if not notes:  # Otherwise the formula may need a source that was left out.
                raise
        else:
            if settings.monotone or settings.outcome_range:
                Bounding(problem, sources, wanted, options, settings).check_assumptions()
            return point
    return Bounding(problem, sources, wanted, options, settings).result(notes)


def _as_point(effect: Effect) -> Bounds:
    figures = [effect.value, effect.value, *effect.interval, True]
    index = effect.value.index if isinstance(effect.value, pd.Series) else [0]
    frame = pd.DataFrame(dict(zip(COLUMNS, figures, strict=True)), index)
    arms = effect.treatment_value, effect.control_value
    notes = ("The query is identified, so its bounds are a point.", *effect.notes)
    origin = Origin(warnings=effect._origin.warnings)
    return Bounds(effect.query, *arms, effect.confidence_level, ("formula",), notes, frame, origin)


class Bounding:
    """The data, the numbers that are asked for, and the stages that narrow them."""

    def __init__(
        self,
        problem: Problem,
        sources: Sequence[Source | None],
        wanted: Wanted,
        options: Options,
        settings: Settings,
    ) -> None:
        self.problem, self.options, self.settings = problem, options, settings
        self.error = 1 - options.confidence_level
        self.sources = {
            i: SourceColumns(source, i, problem) for i, source in enumerate(sources) if source is not None
        }
        self.dataset = dataset = self._read(wanted)
        self.question, self.responses = ask(problem.query, Product(()), dataset, wanted)
        for name in self.question.discrete:
            dataset.levels.size(self.question.variable(name))  # It raises if nothing gives the values.
        check_ordered(settings.monotone, dataset.levels)
        self.continuous = [self.question.variable(name) for name in self.question.continuous]
        if settings.outcome_range is not None:
            check_range(settings.outcome_range, self.continuous, dataset)
        self.notes = [*few_clusters(dataset), *shared_rows(self.sources), *self._assumed_ranges()]
        self.methods: list[str] = []

    def check_assumptions(self) -> None:
        if self.settings.monotone and (stages := self._stages([], self._budgets())):
            stages.limits(self.error)

    def result(self, notes: Sequence[Note]) -> Bounds:
        question = self.question
        targets, index = targets_of(question, self.responses, self.settings.outcome_range)
        limits = self._odds_ratios() if question.name == "OR" else self._limits(targets, self.error)
        notes = list(dict.fromkeys([*notes, *self.notes]))
        for note in notes:
            if note.warning is not None:
                warnings.warn(note, note.warning, stacklevel=4)
        treatments = question.treatments[:1] if question.name == "OR" else question.treatments
        arms = [dict(zip(treatments, question.arms[i], strict=False)) for i in question.compared]
        return Bounds(
            self.problem.query,
            arms[0] if len(arms) == 2 else {},
            arms[-1] if arms else {},
            self.options.confidence_level,
            tuple(self.methods),
            tuple(notes),
            pd.DataFrame(limits, index, COLUMNS),
            Origin(warnings=[note for note in notes if note.warning is not None]),
        )

    def _assumed_ranges(self) -> Iterator[Note]:
        """The values that a count or a score happens to show need not be all that it can take."""
        for _, numbers, is_risk, outcome in self.responses:
            name = self.question.variable(outcome)
            if numbers is not None and not is_risk and name not in (self.options.levels or ()):
                yield Note(
                    "assumed_range",
                    "{name} is taken to lie from {least:g} to {most:g}, as in the data. If it can go "
                    "further, the bounds are too narrow: give {option.outcome_range} or {option.levels}.",
                    ModelWarning,
                    name=listed([name]),
                    least=min(numbers),
                    most=max(numbers),
                )

    def _read(self, wanted: Wanted) -> Dataset:
        """Reads every variable, since any may narrow the bounds. One that the query lacks may be absent."""
        problem, options, query = self.problem, self.options, self.problem.query
        asked = {symbol(name, problem) for name in query.variables}
        spare = spare_variables(problem)
        needed = {
            i: {v for v in source.variables if v in asked or v in source.design or source.can_supply([v])}
            - spare
            for i, source in self.sources.items()
        }
        continuous = set(options.continuous or ())
        if self.settings.outcome_range and wanted.outcome_value is None and len(query.outcomes) == 1:
            continuous.update(set(query.outcomes).difference(options.levels or ()))
        read = partial(read_dataset, problem, self.sources, needed, continuous, options.discrete(problem))
        dataset = read(options.levels)
        # A sample without an event does not show that none can occur, least of all under another treatment.
        labels = dataset.levels.labels
        constant = [v for v in sorted(asked.difference(options.levels or ())) if len(labels.get(v, ())) == 1]
        for name in constant:
            if label_key(labels[name][0]) not in (0, 1):
                raise InputError(
                    f"In the data {quote(name)} is only {show(labels[name])}. List the values that it can "
                    "take in `levels`."
                )
        return read({**(options.levels or {}), **dict.fromkeys(constant, (0, 1))}) if constant else dataset

    def _limits(self, targets: Sequence[Target], error: float) -> list[Limits]:
        limits = [target.trivial() for target in targets]
        places = [place for place, each in enumerate(limits) if 0 < each.upper - each.lower < math.inf]
        if self.continuous and self.settings.outcome_range is None:
            self._say(
                f"The mean of {listed(self.continuous)} has no bounds until `outcome_range` gives its range."
            )
        bounded = [targets[place] for place in places]
        for found in self._each_stage(bounded, error) if bounded else ():
            for place, narrower in zip(places, found, strict=True):
                limits[place] = limits[place].narrowed(narrower)
        if self.methods and all(limits[place][:2] == targets[place].trivial()[:2] for place in places):
            self._say(
                "The bounds are trivial: nothing that could be used of the sources restricts the query."
            )
        return [_sharp_if_point(*pair) for pair in zip(limits, targets, strict=True)]

    def _each_stage(self, targets: Sequence[Target], error: float) -> Iterator[list[Limits]]:
        """The natural bounds come last: a fit cannot be stopped, and would leave the programs no time."""
        stages = self._stages(targets, self._budgets())
        plan = self._plan(stages)
        is_noisy = stages is not None and stages.model.cells > FEW_CELLS and bool(self.dataset.designs)
        coarse = self._stages(targets, [0]) if is_noisy else None
        coarse = coarse if coarse and stages and coarse.model.cells < stages.model.cells else None
        # Intervals hold together if they share the chance of error.
        error /= max(sum(stage is not None for stage in (plan, coarse, stages)), 1)
        found: list[Limits] = []
        if stages:
            rough, found = coarse.limits(error) if coarse else [], stages.limits(error)
            losses = list(self._losses(stages))
            found = list(map(_steadied, found, rough)) if rough else found
            yield [limits._replace(sharp=limits.sharp and not losses) for limits in found]
            self.methods += stages.methods
            self._say(*[f"It is assumed that {edge} in every unit." for edge in stages.monotone])
            self._say(*losses, *stages.notes)
        elif self.settings.monotone:
            self._say("`monotone` is not used, since no linear program was run.")
        if time.monotonic() > self.settings.deadline and not (found and all(each.sharp for each in found)):
            self._say(TIME_RAN_OUT)
        if plan:
            try:
                natural = Natural(plan, self.dataset, self.question, self.sources, self.options)
                yield [natural.limits(target, error) for target in targets]
            except (EstimationError, InputError) as failure:
                self._say(f"The natural bounds could not be estimated. {failure}")
            else:
                self.methods.insert(0, NATURAL)
                self.notes += natural.notes()

    def _odds_ratios(self) -> list[Limits]:
        """From the bounds on the two risks, each of whose intervals takes half the chance of error."""
        question, count = self.question, len(self.question.strata)
        query = self.problem.query
        assert isinstance(query, Counterfactual)
        if pooled := [v for v in query.given if v in query.symbols and v not in question.conditions]:
            self._say(
                f"A pooled odds ratio has only trivial bounds. Choose values of {listed(pooled)} in `at`."
            )
            return [Limits(0, math.inf, 0, math.inf)] * count
        risk = Response("risk", None, True)
        targets = [
            Target(risk, ((1, arm * count + i),), (0.0, 1.0))
            for arm in question.compared
            for i in range(count)
        ]
        risks = np.array([each[:4] for each in self._limits(targets, self.error / 2)])
        with np.errstate(all="ignore"):
            odds = risks / (1 - risks)
            # The least ratio divides the least odds by the greatest, and the other way round.
            ratios = odds[:count] / odds[count:, [1, 0, 3, 2]]
        ratios = np.where(np.isnan(ratios), [0, math.inf, 0, math.inf], ratios)
        return [Limits(*row) for row in ratios.tolist()]

    def _budgets(self) -> list[int]:
        units = max(rows.sizes.sum() for rows in self.dataset.rows.values())
        return [min(budget, max(int(units) // UNITS_PER_CELL, BUDGETS[-2])) for budget in BUDGETS]

    def _stages(self, targets: Sequence[Target], budgets: Sequence[int]) -> Stages | None:
        """The programs on as many variables as they can take."""
        dataset, query, settings = self.dataset, self.problem.query, self.settings
        causes = {*query.actions, *query.given}.union(
            *[rule.reads for own in self.question.rules for rule in own]
        )
        means = set(self.continuous) - causes
        if (
            unlisted := set(query.variables)
            - self.problem.domain_nodes
            - dataset.levels.labels.keys()
            - means
        ):
            self._say(
                f"No linear program was run, since {listed(unlisted)} is continuous or has no known values. "
                "`levels` can list them."
            )
            return None
        coins = means if settings.outcome_range else set()
        for kept in choices_of_variables(dataset, coins, budgets):
            try:
                if time.monotonic() > settings.deadline:
                    return None
                model = Projection(dataset, kept, coins)
                if model.cells <= 10 * BUDGETS[0]:
                    assumed = settings.monotone, settings.outcome_range
                    return Stages(
                        model,
                        dataset,
                        self.question,
                        targets,
                        *assumed,
                        self.options.fit_seed,
                        settings.deadline,
                    )
            except TooLarge:
                continue
        self._say("The query's own variables have too many values for a linear program.")
        return None

    def _plan(self, stages: Stages | None) -> Plan | None:
        """None where the linear program already holds all that the natural bounds would use.

        It never does for a sample of a continuous outcome, whose plain means have narrower intervals.
        """
        if (
            stages is None
            or not stages.linear.polytope.is_exact
            or (stages.model.coins and self.dataset.designs)
        ):
            return find_plan(self.dataset, self.settings.deadline)
        plan = find_plan(self.dataset, self.settings.deadline) if self._left_out(stages.model) else None
        return None if plan is None or plan.variables <= stages.model.kept else plan

    def _left_out(self, model: Projection) -> set[str]:
        """The variables whose data, or whose number of values, the programs do not use."""
        names = self.dataset.levels.labels.keys() - model.kept
        for i in self.sources:
            used = model.terms[i].variables if i in model.terms else ()
            names.update(symbol(v, self.problem) for v in self.problem.data[i].variables if v not in used)
        return names - self.problem.domain_nodes

    def _losses(self, stages: Stages) -> Iterator[str]:
        """What the programs leave unused. Their bounds are then not known to be sharp."""
        model = stages.model
        if left_out := self._left_out(model):
            named = listed(left_out) if len(left_out) <= MOST_NAMED else f"{len(left_out)} others"
            yield f"The programs take few, discrete variables, so they leave out data on {named}."
        if model.coins:
            yield f"Only the means and the range of {listed(model.coins)} are used."
        for edge in self.settings.monotone:
            if edge not in stages.monotone:
                yield (
                    f"That {edge} is not used: it needs both ends discrete and measured, and no path "
                    "through hidden variables beside it."
                )
        if self.problem.graph.labels:
            yield "With labelled edges, only bounds that close to a point are known to be sharp."

    def _say(self, *sentences: str) -> None:
        self.notes += [Note("bounds", "{text}", text=text) for text in sentences]


def _steadied(fine: Limits, coarse: Limits) -> Limits:
    """The finer program implies the coarser, so it is used where it is narrower.

    Taking each end from whichever is better would turn their noise into false precision.
    """
    best = fine if fine.upper - fine.lower < (1 - POINT) * (coarse.upper - coarse.lower) else coarse
    low, high = min(max(fine.low, coarse.low), best.lower), max(min(fine.high, coarse.high), best.upper)
    return Limits(best.lower, best.upper, low, high, fine.sharp)


def _sharp_if_point(limits: Limits, target: Target) -> Limits:
    """Nothing is narrower than a point, unless noise made it one."""
    least, most = target.ends
    is_point = math.isfinite(most - least) and limits.high - limits.low <= POINT * (most - least)
    return limits._replace(sharp=bool(limits.sharp or is_point))
