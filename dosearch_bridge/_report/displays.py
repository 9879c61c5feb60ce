"""Each result as HTML, for a notebook and for the page alike."""

from __future__ import annotations

import math
import re
from typing import Any

import pandas as pd
from markupsafe import Markup

from dosearch_bridge._rendering.source_key import source_key
from dosearch_bridge._report.markup import joined, notes, paragraph, prose, style, tag, with_subscripts
from dosearch_bridge._report.question import is_mediation
from dosearch_bridge._report.tables import estimates, grid, number, p_equals, p_value, ranges, span, table

MOST_BALANCED, MOST_TESTS = 25, 15
_OVERLAP = {"n": "units", "effective_n": "effective units", "largest_weight": "largest weight"}
_CHECKS = {"in_first": "in the first", "in_second": "in the second", "p_value": "p-value"}
_SHARES = {"outcome_share": "outcome share", "weight_share": "weight share", "change": "change if left out"}


def in_notebook(*parts: Any) -> str:
    """It takes the notebook's colours. The last two classes keep MathJax from reading `$` in a name."""
    return str(tag("div", style("parts.css"), *parts, kind="dosearch tex2jax_ignore mathjax_ignore"))


def routes_html(routes: Any) -> str:
    return in_notebook(routes_table(routes))


def diagnostics_html(found: Any) -> str:
    return in_notebook(diagnostics_tables(found))


def sensitivity_html(found: Any) -> str:
    return in_notebook(sensitivity_parts(found))


def graph_test_html(found: Any) -> str:
    return in_notebook(graph_test_parts(found))


def effect_html(effect: Any) -> str:
    title, how = effect.summary().split("\n")[:2]
    formula = joined(paragraph(with_subscripts(line), kind="math") for line in effect.formula.splitlines())
    parts = (
        effect_tables(effect),
        formula,
        _key(effect),
        factors(effect),
        shared_quantities(effect),
        notes(effect.notes),
    )
    return in_notebook(paragraph(tag("strong", title)), paragraph(how), *parts)


def _key(effect: Any) -> Markup:
    estimand = effect._origin.estimand
    lines = [] if estimand is None else source_key(estimand, range(len(estimand.problem.data)))
    used = [line for line in lines if re.search(rf"\b{line.split()[0]}\(", effect.formula)]
    return paragraph(f"{'; '.join(used)}.") if used else Markup()


def effect_tables(effect: Any) -> Markup:
    level = effect.confidence_level
    parts = [estimates(effect.to_frame(), level, "effect.to_frame()")]
    if effect.routes:
        parts += [heading("The routes that were pooled"), routes_table(effect.routes)]
    if is_mediation(effect.query):
        for title, name in (("Mediation", "mediation"), ("Proportion mediated", "proportion_mediated")):
            parts += [heading(title), estimates(getattr(effect, name).to_frame(), level, f"effect.{name}")]
    return joined(parts)


def routes_table(routes: Any) -> Markup:
    if not routes:
        return paragraph(repr(routes))
    frame, level = routes.to_frame(), next(iter(routes.values())).confidence_level
    weights = [f"{weight:.0%}" for weight in frame.iloc[:, -1]]
    figures = pd.concat([frame.iloc[:, :-1], pd.Series(math.nan, frame.index)], axis=1)
    agreement = "Their agreement could not be tested."
    if not math.isnan(routes.p_value):
        agreement = f"The test that the routes agree gives {p_equals(routes.p_value)}."
    return estimates(figures, level, "effect.routes", weight=weights) + paragraph(agreement)


def factors(effect: Any) -> Markup:
    frame = effect.factors
    if "missing" in frame and not frame["missing"].any():
        frame = frame.drop(columns="missing")
    return table(frame, "effect.factors", {"n": "units", "missing": "left out as missing"})


def shared_quantities(effect: Any) -> Markup:
    if not len(effect.checks):
        return Markup()
    return heading("Where the sources must agree") + table(effect.checks, "effect.checks", _CHECKS)


def bounds_html(bounds: Any) -> str:
    title, how = bounds.summary().split("\n")[:2]
    return in_notebook(paragraph(tag("strong", title)), paragraph(how), ranges(bounds), notes(bounds.notes))


def diagnostics_tables(found: Any) -> Markup:
    balance = found.balance
    worst = balance.loc[
        balance["before"].abs().sort_values(ascending=False).index[:MOST_BALANCED]
    ].sort_index()
    parts = []
    if len(found.overlap):
        overlap = found.overlap.round(
            {"n": 0, "effective_n": 0, "largest_weight": 2, "capped": 3, "unsupported": 3}
        )
        parts += [
            heading("Overlap"),
            paragraph(
                "Weights average 1. “Capped” is the share of the weight that was cut off, and "
                "“unsupported” the share of the population that almost no row is like."
            ),
            table(overlap, "diagnostics.overlap", _OVERLAP),
        ]
    if len(worst):
        more = f" These are the {len(worst)} largest of {len(balance):,}." * (len(balance) > len(worst))
        parts += [
            heading("Balance"),
            paragraph(f"Standardised differences from the population, before and after weighting.{more}"),
            table(worst.round(3), "diagnostics.balance"),
        ]
    if len(found.learners):
        parts += [
            heading("Learners"),
            paragraph("How much each model explained in held-out rows, on a scale like that of R²."),
            table(found.learners.round(3), "diagnostics.learners"),
        ]
    return joined(parts) or paragraph("This estimate has no weights and no models to check.")


def sensitivity_parts(found: Any) -> Markup:
    """Its printed sentences, with a table of HTML in place of the one that follows a colon."""
    ends = [found.bounds(*shares) for shares in found.covariates.iloc[:, :2].to_numpy()]
    frame = found.covariates.assign(lower=[end[0] for end in ends], upper=[end[1] for end in ends])
    headings = _SHARES | {"lower": "lower bound", "upper": "upper bound"}
    parts = []
    for block in repr(found).split("\n\n"):
        first = block.partition("\n")[0]
        if first.endswith(":") and len(frame):
            parts += [paragraph(first), table(frame.round(10).reset_index(), "covariates", headings)]
        else:
            parts.append(prose(block))
    return joined(parts)


def graph_test_parts(found: Any) -> Markup:
    """The verdict and the explanations of its summary, with the tests as a table."""
    verdict, *blocks = found.summary().split("\n\n")
    tests = found.to_frame()
    tests, parts = tests[tests["rejected"].notna()], [paragraph(verdict, kind="caution" * found.rejected)]
    if len(tests):
        rows = [
            [
                row.test,
                row.sources if tests["sources"].nunique() > 1 else "",
                row.where if isinstance(row.where, str) else "",
                number(row.estimate, 2),
                span(row.lower, row.upper, 2),
                p_value(row.adjusted_p_value),
                "fails" if row.rejected else "",
                row.formula if isinstance(row.formula, str) else "",
            ]
            for row in tests.head(MOST_TESTS).itertuples()
        ]
        headings = [
            "claim",
            "sources",
            "largest departure",
            "size",
            "interval",
            "p-value",
            "result",
            "formula",
        ]
        more = f" {len(tests) - len(rows):,} more tests are in test_graph().to_frame()." * (
            len(tests) > len(rows)
        )
        key = (
            f"A ⊥ B | C claims that A and B are independent given C. Each size is a "
            f"{' or a '.join(tests['measure'].unique())}, which is 0 if the graph is true. The intervals and "
            f"p-values allow for the number of tests.{more}"
        )
        parts += [grid(headings, rows, [3, 4, 5]), paragraph(key)]
    if found.rejected:
        parts.append(prose(blocks[1]))
    return joined([*parts, notes([*found.notes, *found._untested()])])


def heading(title: str) -> Markup:
    return tag("h3", title)
