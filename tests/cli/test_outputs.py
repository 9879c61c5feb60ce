"""No output replaces an input or another output, and a write that fails loses nothing."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from dosearch_bridge import Estimand, dosearch
from dosearch_bridge._cli import main
from dosearch_bridge.errors import InputError

GRAPH = "dag { X [exposure] Y [outcome] X -> Y }"
ROWS = "X,Y\n" + "0,0\n0,1\n1,1\n1,0\n1,1\n" * 8
ESTIMATE = ["--graph", GRAPH, "--estimate", "data.csv"]
COMMAND = [sys.executable, "-m", "dosearch_bridge"]
WRITING = [
    ("--save", "", ".json"),
    ("--table", "", ".csv"),
    ("--save-weights", "", ".csv"),
    ("--report", "", ".html"),
    ("--plot", "estimates=", ".svg"),
    ("--draw-graph", "", ".svg"),
    ("--draw-derivation", "", ".dot"),
]
on_posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and resource limits")


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    """The error of a command that must print nothing else, and change no file."""
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(ROWS)

    def run(*arguments):
        before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
        code = main(arguments)
        printed, error = capsys.readouterr()
        assert (code, printed) == (2, "")
        assert before == {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
        return error

    return run


@on_posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(("flag", "prefix", "suffix"), WRITING)
def test_no_flag_writes_over_the_data_through_a_link(refusal, flag, prefix, suffix, link):
    link("data.csv", f"out{suffix}")
    assert "would overwrite the input data.csv" in refusal(*ESTIMATE, flag, f"{prefix}out{suffix}")


@pytest.mark.parametrize(
    "arguments",
    [
        ["in.dot", "--draw-graph", "./in.dot"],
        ["--graph", "in.dot", "--save", "in.dot"],
        ["convert", "in.dot", "-o", "in.dot"],
        ["convert", "in.dot", "-o", "absent/../in.dot"],
        [*ESTIMATE, "--batch", "in.dot", "--table", "in.dot"],
        [*ESTIMATE, "--control-value", "@in.dot", "--table", "in.dot"],
    ],
)
def test_every_kind_of_input_is_kept(refusal, arguments):
    Path("in.dot").write_text("digraph { X -> Y }")
    assert "would overwrite the input in.dot" in refusal(*arguments)


def test_a_file_on_standard_input_is_kept(refusal, monkeypatch):
    Path("in.txt").write_text(GRAPH)
    with open("in.txt") as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert "would overwrite standard input" in refusal("--save", "in.txt")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--table", "out", "--save", "./out"], "would overwrite the output of --save"),
        (["--plot", "estimates=a.png", "--plot", "risks=a.png"], "the output of --plot estimates"),
        (["--save", "answer.json", "--table", "absent/table.csv"], "there is no folder"),
        (["--table", "."], "it is a folder"),
        (["--table", "new/"], "it is a folder"),
        (["--plot", "estimates=a.jpg"], ".png or .svg or .pdf"),
        (["--draw-graph", "a.png"], ".svg or .dot"),
    ],
)
def test_outputs_are_checked_before_the_work(refusal, flags, cause):
    assert cause in refusal(*ESTIMATE, *flags)


@on_posix
def test_saving_follows_a_link_and_keeps_the_permissions(tmp_path):
    estimand = dosearch(graph=GRAPH)
    (file := tmp_path / "answer.json").write_text("old")
    file.chmod(0o640)
    (link := tmp_path / "latest.json").symlink_to(file)
    estimand.save(link)
    assert Estimand.load(file) == estimand
    assert link.is_symlink() and stat.S_IMODE(file.stat().st_mode) == 0o640
    assert sorted(tmp_path.iterdir()) == [file, link]


@on_posix
@pytest.mark.parametrize("name", ["answer.json", "problem.json", "graph.dot", "report.html"])
def test_a_full_disk_keeps_the_old_file(tmp_path, name):
    import resource

    estimand = dosearch(graph=GRAPH)
    save = {
        "answer.json": estimand.save,
        "problem.json": estimand.problem.save,
        "graph.dot": estimand.draw_graph().save,
        "report.html": estimand.write_report,
    }[name]
    save(file := tmp_path / name)
    file.write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
    try:
        with pytest.raises(InputError, match="Cannot write"):
            save(file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (file.read_text(), list(tmp_path.iterdir())) == ("old", [file])


@on_posix
def test_standard_output_and_pipes_are_written_in_place(tmp_path):
    estimand = dosearch(graph=GRAPH)
    with (tmp_path / "log").open("wb") as log:
        subprocess.run([*COMMAND, "--graph", GRAPH, "--save", "/dev/stdout"], stdout=log, check=True)
    assert (tmp_path / "log").read_text() == f"{estimand.to_json()}{estimand}\n"
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        estimand.save(pipe)
        assert reader.read() == estimand.to_json()
    assert pipe.is_fifo()
