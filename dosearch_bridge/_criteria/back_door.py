"""The adjustment criterion (Shpitser, VanderWeele and Robins, 2010).

A set is valid if it holds nothing on a causal path or below one, and blocks every other path. Where all the
sources of the outcome are selected, or from another population, it must also separate the outcome from that
(Correa, Tian and Bareinboim, 2018). Where they all randomised a treatment, that has no causes.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._separators import Separators
from dosearch_bridge.model import Counterfactual, Problem
from dosearch_bridge.model.names import listed, quote
from dosearch_bridge.model.paths import Path, Paths, open_path
from dosearch_bridge.model.questions import question_of


class BackDoor:
    """The criterion for a problem's query, which must have no `misfit`."""

    def __init__(self, problem: Problem) -> None:
        query, edges = problem.query, problem.graph.directed
        self.problem, self.treatments, self.outcomes = problem, set(query.actions), set(query.outcomes)
        self.conditions = set(query.given) - self.treatments
        after = [edge for edge in edges if self.treatments.isdisjoint(edge)]
        causes = ancestors(after, self.outcomes)
        first_steps = {edge for edge in edges if edge[0] in self.treatments and edge[1] in causes}
        self.forbidden = descendants(after, [head for _, head in first_steps]) | self.treatments
        # For each source of the outcomes, what it measures.
        self.measured = {
            position: names
            for position, term in enumerate(problem.data)
            if self.outcomes <= (names := set(map(problem.missingness.symbol, term.variables)))
        }
        self._edges, self._bidirected = edges - first_steps, problem.graph.bidirected
        if self.measured:
            assigned = self.treatments.intersection(*[problem.data[i].actions for i in self.measured])
            self._edges = frozenset(edge for edge in self._edges if edge[1] not in assigned)
            self._bidirected = frozenset(filter(assigned.isdisjoint, self._bidirected))
        differences = [
            problem.domain_nodes.intersection(self.conditions.symmetric_difference(problem.data[i].given))
            for i in self.measured
        ]
        differs = frozenset.intersection(*differences) if differences else frozenset()
        self._far = self.treatments | differs
        # A transportability node is constant within a population, so it confounds nothing.
        self._given = self.conditions.union(problem.transportability) - differs

    def separators(self, names: Iterable[str]) -> Separators:
        """The valid sets among these variables, from the outcomes' side."""
        allowed = set(names) - self.forbidden - self.problem.domain_nodes
        return Separators(self._edges, self._bidirected, self.outcomes, self._far, self._given, allowed)

    def fault(self, covariates: Collection[str]) -> str:
        """Why these are no adjustment set, or "" if they are one."""
        if wrong := self.forbidden.union(self.outcomes).intersection(covariates):
            return self._why_forbidden(min(wrong))
        given = self._given.union(covariates) - self._far
        path = open_path(self._edges, self._bidirected, sorted(self._far), self.outcomes, given)
        return "" if path is None else f"the path {path} is open"

    def best_attempt(self, names: Iterable[str]) -> set[str]:
        """If any set of these variables is valid, this one is. So what it leaves open, none can close."""
        causes = ancestors(self._edges, self.outcomes | self._far | self._given)
        return causes.intersection(names) - self.forbidden - self.outcomes - self._far - self._given

    def _why_forbidden(self, name: str) -> str:
        if name in self.treatments | self.outcomes:
            return f"{quote(name)} is in the query"
        paths, edges = Paths(self.problem), self.problem.graph.directed
        others = self.problem.graph.nodes - self.treatments
        on_the_way = ancestors(edges, [name]) & ancestors(edges, self.outcomes) & self.forbidden
        where = "lies on" if name in on_the_way else "is an effect of a variable on"
        via = {name} if name in on_the_way else on_the_way - self.treatments
        start = paths.directed(self.treatments, via, others)
        end: Path | None = start
        if start is not None and start.nodes[-1] not in self.outcomes:
            end = paths.directed({start.nodes[-1]}, self.outcomes, others)
        if start is None or end is None:  # The path has a labelled edge.
            return f"{quote(name)} {where} a causal path"
        nodes = dict.fromkeys(start.nodes + end.nodes)
        return f"{quote(name)} {where} the causal path {' -> '.join(map(quote, nodes))}"


def misfit(problem: Problem) -> str:
    """Why the query is not one that adjustment answers, or "" if it is."""
    query, question = problem.query, question_of(problem.query)
    if problem.follow_up is not None:
        return "it is over time"
    if not query.actions:
        return "it has no treatment"
    if isinstance(query, Counterfactual) and not (question and question.is_by_adjustment):
        has_worlds = any(event.world for event in query.events + query.conditions)
        if has_worlds or query.rules:
            return "it is not the plain effect of setting a treatment"
    conditions = set(query.given).difference(query.actions)
    if affected := conditions & descendants(problem.graph.directed, query.actions):
        return f"the treatment affects its condition {listed(affected)}"
    return ""


def faults_of_marks(problem: Problem) -> Iterator[str]:
    """Judges the nodes that the graph marks as adjusted, as dagitty does."""
    marked = problem.graph.adjusted.difference(problem.query.actions, problem.query.given)
    if marked and not misfit(problem) and (fault := BackDoor(problem).fault(marked)):
        yield (
            f"The graph marks {listed(marked)} as adjusted, which is no adjustment set for {problem.query}: "
            f"{fault}. The answer does not rest on the marks."
        )
