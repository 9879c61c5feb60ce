"""Several studies, and assumptions beyond the graph: coverage and error, or the time for many sources.

python benchmarks/several_studies.py GROUP [--worlds 100] [--first 1000] [--only DESIGN ...] [--jobs 2]
python benchmarks/several_studies.py speed

`shared` and `assumed` are the designs of studies.py, beside the corpus folder, each with the RMSE of its
textbook method. The second are also timed beside a plain adjustment on the same rows. `own` are those of
tests/support/study_worlds.py, and `strong` and `weak` those of assumed_worlds.py.
"""

import argparse
import sys
import time
import warnings

import assumed_worlds
import numpy as np
import pandas as pd
from corpus import CORPUS
from joblib import Parallel, delayed
from study_worlds import DESIGNS, GRAPH, QUERY, people, shifts, trial

from dosearch_bridge import Source, dosearch

LEAST_COVERAGE, LEAST_OVER_ALL, MOST_OVER_PLAIN = 0.91, 0.94, 3
# Without an assumption, and with one.
MOST_OVER_TEXTBOOK = 1.2, 1.3
TEXTBOOK = {
    "external_controls": 0.057,
    "borrowed_controls": 0.051,
    "bridged_trials": 0.051,
    "six_trials": 0.049,
    "published_population": 0.073,
}
ASSUMED = {
    "six_trials_with_their_own_baselines": 0.049,
    "published_rival": 0.108,
    "before_and_after": 0.050,
    "before_and_after_with_dropout": 0.064,
    "negative_controls": 0.049,
    "negative_controls_carried": 0.054,
    "misclassified": 0.083,
    "continuous_instrument": 0.050,
}
GROUPS = {
    "shared": TEXTBOOK,
    "own": DESIGNS,
    "assumed": ASSUMED,
    "strong": assumed_worlds.STRONG,
    "weak": assumed_worlds.WEAK,
}
sys.path.append(str(CORPUS.parent / "tools"))


def one_world(name, seed):
    """The error, whether the interval holds the truth, its width, any disagreement, and the seconds."""
    warnings.simplefilter("ignore")
    if name in TEXTBOOK | ASSUMED:
        import studies

        study = studies.DESIGNS[name](studies.World(seed), 3000)
    else:
        study = (DESIGNS | assumed_worlds.DESIGNS)[name](np.random.default_rng(seed))
    start = time.process_time()
    effect = study.estimate()
    (low, high), seconds = effect.interval, time.process_time() - start
    plain = plain_seconds(study) if name in ASSUMED else np.nan
    return (
        effect.value - study.truth,
        low <= study.truth <= high,
        high - low,
        effect.routes.p_value < 0.05,
        seconds,
        plain,
    )


def plain_seconds(study):
    """For an adjustment on the rows that have the outcome, for all their other columns."""
    frames = [frame for frame, design in study.sources if "Y" in frame and "sds" not in design]
    rows = pd.concat(frames, ignore_index=True).rename(columns={"Reported": "A"}).dropna()
    graph = ["A -> Y", *[f"{name} -> A; {name} -> Y" for name in rows.columns.drop(["A", "Y"])]]
    start = time.process_time()
    dosearch([rows], QUERY, graph).estimate(treatment_value=1, control_value=0, random_state=0)
    return time.process_time() - start


def coverage(names, seeds, jobs):
    print(
        "| design | covers | bias | RMSE | textbook | width | unbounded | said to disagree | seconds | times "
        "plain |"
    )
    print("|---" * 10 + "|")
    shares, is_met = [], True
    for name in names:
        results = Parallel(jobs)(delayed(one_world)(name, seed) for seed in seeds)
        errors, holds, widths, alarms, seconds, plain = np.array(results).T
        rmse, textbook = np.sqrt(np.mean(errors**2)), (TEXTBOOK | ASSUMED).get(name, np.nan)
        slower = np.median(seconds / plain)
        shares.append(holds.mean())
        is_met &= holds.mean() >= LEAST_COVERAGE and not slower > MOST_OVER_PLAIN
        is_met &= not rmse > MOST_OVER_TEXTBOOK[name in ASSUMED] * textbook
        figures = f"{holds.sum():.0f} | {errors.mean():.3f} | {rmse:.3f} | {textbook:.3f}"
        figures += (
            f" | {np.median(widths) / (3.92 * rmse):.2f} | {np.isinf(widths).sum()} | {alarms.sum():.0f}"
        )
        print(f"| {name} | {figures} | {seconds.mean():.1f} | {slower:.1f} |".replace("nan", ""), flush=True)
    print(f"In all, {np.mean(shares):.1%} of {len(names) * len(seeds):,}.")
    return int(not is_met or np.mean(shares) < LEAST_OVER_ALL)


def speed():
    """Trials of 500 units, each in a population of its own, and a survey of the target."""
    print("| trials | estimate(pool=True) | test_graph() |\n|---|---|---|")
    for count in (2, 2, 8, 15, 30, 60)[: 5 + hasattr(Source, "summary")]:
        rng, nodes = np.random.default_rng(0), [f"T{number}" for number in range(count)]
        pairs = zip(nodes, shifts(rng, count), strict=True)
        trials = [Source(trial(rng, 500, shift), randomized="A", population=node) for node, shift in pairs]
        graph = "; ".join(GRAPH.replace("T", node) for node in nodes)
        estimand, seconds = dosearch([*trials, people(rng, 2000)], QUERY, graph), []
        for call, options in ((estimand.estimate, {"pool": True}), (estimand.test_graph, {})):
            start = time.process_time()
            call(random_state=0, n_jobs=1, **options)
            seconds.append(time.process_time() - start)
        print(f"| {count} | {seconds[0]:.1f} | {seconds[1]:.1f} |", flush=True)
    return 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=[*GROUPS, "speed"])
    parser.add_argument("--worlds", type=int, default=100)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--only", nargs="+", help="these designs")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.group == "speed":
        return speed()
    names = options.only or list(GROUPS[options.group])
    return coverage(names, range(options.first, options.first + options.worlds), options.jobs)


if __name__ == "__main__":
    sys.exit(main())
