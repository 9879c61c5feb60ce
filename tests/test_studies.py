"""The figures in docs/studies.md are those that its code gives, and agree with independent methods."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGE = (DOCS / "studies.md").read_text(encoding="utf-8")
CODE = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PROSE = " ".join(CODE.sub("", PAGE).replace("\n> ", " ").split())


def run(snippets):
    """Reports and plots are slow, and test_docs.py runs them, so their lines are left out."""
    names = {}
    exec(re.sub(r"(?m)^\w+\.(report|write_report|plot_risks)\(.*$", "", "\n".join(snippets)), names)
    return SimpleNamespace(**names)


@pytest.fixture(scope="module")
def page():
    return run(CODE.findall(PAGE))


def assert_says(phrase, figures, noise=0.0):
    """The page has the phrase, with each figure in place of a #, to its last digit or to within `noise`."""
    found = re.search(r"(-?\d[\d,]*(?:\.\d+)?)".join(map(re.escape, phrase.split("#"))), PROSE)
    assert found, phrase
    for shown, figure in zip(found.groups(), figures, strict=True):
        rounding = 0.5 * 10.0 ** -len(shown.partition(".")[2])
        assert float(shown.replace(",", "")) == pytest.approx(figure, abs=rounding + noise), phrase


def with_interval(estimate):
    return np.array([estimate.value, *estimate.interval])


def test_the_cohort(page):
    assert_says("followed # smokers", [len(page.smokers)])
    assert_says("For # of them", [page.smokers["gain"].isna().sum()])
    assert_says("| had nobody quit | # | 1.7 | | had everybody quit | # |", page.gain.means.value, noise=0.05)
    for phrase in ("| the effect of quitting | # (# to #) |", "weight by # kg (95% CI # to #)"):
        assert_says(phrase, with_interval(page.gain), noise=0.1)
    assert with_interval(page.gain) == pytest.approx([3.5, 2.5, 4.5], abs=0.15)  # Hernán and Robins
    assert "Nothing was tested" in str(page.quitting.test_graph())
    assert_says("have to explain #%", [100 * page.hidden.to_zero], noise=1)
    age = page.hidden.covariates.loc["age", ["outcome_share", "weight_share"]]
    assert_says("age would explain #% and #%", 100 * age, noise=1)


def test_the_trial(page):
    assert_says("hold # of its", [len(page.patients)])
    for phrase, effect, noise in [
        ("| the trial | # (# to #) |", page.in_trial, 0.03),
        ("| infected in 2006 | # (# to #)", page.infected, 0.03),
        ("| living with AIDS in 2004 | # (# to #)", page.with_aids, 0.01),
        ("a risk ratio of # (95% bootstrap CI # to #)", page.with_aids, 0.01),
    ]:
        assert_says(phrase, with_interval(effect.risk_ratio), noise)
    assert "not rejected" in str(page.transport.test_graph())
    assert_says("death from #% to #%", 100 * page.with_aids.means.value)


def test_the_trial_is_standardised_as_by_hand(page):
    risks = page.patients.groupby(["age", "indinavir"], observed=True)["progressed"].mean().unstack()
    by_hand = np.average(risks.loc[page.ages], axis=0, weights=page.living["n"])
    assert page.with_aids.means.value.tolist() == pytest.approx(by_hand)
    assert (risks[1] / risks[0]).idxmin() == "30 to 39"


def test_the_question_without_a_formula(page):
    bounds, harmless = (1000 * np.array([found.lower, found.upper]) for found in (page.bounds, page.harmless))
    assert page.bounds.sharp
    assert bounds == pytest.approx([-194.6, 5.4], abs=0.05)  # Balke and Pearl
    assert_says("| bounds for all children | # to # |", bounds)
    assert_says("the sharp bounds are # to #", bounds)
    assert_says("harms no child | # to # |", harmless)
    for phrase in ("| among compliers | # (# to #) |", "adds # survivors per 1,000 (95% CI # to #)"):
        assert_says(phrase, 1000 * with_interval(page.compliers), noise=0.15)
    assert page.next_steps[0].kind == "measure" and "access" in page.next_steps[0].estimand.text


def test_outside_controls_give_nearly_the_trials_answer():
    text = (DOCS / "several-studies.md").read_text(encoding="utf-8")
    page = run(CODE.findall(text)[:1])
    shown = re.findall(r"\$([\d,]+) \(([\d,]+) to ([\d,]+)\)", text)
    for effect, figures in zip((page.outside, page.own), shown, strict=True):
        assert [float(each.replace(",", "")) for each in figures] == pytest.approx(
            with_interval(effect), abs=100
        )
    assert abs(page.outside.value - page.own.value) < page.own.standard_error / 2
