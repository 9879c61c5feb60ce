"""Nonlinear cohorts over time, each with one further complication, and their true curves."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from dosearch_bridge import Source, dosearch

BENDS = [np.tanh, lambda x: 1.0 * (x > 0.3), lambda x: np.abs(x) - 0.8, lambda x: np.sin(2 * x)]
GRAPH = """W -> L(t); W -> A(t); W -> Y(t); V -> Y(t); V -> A(t); U -> L(t); U -> Y(t); L(t-1) -> L(t)
A(t-1) -> L(t); A(t-1) -> A(t); L(t) -> A(t) -> Y(t); L(t) -> Y(t); A(<t) -> Y(t)"""
AT_BASELINE = "W -> A; V -> A; W -> Y(t); V -> Y(t); U -> Y(t); A -> Y(t)"
NEVER, ALWAYS = (lambda marker, before: 0 * marker), (lambda marker, before: 1 + 0 * marker)


@dataclass(frozen=True)
class Design:
    periods: int = 6
    visits: bool = True
    twist: str = ""


DESIGNS = {
    "start-and-never-stop": Design(twist="rule"),
    "stochastic-against-natural": Design(twist="stochastic"),
    "competing-prevented": Design(twist="prevented"),
    "repeated-measurement": Design(twist="measured"),
    "loss-after-side-effect": Design(twist="mediator"),
    "missing-baseline": Design(twist="missing"),
    "selected": Design(twist="selected"),
    "weighted-clusters": Design(twist="clusters"),
    "trial-and-cohort": Design(twist="pooled"),
    "few-followers": Design(10, twist="fickle"),
    "late-visits": Design(twist="late"),
    "late-entry": Design(12, False, "late"),
    "continuous-times": Design(12, False, "continuous"),
    "rare-events": Design(12, False, "rare"),
}


class Cohorts:
    """W is skewed, U is a hidden frailty, and the treatment's effect builds up over time."""

    def __init__(self, design, seed):
        self.design, self.twist, self.rng = design, design.twist, np.random.default_rng(seed)
        self.bend_w, self.bend_l = (BENDS[i] for i in self.rng.integers(len(BENDS), size=2))
        self.benefit = self.rng.uniform(0.2, 0.6)
        self.policies = {
            "rule": (lambda marker, before: np.maximum(before, marker > 0.3), NEVER),
            "stochastic": (lambda marker, before: np.where(marker > 0, 0.8, 0.5), None),
        }.get(self.twist, (ALWAYS, NEVER))

    def follow(self, n, rng, policy=None, losses=True, randomised=False):
        """A row for each unit and period. A policy gives the chance of treatment."""
        design, twist = self.design, self.twist
        w, v, u = rng.gamma(3, 0.6, n) - 1.8, (rng.random(n) < 0.4) * 1, rng.normal(size=n)
        clinic = np.arange(n) // 25
        if twist == "clusters":
            u = 0.7 * u + 0.7 * rng.normal(size=clinic[-1] + 1)[clinic]
        habit = 0 if twist == "fickle" else 2.2
        arm, bent = rng.random(n) < 0.5, self.bend_w(w)
        marker, treated, doses, followed, parts = np.zeros(n), np.zeros(n), np.zeros(n), np.ones(n, bool), []
        for t in range(1, design.periods + 1):
            if design.visits:
                marker = 0.6 * marker - 0.3 * treated + 0.3 * bent + 0.3 * u + 0.6 * rng.normal(size=n)
            illness = 0.7 * bent + 0.6 * self.bend_l(marker) * design.visits
            chance = expit(0.8 * illness + 0.4 * v - 0.2 + (t > 1) * habit * (2 * treated - 1))
            if policy is not None:
                chance = policy(marker, treated)
            elif randomised or (t > 1 and not design.visits):
                chance = arm if randomised else treated
            treated = (rng.random(n) < chance) * 1
            doses += treated
            side_effect = (rng.random(n) < expit(-1.5 + 1.5 * treated + 0.7 * u)) * (twist == "mediator")
            harm = illness + 0.4 * v + 0.5 * u - self.benefit * (treated + doses / t) / 2 + side_effect
            rate = -np.log(design.periods) - (4 if twist == "rare" else 1)
            other = (
                (rng.random(n) < expit(rate + 0.8 * illness + 0.4 * treated))
                & (twist == "prevented")
                & losses
            )
            event = (rng.random(n) < expit(rate + harm)) & ~other & (twist != "measured")
            outcome = np.exp(0.5 * harm + 0.4 * rng.normal(size=n)) if twist == "measured" else event * 1
            columns = {
                "id": np.arange(n),
                "t": t,
                "clinic": clinic,
                "W": w,
                "V": v,
                "L": marker,
                "A": treated,
            }
            parts.append(pd.DataFrame(columns).assign(M=side_effect * 1, D=other * 1, Y=outcome)[followed])
            leaving = expit(-np.log(design.periods) - 1.2 + 0.8 * illness + 0.3 * treated + 1.5 * side_effect)
            followed &= ~(event | other) & ((rng.random(n) >= leaving) | (not losses))
        return pd.concat(parts, ignore_index=True)

    def curves(self, n=200_000):
        """The true risks, or means, by period: under treatment and under control."""
        cohorts = (self.follow(n, np.random.default_rng(1), each, losses=False) for each in self.policies)
        by_period = [rows.groupby("t").Y.sum().to_numpy() / n for rows in cohorts]
        return by_period if self.twist == "measured" else list(np.cumsum(by_period, axis=1))

    def estimate(self, n, **options):
        rng, twist, visits = self.rng, self.twist, self.design.visits
        rows, special, design = self.follow(n, rng), {}, {"event": "Y"}
        graph, action = (GRAPH, "A(t)") if visits else (AT_BASELINE, "A")
        units, others = rows.groupby("id").first(), []
        if twist == "rule":
            action, options["treatment_value"] = (
                "A(t) = rule(L(t), A(t-1))",
                lambda marker, was: was or marker > 0.3,
            )
        elif twist == "stochastic":
            action, options["control_value"] = "A(t) = rule(L(t))", "natural"
            options["treatment_value"] = lambda marker: {1: 0.8, 0: 0.2} if marker > 0 else {1: 0.5, 0: 0.5}
        elif twist == "prevented":
            action, design["competing"] = "A(t), D(t)", "D"
            graph += "; W -> D(t); L(t) -> D(t); A(t) -> D(t)"
        elif twist == "measured":
            design = {}
        elif twist == "mediator":
            graph += "; A(t) -> M(t) -> Y(t); U -> M(t)"
        elif twist == "missing":
            is_missing = rng.random(n) < 0.1 + 0.4 * units.V
            rows["W"] = rows.W.mask(rows.id.map(is_missing))
            graph, special = graph + "; V -> R", {"missing_data": "R : W"}
        elif twist in ("selected", "clusters"):
            chance = expit(0.5 + 0.8 * units.W.clip(-2, 2) - 0.5 * units.V)
            rows = rows.assign(weight=rows.id.map(1 / chance))[rows.id.map(rng.random(n) < chance)]
            design |= (
                {"weights": "weight", "cluster": "clinic"} if twist == "clusters" else {"selection": "S"}
            )
            if twist == "selected":
                graph, others = graph + "; W -> S; V -> S", [self.follow(n, rng).query("t == 1")[["W", "V"]]]
        elif twist == "late":
            entry = np.where(
                rng.random(n) < expit(-1 + 0.7 * units.V + 0.4 * units.W), rng.integers(2, 6, n), 1
            )
            rows = rows[rows.t >= entry[rows.id]]
        if not visits:
            rows = rows.assign(start=rows.groupby("id").t.transform("min") - 1).groupby("id").last()
            if twist == "continuous":  # An event falls anywhere in its period, and a loss right after it.
                rows["t"] = rows.t - rows.Y * rng.random(len(rows))
        layout = {"unit": "id", "time": "t"} if visits else {"start": "start", "stop": "t"}
        columns = ["W", "V", "A"] + ["L", "Y"] * visits + ["M"] * (twist == "mediator")
        if twist == "pooled":
            trial = self.follow(n // 3, rng, randomised=True)
            others = [Source(trial.assign(id=trial.id + n), columns, randomized="A", **layout, **design)]
            options["pool"] = True
        sources = [Source(rows, columns, **layout, **design), *others]
        options = {"control_value": 0, "at": {"t": list(range(1, self.design.periods + 1))}} | options
        return dosearch(sources, f"P(Y(t) | do({action}))", graph, **special).estimate(
            random_state=0, **options
        )
