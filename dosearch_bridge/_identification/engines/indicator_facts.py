"""Turns the indicator engine's derivation into a plan.

Its entries are *facts*: a class, known where some indicators are 1. Each of its rules is a few of the
usual ones, so the checker needs no rule of its own for them.
"""

from __future__ import annotations

from dosearch_bridge._identification.bitmasks.admg import singletons
from dosearch_bridge._identification.bitmasks.encoding import Term
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan, fix, margin, times
from dosearch_bridge._identification.engines.native import CoreRule, Search
from dosearch_bridge.model import Rule


def assemble_facts(known: Knowledge, search: Search) -> Plan:
    goals = search.goals()
    facts: dict[int, Term] = {}
    plans: dict[int, Plan] = {}
    for number, entry, premises in search.in_order(goals):
        fact = facts[number] = entry.term
        if entry.move is CoreRule.INPUT:
            node = _read_off(known, known.sources[entry.first], fact)
        else:
            node = _derived(known, entry.move, [facts[k] for k in premises], [plans[k] for k in premises])
        plans[number] = _restated(node, _term(known, fact.outcomes, fact.actions, fact.given, fact.ones))
    query, product, earlier = known.query, None, 0
    for goal, head in zip(goals, singletons(query.outcomes), strict=True):
        atom = _term(known, head, query.actions, query.given | earlier, query.ones)
        product, earlier = times(product, _restated(plans[goal], atom)), earlier | head
    assert product is not None
    return fix(product, query.ones, query.zeros)


def _term(known: Knowledge, head: int, actions: int, given: int, ones: int) -> Term:
    _, actions, given, pinned, zeros = known.term(head, actions, given)
    return Term(head, actions, given, pinned | (ones & (head | actions | given)), zeros)


def _restated(node: Plan, term: Term) -> Plan:
    """The node as another term of its class, which may fix more indicators."""
    # Two rewrites make one, unless the first drops an indicator at 1 that the second brings back free.
    if node.rule is None and not node.premises[0].term.ones & term.variables & ~term.ones:
        node = node.premises[0]
    node = fix(node, term.ones & node.term.variables)
    return node if node.term == term else Plan(None, term, (node,))


def _read_off(known: Knowledge, source: Plan, fact: Term) -> Plan:
    """The fact as a conditional of the source's cases that show its variables."""
    measured = source.term.outcomes
    shown = [p for p in known.proxies or () if p.proxy & measured and p.variable & fact.variables]
    enabled = sum(p.indicator for p in shown)

    def columns(variables: int) -> int:
        return variables ^ sum(p.variable | p.proxy for p in shown if p.variable & variables)

    conditions = columns(fact.actions | fact.given | enabled) & measured
    node = fix(margin(source, columns(fact.outcomes), conditions), enabled)
    if not shown:
        return node
    given = node.term.given ^ sum(p.variable | p.proxy for p in shown if p.proxy & conditions)
    return Plan(Rule.UNPROXY, node.term._replace(outcomes=fact.outcomes, given=given), (node,))


def _derived(known: Knowledge, move: CoreRule, facts: list[Term], plans: list[Plan]) -> Plan:
    """One rule, on premises with the heads a and b in the one context K that they share."""
    alpha, beta = facts[:2]
    a, b = alpha.outcomes, beta.outcomes
    given = (alpha.given | beta.given) & ~(a | b)
    actions = (alpha.actions | beta.actions) & ~(a | b | given)
    ones = alpha.ones | beta.ones | facts[-1].ones

    def term(head: int, condition: int = 0) -> Term:
        return _term(known, head, actions, given | condition, ones)

    second = _restated(plans[1], term(b, a))
    if move is CoreRule.MEET:
        return _at_every_value(Plan(Rule.MEET, term(b), (_restated(plans[0], term(a, b)), second)))
    joint = times(_restated(plans[0], term(a)), second)
    if move is CoreRule.SWAP_SUM:
        return margin(joint, b)
    if move is CoreRule.SWAP_BAYES:
        return margin(joint, a, b)
    if move is CoreRule.PROPENSITY:
        return _at_every_value(Plan(Rule.DIVIDE_BY_MARGIN, term(a, b), (joint, _restated(plans[2], term(b)))))
    return _at_every_value(
        Plan(Rule.DIVIDE_BY_CONDITIONAL, term(b), (joint, _restated(plans[2], term(a, b))))
    )


def _at_every_value(node: Plan) -> Plan:
    """The chance that an indicator is 1 gives its whole distribution."""
    term = node.term
    if not term.outcomes & term.ones:
        return node
    return Plan(Rule.COMPLEMENT, term._replace(ones=term.ones & ~term.outcomes), (node,))
