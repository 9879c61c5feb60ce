"""The coverage and width of pooled intervals, beside each route's, in random nonlinear worlds.

python benchmarks/pooling.py [--worlds 200] [--first 0] [--rows 1000] [--only TEXT]
"""

import argparse
import warnings

import numpy as np
from corpus import solve_row
from nonlinear_worlds import World

from dosearch_bridge import Source

GRAPH = "c1 -> c2\nc1 -> x\nc1 -> y\nc2 -> x\nc2 -> y\nx -> y"
COHORT, TRIAL = "P(c1,c2,x,y)", "P(c1,c2,y|do(x))"
DESIGNS = {
    "trial and cohort": {"data": f"{TRIAL}\n{COHORT}"},
    "the same, with a risk": {"data": f"{TRIAL}\n{COHORT}", "binary": ["y"]},
    "trial elsewhere, on the cohort's covariates": {
        "data": f"P(c1,c2,y|do(x),t)\n{COHORT}",
        "graph": f"{GRAPH}\nt -> c1",
        "transportability": "t",
    },
    "two extracts that share half their units": {"data": f"{COHORT}\n{COHORT}"},
}


def sources_of(world, name, rows):
    frames = world.frames(rows)
    if "extracts" not in name:
        return frames
    people = world.frame(world.inputs[0], rows * 3 // 2).reset_index(names="id")
    return [Source(people[:rows], unit="id"), Source(people[-rows:], unit="id")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name, design in DESIGNS.items():
        if options.only not in name:
            continue
        row, results = {"id": name, "graph": GRAPH, "query": "P(y|do(x))"} | design, []
        for seed in range(options.first, options.first + options.worlds):
            world = World(row, seed)
            sources, truth = sources_of(world, name, options.rows), world.effect(100_000)
            effect = solve_row(row).estimate(sources, pool=True, random_state=0, check=False, n_jobs=1)
            narrowest = min(np.ptp(route.interval) for route in effect.routes.values())
            low, high = effect.interval
            results.append((low <= truth <= high, (high - low) / narrowest, effect.routes.p_value < 0.05))
        covered, widths, alarms = np.array(results).T
        print(
            f"{name}: covers {covered.mean():.1%} of {options.worlds}; narrower than either route in "
            f"{np.mean(widths < 1):.1%}, at a median {np.median(widths):.2f} of the better one's width; "
            f"routes said to disagree in {alarms.mean():.1%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
