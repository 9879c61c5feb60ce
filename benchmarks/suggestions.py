"""Suggestions for each unidentified row of 6 variables: their time, validity and minimality."""

import statistics
import sys
import time
from collections import Counter

from corpus import read_options, read_rows, solve_row

VARIABLES, TARGET_SECONDS = 6, 1


def main():
    from explain_judges import suggestion_holds

    options = read_options(__doc__, "paper_simulation.jsonl.gz")
    passed = True
    for name in options.files:
        rows = [
            row for row in read_rows(options.corpus / name) if row.get("variables", VARIABLES) == VARIABLES
        ]
        seconds, tally, faults = [], Counter(), []
        for row in rows[:: options.every]:
            estimand = solve_row(row)
            if estimand:
                continue
            start = time.perf_counter()
            changes = estimand.suggest()
            seconds.append(time.perf_counter() - start)
            tally["suggestions"] += len(changes)
            tally["rows searched in full"] += changes.exhaustive
            tally["rows with a suggestion"] += bool(changes)
            tally["rows with one that is not trivial"] += any(not change.trivial for change in changes)
            if not changes or not all(suggestion_holds(estimand.problem, change) for change in changes):
                faults.append(row["id"])
        print(
            f"{name}: {len(seconds)} unidentified rows;",
            ", ".join(f"{n} {what}" for what, n in tally.items()),
        )
        print(f"  seconds: median {statistics.median(seconds):.3f}, most {max(seconds):.3f}")
        print(f"  rows with none, or with one that fails or can be smaller: {', '.join(faults) or 'none'}")
        passed &= not faults and max(seconds) < TARGET_SECONDS
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
