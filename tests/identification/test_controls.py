import pytest
import textbook

from dosearch_bridge import InputError, NotIdentifiedError, Status, dosearch
from dosearch_bridge._control import DEFAULT, KEYS, read_control
from dosearch_bridge.model import Rule

RULES = [2, -2, 3, -3, 4, 5, 6, -6]


def test_the_papers_rules_identify_its_example():
    assert dosearch(**textbook.EVERY_RULE_NEEDED, control={"rules": RULES}).verify()


@pytest.mark.parametrize("left_out", RULES)
def test_each_of_those_rules_is_needed(left_out):
    rules = [rule for rule in RULES if rule != left_out]
    assert dosearch(**textbook.EVERY_RULE_NEEDED, control={"rules": rules}).status is Status.NOT_FOUND


@pytest.mark.parametrize(
    "control", [{"heuristic": True}, {"paper_search": True}, {"improve": False}, {"rules": RULES}]
)
def test_controls_of_algorithm_2_select_it_with_the_papers_rules_alone(control):
    assert dosearch(**textbook.FRONT_DOOR, control=control).report.stage == "terms"
    assert dosearch(**textbook.OPPOSITE_SAMPLES, control=control).status is Status.NOT_FOUND


@pytest.mark.parametrize(
    ("control", "seconds"),
    [({"seconds": 90}, 90), ({"time_limit": 0.5}, 1800), ({"seconds": 4000, "time_limit": 1}, 3600)],
)
def test_time_is_in_seconds_or_in_the_hours_of_r(control, seconds):
    assert read_control(control).seconds == seconds
    assert dosearch(**textbook.OPPOSITE_SAMPLES, control=control | {"seconds": 0}).report.limit == "time"


@pytest.mark.parametrize("keys", [*([key] for key in KEYS), KEYS])
def test_a_control_at_its_default_changes_nothing(keys):
    control = {key: getattr(DEFAULT, key) for key in keys}
    for problem in (textbook.OPPOSITE_SAMPLES, textbook.FRONT_DOOR, textbook.BOW):
        given, bare = dosearch(**problem, control=control), dosearch(**problem)
        assert (given.status, given.text, given.report) == (bare.status, bare.text, bare.report)


def test_a_no_of_the_papers_search_points_to_the_default():
    assert "default" in dosearch(**textbook.OPPOSITE_SAMPLES, control={"heuristic": True}).reason


def test_the_heuristic_finds_the_query_among_fewer_terms():
    def explored(heuristic):
        control = {"heuristic": heuristic, "draw_all": True}
        return len(dosearch(**textbook.REGISTRY_AND_SURVEY, control=control).report.explored)

    assert explored(True) < explored(False)


def test_rule_1_comes_in_only_without_the_improvements():
    def uses_rule_1(improve):
        estimand = dosearch("P(y|x)", "P(y)", "", control={"paper_search": True, "improve": improve})
        return any(step.rule is Rule.DROP_CONDITION for step in estimand.derivation)

    assert uses_rule_1(False)
    assert not uses_rule_1(True)


def test_rules_9_and_10_stand_for_both_signs():
    problem = {"data": "P(x*,r)", "query": "P(x,r=1)", "graph": "x -> r", "missing_data": "r : x"}
    assert dosearch(**problem, control={"rules": [9, 10]})
    assert not dosearch(**problem, control={"rules": [9]})


def test_the_verdict_alone():
    estimand = dosearch(**textbook.BACK_DOOR, control={"formula": False})
    assert (estimand.identifiable, estimand.formula, estimand.verify()) == (True, "", True)
    with pytest.raises(NotIdentifiedError, match="formula"):
        estimand.evaluate([])


def test_benchmarks():
    assert dosearch(**textbook.BACK_DOOR).report.milliseconds is None
    assert dosearch(**textbook.BACK_DOOR, control={"benchmark": True}).report.milliseconds > 0
    report = dosearch(**textbook.EVERY_RULE_NEEDED, control={"benchmark_rules": True}).report
    assert list(report.rule_milliseconds) == RULES
    assert 0 < sum(report.rule_milliseconds.values()) < report.milliseconds


def test_verbose_logs_each_step(capsys):
    estimand = dosearch(**textbook.BACK_DOOR, control={"verbose": True})
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "1. P(x,y,z)  [input]"
    assert len(lines) == len(estimand.derivation) + 1


def test_md_sym_is_read_and_written():
    estimand = dosearch("P(x|r=seen)", "P(x)", "", missing_data="r : x", control={"md_sym": "seen"})
    assert estimand.text == "P(x|r=seen)"


def test_empty_validates_and_stops():
    assert dosearch(**textbook.BACK_DOOR, control={"empty": True}).status is Status.UNDECIDED
    with pytest.raises(InputError, match="cycle"):
        dosearch("P(x,y)", "P(y)", "x -> y -> x", control={"empty": True})


def test_a_negative_time_limit_is_none():
    assert dosearch(**textbook.REGISTRY_AND_SURVEY, control={"time_limit": -1})


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"heuristics": True}, "Did you mean heuristic.*The controls are: heuristic, improve, rules"),
        ({"heuristic": "yes"}, "True or False"),
        ({"rules": [11]}, "holds 11"),
        ({"time_limit": "1h"}, "number of hours"),
        ({"time_limit": float("nan")}, "number of hours"),
        ({"skip": "everything"}, "The stages are"),
        ({"md_sym": "0"}, "other than '0'"),
        ([("formula", True)], "must be a mapping"),
    ],
)
def test_bad_controls(control, message):
    with pytest.raises(InputError, match=message):
        dosearch(**textbook.BACK_DOOR, control=control)
