"""Checks that the g-formula holds in a source, for any number of periods (Pearl and Robins, 1995).

Each action in turn, from the last period back, becomes a condition by rule 2. That needs it to be
d-separated from all that is still to be asked, given the measured past, once later actions have no causes.
"""

from __future__ import annotations

from collections.abc import Iterable

from dosearch_bridge._checking.claims import require
from dosearch_bridge._checking.paths import EdgeWalker
from dosearch_bridge.model import Problem, Recursion
from dosearch_bridge.model.time.unrolling import roles_of, window
from dosearch_bridge.model.time.variables import in_period, is_timed, present


def check_recursion(problem: Problem, recursion: Recursion) -> None:
    require(0 <= recursion.source < len(problem.data), "there is no such input")
    _check_variables(problem, recursion)
    roles, term = roles_of(problem), problem.data[recursion.source]
    periods, directed, bidirected = window(problem, term)
    graph = EdgeWalker(directed, bidirected)

    def nodes(names: Iterable[str], within: Iterable[int]) -> set[str]:
        return {in_period(name, period) for period in within for name in names if is_timed(name)}

    late = graph.ancestors_among(nodes(roles.treatments, [0]), nodes(recursion.before, [0]), ())
    require(not late, "a covariate before the treatment is an effect of it")
    steps = [recursion.before, roles.treatments, recursion.after, *[(end,) for end in roles.ends]]
    at_start = {*problem.transportability, *term.given, *[v for v in term.actions if not is_timed(v)]}
    for name in recursion.baseline:
        at_start.update(problem.proxies.get(name, [name]))
    randomised = nodes(term.actions, periods) | set(term.actions)
    of_regime = {*roles.treatments, *roles.prevented, roles.lost}
    courses = [of_regime, of_regime.difference(roles.treatments)] if recursion.natural else [of_regime]
    asked = nodes({roles.outcome, *map(present, roles.reads)}.difference(roles.treatments), periods)
    for actions in courses:
        known = at_start.union(*[nodes(step, range(periods[0], 0)) for step in steps])
        for step in steps:
            now = nodes(step, [0])
            if actions.intersection(step):
                later = nodes(actions, range(periods[-1] + 1)) - known - now
                is_separated = graph.separated(now, asked - known, known, later | randomised, now)
                require(is_separated, "an action is confounded, given the measured past")
            known |= now


def _check_variables(problem: Problem, recursion: Recursion) -> None:
    roles, term = roles_of(problem), problem.data[recursion.source]
    tracked = [*recursion.before, *roles.treatments, *recursion.after, *roles.events]
    covariates = [*recursion.baseline, *recursion.before, *recursion.after]
    every = [*tracked, *recursion.baseline, roles.lost]
    require(len(set(every)) == len(every), "a variable has two roles")
    require(all(map(is_timed, tracked)) and not any(map(is_timed, recursion.baseline)), "a role is wrong")
    require({*covariates, *roles.events} <= set(term.outcomes), "the source lacks a covariate or an event")
    require(set(roles.treatments) <= set(term.variables), "the source lacks a treatment")
    require(roles.outcome in tracked, "the outcome is not followed")
    require(problem.missingness.indicators.isdisjoint(covariates), "an indicator is a covariate")
    require(problem.proxies.keys().isdisjoint(term.given), "the source was sampled by a proxy")
    require(dict(term.values).keys().isdisjoint(term.outcomes), "the source fixes an outcome")
    set_by_source = {name for name in term.actions if is_timed(name)}
    require(set_by_source <= set(() if recursion.natural else roles.treatments), "the source sets too much")
    recorded = {*map(problem.missingness.symbol, recursion.baseline), *term.actions, *term.given, *tracked}
    for name in roles.reads:
        is_in_time = name != in_period(name) or name in recursion.before
        require(present(name) in recorded and is_in_time, "a rule reads what is not yet known")
