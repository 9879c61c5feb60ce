"""The syntax tree of the brace language that dagitty and DOT share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from lark import Token, Transformer, v_args

_DAGITTY_ESCAPE = re.compile(r'\\(?:(")|\n)')
_EXPORTED = re.compile(
    r'([\w.]+|"[^"]+") *(?:(->|<->|<-) *([\w.]+|"[^"]+") *)?(?:\[([a-z, ]*?)(?:pos="([^"]+)")?\])?'
)
_DOT_ESCAPE = re.compile(r'(\\\\)|\\(")|\\\n')

AttributeList = dict[str, object]


class Group(NamedTuple):
    opening: Token
    statements: list[Statement]


class Statement(NamedTuple):
    """A chain of `ends`, with one of the edge `marks` between each two.

    A comma, or a run of exported statements, is a chain of that one token. An option has no end.
    """

    ends: Sequence[Token | Group]
    marks: Sequence[Token] = ()
    attributes: AttributeList | None = None


Parsed = tuple[Token | None, list[Statement]]  # the header, such as `dag {`, and what follows it


class DagittySyntax(Transformer[Token, Parsed]):
    """Builds the tree while the parser runs. A name stays a token, with its text in `value`."""

    @v_args(inline=True)
    def wrapped(self, header: Token, *statements: Statement) -> Parsed:
        return header, list(statements)

    def unwrapped(self, statements: list[Statement]) -> Parsed:
        return None, statements

    def statement(self, children: list[Any]) -> Statement:
        """Ends and marks in turns, and then any lists of attributes."""
        attributes = None
        while type(children[-1]) is dict:
            attributes = children.pop() | (attributes or {})
        return Statement(children[::2], children[1::2], attributes)

    def option(self, key_and_value: list[Token]) -> Statement:
        return Statement(())

    def single(self, tokens: list[Token]) -> Statement:
        return Statement(tokens)

    @v_args(inline=True)
    def group(self, opening: Token, *statements: Statement) -> Group:
        return Group(opening, list(statements))

    def attributes(self, items: list[Token | tuple[str, object]]) -> AttributeList:
        """A name that stands alone is a mark."""
        return dict(
            [item if isinstance(item, tuple) else (item.value, True) for item in items if item != ","]
        )

    def pair(self, tokens: list[Token]) -> tuple[str, object]:
        key, value = tokens
        # dagitty takes `latent=""` for the mark.
        return key.value, value.value or True

    def joined(self, strings: list[Token]) -> Token:
        strings[0].value = "".join(string.value for string in strings)
        return strings[0]

    def STRING(self, token: Token) -> Token:
        text = token[1:-1].replace("\\'", "'") if token.startswith("'") else token[1:-1]
        token.value = self._unescape(text) if "\\" in text else text
        return token

    def _unescape(self, text: str) -> str:
        return _DAGITTY_ESCAPE.sub(r"\1", text)


def split_exported(run: Token) -> list[tuple[str, str, str, str, str]]:
    """For each statement: a name, then an edge mark and a second name, or a node's marks and position."""
    return _EXPORTED.findall(run)


class DotSyntax(DagittySyntax):
    def port(self, names: list[Token]) -> Token:
        return names[0]

    def pair(self, tokens: list[Token]) -> tuple[str, object]:
        key, value = tokens
        return key.value, value.value

    def _unescape(self, text: str) -> str:
        return _DOT_ESCAPE.sub(r"\1\2", text)
