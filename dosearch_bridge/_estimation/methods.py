"""Which estimator serves a formula and its data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.counting import Counting
from dosearch_bridge._estimation.formula.choice import Formula
from dosearch_bridge._estimation.options import COUNTS, STANDARDIZATION, Options
from dosearch_bridge._estimation.question import Question
from dosearch_bridge._tables.levels import show
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model.names import listed, quote

if TYPE_CHECKING:
    from dosearch_bridge._estimation.functional_estimator import FunctionalEstimator

# Among at least this many rows, a column whose labels are mostly unique is no category.
MANY_ROWS = 50


def counting(formula: Formula, dataset: Dataset, options: Options, question: Question) -> Counting | None:
    """The counting estimator, if it was asked for or the data are discrete and dense."""
    used = set().union(*formula.needed(dataset.problem).values())
    used.update(name for rules in question.rules for rule in rules for name in (rule.treatment, *rule.reads))
    if options.method == COUNTS:
        if continuous := used & dataset.continuous:
            raise InputError(
                f"method='counts' needs discrete variables, but {listed(continuous)} is continuous. If its "
                "numbers are codes, say continuous=[], or give the column a categorical dtype."
            )
        return Counting(formula, dataset, options)
    if (
        options.method
        or used & dataset.continuous
        or any(options.model(name, False) is not None for name in used)
    ):
        return None
    estimator = Counting(formula, dataset, options)
    try:
        return estimator if estimator.is_dense() and not estimator.is_undefined_by_chance(question) else None
    except EstimationError:  # The table would be too large.
        return None


def modelling(
    formula: Formula, dataset: Dataset, options: Options, question: Question
) -> FunctionalEstimator:
    # These load scikit-learn, which is slow to import.
    from dosearch_bridge._estimation.doubly_robust import DoublyRobust
    from dosearch_bridge._estimation.standardization import Standardization

    _refuse_ids(dataset)
    if standardizes(options):
        return Standardization(formula, dataset, options, question)
    return DoublyRobust(formula, dataset, options, question)


def standardizes(options: Options) -> bool:
    return options.method == STANDARDIZATION


def _refuse_ids(dataset: Dataset) -> None:
    """A model would shrink such labels away, and so adjust for nothing."""
    for source, rows in dataset.rows.items():
        for name in [] if rows.exact else rows.columns.keys() - dataset.continuous:
            sizes = np.bincount(rows.columns[name], rows.sizes)[: len(dataset.levels.labels[name])]
            if sizes.sum() >= MANY_ROWS and (sizes == 1).sum() > sizes.sum() / 2:
                raise InputError(
                    f"In {dataset.titles[source]}, most rows have a label of {quote(name)} to themselves, "
                    f"such as {show(dataset.levels.labels[name][:3])}, so nothing can be learned about it. "
                    "If these are numbers or dates, convert the column to numbers."
                )
