"""Default intervals on the designs of hard_designs.py. Exits 1 if a target is missed.

python benchmarks/estimation_hard.py [--draws 200] [--first 1000] [--only DESIGN ...] [--jobs 2]

With --keep FILE, each draw's result is appended to the file, and those that it has are not run again. To
compare, keep a run under another release's Python, or one with --doubleml, and give its file to --against.
RMSEs are compared on the draws that both have.
"""

import argparse
import json
import sys
import time
import warnings
import zlib
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from hard_designs import DESIGNS, IHDP

from dosearch_bridge.errors import DosearchError

LEAST_EACH, LEAST_IN_ALL, MOST_WIDTH, MOST_WARNED, MOST_RMSE_RATIO = 0.88, 0.94, 1.15, 0.1, 1.1
MOST_SPREAD = 0.35


def study_of(name, seed):
    return DESIGNS[name](np.random.default_rng([seed, zlib.crc32(name.encode())]))


def ours(study):
    effect = study.estimate()
    return effect.value, *effect.interval


def double_ml(study):
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    np.random.seed(0)
    data = DoubleMLData(study.sources[0], "Y", "A", list(study.confounders))
    model = DoubleMLIRM(data, HistGradientBoostingRegressor(), HistGradientBoostingClassifier()).fit()
    return model.coef[0], *model.confint().to_numpy()[0]


def one_draw(estimate, name, seed):
    """A refusal counts as a miss, and has no error."""
    study, start = study_of(name, seed), time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            value, low, high = estimate(study)
        except DosearchError:
            value = low = high = np.nan
    return {
        "design": name,
        "seed": seed,
        "error": float(value - study.truth),
        "covers": bool(low <= study.truth <= high),
        "width": float(high - low),
        "warned": bool(caught),
        "seconds": time.process_time() - start,
    }


def kept(path):
    return list(map(json.loads, path.read_text().splitlines())) if path and path.exists() else []


def run(options):
    wanted = [(name, options.first + draw) for draw in range(options.draws) for name in options.only]
    if options.doubleml:
        plain = [name for name in options.only if study_of(name, 0).confounders]
        wanted = [(name, seed) for name, seed in wanted if name in plain]
    results = {(record["design"], record["seed"]): record for record in kept(options.keep)}
    estimate = double_ml if options.doubleml else ours
    jobs = [joblib.delayed(one_draw)(estimate, *key) for key in wanted if key not in results]
    for record in joblib.Parallel(options.jobs, return_as="generator")(jobs):
        results[record["design"], record["seed"]] = record
        if options.keep:
            with options.keep.open("a") as file:
                print(json.dumps(record), file=file)
    return pd.DataFrame([results[key] for key in wanted]).set_index(["design", "seed"])


def rmse(errors):
    return (errors**2).groupby("design", sort=False).mean() ** 0.5


def seed_spread(name, seed):
    """How far the estimate's own seed moves it, in standard errors."""
    with warnings.catch_warnings(action="ignore"):
        effects = [study_of(name, seed).estimate(own) for own in range(4)]
    return name, np.std([effect.value for effect in effects], ddof=1) / effects[0].standard_error


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    at_hand = [name for name in DESIGNS if name != "ihdp" or IHDP.exists()]
    parser.add_argument("--only", nargs="+", choices=DESIGNS, default=at_hand, metavar="DESIGN")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--against", type=Path, nargs="+", default=[])
    parser.add_argument("--doubleml", action="store_true", help="run DoubleML with boosting in our place")
    parser.add_argument("--seeds", action="store_true", help="measure how far the seed moves an estimate")
    options = parser.parse_args()
    if options.seeds:
        seeds = range(options.first, options.first + options.draws)
        jobs = [joblib.delayed(seed_spread)(name, seed) for name in options.only for seed in seeds]
        found = pd.DataFrame(joblib.Parallel(options.jobs)(jobs), columns=["design", "spread"])
        spreads = rmse(found.set_index("design").spread)
        print(spreads.round(2).to_string(), f"\nMedian: {spreads.median():.2f}")
        return int(spreads.max() > MOST_SPREAD)
    draws = run(options)
    means = draws.groupby("design", sort=False).mean()
    table = means[["covers"]].assign(bias=means.error, RMSE=rmse(draws.error))
    table = table.assign(width=means.width / (3.92 * table.RMSE), warned=means.warned, seconds=means.seconds)
    for path in options.against:
        theirs = pd.DataFrame(kept(path)).set_index(["design", "seed"]).error
        both = pd.concat({"ours": draws.error, "theirs": theirs}, axis=1).dropna()
        table[f"over {path.stem}"] = rmse(both.ours) / rmse(both.theirs)
    print(table.to_string(float_format="{:.3f}".format))
    holds, misses = (draws.warned[draws.covers == side].mean() for side in (True, False))
    print(f"In all, {draws.covers.mean():.1%} of {len(draws):,} cover. Width: {table.width.median():.2f}.")
    print(f"A warning comes with {holds:.1%} of those that hold, and {misses:.1%} of those that miss.")
    is_met = table.covers.min() >= LEAST_EACH and draws.covers.mean() >= LEAST_IN_ALL
    is_met &= table.width.median() <= MOST_WIDTH and holds <= MOST_WARNED
    return int(not is_met or (table.filter(like="over ") > MOST_RMSE_RATIO).any(axis=None))


if __name__ == "__main__":
    sys.exit(main())
