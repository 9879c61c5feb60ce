"""Random causal models that fit a problem: the judge of every formula's numbers."""

import itertools

import networkx as nx
import numpy as np
import opt_einsum
import pandas as pd


class RandomModel:
    """A positive discrete model that obeys the graph, its labels and its missing data."""

    def __init__(self, problem, seed=0, levels=(2, 3)):
        self.problem = problem
        self.rng = np.random.default_rng(seed)
        self.graph = nx.DiGraph(sorted(problem.graph.directed))
        self.graph.add_nodes_from(problem.variables)
        for a, b in sorted(problem.graph.bidirected):
            self.graph.add_edges_from([(f"U({a},{b})", a), (f"U({a},{b})", b)])
        for proxy, causes in problem.proxies.items():
            self.graph.add_edges_from((cause, proxy) for cause in causes)
        binary = problem.domain_nodes.union(problem.context_variables, dict(problem.missing_data))
        self.levels = {v: 2 if v in binary else int(self.rng.choice(levels)) for v in sorted(self.graph)}
        self.levels |= {proxy: self.levels[v] + 1 for proxy, (v, _) in problem.proxies.items()}
        self.mechanisms = {v: self._mechanism(v) for v in sorted(self.graph)}

    def _mechanism(self, v):
        if v in self.problem.proxies:
            variable, indicator = self.problem.proxies[v]
            shown = np.eye(self.levels[v])
            gap = np.broadcast_to(shown[-1], shown[:-1].shape)
            return np.stack([gap, shown[:-1]]), [indicator, variable, v]
        parents = sorted(self.graph.predecessors(v))
        shape = [self.levels[p] for p in parents]
        table = self.rng.dirichlet(np.ones(self.levels[v]), shape) * 0.8 + 0.2 / self.levels[v]
        for group in nx.connected_components(self._tied_rows(v, parents, shape)):
            for row in group:
                table[row] = table[min(group)]
        return table, [*parents, v]

    def _tied_rows(self, v, parents, shape):
        """Rows that differ only in a parent whose edge has vanished must be equal."""
        ties = nx.Graph()
        for axis, parent in enumerate(parents):
            for context in self.problem.graph.labels.get((parent, v), ()):
                for row in itertools.product(*map(range, shape)):
                    if all(row[parents.index(name)] == value for name, value in context):
                        ties.add_edge(row, (*row[:axis], 0, *row[axis + 1 :]))
        return ties

    def array(self, term):
        """The term at every value of its variables, an axis for each; NaN where it is undefined."""
        operands = []
        for v in sorted(set(term.variables).union(*(nx.ancestors(self.graph, v) for v in term.variables))):
            if v in term.actions:
                operands += [np.ones(self.levels[v]), [v]]
            elif v in self.problem.transportability and v not in term.given:
                operands += [np.array([1.0, 0.0]), [v]]
            else:
                operands += self.mechanisms[v]
        joint = opt_einsum.contract(*operands, list(term.variables), optimize="greedy")
        with np.errstate(invalid="ignore"):
            return joint / joint.sum(axis=tuple(range(len(term.outcomes))), keepdims=True)

    def table(self, term):
        """The term as a Series: no level for a domain node or a fixed variable, NaN for a gap."""
        pinned = dict.fromkeys(self.problem.domain_nodes, 1) | dict(term.values)
        values = self.array(term)[tuple(pinned.get(v, slice(None)) for v in term.variables)]
        names = [v for v in term.variables if v not in pinned]
        if not names:
            return pd.Series([float(values)])
        index = pd.MultiIndex.from_product([self._labels(v) for v in names], names=names)
        return pd.Series(values.ravel(), index).dropna()

    def _labels(self, v):
        labels = list(range(self.levels[v]))
        return [*labels[:-1], np.nan] if v in self.problem.proxies else labels

    def tables(self):
        return [self.table(term) for term in self.problem.data]

    def truth(self):
        return self.table(self.problem.query)

    def error(self, answer):
        """The largest distance of `answer` from the query's true table."""
        truth = self.truth()
        if truth.index.names == [None]:
            return abs(truth.iloc[0] - answer.iloc[0])
        both = truth.rename("true").reset_index().merge(answer.rename("found").reset_index(), how="left")
        return (both["true"] - both["found"]).abs().fillna(np.inf).max()

    def sample(self, term, rows, seed=0):
        """Rows drawn from the term, with every combination of actions and conditions equally likely."""
        table = self.table(term)
        drawn = np.random.default_rng(seed).choice(len(table), rows, p=table / table.sum())
        return table.index.to_frame(index=False).iloc[drawn].reset_index(drop=True)


def formula_error(estimand, seed=0):
    model = RandomModel(estimand.problem, seed)
    return model.error(estimand.evaluate(model.tables()))
