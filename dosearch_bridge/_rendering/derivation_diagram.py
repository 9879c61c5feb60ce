"""A derivation as a diagram: a box for each term, and an arrow from each premise."""

from __future__ import annotations

import re
import textwrap

from dosearch_bridge._rendering.counterfactuals import piece_answers
from dosearch_bridge._rendering.diagram import BLUE, FAINT, GREEN, INK, WHITE, Arrow, Diagram, Node
from dosearch_bridge._rendering.formula import TEXT, write_term
from dosearch_bridge._rendering.proof import DO_CALCULUS, Proof, ProofLine
from dosearch_bridge.model import Answer, Distribution, Rule
from dosearch_bridge.model.answer import arm_proofs, premises, without_time

_NAMES: dict[Rule, str] = {
    **{rule: f"rule {rule.value[0]}" for rule in DO_CALCULUS},
    Rule.SUM_OUT: "sum",
    Rule.CONDITION: "condition",
    Rule.PRODUCT: "chain rule",
    Rule.DIVIDE_BY_MARGIN: "divide",
    Rule.DIVIDE_BY_CONDITIONAL: "divide",
    Rule.FIX: "fix a value",
    Rule.UNPROXY: "read the proxy",
    Rule.MEET: "meet",
    Rule.COMPLEMENT: "complement",
    Rule.CASES: "cases",
    Rule.ODDS_RATIO: "odds ratio",
    Rule.PRIOR_SHIFT: "prior shift",
}


def derivation_diagram(answer: Answer) -> Diagram:
    """The numbered lines of the proof; after `draw_all`, every term found, with the proof's in black.

    The proof of each arm, or of each ordinary term of a counterfactual, ends in an arrow to the query.
    """
    arms = [without_time(proof.answer) for proof in arm_proofs(answer) if proof.arms]
    joined = "arms" if arms else "worlds"
    if premises(answer):
        arms, joined = [premise.answer for premise in premises(answer)], "premises"
    answer = without_time(arm_proofs(answer)[0].answer if arm_proofs(answer) else answer)
    if answer.reduction is None and len(arms) < 2:
        return Diagram(*_boxes(answer, "step"))
    nodes, arrows = [], []
    for number, part in enumerate(arms or piece_answers(answer)):
        own_nodes, own_arrows = _boxes(part, f"term{number}step")
        nodes += own_nodes
        arrows += [*own_arrows, Arrow(own_nodes[-1].key, "query")]
    query = _wrapped(write_term(answer.problem.query, TEXT, answer.report.md_sym))
    return Diagram([*nodes, Node("query", [*query, f"join the {joined}"], "box", BLUE, INK)], arrows)


def _boxes(answer: Answer, prefix: str) -> tuple[list[Node], list[Arrow]]:
    proof, explored = Proof(answer), answer.report.explored
    steps, proved = explored or answer.derivation, [_key(step.term) for step in answer.derivation]
    lines = {place: ProofLine((place,), step.premises) for place, step in enumerate(explored)} or proof.lines
    nodes, arrows = [], []
    for position, line in lines.items():
        step, number = steps[position], "" if explored else f"{proof.number[position]}. "
        if step.source is None:
            how, fill = ", ".join(dict.fromkeys(_NAMES[steps[s].rule] for s in line.steps)), WHITE
        else:
            how, fill = f"source {step.source + 1}", GREEN
        if _key(step.term) in proved[-1:]:
            fill = BLUE
        colour = INK if _key(step.term) in proved else FAINT
        first, *rest = _wrapped(write_term(proof.shown(step), TEXT, proof.md_sym))
        nodes.append(Node(f"{prefix}{position}", [number + first, *rest, how], "box", fill, colour))
        arrows += [Arrow(f"{prefix}{premise}", f"{prefix}{position}", colour) for premise in line.premises]
    return nodes, arrows


def _key(term: Distribution) -> tuple[frozenset[object], ...]:
    return tuple(map(frozenset, (term.outcomes, term.actions, term.given, term.values)))


def _wrapped(text: str) -> list[str]:
    """Lines break after commas and the bar."""
    wrapper = textwrap.TextWrapper(52, expand_tabs=False, replace_whitespace=False, break_on_hyphens=False)
    return [line.replace("\t", "") for line in wrapper.wrap(re.sub("(?<=[,|])", "\t", text))]
