"""Polars and Arrow frames give what the same rows give in pandas."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from worlds import CONFOUNDED, QUERY, adjusted, coin, curved

from dosearch_bridge import InputError, Source, dosearch

polars, pyarrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("error::dosearch_bridge.DosearchWarning")


@pytest.fixture(params=[polars.DataFrame, pyarrow.table], ids=["polars", "arrow"])
def other(request):
    return lambda frame: request.param(frame.astype(object).where(frame.notna(), None).to_dict("list"))


@pytest.fixture
def rows():
    return curved(np.random.default_rng(0), 600)


def test_as_a_source(other, rows):
    expected = adjusted(rows).interval
    assert dosearch(other(rows), QUERY, CONFOUNDED).estimate(random_state=0).interval == expected
    assert dosearch({"cohort": other(rows)}, QUERY, CONFOUNDED).estimate(random_state=0).interval == expected
    assert dosearch("P(X,Y,Z)", QUERY, CONFOUNDED).estimate(other(rows), random_state=0).interval == expected
    assert adjusted(pickle.loads(pickle.dumps(Source(other(rows))))).interval == expected


def test_text_dates_truth_values_and_missing_ones(other, rows):
    rows = rows.assign(
        X=rows.X == 1,
        Y=rows.Y.where(coin(np.full(600, 0.8), np.random.default_rng(1)) == 1),
        Z=[datetime.date(2020, 1, 1) + datetime.timedelta(round(100 * z)) for z in rows.Z],
        site=["north", "south", "west"] * 200,
    )
    found, expected = (
        dosearch([each], QUERY, f"{CONFOUNDED}; site -> Y", missing_data="R : Y").estimate(random_state=0)
        for each in (other(rows), rows)
    )
    assert found.interval == pytest.approx(expected.interval)


def test_one_frame_for_two_inputs_is_one_sample(other, rows):
    def interval(frame):
        sources = [Source(frame, ["Z"]), Source(frame, ["Y"], fixed=["X", "Z"])]
        return dosearch(sources, QUERY, CONFOUNDED).estimate(random_state=0).interval

    assert interval(other(rows)) == interval(rows)


def test_a_frame_that_was_changed_in_place_is_read_again():
    frame = polars.DataFrame({"X": [0, 1], "Y": [0, 1]})
    first = Source(frame)
    frame[0, "Y"] = 7
    assert (first.data.Y.tolist(), Source(frame).data.Y.tolist()) == ([0, 1], [7, 1])
    with pytest.raises(InputError, match="collect"):
        dosearch([frame.lazy()], QUERY, "X -> Y")


def test_as_rows_to_predict_a_graph_and_a_summary(other, rows):
    effect = adjusted(rows)
    assert effect.heterogeneity().predict(other(rows)).equals(effect.heterogeneity().predict(rows))
    assert (effect.models["Y | X, Z"].predict(other(rows)) == effect.models["Y | X, Z"].predict(rows)).all()
    matrix = pd.DataFrame({"X": [0, 0], "Y": [1, 0]})
    assert dosearch("P(X,Y)", QUERY, other(matrix)).problem.graph.directed == {("X", "Y")}
    table = pd.DataFrame({"n": [100], "Z": [0.2]})
    assert Source.summary(other(table), counts="n", means={"Z": "Z"}).data.equals(
        Source.summary(table, counts="n", means={"Z": "Z"}).data
    )


def test_in_dowhy(other, rows):
    dowhy = pytest.importorskip("dowhy")
    model = dowhy.CausalModel(rows, "X", "Y", graph=f"digraph {{ {CONFOUNDED} }}")

    def value(convert, is_declared):
        estimand = model.identify_effect(
            method="dosearch", data=[convert(rows.copy()) if is_declared else "P(X,Y,Z)"]
        )
        parameters = {} if is_declared else {"sources": [convert(rows.copy())]}
        units = convert(rows[["Z"]].head(3))
        return model.estimate_effect(estimand, "dosearch", target_units=units, method_params=parameters).value

    assert value(other, True) == value(other, False) == value(pd.DataFrame, True)
