"""In exact models that obey an assumption, every answer under it is the true value.

The graphs and the sources are random, so many break a condition. Those must get no answer.
"""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import Estimand, InputError, Source, dosearch

ORDER = ["T", "H", "U", "V", "W", "Z", "N", "A", "M", "Y", "R", "S"]
# The edges that a design has, what it measures beside V and W, and its query.
DESIGNS = {
    "same_effect(T)": ("T -> Y; U -> Y; W -> Y", "AY", "P(Y|do(A))"),
    "same_effect(T, ratio)": ("T -> Y; U -> Y; W -> Y", "AY", "P(Y|do(A))"),
    "parallel_trends(N, Y)": ("U -> N; U -> A; U -> Y; W -> Y", "NAY", "ATT(Y, A)"),
    "proxies(Z, N)": ("U -> Z; U -> N; U -> A; U -> Y", "ZNAY", "P(Y|do(A))"),
    "measures(R, A)": ("A -> R; W -> A; W -> Y", "RY", "P(Y|do(A))"),
    "measures(R, Y)": ("Y -> R; W -> A; W -> Y", "RA", "P(Y|do(A))"),
    "measures(R, N)": ("N -> R; N -> A; N -> Y", "RAY", "P(Y|do(A))"),
    "constant_effect(A, Y)": ("Z -> A; U -> A; U -> Y", "ZAY", "P(Y|do(A))"),
}


class World:
    """Every variable is binary, so all 4,096 units can be listed. S says whether Y is recorded."""

    def __init__(self, assume, rng):
        self.assume, self.rng, self.units = assume, rng, pd.DataFrame(itertools.product([0, 1], repeat=12))
        self.units.columns = ORDER
        edges, self.measured, self.query = DESIGNS[assume]
        self.edges = {("A", "Y"), *[tuple(edge.split(" -> ")) for edge in edges.split("; ")]}
        present = [v for v in ORDER if v in {*"THUVWS", *self.measured, *itertools.chain(*self.edges)}]
        for a, b in itertools.combinations(present, 2):
            if rng.random() < (0.4 if (a in "VW" and b != "R") or (a, b) == ("T", "W") else 0.05):
                self.edges.add((a, b))
        if assume.startswith("parallel"):
            self.edges.discard(("N", "Y"))  # The model below has no outcome that persists.
        self.chances = {name: self._chance(name) for name in ORDER}

    def _any(self, names, low, high):
        """A random function of these variables, and of what sets the treatment."""
        table = self.rng.uniform(low, high, 2 ** len(names))
        return table[
            self.units[sorted(names)].to_numpy() @ 2 ** np.arange(len(names)) if names else [0] * 4096
        ]

    def _chance(self, name):
        parents, units, kind = (
            {a for a, b in self.edges if b == name},
            self.units,
            self.assume.partition("(")[0],
        )
        seen, any_of = parents & set("VW"), self._any
        if kind == "parallel_trends" and name in "NY":
            # Whatever is not a covariate moves both periods alike.
            common = {a for a, b in self.edges if b == "N"} & {a for a, b in self.edges if b == "Y"} - seen
            self.level = getattr(self, "level", any_of(common - set("VW"), 0.05, 0.4))
            gain = units.A * any_of(parents, 0, 0.3) * (name == "Y")
            return self.level + any_of(seen, 0, 0.25) + gain
        if kind == "proxies" and name in "NY":
            return any_of(parents - set("UN"), 0.05, 0.5) + units.U * any_of(parents & {"A"}, 0.2, 0.4)
        if name != "Y" or kind == "measures":
            return any_of(parents, 0.1, 0.9)
        if "ratio" in self.assume:
            return any_of(parents - {"A"}, 0.2, 0.9) * any_of(seen | {"A"}, 0.3, 1)
        gain = any_of(seen if kind == "same_effect" else set(), 0.1, 0.4)
        return any_of(parents - {"A"}, 0.05, 0.55) + units.A * gain

    def mass(self, population=0, randomised=""):
        mass = 1.0 * (self.units["T"] == population)
        for name in set(ORDER[1:]) - set(randomised):
            mass *= np.where(self.units[name], self.chances[name], 1 - self.chances[name])
        return mass

    def source(self, names, population=0, randomised="", has_gaps=False, fixed=()):
        rows = self.units.assign(n=self.mass(population, randomised) * self.rng.uniform(1e10, 2e10))
        rows["Y"] = rows.Y.where(rows.S == 1) if has_gaps else rows.Y
        table = rows.groupby(sorted(set(names)), dropna=False).n.sum().round().reset_index()
        design = {"randomized": list(randomised), "population": ["T"] * population, "fixed": fixed}
        return Source(table, counts="n", **design)

    def sources(self, has_gaps):
        rng, names, there = self.rng, "VW" + self.measured, int(self.rng.random() < 0.4)
        if self.assume.startswith("same_effect"):
            trial = self.source(names, 1, "A" * (rng.random() < 0.8), has_gaps)
            registry = self.source(names, 0, "A", has_gaps)
            untreated = Source(registry.data.query("A == 0"), counts="n", randomized="A")
            return [trial, untreated if "ratio" in self.assume else self.source("VW")]
        if self.assume.startswith("constant") and rng.random() < 0.5:
            randomised = "Z" * (rng.random() < 0.5)
            return [self.source("VWZA", there, randomised), self.source("VWZY", there, randomised, has_gaps)]
        sources = [self.source(names, there, "", has_gaps), *[self.source("VW")] * there]
        if self.assume.startswith("measures"):
            true = self.assume[-2]
            sources.append(self.source("R" + true, int(rng.random() < 0.3), fixed=true))
        return sources

    def truth(self, query):
        """By the value of V, if the query has it."""
        units, in_trial = self.units, self.mass(randomised="A")
        chance = self.chances["A"] if query.startswith("ATT") else 1
        rows = units.assign(
            mass=in_trial * chance, events=in_trial * chance * units.Y, V=units.V * ("V" in query)
        )
        totals = rows.groupby(["A", "V"])[["events", "mass"]].sum()
        risks = totals.events / totals.mass
        return (risks[1] - risks[0]).to_numpy()


def answered(assume, seed):
    rng = np.random.default_rng(seed)
    world, has_gaps = World(assume, rng), rng.random() < 0.25 and assume != "measures(R, Y)"
    query = world.query
    if rng.random() < 0.25:
        query = query[:-1] + (" | V)" if query.startswith("ATT") else ", V)")
    elif rng.random() < 0.3 and assume.startswith(("proxies", "constant")):
        query = "ATT(Y, A)"
    edges = [f"{a} -> {b}" for a, b in sorted(world.edges) if b != "S" or (has_gaps and a not in "R")]
    if has_gaps and ("R", "S") in world.edges:
        edges.append("R -> S")
    problem = {"missing_data": "S : Y" if has_gaps else None, "control": {"warn": False}}
    try:
        estimand = dosearch(world.sources(has_gaps), query, [*edges, "T"], "T", assume=assume, **problem)
    except InputError as error:
        assert "contradicts" in str(error) or "twice" in str(error), (seed, error)
        return False
    if not estimand:
        return False
    assert Estimand.from_json(estimand.to_json()).verify(), seed
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = estimand.estimate(check=False, random_state=0).value
    assert np.ravel(found) == pytest.approx(world.truth(query), abs=1e-4), (seed, str(estimand), edges)
    return bool(estimand.assumed.used)


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 80), marks=pytest.mark.slow)])
@pytest.mark.parametrize("assume", DESIGNS)
def test_every_answer_is_the_true_value(assume, seeds):
    assert sum(answered(assume, seed) for seed in seeds) >= len(seeds) / 6
