"""How many of the paper's noes end in a formula or a checked proof, and which do not.

Every proof is verified, and every formula by a prior shift is compared with the numbers of a random model.
"""

import argparse
import json
import statistics
import time
from collections import Counter
from pathlib import Path
from unittest import mock

from corpus import CORPUS, read_rows, solve_row  # isort: skip
from formula_values import FormulaValues
from oracle import RandomModel

SLACK = 0.3  # seconds. A kept row is tried again only if the present limit could change its outcome.


def settled(row, seconds):
    """The stage that settles the row, or "open", and the CPU seconds that `with_counterexample` took."""
    first = solve_row(row, time_limit=60 / 3600)
    start = time.process_time()
    # The limit counts CPU time here, so that the result does not depend on the machine's load.
    with mock.patch.multiple(time, monotonic=time.process_time, perf_counter=time.process_time):
        last = first.with_counterexample(seconds=seconds)
    spent = time.process_time() - start
    if last.status not in ("identified", "not_identifiable"):
        return "open", spent
    assert last.verify(), row["id"]
    if last is first:
        return f"{last.status} at once", spent
    if last:
        assert FormulaValues(RandomModel(last.problem, levels=(2,))).error(last.expression) < 1e-9, row["id"]
    return "identified by a prior shift" if last else "exact counterexample", spent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, default=CORPUS)
    parser.add_argument("--every", type=int, default=1, help="take every Nth row")
    parser.add_argument("--seconds", type=float, default=10, help="of CPU time for each row")
    parser.add_argument("--resume", type=Path, help="a file that keeps each row's result for the next run")
    options = parser.parse_args()
    noes = [row for row in read_rows(options.corpus / "paper_simulation.jsonl.gz") if not row["identifiable"]]
    noes = noes[:: options.every]
    kept = read_rows(options.resume) if options.resume and options.resume.exists() else []
    results = {name: (outcome, spent) for name, outcome, spent in kept}
    for row in noes:
        outcome, spent = results.get(row["id"], ("open", 0))
        is_stale = spent < options.seconds - SLACK if outcome == "open" else spent > options.seconds + SLACK
        if is_stale:
            results[row["id"]] = settled(row, options.seconds)
            if options.resume:
                with options.resume.open("a", encoding="utf-8") as file:
                    print(json.dumps([row["id"], *results[row["id"]]]), file=file)

    for outcome, count in Counter(results[row["id"]][0] for row in noes).most_common():
        times = [results[row["id"]][1] for row in noes if results[row["id"]][0] == outcome]
        print(f"{outcome}: {count}; CPU seconds: median {statistics.median(times):.3f}, sum {sum(times):.0f}")
    rest = [row for row in noes if results[row["id"]][0] == "open"]
    print(f"settled: {len(noes) - len(rest)} of {len(noes)}, {1 - len(rest) / len(noes):.2%}")
    for size in sorted({row["variables"] for row in rest}):
        names = [row["id"] for row in rest if row["variables"] == size]
        print(f"open, with {size} variables ({len(names)}): {', '.join(names)}")


if __name__ == "__main__":
    main()
