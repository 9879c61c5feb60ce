"""The flags that choose the estimator, describe the design, and ask for further results."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from dosearch_bridge import Source, dosearch
from dosearch_bridge._cli import main

GRAPH, EFFECT, BY_SEX = "Z -> X -> Y; Z -> Y; S -> Y", "P(Y|do(X))", "P(Y|do(X),S)"


def people(n=1200):
    """The effect is 1 for women and 2 for men."""
    rng = np.random.default_rng(0)
    z, sex = rng.uniform(-2, 2, n), rng.choice(["f", "m"], n)
    x = rng.binomial(1, special.expit(0.7 * z**2 - 1))
    return pd.DataFrame(
        {"Z": z, "S": sex, "X": x, "Y": x * (1 + (sex == "m")) + z**2 + rng.normal(0, 0.5, n)}
    )


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Gives the JSON of the estimate, or else the error; with `text`, all that was printed."""
    monkeypatch.chdir(tmp_path)

    def call(frames, *flags, graph=GRAPH, query=EFFECT, text=False):
        arguments = ["--graph", graph, "--query", query, *flags]
        for number, frame in enumerate(frames if isinstance(frames, list) else [frames]):
            frame.to_csv(f"{number}.csv", index=False)
            arguments += ["--estimate", f"{number}.csv"]
        code = main(arguments if text else [*arguments, "--format", "json"])
        printed = capsys.readouterr()
        if text:
            return printed
        document = json.loads(printed.out)
        assert bool(code) == ("error" in document)
        return document.get("error") or document["estimate"]

    return call


def rows(records, quantity="difference"):
    return pd.DataFrame(records).query("quantity == @quantity")


def assert_near(found, truth, widest):
    assert len(found) and (found.standard_error < widest).all()
    assert ((found.estimate - truth).abs() < 3.5 * found.standard_error).all()


def test_the_default_is_doubly_robust_and_the_json_keeps_its_keys(run):
    estimate = run(people())
    old = ["treatment_value", "control_value", "confidence_level", "draws", "results", "factors", "checks"]
    assert list(estimate) == [*old, "notes", "method", "formula"]
    assert estimate["method"] == "doubly_robust"
    assert_near(rows(estimate["results"]), 1.5, widest=0.06)


def test_method_and_adjust(run):
    frame = people().assign(Z=lambda f: 1 * (f.Z.abs() > 1), Y=lambda f: 1 * (f.Y > 2))
    for covariates in (["Z"], ["Z", "S"]):
        estimate = run(frame, "--method", "counts", *(f"--adjust={name}" for name in covariates))
        cells = frame.groupby(["X", *covariates]).Y.mean()
        truth = ((cells[1] - cells[0]) * frame.groupby(covariates).size()).sum() / len(frame)
        assert (estimate["method"], rows(estimate["results"]).estimate.item()) == (
            "counts",
            pytest.approx(truth),
        )
    crude = run(frame, "--adjust", "", graph="X -> Y; Z -> Y")
    assert rows(crude["results"]).estimate.item() == pytest.approx(frame.groupby("X").Y.mean().diff()[1])


def test_naming_one_column_continuous_leaves_the_others_alone(run):
    assert "Taken as continuous: Y, Z." in run(people(300), "--continuous", "Y")["notes"]


def test_strata_narrow_the_interval_as_the_textbook_says(run):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": np.repeat(["01", "1"], 400), "wave": [1, 2] * 400})
    frame["Y"] = 10 * (frame.area == "1") + 5 * frame.wave + rng.normal(size=800)
    error = np.sqrt(frame.groupby(["area", "wave"]).Y.var().mean() / 800)
    estimate = run(frame, "--strata", "area", "--strata", "wave", graph="Y", query="P(Y)")
    assert rows(estimate["results"], "mean").standard_error.item() == pytest.approx(error, rel=0.05)


def test_a_stratum_may_be_a_variable_too(run):
    frame = people(400)
    source = Source(frame, strata="S")
    expected = dosearch("P(S,X,Y,Z)", BY_SEX, GRAPH).estimate([source], random_state=0)
    found = rows(run(frame, "--strata", "S", "--seed", "0", query=BY_SEX)["results"])
    assert found.standard_error.tolist() == pytest.approx(expected.standard_error.tolist())


def test_a_trial_randomized_within_sites_beside_a_survey_with_that_column(run):
    """X has no effect, but the site with the higher risk treats more of its patients."""
    cells = {"site": [1, 1, 2, 2], "X": [0, 1, 0, 1], "Y": [0, 0, 1, 1], "n": [80, 20, 20, 80]}
    frames = [pd.DataFrame(cells), pd.DataFrame({"site": [1, 2], "W": [0, 1], "n": 5})]
    flags = ("--data", EFFECT, "--data", "P(W)", "--counts", "n")
    for design, difference in (((), 0.6), (("--randomized-within", "site"), 0)):
        estimate = run(frames, *flags, *design, graph="X -> Y; W")
        assert rows(estimate["results"]).estimate.item() == pytest.approx(difference)


def test_every_level_against_a_reference(run):
    frame = pd.DataFrame({"X": list("abc") * 50, "Y": [0, 1, 3] * 50})
    found = rows(run(frame, "--control-value", "b", graph="X -> Y")["results"])
    assert dict(zip(found.X, found.estimate, strict=True)) == pytest.approx({"a": -1, "c": 2})


def test_the_difference_between_subgroups(run):
    found = pd.DataFrame(run(people(), "--against", "S=f", query=BY_SEX)["against"])
    assert found[["quantity", "S"]].to_numpy().tolist() == [["difference against reference", "m"]]
    assert_near(found, 1, widest=0.1)


def test_effects_on_quantiles_and_their_differences(run):
    """Treatment doubles the spread, so it adds the standard normal's quantile to each quantile."""
    x = np.arange(4000) % 2
    frame = pd.DataFrame({"X": x, "Y": (1 + x) * np.random.default_rng(0).normal(size=4000)})
    estimate = run(frame, "--show", "quantiles", "--against", "quantile=0.25", graph="X -> Y")
    effects, others = rows(estimate["quantiles"], "quantile difference"), pd.DataFrame(estimate["against"])
    assert (len(effects), len(others)) == (5, 4)
    assert_near(effects, stats.norm.ppf(effects["quantile"]), widest=0.15)
    assert_near(others, stats.norm.ppf(others["quantile"]) - stats.norm.ppf(0.25), widest=0.17)


def test_the_dose_response_curve(run, tmp_path):
    z, noise, error = np.random.default_rng(0).normal(size=(3, 1500))
    frame = pd.DataFrame({"Z": z, "X": z / 2 + noise}).assign(Y=lambda f: f.X**2 + z + error)
    flags = ("--show", "curve", "--plot", "curve=c.png", "--table", "t.csv")
    curve = pd.DataFrame(run(frame, *flags, graph="Z -> X -> Y; Z -> Y")["curve"])
    assert_near(curve, curve.X**2, widest=0.3)
    assert (curve.band_lower < curve.lower).all() and (curve.upper < curve.band_upper).all()
    assert rows(pd.read_csv("t.csv"), "curve").band_upper.tolist() == pytest.approx(curve.band_upper.tolist())
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_the_effect_along_a_continuous_condition(run):
    frame = people().assign(S=np.linspace(0, 1, 1200))
    frame["Y"] = frame.X * frame.S + frame.Z**2 + np.random.default_rng(1).normal(0, 0.5, 1200)
    estimate = run(frame, "--show", "curve", query=BY_SEX)
    assert rows(estimate["results"]).S.tolist() == pytest.approx([0.5])
    curve = pd.DataFrame(estimate["curve"])
    assert_near(curve, curve.S, widest=0.18)


def test_the_saved_weights_are_those_of_the_diagnostics(run):
    frame = people()
    overlap = run(frame, "--show", "diagnostics", "--save-weights", "w.csv")["diagnostics"]["overlap"]
    weights = pd.read_csv("w.csv", index_col="row")
    assert weights.index.tolist() == list(range(2, len(frame) + 2))
    for arm in (0, 1):
        own = weights[f"X = {arm}"].to_numpy()
        assert ((own > 0) == (arm == frame.X)).all()
        assert np.average(frame.Z**2, weights=own) == pytest.approx((frame.Z**2).mean(), abs=0.1)
        size = next(row["effective_n"] for row in overlap if (row["step"], row["at"]) == ("Y", f"X = {arm}"))
        assert own.sum() ** 2 / (own**2).sum() == pytest.approx(size)


def test_a_seed_repeats_everything_and_progress_changes_nothing(run, tmp_path):
    flags = ["--show=diagnostics", "--show=quantiles", "--against=S=f", "--table=t.csv", "--seed=1"]
    flags += ["--plot=diagnostics=d.svg", "--plot=estimates=e.pdf"]
    outputs = []
    for more in ([], ["--progress", "--jobs=1"]):
        printed = run(people(400), *flags, *more, query=BY_SEX, text=True)
        assert ("Fitting" in printed.err) == bool(more)
        outputs.append(
            [printed.out, *((tmp_path / name).read_bytes() for name in ("t.csv", "d.svg", "e.pdf"))]
        )
    assert outputs[0] == outputs[1]
    assert all(
        title in outputs[0][0] for title in ("Quantiles", "Each against S = 'f'", "Overlap", "Balance")
    )


@pytest.mark.parametrize("name", ["outcome", "estimate", "quantile"])
def test_a_variable_may_be_called_like_a_column_of_the_results(run, name):
    frame, query = people(400).rename(columns={"S": name}), f"P(Y|do(X),{name})"
    flags = ("--against", f"{name}=f", "--show", "quantiles", "--table", "t.csv")
    first = run(frame, *flags, graph=GRAPH.replace("S", name), query=query)["against"][0]
    assert (first["outcome"], first.get(f"{name}_value", first[name])) == ("Y", "m")
    assert first["estimate"] == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--adjust", "S"], "back-door path open"),
        (["--adjust", "z"], "--adjust names 'z'"),
        (["--method", "counts"], "name the column in --labels"),
        (["--strata", "area"], "--strata names 'area', but no file"),
        (["--randomized-within", "S"], "no file with that column is a trial"),
        (["--against", "S"], "takes NAME=VALUE"),
        (["--against", "S=f"], "P(Y|do(X),S)"),
        (["--against", "S=f", "--against", "S=m"], "gives S twice"),
        (["--against", "X=0"], "Give --control-value alone"),
        (["--against", "quantile=0.5"], "Add --show quantiles"),
        (["--show", "curve"], "needs a continuous treatment or condition"),
        (["--plot", "forest=a.png"], "one of estimates, curve, diagnostics"),
    ],
)
def test_what_cannot_be_done_is_named(run, flags, message):
    assert message in run(people(200), *flags)


def test_messages_name_flags_and_not_arguments(run):
    frame = people(200)
    assert run(frame, "--treatment-value", "2").startswith("--treatment-value is '2'")
    assert run(frame, "--seed=-1").startswith("--seed must be")


def test_a_batch_overwrites_no_file(tmp_path, capsys):
    (tmp_path / "two.jsonl").write_text("{}\n{}\n")
    for flag in ("--plot=curve=c.png", "--save-weights=w.csv"):
        assert main(["--batch", str(tmp_path / "two.jsonl"), flag]) == 2
        assert "would overwrite" in capsys.readouterr().err


def test_the_graph_is_tested_before_the_estimate(run, tmp_path, capsys):
    frame = people(600)
    frame.to_csv("people.csv", index=False)

    def tested(graph, *flags):
        flags = ["--test-graph", "--estimate", "people.csv", "--format", "json", "--seed", "0", *flags]
        return main(["--graph", graph, "--query", EFFECT, *flags]), json.loads(capsys.readouterr().out)

    code, document = tested("Z -> X -> Y; S -> Y", "--plot", "tests=tests.svg")
    assert (code, document["graph_test"]["tests"][0]["test"]) == (8, "Y ⊥ Z | S, X")
    assert document["graph_test"]["explanations"][0]["change"] == "Z -> Y"
    assert "estimate" in document and "Y ⊥ Z" in (tmp_path / "tests.svg").read_text(encoding="utf-8")
    code, document = tested(f"{GRAPH}; X <-> Y", "--significance-level", "0.01")
    assert (code, document["graph_test"]["rejected"], document["graph_test"]["tested"]) == (3, False, 2)
    assert "error" not in document
    assert "needs --test-graph" in run(frame, "--significance-level", "0.1", text=True).err


def test_routes_are_pooled(run):
    frame = people(800).assign(Y=lambda rows: rows.Y > 2)[["S", "X", "Y"]]
    inputs = ["--data", "P(S,Y|do(X))", "--data", "P(S,X,Y)"]
    document = run([frame[:200], frame[200:]], "--pool", *inputs, graph="X -> Y; S -> Y")
    trial, cohort, pooled = document["routes"]
    assert (trial["route"], cohort["route"]) == ("0.csv", "1.csv") and 0 < document["agreement"] <= 1
    assert pooled["estimate"] == pytest.approx(sum(r["weight"] * r["estimate"] for r in (trial, cohort)))


def test_the_advice_on_missing_values_works_as_typed(run):
    frame = pd.DataFrame({"X": [0, 1] * 60, "a b": [0, 1, 1, None, 0] * 24})
    asked = {"graph": 'X -> "a b"', "query": 'P("a b"|do(X))'}
    error = run(frame, **asked)
    assert """pass --missing-data '"R_a b" : "a b"', and write "a b*" and "R_a b" in --data""" in error
    assert run(frame, "--missing-data", '"R_a b" : "a b"', "--data", 'P(X,"a b*","R_a b")', **asked)[
        "results"
    ]


def test_a_node_that_the_file_lacks_is_sent_to_the_inputs(run):
    assert "'Z, S, X, Y'. If the file is right, list what it measures" in run(people(9), graph="U -> X -> Y")


@pytest.mark.parametrize("flags", [["--graph", "X -> Y", "--data"], ["--graph", "X -> Y"], []])
def test_a_data_file_in_another_place_is_sent_to_its_flag(tmp_path, capsys, flags):
    people(9).to_csv(tmp_path / "cohort.csv", index=False)
    assert main(["--query", EFFECT, *flags, str(tmp_path / "cohort.csv")]) == 2
    assert "--estimate" in capsys.readouterr().err
