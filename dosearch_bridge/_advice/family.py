"""Small positive discrete models of a problem, as a smooth function of their parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from dosearch_bridge._graph_algorithms import connected_parts
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.problem import ordinary_query

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class CompiledTerm:
    """A term, compiled. Each world that it allows adds to one cell, and each cell lies in one stratum."""

    factors: dict[str, Indices]  # for each mechanism, the parameter that it contributes in each world
    cell: Indices
    stratum: Indices
    shown: Indices  # the cells that agree with the term's fixed outcomes
    variables: list[str]
    values: Indices  # a row for each shown cell, a column for each variable


class ModelFamily:
    """The models with these parents and numbers of levels that obey the problem's labels.

    A world gives every variable a value. The parameters are the logits of the mechanisms' rows.
    """

    def __init__(
        self, problem: Problem, parents: Mapping[str, Sequence[str]], levels: Mapping[str, int]
    ) -> None:
        self._problem, self.parents, self.levels = problem, parents, dict(levels)
        worlds = np.indices(list(levels.values())).reshape(len(levels), -1)
        self._value = dict(zip(levels, worlds, strict=True))
        for proxy, (variable, indicator) in problem.proxies.items():
            if variable in levels and indicator in levels:
                self._value[proxy] = np.where(self._value[indicator], self._value[variable], levels[variable])
                self.levels[proxy] = levels[variable] + 1
        # For each mechanism, the position of every entry of its table among the parameters.
        self.entries: dict[str, Indices] = {}
        rows: list[int] = []
        for v in levels:
            if v not in problem.transportability:
                row = self._rows(v)
                self.entries[v] = len(rows) + row[..., None] * levels[v] + np.arange(levels[v])
                rows += [len(rows) + i * levels[v] for i in range(row.max() + 1) for _ in range(levels[v])]
        self.size = len(rows)
        self._starts, self._row = np.unique(rows, return_inverse=True)
        self._entry = {v: e[tuple(self._value[u] for u in (*parents[v], v))] for v, e in self.entries.items()}

    def _rows(self, v: str) -> Indices:
        """A number for each value of the parents. Values that a label makes alike share one."""
        parents = self.parents[v]
        shape = [self.levels[parent] for parent in parents]
        rows = list(product(*map(range, shape)))
        alike = []
        for axis, parent in enumerate(parents):
            for context in self._problem.graph.labels.get((parent, v), ()):
                inside = [row for row in rows if all(row[parents.index(u)] == value for u, value in context)]
                alike += [(row, (*row[:axis], 0, *row[axis + 1 :])) for row in inside]
        numbers = np.zeros(shape, dtype=np.intp)
        for number, group in enumerate(connected_parts(rows, alike)):
            for row in group:
                numbers[row] = number
        return numbers

    def compile(self, largest: int) -> bool:
        """Sets `query` and `inputs`, unless their Jacobians would have over `largest` entries."""
        terms = []
        for term in (ordinary_query(self._problem), *self._problem.data):
            if self.levels.keys() & term.outcomes:
                terms.append(self._compiled(term))
                if sum(len(each.stratum) for each in terms) * self.size > largest:
                    return False
        self.query, *self.inputs = terms
        return True

    def _compiled(self, term: Distribution) -> CompiledTerm:
        """The term's factor over this family's variables."""
        problem, value = self._problem, self._value
        fixed = dict.fromkeys(problem.transportability, 0) | dict(term.values)
        fixed |= dict.fromkeys(problem.domain_nodes.intersection(term.given), 1)
        possible = np.ones(len(next(iter(value.values()))), dtype=bool)
        for v in (fixed.keys() & value.keys()).difference(term.outcomes):
            possible &= value[v] == fixed[v]
        worlds = np.flatnonzero(possible)

        def code(names: Sequence[str]) -> Indices:
            codes = np.zeros(len(worlds), dtype=np.intp)
            for v in names:
                if v in value:
                    codes = codes * self.levels[v] + value[v][worlds]
            return codes

        _, first, cell = np.unique(code(term.variables), return_index=True, return_inverse=True)
        stratum = np.unique(code(term.actions + term.given)[first], return_inverse=True)[1]
        variables = [v for v in term.variables if v in value and v not in problem.domain_nodes]
        shown = np.arange(len(first))
        for v in fixed.keys() & variables:
            shown = shown[value[v][worlds[first[shown]]] == fixed[v]]
        values = np.stack([value[v][worlds[first[shown]]] for v in variables], axis=1)
        factors = {v: entry[worlds] for v, entry in self._entry.items() if v not in term.actions}
        return CompiledTerm(factors, cell, stratum, shown, variables, values)

    def probabilities(self, logits: Floats) -> Floats:
        weights = np.exp(logits)
        return weights / np.add.reduceat(weights, self._starts)[self._row]

    def log_values(self, table: CompiledTerm, logits: Floats) -> Floats:
        joint = np.bincount(table.cell, self._weights(table, self.probabilities(logits)))
        return np.log(joint / np.bincount(table.stratum, joint)[table.stratum])[table.shown]

    def log_gradients(self, table: CompiledTerm, logits: Floats) -> Floats:
        """A row for each value, a column for each logit."""
        probabilities = self.probabilities(logits)
        weights = self._weights(table, probabilities)
        joint = np.bincount(table.cell, weights)
        by_cell = np.zeros((len(joint), self.size))
        for entries in table.factors.values():
            places = table.cell * self.size + entries
            by_cell += np.bincount(places, weights, by_cell.size).reshape(by_cell.shape)
        by_stratum = np.zeros((table.stratum.max() + 1, self.size))
        np.add.at(by_stratum, table.stratum, by_cell)
        by_stratum /= np.bincount(table.stratum, joint)[:, None]
        by_entry = (by_cell / joint[:, None] - by_stratum[table.stratum])[table.shown]
        by_row = np.add.reduceat(by_entry, self._starts, axis=1)
        return by_entry - by_row[:, self._row] * probabilities

    def jacobian(self, logits: Floats) -> Floats:
        """The `log_gradients` of all the inputs."""
        return np.vstack([np.zeros((0, self.size)), *[self.log_gradients(t, logits) for t in self.inputs]])

    def _weights(self, table: CompiledTerm, probabilities: Floats) -> Floats:
        factors = (probabilities[entries] for entries in table.factors.values())
        return math.prod(factors, start=np.ones(len(table.cell)))


def unseen(gradients: Floats, jacobian: Floats) -> tuple[Floats, int]:
    """The part of each gradient along which, to first order, no input changes; and the inputs' rank."""
    _, sizes, axes = np.linalg.svd(jacobian, full_matrices=False)
    seen = axes[sizes > RANK_TOLERANCE]
    return gradients - gradients @ seen.T @ seen, len(seen)
