"""A unit counts once, however often and in whatever form it appears."""

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import InputError, Source, dosearch
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.shared_rows import shared_rows
from dosearch_bridge.errors import SharedRowsWarning

GRAPH, EFFECT = "Z -> X -> Y; Z -> Y; W -> Y", "P(Y|do(X))"
pytestmark = pytest.mark.filterwarnings("error::dosearch_bridge.errors.DosearchWarning")


def people(size, seed=0, is_binary=True):
    rng = np.random.default_rng(seed)
    z, x, w = rng.integers(2, size=(3, size))
    risk = 0.2 + 0.3 * x + 0.3 * z
    return pd.DataFrame(
        {"Z": z, "X": x, "W": w, "Y": rng.binomial(1, risk) if is_binary else rng.normal(risk)}
    )


def shuffled(rows):
    return rows.sample(frac=1, random_state=0).reset_index(drop=True)


def table(rows):
    return rows.value_counts().rename("n").reset_index()


def notes_of_pooling(*sources):
    estimand = dosearch(sources, EFFECT, GRAPH)
    columns = {i: SourceColumns(each.source, i, estimand.problem) for i, each in enumerate(estimand.sources)}
    return list(shared_rows(columns, pooled=True))


COPIES = {
    "plain": lambda rows: rows.copy(),
    "shuffled": shuffled,
    "text": lambda rows: shuffled(rows).astype(str),
    "dtypes": lambda rows: shuffled(rows).astype({"X": bool, "Z": "category", "Y": "float32"}),
    "rounded": lambda rows: shuffled(rows).round(3),
    "fewer columns": lambda rows: shuffled(rows).drop(columns="W"),
    "some rows": lambda rows: rows.sample(300, random_state=0),
    "appended": lambda rows: pd.concat([people(99, seed=1), rows], ignore_index=True),
    "counts": lambda rows: Source(table(rows), counts="n"),
    "weighted": lambda rows: Source(shuffled(rows).assign(w=1 + rows.Z), weights="w"),
    "new ids": lambda rows: Source(shuffled(rows).assign(id=rows.index), unit="id"),
}


@pytest.mark.parametrize("is_binary", [True, False])
@pytest.mark.parametrize("form", COPIES)
def test_a_copy_is_recognised(form, is_binary):
    rows = people(500, is_binary=is_binary)
    original = Source(rows.assign(id=rows.index), unit="id") if form == "new ids" else rows
    with pytest.raises(InputError, match="hold the same rows"):
        notes_of_pooling(original, COPIES[form](rows))


def test_pooling_refuses_a_table_and_its_copy_but_not_its_double():
    cells = table(people(2000))
    one, copy, double = (
        Source(each, counts="n") for each in (cells, cells[::-1], cells.assign(n=2 * cells.n))
    )
    with pytest.raises(InputError, match="hold the same rows"):
        dosearch([one, copy], EFFECT, GRAPH).estimate(pool=True)
    alone = dosearch([one], EFFECT, GRAPH).estimate(random_state=0)
    pooled = dosearch([one, double], EFFECT, GRAPH).estimate(pool=True, random_state=0)
    assert pooled.standard_error == pytest.approx(alone.standard_error / np.sqrt(3), rel=0.1)


def test_independent_samples_are_not_taken_for_copies():
    for seed in range(30):
        for size, is_binary in ((12, True), (60, True), (60, False)):
            pair = [
                people(size, 2 * seed + k, is_binary).sort_values(["X", "Y"], ignore_index=True)
                for k in (0, 1)
            ]
            assert not notes_of_pooling(*[rows.assign(id=rows.index) for rows in pair])
    cells = [table(people(900, seed)).sort_values(list("ZXWY"), ignore_index=True) for seed in (0, 1)]
    assert not notes_of_pooling(*[Source(each, counts="n") for each in cells])
    assert not notes_of_pooling(*[Source(each, weights="n") for each in cells])


def test_two_small_trials_may_have_one_table_by_chance():
    cells = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [15, 5, 10, 10]})
    assert not notes_of_pooling(*[Source(cells.copy(), randomized="X", counts="n") for _ in range(2)])


def test_a_repeated_unit_adds_no_precision():
    rows = people(400).assign(id=np.arange(400))
    alone = dosearch([Source(rows, unit="id")], EFFECT, GRAPH).estimate(random_state=0)
    repeated = pd.concat([rows] * 4)
    with pytest.warns(SharedRowsWarning, match="1,600 rows hold only 400 values of id"):
        warned = dosearch([Source(repeated, unit="id")], EFFECT, GRAPH).estimate(random_state=0)
    declared = dosearch([Source(repeated, unit="id", cluster="id")], EFFECT, GRAPH).estimate(random_state=0)
    assert [warned.standard_error, declared.standard_error] == pytest.approx(
        [alone.standard_error] * 2, rel=0.12
    )


def test_a_source_is_as_large_as_its_units():
    visits = pd.concat([people(200).assign(id=np.arange(200))] * 5)
    sources = {"visits": Source(visits, unit="id"), "cohort": people(600, seed=1)}
    assert set(dosearch(sources, EFFECT, GRAPH).estimate(method="counts").factors.source) == {"cohort"}
