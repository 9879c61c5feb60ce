"""How often default intervals hold the truth, in random nonlinear worlds for each of twelve study designs.

python benchmarks/estimation_coverage.py [--worlds 100] [--first 0] [--only ID]

The designs are the rows of estimation.jsonl, in the corpus folder.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from corpus import CORPUS, read_rows, solve_row
from nonlinear_worlds import World

ROWS, LEAST_COVERAGE = 4000, 0.94


def one_world(design, seed):
    """The error, whether the interval holds the truth, its width, and the CPU seconds."""
    world = World(design, seed)
    frames, truth = world.frames(ROWS), world.effect()
    start = time.process_time()
    effect = solve_row(design).estimate(frames, treatment_value=1, control_value=0, random_state=0)
    low, high = effect.interval
    return effect.value - truth, low <= truth <= high, high - low, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", help="one design's id")
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds, covered = range(options.first, options.first + options.worlds), []
    print("| design | covers | RMSE | width | seconds |\n|---|---|---|---|---|")
    for design in read_rows(options.corpus / "estimation.jsonl"):
        if options.only in (None, design["id"]):
            errors, holds, widths, seconds = np.array([one_world(design, seed) for seed in seeds]).T
            covered += holds.tolist()
            figures = f"{holds.sum():.0f} | {np.sqrt(np.mean(errors**2)):.3f} | {widths.mean():.3f}"
            print(f"| {design['id']} | {figures} | {seconds.mean():.1f} |", flush=True)
    print(f"In all, {np.mean(covered):.1%} of {len(covered):,}.")
    return int(np.mean(covered) < LEAST_COVERAGE)


if __name__ == "__main__":
    sys.exit(main())
