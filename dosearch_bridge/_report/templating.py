"""Fills in the templates. All that they print is escaped, so a user's name or label can only be text."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from dosearch_bridge._estimation.formula.choice import written_ratio
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._messages import Wording, worded
from dosearch_bridge._rendering.formula import TEXT, write_formula, write_term
from dosearch_bridge._rendering.pointers import formula_lines
from dosearch_bridge._report import tables, words
from dosearch_bridge._report.study import Lacking
from dosearch_bridge.model import Expression, Problem
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.time.unrolling import roles_of

_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff"
# Two such names side by side would swap places, and take the brackets between them along.
RIGHT_TO_LEFT_WORDS = re.compile(rf"[{_RIGHT_TO_LEFT}](?:[ _\d\u200c\u200d]*[{_RIGHT_TO_LEFT}])*[_\d]*")
# Characters that no file may hold, and those that would turn the rest of a line round.
_UNSHOWABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
# P1(t) is a variable with time, and no probability.
_SUBSCRIPTS = re.compile(r"([ΣΠ])_\{([^{}]*)\}|\b([PG])(\d+)(?=\((?![<≤]?[tK](?:-\d+)?\)))")
# A term such as P(A,B,C) has no space for a line to break at.
_TIGHT_COMMA = re.compile(r",(?=[^\s\d])")
# Formulas are HTML, which needs no font and breaks across lines, as MathML does not.
HTML = replace(
    TEXT,
    name=lambda name: f"<var>{text(quote(name))}</var>",
    bar="&nbsp;| ",
    comma=", ",
    subscript="{}<sub>{}</sub>",
    sum='<span class="sum">Σ</span><sub>{}</sub> {}',
    ratio='<span class="ratio"><span>{}</span><span class="unseen"> / </span><span>{}</span></span>',
    ratio_brackets=False,
    where=",<br>where {} = {}",
)


def render(template: str, wording: Wording, /, **facts: object) -> str:
    return _environment(wording).get_template(template).render(facts)


@cache
def _environment(wording: Wording) -> Environment:
    environment = Environment(
        loader=PackageLoader("dosearch_bridge._report"),
        autoescape=True,
        finalize=partial(_printed, wording),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        extensions=["jinja2.ext.do"],
    )
    environment.globals.update(wording=wording, tables=tables, words=words, roles_of=roles_of)
    environment.filters.update(plain=_plain, quote=quote, subscripted=subscripted, thousands="{:,}".format)
    environment.filters.update(term=lambda term: Markup(write_term(term, HTML)))
    environment.globals.update(
        formula_lines=formula_lines, written_formula=_formula, as_estimated=_as_estimated
    )
    environment.tests["lacking"] = lambda finding: isinstance(finding, Lacking)
    return environment


def _printed(wording: Wording, value: object) -> Markup:
    """Each `{{ value }}` goes through this, so a message is always put into the reader's words."""
    return text(worded(value, wording) if isinstance(value, str) else value)


def _plain(value: str) -> Markup:
    """For an attribute, where no tag may stand."""
    return escape(showable(value))


def showable(value: str) -> str:
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], value)


def text(value: object) -> Markup:
    if isinstance(value, Markup):
        return value
    escaped = _TIGHT_COMMA.sub(",<wbr>", str(escape(showable(str(value)))))
    return Markup(RIGHT_TO_LEFT_WORDS.sub(r"<bdi>\g<0></bdi>", escaped))


def subscripted(formula: str) -> Markup:
    """Sets the Σ_{Z} and the P2( of a formula in plain text. Only a name in quotes could hold the like."""
    if '"' in formula:
        return text(formula)
    return Markup(_SUBSCRIPTS.sub(r"\1\3<sub>\2\4</sub>", str(text(formula))))


def _formula(expression: Expression | str, problem: Problem | None, md_sym: str = "1") -> Markup:
    if isinstance(expression, str) or problem is None:
        return subscripted(str(expression))
    return Markup(write_formula(expression, problem, HTML, md_sym))


def _as_estimated(account: Account) -> Markup:
    if account.instrument is None or isinstance(account.formula, str):
        return _formula(account.formula, account.problem)
    return Markup(written_ratio(account.formula, lambda side: _formula(side, account.problem)))
