"""The arms that each source's rows have."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import MOST_LEVELS, SourceColumns
from dosearch_bridge._data.source import Source
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._tables.levels import CodedColumn, Levels, label_key, show, tidy
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution, Holdings, Problem
from dosearch_bridge.model.holdings import in_order, networks
from dosearch_bridge.model.names import in_series, quote
from dosearch_bridge.model.time.variables import is_timed

# Shorter labels that differ in one letter, as "cat" and "rat" do, are often meant to.
SHORTEST_MISSPELT = 6
Declared = Mapping[str, Iterable[object]]


def arm_name(label: object) -> str:
    """The same for 1, 1.0, True and "1"."""
    key = tidy(label_key(label))
    return show([int(key) if isinstance(key, bool) else key])


def holdings_of(
    problem: Problem, sources: Sequence[Source | None], continuous: Collection[str] = ()
) -> Holdings | None:
    """None if every source holds all that its distribution says."""
    summaries = tuple(position for position, source in enumerate(sources) if source and source.figures)
    for treatment in _open_treatments(problem):
        held = {} if treatment in continuous else _arms_by_input(problem, sources, treatment)
        names = {i: (source and source.name) or f"input {i + 1}" for i, source in enumerate(sources)}
        _check_spelling(treatment, held if len(held) > 1 else {}, names)
        if len(set(map(frozenset, held.values()))) > 1 or set(map(len, held.values())) == {1}:
            return Holdings(treatment, tuple(held.get(i, ()) for i in range(len(sources))), summaries)
    return Holdings(summaries=summaries) if summaries else None


def holdings_in(
    problem: Problem, read: Mapping[int, SourceColumns], continuous: Collection[str] | None
) -> Holdings:
    """The same of sources that have been read. An empty one stands for None."""
    sources = [read[position].source if position in read else None for position in range(len(problem.data))]
    return holdings_of(problem, sources, continuous or ()) or Holdings()


def with_every_arm(
    levels: Declared | None, holdings: Holdings, sources: Mapping[int, SourceColumns]
) -> Declared:
    """The user's `levels`, with all sources' arms. Trials that share none may just code them differently."""
    treatment, trials = holdings.treatment, [own for own in holdings.arms if len(own) > 1]
    if treatment is None or (levels is not None and (not isinstance(levels, Mapping) or treatment in levels)):
        return levels or {}
    if len(groups := networks(trials)) > 1:
        firsts = [next(i for i, own in enumerate(holdings.arms) if group & set(own)) for group in groups]
        lists = [f"{sources[i].title} has {', '.join(holdings.arms[i])}" for i in firsts]
        raise InputError(
            Message(
                "The labels of {name} do not match: {lists}. No chain of shared arms joins these sources, so "
                "the network is not connected. Recode them or, if they all are distinct treatments, {cure}.",
                name=quote(treatment),
                lists="; ".join(lists),
                cure=Either("list them in `levels=`", "list them in --arms"),
            )
        )
    columns = {each.title: each.categories(treatment) for i, each in sources.items() if holdings.arms[i]}
    labels = {arm_name(label): label for column in columns.values() for label in column.labels}
    columns[""] = CodedColumn(np.arange(0), list(labels.values()))
    every = Levels(next(iter(sources.values())).problem, {treatment: columns}).labels[treatment]
    return {**(levels or {}), treatment: every}


def _open_treatments(problem: Problem) -> list[str]:
    if not isinstance(problem.query, Distribution):
        return []
    fixed = {name for term in (*problem.data, problem.query) for name, _ in term.values}
    names = [name for name in problem.query.actions if name not in fixed | problem.missingness.incomplete]
    return [name for name in names if problem.follow_up is None or not is_timed(name)]


def _arms_by_input(
    problem: Problem, sources: Sequence[Source | None], treatment: str
) -> dict[int, tuple[str, ...]]:
    """Empty for a dose, and for a column that cannot be read, which an estimate will report."""
    held = {}
    for position, (term, source) in enumerate(zip(problem.data, sources, strict=True)):
        if source is None or treatment not in term.variables or isinstance(source.data, pd.Series):
            continue
        if source.figures and treatment not in source.randomized:
            continue
        try:
            columns = SourceColumns(source, position, problem)
            values = columns.column(treatment)
            labels = values[columns.has_units].dropna().unique()
            is_dose = len(labels) > MOST_LEVELS if values.hasnans else columns.looks_continuous(treatment)
            if is_dose or not len(labels):
                return {}
            held[position] = in_order({arm_name(label) for label in labels})
        except (InputError, TypeError):
            return {}
    return held


def _check_spelling(treatment: str, held: Mapping[int, Sequence[str]], names: Mapping[int, str]) -> None:
    """One arm under two names would count as two, each with a part of the evidence."""
    holders: dict[str, set[int]] = {}
    for position, arms in held.items():
        for arm in filter(lambda arm: arm[0] in "'\"", arms):
            holders.setdefault(arm, set()).add(position)
    for first, second in itertools.combinations(holders, 2):
        are_apart = holders[first].isdisjoint(holders[second])
        # Within a source, case may tell short labels apart, as it does the genotypes Aa and aa.
        is_same = _letters(first) == _letters(second) and (
            holders[first] != holders[second] or len(_letters(first)) > 3
        )
        if is_same or (are_apart and _is_misspelt(_letters(first), _letters(second))):
            where = [in_series([names[i] for i in sorted(holders[arm])][:3]) for arm in (first, second)]
            raise InputError(
                f"{quote(treatment)} is {first} in {where[0]} and {second} in {where[1]}, which differ only "
                "in spelling or case. Give one arm one label, and different arms more distinct ones."
            )


def _letters(arm: str) -> str:
    """Without case, spaces, and the marks between words. "2.5 mg" is not "25 mg", nor is "ER-" "ER+"."""
    return re.sub(r"[\s_]|(?<=[^\W\d])[-.](?=\w)", "", arm[1:-1].casefold())


def _is_misspelt(first: str, second: str) -> bool:
    """By one letter, or two that are swapped. Arms such as "drug a" and "drug b" differ in their last."""
    swaps = {first[:i] + first[i + 1] + first[i] + first[i + 2 :] for i in range(1, len(first) - 2)}
    if min(len(first), len(second)) < SHORTEST_MISSPELT:
        return second in swaps and second.isalpha()
    edits = [edit for edit in difflib.ndiff(first, second) if edit[0] in "+-"]
    letters = "".join(edit[-1] for edit in edits)
    is_at_an_end = (
        first[:-1] == second[:-1] or first[1:] == second[1:] or first[1:] == second or first == second[1:]
    )
    is_one_edit = len(edits) == 1 or (len(edits) == 2 and len(first) == len(second))
    return letters.isalpha() and is_one_edit and not is_at_an_end
