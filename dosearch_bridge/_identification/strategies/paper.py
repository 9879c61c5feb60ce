"""The paper's Algorithm 2 as R runs it, with none of our shortcuts before it."""

from __future__ import annotations

import warnings
from dataclasses import replace

from dosearch_bridge._identification.bitmasks.plan import Plan, in_order, input_plans
from dosearch_bridge._identification.engines.term_engine import TermSearch
from dosearch_bridge._identification.formula.steps import write_steps
from dosearch_bridge._identification.job import Job, Verdict
from dosearch_bridge.errors import DosearchWarning, InputError

MOST_EXPLORED = 20_000


def decide(job: Job) -> Verdict:
    encoding, control = job.encoding, job.control
    if control.rules is not None and encoding.problem.context_variables:
        raise InputError(
            "The control 'rules' numbers the rules for graphs without labels or context variables."
        )
    with TermSearch(job, input_plans(encoding.inputs), encoding.visible) as search:
        try:
            return Verdict("terms", search.plan() if search.run() else None)
        finally:
            if control.benchmark_rules:
                job.report = replace(job.report, rule_milliseconds=search.milliseconds_by_rule())
            if control.draw_all or control.verbose:
                job.report = replace(job.report, explored=write_steps(_explored(search), encoding))


def _explored(search: TermSearch) -> list[Plan]:
    if len(search) > MOST_EXPLORED:
        message = f"The search found {len(search):,} terms; only the first {MOST_EXPLORED:,} are shown."
        warnings.warn(message, DosearchWarning, stacklevel=2)
    return in_order(*search.nodes(range(min(len(search), MOST_EXPLORED))))
