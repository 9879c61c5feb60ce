"""Multiplies out the cases and differences of a formula.

The mean of a continuous outcome can then be taken in each term apart, where the whole would need densities.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

from dosearch_bridge.model import (
    Cases,
    Difference,
    Equality,
    Expression,
    Problem,
    Product,
    Ratio,
    Substitution,
    Sum,
)
from dosearch_bridge.model.copies import variable_of

MOST_TERMS = 16
Signed = list[tuple[int, Expression]]


def signed_terms(node: Expression, problem: Problem) -> Signed:
    """Formulas whose sum, with these signs, is the given one. A part with too many is left whole."""
    found = _multiplied_out(node, problem)
    return found if 1 < len(found) <= MOST_TERMS else [(1, node)]


def _multiplied_out(node: Expression, problem: Problem) -> Signed:
    match node:
        case Difference(left, right):
            return signed_terms(left, problem) + [(-sign, t) for sign, t in signed_terms(right, problem)]
        case Cases(name, zero, one):
            return [
                (sign, Product((Equality(variable_of(name, problem), name, value), term)))
                for value, branch in enumerate((zero, one))
                for sign, term in signed_terms(branch, problem)
            ]
        case Sum() | Substitution():
            return [(sign, replace(node, body=term)) for sign, term in signed_terms(node.body, problem)]
        case Ratio(numerator, denominator):
            return [(sign, Ratio(term, denominator)) for sign, term in signed_terms(numerator, problem)]
        case Product(parts):
            choices = itertools.product(*[signed_terms(part, problem) for part in parts])
            return [
                (math.prod(sign for sign, _ in choice), Product(tuple(term for _, term in choice)))
                for choice in itertools.islice(choices, MOST_TERMS + 1)
            ]
    return [(1, node)]
