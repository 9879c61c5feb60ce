"""The strategy for problems without missing data or labels, cheapest method first."""

from __future__ import annotations

import itertools

from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import input_plans
from dosearch_bridge._identification.engines.class_engine import ClassSearch
from dosearch_bridge._identification.engines.term_engine import TermSearch
from dosearch_bridge._identification.job import Job, Verdict
from dosearch_bridge._identification.methods.adjustment import adjust
from dosearch_bridge._identification.methods.gid import identify_by_districts
from dosearch_bridge._identification.methods.merging import merge
from dosearch_bridge._identification.methods.pruning import pruned
from dosearch_bridge._identification.methods.subgraphs import Solved, refine, search_in
from dosearch_bridge._identification.methods.witnesses import thicket

# In the core's units of work, which unlike seconds are the same in every run.
GLANCE = 6_000  # a first try, which settles most problems
LONG_GLANCE = 20_000  # before a search with a budget of its own merges variables
FIRST_TURN = 400_000  # before the whole graph and its subgraphs take turns
POLISH = 1_000  # after a formula is found, to find a shorter one
SECOND_OPINION = 5_000  # for the class engine to shorten a formula of gID
THIRD_OPINION = 60_000  # for the term engine to shorten any formula

LARGE_SHARE = 0.25  # of the variables
FEW_VARIABLES = 12
VERY_FEW_VARIABLES = 7


def decide(known: Knowledge, job: Job) -> Verdict:
    if job.runs("pruning"):
        known.sources, _ = pruned(known.graph, known.sources, known.query)
    if verdict := without_search(known, job):
        return verdict
    if job.runs("strengthening") and (witness := thicket(job.encoding)):
        return Verdict("strengthening", witness=witness)
    return search_to_the_end(known, job)


def search_to_the_end(known: Knowledge, job: Job) -> Verdict:
    with ClassSearch(known, job.control.meet, job.budget) as search:
        found = search.run(GLANCE)
        if found is None and job.runs("subgraphs") and _fails_among_ancestors(known, job, search):
            return Verdict("subgraphs")
        if found is None:
            found = search.run(FIRST_TURN)
        merger = merge(known, job) if found is None else None
        # After a merger the search starts afresh. That pays at once only if the problem is much smaller.
        if merger and merger.absorbed.bit_count() >= LARGE_SHARE * len(known.graph.parents):
            return merger.restored(search_to_the_end(merger.known, job))
        work, solved = FIRST_TURN, Solved()
        # Neither the whole search nor a subgraph's can tell how long it will take, so they take turns.
        for seed in itertools.count():
            if found is not None:
                break
            if job.runs("subgraphs") and (verdict := refine(known, job, seed, 2 * work, solved)):
                return verdict
            if merger:
                return merger.restored(search_to_the_end(merger.known, job))
            found, work = search.run(work), work + work // 4
        return _verdict(bool(found), search, known, job)


def _fails_among_ancestors(known: Knowledge, job: Job, whole: ClassSearch) -> bool:
    """Whether no derivation exists even in the graph of the query's ancestors. Then the whole has none.

    Likewise, if the swap rule alone fails in that subgraph, it fails in the whole graph, so the search
    of the whole starts to use the meet rule at once.
    """
    kept = known.graph.ancestors(known.query.variables)
    part = known.graph.induced(kept | sum(p.indicator for p in known.proxies or () if p.variable & kept))
    if (part.parents, part.siblings) == (known.graph.parents, known.graph.siblings):
        return False
    with search_in(part, known, job) as search:
        found = search.run(FIRST_TURN // 4)
        if search.swap_ran_out:
            whole.stop_waiting()
        return found is False


def shortened(verdict: Verdict, job: Job) -> Verdict:
    """The term engine sometimes finds a shorter formula, and with few variables it is cheap to ask."""
    encoding, plan = job.encoding, verdict.plan
    is_small = len(encoding.names) <= VERY_FEW_VARIABLES
    if not (plan and job.control.formula and is_small) or job.length(plan) < 4:
        return verdict
    with TermSearch(job, input_plans(encoding.inputs), encoding.visible, meet=False) as search:
        if search.run(THIRD_OPINION) and job.length(other := search.plan()) < job.length(plan):
            return Verdict("terms", other)
    return verdict


def without_search(known: Knowledge, job: Job) -> Verdict | None:
    """The methods that take polynomial time. Where they find no formula, one may still exist."""
    if job.runs("adjustment") and (plan := known.factor(known.query) or adjust(known)):
        return Verdict("adjustment", plan)
    if not job.runs("regimes") or not (plan := identify_by_districts(known, job.budget)):
        return None
    if job.control.formula and len(known.graph.parents) <= FEW_VARIABLES and job.length(plan) > 2:
        other = saturate(known, job, SECOND_OPINION, meet=False)
        if other and other.plan and job.length(other.plan) < job.length(plan):
            return other
    return Verdict("regimes", plan)


def saturate(known: Knowledge, job: Job, work: int, meet: bool = True) -> Verdict | None:
    """The class engine, or None if that much work did not settle it."""
    with ClassSearch(known, meet and job.control.meet, job.budget) as search:
        found = search.run(min(work, LONG_GLANCE))
        if found is None and work > LONG_GLANCE:
            if merger := merge(known, job):
                verdict = saturate(merger.known, job, work, meet)
                return verdict and merger.restored(verdict)
            found = search.run(work - LONG_GLANCE)
        return None if found is None else _verdict(found, search, known, job)


def _verdict(found: bool, search: ClassSearch, known: Knowledge, job: Job) -> Verdict:
    if found and job.control.formula:
        search.polish(POLISH)
    return Verdict("classes" if known.proxies is None else "indicators", search.plan() if found else None)
