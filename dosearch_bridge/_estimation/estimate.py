"""Estimated numbers that carry their sampling error through arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dosearch_bridge._tables.tensor import Array


@dataclass(frozen=True)
class Estimate:
    """An array of estimates with draws from their joint distribution. `values` stacks the two, in that order.

    Arithmetic and indexing act on the estimates and on each draw alike, so a contrast or a ratio needs no
    formula for its variance. Estimates can be combined if they were measured together.

    Draws from a bootstrap give percentile intervals. Draws from influence values come with `freedom`, the
    degrees of freedom of their t intervals, and only the first `shown` of them were asked for. `counts_only`
    marks the results that release 0.1.0 stored, whose p-values only counted draws. A ratio made by `over`
    keeps its `numerators` and `denominators`, for its intervals.
    """

    values: Array
    freedom: float | None = None
    shown: int | None = None
    counts_only: bool = False
    numerators: Array | None = None
    denominators: Array | None = None

    # NumPy then leaves `array * estimate` to us.
    __array_ufunc__ = None

    @property
    def point(self) -> Array:
        return np.asarray(self.values[0])

    @property
    def draws(self) -> Array:
        return self.values[1:]

    @property
    def error(self) -> Array:
        """The standard deviation of the draws."""
        with np.errstate(all="ignore"):
            return np.asarray(self.draws.std(0, ddof=1))

    def apply(self, function: Callable[..., Array], *others: Estimate | Array | float) -> Estimate:
        """A function of these estimates and of others. Its arguments have a leading axis of draws."""
        arguments = [other.values if isinstance(other, Estimate) else other for other in others]
        with np.errstate(all="ignore"):
            return Estimate(function(self.values, *arguments), self.freedom, self.shown, self.counts_only)

    def over(self, other: Estimate) -> Estimate:
        """A ratio whose interval holds even if the denominator is near zero, as that of `/` does not."""
        above, below = np.broadcast_arrays(self.values, other.values)
        return replace(self / other, numerators=above, denominators=below)

    def reshape(self, *shape: int) -> Estimate:
        return self._rearranged(lambda values: values.reshape(len(values), *shape))

    def transpose(self, *axes: int) -> Estimate:
        return self._rearranged(lambda values: values.transpose(0, *[axis + 1 for axis in axes]))

    def __getitem__(self, index: int | Sequence[object] | slice | None) -> Estimate:
        places = index if isinstance(index, tuple) else (index,)
        return self._rearranged(lambda values: values[(slice(None), *places)])

    def __add__(self, other: Estimate | Array | float) -> Estimate:
        return self.apply(operator.add, other)

    def __sub__(self, other: Estimate | Array | float) -> Estimate:
        """The difference of two ratios that were made by `over` is such a ratio too."""
        if not isinstance(other, Estimate) or self.denominators is None or other.denominators is None:
            return self.apply(operator.sub, other)
        (a, b), (c, d) = self._parts(), other._parts()
        is_shared = (self.denominators == other.denominators).all()
        return (a - c).over(b) if is_shared else (a * d - c * b).over(b * d)

    def __rsub__(self, other: Array | float) -> Estimate:
        return self.apply(lambda values: other - values)

    def __mul__(self, other: Estimate | Array | float) -> Estimate:
        return self.apply(operator.mul, other)

    def __truediv__(self, other: Estimate | Array | float) -> Estimate:
        return self.apply(operator.truediv, other)

    __radd__, __rmul__ = __add__, __mul__

    def toward(self, other: Estimate, share: Array | float) -> Estimate:
        """So much of the way to another, which has the same denominators if it has any."""
        if self.denominators is None:
            return self + (other - self) * share
        (above, below), (other_above, _) = self._parts(), other._parts()
        return above.toward(other_above, share).over(below)

    def _parts(self) -> tuple[Estimate, Estimate]:
        assert self.numerators is not None and self.denominators is not None
        plain = replace(self, numerators=None, denominators=None)
        return replace(plain, values=self.numerators), replace(plain, values=self.denominators)

    def _rearranged(self, move: Callable[[Array], Array]) -> Estimate:
        moved = replace(self, values=move(self.values))
        if self.numerators is None or self.denominators is None:
            return moved
        return replace(moved, numerators=move(self.numerators), denominators=move(self.denominators))


def side_by_side(estimates: Sequence[Estimate], axis: int = -1) -> Estimate:
    """Joins estimates that were measured together, along their last axis or another."""
    first, *rest = estimates
    if all(each.denominators is not None for each in estimates):
        above, below = zip(*[each._parts() for each in estimates], strict=True)
        return side_by_side(above, axis).over(side_by_side(below, axis))
    return first.apply(lambda *values: np.concatenate(values, axis if axis < 0 else axis + 1), *rest)
