"""Chooses the methods for a problem, and words their result."""

from __future__ import annotations

import math
import sys
import time
from dataclasses import replace

from dosearch_bridge._control import Control
from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import input_plans
from dosearch_bridge._identification.budget import Budget, Stopped
from dosearch_bridge._identification.formula.steps import Steps
from dosearch_bridge._identification.job import Job, Verdict
from dosearch_bridge._identification.methods.witnesses import unmeasured_outcome
from dosearch_bridge._identification.strategies import labelled, missing_data, ordinary, paper
from dosearch_bridge.model import Answer, Counterfactual, Problem, Report, Status
from dosearch_bridge.model.reduction import pieces

_SKIPPED = "The input is valid; the control 'empty' skipped the search."


def solve(problem: Problem, control: Control, work: float = math.inf) -> Answer:
    """`work` limits the search in the core's own units, so that it stops at the same place in every run."""
    budget = Budget(control, work, problem.query)
    try:
        answer = _solve(problem, control, budget)
    finally:
        budget.close()
    if control.empty:
        return answer
    if control.benchmark or control.benchmark_rules:
        milliseconds = 1000 * (time.perf_counter() - budget.started)
        answer = replace(answer, report=replace(answer.report, milliseconds=milliseconds))
    return _logged(answer, control) if control.verbose else answer


def _solve(problem: Problem, control: Control, budget: Budget) -> Answer:
    if problem.follow_up is not None:
        from dosearch_bridge._identification.over_time import solve_over_time

        if control.empty:
            return Answer(problem, Status.UNDECIDED, reason=_SKIPPED)
        return solve_over_time(problem, lambda ordinary: _solve(ordinary, control, budget))
    if isinstance(problem.query, Counterfactual):
        return _solve_counterfactual(problem, problem.query, control, budget)
    return _solve_ordinary(problem, control, budget)


def shifts_apply(problem: Problem) -> bool:
    """The prior-shift rule needs every variable at all of its values."""
    return not (problem.missing_data or problem.context_variables or problem.domain_nodes)


def solve_by_shifts(problem: Problem, control: Control) -> Answer:
    """The class engine with the prior-shift rule, for a problem to which that applies."""
    from dosearch_bridge._identification.methods.prior_shift import identify_by_shifts

    assert shifts_apply(problem)
    encoding = Encoding(problem)
    job = Job(encoding, control, Budget(control, query=problem.query))
    known = Knowledge(encoding.graph, input_plans(encoding.inputs), encoding.query)
    try:
        return _answer(Verdict("shifts", identify_by_shifts(known, job)), job)
    except Stopped as stop:
        return _stopped(problem, stop.limit, control, job.report)
    finally:
        job.budget.close()


def _solve_ordinary(problem: Problem, control: Control, budget: Budget) -> Answer:
    # Labels can name hidden nodes. The paper's search uses the labels at once, so it keeps those nodes;
    # ours first tries the graph without labels, where they can be projected out.
    keeps_hidden = control.paper_search if problem.context_variables else "projection" in control.skip
    job = Job(Encoding(problem, project=not keeps_hidden), control, budget)
    if control.empty:
        return Answer(problem, Status.UNDECIDED, reason=_SKIPPED, report=job.report)
    try:
        verdict = _decide(job)
        if verdict is None:
            job = Job(Encoding(problem, project=False), control, budget)
            verdict = labelled.with_labels(job)
        return _answer(verdict, job)
    except Stopped as stop:
        return _stopped(problem, stop.limit, control, job.report)


def _solve_counterfactual(
    problem: Problem, query: Counterfactual, control: Control, budget: Budget
) -> Answer:
    """A witness if there is one, and else a reduction. A limit that stops one of its terms stops all."""
    from dosearch_bridge._identification.counterfactuals.search import ReductionSearch
    from dosearch_bridge._identification.counterfactuals.witnesses import find_witness

    def solve_term(part: Problem) -> Answer:
        answer = _solve_ordinary(part, control, budget)
        if answer.report.limit:
            raise Stopped(answer.report.limit)
        return answer

    blank = Report(md_sym=control.md_sym, draw_derivation=control.draw_derivation)
    if control.empty:
        return Answer(problem, Status.UNDECIDED, reason=_SKIPPED, report=blank)
    report = replace(blank, stage="counterfactuals")
    search = ReductionSearch(problem, query, solve_term, budget.check)
    if search.conditions_are_impossible():
        reason = "The conditions contradict each other, so the query has no value."
        return Answer(problem, Status.NOT_FOUND, reason=reason, report=report)
    if "strengthening" not in control.skip and (witness := find_witness(problem, query)):
        report = replace(report, stage="strengthening")
        return Answer(problem, Status.NOT_IDENTIFIABLE, witness=witness, report=report)
    try:
        found = search.run()
    except Stopped as stop:
        return _stopped(problem, stop.limit, control, blank)
    if found is None:
        return _not_found(problem, control, report)
    formula = found.formula if control.formula else None
    return Answer(problem, Status.IDENTIFIED, formula, report=report, reduction=found.reduction)


def _stopped(problem: Problem, limit: str, control: Control, report: Report) -> Answer:
    if limit == "time":
        reached, cure = f"{control.seconds:.3g} s", "'seconds', or R's 'time_limit' in hours"
    else:
        reached, cure = f"{control.memory_limit:g} MB", "'memory_limit', in megabytes"
    reason = f"The search stopped at its {limit} limit of {reached}. Raise it with the control {cure}."
    return Answer(problem, Status.UNDECIDED, reason=reason, report=replace(report, limit=limit))


def _not_found(problem: Problem, control: Control, report: Report) -> Answer:
    rules = "The paper's rules" if control.paper_search else "The rules of do-calculus"
    reason = f"{rules} give no formula from these sources. "
    reason += "That does not prove that the query is not identifiable."
    if control.paper_search:
        reason += " Your controls chose the paper's search; the default one identifies more."
    return Answer(problem, Status.NOT_FOUND, reason=reason, report=report)


def _decide(job: Job) -> Verdict | None:
    """None where only the graph's labels can settle it."""
    encoding = job.encoding
    problem = encoding.problem
    if witness := unmeasured_outcome(problem):
        return Verdict("outcomes", witness=witness)
    if job.control.paper_search:
        return paper.decide(job)
    if problem.context_variables:
        return labelled.without_labels(job)
    if problem.missing_data:
        return missing_data.decide(job)
    known = Knowledge(encoding.graph, input_plans(encoding.inputs), encoding.query, encoding.transport)
    return ordinary.shortened(ordinary.decide(known, job), job)


def _answer(verdict: Verdict, job: Job) -> Answer:
    problem, (stage, plan, witness) = job.encoding.problem, verdict
    report = replace(job.report, stage=stage)
    if witness:
        return Answer(problem, Status.NOT_IDENTIFIABLE, witness=witness, report=report)
    if plan is None:
        return _not_found(problem, job.control, report)
    expression = job.expression(plan) if job.control.formula else None
    return Answer(problem, Status.IDENTIFIED, expression, Steps(plan, job.encoding), report=report)


def _logged(answer: Answer, control: Control) -> Answer:
    """Algorithm 2 logs every term that it found; the other methods log the derivation."""
    derivations = [piece.derivation for piece in pieces(answer.reduction)] if answer.reduction else []
    listed = derivations or [answer.report.explored or answer.derivation]
    for number, step in (line for steps in listed for line in enumerate(steps, 1)):
        origin = ", ".join(str(premise + 1) for premise in step.premises)
        print(
            f"{number}. {step.term}  [{f'rule {step.rule} from {origin}' if origin else 'input'}]",
            file=sys.stderr,
        )
    print(f"{answer.problem.query}: {answer.status} ({answer.report.stage or 'stopped'})", file=sys.stderr)
    return answer if control.draw_all else replace(answer, report=replace(answer.report, explored=()))
