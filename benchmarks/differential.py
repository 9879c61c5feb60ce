"""With meet off, the class engine and the paper's search must agree on random problems."""

import argparse
import sys
from collections import Counter

from corpus import solve_row  # isort: skip  (it puts the tests on the path)
import random_problems

EVERY_SHORTCUT = ["projection", "pruning", "adjustment", "regimes", "strengthening", "subgraphs"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=100_000)
    tally = Counter()
    for seed in range(parser.parse_args().problems):
        problem = random_problems.ordinary(seed, most=7)
        options = {"formula": False, "time_limit": -1}
        by_terms = solve_row(problem, heuristic=True, **options).identifiable
        by_classes = solve_row(problem, meet=False, skip=EVERY_SHORTCUT, **options).identifiable
        by_strategy = solve_row(problem, meet=False, **options).identifiable
        agreed = by_terms == by_classes == by_strategy
        tally[f"agreed {by_terms}" if agreed else "disagreed"] += 1
        if not agreed:
            print(f"seed {seed}: terms {by_terms}, classes {by_classes}, strategy {by_strategy}: {problem}")
    print(dict(tally))
    return int(tally["disagreed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
