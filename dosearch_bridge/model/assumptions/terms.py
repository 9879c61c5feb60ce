"""What an assumption yields: arithmetic on conditional means, each under a distribution for the search.

A term is a function of the treatment's value and of the query's conditions. One term is both printed and
estimated.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from dosearch_bridge.model.distribution import Distribution

Names = tuple[str, ...]


class Level(StrEnum):
    """A value of the treatment. Held at its `OWN` value, each arm gets a functional of its own."""

    OWN = "own"
    TREATED = "treated"
    CONTROL = "control"
    OTHER = "other"


class Term:
    """Terms and numbers combine by + - * and /. What is multiplied by 0 drops out."""

    def __add__(self, other: Term | float) -> Term:
        return self if other == 0 else Operation("+", self, other)

    def __sub__(self, other: Term | float) -> Term:
        return self if other == 0 else Operation("-", self, other)

    def __rsub__(self, other: float) -> Term:
        return Operation("-", other, self)

    def __mul__(self, other: Term | float) -> Term:
        return self if other == 1 else Operation("*", self, other)

    def __rmul__(self, other: float) -> Term | float:
        return 0 if other == 0 else self * other

    def __truediv__(self, other: Term) -> Term:
        return Operation("/", self, other)


@dataclass(frozen=True)
class Operation(Term):
    sign: str
    left: Term | float
    right: Term | float


@dataclass(frozen=True)
class Value(Term):
    """A variable as a number. Of two labels of text, the second is 1."""

    name: str


@dataclass(frozen=True)
class Second(Value):
    """Whether a variable has the second of its two values."""


@dataclass(frozen=True)
class LikeOutcome(Value):
    """A variable read as the outcome is: as a number, or as whether it has the label that was asked for."""


@dataclass(frozen=True)
class Score(Term):
    """A variable as a number or, if it has several labels, as the mean of `of` at its label."""

    name: str
    of: str


@dataclass(frozen=True)
class Step(Term):
    """How far the treatment's value lies from the control's; or, unless `in_units`, whether it differs."""

    in_units: bool = False


@dataclass(frozen=True)
class Mean(Term):
    """The mean of `body` under a `premise`, with some of its conditions `at` a level, or at a label's place.

    With a `study`, no other source may give the outcome.
    """

    premise: Distribution
    body: Term
    at: tuple[tuple[str, Level | int], ...] = ()
    study: int | None = None


@dataclass(frozen=True)
class Covariance(Term):
    """That of two variables within levels of the covariates, averaged over those, and at the `fixed` ones."""

    left: Value | Score
    right: Value | Score
    covariates: Names
    fixed: Names

    @property
    def expanded(self) -> Mean:
        names = tuple(dict.fromkeys([*self.covariates, self.right.name, self.left.name]))
        left, right = (
            side - Centre(mean(side, self.covariates + self.fixed)) for side in (self.left, self.right)
        )
        return Mean(Distribution(names, given=self.fixed), left * right)


@dataclass(frozen=True)
class Centre(Term):
    """A mean that only centres a residual. A small error in it cancels, so it needs no correction."""

    body: Term


@dataclass(frozen=True)
class Spread(Term):
    """The covariance of a variable with a function of it, over its values in any source."""

    score: Score
    body: Term


@dataclass(frozen=True)
class Positive(Term):
    """A positive divisor. A model of it is kept above a small part of its `usual` size, and the `least`.

    It is measured in a `unit`, and has the sign of that.
    """

    body: Term
    usual: Term
    least: float = 0
    unit: Term | float = 1


@dataclass(frozen=True)
class Divided(Term):
    """A term that divides, inside its means, by something whose average is `divisor`."""

    body: Term
    divisor: Term


def mean(variable: Value | Score, given: Names, do: Names = (), **more: object) -> Mean:
    return Mean(Distribution((variable.name,), do, given), variable, **more)  # type: ignore[arg-type]


def averaged(names: Names, given: Names, body: Term, at: tuple[tuple[str, Level | int], ...] = ()) -> Term:
    return Mean(Distribution(names, given=given), body, at) if names else body


def means_in(term: Term | float) -> Iterator[Mean]:
    """The inner ones first."""
    if isinstance(term, Covariance):
        yield from means_in(term.expanded)
    elif isinstance(term, Term):
        for part in vars(term).values():
            yield from means_in(part)
    if isinstance(term, Mean):
        yield term
