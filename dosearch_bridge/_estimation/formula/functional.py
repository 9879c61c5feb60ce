"""A functional: a tree of conditional means and of smooth functions of them.

Each node is a function of its `slots`. Its value at a point is a row of numbers: one, or one for each
of the several things that are asked of an outcome.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge.model import Factor

Fixed = tuple[tuple[str, int], ...]


class Slot(NamedTuple):
    """A variable. The query's are copy 0, and each sum has its own copy, as x' is one of x.

    A counterfactual can ask for several values of one variable, which then differ in their `label`.
    """

    name: str
    copy: int = 0
    label: str = ""

    @property
    def key(self) -> str:
        """Its name in the question."""
        return self.label or self.name


# The copy that stands for a row's own value, where the formula has no name for it.
OWN = -1


class Law(NamedTuple):
    """The rows of a source that hold the values `where`. A `weight` on them recovers another distribution."""

    source: int
    where: Fixed = ()
    weight: Function | None = None

    def within(self, values: Iterable[tuple[str, int]]) -> Law:
        return self._replace(where=tuple(sorted({*self.where, *values})))


class Function:
    """A node. `is_probability` promises values from 0 to 1, and `is_weight` one number from 0 up."""

    is_probability = False
    is_weight = False

    @property
    def parts(self) -> tuple[Function, ...]:
        return ()

    @cached_property
    def slots(self) -> frozenset[Slot]:
        return self._slots()

    def _slots(self) -> frozenset[Slot]:
        return frozenset().union(*[part.slots for part in self.parts])


@dataclass(frozen=True)
class Number(Function):
    """A continuous variable, or the number behind each label of a discrete one."""

    slot: Slot
    numbers: tuple[float, ...] | None = None

    def _slots(self) -> frozenset[Slot]:
        return frozenset([self.slot])


@dataclass(frozen=True)
class Is(Function):
    """For each combination in `values`, whether the variables have it."""

    variables: tuple[Slot, ...]
    values: tuple[tuple[float, ...], ...]
    is_probability = True

    @property
    def is_weight(self) -> bool:  # type: ignore[override]
        return len(self.values) == 1

    def _slots(self) -> frozenset[Slot]:
        return frozenset(self.variables)


@dataclass(frozen=True)
class AtMost(Function):
    """For each threshold, whether a continuous variable does not exceed it."""

    slot: Slot
    thresholds: tuple[float, ...]
    is_probability = True

    def _slots(self) -> frozenset[Slot]:
        return frozenset([self.slot])


@dataclass(frozen=True)
class Same(Function):
    """Whether two copies of a discrete variable are equal."""

    pair: tuple[Slot, Slot]
    is_probability = is_weight = True

    def _slots(self) -> frozenset[Slot]:
        return frozenset(self.pair)


@dataclass(frozen=True)
class Mean(Function):
    """The mean of `body` over the variables `drawn`, in the rows of `law` with the values of `given`.

    The body's other variables are `carried`: the mean is a function of them too, but the rows lack them.
    """

    law: Law
    drawn: tuple[Slot, ...]
    given: tuple[Slot, ...]
    body: Function
    factor: Factor | None = field(default=None, compare=False)

    @property
    def parts(self) -> tuple[Function, ...]:
        return (self.body,)

    @property
    def is_probability(self) -> bool:  # type: ignore[override]
        return self.body.is_probability

    @property
    def is_weight(self) -> bool:  # type: ignore[override]
        return self.body.is_weight

    @property
    def carried(self) -> tuple[Slot, ...]:
        return tuple(sorted(self.slots.difference(self.given)))

    def _slots(self) -> frozenset[Slot]:
        return self.body.slots.difference(self.drawn).union(self.given)


@dataclass(frozen=True)
class Probability(Function):
    """The chance that the discrete variable `name` has a `value`: a fixed one, or that of a slot."""

    law: Law
    name: str
    value: Slot | int
    given: tuple[Slot, ...]
    factor: Factor | None = field(default=None, compare=False)
    is_probability = is_weight = True

    @cached_property
    def as_mean(self) -> Mean:
        # This copy can clash with no other, since the body holds nothing else.
        own = Slot(self.name, OWN - 1)
        body = Same((own, self.value)) if isinstance(self.value, Slot) else Is((own,), ((self.value,),))
        return Mean(self.law, (own,), self.given, body, self.factor)

    def _slots(self) -> frozenset[Slot]:
        return self.as_mean.slots


@dataclass(frozen=True)
class DensityRatio(Function):
    """How much more common the values of some continuous variables are under one law than under another."""

    above: Law
    below: Law
    variables: tuple[Slot, ...]
    is_weight = True

    def _slots(self) -> frozenset[Slot]:
        return frozenset(self.variables)


@dataclass(frozen=True)
class NormalDensity(Function):
    """The last resort, where a density neither cancels nor is averaged over."""

    residual: Function
    variance: Function
    is_weight = True

    @property
    def parts(self) -> tuple[Function, ...]:
        return self.residual, self.variance


@dataclass(frozen=True)
class Times(Function):
    """The product of the `factors`; of none, it is 1."""

    factors: tuple[Function, ...]

    @property
    def parts(self) -> tuple[Function, ...]:
        return self.factors

    @property
    def is_probability(self) -> bool:  # type: ignore[override]
        return all(part.is_probability for part in self.factors)

    @property
    def is_weight(self) -> bool:  # type: ignore[override]
        return all(part.is_weight for part in self.factors)


@dataclass(frozen=True)
class Inverse(Function):
    """One over `body`."""

    body: Function

    @property
    def parts(self) -> tuple[Function, ...]:
        return (self.body,)

    @property
    def is_weight(self) -> bool:  # type: ignore[override]
        return self.body.is_weight


@dataclass(frozen=True)
class Plus(Function):
    """`left` plus `sign` times `right`."""

    left: Function
    right: Function
    sign: int = 1

    @property
    def parts(self) -> tuple[Function, ...]:
        return self.left, self.right


@dataclass(frozen=True)
class Total(Function):
    """The sum of `body` over the values of a discrete variable."""

    slot: Slot
    body: Function

    @property
    def parts(self) -> tuple[Function, ...]:
        return (self.body,)

    @property
    def is_probability(self) -> bool:  # type: ignore[override]
        """An average by a rule's chances is one, if what is averaged is."""
        is_average = any(isinstance(part, Chance) and part.slot == self.slot for part in self.body.parts)
        return is_average and self.body.is_probability

    @property
    def is_weight(self) -> bool:  # type: ignore[override]
        return self.body.is_weight

    def _slots(self) -> frozenset[Slot]:
        return self.body.slots - {self.slot}


@dataclass(frozen=True)
class Chance(Function):
    """The chance that a rule gives a discrete treatment the value of `slot`."""

    rule: TreatmentRule
    slot: Slot
    reads: tuple[Slot, ...]
    is_probability = is_weight = True

    def _slots(self) -> frozenset[Slot]:
        return frozenset([self.slot, *self.reads])


@dataclass(frozen=True)
class Dosed(Function):
    """`body`, with a continuous treatment at the dose that a rule gives it."""

    rule: TreatmentRule
    slot: Slot
    reads: tuple[Slot, ...]
    body: Function

    @property
    def parts(self) -> tuple[Function, ...]:
        return (self.body,)

    @property
    def is_probability(self) -> bool:  # type: ignore[override]
        return self.body.is_probability

    def _slots(self) -> frozenset[Slot]:
        return (self.body.slots - {self.slot}).union(self.reads)


ONE = Times(())


def times(*functions: Function) -> Function:
    """Their product, without nested products, and with each factor cancelled against its inverse."""
    factors: list[Function] = []
    for function in functions:
        for factor in function.factors if isinstance(function, Times) else [function]:
            if (opposite := inverse(factor)) in factors:
                factors.remove(opposite)
            else:
                factors.append(factor)
    return factors[0] if len(factors) == 1 else Times(tuple(factors))


def inverse(function: Function) -> Function:
    if isinstance(function, Times):
        return Times(tuple(map(inverse, function.factors)))
    return function.body if isinstance(function, Inverse) else Inverse(function)


def nodes(function: Function) -> Iterator[Function]:
    """The function and all that it is made of, the weights of its laws too; outer ones first."""
    yield function
    for part in function.parts:
        yield from nodes(part)
    if isinstance(function, Mean | Probability) and function.law.weight is not None:
        yield from nodes(function.law.weight)
