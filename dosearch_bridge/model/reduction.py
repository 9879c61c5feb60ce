"""The proof that a counterfactual query follows from ordinary ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from dosearch_bridge.model.counterfactual import Event, Value
from dosearch_bridge.model.derivation import Step
from dosearch_bridge.model.distribution import Distribution


@dataclass(frozen=True, slots=True)
class Piece:
    """An ordinary `term`, its derivation, and the `values` that it is taken at.

    `values` covers the term's open variables, and then the free variables of its formula.
    """

    term: Distribution
    values: tuple[tuple[str, Value], ...] = ()
    derivation: Sequence[Step] = ()


@dataclass(frozen=True, slots=True)
class Total:
    """The product of `pieces` and of the rules, summed over the values of further events.

    Each of `summed` has a new copy for its value. One on a treatment with a rule is the value that the
    treatment would take by itself. `assigned` pairs such a treatment with the copy that its rule assigns.
    """

    summed: tuple[Event, ...] = ()
    assigned: tuple[tuple[str, str], ...] = ()
    pieces: tuple[Piece, ...] = ()

    @property
    def bound(self) -> tuple[str, ...]:
        return (*[str(event.value) for event in self.summed], *[copy for _, copy in self.assigned])


@dataclass(frozen=True, slots=True)
class Factorization:
    """P(events, conditions) is `numerator` times some factor, and P(conditions) `denominator` times it.

    The formula of each is a `Sum` of a `Product`: first the pieces, then any `Policy` and `Equality`.
    A sum over nothing, a product of one factor and a division by an empty total are not written.
    """

    numerator: Total
    denominator: Total


@dataclass(frozen=True, slots=True)
class Contradiction:
    """Two events give one variable two values in the same circumstances, so the query is 0."""


@dataclass(frozen=True, slots=True)
class ByCases:
    """The query where the `symbol` of a binary variable is 0, and where it is 1."""

    symbol: str
    zero: Reduction
    one: Reduction


@dataclass(frozen=True, slots=True)
class Complement:
    """P(E, X=x' | C) = P(E | C) − P(E, X=x | C) for a binary X, with a proof for the `whole` and the `other`.

    X=x' is at `position` among the events and then the conditions. If it is a condition, the difference
    is divided by P(X=x' | C), which `chance` proves. X=x comes last among the events of `other`.
    """

    position: int
    whole: Reduction
    other: Reduction
    chance: Reduction | None = None


@dataclass(frozen=True, slots=True)
class CrossRatio:
    """The odds ratio, from P(Y|do(X),Z), or from P(X|Y,Z) where Z is an adjustment set.

    The formula is f(Y,X) f(Y',X') / [f(Y',X) f(Y,X')], where f is the piece.
    """

    piece: Piece

    @property
    def sources(self) -> tuple[int, ...]:
        """The positions in the problem's data of the sources that give the piece."""
        return tuple(sorted({step.source for step in self.piece.derivation if step.source is not None}))


Reduction: TypeAlias = Factorization | Contradiction | ByCases | Complement | CrossRatio


def branches(reduction: Reduction) -> Iterator[Reduction]:
    """The reduction, and then all those inside it."""
    yield reduction
    inner: tuple[Reduction | None, ...] = ()
    if isinstance(reduction, ByCases):
        inner = reduction.zero, reduction.one
    elif isinstance(reduction, Complement):
        inner = reduction.whole, reduction.other, reduction.chance
    for part in filter(None, inner):
        yield from branches(part)


def pieces(reduction: Reduction) -> Iterator[Piece]:
    for branch in branches(reduction):
        if isinstance(branch, Factorization):
            yield from branch.numerator.pieces + branch.denominator.pieces
        elif isinstance(branch, CrossRatio):
            yield branch.piece
