"""Time and memory of a discrete estimate from two large sources. Exits 1 if a target is missed.

python benchmarks/estimation_million_rows.py
"""

from __future__ import annotations

import resource
import sys
from timeit import repeat

import numpy as np
import pandas as pd
from estimation_designs import DESIGNS

SECONDS, GIGABYTES = 5, 1
BLOCK = 1_000_000


def measure(rows: int) -> tuple[float, float]:
    """The whole call's best time of three, and the peak memory of the process so far, data included."""
    design, rng = DESIGNS["registry and survey"], np.random.default_rng(0)
    blocks = [design.sources(min(rows, BLOCK), rng) for _ in range(-(-rows // BLOCK))]
    sources = [pd.concat(parts, ignore_index=True) for parts in zip(*blocks, strict=True)]
    del blocks
    seconds = min(repeat(lambda: design.estimand().estimate(sources, bootstrap=1000), number=1, repeat=3))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"| {rows:,} | {seconds:.2f} | {peak:.2f} |", flush=True)
    return seconds, peak


def main() -> int:
    print("| rows in each source | seconds | peak GB |\n|---|---|---|")
    _, small, (seconds, peak), large = (measure(rows) for rows in (10**4, 10**5, 10**6, 10**7))
    linear = seconds <= 10 * small[0] and large[0] <= 10 * seconds
    return int(not (seconds < SECONDS and peak < GIGABYTES and linear))


if __name__ == "__main__":
    sys.exit(main())
