"""Says what a text that could not be read seems to be."""

from __future__ import annotations

import re

from dosearch_bridge._graph_formats.detection import BLANK, after_comments, quoted_dagitty
from dosearch_bridge.errors import InputError

_SIGNS = {
    "Mermaid": r"(?m)^[ \t]*(?:```mermaid|(?:graph|flowchart)[ \t]+(?:TD|TB|BT|LR|RL)\b(?!\s*\{))",
    "GraphML": r"<graphml\b",
    "GEXF": r"<gexf\b",
    "XML": r"\A\s*<(?:\?xml|[A-Za-z]\w*[\s>])",
    "TikZ": r"\\begin\{tikz|\\(?:node|draw|path)\b",
    "a BIF network": r"(?m)^[ \t]*probability\s*\(",
    "a Hugin network": r"(?m)^[ \t]*potential\s*\(",
    "a Pajek network": r"(?im)^\*vertices\b",
    "a bnlearn model string": r"\A[\s\"']*\[[^\[\]=]+\]\s*\[",
    "a lavaan model with factors": r"\w[ \t]*=~",
    "networkx's node-link JSON": r'"(?:links|multigraph)"\s*:',
}
_WRAPPED = {"dagitty": r"\bdagitty\s*\([^\"'()]{0,20}[\"']", "DOT": r"\bgrViz\s*\("}
_DAMAGED = {
    "DOT, which has the form digraph { ... }": r"\A\s*(?i:(?:strict\s+)?digraph)\s+[\w\"]",
    "dagitty, which has the form dag { ... }": r"\A\s*(?i:p?dag)\s+[\w\"]",
}
# What is left of a format's look when a comment, a title or a lost bracket hides it from `text_format`.
_TRACES = {
    "json": rf"""\A(?:\{{{BLANK}(?:["'“][^"'”\n]*["'”]|\w+){BLANK}:|\[{BLANK}[\[{{"]|"\w+"\s*:)"""
    r"""|\A\s*\{\s*"(?:format|data|query|graph)"|"(?:format|data|query|graph)"\s*:\s*["\[{]""",
    "gml": r"\b(?:node|edge)\s*\[\s*(?:id|label|source|target)\s+[\w\"]",
    "dot": rf"(?im)^[ \t\ufeff]*(?:strict\s+)?digraph(?:{BLANK}\{{|\s+[\w\"])",
}


def damaged_format(text: str, read_as: str) -> str | None:
    """The format that a text was probably meant to have, if it failed as one of the loosest formats."""
    if read_as not in ("edges", "dagitty", "table", "formulas") or quoted_dagitty(text):
        return None
    code = text[after_comments(text) :]
    if re.match(r"(?:p?dag|mag|pag)\b", code) or _first_match(_WRAPPED, text):
        return None
    return _first_match(_TRACES, code)


def with_format_named(error: InputError, text: str, read_as: str) -> InputError:
    """Errors of the other readers start with their format's name. Those of a list of edges do not."""
    if other := _first_match(_SIGNS, text):
        note = f"The graph seems to be {other}, which is not read. Write its edges as X -> Y, one a line."
    elif re.search(r"(?m)^[ \t]*```", text):
        note = "The text seems to be Markdown. Give only what stands between the lines with ```."
    elif not quoted_dagitty(text) and (inner := _first_match(_WRAPPED, text)):
        note = f"The graph seems to be {inner} within R code. Give only the text between the quotes."
    elif (read_as == "edges" or "{" not in text) and (damaged := _first_match(_DAMAGED, text)):
        note = f"The graph seems to be {damaged}."
    elif read_as != "edges":
        return error
    else:
        note = "The graph was read as a list of edges, such as X -> Y."
    return InputError(f"{error}\n{note}", error.line, error.column)


def _first_match(signs: dict[str, str], text: str) -> str | None:
    return next((name for name, sign in signs.items() if re.search(sign, text)), None)
