"""From the routes' own effects to the pooled one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NoReturn

import numpy as np
import pandas as pd

from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.analysis import Analysis, findings_of
from dosearch_bridge._estimation.pooling.pooled import Pooled
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.routes import Routes
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DisagreementWarning, EstimationError

_OF_ONE_ROUTE = ("diagnostics", "weights", "models", "sensitivity")


def pool(
    effects: Mapping[str, Effect], analyses: Sequence[Analysis], dataset: Dataset
) -> tuple[Effect, list[Note]]:
    """The effect still lacks its checks and notes."""
    first, estimator = analyses[0], Pooled(analyses, dataset)
    any_effect = next(iter(effects.values()))
    makers: dict[str, Callable[[], object]] = {
        name: partial(_refuse, name, effects) for name in _OF_ONE_ROUTE
    }
    makers["account"] = partial(any_effect._findings.get, "account")
    means = estimator.means(first.question, first.responses)
    pooled = Effect(
        any_effect.query,
        any_effect.confidence_level,
        estimator.method,
        "\n".join(f"{name}: {effect.formula}" for name, effect in effects.items()),
        pd.concat([effect.factors for effect in effects.values()], ignore_index=True),
        any_effect.checks,
        (),
        findings_of(estimator, first.question, first.responses, means, makers),
    )
    _, weights, p_value = estimator.of_responses()
    pooled.routes = Routes(p_value, dict(effects), _side_by_side(effects, pooled, weights))
    causes = [
        "it adds nothing that can be relied on" if is_trusted else "its overlap is poor"
        for is_trusted in estimator.is_trusted
    ]
    notes = [
        Note(
            "route_without_weight",
            "The route by {route} gets no weight, since {cause}.",
            route=name,
            cause=cause,
        )
        for name, own, cause in zip(effects, weights, causes, strict=True)
        if not own.any()
    ]
    if p_value < 1 - pooled.confidence_level:
        note = Note(
            "routes_disagree",
            "The routes disagree (p = {p_value:.1g}), though by the graph they estimate the same effect. "
            "If one is biased, so is the pooled estimate. See `routes`, and test_graph().",
            DisagreementWarning,
            p_value=p_value,
        )
        notes.append(note)
    return pooled, notes


def _side_by_side(effects: Mapping[str, Effect], pooled: Effect, weights: Array) -> pd.DataFrame:
    """`weights` are by route, stratum and outcome. An effect's rows are by outcome, arm and stratum."""
    rows = []
    for (name, effect), own in zip(
        [*effects.items(), ("pooled", pooled)], [*weights, weights.sum(0)], strict=True
    ):
        frame = effect._main.to_frame().drop(columns="p_value")
        frame["weight"] = np.repeat(own.T[:, None], len(frame) // own.size, axis=1).ravel()
        frame = frame.reset_index(drop=frame.index.names == [None], allow_duplicates=True)
        frame.insert(0, "route", name, allow_duplicates=True)
        rows.append(frame)
    return pd.concat(rows, ignore_index=True)


def _refuse(what: str, effects: Mapping[str, Effect]) -> NoReturn:
    raise EstimationError(
        f"A pooled effect has no {what} of its own. Ask a route: effect.routes[{next(iter(effects))!r}]."
    )
