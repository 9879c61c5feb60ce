"""The CPU time of `verify()` on long proofs, beside that of the search."""

import argparse
import time
from collections import defaultdict
from itertools import combinations, pairwise
from pathlib import Path
from statistics import median

from corpus import CORPUS, read_rows, solve_row

from dosearch_bridge import dosearch


def mediators(count):
    return [f"M{i}" for i in range(count)]


def chain(count, confounded):
    """X -> M0 -> M1 ... -> Y, with a hidden cause for each pair in `confounded`."""
    path = ["X", *mediators(count), "Y"]
    return path, [*pairwise(path)], confounded


def each_with_x(count):
    return chain(count, [("X", m) for m in [*mediators(count)[1:], "Y"]])


def each_with_y(count):
    return chain(count, [(m, "Y") for m in mediators(count)])


def each_with_next(count):
    return chain(count, [("X", "Y"), *pairwise(mediators(count))])


def each_with_next_but_one(count):
    path = ["X", *mediators(count), "Y"]
    return chain(count, [*zip(path, path[2:], strict=False)])


def dense(count):
    """Each acts on every later variable that it is not confounded with, directly or through others."""
    names, _, confounded = each_with_next_but_one(count)
    arrows = [(name, later) for place, name in enumerate(names) for later in names[place + 1 :: 2]]
    return names, arrows, confounded


def not_identifiable(count):
    names, _, confounded = each_with_next_but_one(count)
    return names, [*combinations(names, 2)], confounded


def front_doors(count):
    path = ["X", *mediators(count), "Y"]
    return chain(count, [*pairwise(path[::2])])


def parallel(count):
    middle = mediators(count)
    return ["X", *middle, "Y"], [("X", m) for m in middle] + [(m, "Y") for m in middle], [("X", "Y")]


def parallel_confounded(count):
    names, arrows, confounded = parallel(count)
    return names, arrows, [*confounded, *pairwise(mediators(count))]


def confounders(count):
    causes = [f"C{i}" for i in range(count)]
    arrows = [("X", "M"), ("M", "Y")] + [(c, child) for c in causes for child in "XMY"]
    return ["X", "M", "Y", *causes], arrows, [("X", "Y")]


SHAPES = [
    each_with_x,
    each_with_y,
    each_with_next,
    each_with_next_but_one,
    dense,
    not_identifiable,
    front_doors,
    parallel,
    parallel_confounded,
    confounders,
]


def solve(shape, count):
    names, arrows, confounded = shape(count)
    edges = [f"{a} -> {b}" for a, b in arrows] + [f"{a} <-> {b}" for a, b in confounded]
    return dosearch(f"P({','.join(names)})", "P(Y|do(X))", "\n".join(edges))


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def checking_seconds(estimand):
    proved, seconds = timed(estimand.verify)
    if not proved:
        raise SystemExit(f"{estimand!r} does not verify.")
    return seconds


def measure_shape(shape, count):
    estimand, searching = timed(solve, shape, count)
    # The steps are written out on first use.
    steps, writing = timed(lambda: len(list(estimand.derivation)))
    print(
        f"{shape.__name__:24}{count:5}: search {searching:.2f} s, {steps} steps in {writing:.2f} s, "
        f"verify {checking_seconds(estimand):.2f} s",
        flush=True,
    )


def measure_corpus(path):
    groups = defaultdict(list)
    for row in read_rows(path):
        if estimand := solve_row(row):
            groups[row["family"], row["variables"]].append(checking_seconds(estimand))
    for (family, size), times in sorted(groups.items()):
        print(
            f"{family:24}{size:5}: median {1000 * median(times):.1f} ms, slowest {1000 * max(times):.0f} ms"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", default=[100, 300, 500])
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    options = parser.parse_args()
    for count in options.sizes:
        for shape in SHAPES:
            measure_shape(shape, count)
    if (options.corpus / "scale.jsonl").exists():
        measure_corpus(options.corpus / "scale.jsonl")


if __name__ == "__main__":
    main()
