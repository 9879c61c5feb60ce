"""Sentences with mathematics in them, written once and set as text, Markdown or LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from dosearch_bridge._messages import Either, Message, Wording, worded
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.formula import LATEX, TEXT, write_term
from dosearch_bridge._rendering.latex_names import latex_name, latex_text
from dosearch_bridge.model import Counterfactual, Distribution
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.paths import Path

_LATEX_LINE = 68  # characters; \text does not wrap
_ARROWS = {"->": r"\to", "<-": r"\leftarrow", "<->": r"\leftrightarrow"}
_HARMLESS = re.compile(r"[A-Za-z0-9,.;:()'+/=-]*")
# In characters of the plain text: about what a notebook's line holds.
_LONGEST_UNBROKEN = 90
_DISPLAY = r"\displaystyle "
_TOKENS = re.compile(r"\\(?:begin|end)\{\w+\}|\\(?:left|right)\b|\\, |\\.|, |.", re.S)


class Math(NamedTuple):
    text: str
    latex: str


Phrase: TypeAlias = tuple[str | Math, ...]


@dataclass(frozen=True)
class Block:
    """A paragraph, or with a `marker` ("1." or "-") an item of a list. `notes` go on lines below it."""

    phrase: Phrase
    marker: str = ""
    notes: Sequence[Phrase] = ()


@stable_pickle()
class Explanation(str):
    r"""Plain text that also comes as `markdown` and `latex`. A notebook shows the Markdown.

    The LaTeX is one `align*` environment, for amsmath, KaTeX or MathJax.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> explanation = dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y").explain()
    >>> explanation.latex.splitlines()[0]
    '\\begin{align*}'
    """

    markdown: str
    latex: str
    _blocks: Sequence[Block]  # for the report to set

    _NOT_PICKLED = ("_blocks",)

    @property
    def text(self) -> str:
        """The plain text, as an ordinary string."""
        return str(self)

    def __repr__(self) -> str:
        return self.text

    def _repr_markdown_(self) -> str:
        return self.markdown


class Explained:
    """A result that shows itself through its `explain()`."""

    def explain(self) -> Explanation:
        """The result in words: plain text, with the attributes `markdown` and `latex`."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.explain().text

    def _repr_markdown_(self) -> str:
        return self.explain().markdown


def say(template: str, *values: int | str | Math | Phrase) -> Phrase:
    """The template with a value for each {}."""
    words = template.split("{}")
    pieces: list[str | Math] = [words[0]]
    for value, following in zip(values, words[1:], strict=True):
        if isinstance(value, int):
            pieces.append(str(value))
        else:
            pieces += [value] if isinstance(value, str | Math) else value
        pieces.append(following)
    return tuple(pieces)


def either(python: str, command_line: str) -> Message:
    """What the reader would type."""
    return Message("{call}", call=Either(python, command_line))


def series(items: Iterable[int | str | Math | Phrase]) -> Phrase:
    """a, b and c."""
    values = list(items)
    separators = [", "] * (len(values) - 2) + [" and "] * (len(values) > 1)
    return say("{}" + "{}".join([*separators, ""]) if values else "", *values)


def listing(items: Iterable[Phrase | Math], separator: str = "; ") -> Phrase:
    """a; b; c, for items with commas of their own."""
    values = list(items)
    return say(separator.join(["{}"] * len(values)), *values)


def math(text: str, latex: str, *parts: Math) -> Math:
    """Two templates, filled with the same parts."""
    return Math(text.format(*[p.text for p in parts]), latex.format(*[p.latex for p in parts]))


def joined(text: str, latex: str, parts: Iterable[Math]) -> Math:
    parts = list(parts)
    return Math(text.join(part.text for part in parts), latex.join(part.latex for part in parts))


def name(variable: str) -> Math:
    return Math(quote(variable), latex_name(variable))


def names(variables: Iterable[str]) -> Phrase:
    return series(map(name, variables))


def term(distribution: Distribution | Counterfactual, md_sym: str = "1") -> Math:
    return Math(write_term(distribution, TEXT, md_sym), write_term(distribution, LATEX, md_sym))


def edge(tail: str, arrow: str, head: str) -> Math:
    return path(Path((tail, head), (arrow,)))


def path(steps: Path) -> Math:
    onward = zip(steps.arrows, steps.nodes[1:], strict=True)
    latex = [latex_name(steps.nodes[0]), *[f"{_ARROWS[arrow]} {latex_name(node)}" for arrow, node in onward]]
    return Math(str(steps), " ".join(latex))


def sources(positions: Iterable[int]) -> Phrase:
    numbers = [position + 1 for position in sorted(positions)]
    return say("source {}" if len(numbers) == 1 else "sources {}", series(numbers))


def typeset(blocks: Sequence[Block]) -> Explanation:
    text, markdown, latex = [], [], []
    for previous, block in zip([None, *blocks], blocks, strict=False):
        if previous and not (previous.marker and block.marker):
            markdown.append("")
            if not block.marker:
                text.append("")
                latex.append("&")
        lead = f"{block.marker} " if block.marker else ""
        indent = " " * len(lead)
        text.append(("  " if lead else "") + lead + _text(block.phrase))
        text += [f"    {indent}{_text(note)}" for note in block.notes]
        lines = [lead + _markdown(block.phrase), *[indent + _markdown(note) for note in block.notes]]
        markdown.append("  \n".join(lines))
        latex += _latex((lead, *block.phrase), r"\quad " if lead else "")
        latex += [line for note in block.notes for line in _latex(note, r"\qquad ")]
    explanation = Explanation("\n".join(text))
    explanation._blocks = blocks
    explanation.markdown = "\n".join(markdown)
    explanation.latex = "\\begin{align*}\n" + " \\\\\n".join(latex) + "\n\\end{align*}"
    return explanation


def reworded(explanation: Explanation, wording: Wording) -> Explanation:
    """In the words of another front end."""

    def phrase(pieces: Phrase) -> Phrase:
        return tuple(worded(piece, wording) if isinstance(piece, str) else piece for piece in pieces)

    blocks = explanation._blocks
    if not any(isinstance(piece, Message) for b in blocks for line in (b.phrase, *b.notes) for piece in line):
        return explanation
    return typeset([Block(phrase(b.phrase), b.marker, list(map(phrase, b.notes))) for b in blocks])


def _text(phrase: Phrase) -> str:
    return "".join(piece if isinstance(piece, str) else piece.text for piece in phrase)


def _markdown(phrase: Phrase) -> str:
    def word(match: re.Match[str]) -> str:
        # Prose from other layers can quote names.
        return match[0] if _HARMLESS.fullmatch(match[0]) else f"${latex_text(match[0])}$"

    def formula(piece: Math) -> str:
        parts = _broken(piece.latex) if len(piece.text) > _LONGEST_UNBROKEN else [piece.latex]
        return " ".join(f"${part}$" for part in parts)

    return "".join(re.sub(r"\S+", word, p) if isinstance(p, str) else formula(p) for p in phrase)


def _broken(latex: str) -> list[str]:
    """Split after each factor and each comma, except inside braces, as of a fraction, or among cases.

    A notebook breaks no line inside a formula, but it does between two.
    """
    style = _DISPLAY if latex.startswith(_DISPLAY) else ""
    found, depth = [""], 0
    for token in _TOKENS.findall(latex.removeprefix(style)):
        depth += token == "{" or token.startswith(r"\begin")
        depth -= token == "}" or token.startswith(r"\end")
        if depth == 0 and token in (r"\, ", ", "):
            found[-1] += "," * (token == ", ")
            found.append("")
        elif depth == 0 and token in (r"\left", r"\right"):
            found[-1] += r"\Big"  # A pair of these could not be parted.
        else:
            found[-1] += token
    return [style + piece.strip() for piece in found if piece.strip()]


def _latex(phrase: Phrase, indent: str) -> list[str]:
    lines: list[list[str | Math]] = [[]]
    width = 0
    for piece in phrase:
        for token in re.findall(r"\S+ ?| ", piece) if isinstance(piece, str) else [piece]:
            size = len(token if isinstance(token, str) else token.text)
            if width and width + size > _LATEX_LINE and size > 2:
                lines.append([])
                width = 0
            width += size
            line = lines[-1]
            if line and isinstance(line[-1], str) and isinstance(token, str):
                line[-1] += token
            else:
                line.append(token)
    written = ["".join(latex_text(p) if isinstance(p, str) else p.latex for p in line) for line in lines]
    return [f"& {indent * min(row + 1, 2)}{line}" for row, line in enumerate(written)]
