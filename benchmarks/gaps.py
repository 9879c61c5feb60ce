"""Cohorts with values missing not at random, and the docs' examples with 30 confounders added.

Every proof is verified, and every formula is compared with the exact numbers of a random model.
"""

import time
from collections import Counter
from dataclasses import replace

from corpus import read_options, read_rows, solve_row  # isort: skip
import textbook
from formula_values import FormulaValues
from oracle import RandomModel

from dosearch_bridge.model.expression import factors


def timed(row):
    """The estimand, and the CPU seconds from strings to formula. The limit allows for a busy machine."""
    start = time.process_time()
    estimand = solve_row(row, time_limit=5 / 3600)
    _ = estimand.formula
    return estimand, time.process_time() - start


def error(estimand):
    """The recorded table of a wide cohort is too large, so factors are read off the table without gaps.

    That is the same, since a factor may hold an incomplete variable only with its indicator at 1.
    """
    problem, terms = estimand.problem, [factor.term for factor in factors(estimand.expression)]
    if all(problem.proxies.keys().isdisjoint(term.variables) for term in terms):
        for indicator, variable in problem.missing_data:
            assert all((indicator, 1) in term.values for term in terms if variable in term.variables)
        (cohort,) = problem.data
        whole = replace(cohort, outcomes=tuple(name.rstrip("*") for name in cohort.outcomes))
        indicators = tuple(dict(problem.missing_data))
        problem = replace(problem, data=(whole,), missing_data=(), con_vars=indicators)
    return FormulaValues(RandomModel(problem, levels=(2,))).error(estimand.expression)


def main():
    options = read_options(__doc__, "gaps.jsonl")
    for name, problem in textbook.IN_THE_DOCS.items():
        estimand, seconds = timed(textbook.with_confounders(problem, 30))
        print(f"{name}, with 30 confounders: {estimand.status} in {1000 * seconds:.0f} ms")
    for name in options.files:
        tally, times = Counter(), []
        for row in read_rows(options.corpus.parent / "questions" / name)[:: options.every]:
            estimand, seconds = timed(row)
            times.append(seconds)
            if estimand.identifiable is None or seconds > 1:
                print(f"  {row['id']}: {estimand.status} after {seconds:.1f} s")
                tally["not within a second"] += 1
                continue
            tally[str(estimand.status)] += 1
            is_wrong = row["identifiable"] and not estimand
            is_wrong = is_wrong or (estimand.status != "not_found" and not estimand.verify())
            if is_wrong or (estimand and not error(estimand) < 1e-9):
                print(f"  {row['id']}: wrong")
                tally["wrong"] += 1
            if estimand:
                tally["identified, and not labelled so"] += not row["identifiable"]
                beyond = {step.rule for step in estimand.derivation} & {"meet", "complement", "odds-ratio"}
                tally["identified with a rule that the paper lacks"] += bool(beyond)
        times.sort()
        print(
            f"{name}: {dict(tally)}; median {1000 * times[len(times) // 2]:.1f} ms, in all {sum(times):.1f} s"
        )


if __name__ == "__main__":
    main()
