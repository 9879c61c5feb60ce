"""What makes a problem over time valid. Each combination that has no method is refused here, by name."""

from __future__ import annotations

import re
from collections.abc import Sequence, Set
from typing import NoReturn

from dosearch_bridge._graph_algorithms import descendants, find_cycle, parents_of
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.counterfactual import Counterfactual, nested
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Graph
from dosearch_bridge.model.names import check_name, listed, quote, repeats
from dosearch_bridge.model.time.follow_up import FollowUp, Roles, roles_in
from dosearch_bridge.model.time.variables import (
    ALL_EARLIER,
    LONGEST_LAG,
    TIME,
    in_period,
    is_later,
    is_timed,
    lag_of,
    links,
    present,
    stem,
)

_NUMBERED = re.compile(r"(.+)\(-?[0-9]+\)", re.S)


def check_shape(follow_up: object) -> None:
    if not isinstance(follow_up, FollowUp) or not isinstance(follow_up.events, tuple):
        raise InputError("`follow_up` must be a FollowUp, with a tuple of events.")
    ends = [*follow_up.events, follow_up.lost]
    for name in map(check_name, ends):
        if name != in_period(name):
            raise InputError(f"{quote(name)} ends follow-up, so it must be named {quote(in_period(name))}.")
    if twice := repeats(ends):
        raise InputError(f"{listed(twice)} stands for two different ends of follow-up.")


def check_over_time(
    follow_up: FollowUp,
    data: Sequence[Distribution],
    query: Distribution | Counterfactual,
    graph: Graph,
    special: Set[str],
) -> None:
    """`special` are the selection and transportability nodes, the indicators and their variables."""
    names = graph.nodes.union(*[term.variables for term in data])
    _check_names(names, {*query.variables, *follow_up.events, follow_up.lost})
    if graph.labels:
        raise InputError("A graph with time takes no labels. After an event, nothing is read anyway.")
    if timed := [name for name in special if is_timed(name)]:
        raise InputError(
            f"{listed(timed)} has time, but selection, populations and `missing_data` are for baseline "
            "variables alone. For a measurement that some visits lack, carry the last one forward, and add "
            "a variable that says whether it was taken."
        )
    for term in data:
        _check_input(term, follow_up)
    if len(query.outcomes) != 1 or query.outcomes[0] != in_period(query.outcomes[0]):
        _refuse(query, "must have one outcome, with time, as in P(Y(t) | do(A(t))).")
    roles = roles_in(query, follow_up)
    _check_query(query, roles)
    _check_order(graph, roles, query)


def _refuse(query: Distribution | Counterfactual, cause: str) -> NoReturn:
    raise InputError(f"The query {query} {cause}")


def _check_names(names: Set[str], further: Set[str]) -> None:
    if TIME in names:
        raise InputError(f"With time, {TIME} stands for the period, so no variable can have that name.")
    stems = {stem(name) for name in names | further if is_timed(name)}
    for name in sorted(names | further):
        numbered = _NUMBERED.fullmatch(name)
        if (own := numbered[1] if numbered else name) in stems:
            raise InputError(
                f"Both {quote(name)} and {quote(in_period(own))} are named, but a variable is either at "
                "baseline or has time. For its value at baseline, give a column of another name."
            )


def _check_input(term: Distribution, follow_up: FollowUp) -> None:
    timed = [name for name in term.variables if is_timed(name)]
    if lagged := [name for name in timed if name != present(name)]:
        raise InputError(f"{term} names {listed(lagged)}, but a source has every period: write (t).")
    if conditions := set(timed).intersection([*term.given, *dict(term.values)]):
        raise InputError(
            f"{term} was sampled by {listed(conditions)}, which has time. A source that follows people can "
            "be sampled by baseline variables alone."
        )
    if follow_up.lost in term.outcomes:
        raise InputError(
            f"{term} has {quote(follow_up.lost)}, which is the name of a loss to follow-up. If that "
            "column marks one, declare it as the source's `lost`. Otherwise rename it."
        )
    if ends := set(term.actions).intersection([*follow_up.events, follow_up.lost]):
        raise InputError(f"{term} sets {listed(ends)}, which ends follow-up and cannot be randomised.")


def _check_query(query: Distribution | Counterfactual, roles: Roles) -> None:
    if roles.outcome == roles.lost:
        _refuse(query, "asks about losses to follow-up. Declare them as an event to get their risk.")
    if timed := [name for name in query.given if is_timed(name)]:
        _refuse(query, f"has {listed(timed)} as a condition, but subgroups go by baseline variables.")
    if lagged := [name for name in query.actions if name != present(name)]:
        _refuse(query, f"sets {listed(lagged)}, but do() sets a treatment in every period: write (t).")
    if not roles.is_event and roles.competing:
        _refuse(
            query,
            f"asks about a measurement that does not exist after {listed(roles.competing)}. For its mean "
            "had that been prevented, put the event in do().",
        )
    if isinstance(query, Counterfactual):
        _check_counterfactual(query, roles)


def _check_counterfactual(query: Counterfactual, roles: Roles) -> None:
    if len(query.events) != 1 or query.events[0].value != roles.outcome:
        _refuse(query, f"cannot be asked over time, since it gives {quote(roles.outcome)} a value.")
    in_brackets = {name for event in nested(query.events + query.conditions) for name, _ in event.world}
    if in_brackets and any(map(is_timed, query.actions)):
        _refuse(query, "cannot set a variable with time. Brackets and named questions are for baseline ones.")
    for name, value in query.do:
        if name in roles.ends and value not in (0, name):
            _refuse(query, f"sets {quote(name)} to {value}, but it can only be prevented.")
    for treatment, reads in query.rules:
        if treatment in roles.ends:
            _refuse(query, f"has a rule for {quote(treatment)}, which can only be prevented.")
        for name in reads:
            if not is_timed(treatment) and (is_timed(name) or name == TIME):
                _refuse(query, f"has a rule at baseline that reads {quote(name)}, which comes later.")
            if is_later(name) or present(name) in roles.ends or lag_of(name) > LONGEST_LAG:
                _refuse(query, f"has a rule that reads {quote(name)}, which is not known by then.")
            if lag_of(name) == ALL_EARLIER:
                _refuse(
                    query, f"has a rule that reads {quote(name)}. Give it a column that sums up that past."
                )
            if name in roles.treatments:
                _refuse(
                    query,
                    f"has a rule that reads {quote(name)} as it would be by itself, which cannot be done "
                    'over time. A rule may read earlier periods, and "natural" leaves a treatment alone.',
                )


def _check_order(graph: Graph, roles: Roles, query: Distribution | Counterfactual) -> None:
    """Within a period come the measurements and treatments, then the events, and then a loss."""
    directed, bidirected = links(graph)
    within = [(tail, head) for tail, lag, head in directed if not lag]
    for tail, head in within:
        if tail in roles.ends and head not in roles.ends:
            raise InputError(
                f"The graph has {quote(tail)} -> {quote(head)}, but {quote(tail)} ends follow-up, so it "
                "comes last in its period. That nothing exists after it needs no edge."
            )
    within = [edge for edge in within if edge[0] not in roles.ends]
    cycle = find_cycle(parents_of(sorted(set[str]().union(*within)), within))
    cycle = cycle or next(([tail, head] for tail, lag, head in bidirected if tail == head and not lag), None)
    if cycle:
        raise InputError(f"Within one period the graph has a cycle: {' -> '.join(map(quote, cycle))}.")
    if late := descendants(within, roles.treatments).intersection(roles.reads):
        _refuse(query, f"has a rule that reads {listed(late)}, which comes after a treatment in its period.")
