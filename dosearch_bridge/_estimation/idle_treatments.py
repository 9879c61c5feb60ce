"""Treatments that come after an event which ends follow-up.

Nobody is treated after death, so those strata are empty. Where the labels say that a treatment has no
effect there, setting it is the same as leaving it as it was. That is a policy, which needs no such stratum.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.formula.solving import find
from dosearch_bridge._estimation.formula.supergraph import affected, with_graph
from dosearch_bridge._estimation.target import Target
from dosearch_bridge._estimation.treatment_rule import TreatmentRule
from dosearch_bridge._graph_algorithms import descendants
from dosearch_bridge._messages import Note
from dosearch_bridge._tables import evaluate
from dosearch_bridge._tables.levels import Levels, label_key, open_variables, show
from dosearch_bridge.model import Answer, Counterfactual, Distribution, Event, Expression, Problem, Status
from dosearch_bridge.model.names import listed, quote


class Idle(NamedTuple):
    """The one value that a treatment has in each context of `reads` where it has no effect."""

    reads: tuple[str, ...]
    values: Mapping[tuple[object, ...], object]

    def rule(self, otherwise: TreatmentRule) -> TreatmentRule:
        """The rule that leaves the treatment as it was in those contexts."""
        return replace(otherwise, reads=self.beside(otherwise.reads), given=_Unless(self, otherwise))

    def beside(self, reads: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(reads + self.reads))


class _Unless(NamedTuple):
    idle: Idle
    otherwise: TreatmentRule

    def __call__(self, *values: object) -> object:
        row = dict(zip(self.idle.beside(self.otherwise.reads), values, strict=True))
        if (context := tuple(label_key(row[name]) for name in self.idle.reads)) in self.idle.values:
            return self.idle.values[context]
        return self.otherwise.result(values[: len(self.otherwise.reads)])


class AsPolicy(NamedTuple):
    """The query as a policy, with its checked formula."""

    problem: Problem
    expression: Expression
    idle: Mapping[str, Idle]


def idle_policy(problem: Problem, sources: Mapping[int, SourceColumns]) -> AsPolicy | None:
    if not problem.graph.labels or (asked := _as_policy(problem)) is None:
        return None
    idle: dict[str, Idle] = {}
    reads = dict(asked.rules) | {name: () for name, value in asked.do if value == name}
    for name, source in itertools.product(reads, sources.values()):
        if name in source.variables and name not in source.term.actions:
            found = _where_idle(problem, name, source)
            if found.values and name not in idle:
                idle[name] = found
    if not idle:
        return None
    rules = dict(asked.rules) | {name: found.beside(reads[name]) for name, found in idle.items()}
    policy = replace(
        asked, do=tuple(pair for pair in asked.do if pair[0] not in idle), rules=tuple(rules.items())
    )
    # Without the labels the search is quicker, and its formula suits every estimator.
    plainer = [replace(with_graph(problem, labels={}), con_vars=())] if _is_whole(problem) else []
    for each in (*plainer, problem):
        if (expression := find(each, policy)) is not None:
            return AsPolicy(replace(each, query=policy), expression, idle)
    return None


def left_as_they_were(target: Target, idle: Mapping[str, Idle], dataset: Dataset) -> Target:
    """The arms that are compared, each as a policy that sets a treatment only where it has an effect."""
    kept = sorted(target.compared) or range(len(target.arms))
    rules = []
    for place in kept:
        values = dict(zip(target.treatments, target.arms[place], strict=True))
        own = {rule.treatment: rule for rule in (target.rules[place] if target.rules else ())}
        for name in [name for name in idle if name not in own]:
            own[name] = TreatmentRule(name, (), values[name], dataset.levels, dataset.continuous)
        rules.append(tuple(idle[name].rule(rule) if name in idle else rule for name, rule in own.items()))
    arms, compared = [target.arms[place] for place in kept], tuple(map(kept.index, target.compared))
    return replace(target, arms=arms, compared=compared, rules=tuple(rules))


def idle_notes(idle: Mapping[str, Idle]) -> Iterator[Note]:
    for name, (reads, values) in idle.items():
        yield Note(
            "idle_treatment",
            "By the labels {name} has no effect at some values of {reads}, so there it is left at {value}, "
            "as in the data.",
            name=quote(name),
            reads=listed(reads),
            value=show(dict.fromkeys(values.values())),
        )


def evaluate_after_events(
    problem: Problem, tables: Sequence[object], levels: Mapping[str, Iterable[object]] | None
) -> pd.Series | None:
    """An ordinary query's table, if its empty strata are those where a treatment has no effect."""
    sources = {
        i: SourceColumns(Source(table), i, problem) for i, table in enumerate(tables) if table is not None
    }
    if not isinstance(problem.query, Distribution) or (found := idle_policy(problem, sources)) is None:
        return None
    answer, names = Answer(found.problem, Status.IDENTIFIED, found.expression), list(found.idle)
    labels = [next(s.categories(v).labels for s in sources.values() if v in s.variables) for v in names]
    by_arm = {}
    for arm in itertools.product(*labels):
        constants = [
            TreatmentRule(v, (), a, Levels(problem, {}), frozenset()) for v, a in zip(names, arm, strict=True)
        ]
        rules = {rule.treatment: found.idle[rule.treatment].rule(rule).given for rule in constants}
        by_arm[arm] = evaluate(answer, tables, levels, rules)
    table = pd.concat(by_arm, names=names).reorder_levels(open_variables(problem.query, problem))
    return table.sort_index().rename(str(problem.query))


def _as_policy(problem: Problem) -> Counterfactual | None:
    query = problem.query
    if isinstance(query, Counterfactual):
        return query if query.rules else None
    if query.values or problem.proxies.keys() & set(query.variables):
        return None
    return Counterfactual(
        tuple(Event(name, (), name) for name in query.outcomes),
        tuple(Event(name, (), 1 if name in problem.domain_nodes else name) for name in query.given),
        tuple((name, name) for name in query.actions),
    )


def _is_whole(problem: Problem) -> bool:
    """Whether no input is of one context alone."""
    return all(problem.context_variables.isdisjoint(dict(term.values)) for term in problem.data)


def _where_idle(problem: Problem, treatment: str, source: SourceColumns) -> Idle:
    contexts = sorted(problem.context_variables.intersection(source.variables) - {treatment})
    before = [name for name in contexts if name not in affected(problem, [treatment])]
    if not before:
        return Idle((), {})
    recorded = source.recorded([*contexts, treatment]).drop_duplicates().to_dict("records")
    rows = [{name: label_key(value) for name, value in row.items()} for row in recorded]
    acts = [_acts(problem, treatment, {name: row[name] for name in contexts}) for row in rows]

    def idle_values(reads: Sequence[str]) -> tuple[dict[tuple[object, ...], object], set[int]]:
        """The treatment's one value in each context where it is idle, and the rows in those contexts."""
        groups = defaultdict(list)
        for place, row in enumerate(rows):
            groups[tuple(row[name] for name in reads)].append(place)
        idle = {
            context: places
            for context, places in groups.items()
            if len({rows[place][treatment] for place in places}) == 1
            and not any(acts[place] for place in places)
        }
        values = {context: recorded[places[0]][treatment] for context, places in idle.items()}
        return values, {place for places in idle.values() for place in places}

    # The latest event tells as much as all of them. A rule that read them all would be a table of histories.
    idle_rows = idle_values(before)[1]
    for name in list(before):
        if len(before) > 1 and idle_values(fewer := [v for v in before if v != name])[1] == idle_rows:
            before = fewer
    return Idle(tuple(before), idle_values(before)[0])


def _acts(problem: Problem, treatment: str, context: Mapping[str, object]) -> bool:
    """Whether, in this context, a path leads from the treatment to the query or to a context variable."""
    graph, query = problem.graph, problem.query
    rules = dict(query.rules) if isinstance(query, Counterfactual) else {}
    # A treatment keeps its causes only if its rule reads its natural value.
    cut = [name for name in query.actions if name not in rules.get(name, ())]
    edges = [
        edge
        for edge in graph.directed
        if edge[1] not in cut
        and not any(set(label) <= context.items() for label in graph.labels.get(edge, ()))
    ]
    edges += [(name, ruled) for ruled, reads in rules.items() for name in reads]
    reached = descendants(edges, [treatment]) - {treatment}
    return not reached.isdisjoint([*query.outcomes, *query.given, *context])
