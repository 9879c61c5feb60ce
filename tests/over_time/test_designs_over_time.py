"""Follow-up crossed with other features, against simulated truths."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from follow_up_worlds import AT_BASELINE, DESIGNS, GRAPH, Cohorts, Design
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

from dosearch_bridge import InputError, NotIdentifiedError, PositivityError, Source, dosearch
from dosearch_bridge.errors import DisagreementWarning, ModelWarning, OverlapWarning, SparseDataWarning

LONG = {"columns": ["W", "V", "L", "A"], "unit": "id", "time": "t", "event": "Y"}
SUSTAINED = "P(Y(t) | do(A(t)))"


def assert_near(quantity, truth, errors=3.3):
    found = quantity.to_frame()
    assert (np.abs(found.estimate - truth) < errors * found.standard_error).all(), (found, truth)


def check_design(name, units):
    world = Cohorts(DESIGNS[name], 7)
    effect, (treated, control) = world.estimate(units), world.curves(50_000)
    assert_near(effect.means, np.append(control, treated))
    assert_near(effect.difference, treated - control)


@pytest.mark.parametrize("name", ["start-and-never-stop", "repeated-measurement", "selected", "late-entry"])
def test_a_small_cohort_finds_its_curves(name):
    check_design(name, 1500)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_no_bias_shows_in_a_large_cohort(name):
    check_design(name, 12_000)


@pytest.fixture(scope="module")
def world():
    return Cohorts(Design(3), 3)


@pytest.fixture(scope="module")
def visits(world):
    return world.follow(1200, np.random.default_rng(0))


def true_risks(world, policy, keep=lambda first: np.ones(len(first))):
    """At the last period, in a population that `keep` weights by its baseline."""
    people = world.follow(60_000, np.random.default_rng(1), policy, losses=False).groupby("id").last()
    return np.average(people.Y, weights=keep(people))


def test_a_trial_is_carried_to_a_population_by_subgroup(world):
    rng = np.random.default_rng(4)
    trial = world.follow(4000, rng, randomised=True)
    trial = trial[
        trial.id.map(trial.groupby("id").W.first().pipe(lambda w: rng.random(4000) < expit(1.5 * w)))
    ]
    sources = [
        Source(trial, **LONG, randomized="A", population="T"),
        world.follow(3000, rng).query("t == 1")[["W", "V"]],
    ]
    effect = dosearch(sources, "P(Y(t) | do(A(t)), V)", GRAPH + "; T -> W").estimate(
        at={"t": [3]}, random_state=0
    )
    truth = [
        true_risks(world, policy, lambda p, v=v: v == p.V) for policy in world.policies[::-1] for v in (0, 1)
    ]
    assert_near(effect.means, truth)
    assert list(effect.hazard_ratio.value.index) == [0, 1]


def test_the_effect_on_the_treated_and_a_rule_at_baseline():
    world = Cohorts(Design(4, visits=False), 5)
    rng = np.random.default_rng(2)
    source = Source(world.follow(3000, rng).groupby("id").last(), ["W", "V", "A"], duration="t", event="Y")

    def chance(people):
        return expit(0.8 * 0.7 * world.bend_w(people.W) + 0.4 * people.V - 0.2)

    among_treated = dosearch([source], "ATT(Y(t), A)", AT_BASELINE).estimate(at={"t": 4}, random_state=0)
    assert_near(among_treated.means, [true_risks(world, policy, chance) for policy in world.policies[::-1]])
    targeted = dosearch([source], "P(Y(t) | do(A = rule(V)))", AT_BASELINE)
    by_group = [true_risks(world, world.policies[1 - v], lambda p, v=v: v == p.V) for v in (0, 1)]
    assert_near(
        targeted.estimate(treatment_value=lambda v: v, at={"t": 4}).means, np.dot([0.6, 0.4], by_group)
    )


def test_treatments_at_baseline_and_with_time_together(world, visits):
    estimand = dosearch([Source(visits, **LONG)], "P(Y(t) | do(V, A(t)))", GRAPH)
    effect = estimand.estimate(
        treatment_value={"V": 0, "A": 1}, control_value={"V": 1, "A(t)": 0}, at={"t": 3}
    )
    truth = [true_risks(world, world.policies[v], lambda p, v=v: v == p.V) for v in (1, 0)]
    assert_near(effect.means, truth)


def test_the_trial_is_preferred_and_routes_that_disagree_are_warned_of(world, visits):
    trial = world.follow(1200, np.random.default_rng(5), randomised=True)
    sources = {
        "cohort": Source(visits, **LONG),
        "trial": Source(trial.assign(id=-1 - trial.id), **LONG, randomized="A"),
    }
    alone = dosearch([sources["trial"]], SUSTAINED, GRAPH).estimate(random_state=0)
    both = dosearch(sources, SUSTAINED, GRAPH).estimate(random_state=0)
    assert (
        both.value.to_numpy() == pytest.approx(alone.value.to_numpy()) and "read from trial" in both.summary()
    )
    sources["cohort"] = Source(visits.assign(Y=visits.Y | (visits.A & (visits.id % 4 == 0))), **LONG)
    with pytest.warns(DisagreementWarning, match="routes disagree"):
        pooled = dosearch(sources, SUSTAINED, GRAPH).estimate(pool=True, random_state=0)
    assert pooled.routes["trial"].value[3] < pooled.value[3] < pooled.routes["cohort"].value[3]


def test_the_diagnostics_count_who_follows(visits):
    effect = dosearch([Source(visits, **LONG)], SUSTAINED, GRAPH).estimate(random_state=0)
    always = visits[visits.groupby("id").A.cummin() == 1]
    table = effect.diagnostics.periods.query("at == 'A(t) = 1'")
    assert table.following.tolist() == always.groupby("t").size().tolist()
    assert table.events.tolist() == always.groupby("t").Y.sum().tolist()
    assert table.at_risk.tolist() == visits.groupby("t").size().tolist()
    natural = effect.diagnostics.natural_course
    assert natural.observed.to_numpy() == pytest.approx(1 - (1 - visits.groupby("t").Y.mean()).cumprod())
    assert natural.modelled.to_numpy() == pytest.approx(natural.observed, abs=0.02)
    weights = effect.weights["A(t) = 1"]
    assert set(weights[weights > 0].index) == set(zip(always.id, always.t, strict=True))


def test_those_who_could_never_follow_are_warned_of(visits):
    rows = visits.assign(A=visits.A.mask(visits.L > 0.5, 1))
    with pytest.warns(OverlapWarning, match=r"A\(t\) = 0, .* had almost no chance to follow"):
        dosearch([Source(rows, **LONG)], SUSTAINED, GRAPH).estimate(random_state=0)


def test_own_models_and_workers(world, visits):
    estimand = dosearch([Source(visits, **LONG)], SUSTAINED, GRAPH)
    own = estimand.estimate(classifier=LogisticRegression(), regressor=LinearRegression(), at={"t": 3})
    assert_near(own.means, [true_risks(world, policy) for policy in world.policies[::-1]])
    assert [m.learner for name, m in own.models.items() if name.startswith("Y(t)")] == ["LogisticRegression"]
    with ThreadPoolExecutor(2) as pool:
        elsewhere = estimand.estimate(executor=pool, bootstrap=0)
    assert elsewhere.value.equals(estimand.estimate(n_jobs=1).value) and elsewhere.interval is None


def test_progress_is_shown(visits, capsys):
    dosearch([Source(visits, **LONG)], SUSTAINED, GRAPH).estimate(progress=True)
    assert "Periods" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options, message",
    [
        ({"treatment_value": lambda marker: 1}, "Say in the query what the rule for A.t. reads"),
        ({"treatment_value": [1, 1], "at": {"t": 3}}, "A sequence has 2 values"),
        ({"treatment_value": 5}, r"A\(t\) = 5, but the values"),
        ({"adjust": ["W", "V"]}, "Adjusting for V, W does not give"),
        ({"method": "counts"}, "needs discrete variables"),
        ({"method": "standardization"}, "cannot be had by method='standardization'"),
        ({"instrument": "V"}, "takes no `instrument`"),
        ({"continuous": ["A"]}, "a treatment with time must be discrete"),
        ({"at": {"t": "soon"}}, "must give t one number or more"),
    ],
)
def test_refusals(visits, options, message):
    with pytest.raises(InputError, match=message):
        dosearch([Source(visits, **LONG)], SUSTAINED, GRAPH).estimate(**options)


def test_a_trial_has_no_natural_course(visits):
    with pytest.raises(NotIdentifiedError, match="but not the natural course"):
        dosearch([Source(visits, **LONG, randomized="A")], SUSTAINED, GRAPH).estimate(control_value="natural")


def test_models_go_on_where_chance_leaves_no_follower_but_not_where_all_stop():
    world = Cohorts(Design(9, twist="fickle"), 1)
    rows = world.follow(1200, world.rng)
    with pytest.warns(OverlapWarning, match="fewer than 10 units .* have followed the regime throughout"):
        effect = dosearch([Source(rows, **LONG)], SUSTAINED, GRAPH).estimate(at={"t": 9}, random_state=0)
    assert_near(effect.means, [true_risks(world, policy) for policy in world.policies[::-1]])
    # Nobody may have the treatment more than three times running from the start.
    is_fourth = (rows.t == 4) & (rows.groupby("id").A.cummin() == 1)
    limited = dosearch([Source(rows.assign(A=rows.A.mask(is_fourth, 0)), **LONG)], SUSTAINED, GRAPH)
    with pytest.raises(PositivityError, match=r"at t = 4, only 0 units .* can be estimated is t = 3"):
        limited.estimate(at={"t": 9})


def test_a_confounder_that_acts_by_its_first_value():
    """The treatment has no effect. The latest value and a running mean would leave a bias of about 0.5."""
    rng, treated, parts = np.random.default_rng(8), 0, []
    markers = rng.normal(size=(8, 4000))
    for t, marker in enumerate(markers):
        treated = rng.random(4000) < expit(markers[0] + 2 * treated - 1)
        outcome = 2 * markers[0] + rng.normal(size=4000)
        parts.append(pd.DataFrame({"id": range(4000), "t": t, "L": marker, "A": treated, "Y": outcome}))
    graph = "A(t-1) -> A(t); L(t) -> A(t) -> Y(t); L(t) -> Y(t); L(<t) -> A(t); L(<t) -> Y(t)"
    effect = dosearch([Source(pd.concat(parts), unit="id", time="t")], SUSTAINED, graph).estimate()
    assert np.abs(effect.value).max() < 0.25


def test_a_cohort_is_not_pooled_with_a_copy_of_itself(visits):
    people = visits.groupby("id").last()
    twice = [
        Source(rows, ["W", "V", "A"], duration="t", event="Y") for rows in (people, people.iloc[::-1].copy())
    ]
    with pytest.raises(InputError, match="hold the same rows"):
        dosearch(twice, "P(Y(t) | do(A))", AT_BASELINE).estimate(pool=True)


def test_without_events_the_interval_counts_clusters():
    rows = pd.DataFrame({"A": np.arange(600) % 2, "ward": np.arange(600) // 20, "t": 3, "Y": 0})
    source = Source(rows, duration="t", event="Y", cluster="ward")
    with pytest.warns(SparseDataWarning):
        upper = dosearch([source], "P(Y(t) | do(A))", "A -> Y").estimate().means.interval[1]
    assert upper.to_numpy() == pytest.approx(1 - 0.025 ** (1 / 30), rel=0.02)


@pytest.mark.parametrize(
    "edges",
    ["L(<t) -> A(t); L(<t) -> Y(t)", "L(t-2) -> H(t); H(t-2) -> A(t); L(t-3) -> G(t); G(t-1) -> Y(t)"],
)
def test_a_confounder_that_acts_after_four_periods(edges):
    rng = np.random.default_rng(9)
    marker = rng.normal(size=(6, 3000))
    earlier = np.vstack([np.zeros((4, 3000)), marker[:2]])
    treated, outcome = (
        rng.random(marker.shape) < expit(1.5 * earlier),
        2 * earlier + rng.normal(size=marker.shape),
    )
    columns = zip(
        ("t", "id", "L", "A", "Y"), (*np.indices(marker.shape), marker, treated, outcome), strict=True
    )
    source = Source(pd.DataFrame({name: values.ravel() for name, values in columns}), unit="id", time="t")
    coins = [{0: 0.5, 1: 0.5}] * 5
    effect = dosearch([source], SUSTAINED, f"A(t) -> Y(t); {edges}").estimate(
        treatment_value=[*coins, 1], control_value=[*coins, 0], at={"t": 5}
    )
    assert abs(effect.value) < 0.2


def test_sources_are_pooled_only_at_times_that_all_have():
    rng = np.random.default_rng(6)
    rows = [
        Cohorts(Design(4, visits=False), 1).follow(500, rng).assign(id=lambda r, k=k: r.id + 500 * k)
        for k in (0, 1)
    ]
    layout = LONG | {"columns": ["W", "V", "A"]}

    def pooled(first, second):
        sources = [
            Source(own.assign(t=times(own.t)), **layout)
            for own, times in zip(rows, (first, second), strict=True)
        ]
        return dosearch(sources, "P(Y(t) | do(A))", AT_BASELINE).estimate(pool=True)

    with pytest.raises(InputError, match="would end at t = 1, but input 2 has no row then"):
        pooled(lambda t: t, lambda t: 2 * t)
    with pytest.raises(InputError, match="not equally far apart"):
        pooled(
            *[lambda t, days=days: pd.Timestamp("2020") + pd.to_timedelta(days * t, "D") for days in (7, 14)]
        )


def test_periods_that_blur_the_treatment_are_warned_of():
    rows = Cohorts(Design(6, twist="fickle"), 1).follow(500, np.random.default_rng(0))
    with pytest.warns(ModelWarning, match=r"A\(t\) changes .* Give a shorter `period`"):
        dosearch([Source(rows, **LONG, period=3)], SUSTAINED, GRAPH).estimate()
