"""The stages that narrow a bound, and their order. Each is valid by itself.

The natural bounds and the program on the query's own variables come first, and `seconds` does not stop them.
The larger programs then get that time to do better.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterable, Iterator, Sequence

from dosearch_bridge._bounds.inquiry import BoundedMean, Inquiry
from dosearch_bridge._bounds.limits import POINT, Limits
from dosearch_bridge._bounds.natural import NATURAL, Natural, find_wider_query
from dosearch_bridge._bounds.programs.projection import Projection, TooLarge, choices_of_variables
from dosearch_bridge._bounds.programs.stages import TIME_RAN_OUT, Stages
from dosearch_bridge._messages import Either, Note
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.problem import spare_variables

# The most cells in the joint of the variables that a program keeps. Each is tried if the last was too large.
BUDGETS = (750, 150, 30, 0)
# The query's own variables may have more cells than any budget, but not more than this.
MOST_CELLS = 7500
# A linear program on five binary variables takes a fraction of a second, so it is always run to its end.
QUICK_CELLS = 32
# The first stages may take as long as the default of `seconds`, however short the one that was given.
SURE_SECONDS = 10
# A sample should have so many units for each cell. Past a few cells, a coarser program can be more precise.
UNITS_PER_CELL, FEW_CELLS = 10, 15
MOST_NAMED = 8


class Narrowing:
    """Bounds means in these data. `methods` and `notes` fill as it runs."""

    def __init__(self, inquiry: Inquiry) -> None:
        self.inquiry, self.dataset = inquiry, inquiry.dataset
        self.methods: list[str] = []
        self.notes: list[Note] = []

    def test_assumptions(self) -> None:
        """Raises a `RefutedError` if the data contradict a monotone edge."""
        deadline = self._sure_deadline()
        if self.inquiry.monotone and (stages := self._built([], self._projections(), deadline)):
            stages.solve_linear(1 - self.inquiry.options.confidence_level, deadline)

    def limits(self, means: Sequence[BoundedMean], error: float) -> list[Limits]:
        """Each interval misses with at most the chance `error`."""
        if self.inquiry.continuous and self.inquiry.outcome_range is None:
            template = "The mean of {names} has no bounds until {option.outcome_range} gives its range."
            self.notes.append(Note("range_needed", template, names=listed(self.inquiry.continuous)))
        found = {mean: mean.trivial() for mean in means}
        bounded = [mean for mean, limits in found.items() if 0 < limits.upper - limits.lower < math.inf]
        for stage in self._each_stage(bounded, error) if bounded else ():
            for mean, limits in zip(bounded, stage, strict=True):
                found[mean] = found[mean].narrowed(limits)
        found = {mean: mean.finished(limits) for mean, limits in found.items()}
        if self.methods and all(found[mean][:2] == mean.trivial()[:2] for mean in bounded):
            text = "The bounds are trivial: nothing that could be used of the sources restricts the query."
            self.notes.append(Note("trivial_bounds", text))
        return [found[mean] for mean in means]

    def _each_stage(self, means: Sequence[BoundedMean], error: float) -> Iterator[list[Limits]]:
        projections, is_sampled = self._projections(), bool(self.dataset.designs)
        # Few cells need no coarser program, whether for the sake of time or of precision.
        if projections and projections[0].cells > (FEW_CELLS if is_sampled else QUICK_CELLS):
            simplest, larger = projections[-1:], projections[:-1]
        else:
            simplest, larger = projections, []
        is_quick = bool(larger) and larger[0].cells <= QUICK_CELLS
        deadline = self._sure_deadline()
        coarse = self._built(means, simplest, deadline)
        fine = self._built(means, larger, deadline) if is_quick else None
        natural = self._natural(fine or coarse)
        # Intervals hold together if they share the chance of error.
        error /= max(bool(natural) + bool(coarse) + bool(larger), 1)
        if natural:
            with self._noting_failure():
                yield [natural.limits(mean, error) for mean in means]
                self.methods.append(NATURAL)
                self.notes += natural.notes()
        deadline = self._sure_deadline()
        for stages in filter(None, [coarse, fine]):
            stages.solve_linear(error, deadline)
        deadline = time.monotonic() + self.inquiry.seconds
        if not is_quick and (fine := self._built(means, larger, deadline)):
            fine.solve_linear(error, deadline)
        if programs := [stages for stages in (coarse, fine) if stages]:
            yield self._of_programs(programs, error, deadline)
        elif projections:
            text = "The query's own variables have too many values for a linear program."
            self.notes.append(Note("too_large", text))
        if self.inquiry.monotone and not programs:
            text = "{option.monotone} is not used, since no linear program was run."
            self.notes.append(Note("assumption_unused", text))

    def _of_programs(self, programs: Sequence[Stages], error: float, deadline: float) -> list[Limits]:
        """What the programs say together. The last has the most variables."""
        coarse, fine, is_sampled = programs[0], programs[-1], bool(self.dataset.designs)
        # Only noise, or a lack of time, lets the coarser program say more than the finer.
        is_steadied = is_sampled and TIME_RAN_OUT not in fine.notes
        for stages in programs if is_sampled else [fine]:
            stages.solve_polynomial(error, deadline)
        found, losses = fine.limits(), list(self._losses(fine))
        if coarse is not fine:
            rough = [limits._replace(sharp=False) for limits in coarse.limits()]
            found = list(map(_steadied if is_steadied else Limits.narrowed, found, rough))
        self.methods += [method for stages in programs for method in stages.methods]
        for edge in dict.fromkeys([*fine.monotone, *coarse.monotone]):
            assumption = f"It is assumed that {edge} in every unit."
            self.notes.append(Note("monotone", "{assumption}", assumption=assumption))
        self.notes += [*losses, *fine.notes]
        if fine.linear.loose and not all(limits.sharp for limits in found):
            template = "The unmeasured confounders of {names} are taken as one, which may widen the bounds."
            self.notes.append(Note("confounders_merged", template, names=listed(fine.linear.loose)))
        return [limits._replace(sharp=limits.sharp and not losses) for limits in found]

    def _sure_deadline(self) -> float:
        return time.monotonic() + max(self.inquiry.seconds, SURE_SECONDS)

    def _projections(self) -> list[Projection]:
        """The problem on ever fewer variables, down to those of the query."""
        dataset, query = self.dataset, self.dataset.problem.query
        read_by_rules = [name for own in self.inquiry.target.rules for rule in own for name in rule.reads]
        outcomes = set(self.inquiry.continuous).difference(query.actions, query.given, read_by_rules)
        known = dataset.problem.domain_nodes.union(dataset.levels.labels, outcomes)
        if unlisted := set(query.variables) - known:
            template = "No linear program was run, since {names} is continuous or has no known values.{hint}"
            hint = Either(" `levels` can list them.", "")
            self.notes.append(Note("not_discrete", template, names=listed(unlisted), hint=hint))
            return []
        coins = outcomes if self.inquiry.outcome_range else set()
        units = int(max(rows.sizes.sum() for rows in dataset.rows.values()))
        budgets = [min(budget, max(units // UNITS_PER_CELL, BUDGETS[-2])) for budget in BUDGETS]
        return [Projection(dataset, kept, coins) for kept in choices_of_variables(dataset, coins, budgets)]

    def _built(
        self, means: Sequence[BoundedMean], projections: Iterable[Projection], deadline: float
    ) -> Stages | None:
        """The programs on the first projection that is not too large."""
        for model in projections:
            if model.cells <= MOST_CELLS and time.monotonic() < deadline:
                with contextlib.suppress(TooLarge):
                    return Stages(self.inquiry, model, means, deadline)
            if time.monotonic() > deadline:
                self.notes.append(TIME_RAN_OUT)
        return None

    def _natural(self, stages: Stages | None) -> Natural | None:
        """None where this linear program is sure to end, and holds all that the natural bounds would use.

        It never does for a sample of a continuous outcome, whose plain means have narrower intervals.
        """
        held: frozenset[str] = frozenset()
        is_sure = stages and stages.model.cells <= QUICK_CELLS and stages.linear.polytope.is_exact
        if stages and is_sure and not (stages.model.coins and self.dataset.designs):
            if not self._left_out(stages.model):
                return None
            held = stages.model.kept
        wider = find_wider_query(self.dataset, self._sure_deadline())
        if wider is not None and not wider.variables <= held:
            with self._noting_failure():
                return Natural(wider, self.inquiry)
        return None

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except (EstimationError, InputError) as error:
            template = "The natural bounds could not be estimated. {error}"
            self.notes.append(Note("natural_bounds_not_estimable", template, error=error))

    def _left_out(self, model: Projection) -> set[str]:
        """The variables whose data, or whose number of values, the programs do not use."""
        problem, names = model.problem, self.dataset.levels.labels.keys() - model.kept
        for i in self.inquiry.sources:
            used = model.terms[i].variables if i in model.terms else ()
            names.update(symbol(v, problem) for v in problem.data[i].variables if v not in used)
        return names - problem.domain_nodes - spare_variables(problem)

    def _losses(self, stages: Stages) -> Iterator[Note]:
        """What the programs leave unused. Their bounds are then not known to be sharp."""
        model = stages.model
        if left_out := self._left_out(model):
            names = listed(left_out) if len(left_out) <= MOST_NAMED else f"{len(left_out)} others"
            template = "The programs take few, discrete variables, so they leave out data on {names}."
            yield Note("variables_left_out", template, names=names)
        if model.coins:
            template = "Only the means and the range of {names} are used."
            yield Note("only_means_used", template, names=listed(model.coins))
        for edge in self.inquiry.monotone:
            if edge not in stages.monotone:
                template = (
                    "That {edge} is not used: it needs both ends discrete and measured, and no path through "
                    "hidden variables beside it."
                )
                yield Note("assumption_unused", template, edge=str(edge))
        if model.problem.graph.labels:
            text = "With labelled edges, only bounds that close to a point are known to be sharp."
            yield Note("labelled_edges", text)


def _steadied(fine: Limits, coarse: Limits) -> Limits:
    """The finer program implies the coarser, so it is used where it is narrower.

    Taking each end from whichever is better would turn their noise into false precision.
    """
    best = fine if fine.upper - fine.lower < (1 - POINT) * (coarse.upper - coarse.lower) else coarse
    low, high = min(max(fine.low, coarse.low), best.lower), max(min(fine.high, coarse.high), best.upper)
    return Limits(best.lower, best.upper, low, high, fine.sharp)
