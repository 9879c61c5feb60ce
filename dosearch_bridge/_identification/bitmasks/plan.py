"""A derivation on bit masks. Every method of the search ends in one."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from typing import Any, TypeVar

from dosearch_bridge._identification.bitmasks.encoding import Term
from dosearch_bridge.model import Rule

T = TypeVar("T")


class Node:
    """A term and how it follows from others. With no `rule`, it equals its premise by rules 1 to 3."""

    __slots__ = ("premises", "rule", "source", "term")

    def __init__(
        self, rule: Rule | None, term: Term, premises: tuple[Node, ...] = (), source: int | None = None
    ) -> None:
        self.rule, self.term, self.premises, self.source = rule, term, premises, source


def input_nodes(terms: Iterable[Term]) -> list[Node]:
    return [Node(Rule.INPUT, term, (), source) for source, term in enumerate(terms)]


def margin(node: Node, outcomes: int, conditions: int = 0) -> Node:
    """Keeps some of the node's outcomes, conditions on others, and sums out the rest."""
    every, actions, given, ones, zeros = node.term
    if outcomes | conditions != every:
        node = Node(Rule.SUM_OUT, Term(outcomes | conditions, actions, given, ones, zeros), (node,))
    if conditions:
        node = Node(Rule.CONDITION, Term(outcomes, actions, given | conditions, ones, zeros), (node,))
    return node


def rewrite(node: Node, term: Term) -> Node:
    """The caller vouches that the two terms have the same reach."""
    if node.rule is None:
        node = node.premises[0]
    return node if node.term == term else Node(None, term, (node,))


def times(first: Node | None, second: Node) -> Node:
    """P(Z|K) times P(Y|K,Z). None starts a chain."""
    if first is None:
        return second
    outcomes, actions, _, ones, zeros = second.term
    term = Term(outcomes | first.term.outcomes, actions, first.term.given, ones, zeros)
    return Node(Rule.PRODUCT, term, (first, second))


def fix(node: Node, ones: int, zeros: int = 0) -> Node:
    term = node.term._replace(ones=node.term.ones | ones, zeros=node.term.zeros | zeros)
    return node if term == node.term else Node(Rule.FIX, term, (node,))


def in_order(*roots: Node) -> list[Node]:
    """Each node once, after its premises."""
    done: dict[Node, None] = {}
    stack = list(reversed(roots))
    while stack:
        node = stack[-1]
        for premise in node.premises:
            if premise not in done:
                stack.append(premise)
                break
        else:
            done[stack.pop()] = None
    return list(done)


def unwind(call: Generator[Any, Any, T]) -> T:
    """Runs a recursion that yields its own calls, so that its depth is not bound by Python's stack."""
    stack, result = [call], None
    while True:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as returned:
            stack.pop()
            if not stack:
                return returned.value  # type: ignore[no-any-return]
            result = returned.value
