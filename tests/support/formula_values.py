"""A formula's numbers in a random model, computed with no code of the product's."""

from copy import copy
from functools import reduce

import numpy as np

from dosearch_bridge.model import AnyValue, Cases, Difference, Factor, Product, Ratio, Sum

# Some values of a proxy and its indicator cannot occur together. Giving them this little probability
# defines every conditional, so that no convention for 0 / 0 is needed.
LEAK = 1e-12


class FormulaValues:
    """Every array has one axis for each variable, of length 1 where it does not depend on it.

    A proxy shares its variable's axis, whose last level stands for a missing value. NaN marks what is
    undefined, and what no source supplies.
    """

    def __init__(self, model):
        self.model, self.problem = model, model.problem
        proxies = self.problem.proxies
        names = sorted(self.problem.variables.difference(proxies))
        self.axis = {name: axis for axis, name in enumerate(names)}
        self.axis |= {proxy: self.axis[variable] for proxy, (variable, _) in proxies.items()}
        self.incomplete = {variable for variable, _ in proxies.values()}
        self.lengths = [model.levels[name] + (name in self.incomplete) for name in names]
        leaky = copy(model)
        leaky.mechanisms = {
            name: (table + LEAK * (name in proxies), axes) for name, (table, axes) in model.mechanisms.items()
        }
        self.sources = [self._supplied(term, leaky) for term in self.problem.data]
        self.truth = self._supplied(self.problem.query, model)

    def error(self, expression, term=None):
        """The formula's largest distance from the query, or from `term`; infinite if a value is undefined."""
        truth = self.truth if term is None else self._supplied(term, self.model)
        free = expression.variables if isinstance(expression, AnyValue) else ()
        with np.errstate(invalid="ignore", divide="ignore"):
            found = self._value(expression.body if free else expression, {})
        for name in free:
            found = np.where(self._levels(name) < self.model.levels[name], found, np.nan)
        found, truth = np.broadcast_arrays(found, truth)
        distances = np.where(np.isnan(truth), 0, np.abs(found - truth))
        # A free variable may take any value at which the formula is defined, and there must be one.
        worst = np.fmax.reduce(distances, axis=tuple(self.axis[name] for name in free)) if free else distances
        return np.inf if np.isnan(worst).any() else worst.max()

    def _supplied(self, term, model):
        values = model.array(term)
        for position, name in enumerate(term.variables):
            if name in self.incomplete:
                blank = np.full_like(values.take([0], position), np.nan)
                values = np.concatenate([values, blank], position)
        values = values.reshape(values.shape + (1,) * (len(self.lengths) - values.ndim))
        values = np.moveaxis(values, range(len(term.variables)), [self.axis[v] for v in term.variables])
        for name, value in term.values:
            values = np.where(self._levels(name) == value, values, np.nan)
        return self._at(values, dict.fromkeys(self.problem.domain_nodes, 1))

    def _levels(self, name):
        shape = [-1 if axis == self.axis[name] else 1 for axis in range(len(self.lengths))]
        return np.arange(self.lengths[self.axis[name]]).reshape(shape)

    def _at(self, values, fixed):
        for name, value in fixed.items():
            if values.shape[self.axis[name]] > 1:
                values = values.take([value], self.axis[name])
        return values

    def _sum(self, values, names):
        for name in names:
            is_level = self._levels(name) < self.model.levels[name]
            values = np.where(is_level, values, 0).sum(self.axis[name], keepdims=True)
        return values

    def _value(self, node, done):
        if id(node) not in done:
            done[id(node)] = self._compute(node, lambda part: self._value(part, done))
        return done[id(node)]

    def _compute(self, node, value):
        match node:
            case Factor():
                return self._factor(node)
            case Sum():
                return self._sum(value(node.body), node.variables)
            case Product():
                return reduce(np.multiply, map(value, node.factors), np.ones([1] * len(self.lengths)))
            case Ratio():
                return value(node.numerator) / value(node.denominator)
            case Difference():
                return value(node.left) - value(node.right)
            case Cases():
                return np.where(self._levels(node.variable) == 1, value(node.one), value(node.zero))

    def _factor(self, factor):
        """Read from the source's own table, so that a factor that it does not hold comes out wrong."""
        source, term = self.problem.data[factor.source], factor.term
        kept = {self.axis[name] for name in term.variables}
        asked = {self.axis[name] for name in term.outcomes}
        staying = [name for name in source.outcomes if self.axis[name] in kept]
        values = self._sum(self.sources[factor.source], set(source.outcomes).difference(staying))
        outcomes = [name for name in staying if self.axis[name] in asked]
        if outcomes != staying:
            values = values / self._sum(values, outcomes)
        return self._at(values, dict(term.values))
