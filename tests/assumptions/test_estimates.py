"""Estimates under an assumption, against known truths, textbook formulas and published figures."""

import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from assumed_worlds import STRONG, WEAK, before_and_after, instrumented, misreported
from report_pages import Page
from study_worlds import GRAPH, QUERY, elsewhere, here, trial

from dosearch_bridge import EstimationError, InputError, Source, dosearch
from dosearch_bridge._cli import main
from dosearch_bridge.errors import DisagreementWarning, SharedRowsWarning, SparseDataWarning

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.errors.DosearchWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("name", STRONG)
def test_a_design(rng, name):
    study = STRONG[name](rng)
    effect = study.estimate()
    assert abs(effect.value - study.truth) < 3 * effect.standard_error < 0.65
    assert any("This rests on" in note for note in effect.notes)
    departure = effect.departure()
    assert departure.at(0).interval == pytest.approx(effect.interval)
    assert departure.at(departure.to_zero).value == pytest.approx(0, abs=1e-9)
    assert not departure.tests.is_doubtful.any()
    stored = pickle.loads(pickle.dumps(effect))
    assert str(stored) == str(effect) and str(stored.departure()) == str(departure)
    assert study.estimate(bootstrap=0).value == pytest.approx(effect.value, abs=effect.standard_error / 10)


@pytest.mark.parametrize("name", [name for name in WEAK if name.startswith("weak")])
def test_a_weak_premise_gives_a_wide_interval_and_says_so(name):
    study = WEAK[name](np.random.default_rng(3))
    with (
        pytest.warns(SparseDataWarning, match="barely show")
        if "record" not in name
        else warnings.catch_warnings()
    ):
        low, high = study.estimate().interval
    assert low < study.truth < high and high - low > 0.8


def test_without_covariates_they_are_the_textbooks_formulas(rng):
    rows = before_and_after(rng).sources[0][["A", "Y0", "Y"]]
    effect = dosearch(
        [rows], "ATT(Y, A)", "U -> A -> Y; U -> Y0; U -> Y", assume="parallel_trends(Y0, Y)"
    ).estimate()
    changes = (rows.Y - rows.Y0).groupby(rows.A)
    assert effect.value == pytest.approx(changes.mean().diff()[1])
    assert effect.standard_error == pytest.approx(np.hypot(*changes.sem()), rel=0.01)
    rows = instrumented(rng).sources[0].drop(columns="age")
    effect = dosearch([rows], QUERY, "Z -> A -> Y; A <-> Y", assume="constant_effect(A, Y)").estimate(
        treatment_value=2, control_value=0
    )
    assert effect.value == pytest.approx(2 * rows.Y.cov(rows.Z) / rows.A.cov(rows.Z))


def test_the_anchored_comparison_is_buchers(rng):
    first, second = trial(rng, 600, 0, [0, 2])[["A", "Y"]], trial(rng, 900, 0, [0, 1], baseline=5)[["A", "Y"]]
    estimand = dosearch([here(first), elsewhere(second)], QUERY, "A -> Y; T -> Y", assume="same_effect(T)")
    effect, arms = (
        estimand.estimate(treatment_value=1, control_value=2),
        [f.groupby("A").Y for f in (first, second)],
    )
    assert effect.value == pytest.approx(arms[1].mean().diff()[1] - arms[0].mean().diff()[2])
    assert effect.standard_error == pytest.approx(
        np.sqrt(sum((arm.sem() ** 2).sum() for arm in arms)), rel=0.01
    )
    for name in ("means", "risk_ratio", "quantiles"):
        with pytest.raises(EstimationError):
            getattr(effect, name)


def test_arms_that_no_study_compares_get_no_answer(rng):
    sources = [here(trial(rng, 100, 0, [1])), elsewhere(trial(rng, 100, 0, [0]))]
    assert (
        "no chain of comparisons"
        in dosearch(sources, QUERY, GRAPH + "; T -> Y", assume="same_effect(T)").reason
    )


def test_effects_that_differ_widen_the_interval(rng):
    study = STRONG["own-baselines"](rng)
    agreed, rows = study.estimate(), study.sources[0].data
    rows["Y"] += rows.A * (rows.trial == 1)
    with pytest.warns(DisagreementWarning, match="allows for their spread"):
        effect = study.estimate()
    assert effect.standard_error > 3 * agreed.standard_error and effect.departure().tests.is_doubtful.all()
    assert len(effect.routes.leave_one_out().dropna()) == 3


def test_the_need_may_show_only_in_the_data(rng):
    study = STRONG["same-ratio"](rng)
    inputs = ["P(Y,age,late|do(A),T)", "P(Y,age,late|do(A))"]
    typed = dosearch(inputs, QUERY, study.graph, "T", assume=study.assume)
    assert not typed.assumed.used
    effect = typed.estimate([source.data for source in study.sources], random_state=0)
    assert effect.value == pytest.approx(study.estimate().value) and "This rests on" in str(effect)
    unneeded = typed.estimate(
        [study.sources[0].data, study.sources[0].data.sample(500, random_state=0)], check=False
    )
    assert any("does not need same_effect" in note for note in unneeded.notes)


def test_an_earlier_trend_is_noticed(rng):
    with pytest.warns(DisagreementWarning, match="the trends from Y_1 to Y0 differ"):
        tests = before_and_after(rng, early_trend=0.5).estimate().departure().tests
    assert tests.lower[0] < 0.5 < tests.upper[0]


def test_a_departure_undoes_a_violation_of_that_size(rng):
    study = instrumented(rng)
    sound = study.estimate().value
    study.sources[0]["Y"] += 0.3 * study.sources[0].Z
    departure = study.estimate().departure()
    assert departure.at(0.3).value == pytest.approx(sound, abs=0.03) and departure.at(0).value > sound + 0.8
    assert departure.at(departure.interval_to_zero).interval[0] == pytest.approx(0, abs=1e-6)
    assert len(departure.plot().lines) == 2


def test_labels_subgroups_weights_and_clusters(rng):
    study = misreported(rng)
    plain = study.estimate()
    rows, validation = study.sources[0], study.sources[1].data
    # The labels sort the other way round from the numbers.
    words = {"A": {0: "without", 1: "drug"}, "R": {0: "no", 1: "claimed"}, "Y": {0: "well", 1: "ill"}}
    labelled = [rows.replace(words), Source(validation.replace(words), fixed="A")]
    arms = {"treatment_value": "drug", "control_value": "without", "outcome_value": "ill"}
    assert replace(study, sources=labelled).estimate(**arms).value == pytest.approx(plain.value, abs=0.01)
    twice = Source(
        pd.concat([rows, rows]).rename_axis("home").reset_index().assign(w=3), cluster="home", weights="w"
    )
    effect = replace(study, sources=[twice, study.sources[1]]).estimate()
    assert effect.interval == pytest.approx(plain.interval, abs=0.02)
    by_stage = replace(study, query="P(Y|do(A),late)").estimate()
    assert (abs(by_stage.value - 0.25) < 3 * by_stage.standard_error).all() and len(
        by_stage.departure().to_zero
    ) == 2


def test_a_kind_of_variable_that_the_method_cannot_take(rng):
    study = misreported(rng)
    study.sources[0]["R"] += study.sources[0].late
    with pytest.raises(
        InputError, match=r"measures\(R, A\) needs R to have just two values, but it takes the values"
    ):
        study.estimate(levels={"R": [0, 1, 2]})
    study = STRONG["negative-controls"](rng)
    study.sources[0]["A"] = study.sources[0].A + rng.normal(size=3000)
    with pytest.raises(InputError, match="needs A to be discrete, but it is continuous"):
        study.estimate(treatment_value=1, control_value=0)
    with pytest.raises(InputError, match="needs Y never to be negative"):
        replace(STRONG["anchored"](rng), assume="same_effect(T, ratio)").estimate()
    for options in ({"method": "counts"}, {"adjust": ["age"]}):
        with pytest.raises(InputError, match="assumption"):
            instrumented(rng).estimate(**options)


def test_an_instrument_and_a_monotone_edge_are_assumptions_too():
    cells = [
        (0, 0, 0, 74),
        (0, 0, 1, 11_514),
        (1, 0, 0, 34),
        (1, 0, 1, 2_385),
        (1, 1, 0, 12),
        (1, 1, 1, 9_663),
    ]
    table = Source(pd.DataFrame(cells, columns=["Z", "A", "Y", "n"]), randomized="Z", counts="n")
    plain = dosearch([table], QUERY, "Z -> A -> Y; A <-> Y")
    stated = dosearch([table], QUERY, "Z -> A -> Y; A <-> Y", assume="instrument(Z), monotone(A -> Y)")
    compliers = plain.estimate(instrument="Z", random_state=0)
    assert stated.estimate(random_state=0).interval == compliers.interval
    assert stated.bounds().lower == plain.bounds(monotone="A -> Y").lower > 0
    constant = dosearch([table], QUERY, "Z -> A -> Y; A <-> Y", assume="constant_effect(A, Y)").estimate()
    assert constant.interval == pytest.approx(compliers.interval, rel=0.1)


@pytest.mark.parametrize("name", ["own-baselines", "before-and-after", "misreported-outcome"])
def test_the_report(rng, tmp_path, name):
    STRONG[name](rng).estimate().report(tmp_path / "page.html", test_graph=False)
    text = Page(tmp_path / "page.html").text
    said = [
        "Beyond the graph. This rests on",
        "We assumed further",
        "What if the assumption is false?",
        "A test that",
    ]
    assert [words for words in said if words not in text] == []


def test_dowhy(rng):
    pytest.importorskip("dowhy")
    from dowhy_helpers import model_of

    study = before_and_after(rng)
    model = model_of(study.sources[0], f"digraph {{ {study.graph} }}", "A", "Y")
    estimand = model.identify_effect(method="dosearch", query="ATT(Y, A)", assume=study.assume)
    assert "Beyond the graph: This rests on parallel_trends" in str(estimand)
    estimate = model.estimate_effect(estimand, method_name="dosearch", confidence_intervals=True)
    assert estimate.get_confidence_intervals() == pytest.approx(study.estimate().interval)
    subset = model.refute_estimate(
        estimand, estimate, "data_subset_refuter", num_simulations=3, random_state=0
    )
    assert subset.new_effect == pytest.approx(estimate.value, abs=0.1)
    with pytest.raises(EstimationError, match="need an adjustment"):
        model.estimate_effect(estimand, method_name="backdoor.linear_regression")
    study = instrumented(rng)
    model = model_of(
        study.sources[0], "digraph { age -> Z -> A -> Y; age -> A; age -> Y; U -> A; U -> Y }", "A", "Y"
    )
    estimand = model.identify_effect(method="dosearch", assume=study.assume)
    estimate = model.estimate_effect(estimand, method_name="dosearch", **study.options)
    with pytest.raises(EstimationError, match="nothing to divide by"):
        model.refute_estimate(estimand, estimate, "placebo_treatment_refuter", num_simulations=2)
    study = STRONG["negative-controls"](rng)
    model = model_of(study.sources[0], f"digraph {{ {study.graph} }}", "A", "Y")
    estimand = model.identify_effect(method="dosearch", assume=study.assume)
    on_treated = model.estimate_effect(estimand, method_name="dosearch", target_units="att")
    assert on_treated.value == pytest.approx(replace(study, query="ATT(Y, A)").estimate().value)


def test_the_command_line(rng, tmp_path, capsys):
    study, rows, saved = instrumented(rng), str(tmp_path / "rows.csv"), str(tmp_path / "answer.json")
    study.sources[0].to_csv(rows, index=False)
    problem = ["--graph", study.graph, "--query", QUERY, "--assume", study.assume]
    assert (
        main([*problem, "--save", saved, "--format", "latex"]) == 0 and "assuming" in capsys.readouterr().out
    )
    doses = ["--treatment-value", "3", "--control-value", "1", "--seed", "0"]
    assert main([saved, "--estimate", rows, *doses, "--show", "departure", "--format", "json"]) == 0
    found = json.loads(capsys.readouterr().out)["estimate"]
    assert found["results"][0]["estimate"] == pytest.approx(study.estimate().value)
    assert found["departure"]["tests"][0]["F"] > 100


@pytest.mark.parametrize(
    ("labels", "event", "factor"),
    [
        (("jobless", "employed"), "employed", 1),
        ((0, 1), 0, -1),
        ((1, 5), 5, 1),
        ((1, 5), None, 4),
        ((2, 1), None, -1),
    ],
)
def test_the_coding_of_an_outcome_changes_nothing(rng, labels, event, factor):
    study, recoded = misreported(rng, "Y"), dict(enumerate(labels))
    plain, validation = study.estimate().value, study.sources[1].data
    study.sources[1] = Source(validation.assign(Y=validation.Y.map(recoded)), fixed="Y")
    assert study.estimate(outcome_value=event).value == pytest.approx(factor * plain, abs=0.02)
    rows = 1 * (before_and_after(rng).sources[0][["A", "Y0", "Y"]] > [0.5, 3, 5])
    asked = {
        "query": "ATT(Y, A)",
        "graph": "U -> A -> Y; U -> Y0; U -> Y",
        "assume": "parallel_trends(Y0, Y)",
    }
    effect = dosearch([rows.assign(Y0=rows.Y0.map(recoded), Y=rows.Y.map(recoded))], **asked).estimate(
        outcome_value=event
    )
    assert effect.value == pytest.approx(factor * (rows.Y - rows.Y0).groupby(rows.A).mean().diff()[1])


@pytest.mark.parametrize("role", ["A", "Y", "late"])
def test_nor_does_that_of_a_record(rng, role):
    study = misreported(rng, role)
    plain, (rows, validation) = study.estimate().value, study.sources
    study.sources = [rows.eval("R = 2 - R"), Source(validation.data.eval("R = 2 - R"), fixed=role)]
    assert study.estimate().value == pytest.approx(plain, abs=0.01)


def test_a_ratio_is_of_one_label(rng):
    study = STRONG["same-ratio"](rng)
    study.sources = [
        replace(each, data=each.data.replace({"Y": {0: "alive", 1: "dead"}})) for each in study.sources
    ]
    with pytest.raises(InputError, match="Only one label's ratio"):
        study.estimate()
    assert study.estimate(outcome_value="dead").value == pytest.approx(study.truth, abs=0.05)


def test_a_validation_without_errors_is_not_taken_as_exact():
    sources = [
        Source.prevalence("R", 0.05, size=5000),
        Source.accuracy("R", "Y", sensitivity=1, specificity=1, sizes=(30, 30)),
    ]
    assert dosearch(sources, "P(Y)", "Y -> R", assume="measures(R, Y)").estimate().interval[0] == 0


@pytest.mark.parametrize(
    "name", ["before-and-after", "negative-controls", "misreported-treatment", "instrument"]
)
def test_every_source_of_a_premise_is_used(rng, name):
    study = STRONG[name](rng)
    whole, rows = study.estimate(), study.sources[0]
    study.sources[0] = Source(rows.assign(site=np.arange(len(rows)) % 3), study="site")
    assert study.estimate().interval == pytest.approx(whole.interval, abs=whole.standard_error / 2)
    study.sources[:1] = [rows, rows.sample(frac=1, random_state=0)]
    with pytest.warns(SharedRowsWarning, match="so only that is used"):
        assert study.estimate().standard_error == pytest.approx(whole.standard_error, rel=0.1)


def test_trials_come_first_where_baselines_differ_too(rng):
    study = STRONG["own-baselines"](rng)
    study.sources.append(Source(trial(rng, 900), population="T"))
    effect = study.estimate()
    assert any(
        "read from trial 1, trial 2 and trial 3, and not from input 5" in note for note in effect.notes
    )
    assert (len(effect.routes), len(study.estimate(pool=True).routes)) == (3, 4)


def test_two_trials_of_one_population_are_still_compared_within(rng):
    trials = [
        trial(rng, 600, 0, arms, baseline)[["A", "Y"]] for arms, baseline in (([0, 0, 1], 5), ([0, 1, 1], 0))
    ]
    effect = dosearch(
        list(map(elsewhere, trials)), QUERY, "A -> Y; T -> Y", assume="same_effect(T)"
    ).estimate()
    assert effect.value == pytest.approx(
        np.mean([each.groupby("A").Y.mean().diff()[1] for each in trials]), abs=0.02
    )
