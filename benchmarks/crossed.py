"""Judges random problems that combine populations, selection, missing data, labels and fixed values."""

import argparse
import sys
import time
from collections import Counter

import corpus  # noqa: F401  # isort: skip  (it puts the tests on the path)
from crossed_judge import judge
from crossed_problems import crossed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=50_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=0.02, help="the time limit of each search")
    options = parser.parse_args()
    statuses, faulty, started = Counter(), 0, time.perf_counter()
    for count, seed in enumerate(range(options.first_seed, options.first_seed + options.problems), 1):
        try:
            answers, faults = judge(seed, options.seconds)
        except Exception as error:  # A crash is a fault too, and must not end the run.
            answers, faults = {}, [repr(error)]
        for engine, answer in answers.items():
            statuses[engine, str(answers["default"].status), str(answer.status)] += 1
        if faults:
            faulty += 1
            print(f"seed {seed}: {'; '.join(faults)}\n    {crossed(seed)}", flush=True)
        if count % 5000 == 0:
            print(f"{count:,} problems so far", file=sys.stderr, flush=True)
    print(f"{'engine':16}{'by default':18}{'its own answer':18}problems")
    for (engine, default, own), count in sorted(statuses.items()):
        print(f"{engine:16}{default:18}{own:18}{count:8,}")
    print(f"{faulty:,} of {options.problems:,} problems have a fault ({time.perf_counter() - started:.0f} s)")
    return int(faulty > 0)


if __name__ == "__main__":
    sys.exit(main())
