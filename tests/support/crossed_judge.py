"""Judges the answers to one crossed problem: by numbers, by `verify()`, and by the other engines."""

from functools import cache

from crossed_problems import crossed
from formula_values import FormulaValues
from oracle import RandomModel

from dosearch_bridge import Status, dosearch
from dosearch_bridge._control import STAGES, read_control
from dosearch_bridge._identification.bitmasks.encoding import Encoding
from dosearch_bridge._identification.budget import Budget, Stopped
from dosearch_bridge._identification.job import Job
from dosearch_bridge._identification.strategies.labelled import with_labels
from dosearch_bridge.model import Rule

TOLERANCE = 1e-8


def judge(seed, seconds):
    """Each engine's answer, and the faults found in them. `seconds` limits each search."""
    arguments, limit = crossed(seed), {"time_limit": seconds / 3600, "warn": False}
    default = dosearch(**arguments | {"control": arguments["control"] | limit})
    answers = {"default": default}
    if default.status is not Status.UNDECIDED:
        for engine, control in _other_engines(seed).items():
            answers[engine] = dosearch(default.problem, control=control | limit)
    faults = [*_unsound(answers, seed), *_contradictions(answers)]
    if default.status is Status.NOT_IDENTIFIABLE and _term_engine_finds(default.problem, limit):
        faults.append("term engine: identifies what is not_identifiable by default")
    return answers, faults


def _other_engines(seed):
    """With every stage skipped, the class engine or the term engine works alone."""
    return {
        "stages skipped": {"skip": STAGES},
        "paper's search": {"heuristic": True, "improve": seed % 3 > 0},
    }


def _term_engine_finds(problem, limit):
    """With all our rules, on the whole graph. Called directly, as the first stage cannot be skipped."""
    control = read_control(limit | {"skip": STAGES})
    try:
        return with_labels(Job(Encoding(problem, project=False), control, Budget(control))).plan is not None
    except Stopped:
        return False


def _unsound(answers, seed):
    default, checked = answers["default"], []
    values = cache(lambda: FormulaValues(RandomModel(default.problem, seed)))
    if default and _evaluation_error(default, values().model) > TOLERANCE:
        yield "default: evaluate() gives wrong numbers"
    for engine, answer in answers.items():
        proof = (answer.expression, answer.derivation, answer.witness)
        if answer.status not in (Status.IDENTIFIED, Status.NOT_IDENTIFIABLE) or proof in checked:
            continue
        checked.append(proof)
        if not answer.verify():
            yield f"{engine}: {answer.status} fails verify()"
        if answer and values().error(answer.expression) > TOLERANCE:
            yield f"{engine}: wrong numbers"


def _evaluation_error(answer, model):
    recorded = {name.rstrip("*") for name in answer.problem.in_data}
    unrecorded = {name.rstrip("*") for name in answer.problem.query.variables} - recorded
    levels = {name: list(range(model.levels[name])) for name in unrecorded - answer.problem.domain_nodes}
    return model.error(answer.evaluate(model.tables(), levels=levels))


def _contradictions(answers):
    """The paper's search has fewer rules, so only its "yes" binds the others."""
    default = answers["default"]
    for engine, answer in answers.items():
        if answer and default.identifiable is False:
            yield f"{engine}: identifies what is {default.status} by default"
        if default and answer.status is Status.NOT_IDENTIFIABLE:
            yield f"{engine}: refutes what is identified by default"
    needs_recovery = any(step.rule is Rule.ODDS_RATIO for step in default.derivation)
    if default and not needs_recovery and answers["stages skipped"].status is Status.NOT_FOUND:
        yield "stages skipped: loses what is identified by default"
