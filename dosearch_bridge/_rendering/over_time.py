"""An answer over time: its g-formula, written once for all periods, and the proof in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dosearch_bridge._rendering.document import Block, listing, name, names, say, sources, term
from dosearch_bridge._rendering.formula import Notation, Scope, Writer
from dosearch_bridge.model import Answer, Expression, Factor, Problem, Product, Ratio, Recursion, Sum
from dosearch_bridge.model.expression import factors, with_factors
from dosearch_bridge.model.time.baseline import at_baseline
from dosearch_bridge.model.time.unrolling import draws_losses, roles_of
from dosearch_bridge.model.time.variables import TIME, is_timed, lag_of, stem


def write_over_time(
    expression: Expression, problem: Problem, recursions: Sequence[Recursion], notation: Notation, md_sym: str
) -> str:
    """`expression` is the formula at baseline. Its factors of the outcome are called G, and defined."""
    used = used_recursions(expression, problem, recursions)
    writer = _BaselineWriter(problem, used, notation, md_sym)
    text = writer.whole(_by_g_formula(expression, problem, recursions))
    return text + "".join(notation.where.format(*writer.definition(recursion)) for recursion in used)


def used_recursions(
    expression: Expression, problem: Problem, recursions: Sequence[Recursion]
) -> list[Recursion]:
    origins, outcome = at_baseline(problem, recursions).origins, roles_of(problem).outcome
    read = {origins[factor.source] for factor in factors(expression) if outcome in factor.term.variables}
    return [recursion for recursion in recursions if recursion.source in read]


def _by_g_formula(expression: Expression, problem: Problem, recursions: Sequence[Recursion]) -> Expression:
    """The same formula by the user's inputs, where the outcome is always given all baseline covariates."""
    baseline, origins = at_baseline(problem, recursions)
    outcome = roles_of(problem).outcome

    def changed(factor: Factor) -> Expression:
        term, position = factor.term, origins[factor.source]
        if outcome not in term.variables:
            return Factor(position, term)
        if outcome in term.given:
            given = tuple(v for v in term.given if v != outcome)
            joint, margin = (
                replace(term, outcomes=(*own, outcome), given=given) for own in (term.outcomes, ())
            )
            return Ratio(changed(Factor(factor.source, joint)), changed(Factor(factor.source, margin)))
        rest = tuple(v for v in baseline.data[factor.source].outcomes if v not in (outcome, *term.given))
        g = Factor(position, replace(term, outcomes=(outcome,), given=rest + term.given))
        if not rest:
            return g
        summed = tuple(v for v in rest if v not in term.outcomes)
        product = Product((g, Factor(position, replace(term, outcomes=rest))))
        return Sum(summed, product) if summed else product

    return with_factors(expression, changed)


class _BaselineWriter(Writer):
    def __init__(self, problem: Problem, used: Sequence[Recursion], notation: Notation, md_sym: str) -> None:
        super().__init__(problem, notation, md_sym)
        self.roles, self._is_numbered = roles_of(problem), len(used) > 1

    def factor(self, node: Factor, primes: Scope) -> str:
        if self.roles.outcome not in node.term.outcomes:
            return super().factor(node, primes)
        pinned = self.problem.domain_nodes.union(dict(node.term.values))
        covariates = sorted(v for v in node.term.actions + node.term.given if v not in pinned)
        return self._g(node.source, self.notation.name(self.roles.outcome), self.names(covariates, primes))

    def definition(self, recursion: Recursion) -> tuple[str, str]:
        """G at the end of any period K, and the product that it stands for."""
        notation, roles, term = self.notation, self.roles, self.problem.data[recursion.source]
        baseline = [*map(self.problem.missingness.symbol, recursion.baseline), *term.given]
        baseline += [v for v in term.actions if not is_timed(v)]
        recorded = [self.problem.proxies[v][1] for v in recursion.baseline if v in self.problem.proxies]
        pinned = dict(term.values) | dict.fromkeys(recorded, 1)
        fixed = [notation.name(v) for v in sorted(set(baseline) - pinned.keys())]
        fixed += [f"{notation.name(v)}={self.one if value else 0}" for v, value in sorted(pinned.items())]
        steps = roles.in_a_period(recursion)
        letter = notation.subscript.format("P", recursion.source + 1) if len(self.problem.data) > 1 else "P"
        written, summed = [], []
        for place, step in enumerate(steps):
            if step == roles.treatments:
                written += [self._rule(v) for v in step if v in roles.rules]
                summed += [self._at(v, notation.up_to + "K") for v in step if v in roles.rules]
            elif step and step[0] not in (*roles.prevented, roles.lost):
                past = [self._so_far(v, earlier < place) for earlier, own in enumerate(steps) for v in own]
                now = notation.comma.join(self._at(v, TIME) for v in step)
                written.append(f"{letter}({now}{notation.bar}{notation.comma.join(fixed + past)})")
                summed += [self._at(v, "<K" if v == roles.outcome else notation.up_to + "K") for v in step]
        product = notation.product.format(f"{TIME}{notation.up_to}K", notation.times.join(written))
        open_ones = sorted(set(baseline) - pinned.keys() - self.problem.domain_nodes)
        head = self._g(recursion.source, self._at(roles.outcome, "K"), self.names(open_ones, {}))
        return head, notation.sum.format(notation.comma.join(summed), product)

    def _g(self, source: int, outcome: str, covariates: str) -> str:
        letter = self.notation.subscript.format("G", source + 1) if self._is_numbered else "G"
        return f"{letter}({outcome}{self.notation.bar * bool(covariates)}{covariates})"

    def _at(self, variable: str, periods: str) -> str:
        return f"{self.notation.name(stem(variable))}({periods})"

    def _so_far(self, variable: str, with_present: bool) -> str:
        history = self._at(variable, (self.notation.up_to if with_present else "<") + TIME)
        return history + "=0" * (variable in (*self.roles.prevented, self.roles.lost))

    def _rule(self, treatment: str) -> str:
        read = self.notation.comma.join(map(self.notation.name, self.roles.rules[treatment]))
        return self.notation.policy.format(
            self.notation.name(treatment) + self.notation.bar * bool(read) + read
        )


def meaning_over_time(problem: Problem) -> list[str]:
    """What the formula takes follow-up to be, a sentence for each."""
    roles = roles_of(problem)
    sentences = []
    if roles.competing:
        sentences.append(
            f"This is the total effect: whoever has {' or '.join(roles.competing)} first can no longer have "
            f"{roles.outcome}."
        )
    if roles.prevented:
        sentences.append(f"This is the effect had {' and '.join(roles.prevented)} been prevented.")
    if not draws_losses(problem):
        sentences.append(
            "A loss to follow-up may depend on the graph's variables measured before it, and no others."
        )
    return sentences


def recursion_blocks(answer: Answer) -> list[Block]:
    """Why G holds, in each source that the formula uses."""
    assert answer.expression is not None
    problem, roles = answer.problem, roles_of(answer.problem)
    blocks = []
    for recursion in used_recursions(answer.expression, problem, answer.recursions):
        order = [names(step) for step in roles.in_a_period(recursion) if step]
        asked = dict.fromkeys([roles.outcome, *[v for v in roles.reads if is_timed(v) and not lag_of(v)]])
        opening = say("The g-formula G holds in {}, for any number of periods. ", sources([recursion.source]))
        if covariates := list(map(problem.missingness.symbol, recursion.baseline)):
            opening += say("At baseline it adjusts for {}.", names(covariates))
        blocks.append(Block(opening))
        steps = [
            say("A period has, in this order: {}.", listing(order, "; then ")),
            say(
                "Given all that comes before it, each action ({}) is d-separated from every later {}, once "
                "the edges out of it and into later actions are cut.",
                names([*roles.treatments, *roles.prevented, roles.lost]),
                names(asked),
            ),
            say("So by rule 2 each of these actions is the same as a condition, from the last period back."),
            say("By rule 3 no action changes what came before it, and the chain rule gives the product."),
        ]
        blocks += [Block(step, f"{number}.") for number, step in enumerate(steps, 1)]
    rest = "What is left is a problem at baseline, in which {} stands for its value under those actions:"
    baseline, origins = at_baseline(problem, answer.recursions)
    key = []
    if origins != tuple(range(len(origins))):
        for number, (given, origin) in enumerate(zip(baseline.data, origins, strict=True), 1):
            shown = term(given, answer.report.md_sym)
            key.append(say("Its source {} is {}, from {}.", number, shown, sources([origin])))
    return [*blocks, Block(say(rest, name(roles.outcome)), notes=key)]


def positivity_over_time(problem: Problem) -> Block:
    roles = roles_of(problem)
    needs = ["to get the treatment that the regime assigns"] * bool(roles.treatments)
    needs += [f"to be spared {event}" for event in roles.prevented] + ["to stay in the study"]
    text = "In each period, whoever has followed the regime must have some chance {}, whatever their past."
    return Block(say(text, " and ".join(needs)))
