"""Solves every corpus row, for a sanitizer to watch. The checks of formulas would add only Python."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))
from corpus import ROOT, problem_files, read_rows, solve_row

for path in problem_files(ROOT.parent / "shared" / "corpus"):
    rows = read_rows(path)
    for position, row in enumerate(rows):
        # Few of the bivariate rows would reach the C core by the usual route.
        control = {"paper_search": True, "heuristic": position % 2 == 0} if "bivariate" in path.name else {}
        verdict = solve_row(row, time_limit=3 / 3600, **control).identifiable
        if row["identifiable"] and verdict is False:
            sys.exit(f"{path.name}: {row['id']} was missed")
    print(f"{path.name}: {len(rows)} rows under the sanitizers")
