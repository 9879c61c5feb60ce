"""What the tests of a graph found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from dosearch_bridge._estimation.results import plots
from dosearch_bridge._estimation.results.text import LEAST_P_VALUE, table
from dosearch_bridge._messages import Either, Message, Note, concatenated
from dosearch_bridge._pickling.state import stable_pickle

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TEST_COLUMNS = (
    *("test", "sources", "n", "measure", "where", "estimate", "lower", "upper", "in_first", "in_second"),
    *("p_value", "adjusted_p_value", "rejected", "formula", "remark"),
)
EXPLANATION_COLUMNS = ("test", "sources", "change", "explains", "formula", "then")
MOST_TESTS_SHOWN, MOST_CHANGES_SHOWN, MOST_DRAWN = 10, 8, 40
MOST_UNTESTED_NAMED = 3
CUT_SHORT = Note(
    "time_ran_out",
    "Time ran out before every change was tried, so others may explain it. Allow more seconds to go on.",
)
_COSTS = {
    "survives": "the formula survives",
    "changes": "the formula changes to {}",
    "undecided": "whether there is a formula was not settled in time",
    "not_identifiable": "the formula is lost, and the query is not identifiable",
    "not_found": "the formula is lost, and no other can be derived",
}


@stable_pickle()
@dataclass(frozen=True, eq=False, repr=False)
class GraphTest:
    """The result of `Estimand.test_graph`. Tests can refute a graph, but never confirm it.

    Attributes
    ----------
    significance_level
        The most that the chance can be of rejecting a true graph, over all the tests together.
    explanations
        A DataFrame with a row for each failed `test` and each `change` that would explain it. It says how
        many of the failures that change `explains`, and whether the `formula` "survives", "changes", is
        "lost" or is "undecided". `then` holds the new formula, the status without one, or the routes of
        a pooled estimate that would not survive.
    notes
        What was left out of the tests, and why.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> table = pd.DataFrame({"Z": [0, 0, 1, 1] * 2, "X": [0, 1] * 4, "Y": [0] * 4 + [1] * 4})
    >>> table["n"] = [320, 60, 40, 80, 80, 40, 60, 320]
    >>> found = dosearch([Source(table, counts="n")], "P(Y|do(X))", "Z -> X -> Y").test_graph()
    >>> found.rejected, found.to_frame()["test"].tolist()
    (True, ['Y ⊥ Z | X'])
    >>> found.explanations.set_index("change")["formula"].to_dict()
    {'Z -> Y': 'changes', 'Y <-> Z': 'changes', 'Y -> X, and not the reverse': 'changes', 'X <-> Y': 'lost'}
    """

    significance_level: float
    explanations: pd.DataFrame
    notes: tuple[str, ...]
    _tests: pd.DataFrame

    @property
    def rejected(self) -> bool:
        """Whether any test fails. It is False, too, where nothing could be `tested`."""
        return bool(self._tests["rejected"].any())

    @property
    def tested(self) -> int:
        """How many tests were run."""
        return int(self._tests["rejected"].count())

    @property
    def p_value(self) -> float:
        """That of the graph as a whole, which allows for the number of tests. NaN without any."""
        return float(self._tests["adjusted_p_value"].min())

    def to_frame(self) -> pd.DataFrame:
        """A row for each test, the clearest failure first.

        `estimate` is the strongest departure that the test found, as a `measure` that is 0 if the graph is
        true, and `where` says what departed. Its interval holds for all the tests at once. For a failure,
        `formula` is the worst that any of its explanations does to the formula. A test that could not be
        run has a `remark`.
        """
        return self._tests.copy()

    def summary(self) -> str:
        """The verdict, the clearest failures, what would explain them and at what cost, as text."""
        return str(self._summary())

    def _summary(self) -> Message:
        tests = self._tests.dropna(subset="rejected")
        failed = tests[tests["rejected"]]
        listed = failed if len(failed) else tests
        blocks = [self._verdict(len(failed))]
        if len(shown := listed.head(MOST_TESTS_SHOWN)):
            lines = [
                table(shown[["test", "sources", "where", "estimate", "lower", "upper", "adjusted_p_value"]])
            ]
            if more := len(listed) - len(shown):
                lines.append(_more(more, "to_frame()"))
            lines.append(f"Each estimate is a {' or a '.join(shown['measure'].unique())}.")
            blocks.append(concatenated(lines, "\n"))
        if len(failed):
            blocks.append(concatenated(self._explanation_lines(len(failed)), "\n"))
        notes = [concatenated(["Note: ", note]) for note in [*self.notes, *self._untested()]]
        return concatenated(filter(None, [*blocks, concatenated(notes, "\n")]), "\n\n")

    def _untested(self) -> list[str]:
        """A note for each reason why tests could not be run, with the first few of them."""
        notes = []
        for remark, tests in self._tests.groupby("remark", sort=False)["test"]:
            named = "; ".join(tests.iloc[:MOST_UNTESTED_NAMED])
            more = len(tests) - MOST_UNTESTED_NAMED
            notes.append(f"Not tested: {named}{f'; and {more:,} more' if more > 0 else ''}. {remark}")
        return notes

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the clearest departures with their intervals, the failures in red. Returns the Axes."""
        tests = self._tests.dropna(subset="rejected")
        title = "Tests of the graph"
        if len(tests) > MOST_DRAWN:
            title += f": the {MOST_DRAWN} clearest departures of {len(tests):,}"
        return plots.departures(tests.head(MOST_DRAWN), title, 1 - self.significance_level, ax)

    def _repr_html_(self) -> str:
        from dosearch_bridge._report import in_notebook

        return in_notebook("graph_test", self)

    def __repr__(self) -> str:
        return self.summary()

    def _verdict(self, failures: int) -> str:
        tests = "1 test" if self.tested == 1 else f"{self.tested:,} tests"
        level = f"at a level of {self.significance_level:g} for all together ({_p(self.p_value)})"
        if failures:
            return f"The data contradict the graph: it fails {failures:,} of {tests}, {level}."
        if self.tested:
            return (
                f"The graph is not rejected by {tests}, {level}. That does not confirm it: other graphs "
                "pass the same tests, and an unmeasured confounder often leaves no trace."
            )
        cause = (
            "no test could be run"
            if len(self._tests) or self.notes
            else "no independence or agreement was found that the graph implies for these sources"
        )
        return f"Nothing was tested: {cause}. The answer rests on the graph as it was given."

    def _explanation_lines(self, failures: int) -> Iterator[str]:
        changes = self.explanations.drop_duplicates("change").sort_values(
            "explains", ascending=False, kind="stable"
        )
        if changes.empty:
            yield "No single edge would explain that. A coding, a design or several edges may be wrong."
            return
        yield "What would explain it:"
        # A change that costs nothing must not crowd out one that does.
        is_costly = (changes["formula"] != "survives") | changes["then"].notna()
        costly = changes[is_costly].head(MOST_CHANGES_SHOWN // 2)
        others = changes.drop(costly.index).head(MOST_CHANGES_SHOWN - len(costly))
        for row in changes[changes.index.isin([*costly.index, *others.index])].to_dict("records"):
            share = f" ({row['explains']:,} of the failures)" if failures > 1 else ""
            cost = _in_words(row["formula"], row["then"])
            yield f"  {row['change']}{share}" + (f": {cost}" if cost else "")
        if len(changes) > MOST_CHANGES_SHOWN:
            yield concatenated(["  ", _more(len(changes) - MOST_CHANGES_SHOWN, "`explanations`")])
        if not is_costly.any() and CUT_SHORT not in self.notes:
            yield "The formula survives each of these changes alone. Several together may cost more."


def _more(count: int, attribute: str) -> Message:
    return Message(
        "and {count:,} more, {where}", count=count, where=Either(f"in {attribute}", "with --format json")
    )


def _in_words(verdict: str, then: str) -> str:
    if verdict == "survives" and isinstance(then, str):
        return f"{_COSTS[verdict]}, but {then}"
    return _COSTS.get(then if verdict == "lost" else verdict, "").format(then)


def _p(value: float) -> str:
    return f"p < {LEAST_P_VALUE:g}" if value < LEAST_P_VALUE else f"p = {value:.2g}"
