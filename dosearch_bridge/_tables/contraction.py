"""The value of a formula, from the margins of its sources."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from dosearch_bridge._tables import tensor as algebra
from dosearch_bridge._tables.levels import Levels, symbol
from dosearch_bridge._tables.tensor import BATCH, Array, Tensor
from dosearch_bridge.model import (
    AnyValue,
    Cases,
    Difference,
    Expression,
    Factor,
    Problem,
    Product,
    Ratio,
    Sum,
)
from dosearch_bridge.model.expression import parts, walk

# The probability or count of each combination of a factor's variables, in that factor's source.
Margin = Callable[[Factor], Tensor]
NO_GAP = slice(None, -1)


class Contraction:
    """Computes each distinct node of a formula once, as a product of tensors that is left unmultiplied.

    `unnormalised` are the sources whose table fixes an outcome, and so does not sum to 1.
    """

    def __init__(
        self,
        expression: Expression,
        problem: Problem,
        margin: Margin,
        levels: Levels,
        unnormalised: frozenset[int] = frozenset(),
    ) -> None:
        self.expression, self.levels, self.problem = expression, levels, problem
        self._margin, self._unnormalised = margin, unnormalised
        self._products: dict[int, list[Tensor]] = {}
        self._sources: dict[int, frozenset[int]] = {}
        with np.errstate(all="ignore"):
            for node in walk(expression):
                own = frozenset([node.source] if isinstance(node, Factor) else [])
                self._sources[id(node)] = own.union(*[self._sources[id(part)] for part in parts(node)])
                self._products[id(node)] = self._compute(node)

    def value(self, node: Expression, cell: Mapping[str, int | slice] | None = None) -> Tensor:
        with np.errstate(all="ignore"):
            return algebra.product(tensor.at(cell or {}) for tensor in self._products[id(node)])

    def result(self, names: tuple[str, ...]) -> Array:
        """The query's table: an axis of draws, then one for each of these variables."""
        problem, query = self.problem, self.problem.query
        value = self.value(self.expression, {**dict(query.values), **self.without_gaps(names)})
        axes = (BATCH, *[symbol(name, problem) for name in names])
        shape = [self.size(name) for name in names]
        algebra.check_size(dict(zip(names, shape, strict=True)))
        ordered = tuple(sorted(axes))
        assert set(value.names) <= set(axes), f"the formula leaves {value.names} unbound"
        values = algebra.spread(value, ordered).values.transpose([ordered.index(axis) for axis in axes])
        return np.broadcast_to(values, (len(values), *shape))

    def largest(self) -> int:
        """The most cells in a tensor that is kept."""
        return max((t.values.size for tensors in self._products.values() for t in tensors), default=1)

    def size(self, name: str) -> int:
        """How many values a variable, or a proxy, runs over."""
        return self.levels.size(symbol(name, self.problem)) - (name in self.levels.incomplete)

    def without_gaps(self, names: tuple[str, ...]) -> dict[str, slice]:
        return dict.fromkeys(self.levels.incomplete.intersection(names), NO_GAP)

    def _compute(self, node: Expression) -> list[Tensor]:
        match node:
            case Factor():
                return [self._factor(node)]
            case Product():
                return algebra.absorb(tensor for part in node.factors for tensor in self._products[id(part)])
            case Sum():
                return self._sum(node)
            case Ratio():
                return self._ratio(node)
            case Difference():
                return [algebra.subtract(self.value(node.left), self.value(node.right))]
            case Cases():
                return [algebra.stack(node.variable, self.value(node.zero), self.value(node.one))]
            case AnyValue():
                return [self._average(node)]

    def _factor(self, factor: Factor) -> Tensor:
        term, problem = factor.term, self.problem
        joint = self._margin(factor)
        values = joint.values
        conditions_further = len(term.given) > len(problem.data[factor.source].given)
        if conditions_further or factor.source not in self._unnormalised:
            outcomes = {symbol(name, problem) for name in term.outcomes}
            values = values / algebra.spread(joint.total(outcomes), joint.names).values
        tensor = Tensor(joint.names, np.asarray(values)).at(dict(term.values))
        return self._with_structural_zeros(tensor, factor) if problem.missing_data else tensor

    def _with_structural_zeros(self, tensor: Tensor, factor: Factor) -> Tensor:
        """A variable is never the gap, and its proxy is the gap exactly where the indicator is 0."""
        fixed = dict(factor.term.values)
        void = np.zeros(tensor.values.shape, bool)
        for proxy, (variable, indicator) in self.problem.proxies.items():
            if variable not in tensor.names:
                continue
            size = self.levels.size(variable)
            gap = algebra.spread(Tensor((variable,), np.arange(size) == size - 1), tensor.names).values
            if proxy not in factor.term.variables:
                void |= gap
            elif indicator in fixed:
                void |= gap == bool(fixed[indicator])
            elif indicator in tensor.names:
                void |= gap == algebra.spread(Tensor((indicator,), np.arange(2) == 1), tensor.names).values
        return Tensor(tensor.names, np.where(void, 0.0, tensor.values), void) if void.any() else tensor

    def _sum(self, node: Sum) -> list[Tensor]:
        gaps = self.without_gaps(node.variables)
        tensors = [tensor.at(gaps) for tensor in self._products[id(node.body)]]
        present = {name for tensor in tensors for name in tensor.names}
        axes = {symbol(name, self.problem): name for name in node.variables}
        tensors += [Tensor((axis,), np.ones(self.size(axes[axis]))) for axis in sorted(axes.keys() - present)]
        return algebra.eliminate(tensors, axes)

    def _ratio(self, node: Ratio) -> list[Tensor]:
        below = self._products[id(node.denominator)]
        if all(t.values.min() > 0 and t.values.max() < np.inf for t in below):
            inverses = [Tensor(t.names, np.asarray(1 / t.values)) for t in below]
            return algebra.absorb(self._products[id(node.numerator)] + inverses)
        same_source = self._sources[id(node.denominator)] <= self._sources[id(node.numerator)]
        return [algebra.divide(self.value(node.numerator), self.value(node.denominator), same_source)]

    def _average(self, node: AnyValue) -> Tensor:
        body = self.value(node.body, self.without_gaps(node.variables))
        free = {symbol(name, self.problem) for name in node.variables}
        defined = np.isfinite(body.values) if body.void is None else np.isfinite(body.values) & ~body.void
        total = Tensor(body.names, np.where(defined, body.values, 0.0), body.void).total(free)
        return algebra.divide(total, Tensor(body.names, defined).total(free), same_source=False)
