"""Linear constraints that make atoms the chances of events in one distribution of responses.

A table over all the responses would be far too large. Small tables over *cliques* of them, which agree
where they overlap, describe the same distributions if they form a junction tree. Where even those are too
large, the atoms' own tables are made to agree. That rules out no distribution, so it is still valid.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from dosearch_bridge._bounds.programs.polynomials import Atom, PotentialResponse
from dosearch_bridge._bounds.programs.projection import Projection, TooLarge
from dosearch_bridge._tables.tensor import Array

Scope: TypeAlias = frozenset[PotentialResponse]
MOST_CELLS = 12_000


class Tie(NamedTuple):
    """Two responses whose values, in every unit, are a pair that `allows` accepts."""

    first: PotentialResponse
    second: PotentialResponse
    allows: Callable[[Array, Array], Array]


class Cover(NamedTuple):
    """The clique that holds each scope, and the pairs of cliques that must agree."""

    cliques: list[Scope]
    home: dict[Scope, Scope]
    links: list[tuple[Scope, Scope]]


class Polytope:
    """`equalities @ x = 0` and `0 <= x <= upper`.

    Column 0 is the total mass, `column` places each atom, and the cliques' cells follow. If it `is_exact`,
    every solution comes from a distribution.
    """

    def __init__(self, model: Projection, atoms: Sequence[Atom], ties: Sequence[Tie]) -> None:
        self._model = model
        self.column = {(): 0} | {atom: place for place, atom in enumerate(atoms, 1)}
        by_scope: dict[Scope, list[Atom]] = defaultdict(list)
        for atom in atoms:
            by_scope[frozenset(response for response, _ in atom)].append(atom)
        scopes = list(dict.fromkeys([*by_scope, *[frozenset(tie[:2]) for tie in ties]]))
        tree = self._junction_tree(scopes)
        self.is_exact, cover = tree is not None, tree or self._own_tables(scopes)
        self._start, self.width = {}, len(self.column)
        for clique in cover.cliques:
            self._start[clique], self.width = self.width, self.width + self._cells(clique)
        self._entries: list[tuple[Array, Array, Array]] = []
        self._height = 0
        for clique in cover.cliques:
            self._define(clique, frozenset(), [()])
        for scope, own in by_scope.items():
            self._define(cover.home[scope], scope, own)
        for first, second in cover.links:
            for clique, sign in (first, 1.0), (second, -1.0):
                codes = self._codes(clique, first & second)
                self._put(codes, self._start[clique] + np.arange(len(codes)), sign)
            self._height += self._cells(first & second)
        rows, columns, values = (
            map(np.concatenate, zip(*self._entries, strict=True)) if scopes else ([], [], [])
        )
        self.equalities = sparse.csr_array((values, (rows, columns)), (self._height, self.width))
        self.upper = np.full(self.width, np.inf)
        for tie in ties:
            clique = cover.home[frozenset(tie[:2])]
            allowed = tie.allows(self._codes(clique, [tie.first]), self._codes(clique, [tie.second]))
            self.upper[self._start[clique] + np.flatnonzero(~allowed)] = 0

    def _cells(self, responses: Iterable[PotentialResponse]) -> int:
        return math.prod(self._model.sizes[name] for name, _ in responses)

    def _codes(self, clique: Scope, part: Collection[PotentialResponse]) -> Array:
        """For each cell of the clique, the cell of this part of it."""
        cells = np.arange(self._cells(clique))
        codes, stride = np.zeros_like(cells), len(cells)
        for response in sorted(clique):
            size = self._model.sizes[response[0]]
            stride //= size
            if response in part:
                codes = codes * size + cells // stride % size
        return codes

    def _define(self, clique: Scope, scope: Scope, atoms: Sequence[Atom]) -> None:
        """Each atom is the sum of the cells in which it holds."""
        row_of = np.full(self._cells(scope), -1)
        for row, atom in enumerate(atoms):
            code = 0
            for (name, _), value in atom:
                code = code * self._model.sizes[name] + value
            row_of[code] = row
        rows = row_of[self._codes(clique, scope)]
        self._put(rows[rows >= 0], self._start[clique] + np.flatnonzero(rows >= 0), 1.0)
        self._put(np.arange(len(atoms)), np.array([self.column[atom] for atom in atoms]), -1.0)
        self._height += len(atoms)

    def _put(self, rows: Array, columns: Array, value: float) -> None:
        self._entries.append((self._height + rows, columns, np.full(len(rows), value)))

    def _junction_tree(self, scopes: Sequence[Scope]) -> Cover | None:
        """Takes out one response at a time, each time the one with the fewest neighbours."""
        around: dict[PotentialResponse, set[PotentialResponse]] = defaultdict(set)
        for scope in scopes:
            for response in scope:
                around[response] |= scope
        cliques: dict[PotentialResponse, Scope] = {}
        cells = 0
        while around:
            response = min(around, key=lambda r: (len(around[r]), r))
            clique = cliques[response] = frozenset(around.pop(response))
            if (cells := cells + self._cells(clique)) > MOST_CELLS:
                return None
            for other in clique - {response}:
                around[other] = (around[other] | clique) - {response}
        turn = {response: number for number, response in enumerate(cliques)}

        def home(scope: Scope) -> Scope:
            return cliques[min(scope, key=turn.__getitem__)]

        links = [
            (clique, home(clique - {response})) for response, clique in cliques.items() if len(clique) > 1
        ]
        return Cover(list(cliques.values()), {scope: home(scope) for scope in scopes}, links)

    def _own_tables(self, scopes: Sequence[Scope]) -> Cover:
        """Each table agrees with those that it holds whole, and with its own earlier variables."""
        if sum(map(self._cells, scopes)) > MOST_CELLS:
            raise TooLarge
        turn = {name: number for number, name in enumerate(self._model.parents)}
        links = [(wide, narrow) for wide in scopes for narrow in scopes if narrow < wide]
        for scope in scopes:
            order = sorted(scope, key=lambda response: (turn[response[0]], response))
            links += [(frozenset(order[: end + 1]), frozenset(order[:end])) for end in range(1, len(order))]
        cliques = list(dict.fromkeys([*scopes, *[narrow for _, narrow in links]]))
        return Cover(cliques, {scope: scope for scope in scopes}, list(dict.fromkeys(links)))
