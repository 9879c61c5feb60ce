"""Runs the indicator engine, or the split by contexts, alone on a random problem and judges its answer."""

import random_problems
from crossed_problems import crossed
from formula_values import FormulaValues
from oracle import RandomModel

from dosearch_bridge import Estimand, Status, dosearch
from dosearch_bridge._control import Control
from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import input_plans
from dosearch_bridge._identification.budget import Budget
from dosearch_bridge._identification.formula.steps import Steps
from dosearch_bridge._identification.job import Job
from dosearch_bridge._identification.methods.pruning import pruned
from dosearch_bridge._identification.strategies import missing_data, ordinary
from dosearch_bridge._identification.strategies.each_context import by_contexts

TERM_WORK = 1_000_000


def _job(arguments, project=True):
    control = arguments.get("control", {}) | {"empty": True, "warn": False}
    problem = dosearch(**arguments | {"control": control}).problem
    job = Job(Encoding(problem, project=project), Control(), Budget(Control()))
    return job, input_plans(job.encoding.inputs)


def _fault(plan, job, with_numbers):
    problem = job.encoding.problem
    estimand = Estimand(problem, Status.IDENTIFIED, job.expression(plan), Steps(plan, job.encoding))
    if not estimand.verify():
        return "fault: fails verify()"
    if with_numbers and not FormulaValues(RandomModel(problem)).error(estimand.expression) < 1e-8:
        return "fault: wrong numbers"
    return None


def compare_indicators(seed, with_numbers=True):
    job, sources = _job(random_problems.missing(seed, most=3))
    encoding = job.encoding
    known = Knowledge(encoding.graph, sources, encoding.query, encoding.transport)
    plan = ordinary.search_to_the_end(missing_data.for_indicators(known, job), job).plan
    sources, usable = pruned(encoding.graph, sources, encoding.query, encoding.proxies)
    by_terms = missing_data.search_terms(sources, usable, job, TERM_WORK)
    if plan:
        is_new = not (by_terms and by_terms.plan)
        agreement = "both identify" if not is_new else "new formula" if by_terms else "terms unfinished, yes"
        return _fault(plan, job, with_numbers or is_new) or agreement
    if not missing_data.is_covered(sources, encoding):
        return "left to the term engine"
    if by_terms is None:
        return "terms unfinished, no"
    return "fault: loses a formula" if by_terms.plan else "neither identifies"


def compare_contexts(seed, with_numbers=True):
    """Odd seeds add populations, selection, missing data and fixed values to the labels."""
    arguments = crossed(seed // 2 | 8) if seed % 2 else random_problems.labelled(seed)[0]
    job, sources = _job(arguments, project=False)
    if not (plan := by_contexts(sources, job)):
        return "left to the term engine"
    by_cases = any(step.rule == "cases" for step in Steps(plan, job.encoding))
    return _fault(plan, job, with_numbers or by_cases) or ("by cases" if by_cases else "identified")
