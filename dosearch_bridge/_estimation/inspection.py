"""Reads the diagnostics off a doubly robust fit: overlap, balance, the learners' fit, and the weights."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._data.cautions import few_events, source_and_arm
from dosearch_bridge._data.cells import THIN
from dosearch_bridge._data.design import effective_size
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._estimation.doubly_robust import DoublyRobust
from dosearch_bridge._estimation.fitting.fitted import describe, is_of_data
from dosearch_bridge._estimation.fitting.influence import Weighting
from dosearch_bridge._estimation.fitting.points import Origin, Points
from dosearch_bridge._estimation.fitting.regressions import Learned
from dosearch_bridge._estimation.formula.functional import Is, Slot
from dosearch_bridge._estimation.functional_estimator import outcome_function, slot_of
from dosearch_bridge._estimation.question import COMPLIERS, Question, Response
from dosearch_bridge._estimation.results.diagnostics import (
    Balance,
    Diagnostics,
    LearnerFit,
    Overlap,
    tabulated,
)
from dosearch_bridge._estimation.results.text import assignment
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError, OverlapWarning
from dosearch_bridge.model.names import quote

# Overlap is poor where a larger share of the population is like almost no row.
MOST_UNSUPPORTED = 0.05
# A value of a continuous treatment or condition is at the edge of the data with fewer rows beyond it.
FEWEST_BEYOND = 5
MOST_VALUES = 20


class _WeightedMean(NamedTuple):
    """The weighting of one mean's rows, for the scenario that `at` describes."""

    weighting: Weighting
    at: str
    without_free: str
    is_required: bool

    @property
    def rows(self) -> Points:
        return self.weighting.found.points


class Inspection:
    def __init__(self, estimator: DoublyRobust, question: Question, responses: Sequence[Response]) -> None:
        self.estimator, self.question, self.responses = estimator, question, responses
        self.fitted, self.dataset = estimator.fitted, estimator.dataset

    def diagnostics(self) -> Diagnostics:
        overlap = [self._overlap(step) for step in self._steps]
        balance = [record for step in self._steps for record in self._balance(step)]
        learners = [
            LearnerFit(
                fit.task.name, ", ".join(p.name for p in fit.task.predictors), fit.method, fit.explained
            )
            for fit in self.estimator.learned()
        ]
        return tabulated(overlap, balance, learners)

    def weights(self) -> pd.DataFrame:
        """For the source of the outcome, each unit's weight in each scenario."""
        outcome = self.responses[0].outcome
        steps = [step for step in self._steps if slot_of(outcome, self.question) in step.weighting.mean.drawn]
        if not steps:
            raise EstimationError("The formula takes no mean of an open outcome in the rows of one source.")
        rows = self.dataset.rows[steps[0].weighting.mean.law.source]
        totals: dict[str, Array] = {}
        for step in steps:
            mass = np.bincount(step.rows.rows, step.rows.mass * step.weighting.weights, len(rows))
            key = step.without_free or "weight"
            totals[key] = totals.get(key, 0) + mass / mass.sum()
        frame, sizes = pd.DataFrame(totals, rows.index), pd.Series(rows.sizes, rows.index)
        if rows.counts is not None and rows.folds is not None:
            frame, sizes = frame.groupby(level=0, sort=False).sum(), sizes.groupby(level=0, sort=False).sum()
        return (frame * sizes.sum() / frame.sum()).div(sizes.to_numpy(), axis="index")

    def notes(self) -> Iterator[Note]:
        worst: dict[tuple[str, str], Overlap] = {}
        for step in self._steps:
            if step.is_required and isinstance(self.fitted.fit_of(step.weighting.mean), Learned):
                found, title = self._overlap(step), self.dataset.titles[step.weighting.mean.law.source]
                if found.unsupported > max(
                    MOST_UNSUPPORTED, getattr(worst.get((title, found.step)), "unsupported", 0)
                ):
                    worst[title, found.step] = found
                yield from self._few_events(step, title)
        for (title, step_name), found in worst.items():
            place = source_and_arm(title, found.at)
            yield Note(
                "poor_overlap",
                "Overlap is poor, so the model of {step} extrapolates: in {place}, there is almost no row "
                "like {share:.0%} of the population. The estimate leans on that model, and the interval "
                "may be too narrow.",
                OverlapWarning,
                step=step_name,
                place=place,
                share=found.unsupported,
            )
        yield from self._values_at_the_edge()

    @cached_property
    def _steps(self) -> list[_WeightedMean]:
        steps: dict[Any, _WeightedMean] = {}
        parts = self.question.parts()
        scenarios = [scenario for part in parts for scenario in part.scenarios(self.dataset)]
        required = [scenarios[place] for place in self.question.required()]
        for (number, part), response in itertools.product(enumerate(parts), self.responses):
            totals = self.estimator.totals(part, outcome_function(response, part))
            is_one_arm = len(parts) > 1 or bool(part.rules)
            for weighting in totals.result.weightings:
                # The weights are the same for every term of a curve.
                cell, term = divmod(weighting.total, totals.terms)
                is_weighted = weighting.mean.given or is_of_data(weighting.mean)
                if term or not (
                    is_weighted and np.isfinite(weighting.found.scale) and weighting.weights.any()
                ):
                    continue
                values = dict(zip(totals.slots, totals.cells[cell], strict=True))
                asked = {slot: value for slot, value in values.items() if slot not in self.estimator.free}
                is_required = any(all(s.get(slot.key) == v for slot, v in asked.items()) for s in required)
                arm = (
                    dict(zip(self.question.treatments, self.question.arms[number], strict=True))
                    if is_one_arm
                    else {}
                )
                at, without_free = (assignment(arm | self._labels(each, part)) for each in (values, asked))
                step = _WeightedMean(weighting, at, without_free, is_required)
                steps.setdefault((weighting.mean.law, weighting.mean.drawn, step.at), step)
        return list(steps.values())

    def _labels(self, cell: Mapping[Slot, Any], part: Question) -> dict[str, Any]:
        """The values that tell one scenario from another."""
        shown = sorted(slot for slot in cell if slot.key not in dict(part.fixed))
        return {slot.key: self.dataset.levels.labels[slot.name][int(cell[slot])] for slot in shown}

    def _overlap(self, step: _WeightedMean) -> Overlap:
        weighting, rows, fitted = step.weighting, step.rows, self.fitted
        used = weighting.weights > 0
        mass = np.bincount(rows.rows, rows.mass * weighting.weights)
        sizes = self.dataset.rows[weighting.mean.law.source].sizes[: len(mass)][mass > 0]
        mass = mass[mass > 0] / mass.sum()
        uncapped = fitted.product(weighting.found.weights, rows)[:, 0]
        average = np.average(uncapped[used], weights=rows.mass[used])
        wanted = weighting.wanted.points
        population = wanted.mass * fitted.product(weighting.wanted.weights, wanted)[:, 0]
        # There, one row would have to stand for more than the error of a mean.
        is_unsupported = fitted.product(weighting.found.weights, wanted)[:, 0] > average * max(
            np.sqrt(sizes.sum()), 10
        )
        is_unsupported |= self._in_empty_strata(weighting, population)
        return Overlap(
            self.dataset.names[weighting.mean.law.source],
            describe(weighting.mean),
            step.at,
            float(sizes.sum()),
            effective_size(mass, sizes),
            float((mass / sizes).max() * sizes.sum()),
            float(rows.mass @ np.maximum(uncapped - weighting.weights, 0) / (rows.mass @ uncapped)),
            float(population @ is_unsupported / population.sum()),
        )

    def _in_empty_strata(self, weighting: Weighting, population: Array) -> Array:
        """The wanted points whose discrete stratum has no row, if chance would leave fewer so."""
        rows, wanted, slots = weighting.found.points, weighting.wanted.points, weighting.mean.given
        if not slots or any(slot.name in self.dataset.continuous for slot in slots):
            return np.zeros(len(wanted), bool)
        both = [np.concatenate(pair) for pair in zip(rows.columns(slots), wanted.columns(slots), strict=True)]
        strata = number_rows(both, len(rows) + len(wanted))[0]
        sizes = np.bincount(strata[: len(rows)], rows.sizes, strata.max() + 1)[strata[len(rows) :]]
        is_empty, is_thin = sizes == 0, (sizes > 0) & (sizes < THIN)
        return np.asarray(is_empty & (population @ is_empty > 2 * population @ is_thin))

    def _balance(self, step: _WeightedMean) -> Iterator[Balance]:
        weighting, rows = step.weighting, step.rows
        wanted, mean = weighting.wanted.points, weighting.mean
        population = wanted.mass * self.fitted.product(weighting.wanted.weights, wanted)[:, 0]
        masses = rows.mass * (weighting.weights > 0), rows.mass * weighting.weights
        doses = [
            slot
            for slot in mean.given
            if wanted.origins[slot] is Origin.PARTNER and slot.key in self.question.treatments
        ]
        for slot in [slot for slot in mean.given if slot not in self.fitted.asked and slot not in doses]:
            for name, there, here in self._measures(slot, wanted, rows):
                # A dose is balanced if it is unrelated to the covariate, so their product is compared.
                for dose in doses[:1]:
                    centres = [
                        np.average(values, weights=population) for values in (there, wanted.values[dose])
                    ]
                    there, here = (
                        (v - centres[0]) * (p.values[dose] - centres[1])
                        for v, p in ((there, wanted), (here, rows))
                    )
                    name += f" × {dose.name}"
                target = np.average(there, weights=population)
                if spread := np.sqrt(np.average((there - target) ** 2, weights=population)):
                    before, after = ((np.average(here, weights=mass) - target) / spread for mass in masses)
                    yield Balance(
                        self.dataset.names[mean.law.source], describe(mean), step.at, name, before, after
                    )

    def _measures(self, slot: Slot, wanted: Points, rows: Points) -> Iterator[tuple[str, Array, Array]]:
        there, here = wanted.values[slot], rows.values[slot]
        if slot.name in self.dataset.continuous:
            yield slot.name, there, here
            return
        labels = self.dataset.levels.labels[slot.name]
        for place in [1] if len(labels) == 2 else np.sort(np.argsort(-np.bincount(there))[:MOST_VALUES]):
            yield f"{slot.name}={labels[place]}", 1.0 * (there == place), 1.0 * (here == place)

    def _few_events(self, step: _WeightedMean, title: str) -> Iterator[Note]:
        body, rows = step.weighting.mean.body, step.rows
        if isinstance(body, Is):
            sizes = rows.sizes * (step.weighting.weights > 0)
            events = float(sizes @ self.fitted.value(body, rows)[:, 0])
            fewest = min(events, sizes.sum() - events)
            event = {slot.name: int(v) for slot, v in zip(body.variables, body.values[0], strict=True)}
            outcomes = {response.outcome for response in self.question.of_outcomes(self.responses)}
            # An instrument may leave an arm without any treated unit by design.
            is_by_design = self.question.name == COMPLIERS and outcomes.isdisjoint(event) and fewest < 0.5
            if fewest < THIN and not is_by_design:
                yield few_events(title, step.at, events, sizes.sum(), self.dataset.levels.describe(event))

    def _values_at_the_edge(self) -> Iterator[Note]:
        part = self.question.parts()[0]
        scenarios = part.scenarios(self.dataset)
        for slot in self.estimator.totals(part, outcome_function(self.responses[0], part)).along:
            home = self.fitted.points(self.fitted.home(slot), [slot])
            column = home.values[slot]
            for value in dict.fromkeys(scenario[slot.key] for scenario in scenarios):
                if min(home.sizes @ (column <= value), home.sizes @ (column >= value)) < FEWEST_BEYOND:
                    yield Note(
                        "extrapolated_dose",
                        "The estimate at {name} = {value:.4g} extrapolates: in {source}, {name} runs from "
                        "{least:.4g} to {most:.4g}.",
                        OverlapWarning,
                        name=quote(slot.name),
                        value=value,
                        source=self.dataset.titles[self.fitted.home(slot).source],
                        least=column.min(),
                        most=column.max(),
                    )
                    break
