"""Every layout of one cohort gives the same result, and a fault is named with its unit and period."""

import pickle

import numpy as np
import pandas as pd
import pytest
from follow_up_worlds import GRAPH, Cohorts, Design

from dosearch_bridge import InputError, Source, dosearch
from dosearch_bridge.errors import OutlierWarning

COMPETING = GRAPH + "; L(t) -> D(t)"
LONG = {"unit": "id", "time": "t", "event": "Y", "competing": "D"}
AT_BASELINE = "W -> A -> Y; W -> Y; W -> D"


@pytest.fixture(scope="module")
def visits():
    world = Cohorts(Design(3, twist="prevented"), 0)
    return world.follow(280, world.rng).drop(columns=["M", "clinic"])


@pytest.fixture(scope="module")
def people(visits):
    return visits.groupby("id").agg(
        W=("W", "first"), A=("A", "first"), t=("t", "last"), D=("D", "max"), Y=("Y", "max")
    )


def estimate(frame, **layout):
    return dosearch([Source(frame, **layout)], "P(Y(t) | do(A(t)))", COMPETING).estimate(random_state=0)


def of_people(frame, at=None, **layout):
    return dosearch([Source(frame, ["W", "A"], **layout)], "P(Y|do(A))", AT_BASELINE).estimate(
        at=at, random_state=0
    )


def figures(effect):
    return effect.difference.to_frame()[["estimate", "lower"]].to_numpy()


@pytest.fixture(scope="module")
def expected(visits):
    return figures(estimate(visits, **LONG))


def with_rows_after_events(rows):
    later = rows[rows.Y == 1].assign(t=lambda r: r.t + 2, L=np.nan, W=99.0, Y=np.nan, A=7)
    return pd.concat([rows, later, later])


def as_wide(rows):
    wide = rows.pivot(index=["id", "W", "V"], columns="t", values=["L", "A", "D", "Y"])
    return wide.set_axis([f"{name}_{t}" for name, t in wide.columns], axis=1).reset_index()


def with_status(rows):
    return rows.assign(end=np.select([rows.Y == 1, rows.D == 1], ["Y", "other"], "alive")).drop(
        columns=["Y", "D"]
    )


def by_month(rows):
    """Each unit has its own first day, and comes back a calendar month later."""
    first = pd.Timestamp("2019-01-01") + pd.to_timedelta(rows.id * 3, "D")
    return rows.assign(t=[day + pd.DateOffset(months=t) for day, t in zip(first, rows.t, strict=True)])


SAME_COHORT = {
    "shuffled": lambda r: (r.sample(frac=1, random_state=0), LONG),
    "other ids": lambda r: (r.assign(id="p" + (1000 - r.id).astype(str)), LONG),
    "from 0": lambda r: (r.assign(t=r.t - 1), LONG),
    "years": lambda r: (r.assign(t=2000 + 5 * r.t), LONG),
    "own years": lambda r: (r.assign(t=r.t + r.id % 7), LONG | {"origin": "own"}),
    "dates": lambda r: (by_month(r), LONG),
    "dates as text": lambda r: (by_month(r).astype({"t": str}), LONG),
    "pandas periods": lambda r: (r.assign(t=pd.PeriodIndex([f"2020-{t:02}" for t in r.t], freq="M")), LONG),
    "after events": lambda r: (with_rows_after_events(r), LONG),
    "baseline once": lambda r: (r.assign(W=r.W.where(r.t == 1)), LONG),
    "booleans": lambda r: (r.astype({"Y": bool, "D": bool}), LONG),
    "unknown after a competing event": lambda r: (r.assign(Y=r.Y.mask(r.D == 1)), LONG),
    "words": lambda r: (r.assign(Y=r.Y.map({0: "no", 1: "yes"})), LONG | {"event": {"Y": "yes"}}),
    "status": lambda r: (with_status(r), LONG | {"status": "end", "competing": {"D": ["other"]}}),
    "start and stop": lambda r: (
        r.assign(a=30 * r.t - 30, t=30 * r.t),
        LONG | {"time": None, "start": "a", "stop": "t", "period": 30},
    ),
    "wide": lambda r: (as_wide(r), LONG | {"time": None, "wide": list("LADY")}),
    "wide by name": lambda r: (
        as_wide(r),
        LONG | {"time": None, "wide": {v: [f"{v}_{t}" for t in (1, 2, 3)] for v in "LADY"}},
    ),
}


@pytest.mark.parametrize("case", SAME_COHORT)
def test_the_layout_changes_nothing(visits, expected, case):
    frame, layout = SAME_COHORT[case](visits)
    assert figures(estimate(frame, **layout)) == pytest.approx(expected, abs=1e-9)


def test_durations_are_the_same_as_their_rows(people):
    ends = {"event": "Y", "competing": "D"}
    expected = figures(of_people(people, duration="t", **ends))
    rows = people.loc[people.index.repeat(people.t)].reset_index()
    rows["k"] = rows.groupby("id").cumcount() + 1
    rows.loc[rows.k < rows.t, ["Y", "D"]] = 0
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(people.index, "D")
    dated = people.assign(start=start, stop=start + pd.to_timedelta(people.t.to_numpy(), "D"))
    for effect in (
        of_people(people.iloc[::-1].reset_index(drop=True), duration="t", **ends),
        of_people(rows, unit="id", time="k", **ends),
        of_people(dated, start="start", stop="stop", **ends),
        of_people(dated.assign(t=dated.stop - dated.start), duration="t", **ends),
    ):
        assert figures(effect) == pytest.approx(expected, abs=1e-9)


def changed(rows, **values):
    """The second row of the first unit that has three."""
    unit = rows.id[rows.t == 3].iloc[0]
    rows = rows.astype(dict.fromkeys(values, float))
    rows.loc[(rows.id == unit) & (rows.t == 2), list(values)] = list(values.values())
    return rows, unit


@pytest.mark.parametrize(
    "values, place, cause",
    [
        ({"t": 1}, "period 1", "there are two rows"),
        ({"t": np.nan}, "", "t is missing"),
        ({"Y": 1, "D": 1}, "period 2", "an event and a competing event happen at once"),
        ({"W": 5}, "period 2", "W changes"),
        ({"L": np.nan}, "period 2", "L is missing"),
        ({"A": np.nan}, "period 2", "A is missing"),
        ({"Y": np.nan}, "period 2", "Y is missing"),
        ({"Y": 2}, "period 2", "Y is neither 0 nor 1"),
    ],
)
def test_a_fault_is_named_with_its_unit_and_period(visits, values, place, cause):
    rows, unit = changed(visits, **values)
    with pytest.raises(InputError, match=f"for unit {unit}{place and ' in '}{place}, {cause}") as error:
        estimate(rows, **LONG)
    assert f"unit {unit}" not in str(pickle.loads(pickle.dumps(error.value)))


def test_a_skipped_period(visits):
    rows, unit = changed(visits, L=np.nan)
    with pytest.raises(InputError, match=f"for unit {unit} in period 3, the period before is skipped"):
        estimate(rows.dropna(), **LONG)
    spells = rows.dropna().assign(a=lambda r: r.t - 1)
    with pytest.raises(InputError, match=f"for unit {unit} at time 3, the time before this row is skipped"):
        estimate(spells, **LONG | {"time": None, "start": "a", "stop": "t"})


@pytest.mark.parametrize(
    "change, layout, message",
    [
        ({"t": -1}, {}, "for unit 5 at time -1, the duration is negative"),
        ({"W": np.nan}, {}, "for unit 5 at time .*, W is missing"),
        ({"Y": 3}, {"status": "Y", "event": {"Y": 1}}, "only one can mean that nothing happened"),
        ({}, {"event": {"Y": "dead"}}, "Y is never 'dead'"),
        ({}, {"period": 0}, "`period` must be a length above 0"),
        ({}, {"period": 1e-6}, "Too many periods"),
        ({}, {"origin": "soon"}, "`origin` must be 'own' or a number"),
        ({}, {"event": None}, "`duration` needs `event`"),
        ({}, {"time": "t"}, "must be given in one way"),
        ({}, {"duration": None}, "`event` needs the times"),
        ({}, {"duration": "T"}, "no column 'T'.*Did you mean t"),
    ],
)
def test_faults_of_durations(people, change, layout, message):
    people = people.copy()
    for name, value in change.items():
        people.loc[5, name] = value
    with pytest.raises(InputError, match=message):
        of_people(people, **{"duration": "t", "event": "Y"} | layout)


def test_units_that_start_in_different_periods_are_ambiguous(visits):
    with pytest.raises(InputError, match=r"have no row in the first period.*origin='own'"):
        estimate(visits.assign(t=visits.t + visits.id % 7), **LONG)


def test_rows_are_never_taken_for_people(visits):
    with pytest.raises(InputError, match="has A, L, Y, which has time, but does not say when"):
        dosearch([visits], "P(Y(t) | do(A(t)))", GRAPH)
    with pytest.raises(InputError, match=r"follows people over time, but .* has no time"):
        dosearch("P(W,A,Y)", "P(Y|do(A))", AT_BASELINE).estimate([Source(visits, **LONG)])


def test_a_code_among_the_measurements_is_warned_of(visits):
    with pytest.warns(OutlierWarning, match=r"L\(t\) is -999"):
        estimate(visits.assign(L=visits.L.mask(visits.id % 40 == 0, -999)), **LONG)


def test_a_pickled_source_keeps_its_layout_and_no_other_column(visits, expected):
    source = Source(as_wide(visits).assign(name="secret"), **LONG | {"time": None, "wide": list("LADY")})
    stored = pickle.dumps(dosearch([source], "P(Y(t) | do(A(t)))", COMPETING))
    assert b"secret" not in stored
    assert figures(pickle.loads(stored).estimate(random_state=0)) == pytest.approx(expected, abs=1e-9)


def test_inputs_as_text_learn_their_events_from_the_sources(visits, expected):
    estimand = dosearch("P(W,V,L(t),A(t),D(t),Y(t))", "P(Y(t) | do(A(t)))", COMPETING)
    assert figures(estimand.estimate([Source(visits, **LONG)], random_state=0)) == pytest.approx(
        expected, abs=1e-9
    )


def test_an_event_that_the_text_leaves_out_comes_from_the_source(visits):
    stated = dosearch("P(W,V,L(t),A(t),Y(t))", "P(Y(t) | do(A(t)))", GRAPH).estimate([Source(visits, **LONG)])
    declared = dosearch([Source(visits, **LONG)], "P(Y(t) | do(A(t)))", GRAPH).estimate()
    assert stated.value.equals(declared.value)


def test_a_stray_code_or_a_misspelt_loss_is_no_silent_survivor(visits):
    words = visits.Y.map({0: "no", 1: "yes"})
    with pytest.raises(InputError, match="Y has the values 'no', 'Yes' beside those that were named"):
        estimate(
            visits.assign(Y=words.mask((visits.Y == 1) & (visits.t == 2), "Yes")),
            **LONG | {"event": {"Y": "yes"}},
        )
    with pytest.raises(InputError, match=r"no column Cens .* Did you mean cens"):
        estimate(visits.assign(cens=0), **LONG, lost="Cens")


def test_a_period_that_everybody_skips(visits):
    with pytest.raises(InputError, match="in period 4, the period before is skipped"):
        estimate(visits.assign(t=visits.t.replace(3, 4)), **LONG)


def test_own_clocks_keep_the_unit_of_time(visits):
    effect = estimate(visits.assign(t=3 * visits.t + visits.id % 5, spare=1), **LONG, origin="own")
    assert list(effect.value.index) == [3, 6, 9] and "The graph lacks 'spare'" in effect.summary()
