"""Traces an undefined cell of a result to the stratum that causes it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dosearch_bridge._tables.contraction import Contraction
from dosearch_bridge._tables.levels import show, symbol
from dosearch_bridge._tables.tensor import BATCH, Array
from dosearch_bridge.errors import PositivityError
from dosearch_bridge.model import AnyValue, Cases, Expression, Factor, Ratio, Substitution, Sum
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.expression import parts, walk


class EmptyStratum(NamedTuple):
    """The stratum of a factor that has no probability, and whether the formula divides by that factor."""

    factor: Factor
    values: dict[str, int]
    is_divisor: bool


def positivity_error(
    contraction: Contraction, place: Mapping[str, int], sources: Mapping[int, str]
) -> PositivityError:
    """Why the query's table is undefined at `place`. `sources` are the names to call the inputs by."""
    if (found := empty_stratum(contraction, place)) is None:
        return PositivityError(
            "The formula divides by a difference of probabilities that is zero in these data."
        )
    return PositivityError(
        f"The stratum {contraction.levels.describe(found.values)} is empty in "
        f"{sources[found.factor.source]}, and the formula {'divides by' if found.is_divisor else 'needs'} "
        f"{found.factor.term} there."
    )


def empty_stratum(contraction: Contraction, place: Mapping[str, int]) -> EmptyStratum | None:
    problem = contraction.problem
    cell = {BATCH: 0, **dict(problem.query.values), **{symbol(v, problem): i for v, i in place.items()}}
    factor, cell, divided = _trace(contraction, cell)
    if factor is None:
        return None
    term = factor.term
    cell |= dict(term.values)
    involved = term.variables if divided else term.actions + term.given
    axes = [symbol(name, problem) for name in involved if name not in problem.domain_nodes]
    return EmptyStratum(factor, {axis: cell[axis] for axis in axes}, divided)


def part_at_fault(contraction: Contraction, place: Mapping[str, int]) -> tuple[Contraction, dict[str, int]]:
    """The ordinary formula that leaves a cell of a counterfactual's table undefined, and its own cell."""
    node, cell = contraction.expression, {BATCH: 0, **place}
    while any(isinstance(part, Substitution) for part in walk(node)):
        if isinstance(node, Substitution):
            cell |= {
                name: contraction.position(name, value) if isinstance(value, int) else cell.get(value, 0)
                for name, value in node.values
            }
            node = node.body
            continue
        faulty, cell = _step_down(contraction, node, cell, _is_undefined)
        if faulty is None:  # Only a division makes an undefined value out of defined ones.
            where = ", ".join(_described(contraction, *pair) for pair in place.items())
            raise PositivityError(
                f"{contraction.problem.query} divides by a probability that is 0 in these tables"
                + (f", at {where}." if where else ".")
            )
        node = faulty
    part = copy.copy(contraction)
    part.expression = node
    return part, cell


def _trace(contraction: Contraction, cell: dict[str, int]) -> tuple[Factor | None, dict[str, int], bool]:
    """Walks down through undefined values, and then, below a division by zero, through zeros."""
    node: Expression | None = contraction.expression
    divided = False
    while node is not None and not isinstance(node, Factor):
        faulty, cell = _step_down(contraction, node, cell, _is_zero if divided else _is_undefined)
        if faulty is None and isinstance(node, Ratio):
            faulty, divided = node.denominator, True
        node = faulty
    return node, cell, divided


def _step_down(
    contraction: Contraction, node: Expression, cell: dict[str, int], is_fault: Callable[[Array], Array]
) -> tuple[Expression | None, dict[str, int]]:
    """The first part that has the node's fault, if any has, and the cell in which it does."""
    if isinstance(node, Sum | AnyValue):
        bound = {symbol(name, contraction.problem) for name in node.variables}
        cell = {name: place for name, place in cell.items() if name not in bound}
        body = contraction.value(node.body, {**cell, **contraction.recorded_only(node.variables)})
        faults = is_fault(body.values) if body.void is None else is_fault(body.values) & ~body.void
        first = np.unravel_index(faults.argmax(), faults.shape)
        return node.body, cell | dict(zip(body.names, map(int, first), strict=True))
    if isinstance(node, Cases):
        return node.one if cell[node.variable] else node.zero, cell
    faulty = (part for part in parts(node) if is_fault(contraction.value(part, cell).values).all())
    return next(faulty, None), cell


def _is_undefined(values: Array) -> Array:
    return np.asarray(~np.isfinite(values))


def _is_zero(values: Array) -> Array:
    return np.asarray(values == 0)


def _described(contraction: Contraction, name: str, position: int) -> str:
    return f"{name} = {show([contraction.levels.labels[variable_of(name, contraction.problem)][position]])}"
