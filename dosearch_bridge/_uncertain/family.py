"""The graphs that some doubtful edges make, and how a choice of each becomes a problem."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from dosearch_bridge._advice.edits import Link, links
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._uncertain.diagrams import EMPTY, EVERY, Diagrams, GraphSet, Picks
from dosearch_bridge._uncertain.doubts import EdgeChoice, with_links
from dosearch_bridge.model import Graph, Problem


@stable_pickle()
class Family:
    """`problem` has only the certain edges. `edges` gives every edge the graphs that have it."""

    def __init__(self, problem: Problem, choices: Sequence[EdgeChoice], diagrams: Diagrams) -> None:
        self.problem, self.choices, self.diagrams = problem, tuple(choices), diagrams
        self.certain = links(problem.graph)
        self.doubtful = {
            link: diagrams.where(number, value)
            for number, choice in enumerate(choices)
            for link, value in ((choice.yes, True), (choice.no, False))
            if link
        }
        self.edges = dict.fromkeys(self.certain, EVERY) | self.doubtful

    def having(self, link: Link) -> GraphSet:
        return self.edges.get(link, EMPTY)

    def having_all(self, edges: Iterable[Link]) -> GraphSet:
        return self.diagrams.all_of(map(self.having, edges))

    def having_none(self, edges: Iterable[Link]) -> GraphSet:
        return self.diagrams.outside(self.diagrams.any_of(map(self.having, edges)))

    def farthest_first(self) -> list[int]:
        """The choices, with those at the query's variables last, so that they are the ones named."""
        query, pairs = self.problem.query, [set(choice.pair) for choice in self.choices]
        nearness = [(bool(pair & {*query.actions}), bool(pair & {*query.variables})) for pair in pairs]
        return sorted(range(len(pairs)), key=nearness.__getitem__)

    def picked(self, picks: Picks) -> list[Link]:
        """The doubtful edges of one graph."""
        chosen = [choice.yes if pick else choice.no for choice, pick in zip(self.choices, picks, strict=True)]
        return [link for link in chosen if link]

    def graph_with(self, edges: Iterable[Link]) -> Graph:
        return with_links(self.problem.graph, [*self.certain, *edges])

    def problem_with(self, edges: Iterable[Link]) -> Problem:
        return replace(self.problem, graph=self.graph_with(edges))
