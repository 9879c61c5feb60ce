"""What flexible models cost where linear ones are right: the RMSE beside that of release 0.1.0.

python benchmarks/estimation_linear_worlds.py OLD_PYTHON [--worlds 50] [--only TEXT]
"""

import argparse
import json
import subprocess
import sys
import warnings

import numpy as np
from corpus import ROOT, read_rows, solve_row
from estimation_designs import DESIGNS

SHARED = ROOT.parent / "shared"
sys.path.append(str(SHARED / "tools"))
import samples  # noqa: E402

ROWS, MOST_RATIO = 4000, 1.2


class LinearWorld(samples.World):
    """A corpus problem's world, with straight lines for its curves, and no interactions."""

    def draw(self, n, fixed, rng):
        self.curve, self.pair = dict.fromkeys(self.order, np.asarray), dict.fromkeys(self.order, ())
        return super().draw(n, fixed, rng)


def studies(options):
    """Each design's name and estimand, and for each run the sources and a way to the true effect."""
    seeds = range(options.first, options.first + options.worlds)
    for name, design in DESIGNS.items():
        if name.startswith("continuous") and options.only in name:
            runs = ((design.sources(ROWS, np.random.default_rng(seed)), design.truth) for seed in seeds)
            yield name, design.estimand(), runs
    for row in read_rows(SHARED / "corpus" / "estimation.jsonl"):
        if options.only in row["id"]:
            worlds = (LinearWorld(row, seed) for seed in seeds)
            yield (
                row["id"],
                solve_row(row),
                ((world.frames(ROWS), lambda w=world: w.effect(100_000)) for world in worlds),
            )


def estimate(estimand, sources):
    how = {"treatment_value": 1, "control_value": 0, "random_state": 0, "check": False, "n_jobs": 1}
    return estimand.estimate(sources, bootstrap=0, **how).value


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "python", nargs="?", help="a Python with release 0.1.0; without it, print the estimates"
    )
    parser.add_argument("--worlds", type=int, default=50)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default="", help="the designs whose name holds this text")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.python is None:
        print(json.dumps({name: [estimate(e, s) for s, _ in runs] for name, e, runs in studies(options)}))
        return 0
    flags = [f"--{name}={getattr(options, name)}" for name in ("worlds", "first", "only")]
    released = json.loads(subprocess.check_output([options.python, __file__, *flags]))
    print("| design | RMSE | RMSE of 0.1.0 | ratio |\n|---|---|---|---|")
    ratios = []
    for name, estimand, runs in studies(options):
        values, truths = np.array([(estimate(estimand, sources), truth()) for sources, truth in runs]).T
        new, old = (np.sqrt(np.mean((found - truths) ** 2)) for found in (values, np.array(released[name])))
        ratios.append(new / old)
        print(f"| {name} | {new:.3f} | {old:.3f} | {new / old:.2f} |", flush=True)
    return int(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
