"""Random nonlinear worlds that fit a problem: samples of its inputs, and the true effect."""

import zlib

import networkx as nx
import numpy as np
import pandas as pd
from corpus import solve_row
from scipy.special import expit

CURVES = (
    lambda z: z,
    lambda z: 1.4 * np.sin(1.5 * z),
    lambda z: 1.6 * (np.abs(z) - 0.8),
    lambda z: 1.3 * np.tanh(2 * z),
    lambda z: np.minimum(z**2, 4) - 0.9,
)
PILOT_ROWS = 20_000  # They fix the centre and the scale of each variable's signal.


class World:
    """Variables are continuous, but for the treatments, the special nodes and the row's `binary` ones.

    A row has the arguments of `dosearch`, with one edge a line, and an `id`, which enters the seed.
    """

    def __init__(self, row, seed):
        self.problem = problem = solve_row(row, empty=True).problem
        self.inputs, self.indicators = problem.data, problem.missingness.indicators
        self.binary = {
            *problem.query.actions,
            *problem.domain_nodes,
            *self.indicators,
            *row.get("binary", ()),
        }
        self.graph = nx.DiGraph()
        for tail, arrow, head in map(str.split, row["graph"].splitlines()):
            hidden = f"hidden {tail} {head}"
            self.graph.add_edges_from([(tail, head)] if arrow == "->" else [(hidden, tail), (hidden, head)])
        self.graph.add_nodes_from(problem.variables.difference(problem.proxies))
        self.order = list(nx.lexicographical_topological_sort(self.graph))
        self.rng = rng = np.random.default_rng([seed, zlib.crc32(row["id"].encode())])
        # A variable bends in one way wherever it acts, so that ignoring the bend confounds.
        self.curves = {v: CURVES[0 if v in self.binary else rng.integers(len(CURVES))] for v in self.order}
        self.slopes = {e: rng.uniform(0.5, 1) * rng.choice([1, 1, 1, -1]) for e in sorted(self.graph.edges)}
        self.interacting = {v: rng.permutation(sorted(self.graph.pred[v]))[:2] for v in self.order}
        self.scales = {}
        self.draw(PILOT_ROWS, {t: rng.integers(0, 2, PILOT_ROWS) for t in problem.transportability}, rng)

    def draw(self, n, fixed, rng):
        values = {}
        for v in self.order:
            causes = {p: values[p] * 2 - 1.0 if p in self.binary else values[p] for p in self.graph.pred[v]}
            signal = sum((self.slopes[p, v] * self.curves[p](z) for p, z in causes.items()), np.zeros(n))
            if len(self.interacting[v]) == 2:
                first, second = self.interacting[v]
                signal += 0.7 * np.tanh(causes[first]) * np.tanh(causes[second])
            centre, spread = self.scales.setdefault(v, (signal.mean(), signal.std() or 1.0))
            signal = (signal - centre) / spread
            noise, coin = rng.normal(size=n), rng.random(n)
            if v in fixed:
                values[v] = fixed[v]
            elif v in self.binary:
                # Most values are recorded.
                values[v] = (coin < 0.1 + 0.8 * expit(1.5 * signal + (v in self.indicators))) * 1
            else:
                values[v] = 0.7 * signal + 0.7 * noise if causes else noise
        return pd.DataFrame(values)

    def frame(self, term, n):
        """A sample of the term. Its conditions are oversampled at high values, so their margin misleads."""
        problem, rng, parts = self.problem, self.rng, []
        while sum(map(len, parts)) < n:
            fixed = {t: np.full(n, int(t in term.given)) for t in problem.transportability}
            for action in term.actions:
                fixed[action] = rng.integers(0, 2, n) if action in self.binary else rng.normal(0, 1.3, n)
            rows = self.draw(n, fixed, rng)
            for v in term.given:
                chance = rows[v] if v in problem.domain_nodes else np.where(rows[v] > 0.5, 1, 0.5)
                rows = rows[rng.random(len(rows)) < chance]
            parts.append(rows)
        rows, columns = pd.concat(parts, ignore_index=True)[:n], {}
        for name in term.variables:
            if name in problem.proxies:
                variable, indicator = problem.proxies[name]
                columns[variable] = rows[variable].where(rows[indicator] == 1)
            elif name not in problem.domain_nodes | self.indicators:
                columns[name] = rows[name]
        return pd.DataFrame(columns)

    def frames(self, n):
        return [self.frame(term, n) for term in self.inputs]

    def effect(self, n=400_000):
        """The mean outcome with every treatment at 1, less that with all at 0."""
        query, means = self.problem.query, []
        for value in (1, 0):
            fixed = dict.fromkeys(self.problem.transportability, np.zeros(n))
            fixed |= dict.fromkeys(query.actions, np.full(n, value))
            means.append(self.draw(n, fixed, np.random.default_rng(0))[query.outcomes[0]].mean())
        return float(means[0] - means[1])
