"""Which effect modifiers a call means, and at which of their values to estimate."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from dosearch_bridge._estimation import Source
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge.adapters._adjustment import baseline_causes
from dosearch_bridge.adapters.dowhy._frames import as_numbers, column_of, is_measurement, units_by_row
from dosearch_bridge.adapters.dowhy._names import NAMED_MODIFIERS
from dosearch_bridge.model import Problem

# The estimator takes numbers with more distinct values than this for continuous.
_MOST_LEVELS = 20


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


def quantile_points(
    modifiers: Collection[str], sources: list[Source], count: int, options: Mapping[str, Any]
) -> dict[str, list[float]]:
    """For each continuous modifier, the middles of `count` equal parts of the first source that has it."""
    points = {}
    tables = [source for source in sources if isinstance(source.data, pd.DataFrame)]
    for name in modifiers:
        source = next((source for source in tables if column_of(name, source.data)), None)
        if source is None or name in options.get("levels", ()):
            continue
        column = source.data[column_of(name, source.data)]
        if "continuous" in options:
            continuous = name in names(options["continuous"])
        else:
            continuous = is_measurement(column) and column.nunique() > _MOST_LEVELS
        if continuous and (numbers := as_numbers(column)) is not None:
            points[name] = _quantiles(numbers, source, (np.arange(count) + 0.5) / count)
    return points


def _quantiles(numbers: pd.Series, source: Source, shares: Any) -> list[float]:
    mass = units_by_row(source)
    if source.weights is not None:
        mass = mass * pd.to_numeric(source.data[source.weights]).to_numpy(float)
    known = numbers.notna().to_numpy()
    return list(
        np.quantile(numbers.to_numpy()[known], shares, weights=mass[known], method="inverted_cdf").tolist()
    )
