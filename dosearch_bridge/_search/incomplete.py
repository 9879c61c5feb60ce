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
BRIEF = 2_000_000
LONG = 30_000_000

SHORT = 8  # factors


def decide(job: Job) -> Verdict:
    encoding = job.encoding
    sources, usable = input_nodes(encoding.inputs), encoding.visible
    if job.runs("pruning"):
        sources, usable = pruned(encoding.graph, sources, encoding.query, encoding.proxies)
    records = [Records(source, encoding) for source in sources] if job.runs("recovery") else []
    records = [source for source in records if source.is_usable]
    recovered = _Recovered(records, job)
    if plan := recovered.at_a_glance():
        return Verdict("recovery", plan)
    if job.runs("strengthening") and (witness := censoring(encoding) or thicket(encoding)):
        return Verdict("strengthening", witness=witness)
    with TermSearch(job, sources, usable) as search:
        found = search.run(BRIEF)
        plan = search.plan() if found else None
        if plan and job.length(plan) <= SHORT:
            return Verdict("terms", plan)
        # The odds-ratio formula is hard to estimate, so it comes after any short one.
        other = recovered.by_full_law() or (recovered.at_length() if found is None else None)
        if other and not (plan and job.length(plan) <= job.length(other)):
            return Verdict("recovery", other)
        if found is None and search.run():
            plan = search.plan()
        return Verdict("terms", plan)


class _Recovered:
    """Distributions free of proxies, for the ordinary methods to work on."""

    def __init__(self, records: list[Records], job: Job) -> None:
        self.records, self.job = records, job
        encoding = job.encoding
        query = self.query = encoding.query
        self.has_proxy = bool(encoding.every_proxy & query.variables)
        # With every indicator pinned at 1, it acts as a selection node.
        fits = not self.has_proxy and not encoding.indicators & (
            query.outcomes | query.variables & ~query.ones
        )
        cases = (
            [node for source in records for node in source.available_cases(query.variables)] if fits else []
        )
        self.known = Knowledge(encoding.graph, cases, query, encoding.transport, encoding.indicators)

    def at_a_glance(self) -> Node | None:
        """Complete cases and ordered factorisation, then inverse weighting."""
        known, job = self.known, self.job
        if not known.sources:
            return None
        if plan := _plan(known, job, GLANCE, meet=False):
            return plan
        if weighted := [node for source in self.records if (node := source.weighted())]:
            known.sources = known.sources + weighted
            plan = _plan(known, job, GLANCE, meet=False)
        return plan

    def at_length(self) -> Node | None:
        verdict = ordinary.saturate(self.known, self.job, LONG) if self.known.sources else None
        return verdict.plan if verdict else None

    def by_full_law(self) -> Node | None:
        laws = [law for source in self.records if (law := source.full_law())]
        if not laws or self.has_proxy:
            return None
        encoding, query = self.job.encoding, self.query
        sources = [node for node in laws + self.known.sources if not node.term.valued]
        known = Knowledge(encoding.graph, sources, Term(*query[:3]), encoding.transport)
        plan = _plan(known, self.job, LONG)
        return plan and fix(plan, query.ones, query.zeros)


def _plan(known: Knowledge, job: Job, work: int, meet: bool = True) -> Node | None:
    verdict = ordinary.without_search(known, job) or ordinary.saturate(known, job, work, meet)
    return verdict.plan if verdict else None
