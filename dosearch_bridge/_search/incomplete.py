"""The strategy for missing data: recover what the standard methods can, and search only then."""

from __future__ import annotations

from dosearch_bridge._search import ordinary
from dosearch_bridge._search.encoding import Term
from dosearch_bridge._search.job import Job, Verdict
from dosearch_bridge._search.knowledge import Knowledge
from dosearch_bridge._search.plan import Node, fix, input_nodes
from dosearch_bridge._search.proofs import censoring, thicket
from dosearch_bridge._search.pruning import pruned
from dosearch_bridge._search.recovery import Records
from dosearch_bridge._search.terms import TermSearch

# In the core's units of work.
GLANCE = 20_000
BRIEF = 400_000
LONG = 30_000_000


def decide(job: Job) -> Verdict:
    encoding = job.encoding
    sources, usable = input_nodes(encoding.inputs), encoding.visible
    if job.runs("pruning"):
        sources, usable = pruned(encoding.graph, sources, encoding.query, encoding.proxies)
    records = [Records(source, encoding) for source in sources] if job.runs("recovery") else []
    records = [source for source in records if source.is_usable]
    recovered = _Recovered(records, job)
    if verdict := recovered.at_a_glance():
        return verdict
    if job.runs("strengthening") and (witness := censoring(encoding) or thicket(encoding)):
        return Verdict("strengthening", witness=witness)
    with TermSearch(job, sources, usable) as search:
        found = search.run(BRIEF)
        # The odds-ratio formula is the longest and the hardest to estimate, so it comes late.
        if not found and (verdict := recovered.by_full_law() or (found is None and recovered.at_length())):
            return verdict
        if found is None:
            found = search.run()
        return Verdict("terms", search.plan() if found else None)


class _Recovered:
    """Distributions free of proxies, for the ordinary methods to work on."""

    def __init__(self, records: list[Records], job: Job) -> None:
        self.records, self.job = records, job
        encoding = job.encoding
        query = self.query = encoding.query
        self.has_proxy = any(p.proxy & query.variables for p in encoding.proxies)
        # With every indicator pinned at 1, it acts as a selection node.
        fits = not self.has_proxy and not encoding.indicators & (
            query.outcomes | query.variables & ~query.ones
        )
        cases = (
            [node for source in records for node in source.available_cases(query.variables)] if fits else []
        )
        self.known = Knowledge(encoding.graph, cases, query, encoding.transport, encoding.indicators)

    def at_a_glance(self) -> Verdict | None:
        """Complete cases and ordered factorisation, then inverse weighting."""
        known, job = self.known, self.job
        if not known.sources:
            return None
        if plan := _plan(known, job, GLANCE):
            return Verdict("recovery", plan)
        if weighted := [node for source in self.records if (node := source.weighted())]:
            known.sources = known.sources + weighted
            plan = _plan(known, job, GLANCE)
        return plan and Verdict("recovery", plan)

    def at_length(self) -> Verdict | None:
        verdict = ordinary.saturate(self.known, self.job, LONG) if self.known.sources else None
        return Verdict("recovery", verdict.plan) if verdict and verdict.plan else None

    def by_full_law(self) -> Verdict | None:
        laws = [law for source in self.records if (law := source.full_law())]
        if not laws or self.has_proxy:
            return None
        encoding, query = self.job.encoding, self.query
        sources = [node for node in laws + self.known.sources if not node.term.valued]
        known = Knowledge(encoding.graph, sources, Term(*query[:3]), encoding.transport)
        plan = _plan(known, self.job, LONG)
        return plan and Verdict("recovery", fix(plan, query.ones, query.zeros))


def _plan(known: Knowledge, job: Job, work: int) -> Node | None:
    verdict = ordinary.without_search(known, job) or ordinary.saturate(known, job, work)
    return verdict.plan if verdict else None
