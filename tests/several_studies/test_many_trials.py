"""All the trials are used, side by side and together."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.meta_analysis import combine_effects
from study_worlds import (
    DESIGNS,
    GRAPH,
    HORIZON,
    OVER_TIME,
    QUERY,
    TIMES,
    by_horizon,
    elsewhere,
    followed,
    here,
    in_one_frame,
    people,
    trial,
    truth,
)
from worlds import assert_near

from dosearch_bridge import InputError, Source, dosearch
from dosearch_bridge.errors import DisagreementWarning, DosearchWarning, SharedRowsWarning, SparseDataWarning

pytestmark = pytest.mark.filterwarnings("error")
PLAIN = "age -> Y; late -> Y; A -> Y"


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def carried(trials, population, **options):
    return dosearch([in_one_frame(trials), population], QUERY, GRAPH).estimate(random_state=0, **options)


def test_four_trials_are_as_precise_as_one_of_their_size(rng):
    trials, population = [trial(rng, 400, shift) for shift in (-0.4, 0, 0.2, 0.5)], people(rng, 2000)
    effect = carried(trials, population)
    whole = dosearch([elsewhere(pd.concat(trials)), population], QUERY, GRAPH).estimate(random_state=0)
    assert effect.interval == pytest.approx(whole.interval, abs=whole.standard_error / 4)
    assert list(effect.routes) == [f"trial {number}" for number in range(1, 5)] and len(effect.models) == 3
    frame = effect.routes.to_frame()
    assert (
        frame.weight[:4].sum() == pytest.approx(1)
        and (frame.standard_error[:4] > 1.8 * effect.standard_error).all()
    )
    for place, without in effect.routes.leave_one_out().iterrows():
        refitted = carried(trials[:place] + trials[place + 1 :], population, check=False)
        assert without.estimate == pytest.approx(refitted.value, abs=refitted.standard_error / 3)
    labels = [label.get_text() for label in effect.routes.plot().get_yticklabels()]
    assert labels == [*effect.routes, "pooled"]
    assert str(pickle.loads(pickle.dumps(effect)).routes.leave_one_out()) == str(
        effect.routes.leave_one_out()
    )
    assert carried(trials, population, bootstrap=0).value == effect.value


def test_the_order_of_rows_and_the_layout_of_sources_do_not_matter(rng):
    trials, population = [trial(rng, 200, shift) for shift in (-0.4, 0.5)], people(rng, 500)
    apart = [Source(rows, randomized="A", population=f"T{i}") for i, rows in enumerate(trials)]
    graph = "; ".join(GRAPH.replace("T", node) for node in ("T0", "T1"))
    value = dosearch([*apart, population], QUERY, graph).estimate(random_state=0).value
    shuffled = in_one_frame(trials).data.sample(frac=1, random_state=0)
    by_column = Source(shuffled, randomized="A", study="trial", population="trial")
    assert dosearch([by_column, population], QUERY, GRAPH.replace("T", "trial")).estimate(
        random_state=0
    ).value == pytest.approx(value)
    typed = dosearch(["P(Y,age,late|do(A),T)", "P(age,late)"], QUERY, GRAPH, "T")
    assert typed.estimate(
        [Source(shuffled, study="trial"), population], random_state=0
    ).value == pytest.approx(value)
    assert not typed.test_graph([Source(shuffled, study="trial"), population]).rejected


def test_without_covariates_it_is_the_textbooks_meta_analysis(rng):
    trials = [trial(rng, 600, gain=gain)[["A", "Y"]] for gain in (-0.5, -0.2, 0, 0.1, 0.3, 0.6)]
    with pytest.warns(DisagreementWarning):
        effect = dosearch(list(map(here, trials)), QUERY, "A -> Y").estimate(random_state=0)
    arms = [rows.groupby("A").Y for rows in trials]
    differences = np.array([arm.mean().diff()[1] for arm in arms])
    textbook = combine_effects(differences, np.array([(arm.sem() ** 2).sum() for arm in arms]), "chi2")
    assert effect.routes.to_frame().estimate[:6].tolist() == pytest.approx(differences)
    assert effect.routes.spread**2 == pytest.approx(textbook.tau2, rel=0.05)
    assert stats.chi2.isf(effect.routes.p_value, 5) == pytest.approx(textbook.q, rel=0.1)
    hartung_knapp = textbook.conf_int(use_t=True)[3]
    assert effect.interval == pytest.approx(tuple(hartung_knapp), abs=0.03)


@pytest.mark.parametrize("name", ["young-and-old", "baselines-differ", "rare-events", "effects-differ"])
def test_a_hard_design(rng, name):
    study = DESIGNS[name](rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DisagreementWarning)
        assert_near(study.estimate(), study.truth, 0.25 if name == "effects-differ" else 0.06)


def test_trials_with_other_covariates_are_routes_of_their_own(rng):
    trials = [trial(rng, 400), trial(rng, 400), trial(rng, 400).drop(columns="age")]
    effect = dosearch(list(map(here, trials)), QUERY, PLAIN).estimate(random_state=0)
    assert [line.split(":")[0] for line in effect.formula.splitlines()] == ["input 1 and input 2", "input 3"]
    assert_near(effect, truth(), 0.07)
    assert (effect.routes.to_frame().weight > 0.15).all()


def test_each_study_keeps_its_design(rng):
    wards = trial(rng, 2000).assign(ward=np.arange(2000) // 50)
    wards["A"] = wards.ward % 2
    wards["Y"] = wards.A + rng.normal(size=40)[wards.ward] + rng.normal(size=2000)
    sources = [here(wards[["A", "Y", "ward"]], cluster="ward"), here(trial(rng, 300)[["A", "Y"]])]
    effect = dosearch(sources, QUERY, "A -> Y").estimate(random_state=0)
    alone = [dosearch([source], QUERY, "A -> Y").estimate(method="doubly_robust") for source in sources]
    errors = [route.standard_error for route in effect.routes.values()]
    assert errors == pytest.approx([each.standard_error for each in alone], rel=0.02)
    assert effect.standard_error < 1.02 * min(errors)


def test_a_cohort_joins_the_trials_only_on_request(rng):
    sources = {"first": here(trial(rng, 300)), "second": here(trial(rng, 300)), "cohort": trial(rng, 900)}
    estimand = dosearch(sources, QUERY, PLAIN)
    effect = estimand.estimate(random_state=0)
    assert list(effect.routes) == ["first", "second"]
    assert any("read from first and second, and not from cohort" in note for note in effect.notes)
    assert list(estimand.estimate(pool=True, random_state=0).routes) == list(sources)


def test_a_trial_is_never_counted_twice_nor_dropped_in_silence(rng):
    rows = trial(rng, 300)
    with pytest.warns(SharedRowsWarning, match="seems to hold the same rows"):
        effect = dosearch([here(rows), here(rows.sample(frac=1))], QUERY, PLAIN).estimate()
    assert effect.factors.n.max() == 300
    many = [*[trial(rng, 100) for _ in range(6)], rows, rows.round(3)[::-1]]
    with pytest.warns(SharedRowsWarning, match="input 8 seems to hold the same rows as input 7"):
        assert len(dosearch(list(map(here, many)), QUERY, PLAIN).estimate().routes) == 7
    with_gaps = here(trial(rng, 300).assign(Y=lambda f: f.Y.mask(f.index == 7)))
    with pytest.warns(DosearchWarning, match="input 2 bears on the effect, but is left out. Y is missing"):
        dosearch([here(rows), with_gaps], QUERY, PLAIN).estimate()


def test_a_failed_test_of_the_graph_counts_against_the_default(rng):
    trials = [trial(rng, 500, shift, baseline=shift > 0.5) for shift in (-0.3, 0, 0.1, 0.2, 0.6)]
    tests = dosearch([in_one_frame(trials), people(rng, 500)], QUERY, GRAPH).test_graph().to_frame()
    failed = tests[tests.rejected.fillna(False)]
    assert set(failed.sources) == {"trial 1 and trial 5"} and set(failed.formula) <= {"changes", "lost"}


def test_a_row_without_a_study(rng):
    rows = trial(rng, 20).assign(trial=[1, 2] * 9 + [None, " "])
    with pytest.raises(InputError, match="trial is missing in 2 rows of input 1"):
        dosearch([here(rows, study="trial")], QUERY, PLAIN)


@pytest.mark.parametrize("name", [name for name in DESIGNS if name.startswith("survival")])
def test_survival(rng, name):
    study = DESIGNS[name](rng)
    effect = study.estimate(at=None)
    assert study.estimand.verify() and (np.diff(effect.means.value.xs(1, level="A")) >= 0).all()
    assert abs(effect.value[HORIZON] - study.truth) < 3 * effect.standard_error[HORIZON] < 0.12
    assert effect.hazard_ratio.interval[1] < 1


def test_a_trial_that_ends_too_soon_serves_only_the_times_that_it_reaches(rng):
    trials = in_one_frame([followed(rng, 500), followed(rng, 500), followed(rng, 500, months=6)], **TIMES)
    estimand = dosearch([trials, people(rng, 1000)], *OVER_TIME)
    assert len(estimand.estimate(at={"t": [6]}).routes) == 3
    with pytest.warns(DosearchWarning, match="trial 3 is left out, since at t = 7"):
        effect = estimand.estimate(at={"t": [HORIZON]}, random_state=0)
    assert list(effect.routes) == ["trial 1", "trial 2"]
    assert_near(effect, truth(by_horizon), 0.06)


def test_survival_trials_that_disagree(rng):
    trials = [followed(rng, 600) for _ in range(4)]
    agreed = dosearch([in_one_frame(trials, **TIMES), people(rng, 1000)], *OVER_TIME).estimate(random_state=0)
    trials[0]["A"] = 1 - trials[0].A
    with pytest.warns(DisagreementWarning, match="allows for their spread"):
        effect = dosearch([in_one_frame(trials, **TIMES), people(rng, 1000)], *OVER_TIME).estimate(
            random_state=0
        )
    assert effect.standard_error[HORIZON] > 3 * agreed.standard_error[HORIZON]
    assert (
        effect.restricted_mean_difference.standard_error
        > 3 * agreed.restricted_mean_difference.standard_error
    )


@pytest.mark.parametrize("as_papers", [False, True])
def test_unequal_allocations_never_make_an_effect_of_the_baselines(as_papers):
    """Within each trial the risks are equal. Those that treat more have higher ones, too slightly to show."""
    arms = [(trial, arm, size, risk) for trial in range(8) for arm, size, risk in _arms_of(trial % 2)]
    table = pd.DataFrame(arms, columns=["trial", "A", "n", "Y"])
    cells = pd.concat(
        [
            table.assign(n=(table.n * table.Y).round(), Y=1),
            table.assign(n=(table.n * (1 - table.Y)).round(), Y=0),
        ]
    )
    source = (
        Source.summary(table, counts="n", randomized="A", study="trial")
        if as_papers
        else here(cells, counts="n", study="trial")
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SparseDataWarning)
        effect = dosearch([source], QUERY, "A -> Y").estimate(random_state=0)
    assert effect.value == pytest.approx(0, abs=1e-9) and effect.standard_error < 0.05


def _arms_of(treats_more):
    return [(0, 20, 0.3), (1, 80, 0.3)] if treats_more else [(0, 80, 0.2), (1, 20, 0.2)]


def test_papers_with_few_events_count_by_their_size(rng):
    table = pd.DataFrame({"trial": np.arange(30) // 2, "A": [0, 1] * 15, "n": [30, 90] * 15})
    table["Y"] = rng.binomial(table.n, 0.03) / table.n
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SparseDataWarning)
        effect = dosearch(
            [Source.summary(table, counts="n", randomized="A", study="trial")], QUERY, "A -> Y"
        ).estimate()
    assert (
        effect.value == pytest.approx(table.groupby("A").Y.mean().diff()[1]) and effect.standard_error < 0.018
    )


def test_a_small_trial_is_not_left_out_for_its_deaths(rng):
    arms = np.arange(400) % 2
    months = rng.geometric(np.where(arms, 0.1, 0.25))
    rows = pd.DataFrame(
        {"trial": np.arange(400) // 40, "A": arms, "months": months.clip(max=6), "Y": 1 * (months <= 6)}
    )
    estimand = dosearch([here(rows, study="trial", duration="months", event="Y")], OVER_TIME[0], "A -> Y(t)")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SparseDataWarning)
        effect = estimand.estimate(at={"t": [6]})
    assert len(effect.routes) == 10 and effect.value == pytest.approx(rows.groupby("A").Y.mean().diff()[1])


def test_a_saved_answer_takes_the_frame_that_it_was_made_from(rng):
    sources = [in_one_frame([trial(rng, 200), trial(rng, 200, 0.3)]), people(rng, 300)]
    estimand = dosearch(sources, QUERY, GRAPH)
    assert type(estimand).from_json(estimand.to_json()).estimate(sources).value == estimand.estimate().value
