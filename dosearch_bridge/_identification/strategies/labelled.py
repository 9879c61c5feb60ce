"""The strategy for labelled graphs. Labels only add independences, so the plain graph goes first."""

from __future__ import annotations

from dosearch_bridge._identification.bitmasks.encoding import Term
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import fix, input_plans
from dosearch_bridge._identification.job import Job, Verdict
from dosearch_bridge._identification.methods.pruning import pruned
from dosearch_bridge._identification.strategies import missing_data, ordinary
from dosearch_bridge._identification.strategies.each_context import by_contexts

BRIEF = 300_000  # in the core's units of work


def without_labels(job: Job) -> Verdict | None:
    """A formula for the plain graph holds under any labels; a thicket avoids them by its definition."""
    encoding, query = job.encoding, job.encoding.query
    if encoding.problem.missing_data:
        verdict = missing_data.decide(job)
        return verdict if verdict.plan or verdict.witness else None
    sources = [node for node in input_plans(encoding.inputs) if not node.term.valued]
    verdict = ordinary.decide(Knowledge(encoding.graph, sources, Term(*query[:3]), encoding.transport), job)
    if verdict.plan:
        return verdict._replace(plan=fix(verdict.plan, query.ones, query.zeros))
    return verdict if verdict.witness else None


def with_labels(job: Job) -> Verdict:
    """`job` must keep the hidden variables, since labels can use them or lie on their edges."""
    encoding = job.encoding
    sources, usable = input_plans(encoding.inputs), encoding.visible
    if job.runs("pruning"):
        sources, needed = pruned(encoding.graph, sources, encoding.query, encoding.proxies)
        usable &= needed
    # The term engine has more rules and often finds a shorter formula, so it gets a first, brief try.
    verdict = missing_data.search_terms(sources, usable, job, BRIEF)
    if not verdict and job.runs("contexts") and (plan := by_contexts(sources, job)):
        return Verdict("contexts", plan)
    verdict = verdict or missing_data.search_terms(sources, usable, job)
    assert verdict
    return verdict
