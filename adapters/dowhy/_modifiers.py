"""Which effect modifiers a call means, and the effect at their values."""

from __future__ import annotations

import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
import pandas as pd
from dowhy import CausalModel

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimation import Effect, Source
from dosearch_bridge._estimation.read_target import MOST_SCENARIOS
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._graph_formats.objects.dowhy_originals import record_of
from dosearch_bridge._input_warnings import warn
from dosearch_bridge.adapters._adjustment import baseline_causes
from dosearch_bridge.adapters.dowhy._estimand import DosearchEstimand
from dosearch_bridge.adapters.dowhy._frames import (
    Sources,
    as_numbers,
    column_of,
    source_of,
    unit_rows,
    units_by_row,
)
from dosearch_bridge.adapters.dowhy._options import EstimateOptions
from dosearch_bridge.adapters.dowhy._units import given, identify_again, within
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.questions import is_odds_ratio
from dosearch_bridge.model.time.variables import in_period, is_timed


def named_modifiers(model: CausalModel) -> list[str]:
    """Those that the model was built with. Its `get_effect_modifiers` writes the graph's over them."""
    return names(record_of(model._graph).get("modifiers", model._effect_modifiers) or [])


def graph_modifiers(model: CausalModel, problem: Problem, only_measured: bool = False) -> list[str]:
    """DoWhy's choice, less what only a lossy graph would choose."""
    try:
        chosen = baseline_causes(problem).intersection(
            model._graph.get_effect_modifiers(model._treatment, model._outcome)
        )
    except nx.NetworkXException:
        return []
    if problem.follow_up is not None:
        chosen = {name for name in chosen if not is_timed(name)}
    if only_measured:
        measured = {problem.missingness.symbol(name) for term in problem.data for name in term.variables}
        chosen &= measured - problem.domain_nodes
    return sorted(chosen)


def conditional_effect(
    problem: Problem,
    estimand: DosearchEstimand,
    modifiers: Sequence[str],
    sources: Sources,
    frame: pd.DataFrame,
    count: int,
    options: EstimateOptions,
) -> Effect | None:
    """The effect given the modifiers is another query, with its own formula or none.

    A continuous modifier is taken at the middles of `count` equal parts of `frame`, the model's DataFrame,
    or else of the first source that has it.
    """
    if not modifiers:
        raise InputError("Conditional estimates need effect modifiers. Name them in `effect_modifiers`.")
    if taken := set(modifiers).intersection([*problem.query.outcomes, *problem.query.actions]):
        raise InputError(f"{problem.query} sets or asks for {listed(taken)}, so that is no effect modifier.")
    if problem.follow_up is not None and (
        timed := [v for v in modifiers if in_period(v) in problem.variables]
    ):
        raise InputError(f"{listed(timed)} has time, and an effect modifier must be a baseline variable.")
    answer = identify_again(given(problem, modifiers), estimand)
    if not answer.identifiable:
        warn(f"There are no estimates by {listed(modifiers)}. {answer}")
        return None
    own, *by_unit = [source and unit_rows(source) for source in (source_of(frame, sources), *sources)]
    columns = [SourceColumns(source, i, problem) for i, source in enumerate(by_unit) if source is not None]
    tables = [s for s in (own, *by_unit) if s and isinstance(s.data, pd.DataFrame)]
    at: dict[str, object] = {}
    for name in modifiers:
        holder = next((source for source in tables if column_of(name, source.data)), None)
        if holder is not None and _is_continuous(name, columns, options):
            at[name] = _quantiles(name, holder, count)
    at |= options["at"]
    if 2 * math.prod(len(each) for each in at.values() if isinstance(each, list)) > MOST_SCENARIOS:
        warn(
            f"{listed(modifiers)} have too many combinations for a table of estimates. Give rows of them as "
            "`target_units`, or see estimate.dosearch.heterogeneity()."
        )
        return None
    if is_odds_ratio(problem.query) and (pooled := set(modifiers).difference(at)):
        raise InputError(
            f"An odds ratio is pooled over its conditions. Give the values of {listed(pooled)} in `at`."
        )
    return answer.estimate(sources, **within(options, modifiers) | {"at": at})


def _is_continuous(name: str, columns: Sequence[SourceColumns], options: EstimateOptions) -> bool:
    """Whether the estimator takes this condition for continuous."""
    holders = [source for source in columns if name in source.variables]
    if name in options.get("levels", ()):
        return False
    if "continuous" in options:
        named = names(options["continuous"])
        if name in named or not named or all(source.is_whole(name) for source in holders):
            return name in named
    return any(source.looks_continuous(name) for source in holders)


def _quantiles(name: str, source: Source, count: int) -> list[float]:
    numbers = as_numbers(source.data[column_of(name, source.data)])
    if numbers is None:
        raise InputError(f"The effect modifier {listed([name])} is continuous, but its column holds labels.")
    mass = units_by_row(source)
    if source.weights is not None:
        mass = mass * pd.to_numeric(source.data[source.weights]).to_numpy(float)
    known, middles = numbers.notna().to_numpy(), (np.arange(count) + 0.5) / count
    return list(np.quantile(numbers[known], middles, weights=mass[known], method="inverted_cdf").tolist())
