"""Uses labels by solving each context's graph with the ordinary methods.

P(Y | do(X)) is Σ_A P(A | do(X)) P(Y | do(X), A). Where A has one value, some edges are gone, and the sources'
rows with that value make an ordinary problem. A context that fails is split by the next context variable.
"""

from __future__ import annotations

from dosearch_bridge._identification.bitmasks.admg import Admg, singletons
from dosearch_bridge._identification.bitmasks.contexts import WHOLE_POPULATION, Stratum, restricted
from dosearch_bridge._identification.bitmasks.encoding import Encoding, Term
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan, fix, in_order, margin, times, translated
from dosearch_bridge._identification.job import Job
from dosearch_bridge._identification.methods.subgraphs import holds_in
from dosearch_bridge._identification.strategies import missing_data, ordinary
from dosearch_bridge.model import Rule

WORK = 200_000  # for one context's search, in the core's units
MOST_CONTEXTS = 512


def by_contexts(sources: list[Plan], job: Job) -> Plan | None:
    """`job` must keep the hidden variables. None is no verdict: labels have other uses too."""
    encoding = job.encoding
    query = encoding.query
    if query.valued & query.outcomes or query.variables & encoding.every_proxy:
        return None
    measured = labelling = 0
    for source in sources:
        measured |= source.term.variables
    for _, _, ones, zeros in encoding.labels:
        labelling |= ones | zeros
    return _Splitter(sources, job).solve(query, labelling & measured & ~encoding.indicators)


class _Splitter:
    def __init__(self, sources: list[Plan], job: Job) -> None:
        self.sources, self.job, self.tries_left = sources, job, MOST_CONTEXTS

    def solve(self, query: Term, candidates: int) -> Plan | None:
        """The query within its own context, or else by the cases of one of the candidates."""
        if self.tries_left <= 0:
            return None
        if plan := self.within_context(query):
            return plan
        for variable in singletons(candidates & ~query.valued):
            # A later split never goes back to an earlier variable, so each set of them is tried once.
            candidates &= ~variable
            if plan := self.by_cases(query, variable, candidates):
                return plan
        return None

    def by_cases(self, query: Term, variable: int, candidates: int) -> Plan | None:
        weights, within = None, query
        if not variable & (query.actions | query.given):
            within = query._replace(outcomes=query.outcomes & ~variable, given=query.given | variable)
            if not within.outcomes or not (
                weights := self.solve(query._replace(outcomes=variable), candidates)
            ):
                return None
        zero = self.solve(within._replace(zeros=within.zeros | variable), candidates)
        one = zero and self.solve(within._replace(ones=within.ones | variable), candidates)
        if not (zero and one):
            return None
        return margin(times(weights, Plan(Rule.CASES, within, (zero, one))), query.outcomes)

    def within_context(self, query: Term) -> Plan | None:
        job, encoding = self.job, self.job.encoding
        job.budget.check()
        self.tries_left -= 1
        contexts = encoding.contexts & ~encoding.indicators
        context = Stratum(query.ones & contexts, query.zeros & contexts)
        sources = [
            node
            for source in self.sources
            if not context.variables & ~source.term.variables
            and (node := restricted(source, context, contexts))
        ]
        graph = _graph_in(context, encoding)
        loosened = query._replace(ones=context.ones, zeros=context.zeros)
        known = Knowledge(graph, sources, loosened, encoding.transport, context)
        if encoding.problem.missing_data:
            known.query = query
            known.sources = [source for source in sources if not source.term.zeros & encoding.indicators]
            verdict = ordinary.saturate(missing_data.for_indicators(known, job), job, WORK)
        else:
            verdict = ordinary.without_search(known, job) or ordinary.saturate(known, job, WORK)
        if not (verdict and verdict.plan):
            return None
        plan = (
            verdict.plan if context == WHOLE_POPULATION else _held_in(context, verdict.plan, sources, graph)
        )
        return plan and fix(plan, query.ones, query.zeros)


def _graph_in(context: Stratum, encoding: Encoding) -> Admg:
    """The graph without the edges that vanish in the context, and with its hidden variables projected out."""
    whole = encoding.graph
    parents, children = list(whole.parents), list(whole.children)
    for tail, head, ones, zeros in encoding.labels:
        if not (ones & ~context.ones or zeros & ~context.zeros):
            parents[head] &= ~(1 << tail)
            children[tail] &= ~(1 << head)
    return Admg(parents, children, whole.siblings).projected(encoding.visible)


def _held_in(context: Stratum, plan: Plan, sources: list[Plan], graph: Admg) -> Plan | None:
    """The plan with the context stated in every term, since only there may a step rely on the labels.

    A context variable that a term has dropped as irrelevant comes back as an action.
    """

    def stated(term: Term) -> Term:
        dropped = context.variables & ~term.variables
        ones, zeros = term.ones | context.ones, term.zeros | context.zeros
        return Term(term.outcomes, term.actions | dropped, term.given, ones, zeros)

    plan = translated(plan, {source: source for source in sources}, stated)
    return plan if all(holds_in(node, graph) for node in in_order(plan) if node.rule is None) else None
