"""Random graphs with time, and a model of binary variables for each, whose histories are all enumerated."""

import itertools
import re

import numpy as np
import pandas as pd

# In their order within a period. H is hidden, as U is at baseline. M comes after the treatment.
TIMED = ["H", "L", "A", "M", "D", "Y", "lost"]
BASELINE = ["U", "W"]
ENDS = ["D", "Y", "lost"]


def random_edges(rng, lags=(1,), density=0.3):
    """Triples of tail, lag and head. A lag of None stands for all earlier periods."""
    edges = [("A", 0, "Y")] + [("U", 0, "W")] * (rng.random() < density)
    for head in TIMED:
        for tail in BASELINE + TIMED[:4]:
            chance = density / 2 if tail in "UH" and head in ("A", "lost") else density
            earlier = tail in BASELINE or TIMED.index(tail) < TIMED.index(head)
            edges += [(tail, 0, head)] * (earlier and rng.random() < chance)
            edges += [
                (tail, lag, head) for lag in lags if tail in TIMED and rng.random() < chance / len(lags)
            ]
    return list(dict.fromkeys(edges))


def graph_text(edges):
    def node(name, lag):
        return name if name in BASELINE else f"{name}({'<t' if lag is None else f't-{lag}' if lag else 't'})"

    lines = [f"{node(tail, lag)} -> {node(head, 0)}" for tail, lag, head in edges]
    return "; ".join([*lines, "W; L(t); M(t); lost(t)"])


class ExactWorld:
    """Each variable's chance is a random function of its parents, with all their interactions."""

    def __init__(self, edges, periods, rng):
        self.periods, self.tables = periods, {}
        self.order = BASELINE + [f"{name}{t}" for t in range(1, periods + 1) for name in TIMED]
        for node in self.order:
            name, t = re.fullmatch(r"(\D+)(\d*)", node).groups()
            parents = [
                tail if tail in BASELINE else f"{tail}{s}"
                for tail, lag, head in edges
                if head == name
                for s in ([0] if tail in BASELINE else range(1, int(t)) if lag is None else [int(t) - lag])
                if tail in BASELINE or s >= 1
            ]
            self.tables[node] = parents, rng.uniform(0.1, 0.5 if name in ENDS else 0.9, 2 ** len(parents))

    def histories(self, chance_of=None):
        """A row for each, with its probability `p`. `chance_of(name, t, rows)` may replace a mechanism."""
        rows, finished = pd.DataFrame({"p": [1.0]}), []
        for node in self.order:
            name, t = re.fullmatch(r"(\D+)(\d*)", node).groups()
            parents, table = self.tables[node]
            chance = table[rows[parents].to_numpy(int) @ 2 ** np.arange(len(parents))]
            if chance_of and t and (other := chance_of(name, int(t), rows)) is not None:
                chance = other
            both = [rows.assign(**{node: v, "p": rows.p * (chance if v else 1 - chance)}) for v in (0, 1)]
            if name in ENDS:
                finished.append(both.pop())
            rows = pd.concat(both, ignore_index=True).query("p > 0")
        return pd.concat([*finished, rows], ignore_index=True).query("p > 0")

    def table(self):
        """What is observed, with a column for each variable and period. Each row is there ten times."""
        every = self.histories()
        for t in range(1, self.periods + 1):
            every.loc[every[f"D{t}"] == 1, f"Y{t}"] = 0
        seen = ["W"] + [f"{v}{t}" for v, t in itertools.product("LAMDY", range(1, self.periods + 1))]
        table = every.groupby(seen, dropna=False).p.sum().reset_index()
        return table.loc[table.index.repeat(10)].reset_index(drop=True)

    def risks(self, treat, prevents=False):
        """By period, with no loss. `treat(t, rows)` is the chance of treatment, or None to leave it alone."""

        def chance_of(name, t, rows):
            if name == "lost" or (name == "D" and prevents):
                return 0
            return treat(t, rows) if name == "A" else None

        every = self.histories(chance_of)
        return np.cumsum([every.p[every[f"Y{t}"] == 1].sum() for t in range(1, self.periods + 1)])
