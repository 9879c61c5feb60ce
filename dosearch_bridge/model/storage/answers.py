"""The JSON of estimands. The formula's text is not stored: it is written anew from its nodes."""

from __future__ import annotations

from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import replace

from dosearch_bridge.model import (
    Answer,
    AnyValue,
    ArmProof,
    Assumed,
    Assumption,
    Expression,
    Factor,
    Hedge,
    Holdings,
    Premise,
    Recursion,
    Report,
    Status,
    Step,
    Thicket,
)
from dosearch_bridge.model.answer import all_steps, without_time
from dosearch_bridge.model.assumptions import KINDS, kinds_of, question_for
from dosearch_bridge.model.expression import factors, walk
from dosearch_bridge.model.problem import PROBLEM_FILE
from dosearch_bridge.model.reduction import Complement, Piece
from dosearch_bridge.model.storage.files import FileFormat
from dosearch_bridge.model.storage.problems import SHAPES
from dosearch_bridge.model.storage.shapes import Codec, ShapeError, Shapes, one_of, plain, read_at, unexpected
from dosearch_bridge.model.time.variables import LONGEST_LAG

_TEXT = plain("text", str, lambda text: text == text.encode(errors="replace").decode())
_POSITION = plain("a position from 0", int, lambda number: number >= 0)
# A formula is a table of its distinct nodes, each of which points at earlier rows; the root is last.
# These hold the table that this thread is writing or reading.
_ROW_OF = ContextVar[dict[int, int]]("row_of")
_NODES = ContextVar[list[Expression]]("nodes")


def _write_expression(expression: Expression) -> list[object]:
    nodes = list(walk(expression))
    _ROW_OF.set({id(node): row for row, node in enumerate(nodes)})
    return list(map(_ROW.write, nodes))


def _read_expression(table: object) -> Expression:
    if not isinstance(table, list) or not table:
        unexpected("a list of at least one row", table)
    nodes: list[Expression] = []
    _NODES.set(nodes)
    for position, row in enumerate(table):
        nodes.append(read_at(position, _ROW, row))
    return nodes[-1]


def _read_part(written: object) -> Expression:
    nodes, row = _NODES.get(), int(_POSITION.read(written))
    if row >= len(nodes):
        unexpected("the position of an earlier row", row)
    if isinstance(nodes[row], AnyValue):
        raise ShapeError('an "any_value" can only be the last row.')
    return nodes[row]


def _read_steps(written: object) -> Sequence[Step]:
    steps: Sequence[Step] = SHAPES[tuple[Step, ...]].read(written)
    for position, step in enumerate(steps):
        if any(premise >= position for premise in step.premises):
            raise ShapeError("a premise must be an earlier step.", f"[{position}].premises")
    return steps


def _check_holdings(holdings: Holdings, count: int) -> None:
    lengths = [len(holdings.arms) or count, *[len(proof.answer.problem.data) for proof in holdings.proofs]]
    if set(lengths) != {count} or max(holdings.summaries, default=0) >= count:
        raise ShapeError(f"they do not match the problem's {count} sources.", ".holdings")
    if any(proof.answer.holdings for proof in holdings.proofs):
        raise ShapeError("an arm's answer has none of its own.", ".holdings")


def _check_assumed(answer: Answer, assumed: Assumed) -> None:
    if assumed.use is None and not assumed.used and not assumed.premises:
        return
    kind = kinds_of(question_for(answer.problem, answer.holdings), assumed.stated).get(assumed.used)
    if kind is None or kind.misfit() or assumed.use not in list(kind.uses()) or not assumed.premises:
        raise ShapeError("this is no use of an assumption that was stated.", ".assumed")
    for own in [premise.answer for premise in assumed.premises]:
        if own.expression is None or own.assumed or len(own.problem.data) != len(answer.problem.data):
            raise ShapeError("a premise needs a formula over the problem's sources.", ".assumed")


def _check_answer(answer: Answer, saved: object) -> None:
    """Whether the proof holds is for `verify()` to say. This refuses what could not even be shown."""
    if answer.expression is not None and answer.status is not Status.IDENTIFIED:
        raise ShapeError(f"an answer that is {answer.status} has no formula.", ".expression")
    if (holdings := answer.holdings) is not None:
        _check_holdings(holdings, len(answer.problem.data))
    if answer.assumed is not None:
        _check_assumed(answer, answer.assumed)
    steps = all_steps(replace(answer, holdings=None))
    users: list[Step | Factor | Hedge] = [*answer.derivation, *steps, *answer.report.explored]
    if answer.expression is not None:
        users += factors(answer.expression)
    if isinstance(answer.witness, Thicket):
        users += answer.witness.hedges
    if answer.problem.follow_up is None and (answer.recursions or answer.periods):
        raise ShapeError('only a problem with "follow_up" has "recursions" or "periods".')
    if any(recursion.source >= len(answer.problem.data) for recursion in answer.recursions):
        raise ShapeError("one is of a source that the problem lacks.", ".recursions")
    sources = len(without_time(answer).problem.data)
    if (last := max((user.source or 0 for user in users), default=0)) >= sources:
        raise ShapeError(f"it uses source {last}, but the problem's sources are 0 to {sources - 1}.")


SHAPES[Factor] = SHAPES.record(Factor, source=_POSITION)
SHAPES[Expression] = Codec(lambda part: _ROW_OF.get()[id(part)], _read_part)
_ROW = SHAPES.union(Expression)
SHAPES[Hedge] = SHAPES.record(Hedge, source=_POSITION)
SHAPES[Step] = SHAPES.record(Step, premises=Shapes({int: _POSITION})[tuple[int, ...]], source=_POSITION)
SHAPES[Sequence[Step]] = Codec(SHAPES[tuple[Step, ...]].write, _read_steps)
SHAPES[Recursion] = SHAPES.record(Recursion, source=_POSITION)
SHAPES[Piece] = SHAPES.record(Piece, ["term", "derivation"])
SHAPES[Complement] = SHAPES.record(Complement, position=_POSITION)
_LABELS = Shapes({str: _TEXT, int: _POSITION})
SHAPES[ArmProof] = SHAPES.record(ArmProof, arms=_LABELS[tuple[str, ...]])
SHAPES[Holdings] = SHAPES.record(
    Holdings, arms=_LABELS[tuple[tuple[str, ...], ...]], summaries=_LABELS[tuple[int, ...]]
)
SHAPES[Assumption] = SHAPES.record(
    Assumption, kind=one_of(KINDS), option=one_of(word for kind in KINDS.values() for word in kind.options)
)
SHAPES[Premise] = SHAPES.record(Premise, study=_POSITION)
SHAPES[Assumed] = SHAPES.record(Assumed, used=_LABELS[tuple[int, ...]])
SHAPES[Report] = SHAPES.record(
    Report,
    stage=_TEXT,
    limit=one_of(["time", "memory"]),
    md_sym=plain("letters or digits other than '0'", str, lambda text: text.isalnum() and text != "0"),
)
SHAPES[Answer] = SHAPES.record(
    Answer,
    ["status", "problem"],
    _check_answer,
    order=["expression", "derivation", "reduction"],
    expression=Codec(_write_expression, _read_expression),
    reason=_TEXT,
    periods=plain("a number of periods", int, lambda number: 1 <= number <= LONGEST_LAG + 2),
)

ANSWER_FILE = FileFormat[Answer]("estimand", SHAPES[Answer], holds=PROBLEM_FILE)
