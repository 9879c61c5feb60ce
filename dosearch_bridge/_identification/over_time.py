"""Problems over time: the g-formula in each source that allows it, and the search for the rest."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Set
from dataclasses import replace

from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge.model import Answer, Problem, Recursion, Status
from dosearch_bridge.model.graph import Edge
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.paths import Path
from dosearch_bridge.model.problem import spare_variables
from dosearch_bridge.model.time.baseline import at_baseline, edges_under_regime
from dosearch_bridge.model.time.unrolling import links_of, roles_of, unrolled, window
from dosearch_bridge.model.time.variables import in_period, is_timed, longest_lag, present

# A "no" is sought in follow-up of up to so many periods, and in the shortest that shows the longest lag.
FEW_PERIODS = 4
Solve = Callable[[Problem], Answer]


def solve_over_time(problem: Problem, solve: Solve) -> Answer:
    """`solve` answers an ordinary problem."""
    found = by_g_formula(problem, solve)
    if found is not None and found.status in (Status.IDENTIFIED, Status.UNDECIDED):
        return found
    lag = longest_lag(problem.graph, roles_of(problem).reads)
    no_formula = None
    for count in sorted({*range(1, FEW_PERIODS + 1), lag + 1, lag + 2}):
        short = solve(unrolled(problem, count))
        if short.status is Status.NOT_IDENTIFIABLE:
            return replace(short, problem=problem, periods=count)
        if short.status is Status.NOT_FOUND and no_formula is None:
            reason = f"Even for {count} period{'s' * (count > 1)} the rules of do-calculus give no formula "
            reason += "from these sources. That does not prove that the query is not identifiable."
            no_formula = Answer(
                problem, short.status, reason=reason + _obstacle(problem), report=short.report
            )
        if short.status is Status.UNDECIDED:
            return no_formula or Answer(problem, short.status, reason=short.reason, report=short.report)
    reason = (
        f"Over time only the g-formula is sought, and no source gives it.{_obstacle(problem)} Another "
        f"formula may exist: {count} periods did not rule one out."
    )
    return no_formula or Answer(problem, Status.UNDECIDED, reason=reason, report=short.report)


def by_g_formula(
    problem: Problem, solve: Solve, natural: bool = False, adjust: Collection[str] | None = None
) -> Answer | None:
    """None if it holds in no source. `adjust` names the covariates. `natural` asks for that course too."""
    candidates = [_candidates(problem, position, natural, adjust) for position in range(len(problem.data))]
    valid = [[each for each in own if _open_path(problem, each) is None] for own in candidates]
    answer = None
    # More covariates than the periods need may still help to carry the result elsewhere.
    for recursions in dict.fromkeys(tuple(own[end] for own in valid if own) for end in (0, -1)):
        if recursions and not (answer and answer.identifiable):
            found = solve(at_baseline(problem, recursions).problem)
            answer = replace(found, problem=problem, recursions=recursions)
    if answer is None or answer.identifiable:
        return answer
    return Answer(problem, answer.status, reason=found.reason, report=answer.report)


def _candidates(
    problem: Problem, position: int, natural: bool = False, adjust: Collection[str] | None = None
) -> list[Recursion]:
    """Sets of covariates, the smallest first. One that only predicts the treatment would cost precision."""
    roles, term, symbol = roles_of(problem), problem.data[position], problem.missingness.symbol
    randomised = {name for name in term.actions if is_timed(name)}
    needed = {roles.outcome, *roles.events, *roles.treatments, *map(present, roles.reads)}
    if (
        not needed <= set(map(symbol, term.variables))
        or not randomised <= set(() if natural else roles.treatments)
        or not problem.proxies.keys().isdisjoint(term.given)
        or not dict(term.values).keys().isdisjoint(term.outcomes)
    ):
        return []
    directed, bidirected = links_of(problem)
    edges = edges_under_regime(problem, natural)
    always = needed.union(problem.query.variables)
    unused = {*roles.treatments, *roles.ends, *problem.missingness.indicators}
    unused |= spare_variables(problem) - always
    measured = [name for name in term.outcomes if name not in unused]
    causes = ancestors(edges, always)
    hidden = causes.difference(map(symbol, term.variables))
    relatives = descendants([edge for edge in edges if edge[0] in hidden], hidden)
    relatives.update(end for a, _, b in bidirected if {a, b} & causes for end in (a, b))
    drawn = [(tail, head) for tail, _, head in directed]
    sets: list[Set[str]] = [causes, ancestors(edges, always | relatives)]
    sets += [ancestors(drawn, always | {roles.lost}), set(map(symbol, measured))]
    if adjust is not None:
        sets = [always.union(adjust)]
    late = descendants([(tail, head) for tail, lag, head in directed if not lag], roles.treatments)
    found = []
    for names in sets:
        own = sorted(name for name in measured if symbol(name) in names)
        baseline = tuple(name for name in own if not is_timed(name))
        before = tuple(name for name in own if is_timed(name) and name not in late)
        found.append(Recursion(position, baseline, before, tuple(v for v in own if v in late), natural))
    return list(dict.fromkeys(found))


def _open_path(problem: Problem, recursion: Recursion) -> Path | None:
    """A back-door path that the measured past leaves open, from an action in period 0."""
    roles, term = roles_of(problem), problem.data[recursion.source]
    periods, directed, bidirected = window(problem, term)
    order = roles.in_a_period(recursion)
    # When each tracked node is recorded: its period, and its place in that.
    moment = {in_period(v, k): (k, place) for k in periods for place, step in enumerate(order) for v in step}
    fixed = {*problem.transportability, *term.given, *term.actions}
    fixed.update(part for name in recursion.baseline for part in problem.proxies.get(name, (name,)))
    wanted = {roles.outcome, *[present(name) for name in roles.reads if is_timed(name)]}
    wanted = {in_period(name, k) for name in wanted.difference(roles.treatments) for k in periods}
    randomised = {in_period(v, k) if is_timed(v) else v for v in term.actions for k in periods}
    for sets_treatments in (True, False) if recursion.natural else (True,):
        actions = {roles.lost, *roles.prevented, *(roles.treatments if sets_treatments else ())}
        set_nodes = {in_period(name, k) for name in actions for k in periods}
        for place in [place for place, step in enumerate(order) if actions.intersection(step)]:
            starts = {in_period(name, 0) for name in order[place]}
            given = fixed.union(node for node, when in moment.items() if when < (0, place))
            causeless = randomised | (set_nodes - given - starts)
            arrows = [(a, b) for a, b in directed if b not in causeless and a not in starts]
            arcs = [pair for pair in bidirected if causeless.isdisjoint(pair)]
            if path := _connection(arrows, arcs, starts, wanted - given, given):
                return path
    return None


def _connection(
    arrows: Iterable[Edge], arcs: Iterable[Edge], starts: Set[str], goals: Set[str], given: Set[str]
) -> Path | None:
    """The shortest walk on which exactly the colliders are given."""
    steps = defaultdict(list)
    for tail, head in arrows:
        steps[tail].append(("->", head))
        steps[head].append(("<-", tail))
    for one, other in arcs:
        steps[one].append(("<->", other))
        steps[other].append(("<->", one))
    walks, seen = deque(Path((start,)) for start in sorted(starts)), set()
    while walks:
        walk = walks.popleft()
        node = walk.nodes[-1]
        if node in goals:
            return walk
        for arrow, following in steps[node]:
            is_collider = bool(walk.arrows) and walk.arrows[-1].endswith(">") and arrow.startswith("<")
            state = following, arrow.endswith(">")
            if is_collider == (node in given) and state not in seen:
                seen.add(state)
                walks.append(walk.then(arrow, following))
    return None


def _obstacle(problem: Problem) -> str:
    """A sentence on the first source that has the variables, but a path that no set of them blocks."""
    treatments = roles_of(problem).treatments
    within = [(tail, head) for tail, lag, head in links_of(problem)[0] if not lag]
    on_paths = descendants(within, treatments) & ancestors(within, treatments)
    if between := (on_paths & problem.in_data).difference(treatments):
        advice = "Give each treatment a period of its own."
        return f" {listed(between)} lies between two treatments of one period. {advice}"
    for position in range(len(problem.data)):
        paths = [_open_path(problem, recursion) for recursion in _candidates(problem, position)]
        if paths and all(paths) and (path := paths[-1]):
            path = path._replace(nodes=tuple(_around_t(node, problem) for node in path.nodes))
            return f" In source {position + 1}, the measured past leaves the path {path} open."
    return ""


def _around_t(node: str, problem: Problem) -> str:
    """L(t-1) for the window's L(-1)."""
    if node in problem.variables:
        return node
    name, _, period = node[:-1].rpartition("(")
    return f"{name}(t{int(period):+})" if int(period) else f"{name}(t)"
