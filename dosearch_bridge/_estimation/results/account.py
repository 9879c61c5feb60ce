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
