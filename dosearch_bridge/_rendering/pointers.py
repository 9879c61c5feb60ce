"""What follows a verdict: its formula, a key, cautions and advice. Printing one imports little else."""

from collections.abc import Iterable
from dataclasses import replace

from dosearch_bridge._messages import Either, Message
from dosearch_bridge._rendering.arms import held_by, write_by_arm
from dosearch_bridge._rendering.formula import TEXT, Notation, write_formula, write_term
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Thicket
from dosearch_bridge.model.answer import Answer, premises, used_sources, uses_shift, without_time
from dosearch_bridge.model.holdings import every_arm
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.questions import QUESTIONS, is_drawn, question_of
from dosearch_bridge.model.random_draws import with_like_units
from dosearch_bridge.model.several_graphs import is_for_several_graphs
from dosearch_bridge.model.time.variables import stem

TRY_BOUNDS = Message(
    "{bounds} gives the range of values that the data leave possible.", bounds=Either("bounds()", "--bounds")
)
ONE_ARM = Message(
    "The sources hold no other arm to compare it with. {suggest} says what would do.",
    suggest=Either("suggest()", "--suggest"),
)
_NO_ARM = (
    "No source has the treatment {}. A study of one arm needs a column that says which arm, named in its "
    "`randomized`."
)
_MEET = (
    "This formula recovers a distribution from two opposite conditional ones (the meet rule). So every "
    "stratum must have positive probability, and estimates are less stable."
)
_SHIFTED = (
    "This formula carries a likelihood from one setting to another (the prior-shift rule). It divides by "
    "probabilities, so every stratum must be possible, and rare values make estimates less stable."
)


def write_answer(answer: Answer, notation: Notation) -> str:
    """Its formula, or "" without one."""
    expression, problem, md_sym = answer.expression, answer.problem, answer.report.md_sym
    if premises(answer):
        from dosearch_bridge._rendering.assumed import write_assumed

        return write_assumed(answer, notation)
    if expression is None:
        return ""
    if (holdings := answer.holdings) and holdings.proofs:
        formulas = [write_answer(proof.answer, notation) for proof in holdings.proofs]
        return write_by_arm(holdings, formulas, notation)
    if problem.follow_up is None:
        return write_formula(expression, problem, notation, md_sym)
    from dosearch_bridge._rendering.over_time import write_over_time

    return write_over_time(expression, problem, answer.recursions, notation, md_sym)


def formula_lines(answer: Answer, notation: Notation = TEXT) -> list[str]:
    """Its equation and, under an assumption, that of each distribution which it needs."""
    right = write_answer(answer, notation)
    if not premises(answer):
        return [f"{write_term(answer.problem.query, notation, answer.report.md_sym)} = {right}"]
    from dosearch_bridge._rendering.assumed import premise_lines, write_quantity

    return [f"{write_quantity(answer, notation)} = {right}", *premise_lines(answer, notation)]


def next_step(answer: Answer) -> list[str]:
    """What is left to try without a formula."""
    if answer.identifiable:
        return []
    problem = answer.problem
    recorded = {stem(problem.missingness.symbol(name)) for name in problem.in_data}
    # Frames make this likely: nobody keeps a column whose cells are all alike.
    has_frames = any(each.source for each in getattr(answer, "sources", ()))
    if has_frames and problem.query.actions and recorded.isdisjoint(map(stem, problem.query.actions)):
        return [_NO_ARM.format(listed(problem.query.actions))]
    if problem.follow_up or is_drawn(problem.query):
        return []
    return [*other_question(answer), TRY_BOUNDS]


def other_question(answer: Answer) -> list[str]:
    """After a "no" for a natural effect, the interventional one, if that has a formula."""
    query, question = answer.problem.query, question_of(answer.problem.query)
    if not isinstance(query, Counterfactual) or not question or not question.otherwise:
        return []
    from dosearch_bridge._side_queries import ask_changed

    try:
        other = with_like_units(replace(answer.problem, query=replace(query, name=question.otherwise)))
    except InputError:
        return []
    found = None if is_for_several_graphs(answer) else ask_changed(other)
    if found is None or not found.identifiable:
        return []
    return [
        f"{other.query} has a formula: {QUESTIONS[question.otherwise].title}, of mediators drawn at random."
    ]


def cautions(answer: Answer) -> list[str]:
    """One for each rule in the proof that is hard on data."""
    is_one_arm = bool(answer.holdings and len(every_arm(answer.holdings)) == 1)
    return [_MEET] * answer.uses_meet + [_SHIFTED] * uses_shift(answer) + [ONE_ARM] * is_one_arm


def source_name(answer: Answer, position: int) -> str:
    """The name that the user gave the source, or "". Only an `Estimand` knows it."""
    declared = getattr(answer, "sources", ())
    return str(declared[position].name or "") if position < len(declared) else ""


def source_key(answer: Answer, positions: Iterable[int] | None = None, label: str = "P") -> list[str]:
    """Lines such as "P2 is P(X,Z), from survey", by default for the sources used. One input needs none."""
    data = answer.problem.data
    if len(data) == 1:
        return []
    lines = []
    for position in used_sources(answer) if positions is None else positions:
        line = f"{label}{position + 1} is {write_term(data[position], TEXT, answer.report.md_sym)}"
        name = source_name(answer, position)
        lines.append((f"{line}, from {name}" if name else line) + held_by(answer, position))
    return lines


def reason_key(answer: Answer) -> list[str]:
    """Lines such as "Source 2 is P(X,Z)", for the sources that the reason for a "no" speaks of by number."""
    if answer.holdings and answer.holdings.proofs and not answer.identifiable:
        return source_key(answer, range(len(answer.problem.data)), "Source ")
    if not isinstance(answer.witness, Thicket):
        return []
    from dosearch_bridge.model.obstacles import cited_sources

    return source_key(answer, cited_sources(answer.witness, without_time(answer).problem), "Source ")
