"""The cross-fitted one-step estimator, with intervals from influence values."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from dosearch_bridge._data.cautions import thin_strata
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._data.design import Design
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.fitting.curves import CurveBasis
from dosearch_bridge._estimation.fitting.fitted import Cell, Computed, FittedFunctional
from dosearch_bridge._estimation.fitting.groups import small_groups
from dosearch_bridge._estimation.fitting.influence import OneStep, one_step
from dosearch_bridge._estimation.fitting.points import Points, anywhere
from dosearch_bridge._estimation.fitting.regressions import Fitter, Strata
from dosearch_bridge._estimation.fitting.weights import Dependence
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import Function, Is, Mean, Slot
from dosearch_bridge._estimation.options import DOUBLY_ROBUST, Options
from dosearch_bridge._estimation.plans.draws import AT_AN_END, multiplier_draws
from dosearch_bridge._estimation.plans.empty_cells import final_events
from dosearch_bridge._estimation.plans.joint_errors import JointErrors
from dosearch_bridge._estimation.plans.modelled import Modelled, Regime
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._learners.threads import blas_alone
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError

DRAWS = 1000
# With many rows, half of them fit a model well enough.
FOLDS, FOLDS_FOR_MANY_ROWS, MANY_ROWS = 5, 2, 50_000


class Layout(NamedTuple):
    """The totals that are taken of a functional: one for each cell and term of the curve.

    A cell is a combination of values of the discrete `slots`: those of the query, and then the free ones.
    Without a continuous treatment or condition to run `along`, there is no `basis`, and a cell has one term.
    """

    slots: list[Slot]
    cells: list[tuple[float, ...]]
    along: list[Slot]
    basis: CurveBasis | None
    totals: list[Dependence]

    @property
    def terms(self) -> int:
        return 1 if self.basis is None else len(self.basis)


class DoublyRobust(Modelled):
    """With `saturated`, every mean is taken by strata, on all rows. The estimate is then that of counting."""

    method = DOUBLY_ROBUST

    def __init__(
        self, formula: Formula, dataset: Dataset, target: Target, options: Options, saturated: bool = False
    ) -> None:
        if not saturated and dataset.folds == 1:
            dataset = in_folds(dataset.in_order(), options)
        super().__init__(formula, dataset, target, options)
        fitter = Fitter(
            dataset, 1 if saturated else dataset.folds, options.fit_seed, options.runner, saturated
        )
        discrete = [
            {slot: value for slot, value in cell.items() if slot.name not in dataset.continuous}
            for cell in self.cells(target)
        ]
        self.fitted = FittedFunctional(fitter, options, discrete, self.free)
        self._cells_of: dict[Regime, list[Cell]] = {}
        for part in target.parts():
            self._cells_of.setdefault(self.regime(part), []).extend(self.cells(part))
        self._steps: dict[tuple[Regime, Function], tuple[Layout, OneStep]] = {}

    @property
    def studies(self) -> tuple[int, ...]:
        """The sources that it stacks to read the outcome from, if it does."""
        first, *others = self.formula.outcome_sources(self.problem) or [0]
        return () if others or isinstance(first, int) else first

    def one_steps(self, target: Target, outcomes: Sequence[Function]) -> list[tuple[Layout, OneStep]]:
        """The estimate of each function of the outcomes, for each of the target's parts in turn."""
        keys = list(itertools.product(map(self.regime, target.parts()), outcomes))
        new = {key: self.functional(*key) for key in keys if key not in self._steps}
        studies = self.dataset.rows_of(self.studies) if len(self.studies) > 1 else None
        with blas_alone():
            layouts = {
                key: self._layout(functional, self._cells_of[key[0]]) for key, functional in new.items()
            }
            self.fitted.prepare((new[key], layout.totals[0].points) for key, layout in layouts.items())
            for key, layout in layouts.items():
                self._steps[key] = layout, one_step(self.fitted, new[key], layout.totals, studies)
        return [self._steps[key] for key in keys]

    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        return measure_together([(self, target)], outcomes, self.dataset.designs)[0].whole

    def difference(self) -> tuple[OneStep, Array]:
        """For a target of one difference: its totals, and what each is multiplied by in it.

        Along a dose those multipliers come from smoothing, which is linear once its strength is chosen.
        """
        (layout, step), *other_parts = self.one_steps(self.target, self.target.functions())
        if other_parts:
            raise EstimationError("This needs one or two treatments that are set to values, and no rule.")
        rows = next(
            JointErrors([[step]], [""], self.dataset.designs, False, self.options.fit_seed).tables(step)
        )
        treated, control = self.target.required()
        multipliers = np.zeros(len(step.estimate))
        for place in range(len(multipliers)):
            # The row of plug-in values is smoothed as the estimate is, and has no say in how.
            rows[1] = np.arange(len(multipliers)) == place
            moved = self._by_scenario(self.target, layout, rows)[1, :, 0]
            multipliers[place] = moved[treated] - moved[control]
        return step, np.where(np.abs(multipliers) > 1e-12, multipliers, 0)

    def notes(self) -> Iterator[Note]:
        yield from super().notes()
        if self.learned():
            yield from small_groups(self.dataset, {name for fit in self.learned() for name in fit.codes})
        for fit in self.learned():
            if fit.instead_of:
                text = "{model} overfits {name}, so the weights come from a default learner."
                yield Note("model_replaced", text, model=fit.instead_of, name=fit.task.name)
        for node in self.nodes():
            if isinstance(node, Mean) and isinstance(self.fitted.fit_of(node), Strata):
                fixed = dict(node.law.where)
                source, names = node.law.source, [*(s.name for s in node.given), *fixed]
                events = final_events(self.formula, self.dataset, source, names, [s.name for s in node.drawn])
                yield from thin_strata(self.dataset, source, names, fixed, events)

    def _layout(self, functional: Function, scenarios: Sequence[Cell]) -> Layout:
        fitted = self.fitted
        fitted.locate(functional)
        slots = [slot for slot in fitted.asked if slot in functional.slots]
        asked = [slot for slot in slots if slot not in self.free]
        distinct = dict.fromkeys(tuple(scenario[slot] for slot in asked) for scenario in scenarios)
        free = list(itertools.product(*[self.free[slot].tolist() for slot in slots if slot in self.free]))
        cells = [scenario + values for scenario in distinct for values in free]
        along = sorted(functional.slots.difference(slots))
        points, basis = self._seeds(along, scenarios)
        terms: list[tuple[Function, ...]] = [()]
        if basis is not None:
            table = Computed(frozenset(along), lambda at: basis.weights(at.columns(along)))
            terms = [(Computed(table.slots, partial(_column, fitted, table, k)),) for k in range(len(basis))]
        points = fitted.attach(points, slots)
        size = float(np.prod([len(fitted.asked[slot]) for slot in slots]))
        totals = [
            Dependence(points, tuple(Is((s,), ((v,),)) for s, v in zip(slots, cell, strict=True)), term, size)
            for cell in cells
            for term in terms
        ]
        return Layout(slots, cells, along, basis, totals)

    def _seeds(self, along: list[Slot], scenarios: Sequence[Cell]) -> tuple[Points, CurveBasis | None]:
        """The points over which a curve is projected: the values that its variables take in the data."""
        fitted = self.fitted
        if not along:
            return anywhere(fitted.fitter.folds), None
        home = fitted.home(along[0])
        # Two values of one variable come from different rows.
        own = list({slot.name: slot for slot in along if fitted.home(slot) == home}.values())
        points = fitted.points(home, own, [slot for slot in along if slot not in own])
        wanted = [np.array([scenario[slot] for scenario in scenarios]) for slot in along]
        return points, CurveBasis(points.columns(along), points.mass, wanted)

    def shares_at(self, part: Target, layout: Layout, step: OneStep) -> Array:
        """By study and scenario."""
        count, chosen = self._cells_asked(part, layout)
        return np.asarray(step.shares.reshape(-1, count, len(step.estimate) // count).mean(2)[:, chosen])

    def _cells_asked(self, part: Target, layout: Layout) -> tuple[int, list[int]]:
        """How many cells there are but for the free variables, and which of them each scenario is."""
        asked = [slot for slot in layout.slots if slot not in self.free]
        cells = dict.fromkeys(cell[: len(asked)] for cell in layout.cells)
        places = {cell: place for place, cell in enumerate(cells)}
        return len(places), [places[tuple(scenario[slot] for slot in asked)] for scenario in self.cells(part)]

    def at_scenarios(self, part: Target, layout: Layout, rows: Array, is_probability: bool) -> Array:
        """The estimate and its deviations, by scenario and column. In `rows`, the plug-in value is second."""
        rows = self._by_scenario(part, layout, rows)
        point = _inside_unit_interval(rows) if is_probability else rows[0]
        return np.concatenate([point[None], rows[2:]])

    def _by_scenario(self, part: Target, layout: Layout, rows: Array) -> Array:
        count, chosen = self._cells_asked(part, layout)
        rows = _by_precision(rows.reshape(len(rows), count, len(layout.cells) // count, layout.terms, -1))
        if layout.basis is None:
            return np.asarray(rows[:, chosen, 0])
        scenarios = self.cells(part)
        columns = [np.array([scenario[slot] for scenario in scenarios]) for slot in layout.along]
        return _smoothed(rows, layout.basis, np.array(chosen), columns)


def in_folds(dataset: Dataset, options: Options) -> Dataset:
    sampled = [len(rows) for rows in dataset.rows.values() if not rows.exact and rows.counts is None]
    count = FOLDS if min(sampled, default=0) < MANY_ROWS else FOLDS_FOR_MANY_ROWS
    balanced = [name for name in dataset.problem.query.variables if name not in dataset.continuous]
    return dataset.in_folds(count, balanced, np.random.default_rng(options.fit_seed))


class Measured(NamedTuple):
    """A plan's estimate. If it stacks several studies: each one's own, and its share, by scenario."""

    whole: Estimate
    studies: list[Estimate]
    shares: Array


def measure_together(
    jobs: Sequence[tuple[DoublyRobust, Target]],
    outcomes: Sequence[Function],
    designs: Sequence[Design],
    by_study: bool = False,
) -> list[Measured]:
    """What each plan measures for its target, on rows of these designs. Their draws go together."""
    options = jobs[0][0].options
    by_job = [plan.one_steps(target, outcomes) for plan, target in jobs]
    steps = [[step for _, step in own] for own in by_job]
    joint = JointErrors(steps, [repr(target.arms) for _, target in jobs], designs, by_study, options.fit_seed)
    tables, shares = [], []
    for (plan, target), own in zip(jobs, by_job, strict=True):
        found = list(zip(itertools.product(target.parts(), outcomes), own, strict=True))
        blocks = [
            [plan.at_scenarios(part, layout, rows, outcome.is_probability) for rows in joint.tables(step)]
            for (part, outcome), (layout, step) in found
        ]
        # Outcomes stand side by side, and the scenarios of one part follow those of another.
        starts = range(0, len(blocks), len(outcomes))
        for each in zip(*blocks, strict=True):
            tables.append(np.block([list(each[start : start + len(outcomes)]) for start in starts]))
        shares.append(np.hstack([plan.shares_at(part, *pair) for (part, _), pair in found[:: len(outcomes)]]))
    count = DRAWS if options.draws is None else options.draws
    rows = np.concatenate(tables, axis=1)
    columns = [block[0].shape[2] for block in blocks[: len(outcomes)]]
    is_probability = np.repeat([outcome.is_probability for outcome in outcomes], columns)
    if count:
        draws = multiplier_draws(rows[0], rows[1:], is_probability, max(count, DRAWS), options.draw_seed)
    values = np.concatenate([rows[:1], draws]) if count else rows[:1]
    each_table = iter(np.split(values, np.cumsum([table.shape[1] for table in tables])[:-1], axis=1))
    measured = []
    for own_steps, own_shares in zip(steps, shares, strict=True):
        whole, *studies = (
            Estimate(next(each_table), freedom, count) if count else Estimate(next(each_table))
            for freedom in joint.freedoms(own_steps)
        )
        measured.append(Measured(whole, studies, own_shares))
    return measured


def _column(fitted: FittedFunctional, table: Function, place: int, points: Points) -> Array:
    return fitted.value(table, points)[:, [place]]


def _by_precision(rows: Array) -> Array:
    """Averages over axis 2, the values of the free variables, where the formula is defined."""
    variances = (rows[2:] ** 2).sum((0, 3, 4))
    is_defined = np.isfinite(rows[0]).all((2, 3))
    # A variance that is small by chance, as with no events, must not take all the weight.
    precision = is_defined / (variances + variances.mean(1, keepdims=True) / 4 + 1e-300)
    with np.errstate(invalid="ignore"):
        shares = precision / precision.sum(1, keepdims=True)
    averaged = np.einsum("rcftk,cf->rctk", np.nan_to_num(rows), shares)
    return np.concatenate([averaged[:2], np.nan_to_num(averaged[2:])])


def _smoothed(rows: Array, basis: CurveBasis, cells: Array, columns: Sequence[Array]) -> Array:
    """At each scenario, given its cell. Smooths the first cell's curve, and each other's difference from it.

    An effect is often simpler than the means whose difference it is.
    """
    first = rows[:, int(np.isfinite(rows[0]).all((1, 2)).argmax())]
    values = basis.smoothed(first, columns)
    for cell in np.unique(cells):
        own = cells == cell
        values[:, own] += basis.smoothed(rows[:, cell] - first, [column[own] for column in columns])
    return values


def _inside_unit_interval(rows: Array) -> Array:
    """Risks, from their estimates, their plug-in values and their deviations.

    A step that would carry one past 0 or 1 is taken on the scale of log odds. None comes nearer to an end
    than half its standard error, since its interval on that scale would then have no width.
    """
    estimate, start = rows[0], rows[1].clip(1e-9, 1 - 1e-9)
    stepped = special.expit(special.logit(start) + ((estimate - start) / (start * (1 - start))).clip(-3, 3))
    margin = np.linalg.norm(rows[2:], axis=0).clip(max=0.5) / 2
    margin[margin < AT_AN_END] = 0  # That is rounding, of a risk that is 0 or 1 in the data.
    is_outside = (estimate < -AT_AN_END) | (estimate > 1 + AT_AN_END)
    return np.asarray(np.where(is_outside, stepped, estimate).clip(margin, 1 - margin))
