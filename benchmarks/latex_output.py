"""Every row's formula and explanation goes through KaTeX, and a sample through pdflatex.

Each row is written twice: with its own names, and with awkward ones. The sample adds advice.
"""

import sys

from corpus import read_options, read_rows, solve_row

from dosearch_bridge import dosearch

FILES = (
    "paper_examples.jsonl",
    "published.jsonl",
    "labelled_graphs.jsonl",
    "user_problems.jsonl",
    "mixed.jsonl",
    "missing.jsonl",
    "scale.jsonl",
    "paper_simulation.jsonl.gz",
    "paper_bivariate.jsonl.gz",
)
SAMPLE = 10  # rows of each file
CONTROL = {"warn": False, "time_limit": 1 / 3600, "progress": False}


def outputs(estimand):
    return {estimand.formula, estimand.explain().latex} - {""}


def advice(estimand):
    found = (
        [estimand.fragility(seconds=1)]
        if estimand
        else [estimand.suggest(seconds=1), estimand.counterexample(seconds=1)]
    )
    return {item.explain().latex for item in found if item is not None}


def main():
    import explain_typesetters as typesetters

    options = read_options(__doc__, *FILES)
    if not (typesetters.has_katex() and typesetters.has_pdflatex()):
        return "This needs pdflatex, and Node with KaTeX (npm install katex)."
    every_script = typesetters.LATIN_AND_GREEK + typesetters.OTHER_SCRIPTS
    passed = True
    for name in options.files:
        rows = read_rows(options.corpus / name)[:: options.every]
        written, sample = set(), set()
        for position, row in enumerate(rows):
            estimand = solve_row(row)
            awkward = dosearch(typesetters.renamed(estimand.problem, every_script, position), control=CONTROL)
            written |= outputs(estimand) | outputs(awkward)
            if position % max(1, len(rows) // SAMPLE) == 0 and len(estimand.problem.variables) <= 40:
                latin = typesetters.renamed(estimand.problem, typesetters.LATIN_AND_GREEK, position)
                sampled = dosearch(latin, control=CONTROL)
                sample |= outputs(sampled) | advice(sampled)
        faults = typesetters.katex_faults(written | sample) + typesetters.pdflatex_faults(sorted(sample))
        print(
            f"{name}: {len(rows)} rows; {len(written | sample)} distinct outputs in KaTeX, {len(sample)} in "
            f"pdflatex; {len(faults)} faults",
            *faults[:5],
            sep="\n  ",
            flush=True,
        )
        passed &= not faults
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
