"""An answer in words: the verdict, then why or why not."""

from __future__ import annotations

from dataclasses import replace

from dosearch_bridge._checking.witness import foreign_nodes
from dosearch_bridge._rendering.counterfactuals import (
    assumptions,
    conflict_in_words,
    meaning,
    write_reduction,
)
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
    sources,
    term,
)
from dosearch_bridge._rendering.formula import LATEX, TEXT, write_formula
from dosearch_bridge._rendering.pointers import TRY_BOUNDS
from dosearch_bridge._rendering.proof import write_proof
from dosearch_bridge.model import (
    Answer,
    Censoring,
    Conflict,
    Distribution,
    Expression,
    Factor,
    Ratio,
    Status,
    Thicket,
    TwoModels,
    Unmeasured,
)
from dosearch_bridge.model.answer import all_steps
from dosearch_bridge.model.expression import factors, walk

_VERDICTS = {
    Status.IDENTIFIED: "{} is identified.",
    Status.NOT_IDENTIFIABLE: "{} is not identifiable.",
    Status.NOT_FOUND: "No formula was found for {}.",
    Status.UNDECIDED: "{} is undecided.",
}


def explanation(answer: Answer) -> list[Block]:
    if not answer.identifiable:
        return _why_not(answer)
    if answer.expression is None:
        return [_verdict(answer, "The search ran with the control formula=False, so it kept no proof.")]
    return [
        _verdict(answer),
        *meaning(answer.problem.query),
        Block(say("{}", equation(answer))),
        *[Block((sentence,)) for sentence in assumptions(answer)],
        Block(say("Proof:")),
        *(write_reduction(answer) if answer.reduction else write_proof(answer)),
        *_sources(answer),
        *_positivity(answer, answer.expression),
    ]


def summary(answer: Answer) -> list[Block]:
    """The verdict and the formula, with the key to its factors."""
    if answer.expression is None:
        return [_verdict(answer, answer.reason), *([] if answer.identifiable else [Block(say(TRY_BOUNDS))])]
    blocks = [_verdict(answer), Block(say("{}", equation(answer)))]
    if len(answer.problem.data) > 1:
        blocks += _sources(answer)[:1]
    blocks += [Block((sentence,)) for sentence in assumptions(answer)]
    return blocks + [Block(warning) for warning in instability(answer)]


def equation(answer: Answer) -> Math:
    assert answer.expression is not None
    query = term(answer.problem.query, answer.report.md_sym)
    return math("{} = {}", r"\displaystyle {} = {}", query, _formula(answer, answer.expression))


def instability(answer: Answer) -> list[Phrase]:
    warning = (
        "This needs the meet rule: every stratum must have positive probability, and the formula is less "
        "stable to estimate."
    )
    return [say(warning)] if answer.uses_meet else []


def _formula(answer: Answer, expression: Expression) -> Math:
    return Math(*[write_formula(expression, answer.problem, n, answer.report.md_sym) for n in (TEXT, LATEX)])


def _verdict(answer: Answer, sequel: str = "") -> Block:
    verdict = say(_VERDICTS[answer.status], term(answer.problem.query, answer.report.md_sym))
    return Block((*verdict, f" {sequel}") if sequel else verdict)


def _source(answer: Answer, position: int) -> Phrase:
    return say("{}, {}", sources([position]), term(answer.problem.data[position], answer.report.md_sym))


def _sources(answer: Answer) -> list[Block]:
    data = answer.problem.data
    used = sorted({step.source for step in all_steps(answer) if step.source is not None})
    unused = [position for position in range(len(data)) if position not in used]

    def listed(positions: list[int]) -> Phrase:
        return listing(_source(answer, p) for p in positions) if positions else say("none")

    key = " A factor's subscript is the number of its source." if len(data) > 1 else ""
    return [
        Block(say("Used: {}.{}", listed(used), key)),
        Block(say("Unused: {}.", listed(unused))),
    ]


def _positivity(answer: Answer, expression: Expression) -> list[Block]:
    problem = answer.problem
    strata: dict[tuple[int, frozenset[str], frozenset[tuple[str, int]]], Factor] = {}
    for factor in factors(expression):
        source = problem.data[factor.source]
        own = {*source.given, *map(problem.missingness.symbol, source.given)}
        if conditions := tuple(v for v in factor.term.given if v not in own):
            given = tuple(v for v in factor.term.given if v in own)
            values = tuple(pair for pair in factor.term.values if pair[0] not in factor.term.outcomes)
            stratum = replace(factor.term, outcomes=conditions, given=given, values=values)
            strata[factor.source, frozenset(conditions), frozenset(values)] = Factor(factor.source, stratum)
    needs = [
        say("{}", math("{} > 0", "{} > 0", _formula(answer, stratum)))
        for key, stratum in strata.items()
        if not any(
            key != other and key[0] == other[0] and key[1] <= other[1] and key[2] <= other[2]
            for other in strata
        )
    ]
    for position in sorted({factor.source for factor in factors(expression)}):
        source = problem.data[position]
        if design := [
            v
            for v in source.actions + source.given
            if v not in problem.domain_nodes.union(dict(source.values))
        ]:
            needs.append(
                say("{} covers each value of {}", sources([position]), joined(",", ", ", map(name, design)))
            )
    if any(isinstance(node, Ratio) for node in walk(expression)):
        needs.append(say("no denominator is 0"))
    if not needs:
        return [Block(say("Positivity: no factor of the formula has a condition that could be impossible."))]
    blocks = [
        Block(say("Positivity that the formula needs, at every value that it uses:")),
        *[Block(need, "-") for need in needs],
    ]
    if answer.free_variables:
        blocks.append(
            Block(say("The formula holds at any value of {} where these do.", names(answer.free_variables)))
        )
    return blocks + [Block(warning) for warning in instability(answer)]


def _why_not(answer: Answer) -> list[Block]:
    conclusion = Block(say("So two models of this graph can agree on every source and differ on the query."))
    match answer.witness:
        case Unmeasured(variable):
            reason = (
                "No source has {} among its outcomes. In a model where it neither affects nor is affected "
                "by anything, its distribution can change without any source showing it."
            )
            return [_verdict(answer), Block(say(reason, name(variable))), conclusion]
        case Thicket() as thicket:
            return [_verdict(answer), *_thicket(answer, thicket), conclusion]
        case Conflict() as conflict:
            return [
                _verdict(answer),
                *meaning(answer.problem.query),
                Block(conflict_in_words(conflict)),
                conclusion,
            ]
        case TwoModels(first, changed):
            reason = (
                "The witness holds two models of {}, with exact probabilities. They differ only in the "
                "mechanism of {}, in a way that changes the query and no source."
            )
            listed = [names(sorted(each.variable for each in part)) for part in (first, changed)]
            return [_verdict(answer), Block(say(reason, *listed))]
        case Censoring(path):
            variable, indicator = sorted(
                (path[0], path[-1]), key=answer.problem.missingness.indicators.__contains__
            )
            link = (
                say("the colliders {}", names(path[1:-1])) if path[2:] else "an edge or a hidden common cause"
            )
            reason = (
                "{} is joined to its own indicator {} by {}. In the rows where it is missing it can "
                "therefore behave otherwise than in the rest, and no source shows how."
            )
            return [_verdict(answer), Block(say(reason, name(variable), name(indicator), link)), conclusion]
    blocks = [_verdict(answer, answer.reason)]
    if answer.status is Status.NOT_FOUND and isinstance(answer.problem.query, Distribution):
        blocks.append(Block(say("A counterexample would prove that it is not identifiable.")))
    return blocks


def _thicket(answer: Answer, thicket: Thicket) -> list[Block]:
    district = names(sorted(thicket.district))
    subject = "the mechanism of {}: its" if len(thicket.district) == 1 else "the joint mechanism of {}: their"
    opening = (
        f"The query needs {subject} distribution when every other variable is set. No source determines that."
    )
    blocks = [Block(say(opening, district))]
    hedges = {hedge.source: hedge.nodes for hedge in thicket.hedges}
    hedged: dict[frozenset[str], list[int]] = {}
    foreign: dict[frozenset[str], list[int]] = {}
    silent = []
    for position, differing in enumerate(foreign_nodes(answer.problem)):
        if position in hedges:
            hedged.setdefault(hedges[position], []).append(position)
        elif differing & thicket.district:
            foreign.setdefault(differing & thicket.district, []).append(position)
        else:
            silent.append(position)

    def item(positions: list[int], template: str, *values: Phrase) -> Block:
        who = _source(answer, positions[0]) if len(positions) == 1 else sources(positions)
        return Block(say("In {}, {}", who, say(template, *values)), "-")

    hedge = (
        "it is confounded by a hedge: {} are joined by hidden common causes, {} can affect {} along directed "
        "paths among them, and none of them is randomised."
    )
    for nodes, positions in hedged.items():
        blocks.append(
            item(positions, hedge, names(sorted(nodes)), names(sorted(nodes - thicket.district)), district)
        )
    for nodes, positions in foreign.items():
        blocks.append(
            item(positions, "the population may differ from the query's at {}.", names(sorted(nodes)))
        )
    if silent:
        part = "it" if len(thicket.district) == 1 else "some part of it"
        blocks.append(
            item(silent, f"{part} is out of sight: a variable is set, only conditioned on, or not measured.")
        )
    return blocks
