"""Runs the linear program and then, where it could do better, the polynomial one."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Collection, Sequence
from functools import cached_property, partial

import numpy as np

from dosearch_bridge._bounds.assumptions import Monotone
from dosearch_bridge._bounds.inquiry import BoundedMean, Inquiry
from dosearch_bridge._bounds.limits import Limits
from dosearch_bridge._bounds.programs import nonlinear
from dosearch_bridge._bounds.programs.equations import equations
from dosearch_bridge._bounds.programs.evidence import Evidence, Region
from dosearch_bridge._bounds.programs.linear import NO_MISFIT, Linear
from dosearch_bridge._bounds.programs.objectives import fractions_of
from dosearch_bridge._bounds.programs.polynomials import PathExpansion
from dosearch_bridge._bounds.programs.program import Program
from dosearch_bridge._bounds.programs.projection import Projection, TooLarge
from dosearch_bridge._data.cautions import ALARM
from dosearch_bridge._extras import import_extra, install_command
from dosearch_bridge._messages import Note
from dosearch_bridge.errors import RefutedError

LINEAR, POLYNOMIAL = "linear program", "polynomial program"
# A table of known probabilities may have been rounded by this much.
ROUNDING = 1e-5
# The share of the polynomial program's time that is kept for the intervals.
FOR_INTERVALS = 0.4
TIME_RAN_OUT = Note(
    "time_ran_out",
    "Time ran out, so these are the best outer bounds so far. More {option.seconds} may narrow them.",
)
NOISY = Note(
    "tables_do_not_fit",
    "No model fits these tables exactly, but noise or rounding can explain that. The bounds are those of "
    "nearby tables that fit, and may be very narrow: report the interval.",
)
ONLY_INTERVAL = Note(
    "tables_do_not_fit",
    "No model fits these tables exactly, but noise or rounding can explain that. The bounds cover every "
    "table in the confidence region, so they equal the interval.",
)
UNSOLVED = Note("no_solution", "A linear program had no solution, as when the conditions cannot occur.")


class Stages:
    """The programs for one projection, unless it is `TooLarge` to be built by the `deadline`.

    `methods` and `notes` fill as they run. Each interval misses with at most the chance `error`.
    """

    def __init__(
        self, inquiry: Inquiry, model: Projection, means: Sequence[BoundedMean], deadline: float
    ) -> None:
        self.model, self._means, self._titles = model, means, inquiry.dataset.titles
        self.monotone = [edge for edge in inquiry.monotone if model.is_only_direct(edge.tail, edge.head)]
        expansion, self._objectives = PathExpansion(model), []
        for mean in means:
            if time.monotonic() > deadline:
                raise TooLarge
            self._objectives.append(fractions_of(mean, inquiry, expansion))
        self._evidence = Evidence(inquiry, model)
        self._equations = list(equations(expansion, self._evidence))
        self.linear = self._program(self.monotone, linear=True)
        self.methods: list[str] = []
        self.notes: list[Note] = []
        # On the scale where the outcome runs from 0 to 1.
        self._found: list[Limits] = []

    def limits(self) -> list[Limits]:
        """What the programs have found, on the outcome's scale. `sharp` speaks of this projection alone."""
        scaled = []
        for limits, mean in zip(self._found, self._means, strict=True):
            least, most = mean.ends
            start = least if len(mean.scenarios) == 1 else 0
            lower, upper, low, high = (start + (most - least) * value for value in limits[:4])
            scaled.append(Limits(lower, upper, low, high, limits.sharp))
        return scaled

    def solve_linear(self, error: float, deadline: float) -> None:
        program, is_known = self.linear, self._evidence.is_exact
        for source, checks in program.checks.items():
            least, greatest = checks.within(self._plausible)
            if (least > 0).any() or (greatest < 0).any():
                raise self._refuted("the graph", [source])
        estimates = []
        if is_known:
            # Known probabilities nearly always fit, which spares the search for the nearest that do.
            fitted = likely = Linear(program, self._evidence.point(), deadline)
            estimates = [fitted.extremes(fractions) for fractions in program.objectives]
        if not estimates or not (np.isfinite(estimates).all() or time.monotonic() > deadline):
            fitted, likely = self._nearest_fit(error, deadline)
            estimates = [fitted.extremes(fractions) for fractions in program.objectives]
        is_exact = program.is_exact and fitted.is_at_point and fitted.has_positive_divisors()
        for mean, ends, coupled in zip(self._means, estimates, program.coupled_objectives, strict=True):
            lower, upper = ends
            low, high = (lower, upper) if is_known else likely.extremes(coupled)
            is_solved = math.isfinite(upper - lower)
            if is_solved:
                self.methods = [LINEAR]
            if time.monotonic() > deadline and not (is_solved and math.isfinite(high - low)):
                self.notes.append(TIME_RAN_OUT)
            elif not is_solved:
                self.notes.append(UNSOLVED)
            limits = Limits(lower, upper, low, high, is_exact and is_solved and len(coupled) == 1)
            self._found.append(BoundedMean(mean.response, mean.scenarios).trivial().narrowed(limits))

    def solve_polynomial(self, error: float, deadline: float) -> None:
        """Narrows the linear program's bounds, where that forgot an independence."""
        is_linear = not self.linear.has_products and all(len(own) == 1 for own in self._objectives)
        if is_linear or all(each.high - each.low < nonlinear.GAP for each in self._found):
            return
        if time.monotonic() > deadline:
            self.notes.append(TIME_RAN_OUT)
            return
        program = None
        with contextlib.suppress(TooLarge):
            program = self._program(self.monotone, linear=False)
        if program is None or len(program.products) > nonlinear.MOST_PRODUCTS:
            self.notes.append(Note("too_large", "The problem is too large for the polynomial program."))
            return
        try:
            import_extra("pyscipopt", "bounds")
        except ImportError:
            template = "A polynomial program may narrow these. Run: {command}"
            self.notes.append(Note("solver_missing", template, command=install_command("bounds")))
        else:
            self.methods.append(POLYNOMIAL)
            self._found = self._by_polynomial_program(program, error, deadline)

    def _program(self, monotone: Sequence[Monotone], linear: bool) -> Program:
        return Program(self.model, self._evidence, self._equations, self._objectives, monotone, linear)

    @cached_property
    def _plausible(self) -> Region:
        """The tables that the data do not refute."""
        return self._evidence.region(ALARM, range(len(self._evidence.point().low)), ROUNDING)

    def _nearest_fit(self, error: float, deadline: float) -> tuple[Linear, Linear]:
        """The programs for the nearest tables that a model gives, and for all in the confidence region."""
        program, point = self.linear, self._evidence.point()
        # A precise number should move less than a noisy one.
        noise = -program.constraints.at_most_zero(self._plausible).sum(1).reshape(2, -1).sum(0)
        misfit = Linear(program, point, deadline).misfit(ROUNDING / (noise + ROUNDING))
        likely = Linear(program, self._evidence.region(error, program.numbers), deadline)
        if misfit is None or (np.abs(misfit) > NO_MISFIT).any():
            plausible = Linear(program, self._plausible, deadline)
            if plausible.is_infeasible():
                raise self._blame(deadline)
            if likely.is_infeasible():
                likely = plausible
            if misfit is None:
                return likely, likely
            self.notes.append(NOISY)
        return Linear(program, point, deadline, misfit), likely

    def _by_polynomial_program(self, program: Program, error: float, deadline: float) -> list[Limits]:
        found, likely = self._found, self._evidence.region(error, program.numbers)
        search, point = partial(self._search, program), self._evidence.point()
        inner, outer = [(x.lower, x.upper) for x in found], [(x.low, x.high) for x in found]
        with contextlib.suppress(nonlinear.Infeasible):
            if self._evidence.is_exact:
                bounds = intervals = search(point, inner, deadline)
            else:
                bounds = search(point, inner, deadline - FOR_INTERVALS * (deadline - time.monotonic()))
                intervals = search(likely, outer, deadline)
            return [
                before.narrowed(Limits(a.lower, a.upper, b.lower, b.upper, a.sharp))
                for before, a, b in zip(found, bounds, intervals, strict=True)
            ]
        # No model gives these very tables, so the confidence region is all that can be searched.
        for region, known in (likely, outer), (self._plausible, [(-1.0, 1.0)] * len(found)):
            with contextlib.suppress(nonlinear.Infeasible):
                bounds = search(region, known, deadline)
                self.notes = [note for note in self.notes if note is not NOISY] + [ONLY_INTERVAL]
                return [limits._replace(sharp=False) for limits in bounds]
        assumed = f" together with {_assumption(self.monotone)}" if self.monotone else ""
        raise self._refuted(f"the graph{assumed}", self.model.terms)

    def _search(
        self, program: Program, region: Region, known: Sequence[nonlinear.Ends], deadline: float
    ) -> list[Limits]:
        """Each end gets an equal part of the time that is left."""
        found, left = [], 2 * len(known)
        for fractions, ends in zip(program.objectives, known, strict=True):
            extremes = []
            for sign in 1, -1:
                seconds, left = (deadline - time.monotonic()) / left, left - 1
                extremes.append(nonlinear.extreme(program, region, fractions, sign, ends, seconds))
            lower, upper = sorted(extreme.bound for extreme in extremes)
            if any(extreme.is_cut_short for extreme in extremes):
                self.notes.append(TIME_RAN_OUT)
            is_sharp = program.is_exact and all(extreme.is_attained for extreme in extremes)
            found.append(Limits(lower, upper, lower, upper, is_sharp))
        return found

    def _blame(self, deadline: float) -> RefutedError:
        """The graph if it fails alone; else one edge that does; else the edges together."""
        suspects = [[], *[[edge] for edge in self.monotone]] if self.monotone else []
        for edges in suspects:
            with contextlib.suppress(TooLarge):
                if Linear(self._program(edges, True), self._plausible, deadline).is_infeasible():
                    break
        else:
            edges = self.monotone
        return self._refuted(_assumption(edges) if edges else "the graph", self.model.terms)

    def _refuted(self, what: str, sources: Collection[int]) -> RefutedError:
        titles = " and ".join(self._titles[source] for source in sources)
        others = ", beside the other sources" if len(sources) < len(self.model.terms) else ""
        cause = "rounding" if self._evidence.is_exact else f"sampling noise, at the level {ALARM}"
        return RefutedError(
            f"The data refute {what}: no such model gives {titles}{others}. The misfit is beyond {cause}."
        )


def _assumption(edges: Sequence[Monotone]) -> str:
    return f"the assumption that {' and '.join(map(str, edges))}"
