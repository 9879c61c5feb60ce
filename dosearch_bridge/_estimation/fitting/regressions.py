"""Fits one conditional mean: by strata where they are discrete and well filled, and else by a learner."""

from __future__ import annotations

import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dosearch_bridge._data.cells import FEW_STRATA, THIN, is_well_filled
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._data.design import group_totals
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._estimation.fitting.groups import GroupMeans, group_means
from dosearch_bridge._estimation.parallel import Runner
from dosearch_bridge._learners.balancing import additive_shares
from dosearch_bridge._learners.cross_fitting import CrossFit, cross_fit
from dosearch_bridge._learners.defaults import LEARNERS
from dosearch_bridge._learners.scikit import Scikit
from dosearch_bridge._learners.splits import Splits
from dosearch_bridge._learners.task import Columns, Predictor, Task
from dosearch_bridge._tables.tensor import Array

# Of a target with more columns than this, only so many principal components are learned.
MOST_COLUMNS = 6
# With so few rows, the luck of one split would show in the estimate.
FEW_ROWS, REPEATS = 3000, 3


class Strata:
    """The mean of each stratum's rows, or NaN where there are none. Such a fit needs no held-out rows."""

    method = "counts"
    explained = np.nan

    def __init__(self, task: Task) -> None:
        self.task = task
        strata, examples = number_rows(task.columns, len(task))
        self._strata = strata
        self._examples = [column[examples] for column in task.columns]
        with np.errstate(all="ignore"):
            weighted = np.where(task.mass[:, None] > 0, task.target * task.mass[:, None], 0)
            totals = group_totals(strata, weighted)
            self.means = np.vstack(
                [totals / np.bincount(strata, task.mass)[:, None], np.full(totals.shape[1], np.nan)]
            )
        self.fitted: Array = self.means[strata]

    @cached_property
    def has_few_events(self) -> Array:
        """Of a 0/1 target, whether few units in each row's stratum have one of its values."""
        sizes = np.bincount(self._strata, self.task.sizes)[self._strata, None]
        return np.asarray(
            self.task.is_binary & (np.minimum(self.fitted, 1 - self.fitted) * sizes < THIN - 0.5)
        )

    def find(self, columns: Columns, length: int) -> Array:
        """Each point's stratum, or -1."""
        count = len(self.means) - 1
        both = [np.concatenate(pair) for pair in zip(self._examples, columns, strict=True)]
        strata = number_rows(both, count + length)[0][count:]
        return np.where(strata < count, strata, -1)

    def predict(self, columns: Columns, folds: Array) -> Array:
        return np.asarray(self.means[self.find(columns, len(folds))])


@dataclass
class Learned:
    """A cross-fit for each column of the target or, with `directions`, for each principal component."""

    task: Task
    fits: list[CrossFit]
    fitted: Array = field(init=False)
    centre: Array | None = None
    directions: Array | None = None
    # The further predictors that go with the predictor at each place.
    groups: dict[int, GroupMeans] = field(default_factory=dict)
    # The user's model that it stands in for.
    instead_of: str = ""

    @property
    def method(self) -> str:
        return self.fits[0].method

    @property
    def shares(self) -> dict[str, float]:
        """Each learner's share in the stack."""
        shares: dict[str, float] = defaultdict(float)
        for fit in self.fits:
            for member, share in zip(fit.members, fit.shares.tolist(), strict=True):
                shares[member.method] += share / len(self.fits)
        return dict(shares)

    @property
    def explained(self) -> float:
        return float(np.mean([fit.explained for fit in self.fits]))

    @property
    def codes(self) -> set[str]:
        """The predictors whose many values each have an effect, in the model that counts most."""
        leading = [
            max(shares, key=shares.__getitem__) for fit in self.fits if (shares := additive_shares(fit))
        ]
        terms = [(model.basis, term) for model in leading for term in model.terms]
        return {basis.predictors[term.of[0]].name for basis, term in terms if basis.is_sparse(term)}

    @property
    def squared_error(self) -> float:
        return float(self.task.mass @ ((self.task.target - self.fitted) ** 2).sum(1))

    def widened(self, columns: Columns) -> Columns:
        return [*columns, *(c for place, means in self.groups.items() for c in means.at(columns[place]))]

    def predict(self, columns: Columns, folds: Array) -> Array:
        return self.combined([fit.predict(self.widened(columns), folds) for fit in self.fits])

    def combined(self, predictions: list[Array]) -> Array:
        table = np.column_stack(predictions)
        table = table if self.directions is None else self.centre + table @ self.directions
        return table.clip(0, 1) if self.task.is_probability else table


class StandIn(Learned):
    """Takes a model's place in a rehearsal. Its numbers are arbitrary, and lie within those of its target."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, [])
        self._rng = np.random.default_rng(0)
        self.fitted = self.predict(task.columns, task.mass)

    def predict(self, columns: Columns, folds: Array) -> Array:
        least, most = self.task.target.min(0), self.task.target.max(0)
        return np.asarray(least + (most - least) * self._rng.uniform(0.25, 0.75, (len(folds), 1)))


Regression = Strata | Learned


@dataclass
class Fitter:
    """What all the regressions of one estimate share.

    With `always_by_strata`, none uses a learner. In a rehearsal, none is learned: each gets a `StandIn`.
    """

    dataset: Dataset
    folds: int
    seed: int
    runner: Runner
    always_by_strata: bool = False
    is_rehearsal: bool = False

    def predictors(self, names: Sequence[str]) -> list[Predictor]:
        """A second copy of a variable is primed."""
        dataset, predictors = self.dataset, []
        for place, name in enumerate(names):
            labels = None if name in dataset.continuous else dataset.levels.labels[name]
            primes = "'" * names[:place].count(name)
            predictors.append(Predictor(name + primes, labels, name in dataset.problem.query.actions))
        return predictors

    def suits_strata(self, task: Task) -> bool:
        if self.always_by_strata:
            return True
        is_discrete = all(column.dtype.kind != "f" for column in task.columns)
        only_treatments = all(predictor.is_treatment for predictor in task.predictors)
        return is_discrete and (
            only_treatments or has_few_strata(task) or is_well_filled(task.columns, task.sizes)
        )

    def fit(self, task: Task, folds: Array) -> Regression:
        """`task.target` has a column for each thing to be learned."""
        return Strata(task) if self.suits_strata(task) else self.learn(task, folds, None)

    def for_weights(
        self, task: Task, folds: Array, users: Scikit | None, are_classes: bool = False
    ) -> Learned:
        """A classifier that overfits is shrunk, and its weights then balance little, so others compete."""
        own = self.learn(task, folds, users, are_classes)
        if users is None or not any(fit.overfits for fit in own.fits):
            return own
        default = self.learn(task, folds, None, are_classes)
        default.instead_of = own.method
        return min(own, default, key=lambda fit: fit.squared_error)

    def learn(self, task: Task, folds: Array, users: Scikit | None, are_classes: bool = False) -> Learned:
        """By the user's model, or else the default learners. With `are_classes`, a row has one 1 at most."""
        if self.is_rehearsal:
            return StandIn(task)
        result, table = Learned(task, []), task.target
        # In standardisation the user's model is the whole method, so it gets no column but the user's own.
        if users is None or self.folds > 1:
            named = enumerate(predictor.name for predictor in task.predictors)
            groups = {place: self._groups[name] for place, name in named if name in self._groups}
            result.groups = {place: means for place, means in groups.items() if task.predictors[place].labels}
            # Numbers need not be codes, so only one learner reads them so. The means would give away a
            # treatment that is to be predicted.
            if any(predictor.is_treatment for predictor in task.predictors):
                numbers = groups.keys() - result.groups.keys()
                task = replace(task, group_means={place: groups[place].at for place in numbers})
            further = [predictor for means in result.groups.values() for predictor in means.predictors]
            task = replace(
                task, predictors=[*task.predictors, *further], columns=result.widened(task.columns)
            )
        if table.shape[1] > MOST_COLUMNS and not are_classes:
            result.centre = table.mean(0)
            table = table - result.centre
            result.directions = np.linalg.eigh(table.T @ table)[1][:, ::-1][:, :MOST_COLUMNS].T
            table, task = table @ result.directions.T, replace(task, is_probability=False, is_smooth=True)
        targets = [np.ascontiguousarray(column) for column in table.T]
        if users is not None and are_classes and len(targets) > 1:
            targets = [table]  # A classifier sees all the classes at once.
        # A seed of its own keeps each fit the same, whichever others are asked for before it.
        seed = (self.seed + zlib.crc32(repr((task.name, task.predictors[0].name)).encode())) % 2**31
        mapper = self.runner.mapper(len(task) * len(task.columns), task.name)
        learners, predictions = LEARNERS if users is None else [users], []
        is_repeated = users is None and len(task) <= FEW_ROWS and folds.max() >= self.folds
        splits = Splits(self.folds, min(REPEATS, self.folds) if is_repeated else 1)
        for target in targets:
            fit, predicted = cross_fit(replace(task, target=target), folds, splits, seed, mapper, learners)
            result.fits.append(fit)
            predictions.append(predicted)
        result.fitted = result.combined(predictions)
        return result

    @cached_property
    def _groups(self) -> dict[str, GroupMeans]:
        return group_means(self.dataset)


def has_few_strata(task: Task) -> bool:
    return math.prod(len(predictor.labels or ()) for predictor in task.predictors) <= FEW_STRATA
