"""R's formulas, `Y ~ X + C`: one a line, or as the arguments of ggdag's `dagify(...)`. No R code is run."""

from __future__ import annotations

import re

from lark import Token

from dosearch_bridge._graph_formats.text.parsing import Document
from dosearch_bridge.model import Graph
from dosearch_bridge.model.names import did_you_mean, quote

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
_ROLES = ("exposure", "outcome", "latent")
_ARGUMENTS = (*_ROLES, "labels", "coords")
# Any other call in a script, such as `latents(dag) <- "U"`, might change the graph.
_HARMLESS_CALL = re.compile(
    r"library|require|set\.seed|c|list|data\.frame|tr?ibble|print|plot|tidy_dagitty|ggplot|aes|labs|ggtitle"
    r"|coords2\w+|time_ordered_coords|(?:ggdag|theme|geom|scale)\w*"
)
_INTERCEPTS = ("0", "1")


class _Parentheses(Token):
    """One token, which reads as "(", for all that stands `inside`. `function` is the name before it."""

    inside: list[Token]
    function: Token | None


def read_formulas(text: str) -> Graph:
    document = Document(text, "dagify formulas")
    tokens, calls = _tokens(document)
    graphs = [call for call in calls if call.function == "dagify"]
    if len(graphs) > 1:
        raise document.error(graphs[1].function, "a second graph starts here. Give one at a time.")
    if graphs:
        _check_rest_of_script(document, tokens, calls, graphs[0])
    named: dict[str, list[Token]] = {}
    for argument in _split(graphs[0].inside) if graphs else _split(tokens, document.text):
        key = argument[0]
        if argument[1:2] != ["="]:
            _read_formula(document, argument)
        elif key.value not in _ARGUMENTS:
            hint = did_you_mean(key.value, _ARGUMENTS)
            raise document.error(key, f"dagify has no argument {quote(key.value)}.{hint}")
        elif key.value in named or not argument[2:]:
            raise document.error(key, f"{key.value} needs one value.")
        else:
            named[key.value] = argument[2:]
    if not document.nodes:
        raise document.error(None, "found no formula such as Y ~ X + C.")
    for name, value in named.items():
        if name in _ROLES:
            _read_role(document, name, value)
        elif "~" in value:
            raise document.error(value[0], f"a comma is missing after the value of {name}.")
    _read_coordinates(document, named.get("coords", []))
    return document.graph()


def _tokens(document: Document) -> tuple[list[Token], list[_Parentheses]]:
    """The outermost tokens, and all parentheses. A string compares as written; its `value` has no quotes."""
    outermost: list[Token] = []
    every: list[_Parentheses] = []
    unclosed: list[_Parentheses] = []
    for match in _TOKEN.finditer(document.text):
        kind, written = match.lastgroup or "MARK", match[0]
        tokens = unclosed[-1].inside if unclosed else outermost
        if written == "(":
            opening = _Parentheses(kind, written, match.start())
            opening.inside = []
            opening.function = tokens[-1] if tokens and tokens[-1].type == "NAME" else None
            tokens.append(opening)
            every.append(opening)
            unclosed.append(opening)
        elif written == ")" and unclosed:
            unclosed.pop().end_pos = match.end()
        elif kind != "BLANK":
            tokens.append(Token(kind, written, match.start(), end_pos=match.end()))
            if kind == "STRING":
                tokens[-1].value = _ESCAPE.sub(r"\1", written[1:-1])
            elif written in "\"'`“„‘":
                raise document.error(tokens[-1], "this quote is never closed.")
    if unclosed:
        raise document.error(unclosed[0], "this '(' is never closed.")
    return outermost, every


def _split(tokens: list[Token], text: str = "") -> list[list[Token]]:
    """At commas and semicolons and, given their `text`, at the end of a line that no operator continues."""
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token in (",", ";"):
            parts.append([])
            continue
        if parts[-1] and "\n" in text[parts[-1][-1].end_pos : token.start_pos]:
            is_continued = parts[-1][-1] in ("+", "~", "=") or token == "+"
            if not is_continued:
                parts.append([])
        parts[-1].append(token)
    return [part for part in parts if part]


def _check_rest_of_script(
    document: Document, tokens: list[Token], calls: list[_Parentheses], dagify: _Parentheses
) -> None:
    for token in tokens:
        if token in (")", "~"):
            raise document.error(token, "this stands outside dagify(...). Check the parentheses.")
    within = range(dagify.start_pos or 0, dagify.end_pos or 0)
    for call in calls:
        if (name := call.function) and call.start_pos not in within and not _HARMLESS_CALL.fullmatch(name):
            raise document.error(name, f"{name}() might change the graph. Give the dagify(...) call alone.")


def _read_formula(document: Document, tokens: list[Token]) -> None:
    if "~" not in tokens:
        raise document.error(tokens[0], "expected a formula such as Y ~ X + C.")
    position = [str(token) for token in tokens].index("~")
    tilde, right = tokens[position], tokens[position + 1 :]
    is_bidirected = right[:1] == ["~"]
    effects = _read_sum(document, tokens[:position], tilde)
    causes = _read_sum(document, right[1:] if is_bidirected else right, tilde)
    if not effects:
        raise document.error(tilde, "expected a variable before '~'.")
    for effect in effects:
        if is_bidirected:  # `X ~~ X` is a variance, and no edge.
            document.join([cause for cause in causes if cause != effect], "<->", [effect], {}, tilde)
        else:
            document.join(causes, "->", [effect], {}, tilde)


def _read_sum(document: Document, tokens: list[Token], operator: Token) -> list[str]:
    names, waiting = [], tokens[::-1]
    while waiting:
        term = waiting.pop()
        # ggdag's `curved(X, 0.5)` only bends an arrow.
        if (curved := _arguments_of("curved", [term, *waiting[-1:]])) and len(curved[0]) == 1:
            term = curved[0][0]
            waiting.pop()
        if term == "~":
            raise document.error(term, "give a hidden common cause a formula of its own: A ~~ B.")
        if term not in _INTERCEPTS:
            if term == "." or term.type not in ("NAME", "STRING"):
                raise document.error(term, f"expected a variable's name, found '{term}'.")
            document.add_node(term.value, {}, term)
            names.append(term.value)
        if not waiting:
            return names
        if (operator := waiting.pop()) != "+":
            raise document.error(
                operator,
                f"expected '+' or the end of the formula, found '{operator}'. Write each cause as a "
                "plain name, in backticks if it has spaces or punctuation.",
            )
    raise document.error(operator, f"expected a variable on each side of '{operator}'.")


def _read_role(document: Document, role: str, value: list[Token]) -> None:
    if value == ["NULL"]:
        return
    items = _arguments_of("c", value)
    for name, *more in [value] if items is None else items:
        if more or name.type != "STRING":
            raise document.error(name, f'write the names out: {role} = "X" or c("X", "Z").')
        if name.value not in document.nodes:
            hint = did_you_mean(name.value, document.nodes)
            raise document.error(name, f"{role} names {name}, which is in no formula.{hint}")
        document.nodes[name.value][role] = True


def _read_coordinates(document: Document, value: list[Token]) -> None:
    """Only `list(x = c(A = 1), y = c(A = 2))` is read: a position has no bearing on the answer."""
    axes = _named_arguments_of("list", value)
    xs, ys = (_named_arguments_of("c", axes.get(axis, [])) for axis in "xy")
    for name in xs.keys() & ys.keys() & document.nodes.keys():
        document.nodes[name]["pos"] = ("".join(xs[name]), "".join(ys[name]))


def _arguments_of(function: str, tokens: list[Token]) -> list[list[Token]] | None:
    """None unless the tokens are one call of that function."""
    match tokens:
        case [name, _Parentheses() as call] if name == function:
            return _split(call.inside)
    return None


def _named_arguments_of(function: str, tokens: list[Token]) -> dict[str, list[Token]]:
    return {item[0].value: item[2:] for item in _arguments_of(function, tokens) or [] if item[1:2] == ["="]}
