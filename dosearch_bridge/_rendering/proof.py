"""A derivation as a numbered proof, with its steps merged into the lines that a person would write."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from dosearch_bridge._checking.separation import CausalGraph, Separation
from dosearch_bridge._rendering.document import (
    Block,
    Math,
    Phrase,
    joined,
    listing,
    math,
    name,
    names,
    say,
    series,
    sources,
    term,
)
from dosearch_bridge.model import Answer, Distribution, Rule, Step

DO_CALCULUS = frozenset(Rule(number + sign) for number in "123" for sign in "+-")
MARGINS = frozenset({Rule.SUM_OUT, Rule.CONDITION})
READINGS = frozenset({Rule.FIX, Rule.UNPROXY})
ONE = Math("1", "1")
_MOVES = {
    Rule.ADD_CONDITION: "rule 1 adds the condition {}",
    Rule.DROP_CONDITION: "rule 1 drops the condition {}",
    Rule.CONDITION_TO_ACTION: "rule 2 turns observing {} into setting it",
    Rule.ACTION_TO_CONDITION: "rule 2 turns setting {} into observing it",
    Rule.ADD_ACTION: "rule 3 adds the intervention on {}",
    Rule.DROP_ACTION: "rule 3 drops the intervention on {}",
}


@dataclass(frozen=True)
class ProofLine:
    """`steps`, positions in the derivation, lead from those at `premises` to the last one's term.

    The first step's rule says what kind of line it is.
    """

    steps: tuple[int, ...]
    premises: tuple[int, ...]


def merge_steps(derivation: Sequence[Step]) -> dict[int, ProofLine]:
    """The lines that the last step needs, in order, by the position of the step that each ends with."""
    uses = Counter(premise for step in derivation for premise in step.premises)
    lines: list[ProofLine] = []

    def absorbs(step: Step, premise: int) -> bool:
        first, last = derivation[lines[premise].steps[0]].rule, derivation[premise].rule
        if step.rule in MARGINS and first in MARGINS:
            return True  # a margin of a margin is one of the original, whoever else uses it
        if uses[premise] > 1:
            return False
        if first is Rule.PRODUCT:
            return step.rule is Rule.SUM_OUT or step.rule is last is Rule.PRODUCT
        return any(step.rule in kind and first in kind for kind in (DO_CALCULUS, READINGS))

    for position, step in enumerate(derivation):
        parts = [lines[p] if absorbs(step, p) else ProofLine((), (p,)) for p in step.premises]
        steps = (*[s for part in parts for s in part.steps], position)
        lines.append(ProofLine(steps, tuple(p for part in parts for p in part.premises)))
    needed = {len(lines) - 1}
    for position in reversed(range(len(lines))):
        if position in needed:
            needed.update(lines[position].premises)
    return {position: line for position, line in enumerate(lines) if position in needed}


class Proof:
    def __init__(self, answer: Answer) -> None:
        self.problem, self.steps, self.md_sym = answer.problem, answer.derivation, answer.report.md_sym
        self.graph = CausalGraph(self.problem)
        self.lines = merge_steps(self.steps)
        self.number = {position: number for number, position in enumerate(self.lines, 1)}

    def blocks(self) -> list[Block]:
        blocks = []
        for position, line in self.lines.items():
            phrase, *notes = self.sentences(line)
            blocks.append(Block(phrase, f"{self.number[position]}.", notes))
        shown = {v for step in self.steps for v in self.rejoined(step.term.given)}
        if copies := shown - self.problem.variables:
            note = "A transportability node acts on each of its children separately, as in {}."
            blocks.append(Block(say(note, name(min(copies)))))
        return blocks

    def shown(self, step: Step) -> Distribution:
        return replace(step.term, given=self.rejoined(step.term.given))

    def rejoined(self, names: Iterable[str]) -> tuple[str, ...]:
        """Derivations split a transportability node T into T[child]. Where all of those stand, write T."""
        names, copies = tuple(names), self.graph.copies
        whole = {copy: node for node, split in copies.items() if set(split) <= set(names) for copy in split}
        return tuple(dict.fromkeys(whole.get(name, name) for name in names))

    def term(self, position: int) -> Math:
        return term(self.shown(self.steps[position]), self.md_sym)

    def variables(self, variables: Iterable[str]) -> Math:
        return together(self.rejoined(sorted(variables)))

    def sentences(self, line: ProofLine) -> list[Phrase]:
        first, last = self.steps[line.steps[0]], self.steps[line.steps[-1]]
        result = self.term(line.steps[-1])
        if first.source is not None:
            return [say("{} is {}.", result, sources([first.source]))]
        origin = series(self.number[premise] for premise in line.premises)
        if first.rule not in DO_CALCULUS:
            value, reason = self.probability(line, last.term)
            return [say("{}, from {} by {}.", equal(result, value) if value else result, origin, reason)]
        chain = [*line.premises, *line.steps]
        moves = [self.move(before, after) for before, after in pairwise(chain)]
        if len(moves) == 1:
            return [say("{}, from {}: {}.", equal(result, self.term(chain[0])), origin, moves[0])]
        notes = [
            say("{}: {}.", self.term(after), move) for after, move in zip(line.steps, moves, strict=True)
        ]
        return [say("{}, from {} in turn:", equal(result, self.term(chain[0])), origin), *notes]

    def move(self, before: int, after: int) -> Phrase:
        """A rule of do-calculus, and the independence that allows it."""
        old, step = self.steps[before].term, self.steps[after]
        moved = (set(old.actions) ^ set(step.term.actions)) | (set(old.given) ^ set(step.term.given))
        reasons = listing(map(self.independence, self.graph.justify(old, step) or []))
        return say("{}, since {}", say(_MOVES[step.rule], self.variables(moved)), reasons)

    def independence(self, claim: Separation) -> Phrase:
        separated = math("{} ⊥ {}", r"{} \perp {}", self.variables(claim.left), self.variables(claim.right))
        if claim.given:
            separated = math("{} | {}", r"{} \mid {}", separated, self.variables(claim.given))
        cuts = [
            math(f"{words} {{}}", f"{line}{{{{{{}}}}}}", self.variables(nodes))
            for words, line, nodes in (
                ("into", r"\overline", claim.cut_into),
                ("out of", r"\underline", claim.cut_out_of),
            )
            if nodes
        ]
        if cuts:
            graph = joined(" or ", r"\,", cuts)
            separated = math("{} without the edges {}", r"({})_{{G_{{{}}}}}", separated, graph)
        context = joined(", ", ", ", [self.setting(*pair) for pair in claim.context])
        return say("in the context {}, {}", context, separated) if claim.context else say("{}", separated)

    def probability(self, line: ProofLine, result: Distribution) -> tuple[Math | None, Phrase]:
        """What the line's term equals, where that is worth writing, and the law that says so."""
        rule = self.steps[line.steps[0]].rule
        premises = [self.steps[p].term for p in line.premises]
        written = [self.term(p) for p in line.premises]
        summed = [
            v for v in dict.fromkeys(v for p in premises for v in p.outcomes) if v not in result.variables
        ]
        if rule in MARGINS:
            conditioned = [v for v in premises[0].outcomes if v in result.given]
            laws = [("summing out {}", summed), ("conditioning on {}", conditioned)]
            return None, series(say(law, together(variables)) for law, variables in laws if variables)
        if rule in READINGS:
            return None, self.reading(premises[0], result)
        match rule:
            case Rule.PRODUCT:
                value = joined(" ", r"\, ", written)
                if summed:
                    return _sum(summed, value), say("the chain rule and a sum")
                return value, say("the chain rule")
            case Rule.DIVIDE_BY_MARGIN | Rule.DIVIDE_BY_CONDITIONAL:
                return ratio(*written), say("dividing out a factor of the chain rule")
            case Rule.MEET:
                value = ratio(ONE, math("[{}]", "{}", _sum(premises[0].outcomes, ratio(*written))))
                return value, say("the meet rule: two opposite conditionals determine a positive joint")
            case Rule.PRIOR_SHIFT:
                weight = ratio(joined(" ", r"\, ", written[::2]), written[1])
                evidence = [v for v in result.given if v not in premises[2].given]
                return None, say(
                    "Bayes' rule with another prior: it is {}, scaled to sum to 1 over {}, since by "
                    "rules 1 to 3 {} depends on {} in the same way in both settings",
                    weight,
                    *map(together, (result.outcomes, evidence, result.outcomes)),
                )
            case Rule.COMPLEMENT:
                rest = difference(written[1] if written[1:] else ONE, written[0])
                freed = _freed(premises[0], result)
                return None, say("the complement: the other value of {} has probability {}", freed, rest)
            case Rule.CASES:
                return None, say("joining the two cases of {}", _freed(premises[0], result))
            case _:
                return None, say(
                    "the odds-ratio factorisation (Nabi, Bhattacharya and Shpitser 2020), which extends the "
                    "complete cases to each missingness pattern when no variable reaches its own indicator "
                    "by an edge or by colliders"
                )

    def reading(self, before: Distribution, after: Distribution) -> Phrase:
        fixed = [self.setting(*pair) for pair in after.values if pair not in before.values]
        laws = [say("taking {}", joined(", ", ", ", fixed))] if fixed else []
        if proxies := [v for v in before.variables if v not in after.variables]:
            variables = [self.problem.missingness.symbol(proxy) for proxy in proxies]
            laws.append(
                say("reading {} as {}, recorded in those rows", together(proxies), together(variables))
            )
        return series(laws)

    def setting(self, variable: str, value: int) -> Math:
        written = name(self.md_sym) if value and self.md_sym != "1" else Math(str(value), str(value))
        return math("{}={}", "{}={}", name(variable), written)


def _freed(before: Distribution, after: Distribution) -> Phrase:
    return names(v for v, value in before.values if (v, value) not in after.values)


def together(variables: Iterable[str]) -> Math:
    return joined(",", ", ", map(name, variables))


def equal(left: Math, right: Math) -> Math:
    return joined(" = ", " = ", (left, right))


def difference(left: Math, right: Math) -> Math:
    return joined(" - ", " - ", (left, right))


def ratio(numerator: Math, denominator: Math) -> Math:
    return math("{} / {}", r"\frac{{{}}}{{{}}}", numerator, denominator)


def _sum(variables: Sequence[str], body: Math) -> Math:
    return math("Σ_{{{}}} {}", r"\sum_{{{}}} {}", together(variables), body)
