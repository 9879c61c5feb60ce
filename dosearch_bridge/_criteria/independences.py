"""The independences that the graph implies for the sources, listed without data."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dosearch_bridge._criteria.listing import Listing
from dosearch_bridge._graph_algorithms import parents_of, topological_order
from dosearch_bridge._graph_testing.implications import ImpliedIndependence, implied
from dosearch_bridge._graph_testing.sampled_graph import SampledGraph
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge.model.problem import spare_variables


@stable_pickle()
@dataclass(frozen=True)
class Implication:
    """Two `variables` are independent `given` others, in the one source at `sources`.

    With two sources there is one variable, and they agree on its distribution given the others. Under a
    label, the independence holds only in a `context`, such as `(("A", 0),)`.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> (implied,) = dosearch("P(X,M,Y)", "P(Y|do(X))", "X -> M -> Y").implications()
    >>> implied.variables, implied.given, implied.sources
    (('Y', 'X'), ('M',), (0,))
    """

    variables: tuple[str, ...]
    given: tuple[str, ...]
    sources: tuple[int, ...]
    context: tuple[tuple[str, int], ...]
    text: str

    def __str__(self) -> str:
        return self.text


@stable_pickle()
class Implications(Listing[Implication]):
    """What data could refute: an independence for each pair that has one, then agreements between sources.

    They are found one by one, as they are asked for.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> print(dosearch(["P(X,M,Y)", "P(Y|do(M))"], "P(Y|do(X))", "X -> M -> Y").implications())
    The graph implies:
      Y ⊥ X | M in source 1
      same P(Y|do(M)) in source 1 and source 2
    """

    def _find(self) -> Iterator[Implication]:
        problem = self._problem
        order = topological_order(parents_of(sorted(problem.variables), problem.graph.directed))
        spare, inputs = spare_variables(problem), range(len(problem.data))
        order = [name for name in order if name not in spare]
        for positions in itertools.chain(zip(inputs), itertools.combinations(inputs, 2)):
            claims = implied(problem, positions, order)
            for context, own in itertools.groupby(claims, lambda claim: claim.context):
                graph = SampledGraph(problem, positions, context)
                for claim in own:
                    yield self._item(claim, graph)

    def _item(self, claim: ImpliedIndependence, graph: SampledGraph) -> Implication:
        if not isinstance(claim.other, str):
            return Implication(
                (claim.name,), claim.given, claim.positions, (), f"same {claim.text(self._problem)}"
            )
        # A test gains power from every parent. A reader wants only the conditions that are needed.
        fewest = claim.given
        for one, other in ((claim.name, claim.other), (claim.other, claim.name)):
            nearest = graph.blanket(one, [other], fewest)
            fewest = tuple(name for name in fewest if name in nearest)
        if fewest != claim.given and graph.separates(claim.name, claim.other, fewest):
            claim = replace(claim, given=fewest)
        pair = claim.name, str(claim.other)
        return Implication(pair, claim.given, claim.positions, claim.context, claim.text(self._problem))

    def _text(self, limit: int, more: str) -> str:
        if not self:
            return "The graph implies no independence among the measured variables."
        lines = ["The graph implies:"]
        for each in self[:limit]:
            where = " and ".join(self._source_names[position] for position in each.sources)
            lines.append(f"  {each} in {where}" if len(self._source_names) > 1 else f"  {each}")
        return "\n".join([*lines, *[f"  {more}"] * self._has(limit + 1)])
