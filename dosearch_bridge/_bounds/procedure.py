"""From an answer and its sources to bounds: the formula's estimate if the data give it, and else a search."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dosearch_bridge._bounds.assumptions import Settings, check_ordered, check_range
from dosearch_bridge._bounds.inquiry import BoundedMean, Inquiry
from dosearch_bridge._bounds.limits import DIGITS, Limits
from dosearch_bridge._bounds.narrowing import Narrowing
from dosearch_bridge._bounds.result import COLUMNS, Bounds
from dosearch_bridge._data.arms import holdings_in, with_every_arm
from dosearch_bridge._data.cautions import few_clusters, source_notes
from dosearch_bridge._data.columns import SourceColumns, columns_of, refuse_summaries
from dosearch_bridge._data.dataset import Dataset, read_dataset
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._estimation.read_target import Wanted, read_target
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._estimation.target import Response, Target
from dosearch_bridge._messages import Either, Message, Note, Private
from dosearch_bridge._tables.levels import label_key, show, symbol
from dosearch_bridge.errors import EstimationError, InputError, ModelWarning
from dosearch_bridge.model import Counterfactual, Problem, Product
from dosearch_bridge.model.holdings import arm_groups
from dosearch_bridge.model.names import listed, quote
from dosearch_bridge.model.problem import spare_variables
from dosearch_bridge.model.questions import is_drawn, is_odds_ratio


def bound(
    problem: Problem,
    given: Sequence[Source | None],
    wanted: Wanted,
    options: Options,
    settings: Settings,
    estimate: Callable[[], Effect] | None,
) -> Bounds:
    """`estimate` gives the effect, where the query has a formula."""
    if all(source is None for source in given):
        raise InputError("`bounds` needs data: pass one DataFrame or `Source` for each input.")
    absent = [str(term) for term, source in zip(problem.data, given, strict=True) if source is None]
    notes = [Note("source_without_data", "No data were given for {term}.", term=term) for term in absent]
    effect = failure = None
    try:
        effect = estimate() if estimate else None
    except (EstimationError, InputError) as error:
        template = "The query is identified, but these data do not give it. {error}"
        notes.append(Note("formula_not_estimable", template, error=error))
        failure = error
    if effect is not None and not settings.monotone and not settings.outcome_range:
        return _as_point(effect)
    if effect is None and is_drawn(problem.query):
        raise failure or EstimationError(f"{problem.query} has no formula, and no bounds are sought for it.")
    sources = columns_of(given, problem)
    refuse_summaries(sources.values(), "Bounds")
    if len(arm_groups(holdings := holdings_in(problem, sources, options.continuous))) > 1:
        options = replace(options, levels=with_every_arm(options.levels, holdings, sources))
    read = _reader(problem, sources, wanted, options, settings)
    dataset = read(options.levels)
    if constants := _constants(dataset, options):
        # A sample without an event does not show that none can occur, least of all under another treatment.
        dataset = read({**(options.levels or {}), **dict.fromkeys(constants, (0, 1))})
    elif isinstance(failure, InputError) and not absent:
        raise failure  # No gap in the data explains it.
    target = read_target(problem.query, Product(()), dataset, wanted)
    for name in target.discrete:
        dataset.levels.size(target.variable(name))  # It raises if nothing gives the values.
    inquiry = Inquiry(dataset, target, sources, options, *settings)
    check_ordered(settings.monotone, dataset.levels)
    if settings.outcome_range is not None:
        check_range(settings.outcome_range, inquiry.continuous, dataset)
    if effect is not None:
        Narrowing(inquiry).test_assumptions()
        return _as_point(effect)
    notes += source_notes(sources, {position: rows.columns for position, rows in dataset.rows.items()})
    notes += [*few_clusters(dataset), *shared_rows(sources), *_assumed_ranges(target, options)]
    return _searched(inquiry, notes)


def _as_point(effect: Effect) -> Bounds:
    figures = [effect.value, effect.value, *effect.interval, True]
    index = effect.value.index if isinstance(effect.value, pd.Series) else [0]
    frame = pd.DataFrame(dict(zip(COLUMNS, figures, strict=True)), index)
    arms = effect.treatment_value, effect.control_value
    notes = (Note("identified", "The query is identified, so its bounds are a point."), *effect.notes)
    origin = Origin(warnings=effect._origin.warnings)
    return Bounds(effect.query, *arms, effect.confidence_level, ("formula",), notes, frame, origin)


def _searched(inquiry: Inquiry, notes: Sequence[Note]) -> Bounds:
    narrowing, target, level = Narrowing(inquiry), inquiry.target, inquiry.options.confidence_level
    means, index = inquiry.means()
    query, treatments = inquiry.dataset.problem.query, target.treatments
    if isinstance(query, Counterfactual) and is_odds_ratio(query):
        limits, treatments = _odds_ratios(query, narrowing, 1 - level), treatments[:1]
    else:
        limits = narrowing.limits(means, 1 - level)
    notes = tuple(dict.fromkeys([*notes, *narrowing.notes]))
    cautions = [note for note in notes if note.warning is not None]
    for note in cautions:
        warnings.warn(note, note.warning, stacklevel=4)
    arms = [dict(zip(treatments, target.arms[i], strict=False)) for i in target.compared]
    treated, control = arms[0] if len(arms) == 2 else {}, arms[-1] if arms else {}
    frame, methods = pd.DataFrame(limits, index, COLUMNS), tuple(dict.fromkeys(narrowing.methods))
    assumed = tuple(str(note.facts["assumption"]) for note in notes if "assumption" in note.facts)
    origin = Origin(warnings=cautions, read=inquiry.sources)
    return Bounds(query, treated, control, level, methods, notes, frame, origin, assumed)


def _reader(
    problem: Problem,
    sources: Mapping[int, SourceColumns],
    wanted: Wanted,
    options: Options,
    settings: Settings,
) -> partial[Dataset]:
    """Reads every variable, since any may narrow the bounds. One that the query lacks may be absent."""
    query, spare, needed = problem.query, spare_variables(problem), {}
    asked = {symbol(name, problem) for name in query.variables}
    for i, source in sources.items():
        usable = {v for v in source.variables if v in asked or v in source.design or source.can_supply([v])}
        needed[i] = usable - spare
    continuous = set(options.continuous or ())
    if settings.outcome_range and wanted.outcome_value is None and len(query.outcomes) == 1:
        continuous.update(set(query.outcomes).difference(options.levels or ()))
    return partial(read_dataset, problem, sources, needed, continuous, options.discrete(problem))


def _constants(dataset: Dataset, options: Options) -> list[str]:
    """The query's variables that are always 0, or always 1. Only a condition can do with another constant."""
    query, found = dataset.problem.query, []
    asked = {symbol(name, dataset.problem) for name in query.variables}
    for name in sorted(asked.difference(options.levels or ())):
        if len(labels := dataset.levels.labels.get(name, [])) != 1:
            continue
        if label_key(labels[0]) in (0, 1):
            found.append(name)
        elif name in query.outcomes + query.actions:
            value = Private(show(labels), "one value")
            advice = Either("List the values that it can take in `levels`.", "Code it as 0 and 1.")
            template = "In the data {name} is only {value}. {advice}"
            raise InputError(Message(template, name=quote(name), value=value, advice=advice))
    return found


def _assumed_ranges(target: Target, options: Options) -> Iterator[Note]:
    """The values that a count or a score happens to show need not be all that it can take."""
    for _, numbers, is_risk, outcome, _ in target.responses:
        name = target.variable(outcome)
        if numbers is not None and not is_risk and name not in (options.levels or ()):
            ends = f"{min(numbers):g} to {max(numbers):g}"
            yield Note(
                "assumed_range",
                "{assumption} If it can go further, the bounds are too narrow: give "
                "{option.outcome_range}{levels}.",
                ModelWarning,
                assumption=f"{quote(name)} is taken to lie from {ends}, as in the data.",
                levels=Either(" or `levels`", ""),
            )


def _odds_ratios(query: Counterfactual, narrowing: Narrowing, error: float) -> list[Limits]:
    """From the bounds on the two risks, each of whose intervals takes half the chance of error."""
    target = narrowing.inquiry.target
    count, trivial = len(target.strata), Limits(0, math.inf, 0, math.inf)
    if pooled := [v for v in query.given if v in query.symbols and v not in target.conditions]:
        template = "A pooled odds ratio has only trivial bounds. Choose values of {names} in {option.at}."
        narrowing.notes.append(Note("pooled_odds_ratio", template, names=listed(pooled)))
        return [trivial] * count
    means = [BoundedMean(Response("risk", None, True), ((1, scenario),)) for scenario in target.required()]
    risks = np.array([each[:4] for each in narrowing.limits(means, error / 2)])
    with np.errstate(all="ignore"):
        odds = risks / (1 - risks)
        # The least ratio divides the least odds by the greatest, and the other way round.
        ratios = odds[:count] / odds[count:, [1, 0, 3, 2]]
    return [Limits(*row).rounded(DIGITS) for row in np.where(np.isnan(ratios), trivial[:4], ratios).tolist()]
