"""Which terms an additive model starts with, and which further ones its residuals call for."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator

import numpy as np

from dosearch_bridge._learners.basis import Basis, Expansion, ModelTerm
from dosearch_bridge._tables.tensor import Array

# With up to this many predictors every shape of each is tried. With more, a number starts as a line, and
# gets a curve, or an effect for each of its values, only if the residuals call for it.
FEW_PREDICTORS = 12
MOST_NEW_PAIRS = 8
# A treatment with less of its variance within groups was given to whole groups.
LEAST_WITHIN = 0.1


def first_terms(basis: Basis) -> list[ModelTerm]:
    if len(basis.predictors) > FEW_PREDICTORS:
        return straight_terms(basis, by_rank=False)
    return [*as_amounts(basis), *treatment_products(basis, by_rank=False)]


def as_amounts(basis: Basis) -> Iterator[ModelTerm]:
    """The main effects, if no measurement with many values is read as codes."""
    return (t for t in basis.main_effects() if not (basis.is_sparse(t) and basis.encoders[t.of[0]].waves))


def straight_terms(basis: Basis, by_rank: bool) -> list[ModelTerm]:
    """A line for each number, categories for the rest, and every shape of a treatment."""
    return [
        basis.straight(term.of[0], by_rank) if term.shape == "line" else term
        for term in as_amounts(basis)
        if term.shape == "line" or not basis.encoders[term.of[0]].has_line or basis.is_of_treatment(term)
    ]


def treatment_products(basis: Basis, by_rank: bool) -> list[ModelTerm]:
    """These let a treatment's effect vary along each number."""
    numbers = [i for i, encoder in enumerate(basis.encoders) if encoder.has_line]
    return [
        ModelTerm("rank product" if by_rank else "product", (i, j))
        for i, j in itertools.combinations(numbers, 2)
        if basis.predictors[i].is_treatment or basis.predictors[j].is_treatment
    ]


def promising_terms(expansion: Expansion, scores: Array, taken: Collection[ModelTerm]) -> list[ModelTerm]:
    """Those whose score tests pass a Bonferroni threshold."""
    return _promising_shapes(expansion, scores, taken) + _promising_pairs(expansion, scores, taken)


def _promising_shapes(expansion: Expansion, scores: Array, taken: Collection[ModelTerm]) -> list[ModelTerm]:
    """At most one for each predictor: a curve may explain what its values seem to."""
    basis, found, squares = expansion.basis, {}, scores**2
    threshold = 2 * np.log(6 * len(basis.encoders))
    for term in as_amounts(basis):
        (i,) = term.of
        if term in taken or i in found:
            continue
        if term.shape == "categories":
            strength = clustering(scores, basis.encoders[i].places(expansion.columns[i]))
        else:
            block = expansion.block(term)[:, :6]
            strength = ((scores @ block) ** 2 / (squares @ block**2 + 1e-300)).max()
        if strength > threshold:
            found[i] = term
    return list(found.values())


def _promising_pairs(expansion: Expansion, scores: Array, taken: Collection[ModelTerm]) -> list[ModelTerm]:
    basis = expansion.basis
    if len(basis.in_products) < 2:
        return []
    rough, starts = expansion.rough_columns
    scaled = rough * (scores / (np.abs(scores).max() or 1)).astype(rough.dtype)[:, None]
    squares = (scaled.T @ rough) ** 2 / ((scaled**2).T @ rough**2 + 1e-20)
    best = np.triu(np.maximum.reduceat(np.maximum.reduceat(squares, starts, 0), starts, 1), 1)
    # The pairs with a treatment are few and matter most, so they are a family of tests of their own.
    is_treatment = np.array([basis.predictors[i].is_treatment for i in basis.in_products])
    tests = np.where(is_treatment[:, None] | is_treatment, len(squares), squares.size)
    pairs = []
    for a, b in np.argwhere(best > 2 * np.log(tests)):
        terms = basis.interaction(basis.in_products[a], basis.in_products[b])
        if new := [term for term in terms if term not in taken]:
            pairs.append((-best[a, b], new))
    return [term for _, terms in sorted(pairs)[:MOST_NEW_PAIRS] for term in terms]


def clustering(scores: Array, groups: Array) -> float:
    """The square of a z statistic for scores being alike within groups, or 0 if they are not."""
    sums, squares, fourths = (np.bincount(groups, v) for v in (scores, scores**2, (scores**2) ** 2))
    return float(max((sums**2 - squares).sum(), 0) ** 2 / (2 * (squares**2 - fourths).sum() + 1e-300))


def is_by_group(values: Array, groups: Array) -> bool:
    """Whether whole groups got these values. Read as codes, their measurements would explain everything."""
    means = np.bincount(groups, values) / np.bincount(groups).clip(1)
    return bool((values - means[groups]).var() < LEAST_WITHIN * values.var())
