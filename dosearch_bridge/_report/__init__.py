"""One self-contained page for an analysis, and the tables that a notebook shows.

This package stands above the results that it shows. Their `report` and `_repr_html_` methods import this
module when they are called, and no other part of it.
"""

from __future__ import annotations

import inspect
import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dosearch_bridge._data.matching import match_sources
from dosearch_bridge._estimation.options import whole_seed
from dosearch_bridge._estimation.results.origin import Origin, installed_versions
from dosearch_bridge._files import check_writable, write_text
from dosearch_bridge._messages import PYTHON, message_of
from dosearch_bridge._rendering.document import either
from dosearch_bridge._rendering.explanation import positivity
from dosearch_bridge._report import assumptions, figures, headline
from dosearch_bridge._report.description import described, specification, target
from dosearch_bridge._report.methods import Methods
from dosearch_bridge._report.methods_over_time import MethodsOverTime
from dosearch_bridge._report.study import NO_DATA, NOT_OVER_TIME, Lacking, Page, Study
from dosearch_bridge._report.templating import render
from dosearch_bridge.errors import (
    DosearchError,
    EstimationError,
    InputError,
    NotIdentifiedError,
    RefutedError,
)
from dosearch_bridge.model.names import did_you_mean, listed

if TYPE_CHECKING:
    from dosearch_bridge._bounds.result import Bounds
    from dosearch_bridge._estimand import Estimand
    from dosearch_bridge._estimation.results.effect import Effect

__all__ = ["Page", "in_notebook", "write_bounds", "write_effect", "write_estimand", "write_failure"]

# These change no number, or the effect's own account has them.
_NOT_RECORDED = ("n_jobs", "executor", "progress", "regressor", "classifier", "models")
# matplotlib is not safe in threads. pandas and scikit-learn swap the program's warning filters as they work,
# and two threads that do so at once can leave the wrong ones behind.
_ONE_PAGE_AT_A_TIME = threading.RLock()


def in_notebook(part: str, result: object) -> str:
    """`part` names the macro of templates/parts.html that shows this result."""
    return render("notebook.html", PYTHON._replace(shows_cells=False), part=part, result=result)


def write_effect(page: Page, effect: Effect) -> None:
    study = Study(page, effect._origin, effect)
    if study.is_a_no:
        how = "estimand.write_report(path, instrument=...) adds them to this page."
        study.bounds = Lacking(either(how, "--bounds gives them."))
    _write(study)


def write_bounds(page: Page, bounds: Bounds) -> None:
    _write(Study(page, bounds._origin, bounds=bounds))


def write_failure(
    page: Page, estimand: Estimand, given: object, arguments: Mapping[str, Any], error: DosearchError
) -> None:
    """For a caller whose own estimate or bounds ended in this error."""
    sources = match_sources(estimand.problem, given, estimand.sources)
    origin = Origin().of_call(estimand, sources, whole_seed(arguments.get("random_state")), arguments)
    failure = _lacking(error)
    is_of_bounds = failure.refutes or not (estimand.identifiable or "instrument" in origin.arguments)
    effect, bounds = (None, failure) if is_of_bounds else (failure, None)
    _write(Study(page, origin, effect, bounds))


def write_estimand(page: Page, estimand: Estimand, given: object, arguments: Mapping[str, Any]) -> None:
    """Estimates the query or, failing that, bounds it. Bad input raises, as it would without a report."""
    check_writable(page.path)
    of_estimate = inspect.signature(estimand.estimate).parameters
    of_bounds = inspect.signature(estimand.bounds).parameters
    for name in arguments.keys() - of_estimate.keys() - of_bounds.keys():
        advice = did_you_mean(name, [*of_estimate, *of_bounds])
        raise InputError(f"Neither estimate nor bounds has an argument {name!r}.{advice}")
    estimand.explain()  # It raises if the proof does not hold.
    sources = match_sources(estimand.problem, given, estimand.sources)
    seed = whole_seed(arguments.get("random_state"))
    seeded, used = {**arguments, "random_state": seed}, {"random_state"}
    effect: Effect | Lacking = (
        NO_DATA if estimand.identifiable else Lacking("There is no formula to estimate.")
    )
    bounds: Bounds | Lacking | None = None if estimand.identifiable else NO_DATA
    if any(sources) and (estimand.identifiable or arguments.get("instrument") is not None):
        used.update(of_estimate)
        try:
            effect = estimand.estimate(sources, **{key: seeded[key] for key in seeded if key in of_estimate})
        except (EstimationError, NotIdentifiedError) as error:
            effect = Lacking(message_of(error))
    if estimand.problem.follow_up is not None:
        bounds = None if estimand.identifiable else NOT_OVER_TIME
    elif any(sources) and not (estimand.identifiable and effect):
        used.update(of_bounds)
        try:
            bounds = estimand.bounds(sources, **{key: seeded[key] for key in seeded if key in of_bounds})
        except (RefutedError, EstimationError) as error:
            bounds = _lacking(error)
        except InputError as error:
            # Beside an effect among compliers, the arguments may be the instrument's, and not suit bounds.
            if not effect:
                raise
            bounds = _lacking(error)
    recorded = {key: value for key, value in arguments.items() if key in used and key not in _NOT_RECORDED}
    unused = [key for key, value in arguments.items() if key not in used and value is not None]
    remarks = (f"These arguments had no use here: {listed(unused)}.",) if unused else ()
    # Over time, the estimate may rest on a proof of its own.
    proved = (effect and effect._origin.estimand) or estimand
    _write(Study(page, Origin().of_call(proved, sources, seed, recorded), effect, bounds, remarks))


def _lacking(error: DosearchError) -> Lacking:
    return Lacking(message_of(error), refutes=isinstance(error, RefutedError))


def _write(study: Study) -> None:
    path, title, wording = study.page.path, study.page.title, study.page.wording
    if title is not None and not isinstance(title, str):
        raise InputError(f"`title` must be text, not {title!r}.")
    check_writable(path)  # The sections are computed as the page is filled, which may take minutes.
    asked = target(study.query, study.problem)
    with _ONE_PAGE_AT_A_TIME:
        html = render(
            "page.html",
            # A page is passed around, so it shows no row's label or cell.
            wording._replace(shows_cells=False),
            study=study,
            title=str(title or asked[0].upper() + asked[1:]),
            target=asked,
            specification=specification(study),
            installed=installed_versions(),
            assumed=assumptions,
            described=described,
            figures=figures,
            headline=headline,
            positivity=positivity,
            Methods=MethodsOverTime if study.is_over_time else Methods,
        )
    write_text(path, html)
