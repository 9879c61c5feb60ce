"""A pickle holds the declared columns and nothing else of a frame, and still gives the same numbers."""

import copy
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import InputError, Source, dosearch, dosearch_graphs, dosearch_many
from dosearch_bridge._messages import Message, Note, Private
from dosearch_bridge.adapters import PgmpyIdentifier

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning")
EFFECT, BACK_DOOR, CHAIN = "P(Y|do(X))", "Z -> X -> Y; Z -> Y", "Z -> X -> Y"
SECRET = b"secret"
QUICK = {"random_state": 0, "bootstrap": 20, "n_jobs": 1}


def people(n=300):
    """All that no source below declares says "secret", but for the name of the column `note`."""
    rng = np.random.default_rng(0)
    z = rng.integers(2, size=n)
    x = rng.binomial(1, 0.3 + 0.4 * z)
    y = rng.binomial(1, 0.1 + 0.3 * x + 0.4 * z)
    wards = pd.Categorical(rng.choice(list("abcdefghijklmnop"), n), [*"abcdefghijklmnop", "secret ward"])
    frame = pd.DataFrame({"Z": z, "X": x, "Y": y, "w": rng.uniform(1, 2, n), "ward": wards})
    frame["note"] = [f"secret note {row % 2}" for row in range(n)]
    frame.index = pd.Index([f"secret person {row}" for row in range(n)], name="secret index")
    frame.columns = pd.CategoricalIndex(frame.columns, [*frame.columns, "secret column"], name="secret axis")
    frame.attrs["origin"] = "secret registry"
    return frame


def declared():
    return Source(people(), ["Z", "X", "Y"], weights="w", cluster="ward")


def again(thing):
    return pickle.loads(pickle.dumps(thing))


def figures(estimand):
    effect = estimand.estimate(**QUICK)
    return effect.value, *effect.interval


RESULTS = {
    "estimand": lambda data: dosearch(data, EFFECT, BACK_DOOR),
    "effect": lambda data: dosearch(data, EFFECT, BACK_DOOR).estimate(**QUICK),
    "bounds": lambda data: dosearch(data, EFFECT, CHAIN + "; X <-> Y").bounds(random_state=0),
    "graph test": lambda data: dosearch(data, EFFECT, CHAIN).test_graph(n_jobs=1),
    "suggestions": lambda data: dosearch(data, EFFECT, BACK_DOOR + "; X <-> Y").suggest(limit=1),
    "graph answers": lambda data: dosearch_graphs(data, EFFECT, BACK_DOOR, maybe="X <-> Y"),
    "graph estimates": lambda data: dosearch_graphs(data, EFFECT, BACK_DOOR, maybe="X <-> Y").estimate(
        **QUICK
    ),
}


@pytest.mark.parametrize("result", RESULTS)
@pytest.mark.parametrize(
    "data", [lambda: [declared()], lambda: {"cohort": people()}], ids=["source", "frame"]
)
def test_a_result_holds_nothing_that_was_not_named(result, data):
    made = RESULTS[result](data())
    stored = pickle.dumps(made)
    assert SECRET not in stored
    assert str(pickle.loads(stored)) == str(made)


def test_no_row_is_named_where_a_result_says_why_some_data_were_not_used():
    gaps = people()
    gaps.loc[gaps.index[7], ["Z", "w"]] = np.nan
    without_z, unused = Source(gaps, ["Z", "X", "Y"]), Source(gaps.iloc[5:], ["Y"], weights="w")
    tests = RESULTS["graph test"]([without_z])
    estimates = dosearch_graphs([without_z], EFFECT, "X -> Y; Z -> Y", maybe="X -- Z").estimate(**QUICK)
    effect = RESULTS["effect"]([declared(), unused])
    with pytest.raises(InputError, match="secret person 7") as refusal:
        RESULTS["effect"]([without_z])
    for thing in tests, estimates, effect, refusal.value:
        stored = pickle.dumps(thing)
        assert b"is missing in" in stored and SECRET not in stored


def test_a_source_keeps_its_variables_and_its_design_as_they_were():
    frame = pd.DataFrame(
        {
            "dose": pd.Categorical(["low", "high"], ["low", "middle", "high"], ordered=True),
            "day": pd.to_datetime(["2020-01-01", "2021-01-01"]).tz_localize("UTC"),
            "Y": pd.array([1, None], "Int8"),
            "code": pd.Series(["a", "b"], dtype=object),
            **dict.fromkeys(["w", "ward", "id", "region", "site", "T", "S"], 1),
        }
    )
    design = {
        "weights": "w",
        "cluster": "ward",
        "unit": "id",
        "strata": "region",
        "randomized_within": "site",
    }
    wide = frame.assign(other="secret").set_axis(["secret 1", "secret 2"])
    source = Source(wide, ["day", "Y", "code"], randomized="dose", population="T", selection="S", **design)
    assert SECRET not in pickle.dumps(source)
    pd.testing.assert_frame_equal(again(source).data, frame)
    assert again(source).distribution == source.distribution


def test_a_column_that_was_declared_stays_though_the_graph_lacks_it():
    estimand = dosearch([Source(people(), ["Z", "X", "Y", "w"])], EFFECT, BACK_DOOR)
    assert list(again(estimand).sources[0].source.data) == ["Z", "X", "Y", "w"]


def test_a_table_of_probabilities_loses_only_its_attrs():
    table = pd.Series([0.3, 0.7], pd.Index([0, 1], name="Y"))
    table.attrs["origin"] = "secret registry"
    assert SECRET not in pickle.dumps(Source(table))
    assert again(Source(table)).data.to_dict() == {0: 0.3, 1: 0.7}


@pytest.mark.parametrize("given", [lambda f: f, lambda f: [f], lambda f: (f,), lambda f: {"cohort": f}])
def test_the_pgmpy_identifier_holds_no_index(given):
    from pgmpy.base import DAG

    identifier = PgmpyIdentifier(given(people().drop(columns="note")), EFFECT)
    assert SECRET not in pickle.dumps(identifier)
    dag = DAG([("Z", "X"), ("Z", "Y"), ("X", "Y")])
    assert figures(again(identifier).estimand(dag)) == figures(identifier.estimand(dag))


def test_an_unpickled_frame_serves_every_method_without_the_columns_that_nothing_names():
    estimand = dosearch([people()], EFFECT, CHAIN + "; X <-> Y")
    for use in (
        lambda e: e.bounds(random_state=0),
        lambda e: e.test_graph(random_state=0, n_jobs=1),
        lambda e: e.estimate(instrument="Z", **QUICK),
    ):
        pd.testing.assert_frame_equal(use(again(estimand)).to_frame(), use(estimand).to_frame())


def extracts(second=lambda frame: frame):
    frame = people()
    return [Source(frame, ["Z", "X"]), Source(second(frame), ["X", "Y"])]


@pytest.mark.parametrize("restore", [again, lambda thing: again(again(thing)), copy.copy, copy.deepcopy])
def test_sources_that_were_one_frame_remain_one_sample(restore):
    def ask(sources):
        return dosearch(sources, "P(Y|do(Z))", CHAIN)

    first, second = restore(extracts())
    assert first.data is second.data
    assert figures(ask([first, second])) == figures(restore(ask(extracts()))) == figures(ask(extracts()))


def test_sources_of_two_frames_remain_two_and_each_alone_holds_its_own_columns():
    first, second = again(extracts(lambda frame: frame.iloc[::-1]))
    assert (list(first.data), list(second.data)) == (["Z", "X"], ["X", "Y"])
    assert list(again(again(extracts())[0]).data) == ["Z", "X"]


def test_a_frame_that_changes_between_two_pickles_is_stored_anew():
    source = declared()
    held = source.__getstate__()  # As a pickler that is still open holds it.
    source.data["Y"] = 7
    assert held and set(again(source).data["Y"]) == {7}


def test_a_copy_loses_nothing():
    source = declared()
    assert copy.copy(source).data is source.data
    assert copy.deepcopy(source).data is not source.data
    pd.testing.assert_frame_equal(copy.deepcopy(source).data, source.data)


def test_a_copy_of_bounds_still_knows_its_sources():
    bounds = RESULTS["bounds"]([declared()])
    for twin in copy.copy(bounds), copy.deepcopy(bounds):
        assert twin._origin.sources[0].cluster == "ward"


def test_another_process_gives_the_same_estimate():
    problem = {"data": extracts(), "query": "P(Y|do(Z))", "graph": CHAIN}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        [estimand] = dosearch_many([problem], executor=pool)
    assert figures(estimand) == figures(dosearch(**problem))


def test_a_message_is_stored_without_what_is_private():
    cause = Message("Y is missing{row}.", row=Private(" in row 'secret person'"))
    error = InputError(Message("{cause} See {option.levels}.", cause=cause), 3)
    assert SECRET not in pickle.dumps(error)
    assert (str(again(error)), again(error).line) == ("Y is missing. See `levels`.", 3)
    assert "secret" in str(copy.deepcopy(error))
    note = again(Note("spike", "Y has {value}.", value=Private("secret", "a spike")))
    assert (note, note.kind) == ("Y has a spike.", "spike")
