"""Reads the diagnostics off a doubly robust fit: overlap, balance, the learners' fit, and the weights."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.cautions import few_events, source_and_arm
from dosearch_bridge._data.cells import THIN
from dosearch_bridge._data.design import effective_size
from dosearch_bridge._data.rows import Rows, by_member, number_rows
from dosearch_bridge._estimation.fitting.fitted import describe
from dosearch_bridge._estimation.fitting.influence import Weighting
from dosearch_bridge._estimation.fitting.points import Points, Provenance
from dosearch_bridge._estimation.fitting.regressions import Learned
from dosearch_bridge._estimation.formula.functional import Is, Slot
from dosearch_bridge._estimation.options import COUNTS, DOUBLY_ROBUST
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.results.diagnostics import (
    Balance,
    Diagnostics,
    Overlap,
    learner_fits,
    tabulated,
)
from dosearch_bridge._estimation.results.text import assignment
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError, OverlapWarning, SparseDataWarning
from dosearch_bridge.model.names import quote

# Overlap is poor where a larger share of the population is like almost no row.
MOST_UNSUPPORTED = 0.05
# It is poor too where fewer such units hold this much more of the outcome's variation.
MOST_OF_OUTCOME = 0.2
# A value of a continuous treatment or condition is at the edge of the data with fewer rows beyond it.
FEWEST_BEYOND = 5
# Chance puts twice as many units past the last row as among the last ten once in 3 ** 10 times.
LAST_ROWS = 10
MOST_VALUES = 20
# Chance leaves a place empty that was to have so many rows less than once in a hundred times.
FAR_FEWER = 5
WIDE_ENOUGH = "The interval is wide enough for the model to be off there by the whole spread of the rows."
TOO_NARROW = (
    "The estimate leans on that model, and the interval may be too narrow. Leave such units out of the "
    "question, or add a source that has them."
)


class _WeightedMean(NamedTuple):
    """The weighting of one mean's rows, for the scenario that `at` describes."""

    weighting: Weighting
    at: str
    without_free: str
    is_required: bool

    @property
    def rows(self) -> Points:
        return self.weighting.found.points


class OverlapCheck:
    """Whichever method made the estimate, these are the weights of the doubly robust one."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.target = plan, plan.target
        if isinstance(plan, DoublyRobust):
            self.robust = plan
        else:
            options = replace(plan.options, method=DOUBLY_ROBUST, regressor=None, classifier=None, models={})
            self.robust = DoublyRobust(
                plan.formula, plan.every_row, plan.target, options, plan.method == COUNTS
            )
        self.fitted, self.dataset = self.robust.fitted, self.robust.dataset

    def diagnostics(self) -> Diagnostics:
        overlap = [self._overlap(step) for step in self._steps]
        balance = [record for step in self._steps for record in self._balance(step)]
        return tabulated(overlap, balance, learner_fits(self.robust.learned()))

    def weights(self) -> pd.DataFrame:
        """For the source of the outcome, each unit's weight in each scenario."""
        outcome = self.target.responses[0].outcome
        steps = [step for step in self._steps if self.target.slot(outcome) in step.weighting.mean.drawn]
        if not steps:
            raise EstimationError("The formula takes no mean of an open outcome in the rows of one source.")
        source = steps[0].weighting.mean.law.source
        rows = self.dataset.rows_of(source)
        totals: dict[str, Array] = {}
        for step in steps:
            mass = np.bincount(step.rows.rows, step.rows.mass * step.weighting.weights, len(rows))
            key = step.without_free or "weight"
            totals[key] = totals.get(key, 0) + mass / mass.sum()
        table = np.column_stack([mass * rows.sizes.sum() / mass.sum() for mass in totals.values()])
        frames = [_by_unit(own, member, list(totals)) for member, own in by_member({rows: table}).items()]
        if isinstance(source, int):
            return frames[0]
        return pd.concat(frames, keys=list(map(self.dataset.name_of, source)), names=["source"])

    def notes(self) -> list[Note]:
        cause = self.robust.obstacle
        if cause is None:
            try:
                return [*self._poor_overlap(), *self._values_at_the_edge()]
            except EstimationError as too_large:  # Standardisation needs no weights, so it stands.
                cause = too_large
        return [
            Note("overlap_unchecked", "Overlap could not be checked. {cause}", OverlapWarning, cause=cause)
        ]

    def _poor_overlap(self) -> Iterator[Note]:
        worst: dict[object, tuple[float, Note]] = {}
        for step in self._steps:
            mean = step.weighting.mean
            if step.is_required and isinstance(self.fitted.fit_of(mean), Learned):
                yield from self._few_events(step)
                for share, note in [*self._unlike_any_row(step), *self._untreated_strata(step)]:
                    key = note.kind, note.warning, mean.law.source, describe(mean)
                    worst[key] = max(worst.get(key, (share, note)), (share, note))
        yield from (note for _, note in worst.values())

    def _unlike_any_row(self, step: _WeightedMean) -> Iterator[tuple[float, Note]]:
        mean, population = step.weighting.mean, self._population(step)
        share, holding = float(population @ self._is_unsupported(step, population)), ""
        beyond, held = self._beyond_the_rows(step, population)
        if held > beyond + MOST_OF_OUTCOME:
            share, holding = beyond, f", which holds {held:.0%} of the outcome's variation"
        elif share <= MOST_UNSUPPORTED:
            return
        is_allowed_for = not holding and share < self._share_allowed_for(step)
        note = Note(
            "poor_overlap",
            "Overlap is poor, so the model of {step} extrapolates: in {place}, there is almost no row like "
            "{share:.0%} of the population{holding}. {upshot}",
            None if is_allowed_for else OverlapWarning,
            step=describe(mean),
            place=source_and_arm(self.dataset.title_of(mean.law.source), step.at),
            share=max(share, 0.01),
            holding=holding,
            upshot=WIDE_ENOUGH if is_allowed_for else TOO_NARROW,
        )
        yield share, note

    def _share_allowed_for(self, step: _WeightedMean) -> float:
        """The share for which the model may be off by the outcome's whole spread, within two errors."""
        mean, rows = step.weighting.mean, step.rows
        outcome = np.nan_to_num(self.fitted.value(mean.body, rows)[:, 0])
        residuals = np.nan_to_num(outcome - self.fitted.value(mean, rows)[:, 0])
        mass, spread = rows.mass * step.weighting.weights, rows.mass @ (outcome - rows.mass @ outcome) ** 2
        variance = np.average(residuals**2, weights=mass) / self._overlap(step).effective_n
        design = self.dataset.design_of(mean.law.source)
        if design is not None and design.is_clustered:
            clusters = design.unit_of[self.dataset.rows_of(mean.law.source)][rows.rows]
            variance = max(variance, (np.bincount(clusters, mass * residuals) ** 2).sum() / mass.sum() ** 2)
        return float(2 * np.sqrt(variance / spread)) if spread else 0.0

    def _beyond_the_rows(self, step: _WeightedMean, population: Array) -> tuple[float, float]:
        """The shares of the population, and of the outcome's variation, past the point where the rows stop.

        A propensity score smooths over such a group, if it is small.
        """
        mean, rows, wanted = step.weighting.mean, step.rows, step.weighting.wanted.points
        if not mean.is_of_data or wanted.law is None or wanted.law.source != mean.law.source:
            return 0, 0
        is_beyond = np.zeros(len(wanted), bool)
        for slot in mean.given:
            if slot.name in self.dataset.continuous and wanted.origins[slot] is Provenance.ROW:
                seen, there = rows.values[slot][step.weighting.weights > 0], wanted.values[slot]
                is_beyond |= _past_a_stop(seen, there, population) | _past_a_stop(-seen, -there, population)
        outcome = self.fitted.value(mean.body, rows)[:, 0]
        squares = np.zeros(len(self.dataset.rows_of(mean.law.source)))
        squares[rows.rows] = (outcome - rows.mass @ outcome) ** 2
        variation = population * squares[wanted.rows]
        if not variation.any():
            return 0, 0
        return float(population @ is_beyond), float(variation @ is_beyond / variation.sum())

    def _untreated_strata(self, step: _WeightedMean) -> Iterator[tuple[float, Note]]:
        """Each is a warning if it stands out in the outcome, or if its share of the effect would show."""
        mean, wanted, population = step.weighting.mean, step.weighting.wanted.points, self._population(step)
        for gap in self.fitted.gaps(mean):
            if share := float(population @ gap.holds(wanted.columns(mean.predictors), len(wanted))):
                values = {mean.predictors[place].name: value for place, value in gap.values.items()}
                holding = f" They hold {gap.of_outcome:.0%} of the outcome's variation."
                note = Note(
                    "untreated_stratum",
                    "The stratum {stratum} is empty in {source}, so for {share:.1%} of the population the "
                    "estimate rests on the model alone.{holding}",
                    OverlapWarning if gap.of_outcome or share * self._errors_from_null > 0.5 else None,
                    stratum=self.dataset.levels.describe(values),
                    source=self.dataset.title_of(mean.law.source),
                    share=share,
                    holding=holding if gap.of_outcome > 0 else "",
                )
                yield share, note

    @cached_property
    def _errors_from_null(self) -> float:
        """The largest difference between two arms, in standard errors."""
        means, compared = self.target.by_arm(self.plan.means), list(self.target.compared)
        if not compared or not len(means.draws):
            return 0
        difference = means[compared[:-1]] - means[compared[-1:]]
        return float(np.nan_to_num(np.abs(difference.point) / difference.error.clip(1e-300)).max())

    @cached_property
    def _steps(self) -> list[_WeightedMean]:
        if self.robust.refusal:
            raise self.robust.refusal
        steps: dict[Hashable, _WeightedMean] = {}
        target, functions = self.target, self.target.functions()
        parts, scenarios = target.parts(), self.robust.cells(target)
        required = [scenarios[place] for place in target.required()]
        numbers = [number for number in range(len(parts)) for _ in functions]
        for number, (layout, one_step) in zip(numbers, self.robust.one_steps(target, functions), strict=True):
            arm: dict[str, object] = {}
            if len(parts) > 1 or target.rules:
                arm = dict(zip(target.treatments, target.arms[number], strict=True))
            is_compared = not arm or not target.compared or number in target.compared
            for weighting in one_step.weightings:
                # The weights are the same for every term of a curve.
                cell, term = divmod(weighting.total, layout.terms)
                is_weighted = weighting.mean.given or weighting.mean.is_of_data
                if term or not (
                    is_weighted and np.isfinite(weighting.found.scale) and weighting.weights.any()
                ):
                    continue
                values = dict(zip(layout.slots, layout.cells[cell], strict=True))
                asked = {slot: value for slot, value in values.items() if slot not in self.robust.free}
                is_required = is_compared and any(asked.items() <= each.items() for each in required)
                held = _held(weighting, layout.slots)
                values, asked = values | held, asked | held
                at, without_free = (assignment(arm | self._labels(each)) for each in (values, asked))
                step = _WeightedMean(weighting, at, without_free, is_required)
                steps.setdefault((weighting.mean.law, weighting.mean.drawn, step.at), step)
        return list(steps.values())

    def _labels(self, cell: Mapping[Slot, float]) -> dict[str, object]:
        """The values that tell one scenario from another."""
        shown = sorted(slot for slot in cell if slot.key not in dict(self.target.fixed))
        return {slot.key: self.dataset.levels.labels[slot.name][int(cell[slot])] for slot in shown}

    def _population(self, step: _WeightedMean) -> Array:
        """The share of each wanted point in the population that the step's rows stand for."""
        wanted = step.weighting.wanted
        mass = wanted.points.mass * self.fitted.product(wanted.weights, wanted.points)[:, 0]
        return np.asarray(mass / mass.sum())

    def _is_unsupported(self, step: _WeightedMean, population: Array) -> Array:
        """The wanted points at which one row would have to stand for more than the error of a mean."""
        weighting, rows, wanted = step.weighting, step.rows, step.weighting.wanted.points
        used = weighting.weights > 0
        uncapped = self.fitted.product(weighting.found.weights, rows)[:, 0]
        units = self.dataset.rows_of(weighting.mean.law.source).sizes[np.unique(rows.rows[used])].sum()
        usual = np.average(uncapped[used], weights=rows.mass[used])
        there = self.fitted.product(weighting.found.weights, wanted)[:, 0] / usual
        most = max(np.sqrt(units), 10)
        is_unsupported = (there > most) | _is_bare(there, population, uncapped[used] / usual, most)
        for gap in self.fitted.gaps(weighting.mean):
            is_unsupported |= gap.holds(wanted.columns(weighting.mean.predictors), len(wanted))
        return np.asarray(is_unsupported | self._in_empty_strata(weighting, population))

    def _overlap(self, step: _WeightedMean) -> Overlap:
        weighting, rows, population = step.weighting, step.rows, self._population(step)
        mass = np.bincount(rows.rows, rows.mass * weighting.weights)
        sizes = self.dataset.rows_of(weighting.mean.law.source).sizes[: len(mass)][mass > 0]
        mass = mass[mass > 0] / mass.sum()
        uncapped = self.fitted.product(weighting.found.weights, rows)[:, 0]
        return Overlap(
            self.dataset.name_of(weighting.mean.law.source),
            describe(weighting.mean),
            step.at,
            float(sizes.sum()),
            effective_size(mass, sizes),
            float((mass / sizes).max() * sizes.sum()),
            float(rows.mass @ np.maximum(uncapped - weighting.weights, 0) / (rows.mass @ uncapped)),
            float(population @ self._is_unsupported(step, population)),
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
        population = self._population(step)
        masses = rows.mass * (weighting.weights > 0), rows.mass * weighting.weights
        doses = [
            slot
            for slot in mean.given
            if wanted.origins[slot] is Provenance.PARTNER and slot.key in self.target.treatments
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
                        self.dataset.name_of(mean.law.source), describe(mean), step.at, name, before, after
                    )

    def _measures(self, slot: Slot, wanted: Points, rows: Points) -> Iterator[tuple[str, Array, Array]]:
        there, here = wanted.values[slot], rows.values[slot]
        if slot.name in self.dataset.continuous:
            yield slot.name, there, here
            return
        labels = self.dataset.levels.labels[slot.name]
        for place in [1] if len(labels) == 2 else np.sort(np.argsort(-np.bincount(there))[:MOST_VALUES]):
            yield f"{slot.name}={labels[place]}", 1.0 * (there == place), 1.0 * (here == place)

    def _few_events(self, step: _WeightedMean) -> Iterator[Note]:
        mean, rows = step.weighting.mean, step.rows
        sizes = rows.sizes * (step.weighting.weights > 0)
        if not isinstance(mean.body, Is) and mean.is_of_data and sizes.sum() < THIN - 0.5:
            yield Note(
                "thin_strata",
                "There are few rows in {place}: n = {size:.0f}. The intervals may be too narrow.",
                SparseDataWarning,
                place=source_and_arm(self.dataset.title_of(mean.law.source), step.at),
                size=sizes.sum(),
            )
        if isinstance(mean.body, Is):
            events = float(sizes @ self.fitted.value(mean.body, rows)[:, 0])
            fewest = min(events, sizes.sum() - events)
            event = {
                slot.name: int(v) for slot, v in zip(mean.body.variables, mean.body.values[0], strict=True)
            }
            # An instrument may leave an arm without any treated unit by design.
            is_uptake = any(each.is_uptake and each.outcome in event for each in self.target.responses)
            if fewest < THIN and not (is_uptake and fewest < 0.5):
                title = self.dataset.title_of(mean.law.source)
                yield few_events(title, step.at, events, sizes.sum(), self.dataset.levels.describe(event))

    def _values_at_the_edge(self) -> Iterator[Note]:
        scenarios = self.robust.cells(self.target)
        for slot in self.robust.one_steps(self.target, self.target.functions())[0][0].along:
            home = self.fitted.points(self.fitted.home(slot), [slot])
            column = home.values[slot]
            for value in dict.fromkeys(scenario[slot] for scenario in scenarios):
                if min(home.sizes @ (column <= value), home.sizes @ (column >= value)) < FEWEST_BEYOND:
                    yield Note(
                        "extrapolated_dose",
                        "The estimate at {name} = {value:.4g} extrapolates: in {source}, {name} runs from "
                        "{least:.4g} to {most:.4g}.",
                        OverlapWarning,
                        name=quote(slot.name),
                        value=value,
                        source=self.dataset.title_of(self.fitted.home(slot).source),
                        least=column.min(),
                        most=column.max(),
                    )
                    break


def _held(weighting: Weighting, asked: Collection[Slot]) -> dict[Slot, float]:
    """The conditions of the mean that an assumption's formula holds at one value."""
    picks = [
        weight for weight in weighting.wanted.weights if isinstance(weight, Is) and len(weight.variables) == 1
    ]
    values = {pick.variables[0]: pick.values[0][0] for pick in picks}
    return {
        slot: v
        for slot, v in values.items()
        if slot in weighting.mean.given and slot.label and slot not in asked
    }


def _by_unit(mass: Array, rows: Rows, scenarios: list[str]) -> pd.DataFrame:
    """In the order of the user's frame. A table's cell may have been spread over the folds."""
    frame, sizes = pd.DataFrame(mass, rows.index, scenarios), pd.Series(rows.sizes, rows.index)
    if rows.places is not None:
        order = np.argsort(rows.places, kind="stable")
        frame, sizes = frame.iloc[order], sizes.iloc[order]
    if rows.counts is not None and rows.folds is not None:
        frame, sizes = frame.groupby(level=0, sort=False).sum(), sizes.groupby(level=0, sort=False).sum()
    return frame.div(sizes.to_numpy(), axis="index")


def _past_a_stop(seen: Array, there: Array, population: Array) -> Array:
    """Which values `there` lie above all that are `seen`, if they are too many for chance."""
    last = np.unique(seen)[-LAST_ROWS:]
    is_past = there > last[-1]
    return np.asarray(is_past & (population @ is_past > 2 * population @ ((there >= last[0]) & ~is_past)))


def _is_bare(there: Array, population: Array, seen: Array, most: float) -> Array:
    """A model is slow to give a chance of 0, so the rows among its largest weights are counted.

    The weights `there` and those `seen` are relative to the usual one. Points are bare if they have far fewer
    rows than the model expects, and so few that each would weigh over the `most`.
    """
    order = np.argsort(-there, kind="stable")[: np.count_nonzero(there > 1)]
    shares = (1 + np.searchsorted(np.sort(-seen), -there[order], "right")) / len(seen)
    is_bare = np.cumsum(population[order]) > most * shares
    is_bare &= np.cumsum(population[order] / there[order]) > FAR_FEWER * shares
    return np.asarray(there >= there[order][is_bare].min(initial=np.inf))
