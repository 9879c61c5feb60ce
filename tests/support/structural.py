"""Structural models, unit by unit: the judge of counterfactual formulas."""

import itertools

import networkx as nx
import numpy as np
from oracle import RandomModel

from dosearch_bridge.model import Event


class StructuralModel(RandomModel):
    """Each variable is a random function of its parents and its noise. A unit is a value of every noise."""

    def __init__(self, problem, seed=0):
        self.functions, self.noise, self._responses = {}, {}, {}
        super().__init__(problem, seed)
        asked = problem.query.variables
        upstream = set(asked).union(*(nx.ancestors(self.graph, v) for v in asked))
        self.axes = sorted(upstream.difference(problem.transportability))
        self.weights = np.ones(())
        for v in self.axes:
            self.weights = np.multiply.outer(self.weights, self.noise[v])
        self.rules = {
            treatment: self.rng.dirichlet(np.ones(self.levels[treatment]), [self.levels[v] for v in reads])
            for treatment, reads in problem.query.rules
        }

    def _mechanism(self, v):
        if v in self.problem.proxies:
            return super()._mechanism(v)
        parents, levels = sorted(self.graph.predecessors(v)), self.levels[v]
        shape, size = [self.levels[p] for p in parents], levels + bool(parents)
        function = self.rng.integers(levels, size=[*shape, size])
        function[..., :levels] = range(levels)  # Every value stays possible.
        function = self.functions[v] = self.rng.permuted(function, axis=-1)
        for group in nx.connected_components(self._tied_rows(v, parents, shape)):
            for row in group:
                function[row] = function[min(group)]
        self.noise[v] = self.rng.dirichlet(np.ones(size)) * 0.7 + 0.3 / size
        return np.einsum("...uv,u->...v", np.eye(levels)[function], self.noise[v]), [*parents, v]

    def response(self, v, world, everywhere):
        """Each unit's value of v, were v itself left alone. A world is (variable, number or event) pairs."""
        if v in self.problem.transportability:
            return int(v in self.problem.query.given)
        if (key := (v, world, everywhere)) not in self._responses:
            parents = [self.value(p, world, everywhere) for p in sorted(self.graph.predecessors(v))]
            noise = np.arange(len(self.noise[v])).reshape([-1 if axis == v else 1 for axis in self.axes])
            self._responses[key] = self.functions[v][(*parents, noise)]
        return self._responses[key]

    def value(self, v, world, everywhere):
        setting = dict(world + everywhere).get(v)
        if isinstance(setting, Event):
            return self.value(v, setting.world, everywhere)
        return self.response(v, world, everywhere) if setting is None else setting

    def joint(self, events, cell):
        query, total = self.problem.query, 0.0
        for assigned in itertools.product(*[range(self.levels[treatment]) for treatment in self.rules]):
            everywhere = (
                *[(v, cell.get(x, x)) for v, x in query.do],
                *zip(self.rules, assigned, strict=True),
            )
            weights = self.weights
            for (treatment, reads), chosen in zip(query.rules, assigned, strict=True):
                read = [(self.response if v == treatment else self.value)(v, (), everywhere) for v in reads]
                weights = weights * self.rules[treatment][(*read, chosen)]
            for event in [at(event, cell) for event in events]:
                weights = weights * (self.value(event.variable, event.world, everywhere) == event.value)
            total += weights.sum()
        return total

    def probability(self, cell):
        """NaN where the conditions are impossible."""
        query = self.problem.query
        given = self.joint(query.conditions, cell)
        return self.joint(query.events + query.conditions, cell) / given if given else np.nan

    def error(self, estimand):
        """The largest distance of the formula from the truth, over all values of the symbols."""
        query = self.problem.query
        table = estimand.evaluate(self.tables(), rules=as_functions(self.rules), levels=self.listed_levels())
        assert len(table) == np.prod([self.levels[v] for v in query.symbols.values()])
        errors = [abs(value - truth(self.probability, query, cell)) for cell, value in cells(table, query)]
        return max((error for error in errors if not np.isnan(error)), default=0)

    def listed_levels(self):
        return {v: range(self.levels[v]) for v in self.problem.query.variables}


def at(event, cell):
    """The event with numbers for its symbols."""
    world = tuple((v, at(x, cell) if isinstance(x, Event) else cell.get(x, x)) for v, x in event.world)
    return Event(event.variable, world, cell.get(event.value, event.value))


def as_functions(rules):
    """Arrays of chances as the `rules` of `evaluate`."""

    def function(table):
        return lambda *read: dict(enumerate(table[read]))

    return {treatment: function(table) for treatment, table in rules.items()} or None


def cells(table, query):
    """Each value of the symbols, with the table's number there."""
    if not query.symbols:
        return [({}, table.iloc[0])]
    return [(dict(zip(table.index.names, key, strict=True)), value) for key, value in table.items()]


def truth(probability, query, cell):
    if query.name != "OR":
        return probability(cell)
    y, x = query.arguments

    def odds(arm):
        at_arm = cell | {x: cell[arm]}
        return probability(at_arm) / probability(at_arm | {y: cell[y + "'"]})

    return odds(x) / odds(x + "'")


def formula_error(estimand, seed=0):
    return StructuralModel(estimand.problem, seed).error(estimand)
