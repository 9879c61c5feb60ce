"""A functional: a tree of conditional means and of smooth functions of them.

Each node is a function of its `slots`. Its value at a point is a row of numbers: one, or one for each
of the several things that are asked of an outcome.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

from dosearch_bridge._data.dataset import SourceKey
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
        """Its name in the target."""
        return self.label or self.name


# The copy that stands for a row's own value, where the formula has no name for it.
OWN = -1


class Law(NamedTuple):
    """The rows of a source or a stack that hold the values `where`. A `weight` recovers another distribution.

    A variable that is `shuffled` takes its values from random rows, of the first source that has it.
    """

    source: SourceKey
    where: Fixed = ()
    weight: Function | None = None
    shuffled: Slot | None = None

    def within(self, values: Iterable[tuple[str, int]]) -> Law:
        return self._replace(where=tuple(sorted({*self.where, *values})))


@dataclass(frozen=True, eq=False)
class Function:
    """A node. Equal nodes are one regression, however often a formula has them.

    `is_probability` promises values from 0 to 1, and `is_weight` one number from 0 up. A node `is_fitted` if
    it or any of its `parts` is learned from data. All this is worked out when the node is made, since a
    study with many periods nests them hundreds deep.
    """

    slots: frozenset[Slot] = field(init=False, compare=False, repr=False)
    parts: tuple[Function, ...] = field(init=False, compare=False, repr=False)
    is_probability: bool = field(init=False, compare=False, repr=False)
    is_weight: bool = field(init=False, compare=False, repr=False)
    is_fitted: bool = field(init=False, compare=False, repr=False)
    _identity: tuple[object, ...] = field(init=False, compare=False, repr=False)
    _hash: int = field(init=False, compare=False, repr=False)

    def _describe(
        self,
        slots: Iterable[Slot] = (),
        parts: Sequence[Function] = (),
        *,
        bound: Iterable[Slot] = (),
        is_probability: bool = False,
        is_weight: bool = False,
        is_fitted: bool = False,
    ) -> None:
        """The node has its own `slots`, and those of its `parts` that are not `bound` by it."""
        of_parts = frozenset[Slot]().union(*[part.slots for part in parts])
        identity = (type(self), *[getattr(self, each.name) for each in fields(self) if each.compare])
        vars(self).update(
            slots=of_parts.difference(bound).union(slots),
            parts=tuple(parts),
            is_probability=is_probability,
            is_weight=is_weight,
            is_fitted=is_fitted or any(part.is_fitted for part in parts),
            _identity=identity,
            _hash=hash(identity),
        )

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and self._hash == other._hash and self._identity == other._identity

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """A worker in another process hashes names differently, so it makes the node anew."""
        return type(self), tuple(getattr(self, each.name) for each in fields(self) if each.init)


@dataclass(frozen=True, eq=False)
class Number(Function):
    """A continuous variable, or the number behind each label of a discrete one."""

    slot: Slot
    numbers: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        self._describe([self.slot])


@dataclass(frozen=True, eq=False)
class Is(Function):
    """For each combination in `values`, whether the variables have it."""

    variables: tuple[Slot, ...]
    values: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        self._describe(self.variables, is_probability=True, is_weight=len(self.values) == 1)


@dataclass(frozen=True, eq=False)
class AtMost(Function):
    """For each threshold, whether a continuous variable does not exceed it."""

    slot: Slot
    thresholds: tuple[float, ...]

    def __post_init__(self) -> None:
        self._describe([self.slot], is_probability=True)


@dataclass(frozen=True, eq=False)
class Same(Function):
    """Whether two copies of a discrete variable are equal."""

    pair: tuple[Slot, Slot]

    def __post_init__(self) -> None:
        self._describe(self.pair, is_probability=True, is_weight=True)


@dataclass(frozen=True, eq=False)
class Mean(Function):
    """The mean of `body` over the variables `drawn`, in the rows of `law` with the values of `given`.

    The body's other variables are `carried`: the mean is a function of them too, but the rows lack them.
    """

    law: Law
    drawn: tuple[Slot, ...]
    given: tuple[Slot, ...]
    body: Function
    factor: Factor | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        self._describe(
            self.given,
            [self.body],
            bound=self.drawn,
            is_probability=self.body.is_probability,
            is_weight=self.body.is_weight,
            is_fitted=True,
        )

    @property
    def carried(self) -> tuple[Slot, ...]:
        return tuple(sorted(self.slots.difference(self.given)))

    @property
    def predictors(self) -> tuple[Slot, ...]:
        return self.given + self.carried

    @property
    def is_of_data(self) -> bool:
        """Whether it is the mean of something recorded, and not of another fit."""
        return not self.body.is_fitted


@dataclass(frozen=True, eq=False)
class Probability(Function):
    """The chance that the discrete variable `name` has a `value`: a fixed one, or that of a slot."""

    law: Law
    name: str
    value: Slot | int
    given: tuple[Slot, ...]
    factor: Factor | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        slots = (*self.given, self.value) if isinstance(self.value, Slot) else self.given
        self._describe(slots, is_probability=True, is_weight=True, is_fitted=True)

    @property
    def predictors(self) -> tuple[Slot, ...]:
        return tuple(sorted(self.given))

    @property
    def as_mean(self) -> Mean:
        # This copy can clash with no other, since the body holds nothing else.
        own = Slot(self.name, OWN - 1)
        body = Same((own, self.value)) if isinstance(self.value, Slot) else Is((own,), ((self.value,),))
        return Mean(self.law, (own,), self.given, body, self.factor)


@dataclass(frozen=True, eq=False)
class DensityRatio(Function):
    """How much more common the values of some continuous variables are under one law than under another."""

    above: Law
    below: Law
    variables: tuple[Slot, ...]

    def __post_init__(self) -> None:
        self._describe(self.variables, is_weight=True, is_fitted=True)


@dataclass(frozen=True, eq=False)
class Times(Function):
    """The product of the `factors`; of none, it is 1."""

    factors: tuple[Function, ...]

    def __post_init__(self) -> None:
        self._describe(
            parts=self.factors,
            is_probability=all(part.is_probability for part in self.factors),
            is_weight=all(part.is_weight for part in self.factors),
        )


@dataclass(frozen=True, eq=False)
class Inverse(Function):
    """One over `body`."""

    body: Function

    def __post_init__(self) -> None:
        self._describe((), [self.body], is_weight=self.body.is_weight)


@dataclass(frozen=True, eq=False)
class Plus(Function):
    """`left` plus `sign` times `right`."""

    left: Function
    right: Function
    sign: int = 1

    def __post_init__(self) -> None:
        self._describe((), [self.left, self.right])


@dataclass(frozen=True, eq=False)
class SumOver(Function):
    """The sum of `body` over the values of a discrete variable."""

    slot: Slot
    body: Function

    def __post_init__(self) -> None:
        is_probability = self.chance is not None and self.body.is_probability
        self._describe(
            (), [self.body], bound=[self.slot], is_probability=is_probability, is_weight=self.body.is_weight
        )

    @property
    def chance(self) -> Chance | None:
        """If the sum is an average by a rule's chances, those."""
        return next((f for f in self.body.parts if isinstance(f, Chance) and f.slot == self.slot), None)


@dataclass(frozen=True, eq=False)
class Chance(Function):
    """The chance that a rule gives a discrete treatment the value of `slot`."""

    rule: TreatmentRule
    slot: Slot
    reads: tuple[Slot, ...]

    def __post_init__(self) -> None:
        self._describe([self.slot, *self.reads], is_probability=True, is_weight=True)


@dataclass(frozen=True, eq=False)
class Dosed(Function):
    """`body`, with a continuous treatment at the dose that a rule gives it."""

    rule: TreatmentRule
    slot: Slot
    reads: tuple[Slot, ...]
    body: Function

    def __post_init__(self) -> None:
        self._describe(self.reads, [self.body], bound=[self.slot], is_probability=self.body.is_probability)


@dataclass(frozen=True, eq=False)
class Uncorrected(Function):
    """`body`, where the estimate is known not to move with a small error in it."""

    body: Function

    def __post_init__(self) -> None:
        self._describe((), [self.body])


@dataclass(frozen=True, eq=False)
class AtLeast(Function):
    """`body` or, where a model puts that lower, the greatest of `least`. Means of strata stay as they are."""

    body: Function
    least: tuple[Function, ...]

    def __post_init__(self) -> None:
        self._describe((), [self.body, *self.least])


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


def nodes(*functions: Function) -> Iterator[Function]:
    """The functions and all that they are made of, the weights of their laws too; outer ones first."""
    waiting, seen = list(reversed(functions)), set()
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            yield node
            if isinstance(node, Mean | Probability) and node.law.weight is not None:
                waiting.append(node.law.weight)
            waiting += reversed(node.parts)
