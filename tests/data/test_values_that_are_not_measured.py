"""Missing values in disguise, and codes among measurements."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import InputError, Source, dosearch
from dosearch_bridge._data import values
from dosearch_bridge._data.columns import SourceColumns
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


def estimate(source):
    return dosearch([source], EFFECT, GRAPH).estimate(bootstrap=0).value


def continuous_in(column):
    rows = pd.DataFrame({"X": 0, "Y": 0, "Z": column})
    return SourceColumns(Source(rows), 0, dosearch([rows], EFFECT, GRAPH).problem).looks_continuous("Z")


@pytest.mark.parametrize(("first", "word"), [(20, "refused"), (1950, "don't know"), (-5, "over 90")])
def test_a_word_among_whole_numbers_as_text_is_refused(rows, first, word):
    numbers = [word, *(str(first + row % 40) for row in range(599))]
    with pytest.raises(InputError, match="Z must be a finite number, but in row 0"):
        estimate(rows.assign(Z=numbers))
    assert not continuous_in(pd.Categorical(numbers))


@pytest.mark.parametrize(("form", "other"), [("021{}", "none"), ("941{}", "none"), ("4{}.1", "V10.1")])
def test_zip_and_icd_codes_stay_labels(form, other):
    assert not continuous_in([other, "unknown", *map(form.format, range(10, 60))])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("blank", ["", " ", "\t"])
def test_a_blank_among_words_is_missing(rows, blank, dtype):
    labels = rows.Z.map({0: "north", 1: "NA"}).mask(rows.index < 60, blank).astype(dtype)
    with pytest.raises(InputError, match=r"missing in 60 of 600 rows .* which is blank"):
        estimate(rows.assign(Z=labels))


DATES = pd.Series(pd.date_range("2020-01-01", periods=600))


@pytest.mark.parametrize(
    "dates", [DATES, DATES.dt.date, DATES.dt.to_period("D"), DATES.astype(str), DATES.dt.strftime("%FT%TZ")]
)
def test_dates_in_any_form_are_days(dates):
    assert continuous_in(dates)
    assert values.in_days(values.plain_column(dates)).tolist() == list(range(18262, 18862))


def test_a_word_among_dates_is_refused(rows):
    with pytest.raises(InputError, match=r"in row 0 .* it is 'unknown'"):
        estimate(rows.assign(Z=["unknown", *DATES.astype(str)[1:]]))


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 reads no date after 2262")
@pytest.mark.parametrize("form", [str, datetime.date.fromisoformat])
def test_the_last_date_is_a_spike(rows, form):
    dates = pd.Series(map(form, ["9999-12-31", *DATES.astype(str)[1:]]))
    assert values.in_days(dates)[0] == 2932896
    with pytest.warns(OutlierWarning, match="9999.* in 1 of 600 units"):
        estimate(rows.assign(Z=dates))


@pytest.mark.parametrize("code", [-999.25, -888.8, -1234, 5555])
def test_any_value_that_repeats_far_from_the_rest_is_a_spike(rows, code):
    assert spikes_in(rows.Y.mask(rows.index < 10, code)) == {code}


@pytest.mark.parametrize(
    ("scale", "code"), [([0, 1], -1), ([0, 1], 7), ([1, 2, 3, 4, 5], 8), ([1, 2, 3], -1)]
)
def test_a_code_next_to_a_short_scale(rows, scale, code):
    with pytest.warns(OutlierWarning, match=f"Y is {code} in 12 of 600 units"):
        estimate(rows.assign(Y=[*[code] * 12, *np.resize(scale, 588)]))


@pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.SparseDataWarning")
def test_a_code_among_weights_but_not_a_heavy_stratum(rows):
    for others in (1.5, rows.Y / 1000):
        with pytest.warns(OutlierWarning, match="w is 99999 in 3 of 600 units"):
            estimate(Source(rows.assign(w=np.where(rows.index < 3, 99999, others)), weights="w"))
    by_design = rows.assign(w=np.where(rows.index < 300, 99, 1))
    assert estimate(Source(by_design, weights="w")) == pytest.approx(300, abs=25)


def test_a_pickle_of_the_sources_holds_no_unnamed_column(rows):
    sources = dosearch([rows.assign(remark="lives alone")], EFFECT, GRAPH).sources
    assert list(pickle.loads(pickle.dumps(sources))[0].source.data) == ["Z", "X", "Y"]


def test_the_largest_region_is_no_spike():
    populations = [*range(100, 4100, 100), 9000]
    assert not spikes_in(np.repeat(populations, 50))
