"""The syntax tree of the brace language that dagitty and DOT share."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from lark import Token, Transformer

_DAGITTY_ESCAPE = re.compile(r'\\(?:(")|\n)')
_EXPORTED = re.compile(
    r'([\w.]+|"[^"]+") *(?:(->|<->|<-) *([\w.]+|"[^"]+") *)?(?:\[([a-z, ]*?)(?:pos="([^"]+)")?\])?'
)
_DOT_ESCAPE = re.compile(r'(\\\\)|\\(")|\\\n')


class Group(NamedTuple):
    opening: Token
    statements: list[Statement]


class Statement(NamedTuple):
    """`parts` are ends with an edge mark between each two, or one token: a comma, or a run of
    exported statements. An option has none.
    """

    parts: list[Any]
    attributes: dict[str, Any] | None = None


class DagittySyntax(Transformer[Token, Any]):
    """Builds the tree while the parser runs. A name stays a token, with its text in `value`."""

    def wrapped(self, children: list[Any]) -> tuple[Token | None, list[Statement]]:
        return children[0], children[1:]

    def unwrapped(self, children: list[Any]) -> tuple[Token | None, list[Statement]]:
        return None, children

    def statement(self, children: list[Any]) -> Statement:
        attributes = None
        while type(children[-1]) is dict:
            attributes = children.pop() | (attributes or {})
        return Statement(children, attributes)

    def option(self, children: list[Any]) -> Statement:
        return Statement([])

    def comma(self, children: list[Any]) -> Statement:
        return Statement(children)

    exported = comma

    def group(self, children: list[Any]) -> Group:
        return Group(children[0], children[1:])

    def attributes(self, children: list[Any]) -> dict[str, Any]:
        return dict([c if type(c) is tuple else (c.value, True) for c in children if c != ","])

    def pair(self, children: list[Any]) -> tuple[str, Any]:
        # dagitty takes `latent=""` for the mark.
        return children[0].value, children[1].value or True

    def joined(self, children: list[Any]) -> Token:
        first: Token = children[0]
        first.value = "".join(child.value for child in children)
        return first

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
    def port(self, children: list[Any]) -> Any:
        return children[0]

    def pair(self, children: list[Any]) -> tuple[str, Any]:
        return children[0].value, children[1].value

    def _unescape(self, text: str) -> str:
        return _DOT_ESCAPE.sub(r"\1\2", text)
