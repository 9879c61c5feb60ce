"""Reads `P(Y[X=1, M=M[X=0]] | Z)`, `P(Y | do(A = rule(L)))` and named questions such as `ATT(Y, X)`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import pairwise

from dosearch_bridge._reading.tokens import END, NAME, Line, split_lines, whole_number
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Event
from dosearch_bridge.model.counterfactual import Value, World, primed
from dosearch_bridge.model.counterfactual_rules import DEEPEST_WORLD, check_shape
from dosearch_bridge.model.questions import QUESTIONS, named_question

# Whatever lacks all of these is an ordinary query, and is not split into tokens here.
_HINT = re.compile(rf"\[|=[^=]*=|rule\s*\(|\b(?:{'|'.join(QUESTIONS)})\s*\(", re.IGNORECASE)
_OTHER_NUMBER = re.compile(r"[-+]?\.?[0-9].*")


def read_counterfactual(
    given: object, md_sym: str = "1", variables: Iterable[str] = (), domain_nodes: Collection[str] = ()
) -> Counterfactual | None:
    """None if `given` is an ordinary query. No symbol is made up that is one of `variables`."""
    if isinstance(given, list | tuple) and len(given) == 1:
        (given,) = given
    if isinstance(given, Counterfactual):
        check_shape(given)
        return given
    if not isinstance(given, str) or not _HINT.search(given):
        return None
    lines = [Line(text, "query", number, brackets=True) for number, text in enumerate(split_lines(given), 1)]
    lines = [line for line in lines if line.peek().kind != END]
    if not any(map(_is_counterfactual, lines)):
        return None
    if len(lines) > 1:
        raise InputError(f"`query` must be one line, not {len(lines)}.")
    return _QueryReader(lines[0], md_sym, set(variables), domain_nodes).query()


def _is_counterfactual(line: Line) -> bool:
    if line.peek().text.upper() in QUESTIONS and line.peek(1).kind == "(":
        return True
    pairs = list(pairwise(line.tokens))
    if any(token.kind == "[" or (token.text == "rule" and after.kind == "(") for token, after in pairs):
        return True
    # Two events on one variable, as in P(Y=0 | Y=0), make no distribution.
    valued = Counter(token.text for token, after in pairs if after.kind == "=")
    return any(count > 1 for count in valued.values())


class _QueryReader:
    def __init__(
        self, line: Line, md_sym: str, variables: Collection[str], domain_nodes: Collection[str]
    ) -> None:
        self.line, self.md_sym, self.variables, self.domain_nodes = line, md_sym, variables, domain_nodes
        self.symbols: set[str] = set()
        self.do: list[tuple[str, Value]] = []
        self.rules: list[tuple[str, tuple[str, ...]]] = []

    def query(self) -> Counterfactual:
        line, head = self.line, self.line.peek()
        name = head.text.upper()
        if head.kind != NAME or name not in ("P", *QUESTIONS):
            line.unexpected(f"P or the name of a question ({', '.join(QUESTIONS)})")
        line.take(NAME)
        if name == "P":
            events, _, conditions = line.arguments(self.event, self.action, self.event)
        else:
            events, _, conditions = line.arguments(lambda: Event(line.name()), self.no_action, self.event)
        line.take(";", ",")
        line.expect(END, "the end of the query")
        if name == "P":
            return Counterfactual(self.valued(events), self.valued(conditions), (*self.do,), (*self.rules,))
        try:
            return named_question(name, [event.variable for event in events], self.valued(conditions))
        except InputError as error:
            line.fail(str(error), head)

    def no_action(self) -> None:
        self.line.fail("a named question takes no do(). Write the query out as P(...).", self.line.peek(-2))

    def action(self) -> None:
        line = self.line
        name = line.name()
        if not line.take("="):
            self.do.append((name, self.symbol(name)))
        elif line.take_call("rule"):
            reads = [] if line.peek().kind == ")" else line.separated(line.name)
            line.expect(")", "',' or ')'")
            self.rules.append((name, tuple(reads)))
        else:
            self.do.append((name, self.value()))

    def event(self) -> Event:
        """Its value is None where it is left open."""
        name = self.line.name()
        world = self.world(0) if self.line.take("[") else ()
        return Event(name, world, self.value() if self.line.take("=") else None)

    def world(self, depth: int) -> World:
        line = self.line
        if depth > DEEPEST_WORLD:
            line.fail(f"brackets can be nested {DEEPEST_WORLD} deep.", line.peek())
        settings = [] if line.peek().kind == "]" else line.separated(lambda: self.setting(depth))
        line.expect("]", "',' or ']'")
        return tuple(settings)

    def setting(self, depth: int) -> tuple[str, Value | Event]:
        line = self.line
        name = line.name()
        if not line.take("="):
            return name, self.symbol(name)
        if line.peek(1).kind == "[":
            inner = line.name()
            line.take("[")
            return name, Event(inner, self.world(depth + 1))
        if line.peek().text == name:
            line.fail(
                f"write {name}={name}[] for the value that {name} really took, or {name} alone to leave "
                "its value open.",
                line.peek(),
            )
        return name, self.value()

    def value(self) -> Value:
        if self.line.is_at_call("rule"):
            self.line.fail("a rule can only stand in do(), as in P(Y | do(A = rule(L))).", self.line.peek())
        token = self.line.expect(NAME, "a whole number or a symbol")
        if (number := whole_number(token.text, self.md_sym)) is not None:
            return number
        if not token.text or _OTHER_NUMBER.fullmatch(token.text):
            self.line.fail(
                "a value is a whole number, or a symbol such as x that stands for every value.", token
            )
        return self.symbol(token.text)

    def symbol(self, name: str) -> str:
        self.symbols.add(name)
        return name

    def valued(self, events: list[Event]) -> tuple[Event, ...]:
        """Each open event gets a symbol of its own: the variable's name, with primes if that is in use."""

        def symbol_for(name: str) -> Value:
            if name in self.domain_nodes:
                return 1
            return self.symbol(
                primed(name, lambda n: n in self.symbols or (n != name and n in self.variables))
            )

        return tuple(replace(e, value=symbol_for(e.variable)) if e.value is None else e for e in events)
