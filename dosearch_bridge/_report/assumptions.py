"""The assumptions in words, each with its heading."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from dosearch_bridge._qualifying import as_answer
from dosearch_bridge._rendering.arms import TILT, tilted_summaries
from dosearch_bridge._rendering.assumed import assumed_sentences
from dosearch_bridge._rendering.counterfactuals import assumptions
from dosearch_bridge._report import over_time
from dosearch_bridge._report.study import Study
from dosearch_bridge._report.words import assignment, names, p_equals, series
from dosearch_bridge.model import Problem
from dosearch_bridge.model.answer import assumptions_used, without_time
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.time.variables import is_timed


def of_the_graph(study: Study) -> Iterator[tuple[str, str]]:
    """They are read off the graph, so an answer need not rest on them all."""
    if study.estimand is None:
        return
    problem = study.estimand.problem
    graph, query = problem.graph, problem.query
    claims = ["Where it has no arrow there is no direct effect, and it shows every common cause."]
    for name in dict.fromkeys([*query.actions, *query.outcomes]):
        if not (study.is_over_time and is_timed(name)):
            claims.append(f"{quote(name)} {_causes(name, problem)}.")
    if study.is_over_time:
        claims.append("Every edge with time holds in every period.")
    if study.has_several_graphs:
        several = "What follows is read off the one that is shown."
        yield "One of several graphs is right.", " ".join([several, *claims])
    else:
        yield "The graph is right.", " ".join(claims)
    if study.is_over_time:
        yield from over_time.assumed(study)
    for position, source in enumerate(problem.data):
        if source.actions:
            yield (
                "Randomisation.",
                f"In source {position + 1}, {names(source.actions)} was set by intervention, and every "
                "unit received the value that is recorded.",
            )
    for node in problem.transportability:
        changed = names(sorted(head for tail, head in graph.directed if tail == node))
        differs = f"only in how {changed} comes about" if changed else "in nothing"
        other = "reference" if node in query.given else "target"
        yield "Populations.", f"The population {quote(node)} differs from the {other} population {differs}."
    for node in problem.selection_bias:
        yield "Selection.", f"Being in the sample {quote(node)} {_causes(node, problem)}."
    for indicator, variable in problem.missing_data:
        yield "Missing values.", f"Whether {quote(variable)} is recorded {_causes(indicator, problem)}."
    for (tail, head), contexts in sorted(graph.labels.items()):
        where = series((assignment(dict(context)) for context in contexts), "or where")
        yield "Context.", f"{quote(tail)} has no direct effect on {quote(head)} where {where}."
    if query.actions:
        yield (
            "Consistency and no interference.",
            f"Setting {names(query.actions)} is well defined, has the effect that the same value has when "
            "it occurs by itself, and affects no other unit.",
        )
    alike = ", and means the same in every source" if len(problem.data) > 1 else ""
    is_mismeasured = any(each.kind == "measures" for each in assumptions_used(study.estimand))
    yield "Measurement.", f"Each {'other ' * is_mismeasured}variable is measured without error{alike}."
    if study.estimand.assumed is not None and study.estimand.identifiable:
        yield "Beyond the graph.", " ".join(assumed_sentences(study.estimand))
    for position in tilted_summaries(study.estimand):
        yield "A published summary.", TILT.format(f"source {position + 1}")
    plain = without_time(replace(as_answer(study.estimand), holdings=None, assumed=None))
    for sentence in assumptions(plain):
        yield "Counterfactuals." if study.is_counterfactual else "Two values.", sentence


def tested(tests: pd.DataFrame) -> Iterator[str]:
    """A sentence for each row of `Departure.tests`."""
    for row in tests.itertuples():
        doubt = " That is a cause for doubt." if row.is_doubtful else ""
        yield f"A test that {row.test} gave {p_equals(row.p_value)}.{doubt}"


def _causes(name: str, problem: Problem) -> str:
    graph = problem.graph
    parents = sorted(t for t, head in graph.directed if head == name and t not in problem.transportability)
    partners = sorted(a if b == name else b for a, b in graph.bidirected if name in (a, b))
    measured = {problem.missingness.symbol(v) for v in problem.in_data} | problem.domain_nodes
    hidden = [v for v in parents if v not in measured]
    direct = f"depends directly only on {names(parents)}" if parents else "depends on no other variable"
    if hidden:
        direct += f" (no source measures {names(hidden, 'or')})"
    further = "further " if hidden else ""
    if partners:
        return f"{direct}, and may share {further}unmeasured causes only with {names(partners)}"
    return f"{direct}, and shares no {further}unmeasured cause with another variable"


def of_the_bounds(study: Study) -> Iterator[str]:
    """Those that the bounds used or, where the data refute them, those that were asked for."""
    bounds, asked = study.bounds, study.origin.asked
    if study.is_refuted and "monotone" in asked:
        yield f"These edges are assumed to be monotone in every unit: {asked['monotone']}."
    if bounds and "formula" not in bounds.methods:
        yield from bounds._assumed
        if "outcome_range" in asked:
            yield f"The outcome is taken to lie in {asked['outcome_range']}."


def of_the_data(study: Study) -> Iterator[tuple[str, str]]:
    if study.instrument is not None:
        instrument, treatment = quote(study.instrument), names(study.query.actions)
        yield (
            "The instrument.",
            f"{instrument} changes {treatment} for some units, moves nobody the other way, and acts on "
            f"{names(study.query.outcomes)} only through {treatment}"
            + (f", once {study.held} is held fixed." if study.held else "."),
        )
    sampled = [facts for facts in study.origin.facts if facts and not facts.is_exact]
    if study.result is not None and sampled:
        units = "Clusters, or units where a source has none," if any(f.cluster for f in sampled) else "Units"
        words = f"{units} are drawn independently from what each source stands for."
        if any(facts.weights for facts in sampled):
            words += " The sampling weights are right."
        if len(sampled) > 1:
            words += " Sources share no units, unless they are one table or have a column of ids."
        yield "Sampling.", words
    if study.result is not None and any(facts and facts.is_exact for facts in study.origin.facts):
        yield "Known probabilities.", "A table of probabilities is exact, and adds no sampling error."
    method = study.effect.method if study.effect else ""
    if method == "standardization":
        yield "Models.", "The models are right. The intervals do not cover the error of a wrong model."
    elif method == "doubly_robust":
        yield "Models.", "The product of the errors of the regressions and of the weights is small."
    if study.is_refuted or (study.bounds and "formula" not in study.bounds.methods):
        values = "A discrete variable has only the values that the data show, or that were listed."
        yield "Bounds.", " ".join([values, *of_the_bounds(study)])
