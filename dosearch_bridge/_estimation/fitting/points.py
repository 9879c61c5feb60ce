"""Weighted points at which functions are evaluated: the rows of a source, with further variables attached."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from dosearch_bridge._estimation.formula.functional import Function, Law, Slot
from dosearch_bridge._learners.scikit import quantile_positions
from dosearch_bridge._limits import MAX_TABLE_CELLS
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError

# A discrete variable that a mean carries takes each of its values, up to this many combinations.
MOST_COMBINATIONS = 16


class Provenance(Enum):
    """Where the values of a slot come from."""

    ROW = "the row itself"
    EVERY_VALUE = "a copy of the row for each value"
    PARTNER = "random rows of the source that has the variable"
    RULE = "a policy's rule"


@dataclass(frozen=True, eq=False)
class Points:
    """Each point is a copy of a row of `law`, by its position `rows` in the source.

    `mass` sums to 1. A point stands for `sizes` units, and is judged by the models that never saw its fold.
    """

    values: Mapping[Slot, Array]
    origins: Mapping[Slot, Provenance]
    mass: Array
    sizes: Array
    folds: Array
    rows: Array
    law: Law | None = None
    # The law that each partner was drawn from.
    homes: Mapping[Slot, Law | None] = field(default_factory=dict)
    # The values of functions here, once they are known.
    known: dict[Function, Array] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.mass)

    def columns(self, slots: Sequence[Slot]) -> list[Array]:
        return [self.values[slot] for slot in slots]

    def showing(self, values: Mapping[Slot, Array]) -> Points:
        """The same rows with other columns of their own. What is known of them stays shared."""
        points = replace(self, values=values, origins=dict.fromkeys(values, Provenance.ROW))
        object.__setattr__(points, "known", self.known)
        return points

    def crossed(self, slot: Slot, values: Array) -> Points:
        """Each point once for every value of the slot."""
        return self.repeated(len(values)).having({slot: np.tile(values, len(self))}, Provenance.EVERY_VALUE)

    def having(self, values: Mapping[Slot, Array], origin: Provenance) -> Points:
        origins = {**self.origins, **dict.fromkeys(values, origin)}
        return replace(self, values={**self.values, **values}, origins=origins)

    def repeated(self, copies: int) -> Points:
        """Each point split into equal parts, which stand side by side."""
        if (count := copies * len(self)) * (len(self.values) + 4) > 4 * MAX_TABLE_CELLS:
            raise EstimationError(f"The formula's nested sums need {count:,} points, which is too many.")
        return replace(
            self,
            values={slot: np.repeat(column, copies) for slot, column in self.values.items()},
            mass=np.repeat(self.mass / copies, copies),
            sizes=np.repeat(self.sizes / copies, copies),
            folds=np.repeat(self.folds, copies),
            rows=np.repeat(self.rows, copies),
        )

    def with_partners(
        self, homes: Sequence[tuple[Points, list[Slot]]], copies: int, folds: int, rng: np.random.Generator
    ) -> Points:
        """Copies of each point, with some variables from random rows of each home, from the point's own fold.

        A point's partners are spread evenly over the first variable, which keeps their noise small.
        """
        points = self.repeated(copies)
        for home, slots in homes:
            order = np.argsort(home.values[slots[0]], kind="stable")
            partners = np.empty((len(self), copies), np.intp)
            for fold in np.unique(self.folds % folds):
                own, theirs = (
                    np.flatnonzero(self.folds % folds == fold),
                    order[home.folds[order] % folds == fold],
                )
                theirs = theirs if len(theirs) else order
                starts = (rng.permutation(len(own)) + rng.random()) / len(own)
                shares = (
                    rng.permuted(np.tile(np.arange(copies), (len(own), 1)), axis=1) + starts[:, None]
                ) / copies
                partners[own] = theirs[quantile_positions(home.mass[theirs], shares)]
            points = points.having({s: home.values[s][partners.ravel()] for s in slots}, Provenance.PARTNER)
            points = replace(points, homes={**points.homes, **dict.fromkeys(slots, home.law)})
        return points


def anywhere(folds: int) -> Points:
    """One point in each fold, with no variables."""
    return Points(
        {}, {}, np.full(folds, 1 / folds), np.full(folds, 1e6), np.arange(folds), np.zeros(folds, np.intp)
    )
