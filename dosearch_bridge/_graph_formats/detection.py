"""Tells the text formats apart, without loading a parser."""

from __future__ import annotations

import os
import re

# Spaces and comments, all of them. Each lookahead forbids a shorter match, so a failure costs linear time.
# A possessive quantifier would say that more briefly, but `re` mismatches those before Python 3.11.5.
_SPACES = r"[\s\ufeff\u200b]+(?![\s\ufeff\u200b])"
_LINE_COMMENT = r"(?:\#|//)[^\r\n]*(?![^\r\n])"
_BLOCK_COMMENT = r"/\*[^*]*(?:\*(?!/)[^*]*)*\*/"
# `re` takes memory for each repetition of a group, so the run is limited. At the top of a text it is not.
_RUN = re.compile(rf"(?:{_SPACES}|{_LINE_COMMENT}|/\*(?s:.*?)\*/){{1,1000}}")
BLANK = rf"(?:{_SPACES}|{_LINE_COMMENT}|{_BLOCK_COMMENT}){{0,1000}}(?![\s\ufeff\u200b#]|/[/*])"
_JSON = re.compile(r'[\s\ufeff]*\{\s*"[^"]*"\s*:')
_DOT = re.compile(rf'(?i:strict\s+)?(?i:digraph|graph)\b{BLANK}(?:"[^"]*"|[\w.]*){BLANK}\{{')
# igraph and yEd write a few keys before the graph. `graph [bb=...]` is dagitty's.
_GML = re.compile(rf'(?:\w+\s+(?:"[^"]*"|[\d.]+(?![\d.])){BLANK}){{0,100}}graph{BLANK}\[(?!\s*\w+\s*=)')
_LEGACY = re.compile(r"(?!/\*)\S+(?<!--)[ \t\xa0]+(?:[EOAU]+|[\d.]+)[ \t\xa0]*(?:[@#\r\n]|\Z)")
_ARROW_OR_BRACE = re.compile(r"[<>{\[→⟶←⟵↔⟷]")
_QUOTE_OR_COMMENT = re.compile(
    r"""(?:\#|//).*|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|(?<!\w)'[^'\n]*'|[“„][^“„”\n]*[”“]?|‘[^‘’\n]*’?"""
)
_TWO_CELLS = re.compile(r"\w[,;] ?\w[^\r\n]*")
_DAGITTY_SIGN = re.compile(r"[{}\[]|@-[->@]|-@|/\*|\bbb\s*=\s*(?![\s01])")
_TETRAD_HEADING = re.compile(r"(?im)(?:^|\r)[ \t\ufeff\xa0]*graph[ \t\xa0]+(?:nodes|edges)[ \t\xa0]*:")
_TETRAD_EDGE = re.compile(
    r"(?m)^[ \t\ufeff]*(?:\d+\. +\S+ +<->"
    r"|(?:\d+\. +)?[\w.:()\[\]]+ +(?:-->|<--|---|o->|<-o|o-o|--o|o--)) "
)
_DAGIFY = re.compile(r"\bdagify\s*\(")
# A model in the quotes of R, alone or in the call that dagitty's editor writes.
_QUOTED_DAGITTY = re.compile(
    rf"""(?:library\(\w+\);?{BLANK})*
    (?P<call>(?:[\w.]+\s*(?:<-|=)\s*)?(?:dagitty::)?dagitty\s*\(\s*)?
    (?P<quote>["'])(?P<model>(?(call)|(?=\s*(?:p?dag|mag|pag)\s*\{{))(?s:.*?)(?(call)|\}}\s*))(?P=quote)
    (?(call)\s*(?:,\s*layout\s*=\s*\w+\s*)?\);?){BLANK}""",
    re.VERBOSE,
)
_NO_PLAIN_EDGES = ("{", "[", "@", "bb", "/*", "~", "--", "o-", "-o", ":", ". ", "dagitty")


def is_plain_edges(given: object) -> bool:
    """Whether it is text with arrows, and no sign of any other format."""
    return isinstance(given, str) and "->" in given and not any(map(given.__contains__, _NO_PLAIN_EDGES))


def text_format(text: str) -> str:
    """One of "edges", "dagitty", "dot", "gml", "tetrad", "formulas", "json" and "table"."""
    if is_plain_edges(text):
        return "edges"
    if text.startswith(("dag {", "dag{")):
        return "dagitty"
    if _JSON.match(text):
        return "json"
    start = after_comments(text)
    if _DOT.match(text, start):
        return "dot"
    if _GML.match(text, start):
        return "gml"
    if _QUOTED_DAGITTY.fullmatch(text, start):
        return "dagitty"
    bare = _QUOTE_OR_COMMENT.sub("_", text)
    if _TETRAD_HEADING.search(text) or ("{" not in bare and _TETRAD_EDGE.search(bare)):
        return "tetrad"
    if _DAGIFY.search(bare) or ("~" in bare and "--" not in bare and not _ARROW_OR_BRACE.search(bare)):
        return "formulas"
    if is_legacy_dagitty(text) or _DAGITTY_SIGN.search(bare):
        return "dagitty"
    # As edges, the rows of a CSV file would be so many nodes without any.
    if "--" not in bare and not _ARROW_OR_BRACE.search(bare) and len(_TWO_CELLS.findall(bare)) > 1:
        return "table"
    return "edges"


def after_comments(text: str) -> int:
    """Where the text starts, but for spaces and comments."""
    start = 0
    while run := _RUN.match(text, start):
        start = run.end()
    return start


def quoted_dagitty(text: str) -> re.Match[str] | None:
    return _QUOTED_DAGITTY.fullmatch(text, after_comments(text))


def is_legacy_dagitty(text: str) -> bool:
    starts_with_node = _LEGACY.match(text, after_comments(text))
    return bool(starts_with_node) and not _ARROW_OR_BRACE.search(_QUOTE_OR_COMMENT.sub("_", text))


def is_path(text: str) -> bool:
    """A misspelt file name must not pass for a graph of one node, so its looks count too."""
    if "\n" in text or "->" in text or "{" in text:
        return False
    if os.path.isfile(text):
        return True
    has_graph_syntax = _ARROW_OR_BRACE.search(text) or re.search(r'--|["#@]|\s~|^[^/\\~]+~[^/\\]*\Z', text)
    return not has_graph_syntax and bool(re.search(r"[/\\]|\.[A-Za-z]+\Z", text))
