"""Sets this checkout beside any other installed version, and compares answers and speed.

    python benchmarks/against_release.py PYTHON [generated] [estimates] [import] [FILE ...]

PYTHON has the other version installed. By default it runs the first three, which need only the checkout,
and every file of the corpora if they are there. The two versions take turns on a few rows at a time, so that
the machine's load falls on both alike. A row's time is its least CPU time over the passes. Exits 1 if a
status or a formula differs, or if a line takes over 5% longer.
"""

import argparse
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path

import generated
from corpus import CORPUS, problem_files, read_rows, solve_row

ROWS_A_TURN = 20
MOST_LOSS = 0.05
# Rows that are solved sooner than this get more passes, since a brief disturbance would sway their total.
LEAST_SECONDS = 4
UNITS = 4000  # in each source of an estimate
IMPORT = "import time; t = time.process_time(); import dosearch_bridge; print(time.process_time() - t)"
HOME = "import dosearch_bridge; print(dosearch_bridge.__path__[0])"

BACK_DOOR = {"data": "P(c,x,y)", "query": "P(y|do(x))", "graph": "c -> x\nc -> y\nx -> y"}
TRIAL_ELSEWHERE = {"data": "P(c,y|do(x),t)\nP(c)", "graph": "t -> c\nc -> y\nx -> y", "transportability": "t"}
CALLS = {
    "estimate, by counts": {"call": "estimate", "binary": ["c", "y"]},
    "estimate, back door": {"call": "estimate"},
    "estimate, front door": {"call": "estimate", "graph": "x -> c\nc -> y\nx <-> y"},
    "estimate, a trial elsewhere": {"call": "estimate", **TRIAL_ELSEWHERE},
    "test_graph": {"call": "test_graph", "graph": "c -> x\nx -> y"},
    "bounds": {"call": "bounds", "graph": "c -> x\nx -> y\nx <-> y", "binary": ["c", "y"]},
}


def identify(row):
    start = time.process_time()
    estimand = solve_row(row)
    return estimand.status, estimand.formula, time.process_time() - start


def call_on_data(row):
    """Estimates may rightly differ, so only the time counts. The first call pays for the imports."""
    from nonlinear_worlds import World

    frames = World(row, 0).frames(UNITS)
    for _ in range(2):
        start = time.process_time()
        estimand = solve_row(row)
        if not hasattr(estimand, row["call"]):
            return "undecided", "", 0.0
        getattr(estimand, row["call"])(frames, random_state=0)
    return estimand.status, "", time.process_time() - start


def serve():
    """Answers each line of rows with each row's status, formula and CPU seconds."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        results = [call_on_data(row) if "call" in row else identify(row) for row in json.loads(line)]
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
    size = 1 if "call" in rows[0] else ROWS_A_TURN
    for turn, start in enumerate(range(0, len(rows), size)):
        for side in (0, 1) if turn % 2 else (1, 0):
            results[side].extend(solvers[side].solve(rows[start : start + size]))
    for solver in solvers:
        solver.process.communicate()
    return results


def compare(pythons, rows, least_passes):
    """The ids of the rows that differ, and each Python's seconds on each row that both decide alike."""
    passes, started = [], time.monotonic()
    while len(passes) < least_passes or time.monotonic() - started < LEAST_SECONDS:
        passes.append(one_pass(pythons, rows))
    different, seconds = [], {}
    for position, row in enumerate(rows):
        decided = [
            [run[side][position] for run in passes if run[side][position][0] != "undecided"]
            for side in (0, 1)
        ]
        answers = {(status, formula) for side in decided for status, formula, _ in side}
        if all(decided) and len(answers) == 1:
            seconds[row["id"]] = [min(spent for _, _, spent in side) for side in decided]
        elif answers:
            different.append(row["id"])
    return different, seconds


def output(python, program):
    return subprocess.check_output([python, "-P", "-c", program], text=True).strip()


def is_slower(title, other, here):
    """Prints the two times."""
    print(f"{title}: other {other:.4f} s, here {here:.4f} s, {here / other - 1:+.1%}", flush=True)
    return here > other * (1 + MOST_LOSS)


def rows_of(name, corpus):
    if name == "estimates":
        return [BACK_DOOR | row | {"id": title} for title, row in CALLS.items()]
    if name != "generated":
        return read_rows(corpus / name)
    return [
        generated.problem(family, size, seed) | {"id": f"{family}-{size}-{seed}"}
        for family in ("joint", "studies", "cohort")
        for size in (10, 30)
        for seed in range(50)
    ]


def falls_short(name, pythons, options):
    if name == "import":
        runs = [[float(output(python, IMPORT)) for python in pythons] for _ in range(5 * options.passes)]
        return is_slower(name, *map(min, zip(*runs, strict=True)))
    rows = rows_of(name, options.corpus)[:: options.every]
    different, seconds = compare(pythons, rows, options.passes)
    if different:
        print(f"{name}: {len(different)} of {len(rows)} rows differ, such as", *different[:5])
    if name != "estimates" and seconds:
        seconds = {
            f"{name}, {len(seconds)} rows": [sum(side) for side in zip(*seconds.values(), strict=True)]
        }
    slower = [title for title, pair in seconds.items() if is_slower(title, *pair)]
    return bool(different or slower)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    parser.add_argument("--every", type=int, default=1, help="take every Nth row")
    parser.add_argument("--passes", type=int, default=3)
    options = parser.parse_args()
    pythons = (options.python, sys.executable)
    print("other: {}\nhere:  {}".format(*[output(python, HOME) for python in pythons]))
    names = options.names
    if not names:
        names = ["import", "generated", "estimates", *[path.name for path in problem_files(options.corpus)]]
    failures = [name for name in names if falls_short(name, pythons, options)]
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main())
