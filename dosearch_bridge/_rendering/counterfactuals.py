"""Counterfactual queries in words: what is asked, what is assumed, and the reduction as a proof."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from dosearch_bridge._checking.worlds import Mechanisms, Setup
from dosearch_bridge._rendering.arms import TILT, tilted_summaries
from dosearch_bridge._rendering.assumed import assumed_sentences
from dosearch_bridge._rendering.document import (
    Block,
    Math,
    Phrase,
    listing,
    math,
    name,
    names,
    say,
    series,
    term,
)
from dosearch_bridge._rendering.formula import LATEX, TEXT, write_symbol
from dosearch_bridge._rendering.over_time import meaning_over_time
from dosearch_bridge._rendering.proof import ONE, Proof, difference, equal, ratio
from dosearch_bridge.model import Answer, Counterfactual, Distribution, Event, Rule, Status, Step
from dosearch_bridge.model.answer import parts_of, without_time
from dosearch_bridge.model.counterfactual import Value
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.questions import is_drawn, is_odds_ratio, question_of
from dosearch_bridge.model.random_draws import defining_terms
from dosearch_bridge.model.reduction import (
    ByCases,
    Complement,
    Contradiction,
    CrossRatio,
    Factorization,
    Piece,
    Reduction,
    branches,
    pieces,
)

Events = tuple[Event, ...]


def meaning(query: Counterfactual | Distribution) -> list[Block]:
    """What a named question stands for."""
    question = question_of(query)
    if question is None or not isinstance(query, Counterfactual):
        return []
    if question.is_drawn:
        return [Block(say("It asks for {}.", question.title))]
    template = "It asks for {}, from the odds of {}." if is_odds_ratio(query) else "It asks for {}, from {}."
    return [Block(say(template, question.title, term(replace(query, name="", arguments=()))))]


def assumptions(answer: Answer) -> list[str]:
    """What the formula needs beyond the graph's claims about any one experiment, a sentence for each."""
    stated = assumed_sentences(answer)
    if parts := parts_of(answer):
        of_parts = [sentence for part in parts for sentence in assumptions(part.answer)]
        of_summaries = [TILT.format(f"source {position + 1}") for position in tilted_summaries(answer)]
        return [*stated, *dict.fromkeys(of_parts), *of_summaries]
    if answer.recursions:
        return [*stated, *meaning_over_time(answer.problem), *assumptions(without_time(answer))]
    query, sentences = answer.problem.query, stated
    binary: set[str] = set()
    if declared := set(answer.problem.con_vars):
        for part in [answer, *piece_answers(answer)]:
            binary |= declared & _split_in_two(part.derivation)
    if isinstance(query, Counterfactual):
        binary.update(_binary_variables_used(answer.reduction, query.events, query.conditions))
    if isinstance(query, Counterfactual) and is_drawn(query):
        alike = query.drawn_among + tuple(v for v in query.given if v not in answer.problem.domain_nodes)
        sentences.append(
            f"Each unit is given the {listed(query.arguments[2:])} of a random unit"
            + (f" with the same {listed(alike)}" if alike else "")
            + ". So the direct and the indirect effect need not add up to the effect of the treatment."
        )
    elif crossed := cross_world_variables(answer):
        sentences.append(
            f"This rests on a cross-world assumption: that what happens under one value of "
            f"{listed(crossed)} is independent of what happens under another, except as the graph shows. "
            "No experiment can test it."
        )
    if binary:
        sentences.append(f"This holds only because {listed(binary)} can take just two values.")
    return sentences


def cross_world_variables(answer: Answer) -> set[str]:
    """The variables that the formula's terms need to act at two values at once.

    The effect on the treated has none: the treatment that is observed acts on nothing in it.
    """
    query = answer.problem.query
    if answer.reduction is None or not isinstance(query, Counterfactual) or query.rules or is_drawn(query):
        return set()
    if all(isinstance(branch, Contradiction | CrossRatio) for branch in branches(answer.reduction)):
        return set()
    mechanisms = Mechanisms(answer.problem)
    expansion = mechanisms.expand(query.events + query.conditions, Setup(dict(query.do)))
    # Where the conditions settle the events, nothing is left for an assumption to do.
    conditions = mechanisms.expand(query.conditions, Setup(dict(query.do)))
    read: dict[str, set[object]] = {variable: set() for variable in query.actions}
    if mechanisms.factors(expansion) != mechanisms.factors(conditions):
        for response in expansion.behind(query.events + query.conditions):
            for variable in read.keys() & response.arguments.keys():
                read[variable].add(response.arguments[variable])
    return {variable for variable, values in read.items() if len(values) > 1}


def _split_in_two(derivation: Sequence[Step]) -> set[str]:
    """The variables of which a step joins the cases 0 and 1, or takes one as the complement of the other."""
    return {
        variable
        for step in derivation
        if step.rule in (Rule.CASES, Rule.COMPLEMENT)
        for variable, _ in set(derivation[step.premises[0]].term.values).difference(step.term.values)
    }


def _binary_variables_used(reduction: Reduction | None, events: Events, conditions: Events) -> Iterator[str]:
    if isinstance(reduction, ByCases):
        for branch in (reduction.zero, reduction.one):
            yield from _binary_variables_used(branch, events, conditions)
    elif isinstance(reduction, Complement):
        event, events, conditions = _taken_out(reduction.position, events, conditions)
        inner = [(reduction.whole, events), (reduction.other, (*events, event)), (reduction.chance, (event,))]
        yield from {event.variable}.union(*[_binary_variables_used(b, own, conditions) for b, own in inner])


def _taken_out(position: int, events: Events, conditions: Events) -> tuple[Event, Events, Events]:
    """The event at this position, and the other events and conditions."""
    rest = list(events + conditions)
    event, count = rest.pop(position), len(events) - (position < len(events))
    return event, tuple(rest[:count]), tuple(rest[count:])


def piece_answers(answer: Answer) -> list[Answer]:
    """Each distinct ordinary term of the reduction, as an answer with its derivation."""
    distinct = {piece.term: piece for piece in pieces(answer.reduction)} if answer.reduction else {}
    report = replace(answer.report, explored=())
    return [
        Answer(replace(answer.problem, query=part), Status.IDENTIFIED, None, piece.derivation, report=report)
        for part, piece in distinct.items()
    ]


def write_reduction(answer: Answer) -> list[Block]:
    query = answer.problem.query
    assert answer.reduction is not None and isinstance(query, Counterfactual)
    steps = _Steps(query, answer.report.md_sym).of(answer.reduction, query.events, query.conditions, {})
    if is_drawn(query):
        words = (
            "The draw is independent of the unit, so the mean is a sum over {} of the product of {}, with "
            "the second at the other value of {}."
        )
        defining = listing([term(each, answer.report.md_sym) for each in defining_terms(query)], ", ")
        steps = iter(
            [say(words, names(query.drawn_among + query.arguments[2:]), defining, name(query.arguments[1]))]
        )
    blocks = [Block(step, "-") for step in steps]
    for part in piece_answers(answer):
        blocks.append(Block(say("Proof of {}:", term(part.problem.query, answer.report.md_sym))))
        blocks += Proof(part).blocks()
    return blocks


class _Steps:
    def __init__(self, query: Counterfactual, md_sym: str) -> None:
        self.query, self.md_sym = replace(query, name="", arguments=()), md_sym

    def of(
        self, reduction: Reduction | None, events: Events, conditions: Events, known: Mapping[Value, int]
    ) -> Iterator[Phrase]:
        asked = self.probability(events, conditions, known)
        match reduction:
            case Contradiction():
                yield say("{} is 0: it gives one variable two values in the same circumstances.", asked)
            case Factorization() if events:
                yield self.factorization(asked, reduction)
            case CrossRatio(piece) if piece.term.actions:
                yield say("The odds ratio is the cross ratio of {}.", self.terms((piece,)))
            case CrossRatio(piece):
                yield say(
                    "The conditions block every back-door path, so by rule 2 the causal odds ratio is the "
                    "observed one. By Bayes' rule that is the cross ratio of {}.",
                    self.terms((piece,)),
                )
            case ByCases(symbol, zero, one):
                shown = Math(write_symbol(symbol, TEXT), write_symbol(symbol, LATEX))
                yield say("{} has two cases, since {} is 0 or 1.", asked, shown)
                yield from self.of(zero, events, conditions, {**known, symbol: 0})
                yield from self.of(one, events, conditions, {**known, symbol: 1})
            case Complement(position, whole, other, chance):
                event, events, conditions = _taken_out(position, events, conditions)
                opposite = (*events, replace(event, value=int(_at(event, known).value == 0)))
                value = difference(*[self.probability(e, conditions, known) for e in (events, opposite)])
                if chance:
                    value = ratio(math("[{}]", "{}", value), self.probability((event,), conditions, known))
                yield say("{}, since {} has two values.", equal(asked, value), name(event.variable))
                for branch, own in ((whole, events), (other, opposite), (chance, (event,))):
                    yield from self.of(branch, own, conditions, known)

    def factorization(self, asked: Math, proof: Factorization) -> Phrase:
        numerator, denominator = proof.numerator, proof.denominator
        terms, summed = self.terms(numerator.pieces), [event.variable for event in numerator.summed]
        if not numerator.pieces and not numerator.assigned and not denominator.pieces:
            return say("{} needs no source: what it sets and conditions on settles its events.", asked)
        if len(numerator.pieces) == 1 and not numerator.bound and not denominator.pieces:
            return say("{} lies in one world, where it is a value of {}.", asked, terms)
        factors = [terms] if numerator.pieces else []
        factors += [say("the rule for {}", name(treatment)) for treatment, _ in numerator.assigned]
        summed += [treatment for treatment, _ in numerator.assigned]
        divisor = say(" The divisor splits likewise, into {}.", self.terms(denominator.pieces))
        return say(
            "{} splits by the chain rule{} into factors that each lie in one world: {}. What a factor "
            "leaves out shares no unmeasured confounder with it.{}",
            asked,
            say(", with a sum over {},", names(dict.fromkeys(summed))) if summed else "",
            series(factors) or "none",
            divisor if denominator.pieces else "",
        )

    def terms(self, found: tuple[Piece, ...]) -> Phrase:
        return listing([term(piece.term, self.md_sym) for piece in found], ", ")

    def probability(self, events: Events, conditions: Events, known: Mapping[Value, int]) -> Math:
        if not events:
            return ONE
        do = tuple((variable, known.get(value, value)) for variable, value in self.query.do)
        events, conditions = (tuple(_at(event, known) for event in side) for side in (events, conditions))
        return term(replace(self.query, events=events, conditions=conditions, do=do))


def _at(event: Event, known: Mapping[Value, int]) -> Event:
    world = tuple((v, _at(s, known) if isinstance(s, Event) else known.get(s, s)) for v, s in event.world)
    return Event(event.variable, world, None if event.value is None else known.get(event.value, event.value))
