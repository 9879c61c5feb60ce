"""Simulation designs that the estimator did not grow up with: some from the literature, some made to be hard.

A design is a function from a random generator to a `Study`. Where it says "after", the formulas follow the
paper in kind, and may differ from it in detail. A truth with no closed form is a mean of two million units.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from corpus import CORPUS
from scipy import special, stats
from scipy.special import expit

from dosearch_bridge import Source, dosearch

POPULATION = 2_000_000
# The covariates of the Infant Health and Development Program are not ours, so they lie beside the corpora.
IHDP = CORPUS.parent / "data" / "ihdp.csv"


class Study(NamedTuple):
    """`confounders` are given if it is a plain adjustment for a 0/1 treatment, which other tools can do."""

    sources: list
    graph: str
    truth: float
    query: str = "P(Y|do(A))"
    contrast: tuple = (1, 0)
    confounders: tuple = ()

    def estimate(self, seed=0):
        treated, control = self.contrast
        estimand = dosearch(self.sources, self.query, self.graph)
        return estimand.estimate(treatment_value=treated, control_value=control, random_state=seed, n_jobs=1)


def adjustment(covariates, treatment, outcome, truth, doses=None, cluster=None):
    frame = pd.DataFrame(covariates).rename(columns=lambda key: key if isinstance(key, str) else f"C{key}")
    names = tuple(frame)
    graph = "; ".join(["A -> Y", *(f"{name} -> {child}" for name in names for child in "AY")])
    frame = frame.assign(A=treatment, Y=outcome)
    if cluster is not None:
        return Study([Source(frame.assign(group=cluster), cluster="group")], graph, truth)
    return Study([frame], graph, truth, contrast=doses or (1, 0), confounders=() if doses else names)


def logistic(rng, log_odds):
    return rng.binomial(1, expit(np.asarray(log_odds)))


def index(columns):
    """Their sum, on the scale of one of them."""
    return columns.sum(axis=1) / np.sqrt(columns.shape[1])


def large_world():
    return np.random.default_rng(2026)


def kang_schafer(rng, n):
    """After Kang and Schafer (2007, Statistical Science 22): only distorted covariates are seen."""
    z1, z2, z3, z4 = rng.normal(size=(4, n))
    seen = [np.exp(z1 / 2), 10 + z2 / (1 + np.exp(z1)), (0.6 + z1 * z3 / 25) ** 3, (20 + z2 + z4) ** 2]
    treated = logistic(rng, -z1 + z2 / 2 - z3 / 4 - z4 / 10)
    outcome = rng.normal(210 + 27.4 * z1 + 13.7 * (z2 + z3 + z4))
    return adjustment(np.column_stack(seen), treated, outcome, 0)


def ihdp(rng):
    """After Hill (2011, JCGS 20), surface B, on real covariates. The truth is that of the sample."""
    table = np.loadtxt(IHDP, delimiter=",")
    treated, covariates = table[:, 0].astype(int), table[:, 5:]
    covariates[:, 13] -= 1  # This one is coded 1 and 2.
    slopes = rng.choice(np.arange(5) / 10, covariates.shape[1], p=[0.6, 0.1, 0.1, 0.1, 0.1])
    without, with_treatment = np.exp((covariates + 0.5) @ slopes), covariates @ slopes
    with_treatment += 4 - (with_treatment - without)[treated == 1].mean()
    outcome = rng.normal(np.where(treated, with_treatment, without))
    return adjustment(covariates, treated, outcome, (with_treatment - without).mean())


def diagonal_shelf(rng, n=250):
    """After Hahn, Murray and Carvalho (2020, Bayesian Analysis 15): the prognosis decides the treatment."""
    first, second = rng.random((2, n))
    prognosis, total = 6 * special.ndtr(2 * (first - second)) - 3, first + second
    treated = rng.binomial(1, 0.05 + total / 40 + 0.8 * special.ndtr(prognosis / (0.45 - total / 10)))
    return adjustment({"first": first, "second": second}, treated, rng.normal(prognosis - treated), -1)


def _statin_users(rng, n):
    age = stats.trapezoid(0, 4 / 7, 40, 35).rvs(n, rng).round()
    ldl, log_age = rng.normal(np.log(100) + age / 200, 0.18), np.log(age)
    diabetes = logistic(rng, -4.23 + 0.03 * ldl - 0.02 * age + 0.0009 * age**2)
    frailty = expit(rng.normal(-6.5 + 0.05 * age + 0.001 * age**2))
    of_age = -2.07 * log_age + 0.051 * log_age**2 - 1.04 * log_age * ldl
    score = expit(4.299 + 3.501 * diabetes + 4.09 * ldl + 0.01 * frailty + of_age)
    untreated = -6.25 + 0.45 * np.sqrt(age - 39) + 1.75 * diabetes + 0.29 * np.exp(1 + score)
    untreated += np.where(ldl > np.log(120), 0.14 * ldl**2, 0)
    effect = np.where(ldl < np.log(130), 0.35 * (5 - ldl), 0) - 0.75
    return pd.DataFrame({"age": age, "ldl": ldl, "diabetes": diabetes, "score": score}), untreated, effect


@cache
def _risk_difference(units):
    _, untreated, effect = units(large_world(), POPULATION)
    return np.mean(expit(untreated + effect) - expit(untreated))


def statins(rng, n=3000):
    """Zivich and Breskin (2021, Epidemiology 32): a guideline with thresholds decides the treatment."""
    frame, untreated, effect = _statin_users(rng, n)
    guideline = np.select([frame.score >= cut for cut in (0.2, 0.075, 0.05)], [2.641, 1.592, 0.273])
    of_ldl, years = 0.112 * frame.ldl + 0.973 * (frame.ldl > np.log(160)), frame.age - 30
    of_age = 0.003 * years**2 - 0.046 * years
    treated = logistic(rng, -3.471 + 1.39 * frame.diabetes + of_ldl + of_age + guideline)
    outcome = logistic(rng, untreated + treated * effect)
    return adjustment(frame, treated, outcome, _risk_difference(_statin_users))


def _cancer_patients(rng, n):
    frame = pd.DataFrame({"sex": rng.binomial(1, 0.5, n), "old": rng.binomial(1, 0.65, n)})
    frame = frame.assign(stage=np.rint(4 * rng.random(n)), illness=np.rint(5 * rng.random(n)))
    untreated = frame.eval("-1 - 0.1 * sex + 0.35 * old + 0.25 * stage + (0.2 + 0.15 * old) * illness")
    return frame, untreated.to_numpy(), 1


def near_violation(rng, n=1000):
    """Luque-Fernandez and others (2018, Statistics in Medicine 37): some strata are hardly ever treated."""
    frame, untreated, effect = _cancer_patients(rng, n)
    treated = logistic(rng, frame.eval("-5 + 0.05 * old + 0.25 * stage + (0.6 + 0.4 * old) * illness"))
    outcome = logistic(rng, untreated + treated * effect)
    return adjustment(frame, treated, outcome, _risk_difference(_cancer_patients))


@cache
def _effect_outside_the_trial():
    total = large_world().normal(0, np.sqrt(3), POPULATION)
    return 1 + np.average(total, weights=expit(3.2 - total))


def nested_trial(rng, n=2500):
    """After Dahabreh and others (2020, Statistics in Medicine 39): the tenth who enrol are unusual."""
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=["U", "V", "W"])
    total, treated = frame.sum(axis=1), rng.binomial(1, 0.5, n)
    enrols = logistic(rng, total - 3.2) == 1
    trial = frame.assign(A=treated, Y=rng.normal(total + treated * (1 + total)))[enrols]
    graph = "A -> Y; T -> U -> Y; T -> V -> Y; T -> W -> Y; U -> V -> W; U -> W"
    sources = [Source(trial, randomized="A", population="T"), frame[~enrols]]
    return Study(sources, graph, _effect_outside_the_trial())


def front_door(rng, n=500):
    """Guo, Benkeser and Nabi (2023, arXiv:2312.10234), with a continuous mediator."""
    covariate = rng.random(n)
    treated = rng.binomial(1, 0.3 + covariate / 5)
    hidden, mediator = rng.normal(1 + treated + covariate, size=(2, n))
    columns = {"C": covariate, "A": treated, "M": mediator, "Y": rng.normal(hidden + mediator + covariate)}
    return Study([pd.DataFrame(columns)], "C -> A -> M -> Y; C -> M; C -> Y; A <-> Y", 1)


@cache
def _risk_after_two(treated):
    baseline, noise = large_world().normal(size=(2, POPULATION))
    return expit(1.3 * baseline + noise - 1.2 * treated).mean()


def two_visits(rng, n=1000):
    """After the example of Lendle and others (2017, Journal of Statistical Software 81)."""
    baseline = rng.normal(size=n)
    first = logistic(rng, baseline)
    marker = rng.normal(0.3 * baseline + 0.2 * first)
    second = logistic(rng, baseline + first + marker)
    outcome = logistic(rng, baseline + marker - 0.6 * first - 0.8 * second)
    frame = pd.DataFrame({"C": baseline, "A": first, "L": marker, "B": second, "Y": outcome})
    graph = "C -> A -> L -> B -> Y; C -> L -> Y; C -> B; C -> Y; A -> B; A -> Y"
    return Study([frame], graph, _risk_after_two(1) - _risk_after_two(0), "P(Y|do(A,B))", ([1, 1], [0, 0]))


def _log_odds_at(dose, covariates):
    slope = 0.1 + covariates @ [-0.1, 0, 0.1, 0]
    return 1 + covariates @ [0.2, 0.2, 0.3, -0.1] + slope * dose - (0.13 * dose) ** 3


@cache
def _risk_at(dose):
    return expit(_log_odds_at(dose, large_world().normal(size=(POPULATION, 4)))).mean()


def bounded_dose(rng, n=1000):
    """After Kennedy, Ma, McHugh and Small (2017, JRSS B 79): doses pile up at both ends of their range."""
    covariates = rng.normal(size=(n, 4))
    share = expit(covariates @ [0.1, 0.1, -0.1, 0.2] - 0.8)
    dose = 20 * rng.beta(share, 1 - share)
    outcome = logistic(rng, _log_odds_at(dose, covariates))
    return adjustment(covariates, dose, outcome, _risk_at(12) - _risk_at(4), doses=(12, 4))


def sparse(rng, n=500, width=200):
    """After Belloni, Chernozhukov, Fernández-Val and Hansen (2017, Econometrica 85): few of many matter."""
    places = np.arange(width)
    correlation, slopes = 0.5 ** np.abs(np.subtract.outer(places, places)), (places + 1.0) ** -2
    covariates = rng.multivariate_normal(np.zeros(width), correlation, n, method="cholesky")
    score = covariates @ slopes / np.sqrt(slopes @ correlation @ slopes)
    treated = logistic(rng, np.pi / np.sqrt(3) * score)
    return adjustment(covariates, treated, rng.normal(treated * (0.5 + score)), 0.5)


def dense(rng, n, width):
    """After Athey, Imbens and Wager (2018, JRSS B 80): every covariate confounds a little."""
    covariates = rng.normal(size=(n, width))
    treated = logistic(rng, index(covariates))
    return adjustment(covariates, treated, rng.normal(treated + index(covariates)), 1)


def hard_nuisances(rng, n=500):
    """Nie and Wager (2021, Biometrika 108), setup A."""
    covariates = rng.random((n, 6))
    x1, x2, x3, x4, x5, _ = covariates.T
    wave = np.sin(np.pi * x1 * x2)
    treated = rng.binomial(1, wave.clip(0.1, 0.9))
    mean = wave + 2 * (x3 - 0.5) ** 2 + x4 + x5 / 2 + (treated - 0.5) * (x1 + x2) / 2
    return adjustment(covariates, treated, rng.normal(mean), 0.5)


def strong_confounding(rng, n=500):
    """After Nie and Wager (2021, Biometrika 108), setup C."""
    covariates = rng.normal(size=(n, 6))
    treated = logistic(rng, -covariates[:, 1] - covariates[:, 2])
    mean = 2 * np.logaddexp(0, covariates[:, :3].sum(axis=1)) + treated
    return adjustment(covariates, treated, rng.normal(mean), 1)


def rare_treatment(rng, n=1000):
    """About thirty are treated, and they gain more than the others would."""
    covariates = rng.normal(size=(n, 5))
    severity = index(covariates[:, :3])
    treated = logistic(rng, 0.8 * severity - 3.75)
    return adjustment(covariates, treated, rng.normal(severity + treated * (1 + severity / 2)), 1)


@cache
def _mean_cost():
    severity = large_world().normal(size=POPULATION)
    return np.mean(expit(0.5 + 0.7 * severity) * np.exp(7 + 0.6 * severity + 1.2**2 / 2))


def costs(rng, n=1000):
    """After Basu, Polsky and Manning (2011, HSORM 11): two fifths cost nothing, and a few very much."""
    covariates = rng.normal(size=(n, 4))
    severity = index(covariates[:, :2])
    treated = logistic(rng, 0.8 * severity - 0.5)
    cost = logistic(rng, 0.5 + 0.7 * severity) * rng.lognormal(7 + 0.6 * severity + 0.3 * treated, 1.2)
    return adjustment(covariates, treated, cost, _mean_cost() * np.expm1(0.3))


def heavy_tails(rng, n=500):
    """Skewed confounders act by their logarithms, and the errors have no fourth moment."""
    logarithms = rng.normal(size=(n, 4))
    treated = logistic(rng, index(logarithms))
    outcome = treated + index(logarithms) + rng.standard_t(2.5, n)
    return adjustment(np.exp(1.5 * logarithms), treated, outcome, 1)


def treated_clusters(rng, clusters=30, size=30):
    """Whole clusters are treated, and differ in ways that nobody measured."""
    wealth, luck = rng.normal(size=(2, clusters))
    cluster, own = np.repeat(np.arange(clusters), size), rng.normal(size=clusters * size)
    treated = logistic(rng, 0.8 * wealth)[cluster]
    outcome = rng.normal(treated + (wealth + luck / 2)[cluster] + own)
    return adjustment({"wealth": wealth[cluster], "own": own}, treated, outcome, 1, cluster=cluster)


def whole_dollars(rng, n=3000):
    """Last year's spending is 0 or a whole number, which looks like a code. Only spenders gain."""
    spends, age = rng.binomial(1, 0.6, n), rng.normal(size=n)
    treated = logistic(rng, 1.2 * spends + 0.3 * age - 0.7)
    covariates = {"spent": spends * np.rint(rng.lognormal(10, 1, n)), "age": age}
    return adjustment(covariates, treated, rng.normal(2 * spends * (1 + treated) + age / 2), 1.2)


def decimal_sites(rng, n=1000, sites=100):
    """The only confounder is the site, whose code, such as 250.3, looks like a measurement."""
    site, quality = rng.integers(sites, size=n), rng.normal(size=sites)
    treated = logistic(rng, quality[site])
    return adjustment({"site": 250 + site / 10}, treated, rng.normal(treated + 0.7 * quality[site]), 1)


def eventless_stratum(rng, n=400):
    """Few of those at low risk are treated, and often none of them has the event."""
    covariates, counts = rng.binomial(1, 0.3, (n, 2)), np.arange(3)
    treated = logistic(rng, 2 * covariates.sum(axis=1) - 3)
    outcome = logistic(rng, 0.7 * covariates.sum(axis=1) + treated / 2 - 2.5)
    truth = stats.binom.pmf(counts, 2, 0.3) @ (expit(0.7 * counts - 2) - expit(0.7 * counts - 2.5))
    return adjustment(covariates, treated, outcome, truth)


def kink(rng, n=1000):
    """The response is a V, whose point is the control dose."""
    covariates = rng.normal(size=(n, 2))
    dose = rng.normal(covariates[:, 0] / 2)
    return adjustment(covariates, dose, rng.normal(np.abs(dose) + covariates.sum(axis=1)), 1, doses=(1, 0))


def steps(rng, n=1000):
    """Treatment and outcome both turn on whether three covariates all pass a threshold."""
    covariates = rng.normal(size=(n, 6))
    qualifies = covariates[:, :3].min(axis=1) > -0.5
    treated = rng.binomial(1, np.where(qualifies, 0.8, 0.2))
    return adjustment(covariates, treated, rng.normal(treated + 2 * qualifies), 1)


def skewed_napkin(rng, n=2000):
    """The napkin graph of Pearl and Mackenzie (2018), with a dose that is far from normal."""
    skewed, normal = rng.exponential(size=n) - 1, rng.normal(size=n)
    first = rng.normal(skewed + normal, 0.3)
    second = logistic(rng, first / 2)
    dose = rng.normal(second / 2 + skewed, 0.3)
    frame = pd.DataFrame({"W": first, "Z": second, "A": dose, "Y": rng.normal(dose + 2 * normal, 0.5)})
    return Study([frame], "W -> Z -> A -> Y; W <-> A; W <-> Y", 1, contrast=(0.5, -0.5))


DESIGNS = {
    "kang-schafer": partial(kang_schafer, n=1000),
    "kang-schafer-4000": partial(kang_schafer, n=4000),
    "small": partial(dense, n=100, width=5),
    "dense": partial(dense, n=400, width=100),
}
for design in (
    sparse,
    ihdp,
    diagonal_shelf,
    statins,
    near_violation,
    hard_nuisances,
    strong_confounding,
    nested_trial,
    front_door,
    two_visits,
    bounded_dose,
    rare_treatment,
    costs,
    heavy_tails,
    treated_clusters,
    whole_dollars,
    decimal_sites,
    eventless_stratum,
    kink,
    steps,
    skewed_napkin,
):
    DESIGNS[design.__name__.replace("_", "-")] = design
