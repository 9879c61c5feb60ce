"""An answer under an assumption: its formula, and what it rests on in plain words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from dosearch_bridge._rendering.formula import TEXT, Notation, write_formula, write_term
from dosearch_bridge._rendering.latex_names import latex_text
from dosearch_bridge.model import Answer, Assumed, Distribution, Expression, Factor, Problem
from dosearch_bridge.model.answer import assumptions_used, premises, require_expression
from dosearch_bridge.model.assumptions import kind_used, terms
from dosearch_bridge.model.assumptions.definition import Argument, Kind
from dosearch_bridge.model.names import in_series

_STRENGTH = {"+": 1, "-": 1, "*": 2, "/": 2}


def argued(answer: Answer) -> tuple[Assumed, Kind, Argument]:
    assumed = answer.assumed
    assert assumed is not None and assumed.use is not None
    kind = kind_used(answer, assumed)
    return assumed, kind, kind.argue(assumed.use)


def write_quantity(answer: Answer, notation: Notation) -> str:
    """The left side of the formula, which is of a mean and not of a whole distribution."""
    _, kind, argument = argued(answer)
    question, writer = kind.question, _Writer(answer, notation)
    treatments, outcome = question.treatments, notation.name(question.outcome)

    def side(set_to: Mapping[str, terms.Level]) -> str:
        if not question.on_treated:
            term = Distribution((question.outcome,), treatments, question.conditions)
            return writer.expectation(outcome, term, set_to, {})
        term = Distribution((question.outcome,), given=question.conditions + treatments)
        (world,) = writer.entries(treatments, set_to)
        return writer.expectation(
            f"{outcome}[{world}]", term, {}, dict.fromkeys(treatments, terms.Level.TREATED)
        )

    if argument.levels:
        return side({})
    return f"{side({})} - {side(dict.fromkeys(treatments, terms.Level.CONTROL))}"


def write_assumed(answer: Answer, notation: Notation) -> str:
    assumed, kind, argument = argued(answer)
    term = argument.mean
    if argument.studies is not None:
        (inner, *_), control = terms.means_in(term), ((kind.question.treatments[0], terms.Level.CONTROL),)
        assert assumed.use is not None
        term = kind.question.in_target(assumed.use.covariates, inner - replace(inner, at=control))
    used = f", assuming {_used(answer)}"
    if len(argument.studies or ()) > 1:
        used = f", and likewise from each study{used}"
    return _Writer(answer, notation).write(term) + (used if notation is TEXT else latex_text(used))


def premise_lines(answer: Answer, notation: Notation = TEXT) -> list[str]:
    """The formula of each distribution that a mean is taken in."""
    md_sym, lines = answer.report.md_sym, []
    for own in [premise.answer for premise in premises(answer)]:
        if not goes_without_saying(expression := require_expression(own), own.problem):
            formula = write_formula(expression, own.problem, notation, md_sym)
            lines.append(f"{write_term(own.problem.query, notation, md_sym)} = {formula}")
    return lines


def goes_without_saying(expression: Expression, problem: Problem) -> bool:
    """Whether it is read straight off the only input."""
    return len(problem.data) == 1 and isinstance(expression, Factor) and not expression.term.values


def assumed_sentences(answer: Answer) -> list[str]:
    if (assumed := answer.assumed) is None:
        return []
    sentences = []
    if assumed.use is not None:
        _, kind, argument = argued(answer)
        sentence = (
            f"This rests on {_used(answer)}: that {kind.words(assumed.use)}. The graph cannot show that."
        )
        if not argument.levels:
            sentence += " It gives differences between arms, and not their means."
        sentences.append(sentence)
    if spare := [str(each) for i, each in enumerate(assumed.stated) if i not in assumed.used]:
        sentences.append(
            f"The answer does not need {in_series(spare)}, and does not use {'them' if spare[1:] else 'it'}."
        )
    return sentences


def _used(answer: Answer) -> str:
    return in_series(list(map(str, assumptions_used(answer))))


class _Writer:
    def __init__(self, answer: Answer, notation: Notation) -> None:
        self._notation, self._treatments = notation, answer.problem.query.actions

    def write(self, term: terms.Term | float, outer: int = 0) -> str:
        """In brackets if it binds less tightly than what is `outer` to it."""
        notation, word = self._notation, self._notation.word.format
        match term:
            case terms.Operation(sign, left, right):
                own = _STRENGTH[sign]
                if sign == "/" and not notation.ratio_brackets:
                    return notation.ratio.format(self.write(left), self.write(right))
                mark = notation.times if sign == "*" else f" {sign} "
                text = self.write(left, own) + mark + self.write(right, own + (sign in "-/"))
                return f"({text})" if own < outer else text
            case terms.Value(name) | terms.Score(name):
                return notation.name(name)
            case terms.Step():
                return f"({notation.name(self._treatments[0])} - {word('control')})"
            case terms.Mean(premise, body, at):
                over = "" if isinstance(body, terms.Value) else self._names(premise.outcomes)
                return self.expectation(self.write(body), premise, dict(at), dict(at), over)
            case terms.Covariance(left, right, covariates, fixed):
                given = notation.bar + self._names(covariates + fixed) if covariates + fixed else ""
                return f"{word('Cov')}({self._names((left.name, right.name))}{given})"
            case terms.Spread(score, body):
                return f"{word('Cov')}({self.write(body)}{notation.comma}{self.write(score)})"
            case terms.Positive(body) | terms.Divided(body):
                return self.write(body, outer)
        return f"{term:g}"

    def expectation(
        self,
        body: str,
        term: Distribution,
        set_to: Mapping[str, terms.Level | int],
        seen: Mapping[str, terms.Level | int],
        over: str = "",
    ) -> str:
        notation = self._notation
        given = [f"{notation.do}({each})" for each in self.entries(term.actions, set_to)]
        given += self.entries(term.given, seen)
        if given:
            body += notation.bar + notation.comma.join(given)
        return notation.word.format("E") + (f"_{{{over}}}" if over else "") + notation.brackets.format(body)

    def entries(self, names: tuple[str, ...], at: Mapping[str, terms.Level | int]) -> list[str]:
        name, word = self._notation.name, self._notation.word.format
        return [
            name(v) + (f"={word(at[v])}" if at.get(v, terms.Level.OWN) != terms.Level.OWN else "")
            for v in names
        ]

    def _names(self, names: tuple[str, ...]) -> str:
        return self._notation.comma.join(map(self._notation.name, names))
