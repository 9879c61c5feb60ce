"""Sets the studies of a pooled effect side by side, and says what their combination did."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimation.pooling.combination import Combination
from dosearch_bridge._estimation.pooling.pooled import Pooled
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.routes import Routes
from dosearch_bridge._messages import Either, Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DisagreementWarning
from dosearch_bridge.model import Holdings
from dosearch_bridge.model.holdings import arms_in_words, in_order

_OWN_BASELINES = " If only their baselines differ, draw that in the graph, and assume same_effect."


class StudyTables(NamedTuple):
    """`sources` are by the positions that the `pooled` studies have."""

    pooled: Pooled
    combination: Combination
    sources: Mapping[int, SourceColumns]

    @property
    def names(self) -> list[str]:
        names = [" and ".join(self.sources[i].name for i in study) for study in self.pooled.studies]
        return [
            name if names.count(name) == 1 else f"{name} ({place})" for place, name in enumerate(names, 1)
        ]

    @property
    def are_apart(self) -> bool:
        """Whether each study is a route of its own to every arm."""
        pooled = self.pooled
        return len(pooled.routes) == len(pooled.studies) and not any(route.arms for route in pooled.routes)

    def parts_of(self, study: int) -> list[int]:
        """The routes that it serves in."""
        pooled = self.pooled
        return [number for number, own in enumerate(pooled.members) if pooled.studies[study] in own]

    def titled(self, formulas: Sequence[str], parts: Sequence[int]) -> str:
        """A line for each of these routes."""
        lines = []
        for number in parts:
            arms, title = self.pooled.routes[number].arms, []
            rivals = [other for other in self.pooled.routes if not arms or set(other.arms) & set(arms)]
            if arms:
                title.append(arms_in_words(Holdings(self.pooled.treatment), arms))
            if len(rivals) > 1 and len(parts) > 1:
                title.append(self._route_name(number))
            lines.append(f"{', '.join(title)}: {formulas[number]}" if title else formulas[number])
        return "\n".join(lines)

    def routes(self, whole: Effect, of_study: Callable[[int, bool], Effect]) -> Routes:
        """`of_study` gives a study's own effect, or that of all others. Empty unless they share an arm."""
        has = np.asarray(np.isfinite(self.combination.evidence.studies.point).any((2, 3)))
        if has.sum(0).max() < 2:
            return Routes()
        compared = list(whole._target.compared) or slice(None)
        weights = self.combination.whole.weights[:, compared].mean(1)
        effects = {name: of_study(study, False) for study, name in enumerate(self.names)}
        is_shown = has[:, compared].sum(1) > 0
        rows = [_rows(name, effects[name], weights[i], is_shown[i]) for i, name in enumerate(effects)]
        frame = pd.concat([*rows, _rows("pooled", whole, weights.sum(0))], ignore_index=True)
        if any(route.arms for route in self.pooled.routes):
            arms = [", ".join(self._arms_of(study)) for study in range(len(effects))]
            frame.insert(1, "arms", np.repeat([*arms, ""], len(rows[0])), allow_duplicates=True)
        without = [_rows(name, of_study(study, True)) for study, name in enumerate(self.names)]
        spread = max((math.sqrt(2 * each.departures) for each in self.combination.whole.spreads), default=0.0)
        left_out = pd.concat(without, ignore_index=True).rename(columns={"route": "without"})
        return Routes(self.combination.p_value, effects, frame, spread, left_out, self.are_apart)

    def notes(self) -> Iterator[Note]:
        combination, level = self.combination, self.pooled.options.confidence_level
        for number, own in enumerate(combination.route_weights):
            if not own.any():
                is_trusted = combination.evidence.is_trusted[number]
                cause = "it adds nothing that can be relied on" if is_trusted else "its overlap is poor"
                text = "The route by {route} gets no weight, since {cause}."
                yield Note("route_without_weight", text, route=self._route_name(number), cause=cause)
        spreads, p_value = combination.whole.spreads, combination.p_value
        upshot = ""
        if any(spread.departures for spread in spreads):
            upshot = " So the estimate is of their average effect, and the interval allows for their spread."
        elif spreads:
            upshot = (
                " So arms are compared within studies where they can be, and the intervals allow for the "
                "rest."
            )
        if p_value < 1 - level:
            yield Note(
                "routes_disagree",
                "The routes disagree (p = {p_value:.1g}), though by the graph they estimate the same "
                "effect.{upshot} If one is biased, so is the pooled estimate. See {checks}.{hint}",
                DisagreementWarning,
                checks=Either("`routes`, and test_graph()", "the routes, and --test-graph"),
                p_value=p_value,
                hint=_OWN_BASELINES if spreads and combination.evidence.populations is None else "",
                upshot=upshot,
            )
        elif spreads:
            what = "effects" if any(spread.departures for spread in spreads) else "levels of the outcome"
            text = "The studies' {what} vary more than is usual by chance.{upshot}"
            yield Note("studies_vary", text, what=what, upshot=upshot)

    def _route_name(self, number: int) -> str:
        route = self.pooled.routes[number]
        if len(own := self.pooled.members[number]) == 1:
            return self.names[self.pooled.studies.index(own[0])]
        return route.plan.dataset.name_of(route.holders)

    def _arms_of(self, study: int) -> tuple[str, ...]:
        return in_order({arm for number in self.parts_of(study) for arm in self.pooled.routes[number].arms})


def _rows(name: str, effect: Effect, weights: Array | None = None, is_shown: bool = True) -> pd.DataFrame:
    """The weights are by stratum and column. An effect's rows are by outcome, arm, stratum and time."""
    frame = effect._main.to_frame().drop(columns="p_value") * (1 if is_shown else np.nan)
    if weights is not None and effect._findings.timeline is not None:
        weights = np.repeat(weights[:, -1:], len(effect._target.strata) // len(weights), axis=0)
    if weights is not None:
        frame["weight"] = np.repeat(weights.T[:, None], len(frame) // weights.size, axis=1).ravel()
    frame = frame.reset_index(drop=frame.index.names == [None], allow_duplicates=True)
    frame.insert(0, "route", name, allow_duplicates=True)
    return frame
