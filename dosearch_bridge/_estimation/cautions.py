"""What the reader of an estimate should know: which rows it used, and where it looks surer than it is."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from dosearch_bridge._data.cautions import (
    absent_labels,
    different_scales,
    few_clusters,
    few_events,
    source_notes,
    unbalanced_arms,
)
from dosearch_bridge._data.cells import THIN
from dosearch_bridge._data.columns import MOST_CODES, SourceColumns
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._data.design import effective_size
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._estimation.compliers import complier_notes, signs_of_defiers
from dosearch_bridge._estimation.formula.supergraph import affected
from dosearch_bridge._estimation.options import COUNTS, Options
from dosearch_bridge._estimation.plans.cell_tables import axes_of
from dosearch_bridge._estimation.plans.draws import AT_AN_END
from dosearch_bridge._estimation.plans.empty_cells import weighing_sources
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._messages import Note
from dosearch_bridge._rendering.arms import TILT
from dosearch_bridge.errors import InputError, OverlapWarning, SparseDataWarning
from dosearch_bridge.model import Factor
from dosearch_bridge.model.names import listed

# A tilt that rests on fewer units is not known well enough for its interval.
FEWEST_TILTED = 20


def plan_notes(plan: Plan, sources: Mapping[int, SourceColumns], by_arm: Collection[str]) -> Iterator[Note]:
    """All notes on a plan that was carried out, but for those on overlap. It is one of several `by_arm`."""
    dataset, formula, target, options = plan.dataset, plan.formula, plan.target, plan.options
    used = {position: sources[position] for position in plan.needed}
    yield from source_notes(used, plan.needed)
    yield from few_clusters(dataset)
    yield from absent_labels(dataset, [*dict(target.fixed), *by_arm], weighing_sources(formula, dataset))
    yield from different_scales(dataset)
    yield from shared_rows(used, checked=dataset.stacks)
    yield from plan.notes()
    yield from _tilts(dataset)
    for position, source in used.items() if options.check else ():
        if source.is_sample:
            yield from _trial_notes(source, position, options)
    yield from _doubts(plan)
    if options.instrument is not None:
        yield from complier_notes(target, plan.means)
        for source in used.values() if options.check and not target.conditions else ():
            yield from signs_of_defiers(source, options.instrument, target.responses[-1].outcome)
    if continuous := dataset.continuous.intersection(set[str]().union(*plan.needed.values())):
        yield taken_as_continuous(continuous)
    if options.continuous is None:
        yield from _numbers_taken_as_labels(dataset, used.values())
    if formula.free_variables:
        text = "The estimate is averaged over the values of {names}."
        yield Note("averaged_over", text, names=listed(formula.free_variables))


def _tilts(dataset: Dataset) -> Iterator[Note]:
    for position, rows in dataset.rows.items():
        if rows.moments is not None:
            size, upshot = effective_size(rows.mass, rows.sizes), TILT.format(dataset.titles[position])
            if size < FEWEST_TILTED:
                upshot += " With so few, the interval may be too narrow. Add rows like that population."
            yield Note(
                "tilted",
                "{units:,.0f} units were tilted to what {source} gives of {names}, for an effective sample "
                "size of {size:,.0f}. {upshot}",
                OverlapWarning if size < FEWEST_TILTED else None,
                units=rows.sizes.sum(),
                source=dataset.titles[position],
                names=listed(rows.columns),
                size=size,
                upshot=upshot,
            )


def taken_as_continuous(names: Collection[str]) -> Note:
    return Note("taken_as_continuous", "Taken as continuous: {names}.", names=listed(names))


def unused_sources(sources: Mapping[int, SourceColumns], used: Collection[int]) -> Iterator[Note]:
    if unused := [source.name for position, source in sources.items() if position not in used]:
        yield Note("unused_sources", "The estimate does not use {sources}.", sources=", ".join(unused))


def factor_table(plan: Plan) -> pd.DataFrame:
    factors = plan.formula.factors
    units = [_units(plan, factor) for factor in factors]
    return pd.DataFrame(
        {
            "factor": [str(factor.term) for factor in factors],
            "source": [plan.dataset.name_of(plan.formula.source_of(f, plan.problem)) for f in factors],
            "n": pd.array([used for used, _ in units], "Int64"),
            "method": [_method(plan, factor) for factor in factors],
            "missing": pd.array([missing for _, missing in units], "Int64"),
        }
    )


def _method(plan: Plan, factor: Factor) -> str:
    rows = plan.dataset.rows[factor.source]
    if rows.published:
        return "as published" if rows.moments is None else "tilted rows"
    return "as given" if rows.exact else plan.method_of(factor)


def _units(plan: Plan, factor: Factor) -> tuple[int | None, int | None]:
    """How many units a factor rests on, and how many more it would have without missing values."""
    dataset, formula = plan.dataset, plan.formula
    rows, term = dataset.rows_of(formula.source_of(factor, plan.problem)), factor.term
    indicators = dataset.problem.missingness.indicators
    if rows.exact:
        return None, None
    if rows.published:
        return int(rows.published), 0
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


def _trial_notes(source: SourceColumns, position: int, options: Options) -> Iterator[Note]:
    """Whether a trial's arms differ on what, by the graph, they cannot."""
    problem, term = source.problem, source.term
    later = affected(problem, term.actions)
    # Where the design fixed or selected on more than the treatment, the arms may rightly differ.
    if not term.actions or term.values or set(term.given) - (problem.domain_nodes - later):
        return
    baseline = [
        v
        for v in term.outcomes
        if v not in later and v not in problem.missingness.indicators and source.is_complete(v)
    ]
    if not baseline:
        return
    try:
        needed = {position: {*baseline, *term.actions}}
        dataset = read_dataset(problem, {position: source}, needed, options.continuous or ()).collapsed()
    except InputError as error:
        yield Note(
            "arms_not_compared",
            "The arms of {source} were not compared. {error}",
            source=source.title,
            error=error,
        )
        return
    if dataset.continuous.isdisjoint(term.actions):
        yield from unbalanced_arms(dataset, position, term.actions, baseline)


def _numbers_taken_as_labels(dataset: Dataset, sources: Collection[SourceColumns]) -> Iterator[Note]:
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


def _few_counted_events(plan: Plan) -> Iterator[Note]:
    """The arm with the fewest events, if those are few."""
    dataset, levels, target, found = plan.dataset, plan.dataset.levels, plan.target, []
    scenarios = target.scenarios(dataset)
    risks = [response for response in target.outcomes if response.is_risk]
    for factor, risk in itertools.product(plan.formula.factors, risks):
        source = plan.formula.source_of(factor, plan.problem)
        rows, term, name = dataset.rows_of(source), factor.term, target.variable(risk.outcome)
        if rows.exact or risk.numbers is None or name not in axes_of(term.outcomes, dataset):
            continue
        places = np.array([levels.position(name, label) for label in target.discrete[risk.outcome]])
        with_event = places[np.asarray(risk.numbers) != 0]
        conditions = axes_of(term.actions + term.given, dataset)
        for scenario in target.required():
            at = {target.variable(v): value for v, value in scenarios[scenario].items()}
            at = {v: value for v, value in at.items() if v in conditions}
            inside = rows.where([*at.items(), *term.values])
            column, sizes = rows.columns[name][inside], rows.sizes[inside]
            events, units = (float(sizes @ np.isin(column, some)) for some in (with_event, places))
            # A risk of 0 or 1 has a warning of its own.
            if 0 < (fewest := min(events, units - events)) < THIN:
                event = levels.describe({name: int(with_event[0])})
                title = dataset.title_of(source)
                note = few_events(title, levels.describe(at), events, units, event, plan.method == COUNTS)
                found.append((fewest, note))
    if found:
        yield min(found, key=lambda pair: pair[0])[1]


def _doubts(plan: Plan) -> Iterator[Note]:
    """Where the numbers are absent, or look surer than they are."""
    target, means = plan.target, plan.means
    point, draws = means.point, means.draws
    if (undefined := np.isnan(point).any(1)).any():
        reason = plan.failure(int(undefined.argmax()))
        yield Note(
            "undefined_arms",
            "The results are NaN at some treatment values that are not compared. {reason}",
            # Some sequences of treatments never occur, which is no news.
            OverlapWarning if len(target.treatments) == 1 else None,
            reason=reason,
        )
    if not len(draws) or not plan.dataset.designs:
        return
    point, draws = point[target.required()], draws[:, target.required()]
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
    if not plan.learned():
        yield from _few_counted_events(plan)
    for place, response in enumerate(target.outcomes):
        if response.is_risk and (np.minimum(point, 1 - point)[:, place].min() < AT_AN_END):
            yield Note(
                "risk_at_edge",
                "A risk of {outcome} is 0 or 1 in these data, so its interval rests on their size alone.",
                SparseDataWarning,
                outcome=response.label,
            )
        if response.is_risk and target.compared:
            risks = draws[..., place].reshape(len(draws), len(target.compared), -1)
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
    if means.freedom is None and (len(draws) + 1) * (1 - plan.options.confidence_level) < 2 - 1e-9:
        yield Note(
            "few_draws",
            "{draws} draws are too few for this level: the intervals are just their range.",
            draws=len(draws),
        )
