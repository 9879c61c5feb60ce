"""Solves linear equations exactly, in whole numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from math import gcd

Row = dict[int, int]  # from an unknown to its coefficient, or to its value in a solution

CONSTANT = 0  # The unknown that multiplies an equation's constant. It divides the others in a solution.


def solutions(
    equations: Iterable[Row],
    unknowns: Sequence[int],
    rank: int | None = None,
    merit: Callable[[int, Row], int] | None = None,
) -> list[Row]:
    """A basis of the solutions, or nothing once the constant, which must come last, is forced to 0.

    It reads no further once it has met `rank` independent equations. Each pivot is the first vector that has
    an error, so a solution has one unknown of its own and else only earlier ones; or that of most `merit`.
    """
    basis = [{unknown: 1} for unknown in unknowns]
    for equation in equations:
        errors = [dot(equation, vector) for vector in basis]
        if any(errors):
            places = [k for k, error in enumerate(errors) if error and CONSTANT not in basis[k]]
            if not places:
                return []
            place = max(places, key=lambda k: merit(errors[k], basis[k])) if merit else places[0]
            pivot, error = basis.pop(place), errors.pop(place)
            basis = [_combined(error, vector, -e, pivot) for vector, e in zip(basis, errors, strict=True)]
        if len(unknowns) - len(basis) == rank:
            break
    return basis


def dot(left: Row, right: Row) -> int:
    return sum([x * right[unknown] for unknown, x in left.items() if unknown in right])


def _combined(a: int, left: Row, b: int, right: Row) -> Row:
    """a · left + b · right, in lowest terms."""
    if not b:
        return left
    row = {unknown: a * left.get(unknown, 0) + b * right.get(unknown, 0) for unknown in left | right}
    divisor = gcd(*row.values())
    return {unknown: x // divisor for unknown, x in row.items() if x}
