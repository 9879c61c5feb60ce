"""An answer in words: the verdict, then why or why not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dosearch_bridge._rendering.arms import held_by, write_arms
from dosearch_bridge._rendering.assumed import argued
from dosearch_bridge._rendering.counterfactuals import assumptions, meaning, write_reduction
from dosearch_bridge._rendering.document import (
    Block,
    Math,
    Phrase,
    either,
    listing,
    math,
    name,
    names,
    path,
    say,
    series,
    sources,
    term,
)
from dosearch_bridge._rendering.formula import LATEX, TEXT, write_formula
from dosearch_bridge._rendering.over_time import positivity_over_time, recursion_blocks
from dosearch_bridge._rendering.pointers import cautions, formula_lines, next_step, reason_key, source_name
from dosearch_bridge._rendering.proof import Proof, together
from dosearch_bridge.model import (
    Answer,
    Censoring,
    Distribution,
    Factor,
    Holdings,
    Ratio,
    Status,
    Thicket,
    TwoModels,
)
from dosearch_bridge.model.answer import arm_proofs, premises, require_expression, used_sources, without_time
from dosearch_bridge.model.expression import Expression, factors, walk, with_factors
from dosearch_bridge.model.obstacles import Words, needs, obstacle, shortfalls
from dosearch_bridge.model.paths import Path
from dosearch_bridge.model.time.baseline import at_baseline

_VERDICTS = {
    Status.IDENTIFIED: "{} is identified.",
    Status.NOT_IDENTIFIABLE: "{} is not identifiable.",
    Status.NOT_FOUND: "No formula was found for {}.",
    Status.UNDECIDED: "{} is undecided.",
}
_UNSEEN = " Where it is missing it can therefore differ from where it is recorded, and no source shows how."


def explanation(answer: Answer) -> list[Block]:
    if not answer.identifiable:
        return _why_not(answer)
    if premises(answer):
        return [
            _verdict(answer),
            *_formula_blocks(answer),
            *_proof_as_assumed(answer),
            *_sources(answer),
            *positivity(answer, None),
        ]
    if answer.expression is None:
        return [_verdict(answer, "The search ran with the control formula=False, so it kept no proof.")]
    return [
        _verdict(answer),
        *meaning(answer.problem.query),
        *_formula_blocks(answer),
        *(_proofs_by_arm(answer, answer.holdings) if answer.holdings else _proof(answer, say("Proof:"))),
        *_sources(answer),
        *positivity(answer, answer.expression),
    ]


def _proof(answer: Answer, heading: Phrase, notes: Sequence[Phrase] = ()) -> list[Block]:
    plain = without_time(answer)
    return [
        Block(heading, notes=notes),
        *(recursion_blocks(answer) if answer.recursions else ()),
        *(write_reduction(plain) if plain.reduction else Proof(plain).blocks()),
    ]


def _proof_as_assumed(answer: Answer) -> list[Block]:
    _, kind, argument = argued(answer)
    claims = dict.fromkeys(map(str, argument.conditions or kind.claims()))
    blocks = [Block(say("The graph shows what the assumption needs:"))] if claims else []
    blocks += [Block(say("{}", claim), "-") for claim in claims]
    for premise in premises(answer):
        blocks += _proof(premise.answer, say("Proof of the premise {}:", equation(premise.answer)))
    return blocks


def _positivity_as_assumed(answer: Answer) -> list[Block]:
    _, _, argument = argued(answer)
    required = ["each stratum that a mean is taken in is possible, in the source that gives it"]
    required += [test.title for test in argument.tests if test.strength]
    return [Block(say("The data must show that:")), *[Block(say("{}", need), "-") for need in required]]


def _proofs_by_arm(answer: Answer, holdings: Holdings) -> list[Block]:
    blocks = []
    for proof in holdings.proofs:
        own, notes = proof.answer.problem.data, []
        for position in used_sources(proof.answer):
            if own[position] != answer.problem.data[position]:
                why = "is a summary" if position in holdings.summaries else "lacks that arm"
                part = term(own[position], answer.report.md_sym)
                notes.append(say("Source {} {}, so it gives only {}.", position + 1, why, part))
        heading = say("Proof for {}:", _arms(holdings, proof.arms)) if proof.arms else say("Proof:")
        blocks += _proof(proof.answer, heading, notes)
    return blocks


def _arms(holdings: Holdings, arms: Sequence[str]) -> Math:
    return Math(*[write_arms(holdings, arms, notation) for notation in (TEXT, LATEX)])


def summary(answer: Answer) -> list[Block]:
    """The verdict and the formula, with the key to its factors."""
    if answer.expression is None and not premises(answer):
        verdict = replace(_verdict(answer, answer.reason), notes=[(line,) for line in reason_key(answer)])
        return [verdict, *[Block(say(step)) for step in next_step(answer)]]
    return [_verdict(answer), *_formula_blocks(answer), *map(Block, instability(answer))]


def equation(answer: Answer) -> Math:
    return _formula_lines(answer)[0]


def _formula_lines(answer: Answer) -> list[Math]:
    first, *rest = map(Math, formula_lines(answer, TEXT), formula_lines(answer, LATEX))
    return [math("{}", r"\displaystyle {}", first), *rest]


def instability(answer: Answer) -> list[Phrase]:
    return [say(caution) for caution in cautions(answer)]


def instrument_advice(instruments: Sequence[str]) -> list[Block]:
    """What each instrument offers where the query has no formula."""
    words = (
        "{} is an instrument: {}it acts on the outcome only through the treatment. If it moves nobody "
        "the other way (no defiers), {} gives the effect among compliers."
    )
    blocks = []
    for each in instruments:
        held = getattr(each, "held", ())  # An earlier release stored plain names.
        call = either(f"estimate(instrument={each!r})", f"--instrument {each}")
        blocks.append(
            Block(say(words, name(each), say("with {} held fixed, ", names(held)) if held else "", call))
        )
    return blocks


def _formula(answer: Answer, expression: Expression) -> Math:
    return Math(*[write_formula(expression, answer.problem, n, answer.report.md_sym) for n in (TEXT, LATEX)])


def _verdict(answer: Answer, sequel: str = "") -> Block:
    words = (
        "The effect in {} is identified, under an assumption."
        if premises(answer)
        else _VERDICTS[answer.status]
    )
    verdict = say(words, term(answer.problem.query, answer.report.md_sym))
    return Block((*verdict, f" {sequel}") if sequel else verdict)


def _described(answer: Answer, position: int) -> Phrase:
    given = term(answer.problem.data[position], answer.report.md_sym)
    called = source_name(answer, position)
    return say("{}{}{}", given, f", from {called}" if called else "", held_by(answer, position))


def key(answer: Answer) -> list[Phrase]:
    """Which source each of the formula's P1, P2, ... stands for. With one input there is only P."""
    if len(answer.problem.data) == 1:
        return []
    return [
        say("{} is {}", Math(f"P{position + 1}", f"P_{{{position + 1}}}"), _described(answer, position))
        for position in used_sources(answer)
    ]


def _formula_blocks(answer: Answer) -> list[Block]:
    """The formula, its key, and what it assumes."""
    first, *of_premises = [(line,) for line in _formula_lines(answer)]
    formula = Block(first, notes=[*of_premises, *key(answer)])
    return [formula, *[Block((sentence,)) for sentence in assumptions(answer)]]


def _sources(answer: Answer) -> list[Block]:
    used = used_sources(answer)
    unused = [position for position in range(len(answer.problem.data)) if position not in used]

    def listed(positions: list[int]) -> Phrase:
        described = [say("{}, {}", sources([p]), _described(answer, p)) for p in positions]
        return listing(described) if positions else say("none")

    return [Block(say("Used: {}.", listed(used))), Block(say("Unused: {}.", listed(unused)))]


def positivity(answer: Answer, expression: Expression | None, treatment: str | None = None) -> list[Block]:
    """For one arm's formula, no source need cover the other values of its `treatment`."""
    problem = answer.problem
    if expression is None:
        return _positivity_as_assumed(answer)
    if holdings := answer.holdings:
        blocks = []
        for proof in holdings.proofs:
            blocks += [Block(say("For {}:", _arms(holdings, proof.arms)))] if proof.arms else []
            blocks += positivity(proof.answer, require_expression(proof.answer), holdings.treatment)
        return blocks
    if answer.recursions:
        return [positivity_over_time(problem), *_positivity_at_baseline(answer, expression, treatment)]
    strata: dict[tuple[int, frozenset[str], frozenset[tuple[str, int]]], Factor] = {}
    for factor in factors(expression):
        source = problem.data[factor.source]
        own = {*source.given, *map(problem.missingness.symbol, source.given)}
        if conditions := tuple(v for v in factor.term.given if v not in own):
            given = tuple(v for v in factor.term.given if v in own)
            values = tuple(pair for pair in factor.term.values if pair[0] not in factor.term.outcomes)
            stratum = replace(factor.term, outcomes=conditions, given=given, values=values)
            strata[factor.source, frozenset(conditions), frozenset(values)] = Factor(factor.source, stratum)
    required = [
        say("{}", math("{} > 0", "{} > 0", _formula(answer, stratum)))
        for place, stratum in strata.items()
        if not any(
            place != other and place[0] == other[0] and place[1] <= other[1] and place[2] <= other[2]
            for other in strata
        )
    ]
    for position in sorted({factor.source for factor in factors(expression)}):
        source = problem.data[position]
        pinned = problem.domain_nodes.union(dict(source.values))
        if design := [v for v in source.actions + source.given if v not in pinned and v != treatment]:
            required.append(say("{} covers each value of {}", sources([position]), together(design)))
    if any(isinstance(node, Ratio) for node in walk(expression)):
        required.append(say("no denominator is 0"))
    if not required:
        return [Block(say("Positivity: no factor of the formula has a condition that could be impossible."))]
    blocks = [Block(say("Positivity that the formula needs, at every value that it uses:"))]
    blocks += [Block(need, "-") for need in required]
    if answer.free_variables:
        blocks.append(
            Block(say("The formula holds at any value of {} where these do.", names(answer.free_variables)))
        )
    return blocks + [Block(warning) for warning in instability(answer)]


def _positivity_at_baseline(answer: Answer, expression: Expression, treatment: str | None) -> list[Block]:
    """That of the formula which the periods leave, with its factors numbered as the user's inputs are."""
    if not any(factor.term.actions or factor.term.given for factor in factors(expression)):
        return []
    baseline, origins = at_baseline(answer.problem, answer.recursions)
    inputs = dict(enumerate(answer.problem.data)) | dict(zip(origins, baseline.data, strict=True))
    renumbered = with_factors(expression, lambda factor: replace(factor, source=origins[factor.source]))
    problem = replace(answer.problem, data=tuple(inputs.values()))
    return positivity(
        Answer(problem, answer.status, renumbered, answer.derivation, report=answer.report),
        renumbered,
        treatment,
    )


def _why_not(answer: Answer) -> list[Block]:
    problem, witness = without_time(answer).problem, answer.witness
    if answer.holdings and arm_proofs(answer):
        return _why_not_by_arm(answer, answer.holdings)
    if witness is None:
        blocks = [_verdict(answer, answer.reason)]
        if (
            answer.status is Status.NOT_FOUND
            and isinstance(problem.query, Distribution)
            and not (problem.follow_up or answer.assumed)
        ):
            call = either("with_counterexample()", "--counterexample")
            blocks.append(Block(say("{} looks for two models that prove it not identifiable.", call)))
        return blocks
    blocks = [_verdict(answer), *meaning(answer.problem.query)]
    if answer.periods:
        blocks.append(Block(say("That shows by period {} of follow-up.", answer.periods)))
    if isinstance(witness, TwoModels):
        held = say("The answer's witness holds both, with exact probabilities.")
        return [*blocks, Block(_phrase(obstacle(witness, problem))), Block(held)]
    if isinstance(witness, Thicket):
        blocks += _thicket(answer, witness)
    else:
        blocks.append(Block((*_phrase(obstacle(witness, problem)), _UNSEEN * isinstance(witness, Censoring))))
    blocks.append(
        Block(say("So two models of this graph can agree on every source and differ on the query."))
    )
    return blocks


def _why_not_by_arm(answer: Answer, holdings: Holdings) -> list[Block]:
    blocks = [replace(_verdict(answer, answer.reason), notes=[(line,) for line in reason_key(answer)])]
    for proof in holdings.proofs:
        arms = say(" for {}", _arms(holdings, proof.arms)) if proof.arms else ()
        if proof.answer.expression is not None:
            blocks.append(Block(say("There is a formula{}: {}", arms, equation(proof.answer))))
    return blocks


def _thicket(answer: Answer, thicket: Thicket) -> list[Block]:
    district, subject = thicket.district, "its" if len(thicket.district) == 1 else "their"
    problem = without_time(answer).problem
    has_causes = any(head in district and tail not in district for tail, head in problem.graph.directed)
    needed = (
        f"how {{}} would respond if {subject} causes were set" if has_causes else "the distribution of {}"
    )
    opening = say(f"The answer rests on {needed}, and no source shows that.", names(sorted(district)))
    why = [piece for words in needs(thicket, problem) for piece in (*_phrase(words), " ")]
    blocks = [Block((*why, *opening))]
    for positions, cause, confounded in shortfalls(thicket, problem):
        who = series(say("{} ({})", position + 1, _described(answer, position)) for position in positions)
        if len(positions) == 1:
            template = "In source {}, {}." if confounded else "Source {} does {}."
        else:
            template = "In sources {}, {}." if confounded else "Sources {} do {}."
        blocks.append(Block(say(template, who, _phrase(cause)), "-"))
    return blocks


def _phrase(words: Words) -> Phrase:
    def typeset_part(part: str | frozenset[str] | Path) -> Math | Phrase:
        if isinstance(part, Path):
            return path(part)
        return name(part) if isinstance(part, str) else names(sorted(part))

    return say(words.template, *map(typeset_part, words.parts))
