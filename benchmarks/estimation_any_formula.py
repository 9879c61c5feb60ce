"""The estimator on corpus formulas: against the exact derivative, and with continuous variables."""

import random
import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from corpus import read_options, read_rows, solve_row
from influence_oracle import largest_gaps

from dosearch_bridge import EstimationError

FILES = (
    "mixed.jsonl",
    "missing.jsonl",
    "paper_examples.jsonl",
    "published.jsonl",
    "paper_simulation.jsonl.gz",
)
FROM_A_FILE, TO_JUDGE = 300, 500
# The derivative takes a contraction for each cell of a source.
MOST_VARIABLES = 10
POINT, INFLUENCE = 1e-9, 1e-5
ROWS = 300
REASONS = ("no factor gives a distribution", "with its missing values", "parts", "nested sums", "too many")


def formulas(options):
    for name in options.files:
        rows = [row for row in read_rows(options.corpus / name) if row.get("identifiable")]
        for row in random.Random(0).sample(rows, min(len(rows), FROM_A_FILE))[:: options.every]:
            if (estimand := solve_row(row)).identifiable:
                yield row["id"], estimand


def with_continuous_variables(estimand):
    """Noise will do, since only the formula's shape decides whether it is refused."""
    problem, rng = estimand.problem, np.random.default_rng(0)
    indicators = dict(problem.missing_data)
    binary = {*problem.query.actions, *problem.context_variables, *indicators}
    frames = []
    for term in problem.data:
        names = [name.removesuffix("*") for name in term.variables if name not in problem.domain_nodes]
        frame = pd.DataFrame(
            {v: 1 * (rng.random(ROWS) < 0.7) if v in binary else rng.normal(size=ROWS) for v in names}
        )
        for proxy in problem.proxies.keys() & set(term.variables):
            variable, indicator = problem.proxies[proxy]
            recorded = frame[indicator] == 1 if indicator in frame else rng.random(ROWS) < 0.7
            frame[variable] = frame[variable].where(recorded)
        frames.append(frame)
    at = {name: 0 for name in problem.query.given if name not in binary | problem.domain_nodes}
    return estimand.estimate(frames, at=at, bootstrap=0, check=False, n_jobs=1, samples=100)


def main():
    options = read_options(__doc__, *FILES)
    warnings.simplefilter("ignore")
    judged, unequal, outcomes = 0, [], Counter()
    for name, estimand in formulas(options):
        try:
            if len(estimand.problem.in_data) <= MOST_VARIABLES:
                point, influence = largest_gaps(estimand)
                judged += 1
                if not (point < POINT and influence < INFLUENCE):
                    unequal.append(name)
                    print(
                        f"{name}: the points differ by {point:.1g}, the influence values by {influence:.1g}"
                    )
            is_finite = np.isfinite(with_continuous_variables(estimand).value).all()
            outcomes["estimated" if is_finite else "not a number"] += 1
        except EstimationError as error:
            outcomes["refused: " + next((r for r in REASONS if r in str(error)), str(error))] += 1
    print(f"{judged - len(unequal)} of {judged} formulas equal the exact contraction and its derivative.")
    print(f"With continuous variables, of {outcomes.total()} formulas:")
    for outcome, count in outcomes.most_common():
        print(f"  {count / outcomes.total():.1%} {outcome}")
    return int(bool(unequal) or judged < TO_JUDGE // options.every or "not a number" in outcomes)


if __name__ == "__main__":
    sys.exit(main())
