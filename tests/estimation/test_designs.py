"""Sampling designs, shared units, and the choice of formula and source."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from worlds import CONFOUNDED, QUERY, adjusted, assert_near, coin, curved

from dosearch_bridge import InputError, PositivityError, Source, dosearch
from dosearch_bridge.errors import DisagreementWarning, SharedRowsWarning, SparseDataWarning

pytestmark = pytest.mark.filterwarnings("error")


def test_sampling_weights_restore_the_population(rng):
    people = curved(rng, 8000)
    chance = np.where(people.Z > 0, 0.8, 0.2)
    sample = people.assign(w=1 / chance)[rng.random(8000) < chance]
    assert_near(adjusted(Source(sample, weights="w")), 1, 0.08)
    assert adjusted(sample.drop(columns="w")).value > 1.3


def test_copies_within_a_cluster_add_no_precision(rng):
    people = curved(rng, 600).assign(id=np.arange(600))
    alone = adjusted(people.drop(columns="id"))
    copied = adjusted(Source(pd.concat([people] * 5), cluster="id"))
    assert copied.standard_error == pytest.approx(alone.standard_error, rel=0.15)


def test_few_clusters_widen_the_interval_and_warn(rng):
    people = curved(rng, 600).assign(id=np.arange(600) % 6)
    with pytest.warns(SparseDataWarning, match="With 6 clusters"):
        effect = adjusted(Source(people, cluster="id"))
    assert (effect.interval[1] - effect.value) / effect.standard_error > 2.5


@pytest.mark.parametrize("is_binary", [True, False])
def test_survey_strata_take_their_part_out_of_the_variance(rng, is_binary):
    region = np.arange(2000) % 2
    Y = coin(0.1 + 0.8 * region, rng) if is_binary else 3 * region + rng.normal(size=2000)
    source = Source(pd.DataFrame({"Y": Y, "region": region}), strata="region")
    within = np.mean([Y[region == k].var() for k in (0, 1)])
    assert adjusted(source, "Y", "P(Y)").standard_error == pytest.approx(np.sqrt(within / 2000), rel=0.07)


@pytest.mark.parametrize("is_binary", [True, False])
def test_a_trial_whose_allocation_differs_by_site(rng, is_binary):
    site = rng.integers(2, size=4000)
    X = coin(0.3 + 0.5 * site, rng)
    risk = 0.1 + 0.5 * site + 0.2 * X * site
    frame = pd.DataFrame({"site": site, "X": X, "Y": coin(risk, rng) if is_binary else rng.normal(risk, 0.4)})
    source = Source(frame, ["X", "Y"], randomized="X", randomized_within="site")
    assert_near(adjusted(source, "X -> Y"), 0.1, 0.02)
    with pytest.warns(DisagreementWarning, match="arms of input 1.* differ in site"):
        adjusted(Source(frame, randomized="X"), "X -> Y; site -> Y")
    with pytest.raises(PositivityError, match="site = 1 lacks a value of X"):
        adjusted(
            Source(frame.assign(X=X | site), ["X", "Y"], randomized="X", randomized_within="site"), "X -> Y"
        )


def test_a_trial_is_adjusted_for_its_prognostic_covariates(rng):
    Z, X = rng.normal(size=1000), rng.integers(2, size=1000)
    trial = Source(pd.DataFrame({"Z": Z, "X": X, "Y": X + 3 * Z + rng.normal(size=1000)}), randomized="X")
    assert_near(adjusted(trial, "Z -> Y; X -> Y"), 1, 0.07)
    crude = adjusted(trial, "Z -> Y; X -> Y", adjust=[])
    assert crude.value == pytest.approx(trial.data.groupby("X").Y.mean().diff()[1])
    assert crude.standard_error > 0.18


def test_a_named_adjustment_set_is_used_or_refused(rng):
    frame = curved(rng, 800).assign(W=lambda f: f.Z + rng.normal(size=800), M=rng.normal(size=800))
    graph = f"{CONFOUNDED}; Z -> W; X -> M -> Y"
    assert "Y | W, X, Z" in adjusted(frame, graph, adjust=["Z", "W"]).models
    with pytest.raises(InputError, match=r"Adjusting for W does not give"):
        adjusted(frame, graph, adjust="W")
    with pytest.raises(InputError, match="treatment affects M"):
        adjusted(frame, graph, adjust=["Z", "M"])


def test_a_collider_is_never_added_to_gain_precision(rng):
    U, V, *noise = rng.normal(size=(4, 4000))
    X = coin(expit(2 * U), rng)
    frame = pd.DataFrame({"C": U + V + 0.3 * noise[0], "X": X, "Y": X + 2 * V + noise[1]})
    assert_near(adjusted(frame, "X -> Y; X <-> C; C <-> Y"), 1, 0.08)


def test_of_two_like_sources_both_are_used_unless_counts_or_standardisation_are_asked_for(rng):
    sources = {"pilot": Source(curved(rng, 40)), "cohort": Source(curved(rng, 400))}
    estimand = dosearch(sources, QUERY, CONFOUNDED)
    assert estimand.estimate(random_state=0).factors.n.tolist() == [440, 440]
    effect = estimand.estimate(method="standardization", bootstrap=0)
    assert set(effect.factors.source) == {"cohort"}
    assert "The estimate does not use pilot." in effect.notes


def test_two_extracts_of_one_table_are_one_sample(rng):
    X = rng.normal(size=1500)
    people = pd.DataFrame({"id": np.arange(1500), "X": X, "M": X + rng.normal(size=1500)})
    people["Y"] = people.M + rng.normal(size=1500)
    estimand = dosearch(["P(M,Y)", "P(X,M)"], "P(Y|X)", "X -> M -> Y")
    extracts = [people[["id", "M", "Y"]], people[["id", "X", "M"]].sample(frac=1, random_state=0)]
    how = {"at": {"X": 1}, "random_state": 0}
    with pytest.warns(SharedRowsWarning, match="seem to hold the same units"):
        estimand.estimate(extracts, **how)
    linked = estimand.estimate([Source(frame, unit="id") for frame in extracts], **how)
    assert linked.standard_error == pytest.approx(
        estimand.estimate([people, people], **how).standard_error, rel=0.05
    )


def test_linked_units_are_drawn_together(rng):
    Z = rng.integers(2, size=1000)
    people = pd.DataFrame({"id": np.arange(1000), "Z": Z, "Y": coin(0.2 + 0.6 * Z, rng)})
    estimand = dosearch(["P(Y|Z)", "P(Z)"], "P(Y)", "Z -> Y")
    linked = estimand.estimate(
        [Source(people, unit="id"), Source(people[["id", "Z"]], unit="id")], random_state=0
    )
    assert linked.standard_error == pytest.approx(people.Y.sem(), rel=0.07)


def test_the_rows_used_are_counted_beside_the_missing_ones(rng):
    frame = curved(rng, 1000)
    frame["Y"] = frame.Y.where(coin(expit(1 + frame.X), rng) == 1)
    effect = dosearch([Source(frame)], QUERY, f"{CONFOUNDED}; X -> R", missing_data="R : Y").estimate()
    outcome = effect.factors[effect.factors.factor.str.startswith("P(Y")].iloc[0]
    assert (outcome.n, outcome.missing) == (frame.Y.count(), frame.Y.isna().sum())


@pytest.mark.parametrize("options", [{"check": False}, {"bootstrap": 0}])
def test_a_check_that_was_not_run_says_so(rng, options):
    sources = [Source(curved(rng, 300)), Source(curved(rng, 300), "Z")]
    effect = dosearch(sources, QUERY, CONFOUNDED).estimate(**options)
    assert effect.checks.empty
    assert "The sources were not compared" in str(effect)


@pytest.mark.parametrize("written", [int, str])
def test_the_clusters_can_be_a_confounder_too(rng, written):
    site = rng.integers(30, size=1500)
    level, W = rng.normal(size=30)[site], rng.normal(size=1500)
    X = coin(expit(0.6 * level), rng)
    Y = X + 2 * level + W + rng.normal(size=1500)
    frame = pd.DataFrame({"Z": map(written, site), "W": W, "X": X, "Y": Y, "site": site})
    assert_near(adjusted(Source(frame, cluster="site"), f"{CONFOUNDED}; W -> Y"), 1, 0.08)


def test_matched_pairs_get_the_paired_variance(rng):
    pair, X = np.divmod(np.arange(600), 2)
    frame = pd.DataFrame(
        {"pair": pair, "X": X, "Y": X + 3 * rng.normal(size=300)[pair] + rng.normal(size=600)}
    )
    effect = adjusted(Source(frame, ["X", "Y"], randomized="X", randomized_within="pair"), "X -> Y")
    assert effect.standard_error == pytest.approx(frame.groupby("pair").Y.diff().sem())
