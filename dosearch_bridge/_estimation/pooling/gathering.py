"""Decides which sources serve each arm, and by which formulas, before anything is fitted.

An arm takes all the trials that hold it or, without one, all the sources that give the same distribution.
With `pool`, it takes every route. Sources that can share one formula are stacked in one plan.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from dosearch_bridge._data.arms import holdings_in, with_every_arm
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import positions
from dosearch_bridge._data.shared_rows import Likeness, shared_rows
from dosearch_bridge._estimation.formula.choice import Choice, Formula, has_outcome
from dosearch_bridge._estimation.formula.joining import gives, joined
from dosearch_bridge._estimation.formula.routes import (
    Route,
    choices_for,
    find_routes,
    randomised_counts,
    routes_from,
)
from dosearch_bridge._estimation.options import BY_COUNTS, COUNTS, DOUBLY_ROBUST, STANDARDIZATION
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._identification.arms import lack
from dosearch_bridge._messages import Either, Message, Note
from dosearch_bridge._side_queries import ask_for_arms
from dosearch_bridge.errors import (
    DosearchError,
    DosearchWarning,
    InputError,
    NotIdentifiedError,
    SharedRowsWarning,
)
from dosearch_bridge.model import ArmProof, Expression, Holdings, Problem
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.holdings import (
    NOTHING,
    arm_groups,
    arms_in_words,
    for_arms,
    published_outcomes,
    with_inputs,
)
from dosearch_bridge.model.names import in_series


class PlannedRoute(NamedTuple):
    """A plan for some `arms`, or with none for all."""

    plan: Plan
    arms: tuple[str, ...] = ()

    @property
    def holders(self) -> tuple[int, ...]:
        """The inputs that it reads the outcome from."""
        sources = self.plan.formula.outcome_sources(self.plan.problem)
        return tuple(sorted({position for source in sources for position in positions(source)}))


class Gathering:
    """Its `routes` are made on construction, with `notes` on what was passed over.

    `over_time` counts the treatments with time that each source randomised. Copies are looked for in the
    columns `to_compare`, by default the sources' own.
    """

    def __init__(
        self,
        problem: Problem,
        identified: Expression,
        sources: Mapping[int, SourceColumns],
        planner: Planner,
        over_time: Mapping[int, int] | None = None,
        to_compare: Mapping[int, SourceColumns] | None = None,
    ) -> None:
        self.sources, self.planner, self.options, self._over_time = (
            sources,
            planner,
            planner.options,
            over_time,
        )
        self._problem, self._to_compare = problem, {**sources, **(to_compare or {})}
        self.notes: list[Note] = []
        self._likeness = Likeness(self._to_compare.values())
        self.holdings = holdings_in(problem, sources, self.options.continuous)
        if len(arm_groups(self.holdings)) == 1:
            self.holdings = Holdings(summaries=self.holdings.summaries)
        if self.holdings == Holdings():
            routes = self._for_arms(problem, identified, ())
        else:
            routes = self._by_arm(problem, identified)
        if isinstance(routes, DosearchError):
            raise routes
        self.routes = routes
        self.is_single = len(routes) == 1 and not routes[0].arms and not routes[0].plan.formula.joined
        if self.options.pool:
            used = {
                position: self._to_compare[position] for route in routes for position in route.plan.needed
            }
            self.notes += [_NOTHING_POOLED] if self.is_single else shared_rows(used, pooled=True)

    def _by_arm(self, problem: Problem, identified: Expression) -> list[PlannedRoute] | DosearchError:
        holdings, options, treatment = self.holdings, self.options, self.holdings.treatment
        if holdings.summaries and options.method in (COUNTS, STANDARDIZATION):
            return InputError(Message("A summary needs the doubly robust method. Leave {option.method} out."))
        levels = with_every_arm(options.levels, holdings, self.sources)
        self.planner = replace(self.planner, options=replace(options, levels=levels), treatment=treatment)
        if options.method == COUNTS:
            self.holdings = Holdings()
            found = self._for_arms(problem, identified, ())
            text = "{cause} The sources hold different arms, which {counts} cannot combine. Leave it out."
            if isinstance(found, DosearchError):
                return type(found)(Message(text, cause=found, counts=BY_COUNTS))
            return found
        merged: dict[object, PlannedRoute] = {}
        lacking = {}
        problem = with_inputs(
            problem, {i: NOTHING for i in range(len(problem.data)) if i not in self.sources}
        )
        for arms in arm_groups(holdings):
            answer = ask_for_arms(problem, holdings, arms)
            if answer.expression is None:
                found = NotIdentifiedError(lack(holdings, ArmProof(arms, answer), problem))
            else:
                found = self._for_arms(answer.problem, answer.expression, arms)
            if isinstance(found, DosearchError):
                lacking[arms] = found
                continue
            for plan, _ in found:
                key = plan.formula.written(plan.problem)
                merged[key] = PlannedRoute(plan, (*merged[key].arms, *arms) if key in merged else arms)
        if not merged:
            return next(iter(lacking.values()))
        routes = list(merged.values())
        target = self.planner.target(routes[0].plan.formula, routes[0].plan.dataset)
        for arms, cause in lacking.items():
            places = set(target.places_of(treatment, arms))
            if places.intersection(target.compared or places):
                return cause
            if places:
                text = "The results are NaN at {arms}, which is not compared. {cause}"
                self.notes.append(
                    Note("undefined_arms", text, arms=arms_in_words(holdings, arms), cause=cause)
                )
        return routes

    def _for_arms(
        self, problem: Problem, identified: Expression, arms: tuple[str, ...]
    ) -> list[PlannedRoute] | DosearchError:
        sources = {i: source for i, source in self.sources.items() if problem.data[i] != NOTHING}
        choices = choices_for(problem, identified, sources, self.options, self._over_time)
        routes = self._routes(problem, identified, choices[0], sources, arms)
        planned = self._planned(routes, sources, arms) if len(routes) > 1 else []
        if isinstance(planned, DosearchError):
            return planned
        if not planned or (len(planned) == 1 and not planned[0].plan.formula.joined):
            by_influence = self.holdings != Holdings()
            chosen = self._planner(problem, sources, (), arms, by_influence).choose(choices)
            if isinstance(chosen, DosearchError):
                return planned or chosen
            if not planned or PlannedRoute(chosen[0]).holders == planned[0].holders:
                planned = [PlannedRoute(chosen[0], arms)]
                self.notes += chosen[1]
        read = {position for route in planned for position in route.holders}
        if len(choices) > 1 and not self.options.pool:
            self.notes += self._trials_first(problem, read, sources, arms)
        return planned

    def _routes(
        self,
        problem: Problem,
        identified: Expression,
        best: Choice,
        sources: Mapping[int, SourceColumns],
        arms: tuple[str, ...],
    ) -> list[tuple[Problem, tuple[int, ...]]]:
        """The sets of the outcome's sources to try, each with its problem. The richest come first."""
        holdings, options, whole = self.holdings, self.options, self._problem
        populations = for_arms(whole, holdings, arms).data if holdings.summaries else ()
        with_rows = with_inputs(problem, {i: populations[i] for i in holdings.summaries})
        problems = dict.fromkeys(randomised_counts(with_rows, sources), with_rows)
        for position, term in published_outcomes(whole, holdings, arms).items():
            problems[position] = with_inputs(with_rows, {position: term})
        counts = {i: randomised_counts(own, [i], self._over_time)[i] for i, own in problems.items()}
        leading = [factor for factor in factors(best.identified) if has_outcome(factor.term, problem)]
        leaders, together = {factor.source for factor in leading}, []
        if len(problems) < 2:
            return []
        if options.pool:
            holders = list(problems)
            found = find_routes(problem, identified, sources) if len(leaders) > 1 or len(holders) > 2 else []
            together = [(problem, route.holders) for route in found if len(route.holders) > 1]
        elif len(leaders) != 1 or options.method not in (None, DOUBLY_ROBUST):
            return []
        else:
            (leader,) = leaders
            holders = [
                i
                for i, count in counts.items()
                if count >= counts.get(leader, 0)
                and (count or i == leader or gives(problems[i], i, self.sources[i], leading))
            ]
            # Known probabilities leave nothing for a sample to add.
            holders = [] if any(self.sources[i].exact for i in holders) else self._distinct(holders)
        holders.sort(key=lambda i: (-len(problems[i].data[i].outcomes), -self.sources[i].effective_size(())))
        return [*[(problems[i], (i,)) for i in holders], *together]

    def _planned(
        self,
        candidates: Sequence[tuple[Problem, tuple[int, ...]]],
        sources: Mapping[int, SourceColumns],
        arms: tuple[str, ...],
    ) -> list[PlannedRoute] | DosearchError:
        planned: list[PlannedRoute] = []
        waiting = [holders[0] for _, holders in candidates if len(holders) == 1]
        passed_over = []
        for problem, holders in candidates:
            if len(holders) == 1 and holders[0] not in waiting:
                continue
            route: Route | None = next(routes_from(problem, holders, sources), None)
            if route is None:
                continue
            own = {position: self.sources[position] for position in route.inputs}
            planner = self._planner(problem, sources, waiting if len(holders) == 1 else (), arms, True)
            chosen = planner.choose([Choice(route.problem, route.expression, own, self.options)])
            name = " and ".join(self.sources[position].name for position in holders)
            if not isinstance(chosen, DosearchError):
                planned.append(PlannedRoute(chosen[0], arms))
                waiting = [position for position in waiting if position not in planned[-1].holders]
                self.notes += chosen[1]
            elif self.options.pool:
                return type(chosen)(
                    Message("The route by {route} cannot be pooled. {cause}", route=name, cause=chosen)
                )
            else:
                passed_over.append((holders[0], left_out(name, chosen)))
        self.notes += [note for position, note in passed_over if planned and position in waiting]
        return sorted(planned, key=lambda route: route.holders)

    def _planner(
        self,
        problem: Problem,
        sources: Mapping[int, SourceColumns],
        holders: Collection[int],
        arms: tuple[str, ...],
        by_influence: bool,
    ) -> Planner:
        """Counting gives no influence values, which are what ties several plans' errors together."""
        options = self.planner.options
        if by_influence:
            options = replace(options, method=options.method or DOUBLY_ROBUST)
        join = partial(self._join, problem, sources, tuple(holders))
        return replace(self.planner, options=options, arms=arms, join=join)

    def _join(
        self,
        problem: Problem,
        sources: Mapping[int, SourceColumns],
        holders: Collection[int],
        formula: Formula,
    ) -> tuple[Formula, Mapping[int, SourceColumns]]:
        """The covariates of a trial are not stacked with a survey's, unless each serves arms of its own."""
        usable = [i for i, source in sources.items() if not source.exact and not source.source.figures]
        candidates: dict[tuple[int, bool], list[int]] = {}
        for source in {factor.source for factor in formula.factors}:
            alike = [
                i
                for i in usable
                if source in usable
                and (self._design(i) == self._design(source) or self._differ_in_arms(i, source))
            ]
            candidates[source, False] = alike
            candidates[source, True] = [
                i for i in alike if i in holders and self._share_a_regression(i, source)
            ]
        found = joined(formula, problem, sources, candidates)
        stacks = {key: tuple(sorted(self._distinct(stack, key[0]))) for key, stack in found.joined.items()}
        return replace(
            found, joined={key: stack for key, stack in stacks.items() if len(stack) > 1}
        ), self.sources

    def _design(self, position: int) -> tuple[set[str], int]:
        return set(self.sources[position].term.actions), (self._over_time or {}).get(position, 0)

    def _share_a_regression(self, first: int, second: int) -> bool:
        """A stack weighs sources by their units, which says too much of one with clusters. And if only one
        arm's regression is shared, a source that is off would shift the other's own comparison.
        """
        with_clusters = {bool(self.sources[position].source.cluster) for position in (first, second)}
        return len(with_clusters) == 1 and not self._differ_in_arms(first, second)

    def _differ_in_arms(self, first: int, second: int) -> bool:
        held = self.holdings.arms
        return bool(held and held[first] and held[second] and held[first] != held[second])

    def _distinct(self, candidates: Sequence[int], kept_first: int | None = None) -> list[int]:
        """Without the smaller of two that hold the same rows. Pooling refuses those instead."""
        if len(candidates) < 2:
            return list(candidates)
        sources, kept, sizes = self._to_compare, list[int](), {}
        for position in candidates:
            try:
                sizes[position] = sources[position].effective_size(())
            except InputError as fault:
                self.notes.append(left_out(sources[position].name, fault))
        for position in sorted(sizes, key=lambda i: (i != kept_first, -sizes[i])):
            twin = next(
                (other for other in kept if self._are_copies(sources[other], sources[position])), None
            )
            if twin is None:
                kept.append(position)
            elif sources[twin].source.data is not sources[position].source.data:
                text = (
                    "{second} seems to hold the same rows as {first}, so only that is used. If they are "
                    "alike by chance, stack them as one source."
                )
                names = {"first": sources[twin].name, "second": sources[position].name}
                self.notes.append(Note("shared_rows", text, SharedRowsWarning, **names))
        return kept

    def _are_copies(self, a: SourceColumns, b: SourceColumns) -> bool:
        if self.options.pool or a.source.figures or b.source.figures:
            return a.source.data is b.source.data
        return a.source.data is b.source.data or self._likeness.are_copies(a, b)

    def _trials_first(
        self, problem: Problem, read: Collection[int], sources: Collection[int], arms: tuple[str, ...]
    ) -> Iterator[Note]:
        counts = randomised_counts(problem, sources, self._over_time)
        least = min((counts.get(position, 1) for position in read), default=0)
        if others := [self.sources[position].name for position, count in counts.items() if count < least]:
            yield Note(
                "trial_first",
                "The outcome{at} is read from {trials}, and not from {others}, since a trial does not lean "
                "on the absence of confounding. {pool} uses them all.",
                at=f" at {arms_in_words(self.holdings, arms)}" if arms else "",
                trials=in_series([self.sources[position].name for position in sorted(read)]),
                others=" or ".join(others),
                pool=Either("pool=True", "--pool"),
            )


def left_out(name: str, cause: DosearchError) -> Note:
    text = "{source} bears on the effect, but is left out. {cause}"
    return Note("study_left_out", text, DosearchWarning, source=name, cause=cause)


_NOTHING_POOLED = Note(
    "nothing_pooled", "Nothing was pooled: only one route to the effect was found in these sources."
)
