"""The page of an effect, of bounds, or of an estimand with any verdict."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from markupsafe import Markup, escape

from dosearch_bridge._data.matching import match_sources
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._files import FilePath, write_text
from dosearch_bridge._report import sections
from dosearch_bridge._report.headline import headline
from dosearch_bridge._report.markup import joined, showable, style, tag
from dosearch_bridge._report.question import target
from dosearch_bridge._report.study import NO_DATA, Lacking, Study
from dosearch_bridge.errors import EstimationError, InputError, NotIdentifiedError, RefutedError
from dosearch_bridge.model.names import did_you_mean, listed

# The policy has the browser refuse any script, and anything from elsewhere.
_PAGE = Markup("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
{styles}
</head>
<body>
{body}
</body>
</html>
""")


def write_effect(effect: Any, path: FilePath, title: str | None, test_graph: bool, sensitivity: bool) -> None:
    study = Study(effect._origin, effect, None, test_graph, sensitivity)
    if study.is_a_no:
        study.bounds = Lacking("estimand.write_report(path, instrument=...) adds them to this page.")
    write_page(study, path, title)


def write_bounds(bounds: Any, path: FilePath, title: str | None, test_graph: bool) -> None:
    write_page(Study(bounds._origin, None, bounds, test_graph), path, title)


def write_estimand(
    estimand: Any,
    path: FilePath,
    sources: Any,
    seed: int,
    arguments: Mapping[str, Any],
    *,
    title: str | None,
    test_graph: bool,
    sensitivity: bool,
) -> None:
    study = study_of(estimand, sources, seed, arguments)
    write_page(replace(study, wants_tests=test_graph, wants_sensitivity=sensitivity), path, title)


def write_failure(
    estimand: Any,
    path: FilePath,
    given: Any,
    seed: int,
    arguments: Mapping[str, Any],
    error: Exception,
    test_graph: bool,
) -> None:
    """For a caller whose own estimate or bounds ended in this error."""
    sources = match_sources(estimand.problem, given, estimand.sources)
    origin = Origin().of_call(estimand, sources, seed, arguments)
    failure = Lacking(str(error), refutes=isinstance(error, RefutedError))
    is_of_bounds = failure.refutes or not (estimand.identifiable or "instrument" in origin.arguments)
    effect, bounds = (None, failure) if is_of_bounds else (failure, None)
    write_page(Study(origin, effect, bounds, test_graph), path, None)


def study_of(estimand: Any, given: Any, seed: int, arguments: Mapping[str, Any]) -> Study:
    """Estimates the query or, failing that, bounds it. Bad input raises, as it would without a report."""
    for_estimate, for_bounds = (
        _taken_by(method, arguments) for method in (estimand.estimate, estimand.bounds)
    )
    for name in arguments.keys() - for_estimate.keys() - for_bounds.keys():
        known = [
            *inspect.signature(estimand.estimate).parameters,
            *inspect.signature(estimand.bounds).parameters,
        ]
        raise InputError(f"Neither estimate nor bounds has an argument {name!r}.{did_you_mean(name, known)}")
    estimand.explain()  # It raises if the proof does not hold.
    sources = match_sources(estimand.problem, given, estimand.sources)
    effect: Any = Lacking(NO_DATA if estimand.identifiable else "There is no formula to estimate.")
    bounds: Any = None if estimand.identifiable else Lacking(NO_DATA)
    used = {"random_state"}
    if any(sources) and (estimand.identifiable or arguments.get("instrument") is not None):
        used.update(for_estimate)
        try:
            effect = estimand.estimate(sources, **for_estimate | {"random_state": seed})
        except (EstimationError, NotIdentifiedError) as error:
            effect = Lacking(str(error))
    if any(sources) and not (estimand.identifiable and effect):
        used.update(for_bounds)
        bounds = _bounds(
            lambda: estimand.bounds(sources, **for_bounds | {"random_state": seed}), bool(effect)
        )
    recorded = {key: value for key, value in arguments.items() if key in used and key not in _NOT_RECORDED}
    unused = [key for key, value in arguments.items() if key not in used and value is not None]
    remarks = (f"These arguments had no use here: {listed(unused)}.",) if unused else ()
    return Study(Origin().of_call(estimand, sources, seed, recorded), effect, bounds, remarks=remarks)


# These change no number, or the effect's own account has them.
_NOT_RECORDED = ("n_jobs", "executor", "progress", "regressor", "classifier", "models")


def _taken_by(method: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in arguments.items() if key in inspect.signature(method).parameters}


def _bounds(compute: Callable[[], Any], has_effect: bool) -> Any:
    """Beside an effect among compliers, the arguments may be the instrument's, and not suit bounds."""
    try:
        return compute()
    except RefutedError as error:
        return Lacking(str(error), refutes=True)
    except (EstimationError, InputError) as error:
        if isinstance(error, InputError) and not has_effect:
            raise
        return Lacking(str(error))


def write_page(study: Study, path: FilePath, title: str | None) -> None:
    if title is not None and not isinstance(title, str):
        raise InputError(f"`title` must be text, not {title!r}.")
    asked = target(study.query, study.problem)
    title = str(title or asked[0].upper() + asked[1:])
    contents = _contents(study)
    body = [
        tag("section", tag("h2", heading), *write(study), id=key)
        for key, (heading, write) in contents.items()
    ]
    links = [tag("a", heading, href=f"#{key}") for key, (heading, _) in contents.items()]
    top = tag("header", tag("h1", title), headline(study), tag("nav", joined(links, " ")))
    page = _PAGE.format(
        title=escape(showable(title)),
        styles=style("parts.css") + style("page.css"),
        body=tag("main", joined([top, *body], "\n"), kind="dosearch"),
    )
    write_text(path, page)


def _contents(study: Study) -> dict[str, tuple[str, Callable[[Study], sections.Parts]]]:
    """A "no" has bounds and next steps, in place of an estimate and what is checked of one."""
    is_no = study.is_a_no
    has_estimate = bool(study.effect) or (study.effect is not None and not is_no)
    was_tried = isinstance(study.effect, Lacking) and "instrument" in study.origin.arguments
    every = [
        ("question", "The question", sections.question, True),
        ("graph", "The graph", sections.graph, True),
        ("sources", "The sources", sections.sources, True),
        ("assumptions", "Assumptions", sections.assumptions, True),
        (
            "formula",
            "Why there is no formula here" if is_no else "The formula",
            sections.identification,
            True,
        ),
        ("estimate", "The estimate", sections.estimate, has_estimate or was_tried),
        ("bounds", "Bounds", sections.bounds, study.bounds is not None),
        ("diagnostics", "Diagnostics", sections.diagnostics, has_estimate),
        ("tests", "Tests of the graph", sections.graph_tests, True),
        ("sensitivity", "Sensitivity", sections.sensitivity, has_estimate),
        ("next", "What to measure next", sections.next_steps, is_no),
        ("methods", "Methods", sections.methods, True),
        ("versions", "Versions and seed", sections.reproduction, True),
    ]
    return {key: (heading, write) for key, heading, write, applies in every if applies}
