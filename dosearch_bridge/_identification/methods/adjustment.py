"""Covariate adjustment: Σ_Z P(Y|X,Z,W) P(Z|W), the formula that analysts expect."""

from __future__ import annotations

from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan, margin, times


def adjust(known: Knowledge) -> Plan | None:
    """One source for both factors if that can be; otherwise the covariates come from another."""
    query, graph = known.query, known.graph
    candidates = [source for source in known.sources if not query.outcomes & ~source.term.outcomes]
    if not candidates:
        return None
    _, needed = graph.reach(query.outcomes, query.actions, query.given)
    treatments = query.actions & needed
    unaffected = ~(graph.descendants(treatments) | query.variables)
    from_two = None
    for source in candidates:
        if treatments & ~source.term.variables:
            continue
        for covariates in _covariate_sets(known, source, treatments, unaffected):
            within = known.term(query.outcomes, query.actions, query.given | covariates)
            response = known.factor(within, [source])
            if response is None:
                continue
            weights = known.term(covariates, query.actions, query.given)
            if own := known.factor(weights, [source]):
                return margin(times(own, response), query.outcomes)
            if from_two is None and (other := known.factor(weights)):
                from_two = margin(times(other, response), query.outcomes)
    return from_two


def _covariate_sets(known: Knowledge, source: Plan, treatments: int, unaffected: int) -> list[int]:
    """If any set of unaffected covariates closes the back door, their ancestors of the query do.

    Those are cut down to the ones next to the outcome, and then to the ones joined to the treatment.
    """
    query, graph = known.query, known.graph
    measured, actions, given, ones, zeros = source.term
    context = given | (treatments | query.given) & measured
    available = source.term.variables & unaffected & ~(ones | zeros | known.transport)
    ancestral = graph.ancestors(query.outcomes | context, ~actions) & measured & available
    near_outcome = graph.reach(query.outcomes, actions, context | ancestral)[1] & available
    observed = treatments & ~actions
    others = (context | near_outcome) & ~(observed | actions)
    confounding = graph.reach(observed, actions, others)[1] & near_outcome if observed else 0
    return [z for z in dict.fromkeys((confounding, near_outcome)) if z]
