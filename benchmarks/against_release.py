"""Solves the corpora with this checkout and with a release, side by side, and compares formulas and speed.

The two take turns on a few rows at a time, so that the machine's load falls on both alike. A row's time is
its least CPU time over the passes. Exits 1 if an answer differs, or a file takes over 5% longer.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

from corpus import CORPUS, problem_files, read_rows, solve_row

ROWS_A_TURN = 20
MOST_LOSS = 0.05
# A file that is solved sooner than this gets more passes, since a brief disturbance would sway its total.
LEAST_SECONDS = 4


def serve():
    """Answers each line of rows with each row's status, formula and CPU seconds."""
    for line in sys.stdin:
        results = []
        for row in json.loads(line):
            start = time.process_time()
            estimand = solve_row(row)
            results.append((estimand.status, estimand.formula, time.process_time() - start))
        print(json.dumps(results), flush=True)


class Solver:
    """One installation of the package, in a process of its own."""

    def __init__(self, python):
        pipe = subprocess.PIPE
        self.process = subprocess.Popen([python, __file__, "--serve"], stdin=pipe, stdout=pipe, text=True)

    def solve(self, rows):
        print(json.dumps(rows), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def one_pass(pythons, rows):
    """Each Python's results. The processes are new, so that neither keeps a lucky layout in memory."""
    solvers, results = [Solver(python) for python in pythons], ([], [])
    for turn, start in enumerate(range(0, len(rows), ROWS_A_TURN)):
        for side in (0, 1) if turn % 2 else (1, 0):
            results[side].extend(solvers[side].solve(rows[start : start + ROWS_A_TURN]))
    for solver in solvers:
        solver.process.communicate()
    return results


def compare(pythons, rows, least_passes):
    """The ids of the rows that differ, how many ran out of time, and each Python's seconds on the others."""
    passes, started = [], time.monotonic()
    while len(passes) < least_passes or time.monotonic() - started < LEAST_SECONDS:
        passes.append(one_pass(pythons, rows))
    different, undecided, seconds = [], 0, [0.0, 0.0]
    for position, row in enumerate(rows):
        decided = [
            [run[side][position] for run in passes if run[side][position][0] != "undecided"]
            for side in (0, 1)
        ]
        if not any(decided):
            undecided += 1
        elif (
            not all(decided)
            or len({(status, formula) for side in decided for status, formula, _ in side}) > 1
        ):
            different.append(row["id"])
        else:
            for side in (0, 1):
                seconds[side] += min(spent for _, _, spent in decided[side])
    return different, undecided, seconds


def home(python):
    program = "import dosearch_bridge; print(dosearch_bridge.__path__[0])"
    return subprocess.check_output([python, "-P", "-c", program], text=True).strip()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python in which the release is installed")
    parser.add_argument("files", nargs="*", help="by default, every file of problems")
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    parser.add_argument("--every", type=int, default=1, help="take every Nth row")
    parser.add_argument("--passes", type=int, default=3)
    options = parser.parse_args()
    pythons = (options.python, sys.executable)
    print("release: {}\nhere:    {}".format(*map(home, pythons)))
    paths = [options.corpus / name for name in options.files] or problem_files(options.corpus)
    failed = not paths
    for path in paths:
        rows = read_rows(path)[:: options.every]
        different, undecided, (before, now) = compare(pythons, rows, options.passes)
        print(
            f"{path.name}: {len(rows)} rows, {undecided} undecided by both, {len(different)} differ; "
            f"release {before:.4f} s, here {now:.4f} s, {now / before - 1:+.1%}",
            *different[:5],
            flush=True,
        )
        failed |= bool(different) or now > before * (1 + MOST_LOSS)
    return int(failed)


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main())
