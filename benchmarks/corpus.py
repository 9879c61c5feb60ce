"""What the benchmarks share: corpus rows, timing, and a way to the test suite's judges."""

import argparse
import gzip
import json
import sys
import time
from pathlib import Path

from dosearch_bridge import dosearch

ROOT = Path(__file__).resolve().parents[1]
# Problems from papers and other projects, which are not ours to publish. docs/performance.md lists them.
CORPUS = ROOT.parent / "shared" / "corpus"
ARGUMENTS = ("data", "query", "graph", "transportability", "selection_bias", "missing_data")
sys.path.append(str(ROOT / "tests" / "support"))


def read_options(description, *files):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("files", nargs="*", default=files, help=f"by default, {' '.join(files)}")
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    parser.add_argument("--every", type=int, default=1, help="take every Nth row")
    return parser.parse_args()


def read_rows(path):
    if not path.exists():
        sys.exit(f"This benchmark needs {path}, which is not in the repository: see docs/performance.md.")
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


def problem_files(folder):
    """The files whose rows are problems. The others hold graphs as text, for the readers' tests."""
    return [
        path for path in sorted(folder.glob("*.jsonl*")) if any("query" in row for row in read_rows(path))
    ]


def solve_row(row, **control):
    """With a limit of one second, unless `control` gives another."""
    given = {name: row[name] for name in ARGUMENTS if row.get(name) is not None}
    return dosearch(**given, control={"warn": False, "time_limit": 1 / 3600, "progress": False} | control)


def time_row(row, **control):
    """The estimand, and the seconds from strings to formula."""
    start = time.perf_counter()
    estimand = solve_row(row, **control)
    _ = estimand.formula
    return estimand, time.perf_counter() - start


def least_seconds(work, repeats=5, clock=time.perf_counter):
    """The quickest of a few runs, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)
