"""Exact counterexamples among parity models.

Such models are full of coincidences, such as variables that are independent in pairs but not all together,
and most counterexamples need some. The C core looks for a model in which a small change moves the query and,
to first order, no input. Here that change is made exact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from math import gcd
from operator import or_

import numpy as np

from dosearch_bridge._advice.elimination import CONSTANT, Row, dot, solutions
from dosearch_bridge._advice.parity_models import BitLayout, BitTerm, Model, Table, product, subsets, weight
from dosearch_bridge._identification.engines.native import find_parities
from dosearch_bridge.model import Problem, TwoModels
from dosearch_bridge.model.problem import ordinary_query

_WORK = 500_000  # of one search, in the core's units: a few milliseconds
_MOST_BITS, _MOST_BITS_OF_A_TABLE = 64, 12
_SHARES = (3, 4, 5, 6, 7, 8, 9), 10  # a feature's coefficient is one of these over that
_DIRECTIONS = 3
_SMALL_STEP = 100


def parity_twins(
    problem: Problem, bits: BitLayout, rng: np.random.Generator, tick: Callable[[], object]
) -> Iterator[TwoModels]:
    """Candidates, for the checker to confirm."""
    tick()
    if len(bits.owners) > _MOST_BITS:
        return
    terms = {bits.term(term) for term in problem.data}
    # Small terms are the quickest to rule a model out.
    inputs = sorted((t for t in terms if t.outcomes), key=lambda t: ((t.outcomes | t.given).bit_count(), t))
    query = bits.term(ordinary_query(problem))
    parents = [bits.family(v) & ((1 << bit) - 1) for bit, v in enumerate(bits.owners)]
    if not (found := find_parities(parents, [*inputs, query], int(rng.integers(2**63)), _WORK)):
        return
    used = reduce(or_, found)
    if all((bits.family(v) & used).bit_count() <= _MOST_BITS_OF_A_TABLE for v in bits.own):
        for first, second in _Pairs(bits, inputs, query, found, rng, tick):
            yield _witness(problem, bits, first, second)


class _Pairs:
    """Pairs of models near the one that the core found, which agree on the inputs exactly."""

    def __init__(
        self,
        bits: BitLayout,
        inputs: Sequence[BitTerm],
        query: BitTerm,
        found: Sequence[int],
        rng: np.random.Generator,
        tick: Callable[[], object],
    ) -> None:
        target, *features = found
        self.bits, self.inputs, self.query, self.target, self.tick = bits, inputs, query, target, tick
        used = reduce(or_, features, target)
        self.base = {v: _random_table(bits, v, features, rng) for v in bits.own if bits.own[v] & used}
        possible = [p for v in self.base for p in subsets(bits.family(v) & used) if p & bits.own[v]]
        remainder = _remainder_after(features)
        # Only these can move the target to first order, and only products of them arise at higher orders.
        self.changes = [parity for parity in possible if remainder(parity) == remainder(target)]
        self.repairs = [parity for parity in possible if remainder(parity) in (0, remainder(target))]

    def __iter__(self) -> Iterator[tuple[Model, Model]]:
        for direction in self.directions():
            for smallness in (1, _SMALL_STEP):
                ahead, behind = (self.stepped(direction, sign * smallness) for sign in (1, -1))
                # Between a step back and a step ahead, all errors of even order cancel.
                for first in (self.base, behind):
                    if smallness == 1:
                        second = None if any(self.errors(first, ahead)) else ahead
                    else:
                        second = self.repaired(first, ahead)
                    if second and min(map(_least_weight, second.values())) > 0:
                        yield first, second

    def errors(self, first: Model, second: Model, unknowns: Sequence[int] = ()) -> Iterator[Row]:
        for term in self.inputs:
            self.tick()
            yield from self.bits.errors(first, second, term, unknowns).values()

    def directions(self) -> list[Row]:
        """A few changes that move the target and no input to first order, in the fewest tables."""
        asked = self.bits.errors(self.base, self.base, self.query, self.changes).get(self.target, {})
        unseen = solutions(self.errors(self.base, self.base, self.changes), self.changes[::-1])
        moving = [direction for direction in unseen if dot(asked, direction)]
        moving.sort(key=lambda direction: (len({*map(self.bits.owner, direction)}), len(direction)))
        return moving[:_DIRECTIONS]

    def stepped(self, direction: Row, smallness: int) -> Model:
        """The base model after a step, which for a smallness of 1 or -1 is nearly as long as it can be."""
        lengths = dict.fromkeys(self.base, 0)
        for parity, amount in direction.items():
            lengths[self.bits.owner(parity)] += abs(amount)
        divisor = max(length // _least_weight(self.base[v]) for v, length in lengths.items()) + 1
        return self.moved(self.base, direction | {CONSTANT: divisor * smallness})

    def moved(self, model: Model, solution: Row) -> Model:
        """The model with each unknown's amount, over the constant's, added to its coefficient."""
        divisor, tables = solution[CONSTANT], dict(model)
        for v in {self.bits.owner(parity) for parity in solution if parity != CONSTANT}:
            table = {parity: x * divisor for parity, x in model[v].items()}
            for parity, amount in solution.items():
                if parity != CONSTANT and self.bits.owner(parity) == v:
                    table[parity] = table.get(parity, 0) + amount
            common = gcd(*table.values()) * (1 if divisor > 0 else -1)
            tables[v] = {parity: x // common for parity, x in table.items() if x}
        return tables

    def repaired(self, first: Model, second: Model) -> Model | None:
        """The second model with one table solved for anew, if that restores every input."""
        for v in reversed(second):
            unknowns = [parity for parity in self.repairs if self.bits.owner(parity) == v]
            for solution in solutions(self.errors(first, second, unknowns), [*unknowns, CONSTANT]):
                if CONSTANT in solution:
                    other = self.moved(second, solution)
                    if self.bits.errors(first, other, self.query):
                        return other
        return None


def _random_table(bits: BitLayout, v: str, features: Sequence[int], rng: np.random.Generator) -> Table:
    """The product of the tables of the variable's bits."""
    table, (shares, whole) = {0: 1}, _SHARES
    for bit, owner in enumerate(bits.owners):
        if owner == v and (own := [feature for feature in features if feature.bit_length() == bit + 1]):
            table = product(table, {0: whole * len(own)} | {f: int(rng.choice(shares)) for f in own})
    return table


def _remainder_after(features: Sequence[int]) -> Callable[[int], int]:
    """A function that is alike on two parities when they differ by a product of features."""
    basis: list[int] = []

    def remainder(parity: int) -> int:
        for other in basis:
            parity = min(parity, parity ^ other)
        return parity

    for feature in features:
        basis.append(remainder(feature))
    return remainder


def _least_weight(table: Table) -> int:
    return min(weight(table, negative) for negative in subsets(reduce(or_, table)))


def _witness(problem: Problem, bits: BitLayout, first: Model, second: Model) -> TwoModels:
    """The models with only the bits and edges that they use. A hidden cause keeps both of its children."""
    read = {v: reduce(or_, [*first[v], *second[v]]) for v in first}
    used, parents = reduce(or_, read.values()), {}
    hidden = {v for v in first if v not in problem.variables and bits.own[v] & used}
    for v in bits.own:
        own_parents = [p for p in bits.parents[v] if p in hidden or bits.own[p] & read.get(v, 0)]
        if own_parents or bits.own[v] & used:
            parents[v] = own_parents
            if not bits.own[v] & used:  # It still needs two levels.
                used |= 1 << bits.owners.index(v)
    changed = [v for v in parents if first.get(v) != second.get(v)]
    return TwoModels(
        tuple(bits.mechanism(v, first.get(v, {0: 1}), parents[v], used) for v in parents),
        tuple(bits.mechanism(v, second[v], parents[v], used) for v in changed),
    )
