"""The effect for each row: its error beside EconML's, and whether its intervals and its test hold.

python benchmarks/heterogeneity.py errors      # needs `pip install econml`
python benchmarks/heterogeneity.py coverage
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from heterogeneity_worlds import WORLDS, World

from dosearch_bridge import Source, dosearch

QUERY = "P(Y|do(X))"


def ours(world: World, rows: pd.DataFrame, new: pd.DataFrame, modifiers: list[str]) -> np.ndarray:
    effect = dosearch([rows], QUERY, world.graph).estimate(random_state=0, n_jobs=1)
    return effect.heterogeneity(modifiers).predict(new).to_numpy()


def theirs(name: str):
    from econml.dml import CausalForestDML
    from econml.dr import DRLearner

    def predict(world: World, rows: pd.DataFrame, new: pd.DataFrame, modifiers: list[str]) -> np.ndarray:
        model = DRLearner(random_state=0)
        if name == "CausalForestDML":
            model = CausalForestDML(discrete_treatment=True, random_state=0, n_jobs=1)
        others = [each for each in world.names if each not in modifiers]
        model.fit(rows.Y, rows.X, X=rows[modifiers], W=rows[others] if others else None)
        return model.effect(new[modifiers])

    return predict


def errors(seeds: range, size: int) -> None:
    methods = {"ours": ours} | {name: theirs(name) for name in ("DRLearner", "CausalForestDML")}
    records = []
    for title, world in WORLDS.items():
        for seed in seeds:
            rng = np.random.default_rng(seed)
            (rows, _), (new, truth) = world.draw(rng, size), world.draw(rng, 2000)
            for name, method in methods.items():
                start = time.process_time()
                error = np.sqrt(np.mean((method(world, rows, new, world.names) - truth) ** 2))
                records.append((title, name, error, time.process_time() - start))
    table = pd.DataFrame(records, columns=["world", "method", "RMSE", "CPU seconds"])
    print(table.groupby(["world", "method"], sort=False).mean().unstack().round(3).to_string())


def coverage(seeds: range, size: int) -> None:
    """Each world as one table; and as a trial whose effect is carried to people with a higher V1."""
    records = []
    for title, world in WORLDS.items():
        for seed in seeds:
            rng = np.random.default_rng(seed)
            everyone, truth = world.draw(rng, 100_000)
            sources, graph = [world.draw(rng, size)[0]], world.graph
            if is_carried := seed % 2:
                chosen = rng.random(len(truth)) < 0.2 + 0.6 * everyone.V1.rank(pct=True)
                everyone, truth = everyone[chosen], truth[chosen]
                trial = world._replace(propensity=lambda v: 0.5).draw(rng, size)[0]
                sources = [Source(trial, randomized="X", population="T"), everyone[world.names].head(size)]
                graph += "; T -> V1"
            found = dosearch(sources, QUERY, graph).estimate(random_state=0, n_jobs=1).heterogeneity()
            centred = everyone[world.names] - everyone[world.names].mean()
            line = np.linalg.lstsq(np.column_stack([np.ones(len(truth)), centred]), truth)[0]
            some, own = everyone.tail(4000), truth[-4000:]
            record = {"world": title, "carried": bool(is_carried), "rejects": found.p_value < 0.05}
            record["linear"] = holds(found.linear, line)
            record["groups"] = holds(found.groups, true_groups(found, some, own))
            for count in (10, 500):
                record[f"mean of {count}"] = holds(found.average(some[:count]), own[:count].mean())
            records.append(record)
    table = pd.DataFrame(records)
    print(table.drop(columns="carried").groupby("world", sort=False).mean().round(3).to_string())
    print(table.drop(columns=["world", "rejects"]).groupby("carried").mean().round(3).to_string())


def holds(quantity, truth) -> float:
    lower, upper = quantity.interval
    return float(np.mean((lower <= truth) & (truth <= upper)))


def true_groups(found, rows: pd.DataFrame, truth: np.ndarray) -> np.ndarray:
    """The effect in the groups that the held-out models make of new rows."""
    learned = found._learned
    cells = np.random.default_rng(0).choice(learned.scores.cells, len(rows))
    order = np.argsort(learned.model.ranking([rows[name].to_numpy() for name in found.modifiers], cells))
    return np.array([truth[part].mean() for part in np.array_split(order, len(found.groups.value))])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=["errors", "coverage"])
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--rows", type=int, default=2000)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    {"errors": errors, "coverage": coverage}[options.job](range(100, 100 + options.draws), options.rows)
