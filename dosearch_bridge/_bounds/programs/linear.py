"""Solves a linear program with SciPy's HiGHS. Only a solved program gives a bound."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from dosearch_bridge._bounds.programs.evidence import Region
from dosearch_bridge._bounds.programs.program import LinearForms, Program
from dosearch_bridge._tables.tensor import Array

TOLERANCE = 1e-9
SOLVED, INFEASIBLE = 0, 2
# A stratum with less than this chance may be empty but for rounding.
POSITIVE = 1e-6
# Each number that is tried at both its ends doubles the programs to solve, and the columns of them all.
MOST_SHARED, MOST_COLUMNS = 4, 10_000
# A constraint that is off by less than this is off by the solver's tolerance, and not by the data.
NO_MISFIT = 1e-8
# The solver cannot tell a chance below TINY from 0, unless the program is magnified by ZOOM.
TINY, ZOOM = 1e-7, 1e6
# The relative error of a sum of a hundred floats.
SUM_ERROR = 1e-14


class Inequalities(NamedTuple):
    """`rows @ x <= limits`, of which the solver is given the `loosened` rows. Two fix the denominator.

    The polytope's equalities follow the last of the `rows` that has a limit.
    """

    rows: sparse.csr_array
    loosened: sparse.csr_array
    limits: Array
    most_denominator: float


class Linear:
    """The program with its numbers anywhere in a `region`. Each constraint may be off by its `shift`."""

    def __init__(self, program: Program, region: Region, deadline: float, shift: Array | None = None) -> None:
        self._program, self._polytope, self._region, self._deadline = (
            program,
            program.polytope,
            region,
            deadline,
        )
        self.is_at_point = bool((region.low == region.high).all())
        self._has_tiny_numbers = self.is_at_point and bool(((region.low > 0) & (region.low < TINY)).any())
        shift = np.zeros(len(program.constraints)) if shift is None else shift
        misfit = np.where(np.abs(shift) > NO_MISFIT, shift, 0)
        self._at_most_zero = program.constraints.at_most_zero(region)
        if misfit.any():
            self._at_most_zero -= self._times_mass(np.r_[misfit, -misfit])
        # The solver gets this much room, lest its rounding cut off every model.
        self._slack = np.tile(TOLERANCE + np.abs(shift - misfit), 2)

    @cached_property
    def _loosened(self) -> sparse.csr_array:
        return self._at_most_zero - self._times_mass(self._slack)

    def is_infeasible(self) -> bool:
        """True only where the solver shows it."""
        return bool(self._with_unit_mass(self._loosened, np.zeros(0)).status == INFEASIBLE)

    def misfit(self, costs: Array) -> Array | None:
        """How far each constraint is off in the model that fits best, if that was found in time."""
        if not (count := len(costs)):
            return np.zeros(0)
        # One more unknown for each constraint, by which it may be off either way.
        room = sparse.csr_array((np.ones(2 * count), np.tile(np.arange(count), 2), np.arange(2 * count + 1)))
        result = self._with_unit_mass(sparse.hstack([self._at_most_zero, -room], "csr"), costs)
        return (self._at_most_zero @ result.x[:-count])[:count] if result.status == SOLVED else None

    def has_positive_divisors(self) -> bool:
        """If one solution does, so does its mixture with any other, and the optimum is a limit of models."""
        if not (count := len(self._program.divisors)):
            return True
        # One more unknown, which no divisor may be below.
        divisors = self._program.divisors.at_most_zero(self._region)[:count]
        rows = sparse.block_array([[self._loosened, None], [-divisors, np.ones((count, 1))]])
        result = self._with_unit_mass(rows, np.array([-1]))
        return bool(result.status == SOLVED and -result.fun > POSITIVE)

    def extremes(self, fractions: Sequence[LinearForms]) -> tuple[float, float]:
        """Bounds on the sum of the fractions. An end that was not solved for is infinite.

        A number that several terms share has one value in all. A fraction only rises or only falls with it,
        so its ends are enough to try. The others vary term by term, which is valid but wider.
        """
        lower = upper = 0.0
        for fraction in fractions:
            # At 0 a number could empty the denominator, and the fraction would have no value there.
            shared = [number for number in fraction.shared_numbers if self._region.low[number] > 0]
            is_cheap = len(shared) <= MOST_SHARED and self._polytope.width * 2 ** len(shared) <= MOST_COLUMNS
            corners = self._region.corners(shared if is_cheap else [])
            lowest, highest = zip(*[self._ends(fraction, corner) for corner in corners], strict=True)
            lower, upper = lower + min(lowest), upper + max(highest)
        return lower, upper

    def _ends(self, fraction: LinearForms, region: Region) -> tuple[float, float]:
        least, greatest = fraction.within(region)
        # The total mass is left free and the denominator is made 1 (Charnes and Cooper, 1962).
        denominator = sparse.csr_array(np.vstack([least[1], -greatest[1]]))
        exact = sparse.vstack([self._at_most_zero, denominator, self._polytope.equalities], "csr")
        loose = sparse.vstack([self._loosened, denominator], "csr")
        rows = Inequalities(exact, loose, np.r_[0 * self._slack, 1, -1], greatest[1].sum())
        return self._minimum(least[0], rows), -self._minimum(-greatest[0], rows)

    def _minimum(self, costs: Array, inequalities: Inequalities, may_zoom: bool = True) -> float:
        """A number that no solution goes below, whatever the solver's tolerance.

        With A x <= b and E x = 0, any y <= 0 and z give c x >= y b + r x, where r = c - y A - z E (Neumaier
        and Shcherbina, 2004). The solver only supplies y and z, so its slack and its errors do not count.
        """
        size = np.abs(costs).max() or 1
        costs = costs / size
        rows, loosened, limits, most_denominator = inequalities
        equalities, upper = self._polytope.equalities, self._polytope.upper
        box = np.column_stack([np.zeros(len(upper)), upper])
        solved = self._highs(costs, loosened, limits, equalities, np.zeros(equalities.shape[0]), box)
        if solved.status != SOLVED:
            return -math.inf
        y, reduced = self._reduced_costs(costs, rows, solved)
        # Each unknown lies between 0 and the total mass, which is one over the denominator.
        per_mass = reduced[0] + reduced[1:].clip(max=0).sum()
        least_mass = 1 / min(max(most_denominator, TOLERANCE), 1)
        bound = y @ limits + min(per_mass * least_mass, per_mass * solved.x[0])
        if may_zoom and self._has_tiny_numbers:
            # The same program in the unknowns ZOOM * (x - near), as in iterative refinement.
            near, reach, at_most = solved.x, solved.x[0], rows[: len(limits)]
            box = np.column_stack([np.maximum(-ZOOM * near, -reach), np.minimum(upper, reach)])
            left = ZOOM * (limits - at_most @ near + SUM_ERROR * reach)
            zoomed = self._highs(costs, at_most, left, equalities, -ZOOM * (equalities @ near), box)
            if zoomed.status == SOLVED:
                y, reduced = self._reduced_costs(costs, rows, zoomed)
                # What matters in r is now tiny, and large costs would hide it from the solver.
                rest = self._minimum(reduced.clip(max=TINY), inequalities, may_zoom=False)
                bound = max(bound, y @ limits + rest)
        return float(size * bound)

    def _reduced_costs(
        self, costs: Array, rows: sparse.csr_array, solved: optimize.OptimizeResult
    ) -> tuple[Array, Array]:
        """y and r. The rounding errors in r are all charged to the total mass."""
        y = solved.ineqlin.marginals.clip(max=0)
        multipliers, columns = np.concatenate([y, solved.eqlin.marginals]), rows.T
        reduced = costs - columns @ multipliers
        error = SUM_ERROR * (np.abs(costs) + abs(columns) @ np.abs(multipliers))
        reduced[(np.abs(reduced) <= error) | (self._polytope.upper == 0)] = 0
        reduced[0] -= error.max()
        return y, reduced

    def _times_mass(self, column: Array) -> sparse.csr_array:
        return _widened(column[:, None], self._polytope.width - 1)

    def _with_unit_mass(self, at_most_zero: sparse.csr_array, costs: Array) -> optimize.OptimizeResult:
        """In the polytope, with a further unknown for each of the `costs`."""
        equalities, width = _widened(self._polytope.equalities, len(costs)), self._polytope.width
        box = np.column_stack(
            [np.zeros(width + len(costs)), np.r_[self._polytope.upper, np.full(len(costs), np.inf)]]
        )
        box[0] = 1
        limits, values = np.zeros(at_most_zero.shape[0]), np.zeros(equalities.shape[0])
        return self._highs(np.r_[np.zeros(width), costs], at_most_zero, limits, equalities, values, box)

    def _highs(self, *program: sparse.csr_array | Array) -> optimize.OptimizeResult:
        if (seconds := self._deadline - time.monotonic()) <= 0:
            return optimize.OptimizeResult(status=None)
        options = {
            "time_limit": seconds,
            "presolve": False,  # It can take a thin feasible set for an empty one.
            "primal_feasibility_tolerance": TOLERANCE,
            "dual_feasibility_tolerance": TOLERANCE,
        }
        return optimize.linprog(*program, options=options)


def _widened(matrix: sparse.csr_array | Array, extra: int) -> sparse.csr_array:
    own = sparse.csr_array(matrix)
    return sparse.csr_array((own.data, own.indices, own.indptr), (own.shape[0], own.shape[1] + extra))
