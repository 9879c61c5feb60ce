"""Data files whose columns could be misread: codes, amounts, summary rows, dates, and other formats."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import tarfile
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pyreadstat
import pytest

from dosearch_bridge import Estimand, dosearch
from dosearch_bridge._cli import main
from dosearch_bridge._cli.data_files import formats, table, typed_formats, workbook
from dosearch_bridge._cli.data_files.formats import read_table
from dosearch_bridge._cli.data_files.table import WantedColumns
from dosearch_bridge._cli.data_files.variables import ColumnRoles, typed_frames
from dosearch_bridge._limits import MAX_JSON_VALUES
from dosearch_bridge.errors import DosearchWarning, InputError

_RNG = np.random.default_rng(1)
UNITS = pd.DataFrame({"id": range(1, 61), "site": ["a"] * 25 + ["b"] * 35, "X": _RNG.integers(2, size=60)})
UNITS["Y"] = (10 + 2 * UNITS.X + _RNG.normal(size=60)).round(2)
DIFFERENCE = UNITS.groupby("X").Y.mean().diff()[1]
WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
}


@pytest.fixture
def save(tmp_path):
    def write(content, suffix="csv", **details):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.{suffix}"
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            WRITERS[suffix](pd.DataFrame(content), str(path), **details)
        return str(path)

    return write


def read(*paths, names="C", na=(), **roles):
    tables = [read_table(path, WantedColumns([(name,) for name in names])) for path in paths]
    return typed_frames(tables, ColumnRoles(missing_codes=na, **roles))


def column(*paths, **details):
    """The column C of the files, end to end."""
    return [None if pd.isna(cell) else cell for frame in read(*paths, **details) for cell in frame.C]


@pytest.fixture
def estimate(capsys):
    def run(path, *flags, graph="X -> Y"):
        problem = ["--graph", graph, "--query", "P(Y|do(X))", "--estimate", path]
        main([*problem, "--bootstrap", "0", "--format", "json", *flags])
        answer = json.loads(capsys.readouterr().out)
        if "error" in answer:
            return answer["error"]
        return next(r["estimate"] for r in answer["estimate"]["results"] if r["quantity"] == "difference")

    return run


@pytest.mark.parametrize("codes", [["250.1", "250.10"], ["01", "1"], ["1E3", "1000"], ["+7", "07"]])
def test_two_codes_never_become_one_number(save, codes):
    for paths in [save({"C": codes})], [save({"C": codes}, "xlsx")], [save({"C": [code]}) for code in codes]:
        with pytest.raises(InputError, match=r"is the same number as .* say --labels 'C'"):
            read(*paths)
        assert column(*paths, labels=["C"]) == codes
    assert column(save({"C": codes}, "parquet")) == column(save({"C": codes}, "dta")) == codes


def test_a_zero_fraction_passes_where_there_are_no_codes(save):
    assert column(save("C\n250\n250.0\n500\n"), outcomes=["C"]) == [250, 250, 500]
    ages = [*map(str, range(20, 50))] * 3
    assert column(save({"C": [*ages, "41.0"]})) == [*map(int, ages), 41]
    with pytest.raises(InputError, match="same number"):
        read(save({"C": [*ages, "41.0", "41.1"]}))


def test_labels_keep_two_spellings_apart_in_the_estimate(save, estimate):
    """The code confounds, and X has no effect."""
    with pytest.raises(InputError, match=r"is the same number as .* say --labels 'C'"):
        read(save("C\n250\n250.0\n"))
    cells = {"C": ["250"] * 2 + ["250.0"] * 2, "X": [0, 1] * 2, "Y": [0, 0, 1, 1], "n": [80, 20, 20, 80]}
    flags = ("--labels", "C", "--counts", "n")
    assert estimate(save(cells), *flags, graph="C -> X -> Y; C -> Y") == pytest.approx(0)


def test_many_codes_are_no_measurement(save):
    with pytest.raises(InputError, match="same number"):
        read(save({"C": [f"250.{n}" for n in range(1, 40)] * 5}))
    with pytest.raises(InputError, match="leading zero"):
        read(save({"C": [f"{n:05}" for n in range(9980, 10020)]}))


def test_programs_may_write_one_number_differently(save):
    assert column(save("C\n0\n2\n"), save("C\n0.0\n2.0\n"), save({"C": [0, 2]}, "sav")) == [0, 2] * 3
    assert column(save("C\n0\n1\n1.0\n")) == [0, 1, 1]
    assert column(save("C\n1.5\n1.50\n"), numbers=["C"]) == [1.5, 1.5]
    assert column(save({"C": np.float32([0.1])}, "parquet"), save("C\n0.1\n")) == [0.1, 0.1]


@pytest.mark.parametrize("roles", [{}, {"ids": ["C"]}])
def test_long_ids_stay_apart(save, roles):
    ids = [str(10**digits + n) for digits in (17, 24) for n in (1, 2)]
    assert column(save({"C": ids}), **roles) == ids
    stored = pd.array([10**17 + 1, 10**17 + 2, None], "Int64")
    assert column(save({"C": stored}, "parquet"), **roles) == [*ids[:2], None]


def test_ids_are_matched_as_written(save):
    assert column(save("C\n01\n1\n"), ids=["C"]) == ["01", "1"]
    assert column(save("C\n7\n"), save("C\n7.0\n"), save({"C": [7]}, "sav"), ids=["C"]) == ["7"] * 3
    with pytest.warns(DosearchWarning, match="different ids"):
        assert column(save("C\n007\n"), save("C\n7\n"), ids=["C"]) == ["007", "7"]
    with pytest.raises(InputError, match="lost its last digits"):
        read(save("C\n1.23457E+17\n"), ids=["C"])


@pytest.mark.parametrize("suffix", WRITERS)
def test_na_in_every_format(save, suffix):
    assert column(save({"C": [1.5, -99.0]}, suffix), na=["-99"]) == [1.5, None]
    assert column(save({"C": ["a", "none"]}, suffix), na=["none"]) == ["a", None]


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_na_among_many_stored_measurements(save, precision):
    stored = np.r_[-99.9, np.arange(2000)].astype(precision)
    assert column(save({"C": stored}, "parquet"), na=["-99.9"]) == [None, *range(2000)]


def test_na_that_matches_nothing_is_reported(save):
    with pytest.warns(DosearchWarning, match="no effect"):
        assert column(save("C\n099\n5\n"), na=["99"]) == [99, 5]


def test_parquets_decimals_and_text(save):
    decimals = [Decimal("1.50"), Decimal("-99.00"), None]
    assert column(save({"C": decimals}, "parquet"), na=["-99"]) == [1.5, None, None]
    assert column(save({"C": ["NA", "ZA"]}, "parquet")) == ["NA", "ZA"]
    assert column(save({"C": ["NA", "2.50"]}, "parquet")) == [None, 2.5]


@pytest.mark.parametrize("text", ['G,C\n"1,2","1,200"\n3,900\n', "G;C\n0.5;1.200\n3;900\n"])
def test_a_decimal_mark_belongs_to_its_column(save, text):
    with pytest.raises(InputError, match=r"column C: '1.200' has an unclear decimal mark"):
        read(save(text), names="GC")


@pytest.mark.parametrize("form", ["${}", "{} €", "USD {}", "{}%", "{} mg/dL", "R$ {}"])
def test_an_amount_is_no_category(save, form):
    few, many = (save({"C": [form.format(n) for n in range(100, 100 + size)]}) for size in (3, 30))
    for path, roles in (few, {"outcomes": ["C"]}), (many, {}):
        with pytest.raises(InputError, match="Remove units and currency signs"):
            read(path, **roles)
    assert column(few, numbers=["C"]) == [100, 101, 102]


def test_a_code_that_starts_with_a_number_is_no_amount(save):
    quarters = [f"{year}Q{quarter}" for year in range(1970, 1980) for quarter in range(1, 5)]
    assert column(save({"C": quarters})) == quarters


def test_doses_may_be_levels_but_units_may_not_be_mixed(save):
    path = save("C\n500 mg\n1 g\n")
    assert column(path) == ["500 mg", "1 g"]
    with pytest.raises(InputError, match="unit of the other cells"):
        read(path, numbers=["C"])


def with_row(cells, place):
    lines = UNITS.to_csv(index=False).splitlines()
    lines.insert(place + 1, ",".join(map(str, cells)))
    return "\n".join(lines)


@pytest.mark.parametrize("place", [0, 30, 60])
@pytest.mark.parametrize(
    ("labels", "statistic"),
    [
        *[(("", ""), statistic) for statistic in ("sum", "mean", "count")],
        (("Total", ""), "sum"),
        (("N", ""), "count"),
        (("Yhteensä", ""), "sum"),
        ((61, "All sites"), "mean"),
        ((61, "Std. dev."), "std"),
        ((61, "Max"), "max"),
        ((61, "median"), "median"),
    ],
)
def test_a_summary_row_is_no_unit(save, labels, statistic, place):
    text = with_row([*labels, *UNITS[["X", "Y"]].agg(statistic).round(3)], place)
    with pytest.raises(InputError, match=f"row {place + 2}: .*totals"):
        read(save(text), names="XY")


@pytest.mark.parametrize(("label", "statistic"), [("", "sum"), ("Subtotal", "sum"), ("Site mean", "mean")])
def test_summaries_of_groups(save, label, statistic):
    text = "site,X,Y\n"
    for _, group in UNITS.groupby("site"):
        text += group.drop(columns="id").to_csv(index=False, header=False)
        text += f"{label},{group.X.agg(statistic):.2f},{group.Y.agg(statistic):.2f}\n"
    with pytest.raises(InputError, match="rows 27, 63"):
        read(save(text), names="XY")


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_margins_of_a_count_table(save, suffix):
    table = pd.crosstab(UNITS.site, UNITS.X.map({0: "no", 1: "yes"}), margins=True)
    cells = table.stack().rename("n").reset_index()
    with pytest.raises(InputError, match="'All' looks like a row of totals"):
        read(save(cells, suffix), names=["site", "X", "n"], counts=["n"])


@pytest.mark.parametrize("word", ["Max", "N", "Total", "Average", "Total hip replacement", "SD", "All"])
@pytest.mark.parametrize("rows", [[0], [17], range(0, 60, 3)])
def test_a_unit_may_bear_the_name_of_a_statistic(save, word, rows):
    frame = UNITS.drop(columns="id")
    frame.loc[rows, "site"] = word
    assert list(read(save(frame), names=["site", "X", "Y"])[0].Y) == list(UNITS.Y)


@pytest.mark.parametrize(
    "text", ["X,Y\n0,10\n1,10\n0,20\n1,40\n", "X,Y\n" + "".join(f"{x},{2 * x}\n" for x in range(21))]
)
def test_a_unit_may_be_a_sum_or_a_mean_by_chance(save, text):
    assert len(read(save(text), names="XY")[0]) == text.count("\n") - 1


@pytest.mark.parametrize("suffix", ["dta", "sav", "por", "xpt"])
def test_files_of_statistical_programs(save, estimate, suffix):
    assert estimate(save(UNITS, suffix)) == pytest.approx(DIFFERENCE)


def test_the_missing_values_of_stata_and_spss(save):
    assert column(save({"C": [1, "a"]}, "dta", missing_user_values={"C": ["a"]})) == [1, None]
    assert column(save({"C": [1, 9]}, "sav", missing_ranges={"C": [9]})) == [1, None]


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels(save, estimate, suffix):
    def labelled(codes, labels):
        return save({"C": codes}, suffix, variable_value_labels={"C": labels})

    path = save(UNITS, suffix, variable_value_labels={"X": {0: "placebo", 1: "drug"}})
    assert estimate(path) == pytest.approx(DIFFERENCE)
    assert estimate(path, "--treatment-value=placebo", "--control-value=drug") == pytest.approx(-DIFFERENCE)
    files = labelled([1, 2], {1: "m", 2: "f"}), labelled([1, 2], {1: "f", 2: "m"})
    with pytest.raises(InputError, match="is labelled 'f', but 'm'"):
        read(*files)
    assert column(*files, labels=["C"]) == ["m", "f", "f", "m"]
    assert column(files[0], save("C\nf\n")) == ["m", "f", "f"]
    refused = labelled([40, 999], {999: "Refused"})
    with pytest.raises(InputError, match="not declared missing"):
        read(refused, outcomes=["C"])
    assert column(refused, outcomes=["C"], na=["Refused"]) == [40, None]


TEXT, OFFICE = b"C\n3\n4\n", b"\xd0\xcf\x11\xe0" + bytes(508)
ODS = "application/vnd.oasis.opendocument.spreadsheet"


def zipped(*members, content=TEXT, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for member in members:
            archive.writestr(member, content)
    return file.getvalue()


def with_password(archive):
    flags = archive.index(b"PK\x01\x02") + 8
    return archive[:flags] + b"\x01" + archive[flags + 1 :]


def tarred(member):
    file, entry = io.BytesIO(), tarfile.TarInfo(member)
    entry.size = len(TEXT)
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(TEXT))
    return file.getvalue()


def test_the_only_data_file_of_an_archive_is_read(save, tmp_path):
    workbook = (tmp_path / save({"C": [3, 4]}, "xlsx")).read_bytes()
    for content in (
        zipped("study/trial.csv", "__MACOSX/study/._trial.csv", "README.txt"),
        zipped("trial.xlsx", content=workbook),
        zipped("trial.csv.gz", content=gzip.compress(TEXT)),
        tarred("trial.csv"),
        bz2.compress(TEXT),
        lzma.compress(TEXT),
    ):
        assert column(save(content)) == [3, 4]


def test_a_sheet_whose_header_is_uncomputed_too(tmp_path):
    book = openpyxl.Workbook()
    for row in (1, 2, 3):
        book.active.append([f"=Other!A{row}"])
    book.save(path := str(tmp_path / "linked.xlsx"))
    with pytest.raises(InputError, match=r"=Other!A1 \(a formula that was never computed"):
        read(path)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\0"), "RDS"),
        (gzip.compress(b"RDX3\nX\n\0\0\0\3"), "RData"),
        (zipped("trial.csv", "survey.csv"), "archive of 2 files: trial.csv, survey.csv"),
        (zipped(), "no data file"),
        (zipped("trial.csv")[:-30], "damaged or unsupported zip"),
        (with_password(zipped("trial.csv")), "password required"),
        (zipped("trial.csv", content=b"%PDF-1.7"), "trial.csv in .*application/pdf"),
        (lzma.compress(b"C\n1\n")[:-9], "damaged or unsupported xz"),
        (OFFICE + "EncryptedPackage".encode("utf-16-le"), "one with a password"),
        (OFFICE + "Workbook".encode("utf-16-le"), "old Excel workbook"),
        (b"\n<!-- saved from url -->\n<html><body>C\n1", "HTML page"),
        ("<!DOCTYPE html>\n<html>".encode("utf-16"), "DOCTYPE html"),
        (b'<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code>', "XML"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git-lfs"),
        (b"B,C\n1,2\n2,=A3*2\n", r"row 3, column C: '=A3\*2' is a spreadsheet's formula"),
        (zipped("mimetype", content=ODS.encode(), method=zipfile.ZIP_STORED), ODS),
        (bz2.compress(b"RDX3\nX\n\0\0\0\3"), "RData"),
        (pickle.dumps([1]), "in a binary format"),
        (b"C\n" + b"north\n" * 50 + b"north\0\n", "NUL"),
        (b'[{"C": 1}]', "JSON"),
        (b"<stata_dta> cut short", "Stata"),
        (bytes(12) + b"\xc2\xea\x81\x60 cut short", "SAS"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(save, content, name):
    with pytest.raises(InputError, match=name):
        read(save(content))


def test_a_formula_without_a_result_is_no_missing_value(tmp_path):
    book = openpyxl.Workbook()
    for row in ["A", "C", "B"], [1, 2, "=A2"], [2, "=A3*2", 3]:
        book.active.append(row)
    book.save(path := str(tmp_path / "formulas.xlsx"))
    with pytest.raises(InputError, match=r"row 3, column C: '=A3\*2 \(a formula that was never computed"):
        read(path)
    assert list(read(path, names="A")[0].A) == [1, 2]


def test_each_file_takes_its_own_weights(save, estimate):
    trial = save({"Z": [0, 0, 1, 1], "X": [0, 1, 0, 1], "Y": [0, 1, 0, 5], "w": 2})
    census = save({"Z": [0, 1], "v": [3, 1]})
    flags = ["--data=P(Y|do(X),Z)", "--data=P(Z)", "--estimate", census, "--weights=w", "--weights=v"]
    assert estimate(trial, *flags, graph="Z -> X -> Y; Z -> Y") == pytest.approx(2)
    assert "A file takes one" in estimate(save(UNITS.assign(w=1, v=2)), *flags[-2:])


def test_unit_reaches_the_source(save, estimate):
    assert estimate(save(UNITS), "--unit", "id") == pytest.approx(DIFFERENCE)
    assert "no file has that column" in estimate(save(UNITS), "--unit", "person")


@pytest.mark.parametrize("minus", "–‑‐")
def test_a_typeset_minus_is_no_unit(save, minus):
    for cells in (["-1.5", "-2"], ["-$1.5", "-$2"], ["-1.5 mg", "-2 mg"]):
        path = save({"C": [cell.replace("-", minus) for cell in cells]})
        assert list(read(path, numbers="C")[0].C) == [-1.5, -2]


def test_a_minus_after_the_number_is_no_unit(save):
    with pytest.raises(InputError, match="no plain number"):
        read(save({"C": ["1.5-", "2-"]}), numbers="C")
    assert list(read(save({"C": ["3 person-years", "2 person-years"]}), numbers="C")[0].C) == [3, 2]


def test_thousands_as_india_groups_them(save):
    assert list(read(save({"C": ["1,25,000", "12,500", "900"]}), outcomes="C")[0].C) == [125_000, 12_500, 900]


def test_times_are_no_categories_of_an_outcome(save):
    path = save({"C": ["12:30", "9:05", "1:02:10"]})
    with pytest.raises(InputError, match="is a time"):
        read(path, outcomes="C")
    assert read(path, outcomes="C", labels="C")[0].C.nunique() == 3


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "sav", "xpt"])
def test_a_missing_code_that_was_once_in_single_precision(save, suffix):
    path = save({"C": np.float32([1.5, -99.9, -99.8]).astype(float)}, suffix)
    assert list(read(path, na=["-99.9"])[0].C.isna()) == [False, True, False]


def test_a_missing_code_with_the_declared_decimal_comma(save):
    table = read_table(save("C;D\n1,5;0\n-9,99;0\n"), WantedColumns([("C",)]))
    assert list(typed_frames([table], ColumnRoles(missing_codes=["-9,990"], decimal=","))[0].C.isna()) == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("place", "row"),
    [
        (0, ["Total", 41, 777]),
        (30, ["Total", 41, 777]),
        (60, ["N", 95, 95]),
        (60, [None, 41, 777]),
        (60, ["Range", 1, np.ptp(UNITS.Y).round(2)]),
        (60, ["IQR", 1, np.ptp(UNITS.Y.quantile([0.25, 0.75])).round(4)]),
    ],
)
def test_summaries_that_are_out_of_date_or_seldom_seen(save, place, row):
    rows = [[f"p{unit.id}", unit.X, unit.Y] for unit in UNITS.itertuples()]
    rows.insert(place, row)
    with pytest.raises(InputError, match=f"row {place + 2}:"):
        read(save(pd.DataFrame(rows, columns=["name", "X", "Y"])), names="XY")


def test_a_unit_far_beyond_the_others_is_still_a_unit(save):
    path = save(pd.concat([UNITS, pd.DataFrame([[61, "b", 41, 777]], columns=UNITS.columns)]))
    assert len(read(path, names="XY")[0]) == 61


def test_a_column_is_not_both_labels_and_a_measurement(save, capsys):
    problem = ["--graph", "X -> Y", "--query", "P(Y|do(X))", "--estimate", save(UNITS)]
    assert main([*problem, "--labels", "Y", "--continuous", "Y"]) == 2
    assert "both name Y" in capsys.readouterr().err


def test_the_key_to_a_formula_names_the_files(save, capsys):
    first, second = save(UNITS[["site"]]), save(UNITS[["site", "X", "Y"]])
    problem = ["--graph", "site -> X -> Y; site -> Y", "--query", "P(Y|do(X))"]
    sources = ["--data", "P(site)", "--data", "P(X,Y|site)", "--estimate", first, "--estimate", second]
    assert main([*problem, *sources, "--bootstrap", "0"]) == 0
    assert f"P1 is P(site), from {first}\n  P2 is P(X,Y|site), from {second}" in capsys.readouterr().out


DATES = pd.date_range("2020-01-05", periods=30, freq="11D")
DAYS = list(range(18266, 18266 + 330, 11))
AGES = list(range(18, 90))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    "error", ["#REF!", "#DIV/0!", "#NAME?", "#WERT!", "#¡VALOR!", "#NV", "Err:502", "####"]
)
def test_a_spreadsheets_error_is_no_value(save, suffix, error):
    path = save({"C": ["north", error, "#1"]}, suffix)
    for roles in {}, {"labels": ["C"]}, {"ids": ["C"]}:
        with pytest.raises(InputError, match=r"row [23], column C: .* is a spreadsheet's error"):
            read(path, **roles)
    assert column(path, na=[error]) == ["north", None, "#1"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "sav"])
def test_not_available_is_missing_in_every_format(save, suffix):
    assert column(save({"C": ["north", "#N/A"]}, suffix)) == ["north", None]


@pytest.mark.parametrize("suffix", ["dta", "sav"])
@pytest.mark.parametrize(
    ("values", "code", "label", "roles"),
    [
        (AGES, 99999, "top code", {}),
        (AGES, 99, "keine Angabe", {}),
        (AGES, -1, "ne sait pas", {"outcomes": ["C"]}),
        (AGES, 999, "999. sin dato", {"numbers": ["C"]}),
        (range(7), 99, "vet ikke", {"outcomes": ["C"]}),
    ],
)
def test_a_labelled_code_is_no_measurement(save, suffix, values, code, label, roles):
    path = save({"C": [*values, code]}, suffix, variable_value_labels={"C": {code: label}})
    with pytest.raises(InputError, match=f"is labelled '{label}', but is not declared missing"):
        read(path, **roles)
    assert column(path, na=[label], **roles) == [*values, None]


def test_labels_that_describe_true_values(save):
    def labelled(values, labels):
        return save({"C": values}, "sav", variable_value_labels={"C": labels})

    assert column(labelled(AGES, {89: "89 or older"})) == AGES
    assert column(labelled(AGES, {18: "youngest"}), numbers=["C"]) == AGES
    for scale in [0, 1], [1, 2, 3], [1, 2, 3, 4, 5], [1, 4, 5]:
        assert column(labelled(scale, {scale[0]: "poor", scale[-1]: "good"}), outcomes=["C"]) == scale


@pytest.mark.parametrize("suffix", WRITERS)
def test_stored_dates_are_days(save, suffix):
    assert column(save({"C": DATES.date}, suffix)) == DAYS


@pytest.mark.parametrize(
    "form",
    ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d%b%Y", "%B %d, %Y", "%d %b %Y", "%Y-%m-%dT%H:%M:%SZ"],
)
def test_written_dates_are_days(save, form):
    assert column(save({"C": [*DATES.strftime(form), "NA"]})) == [*DAYS, None]


def test_a_stored_date_as_the_code_for_missing(save):
    assert column(save({"C": DATES}, "parquet"), na=["2020-01-05"]) == [None, *DAYS[1:]]


def test_times_of_day_and_durations(save):
    assert column(save("C\n2020-01-05 18:00\n2020-01-06\n"), outcomes=["C"]) == [18266.75, 18267]
    assert column(save({"C": pd.to_timedelta([36, 48], unit="h")}, "parquet")) == [1.5, 2]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["01/02/2020", "03/04/2020"], "row 2.* may have the day or the month first"),
        (["13/02/2020", "03/14/2020"], "may have the day or the month first"),
        (["13/02/65", "14/02/20"], "year without its century"),
        (["2020-01-02", "13/02/2020"], "row 3.* unlike other dates"),
        (["2020-01-02", "2020-02-30"], "row 3.* cannot be read as a date"),
        (["2020-01-02", "2020-01-03", "soon"], "row 4.* is no date"),
    ],
)
def test_a_doubtful_date_is_named(save, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(save({"C": cells}), numbers=["C"])


def test_dates_give_the_estimate_of_a_dataframe(save, estimate):
    rng = np.random.default_rng(0)
    month = rng.integers(36, size=300)
    rows = pd.DataFrame({"Z": pd.date_range("2020", periods=36, freq="MS")[month]})
    rows["X"] = rng.binomial(1, 0.2 + month / 60)
    rows["Y"] = rows.X + month / 10 + rng.normal(size=300)
    graph = "Z -> X -> Y; Z -> Y"
    expected = dosearch([rows], "P(Y|do(X))", graph).estimate(bootstrap=0, random_state=0).value
    path = save(rows.assign(Z=rows.Z.dt.strftime("%d/%m/%Y")))
    assert "--date-format" in estimate(path, graph=graph)
    assert estimate(path, "--date-format=%d/%m/%Y", "--seed=0", graph=graph) == pytest.approx(expected)


@pytest.mark.parametrize("place", ["I1", "I5", "G5", "A5", "I70", "A70", "XFD9"])
@pytest.mark.parametrize("note", ["checked in March", "Mean", "#REF!", "=SUM(F2:F9)"])
def test_a_note_beside_the_table(tmp_path, place, note):
    UNITS.to_excel(path := tmp_path / "data.xlsx", index=False, startcol=2)
    book = openpyxl.load_workbook(path)
    book.active[place] = note
    book.save(path)
    assert list(read(str(path), names="XY")[0].Y) == list(UNITS.Y)


def with_cells(tmp_path, **cells):
    UNITS.to_excel(path := tmp_path / "data.xlsx", index=False)
    book = openpyxl.load_workbook(path)
    for place, text in cells.items():
        book.active[place] = text
    book.save(path)
    return str(path)


@pytest.mark.parametrize("cells", [{"F1": "Y", "G1": "income"}, {"E1": "Notes", "E70": "checked"}])
def test_a_legend_and_a_note_below_the_last_row(tmp_path, cells):
    assert list(read(with_cells(tmp_path, **cells), names="XY")[0].Y) == list(UNITS.Y)


def test_an_extract_beside_the_table_is_never_read_in_its_place(tmp_path):
    with pytest.raises(InputError, match=r"two tables.* row 1, column 1, and at row 3, column 6"):
        read(with_cells(tmp_path, F3="X", G3="Y", H3="comment", F4=1, G4=5), names="XY")


def test_parquet_text_that_is_stored_as_deltas(tmp_path):
    UNITS.to_parquet(
        path := tmp_path / "data.parquet", use_dictionary=False, column_encoding={"site": "DELTA_BYTE_ARRAY"}
    )
    assert list(read(str(path), names="XY")[0].Y) == list(UNITS.Y)


def test_a_code_past_a_short_scale_in_any_language(tmp_path):
    frame = UNITS.assign(Y=[1, 2, 3, 4, 5, 8] * 10)
    pyreadstat.write_sav(
        frame, path := str(tmp_path / "data.sav"), variable_value_labels={"Y": {8: "Keine Angabe"}}
    )
    assert main(["--graph", "X -> Y", "--query", "P(Y|do(X))", "--data", "P(X,Y)", "--estimate", path]) == 2


def test_a_unit_with_only_a_row_name_is_kept(save):
    assert column(save(",C\n0,5\n1,\n")) == [5, None]


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_limit_on_cells_in_every_format(save, monkeypatch, suffix):
    monkeypatch.setattr(table, "MAX_DATA_CELLS", 2 * len(UNITS))
    path = save(UNITS.rename(columns=str.upper), suffix)
    assert len(read(path, names="XY")[0]) == len(UNITS)
    with pytest.raises(InputError, match="for 3 variables the limit is 40"):
        read(path, names=["X", "Y", "ID"])


def test_a_parquet_file_is_refused_by_its_metadata(save, monkeypatch):
    path = save({"C": np.zeros(2_000_001, np.int8)}, "parquet")
    monkeypatch.delattr(pyarrow.parquet.ParquetFile, "read")
    with pytest.raises(InputError, match="the limit is 2,000,000"):
        read(path)


def test_the_limit_on_bytes_holds_for_what_is_packed(save, monkeypatch, tmp_path):
    for module in formats, typed_formats, workbook:
        monkeypatch.setattr(module, "MAX_DATA_BYTES", 50_000)
    cells = pd.DataFrame({"C": [f"{'a' * 200}{number}" for number in range(500)]})
    text, archive = cells.to_csv().encode(), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("data.csv", text)
    pyreadstat.write_sav(cells, zsav := str(tmp_path / "data.zsav"), compress=True)
    packed = [save(content) for content in (gzip.compress(text), lzma.compress(text), archive.getvalue())]
    for path in *packed, zsav, save(cells, "xlsx"), save(cells, "parquet"):
        assert (tmp_path / path).stat().st_size < 50_000
        with pytest.raises(InputError, match="limit is 50,000"):
            read(path)


def test_an_endless_line_is_not_split(save):
    with pytest.raises(InputError, match="characters in a line"):
        read(save("C\n1" + "," * 5_000_000))


def test_json_with_too_many_values_is_not_parsed():
    with pytest.raises(InputError, match="Too many keys and values"):
        Estimand.from_json("[" + "[]," * (MAX_JSON_VALUES // 2))


def test_one_column_needs_quotes_around_a_decimal_comma(save):
    with pytest.raises(InputError, match="a decimal comma in a value without quotes"):
        read(save("C\n1,5\n2,25\n3,5\n"))
    assert column(save('C\n"1,5"\n"2,25"\n"3,5"\n')) == [1.5, 2.25, 3.5]
