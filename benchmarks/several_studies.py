"""Single arms, many trials and published tables: coverage and error, or the time for many sources.

python benchmarks/several_studies.py shared|assumed|own [--worlds 100] [--first 1000] [--only DESIGN ...]
[--jobs 2] python benchmarks/several_studies.py speed

`shared` are the designs of studies.py, beside the corpus folder, each with the RMSE of its textbook method.
`assumed` are its designs under an assumption, each also timed beside a plain adjustment on the same rows.
`own` are those of tests/support/study_worlds.py. `speed` runs under release 0.2.0 too.
"""

import argparse
import sys
import time
import warnings

import numpy as np
from corpus import CORPUS
from joblib import Parallel, delayed
from study_worlds import DESIGNS, GRAPH, QUERY, people, shifts, trial

from dosearch_bridge import Source, dosearch

LEAST_COVERAGE, LEAST_OVER_ALL, MOST_OVER_TEXTBOOK = 0.91, 0.94, 1.2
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
sys.path.append(str(CORPUS.parent / "tools"))


def one_world(name, seed):
    """The error, whether the interval holds the truth, its width, any disagreement, and the seconds."""
    warnings.simplefilter("ignore")
    if name in TEXTBOOK | ASSUMED:
        import studies

        study = studies.DESIGNS[name](studies.World(seed), 3000)
    else:
        study = DESIGNS[name](np.random.default_rng(seed))
    start = time.process_time()
    effect = study.estimate()
    (low, high), seconds = effect.interval, time.process_time() - start
    return (
        effect.value - study.truth,
        low <= study.truth <= high,
        high - low,
        effect.routes.p_value < 0.05,
        seconds,
    )


def coverage(names, seeds, jobs):
    print(
        "| design | covers | bias | RMSE | textbook | width | said to disagree | seconds |\n"
        + "|---" * 8
        + "|"
    )
    shares, is_met = [], True
    for name in names:
        errors, holds, widths, alarms, seconds = np.array(
            Parallel(jobs)(delayed(one_world)(name, s) for s in seeds)
        ).T
        rmse = np.sqrt(np.mean(errors**2))
        shares.append(holds.mean())
        is_met &= holds.mean() >= LEAST_COVERAGE and rmse <= MOST_OVER_TEXTBOOK * TEXTBOOK.get(name, np.inf)
        figures = f"{holds.sum():.0f} | {errors.mean():.3f} | {rmse:.3f} | {TEXTBOOK.get(name, '')}"
        width = widths.mean() / (3.92 * rmse)
        print(f"| {name} | {figures} | {width:.2f} | {alarms.sum():.0f} | {seconds.mean():.1f} |", flush=True)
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
    parser.add_argument("group", choices=["shared", "own", "speed"])
    parser.add_argument("--worlds", type=int, default=100)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--only", nargs="+", help="these designs")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.group == "speed":
        return speed()
    names = options.only or list(TEXTBOOK if options.group == "shared" else DESIGNS)
    return coverage(names, range(options.first, options.first + options.worlds), options.jobs)


if __name__ == "__main__":
    sys.exit(main())
