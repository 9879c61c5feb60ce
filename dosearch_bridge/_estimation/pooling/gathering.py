"""Decides which sources serve each arm, and by which formulas, before anything is fitted.

An arm takes all the trials that hold it or, without one, all the sources that give the same distribution.
With `pool`, it takes every route. Sources that can share one formula are stacked in one plan.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from dosearch_bridge._data.arms import holdings_in
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import positions
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge._estimation.formula.choice import Choice, Formula, has_outcome
from dosearch_bridge._estimation.formula.joining import gives
from dosearch_bridge._estimation.formula.routes import (
    choices_for,
    find_routes,
    randomised_counts,
    routes_from,
)
from dosearch_bridge._estimation.options import BY_COUNTS, COUNTS, DOUBLY_ROBUST, STANDARDIZATION
from dosearch_bridge._estimation.planner import Planner
from dosearch_bridge._estimation.plans.plan import Plan
from dosearch_bridge._estimation.pooling.stacking import Stacking, left_out
from dosearch_bridge._identification.arms import lack
from dosearch_bridge._messages import Either, Message, Note
from dosearch_bridge._side_queries import ask_for_arms
from dosearch_bridge.errors import (
    DosearchError,
    InputError,
    NotIdentifiedError,
)
from dosearch_bridge.model import ArmProof, Expression, Factor, Holdings, Problem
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


class _Candidate(NamedTuple):
    """Some inputs to read the outcome from, and the problem in which they give it."""

    problem: Problem
    holders: tuple[int, ...]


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
        self.sources, self.planner, self.options = sources, planner, planner.options
        self._problem, self._over_time = problem, over_time
        self.notes: list[Note] = []
        self.holdings = holdings_in(problem, sources, self.options.continuous)
        if len(arm_groups(self.holdings)) == 1:
            self.holdings = Holdings(summaries=self.holdings.summaries)
        self._stacking = Stacking(
            sources, self.holdings, self.notes, self.options.pool, over_time, to_compare
        )
        is_whole = self.holdings == Holdings()
        routes = self._for_arms(problem, identified, ()) if is_whole else self._by_arm(problem, identified)
        if isinstance(routes, DosearchError):
            raise routes
        self.routes = routes
        self.is_single = _is_one_plain_route(routes) and not routes[0].arms
        if self.options.pool and self.is_single:
            self.notes.append(_NOTHING_POOLED)
        elif self.options.pool:
            used = {i: self._stacking.to_compare[i] for route in routes for i in route.plan.needed}
            self.notes += shared_rows(used, pooled=True)

    def _by_arm(self, problem: Problem, identified: Expression) -> list[PlannedRoute] | DosearchError:
        holdings, options, treatment = self.holdings, self.options, self.holdings.treatment
        if holdings.summaries and options.method in (COUNTS, STANDARDIZATION):
            return InputError(Message("A summary needs the doubly robust method. Leave {option.method} out."))
        self.planner = self.planner.by_arm(holdings, self.sources)
        if options.method == COUNTS:
            self.holdings = Holdings()
            found = self._for_arms(problem, identified, ())
            text = "{cause} The sources hold different arms, which {counts} cannot combine. Leave it out."
            if isinstance(found, DosearchError):
                return type(found)(Message(text, cause=found, counts=BY_COUNTS))
            return found
        merged: dict[object, PlannedRoute] = {}
        lacking = {}
        without_data = [position for position in range(len(problem.data)) if position not in self.sources]
        problem = with_inputs(problem, dict.fromkeys(without_data, NOTHING))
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
        candidates = self._candidates(problem, identified, choices[0], sources, arms)
        planned = self._planned(candidates, sources, arms) if len(candidates) > 1 else []
        if isinstance(planned, DosearchError):
            return planned
        if not planned or _is_one_plain_route(planned):
            # With nothing to combine, the usual choice of formula and of method applies.
            chosen = self._planner(problem, (), arms, by_influence=self.holdings != Holdings()).choose(
                choices
            )
            if isinstance(chosen, DosearchError):
                return planned or chosen
            plan, notes = chosen
            if not planned or PlannedRoute(plan).holders == planned[0].holders:
                planned = [PlannedRoute(plan, arms)]
                self.notes += notes
        if len(choices) > 1 and not self.options.pool:
            read = sorted({position for route in planned for position in route.holders})
            counts = randomised_counts(problem, sources, self._over_time)
            least = min((counts.get(position, 1) for position in read), default=0)
            if others := [position for position, count in counts.items() if count < least]:
                at = f" at {arms_in_words(self.holdings, arms)}" if arms else ""
                self.notes.append(trials_first(read, others, self.sources, at))
        return planned

    def _candidates(
        self,
        problem: Problem,
        identified: Expression,
        best: Choice,
        sources: Mapping[int, SourceColumns],
        arms: tuple[str, ...],
    ) -> list[_Candidate]:
        """Single sources of the outcome, the richest first. A pool also tries those that need each other."""
        problems = self._with_each_outcome(problem, sources, arms)
        if len(problems) < 2:
            return []
        leading = [factor for factor in factors(best.identified) if has_outcome(factor.term, problem)]
        leaders, together = {factor.source for factor in leading}, []
        if self.options.pool:
            holders = list(problems)
            if len(leaders) > 1 or len(holders) > 2:
                routes = find_routes(problem, identified, sources)
                together = [_Candidate(problem, route.holders) for route in routes if len(route.holders) > 1]
        elif len(leaders) == 1 and self.options.method in (None, DOUBLY_ROBUST):
            holders = self._as_good_as(leading, problems)
        else:
            return []
        holders.sort(key=lambda i: (-len(problems[i].data[i].outcomes), -self.sources[i].effective_size(())))
        return [*[_Candidate(problems[i], (i,)) for i in holders], *together]

    def _with_each_outcome(
        self, problem: Problem, sources: Collection[int], arms: tuple[str, ...]
    ) -> dict[int, Problem]:
        """For each source of the outcome, the problem in which other summaries give just a population."""
        holdings, whole = self.holdings, self._problem
        populations = for_arms(whole, holdings, arms).data if holdings.summaries else ()
        with_rows = with_inputs(problem, {i: populations[i] for i in holdings.summaries})
        problems = {i: with_rows for i in sources if has_outcome(with_rows.data[i], problem)}
        for position, term in published_outcomes(whole, holdings, arms).items():
            problems[position] = with_inputs(with_rows, {position: term})
        return problems

    def _as_good_as(self, leading: Sequence[Factor], problems: Mapping[int, Problem]) -> list[int]:
        """The source of these factors, with each trial that randomised as much, and each cohort like it."""
        leader = leading[0].source
        counts = {i: randomised_counts(own, [i], self._over_time)[i] for i, own in problems.items()}
        holders = [
            i
            for i, count in counts.items()
            if count >= counts.get(leader, 0)
            and (count or i == leader or gives(problems[i], i, self.sources[i], leading))
        ]
        # Known probabilities leave nothing for a sample to add.
        return [] if any(self.sources[i].exact for i in holders) else self._stacking.distinct(holders)

    def _planned(
        self, candidates: Sequence[_Candidate], sources: Collection[int], arms: tuple[str, ...]
    ) -> list[PlannedRoute] | DosearchError:
        """A plan for each candidate that has a formula, unless an earlier plan stacked it."""
        planned: list[PlannedRoute] = []
        waiting = [holders[0] for _, holders in candidates if len(holders) == 1]
        passed_over = []
        for problem, holders in candidates:
            is_alone = len(holders) == 1
            if is_alone and holders[0] not in waiting:
                continue
            if (route := next(routes_from(problem, holders, sources), None)) is None:
                continue
            own = {position: self.sources[position] for position in route.inputs}
            planner = self._planner(problem, waiting if is_alone else (), arms, by_influence=True)
            chosen = planner.choose([Choice(route.problem, route.expression, own, self.options)])
            name = " and ".join(self.sources[position].name for position in holders)
            if not isinstance(chosen, DosearchError):
                plan, notes = chosen
                planned.append(PlannedRoute(plan, arms))
                waiting = [position for position in waiting if position not in planned[-1].holders]
                self.notes += notes
            elif self.options.pool:
                text = "The route by {route} cannot be pooled. {cause}"
                return type(chosen)(Message(text, route=name, cause=chosen))
            else:
                passed_over.append((holders[0], left_out(name, chosen)))
        self.notes += [note for position, note in passed_over if planned and position in waiting]
        return sorted(planned, key=lambda route: route.holders)

    def _planner(
        self, problem: Problem, holders: Collection[int], arms: tuple[str, ...], by_influence: bool
    ) -> Planner:
        """Counting gives no influence values, which are what ties several plans' errors together."""
        options = self.planner.options
        if by_influence:
            options = replace(options, method=options.method or DOUBLY_ROBUST)

        def join(formula: Formula) -> tuple[Formula, Mapping[int, SourceColumns]]:
            return self._stacking.of_route(problem, holders, formula), self.sources

        return replace(self.planner, options=options, arms=arms, join=join)


def _is_one_plain_route(routes: Sequence[PlannedRoute]) -> bool:
    """Whether they are one route, which stacks no sources."""
    return len(routes) == 1 and not routes[0].plan.formula.joined


def trials_first(
    trials: Iterable[int], others: Iterable[int], sources: Mapping[int, SourceColumns], at: str = ""
) -> Note:
    return Note(
        "trial_first",
        "The outcome{at} is read from {trials}, and not from {others}, since a trial does not lean on the "
        "absence of confounding. {pool} uses them all.",
        at=at,
        trials=in_series([sources[position].name for position in trials]),
        others=" or ".join(sources[position].name for position in others),
        pool=Either("pool=True", "--pool"),
    )


_NOTHING_POOLED = Note(
    "nothing_pooled", "Nothing was pooled: only one route to the effect was found in these sources."
)
