"""Splits a frame that holds several studies, so that each is an input with a population of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import pandas as pd

from dosearch_bridge._data.source import Source, changed
from dosearch_bridge._data.values import plain_column
from dosearch_bridge._limits import MAX_SOURCES, check_limit
from dosearch_bridge._tables.levels import label_key, tidy
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Assumption, Problem
from dosearch_bridge.model.names import listed, quote


def by_study(
    problem: Problem, sources: Sequence[Source | None], stated: Sequence[Assumption]
) -> tuple[Problem, list[Source | None], list[Assumption]]:
    """The same three, once each source with a `study` column is one for each study.

    Each study gets a copy of its source's population nodes. What is assumed of a node is so of every copy.
    """
    data, split = [], list[Source | None]()
    copies: dict[str, list[str]] = {}
    for position, (term, source) in enumerate(zip(problem.data, sources, strict=True)):
        if source is None or source.study is None:
            data.append(term)
            split.append(source)
            continue
        nodes = [name for name in term.given if name in problem.transportability]
        if asked := set(nodes).intersection(problem.query.variables):
            raise InputError(f"{listed(asked)} stands for several studies, so the query cannot name it.")
        for label, study in studies_in(source, source.name or f"input {position + 1}").items():
            own = {node: _unused(f"{node}_{label}", problem, copies) for node in nodes}
            for node, copy in own.items():
                copies.setdefault(node, []).append(copy)
            data.append(replace(term, given=tuple(own.get(name, name) for name in term.given)))
            split.append(changed(study, population=tuple(own.get(v, v) for v in source.population)))
    # A node stays beside its copies only if another source is of it.
    gone = copies.keys() - {name for term in data for name in term.given}

    def with_copies(*names: str) -> tuple[str, ...]:
        return tuple(each for name in names for each in (name, *copies.get(name, ())) if each not in gone)

    graph = problem.graph
    graph = replace(
        graph,
        nodes=graph.nodes - gone,
        latent=graph.latent - gone,
        directed=frozenset((name, head) for tail, head in graph.directed for name in with_copies(tail)),
        positions={node: place for node, place in graph.positions.items() if node not in gone},
    )
    transport = with_copies(*problem.transportability)
    problem = replace(problem, data=tuple(data), graph=graph, transportability=transport)
    return problem, split, [replace(each, variables=with_copies(*each.variables)) for each in stated]


def studies_in(source: Source, title: str) -> dict[object, Source]:
    """A source for each label of the `study` column. It names no population yet."""
    labels = plain_column(source.data[source.study])
    if labels.hasnans:
        count, name = int(labels.isna().sum()), quote(str(source.study))
        raise InputError(f"{name} is missing in {count:,} rows of {title}, so their study is not known.")
    codes, distinct = pd.factorize(labels.astype(object).map(label_key), sort=True)
    check_limit(len(distinct), MAX_SOURCES, f"studies in {title}")
    studies = {}
    for code, rows in source.data.groupby(codes):
        label = tidy(distinct[code])
        name = f"{source.study} {label}" if isinstance(label, Real) else str(label)
        if source.name is not None:
            name += f" of {source.name}"
        studies[label] = changed(source, data=rows, study=None, name=name, population=())
    return studies


def _unused(name: str, problem: Problem, copies: Mapping[str, list[str]]) -> str:
    while name in problem.variables or any(name in own for own in copies.values()):
        name += "_"
    return name
