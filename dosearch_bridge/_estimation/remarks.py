"""What the reader of an estimate should know: which rows it used, and where it looks surer than it is."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from dosearch_bridge._data.cautions import few_events, unbalanced_arms
from dosearch_bridge._data.cells import THIN
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._estimation.cell_tables import axes_of
from dosearch_bridge._estimation.estimator import Estimator
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.question import Question, Response
from dosearch_bridge._estimation.results.quantity import Estimates
from dosearch_bridge._messages import Note
from dosearch_bridge.errors import (
    InputError,
    OverlapWarning,
    SparseDataWarning,
)
from dosearch_bridge.model import Factor
from dosearch_bridge.model.names import listed

# A numeric column with more values than this may be a measurement, and not a code.
MOST_CODES = 7


def factor_table(estimator: Estimator) -> pd.DataFrame:
    records = [
        (
            str(factor.term),
            estimator.dataset.names[factor.source],
            used,
            estimator.method_of(factor),
            missing,
        )
        for factor in estimator.formula.factors
        for used, missing in [_units(estimator, factor)]
    ]
    frame = pd.DataFrame(records, columns=["factor", "source", "n", "method", "missing"])
    return frame.astype({"n": "Int64", "missing": "Int64"})


def _units(estimator: Estimator, factor: Factor) -> tuple[int | None, int | None]:
    """How many units a factor rests on, and how many more it would have without missing values."""
    dataset, formula = estimator.dataset, estimator.formula
    rows, indicators, term = dataset.rows[factor.source], dataset.problem.missingness.indicators, factor.term
    if rows.exact:
        return None, None
    # The chance of being recorded is learned from the rows that are not, too.
    is_of_indicators = set(term.outcomes) <= indicators
    fixed = [
        pair
        for pair in term.values
        if pair[0] not in term.outcomes or (pair[0] in indicators and not is_of_indicators)
    ]
    if factor.source in formula.recovered and not is_of_indicators:
        fixed += formula.recovered[factor.source].where
    used = int(rows.sizes[rows.where(fixed)].sum())
    return used, int(rows.sizes[rows.where(pair for pair in fixed if pair[0] not in indicators)].sum()) - used


def trial_notes(source: SourceColumns, position: int, options: Options) -> Iterator[Note]:
    """Whether a trial's arms differ on what, by the graph, they cannot."""
    problem, term = source.problem, source.term
    later = affected(problem, term.actions)
    # Where the design fixed or selected on more than the treatment, the arms may rightly differ.
    if not term.actions or source.exact or term.values or set(term.given) - (problem.domain_nodes - later):
        return
    baseline = [
        v
        for v in term.outcomes
        if v not in later and v not in problem.missingness.indicators and source.is_complete(v)
    ]
    try:
        needed = {position: {*baseline, *term.actions}}
        dataset = (
            read_dataset(problem, {position: source}, needed, options.continuous or ()).collapsed()
            if baseline
            else None
        )
    except InputError as error:
        yield Note(
            "arms_not_compared",
            "The arms of {source} were not compared. {error}",
            source=source.title,
            error=error,
        )
        return
    if dataset is not None and dataset.continuous.isdisjoint(term.actions):
        yield from unbalanced_arms(dataset, position, term.actions, baseline)


def numbers_taken_as_labels(dataset: Dataset, sources: Collection[SourceColumns]) -> Iterator[Note]:
    """Years of schooling have few enough values to be read as discrete, which the user may not expect."""
    used = {name for rows in dataset.rows.values() for name in rows.columns}
    names = [
        name
        for name in used - dataset.continuous - dataset.levels.ordered - set(dataset.problem.query.variables)
        if len(dataset.levels.labels[name]) > MOST_CODES
        and all(is_numeric_dtype(source.frame[name]) for source in sources if name in source.frame)
    ]
    if names:
        yield Note(
            "taken_as_discrete",
            "Taken as discrete: {names}. Name measurements in {option.continuous}.",
            names=listed(names),
        )


def few_counted_events(
    estimator: Estimator, question: Question, responses: Sequence[Response]
) -> Iterator[Note]:
    """The arm with the fewest events, if an interval from so few would be too narrow."""
    dataset, levels, found = estimator.dataset, estimator.dataset.levels, []
    scenarios = question.scenarios(dataset)
    risks = [response for response in question.of_outcomes(responses) if response.is_risk]
    for factor, risk in itertools.product(estimator.formula.factors, risks):
        rows, term, name = dataset.rows[factor.source], factor.term, question.variable(risk.outcome)
        if rows.exact or risk.numbers is None or name not in axes_of(term.outcomes, dataset):
            continue
        places = np.array([levels.position(name, label) for label in question.discrete[risk.outcome]])
        with_event = places[np.asarray(risk.numbers) != 0]
        conditions = axes_of(term.actions + term.given, dataset)
        for scenario in question.required():
            at = {question.variable(v): value for v, value in scenarios[scenario].items()}
            at = {v: value for v, value in at.items() if v in conditions}
            inside = rows.where([*at.items(), *term.values])
            column, sizes = rows.columns[name][inside], rows.sizes[inside]
            events, units = (float(sizes @ np.isin(column, some)) for some in (with_event, places))
            # A risk of 0 or 1 has a warning of its own.
            if 0 < (fewest := min(events, units - events)) < THIN:
                event = levels.describe({name: int(with_event[0])})
                note = few_events(dataset.titles[factor.source], levels.describe(at), events, units, event)
                found.append((fewest, note))
    if found:
        yield min(found, key=lambda pair: pair[0])[1]


def doubts(
    estimator: Estimator, question: Question, responses: Sequence[Response], means: Estimates
) -> Iterator[Note]:
    """Where the numbers are absent, or look surer than they are."""
    point, draws = means.values[0], means.values[1:]
    if (undefined := np.isnan(point).any(1)).any():
        reason = estimator.failure(question, int(undefined.argmax()))
        yield Note(
            "undefined_arms",
            "The results are NaN at some treatment values that are not compared. {reason}",
            OverlapWarning,
            reason=reason,
        )
    if not len(draws) or not estimator.dataset.designs:
        return
    point, draws = point[question.required()], draws[:, question.required()]
    if failed := int(np.isnan(draws).any((1, 2)).sum()):
        yield Note(
            "undefined_draws",
            "The formula is undefined in {failed:,} of {draws:,} draws, which count at both ends of the "
            "intervals.",
            SparseDataWarning,
            failed=failed,
            draws=len(draws),
        )
    # Where a model is learned, the inspection of its weights counts the events.
    if not estimator.learned():
        yield from few_counted_events(estimator, question, responses)
    # An instrument may leave an arm without any treated unit by design, so that share is not doubted.
    for place, response in enumerate(question.of_outcomes(responses)):
        if response.is_risk and (np.minimum(point, 1 - point)[:, place].min() < 1e-12):
            yield Note(
                "risk_at_edge",
                "A risk of {outcome} is 0 or 1 in these data, so its interval is too narrow.",
                SparseDataWarning,
                outcome=response.label,
            )
        if response.is_risk and question.compared:
            risks = draws[..., place].reshape(len(draws), len(question.compared), -1)
            if tied := int(
                (np.isin(risks[:, :-1], (0, 1)) & (risks[:, :-1] == risks[:, -1:])).any((1, 2)).sum()
            ):
                yield Note(
                    "undefined_ratio",
                    "In {tied:,} of {draws:,} draws both risks of {outcome} are 0, or both are 1, so a "
                    "ratio is undefined. Such draws count at both ends of its interval.",
                    SparseDataWarning,
                    tied=tied,
                    draws=len(draws),
                    outcome=response.label,
                )
    if means.freedom is None and (len(draws) + 1) * (1 - estimator.options.confidence_level) < 2 - 1e-9:
        yield Note(
            "few_draws",
            "{draws} draws are too few for this level: the intervals are just their range.",
            draws=len(draws),
        )
