"""Studies with single arms, many trials and published tables, each with its true effect."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from dosearch_bridge import Source, dosearch

QUERY, GRAPH = "P(Y|do(A))", "T -> age -> Y; T -> late -> Y; A -> Y"
OVER_TIME = "P(Y(t)|do(A))", GRAPH.replace("Y", "Y(t)")
HORIZON, MANY = 12, 1_000_000


@dataclass
class Study:
    sources: list
    truth: float
    query: str = QUERY
    graph: str = GRAPH
    options: dict = field(default_factory=dict)

    @property
    def estimand(self):
        return dosearch(self.sources, self.query, self.graph)

    def estimate(self, **options):
        return self.estimand.estimate(**{"random_state": 0} | self.options | options)


def people(rng, n, shift=0.0):
    return pd.DataFrame({"age": rng.normal(shift, 1, n), "late": 1 * (rng.random(n) < expit(shift - 0.5))})


def mean(rows, arm):
    """Each arm's effect varies with both covariates, and not in a straight line."""
    gain = 0.5 + 0.5 * np.tanh(rows.age) + 0.4 * rows.late
    return np.sin(rows.age) + 0.3 * rows.age**2 + 0.5 * rows.late + np.sqrt(arm) * gain


def risk(rows, arm):
    return expit(-3 + 0.6 * rows.age + 0.5 * rows.late - 0.7 * arm)


def hazard(rows, arm):
    return expit(-2.8 + 0.5 * np.tanh(rows.age) + 0.5 * rows.late - arm * (0.5 + 0.3 * rows.age))


def by_horizon(rows, arm):
    return 1 - (1 - hazard(rows, arm)) ** HORIZON


@cache
def truth(outcome=mean, arm=1, control=0):
    rows = people(np.random.default_rng(0), MANY)
    return float((outcome(rows, arm) - outcome(rows, control)).mean())


def trial(rng, n, shift=0.0, arms=(0, 1), baseline=0.0, gain=0.0):
    rows = people(rng, n, shift).assign(A=rng.choice(arms, n))
    return rows.assign(Y=mean(rows, rows.A) + baseline + gain * (rows.A > 0) + rng.normal(size=n))


def followed(rng, n, shift=0.0, arms=(0, 1), months=HORIZON):
    """The old are lost sooner."""
    rows = people(rng, n, shift).assign(A=rng.choice(arms, n))
    event, lost = rng.geometric(hazard(rows, rows.A)), rng.geometric(expit(-4 + 0.5 * rows.age))
    end = np.minimum(lost, months)
    return rows.assign(months=np.minimum(event, end), Y=1 * (event <= end))


def here(rows, **design):
    return Source(rows, randomized="A", **design)


def elsewhere(rows, **design):
    return Source(rows, randomized="A", population="T", **design)


def in_one_frame(trials, **design):
    rows = pd.concat(trials, keys=range(1, len(trials) + 1), names=["trial"]).reset_index(level=0)
    return elsewhere(rows, study="trial", **design)


def shifts(rng, count):
    return rng.uniform(-0.6, 0.6, count)


def far_controls(rng):
    """Their mean age is 1.3 standard deviations higher."""
    return Study([here(trial(rng, 500, 0, [1])), elsewhere(trial(rng, 3000, 1.3, [0]))], truth())


def young_and_old(rng):
    """Neither trial alone covers the population."""
    young, old = (trial(rng, 2000).query(rule) for rule in ("age < 0.2", "age > -0.2"))
    return Study([in_one_frame([young, old]), people(rng, 2000)], truth())


def network(rng):
    """No trial compares 3 with 1, nor has either of them with the same third arm."""
    arms = [(0, 1), (0, 1), (0, 2), (2, 3)]
    trials = [trial(rng, 600, shift, own) for shift, own in zip(shifts(rng, 4), arms, strict=True)]
    options = {"treatment_value": 3, "control_value": 1}
    return Study([in_one_frame(trials), people(rng, 2000)], truth(mean, 3, 1), options=options)


def thirty_small(rng):
    return Study([in_one_frame([trial(rng, 40, s) for s in shifts(rng, 30)]), people(rng, 2000)], truth())


def rare_events(rng):
    """Some arms have none."""
    trials = [trial(rng, 150, shift) for shift in shifts(rng, 8)]
    trials = [rows.assign(Y=1 * (rng.random(len(rows)) < risk(rows, rows.A))) for rows in trials]
    return Study([in_one_frame(trials), people(rng, 2000)], truth(risk))


def effects_differ(rng, spread=0.3):
    """Each trial's effect departs from the truth at random."""
    trials = [trial(rng, 500, shift, gain=spread * rng.normal()) for shift in shifts(rng, 6)]
    return Study([in_one_frame(trials), people(rng, 2000)], truth())


def effects_differ_a_little(rng):
    """By as much as one trial's standard error, which the test often misses."""
    return effects_differ(rng, 0.1)


def one_trial_is_off(rng):
    trials = [trial(rng, 500, s, gain=0.8 * (place == 0)) for place, s in enumerate(shifts(rng, 5))]
    return Study([in_one_frame(trials), people(rng, 2000)], truth())


def baselines_differ(rng):
    """And so do the allocations, so that a comparison across trials would be confounded."""
    arms = [(0, 1, 1, 1), (0, 1), (0, 0, 0, 1)] * 2
    trials = [trial(rng, 500, s, own, rng.normal()) for s, own in zip(shifts(rng, 6), arms, strict=True)]
    return Study([in_one_frame(trials), people(rng, 2000)], truth())


def borrowed_controls_are_off(rng):
    controls = elsewhere(trial(rng, 3000, 0.5, [0], baseline=0.6))
    return Study([here(trial(rng, 750, 0, [0, 1, 1, 1])), controls], truth())


def skewed_quartiles(rng):
    """The paper gives the quartiles of a marker whose logarithm acts."""
    ours, theirs = (rows.assign(age=np.exp(rows.age)) for rows in (trial(rng, 2000, 0.5), people(rng, 400)))
    quartiles = {"age": theirs.age.quantile([0.25, 0.5, 0.75]).round(2).tolist()}
    paper = Source.summary(counts=400, quartiles=quartiles, shares={"late": round(theirs.late.mean(), 2)})
    return Study([elsewhere(ours), paper], truth())


def published_arm(rng):
    """Our one arm, against a paper's."""
    theirs = trial(rng, 400, 0, [0])
    table = {"n": len(theirs), **theirs.mean(), "age_sd": theirs.age.std(), "Y_sd": theirs.Y.std()}
    paper = Source.summary(table, counts="n", sds={"age": "age_sd", "Y": "Y_sd"}, randomized="A")
    return Study([elsewhere(trial(rng, 600, 0.5, [1])), paper], truth())


TIMES = {"duration": "months", "event": "Y"}
AT_HORIZON = {"at": {"t": [HORIZON]}}


def survival_with_outside_controls(rng):
    sources = [here(followed(rng, 400, 0, [1]), **TIMES), elsewhere(followed(rng, 2000, 0.6, [0]), **TIMES)]
    return Study(sources, truth(by_horizon), *OVER_TIME, AT_HORIZON)


def survival_in_four_trials(rng):
    trials = in_one_frame([followed(rng, 400, shift) for shift in shifts(rng, 4)], **TIMES)
    return Study([trials, people(rng, 2000)], truth(by_horizon), *OVER_TIME, AT_HORIZON)


def survival_in_a_published_population(rng):
    theirs = people(rng, 400)
    paper = Source.summary(counts=400, means=theirs.mean().to_dict(), sds={"age": theirs.age.std()})
    return Study(
        [elsewhere(followed(rng, 1500, 0.5), **TIMES), paper], truth(by_horizon), *OVER_TIME, AT_HORIZON
    )


DESIGNS = {
    design.__name__.replace("_", "-"): design
    for design in (
        far_controls,
        young_and_old,
        network,
        thirty_small,
        rare_events,
        effects_differ,
        effects_differ_a_little,
        one_trial_is_off,
        baselines_differ,
        borrowed_controls_are_off,
        skewed_quartiles,
        published_arm,
        survival_with_outside_controls,
        survival_in_four_trials,
        survival_in_a_published_population,
    )
}
