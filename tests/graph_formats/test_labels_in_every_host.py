"""A DOT node goes by its label wherever the problem's variables say so. Otherwise C would be hidden."""

import json

import pandas as pd
import pytest

from dosearch_bridge import dosearch
from dosearch_bridge._cli import main

DOT = "digraph { n1 [label=C]; n1 -> X; n1 -> Y; X -> Y }"
PROBLEM = {"data": "P(X,Y,C)", "query": "P(Y|do(X))"}
FLAGS = ["--data", PROBLEM["data"], "--query", PROBLEM["query"]]
EDGES = {("C", "X"), ("C", "Y"), ("X", "Y")}
FRAME = pd.DataFrame({"X": [0, 1, 0, 1], "Y": [0, 1, 1, 0], "C": [0, 0, 1, 1]})


@pytest.mark.parametrize(
    "arguments",
    [
        ["--graph", DOT, *FLAGS],
        ["--graph", "graph.dot", *FLAGS],
        ["graph.dot", *FLAGS],
        ["problem.json"],
        ["graph.dot", "--batch", "lines.jsonl"],
    ],
)
def test_the_command_line_adjusts_for_a_labelled_node(arguments, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graph.dot").write_text(DOT)
    (tmp_path / "problem.json").write_text(json.dumps(PROBLEM | {"graph": DOT}))
    (tmp_path / "lines.jsonl").write_text(json.dumps(PROBLEM))
    assert main(arguments) == 0
    assert "P(C)" in capsys.readouterr().out


def test_converting_for_r_uses_the_label(capsys):
    assert main(["convert", "--graph", DOT, "--to", "dosearch", *FLAGS]) == 0
    assert "C -> X" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore")
def test_dowhy_adjusts_for_a_labelled_node():
    dowhy = pytest.importorskip("dowhy")
    from dosearch_bridge.adapters.dowhy import DosearchIdentifier, from_dowhy

    model = dowhy.CausalModel(FRAME, "X", "Y", graph=DOT)
    without_the_column = dowhy.CausalModel(FRAME[["X", "Y"]], "X", "Y", graph=DOT)
    assert from_dowhy(model).directed == EDGES
    assert dosearch(**PROBLEM, graph=without_the_column).problem.graph.directed == EDGES
    for estimand in (
        model.identify_effect(method="dosearch"),
        model.identify_effect(method="dosearch", graph=DOT),
        without_the_column.identify_effect(method="dosearch", data=[FRAME]),
        without_the_column.identify_effect(method="dosearch", data=PROBLEM["data"]),
        DosearchIdentifier().identify_effect(DOT, "X", "Y", ["X", "Y", "C"]),
    ):
        assert estimand.dosearch.problem.graph.directed == EDGES
