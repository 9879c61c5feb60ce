"""The sections of the page. One that cannot be filled says why."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from dosearch_bridge._estimation.compliers import written_ratio
from dosearch_bridge._estimation.results.origin import (
    DRAWN,
    GENERATOR,
    SourceFacts,
    as_text,
    installed_versions,
)
from dosearch_bridge._rendering.counterfactuals import assumptions as counterfactual_assumptions
from dosearch_bridge._rendering.document import typeset
from dosearch_bridge._rendering.explanation import positivity
from dosearch_bridge._rendering.notebook import MOST_ARROWS, MOST_NODES
from dosearch_bridge._report import displays
from dosearch_bridge._report.displays import heading
from dosearch_bridge._report.figures import picture, plot, plot_of_lines
from dosearch_bridge._report.formulas import formula, source_symbol, term
from dosearch_bridge._report.markup import (
    bullets,
    folded,
    joined,
    lacking,
    notes,
    paragraph,
    prose,
    series,
    tag,
    with_subscripts,
)
from dosearch_bridge._report.methods import Methods, design
from dosearch_bridge._report.question import (
    data_assumptions,
    graph_assumptions,
    is_mediation,
    names,
    specification,
    target,
)
from dosearch_bridge._report.study import STORED_BARE, Lacking, Study, attempt
from dosearch_bridge._report.tables import estimates, grid, percent, ranges
from dosearch_bridge.model import Counterfactual, Expression, Problem
from dosearch_bridge.model.names import quote

# A graph shrinks to fit the page, but no further than this. Then it scrolls.
LEAST_SCALE = 0.4
MOST_TESTS_DRAWN = 40
Parts = Iterator[Any]


def question(study: Study) -> Parts:
    query = study.query
    yield paragraph(f"What is {target(query, study.problem)}? In symbols, that is ", term(query), ".")
    if not isinstance(query, Counterfactual) and query.actions:
        yield paragraph(
            f"It asks what {names(query.outcomes)} would be if {names(query.actions)} were set by "
            "intervention, and not what is seen among those who happen to have each value."
        )
    if specified := specification(study):
        yield paragraph(specified)


def graph(study: Study) -> Parts:
    problem = study.problem
    if problem is None:
        yield lacking(STORED_BARE)
        return
    if study.has_several_graphs:
        yield paragraph("The answer stands for several graphs, and this is one of them.")
    edges = [f"{quote(tail)} → {quote(head)}" for tail, head in sorted(problem.graph.directed)]
    edges += [f"{quote(a)} ↔ {quote(b)}" for a, b in sorted(problem.graph.bidirected)]
    if len(problem.variables) > MOST_NODES or len(edges) > MOST_ARROWS:
        yield lacking(
            f"With {len(problem.variables):,} variables and {len(edges):,} edges, the graph is too large to "
            "draw here. estimand.draw_graph() draws it."
        )
    else:
        yield picture(
            study.estimand.draw_graph().svg, "The causal graph", " ".join(_legend(problem)), LEAST_SCALE
        )
    if edges:
        yield folded(f"The edges as text ({len(edges):,})", bullets(edges, "edges"))


def _legend(problem: Problem) -> Iterator[str]:
    graph, query = problem.graph, problem.query
    recorded = {problem.missingness.symbol(name) for name in problem.mentioned} | problem.domain_nodes
    keys = {
        "Blue: an outcome.": True,
        "Green: a treatment.": query.actions,
        "Yellow: a condition, or marked as adjusted.": graph.adjusted.union(query.given)
        - problem.domain_nodes,
        "Dashed outline: not measured.": graph.nodes - recorded - problem.missingness.indicators,
        "Dashed arc with two heads: an unmeasured common cause.": graph.bidirected,
        "Square: points at what differs in another population.": problem.transportability,
        "Double circle: selection into a sample.": problem.selection_bias,
        "Grey: whether a value is recorded and, with a star, the column as recorded.": problem.missing_data,
        "A label says where its edge is absent.": graph.labels,
    }
    return (key for key, applies in keys.items() if applies)


def sources(study: Study) -> Parts:
    problem = study.problem
    if problem is None:
        yield lacking(
            STORED_BARE + " The table of factors, below, names those that were used." * bool(study.effect)
        )
        return
    rows = []
    for position, (given, facts) in enumerate(zip(problem.data, study.origin.facts, strict=True)):
        is_unused = bool(study.account) and position not in study.account["used"]
        details = ["No data were given."] if facts is None else list(_details(facts))
        kind = design(given, problem)
        lines = [f"{kind[0].upper()}{kind[1:]}.", *details]
        lines += ["The estimate does not use it."] * is_unused
        size = f"{facts.rows:,}" if facts and not facts.is_exact else ""
        symbol = source_symbol(position, len(problem.data))
        rows.append([symbol, _source_name(study, position), term(given), size, joined(lines, " ")])
    yield grid(["source", "name", "gives", "rows", "design and missing values"], rows, [3])
    if unnamed := [place for place, facts in enumerate(study.origin.facts, 1) if facts and not facts.name]:
        number = unnamed[0]
        yield paragraph(f"Tables and notes call a source without a name by its number: “input {number}”.")


def _source_name(study: Study, position: int) -> str:
    facts, declared = study.origin.facts[position], study.estimand.sources
    return (facts.name if facts else None) or (declared[position].name if declared else None) or ""


def _details(facts: SourceFacts) -> Iterator[Any]:
    if facts.is_exact:
        yield "Probabilities that are taken as known."
        return
    if facts.units is None:
        yield facts.fault
        return
    if facts.units != facts.rows:
        yield f"A table of counts, of {facts.units:,} units."
    if facts.weights:
        yield f"Weighted by {quote(facts.weights)}, for an effective size of {facts.effective_units:,.0f}."
    if facts.cluster:
        yield f"{facts.clusters:,} clusters, by {quote(facts.cluster)}."
    if not facts.weights or not facts.cluster:
        absent = [name for name, has in (("weights", facts.weights), ("clusters", facts.cluster)) if not has]
        yield f"No {series(absent, 'or')}."
    if facts.strata:
        yield f"Sampled within {names(facts.strata)}."
    if facts.randomized_within:
        yield f"Randomised within {names(facts.randomized_within)}."
    if facts.unit:
        yield f"Units are identified by {quote(facts.unit)}."
    missing = [f"{quote(name)} in {count:,} ({count / facts.units:.1%})" for name, count in facts.missing]
    yield f"Missing values: {series(missing)}." if missing else "No missing values."


def assumptions(study: Study) -> Parts:
    def item(title: str, words: Any) -> Markup:
        return joined([tag("strong", title), " ", words])

    estimand, items = study.estimand, []
    if estimand is None:
        yield lacking(f"Those of the graph cannot be listed. {STORED_BARE}")
    else:
        items += [item(*pair) for pair in graph_assumptions(estimand.problem, study.has_several_graphs)]
        items += [item("Counterfactuals.", sentence) for sentence in counterfactual_assumptions(estimand)]
    if estimand is not None and estimand.expression is not None:
        needs = prose(typeset(positivity(estimand, estimand.expression)))
        if study.effect and study.effect.formula != estimand.text:
            needs += paragraph(
                "What was estimated has another form, and needs the same of its own conditions."
            )
        items.append(item("Positivity.", "No stratum that the formula uses is impossible. " + needs))
    items += [item(*pair) for pair in data_assumptions(study)]
    yield bullets(items, "assumptions")


def identification(study: Study) -> Parts:
    estimand = study.estimand
    if estimand is None:
        yield lacking(f"The proof is absent. {STORED_BARE}")
    elif estimand.expression is None:
        yield prose(estimand.explain())
    else:
        identified = formula(estimand.expression, estimand.problem, estimand.report.md_sym)
        yield _equation(study, identified)
    if study.effect:
        yield from _as_estimated(study)
    if estimand is not None and (estimand.expression is not None or study.effect):
        yield from _key(study)
    if study.effect:
        yield from (heading("The factors that were estimated"), displays.factors(study.effect))
    if estimand is not None and estimand.expression is not None:
        yield folded(
            "The proof, which was checked by code that the search does not use", prose(estimand.explain())
        )


def _equation(study: Study, right: Any) -> Markup:
    return tag("div", term(study.query), " = ", right, kind="equation math")


def _as_estimated(study: Study) -> Parts:
    effect, estimand, account = study.effect, study.estimand, study.account
    if not account:
        yield _equation(study, effect.formula) if effect.formula else lacking("The formula was not stored.")
        return
    if study.routes:
        for name, route in study.routes.items():
            yield from (paragraph(f"The route by {name} estimates:"), *_written(route.account))
        return
    if effect.formula == estimand.text:
        return
    if study.instrument is not None:
        yield paragraph("The estimate is the instrument's effect on the outcome over that on the treatment:")
    else:
        yield paragraph("The estimate uses this form, which the graph allows too:")
    yield from _written(account)


def _written(account: Mapping[str, Any]) -> Parts:
    def typeset(expression: Expression | str) -> Markup:
        if isinstance(expression, str):
            return with_subscripts(expression)
        return formula(expression, account["problem"])

    estimated = account["formula"]
    if account["instrument"] is None or isinstance(estimated, str):
        yield tag("div", typeset(estimated), kind="equation math")
    else:
        yield tag("div", Markup(written_ratio(estimated, typeset)), kind="equation math")
    for source, (is_complete, weight) in account["weights"].items():
        rows = f"In it, the {'complete ' * is_complete}rows of source {source + 1} are weighted by:"
        yield from (paragraph(rows), tag("div", typeset(weight), kind="equation math"))


def _key(study: Study) -> Parts:
    data = study.estimand.problem.data
    entries = []
    for position, given in enumerate(data):
        name = _source_name(study, position)
        source = f"source {position + 1}" if len(data) > 1 else "the source"
        words = f" is a probability in {source}{f' ({name})' if name else ''}, which gives "
        entries.append(joined([source_symbol(position, len(data)), words, term(given), "."]))
    written = study.estimand.text + (study.effect.formula if study.effect else "")
    signs = "Σ sums over the values of the variables below it, or integrates where they are continuous."
    yield bullets([*entries, signs] if "Σ" in written else entries, "key")


def estimate(study: Study) -> Parts:
    effect, average = study.effect, study.origin.average
    if not effect:
        yield lacking(f"There is no estimate. {effect.reason}")
        return
    yield paragraph(effect.summary().split("\n")[1] + ".")
    if study.instrument is not None:
        yield paragraph("The first row is the effect among compliers. The rest are the instrument's effects.")
    if is_mediation(effect.query):
        name = effect.query.arguments[1]
        yield paragraph(
            f"The column {name} is the treatment that is given. The mediators take the values that they "
            f"would have under the treatment in the column {name}'."
        )
    if average is None:
        yield displays.effect_tables(effect)
    else:
        yield estimates(pd.DataFrame([average]), effect.confidence_level, "")
        yield paragraph("The effect at each of the frame's rows is in the estimate's cate_estimates.")
    if not len(effect.draws):
        yield lacking(
            "There are no intervals, since the estimate was made with bootstrap=0. In DoWhy, pass "
            "confidence_intervals=True to estimate_effect."
        )
    yield notes(effect.notes)
    if average is not None:
        return
    frame = effect.to_frame()
    lines = int(frame["quantity"].isin(["mean", "difference"]).sum()) or len(frame)
    yield plot_of_lines(effect.plot, "The estimates.", lines)
    if study.account.get("has_curve"):
        yield from _curve(effect)


def _curve(effect: Any) -> Parts:
    yield heading("Along the continuous variable")
    curve = attempt(lambda: effect.curve)
    if isinstance(curve, Lacking):
        yield lacking(f"There is no curve. {curve.reason}")
        return
    yield plot(effect.plot_curve, "The curve. Its band, if it has one, holds at all points at once.")
    yield folded("The curve as a table", estimates(curve.to_frame(), effect.confidence_level, "effect.curve"))


def bounds(study: Study) -> Parts:
    found = study.bounds
    if not found:
        yield lacking(f"There are no bounds. {found.reason}")
        return
    title = found.summary().partition("\n")[0]
    yield paragraph(
        f"{title}. Under the assumptions, the true value lies within the bounds. They are estimated, and the "
        f"{percent(found.confidence_level)} interval adds their sampling error. They are sharp if no valid "
        "bounds are narrower."
    )
    yield from (ranges(found), notes(found.notes))
    frame = found.to_frame()
    if np.isfinite(frame[["lower", "upper"]].to_numpy(float)).any():
        yield plot_of_lines(found.plot, "Bars are bounds, and lines their intervals.", len(frame))


def _by_route(study: Study, section: Callable[[Study], Parts]) -> Parts:
    for name, route in study.routes.items():
        yield tag("div", tag("h3", f"The route by {name}", kind="route"), *section(route))


def diagnostics(study: Study) -> Parts:
    if study.routes:
        yield from _by_route(study, diagnostics)
        return
    found = study.diagnostics
    if not found:
        yield lacking(f"There are no diagnostics. {found.reason}")
        return
    yield displays.diagnostics_tables(found)
    if len(found.balance):
        covariates = min(found.balance["covariate"].nunique(), displays.MOST_BALANCED)
        caption = "Balance. A difference below the dashed line is commonly taken as small."
        yield plot_of_lines(found._plot_balance, caption, covariates)


def graph_tests(study: Study) -> Parts:
    found = study.graph_test
    if isinstance(found, Lacking):
        yield lacking(f"The graph was not tested. {found.reason}")
        # The tests would include these comparisons.
        yield displays.shared_quantities(study.effect) if study.effect else ""
        return
    yield displays.graph_test_parts(found)
    if found.tested:
        caption = "The largest departure that each test found. Red diamonds fail."
        yield plot_of_lines(found.plot, caption, min(found.tested, MOST_TESTS_DRAWN))


def sensitivity(study: Study) -> Parts:
    if study.routes and study.wants_sensitivity:
        yield paragraph(
            "Each route has its own. A bias in one enters the pooled estimate by that route's weight."
        )
        yield from _by_route(study, sensitivity)
        return
    found = study.sensitivity
    if found:
        yield displays.sensitivity_parts(found)
        if 0 < len(found.covariates) < len(study.account.get("covariates", ())):
            yield paragraph(
                "Not every covariate is compared. effect.sensitivity(covariates) takes any others."
            )
        if found.covered:
            caption = "The bound on the effect, by the strength of a confounder. Points are covariates."
            yield plot(found.plot, caption, [4.6])
        return
    yield lacking(f"There is no bound on the bias from an unmeasured confounder. {found.reason}")
    if (
        study.wants_sensitivity
        and study.estimand is not None
        and study.estimand.identifiable
        and not study.is_route
    ):
        fragility = attempt(study.estimand.fragility)
        yield lacking(fragility.reason) if isinstance(fragility, Lacking) else prose(fragility.explain())


def next_steps(study: Study) -> Parts:
    found = attempt(study.estimand.suggest)
    if isinstance(found, Lacking):
        yield lacking(f"There are no suggestions. {found.reason}")
        return
    yield prose(found.explain())
    if len(found):
        yield paragraph(
            "The costs are the default ones, and only put the changes in order. estimand.suggest() takes "
            "your own, and what cannot be done. Only knowledge of the subject can rule out an edge."
        )


def methods(study: Study) -> Parts:
    written = Methods(study)
    yield paragraph(written.paragraph, kind="methods")
    yield heading("References") if written.cited else ""
    yield bullets(sorted(work.entry for work in written.cited), "references")


def reproduction(study: Study) -> Parts:
    origin = study.origin
    if origin.seed is None:
        yield lacking("The seed and the versions that made this result were not stored with it.")
    elif not study.has_data:
        yield paragraph("No data were used, so nothing on this page depends on a seed.")
    else:
        how = {DRAWN: "None was given, so it was drawn. ", GENERATOR: "A generator was passed, and gave it. "}
        yield paragraph(
            tag("strong", f"The seed is {origin.seed}. "),
            how.get(origin.seed_from, ""),
            "With the same data, arguments and versions, ",
            tag("code", f"random_state={origin.seed}"),
            " gives these numbers again.",
            " Bounds that ran out of time also depend on the machine's speed." if study.bounds else "",
            " A model of your own must take its seed from a random_state parameter."
            * bool(study.account.get("models")),
        )
    settings = {key: as_text(value) for key, value in study.account.get("settings", {}).items()}
    if study.bounds and study.bounds.confidence_level != 0.95:
        settings["confidence_level"] = as_text(study.bounds.confidence_level)
    if arguments := {**origin.asked, **settings, **study.account.get("models", {})}:
        yield grid(["argument", "value"], arguments.items())
    for title, versions in (
        ("Computed with", origin.versions),
        ("This page was written with", installed_versions()),
    ):
        if versions and (title == "Computed with" or versions != origin.versions):
            yield paragraph(f"{title} {series(f'{name} {version}' for name, version in versions.items())}.")
