"""Replays a derivation step by step, building its formula on the way."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from dosearch_bridge._checking.claims import Claim, Rejected, require
from dosearch_bridge._checking.formulas import ONE, Form, Forms, divide, multiply
from dosearch_bridge._checking.reading import form_of
from dosearch_bridge._checking.separation import CausalGraph, Separation
from dosearch_bridge.model import Distribution, Expression, Problem, Rule, Step
from dosearch_bridge.model.problem import binary_variables, ordinary_query

_PREMISES = dict.fromkeys(Rule, (1,)) | {Rule.INPUT: (0,), Rule.COMPLEMENT: (1, 2), Rule.PRIOR_SHIFT: (3,)}
_PREMISES |= dict.fromkeys(
    (Rule.PRODUCT, Rule.DIVIDE_BY_MARGIN, Rule.DIVIDE_BY_CONDITIONAL, Rule.MEET, Rule.CASES), (2,)
)
# The roles that the moved variables leave and enter; None is outside the term.
_MOVES = {
    Rule.ADD_CONDITION: (None, "given"),
    Rule.DROP_CONDITION: ("given", None),
    Rule.CONDITION_TO_ACTION: ("given", "actions"),
    Rule.ACTION_TO_CONDITION: ("actions", "given"),
    Rule.ADD_ACTION: (None, "actions"),
    Rule.DROP_ACTION: ("actions", None),
}


def replay(problem: Problem, steps: Sequence[Step], expression: Expression | None) -> None:
    """Raises `Rejected` unless the steps prove the query and, if one is given, that formula for it."""
    checker = _StepChecker(problem)
    copies = [copy for own in checker.graph.copies.values() for copy in own]
    require(problem.variables.isdisjoint(copies), "a variable has the name of a population's copy")
    for position, step in enumerate(steps):
        try:
            checker.accept(step)
        except Rejected as fault:
            raise Rejected(f"step {position}, rule {step.rule}: {fault}") from None
    require(
        checker.claims and checker.claims[-1] == checker.stated(ordinary_query(problem)),
        "it ends short of the query",
    )
    if expression is not None:
        require(
            form_of(expression, checker.forms) == checker.derived[-1], "the formula is not the derived one"
        )


def _term(outcomes: frozenset[str], actions: frozenset[str], given: frozenset[str]) -> Distribution:
    return Distribution(tuple(sorted(outcomes)), tuple(sorted(actions)), tuple(sorted(given)))


class _StepChecker:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.graph, self.forms = problem, CausalGraph(problem), Forms(problem)
        self.binary = binary_variables(problem)
        self.terms: list[Distribution] = []
        self.claims: list[Claim] = []
        self.derived: list[Form] = []
        # Each checks that the claim follows from the premises, and gives its formula from theirs.
        self.probability_rules = {
            Rule.SUM_OUT: self.sum_out,
            Rule.CONDITION: self.condition,
            Rule.PRODUCT: self.product,
            Rule.DIVIDE_BY_MARGIN: self.divide_by_margin,
            Rule.DIVIDE_BY_CONDITIONAL: self.divide_by_conditional,
            Rule.FIX: self.fix,
            Rule.UNPROXY: self.unproxy,
            Rule.MEET: self.meet,
            Rule.COMPLEMENT: self.complement,
            Rule.CASES: self.cases,
            Rule.ODDS_RATIO: self.odds_ratio,
            Rule.PRIOR_SHIFT: self.prior_shift,
        }

    def stated(self, term: Distribution) -> Claim:
        split = self.graph.split
        return Claim(split(term.outcomes), split(term.actions), split(term.given), frozenset(term.values))

    def accept(self, step: Step) -> None:
        claim = self.well_formed(step.term)
        require(all(0 <= k < len(self.claims) for k in step.premises), "a premise is no earlier step")
        require(step.rule is Rule.ODDS_RATIO or len(step.premises) in _PREMISES[step.rule], "wrong premises")
        require((step.source is not None) == (step.rule is Rule.INPUT), "only an input has a source")
        premises = [self.claims[k] for k in step.premises]
        forms = [self.before_proxies(self.derived[k], self.claims[k], claim) for k in step.premises]
        if step.source is not None:
            form = self.input(step.source, claim)
        elif step.rule in _MOVES:
            self.do_calculus(step, premises[0], claim)
            form = forms[0]
        else:
            form = self.probability_rules[step.rule](claim, premises, forms)
        self.terms.append(step.term)
        self.claims.append(claim)
        self.derived.append(self.forms.at(form, claim.values))

    def before_proxies(self, form: Form, premise: Claim, claim: Claim) -> Form:
        """Averages the premise's form over each free X whose proxy X* the claim brings in.

        The form holds at every real value of X, but not where X* is missing, and the two share a symbol.
        """
        if not self.problem.proxies:
            return form
        before, after = premise.variables, claim.variables
        for proxy, (variable, _) in self.problem.proxies.items():
            arrives = proxy in after and before.isdisjoint((proxy, variable))
            if arrives and self.forms.is_free(variable, form):
                levels = frozenset([variable])
                form = divide(self.forms.sum(levels, form), self.forms.sum(levels, ONE))
        return form

    def well_formed(self, term: Distribution) -> Claim:
        outcomes, actions, given = map(frozenset, (term.outcomes, term.actions, term.given))
        claim = Claim(outcomes, actions, given, frozenset(term.values))
        names = claim.variables
        require(
            claim.outcomes and len(names) == len(term.variables), "a variable has two roles, or no outcome"
        )
        require(names <= self.graph.nodes, "a variable is unknown")
        require(
            claim.fixed <= names & self.binary and len(claim.fixed) == len(term.values), "a value is astray"
        )
        require(all(value in (0, 1) for _, value in term.values), "a value is neither 0 nor 1")
        require(len(self.forms.symbols(names)) == len(names), "a variable stands beside its proxy")
        require(claim.actions.isdisjoint(self.problem.proxies), "a proxy is an action")
        return claim

    def input(self, source: int, claim: Claim) -> Form:
        require(0 <= source < len(self.problem.data), "there is no such input")
        require(claim == self.stated(self.problem.data[source]), "the term is not that input")
        return self.forms.margin(source, claim.outcomes, dict(claim.values))

    def do_calculus(self, step: Step, before: Claim, claim: Claim) -> None:
        leaves, enters = _MOVES[step.rule]
        moved = (before.actions ^ claim.actions) | (before.given ^ claim.given)
        require(moved and claim.outcomes == before.outcomes, "the term does not change as the rule says")
        for term, role in ((before, leaves), (claim, enters)):
            placed = moved <= getattr(term, role) if role else moved.isdisjoint(term.variables)
            require(placed, "the term does not change as the rule says")
        staying = before.variables & claim.variables
        require(all(name not in staying for name, _ in before.values ^ claim.values), "a value changes")
        self.may_leave(before, claim)
        require(self.graph.justify(self.terms[step.premises[0]], step), "the independence does not hold")

    def may_leave(self, before: Claim, after: Claim) -> None:
        """A term that holds a proxy and its indicator must keep both.

        A variable that leaves a term stays in the formula, where it may take any value. These two may not:
        the proxy is missing exactly where the indicator is 0.
        """
        if not self.problem.proxies:
            return
        old, new = before.variables, after.variables
        for proxy, (_, indicator) in self.problem.proxies.items():
            pair = {proxy, indicator}
            require(pair <= new or not pair <= old, "a proxy and its indicator part")

    def summed(self, names: frozenset[str], joint: Claim, form: Form) -> Form:
        require(names and names <= joint.outcomes - joint.fixed, "these variables cannot be summed over")
        return self.forms.sum(self.forms.unproxied(names, dict(joint.values)), form)

    def splits(self, joint: Claim, first: Claim, second: Claim) -> None:
        """joint = first · second, by the chain rule."""
        rest = joint.outcomes - first.outcomes
        require(first.outcomes < joint.outcomes, "the outcomes do not split")
        require((first, second) == (joint.part(first.outcomes), joint.part(rest, first.outcomes)), "no chain")

    def sum_out(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        (joint,) = premises
        require(claim.outcomes < joint.outcomes and claim == joint.part(claim.outcomes), "it is no margin")
        return self.summed(joint.outcomes - claim.outcomes, joint, forms[0])

    def condition(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        (joint,) = premises
        self.splits(joint, joint.part(joint.outcomes - claim.outcomes), claim)
        require(claim.outcomes < joint.outcomes, "nothing is conditioned on")
        return divide(forms[0], self.summed(claim.outcomes, joint, forms[0]))

    def product(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        self.splits(claim, *premises)
        return multiply(*forms)

    def divide_by_margin(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        self.splits(premises[0], premises[1], claim)
        return divide(*forms)

    def divide_by_conditional(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        self.splits(premises[0], claim, premises[1])
        self.may_leave(premises[0], claim)
        return divide(*forms)

    def fix(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        require(claim[:3] == premises[0][:3] and claim.values > premises[0].values, "no value is fixed")
        return forms[0]

    def unproxy(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        (before,) = premises
        expected = before
        for proxy in before.variables - claim.variables:
            require(proxy in self.problem.proxies, "a variable vanishes")
            variable, indicator = self.problem.proxies[proxy]
            role = "outcomes" if proxy in before.outcomes else "given"
            in_force = (
                before.given | before.actions | (before.outcomes if role == "outcomes" else frozenset())
            )
            require((indicator, 1) in before.values and indicator in in_force, "the indicator is not enabled")
            expected = expected._replace(**{role: getattr(expected, role) - {proxy} | {variable}})
        require(claim == expected != before, "more changes than proxies")
        return forms[0]

    def meet(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        summed, kept = premises
        require(summed.outcomes.isdisjoint(claim.variables), "the outcomes overlap")
        joint = claim._replace(outcomes=claim.outcomes | summed.outcomes)
        require(summed == joint.part(summed.outcomes, claim.outcomes), "the first is no conditional")
        require(kept == joint.part(claim.outcomes, summed.outcomes), "the second is not its opposite")
        require(joint.variables.isdisjoint(self.problem.proxies), "a proxy has impossible strata")
        return divide(ONE, self.summed(summed.outcomes, joint, divide(*forms)))

    def prior_shift(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        """Bayes' rule. A posterior over its prior is the likelihood, up to a factor that cancels."""
        posterior, old, new = premises
        evidence = claim.given - new.given
        require(evidence and claim == new._replace(given=new.given | evidence), "it is no posterior")
        require(posterior == old._replace(given=old.given | evidence), "the first is no posterior")
        require(old.outcomes == new.outcomes and evidence.isdisjoint(old.variables), "the priors do not fit")
        special = self.graph.domain_nodes.union(self.problem.proxies, claim.fixed, posterior.fixed)
        require(special.isdisjoint(claim.variables | posterior.variables), "a variable lacks some values")
        # Both likelihoods must equal the one with the actions of both, and the conditions that they share.
        middle = old.actions | new.actions, old.outcomes | (old.given & new.given)
        for prior in (old, new):
            actions, given = prior.actions, prior.outcomes | prior.given
            route = [
                (Rule.DROP_CONDITION, actions, given & (middle[0] | middle[1])),
                (Rule.CONDITION_TO_ACTION, actions | (given & middle[0]), middle[1]),
                (Rule.ADD_ACTION, *middle),
            ]
            before = _term(evidence, actions, given)
            for rule, *context in route:
                after = _term(evidence, *context)
                require(
                    after == before or self.graph.justify(before, Step(rule, after)), "the likelihoods differ"
                )
                before = after
        weight = multiply(divide(forms[0], forms[1]), forms[2])
        return divide(weight, self.summed(claim.outcomes, claim, weight))

    def complement(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        released = premises[0].values - claim.values
        require(len(released) == 1, "one value must be released")
        ((name, value),) = released
        require(name in claim.outcomes and premises[0] == claim.at({name: value}), "it is no fixed outcome")
        rest = claim.outcomes - {name}
        require(premises[1:] == ([claim.part(rest)] if rest else []), "the margin does not fit")
        other = self.forms.difference(forms[1] if rest else ONE, forms[0])
        return self.forms.cases(name, *((other, forms[0]) if value else (forms[0], other)))

    def cases(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        released = premises[0].fixed - claim.fixed
        require(len(released) == 1, "one value must be released")
        (name,) = released
        require(premises == [claim.at({name: 0}), claim.at({name: 1})], "these are not the two cases")
        return self.forms.cases(name, *forms)

    def odds_ratio(self, claim: Claim, premises: list[Claim], forms: list[Form]) -> Form:
        """Nabi, Bhattacharya and Shpitser (2020), with P(R | the rest) written as a log-linear model.

        If no indicator depends on its own variable given all else, the interaction of a set of missing values
        is free of the variables that they hide, so the margin of that pattern determines it. It is 1
        unless every two of its indicators are dependent given all else.
        """
        require(premises and claim.variables.isdisjoint(self.problem.proxies), "it needs the complete cases")
        indicators = premises[0].fixed - claim.fixed
        hides = {r: v for r, v in self.problem.missing_data if r in indicators}
        require(indicators and indicators.union(hides.values()) <= claim.outcomes, "these are no outcomes")
        require(premises[0] == claim.at(dict.fromkeys(hides, 1)), "the first is not the complete cases")

        def independent(a: str, b: str) -> bool:
            pair = frozenset([a]), frozenset([b])
            return self.graph.holds(Separation(*pair, claim.variables - {a, b}, claim.actions))

        require(all(independent(*pair) for pair in hides.items()), "an indicator depends on its variable")
        linked = {frozenset(pair) for pair in combinations(hides, 2) if not independent(*pair)}
        odds: dict[frozenset[str], Form] = {}
        law = forms[0]
        for pattern, form in zip(premises[1:], forms[1:], strict=True):
            zeros = frozenset(r for r in hides if (r, 0) in pattern.values)
            unseen = frozenset(hides[r] for r in zeros)
            expected = claim.at({r: int(r not in zeros) for r in hides}).part(claim.outcomes - unseen)
            require(zeros and zeros not in odds and pattern == expected, "a premise is no new pattern")
            require(
                len(zeros) == 1 or all(zeros - {r} in odds for r in zeros), "a smaller pattern is missing"
            )
            explained = multiply(forms[0], *(term for part, term in odds.items() if part < zeros))
            term = odds[zeros] = divide(form, self.summed(unseen, claim, explained))
            for indicator in sorted(zeros):
                term = self.forms.cases(indicator, term, ONE)
            law = multiply(law, term)
        for zeros in [frozenset[str](), *odds]:
            larger = [zeros | {r} for r in hides if all(frozenset([r, other]) in linked for other in zeros)]
            require(all(pattern in odds for pattern in larger), "a pattern is left out")
        return law
