"""Missing values in disguise, and codes among measurements."""

import pickle

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import InputError, Source, dosearch
from dosearch_bridge._data import values
from dosearch_bridge._data.spikes import find_spikes
from dosearch_bridge.errors import OutlierWarning

GRAPH, EFFECT = "Z -> X -> Y; Z -> Y", "P(Y|do(X))"
pytestmark = pytest.mark.filterwarnings("error::dosearch_bridge.errors.DosearchWarning")


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    z, x = rng.integers(2, size=(2, 600))
    return pd.DataFrame({"Z": z, "X": x, "Y": (1500 + 300 * x + 200 * z + rng.normal(0, 100, 600)).round(2)})


def in_arrow(numbers):
    return pd.arrays.ArrowExtensionArray(pytest.importorskip("pyarrow").array(numbers))


def in_a_dictionary(numbers):
    return pd.arrays.ArrowExtensionArray(pytest.importorskip("pyarrow").array(numbers).dictionary_encode())


def nullable(numbers):
    return pd.arrays.FloatingArray(numbers, np.zeros(len(numbers), bool))


def as_text(numbers):
    return ["#DIV/0!" if np.isnan(number) else str(number) for number in numbers]


def mixed(numbers):
    return ["#N/A" if np.isnan(number) else number for number in numbers]


def with_gaps(column):
    return np.where(np.arange(len(column)) % 10 == 3, np.nan, column)


@pytest.mark.parametrize("form", [in_arrow, in_a_dictionary, nullable, as_text, mixed])
def test_a_disguised_gap_is_missing_in_a_variable_or_a_design(rows, form):
    gaps = form(with_gaps(rows.Z))
    sources = [
        rows.assign(Z=gaps),
        *[Source(rows.assign(D=gaps), **{key: "D"}) for key in ("cluster", "strata")],
    ]
    for source in sources:
        with pytest.raises(InputError, match=r"is missing in 60 of 600 rows .* first in row 3"):
            dosearch([source], EFFECT, GRAPH).estimate()


@pytest.mark.parametrize("form", [in_arrow, nullable, as_text, mixed])
def test_a_declared_gap_gives_the_same_estimate_in_any_form(rows, form):
    def effect(outcome):
        estimand = dosearch([rows.assign(Y=outcome)], EFFECT, f"{GRAPH}; Z -> R", missing_data="R : Y")
        return estimand.estimate(bootstrap=0).value

    assert effect(form(with_gaps(rows.Y))) == pytest.approx(effect(with_gaps(rows.Y)))


@pytest.mark.parametrize(("name", "cell"), [("Z", np.inf), ("Y", -np.inf), ("Y", "refused")])
def test_what_is_no_finite_number_is_refused(rows, name, cell):
    column = [cell, *rows[name][1:]]
    with pytest.raises(InputError, match=f"{name} must be a finite number, but in row 0"):
        dosearch([rows.assign(**{name: column})], EFFECT, GRAPH).estimate()


def test_labels_that_start_with_a_hash_are_labels(rows):
    effect = dosearch([rows.assign(Z=rows.Z.map({0: "#1", 1: "#FF0000"}))], EFFECT, GRAPH).estimate()
    assert effect.value == pytest.approx(300, abs=25)


@pytest.mark.parametrize("method", ["estimate", "bounds", "test_graph"])
def test_a_code_is_warned_of_by_every_method(rows, method):
    rows.loc[5, "Y"] = -9999
    estimand = dosearch([rows], EFFECT, GRAPH + "; X <-> Y" * (method == "bounds"))
    with pytest.warns(OutlierWarning, match="Y is -9999 in 1 of 600 units"):
        result = getattr(estimand, method)()
    assert not any("9999" in note for note in pickle.loads(pickle.dumps(result)).notes)


def test_a_code_in_a_table_of_counts():
    table = pd.DataFrame({"X": [0, 1] * 4, "Y": [0, 0, 1, 1, 2, 2, 99, 99], "n": [50] * 6 + [0, 7]})
    with pytest.warns(OutlierWarning, match="Y is 99 in 7 of 307 units"):
        dosearch([Source(table, counts="n")], EFFECT, "X -> Y").estimate()


@pytest.mark.parametrize("dtype", [str, "category"])
def test_a_code_among_labels_matters_only_in_an_outcome(rows, dtype):
    coded = rows.Z.mask(rows.index < 60, -9999).astype(dtype)
    assert dosearch([rows.assign(Z=coded)], EFFECT, GRAPH).estimate().value == pytest.approx(300, abs=25)
    with pytest.warns(OutlierWarning, match="in 60 of 600 units"):
        dosearch([rows.assign(Y=coded)], EFFECT, "X -> Y").estimate()


def spikes_in(column):
    values, units = np.unique(column, return_counts=True)
    return set(values[find_spikes(values, units)])


@pytest.mark.parametrize("count", [3, 30, 700])
@pytest.mark.parametrize("codes", [[-9999], [-99], [999997, 999998, 999999], [-9999, 999999], [-3.4e38]])
def test_codes_are_found_however_many_rows_hold_them(codes, count):
    rng = np.random.default_rng(0)
    for column in (rng.normal(50, 9, 1000), rng.lognormal(8, 0.8, 1000), 1.0 * rng.integers(2, size=1000)):
        column[:count] = np.resize(codes, count)
        assert spikes_in(column) == set(codes)


def test_long_tails_heaps_and_top_codes_are_no_spikes():
    rng = np.random.default_rng(0)
    for size in (100, 1000, 10_000) * 5:
        incomes = rng.lognormal(10.3, 1, size).round()
        for column in (
            rng.pareto(0.8, size),
            incomes * (rng.random(size) < 0.2),
            np.minimum(incomes, 99999),
            rng.normal(100, 5, size) * rng.integers(2, size=size),
            rng.negative_binomial(0.3, 0.02, size),
            rng.choice([0, 1, 10, 100, 1000], size),
            rng.choice([-1, 0, 1], size),
        ):
            assert not spikes_in(column)


@pytest.mark.parametrize("name", ["nhefs", "nsw_mixtape", "cps_mixtape"])
def test_real_columns_hold_no_spikes(name):
    frame = pytest.importorskip(f"causaldata.{name}").load_pandas().data.select_dtypes("number")
    assert {name: found for name in frame if (found := spikes_in(frame[name].dropna().astype(float)))} == {}


def test_text_is_searched_once_and_only_where_the_graph_names_it(monkeypatch):
    searched, search = [], values._without_errors
    monkeypatch.setattr(values, "_without_errors", lambda text: searched.append(text.name) or search(text))
    rows = pd.DataFrame(np.random.default_rng(0).integers(2, size=(400, 3)), columns=["X", "Y", "Z"])
    rows = rows.assign(Z=rows["Z"].map({0: "north", 1: "south"}), remark=[None, *["none"] * 399])
    effect = dosearch([rows], "P(Y|do(X))", "Z -> X -> Y; Z -> Y").estimate(random_state=0)
    assert searched == ["Z"]
    assert effect._origin.facts[0].missing == (("remark", 1),)
