"""Solves a polynomial program with SCIP. Its dual bound is valid whenever it is stopped."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from scipy import sparse

from dosearch_bridge._bounds.programs.evidence import Region
from dosearch_bridge._bounds.programs.program import LinearForms, Program
from dosearch_bridge._extras import import_extra

if TYPE_CHECKING:
    from pyscipopt import Expr

# The search stops when a model comes this close to the bound.
GAP = 2e-4
# Equations hold to within SLACK, which exceeds the solver's tolerance lest rounding cut off a model.
TOLERANCE, SLACK = 1e-7, 2e-7
# The solver's bound is widened by this, for its own rounding.
MARGIN = 10 * TOLERANCE
# Below this chance of a stratum, the slack could hide a real misfit within it.
POSITIVE = 1e-3
MOST_PRODUCTS = 1500
Ends = tuple[float, float]


class Extreme(NamedTuple):
    """An outer bound, and whether a model that fits the data attains it."""

    bound: float
    is_attained: bool = False
    is_cut_short: bool = False


class Infeasible(Exception):
    """No model fits."""


def extreme(
    program: Program, region: Region, fractions: Sequence[LinearForms], sign: int, known: Ends, seconds: float
) -> Extreme:
    """The least sum of the fractions or, with a `sign` of -1, the greatest. It lies within `known`."""
    known_end = known[0] if sign > 0 else known[1]
    if seconds <= 0:
        return Extreme(known_end, is_cut_short=True)
    scip = import_extra("pyscipopt", "bounds")
    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/time": min(seconds, 1e9), "limits/absgap": GAP, "numerics/feastol": TOLERANCE})
    polytope = program.polytope
    columns = [1.0, *[model.addVar(ub=min(upper, 1)) for upper in polytope.upper[1:]]]
    for atoms in program.products:
        columns.append(model.addVar(ub=1))
        model.addCons(columns[-1] == math.prod(columns[polytope.column[atom]] for atom in atoms))

    def sums(matrix: sparse.csr_array) -> list[Expr]:
        entries = list(zip(matrix.data.tolist(), matrix.indices, strict=True))
        return [
            scip.quicksum(value * columns[place] for value, place in entries[start:end])
            for start, end in zip(matrix.indptr, matrix.indptr[1:], strict=False)
        ]

    for row in sums(polytope.equalities):
        model.addCons(row == 0)
    constraints, count = sums(program.constraints.at_most_zero(region)), len(program.constraints)
    for least, minus_greatest in zip(constraints[:count], constraints[count:], strict=True):
        model.addCons(least <= SLACK)
        model.addCons(-minus_greatest >= -SLACK)
    for chances in _chances_of_selection(program):
        model.addCons(scip.quicksum(columns[place] for place in chances) >= 1)
    total = scip.quicksum([])
    for fraction in fractions:
        (least, smallest), (greatest, largest) = (sums(sparse.csr_array(m)) for m in fraction.within(region))
        value, below = model.addVar(lb=-1, ub=1), model.addVar()
        model.addCons(below >= smallest)
        model.addCons(below <= largest)
        model.addCons(value * below >= least)
        model.addCons(value * below <= greatest)
        total += value
    model.addCons(total >= known[0] - GAP / 10)
    model.addCons(total <= known[1] + GAP / 10)
    model.setObjective(sign * total)
    try:
        model.optimize()
    except Exception:  # SCIP reports numerical trouble by no narrower class. What was known still holds.
        return Extreme(known_end)
    if model.getStatus() == "infeasible":
        raise Infeasible
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    bound = max(model.getDualbound() - MARGIN, sign * known_end)
    divisors = sums(program.divisors.at_most_zero(region)[: len(program.divisors)])
    is_attained = (
        model.getNSols() > 0
        and model.getObjVal() - bound <= 2 * GAP
        and all(model.getVal(row) > POSITIVE for row in divisors)
    )
    return Extreme(sign * bound, is_attained, model.getStatus() == "timelimit")


def _chances_of_selection(program: Program) -> Iterator[list[int]]:
    """No sample shows how many were selected, so a node's chances can be scaled up until one of them is 1.

    That keeps the search away from models in which nobody is selected, where any data would fit.
    """
    model = program.model
    parents = {parent for own in model.parents.values() for parent in own}
    for node in model.problem.selection_bias:
        places = [at for atom, at in program.polytope.column.items() if [v for (v, _), _ in atom] == [node]]
        if places and len(model.district[node]) == 1 and node not in parents:
            yield places
