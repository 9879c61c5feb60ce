"""Carries out the plans of several routes together, as one way of measuring the whole target."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._estimation.estimate import Estimate
from dosearch_bridge._estimation.findings import OfPlan
from dosearch_bridge._estimation.formula.functional import Function
from dosearch_bridge._estimation.options import DOUBLY_ROBUST
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.doubly_robust import DoublyRobust, Measured, in_folds, measure_together
from dosearch_bridge._estimation.plans.plan import Measuring
from dosearch_bridge._estimation.pooling.combination import Combination, Evidence
from dosearch_bridge._estimation.pooling.gathering import PlannedRoute
from dosearch_bridge._estimation.pooling.within_populations import WithinPopulations
from dosearch_bridge._estimation.sensitivity.places import HiddenCauses
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._messages import Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import OverlapWarning


def on_common_rows(
    routes: Sequence[PlannedRoute], planner: Planner, sources: Mapping[int, SourceColumns]
) -> tuple[list[PlannedRoute], Dataset]:
    """The same plans on one reading of the data, so that they share rows, labels, folds and resamples."""
    first = routes[0].plan
    outcomes = set(first.problem.query.outcomes)

    def key(position: int, names: set[str]) -> int:
        """A summary's outcome is a table apart from its population."""
        return ~position if sources[position].is_summary and outcomes & names else position

    needed: dict[int, set[str]] = {}
    for plan, _ in routes:
        for position, names in plan.needed.items():
            needed.setdefault(key(position, names), set()).update(names)
    read = {**sources, **{position: sources[~position] for position in needed if position < 0}}
    # The weights come from the draws, so there always are some, and they repeat as the folds do.
    options = replace(planner.options, method=first.method)
    if first.method == DOUBLY_ROBUST:
        options = replace(options, draws=options.draws or None, draw_seed=options.fit_seed)
    common = planner.dataset(first.problem, read, dict(sorted(needed.items())))
    common = in_folds(common.in_order(), options) if first.method == DOUBLY_ROBUST else common
    shared = []
    for plan, arms in routes:
        # Under standardisation each keeps every source, so that one seed draws the same units for all.
        dataset = replace(common, problem=plan.problem, stacks=plan.dataset.stacks)
        if plan.method == DOUBLY_ROBUST:
            # A curve is drawn over the values in the first source that has its variable.
            outcome_first = sorted(plan.needed, key=lambda i: not plan.needed[i] & outcomes)
            own = {i: key(i, plan.needed[i]) for i in outcome_first}
            dataset = replace(
                dataset,
                rows={i: common.rows[place] for i, place in own.items()},
                names={i: common.names[place] for i, place in own.items()},
                titles={i: common.titles[place] for i, place in own.items()},
            )
        target = planner.target(plan.formula, dataset).of_arms(planner.treatment, arms)
        shared.append(PlannedRoute(type(plan)(plan.formula, dataset, target, options), arms))
        if (obstacle := shared[-1].plan.obstacle) is not None:
            raise obstacle
    return shared, common


class Pooled(Measuring):
    """A *study* is one of the sources that a route stacks, or else the route's sources of the outcome.

    `studies` has their positions, and `parts` the findings of each route by itself. With the `populations` of
    the studies, each of those has a baseline of its own.
    """

    def __init__(
        self,
        routes: Sequence[PlannedRoute],
        planner: Planner,
        sources: Mapping[int, SourceColumns],
        hidden_causes: HiddenCauses | None = None,
        populations: Mapping[int, Hashable] | None = None,
    ) -> None:
        self.routes, self.dataset = on_common_rows(routes, planner, sources)
        first = self.routes[0].plan
        self.method, self.options, self.treatment = first.method, first.options, planner.treatment
        self.target = planner.target(first.formula, first.dataset)
        self._has_draws = planner.options.draws != 0
        self.parts = [OfPlan(plan, hidden_causes) for plan, _ in self.routes]
        self.members = [_studies(route) for route in self.routes]
        self.studies = sorted({study for own in self.members for study in own})
        self.is_trusted = np.array([not any(map(is_of_poor_overlap, p.overlap_notes)) for p in self.parts])
        self._populations = None
        if populations is not None:
            own = [populations[position] for position, *_ in self.studies]
            self._populations = np.array([own.index(each) for each in own])

    def units(self, target: Target) -> Array:
        """Those of the largest route, since routes may share theirs."""
        units = np.zeros((len(target.arms), len(target.strata)))
        for (plan, _), places, own in self._jobs(target):
            units[places] = np.maximum(units[places], plan.units(own).reshape(len(places), -1))
        return units.ravel()

    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        return self.as_measured(self.combination(target, outcomes).whole.estimate)

    def as_measured(self, by_arm: Estimate) -> Estimate:
        found = by_arm.reshape(-1, by_arm.point.shape[-1])
        return found if self._has_draws else Estimate(found.values[:1])

    def combination(self, target: Target, outcomes: Sequence[Function]) -> Combination:
        is_main = target is self.target and outcomes == target.functions()
        return self.of_responses if is_main else self._combination(target, outcomes)

    @cached_property
    def of_responses(self) -> Combination:
        return self._combination(self.target, self.target.functions())

    def _combination(self, target: Target, outcomes: Sequence[Function]) -> Combination:
        evidence = self.evidence(target, outcomes)
        columns = evidence.routes.point.shape[-1] // len(outcomes)
        is_risk = np.repeat([outcome.is_probability for outcome in outcomes], columns)
        # The means at several doses are read off one curve, so they are no separate evidence.
        has_dose = not self.dataset.continuous.isdisjoint(map(target.variable, target.treatments))
        blocks = blocks_of_arms(target, has_dose)
        kind = Combination if evidence.populations is None else WithinPopulations
        return kind(evidence, target.compared, blocks, is_risk, self.options.confidence_level)

    def evidence(self, target: Target, outcomes: Sequence[Function]) -> Evidence:
        jobs = list(self._jobs(target))
        if robust := [(plan, own) for (plan, _), _, own in jobs if isinstance(plan, DoublyRobust)]:
            measured = measure_together(robust, outcomes, self.dataset.designs, by_study=True)
        else:
            measured = [Measured(plan.measure(own, outcomes), [], np.zeros(0)) for (plan, _), _, own in jobs]
        first, size = measured[0].whole, (len(target.arms), len(target.strata))
        routes, studies = (
            np.full((len(first.values), len(each), *size, first.point.shape[-1]), np.nan)
            for each in (jobs, self.studies)
        )
        shares, units = np.zeros((len(jobs), len(self.studies), *size)), np.zeros((len(self.studies), *size))
        route_freedoms, freedoms = np.zeros(len(jobs)), np.full(len(self.studies), math.inf)
        for number, ((route, places, own), found) in enumerate(zip(jobs, measured, strict=True)):
            routes[:, number, places] = own.by_arm(found.whole).values
            route_freedoms[number] = self._freedom(found.whole, route)
            for place, study in enumerate(self.members[number]):
                estimate, index = (found.studies or [found.whole])[place], self.studies.index(study)
                studies[:, index, places] = own.by_arm(estimate).values
                share = found.shares[place].reshape(-1, size[1]) if found.studies else 1
                shares[number, index, places] = share
                units[index, places] = route.plan.units_in(study, own).reshape(-1, size[1])
                freedoms[index] = min(freedoms[index], self._freedom(estimate, route))
        estimates = replace(first, values=routes), replace(first, values=studies)
        return Evidence(
            *estimates, shares, units, route_freedoms, freedoms, self.is_trusted, self._populations
        )

    def _jobs(self, target: Target) -> Iterator[tuple[PlannedRoute, list[int], Target]]:
        """Each route, the places of its arms in the target, and its own target on the same grid."""
        for route in self.routes:
            places = target.places_of(self.treatment, route.arms)
            arms = [target.arms[place] for place in places]
            yield route, places, replace(route.plan.target, arms=arms, strata=target.strata)

    def _freedom(self, found: Estimate, route: PlannedRoute) -> float:
        designs = map(route.plan.dataset.design_of, route.plan.needed)
        return found.freedom or min((each.degrees_of_freedom for each in designs if each), default=math.inf)


class OneStudy(Measuring):
    """Measures as one of the pooled studies does or, with `is_left_out`, as all the others do."""

    def __init__(self, pooled: Pooled, study: int, is_left_out: bool = False) -> None:
        self.method, self.dataset, self.target = pooled.method, pooled.dataset, pooled.target
        self.options = pooled.options
        self._pooled, self._study, self._is_left_out = pooled, study, is_left_out

    def units(self, target: Target) -> Array:
        units = self._pooled.evidence(target, target.functions()).units
        own = units.sum(0) - units[self._study] if self._is_left_out else units[self._study]
        return np.asarray(np.where(own > 0, own, units.sum(0)).ravel())

    def measure(self, target: Target, outcomes: Sequence[Function]) -> Estimate:
        combination, study = self._pooled.combination(target, outcomes), self._study
        found = combination.without(study).estimate if self._is_left_out else combination.of_study(study)
        return self._pooled.as_measured(found)


def blocks_of_arms(target: Target, is_each_apart: bool = False) -> list[list[int]]:
    """The arms in which studies are compared together. Those that are compared always are."""
    every = list(range(len(target.arms)))
    if target.compared and not is_each_apart:
        return [every]
    others = [[arm] for arm in every if arm not in target.compared]
    return [list(target.compared), *others] if target.compared else others


def is_of_poor_overlap(note: str) -> bool:
    """With poor overlap, a narrow interval would earn a route far too much weight."""
    return isinstance(note, Note) and (note.warning is OverlapWarning or note.kind == "poor_overlap")


def _studies(route: PlannedRoute) -> list[tuple[int, ...]]:
    stacked = route.plan.studies if isinstance(route.plan, DoublyRobust) else ()
    return [(position,) for position in stacked] or [route.holders]
