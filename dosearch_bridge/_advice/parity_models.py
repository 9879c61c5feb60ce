"""Models whose tables are short sums of parities, in whole numbers.

Every variable is a few bits, each +1 or -1, and a parity is the product of a set of bits, written as a mask.
A variable's table is a constant plus multiples of parities of its own bits and its parents'. Each of those
holds an own bit, so every row has the same total. An unknown is a parity, and adds to its coefficient.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from dosearch_bridge._advice.elimination import CONSTANT, Row
from dosearch_bridge._identification.bitmasks.admg import singletons
from dosearch_bridge.model import Distribution, Mechanism

Table = dict[int, int]  # from a parity to its coefficient; the parity 0 is the constant
Model = dict[str, Table]  # parents before children


class BitTerm(NamedTuple):
    outcomes: int
    actions: int
    given: int


class BitLayout:
    """Numbers the variables' bits. `parents` must list parents before children."""

    def __init__(self, parents: Mapping[str, Sequence[str]], widths: Mapping[str, int]) -> None:
        self.parents = parents
        self.owners = [v for v in parents for _ in range(widths[v])]
        self.own = {v: ((1 << widths[v]) - 1) << self.owners.index(v) for v in parents}

    def mask(self, variables: Iterable[str]) -> int:
        return sum(self.own.get(v, 0) for v in variables)

    def family(self, v: str) -> int:
        return self.mask([v, *self.parents[v]])

    def term(self, term: Distribution) -> BitTerm:
        return BitTerm(self.mask(term.outcomes), self.mask(term.actions), self.mask(term.given))

    def owner(self, parity: int) -> str:
        """The variable in whose table the parity can stand."""
        return self.owners[parity.bit_length() - 1]

    def joint(self, model: Model, term: BitTerm, unknowns: Sequence[int] = ()) -> dict[tuple[int, int], int]:
        """The term's outcomes and conditions, to first order: a number for each parity and unknown."""
        summands = {(0, CONSTANT): 1}
        for v in reversed(model):
            if self.own[v] & term.actions:
                continue
            # Summing a bit out keeps only the summands in which it cancels.
            hidden = self.own[v] & ~(term.outcomes | term.given)
            additions = [parity for parity in unknowns if self.owner(parity) == v]
            grown: dict[tuple[int, int], int] = defaultdict(int)
            for (parity, unknown), number in summands.items():
                for other, coefficient in model[v].items():
                    if not (parity ^ other) & hidden:
                        grown[parity ^ other, unknown] += number * coefficient
                if unknown != CONSTANT:  # A product of two unknowns is of second order.
                    continue
                for other in additions:
                    if not (parity ^ other) & hidden:
                        grown[parity ^ other, other] += number
            summands = grown
        return summands

    def errors(
        self, first: Model, second: Model, term: BitTerm, unknowns: Sequence[int] = ()
    ) -> dict[int, Row]:
        """For each parity, a row that is 0 where the term is alike in both. The unknowns are the second's.

        The term is N / D, where D holds the summands of N that have no outcome. The rows are those of
        N2 D1 - N1 D2, and they are exact if all unknowns are in one table.
        """
        rows: dict[int, Row] = defaultdict(lambda: defaultdict(int))
        summands = self.joint(second, term, unknowns).items()
        for (other, _), coefficient in self.joint(first, term).items():
            for (parity, unknown), number in summands:
                if sign := bool(parity & term.outcomes) - bool(other & term.outcomes):
                    rows[parity ^ other][unknown] += sign * number * coefficient
        return {
            parity: {k: x for k, x in row.items() if x} for parity, row in rows.items() if any(row.values())
        }

    def mechanism(self, v: str, table: Table, parents: Sequence[str], used: int) -> Mechanism:
        """The table in weights. A variable's levels are the values of its `used` bits."""
        settings, levels = [0], subsets(self.own[v] & used)
        for parent in parents:
            settings = [setting | level for setting in settings for level in subsets(self.own[parent] & used)]
        rows = tuple(tuple(weight(table, setting | level) for level in levels) for setting in settings)
        return Mechanism(v, tuple(parents), rows)


def weight(table: Table, negative: int) -> int:
    """The table's value where these bits are -1."""
    return sum([-x if (parity & negative).bit_count() % 2 else x for parity, x in table.items()])


def subsets(mask: int) -> list[int]:
    found = [0]
    for bit in singletons(mask):
        found += [subset | bit for subset in found]
    return found


def product(left: Table, right: Table) -> Table:
    table: Table = defaultdict(int)
    for parity, a in left.items():
        for other, b in right.items():
            table[parity ^ other] += a * b
    return dict(table)
