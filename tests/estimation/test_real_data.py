"""Quitting smoking in NHEFS, as the causaldata package ships it."""

import pytest
import statsmodels.formula.api as smf
from causaldata import nhefs_complete
from sklearn.linear_model import LinearRegression, LogisticRegression

from dosearch_bridge import Source, dosearch

NUMBERS = ["age", "smokeintensity", "smokeyrs", "wt71"]
LABELS = ["sex", "race", "education", "exercise", "active"]
TERMS = " + ".join(NUMBERS + [f"C({name})" for name in LABELS])


def smokers(outcome):
    people = nhefs_complete.load_pandas().data[["qsmk", outcome, *NUMBERS, *LABELS]]
    people = people.astype(dict.fromkeys(["qsmk", outcome, *NUMBERS], float))
    edges = [f"{name} -> {child}" for name in NUMBERS + LABELS for child in ("qsmk", outcome)]
    return people, dosearch(
        [Source(people)], f"P({outcome}|do(qsmk))", "\n".join([*edges, f"qsmk -> {outcome}"])
    )


@pytest.mark.filterwarnings("error::dosearch_bridge.DosearchWarning")
@pytest.mark.parametrize(
    ("outcome", "fit", "options"),
    [
        ("wt82_71", smf.ols, {"regressor": LinearRegression()}),
        (
            "death",
            smf.logit,
            {"classifier": LogisticRegression(C=1e20, solver="newton-cholesky", tol=1e-12)},
        ),
    ],
)
def test_a_named_model_agrees_with_statsmodels(outcome, fit, options):
    people, estimand = smokers(outcome)
    model = fit(f"{outcome} ~ qsmk + {TERMS}", people).fit(disp=0)
    expected = [model.predict(people.assign(qsmk=value)).mean() for value in (0, 1)]
    assert estimand.estimate(
        method="standardization", bootstrap=0, **options
    ).means.value.tolist() == pytest.approx(expected, abs=1e-9)


@pytest.mark.filterwarnings("error::dosearch_bridge.DosearchWarning")
def test_the_default_agrees_with_the_published_weight_gain():
    """Hernán and Robins (2020, chapter 12) find 3.4 kg, with the interval 2.4 to 4.5."""
    effect = smokers("wt82_71")[1].estimate(random_state=0)
    assert [effect.value, *effect.interval] == pytest.approx([3.4, 2.4, 4.5], abs=0.25)
