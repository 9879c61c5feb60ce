"""Splits R code into tokens, arguments and statements. Nothing is ever run."""

from __future__ import annotations

import re

from lark import Token

from dosearch_bridge._graph_formats.text.parsing import Document

_TOKEN = re.compile(
    r"""(?P<BLANK>[\s\ufeff\u200b]+|\#[^\n]*)
      | (?P<STRING>"[^"\\]*(?:\\.[^"\\]*)*"|'[^'\\]*(?:\\.[^'\\]*)*'
          |`[^`\n]*`|[“„][^“”\n]*[”“]|‘[^’\n]*’)
      | (?P<NUMBER>\.?\d[\w.]*)
      | (?P<NAME>[\w.]+)
      | (?P<MARK>.)""",
    re.VERBOSE,
)
_ESCAPE = re.compile(r"""\\(["'\\])""")
_CONTINUING = ("+", "~", "=")


def r_tokens(document: Document) -> list[Token]:
    """A token compares as it is written. A string's `value` has no quotes."""
    tokens = []
    line = 1
    for match in _TOKEN.finditer(document.text):
        token = Token(match.lastgroup or "MARK", match[0], match.start(), line)
        line += token.count("\n")
        if token.type == "MARK" and token in "\"'`“„‘":
            raise document.error(token, "this quote is never closed.")
        if token.type == "STRING":
            token.value = _ESCAPE.sub(r"\1", token[1:-1])
        if token.type != "BLANK":
            tokens.append(token)
    return tokens


def closing_position(document: Document, tokens: list[Token], opening: int) -> int:
    depth = 0
    for position in range(opening, len(tokens)):
        depth += (tokens[position] == "(") - (tokens[position] == ")")
        if not depth:
            return position
    raise document.error(tokens[opening], "this '(' is never closed.")


def split_at_commas(tokens: list[Token]) -> list[list[Token]]:
    """The arguments of a call, from the tokens between its parentheses."""
    return _split(tokens, at_line_ends=False)


def split_statements(tokens: list[Token]) -> list[list[Token]]:
    """A statement ends at a comma, a semicolon, or the end of a line that no operator continues."""
    return _split(tokens, at_line_ends=True)


def _split(tokens: list[Token], at_line_ends: bool) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        if not depth and token in (",", ";"):
            parts.append([])
            continue
        if not depth and at_line_ends and parts[-1] and _starts_statement(parts[-1][-1], token):
            parts.append([])
        depth += (token == "(") - (token == ")")
        parts[-1].append(token)
    return [part for part in parts if part]


def _starts_statement(previous: Token, token: Token) -> bool:
    return token.line != previous.line and previous not in _CONTINUING and token != "+"
