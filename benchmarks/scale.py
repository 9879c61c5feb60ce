"""The share of large problems decided within a second, with their time and memory."""

import argparse
import tracemalloc
from collections import defaultdict
from pathlib import Path
from statistics import median

import generated
from corpus import CORPUS, read_rows, solve_row, time_row

from dosearch_bridge._identification.budget import Budget

SIZES = {"joint": (15, 30, 100, 300, 1000), "studies": (15, 25, 40, 60, 100), "cohort": (15, 20, 30, 50, 100)}
POLYNOMIAL = ("outcomes", "adjustment", "regimes", "strengthening")


def peak_megabytes(row):
    """Python's peak plus the most that the C core held between two slices of work."""
    held = [0]
    report = Budget.report
    Budget.report = lambda budget, *_: held.append(2**31 - budget.spare_bytes)
    tracemalloc.start()
    try:
        solve_row(row, memory_limit=2048)
        return (tracemalloc.get_traced_memory()[1] + max(held)) / 2**20
    finally:
        tracemalloc.stop()
        Budget.report = report


def measure(title, groups):
    print(title)
    curves = defaultdict(list)
    for (family, size), rows in sorted(groups.items()):
        results = [time_row(row) for row in rows]
        times = [seconds for _, seconds in results]
        decided = sum(estimand.identifiable is not None and seconds < 1 for estimand, seconds in results)
        searched = sum(estimand.report.stage not in POLYNOMIAL for estimand, _ in results)
        memory = peak_megabytes(rows[times.index(max(times))])
        curves[family].append((size, median(times), max(times), memory))
        print(
            f"  {family:8}{size:5} variables: {decided} of {len(rows)} decided ({searched} by search); "
            f"median {1000 * median(times):.1f} ms, slowest {1000 * max(times):.0f} ms with {memory:.1f} MB"
        )
    return curves


def plot(curves, path):
    import matplotlib.pyplot as plt

    figure, (time_axes, memory_axes) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for family, points in curves.items():
        sizes, typical, slowest, memory = zip(*points, strict=True)
        (line,) = time_axes.loglog(sizes, typical, "o-", label=family)
        time_axes.loglog(sizes, slowest, "o:", color=line.get_color(), markerfacecolor="none")
        memory_axes.loglog(sizes, memory, "o:", color=line.get_color(), markerfacecolor="none")
    time_axes.set(
        xlabel="variables", ylabel="seconds", title="Median (solid) and slowest (dotted), limit 1 s"
    )
    memory_axes.set(xlabel="variables", ylabel="megabytes", title="Memory of the slowest")
    figure.legend(loc="outside right center")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    parser.add_argument(
        "--problems", type=int, default=100, help="generated problems of each family and size"
    )
    parser.add_argument("--plot", type=Path, help="draw the generated problems into this file")
    options = parser.parse_args()
    if (options.corpus / "scale.jsonl").exists():
        groups = defaultdict(list)
        for row in read_rows(options.corpus / "scale.jsonl"):
            groups[row["family"], row["variables"]].append(row)
        measure("scale.jsonl", groups)
    seeds = range(options.problems)
    groups = {(f, n): [generated.problem(f, n, seed) for seed in seeds] for f in SIZES for n in SIZES[f]}
    curves = measure("generated", groups)
    if options.plot:
        plot(curves, options.plot)


if __name__ == "__main__":
    main()
