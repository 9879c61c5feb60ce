"""R's formulas, `Y ~ X + C`: one a line, or as the arguments of ggdag's `dagify(...)`."""

from __future__ import annotations

import re
from itertools import pairwise, zip_longest

from lark import Token

from dosearch_bridge._graph_formats.conventions import GraphBuilder
from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge._graph_formats.text.r_code import (
    closing_position,
    r_tokens,
    split_at_commas,
    split_statements,
)
from dosearch_bridge._limits import MAX_EDGES, check_limit
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import did_you_mean, quote

_ROLES = ("exposure", "outcome", "latent")
_ARGUMENTS = (*_ROLES, "labels", "coords")
# object other call in a script, such as `latents(dag) <- "U"`, might change the graph.
_HARMLESS_CALL = re.compile(
    r"library|require|set\.seed|c|list|data\.frame|tr?ibble|print|plot|tidy_dagitty|ggplot|aes|labs|ggtitle"
    r"|coords2\w+|time_ordered_coords|(?:ggdag|theme|geom|scale)\w*"
)
_INTERCEPTS = ("0", "1")


def read_formulas(text: str) -> Graph:
    document = Document(text, "dagify formulas")
    reader = _FormulaReader(document)
    tokens = r_tokens(document)
    calls = [i for i, (name, after) in enumerate(pairwise(tokens)) if name == "dagify" and after == "("]
    if len(calls) > 1:
        raise document.error(tokens[calls[1]], "a second graph starts here. Give one at a time.")
    if not calls:
        return reader.read(split_statements(tokens))
    start = calls[0]
    end = closing_position(document, tokens, start + 1)
    _check_rest_of_script(document, tokens[:start] + tokens[end + 1 :])
    return reader.read(split_at_commas(tokens[start + 2 : end]))


def _check_rest_of_script(document: Document, tokens: list[Token]) -> None:
    depth = 0
    for token, after in zip_longest(tokens, tokens[1:]):
        depth += (token == "(") - (token == ")")
        if depth < 0 or (token == "~" and not depth):
            raise document.error(token, "this stands outside dagify(...). Check the parentheses.")
        if token.type == "NAME" and after == "(" and not _HARMLESS_CALL.fullmatch(token):
            raise document.error(token, f"{token}() might change the graph. Give the dagify(...) call alone.")


class _FormulaReader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._builder = GraphBuilder(document.error)
        self._attributes: dict[str, dict[str, object]] = {}
        self._edge_count = 0

    def read(self, arguments: list[list[Token]]) -> Graph:
        named: dict[str, list[Token]] = {}
        for tokens in arguments:
            if tokens[1:2] != ["="]:
                self._read_formula(tokens)
                continue
            key = tokens[0]
            if key.value not in _ARGUMENTS:
                cause = f"dagify has no argument {quote(key.value)}.{did_you_mean(key.value, _ARGUMENTS)}"
                raise self._document.error(key, cause)
            if key.value in named or not tokens[2:]:
                raise self._document.error(key, f"{key.value} needs one value.")
            named[key.value] = tokens[2:]
        if not self._attributes:
            raise self._document.error(None, "found no formula such as Y ~ X + C.")
        for key_name, value in named.items():
            if key_name in _ROLES:
                self._read_role(key_name, value)
            elif any(token == "~" for token in _outside_parentheses(value)):
                raise self._document.error(value[0], f"a comma is missing after the value of {key_name}.")
        self._read_coordinates(named.get("coords", []))
        for name, attributes in self._attributes.items():
            self._builder.add_node(name, attributes)
        return self._builder.build()

    def _read_formula(self, tokens: list[Token]) -> None:
        if "~" not in tokens:
            raise self._document.error(tokens[0], "expected a formula such as Y ~ X + C.")
        position = [str(token) for token in tokens].index("~")
        tilde, right = tokens[position], tokens[position + 1 :]
        is_bidirected = right[:1] == ["~"]
        effects = self._read_sum(tokens[:position], tilde)
        causes = self._read_sum(right[1:] if is_bidirected else right, tilde)
        if not effects:
            raise self._document.error(tilde, "expected a variable before '~'.")
        self._edge_count += len(causes) * len(effects)
        check_limit(self._edge_count, MAX_EDGES, "edges")
        for effect in effects:
            for cause in causes:
                # `X ~~ X` is a variance, and no edge.
                if not is_bidirected or cause != effect:
                    self._builder.add_edge(cause, "<->" if is_bidirected else "->", effect, {}, tilde)

    def _read_sum(self, tokens: list[Token], tilde: Token) -> list[str]:
        names = []
        position, operator = 0, tilde
        while True:
            if position == len(tokens):
                raise self._document.error(operator, f"expected a variable on each side of '{operator}'.")
            term, position = self._read_term(tokens, position)
            if term not in _INTERCEPTS:
                names.append(self._document.checked_name(term.value, term))
                self._attributes.setdefault(term.value, {})
            if position == len(tokens):
                return names
            operator, position = tokens[position], position + 1
            if operator != "+":
                raise self._document.error(
                    operator,
                    f"expected '+' or the end of the formula, found '{operator}'. Write each cause as a "
                    "plain name, in backticks if it has spaces or punctuation.",
                )

    def _read_term(self, tokens: list[Token], position: int) -> tuple[Token, int]:
        """A variable's token, and the position after it. ggdag's `curved(X, 0.5)` only bends an arrow."""
        term, after = tokens[position], position + 1
        if term == "curved" and tokens[after : after + 1] == ["("]:
            end = closing_position(self._document, tokens, after)
            if tokens[after + 2 : after + 3] in ([","], [")"]):
                term, after = tokens[after + 1], end + 1
        if term == "~":
            raise self._document.error(term, "give a hidden common cause a formula of its own: A ~~ B.")
        if term == "." or (term.type not in ("NAME", "STRING") and term not in _INTERCEPTS):
            raise self._document.error(term, f"expected a variable's name, found '{term}'.")
        return term, after

    def _read_role(self, role: str, value: list[Token]) -> None:
        if value == ["NULL"]:
            return
        items = _arguments_of("c", value)
        if items is None:
            items = [value]
        for item in items:
            name = item[0]
            if len(item) > 1 or name.type != "STRING":
                raise self._document.error(name, f'write the names out: {role} = "X" or c("X", "Z").')
            if name.value not in self._attributes:
                hint = did_you_mean(name.value, self._attributes)
                raise self._document.error(name, f"{role} names {name}, which is in no formula.{hint}")
            self._attributes[name.value][role] = True

    def _read_coordinates(self, value: list[Token]) -> None:
        """Only `list(x = c(A = 1), y = c(A = 2))` is read: a position has no bearing on the answer."""
        axes = _named_arguments_of("list", value)
        xs, ys = (_named_arguments_of("c", axes.get(axis, [])) for axis in "xy")
        for name in xs.keys() & ys.keys() & self._attributes.keys():
            self._attributes[name]["pos"] = ("".join(xs[name]), "".join(ys[name]))


def _arguments_of(function: str, tokens: list[Token]) -> list[list[Token]] | None:
    """None unless the tokens are one call of that function."""
    if tokens[:2] != [function, "("] or len(_outside_parentheses(tokens)) > 1:
        return None
    return split_at_commas(tokens[2:-1])


def _named_arguments_of(function: str, tokens: list[Token]) -> dict[str, list[Token]]:
    return {item[0].value: item[2:] for item in _arguments_of(function, tokens) or [] if item[1:2] == ["="]}


def _outside_parentheses(tokens: list[Token]) -> list[Token]:
    outside, depth = [], 0
    for token in tokens:
        depth += token == "("
        if not depth:
            outside.append(token)
        depth -= token == ")"
    return outside
