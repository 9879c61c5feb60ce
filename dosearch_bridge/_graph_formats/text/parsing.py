"""Runs a grammar from `grammars/`, and turns its failures into errors that point at their place."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TypeVar, cast

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from dosearch_bridge._files import error_at
from dosearch_bridge._graph_formats.conventions import Drawing
from dosearch_bridge._graph_formats.given import text_of
from dosearch_bridge._limits import MAX_TEXT_CHARACTERS, check_limit
from dosearch_bridge.errors import InputError

T = TypeVar("T")

_WANTED = {
    "NAME": "a name",
    "KEY": "a key",
    "NUMBER": "a value",
    "EDGE": "an edge mark",
    "_CLOSE": "'}'",
    "RSQB": "']'",
    "$END": "the end of the text",
}


class Document(Drawing):
    """One text in one format, and the nodes and edges that were read from it so far."""

    def __init__(self, given: object, format_name: str, y_sign: int = -1) -> None:
        super().__init__(y_sign)
        text = text_of(given)
        check_limit(len(text), MAX_TEXT_CHARACTERS, "characters of text")
        self.text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
        self._format_name = format_name

    def parse(self, transformer: type[Transformer[Token, T]], *grammars: str) -> T:
        try:
            return cast("T", _parser(transformer, grammars).parse(self.text))
        except UnexpectedCharacters as error:
            offset = error.pos_in_stream or 0
            raise self._error_at(offset, self._stray(offset)) from None
        except UnexpectedToken as error:
            token, accepted = error.token, error.accepts or error.expected
            wanted = " or ".join(text for name, text in _WANTED.items() if name in accepted)
            at_end = token.type == "$END"
            found = _WANTED["$END"] if at_end else repr(token[:60])
            offset = len(self.text.rstrip()) if at_end else token.start_pos
            raise self._error_at(offset, f"expected {wanted or 'something else'}, found {found}.") from None

    def error(self, place: Token | None, cause: str) -> InputError:
        """An error at the token, or without one at the start of the text."""
        return self._error_at((place.start_pos or 0) if place is not None else 0, cause)

    def _error_at(self, offset: int, cause: str) -> InputError:
        start = self.text.rfind("\n", 0, offset) + 1
        end = self.text.find("\n", offset)
        line = self.text[start : end if end >= 0 else None]
        return error_at(
            self._format_name, line, self.text.count("\n", 0, start) + 1, offset - start + 1, cause
        )

    def _stray(self, offset: int) -> str:
        character = self.text[offset]
        if character in "'‘’" and self.text[offset - 1 : offset].isalnum():
            return "a name with an apostrophe needs double quotes around it."
        if character in "\"'“„‘":
            return "this quote is not closed on its line."
        if self.text.startswith("/*", offset):
            return "this comment is never closed."
        return f"{character!r} cannot stand here."


@cache
def _parser(transformer: type[Transformer[Token, object]], grammars: tuple[str, ...]) -> Lark:
    """Transformers keep no state, so threads can share a parser."""
    folder = Path(__file__).with_name("grammars")
    grammar = "\n".join((folder / f"{name}.lark").read_text(encoding="utf-8") for name in grammars)
    return Lark(grammar, parser="lalr", transformer=transformer())
