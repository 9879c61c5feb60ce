"""An estimand, with whatever else the flags ask for, ready to print."""

from __future__ import annotations

import contextlib
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from dosearch_bridge._cli import criteria, explain
from dosearch_bridge._cli.inputs import chosen, first_given
from dosearch_bridge._cli.output import (
    COMMAND_LINE,
    Exit,
    Section,
    confirm_before_printing,
    exit_code_of,
    fields,
)
from dosearch_bridge._cli.output_files import report_page
from dosearch_bridge._estimand import Estimand, with_sources
from dosearch_bridge._messages import worded
from dosearch_bridge._qualifying import as_answer, with_holdings
from dosearch_bridge._rendering.formula import LATEX
from dosearch_bridge._rendering.pointers import formula_lines
from dosearch_bridge.errors import DosearchError, InputError, NotIdentifiedError
from dosearch_bridge.model import Report
from dosearch_bridge.model.storage.versions import VERSION

HEADER = {"format": "dosearch-bridge/result", "version": VERSION}
if TYPE_CHECKING:
    from dosearch_bridge._cli.sources import Data

_NEED_DATA = """
    --bounds --test-graph --treatment-value --control-value --outcome-value --at --method --adjust
    --continuous --labels --weights --counts --cluster --unit --strata --randomized-within --sheet --decimal
    --date-format --na --bootstrap --confidence-level --seed --against --show --plot --table --save-weights
    --study --summary --arms --pool --instrument --monotone --outcome-range --progress
    --time --duration --start --stop --wide --status --period --origin
"""


@dataclass
class Result:
    """`error` is what stopped an estimate or an explanation. The verdict is printed all the same."""

    estimand: Estimand
    sections: dict[str, Section] = field(default_factory=dict)
    error: DosearchError | None = None

    @property
    def exit_code(self) -> Exit:
        if self.error is not None and (self.estimand or not isinstance(self.error, NotIdentifiedError)):
            return exit_code_of(self.error)
        tests = self.sections.get("graph_test")
        if tests is not None and isinstance(tests.json, dict) and tests.json["rejected"]:
            return Exit.GRAPH_REJECTED
        return Exit[self.estimand.status.name]

    def texts(self, is_latex: bool) -> list[str]:
        """The verdict, and each further section."""
        verdict = Section(self.estimand._verdict(), None, _latex(self.estimand) if is_latex else None)
        texts = []
        for section in verdict, *self.sections.values():
            text = worded(section.text, COMMAND_LINE)
            if is_latex:
                text = section.latex or textwrap.indent(text, "% ")
            texts.append(text)
        return [text.rstrip("\n") for text in texts if text]

    def as_json(self) -> dict[str, object]:
        estimand = self.estimand
        document: dict[str, object] = {
            "status": str(estimand.status),
            "identifiable": estimand.identifiable,
            "query": str(estimand.problem.query),
            "data": [str(term) for term in estimand.problem.data],
            **fields(estimand, "formula", "text", "free_variables", "uses_meet", "reason"),
        }
        document |= {name: section.json for name, section in self.sections.items()}
        return document if self.error is None else document | {"error": self.error}


def verdict_of(estimand: Estimand, options: Namespace) -> Result:
    """The answer alone. Every result starts here, so none is printed with a proof that fails."""
    verified = confirm_before_printing(estimand, "The answer")
    result = Result(estimand, _timings(estimand.report))
    if options.verify:
        said = "The proof is verified." if verified else "This answer has no proof to verify."
        result.sections["verified"] = Section(said, verified or None)
    return result


def result_of(estimand: Estimand, options: Namespace) -> Result:
    data = None
    if len(options.estimate or ()) == len(estimand.problem.data) > 1:
        estimand, data = _with_files(estimand, options)
    failure = None
    try:
        if options.with_counterexample:  # This can change the verdict, so it comes first.
            estimand = estimand.with_counterexample(**chosen(options, "seconds"))
    except DosearchError as error:
        failure = error
    result = verdict_of(estimand, options)
    if options.save is not None:
        estimand.save(options.save)
    if failure is not None:
        return replace(result, error=failure)
    try:
        result.sections.update(criteria.run(estimand, options))
        result.sections |= explain.run(estimand, options)
        result.sections.update(_analyse(estimand, options, data))
    except DosearchError as error:
        result.error = error
    return result


def _with_files(estimand: Estimand, options: Namespace) -> tuple[Estimand, Data | None]:
    """The verdict for the arms that the files hold, with a key that says which file is P1, and which P2."""
    from dosearch_bridge._cli.sources import read_data
    from dosearch_bridge._data.matching import Declared

    answer, data = as_answer(estimand), None
    # A file's fault is reported after the verdict, when the estimate meets it again.
    with contextlib.suppress(DosearchError):
        data = read_data(estimand.problem, options)
        if estimand.holdings is None:
            answer = with_holdings(answer, data.sources, None, options.continuous or ())
    return with_sources(answer, map(Declared, options.estimate)), data


def _analyse(estimand: Estimand, options: Namespace, data: Data | None) -> Iterator[tuple[str, Section]]:
    if options.report_without and options.report is None:
        raise InputError("--report-without needs --report.")
    if options.significance_level is not None and not options.test_graph:
        raise InputError("--significance-level needs --test-graph.")
    for method in chosen(options, "bounds", "test_graph"):
        estimand._require_no_time(method)
    if options.estimate:
        from dosearch_bridge._cli import estimate  # Identifying alone loads no pandas.

        if estimand.problem.follow_up is not None and not estimand:
            _report_without_data(estimand, options)  # No bounds can stand in for the estimate.
        yield from estimate.run(estimand, options, data)
    elif flag := first_given(_NEED_DATA, options):
        raise InputError(f"{flag} needs data: give --estimate FILE for each input.")
    else:
        _report_without_data(estimand, options)


def _report_without_data(estimand: Estimand, options: Namespace) -> None:
    if options.report is not None:
        from dosearch_bridge._report import write_estimand

        write_estimand(report_page(options), estimand, None, {})


def _timings(report: Report) -> dict[str, Section]:
    sections = {}
    if report.milliseconds is not None:
        text = f"The search took {report.milliseconds:.3f} ms."
        sections["milliseconds"] = Section(text, report.milliseconds)
    if report.rule_milliseconds is not None:
        text = "\n".join(f"Rule {rule}: {time:.3f} ms" for rule, time in report.rule_milliseconds.items())
        sections["rule_milliseconds"] = Section(text, dict(report.rule_milliseconds))
    return sections


def _latex(estimand: Estimand) -> str | None:
    """The equation. The words around it are comments, so the output always compiles."""
    if not estimand.formula:
        return None
    notes = [f"% {line.strip()}" for line in str(estimand).split("\n")[1:]]
    return "\n".join([formula_lines(estimand, LATEX)[0], *notes])
