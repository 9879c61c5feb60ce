import re
import unicodedata

import pytest
from explain_typesetters import (
    LATIN_AND_GREEK,
    OTHER_SCRIPTS,
    has_katex,
    has_pdflatex,
    katex_faults,
    pdflatex_faults,
    renamed,
)
from programs import needs

from dosearch_bridge import dosearch
from dosearch_bridge._rendering.latex_names import latex_name

needs_katex = needs(has_katex(), "Node and KaTeX")
needs_pdflatex = needs(has_pdflatex(), "pdflatex")

PROBLEMS = [
    (("P(X,Y,Z)", "P(Y|do(X))", "X -> Z -> Y; X <-> Y"), {}),
    (("P(X,Y,Z)", "P(Y|do(X))", "X -> Z -> Y; X <-> Z"), {}),
    (("P(X|Y)\nP(Y|X)", "P(Y)", "X -> Y"), {}),
    (("P(X|Y)", "P(Y|do(X))", "X -> Y"), {}),
    (("P(X*,Y,R)", "P(X)", "X -> Y -> R"), {"missing_data": "R : X"}),
    (("P(X*,R)", "P(X)", "X -> R"), {"missing_data": "R : X"}),
    (("P(A,X,Y)", "P(Y|do(X))", "X -> Y : A = 1\nL -> X : A = 0\nL -> Y\nA -> X\nA -> Y"), {}),
]


def explanations(pool):
    for number, (arguments, special) in enumerate(PROBLEMS):
        estimand = dosearch(renamed(dosearch(*arguments, **special).problem, pool, 4 * number))
        advice = [estimand.fragility()] if estimand else [estimand.suggest(), estimand.counterexample()]
        yield from (item.explain() for item in (estimand, *advice))


def characters(stop):
    return [c for c in map(chr, range(32, stop)) if unicodedata.category(c) not in ("Cc", "Cs")]


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("X", "X"),
        ("R_X", "R_{X}"),
        ("X*", "{X^{*}}"),
        ("age", r"\text{age}"),
        ("blood_pressure", r"{\text{blood}{\_}\text{pressure}}"),
        ("β", r"{\beta}"),
    ],
)
def test_usual_names(name, latex):
    assert latex_name(name) == latex


def test_different_names_are_written_differently():
    names = [
        "X1",
        "X_1",
        "X₁",
        "X*",
        "X**",
        "X" + "*" * 5000,
        "A",
        "Α",
        *LATIN_AND_GREEK,
        *OTHER_SCRIPTS,
    ]
    assert len(set(map(latex_name, names))) == len(names)


def test_text_holds_no_command_since_mathjax_would_print_it():
    for name in LATIN_AND_GREEK + OTHER_SCRIPTS:
        assert not re.search(r"\\text\{[^}]*[\\$]", latex_name(name))


def test_names_are_no_markup_in_markdown():
    for explanation in explanations(LATIN_AND_GREEK):
        outside_math = re.sub(r"\$(?:\\.|[^$\\])+\$", "", explanation.markdown)
        assert not re.search(r"[$<>*_`\[\\&#|]", outside_math)
        assert not re.search(r"<[A-Za-z/!]|`|\]\(", explanation.markdown)


@needs_katex
def test_the_katex_check_can_fail():
    assert len(katex_faults([r"\text{a_b}", "x"])) == 1


@needs_katex
def test_everything_parses_in_katex():
    signs = characters(0x3100)
    names = ["".join(signs[i : i + 50]) for i in range(0, len(signs), 50)]
    written = [latex_name(name) + "'" for name in names + LATIN_AND_GREEK + OTHER_SCRIPTS]
    written += [explanation.latex for explanation in explanations(LATIN_AND_GREEK + OTHER_SCRIPTS)]
    assert katex_faults(written) == []


@needs_pdflatex
def test_latin_and_greek_compile_in_pdflatex():
    letters = [
        c
        for c in characters(0x2000)
        if c < "\u0180" or unicodedata.name(c, "").startswith(("LATIN", "GREEK"))
    ]
    written = [latex_name(name) + "'" for name in letters + LATIN_AND_GREEK]
    assert (
        pdflatex_faults(written + [explanation.latex for explanation in explanations(LATIN_AND_GREEK)]) == []
    )
    assert pdflatex_faults([latex_name("年齢")])
