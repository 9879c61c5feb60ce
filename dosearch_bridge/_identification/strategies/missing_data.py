"""The strategy for missing data: recover what the standard methods can, and search only then."""

from __future__ import annotations

from collections.abc import Iterable

from dosearch_bridge._identification.bitmasks.contexts import Stratum, restricted, strata_to_try
from dosearch_bridge._identification.bitmasks.encoding import Term
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan, fix, input_plans
from dosearch_bridge._identification.engines.term_engine import TermSearch
from dosearch_bridge._identification.job import Job, Verdict
from dosearch_bridge._identification.methods.pruning import pruned
from dosearch_bridge._identification.methods.recovery import Records
from dosearch_bridge._identification.methods.witnesses import censoring, thicket
from dosearch_bridge._identification.strategies import ordinary

# In the core's units of work.
GLANCE = 20_000
BRIEF = 2_000_000
LONG = 30_000_000

SHORT = 8  # factors


def decide(job: Job) -> Verdict:
    encoding = job.encoding
    sources, usable = input_plans(encoding.inputs), encoding.visible
    if job.runs("pruning"):
        sources, usable = pruned(encoding.graph, sources, encoding.query, encoding.proxies)
    contexts = encoding.contexts & ~encoding.indicators
    strata = strata_to_try(sources, encoding.query, contexts) if job.runs("recovery") else []
    recovered = [_Recovered(sources, stratum, job) for stratum in strata]
    if plan := _first(part.at_a_glance() for part in recovered):
        return Verdict("recovery", plan)
    if job.runs("strengthening") and (witness := censoring(encoding) or thicket(encoding)):
        return Verdict("strengthening", witness=witness)
    with TermSearch(job, sources, usable) as search:
        found = search.run(BRIEF)
        plan = search.plan() if found else None
        if plan and job.length(plan) <= SHORT:
            return Verdict("terms", plan)
        # The odds-ratio formula is hard to estimate, so it comes after any short one.
        other = _first(part.by_full_law() for part in recovered)
        if not other and found is None:
            other = _first(part.at_length() for part in recovered)
        if other and not (plan and job.length(plan) <= job.length(other)):
            return Verdict("recovery", other)
        if found is None and search.run():
            plan = search.plan()
        return Verdict("terms", plan)


def _first(plans: Iterable[Plan | None]) -> Plan | None:
    return next(filter(None, plans), None)


class _Recovered:
    """Distributions free of proxies, within one stratum, for the ordinary methods to work on."""

    def __init__(self, sources: list[Plan], stratum: Stratum, job: Job) -> None:
        self.job, self.stratum = job, stratum
        encoding = job.encoding
        query = self.query = encoding.query
        contexts = encoding.contexts & ~encoding.indicators
        records = [Records(node, encoding) for s in sources if (node := restricted(s, stratum, contexts))]
        self.records = [source for source in records if source.is_usable]
        self.has_proxy = bool(encoding.every_proxy & query.variables)
        # An indicator that is 1 in every term acts as a selection node.
        not_selecting = query.outcomes | (query.variables & ~query.ones)
        fits = not self.has_proxy and not encoding.indicators & not_selecting
        cases = [node for s in self.records for node in s.available_cases(query.variables)] if fits else []
        self.known = self.knowledge(cases, Stratum(stratum.ones | encoding.indicators, stratum.zeros))

    def knowledge(self, sources: list[Plan], pinned: Stratum) -> Knowledge:
        """Its query fixes only what is pinned. `at_query` sets the other values afterwards."""
        encoding, query = self.job.encoding, self.query
        loosened = Term(
            query.outcomes, query.actions, query.given, query.ones & pinned.ones, query.zeros & pinned.zeros
        )
        return Knowledge(encoding.graph, sources, loosened, encoding.transport, pinned)

    def at_query(self, plan: Plan | None) -> Plan | None:
        return plan and fix(plan, self.query.ones, self.query.zeros)

    def at_a_glance(self) -> Plan | None:
        """Complete cases and ordered factorisation, then inverse weighting."""
        known, job = self.known, self.job
        if not known.sources:
            return None
        plan = _plan(known, job, GLANCE, meet=False)
        if not plan and (weighted := [node for source in self.records if (node := source.weighted())]):
            known.sources = known.sources + weighted
            plan = _plan(known, job, GLANCE, meet=False)
        return self.at_query(plan)

    def at_length(self) -> Plan | None:
        verdict = ordinary.saturate(self.known, self.job, LONG) if self.known.sources else None
        return self.at_query(verdict.plan) if verdict else None

    def by_full_law(self) -> Plan | None:
        laws = [law for source in self.records if (law := source.full_law())]
        if not laws or self.has_proxy:
            return None
        indicators = self.job.encoding.indicators
        sources = [node for node in laws + self.known.sources if not node.term.valued & indicators]
        return self.at_query(_plan(self.knowledge(sources, self.stratum), self.job, LONG))


def _plan(known: Knowledge, job: Job, work: int, meet: bool = True) -> Plan | None:
    verdict = ordinary.without_search(known, job) or ordinary.saturate(known, job, work, meet)
    return verdict.plan if verdict else None
