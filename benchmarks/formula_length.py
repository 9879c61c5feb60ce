"""The number of factors in our formulas, beside the number in R's."""

import re

from corpus import read_options, read_rows, solve_row

FILES = ("paper_simulation.jsonl.gz", "mixed.jsonl", "paper_examples.jsonl", "missing.jsonl")


def main():
    options = read_options(__doc__, *FILES)
    for name in options.files:
        rows = [row for row in read_rows(options.corpus / name) if row.get("r_factors")][:: options.every]
        pairs = [(len(re.findall(r"P\d*\(", solve_row(row).text)), row["r_factors"]) for row in rows]
        longer = [theirs for ours, theirs in pairs if ours > theirs]
        print(
            f"{name}: {len(rows)} rows, {sum(ours for ours, _ in pairs)} factors against R's "
            f"{sum(theirs for _, theirs in pairs)}; {len(longer)} longer ({len(longer) / len(rows):.1%}), "
            f"of which R counts {longer.count(1)} as one factor though no single input holds the query"
        )


if __name__ == "__main__":
    main()
