"""The comparison of sources that goes with every estimate."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from dosearch_bridge._data.cautions import ALARM
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._messages import Either, Note, without_cells
from dosearch_bridge.errors import DisagreementWarning
from dosearch_bridge.model import Distribution, Problem


class Comparison(NamedTuple):
    """A shared quantity, where the two sources are furthest apart. `disagree` is None if untested."""

    quantity: str | None = None
    first: str | None = None
    second: str | None = None
    where: str | None = None
    in_first: float = math.nan
    in_second: float = math.nan
    p_value: float = math.nan
    disagree: bool | None = None
    remark: str | None = None


def compare_sources(
    problem: Problem, sources: Mapping[int, SourceColumns], options: Options
) -> tuple[pd.DataFrame, list[Note]]:
    """`Effect.checks`, and its notes. A check that was not run is said to be so."""
    rows: list[Comparison] = []
    sources = {position: source for position, source in sources.items() if not source.is_summary}
    if len({id(source.source.data) for source in sources.values()}) < 2:
        notes = []
    elif not options.check or options.draws == 0:
        cause = Either("bootstrap=0", "--bootstrap 0") if options.check else "check=False"
        notes = [Note("sources_not_compared", "The sources were not compared, since {cause}.", cause=cause)]
    else:
        rows = _comparisons(problem, sources, options)
        notes = _disagreements(rows)
        # Populations that are declared to differ are not expected to share anything.
        if all(row.disagree is None for row in rows) and (rows or not problem.transportability):
            text = "The sources were not compared: they share nothing that could be tested."
            notes = [Note("sources_not_compared", text)]
    frame = pd.DataFrame(rows, columns=Comparison._fields)
    return frame.assign(disagree=pd.array([row.disagree for row in rows], "boolean")), notes


def _comparisons(
    problem: Problem, sources: Mapping[int, SourceColumns], options: Options
) -> list[Comparison]:
    # This loads scikit-learn, which counting one source does without.
    from dosearch_bridge._graph_testing.battery import Battery

    battery, rows = Battery(problem, sources, options, only_between=True), []
    for claim, found, adjusted in battery.run(ALARM):
        first, second = (sources[position].name for position in claim.positions)
        row = Comparison(claim.text(problem), first, second, found.where, found.in_first, found.in_second)
        if found.remark is None:
            rows.append(row._replace(p_value=found.p_value, disagree=adjusted < ALARM))
        else:
            rows.append(row._replace(remark=_not_compared(found.remark)))
    for (positions, name), reason in battery.unread.items():
        first, second = (sources[position].name for position in positions)
        rows.append(Comparison(str(Distribution((name,))), first, second, remark=_not_compared(reason)))
    return rows + [Comparison(remark=without_cells(note)) for note in battery.notes() if note.warning is None]


def _not_compared(reason: str) -> str:
    """A table holds plain text, and goes into reports and pickles."""
    return f"Not compared. {without_cells(reason)}"


def _disagreements(rows: list[Comparison]) -> list[Note]:
    template = (
        "By the graph, {first} and {second} share {quantity}, but they disagree: {where} is {in_first:.3g} "
        "in one and {in_second:.3g} in the other (p = {p_value:.1g}). The graph, a design or a coding may be "
        "wrong. {test} says whether that matters to the formula."
    )
    test = Either("test_graph()", "--test-graph")
    return [
        Note("sources_disagree", template, DisagreementWarning, test=test, **row._asdict())
        for row in rows
        if row.disagree
    ]
