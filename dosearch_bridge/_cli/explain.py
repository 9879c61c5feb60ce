"""The flags that ask why, why not, and what next."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from typing import TYPE_CHECKING

from dosearch_bridge._cli.inputs import Arguments, chosen, without_conflict
from dosearch_bridge._cli.output import COMMAND_LINE, Section, confirm_before_printing, fields
from dosearch_bridge._reading.tokens import END, NAME, Line
from dosearch_bridge.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from dosearch_bridge._advice.counterexample import Counterexample
    from dosearch_bridge._advice.fragility import Fragility
    from dosearch_bridge._advice.suggestions import Suggestions
    from dosearch_bridge._estimand import Estimand
    from dosearch_bridge._rendering.document import Explanation


def is_asked(options: Namespace) -> bool:
    flags = [options.explain, options.counterexample, options.with_counterexample, options.fragility]
    flags += [options.adjustment_sets, options.implications, options.instruments]
    return any([*flags, options.suggest, _choices(options)])


def run(estimand: Estimand, options: Namespace) -> Mapping[str, Section]:
    def shown(explanation: Explanation, document: object) -> Section:
        explanation = _with_flags(explanation)
        if options.markdown:
            return Section(explanation.markdown, document, explanation.markdown)
        return Section(explanation.text, document, explanation.latex)

    time, choices = chosen(options, "seconds"), _choices(options)
    sections = {}
    if options.with_counterexample and estimand.status in ("not_found", "undecided"):
        sections["exact_counterexample"] = Section("No exact counterexample was found, which proves nothing.")
    if options.explain:
        why = estimand.explain()
        sections["explanation"] = shown(why, fields(_with_flags(why), "text", "markdown", "latex"))
    if options.counterexample:
        if found := estimand.counterexample(**time):
            sections["counterexample"] = shown(found.explain(), _counterexample_json(found))
        elif estimand:
            sections["counterexample"] = Section("No counterexample exists.")
        else:
            sections["counterexample"] = Section("No counterexample was found, which proves nothing.")
    if options.suggest or choices:
        changes = estimand.suggest(**choices, **time)
        for change in changes:
            confirm_before_printing(change.estimand, "The answer after a suggested change")
        sections["suggestions"] = shown(changes.explain(), _suggestions_json(changes))
    if options.fragility and estimand:
        fragility = estimand.fragility(**time)
        sections["fragility"] = shown(fragility.explain(), _fragility_json(fragility))
    elif options.fragility:
        sections["fragility"] = Section(
            "--fragility needs a formula." + " Try --suggest." * (not estimand.problem.follow_up)
        )
    if estimand.report.draw_derivation and (dot := estimand.derivation_dot):
        sections["derivation_dot"] = Section(dot, dot)
    if options.draw_graph is not None:
        estimand.draw_graph().save(options.draw_graph)
    if options.draw_derivation is not None and estimand.derivation_dot:
        estimand.draw_derivation().save(options.draw_derivation)
    elif options.draw_derivation is not None:
        sections["derivation_file"] = Section("There is no derivation to draw, so its file was not written.")
    return sections


def _with_flags(explanation: Explanation) -> Explanation:
    from dosearch_bridge._rendering.document import reworded

    return reworded(explanation, COMMAND_LINE)


def _choices(options: Namespace) -> Arguments:
    choices: Arguments = {"study_cost": options.study_cost, "limit": options.suggestions}
    if options.can_measure is not None:
        choices["measure"] = _priced_names(options.can_measure, "--can-measure")
    if options.can_randomize is not None:
        choices["randomize"] = _priced_names(options.can_randomize, "--can-randomize")
    if options.can_assume is not None:
        edges = [_priced_edge(text) for text in options.can_assume if text.strip()]
        choices["assume"] = without_conflict(edges, "--can-assume")
    return {key: value for key, value in choices.items() if value is not None}


def _priced_names(texts: list[str], flag: str) -> dict[str, float | None]:
    costs = []
    for text in texts:
        line = Line(text, flag, 1)
        while not line.take(END):
            name = line.name()
            costs.append((name, _cost(line.expect(NAME, "a cost").text, flag) if line.take("=") else None))
            if not line.take(",") and line.peek().kind != END:
                line.unexpected("',' or '='")
    return without_conflict(costs, flag)


def _priced_edge(text: str) -> tuple[str, float | None]:
    edge, sign, cost = text.rpartition("=")
    return (edge.strip(), _cost(cost, "--can-assume")) if sign and '"' not in cost else (text.strip(), None)


def _cost(text: str, flag: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} has the cost {text!r}, which is no number.") from None


def _suggestions_json(found: Suggestions) -> dict[str, object]:
    changes = [
        fields(change, "kind", "cost", "trivial", "source", "variable", "edge")
        | {"term": change.term and str(change.term)}
        | fields(change.estimand, "formula", "text")
        for change in found
    ]
    return fields(found, "needed", "exhaustive") | {"changes": changes}


def _fragility_json(found: Fragility) -> dict[str, object]:
    confounders = [{"between": pair, "status": status} for pair, status in found.confounders.items()]
    return {"confounders": confounders, **fields(found, "source_sets", "exhaustive")}


def _counterexample_json(found: Counterexample) -> dict[str, object]:
    def mechanism(table: pd.Series) -> dict[str, object]:
        chances = table.to_numpy().reshape(table.index.levshape).tolist()
        return {"parents": list(table.index.names[:-1]), "table": chances}

    models = [{name: mechanism(table) for name, table in model.items()} for model in found.models]
    return {"term": str(found.term), **fields(found, "at", "values", "mismatch"), "models": models}
