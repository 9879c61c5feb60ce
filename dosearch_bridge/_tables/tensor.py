"""Arrays with named axes, and arithmetic that keeps track of undefined cells.

A cell is NaN if it rests on an empty stratum, and infinite if it rests on a division by zero.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dosearch_bridge._limits import MAX_TABLE_CELLS
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model.names import listed

Array = NDArray[Any]
# The axis of bootstrap draws. No variable has this name, and it sorts first.
BATCH = ""


class Tensor(NamedTuple):
    """`names` are sorted. `void` marks impossible combinations of a proxy and its indicator, held as 0."""

    names: tuple[str, ...]
    values: Array
    void: Array | None = None

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.names, self.values.shape, strict=True))

    def at(self, cell: Mapping[str, int | slice]) -> Tensor:
        """The part where the variables of `cell` have those positions."""
        if cell.keys().isdisjoint(self.names):
            return self
        index = (*[cell.get(name, slice(None)) for name in self.names], ...)
        names = tuple(name for name in self.names if isinstance(cell.get(name, slice(None)), slice))
        return Tensor(names, self.values[index], None if self.void is None else self.void[index])

    def total(self, over: Collection[str]) -> Tensor:
        axes = tuple(axis for axis, name in enumerate(self.names) if name in over)
        if not axes:
            return self
        names = tuple(name for name in self.names if name not in over)
        void = None if self.void is None else np.asarray(self.void.all(axes))
        return Tensor(names, np.asarray(self.values.sum(axes)), void)


ONE = Tensor((), np.ones(()))


def check_size(sizes: Mapping[str, int]) -> None:
    cells = math.prod(size for name, size in sizes.items() if name != BATCH)
    if cells > MAX_TABLE_CELLS or len(sizes) > 32:
        raise EstimationError(
            f"The formula needs a table of {cells:,} cells, over {listed(sizes.keys() - {BATCH})}. "
            f"The limit is {MAX_TABLE_CELLS:,} cells and 32 variables."
        )


def spread(tensor: Tensor, names: tuple[str, ...]) -> Tensor:
    """The tensor with an axis of length one for each further name."""
    if tensor.names == names:
        return tensor
    index = (*[slice(None) if name in tensor.names else None for name in names], ...)
    return Tensor(names, tensor.values[index], None if tensor.void is None else tensor.void[index])


def align(a: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
    if a.names == b.names:
        return a, b
    sizes = a.sizes | b.sizes
    check_size(sizes)
    names = tuple(sorted(sizes))
    return spread(a, names), spread(b, names)


def _void_in_either(a: Tensor, b: Tensor, values: Array) -> Tensor:
    masks = [tensor.void for tensor in (a, b) if tensor.void is not None]
    if not masks:
        return Tensor(a.names, np.asarray(values))
    void = np.broadcast_to(reduce(np.logical_or, masks), values.shape)
    return Tensor(a.names, np.where(void, 0.0, values), void)


def multiply(a: Tensor, b: Tensor) -> Tensor:
    """Zero times an undefined cell is zero."""
    a, b = align(a, b)
    values = a.values * b.values
    if math.isnan(values.sum()):
        values = np.where((a.values == 0) | (b.values == 0), 0.0, values)
    return _void_in_either(a, b, values)


def product(tensors: Iterable[Tensor]) -> Tensor:
    ordered = sorted(tensors, key=lambda tensor: tensor.values.size)
    return reduce(multiply, ordered) if ordered else ONE


def divide(a: Tensor, b: Tensor, same_source: bool) -> Tensor:
    """With `same_source`, a stratum that is empty for the denominator has no weight in the numerator."""
    a, b = align(a, b)
    values = np.where((b.values == 0) | np.isinf(b.values), np.inf, a.values / b.values)
    if same_source:
        values = np.where((a.values == 0) & np.isnan(b.values), 0.0, values)
    return _void_in_either(a, b, values)


def subtract(a: Tensor, b: Tensor) -> Tensor:
    a, b = align(a, b)
    values = a.values - b.values
    # Rounding must not turn an empty stratum into a tiny one.
    values = np.where(np.abs(values) < 1e-14 * np.abs(b.values), 0.0, values)
    return Tensor(a.names, values, None if a.void is None or b.void is None else a.void & b.void)


def stack(name: str, zero: Tensor, one: Tensor) -> Tensor:
    """The tensor that is `zero` or `one` according to the binary variable `name`."""
    branches = align(zero.at({name: 0}), one.at({name: 1}))
    names = tuple(sorted((*branches[0].names, name)))
    values = np.broadcast_arrays(*[branch.values for branch in branches])
    voids = [np.broadcast_to(False if b.void is None else b.void, values[0].shape) for b in branches]
    axis = names.index(name)
    return Tensor(names, np.stack(values, axis), np.stack(voids, axis) if np.any(voids) else None)


def absorb(tensors: Iterable[Tensor]) -> list[Tensor]:
    """The same product, with each tensor multiplied into one that has all its axes, if there is one."""
    kept: list[Tensor] = []
    for tensor in sorted(tensors, key=lambda tensor: -len(tensor.names)):
        names = set(tensor.names)
        for position, host in enumerate(kept):
            if names.issubset(host.names):
                kept[position] = multiply(host, tensor)
                break
        else:
            kept.append(tensor)
    return kept


def eliminate(tensors: list[Tensor], names: Iterable[str]) -> list[Tensor]:
    """The product summed over `names`, cheapest first. Tensors that the sums do not touch stay apart."""

    def cost(name: str) -> tuple[int, str]:
        sizes = {v: n for t in tensors if name in t.names for v, n in t.sizes.items() if v != BATCH}
        return math.prod(sizes.values()), name

    waiting = set(names)
    while waiting:
        name = min(waiting, key=cost)
        joined = product(tensor for tensor in tensors if name in tensor.names)
        tensors = [tensor for tensor in tensors if name not in tensor.names]
        done = waiting.intersection(joined.names).difference(*[tensor.names for tensor in tensors])
        tensors.append(joined.total(done))
        waiting -= done | {name}
    return tensors
