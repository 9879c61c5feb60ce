"""What a search found, as plain data."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NoReturn

from dosearch_bridge.errors import InputError, NotIdentifiedError
from dosearch_bridge.model.derivation import Rule, Step
from dosearch_bridge.model.expression import AnyValue, Expression
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.problem import Problem
from dosearch_bridge.model.reduction import Reduction, pieces
from dosearch_bridge.model.time.follow_up import Recursion
from dosearch_bridge.model.witness import Witness


class Status(StrEnum):
    """The four answers. Only the first two are proved.

    `NOT_FOUND` says that the rules give no derivation, and `UNDECIDED` that the search did not finish.

    Examples
    --------
    >>> from dosearch_bridge import Status, dosearch
    >>> status = dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y; X <-> Y").status
    >>> status is Status.NOT_IDENTIFIABLE, status == "not_identifiable"
    (True, True)
    """

    IDENTIFIED = "identified"
    NOT_IDENTIFIABLE = "not_identifiable"
    NOT_FOUND = "not_found"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Report:
    """How the search went.

    `stage` names the method that settled the query. `limit` is "time" or "memory" if one stopped the
    search. `milliseconds` and `rule_milliseconds` are filled by the `benchmark` and `benchmark_rules`
    controls, and `explored`, every term found, by `draw_all`. `md_sym` and `draw_derivation` repeat
    those controls, but an answer has "1" for an `md_sym` that could be misread.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> report = dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y").report
    >>> report.stage, report.limit
    ('adjustment', None)
    """

    stage: str = ""
    limit: str | None = None
    milliseconds: float | None = None
    rule_milliseconds: Mapping[int, float] | None = None
    explored: Sequence[Step] = ()
    md_sym: str = "1"
    draw_derivation: bool = False

    def __call__(self, *_: object, **__: object) -> NoReturn:
        """An effect's `report` is a method, so its users will try this."""
        raise InputError(
            "An estimand's `report` is the record of its search. For a page, call write_report(path)."
        )


@dataclass(frozen=True)
class ArmProof:
    """The `answer` for some `arms`, or with none for all. Its problem has what each input gives for them.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> arms = [Source(pd.DataFrame({"A": arm, "Y": [0, 1]}), randomized="A") for arm in (0, 1)]
    >>> proof = dosearch(arms, "P(Y|do(A))", "A -> Y").holdings.proofs[1]
    >>> proof.arms, proof.answer.expression.source
    (('1',), 1)
    """

    arms: tuple[str, ...]
    answer: Answer


@dataclass(frozen=True)
class Holdings:
    """Where the sources hold less than their distributions say.

    `arms` has, for each input, the values of the `treatment` that its rows have, as they are printed. One
    with none is taken to hold all. The inputs at `summaries` are published tables. There is one of the
    `proofs` for each group of arms that the same inputs hold.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> arms = [Source(pd.DataFrame({"A": arm, "Y": [0, 1]}), randomized="A") for arm in (0, 1)]
    >>> dosearch(arms, "P(Y|do(A))", "A -> Y").holdings.arms
    (('0',), ('1',))
    """

    treatment: str | None = None
    arms: tuple[tuple[str, ...], ...] = ()
    summaries: tuple[int, ...] = ()
    proofs: tuple[ArmProof, ...] = ()


@dataclass(frozen=True)
class Assumption:
    """One entry of `assume=`. With `has_covariates`, the `covariates` were named, and else they are chosen.

    Examples
    --------
    >>> from dosearch_bridge.model import Assumption
    >>> print(Assumption("same_effect", ("T",), "ratio", ("age",), has_covariates=True))
    same_effect(T, ratio | age)
    """

    kind: str
    variables: tuple[str, ...]
    option: str = ""
    covariates: tuple[str, ...] = ()
    has_covariates: bool = False

    def __str__(self) -> str:
        arguments = ", ".join([*map(quote, self.variables), *filter(None, [self.option])])
        given = f" | {', '.join(map(quote, self.covariates))}".rstrip() if self.has_covariates else ""
        return f"{self.kind}({arguments}{given})"


@dataclass(frozen=True)
class Use:
    """How an assumption was applied: given `covariates`, and to the data of the population `setting`.

    `via` is the instrument, or the confounder that proxies stand for. `by_effects` says that an instrument's
    effects were identified, and not its covariances.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> graph = "Z -> A -> Y; A <-> Y"
    >>> dosearch("P(Z,A,Y)", "P(Y|do(A))", graph, assume="constant_effect(A, Y)").assumed.use.via
    'Z'
    """

    covariates: tuple[str, ...] = ()
    setting: tuple[str, ...] = ()
    via: str | None = None
    by_effects: bool = False


@dataclass(frozen=True)
class Premise:
    """The `answer` for a distribution that an assumption needs. A `study` alone gives its outcome.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> estimand = dosearch(["P(R)", "P(R|Y)"], "P(Y)", "Y -> R", assume="measures(R, Y)")
    >>> [str(premise.answer.problem.query) for premise in estimand.assumed.premises]
    ['P(R)', 'P(R|Y)']
    """

    answer: Answer
    study: int | None = None


@dataclass(frozen=True)
class Assumed:
    """The assumptions that were `stated`. If the answer rests on some: their positions, `use` and `premises`.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> dosearch("P(Z,A,Y)", "P(Y|do(A))", "Z -> A -> Y", assume="constant_effect(A, Y)").assumed.used
    ()
    """

    stated: tuple[Assumption, ...]
    used: tuple[int, ...] = ()
    use: Use | None = None
    premises: tuple[Premise, ...] = ()


@dataclass(frozen=True, repr=False)
class Answer:
    """The data of an `Estimand`.

    `reason` says in words why there is no formula. With a witness, it is written from the witness.
    The proof of a counterfactual query is its `reduction`, which holds a derivation for each ordinary
    term that it needs. Its own `derivation` is empty.

    Over time, the `recursions` sum over the periods, and the formula and its proof are those of what is then
    left at baseline. A witness holds in the graph of so many `periods`.

    With `holdings`, each arm has a formula and a proof of its own. The `expression` and the `derivation` are
    then those for inputs that hold all that their distributions say.

    One that rests on what is `assumed` gives a mean, and has no `expression`. Each of its premises has one.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> answer = dosearch("P(X)", "P(Y|do(X))", "X -> Y")
    >>> answer.identifiable, answer.reason
    (False, 'No source measures Y.')
    """

    problem: Problem
    status: Status
    expression: Expression | None = None
    derivation: Sequence[Step] = ()
    witness: Witness | None = None
    reason: str = field(default="", compare=False)
    report: Report = field(default=Report(), compare=False)
    reduction: Reduction | None = None
    recursions: tuple[Recursion, ...] = ()
    periods: int | None = None
    holdings: Holdings | None = None
    assumed: Assumed | None = None

    def __post_init__(self) -> None:
        # This is shown as part of a verified answer, whether it was found, loaded or edited.
        if self.report.md_sym != "1" and not _can_stand_for_one(self.report.md_sym, self.problem):
            object.__setattr__(self, "report", replace(self.report, md_sym="1"))

    @property
    def identifiable(self) -> bool | None:
        """True, False, or None when the search did not finish."""
        return None if self.status is Status.UNDECIDED else self.status is Status.IDENTIFIED

    @property
    def free_variables(self) -> tuple[str, ...]:
        """Variables of the formula that the query lacks. It holds at each of their values."""
        return self.expression.variables if isinstance(self.expression, AnyValue) else ()

    @property
    def uses_meet(self) -> bool:
        """Whether the formula joins two opposite conditionals, which is less stable to estimate."""
        return any(step.rule is Rule.MEET for step in all_steps(self))


def _can_stand_for_one(symbol: object, problem: Problem) -> bool:
    """Whether `R=symbol` cannot be read as R = 0, as another variable, or as more of the formula."""
    if not isinstance(symbol, str) or not symbol.isalnum():
        return False
    plain = unicodedata.normalize("NFKC", symbol)
    looks_like_zero = unicodedata.numeric(plain[0], 1) == 0 or plain.casefold() in ("false", "zero")
    return not looks_like_zero and problem.variables.isdisjoint((symbol, plain))


def _read_reason(answer: Answer) -> str:
    """Why there is no formula, or "" if there is one."""
    given: str = vars(answer)["reason"]
    if answer.witness is not None:
        from dosearch_bridge.model.obstacles import witness_reason

        return witness_reason(answer.witness, without_time(answer).problem, given)
    return "" if answer.status is Status.IDENTIFIED else given


def _keep_reason(answer: Answer, given: str) -> None:
    vars(answer)["reason"] = given


# The field is worded when it is read: that searches the graph for paths, and most answers are never printed.
Answer.reason = property(_read_reason, _keep_reason)  # type: ignore[assignment]


def without_time(answer: Answer) -> Answer:
    """The answer to the ordinary problem that the proof of one over time rests on. Any other is its own."""
    if not answer.recursions and answer.periods is None:
        return answer
    from dosearch_bridge.model.time.baseline import at_baseline
    from dosearch_bridge.model.time.unrolling import unrolled

    if answer.periods is None:
        problem = at_baseline(answer.problem, answer.recursions).problem
    else:
        problem = unrolled(answer.problem, answer.periods)
    proof = answer.expression, answer.derivation, answer.witness
    return Answer(problem, answer.status, *proof, report=answer.report, reduction=answer.reduction)


def arm_proofs(answer: Answer) -> tuple[ArmProof, ...]:
    return answer.holdings.proofs if answer.holdings else ()


def premises(answer: Answer) -> tuple[Premise, ...]:
    """None unless it rests on an assumption."""
    return answer.assumed.premises if answer.assumed else ()


def assumptions_used(answer: Answer) -> list[Assumption]:
    """Those of the stated ones that it rests on."""
    return [answer.assumed.stated[place] for place in answer.assumed.used] if answer.assumed else []


def all_steps(answer: Answer) -> Sequence[Step]:
    """The steps of the derivation, of every derivation in the reduction, or of every arm's or premise's."""
    if proofs := parts_of(answer):
        return [step for proof in proofs for step in all_steps(proof.answer)]
    if answer.reduction is None:
        return answer.derivation
    return [step for piece in pieces(answer.reduction) for step in piece.derivation]


def used_sources(answer: Answer) -> list[int]:
    if proofs := parts_of(answer):
        return sorted({position for proof in proofs for position in used_sources(proof.answer)})
    used = {step.source for step in all_steps(answer) if step.source is not None}
    if answer.recursions:
        from dosearch_bridge.model.time.baseline import at_baseline

        origins = at_baseline(answer.problem, answer.recursions).origins
        used = {origins[position] for position in used}
    return sorted(used)


def parts_of(answer: Answer) -> Sequence[ArmProof | Premise]:
    """The proofs of its arms or of its premises, if it has either."""
    return arm_proofs(answer) or premises(answer)


def uses_shift(answer: Answer) -> bool:
    """Whether the formula needs the prior-shift rule, so that `dosearch` alone would not find it again."""
    return any(step.rule is Rule.PRIOR_SHIFT for step in answer.derivation)


def require_expression(answer: Answer) -> Expression:
    """The formula, for callers that go on to numbers."""
    if answer.status is not Status.IDENTIFIED:
        raise NotIdentifiedError(f"{answer.problem.query} has no formula ({answer.status}). {answer.reason}")
    if premises(answer):
        raise NotIdentifiedError(
            f"The answer for {answer.problem.query} rests on an assumption, and is a mean. This needs a "
            "formula for the whole distribution, by the graph alone."
        )
    if answer.expression is None:
        raise NotIdentifiedError("The search ran with the control 'formula' off, so it kept no formula.")
    return answer.expression
