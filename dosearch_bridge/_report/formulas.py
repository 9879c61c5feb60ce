"""Formulas as HTML, which needs no font and breaks across lines, as MathML does not."""

from __future__ import annotations

from dataclasses import replace

from markupsafe import Markup

from dosearch_bridge._estimation.formula.choice import written_ratio
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._rendering.formula import TEXT, write_formula, write_term
from dosearch_bridge._report.templating import subscripted, text
from dosearch_bridge.model import Counterfactual, Distribution, Expression, Problem
from dosearch_bridge.model.names import quote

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


def term(distribution: Distribution | Counterfactual) -> Markup:
    return Markup(write_term(distribution, HTML))


def formula(expression: Expression | str, problem: Problem | None, md_sym: str = "1") -> Markup:
    if isinstance(expression, str) or problem is None:
        return subscripted(str(expression))
    return Markup(write_formula(expression, problem, HTML, md_sym))


def as_estimated(account: Account) -> Markup:
    if account.instrument is None or isinstance(account.formula, str):
        return formula(account.formula, account.problem)
    return Markup(written_ratio(account.formula, lambda side: formula(side, account.problem)))
