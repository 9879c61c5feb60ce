"""The formula for inverse weighting, which an estimator needs even where a shorter formula exists."""

from __future__ import annotations

from dataclasses import replace

from dosearch_bridge._control import DEFAULT
from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.bitmasks.plan import input_plans
from dosearch_bridge._identification.budget import Budget
from dosearch_bridge._identification.formula.steps import Steps
from dosearch_bridge._identification.job import Job
from dosearch_bridge._identification.methods.recovery import Records
from dosearch_bridge.model import Answer, Problem, Status


def chance_of_complete_case(problem: Problem) -> Answer | None:
    """For the problem's one input, the chance that every indicator is 1 given all its variables."""
    job = Job(Encoding(problem, project=True), DEFAULT, Budget(DEFAULT))
    (source,) = input_plans(job.encoding.inputs)
    records = Records(source, job.encoding)
    if not records.is_usable or not (recovered := records.weighted()):
        return None
    _, chance = recovered.premises
    steps = Steps(chance, job.encoding)
    # A derivation gives a population one node for each child, which the query must not do.
    query = steps[-1].term
    design = tuple(name for name in problem.data[0].given if name in problem.transportability)
    query = replace(
        query,
        given=tuple(name for name in query.given if name in problem.variables and name not in design)
        + design,
    )
    return Answer(replace(problem, query=query), Status.IDENTIFIED, job.expression(chance), steps)
