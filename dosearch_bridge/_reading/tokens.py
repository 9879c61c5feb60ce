"""Splits the notation into names and marks, and points at the place of a fault."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple, NoReturn, TypeVar

from dosearch_bridge._files import SHOWN, error_at
from dosearch_bridge._limits import MAX_TEXT_CHARACTERS, check_limit
from dosearch_bridge.model.names import BARE_NAME, CALLS

T = TypeVar("T")
U = TypeVar("U")

NAME, END = "name", "end"
_MARKS = {"→": "->", "⟶": "->", "–>": "->", "—>": "->", "←": "<-", "⟵": "<-", "<–": "<-", "<—": "<-"}
_MARKS |= {"↔": "<->", "⟷": "<->", "<–>": "<->", "<—>": "<->"}
_TOKEN = re.compile(
    rf"""[\s\ufeff\u200b]*(?:
        (?P<comment>(?:\#|//).*|$)
      | (?P<mark><[-–—]>|[-–—]>|<[-–—]|--|[→⟶←⟵↔⟷,;:()|=])
      | "(?P<escaped>[^"\\]*(?:\\.[^"\\]*)*)"
      | (?P<quoted>'[^']*'|[“„][^“”]*[”“]|‘[^’]*’)
      | (?P<bare>{BARE_NAME})
      | (?P<stray>.))""",
    re.VERBOSE,
)
_PERIOD = re.compile(r"\( *(t *(?:[-−–+] *[0-9]{1,4})?|< *t|[0-9]{1,4}) *\)")


class Token(NamedTuple):
    kind: str  # NAME, END, or the mark itself
    text: str
    column: int
    has_time: bool = False  # whether it was written as L(t), with no quotes


def whole_number(text: str, md_sym: str) -> int | None:
    """The value that is written after `=`, if it is a constant. `md_sym` stands for 1."""
    if text == md_sym:
        return 1
    return int(text) if re.fullmatch(r"-?[0-9]{1,18}", text) else None


def split_lines(text: str) -> list[str]:
    check_limit(len(text), MAX_TEXT_CHARACTERS, "characters of text")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


class Line:
    """A cursor over one line's tokens. With `brackets`, [ and ] are marks."""

    def __init__(self, text: str, argument: str, number: int, brackets: bool = False) -> None:
        self._text, self._argument, self._number = text, argument, number
        self.tokens = self._scan(brackets)
        self._position = 0

    def _scan(self, brackets: bool) -> list[Token]:
        tokens, place = [], 0
        while match := _TOKEN.match(self._text, place):
            kind, place = match.lastgroup or "comment", match.end()
            text, column = match[kind], match.start(kind) + 1
            if kind == "comment":
                break
            if kind == "mark" or (brackets and kind == "stray" and text in "[]"):
                tokens.append(Token(_MARKS.get(text, text), text, column))
            elif kind == "bare" and (period := self._period(text, place)):
                written = re.sub("[−–]", "-", period[1].replace(" ", ""))
                tokens.append(Token(NAME, f"{text}({written})", column, has_time="t" in written))
                place = period.end()
            elif kind == "bare":
                tokens.append(Token(NAME, text, column))
            elif kind == "escaped":
                tokens.append(Token(NAME, re.sub(r'\\(["\\])', r"\1", text), column - 1))
            elif kind == "quoted":
                tokens.append(Token(NAME, text[1:-1], column))
            else:
                cause = "this quote is never closed." if text in "\"'“„‘" else f"{text!r} cannot stand here."
                self.fail(cause, Token(kind, text, column))
        return [*tokens, Token(END, "", len(self._text.rstrip()) + 1)]

    def _period(self, name: str, place: int) -> re.Match[str] | None:
        """The (t), (t-1) or (1) that follows a name. A graph has no calls, so there P(t) is a name too."""
        if name in CALLS and self._argument != "graph":
            return None
        return _PERIOD.match(self._text, place)

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self._position + ahead, len(self.tokens) - 1)]

    def take(self, *kinds: str) -> Token | None:
        """The next token if it is of one of these kinds."""
        token = self.peek()
        if token.kind not in kinds:
            return None
        self._position += 1
        return token

    def expect(self, kind: str, wanted: str) -> Token:
        return self.take(kind) or self.unexpected(wanted)

    def name(self) -> str:
        token = self.expect(NAME, "a name")
        if not token.text:
            self.fail("a name cannot be empty.", token)
        return token.text

    def separated(self, read: Callable[[], T]) -> list[T]:
        """One or more items, with commas between them."""
        items = [read()]
        while self.take(","):
            items.append(read())
        return items

    def arguments(
        self, outcome: Callable[[], T], action: Callable[[], U], condition: Callable[[], T]
    ) -> tuple[list[T], list[U], list[T]]:
        """Reads `(outcomes | do(actions), conditions)`, each item with its own function."""
        self.expect("(", "'('")
        outcomes, actions, conditions = self.separated(outcome), [], []
        more = self.take("|")
        while more:
            if self.take_call("do"):
                actions += self.separated(action)
                self.expect(")", "',' or ')'")
            else:
                conditions.append(condition())
            more = self.take(",")
        self.expect(")", "',' or ')'" if actions or conditions else "',', '|' or ')'")
        return outcomes, actions, conditions

    def take_call(self, function: str) -> bool:
        """Takes `function(` if that comes next. Without the parenthesis, the word is a variable's name."""
        is_call = self.is_at_call(function)
        if is_call:
            self._position += 2
        return is_call

    def is_at_call(self, function: str) -> bool:
        return self.peek().text == function and self.peek(1).kind == "("

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.peek()
        found = "the end of the line" if token.kind == END else repr(token.text[:SHOWN])
        after_name = self._position and token.kind == NAME == self.peek(-1).kind
        hint = ' A name with spaces needs quotes: "blood pressure".' if after_name else ""
        self.fail(f"expected {wanted}, found {found}.{hint}", token)

    def fail(self, cause: str, token: Token) -> NoReturn:
        raise error_at(self._argument, self._text, self._number, token.column, cause)
