"""The strategy for missing data: recover what the standard methods can, and search only then."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace

from dosearch_bridge._identification.bitmasks.contexts import Stratum, restricted, strata_to_try
from dosearch_bridge._identification.bitmasks.encoding import Encoding, Term
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan, fix, in_order, input_plans
from dosearch_bridge._identification.engines.class_engine import shortest_by_indicators
from dosearch_bridge._identification.engines.term_engine import TermSearch
from dosearch_bridge._identification.job import Job, Verdict
from dosearch_bridge._identification.methods.merging import Merger, merge
from dosearch_bridge._identification.methods.pruning import pruned, pruned_for_classes
from dosearch_bridge._identification.methods.recovery import Records
from dosearch_bridge._identification.methods.witnesses import censoring, thicket
from dosearch_bridge._identification.strategies import ordinary
from dosearch_bridge.model import Rule

# In the core's units of work.
GLANCE = 20_000
SECOND_OPINION = 60_000
FIRST_TRY = 300_000
BRIEF = 2_000_000
LONG = 30_000_000

SHORT = 8  # factors
FEW_VARIABLES = 12  # with proxies and indicators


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
    if job.runs("indicators") and (verdict := _by_indicators(sources, usable, recovered, job)):
        return verdict
    return _by_terms(sources, usable, recovered, job)


def _by_indicators(sources: list[Plan], usable: int, recovered: list[_Recovered], job: Job) -> Verdict | None:
    """None if it finds no formula in a problem on which the term engine has more rules."""
    encoding, query = job.encoding, job.encoding.query
    if encoding.every_proxy & query.variables:
        return None
    unvalued = [source for source in sources if not source.term.zeros]
    known = for_indicators(Knowledge(encoding.graph, unvalued, query, encoding.transport), job)
    covers = job.control.meet and is_covered(sources, encoding)
    verdict = ordinary.saturate(known, job, FIRST_TRY if covers else BRIEF)
    if not (verdict and verdict.plan):
        if not covers:
            return None
        if law := _first(part.by_full_law() for part in recovered):
            return Verdict("recovery", law)
        verdict = verdict or ordinary.search_to_the_end(known, job)
    return _shortened(verdict, known, sources, usable, recovered, job)


def for_indicators(known: Knowledge, job: Job) -> Knowledge:
    """The problem as the indicator engine takes it. An unusual source gives its available cases."""
    sources: list[Plan] = []
    for source in known.sources:
        records = Records(source, job.encoding)
        if records.is_plain:
            sources.append(source)
        elif records.is_usable and not source.term.valued & source.term.outcomes & ~records.indicators:
            sources += records.available_cases(known.query.variables)
    known = replace(known, sources=sources, proxies=job.encoding.proxies)
    if job.runs("pruning"):
        known.sources = pruned_for_classes(known.graph, known)
    return known


def is_covered(sources: list[Plan], encoding: Encoding) -> bool:
    """Whether the only values are indicators at 1 among actions and conditions, and every source is plain."""
    terms = [encoding.query, *(source.term for source in sources)]
    if any(term.zeros or term.ones & (term.outcomes | encoding.contexts) for term in terms):
        return False
    return all(Records(source, encoding).is_plain for source in sources)


def _shortened(
    verdict: Verdict,
    known: Knowledge,
    sources: list[Plan],
    usable: int,
    recovered: list[_Recovered],
    job: Job,
) -> Verdict:
    """Asks other methods for a plainer formula. The longer the best one so far, the more they may spend."""
    if not (best := verdict.plan) or not job.control.formula:
        return verdict
    meet = any(node.rule is Rule.MEET for node in in_order(best))

    terms = _TermRun(sources, usable, job)

    def by_terms(work: int) -> Plan | None:
        other = terms.run(work) if usable.bit_count() <= FEW_VARIABLES else None
        return other.plan if other else None

    others: list[tuple[int, str, Callable[[], Plan | None]]] = [
        (3, "indicators", lambda: shortest_by_indicators(known, meet, job.budget, FIRST_TRY)),
        (4, "terms", lambda: by_terms(SECOND_OPINION)),
        (SHORT, "recovery", lambda: _first(part.at_length(FIRST_TRY) for part in recovered)),
        (SHORT, "terms", lambda: by_terms(BRIEF)),
        # The odds-ratio formula is hard to estimate, so it comes last.
        (SHORT, "recovery", lambda: _first(part.by_full_law() for part in recovered)),
    ]
    with terms:
        for short_enough, stage, attempt in others:
            plan = attempt() if job.length(best) > short_enough else None
            if plan and job.length(plan) < job.length(best):
                best, verdict = plan, Verdict(stage, plan)
    return verdict


def _by_terms(sources: list[Plan], usable: int, recovered: list[_Recovered], job: Job) -> Verdict:
    verdict = search_terms(sources, usable, job, BRIEF)
    plan = verdict.plan if verdict else None
    if verdict and plan and job.length(plan) <= SHORT:
        return verdict
    other = _first(part.by_full_law() for part in recovered)
    if not other and not verdict:
        other = _first(part.at_length() for part in recovered)
    if other and not (plan and job.length(plan) <= job.length(other)):
        return Verdict("recovery", other)
    verdict = verdict or search_terms(sources, usable, job)
    assert verdict
    return verdict


def search_terms(sources: list[Plan], usable: int, job: Job, work: float = math.inf) -> Verdict | None:
    """The term engine, or None if that much work did not settle it."""
    with _TermRun(sources, usable, job) as terms:
        return terms.run(work)


class _TermRun(ExitStack):
    """The term engine, started on first use. A long search merges variables, and starts again."""

    def __init__(self, sources: list[Plan], usable: int, job: Job) -> None:
        super().__init__()
        self._sources, self._usable, self._job = sources, usable, job
        self._search: TermSearch | None = None
        self._merger: Merger | None = None
        self._verdict: Verdict | None = None

    def run(self, work: float) -> Verdict | None:
        """A second call goes on where the first stopped."""
        if self._verdict is None:
            if (search := self._search) is None:
                search = self._search = self._started(min(work, SECOND_OPINION))
            if (found := search.run(work)) is not None:
                verdict = Verdict("terms", search.plan() if found else None)
                self._verdict = self._merger.restored(verdict) if self._merger else verdict
        return self._verdict

    def _started(self, work: float) -> TermSearch:
        job = self._job
        search = self.enter_context(TermSearch(job, self._sources, self._usable))
        if search.run(work) is None:
            self._merger = merge(Knowledge(job.encoding.graph, self._sources, job.encoding.query), job)
        if self._merger is None:
            return search
        self.close()
        known, usable = self._merger.known, self._usable & ~self._merger.absorbed
        return self.enter_context(TermSearch(job, known.sources, usable, merged=known))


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

    def at_length(self, work: int = LONG) -> Plan | None:
        verdict = ordinary.saturate(self.known, self.job, work) if self.known.sources else None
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
