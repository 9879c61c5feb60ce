"""The strategy for labelled graphs. Labels only add independences, so the plain graph goes first."""

from __future__ import annotations

from dosearch_bridge._search import incomplete, ordinary
from dosearch_bridge._search.encoding import Term
from dosearch_bridge._search.job import Job, Verdict
from dosearch_bridge._search.knowledge import Knowledge
from dosearch_bridge._search.plan import fix, input_nodes
from dosearch_bridge._search.pruning import pruned
from dosearch_bridge._search.terms import TermSearch


def without_labels(job: Job) -> Verdict | None:
    """A formula for the plain graph holds under any labels; a thicket avoids them by its definition."""
    encoding, query = job.encoding, job.encoding.query
    if encoding.problem.missing_data:
        verdict = incomplete.decide(job)
        return verdict if verdict.plan or verdict.witness else None
    sources = [node for node in input_nodes(encoding.inputs) if not node.term.valued]
    verdict = ordinary.decide(Knowledge(encoding.graph, sources, Term(*query[:3]), encoding.transport), job)
    if verdict.plan:
        return verdict._replace(plan=fix(verdict.plan, query.ones, query.zeros))
    return verdict if verdict.witness else None


def with_labels(job: Job) -> Verdict:
    """`job` must keep the hidden variables, since labels can use them or lie on their edges."""
    encoding = job.encoding
    sources, usable = input_nodes(encoding.inputs), encoding.visible
    if job.runs("pruning"):
        sources, needed = pruned(encoding.graph, sources, encoding.query, encoding.proxies)
        usable &= needed
    with TermSearch(job, sources, usable) as search:
        return Verdict("terms", search.plan() if search.run() else None)
