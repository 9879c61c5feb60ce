"""From an answer and its sources to an effect."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import Reader
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.bootstrap import Estimator, Runner, draw, read_seed
from dosearch_bridge._estimation.consistency import compare_sources, disagreements
from dosearch_bridge._estimation.estimators import make_estimator
from dosearch_bridge._estimation.question import Question, Response, ask
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.settings import Settings, whole
from dosearch_bridge._estimation.study import prepare, variables_by_source
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DosearchWarning, InputError
from dosearch_bridge.model import Answer, Expression
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.names import listed


def estimate(
    answer: Answer,
    sources: Sequence[Source | None],
    settings: Settings,
    runner: Runner,
    *,
    treatment_value: Any,
    control_value: Any,
    outcome_value: Any,
    at: Mapping[str, Any] | None,
    bootstrap: int | None,
    confidence_level: float,
    random_state: Any,
    check: bool,
) -> Effect:
    """`Estimand.estimate` describes the arguments."""
    expression, problem = require_expression(answer), answer.problem
    _check_options(bootstrap, confidence_level, runner)
    point_seed, draws_seed, check_seed = read_seed(random_state).spawn(3)
    readers = {i: Reader(source, i, problem) for i, source in enumerate(sources) if source is not None}
    needed = variables_by_source(expression, problem)
    study = prepare(problem, readers, needed, settings.continuous, settings.levels)
    question = ask(study, treatment_value, control_value, at)
    responses = question.responses(outcome_value)
    estimator = make_estimator(expression, study, question, settings, point_seed)
    for scenario in question.required():
        if np.isnan(estimator.point[scenario]).any():
            raise estimator.failure(scenario)
    count = estimator.default_draws if bootstrap is None or bootstrap is True else int(bootstrap)
    draws = draw(estimator, count, draws_seed, runner)
    checks = compare_sources(problem, readers if check and count else {}, settings, check_seed, runner)
    doubts = _doubts(estimator, question, responses, draws)
    cautions = list(
        dict.fromkeys([*study.cautions(), *estimator.cautions(), *doubts, *disagreements(checks)])
    )
    for caution in cautions:
        warnings.warn(caution, DosearchWarning, stacklevel=3)
    notes = []
    if count and (count + 1) * (1 - confidence_level) < 2 - 1e-9:
        notes.append(f"{count} draws are too few for this level: the intervals are just their range.")
    if continuous := study.continuous.intersection(set().union(*needed.values())):
        notes.append(f"Taken as continuous: {listed(continuous)}.")
    if answer.free_variables:
        notes.append(f"The estimate is averaged over the values of {listed(answer.free_variables)}.")
    if answer.uses_meet:
        notes.append("The formula needs the meet rule, which is sensitive to rare combinations of values.")
    features = np.concatenate([estimator.point[None], draws])
    # A risk of 0, or a tie between two risks, must not be blurred by the trace that each draw keeps.
    features[1:, :, : question.cells] = features[1:, :, : question.cells].round(12)
    table = _factor_table(expression, estimator, readers)
    return Effect(
        problem.query, question, responses, features, confidence_level, table, checks, cautions + notes
    )


def _doubts(
    estimator: Estimator, question: Question, responses: list[Response], draws: Array
) -> Iterator[str]:
    """Where the numbers are absent, or look surer than they are."""
    required = question.required()
    if (undefined := np.isnan(estimator.point.sum(1))).any():
        reason = estimator.failure(int(undefined.argmax()))
        yield f"The results are NaN at some treatment values that are not compared. {reason}"
    if failed := int(np.isnan(draws[:, required]).any((1, 2)).sum()):
        yield f"The formula is undefined in {failed:,} of {len(draws):,} draws, which the intervals omit."
    if len(draws) and not all(sample.exact for sample in estimator.study.samples.values()):
        for response in responses:
            risks = estimator.point[required] @ response.coefficients
            if response.is_risk and np.minimum(risks, 1 - risks).min() < 1e-12:
                yield f"A risk of {response.label} is 0 or 1 in these data, so its interval is too narrow."


def _check_options(bootstrap: Any, confidence_level: Any, runner: Runner) -> None:
    if bootstrap is not None and bootstrap not in (True, False):
        whole(bootstrap, "bootstrap", 2, 10**6)
    elif bootstrap == 1 and bootstrap is not True:
        raise InputError("`bootstrap` must be 0, for no intervals, or at least 2.")
    if not isinstance(confidence_level, Real) or not 0 < float(confidence_level) < 1:
        raise InputError(
            f"`confidence_level` must be between 0 and 1, such as 0.95, not {confidence_level!r}."
        )
    if runner.n_jobs is not None and (not isinstance(runner.n_jobs, Integral) or not runner.n_jobs):
        raise InputError(f"`n_jobs` must be a number of workers, or -1 for all cores, not {runner.n_jobs!r}.")
    if runner.executor is not None and not hasattr(runner.executor, "shutdown"):
        raise InputError("`executor` must be a concurrent.futures.Executor.")


def _factor_table(
    expression: Expression, estimator: Estimator, readers: Mapping[int, Reader]
) -> pd.DataFrame:
    rows = []
    for factor in factors(expression):
        sample = estimator.study.samples[factor.source]
        size = None if sample.exact else int(sample.counts.sum())
        rows.append((str(factor.term), readers[factor.source].name, size, estimator.method(factor)))
    return pd.DataFrame(rows, columns=["factor", "source", "n", "method"]).astype({"n": "Int64"})
