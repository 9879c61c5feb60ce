"""The indicator engine, and the split by contexts, against the term engine on random small problems.

Each of their formulas is verified, and judged by numbers if it is new or one of every tenth problem.
"""

import argparse
import sys
from collections import Counter

import corpus  # noqa: F401  # isort: skip  (it puts the tests on the path)
from engine_agreement import compare_contexts, compare_indicators


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=50_000, help="with missing data")
    parser.add_argument("--labelled", type=int, default=2_000, help="with labels, and every other feature")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    faults = 0
    for compare, count in ((compare_indicators, options.problems), (compare_contexts, options.labelled)):
        tally = Counter()
        for seed in range(options.first, options.first + count):
            tally[outcome := compare(seed, with_numbers=seed % 10 == 0)] += 1
            if outcome.startswith("fault"):
                print(f"{compare.__name__}, seed {seed}: {outcome}", flush=True)
                faults += 1
        print(compare.__name__, dict(tally))
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
