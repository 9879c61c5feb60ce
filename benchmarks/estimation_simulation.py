"""Bias and coverage of estimates by counts, against known truth. Exits 1 if a target is missed.

python benchmarks/estimation_simulation.py [--runs 300] [--only TEXT]
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings

import numpy as np
from estimation_designs import DESIGNS, Design

from dosearch_bridge import DosearchWarning

ROWS = 1_000
# Sample size, and the number of runs that its bias is taken over.
LARGER = ((10_000, 30), (100_000, 10))
COVERAGE = (0.92, 0.98)


def run(design: Design, rows: int, runs: int, seed: int, **options: object) -> list:
    estimand, rng = design.estimand(), np.random.default_rng([seed, rows])
    shared = {"treatment_value": 1, "control_value": 0, "check": False, "n_jobs": 1}
    return [
        estimand.estimate(design.sources(rows, rng), random_state=rng, **shared, **options)
        for _ in range(runs)
    ]


def study(name: str, seed: int, runs: int) -> bool:
    """Prints one row of the table, and tells whether it meets the targets."""
    design = DESIGNS[name]
    truth = design.truth()
    effects = run(design, ROWS, runs, seed)
    coverage = np.mean([effect.interval[0] <= truth <= effect.interval[1] for effect in effects])
    groups = [effects, *[run(design, rows, count, seed, bootstrap=0) for rows, count in LARGER]]
    errors = [np.array([effect.value for effect in group]) - truth for group in groups]
    cells = [f"{error.mean():+.4f} ({np.sqrt(np.mean(error**2)):.4f})" for error in errors]
    print(f"| {name} | {truth:.3f} | {' | '.join(cells)} | {coverage:.1%} |", flush=True)
    # A hundred times the rows should give a tenth of the error; a fixed bias would not shrink.
    shrinks = np.sqrt(np.mean(errors[-1] ** 2) / np.mean(errors[0] ** 2)) < 0.2
    return bool(shrinks and COVERAGE[0] <= coverage <= COVERAGE[1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--only", default="", help="the designs whose name holds this text")
    options = parser.parse_args()
    warnings.simplefilter("ignore", DosearchWarning)
    sizes = [f"bias (RMSE), n = {rows:,}" for rows in (ROWS, *dict(LARGER))]
    print(f"| design | truth | {' | '.join(sizes)} | coverage, n = {ROWS:,} |\n" + "|---" * 6 + "|")
    discrete = [name for name in DESIGNS if not name.startswith("continuous")]
    chosen = [(name, seed) for seed, name in enumerate(discrete) if options.only in name]
    missed = [name for name, seed in chosen if not study(name, seed, options.runs)]
    print(f"\n{time.process_time():.0f} s of CPU. Targets missed: {', '.join(missed) or 'none'}.")
    return int(bool(missed) or not chosen)


if __name__ == "__main__":
    sys.exit(main())
