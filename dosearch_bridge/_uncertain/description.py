"""Says which doubtful edges tell the answers apart."""

from __future__ import annotations

from collections.abc import Sequence, Set

from dosearch_bridge._uncertain.diagrams import EMPTY, Diagrams, GraphSet
from dosearch_bridge._uncertain.family import Family

_MOST_CASES = 4


def farthest_first(family: Family) -> list[int]:
    """Where either of two choices would settle the answer, the one at the query's variables is named."""
    asked, treatments = set(family.problem.query.variables), set(family.problem.query.actions)

    def nearness(number: int) -> tuple[bool, bool]:
        pair = family.choices[number].pair
        return not treatments.isdisjoint(pair), not asked.isdisjoint(pair)

    return sorted(range(len(family.choices)), key=nearness)


def deciding_choices(family: Family, sets: Sequence[GraphSet]) -> list[int]:
    """Choices that settle which set a graph is in, none of which can be spared."""
    diagrams, needed = family.diagrams, []
    for number in farthest_first(family):
        if (wider := _if_still_apart(diagrams, sets, number)) is None:
            needed.append(number)
        else:
            sets = wider
    return sorted(needed, key=lambda number: family.choices[number].yes)


def _if_still_apart(diagrams: Diagrams, sets: Sequence[GraphSet], choice: int) -> list[GraphSet] | None:
    wider, seen = [], EMPTY
    for graphs in sets:
        wider.append(diagrams.whatever(graphs, {choice}))
        if diagrams.both(seen, wider[-1]):
            return None
        seen = diagrams.either(seen, wider[-1])
    return wider


def describe(family: Family, graphs: GraphSet, whole: GraphSet, deciding: Set[int]) -> str:
    """Conditions on edges that, within the whole family, only these graphs meet."""
    diagrams = family.diagrams
    others = diagrams.without(whole, graphs)
    if not others:
        return "in every graph"
    cases: list[str] = []
    while graphs and len(cases) < _MOST_CASES:
        picks = diagrams.first(graphs)
        values = dict(enumerate(picks))
        for number in sorted(values, key=deciding.__contains__):
            del values[number]
            if diagrams.meets(others, values):
                values[number] = picks[number]
        graphs = diagrams.without(graphs, diagrams.all_of(diagrams.where(*item) for item in values.items()))
        cases.append(" and ".join(sorted(family.choices[n].outcome(value) for n, value in values.items())))
    text = "if " + "; or if ".join(sorted(cases, key=lambda case: (case.count(" and "), case)))
    return f"{text}; and in {diagrams.count(graphs):,} more" if graphs else text
