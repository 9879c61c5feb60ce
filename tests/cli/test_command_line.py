import io
import json
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import dosearch_bridge
from dosearch_bridge import Estimand, dosearch
from dosearch_bridge._cli import main
from dosearch_bridge._cli.arguments import convert_parser, identify_parser
from dosearch_bridge._cli.output import COMMAND_LINE
from dosearch_bridge._identification.budget import interruption
from dosearch_bridge.adapters import read_graph

BACK_DOOR = "dag { X [exposure] Y [outcome] X -> Y X <- Z -> Y }"
EFFECT = ["--query", "P(Y|do(X))"]


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.dagitty").write_text(BACK_DOOR)

    def run(*arguments, stdin=""):
        content = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        try:
            code = main(arguments)
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def test_a_graph_from_a_file_standard_input_or_a_flag(run):
    expected = (0, f"{dosearch(graph=BACK_DOOR)}\n", "")
    assert run("model.dagitty") == run("--graph", BACK_DOOR) == expected
    assert run(stdin=BACK_DOOR) == run("-", stdin=BACK_DOOR.encode("utf-16")) == expected


def test_latex_and_json(run):
    formula = dosearch(graph=BACK_DOOR).formula
    assert run("model.dagitty", "--format", "latex")[1] == rf"P(Y \mid \mathrm{{do}}(X)) = {formula}" + "\n"
    answer = json.loads(run("model.dagitty", "--format", "json", "--verify")[1])
    expected = {
        "version": 1,
        "status": "identified",
        "formula": formula,
        "data": ["P(X,Y,Z)"],
        "verified": True,
    }
    assert expected.items() <= answer.items()
    assert run("--graph", "X -> Y; X <-> Y", *EFFECT, "--format", "latex")[1].startswith("% ")


@pytest.mark.parametrize(
    ("code", "status", "arguments"),
    [
        (0, "identified", ["--graph", "X -> Z -> Y; X <-> Y", "--data", "P(X,Z)", "--data", "P(Y|do(Z))"]),
        (3, "not_identifiable", ["--graph", "X -> Y; X <-> Y"]),
        (4, "not_found", ["--graph", "Z -> X -> Y; Z -> Y", "--control", "rules=4,5"]),
        (5, "undecided", ["model.dagitty", "--control", "empty=true"]),
    ],
)
def test_exit_codes_tell_the_statuses_apart(run, code, status, arguments):
    found, output, _ = run(*arguments, *EFFECT, "--format", "json")
    assert (found, json.loads(output)["status"]) == (code, status)


@pytest.mark.parametrize(
    "problem",
    [
        {"graph": "T -> X -> Y", "data": "P(X,Y|T)", "transportability": "T"},
        {"graph": "X -> Y; X -> S", "data": "P(X,Y|S)", "selection_bias": "S"},
        {"graph": "X -> Y; X -> R_Y", "data": "P(X,Y*,R_Y)", "missing_data": "R_Y : Y"},
        {"graph": "A -> X; A -> Y; L -> Y; L -> X : A = 0\nX -> Y : A = 1", "data": "P(A,X,Y)"},
    ],
)
def test_flags_and_files_pose_the_problem_that_the_call_does(run, tmp_path, problem):
    expected = dosearch(query=EFFECT[1], **problem)
    assert expected.identifiable
    flags = [part for key, value in problem.items() for part in (f"--{key.replace('_', '-')}", value)]
    expected.problem.save(tmp_path / "saved.json")
    shown = (0, f"{expected}\n", "")
    assert run(*flags, *EFFECT, "--save", "answer.json") == shown
    assert run("saved.json") == run("answer.json") == shown
    assert run(*EFFECT, stdin=json.dumps(problem | {"id": 7, "identifiable": True})) == shown
    assert Estimand.load(tmp_path / "answer.json").problem == expected.problem


def test_controls(run, tmp_path):
    flags = ["--control", "benchmark=TRUE", "--control", "time-limit=1e-1", "--con-vars", "Z"]
    _, output, _ = run("model.dagitty", *flags, "--format", "json", "--save", "answer.json")
    assert json.loads(output)["milliseconds"] >= 0
    assert Estimand.load(tmp_path / "answer.json").problem.con_vars == ("Z",)


def test_the_verdict_is_printed_even_without_an_estimate(run, tmp_path):
    (tmp_path / "gap.csv").write_text("X,Y,Z\n" + "0,0,0\n1,1,0\n0,1,1\n" * 5)
    code, output, errors = run("model.dagitty", "--estimate", "gap.csv")
    assert (code, output) == (6, f"{dosearch(graph=BACK_DOOR)}\n")
    assert "Z" in errors
    assert run("--graph", "X -> Y; X <-> Y", *EFFECT, "--estimate", "gap.csv")[0] == 3


def test_a_saved_answer_is_verified_before_it_is_shown(run):
    saved = json.loads(dosearch(graph=BACK_DOOR).to_json())
    saved["problem"]["graph"]["bidirected"] = [["X", "Y"]]
    code, output, errors = run(stdin=json.dumps(saved))
    assert (code, output) == (7, "")
    assert "no valid proof" in errors


@pytest.mark.parametrize(
    ("arguments", "stdin", "cause"),
    [
        (["absent.txt"], "", "Cannot read the file 'absent.txt'"),
        (["X -> Y"], "", "use --graph"),
        (["."], "", "Cannot read the file"),
        (["--data", "P(X,Y)", *EFFECT], "", "holds no graph"),
        ([], "dag { X -> }", "line 1, column 12"),
        ([], "X -> Y", "`query` is left out"),
        (["model.dagitty", "--graph", "X -> Y"], "", "not both"),
        (["model.dagitty", *EFFECT, "--query", "P(Y)"], "", "given twice"),
        (["model.dagitty", "--control", "timelimit=1"], "", "Did you mean time_limit"),
        (["model.dagitty", "--control", "meet"], "", "KEY=VALUE"),
        (["model.dagitty", "--save", "no/such/folder"], "", "Cannot write"),
        (EFFECT, '{"graph": "X -> Y", "query": "P(Y)"}', "given both"),
        (EFFECT, '{"graph": "X -> S", "selection": "S"}', "Did you mean 'selection_bias'"),
        (EFFECT, '{"graph": "model.dagitty"}', "names a file"),
        ([], '{"graph": "X -> Y",\n "query" "P(Y)"}', "line 2, column 10"),
        ([], '{"graph": "X -> Y"}\n{"graph": "Y -> X"}\n', "--batch"),
        (["--batch", "-"], '[\n{"graph": "X -> Y"}\n]', "one JSON list"),
        (["--batch", "-"], "\n", "holds no problem"),
        (["convert", "model.dagitty"], "", "--to"),
        (["convert", "model.dagitty", "--to", "edges"], "", "cannot hold the exposure mark on X"),
        (["convert", "--to", "dot"], "A -> Y\nX -> Y : A = 1", "cannot hold the label"),
        (["convert", "--to", "dot"], '{"graph": "X -> Y", "query": "P(Y)"}', "whole problem"),
    ],
)
def test_bad_input(run, arguments, stdin, cause):
    code, output, errors = run(*arguments, stdin=stdin)
    assert (code, output) == (2, "")
    assert cause in errors


def test_every_option_that_a_message_names_is_a_flag():
    files = [path for path in Path(dosearch_bridge.__file__).parent.rglob("*.py") if path.stem != "_messages"]
    names = {name for path in files for name in re.findall(r"\{option\.(\w+)", path.read_text("utf-8"))}
    flags = {flag for action in identify_parser()._actions for flag in action.option_strings}
    assert "seconds" in names and set(map(COMMAND_LINE.option, names)) <= flags


def test_advice_names_flags_and_a_users_name_stays(run):
    graph = 'Z -> X -> "bounds()"; X <-> "bounds()"'
    output = run("--graph", graph, "--query", 'P("bounds()"|do(X))', "--explain", "--suggest")[1]
    assert output.startswith('P("bounds()"|do(X))')
    assert "--bounds gives" in output and "--instrument Z" in output and "estimate(" not in output


def test_a_warning_is_one_plain_message(run):
    code, _, errors = run(*EFFECT, stdin="dag { X -> Y [outcome] }")
    assert code == 0
    assert errors.startswith("dosearch: warning: dagitty, line 1")


@pytest.mark.parametrize("target", ["dagitty", "dot", "gml", "json"])
def test_convert(run, tmp_path, target):
    code, output, _ = run("convert", "model.dagitty", "--to", target)
    assert (code, read_graph(output)) == (0, read_graph(BACK_DOOR))
    assert run("convert", "-o", f"out.{target}", stdin=output) == (0, "", "")
    assert (tmp_path / f"out.{target}").read_text() == output


def test_convert_to_edges_and_to_r(run):
    assert run("convert", "--to", "edges", stdin="digraph { X -> Y [dir=both] }")[1] == "X <-> Y\n"
    assert run("convert", "model.dagitty", "--to", "dosearch")[1].splitlines() == [
        "dosearch::dosearch(",
        '  data = "P(X,Y,Z)",',
        '  query = "P(Y|do(X))",',
        r'  graph = "X -> Y\nZ -> X\nZ -> Y"',
        ")",
    ]


def answers(output):
    return [json.loads(line) for line in output.splitlines()]


def test_a_bad_line_does_not_lose_the_batch(run):
    good = json.dumps({"id": "a", "graph": BACK_DOOR}).encode()
    lines = [
        good,
        b"{oops",
        b"",
        b"\x81\0",
        b"[" * 100_000,
        b'{"id": "cyclic", "graph": "X -> Y -> X", "query": "P(Y)"}',
        b'{"graph": "X -> Y; X <-> Y", "query": "P(Y|do(X))"}',
        b'{"graph": "X -> Y", "query": "P(Y)", "control": {"empty": true}}',
        b'{"graph": "X -> Y", "query": "P(Y)", "control": {"emty": true}}',
        json.dumps(json.loads(dosearch(graph=BACK_DOOR).problem.to_json())).encode(),
    ]
    code, output, errors = run("--batch", "-", "--jobs", "2", stdin=b"\r\n".join(lines))
    assert (code, "5 of 9 lines failed" in errors) == (2, True)
    assert [(a["line"], a.get("id"), a["status"]) for a in answers(output)] == [
        (1, "a", "identified"),
        *[(number, None, "error") for number in (2, 4, 5)],
        (6, "cyclic", "error"),
        (7, None, "not_identifiable"),
        (8, None, "undecided"),
        (9, None, "error"),
        (10, None, "identified"),
    ]


def test_a_batch_shares_the_command_lines_graph_and_data(run):
    queries = '{"query": "P(Y|X)"}\n{"query": "P(Y|do(X))"}\n'.encode("utf-16")
    code, output, _ = run("model.dagitty", "--data", "P(X,Y)", "--batch", "-", "--verify", stdin=queries)
    assert code == 0
    assert [(a["identifiable"], a["verified"]) for a in answers(output)] == [(True, True), (False, True)]


def test_a_batch_of_corpus_rows(run, corpus):
    rows = corpus("user_problems.jsonl")
    _, output, _ = run("--batch", "-", stdin="\n".join(map(json.dumps, rows)))
    assert [(a["id"], a["identifiable"]) for a in answers(output)] == [
        (r["id"], r["identifiable"]) for r in rows
    ]


COMMAND = [sys.executable, "-m", "dosearch_bridge"]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_that_is_not_utf8(encoding):
    def output(*arguments):
        environment = os.environ | {"PYTHONIOENCODING": encoding}
        finished = subprocess.run(
            [*COMMAND, *arguments], input=graph.encode(), env=environment, capture_output=True
        )
        assert (finished.returncode, finished.stderr) == (0, b"")
        return finished.stdout

    graph = BACK_DOOR.replace("Z", "齢")
    assert rb"sum_{\u9f62}" in output()
    assert json.loads(output("--format", "json"))["text"] == dosearch(graph=graph).text
    assert read_graph(output("convert", "--to", "dot")) == read_graph(graph)


def test_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    finished = subprocess.run([*COMMAND, "--graph", BACK_DOOR], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (finished.returncode, finished.stderr) == (141, b"")


def test_no_flag_drops_a_value(capsys):
    for parser in identify_parser(), convert_parser():
        for action in parser._actions:
            if not action.option_strings or action.nargs == 0:
                continue
            flag, (first, second, *_) = action.option_strings[0], action.choices or ("1", "2")
            count = action.nargs or 1
            try:
                options = parser.parse_args([flag, *[first] * count, flag, *[second] * count])
            except SystemExit:
                assert f"{flag} is given twice" in capsys.readouterr().err
            else:
                assert getattr(options, action.dest) == [first, second]


@pytest.mark.parametrize(
    "flags",
    [
        ["--control", "time_limit=1", "--control", "time-limit=2"],
        ["--can-measure", "Z=1", "--can-measure", "Z=2"],
        ["--can-assume", "X -> Y=1", "--can-assume", "X -> Y = 2"],
    ],
)
def test_one_setting_takes_one_value(run, flags):
    code, _, errors = run("model.dagitty", *flags)
    assert (code, "twice" in errors) == (2, True)
    assert run("model.dagitty", *flags[:2], *flags[:2], "--jobs", "1", "--jobs", "1")[0] == 0


def test_an_answer_whose_proof_fails_is_neither_shown_nor_saved(run, monkeypatch, tmp_path):
    monkeypatch.setattr(Estimand, "verify", lambda estimand: False)
    for problem in ["model.dagitty"], ["--graph", "X -> Y; X <-> Y", *EFFECT]:
        code, output, errors = run(*problem, "--save", "answer.json")
        assert (code, output, "no valid proof" in errors) == (7, "", True)
    assert not (tmp_path / "answer.json").exists()
    code, output, _ = run("--batch", "-", stdin=json.dumps({"graph": BACK_DOOR}))
    (answer,) = answers(output)
    assert (code, answer["status"], answer["verified"], "formula" in answer) == (7, "error", False, False)


def test_ctrl_c_keeps_the_finished_answers_of_a_batch(run, monkeypatch):
    def solve(graph, query=None, control=None):
        if query is None:
            return dosearch(graph=graph)
        if query == "last":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        assert interruption.get().wait(20)
        raise KeyboardInterrupt

    monkeypatch.setattr("dosearch_bridge._batch.dosearch", solve)
    queries = [None, "slow", None, None, "last", None]
    lines = "\n".join(json.dumps({"graph": BACK_DOOR, "query": query}) for query in queries)
    code, output, errors = run("--batch", "-", "--jobs", "2", stdin=lines)
    assert (code, "3 of 6 lines are answered" in errors) == (130, True)
    assert [(a["line"], a["status"]) for a in answers(output)] == [(n, "identified") for n in (1, 3, 4)]
