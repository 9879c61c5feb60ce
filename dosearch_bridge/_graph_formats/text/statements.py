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


End = Token | Group


class Statement(NamedTuple):
    """A chain of `ends`, with one of the edge `marks` between each two.

    A comma, or a run of exported statements, is a chain of that one token. An option has no end.
    """

    ends: Sequence[End]
    marks: Sequence[Token] = ()
    attributes: AttributeList | None = None


class Parsed(NamedTuple):
    header: Token | None
    statements: list[Statement]


@v_args(inline=True)
class DagittySyntax(Transformer[Token, Parsed]):
    """Builds the tree while the parser runs. A name stays a token, with its text in `value`."""

    def wrapped(self, header: Token, *statements: Statement) -> Parsed:
        return Parsed(header, list(statements))

    def unwrapped(self, *statements: Statement) -> Parsed:
        return Parsed(None, list(statements))

    def statement(self, *children: Any) -> Statement:
        """Ends and marks in turns, and then any lists of attributes."""
        attributes = None
        while type(children[-1]) is dict:
            attributes = children[-1] | (attributes or {})
            children = children[:-1]
        return Statement(children[::2], children[1::2], attributes)

    def option(self, key: Token, value: Token) -> Statement:
        return Statement(())

    def single(self, token: Token) -> Statement:
        return Statement([token])

    def group(self, opening: Token, *statements: Statement) -> Group:
        return Group(opening, list(statements))

    def attributes(self, *items: Token | tuple[str, object]) -> AttributeList:
        """A name that stands alone is a mark."""
        return dict(
            [item if isinstance(item, tuple) else (item.value, True) for item in items if item != ","]
        )

    def pair(self, key: Token, value: Token) -> tuple[str, object]:
        # dagitty takes `latent=""` for the mark.
        return key.value, value.value or True

    def joined(self, *strings: Token) -> Token:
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


@v_args(inline=True)
class DotSyntax(DagittySyntax):
    def port(self, node: Token, *ports: Token) -> Token:
        return node

    def pair(self, key: Token, value: Token) -> tuple[str, object]:
        return key.value, value.value

    def _unescape(self, text: str) -> str:
        return _DOT_ESCAPE.sub(r"\1\2", text)
