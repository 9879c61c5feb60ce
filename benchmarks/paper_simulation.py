"""Whole calls on the paper's simulation, against the times that it reports."""

from collections import Counter
from statistics import mean

from corpus import least_seconds, read_options, read_rows, solve_row

TARGETS = {True: 25_000, False: 75_000}


def main():
    options = read_options(__doc__, "paper_simulation.jsonl.gz")
    rows = read_rows(options.corpus / options.files[0])[:: options.every]
    for label, target in TARGETS.items():
        chosen = [row for row in rows if row["variables"] == 10 and row["identifiable"] is label]
        ours = least_seconds(lambda chosen=chosen: [solve_row(row).formula for row in chosen]) / len(chosen)
        paper = mean(row["paper_seconds"] for row in chosen)
        print(
            f"10 variables, labelled {label}: {1000 * ours:.2f} ms against {paper:.0f} s, "
            f"{paper / ours:,.0f} times as fast (target {target:,})"
        )
    noes = Counter(str(solve_row(row).status) for row in rows if not row["identifiable"])
    print(f"The {noes.total():,} instances labelled not identifiable:", dict(sorted(noes.items())))
    yeses = [solve_row(row).uses_meet for row in rows if row["identifiable"]]
    print(f"Of the {len(yeses):,} labelled identifiable, {sum(yeses)} get a formula with meet all the same")


if __name__ == "__main__":
    main()
