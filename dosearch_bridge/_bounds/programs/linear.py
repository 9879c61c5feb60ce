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
    """`rows @ x <= limits`, of which the solver is given the `loosened` rows. Two fix the denominator."""

    rows: sparse.csr_array
    loosened: sparse.csr_array
    limits: Array
    most_denominator: float


class Linear:
    """The program with its numbers anywhere in a `region`. Each constraint may be off by its `shift`."""

    def __init__(self, program: Program, region: Region, deadline: float, shift: Array | None = None) -> None:
        self._program, self._region, self._deadline = program, region, deadline
        self.is_at_point = bool((region.low == region.high).all())
        self._has_tiny_numbers = self.is_at_point and bool(((region.low > 0) & (region.low < TINY)).any())
        self._least, greatest = program.constraints.within(region)
        self._mass = np.eye(1, program.polytope.width)
        shift = np.zeros(len(program.constraints)) if shift is None else shift
        misfit = np.where(np.abs(shift) > NO_MISFIT, shift, 0)
        self._at_most_zero = sparse.vstack([self._least, -greatest], "csr")
        if misfit.any():
            self._at_most_zero -= self._times_mass(np.r_[misfit, -misfit])
        # The solver gets this much room, lest its rounding cut off every model.
        self._slack = np.tile(TOLERANCE + np.abs(shift - misfit), 2)

    @cached_property
    def _loosened(self) -> sparse.csr_array:
        return self._at_most_zero - self._times_mass(self._slack)

    def is_infeasible(self) -> bool:
        """True only where the solver shows it."""
        result = self._solve(np.zeros(self._mass.size), self._loosened, 0 * self._slack, self._mass)
        return bool(result.status == INFEASIBLE)

    def misfit(self, costs: Array) -> Array | None:
        """How far each constraint is off in the model that fits best, if that was found in time."""
        count, width = self._least.shape
        if not count:
            return np.zeros(0)
        slack = sparse.eye_array(count)
        balanced = sparse.hstack([self._least, -slack, slack])
        rows = sparse.vstack([balanced, _widened(self._mass, 2 * count)])
        result = self._solve(np.concatenate([np.zeros(width), costs, costs]), None, None, rows)
        return self._least @ result.x[:width] if result.status == SOLVED else None

    def has_positive_divisors(self) -> bool:
        """If one solution does, so does its mixture with any other, and the optimum is a limit of models."""
        divisors = self._program.divisors.within(self._region)[0]
        if not divisors.shape[0]:
            return True
        # One more unknown, which no divisor may be below.
        below = sparse.hstack([-divisors, np.ones((divisors.shape[0], 1))])
        rows = sparse.vstack([_widened(self._loosened, 1), below])
        costs = np.r_[0 * self._mass[0], -1]
        result = self._solve(costs, rows, np.zeros(rows.shape[0]), _widened(self._mass, 1))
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
            is_cheap = len(shared) <= MOST_SHARED and self._mass.size * 2 ** len(shared) <= MOST_COLUMNS
            corners = self._region.corners(shared if is_cheap else [])
            lowest, highest = zip(*[self._ends(fraction, corner) for corner in corners], strict=True)
            lower, upper = lower + min(lowest), upper + max(highest)
        return lower, upper

    def _ends(self, fraction: LinearForms, region: Region) -> tuple[float, float]:
        least, greatest = (matrix.toarray() for matrix in fraction.within(region))
        # The total mass is left free and the denominator is made 1 (Charnes and Cooper, 1962).
        denominator = sparse.csr_array(np.vstack([least[1], -greatest[1]]))
        exact, loose = (
            sparse.vstack([own, denominator], "csr") for own in (self._at_most_zero, self._loosened)
        )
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
        solved = self._solve(costs, loosened, limits)
        if solved.status != SOLVED:
            return -math.inf
        y, reduced = self._reduced_costs(costs, rows, solved)
        # Each unknown lies between 0 and the total mass, which is one over the denominator.
        per_mass = reduced[0] + reduced[1:].clip(max=0).sum()
        least_mass = 1 / min(max(most_denominator, TOLERANCE), 1)
        bound = y @ limits + min(per_mass * least_mass, per_mass * solved.x[0])
        if may_zoom and self._has_tiny_numbers:
            zoomed = self._zoomed(costs, rows, limits, solved.x)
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
        polytope = self._program.polytope
        y, z = solved.ineqlin.marginals.clip(max=0), solved.eqlin.marginals
        reduced = costs - y @ rows - z @ polytope.equalities
        error = SUM_ERROR * (np.abs(costs) - y @ abs(rows) + np.abs(z) @ abs(polytope.equalities))
        reduced[(np.abs(reduced) <= error) | (polytope.upper == 0)] = 0
        reduced[0] -= error.max()
        return y, reduced

    def _zoomed(
        self, costs: Array, rows: sparse.csr_array, limits: Array, near: Array
    ) -> optimize.OptimizeResult:
        """The same program in the unknowns ZOOM * (x - near), as in iterative refinement."""
        polytope, reach = self._program.polytope, near[0]
        box = np.column_stack([np.maximum(-ZOOM * near, -reach), np.minimum(polytope.upper, reach)])
        left = ZOOM * (limits - rows @ near + SUM_ERROR * reach)
        return self._highs(costs, rows, left, polytope.equalities, -ZOOM * (polytope.equalities @ near), box)

    def _times_mass(self, column: Array) -> sparse.csr_array:
        return _widened(column[:, None], self._mass.size - 1)

    def _solve(
        self,
        costs: Array,
        at_most: sparse.csr_array | None,
        limits: Array | None,
        equal: sparse.csr_array | Array | None = None,
    ) -> optimize.OptimizeResult:
        """In the polytope, with any further unknowns. Each row of `equal` is 0, but the last is 1."""
        polytope = self._program.polytope
        extra = len(costs) - polytope.width
        equalities = _widened(polytope.equalities, extra)
        values = np.zeros(equalities.shape[0])
        if equal is not None:
            equalities = sparse.vstack([equalities, sparse.csr_array(equal)], "csr")
            values = np.r_[values, np.zeros(equal.shape[0] - 1), 1]
        box = np.column_stack([np.zeros(len(costs)), np.r_[polytope.upper, np.full(extra, np.inf)]])
        return self._highs(costs, at_most, limits, equalities, values, box)

    def _highs(self, *program: sparse.csr_array | Array | None) -> optimize.OptimizeResult:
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
