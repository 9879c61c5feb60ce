"""The graphs behind each answer, and the doubtful edges that tell the answers apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import starmap

from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._uncertain.diagrams import EMPTY, GraphSet
from dosearch_bridge._uncertain.family import Family
from dosearch_bridge.model import Graph

_MOST_CASES = 4


@stable_pickle()
class Partition:
    """The family's graphs, split into one set for each answer, and those that were not explored."""

    def __init__(self, family: Family, sets: Sequence[GraphSet], unexplored: GraphSet) -> None:
        self.family, self.sets, self.unexplored = family, tuple(sets), unexplored
        self.whole = family.diagrams.any_of([*sets, unexplored])

    def count(self, graphs: GraphSet) -> int:
        return self.family.diagrams.count(graphs)

    def listed(self, graphs: GraphSet) -> Iterator[Graph]:
        family = self.family
        return (family.graph_with(family.picked(picks)) for picks in family.diagrams.members(graphs))

    @cached_property
    def deciding(self) -> list[int]:
        """Choices that settle which set a graph is in, none of which can be spared."""
        diagrams, sets, needed = self.family.diagrams, list(self.sets), []
        for choice in self.family.farthest_first() if len(sets) > 1 else ():
            wider, seen = [], EMPTY
            for graphs in sets:
                wider.append(diagrams.whatever(graphs, choice))
                if diagrams.both(seen, wider[-1]):
                    needed.append(choice)
                    break
                seen = diagrams.either(seen, wider[-1])
            else:
                sets = wider  # They stay apart without this choice.
        return sorted(needed, key=lambda choice: self.family.choices[choice].yes)

    def describe(self, graphs: GraphSet) -> str:
        """Conditions on edges that, within the whole family, only these graphs meet."""
        diagrams, choices, deciding = self.family.diagrams, self.family.choices, set(self.deciding)
        others = diagrams.without(self.whole, graphs)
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
            graphs = diagrams.without(graphs, diagrams.all_of(starmap(diagrams.where, values.items())))
            cases.append(" and ".join(sorted(choices[n].outcome(value) for n, value in values.items())))
        text = "if " + "; or if ".join(sorted(cases, key=lambda case: (case.count(" and "), case)))
        return f"{text}; and in {diagrams.count(graphs):,} more" if graphs else text
