"""Two models that agree on the inputs exactly, so that they can be a witness.

Every probability is linear in the table of any one variable. So the changes to that table which keep the
inputs solve linear equations in whole numbers, and elimination finds one that changes the query. Where no
one table will do, a few move in turn: each takes its part of a solution to the linearised equations, and the
last must restore the inputs exactly. Floating point only picks the tables.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, permutations
from math import gcd

import numpy as np
from numpy.typing import NDArray

from dosearch_bridge._advice.elimination import CONSTANT, Row, dot, solutions
from dosearch_bridge._advice.family import CompiledTerm, ModelFamily, unseen
from dosearch_bridge.model import Mechanism, TwoModels

Whole = NDArray[np.object_]  # Python's integers, which never overflow

_TOTAL = 60  # of each row of weights in the first model; every number of levels divides it
_REGULARITIES = (0, 0.5, 0.8, 1)
_FLAT = 1e-7
_MOST_TABLES, _MOST_UNKNOWNS, _MOST_BLOCKS = 3, 48, 3
_LARGEST_WEIGHT = 10**2000  # Python refuses to read much longer numbers


def exact_twins(
    family: ModelFamily, rng: np.random.Generator, tick: Callable[[], object]
) -> Iterator[TwoModels]:
    """Candidates, for the checker to confirm."""
    for regularity in _REGULARITIES:
        search = _Search(family, _random_weights(family, regularity, rng), tick)
        for block in search.blocks():
            for order in permutations(block):
                if (other := search.moved(order)) is not None:
                    first = tuple(_mechanism(family, v, search.weights) for v in family.entries)
                    yield TwoModels(first, tuple(_mechanism(family, v, other) for v in block))


def _random_weights(family: ModelFamily, regularity: float, rng: np.random.Generator) -> Whole:
    """That share of the tables are regular: uniform, or one row shifted by a sum of some parents.

    Inputs can determine the query in almost all models, and still fail to in one with such coincidences.
    """

    def random_row(size: int) -> list[int]:
        cuts = np.sort(rng.choice(_TOTAL - 1, size - 1, replace=False)) + 1
        return list(np.diff([0, *cuts, _TOTAL]).tolist())

    weights = np.zeros(family.size, np.object_)
    for v, entries in family.entries.items():
        size, is_regular = family.levels[v], rng.random() < regularity
        is_uniform = rng.random() < (0.2 if family.parents[v] else 0.8)
        shared = [_TOTAL // size] * size if is_uniform else random_row(size)
        counted = rng.random(len(family.parents[v])) < 0.7
        for values in np.ndindex(entries.shape[:-1]):
            shift = int(np.dot(values, counted)) % size
            weights[entries[values]] = shared[shift:] + shared[:shift] if is_regular else random_row(size)
    return weights


class _Search:
    def __init__(self, family: ModelFamily, weights: Whole, tick: Callable[[], object]) -> None:
        self.family, self.weights, self.tick = family, weights, tick
        self.own = {v: np.unique(entries) for v, entries in family.entries.items()}
        logits = np.log(weights.astype(float))
        # The triangular factor has the same rows' span, in far fewer rows.
        self.seen = np.asarray(np.linalg.qr(family.jacobian(logits), mode="r"))
        self.asked = family.log_gradients(family.query, logits)

    def columns(self, block: Sequence[str]) -> NDArray[np.intp]:
        return np.concatenate([self.own[v] for v in block])

    def freedom(self, block: Sequence[str]) -> tuple[int, int | None]:
        """The rank of the inputs in these tables, and a cell of the query that they can change unseen."""
        self.tick()
        columns = self.columns(block)
        gradients, rank = unseen(self.asked[:, columns], self.seen[:, columns])
        slopes = np.linalg.norm(gradients, axis=1)
        return rank, int(slopes.argmax()) if slopes.max(initial=0) > _FLAT else None

    def blocks(self) -> Iterator[tuple[str, ...]]:
        """A few smallest sets of variables whose tables can change the query unseen."""
        if self.freedom(list(self.own))[1] is None:
            return
        found: list[set[str]] = []
        for size in range(1, _MOST_TABLES + 1):
            for block in sorted(combinations(self.own, size), key=lambda block: len(self.columns(block))):
                if len(found) == _MOST_BLOCKS or (size > 1 and len(self.columns(block)) > _MOST_UNKNOWNS):
                    break
                if not any(smaller <= set(block) for smaller in found) and self.freedom(block)[1] is not None:
                    found.append(set(block))
                    yield block

    def moved(self, order: Sequence[str]) -> Whole | None:
        """The second model's weights, if moving the tables in this order restores the inputs."""
        weights = self.weights.copy()
        for position, v in enumerate(order):
            block, own = order[position:], self.own[v]
            rank, cell = self.freedom(block)
            # The constant multiplies the present error. Only the first move starts with none.
            wanted = {CONSTANT: 1}
            if position == 0 and cell is not None:
                wanted = self.equations(self.family.query, block, weights)[cell]
            if not (solution := self.solution(block, weights, rank, wanted)):
                return None
            change = np.array([solution.get(k + 1, 0) for k in own.tolist()], object)
            scale = solution.get(CONSTANT, 0)
            if position == 0:
                # A small step leaves the later tables room to make up for it.
                scale = (2 if len(order) == 1 else 200) * (max(abs(change) // weights[own]) + 1)
            table = weights[own] * scale + change
            if scale <= 0:
                table = -table
            weights[own] = table // gcd(*table)
            if not 0 < min(weights[own]) <= max(weights[own]) < _LARGEST_WEIGHT:
                return None
        return weights

    def solution(self, block: Sequence[str], weights: Whole, rank: int, wanted: Row) -> Row | None:
        """A change that keeps each row's total and the inputs, of that `rank`, and not the `wanted` sum."""
        rows = [row for v in block for row in (self.own[v] + 1).reshape(-1, self.family.levels[v]).tolist()]
        equations = [dict.fromkeys(row, 1) for row in rows]
        equations += [row for term in self.family.inputs for row in self.equations(term, block, weights)]
        waiting = iter(equations)
        basis = solutions(waiting, self.unknowns(block), rank + len(rows), self.steepness)
        found = min(
            (each for each in basis if dot(wanted, each)),
            key=lambda each: max(0, *each.values()),
            default=None,
        )
        return found if found and not any(dot(equation, found) for equation in waiting) else None

    def unknowns(self, block: Sequence[str]) -> list[int]:
        """The change to the weight at position k is the unknown k + 1."""
        return [*(self.columns(block) + 1).tolist(), CONSTANT]

    def equations(self, table: CompiledTerm, block: Sequence[str], weights: Whole) -> list[Row]:
        """For each cell, the slopes of its error in the block's weights, and the error itself."""
        self.tick()
        factors, columns, unknowns = table.factors, self.columns(block), self.unknowns(block)
        place = np.zeros(self.family.size, np.intp)
        place[columns] = np.arange(len(columns))
        now, before = (np.prod([w[e] for e in factors.values()], axis=0) for w in (weights, self.weights))
        by_cell = np.zeros((len(table.stratum), len(columns) + 2), object)
        for v in factors.keys() & block:
            np.add.at(by_cell, (table.cell, place[factors[v]]), now // weights[factors[v]])
        np.add.at(by_cell[:, -2], table.cell, now)
        np.add.at(by_cell[:, -1], table.cell, before)
        by_stratum = np.zeros((table.stratum.max() + 1, by_cell.shape[1]), object)
        np.add.at(by_stratum, table.stratum, by_cell)
        above, below = by_cell[table.shown], by_stratum[table.stratum[table.shown]]
        errors = above[:, :-1] * below[:, -1:] - below[:, :-1] * above[:, -1:]
        return [{k: x for k, x in zip(unknowns, row, strict=True) if x} for row in errors.tolist()]

    def steepness(self, error: int, vector: Row) -> int:
        """The largest pivot keeps the solution small."""
        self.tick()
        return error.bit_length() - max(map(abs, vector.values())).bit_length()


def _mechanism(family: ModelFamily, v: str, weights: Whole) -> Mechanism:
    rows = weights[family.entries[v]].reshape(-1, family.levels[v])
    return Mechanism(v, tuple(family.parents[v]), tuple(tuple(map(int, row)) for row in rows))
