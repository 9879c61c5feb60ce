"""Each simulation of a refuter repeats the estimate: its design, sources, method and covariates."""

import numpy as np
import pandas as pd
import pytest
from dowhy_helpers import BACK_DOOR, analysis, back_door

from dosearch_bridge import Estimand, EstimationError, Source

PLACEBO, CAUSE = "placebo_treatment_refuter", "random_common_cause"
SUBSET, BOOTSTRAP = "data_subset_refuter", "bootstrap_refuter"
DUMMY, CONFOUNDER = "dummy_outcome_refuter", "add_unobserved_common_cause"
SHIFTS = {"effect_strength_on_treatment": 0.1, "effect_strength_on_outcome": 0.5}


@pytest.fixture
def refute(monkeypatch):
    """Gives the refuter's effect, and the sources and the `Effect` of each estimate that it made."""
    original = Estimand.estimate

    def run(analysed, refuter, **keywords):
        (model, estimand, estimate), calls = analysed, []

        def recording(self, sources, **options):
            calls.append((sources, original(self, sources, **options)))
            return calls[-1][1]

        with monkeypatch.context() as patch:
            patch.setattr(Estimand, "estimate", recording)
            options = {"num_simulations": 3, "random_seed": 0} | keywords
            found = model.refute_estimate(estimand, estimate, refuter, **options)
        assert calls
        return (found[0] if refuter == DUMMY else found).new_effect, calls

    return run


def of_source(source, graph, **keywords):
    return analysis(source.data, graph, identify={"data": source}, **keywords)


def trial(sites, size):
    """Sites with a higher risk treat more of their patients, so the crude difference is far above 0.2."""
    site = np.repeat(np.arange(sites), size)
    treated = np.maximum(np.where(site % 2, size * 4 // 5, size // 5), 1)
    x = (np.tile(np.arange(size), sites) < treated).astype(int)
    y = np.random.default_rng(0).binomial(1, 0.1 + 0.2 * x + 0.6 * (site % 2))
    return pd.DataFrame({"site": site, "X": x, "Y": y})


@pytest.mark.parametrize("form", ["sites", "counts", "pairs"])
def test_a_trial_stays_randomized_within_its_strata(refute, form):
    frame, design = trial(1000, 2) if form == "pairs" else trial(10, 300), {}
    if form == "counts":
        frame, design = frame.value_counts().reset_index(), {"counts": "count"}
    source = Source(frame, ["X", "Y"], randomized="X", randomized_within="site", **design)
    analysed = of_source(source, "digraph { X -> Y }")
    assert analysed[2].value == pytest.approx(0.2, abs=0.05)
    for refuter in (PLACEBO, CAUSE, SUBSET, BOOTSTRAP, DUMMY):
        effect, calls = refute(analysed, refuter)
        truth = 0 if refuter in (PLACEBO, DUMMY) else analysed[2].value
        assert effect == pytest.approx(truth, abs=0.08 if refuter == DUMMY else 0.04), refuter
        assert all(sources[0].randomized_within == ("site",) for sources, _ in calls)
        assert len({found.value for _, found in calls}) > 1, refuter


def test_a_survey_is_drawn_in_whole_clusters_within_its_strata(refute):
    """As in real surveys, each stratum numbers its clusters from 0."""
    frame = back_door(2000).assign(area=lambda f: f.index // 100, psu=lambda f: f.index // 20 % 5)
    analysed = of_source(Source(frame, strata="area", cluster="psu"), BACK_DOOR)
    for refuter, size in ((SUBSET, 80), (BOOTSTRAP, 100)):
        for (sample,), _ in refute(analysed, refuter)[1]:
            assert (sample.strata, sample.cluster) == (("area",), "psu")
            assert sample.data.groupby("area").size().tolist() == [size] * 20
            sizes = sample.data.groupby(["area", "psu"]).size().unstack(fill_value=0)
            assert (sizes % 20 == 0).all(axis=None) and len(sizes.drop_duplicates()) > 1


def test_dowhys_estimators_are_refused_on_a_stratified_sample():
    model, estimand, _ = of_source(Source(back_door(400).assign(area=[0, 1] * 200), strata="area"), BACK_DOOR)
    with pytest.raises(EstimationError, match="method_name='dosearch'"):
        model.estimate_effect(estimand, "backdoor.linear_regression")


@pytest.mark.parametrize("refuter", [PLACEBO, CAUSE, SUBSET, BOOTSTRAP, DUMMY, CONFOUNDER])
def test_method_adjust_and_unit_are_kept(refute, refuter):
    frame = back_door(600).assign(W=[0, 1, 2] * 200, id=np.arange(600) // 2)
    options = {"method": "doubly_robust", "adjust": ["W", "Z"]}
    graph = "digraph { Z -> X; Z -> Y; X -> Y; W -> X }"
    analysed = of_source(Source(frame, unit="id"), graph, method_params=options)
    assert "W" in analysed[2].dosearch.formula
    for (sample,), effect in refute(analysed, refuter, **SHIFTS if refuter == CONFOUNDER else {})[1]:
        assert (sample.unit, effect.method) == ("id", "doubly_robust")
        assert effect.formula == analysed[2].dosearch.formula


def test_the_source_that_gave_the_estimate_is_the_one_refuted(refute):
    small, large = back_door(200).assign(Y=lambda f: 1 - f.Y), back_door(4000, seed=1)
    analysed = analysis(
        small, BACK_DOOR, identify={"data": [small, large]}, method_params={"method": "counts"}
    )
    assert refute(analysed, SUBSET)[0] == pytest.approx(0.2, abs=0.05)
    with pytest.raises(EstimationError, match="another source"):
        refute(analysed, DUMMY)


def test_noise_reaches_a_covariate_that_only_adjust_names(refute):
    frame = back_door(1000).assign(W=[False, True] * 500).astype({"Z": bool})
    graph = "digraph { Z -> X; Z -> Y; X -> Y; W -> X }"
    analysed = analysis(frame, graph, method_params={"adjust": ["W", "Z"]})
    (sample,), _ = refute(analysed, BOOTSTRAP, probability_of_change=0.3)[1][0]
    changed = sample.data.W.to_numpy() != frame.W[sample.data.index].to_numpy()
    assert changed.mean() == pytest.approx(0.3, abs=0.05)


def test_the_copies_of_a_row_are_cross_fitted_together(refute):
    analysed = analysis(back_door(400), BACK_DOOR, method_params={"method": "doubly_robust"})
    for (sample,), _ in refute(analysed, BOOTSTRAP)[1]:
        clusters = sample.data[sample.cluster]
        assert (clusters.groupby(level=0).nunique() == 1).all()
        assert clusters.nunique() == sample.data.index.nunique() < 400


@pytest.mark.parametrize("options", [{"method": "counts"}, {}])
def test_a_continuous_dummy_outcome_replaces_a_counted_one(refute, options):
    frame = back_door(3000).assign(Z=lambda f: f.Z + 2 * (f.index % 12))
    analysed = analysis(frame, BACK_DOOR, method_params=options | {"continuous": []})
    effect, calls = refute(analysed, DUMMY)
    assert effect == pytest.approx(0, abs=0.1)
    assert "Taken as continuous: Y." in calls[0][1].notes
