"""How an estimate was made, as plain data for its report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dosearch_bridge.model import Expression, Problem


class Account(NamedTuple):
    """The estimator fills it in. A formula is text only if release 0.2.0 stored it, without a `problem`."""

    problem: Problem | None
    formula: Expression | str
    # By source: whether only its complete rows are used, and the weight that lets them stand for all.
    weights: Mapping[int, tuple[bool, Expression | str]]
    used: Sequence[int]  # the positions of the sources
    covariates: Sequence[str]
    smoothed: Sequence[str]  # the continuous variables whose values were read from a curve
    learners: Sequence[str]
    folds: int
    models: Mapping[str, str]  # the user's own, by argument
    settings: Mapping[str, object]  # the arguments that differ from their defaults
    instrument: str | None
    has_curve: bool
    is_stacked: bool = False  # whether the default learners were; release 0.2.0 chose one of them


def together(accounts: Sequence[Account]) -> Account:
    """That of several routes. Its formula is the first one's."""
    return accounts[0]._replace(
        used=sorted({source for each in accounts for source in each.used}),
        covariates=sorted({name for each in accounts for name in each.covariates}),
        learners=sorted({name for each in accounts for name in each.learners}),
        smoothed=sorted({name for each in accounts for name in each.smoothed}),
        weights={source: weight for each in accounts for source, weight in each.weights.items()},
        folds=max(each.folds for each in accounts),
        is_stacked=any(each.is_stacked for each in accounts),
    )
