"""A plan as the steps that users read and `verify()` replays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from dosearch_bridge._cached import cached_property
from dosearch_bridge._identification.bitmasks.encoding import Encoding, Term
from dosearch_bridge._identification.bitmasks.plan import Plan, in_order
from dosearch_bridge.model import Rule, Step


class Steps(Sequence[Step]):
    """A tuple of steps that is written out on first use, since most callers want only the formula."""

    def __init__(self, root: Plan, encoding: Encoding) -> None:
        self._root, self._encoding = root, encoding

    @cached_property
    def _steps(self) -> tuple[Step, ...]:
        return write_steps(in_order(self._root), self._encoding)

    def __getitem__(self, position: Any) -> Any:
        return self._steps[position]

    def __iter__(self) -> Iterator[Step]:
        return iter(self._steps)

    def __len__(self) -> int:
        return len(self._steps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._steps == tuple(other)

    def __hash__(self) -> int:
        return hash(self._steps)

    def __reduce__(self) -> tuple[object, ...]:
        return tuple, (self._steps,)

    def __repr__(self) -> str:
        return repr(self._steps)


def write_steps(nodes: list[Plan], encoding: Encoding) -> tuple[Step, ...]:
    """`nodes` come after their premises. Equal steps are written once."""
    steps: list[Step] = []
    written: dict[tuple[object, ...], int] = {}
    position: dict[Plan, int] = {}

    def write(rule: Rule, term: Term, premises: tuple[int, ...], source: int | None = None) -> int:
        key = (rule, term, premises, source)
        if key not in written:
            written[key] = len(steps)
            steps.append(Step(rule, encoding.distribution(term), premises, source))
        return written[key]

    for node in nodes:
        premises = tuple(position[premise] for premise in node.premises)
        if node.rule is None:
            for rule, term in _do_calculus(node.premises[0].term, node.term):
                premises = (write(rule, term, premises),)
            position[node] = premises[0]
        else:
            position[node] = write(node.rule, node.term, premises, node.source)
    return tuple(steps)


def _do_calculus(start: Term, end: Term) -> Iterator[tuple[Rule, Term]]:
    """The way between two terms with the same reach.

    It leads through the term with the actions of both and only the conditions that they share. Fewer
    conditions and more actions never enlarge the reach, so every term on the way has the same one.
    """
    shared, acted = start.given & end.given, start.actions | end.actions
    exchanged = start.given & end.actions
    kept = end.actions | start.actions & end.given
    current = (start.actions, start.given)
    for rule, actions, given in (
        (Rule.DROP_CONDITION, start.actions, shared | exchanged),
        (Rule.CONDITION_TO_ACTION, start.actions | exchanged, shared),
        (Rule.ADD_ACTION, acted, shared),
        (Rule.DROP_ACTION, kept, shared),
        (Rule.ACTION_TO_CONDITION, end.actions, shared | kept & end.given),
        (Rule.ADD_CONDITION, end.actions, end.given),
    ):
        if (actions, given) != current:
            current, present = (actions, given), start.outcomes | actions | given
            ones, zeros = (start.ones | end.ones) & present, (start.zeros | end.zeros) & present
            yield rule, Term(start.outcomes, actions, given, ones, zeros)
