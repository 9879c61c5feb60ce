"""Studies that need an assumption beyond the graph, each with its true effect. Most have a weak version."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit
from study_worlds import GRAPH, elsewhere, here, in_one_frame, people, trial, truth

from dosearch_bridge import Source, dosearch

MANY = 400_000


@dataclass
class Study:
    sources: list
    truth: float
    graph: str
    assume: str
    query: str = "P(Y|do(A))"
    problem: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)

    @property
    def estimand(self):
        return dosearch(self.sources, self.query, self.graph, assume=self.assume, **self.problem)

    def estimate(self, **options):
        return self.estimand.estimate(**{"random_state": 0} | self.options | options)


def coin(rng, chance):
    return 1 * (rng.random(len(chance)) < chance)


def own_baselines(rng, n=400):
    """The allocations differ too, so that a comparison across trials would be confounded."""
    designs = [(-0.4, (0, 0, 1), -2), (0.1, (0, 1), 0), (0.5, (0, 1, 1), 3)]
    trials = [trial(rng, n, shift, arms, baseline) for shift, arms, baseline in designs]
    return Study([in_one_frame(trials), people(rng, 1500)], truth(), GRAPH + "; T -> Y", "same_effect(T)")


def anchored(rng):
    """A hidden cause makes the baselines differ."""
    sources = [here(trial(rng, 800, 0, [0, 2])), elsewhere(trial(rng, 800, 0.4, [0, 1], baseline=2))]
    arms = {"treatment_value": 1, "control_value": 2}
    return Study(sources, truth(arm=1, control=2), GRAPH + "; T -> U -> Y", "same_effect(T)", options=arms)


def same_ratio(rng, rate=1.0):
    """A trial among people at lower risk, and a registry of the untreated."""

    def risk(rows, arm):
        return 0.5 * expit(rows.age + rows.late - 0.5) * np.where(arm, 0.5 + 0.3 * rows.late, 1)

    rows, registry = people(rng, 4000, -0.3).assign(A=rng.integers(0, 2, 4000)), people(rng, 3000).assign(A=0)
    rows["Y"], registry["Y"] = coin(rng, 0.6 * rate * risk(rows, rows.A)), coin(rng, risk(registry, 0))
    everybody = people(rng, MANY)
    true = float((risk(everybody, 1) - risk(everybody, 0)).mean())
    return Study([elsewhere(rows), here(registry)], true, GRAPH + "; T -> Y", "same_effect(T, ratio)")


def before_and_after(rng, treated=0.0, early_trend=0.0):
    """Skewed outcomes, in three periods."""

    def draw(n):
        rows, u = people(rng, n), rng.exponential(size=n)
        rows["A"], rows["gain"] = (
            coin(rng, expit(treated + 0.5 * rows.age + u - 1.5)),
            1 + 0.5 * u + rows.late,
        )
        for period, name in enumerate(["Y_1", "Y0", "Y"]):
            rows[name] = 2 * u + period * np.abs(rows.age) + rng.exponential(size=n)
        return rows.eval(f"Y = Y + A * gain\nY_1 = Y_1 - {early_trend} * A")

    graph = "age -> A -> Y; late -> Y; U -> A; " + "; ".join(
        f"age -> {y}; U -> {y}" for y in ("Y_1", "Y0", "Y")
    )
    true = draw(MANY).query("A == 1").gain.mean()
    return Study([draw(2000).drop(columns="gain")], true, graph, "parallel_trends(Y_1, Y0, Y)", "ATT(Y, A)")


def negative_controls(rng, strength=1.0):
    """The confounder changes the effect too, and the first proxy has three labels."""
    rows, u = people(rng, 3000), rng.normal(size=3000)
    rows["Z"] = pd.cut(
        strength * u + rng.normal(size=3000), [-9, -0.6, 0.6, 9], labels=["low", "mid", "high"]
    )
    rows["N"] = u + np.sin(rows.age) + rng.normal(size=3000)
    rows["A"] = coin(rng, expit(0.7 * u + 0.4 * rows.age))
    rows["Y"] = rows.age**2 + u + rows.A * (1 + 0.5 * u) + rng.normal(size=3000)
    graph = "U -> Z; U -> N; U -> A -> Y; U -> Y; age -> A; age -> N; age -> Y"
    return Study([rows.drop(columns="late")], 1, graph, "proxies(Z, N)")


def misreported(rng, role="A", gap=0.7):
    """The variable in this role is known only by its record, and a small study has both."""
    rows = people(rng, 3000)
    rows["A"] = coin(rng, expit(0.5 * rows.age + 1.2 * rows.late - 0.5))
    rows["Y"] = coin(rng, 0.1 + 0.25 * rows.A + 0.3 * rows.late + 0.2 * expit(2 * rows.age))
    known = coin(rng, np.full(800, 0.5))
    validation = pd.DataFrame({role: known, "R": coin(rng, 0.15 + gap * known)})
    rows["R"] = coin(rng, 0.15 + gap * rows.pop(role))
    graph = f"age -> A -> Y; late -> A; age -> Y; late -> Y; {role} -> R"
    return Study([rows, Source(validation, fixed=role)], 0.25, graph, f"measures(R, {role})")


def instrumented(rng, strength=0.6, labels=False, samples=1):
    def draw(n):
        rows, u = people(rng, n), rng.normal(size=n)
        z = 0.5 * rows.age + rng.normal(size=n)
        rows["Z"] = pd.cut(z, [-9, -1, 0, 1, 9], labels=list("cadb")).astype(str) if labels else z
        push = rows.Z.map({"c": -1, "a": 1, "d": -1, "b": 1}) if labels else z
        rows["A"] = strength * push + np.cos(rows.age) + u + rng.normal(size=n)
        return rows.assign(Y=0.5 * rows.A + rows.age**2 + 2 * u + rng.exponential(size=n)).drop(
            columns="late"
        )

    sources = [draw(2000)] if samples == 1 else [draw(2000).drop(columns=name) for name in "YA"]
    graph, doses = (
        "age -> Z -> A -> Y; age -> A; age -> Y; A <-> Y",
        {"treatment_value": 3, "control_value": 1},
    )
    return Study(sources, 1, graph, "constant_effect(A, Y)", options=doses)


STRONG = {
    "own-baselines": own_baselines,
    "anchored": anchored,
    "same-ratio": same_ratio,
    "before-and-after": before_and_after,
    "negative-controls": negative_controls,
    "misreported-treatment": misreported,
    "misreported-outcome": partial(misreported, role="Y"),
    "misreported-confounder": partial(misreported, role="late"),
    "instrument": instrumented,
    "instrument-with-labels": partial(instrumented, labels=True),
    "instrument-in-two-samples": partial(instrumented, samples=2),
}
WEAK = {
    "small-trials": partial(own_baselines, n=50),
    "ratio-of-few-events": partial(same_ratio, rate=0.1),
    "few-treated": partial(before_and_after, treated=-3.2),
    "weak-proxies": partial(negative_controls, strength=0.08),
    "weak-record-of-treatment": partial(misreported, gap=0.08),
    "weak-record-of-outcome": partial(misreported, role="Y", gap=0.08),
    "weak-record-of-confounder": partial(misreported, role="late", gap=0.08),
    "weak-instrument": partial(instrumented, strength=0.05),
    "weak-instrument-with-labels": partial(instrumented, strength=0.05, labels=True),
}
DESIGNS = STRONG | WEAK
