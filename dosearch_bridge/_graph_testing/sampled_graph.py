"""The graph that the rows of one source obey, or those of two sources stacked together.

A trial cuts the edges into its treatments. A selected sample is conditioned on its selection, and a design
that fixes a variable's distribution on being sampled. Where two sources are stacked, one more node says
which source a row came from, and points to whatever may differ between them (Pearl and Bareinboim, 2014).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from enum import Enum

from dosearch_bridge._graph_algorithms import hidden_cause_edges
from dosearch_bridge.model import Distribution, Problem
from dosearch_bridge.model.graph import Context


class DesignNode(Enum):
    """The nodes that a design adds. They are not text, so no variable's name can clash with them."""

    SOURCE = "which source a row is from"
    SAMPLED = "whether a unit was sampled"
    ALLOCATION = "the scheme that assigned a trial's treatments"


class SampledGraph:
    """For the inputs at one or two `positions`, in the rows where the `context` holds.

    `measured` holds the variables that vary in each of these sources, `assigned` those that each randomised,
    and `held` the nodes that every row is conditioned on.
    """

    def __init__(self, problem: Problem, positions: tuple[int, ...], context: Context = ()) -> None:
        self.problem, self.positions = problem, positions
        self.terms = [problem.data[position] for position in positions]
        self.assigned = set.intersection(*[set(term.actions) for term in self.terms])
        self._parents: dict[Hashable, set[Hashable]] = defaultdict(set)
        self._children: dict[Hashable, set[Hashable]] = defaultdict(set)
        self.held: set[Hashable] = {DesignNode.SAMPLED}
        self.measured = set.intersection(*[variables_of(term, problem, context) for term in self.terms])
        self._add_causes(set.intersection(*[{*term.values, *context} for term in self.terms]))
        self._add_designs()
        self._add_populations_and_selection(context)
        self._recorded = self._add_recording()

    def is_adjacent(self, a: Hashable, b: Hashable) -> bool:
        return a in self._parents[b] or b in self._parents[a]

    def separates(self, name: str, other: Hashable, given: Collection[str]) -> bool:
        """Whether the two are independent given these variables, in the rows that record them all."""
        held = self.held.union(given, self._recording([name, other, *given]))
        return held.isdisjoint((name, other)) and not self._nearest(name, [other], {other}, held)

    def blanket(self, name: str, others: Collection[Hashable], usable: Collection[str]) -> set[Hashable]:
        """The `usable` variables and `others` nearest to `name`. They separate it from the other `others`.

        Conditioning on a variable with missing values leaves only the rows that record it. That can open
        a path, and so call for more variables, so the set is widened until it stands still.
        """
        recording = self._recording([name])
        while True:
            found = self._nearest(name, others, {*usable, *others}, self.held | recording)
            if (more := self._recording(found)) <= recording:
                return found
            recording |= more

    def is_incomplete(self, name: Hashable) -> bool:
        return name in self._recorded

    def _recording(self, names: Iterable[Hashable]) -> set[Hashable]:
        return {self._recorded[name] for name in names if name in self._recorded}

    def _nearest(
        self, name: str, others: Iterable[Hashable], stops: set[Hashable], held: set[Hashable]
    ) -> set[Hashable]:
        """The `stops` that a walk from `name` meets first, in the moral graph of all their ancestors."""
        relevant = {name, *others, *held}
        waiting = list(relevant)
        while waiting:
            new = self._parents[waiting.pop()] - relevant
            relevant |= new
            waiting += new
        seen: set[Hashable] = {name, *held}
        found, waiting = set(), [name]
        while waiting:
            node = waiting.pop()
            children = self._children[node] & relevant
            new = self._parents[node].union(children, *[self._parents[child] for child in children]) - seen
            seen |= new
            found |= new & stops
            waiting += new - stops
        return found

    def _link(self, tail: Hashable, head: Hashable) -> None:
        self._parents[head].add(tail)
        self._children[tail].add(head)

    def _add_causes(self, fixed: set[tuple[str, int]]) -> None:
        graph = self.problem.graph
        vanished = {edge for edge, label in graph.labels.items() if any(fixed.issuperset(c) for c in label)}
        for tail, head in [*(graph.directed - vanished), *hidden_cause_edges(graph.bidirected)]:
            if head not in self.assigned:
                self._link(tail, head)

    def _add_designs(self) -> None:
        problem = self.problem
        self._link(DesignNode.SOURCE, DesignNode.SAMPLED)
        self._link(DesignNode.SOURCE, DesignNode.ALLOCATION)
        for term in self.terms:
            for action in term.actions:
                self._link(DesignNode.ALLOCATION, action)
            # P(Y | do(X), Z) says nothing of how X and Z are distributed, singly or together.
            if fixed := set(term.given).difference(problem.domain_nodes, dict(term.values)):
                for name in (*fixed, *term.actions):
                    self._link(problem.missingness.symbol(name), DesignNode.SAMPLED)
                for name in problem.proxies.keys() & fixed:
                    self._link(problem.proxies[name][1], DesignNode.SAMPLED)

    def _add_populations_and_selection(self, context: Context) -> None:
        problem = self.problem
        for node in problem.transportability:
            if len({node in term.given for term in self.terms}) == 1:
                self.held.add(node)
            else:
                self._link(DesignNode.SOURCE, node)
        kept = [
            {*term.values, *context, *[(node, 1) for node in problem.selection_bias if node in term.given]}
            for term in self.terms
        ]
        for name, value in set.union(*kept):
            if all((name, value) in own for own in kept):
                self.held.add(name)
            else:
                self._link(name, DesignNode.SAMPLED)

    def _add_recording(self) -> dict[Hashable, Hashable]:
        """For each variable with missing values, the node that is held in the rows that record it."""
        recorded: dict[Hashable, Hashable] = {}
        for proxy, (variable, indicator) in self.problem.proxies.items():
            is_proxied = [proxy in term.variables for term in self.terms]
            if all(is_proxied):
                recorded[variable] = indicator
            elif any(is_proxied):
                recorded[variable] = node = DesignNode.SAMPLED, variable
                self._link(indicator, node)
                self._link(DesignNode.SOURCE, node)
        return recorded


def variables_of(term: Distribution, problem: Problem, context: Context = ()) -> set[str]:
    """What varies between a source's rows. Whether a value is missing can always be seen."""
    names = {problem.missingness.symbol(name) for name in term.variables}
    names.update(problem.proxies[name][1] for name in term.variables if name in problem.proxies)
    return names.difference(problem.domain_nodes, dict(term.values), dict(context))
