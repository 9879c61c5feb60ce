"""The figures in the prose of the guides are those that their code gives, and agree with other methods."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import Source, dosearch

DOCS = Path(__file__).resolve().parents[1] / "docs"
CODE = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def study(name):
    """The variables of the page's first example, and the page's `prose`."""
    text = (DOCS / name).read_text(encoding="utf-8")
    names = {}
    exec(CODE.search(text)[1], names)
    return SimpleNamespace(**names, prose=" ".join(CODE.sub("", text).split()))


def assert_says(page, phrase, figures, noise=0.0):
    """The page has the phrase, with each figure in place of a #, to its last digit or to within `noise`."""
    found = re.search(r"(-?\d[\d,]*(?:\.\d+)?)".join(map(re.escape, phrase.split("#"))), page.prose)
    assert found, phrase
    for shown, figure in zip(found.groups(), figures, strict=True):
        rounding = 0.5 * 10.0 ** -len(shown.partition(".")[2])
        assert float(shown.replace(",", "")) == pytest.approx(figure, abs=rounding + noise), phrase


def with_interval(estimate):
    return np.array([estimate.value, *estimate.interval])


def test_the_cohort():
    page = study("missing-data.md")
    assert_says(page, "followed # smokers", [len(page.smokers)])
    assert_says(page, "For # of them", [page.smokers["gain"].isna().sum()])
    assert_says(page, "# kg had nobody quit, and # had everybody", page.gain.means.value, noise=0.05)
    assert_says(page, "weight by # kg (95% CI # to #)", with_interval(page.gain), noise=0.1)
    assert with_interval(page.gain) == pytest.approx([3.5, 2.5, 4.5], abs=0.15)  # Hernán and Robins
    assert "Nothing was tested" in str(page.quitting.test_graph())
    hidden = page.gain.sensitivity(["age"])
    assert_says(page, "have to explain #%", [100 * hidden.to_zero], noise=1)
    age = hidden.covariates.loc["age", ["outcome_share", "weight_share"]]
    assert_says(page, "age would explain #% and #%", 100 * age, noise=1)


@pytest.fixture(scope="module")
def trial():
    return study("populations.md")


def test_the_trial(trial):
    assert_says(trial, "hold # of its", [len(trial.patients)])
    assert_says(trial, "death from #% to #%", 100 * trial.with_aids.means.value)
    assert_says(trial, "a risk ratio of # (95% CI # to #)", with_interval(trial.with_aids.risk_ratio), 0.01)
    assert "not rejected" in str(trial.transport.test_graph())


def test_the_trial_in_other_populations(trial):
    arms = Source(trial.patients, ["progressed"], randomized="indinavir")
    races = trial.patients.assign(black=trial.records.raceth == "2")
    by_race = Source(races, ["black", "progressed"], randomized="indinavir", population="T")
    for phrase, sources, graph in [
        ("the ratio is # (# to #)", [arms], "indinavir -> progressed"),
        (
            "by race alone gives # (# to #)",
            [by_race, Source.prevalence("black", 0.45)],
            "T -> black -> progressed <- indinavir",
        ),
    ]:
        effect = dosearch(sources, trial.query, graph).estimate(random_state=0)
        assert_says(trial, phrase, with_interval(effect.risk_ratio), noise=0.03)


def test_the_trial_is_standardised_as_by_hand(trial):
    risks = trial.patients.groupby(["age", "indinavir"], observed=True)["progressed"].mean().unstack()
    by_hand = np.average(risks.loc[trial.ages], axis=0, weights=trial.living["n"])
    assert trial.with_aids.means.value.tolist() == pytest.approx(by_hand)
    assert (risks[1] / risks[0]).idxmin() == "30-39"


def test_the_question_without_a_formula():
    page = study("bounds.md")
    assert page.bounds.sharp and page.vitamin.verify()
    per_thousand = [1000 * page.bounds.lower, 1000 * page.bounds.upper]
    assert per_thousand == pytest.approx([-194.6, 5.4], abs=0.05)  # Balke and Pearl
    harmless = page.vitamin.bounds(monotone="took -> survived")
    assert_says(page, "gives # to #", [1000 * harmless.lower, 1000 * harmless.upper])
    compliers = page.vitamin.estimate(instrument="assigned", random_state=0)
    assert_says(page, "adds # survivors per 1,000 (95% CI # to #)", 1000 * with_interval(compliers), 0.15)


def test_a_survey_of_the_exposure_closes_the_bounds():
    """As populations.md says. The survey's 0.24 is 0.9 of the controls' 0.2 and 0.1 of the cases' 0.6."""
    cells = {"X": [0, 1, 0, 1], "Y": [0, 0, 1, 1], "n": [8000, 2000, 4000, 6000]}
    sources = [Source(pd.DataFrame(cells), selection="S", counts="n"), Source.prevalence("X", 0.24)]
    bounds = dosearch(sources, "P(Y|do(X))", "X -> Y -> S").bounds()
    assert [bounds.lower, bounds.upper] == pytest.approx([0.06 / 0.24 - 0.04 / 0.76] * 2, abs=5e-4)


def test_outside_controls_give_nearly_the_trials_answer():
    page = study("several-studies.md")
    whole = Source(page.men, [*page.baseline, "re78"], randomized="treat")
    own = dosearch([whole], "P(re78|do(treat))", page.graph, transportability="CPS").estimate(random_state=0)
    assert_says(page, "earnings is $# (# to #)", with_interval(page.outside), noise=100)
    assert_says(page, "own controls give $# (# to #)", with_interval(own), noise=100)
    assert abs(page.outside.value - own.value) < own.standard_error / 2
