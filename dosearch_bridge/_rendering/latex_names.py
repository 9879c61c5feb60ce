"""A user's name as LaTeX that shows it and does nothing else.

The output suits KaTeX, MathJax and pdflatex alike. They disagree about commands inside `\\text`, so
punctuation goes outside it, as math symbols. None of it means anything to Markdown or HTML.
"""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from itertools import groupby

from dosearch_bridge.model.time.variables import is_timed, stem

_SYMBOL = re.compile(r"([A-Za-z])(?:_([A-Za-z]?[0-9]+|[A-Za-z]))?")
_NUMBERED = re.compile(r"[A-Za-z][0-9]+")
_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathrm{o} pi rho
varsigma sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega
vartheta phi varpi varrho epsilon"""
_SIGNS = {
    **{c: "\\" + c for c in "#$%&_{}"},
    **dict(zip("αβγδεζηθικλμνξοπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩϑϕϖϱϵ", ["\\" + s for s in _GREEK.split()], strict=True)),
    **{greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
    **{c: f"{{}}_{{{digit}}}" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{c: f"{{}}^{{{digit}}}" for digit, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    "\\": r"\backslash",
    "^": r"\hat{\ }",
    "~": r"\sim",
    "`": r"\grave{\ }",
    "*": r"\ast",
    "|": r"\vert",
    "[": r"\lbrack",
    "]": r"\rbrack",
    "<": "<",
    ">": ">",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "−": "-",
    "→": r"\to",
    "ħ": r"\hbar",
}
_ACCENTS = {
    "\u0300": r"\grave",
    "\u0301": r"\acute",
    "\u0302": r"\hat",
    "\u0303": r"\tilde",
    "\u0304": r"\bar",
    "\u0306": r"\breve",
    "\u0307": r"\dot",
    "\u0308": r"\ddot",
    "\u0309": r"\overset{?}",
    "\u030a": r"\mathring",
    "\u030c": r"\check",
    "\u0313": r"\overset{,}",
    "\u031b": r"\overset{\ ,}",
    "\u0323": r"\underset{\cdot}",
    "\u0326": r"\underset{,}",
    "\u0331": r"\underline",
    "\u0342": r"\tilde",
    "\u0345": r"\underset{\iota}",
}
# KaTeX refuses many of these in text.
_MATH_SIGN = re.compile("[\u02b9\u203c\u2100-\u2121\u2123-\u23ff\u27c0-\u2aff\U0001d6a4\U0001d6a5]")
_NOT_IN_T1 = "ĦĸĿŀŉŦŧſ"  # the letters below U+0180 that pdflatex cannot set


@lru_cache(maxsize=4096)
def latex_name(name: str) -> str:
    """Math-mode LaTeX, to which primes can be appended."""
    if name.endswith("*") and len(name) > 1 and not name.endswith("**"):
        return f"{{{latex_name(name[:-1])}^{{*}}}}"
    if is_timed(name):
        return latex_name(stem(name)) + name[len(stem(name)) :].replace("<", "{<}")
    if symbol := _SYMBOL.fullmatch(name):
        return f"{symbol[1]}_{{{symbol[2]}}}" if symbol[2] else name
    if _NUMBERED.fullmatch(name):  # no subscript, or it would look like X_1
        return rf"\mathit{{{name}}}"
    return latex_text(name)


def latex_text(text: str) -> str:
    """Any text, upright, as one math-mode atom."""
    pieces = []
    for is_plain, run in groupby(unicodedata.normalize("NFC", text), _is_plain):
        if is_plain:
            # Split where TeX would join two dashes, quotes or spaces into one.
            pieces += [rf"\text{{{part}}}" for part in re.split(r"(?<=([-', ]))(?=\1)", "".join(run))[::2]]
        else:
            pieces += [f"{{{_as_math(character)}}}" for character in run]
    return pieces[0] if len(pieces) == 1 else f"{{{''.join(pieces)}}}"


def _is_plain(character: str) -> bool:
    """Whether it can stand inside `\\text` as it is."""
    if character in _SIGNS or character in _NOT_IN_T1 or not character.isprintable():
        return False
    if character < "\u0180":
        return True
    # Past here pdflatex knows almost no Latin or Greek. Other scripts are left to a Unicode engine.
    if _MATH_SIGN.match(character):
        return False
    described = unicodedata.name(character, "").split()
    return not ({"LATIN", "GREEK", "COMBINING"} & set(described[:2]))


def _as_math(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and _ACCENTS.keys() >= set(marks) and (base in _SIGNS or _is_plain(base)):
        written = latex_text(base)
        for mark in marks:
            written = f"{_ACCENTS[mark]}{{{written}}}"
        return written
    return rf"\langle\text{{U+{ord(character):04X}}}\rangle"
