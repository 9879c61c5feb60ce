"""Combines the plans of several routes to one effect."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.estimate import Estimate, side_by_side
from dosearch_bridge._estimation.formula.functional import Function
from dosearch_bridge._estimation.options import DOUBLY_ROBUST
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust, in_folds, measure_together
from dosearch_bridge._estimation.plans.plan import Measuring, Plan
from dosearch_bridge._estimation.pooling.weighting import weigh, widening
from dosearch_bridge._estimation.results.effect import Effect
from dosearch_bridge._estimation.results.routes import Routes
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._messages import Either, Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DisagreementWarning, OverlapWarning


def pooling_planner(planner: Planner) -> Planner:
    """Counting gives no influence values, which are what ties the routes' errors together."""
    return replace(planner, options=replace(planner.options, method=planner.options.method or DOUBLY_ROBUST))


def on_common_rows(
    plans: Mapping[str, Plan], planner: Planner, sources: Mapping[int, SourceColumns]
) -> tuple[dict[str, Plan], Dataset]:
    """The same plans on one reading of the data, so that they share rows, labels, folds and resamples."""
    needed: dict[int, set[str]] = {}
    for plan in plans.values():
        for position, names in plan.needed.items():
            needed.setdefault(position, set()).update(names)
    first = next(iter(plans.values()))
    common = planner.dataset(first.problem, sources, dict(sorted(needed.items())))
    if first.method == DOUBLY_ROBUST:
        common = in_folds(common.in_order(), planner.options)
    shared = {}
    for name, plan in plans.items():
        # Under standardisation each keeps every source, so that one seed draws the same units for all.
        dataset = replace(common, problem=plan.problem)
        if plan.method == DOUBLY_ROBUST:
            # A curve is drawn over the values in the first source that has its variable.
            own = sorted(plan.needed, key=lambda i: plan.needed[i].isdisjoint(plan.problem.query.outcomes))
            dataset = replace(
                dataset, rows={i: common.rows[i] for i in own}, titles={i: common.titles[i] for i in own}
            )
        shared[name] = type(plan)(
            plan.formula, dataset, planner.target(plan.formula, dataset), planner.options
        )
    return shared, common


class Combined(NamedTuple):
    """`weights` are by route, stratum and column. `p_value` is that of all the routes' agreement."""

    estimate: Estimate
    weights: Array
    p_value: float


class Pooled(Measuring):
    """All arms of one outcome in one stratum get the same weights: those that suit their difference best."""

    def __init__(
        self, plans: Mapping[str, Plan], dataset: Dataset, overlap_notes: Sequence[list[Note]]
    ) -> None:
        self._names, self._plans, self.dataset = list(plans), list(plans.values()), dataset
        self.method, self.target = self._plans[0].method, self._plans[0].target
        self.options = self._plans[0].options
        self._is_trusted = trusted(overlap_notes)

    def units(self, target: Target) -> Array:
        """Those of the largest route, since routes may share theirs."""
        return np.asarray(np.max([plan.units(target) for plan in self._plans], axis=0))

    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        if target is self.target and outcomes == target.functions():
            return self._of_responses.estimate
        return self._combine(target, outcomes).estimate

    def routes(self, effects: Mapping[str, Effect], pooled: Effect) -> Routes:
        return routes_of(effects, pooled, *self._of_responses[1:])

    def notes(self) -> Iterator[Note]:
        _, weights, p_value = self._of_responses
        return weighting_notes(self._names, weights, self._is_trusted, p_value, self.options.confidence_level)

    @cached_property
    def _of_responses(self) -> Combined:
        return self._combine(self.target, self.target.functions())

    def _combine(self, target: Target, outcomes: Sequence[Function]) -> Combined:
        each = self._measure_each(target, outcomes)
        # By route, arm, stratum and column.
        routes = side_by_side([target.by_arm(found)[None] for found in each], axis=0)
        count, arms, strata, columns = routes.point.shape
        freedoms = np.array([self._freedom(*pair) for pair in zip(each, self._plans, strict=True)])
        is_risk = np.repeat([outcome.is_probability for outcome in outcomes], columns // len(outcomes))
        units = np.reshape([plan.units(target) for plan in self._plans], (count, arms, strata))
        weights, p_values = np.empty((count, strata, columns)), []
        for stratum, column in np.ndindex(strata, columns):
            own = routes[..., stratum, column].values, target.compared, is_risk[column], units[..., stratum]
            weights[:, stratum, column], tests = weigh(*own, freedoms, self._is_trusted)
            p_values += tests
        # Where a route lacks an arm that is not compared, the others stand in.
        has_arm = np.isfinite(routes.point)
        shares = weights[:, None] * has_arm
        shares = np.where(shares.any(0), shares, has_arm)
        pooled = routes.apply(lambda values: np.where(shares > 0, values * shares, 0).sum(1)) / shares.sum(0)
        pooled = (pooled - pooled.point) * widening(weights, freedoms) + pooled.point
        pooled = pooled.apply(lambda values: np.where(is_risk, values.clip(0, 1), values)).reshape(
            -1, columns
        )
        freedom = pooled.freedom and 1 / max(float(np.tensordot(1 / freedoms, weights**2, 1).max()), 1e-9)
        p_value = min(min(p_values) * len(p_values), 1) if p_values else math.nan
        return Combined(replace(pooled, freedom=freedom), weights, p_value)

    def _measure_each(self, target: Target, outcomes: Sequence[Function]) -> list[Estimate]:
        """Each route's estimates. Their draws go together."""
        jobs = [(plan, replace(plan.target, arms=target.arms, strata=target.strata)) for plan in self._plans]
        if robust := [(plan, own) for plan, own in jobs if isinstance(plan, DoublyRobust)]:
            return measure_together(robust, outcomes, self.dataset.designs)
        return [plan.measure(own, outcomes) for plan, own in jobs]

    def _freedom(self, found: Estimate, plan: Plan) -> float:
        designs = map(self.dataset.design_of, plan.needed)
        return found.freedom or min((each.degrees_of_freedom for each in designs if each), default=math.inf)


def trusted(notes: Sequence[Sequence[str]]) -> Array:
    """By each route's notes. With poor overlap, a narrow interval would earn it far too much weight."""
    is_poor = np.array([any(map(_is_of_poor_overlap, own)) for own in notes])
    return np.asarray(~is_poor | is_poor.all())


def _is_of_poor_overlap(note: str) -> bool:
    return isinstance(note, Note) and (note.warning is OverlapWarning or note.kind == "poor_overlap")


def routes_of(effects: Mapping[str, Effect], pooled: Effect, weights: Array, p_value: float) -> Routes:
    rows = []
    for (name, effect), own in zip(
        [*effects.items(), ("pooled", pooled)], [*weights, weights.sum(0)], strict=True
    ):
        # The weights are by stratum and outcome. An effect's rows are by outcome, arm and stratum.
        frame = effect._main.to_frame().drop(columns="p_value")
        frame["weight"] = np.repeat(own.T[:, None], len(frame) // own.size, axis=1).ravel()
        frame = frame.reset_index(drop=frame.index.names == [None], allow_duplicates=True)
        frame.insert(0, "route", name, allow_duplicates=True)
        rows.append(frame)
    return Routes(p_value, dict(effects), pd.concat(rows, ignore_index=True))


def weighting_notes(
    names: Sequence[str], weights: Array, are_trusted: Array, p_value: float, level: float
) -> Iterator[Note]:
    for name, own, is_trusted in zip(names, weights, are_trusted, strict=True):
        if not own.any():
            cause = "it adds nothing that can be relied on" if is_trusted else "its overlap is poor"
            text = "The route by {route} gets no weight, since {cause}."
            yield Note("route_without_weight", text, route=name, cause=cause)
    if p_value < 1 - level:
        yield Note(
            "routes_disagree",
            "The routes disagree (p = {p_value:.1g}), though by the graph they estimate the same effect. "
            "If one is biased, so is the pooled estimate. See {checks}.",
            DisagreementWarning,
            checks=Either("`routes`, and test_graph()", "the routes, and --test-graph"),
            p_value=p_value,
        )
