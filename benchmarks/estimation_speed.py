"""Time and memory of whole default calls, on one core. Exits 1 if a target is missed.

python benchmarks/estimation_speed.py
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from estimation_designs import DESIGNS
from scipy.special import expit

from dosearch_bridge import dosearch

MOST_GROWTH = 12


def counted(rows):
    design = DESIGNS["registry and survey"]
    return design.estimand(), design.sources(rows, np.random.default_rng(0))


def modelled(rows):
    """Ten continuous covariates, with a curve and an interaction."""
    rng, names = np.random.default_rng(0), [f"C{k}" for k in range(10)]
    frame = pd.DataFrame(rng.normal(size=(rows, 10)), columns=names)
    signal = np.sin(2 * frame.C0) + frame.C1 * frame.C2 + frame.mean(axis=1)
    frame["X"] = 1 * (rng.random(rows) < 0.1 + 0.8 * expit(signal))
    frame["Y"] = frame.X + signal + rng.normal(size=rows)
    graph = "; ".join(["X -> Y", *(f"{name} -> X; {name} -> Y" for name in names)])
    return dosearch(f"P(X,Y,{','.join(names)})", "P(Y|do(X))", graph), [frame]


def measure(study, rows):
    """The call's CPU time, and the peak memory of the process so far, data included."""
    estimand, sources = study(rows)
    start = time.process_time()
    effect = estimand.estimate(sources, random_state=0, n_jobs=1)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"| {effect.method} | {rows:,} | {seconds:.2f} | {peak:.2f} | {effect.value:.3f} |", flush=True)
    return seconds, peak


def main():
    print("| method | rows in each source | seconds | peak GB | estimate |\n|---|---|---|---|---|")
    is_met = True
    for study, most_seconds, most_gigabytes in ((counted, 5, 1), (modelled, 120, 3)):
        (first, _), (tenth, _), (seconds, peak) = (measure(study, rows) for rows in (4000, 10**5, 10**6))
        is_met &= first < 3 and seconds < min(most_seconds, MOST_GROWTH * tenth) and peak < most_gigabytes
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
