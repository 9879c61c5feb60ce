"""`dosearch --estimate`, on files as spreadsheets save them."""

import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dosearch_bridge import dosearch
from dosearch_bridge._cli import main

GRAPH = "Z -> X; Z -> Y; X -> Y"
_RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"Z": ["bas", "élevé"] * 30, "X": [0, 0, 1, 1] * 15, "Y": _RNG.normal(1500, 900, 60).round(2)}
)
EXPECTED = dosearch("P(X,Y,Z)", "P(Y|do(X))", GRAPH).estimate(FRAME, bootstrap=0).value
PLAIN = FRAME.to_csv(index=False, lineterminator="\n")
GERMAN = FRAME.to_csv(index=False, lineterminator="\n", sep=";", decimal=",")


@pytest.fixture
def run(tmp_path, capsys):
    """Gives the JSON of the estimate, or else the error."""

    def call(content, *flags, graph=GRAPH, query="P(Y|do(X))"):
        path = tmp_path / "data"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        arguments = ["--graph", graph, "--query", query, "--estimate", str(path), "--bootstrap", "0"]
        code = main([*arguments, "--format", "json", *flags])
        document = json.loads(capsys.readouterr().out)
        assert bool(code) == ("error" in document)
        return document.get("error") or document["estimate"]

    return call


def difference(estimate):
    return next(row["estimate"] for row in estimate["results"] if row["quantity"] == "difference")


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        GERMAN,
        "\ufeff" + GERMAN.replace("\n", "\r\n"),
        "sep=;\n" + GERMAN,
        "Study of X, 2024;;\n\n" + GERMAN + ";;\n\n",
        PLAIN.replace(",", " , "),
        PLAIN.lower(),
        PLAIN.replace(",", "\t").encode("utf-16"),
        GERMAN.encode("cp1252"),
        FRAME.assign(X=FRAME.X.map({0: "FALSE", 1: "TRUE"}), note='a "b",\nc').to_csv(),
        FRAME.assign(Y=FRAME.Y.map("{:,.2f}".format)).to_csv(index=False),
        FRAME.assign(Y=[f"{y:_.2f}".replace(".", ",").replace("_", ".") for y in FRAME.Y]).to_csv(sep=";"),
        FRAME.to_parquet(),
        FRAME.set_index("Z").to_parquet(),
    ],
    ids=range(14),
)
def test_every_spelling_gives_the_same_number(run, content):
    assert difference(run(content)) == pytest.approx(EXPECTED)


def test_a_workbook_with_a_cover_sheet_and_a_title(run, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("wave 1")
    for row in (
        ["A title"],
        [],
        [None, " Z", "X ", "Y"],
        *[[None, *row] for row in FRAME.to_numpy().tolist()],
    ):
        sheet.append(row)
    sheet["C4"] = "0"
    book.save(tmp_path / "data")
    assert difference(run(None)) == pytest.approx(EXPECTED)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "data")
    assert "Choose one with --sheet" in run(None)
    assert difference(run(None, "--sheet", "wave 1")) == pytest.approx(EXPECTED)


def test_an_unclear_decimal_mark_must_be_named(run):
    content = "X;Y\n" + "0;1,000\n1;3,500\n" * 5
    assert "row 2, column Y: '1,000' has an unclear decimal mark" in run(content, graph="X -> Y")
    assert difference(run(content, "--decimal", ",", graph="X -> Y")) == pytest.approx(2.5)
    assert difference(run(content, "--decimal", ".", graph="X -> Y")) == pytest.approx(2500)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "Cannot read the file"),
        ("", "is empty"),
        ("X,Y,Z\n", "no rows"),
        (PLAIN.replace("Z,", "W,"), "no column Z."),
        (FRAME.assign(Y="$" + FRAME.Y.astype(str)).to_csv(), "Remove units and currency signs"),
        (FRAME[["X", "Y", "Z", "Y"]].to_csv(), "more than one column Y"),
        (PLAIN + "bas,1,NA\n", "first in row 62"),
        (PLAIN + "bas,1,?\n", "row 62, column Y: '?' is no number"),
        ("X;Y;Z\n" + "a|b|c|d;a|b|c|d;a|b|c|d\n" * 9, "separator was taken to be '|'"),
        (PLAIN + "Bas,1,3\n", "only in case"),
        (PLAIN + "bas,1,3,5\n", "row 62 has more values"),
        (PLAIN + "Source: a survey\n", "row 62 has 1 of the 3 values"),
        (PLAIN + "Total,30,90000\n", "row of totals"),
        (PLAIN.replace("\nbas", '\n"bas', 1), "runs on into other rows"),
        (GERMAN + "bas;1;3.5\n", "unclear decimal mark"),
        (b"PK\x03\x04 broken", "is a damaged or unsupported zip or Excel file"),
        (FRAME.to_parquet()[:-20], "damaged or unsupported Parquet"),
    ],
    ids=range(17),
)
def test_what_is_wrong_is_named(run, content, message):
    assert message in run(content)


def test_missing_values_and_counts(run):
    content = "X,Y,n\n0,0,30\n0,1,10\n0,?,40\n1,0,10\n1,1,30\n1,,5\n"
    flags = ("--missing-data", "R : Y", "--counts", "n", "--na", "?")
    assert difference(run(content, *flags, graph="X -> Y; X -> R")) == pytest.approx(0.5)
    assert "no file has that column" in run(PLAIN, "--weights", "w")


def test_saved_names_stay_text_in_a_spreadsheet(run, tmp_path):
    content = '@X,"=Y"\n' + "=1+1,1\n-b,0\n" * 5
    flags = ("--treatment-value=-b", "--control-value", "=1+1", "--table", str(tmp_path / "out.csv"))
    run(content, *flags, graph='@X -> "=Y"', query='P("=Y"|do(@X))')
    rows = list(csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert rows[0][2] == "'@X"
    assert [row[1:4] for row in rows[1:4]] == [
        ["'=Y", "'-b", "0.0"],
        ["'=Y", "'=1+1", "1.0"],
        ["'=Y", "", "-1.0"],
    ]


def test_two_files_with_intervals_as_text(tmp_path, capsys):
    FRAME.to_csv(tmp_path / "trial.csv")
    FRAME[["Z"]].to_parquet(tmp_path / "census.parquet")
    files = [f"--estimate={tmp_path / name}" for name in ("trial.csv", "census.parquet")]
    problem = ["--graph", GRAPH, "--query", "P(Y|do(X))", "--data", "P(Y|do(X),Z)", "--data", "P(Z)"]
    assert main([*problem, *files, "--seed", "1", "--bootstrap", "20"]) == 0
    printed = capsys.readouterr().out
    estimand = dosearch(["P(Y|do(X),Z)", "P(Z)"], "P(Y|do(X))", GRAPH)
    expected = estimand.estimate([FRAME, FRAME[["Z"]]], random_state=1).value
    assert all(part in printed for part in (f"{expected:.4g}", "influence values", "census.parquet"))
    assert main([*problem, *files, "--method", "standardization", "--bootstrap", "20"]) == 0
    assert "20 bootstrap draws" in capsys.readouterr().out
    assert main([*problem, files[0]]) == main([*problem, "--seed", "1"]) == 2
