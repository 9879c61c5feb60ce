"""A plan is a derivation in outline, on bit masks. Every method of the search ends in one.

Its premises are plans too, and may be shared. Each is called a *node* of the plan that uses it.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

from dosearch_bridge._identification.bitmasks.encoding import Term
from dosearch_bridge.model import Rule

T = TypeVar("T")


class Plan:
    """A term and how it follows from others. With no `rule`, it equals its premise by rules 1 to 3."""

    __slots__ = ("premises", "rule", "source", "term")

    def __init__(
        self, rule: Rule | None, term: Term, premises: tuple[Plan, ...] = (), source: int | None = None
    ) -> None:
        self.rule, self.term, self.premises, self.source = rule, term, premises, source


def input_plans(terms: Iterable[Term]) -> list[Plan]:
    return [Plan(Rule.INPUT, term, (), source) for source, term in enumerate(terms)]


def margin(node: Plan, outcomes: int, conditions: int = 0) -> Plan:
    """Keeps some of the node's outcomes, conditions on others, and sums out the rest."""
    every, actions, given, ones, zeros = node.term
    if outcomes | conditions != every:
        node = Plan(Rule.SUM_OUT, Term(outcomes | conditions, actions, given, ones, zeros), (node,))
    if conditions:
        node = Plan(Rule.CONDITION, Term(outcomes, actions, given | conditions, ones, zeros), (node,))
    return node


def rewrite(node: Plan, term: Term) -> Plan:
    """The node's term as another that equals it by rules 1 to 3. The caller must know that it does."""
    if node.rule is None:
        node = node.premises[0]
    return node if node.term == term else Plan(None, term, (node,))


def times(first: Plan | None, second: Plan) -> Plan:
    """P(Z|K) times P(Y|K,Z). None starts a chain."""
    if first is None:
        return second
    outcomes, actions, _, ones, zeros = second.term
    term = Term(outcomes | first.term.outcomes, actions, first.term.given, ones, zeros)
    return Plan(Rule.PRODUCT, term, (first, second))


def fix(node: Plan, ones: int, zeros: int = 0) -> Plan:
    outcomes, actions, given, had_ones, had_zeros = node.term
    if not (ones & ~had_ones or zeros & ~had_zeros):
        return node
    return Plan(Rule.FIX, Term(outcomes, actions, given, had_ones | ones, had_zeros | zeros), (node,))


def in_order(*roots: Plan) -> list[Plan]:
    """Each node once, after its premises."""
    done: dict[Plan, None] = {}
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


def translated(root: Plan, leaves: Mapping[Plan, Plan], change: Callable[[Term], Term]) -> Plan:
    """The same derivation from other leaves, with every term after them changed."""
    done = dict(leaves)
    stack = [root]
    while stack:
        node = stack[-1]
        if node in done:
            stack.pop()
        elif waiting := [premise for premise in node.premises if premise not in done]:
            stack += waiting
        else:
            done[node] = Plan(node.rule, change(node.term), tuple(done[p] for p in node.premises))
    return done[root]


# A function that yields its own calls, and is sent their results.
Recursion: TypeAlias = Generator["Recursion[T]", T, T]


def unwind(call: Recursion[T]) -> T:
    """Runs a recursion that yields its own calls, so that its depth is not bound by Python's stack."""
    stack = [call]
    result: Any = None  # A generator starts on None.
    while True:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as returned:
            stack.pop()
            if not stack:
                return returned.value  # type: ignore[no-any-return]
            result = returned.value
