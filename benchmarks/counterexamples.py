"""The share of unidentified rows that get a counterexample, each checked by the test suite's own models."""

import statistics
import sys
import time
from collections import Counter

from corpus import read_options, read_rows, solve_row

TARGET = 0.9


def main():
    from explain_judges import counterexample_gap

    options = read_options(__doc__, "mixed.jsonl")
    passed = True
    for name in options.files:
        tried, proved, gaps, seconds, neither = Counter(), Counter(), [], [], []
        for row in read_rows(options.corpus / name)[:: options.every]:
            estimand = solve_row(row)
            if estimand:
                continue
            start = time.perf_counter()
            found = estimand.counterexample()
            seconds.append(time.perf_counter() - start)
            tried[estimand.status] += 1
            if found is None:
                neither.append(f"{row['id']} ({estimand.status})")
            else:
                proved[estimand.status] += 1
                gaps.append(counterexample_gap(estimand.problem, found))
        if not tried:
            continue
        share = proved.total() / tried.total()
        print(f"{name}: {proved.total()} of {tried.total()} unidentified rows refuted ({share:.1%})")
        for status in sorted(tried):
            print(f"  {status}: {proved[status]} of {tried[status]}")
        print(f"  gap in the whole query: least {min(gaps):.4f}, median {statistics.median(gaps):.3f}")
        print(f"  seconds: median {statistics.median(seconds):.3f}, most {max(seconds):.2f}")
        print(f"  neither formula nor counterexample: {', '.join(neither) or 'none'}")
        passed &= share >= TARGET
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
