"""Tells the text formats apart, without loading a parser."""

from __future__ import annotations

import os
import re

_BLANK = r"(?:[\s\ufeff\u200b]|(?:#|//)[^\r\n]*+|/\*(?s:.*?)\*/)*+"
_JSON = re.compile(r'[\s\ufeff]*+\{\s*+"[^"]*+"\s*+:')
_DOT = re.compile(rf'{_BLANK}(?i:strict\s++)?(?i:digraph|graph)\b{_BLANK}(?:"[^"]*+"|[\w.]*+){_BLANK}\{{')
# igraph and yEd write a few keys before the graph. `graph [bb=...]` is dagitty's.
_GML = re.compile(rf'{_BLANK}(?:\w++\s++(?:"[^"]*+"|[\d.]++){_BLANK})*+graph{_BLANK}\[(?!\s*+\w++\s*+=)')
_LEGACY = re.compile(rf"{_BLANK}\S++(?<!--)[ \t\xa0]++(?:[EOAU]++|[\d.]++)[ \t\xa0]*+(?:[@#\r\n]|\Z)")
_ARROW_OR_BRACE = re.compile(r"[<>{\[→⟶←⟵↔⟷]")
_QUOTE_OR_COMMENT = re.compile(
    r"""(?:\#|//).*|"(?:[^"\\\n]|\\.)*+"?|(?<!\w)'[^'\n]*+'|[“„][^“„”\n]*+[”“]?|‘[^‘’\n]*+’?"""
)
_TWO_CELLS = re.compile(r"\w[,;] ?\w[^\r\n]*+")
_DAGITTY_SIGN = re.compile(r"[{}\[]|@-[->@]|-@|/\*|\bbb\s*+=\s*+(?![\s01])")


def text_format(text: str) -> str:
    """One of "edges", "dagitty", "dot", "gml", "json" and "table"."""
    if "->" in text and not ("{" in text or "[" in text or "@" in text or "bb" in text or "/*" in text):
        return "edges"
    if text.startswith(("dag {", "dag{")):
        return "dagitty"
    for name, pattern in (("json", _JSON), ("dot", _DOT), ("gml", _GML)):
        if pattern.match(text):
            return name
    bare = _QUOTE_OR_COMMENT.sub("_", text)
    if is_legacy_dagitty(text) or _DAGITTY_SIGN.search(bare):
        return "dagitty"
    # As edges, the rows of a CSV file would be so many nodes without any.
    if "--" not in bare and not _ARROW_OR_BRACE.search(bare) and len(_TWO_CELLS.findall(bare)) > 1:
        return "table"
    return "edges"


def is_legacy_dagitty(text: str) -> bool:
    return bool(_LEGACY.match(text)) and not _ARROW_OR_BRACE.search(_QUOTE_OR_COMMENT.sub("_", text))


def is_path(text: str) -> bool:
    """A misspelt file name must not pass for a graph of one node, so its looks count too."""
    if "\n" in text or "->" in text or "{" in text:
        return False
    if os.path.isfile(text):
        return True
    has_graph_syntax = _ARROW_OR_BRACE.search(text) or re.search(r'--|["#@]', text)
    return not has_graph_syntax and bool(re.search(r"[/\\]|\.[A-Za-z]+\Z", text))
