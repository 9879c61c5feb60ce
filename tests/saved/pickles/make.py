"""Pickles everything that the public API hands out, and records the values that each pickle must give.

Run it with a release installed, from outside the checkout: `python make.py FOLDER`. Use the oldest pandas,
numpy, scikit-learn, DoWhy and pgmpy that the release supports, since those read only older pickles of theirs.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from dowhy import CausalModel
from observe import observe
from pgmpy.base import DAG
from sklearn.linear_model import LinearRegression

from dosearch_bridge import Estimand, Source, Status, dosearch, dosearch_graphs, errors, model
from dosearch_bridge.adapters import DosearchInference, PgmpyIdentifier, read_graph, to_dosearch
from dosearch_bridge.adapters.dowhy import DosearchEstimator, DosearchIdentifier

JSON_FILES = Path(__file__).parents[1] / "v1"
EFFECT = "P(Y|do(X))"
BACK_DOOR, FRONT_DOOR, BOW = "Z -> X -> Y; Z -> Y", "X -> Z -> Y; X <-> Y", "X -> Y; X <-> Y"


def people(rows=120, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.binomial(1, 0.5, rows)
    x = rng.binomial(1, 0.3 + 0.4 * z)
    y = rng.binomial(1, 0.2 + 0.3 * x + 0.3 * z)
    return pd.DataFrame({"Z": z, "X": x, "Y": y}, dtype="int8")


def survey():
    frame = people(seed=1).assign(weight=np.tile([1.0, 2.0, 0.5], 40), village=np.arange(120) // 3)
    return Source(frame, weights="weight", cluster="village", name="survey")


def plain_data():
    estimands = {path.stem: Estimand.load(path) for path in sorted(JSON_FILES.glob("estimand-*.json"))}
    searched = dosearch("P(X,Y,Z)", EFFECT, FRONT_DOOR)
    control = {"draw_all": True, "benchmark_rules": True, "md_sym": "on"}
    explored = dosearch("P(X,Y,Z)", EFFECT, BACK_DOOR, control=control)
    problem = model.Problem.load(JSON_FILES / "problem.json")
    return {
        "estimands": [searched, explored, *estimands.values()],
        "answers": [
            model.Answer(e.problem, e.status, e.expression, e.derivation, e.witness, e.reason, e.report)
            for e in (searched, estimands["estimand-thicket"])
        ],
        "problem": problem,
        "graph": read_graph(JSON_FILES / "graph.json"),
        "distribution": model.Distribution(("Y", "R"), ("X",), ("Z",), (("R", 1),)),
        "expressions": [e.expression for e in estimands.values() if e.expression],
        "derivation": searched.derivation,
        "witnesses": [e.witness for e in estimands.values() if e.witness],
        "report": explored.report,
        "statuses-and-rules": [*Status, *model.Rule],
        "r-arguments": to_dosearch(BACK_DOOR, data="P(X,Y,Z)", query=EFFECT),
        "errors": [
            *(getattr(errors, name)("the message") for name in errors.__all__),
            errors.InputError("the message", 3, 7),
        ],
    }


def advice():
    bow, front_door = dosearch("P(X,Y)", EFFECT, BOW), dosearch("P(X,Y,Z)", EFFECT, FRONT_DOOR)
    return {
        "counterexample": bow.counterexample(),
        "suggestions": dosearch("P(X,Y)", EFFECT, BACK_DOOR + "; X <-> Z").suggest(),
        "suggestions-with-sources": dosearch([survey()], EFFECT, BACK_DOOR + "; X <-> Y").suggest(limit=1),
        "adjustment-sets": dosearch(None, EFFECT, BACK_DOOR).adjustment_sets(),
        "implications": (implied := dosearch(None, EFFECT, "X -> Z -> Y").implications(), implied[0]),
        "instruments": dosearch(None, EFFECT, "Z -> X -> Y; X <-> Y; Z -> S -> Y").instruments(),
        "fragility": front_door.fragility(),
        "explanation": front_door.explain(),
        "pictures": [bow.draw_graph(), front_door.draw_derivation()],
    }


def numbers():
    frame, rng = people(), np.random.default_rng(2)
    measured = frame.assign(Y=frame.X + frame.Z + rng.normal(size=len(frame)))
    counted = frame.value_counts().rename("n").reset_index()
    shares = frame.value_counts(normalize=True).sort_index()
    with_missing = frame.assign(Y=frame.Y.where(rng.random(len(frame)) < 0.8))
    back_door = dosearch("P(X,Y,Z)", EFFECT, BACK_DOOR)
    two_sources = {"clinic": Source(frame, fixed=["X", "Z"]), "survey": survey()}
    by_name = dosearch({"cohort": "P(Y,Z|X)", "census": "P(X,Z)"}, EFFECT, BACK_DOOR)
    arms = [
        Source(people(seed=5), randomized="X", population="T"),
        Source(frame.query("X == 0"), randomized="X", population="T"),
        Source.summary(counts=300, shares={"Z": 0.4}),
    ]
    assumed = dosearch("P(X,Y,Z)", EFFECT, "Z -> X -> Y; X <-> Y", assume="constant_effect(X, Y)")
    draws = {"bootstrap": 40, "random_state": 0, "n_jobs": 1}
    of_counts = back_door.estimate([frame], **draws)
    of_models = back_door.estimate([measured], samples=200, **draws)
    grades = frame.assign(
        X=frame.X.map({0: "placebo", 1: "drug"}), Y=(frame.Y + frame.Z).map("abc".__getitem__)
    )
    return {
        "sources": [
            Source(frame),
            survey(),
            Source(counted, counts="n", randomized="X", fixed="Z", population="T", selection="S"),
            Source(shares),
            Source.prevalence("Y", 0.3, size=50, name="register"),
        ],
        "estimands-with-sources": [
            dosearch([frame], EFFECT, BACK_DOOR),
            dosearch([survey()], EFFECT, BACK_DOOR),
            dosearch(two_sources, EFFECT, BACK_DOOR),
            dosearch([Source(shares)], EFFECT, BACK_DOOR),
            dosearch([Source(with_missing)], EFFECT, BACK_DOOR + "; X -> R_Y", missing_data="R_Y : Y"),
        ],
        "estimand-with-names": by_name,
        "estimand-by-arm": (by_arm := dosearch(arms, EFFECT, "T -> Z -> Y; X -> Y"), by_arm.holdings),
        "estimand-assumed": (assumed, assumed.assumed),
        "effect-assumed": (of_assumed := assumed.estimate([frame], **draws), of_assumed.departure()),
        "effect-of-several-studies": by_arm.estimate(**draws),
        "effect-of-counts": of_counts,
        "effect-of-models": of_models,
        "effect-without-draws": back_door.estimate([frame], bootstrap=0),
        "effect-of-two-sources": by_name.estimate({"cohort": frame, "census": people(seed=3)}, **draws),
        "effect-by-stratum": dosearch("P(X,Y,Z)", "P(Y|do(X),Z)", BACK_DOOR).estimate([frame], **draws),
        "effect-without-treatment": dosearch("P(X,Y,Z)", "P(Y)", BACK_DOOR).estimate([frame], **draws),
        "effect-on-categories": back_door.estimate(
            [grades], treatment_value="drug", control_value="placebo", confidence_level=0.9, **draws
        ),
        "effect-with-notes": back_door.estimate([people(rows=30, seed=4)], **draws),
        "quantities": [of_counts.means, of_counts.risk_ratio, of_counts.distribution, of_models.quantiles],
    }


def further_results():
    """What the doubly robust estimator, bounds and the tests of a graph hand out."""
    frame, rng = people(), np.random.default_rng(5)
    measured = frame.assign(Z=frame.Z + rng.normal(size=len(frame)), Y=frame.X + rng.normal(size=len(frame)))
    draws = {"bootstrap": 10, "random_state": 0, "n_jobs": 1}
    robust = dosearch([measured], EFFECT, BACK_DOOR).estimate(**draws)
    trial = Source(people(seed=6), ["Y"], randomized="X", name="trial")
    by_instrument = dosearch([frame], EFFECT, "Z -> X -> Y; X <-> Y")
    answers = dosearch_graphs([frame], EFFECT, BACK_DOOR, maybe=["X <-> Y"])
    return {
        "effect-of-routes": dosearch([trial, frame], EFFECT, BACK_DOOR).estimate(pool=True, **draws),
        "effect-of-mediation": dosearch([frame], "NIE(Y,X,Z)", "X -> Z -> Y; X -> Y").estimate(**draws),
        "effect-among-compliers": by_instrument.estimate(instrument="Z", **draws),
        "diagnostics": robust.diagnostics,
        "sensitivity": robust.sensitivity(),
        "bounds": by_instrument.bounds(random_state=0),
        "graph-test": dosearch([people(rows=400)], EFFECT, "Z -> X -> Y").test_graph(),
        "graph-answers": answers,
        "graph-estimates": answers.estimate(**draws),
        "heterogeneity": robust.heterogeneity(),
        "sensitivity-of-a-risk": dosearch([frame], EFFECT, BACK_DOOR).estimate(**draws).sensitivity(),
        "effect-interventional": dosearch([frame], "IIE(Y,X,Z)", "X -> Z -> Y; X -> Y").estimate(**draws),
        "missingness": model.Missingness([("R_X", "X")]),
    }


def over_time():
    rng = np.random.default_rng(5)
    frame = people(rows=200).drop(columns="Y")
    frame = frame.assign(weeks=rng.integers(1, 5, len(frame)), Y=rng.integers(2, size=len(frame)))
    estimand = dosearch([Source(frame, duration="weeks", event="Y")], "P(Y(t)|do(X))", BACK_DOOR)
    return {
        "estimand-over-time": estimand,
        "proof-over-time": [estimand.problem, *estimand.recursions],
        "effect-over-time": estimand.estimate(bootstrap=40, random_state=0),
    }


def dowhy_objects():
    frame = people()
    measured = frame.assign(Y=frame.X + frame.Z + np.random.default_rng(2).normal(size=len(frame)))
    back_door = "digraph { Z -> X; Z -> Y; X -> Y }"
    adjusted, modelled = (CausalModel(data, "X", "Y", graph=back_door) for data in (frame, measured))
    mediated = CausalModel(frame, "X", "Y", graph="digraph { U -> X; U -> Y; X -> Z; Z -> Y }")
    confounded = CausalModel(frame[["X", "Y"]], "X", "Y", graph="digraph { U -> X; U -> Y; X -> Y }")
    estimands = [each.identify_effect(method="dosearch") for each in (adjusted, mediated, confounded)]
    estimands.append(adjusted.identify_effect(method="dosearch", data=[survey()]))

    def estimate(causal_model, **options):
        estimand = causal_model.identify_effect(method="dosearch")
        options |= {"num_simulations": 40, "random_state": 0, "n_jobs": 1}
        return causal_model.estimate_effect(
            estimand, method_name="dosearch", confidence_intervals=True, method_params=options
        )

    customers = pd.DataFrame(np.random.default_rng(3).normal(size=(len(frame), 2)), columns=["A", "B"])
    varied = CausalModel(measured.join(customers), "X", "Y", graph="digraph { X -> Y; A -> Y; B -> Y }")
    asked = varied.identify_effect(method="dosearch")
    at_rows = varied.estimate_effect(asked, "dosearch", target_units=customers, confidence_intervals=True)
    return {
        "dowhy-estimands": estimands,
        "dowhy-covariates": estimands[1].get_backdoor_variables(),
        "dowhy-identifier": DosearchIdentifier(data=[survey()], control={"warn": False}),
        "dowhy-estimator": DosearchEstimator(estimands[0], random_state=0, n_jobs=1).fit(frame),
        "dowhy-estimate": estimate(mediated),
        "dowhy-estimate-of-models": estimate(modelled, regressor=LinearRegression(), samples=200),
        "dowhy-estimate-at-rows": at_rows,
        "dowhy-model": adjusted,
    }


def pgmpy_objects():
    identifier = PgmpyIdentifier("P(X,Y,Z)", EFFECT, control={"warn": False})
    graph, _ = identifier.identify(DAG([("Z", "X"), ("Z", "Y"), ("X", "Y")]))
    return {
        "pgmpy-identifier": identifier,
        "pgmpy-graph": graph,
        "pgmpy-inference": DosearchInference(graph, [people()]),
    }


def everything():
    return (
        plain_data()
        | advice()
        | numbers()
        | further_results()
        | over_time()
        | dowhy_objects()
        | pgmpy_objects()
    )


def main(folder):
    warnings.simplefilter("ignore")
    folder.mkdir()
    for name, thing in everything().items():
        # This comes first, since a pickle keeps the results of further fits only once they were asked for.
        values = json.dumps(observe(thing), ensure_ascii=False)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
        (folder / f"{name}.json").write_text(values + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
