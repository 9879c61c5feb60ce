"""From an answer and its sources to the tests of its graph."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence
from numbers import Real

import pandas as pd

from dosearch_bridge._data.cautions import source_notes
from dosearch_bridge._data.columns import columns_of
from dosearch_bridge._data.source import Source
from dosearch_bridge._estimation.options import Options
from dosearch_bridge._graph_testing.battery import Battery, Outcome
from dosearch_bridge._graph_testing.costs import VERDICTS, Cost, Stakes
from dosearch_bridge._graph_testing.result import CUT_SHORT, EXPLANATION_COLUMNS, TEST_COLUMNS, GraphTest
from dosearch_bridge._graph_testing.suspects import suspects
from dosearch_bridge._input_warnings import are_on
from dosearch_bridge._messages import Message, Note, without_cells
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer
from dosearch_bridge.model.problem import spare_variables
from dosearch_bridge.model.several_graphs import is_for_several_graphs


def run_tests(
    answer: Answer, sources: Sequence[Source | None], options: Options, level: float, seconds: float
) -> GraphTest:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        template = "{option.significance_level} must be between 0 and 1, such as 0.05, not {level!r}."
        raise InputError(Message(template, level=level))
    problem, level = answer.problem, float(level)
    columns = columns_of(sources, problem)
    summaries = [columns.pop(position).name for position in list(columns) if columns[position].is_summary]
    if not columns:
        raise InputError("A test of the graph needs data. Pass one DataFrame or `Source` for each input.")
    for source in columns.values():
        source.require_columns()
    battery = Battery(problem, columns, options, only_between=False)
    outcomes = battery.run(level)
    # Past the smallest p-value that a float can hold, the size of the departure decides.
    outcomes.sort(key=lambda each: (each.finding.remark is not None, each.adjusted, -_strength(each)))
    failed = [each.claim for each in outcomes if each.adjusted < level]
    names = {position: source.name for position, source in columns.items()}
    deadline, stakes = time.monotonic() + seconds, Stakes(answer, columns)
    spare = spare_variables(problem)
    tested = {position: set(source.variables) - spare for position, source in columns.items()}
    judged, notes = [], [*source_notes(columns, tested), *battery.notes()]
    for suspect in suspects(problem, failed, outcomes[len(failed) :], names, deadline) if failed else ():
        if suspect is None:
            notes.append(CUT_SHORT)
        else:
            allowed = min(deadline - time.monotonic(), seconds / 5)
            judged.append((suspect, stakes.cost(suspect.problem, allowed)))
    judged.sort(key=lambda pair: -len(pair[0].explains))
    if summaries:
        notes.append(
            Note("summary_not_tested", "No test has the summary {names} in it.", names=", ".join(summaries))
        )
    if absent := [str(term) for term, source in zip(problem.data, sources, strict=True) if source is None]:
        notes.append(Note("source_without_data", "No data were given for {term}.", term="; ".join(absent)))
    if is_for_several_graphs(answer):
        text = "This answer stands for several graphs. Only one was tested: problem.graph."
        notes.append(Note("several_graphs", text))
    for note in notes:
        if note.warning is not None and are_on():
            warnings.warn(note, note.warning, stacklevel=3)
    rows = [
        _row(each, each.claim.text(problem), names, level / battery.count)
        | {"rejected": None if each.finding.remark else each.adjusted < level}
        | {"formula": _worst([cost for suspect, cost in judged if place in suspect.explains])}
        for place, each in enumerate(outcomes)
    ]
    explanations = [
        (rows[place]["test"], rows[place]["sources"], suspect.text, len(suspect.explains), *cost)
        for place in range(len(failed))
        for suspect, cost in judged
        if place in suspect.explains
    ]
    return GraphTest(
        level,
        pd.DataFrame(explanations, columns=EXPLANATION_COLUMNS),
        tuple(notes),
        pd.DataFrame(rows, columns=TEST_COLUMNS).astype({"rejected": "boolean", "n": "Int64"}),
    )


def _strength(outcome: Outcome) -> float:
    found = outcome.finding
    return 0 if found.remark else abs(found.estimate / found.standard_error)


def _row(outcome: Outcome, text: str, names: dict[int, str], level: float) -> dict[str, object]:
    claim, found, adjusted = outcome
    lower, upper = found.interval(level)
    is_between = len(claim.positions) > 1
    return {
        "test": f"same {text}" if is_between else text,
        "sources": " and ".join(names[position] for position in claim.positions),
        "n": None if found.remark else round(found.units),
        "measure": found.measure,
        "where": found.where,
        "estimate": found.estimate,
        "lower": lower,
        "upper": upper,
        "in_first": found.in_first,
        "in_second": found.in_second,
        "p_value": found.p_value,
        "adjusted_p_value": adjusted,
        "remark": found.remark and without_cells(found.remark),
    }


def _worst(costs: Sequence[Cost]) -> str | None:
    verdicts = [cost.verdict for cost in costs if cost.verdict is not None]
    return max(verdicts, key=VERDICTS.index, default=None)
