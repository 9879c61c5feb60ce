"""Which effect modifiers a call means, and the effect at their values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimation import Effect, Source
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._graph_formats.objects.dowhy_warnings import warn
from dosearch_bridge.adapters._adjustment import baseline_causes
from dosearch_bridge.adapters.dowhy._frames import Sources, as_numbers, column_of, units_by_row
from dosearch_bridge.adapters.dowhy._names import NAMED_MODIFIERS
from dosearch_bridge.adapters.dowhy._queries import identify_again, with_conditions
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Problem
from dosearch_bridge.model.names import listed


def named_modifiers(model: Any) -> list[str]:
    """Those that the model was built with."""
    return names(getattr(model, NAMED_MODIFIERS, model._effect_modifiers) or [])


def graph_modifiers(model: Any, problem: Problem) -> list[str]:
    """DoWhy's choice, less what only a lossy graph would choose."""
    try:
        chosen = model._graph.get_effect_modifiers(model._treatment, model._outcome)
    except nx.NetworkXException:
        return []
    return sorted(baseline_causes(problem).intersection(chosen))


def conditional_effect(
    problem: Problem,
    identifier: Any,
    modifiers: Sequence[str],
    sources: Sources,
    own: Source,
    count: int,
    options: Mapping[str, Any],
) -> Effect | None:
    """The effect given the modifiers is another query, with its own formula or none.

    A continuous modifier is taken at the middles of `count` equal parts of `own`, the model's DataFrame,
    or else of the first source that has it. `options` are those of `Estimand.estimate`.
    """
    if not modifiers:
        raise InputError("Conditional estimates need effect modifiers. Name them in `effect_modifiers`.")
    if taken := set(modifiers).intersection([*problem.query.outcomes, *problem.query.actions]):
        raise InputError(f"{problem.query} sets or asks for {listed(taken)}, so that is no effect modifier.")
    answer = identify_again(replace(problem, query=with_conditions(problem.query, modifiers)), identifier)
    if not answer.identifiable:
        warn(f"There are no estimates by {listed(modifiers)}. {answer}")
        return None
    columns = [SourceColumns(source, i, problem) for i, source in enumerate(sources) if source is not None]
    tables = [source for source in (own, *sources) if source and isinstance(source.data, pd.DataFrame)]
    points = {}
    for name in modifiers:
        holder = next((source for source in tables if column_of(name, source.data)), None)
        if holder is not None and _is_continuous(name, columns, options):
            points[name] = _quantiles(name, holder, (np.arange(count) + 0.5) / count)
    changes: dict[str, Any] = {"at": points | options["at"]}
    is_odds_ratio = isinstance(problem.query, Counterfactual) and problem.query.name == "OR"
    if is_odds_ratio and (pooled := set(modifiers).difference(changes["at"])):
        raise InputError(
            f"An odds ratio is pooled over its conditions. Give the values of {listed(pooled)} in `at`."
        )
    if "adjust" in options:
        # Within a level of a modifier, that modifier is adjusted for already.
        changes["adjust"] = [name for name in names(options["adjust"]) if name not in modifiers]
    return answer.estimate(sources, **{**options, **changes})


def _is_continuous(name: str, columns: Sequence[SourceColumns], options: Mapping[str, Any]) -> bool:
    """Whether the estimator takes this condition for continuous."""
    holders = [source for source in columns if name in source.variables]
    if name in options.get("levels", ()):
        return False
    if "continuous" in options:
        named = names(options["continuous"])
        if name in named or not named or all(source.is_whole(name) for source in holders):
            return name in named
    return any(source.looks_continuous(name) for source in holders)


def _quantiles(name: str, source: Source, shares: Any) -> list[float]:
    numbers = as_numbers(source.data[column_of(name, source.data)])
    if numbers is None:
        raise InputError(f"The effect modifier {listed([name])} is continuous, but its column holds labels.")
    mass = units_by_row(source)
    if source.weights is not None:
        mass = mass * pd.to_numeric(source.data[source.weights]).to_numpy(float)
    known = numbers.notna().to_numpy()
    return list(
        np.quantile(numbers.to_numpy()[known], shares, weights=mass[known], method="inverted_cdf").tolist()
    )
