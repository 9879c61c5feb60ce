"""Agreement with statsmodels' standardisation on NHEFS, as the causaldata package ships it."""

import pytest
import statsmodels.formula.api as smf
from causaldata import nhefs_complete
from sklearn.linear_model import LinearRegression, LogisticRegression

from dosearch_bridge import Source, dosearch

NUMBERS = ["age", "smokeintensity", "smokeyrs", "wt71"]
LABELS = ["sex", "race", "education", "exercise", "active"]
TERMS = " + ".join(NUMBERS + [f"C({name})" for name in LABELS])


@pytest.mark.filterwarnings("error::dosearch_bridge.DosearchWarning")
@pytest.mark.parametrize(
    ("outcome", "fit", "join", "options"),
    [
        ("wt82_71", smf.ols, "*", {}),
        ("wt82_71", smf.ols, "+", {"regressor": LinearRegression()}),
        (
            "death",
            smf.logit,
            "+",
            {"classifier": LogisticRegression(C=1e20, solver="newton-cholesky", tol=1e-12)},
        ),
    ],
)
def test_quitting_smoking(outcome, fit, join, options):
    people = nhefs_complete.load_pandas().data[["qsmk", outcome, *NUMBERS, *LABELS]]
    people = people.astype(dict.fromkeys(["qsmk", outcome, *NUMBERS], float))
    model = fit(f"{outcome} ~ qsmk {join} ({TERMS})", people).fit(disp=0)
    expected = [model.predict(people.assign(qsmk=value)).mean() for value in (0, 1)]
    edges = [f"{name} -> {child}" for name in NUMBERS + LABELS for child in ("qsmk", outcome)]
    graph = "\n".join([*edges, f"qsmk -> {outcome}"])
    effect = dosearch([Source(people)], f"P({outcome}|do(qsmk))", graph).estimate(bootstrap=0, **options)
    assert effect.means.value.tolist() == pytest.approx(expected, abs=1e-9)
