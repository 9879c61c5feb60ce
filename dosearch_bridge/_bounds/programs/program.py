"""The unknowns, constraints and objectives that a solver is given."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from dosearch_bridge._bounds.assumptions import Monotone
from dosearch_bridge._bounds.programs.equations import Equation, ties
from dosearch_bridge._bounds.programs.evidence import Evidence, Region
from dosearch_bridge._bounds.programs.polynomials import Atom, Fraction, Monomial, Polynomial, joined
from dosearch_bridge._bounds.programs.polytope import Polytope
from dosearch_bridge._bounds.programs.projection import Projection
from dosearch_bridge._graph_algorithms import connected_parts
from dosearch_bridge._tables.tensor import Array


class Summand(NamedTuple):
    """A constant, times some `numbers` of the evidence, times the `unknown` atoms."""

    constant: float
    numbers: tuple[int, ...]
    unknown: Monomial


Row: TypeAlias = list[Summand]


class LinearForms:
    """Sums of terms, as matrices with a column for each product of unknown atoms."""

    def __init__(self, rows: Sequence[Row], column: dict[Monomial, int], width: int) -> None:
        terms = [term for row in rows for term in row]
        self._places = (
            np.repeat(np.arange(len(rows)), np.array([len(row) for row in rows], np.intp)),
            np.array([column[term.unknown] for term in terms], np.intp),
        )
        self._shape, self._constants = (len(rows), width), np.array([term.constant for term in terms])
        most = max((len(term.numbers) for term in terms), default=0)
        padded = [term.numbers + (0,) * (most - len(term.numbers)) for term in terms]
        self._numbers = np.array(padded, np.intp).reshape(len(terms), most)

    def __len__(self) -> int:
        return self._shape[0]

    @property
    def shared_numbers(self) -> list[int]:
        """The numbers that stand in several terms. None stands twice in one term."""
        numbers, counts = np.unique(self._numbers[self._numbers > 0], return_counts=True)
        return [int(number) for number in numbers[counts > 1]]

    def at_most_zero(self, region: Region) -> sparse.csr_array:
        """Rows that are at most 0 if each sum is 0: its least coefficients, and then minus its greatest."""
        (least, greatest), (rows, columns), (count, width) = self._ends(region), self._places, self._shape
        places = np.concatenate([rows, rows + count]), np.tile(columns, 2)
        return sparse.csr_array((np.concatenate([least, -greatest]), places), (2 * count, width))

    def within(self, region: Region) -> Array:
        """The matrices of the least and the greatest coefficients, which bound each sum."""
        cells, size = np.ravel_multi_index(self._places, self._shape), math.prod(self._shape)
        return np.array([np.bincount(cells, end, size).reshape(self._shape) for end in self._ends(region)])

    def _ends(self, region: Region) -> Array:
        """No unknown is negative, so a term is least where its coefficient is."""
        return np.sort([self._constants * end[self._numbers].prod(1) for end in region], axis=0)


class Program:
    """Atoms that the search identifies become numbers, and the others are the unknowns.

    A `linear` program takes each product of unknown atoms as one atom, and so forgets their independence.

    Attributes
    ----------
    constraints
        Sums that must be 0. The columns are those of the `polytope`, and then the `products` of several.
    objectives
        For each mean, its fractions: each has a row for the numerator and one for the denominator.
    coupled_objectives
        The same, with a column for a known atom too. Over a region, atoms then still add up as they must.
    divisors
        The unknown chances of strata, which are positive in any model that gives the data.
    checks
        The sums without an unknown, by source. They narrow nothing, but can refute the graph.
    loose
        The variables whose separate hidden causes are taken as one.
    is_exact
        Whether nothing was forgotten, so that every solution with positive divisors is a model.
    """

    def __init__(
        self,
        model: Projection,
        evidence: Evidence,
        equations: Sequence[Equation],
        objectives: Sequence[Sequence[Fraction]],
        monotone: Sequence[Monotone],
        linear: bool,
    ) -> None:
        self.model, self._evidence, self._linear = model, evidence, linear
        fractions = [*[equation.fraction for equation in equations], *[f for own in objectives for f in own]]
        monomials = list(dict.fromkeys(monomial for f in fractions for side in f for monomial in side))
        unknown = [self._unknown(monomial) for monomial in monomials]
        self.has_products = any(len(atoms) > 1 for atoms in unknown)
        self._group = self._groups(unknown, monotone)
        rows = list(self._links(monomials))
        checks: dict[int, list[Row]] = defaultdict(list)
        for (numerator, denominator), number, source, is_implied in equations:
            write = self._coupled_row if is_implied else self._row
            row = write(numerator) + write(denominator, -1, number)
            (rows if any(term.unknown for term in row) else checks[source]).append(row)
        sides = [[[self._row(side) for side in fraction] for fraction in own] for own in objectives]
        strata = {frozenset(f.denominator.items()): f.denominator for f in fractions}
        divisors = [row for row in map(self._row, strata.values()) if any(term.unknown for term in row)]
        every_row = rows + [side for own in sides for pair in own for side in pair]
        terms = [term for row in every_row for term in row]
        self.numbers = {number for term in terms for number in term.numbers}
        products = dict.fromkeys(term.unknown for term in terms)
        atoms = list(dict.fromkeys(atom for product in products for atom in product))
        self.polytope = Polytope(model, atoms, list(ties(model, monotone, self._group)))
        self.products = [atoms for atoms in products if len(atoms) > 1]
        column: dict[Monomial, int] = {(): 0} | {(atom,): self.polytope.column[atom] for atom in atoms}
        column |= {product: place for place, product in enumerate(self.products, self.polytope.width)}
        forms = partial(LinearForms, column=column, width=self.polytope.width + len(self.products))
        self.constraints, self.divisors = forms(rows), forms(divisors)
        self.objectives = [list(map(forms, own)) for own in sides]
        self.coupled_objectives = [
            [forms(list(map(self._coupled_row, fraction))) for fraction in own] for own in objectives
        ]
        self.checks = {source: LinearForms(own, column, 1) for source, own in checks.items()}
        self.loose = {name for name in self._group if not model.has_one_cause(model.district[name])}
        self.is_exact = self.polytope.is_exact and not (linear and self.has_products) and not self.loose

    def _unknown(self, atoms: Iterable[Atom]) -> Monomial:
        return tuple(atom for atom in atoms if self._evidence.of_atom(atom) is None)

    def _groups(self, unknown: Sequence[Monomial], monotone: Sequence[Monotone]) -> dict[str, int]:
        """The group of each variable whose responses are modelled. A group has one distribution."""
        variables = [[_a_variable(atom) for atom in atoms] for atoms in unknown]
        modelled = sorted({edge.head for edge in monotone}.union(*variables))
        pairs = {(name, other) for name in modelled for other in self.model.district[name]}
        if self._linear:
            pairs.update((names[0], other) for names in variables for other in names[1:])
        return {name: i for i, group in enumerate(connected_parts(modelled, pairs)) for name in group}

    def _row(self, polynomial: Polynomial, sign: int = 1, number: int = 0) -> Row:
        row = []
        for atoms, constant in polynomial.items():
            numbers = [found for atom in atoms if (found := self._evidence.of_atom(atom)) is not None]
            unknown = self._unknown(atoms)
            if self._linear and unknown:
                unknown = (joined(unknown),)
            row.append(Summand(sign * constant, (number, *numbers), unknown))
        return row

    def _coupled_row(self, polynomial: Polynomial, sign: int = 1, number: int = 0) -> Row:
        """Each term with all its atoms of one group as one unknown, which `_links` ties to their values."""
        row = []
        for atoms, constant in polynomial.items():
            unknown = self._unknown(atoms)
            groups = [self._group.get(_a_variable(atom)) for atom in (*unknown, *atoms)]
            group = next((each for each in groups if each is not None), None)
            inside = [a for a in atoms if group is not None and self._group.get(_a_variable(a)) == group]
            (term,) = self._row({tuple(a for a in atoms if a not in inside): constant}, sign, number)
            if inside and not term.unknown:
                row.append(term._replace(unknown=(joined(inside),)))
            else:
                row += self._row({atoms: constant}, sign, number)
        return row

    def _links(self, monomials: Sequence[Monomial]) -> Iterator[Row]:
        """In a group, a known atom has its value, and independent atoms hold together by their product."""
        parts: dict[Monomial, None] = {}
        for monomial in monomials:
            by_group: dict[int, list[Atom]] = defaultdict(list)
            for atom in monomial:
                if _a_variable(atom) in self._group:
                    by_group[self._group[_a_variable(atom)]].append(atom)
                    parts[atom,] = None
            parts |= dict.fromkeys(map(tuple, by_group.values()))
        for atoms in parts:
            (product,), whole = self._row({atoms: -1.0}), (joined(atoms),)
            if product.unknown != whole:
                yield [Summand(1.0, (), whole), product]


def _a_variable(atom: Atom) -> str:
    ((name, _), _), *_ = atom
    return name
