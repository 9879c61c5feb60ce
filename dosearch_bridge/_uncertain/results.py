"""What `dosearch_graphs` returns."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from dosearch_bridge._estimand import Estimand
from dosearch_bridge._messages import Either, Message, concatenated
from dosearch_bridge._pickling.old_names import moved_classes
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._uncertain.diagrams import GraphSet
from dosearch_bridge._uncertain.estimates import GraphEstimates, estimate_each
from dosearch_bridge._uncertain.partition import Partition
from dosearch_bridge.model import Graph, Status

if TYPE_CHECKING:
    import pandas as pd

    from dosearch_bridge._estimand import GivenSources

__getattr__ = moved_classes(__name__)  # Older pickles look for `Partition` here.
_MOST_SHOWN = 12
_VERDICTS = {
    Status.NOT_IDENTIFIABLE: "Not identifiable.",
    Status.NOT_FOUND: "No derivation exists.",
    Status.UNDECIDED: "Undecided.",
}


@stable_pickle()
class GraphAnswer:
    """One answer, and the graphs behind it.

    Attributes
    ----------
    estimand
        The answer, with its proof in one graph where it holds.
    count
        The number of graphs behind it. It is no probability.

    Examples
    --------
    >>> from dosearch_bridge import dosearch_graphs
    >>> found = dosearch_graphs("P(X,Y)", "P(Y|do(X))", "X -> Y", maybe=["X <-> Y"])
    >>> answer = found.answers[0]
    >>> answer.estimand.text, answer.count, answer.when
    ('P(Y|X)', 1, 'if no X <-> Y')
    >>> print(*answer.graphs())
    X -> Y
    """

    def __init__(self, estimand: Estimand, partition: Partition, graphs: GraphSet) -> None:
        self.estimand, self.count = estimand, partition.count(graphs)
        self._partition, self._graphs = partition, graphs

    @cached_property
    def when(self) -> str:
        """The graphs behind it, in words, by the edges that matter."""
        return self._partition.describe(self._graphs)

    def graphs(self) -> Iterator[Graph]:
        """The graphs behind it, one at a time."""
        return self._partition.listed(self._graphs)

    def __repr__(self) -> str:
        return f"<GraphAnswer in {counted(self.count)}: {self.estimand.text or self.estimand.status}>"


@stable_pickle()
class GraphAnswers:
    """The result of `dosearch_graphs`. It is true only if every graph has a formula.

    Attributes
    ----------
    answers
        The distinct answers: formulas first, and the one with the most graphs first of all.
    count, unexplored
        The number of graphs, and of those that have no answer because time or memory ran out.
    left_out
        For each reason, such as a cycle, the number of combinations of edges that do not count as graphs.
    orientations
        "equivalent" or "all", as it was applied; None if the graph itself left no edge open.
    notes
        How the graph was read.

    Examples
    --------
    >>> from dosearch_bridge import dosearch_graphs
    >>> found = dosearch_graphs("P(W,X,Y,Z)", "P(Y|do(X))", "pdag { W -- Z -- X -> Y; Z -> Y }")
    >>> found.count, found.deciding_edges
    (3, ('X -- Z',))
    >>> [answer.estimand.text for answer in found.answers]
    ['Σ_{Z} P(Y|X,Z) P(Z)', 'P(Y|X)']
    """

    def __init__(
        self,
        estimands: Sequence[Estimand],
        partition: Partition,
        left_out: Mapping[str, int],
        orientations: str | None,
        notes: Sequence[str],
        limit: tuple[str, str],
    ) -> None:
        pairs = zip(estimands, partition.sets, strict=True)
        self.answers = tuple(GraphAnswer(estimand, partition, graphs) for estimand, graphs in pairs)
        self.count, self.unexplored = partition.count(partition.whole), partition.count(partition.unexplored)
        self.left_out, self.orientations, self.notes = dict(left_out), orientations, tuple(notes)
        self._partition, self._limit = partition, tuple(limit)

    @property
    def deciding_edges(self) -> tuple[str, ...]:
        """Doubtful edges that together settle the answer, none of which can be spared."""
        return tuple(str(self._partition.family.choices[number]) for number in self._partition.deciding)

    def unexplored_graphs(self) -> Iterator[Graph]:
        """The graphs that a limit left without an answer, one at a time."""
        return self._partition.listed(self._partition.unexplored)

    def estimate(self, sources: GivenSources | None = None, **options: object) -> GraphEstimates:
        """Estimate each answer. The arguments are those of `Estimand.estimate`.

        An answer that has no formula, or whose estimate fails, is kept with its reason.

        Raises
        ------
        InputError
            If the sources or the options fit none of the formulas, for one and the same reason.
        """
        estimands = [answer.estimand for answer in self.answers]
        return GraphEstimates(estimate_each(estimands, sources, options), self._rows(), self.summary())

    def to_frame(self) -> pd.DataFrame:
        """A row for each answer, and one for any graphs that were not explored."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def _rows(self) -> list[dict[str, object]]:
        rows = [
            (str(answer.estimand.status), answer.estimand.text, answer.count, answer.when)
            for answer in self.answers
        ]
        if self.unexplored:
            when = self._partition.describe(self._partition.unexplored)
            rows.append(("unexplored", "", self.unexplored, when))
        columns = ("answer", "status", "formula", "graphs", "when")
        return [dict(zip(columns, (number, *row), strict=True)) for number, row in enumerate(rows, 1)]

    def summary(self) -> str:
        """The answers, the edges that decide between them, and how the graph was read."""
        return str(self._summary())

    def _summary(self) -> Message:
        query = self._partition.family.problem.query
        explored = counted(self.count - self.unexplored)
        opening = f"{query} has {counted(len(self.answers), 'answer')} in {explored}."
        if self.unexplored:
            what, cure = self._limit
            opening += (
                f" {what} ran out before the other {_figure(self.unexplored)} of {_figure(self.count)} were "
                f"explored, so there may be more answers. {cure} to go on."
            )
        paragraphs = [opening]
        formulas = sum(bool(answer.estimand) for answer in self.answers)
        for number, answer in enumerate(self.answers, 1):
            if number <= _MOST_SHOWN or number > formulas:
                paragraphs.append(f"{number}. {_paragraph(answer)}")
            elif number == formulas:
                more = counted(formulas - _MOST_SHOWN, "more formula")
                where = Either("to_frame()", "--format json")
                paragraphs.append(Message("{where} lists {more}.", where=where, more=more))
        closing = [f"The edges that decide: {', '.join(self.deciding_edges)}."] if self.deciding_edges else []
        if self.left_out:
            reasons = [f"{counted(n, 'combination')} {reason}" for reason, n in self.left_out.items()]
            closing.append(f"Left out: {'; then '.join(reasons)}.")
        return concatenated(filter(None, [*paragraphs, concatenated([*closing, *self.notes], "\n")]), "\n\n")

    def __bool__(self) -> bool:
        return not self.unexplored and all(answer.estimand for answer in self.answers)

    def __repr__(self) -> str:
        return self.summary()


def counted(number: int, thing: str = "graph") -> str:
    return f"{_figure(number)} {thing}{'' if number == 1 else 's'}"


def _figure(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"about {number:.1e}"


def _paragraph(answer: GraphAnswer) -> str:
    estimand, condition = answer.estimand, f", {answer.when}" if answer.when.startswith("if ") else ""
    if estimand:
        verdict = textwrap.indent(str(estimand), "   ")
    else:
        example = "In one such graph: " if estimand.witness is not None and answer.count > 1 else ""
        verdict = f"   {_VERDICTS[estimand.status]} {example}{estimand.reason}"
    return f"In {counted(answer.count)}{condition}:\n{verdict}"
