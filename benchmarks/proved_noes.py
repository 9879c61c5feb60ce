"""How many rows labelled not identifiable end in a formula or a checked proof, with exact counterexamples."""

import statistics
import time
from collections import Counter

from corpus import read_options, read_rows, solve_row

SECONDS = 3


def main():
    options = read_options(__doc__, "paper_simulation.jsonl.gz")
    for name in options.files:
        tally, seconds, rest = Counter(), [], []
        for row in [row for row in read_rows(options.corpus / name) if not row["identifiable"]][
            :: options.every
        ]:
            estimand = solve_row(row)
            if estimand.status in ("identified", "not_identifiable"):
                tally[str(estimand.status)] += 1
                continue
            start = time.process_time()
            proved = estimand.with_counterexample(seconds=SECONDS).verify()
            seconds.append(time.process_time() - start)
            tally["exact counterexample" if proved else "open"] += 1
            rest += [] if proved else [row["id"]]
        print(f"{name}: {dict(tally)}; {1 - len(rest) / tally.total():.1%} settled")
        print(
            f"  CPU seconds of a search: median {statistics.median(seconds):.3f}, in all {sum(seconds):.0f}"
        )
        print(f"  open: {', '.join(rest) or 'none'}")


if __name__ == "__main__":
    main()
