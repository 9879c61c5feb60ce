"""HTML from parts. Whatever is not `Markup` is escaped, so a user's name or label can only be text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from importlib import resources
from typing import Any

from markupsafe import Markup, escape

from dosearch_bridge._estimation.results.origin import without_rows

_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff"
# Two such names side by side would swap places, and take the brackets between them along.
RIGHT_TO_LEFT_WORDS = re.compile(rf"[{_RIGHT_TO_LEFT}](?:[ _\d\u200c\u200d]*[{_RIGHT_TO_LEFT}])*[_\d]*")
# Characters that no file may hold, and those that would turn the rest of a line round.
_UNSHOWABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_SUBSCRIPTS = re.compile(r"(Σ)_\{([^{}]*)\}|\b(P)(\d+)(?=\()")
# A term such as P(A,B,C) has no space for a line to break at.
_TIGHT_COMMA = re.compile(r",(?=[^\s\d])")
_ITEM = re.compile(r"  (-|\d+\.) (.*)")


def showable(words: str) -> str:
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], words)


def text(value: Any) -> Markup:
    if isinstance(value, Markup):
        return value
    escaped = _TIGHT_COMMA.sub(",<wbr>", str(escape(showable(str(value)))))
    return Markup(RIGHT_TO_LEFT_WORDS.sub(r"<bdi>\g<0></bdi>", escaped))


def joined(parts: Iterable[Any], separator: str = "") -> Markup:
    return text(separator).join(map(text, parts))


def tag(name: str, *children: Any, **attributes: Any) -> Markup:
    """An element. `kind` stands for the attribute `class`."""
    written = "".join(
        f' {"class" if key == "kind" else key}="{escape(showable(str(value)))}"'
        for key, value in attributes.items()
        if value != ""
    )
    return Markup(f"<{name}{written}>" + ("" if name == "img" else f"{joined(children)}</{name}>"))


def paragraph(*children: Any, kind: str = "") -> Markup:
    return tag("p", *children, kind=kind)


def bullets(items: Iterable[Any], kind: str = "") -> Markup:
    entries = [tag("li", item) for item in items]
    return tag("ul", *entries, kind=kind) if entries else Markup()


def folded(title: str, *children: Any) -> Markup:
    return tag("details", tag("summary", title), *children)


def lacking(reason: str) -> Markup:
    """What stands in the place of a part that could not be made."""
    return paragraph(without_rows(reason), kind="lacking")


def notes(sentences: Iterable[str]) -> Markup:
    items = bullets(map(without_rows, sentences))
    return tag("div", tag("strong", "Notes"), items, kind="notes") if items else items


def prose(words: str) -> Markup:
    """The plain text of an explanation: paragraphs, and items with further lines below them."""
    parts = []
    for line in filter(str.strip, str(words).split("\n")):
        if item := _ITEM.fullmatch(line):
            marker = tag("span", "•" if item[1] == "-" else item[1], kind="marker")
            parts.append(paragraph(marker, " ", with_subscripts(item[2]), kind="item"))
        else:
            parts.append(
                paragraph(with_subscripts(line.strip()), kind="below" if line.startswith(" ") else "")
            )
    return joined(parts)


def with_subscripts(line: str) -> Markup:
    """Sets the Σ_{Z} and the P2( of a formula in plain text. Only a name in quotes could hold the like."""
    return text(line) if '"' in line else Markup(_SUBSCRIPTS.sub(r"\1\3<sub>\2\4</sub>", str(text(line))))


def series(items: Iterable[str], last: str = "and") -> str:
    """a, b and c."""
    *most, final = list(items) or [""]
    return f"{', '.join(most)} {last} {final}" if most else final


@cache
def style(name: str) -> Markup:
    sheet = resources.files("dosearch_bridge._report").joinpath("templates", name)
    return tag("style", Markup(sheet.read_text(encoding="utf-8")))
