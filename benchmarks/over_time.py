"""How often intervals and bands over time hold the truth, and how large the errors are.

python benchmarks/over_time.py shared|own [--worlds 100] [--first 0] [--only DESIGN] [--truths FOLDER]

`shared` are the eight designs of follow_up.py, beside the corpus folder, with the error of the true weights.
`own` are those of tests/support/follow_up_worlds.py. A true curve comes from 200,000 simulated units.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from corpus import CORPUS
from follow_up_worlds import DESIGNS, Cohorts
from joblib import Memory, Parallel, delayed

from dosearch_bridge import Source, dosearch

UNITS, LEAST_COVERAGE, LEAST_OVER_ALL = 4000, 0.91, 0.94
sys.path.append(str(CORPUS.parent / "tools"))


def shared_truth(name, seed):
    import follow_up

    world = follow_up.World(follow_up.DESIGNS[name], seed)
    periods = range(1, world.design.periods + 1)
    return [world.risks(policy).reindex(periods).to_numpy() for policy in world.policies]


def own_truth(name, seed):
    return Cohorts(DESIGNS[name], seed).curves()


def shared_call(world, rows):
    """The call of follow_up.py, but for its horizon, which is left to the caller."""
    import follow_up

    design = world.design
    roles = {"event": "Y"} | {"competing": "D"} if design.competing else {"event": "Y"}
    roles |= {"population": "T"} if design.carried else {}
    frame = rows.drop(columns=["chance"] + ["D"] * (not design.competing) + ["L"] * (not design.visits))
    if design.visits:
        study = Source(frame, unit="id", time="period", **roles)
    else:
        study = Source(frame.groupby("id").last(), duration="period", **roles)
    action = "A(t) = rule(L(t))" if design.rule else "A(t)" if design.visits else "A"
    sources = [study] + [world.population(rows["id"].nunique())] * design.carried
    estimand = dosearch(sources, f"P(Y(t) | do({action}))", follow_up.graph(design))
    treated = world.policies[0] if design.rule else 1
    return lambda **options: estimand.estimate(
        treatment_value=treated, control_value=0, random_state=0, **options
    )


def one_world(group, name, seed, memory):
    warnings.simplefilter("ignore")
    reference = np.nan
    if group == "own":
        treated, control = memory.cache(own_truth)(name, seed)
        start = time.process_time()
        effect = Cohorts(DESIGNS[name], seed).estimate(UNITS, n_jobs=1)
    else:
        import follow_up

        # A study elsewhere has the same population as one that is not.
        treated, control = memory.cache(shared_truth)(name.removesuffix("-carried"), seed)
        world = follow_up.World(follow_up.DESIGNS[name], seed)
        rows = world.follow(UNITS, world.rng)
        reference = follow_up.by_true_weights(world, rows)[0]
        start = time.process_time()
        effect = shared_call(world, rows)(at={"t": range(1, len(treated) + 1)}, n_jobs=1)
    truth, last = treated - control, effect.difference.to_frame().iloc[-1]
    bands = [(effect.difference.band, truth), (effect.means.band, np.append(control, treated))]
    return (
        last.lower <= truth[-1] <= last.upper,
        *[((low <= curve) & (curve <= high)).all() for (low, high), curve in bands],
        last.estimate - truth[-1],
        reference - truth[-1],
        last.upper - last.lower,
        time.process_time() - start,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", choices=["shared", "own"])
    parser.add_argument("--worlds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", help="these designs")
    parser.add_argument("--truths", type=Path, help="a folder to keep the true curves in")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    names = options.only or list(DESIGNS if options.group == "own" else __import__("follow_up").DESIGNS)
    memory, seeds = Memory(options.truths, verbose=0), range(options.first, options.first + options.worlds)
    print("| design | interval | band | bands of risks | bias | RMSE | true weights | width | seconds |")
    print("|---" * 9 + "|")
    covered = []
    for name in names:
        found = np.array(
            Parallel(options.jobs)(delayed(one_world)(options.group, name, s, memory) for s in seeds)
        )
        covered.append(found[:, :3].mean(0))
        errors = [found[:, 3].mean(), *np.sqrt((found[:, 3:5] ** 2).mean(0))]
        cells = [f"{count:.0f}" for count in found[:, :3].sum(0)] + [f"{error:.4f}" for error in errors]
        print(
            f"| {name} | {' | '.join(cells)} | {found[:, 5].mean():.3f} | {found[:, 6].mean():.1f} |",
            flush=True,
        )
    print("In all:", ", ".join(f"{share:.1%}" for share in np.mean(covered, axis=0)))
    return int(np.min(covered) < LEAST_COVERAGE or np.mean(covered, axis=0).min() < LEAST_OVER_ALL)


if __name__ == "__main__":
    sys.exit(main())
