"""Marks an answer that stands for other graphs too, which are no parts of the graph of its problem.

Whatever else follows from that one graph, such as another formula or bounds, may be wrong in the others.
The mark is the report's stage, so it is saved with the answer.
"""

from __future__ import annotations

import warnings
from dataclasses import replace

from dosearch_bridge._input_warnings import are_on
from dosearch_bridge.errors import DosearchWarning, EstimationError
from dosearch_bridge.model.answer import Answer

_STAGE = "several graphs"
ONE_OF_SEVERAL = (
    "This answer is from dosearch_graphs(), and stands for several graphs. What is said here of the graph is "
    "said of one of them, problem.graph."
)


def for_several_graphs(answer: Answer) -> Answer:
    return replace(answer, report=replace(answer.report, stage=_STAGE))


def is_for_several_graphs(answer: Answer) -> bool:
    return answer.report.stage == _STAGE


def refuse_bounds_for_several_graphs(answer: Answer) -> None:
    if is_for_several_graphs(answer):
        raise EstimationError(
            "This answer stands for several graphs, and the bounds of one may be too narrow for another. "
            "Give each of the answer's graphs() to dosearch(), and take the widest bounds."
        )


def warn_if_for_several_graphs(answer: Answer, method: str, stacklevel: int = 3) -> None:
    if is_for_several_graphs(answer) and are_on():
        warnings.warn(
            f"This answer stands for several graphs, but {method}() speaks of only one of them, "
            "problem.graph. For another, give it to dosearch().",
            DosearchWarning,
            stacklevel=stacklevel,
        )
