"""Follow-up over time on the command line gives the numbers that Python gives."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import Source, dosearch
from dosearch_bridge._cli import main

GRAPH = "W -> A(t); W -> Y(t); L(t) -> A(t) -> Y(t); L(t) -> Y(t); A(t-1) -> L(t); A(t-1) -> A(t)"
SUSTAINED, RULE = "P(Y(t)|do(A(t)))", "P(Y(t)|do(A(t)=rule(L(t),A(t-1))))"
LONG = ("--unit", "id", "--time", "visit", "--event", "Y")
AT_BASELINE = {"graph": "W -> A -> Y(t); W -> Y(t); A -> D(t)", "query": "P(Y(t)|do(A))"}
BY_STATUS = ("--status", "cause", "--event", "Y=relapse", "--competing", "D=heart,stroke")


def visits(n=1500):
    rng = np.random.default_rng(0)
    w, a, stays, parts = rng.integers(2, size=n), np.zeros(n), np.ones(n, bool), []
    for visit in 1, 2, 3:
        marker = rng.binomial(1, 0.6 - 0.2 * a)
        a = rng.binomial(1, 0.3 + 0.2 * marker + 0.2 * a)
        y = rng.binomial(1, 0.15 + 0.1 * marker + 0.05 * w - 0.1 * a)
        rows = {"id": range(n), "visit": visit, "W": w, "L": 300 + 100 * marker, "A": a, "Y": y}
        parts.append(pd.DataFrame(rows)[stays])
        stays = stays & (y == 0) & (rng.random(n) > 0.05)
    return pd.concat(parts, ignore_index=True)


def durations(n=600):
    rng = np.random.default_rng(1)
    cause = rng.choice(["alive", "relapse", "heart", "stroke"], n, p=[0.4, 0.4, 0.1, 0.1])
    columns = {"W": rng.integers(2, size=n), "A": rng.integers(2, size=n), "days": rng.integers(1, 7, n)}
    return pd.DataFrame(columns).assign(cause=cause)


def in_python(query=SUSTAINED, **asked):
    source = Source(visits(), unit="id", time="visit", event="Y")
    return dosearch([source], query, GRAPH).estimate(random_state=0, **asked)


def assert_same(found, effect):
    for column in "estimate", "lower":
        wanted = effect.to_frame()[column].tolist()
        assert [record[column] for record in found["results"]] == pytest.approx(wanted)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Gives the JSON of the estimate, or else the error; without a frame, the whole document."""
    monkeypatch.chdir(tmp_path)

    def call(frame, *flags, graph=GRAPH, query=SUSTAINED):
        if frame is not None:
            frame.to_csv("data.csv", index=False)
            flags = ("--estimate", "data.csv", "--seed", "0", *flags)
        main(["--graph", graph, "--query", query, "--format", "json", *flags])
        printed = capsys.readouterr()
        document = json.loads(printed.out) if printed.out else {"error": printed.err}
        return document.get("error") or document.get("estimate", document)

    return call


def test_person_periods_give_risks_summaries_and_diagnostics(run):
    outputs = ("--table", "t.csv", "--plot", "risks=r.svg", "--save-weights", "w.csv")
    found = run(visits(), *LONG, "--at", "t=2", "--show", "diagnostics", "--show", "curve", *outputs)
    effect = in_python(at={"t": [2]})
    assert_same(found, effect)
    wanted = [
        *effect.restricted_mean.value,
        effect.restricted_mean_difference.value,
        effect.hazard_ratio.value,
    ]
    assert [record["estimate"] for record in found["over_time"]] == pytest.approx(wanted)
    following = effect.diagnostics.periods["following"].tolist()
    assert [record["following"] for record in found["diagnostics"]["periods"]] == following
    table = pd.read_csv("t.csv")
    assert table.query("quantity == 'hazard ratio'")["estimate"].item() == pytest.approx(wanted[-1])
    assert table.query("quantity == 'periods'")["following"].tolist() == following
    assert list(pd.read_csv("w.csv"))[:2] == ["unit", "t"]
    assert "<svg" in Path("r.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("query", "text", "value"),
    [
        (SUSTAINED, "1,1,0", [1, 1, 0]),
        (SUSTAINED, "0:0.7,1:0.3", {0: 0.7, 1: 0.3}),
        (RULE, "1 if L(t)<350 else A(t-1)", lambda marker, before: before or marker < 350),
        (RULE, "1 if A(t-1)=1 else 1 if L<350 else 0", lambda marker, before: before or marker < 350),
        ("P(Y(t)|do(A(t)=rule(t)))", "1 if t=2 else 0", lambda t: t == 2),
    ],
)
def test_regimes_against_the_natural_course(run, query, text, value):
    found = run(visits(), *LONG, "--treatment-value", text, "--control-value", "natural", query=query)
    assert_same(found, in_python(query, treatment_value=value, control_value="natural"))
    assert found["rules"]["treatment"] == [text]


@pytest.mark.parametrize("flags", [["L,A,Y"], ["L=L_1,L_2,L_3", "--wide", "A", "--wide", "Y"]])
def test_a_wide_file_has_empty_cells_after_the_end(run, flags):
    wide = visits().pivot(index=["id", "W"], columns="visit")
    wide.columns = [f"{name}_{visit}" for name, visit in wide.columns]
    assert_same(run(wide.reset_index(), "--event", "Y", "--wide", *flags), in_python())


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y", "%d%b%Y", "%Y-%m"])
def test_dates_as_periods_start_each_units_own_clock(run, spelling):
    frame = visits()
    dates = pd.to_datetime({"year": 2020, "month": frame["id"] % 7 + frame["visit"], "day": 15})
    assert_same(run(frame.assign(visit=dates.dt.strftime(spelling)), *LONG), in_python())


def test_durations_and_dates_with_a_column_of_event_types(run):
    frame = durations()
    ends = {"status": "cause", "event": {"Y": "relapse"}, "competing": {"D": ["heart", "stroke"]}}
    source = Source(frame, duration="days", **ends)
    effect = dosearch([source], AT_BASELINE["query"], AT_BASELINE["graph"]).estimate(random_state=0)
    assert_same(run(frame, "--duration", "days", *BY_STATUS, **AT_BASELINE), effect)
    start = pd.Series(pd.date_range("2020-01-01", periods=len(frame)))
    stop = start + pd.to_timedelta(frame["days"], unit="D")
    dated = frame.assign(entry=start.dt.strftime("%d.%m.%Y"), exit=stop.dt.strftime("%d %B %Y"))
    assert_same(run(dated, "--start", "entry", "--stop", "exit", *BY_STATUS, **AT_BASELINE), effect)


def test_a_competing_event_in_do_takes_no_value(run):
    asked = AT_BASELINE | {"query": "P(Y(t)|do(A,D(t)))"}
    ends = {"status": "cause", "event": {"Y": "relapse"}, "competing": {"D": ["heart", "stroke"]}}
    estimand = dosearch(
        [Source(durations(), duration="days", period=2, **ends)], asked["query"], asked["graph"]
    )
    arms = ("--treatment-value", "0", "--control-value", "1", "--period", "2")
    found = run(durations(), "--duration", "days", *BY_STATUS, *arms, **asked)
    assert_same(found, estimand.estimate(treatment_value=0, control_value=1, random_state=0))


@pytest.mark.parametrize("data", [(), ("--data", "P(W,A,Y(t))")])
def test_a_competing_event_need_not_be_drawn(run, data):
    graph, ends = "W -> A -> Y; W -> Y", {"event": {"Y": "relapse"}, "competing": {"D": ["heart", "stroke"]}}
    estimand = dosearch([Source(durations(), duration="days", status="cause", **ends)], "P(Y|do(A))", graph)
    found = run(durations(), "--duration", "days", *BY_STATUS, *data, graph=graph, query="P(Y|do(A))")
    assert_same(found, estimand.estimate(random_state=0))


def test_event_types_that_are_left_over_are_named_with_their_column(run):
    error = run(durations(), "--duration", "days", *BY_STATUS[:4], "--data", "P(W,A,Y(t))", **AT_BASELINE)
    assert error.startswith("In data.csv, cause has the values")
    assert error.endswith("name them in --competing or --lost.")


def test_a_missing_duration_is_placed_by_its_row(run):
    frame = durations()
    frame["days"] = frame["days"].mask(frame.index == 7)
    assert (
        run(frame, "--duration", "days", *BY_STATUS, **AT_BASELINE)
        == "In data.csv, in row 9, days is missing."
    )


def test_a_missing_word_in_the_first_column_is_no_row_of_counts(run):
    frame = durations()
    frame["W"] = frame["W"].astype(str).mask(frame.index == 0, "n/a")
    assert "W is missing" in run(frame, "--duration", "days", *BY_STATUS, **AT_BASELINE)


def test_a_file_without_the_event_types_is_told_their_column(run):
    error = run(durations().drop(columns="cause"), "--duration", "days", *BY_STATUS, **AT_BASELINE)
    assert error.startswith("data.csv has no column cause.")


def test_an_undeclared_loss_is_pointed_to_its_flag(capsys):
    main(["--graph", f"{GRAPH}; L(t) -> C(t)", "--query", SUSTAINED, "--data", "P(W,L(t),A(t),Y(t))"])
    assert "or give --lost C." in capsys.readouterr().err


def test_an_answer_is_explained_saved_and_estimated_again(run, capsys):
    found = run(None, "--event", "Y", "--explain", "--verify", "--save", "a.json", "--draw-graph", "g.svg")
    wanted = dosearch([Source(visits(), unit="id", time="visit", event="Y")], SUSTAINED, GRAPH)
    assert (found["text"], found["verified"]) == (wanted.text, True)
    visits().to_csv("data.csv", index=False)
    assert main(["a.json", "--estimate", "data.csv", *LONG, "--seed", "0", "--format", "json"]) == 0
    assert_same(json.loads(capsys.readouterr().out)["estimate"], in_python())


@pytest.mark.parametrize("flag", ["--bounds", "--test-graph", "--suggest", "--counterexample"])
def test_what_takes_no_time_is_refused_by_its_flag(run, flag):
    error = run(None, flag, graph=f"{GRAPH}; A(t) <-> Y(t)")
    assert error.startswith(f"{flag} takes no problem over time. Draw the first periods")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--event", "Y"), "by --unit and --time, --duration, --start and --stop, or --wide"),
        (("--time", "visit", "--event", "Y"), "--time needs --unit"),
        (("--unit", "id", "--time", "vist"), "--time names 'vist', but no file has that column"),
        (("--duration", "visit"), "--duration needs --event"),
        ((*LONG, "--origin", "9"), "--origin lies after the last period"),
        ((*LONG, "--at", "t=soon"), "--at must give t one number"),
        ((*LONG, "--treatment-value", "1 if L(t)<350 else 0"), "Write do(A(t) = rule(L(t)))"),
        ((*LONG, "--treatment-value", "1", "--treatment-value", "0"), "A sequence is one value"),
    ],
)
def test_faults_name_the_flags(run, flags, words):
    assert words in run(visits(), *flags)
