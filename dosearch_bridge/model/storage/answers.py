"""The JSON of estimands. The formula's text is not stored: it is written anew from its nodes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from dosearch_bridge.model import (
    Answer,
    AnyValue,
    Cases,
    Censoring,
    Conflict,
    Difference,
    Equality,
    Expression,
    Factor,
    Hedge,
    Mechanism,
    Policy,
    Product,
    Ratio,
    Report,
    Rule,
    Status,
    Step,
    Substitution,
    Sum,
    Thicket,
    TwoModels,
    Unmeasured,
    Witness,
)
from dosearch_bridge.model.answer import all_steps
from dosearch_bridge.model.expression import factors, walk
from dosearch_bridge.model.problem import PROBLEM_FILE
from dosearch_bridge.model.reduction import (
    ByCases,
    Complement,
    Contradiction,
    CrossRatio,
    Factorization,
    Piece,
    Reduction,
    Total,
)
from dosearch_bridge.model.storage.files import FileFormat
from dosearch_bridge.model.storage.problems import EVENT, NAME_SET, NAMES, SETTINGS, TERM, VALUE
from dosearch_bridge.model.storage.shapes import (
    FLAG,
    INDEX,
    INTEGER,
    NAME,
    NUMBER,
    TEXT,
    Codec,
    ShapeError,
    later,
    list_of,
    mapping_of,
    one_of,
    pair,
    plain,
    read_at,
    record,
    tagged,
    unexpected,
)


def _table_rows(nodes: list[Expression]) -> Codec[Expression]:
    """A formula is a table of its distinct nodes, each of which points at earlier rows; the root is last."""
    rows = {id(node): row for row, node in enumerate(nodes)}

    def read_part(written: object) -> Expression:
        row = INDEX.read(written)
        if row >= len(nodes):
            unexpected("the position of an earlier row", row)
        if isinstance(nodes[row], AnyValue):
            raise ShapeError('an "any_value" can only be the last row.')
        return nodes[row]

    part = Codec(lambda node: rows[id(node)], read_part)
    return tagged(
        {
            "factor": (Factor, {"source": INDEX, "term": TERM}),
            "sum": (Sum, {"variables": NAMES, "body": part}),
            "product": (Product, {"factors": list_of(part)}),
            "ratio": (Ratio, {"numerator": part, "denominator": part}),
            "difference": (Difference, {"left": part, "right": part}),
            "cases": (Cases, {"variable": NAME, "zero": part, "one": part}),
            "any_value": (AnyValue, {"variables": NAMES, "body": part}),
            "substitution": (Substitution, {"body": part, "values": SETTINGS}),
            "policy": (Policy, {"treatment": NAME, "assigned": NAME, "reads": SETTINGS}),
            "equality": (Equality, {"variable": NAME, "left": VALUE, "right": VALUE}),
        }
    )


def _write_expression(expression: Expression) -> list[object]:
    nodes = list(walk(expression))
    return list(map(_table_rows(nodes).write, nodes))


def _read_expression(table: object) -> Expression:
    if not isinstance(table, list) or not table:
        unexpected("a list of at least one row", table)
    nodes: list[Expression] = []
    read_row = _table_rows(nodes).read
    for position, row in enumerate(table):
        nodes.append(read_at(position, read_row, row))
    return nodes[-1]


def _read_steps(written: object) -> Sequence[Step]:
    steps = _STEP_LIST.read(written)
    for position, step in enumerate(steps):
        if any(premise >= position for premise in step.premises):
            raise ShapeError("a premise must be an earlier step.", f"[{position}].premises")
    return steps


def _answer(**fields: Any) -> Answer:
    """Whether the proof holds is for `verify()` to say. This refuses what could not even be shown."""
    answer = Answer(**fields)
    if answer.expression is not None and answer.status is not Status.IDENTIFIED:
        raise ShapeError(f"an answer that is {answer.status} has no formula.", ".expression")
    sources = len(answer.problem.data)
    if (last := max(_sources_named(answer), default=0)) >= sources:
        raise ShapeError(f"it uses source {last}, but the problem's sources are 0 to {sources - 1}.")
    return answer


def _sources_named(answer: Answer) -> Iterator[int]:
    if answer.expression is not None:
        yield from (factor.source for factor in factors(answer.expression))
    if isinstance(answer.witness, Thicket):
        yield from (hedge.source for hedge in answer.witness.hedges)
    for steps in (answer.derivation, all_steps(answer), answer.report.explored):
        yield from (step.source for step in steps if step.source is not None)


_STEP = record(Step, {"rule": one_of(Rule), "term": TERM}, premises=list_of(INDEX), source=INDEX)
_STEP_LIST = list_of(_STEP)
_STEPS = Codec(_STEP_LIST.write, _read_steps)
_HEDGE = record(Hedge, {"source": INDEX, "nodes": NAME_SET})
_MECHANISMS = list_of(
    record(Mechanism, {"variable": NAME, "parents": NAMES, "weights": list_of(list_of(INTEGER))})
)
_WITNESS: Codec[Witness] = tagged(
    {
        "unmeasured": (Unmeasured, {"variable": NAME}),
        "thicket": (Thicket, {"district": NAME_SET, "hedges": list_of(_HEDGE)}),
        "censoring": (Censoring, {"path": NAMES}),
        "conflict": (Conflict, {"variable": NAME, "district": NAME_SET}),
        "two_models": (TwoModels, {"first": _MECHANISMS, "changed": _MECHANISMS}),
    }
)
_PIECE = record(Piece, {"term": TERM, "derivation": _STEPS}, values=SETTINGS)
_TOTAL = record(Total, {}, summed=list_of(EVENT), assigned=list_of(pair(NAME, NAME)), pieces=list_of(_PIECE))
_BRANCH = later(lambda: _REDUCTION)
_REDUCTION: Codec[Reduction] = tagged(
    {
        "factorization": (Factorization, {"numerator": _TOTAL, "denominator": _TOTAL}),
        "contradiction": (Contradiction, {}),
        "cases": (ByCases, {"symbol": NAME, "zero": _BRANCH, "one": _BRANCH}),
        "complement": (
            Complement,
            {"position": INDEX, "whole": _BRANCH, "other": _BRANCH, "chance": _BRANCH},
        ),
        "cross_ratio": (CrossRatio, {"piece": _PIECE}),
    },
    optional=["chance"],
)
_SYMBOL = plain("letters or digits other than '0'", str, lambda text: text.isalnum() and text != "0")
_REPORT = record(
    Report,
    {},
    stage=TEXT,
    limit=one_of(["time", "memory"]),
    milliseconds=NUMBER,
    rule_milliseconds=mapping_of(INTEGER, NUMBER),
    explored=_STEPS,
    md_sym=_SYMBOL,
    draw_derivation=FLAG,
)
_ANSWER = record(
    _answer,
    {"status": one_of(Status), "problem": PROBLEM_FILE.shape},
    expression=Codec(_write_expression, _read_expression),
    derivation=_STEPS,
    reduction=_REDUCTION,
    witness=_WITNESS,
    reason=TEXT,
    report=_REPORT,
)

ANSWER_FILE = FileFormat("estimand", _ANSWER, holds=PROBLEM_FILE)
