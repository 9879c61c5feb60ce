"""Judges bounds by harsh structural models that share no code with the library.

python benchmarks/bounds_random.py TOOLS [COUNT] [SECONDS]

TOOLS is the folder with the corpora's `counterfactuals.py`. Without SECONDS no polynomial program runs.
"""

import sys
import time
from pathlib import Path

import pandas as pd

from dosearch_bridge import Distribution, dosearch

sys.path[:0] = [sys.argv[1], str(Path(__file__).resolve().parents[1] / "tests" / "support")]
from bounds_problems import bounds_problem, manski_width  # noqa: E402
from counterfactuals import Structural  # noqa: E402
from truth import input_tables  # noqa: E402

TOLERANCE = 1e-10
# Rounding outward may add this much.
WIDENING = 1e-8


def judge(seed, seconds):
    design, problem, arguments, answer = bounds_problem(seed)
    estimand = dosearch(**problem, control={"warn": False})
    levels = 3 if seed % 4 == 0 and len(estimand.problem.variables) <= 4 else 2
    model = Structural(problem | {"query": answer[0][1]}, seed, levels, harsh=True)
    tables, truth = input_tables(model), sum(sign * model.probability(text) for sign, text in answer)
    start = time.process_time()
    found = estimand.bounds(tables, seconds=seconds, **arguments)
    width, query = found.upper - found.lower, estimand.problem.query
    has_manski = design == "one cohort" and isinstance(query, Distribution)
    row = {
        "design": design,
        "identified": bool(estimand),
        "outside": not found.lower - TOLERANCE <= truth <= found.upper + TOLERANCE,
        "has_manski": has_manski,
        "wider": has_manski and width > manski_width(tables[0], query) + WIDENING,
        "sharp": found.sharp,
        "width": width,
        "seconds": time.process_time() - start,
    }
    if row["outside"] or row["wider"]:
        print(seed, problem, truth, found, sep="\n")
    return row


def main(count=2000, seconds=0.0):
    if not seconds:
        sys.modules["pyscipopt"] = None
    rows = pd.DataFrame([judge(seed, float(seconds) or 10) for seed in range(int(count))])
    print(rows[["identified", "outside", "has_manski", "wider"]].sum().to_string())
    print(f"All: sharp {rows['sharp'].mean():.3f}, width {rows['width'].mean():.3f}. Without a formula:")
    rest = rows[~rows["identified"]]
    table = pd.concat([rest, rest.assign(design="any")]).groupby("design")
    figures = {"n": ("sharp", "size"), "sharp": ("sharp", "mean"), "width": ("width", "mean")}
    print(table.agg(**figures, median_cpu=("seconds", "median"), most_cpu=("seconds", "max")).round(3))


if __name__ == "__main__":
    main(*sys.argv[2:])
