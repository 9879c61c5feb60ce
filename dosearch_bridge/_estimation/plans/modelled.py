"""What the methods that fit regressions have in common."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.fitting.fitted import Cell, FittedFunctional
from dosearch_bridge._estimation.fitting.points import Provenance, anywhere
from dosearch_bridge._estimation.fitting.regressions import Fitter, Learned, Strata
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.formula.functional import (
    DensityRatio,
    Function,
    Mean,
    Probability,
    Slot,
    nodes,
)
from dosearch_bridge._estimation.formula.translation import Translation
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.parallel import ALONE
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.target import MOST_CROSSED, Target
from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge._messages import Message, Note, Private
from dosearch_bridge._tables.levels import show, symbol
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DosearchError, InputError, ModelWarning, PositivityError
from dosearch_bridge.model import Factor
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.names import listed, quote

# Among at least this many rows, a column whose labels are mostly unique is no category.
MANY_ROWS = 50


class Regime(NamedTuple):
    """What sets the functional of one of a target's parts apart: its rules, and the values that it holds."""

    rules: tuple[TreatmentRule, ...]
    held: tuple[tuple[Slot, int], ...]


class PlugIn(NamedTuple):
    """The formula's value under fitted regressions. Each part has its functionals, and its scenarios."""

    parts: Sequence[tuple[list[Function], Sequence[Cell]]]
    free: dict[Slot, Array]

    @property
    def scenarios(self) -> list[Cell]:
        return [scenario for _, scenarios in self.parts for scenario in scenarios]

    def values(self, fitted: FittedFunctional) -> Array:
        """By scenario and column. A free variable is averaged where the formula is defined."""
        jobs = []
        for functionals, scenarios in self.parts:
            for functional in functionals:
                fitted.locate(functional)
            columns = {slot: np.array([each[slot] for each in scenarios]) for slot in scenarios[0]}
            points = anywhere(1).repeated(len(scenarios)).having(columns, Provenance.EVERY_VALUE)
            jobs.append((functionals, fitted.attach(points, list(self.free))))
        fitted.prepare((functional, points) for functionals, points in jobs for functional in functionals)
        values = np.block([[fitted.value(f, points) for f in functionals] for functionals, points in jobs])
        by_free = np.ma.masked_invalid(values.reshape(len(self.scenarios), -1, values.shape[1]))
        return np.asarray(by_free.mean(1).filled(np.nan))


class Modelled(Plan):
    """Reads the formula as a functional, and asks it for the mean of some function of the outcomes."""

    fitted: FittedFunctional
    # Free variables with more combinations than this are averaged over, and not estimated at each value.
    most_free_values = 8

    def __init__(self, formula: Formula, dataset: Dataset, target: Target, options: Options) -> None:
        super().__init__(formula, dataset, target, options)
        free = {}
        for name in [symbol(name, self.problem) for name in formula.free_variables]:
            variable = variable_of(name, self.problem)
            free[name] = Slot(variable, 0, "" if name == variable else name)
        discrete = [slot for slot in free.values() if slot.name not in dataset.continuous]
        self.free = {slot: np.arange(len(dataset.levels.labels[slot.name])) for slot in discrete}
        if math.prod(map(len, self.free.values())) > self.most_free_values:
            self.free = {}
        self._free_slots = free
        self._translations = self.translations(target)
        self._empty: list[tuple[Cell, PositivityError]] = []
        self._functionals: dict[tuple[Regime, Function], Function] = {}

    def translations(self, target: Target) -> dict[Regime, Translation]:
        dataset, free = self.dataset, self._free_slots
        averaged = set(free.values()).difference(self.free)
        # Regimes that hold a treatment at one value share its rule, and so the regressions that follow it.
        constants: dict[tuple[Slot, int], TreatmentRule] = {}
        found = {}
        for part in target.parts():
            regime = self.regime(part)
            for slot, place in set(regime.held).difference(constants):
                label = dataset.levels.labels[slot.name][place]
                constants[slot, place] = TreatmentRule(
                    slot.name, (), label, dataset.levels, dataset.continuous
                )
            held = {slot: constants[slot, place] for slot, place in regime.held}
            found[regime] = Translation(self.formula, dataset, part, free, averaged, held, self.is_modelled)
        return found

    def is_modelled(self, name: str) -> bool:
        """Whether the variable's own distribution is fitted, where a regression would do without."""
        return name in self.options.models and name not in self.dataset.continuous

    def regime(self, part: Target) -> Regime:
        held = []
        if len(part.treatments) > MOST_CROSSED:
            held = [
                (part.slot(name), int(value))
                for name, value in part.scenarios(self.dataset)[0].items()
                if name in part.treatments and part.variable(name) not in self.dataset.continuous
            ]
        return Regime(part.own_rules, tuple(held))

    def functional(self, regime: Regime, outcome: Function) -> Function:
        if (regime, outcome) not in self._functionals:
            self._functionals[regime, outcome] = self._translations[regime].mean_of(outcome)
        return self._functionals[regime, outcome]

    def cells(self, target: Target) -> list[Cell]:
        """The target's scenarios, by slot."""
        scenarios = target.scenarios(self.dataset)
        slots = {name: target.slot(name) for name in scenarios[0]}
        return [{slots[name]: value for name, value in scenario.items()} for scenario in scenarios]

    def plug_in(self, target: Target, outcomes: Sequence[Function]) -> PlugIn:
        parts = [
            ([self.functional(self.regime(part), outcome) for outcome in outcomes], self.cells(part))
            for part in target.parts()
        ]
        return PlugIn(parts, self.free)

    @property
    def refusal(self) -> DosearchError | None:
        """Why no data would do: the formula has no functional."""
        return next((each.refusal for each in self._translations.values() if each.refusal), None)

    @cached_property
    def obstacle(self) -> DosearchError | None:
        """Found in a rehearsal: an evaluation that takes the means of strata, and fits no model."""
        if fault := self._ids() or self.refusal:
            return fault
        plug_in = self.plug_in(self.target, self.target.functions())
        # A continuous variable has no strata, so any one of its values shows which are empty.
        numbers = {s: v for s, v in plug_in.scenarios[0].items() if s.name in self.dataset.continuous}
        parts = [
            (functionals, [{**cell, **numbers} for cell in cells]) for functionals, cells in plug_in.parts
        ]
        plug_in = PlugIn(parts, self.free)
        fitter = Fitter(self.dataset, 1, 0, ALONE, is_rehearsal=True)
        rehearsal = FittedFunctional(fitter, self.options, plug_in.scenarios, self.free)
        for law in dict.fromkeys(node.law for node in self._regressions):
            if not self.dataset.rows_of(law.source).where(law.where).any():
                return rehearsal.empty_stratum(law, {})
        point = plug_in.values(rehearsal)
        self._empty = rehearsal.empty
        return self.first_failure(point)

    def failure(self, scenario: int) -> PositivityError:
        asked = self.cells(self.target)[scenario]
        for cell, error in self._empty:
            if all(asked.get(slot, value) == value for slot, value in cell.items()):
                return error
        discrete = {
            slot.name: int(v) for slot, v in asked.items() if slot.name not in self.dataset.continuous
        }
        where = f" for {self.dataset.levels.describe(discrete)}" if discrete else ""
        sources = " and ".join(self.dataset.titles.values())
        return PositivityError(f"No row of {sources} has the values that the formula needs{where}.")

    def notes(self) -> Iterator[Note]:
        """The errors of a density that only weights rows average out. Elsewhere they may be divided by."""
        of_weights = set(nodes(*[node.law.weight for node in self._regressions if node.law.weight]))
        for node in self.nodes():
            if isinstance(node, DensityRatio) and node.above.shuffled and node not in of_weights:
                name, given = node.above.shuffled.name, set(node.variables) - {node.above.shuffled}
                yield Note(
                    "learned_density",
                    "The formula needs the density of {name}{given}, which is hard to learn, so the interval "
                    "may miss. Cut {name} into a few categories if you can.",
                    ModelWarning,
                    name=quote(name),
                    given=f" given {listed(slot.name for slot in given)}" if given else "",
                )
                return

    def method_of(self, factor: Factor) -> str:
        methods = []
        for node in self._regressions:
            if node.factor == factor and (fit := self.fitted.fit_of(node)):
                of_numbers = isinstance(node, Mean) and any(
                    s.name in self.dataset.continuous for s in node.drawn
                )
                is_average = of_numbers and (isinstance(fit, Strata) or not node.given)
                methods.append("rows" if is_average else fit.method)
        return ", ".join(dict.fromkeys(methods)) or "cancels"

    def learned(self) -> list[Learned]:
        return [fit for fit in self.fitted.fits.values() if isinstance(fit, Learned) and fit.fits]

    def nodes(self) -> Iterator[Function]:
        return nodes(*self._functionals.values())

    @cached_property
    def _regressions(self) -> list[Mean | Probability]:
        """Those behind the means of the responses."""
        parts = self.plug_in(self.target, self.target.functions()).parts
        every = nodes(*[functional for functionals, _ in parts for functional in functionals])
        return [node for node in every if isinstance(node, Mean | Probability)]

    def _ids(self) -> InputError | None:
        """A model would shrink labels that nearly name the rows away, and so adjust for nothing."""
        for source, rows in self.dataset.rows.items():
            for name in [] if rows.exact else rows.columns.keys() - self.dataset.continuous:
                labels = self.dataset.levels.labels[name]
                sizes = np.bincount(rows.columns[name], rows.sizes)[: len(labels)]
                if sizes.sum() >= MANY_ROWS and (sizes == 1).sum() > sizes.sum() / 2:
                    message = Message(
                        "In {source}, most rows have a label of {name} to themselves{example}, so nothing "
                        "can be learned about it. If these are numbers or dates, convert the column to "
                        "numbers.",
                        source=self.dataset.titles[source],
                        name=quote(name),
                        example=Private(f", such as {show(labels[:3])}"),
                    )
                    return InputError(message)
        return None
