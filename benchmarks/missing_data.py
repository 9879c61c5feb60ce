"""Missing data: speed against R, studies of real size, and what we identify beyond the paper's rules."""

import random
import time

from corpus import least_seconds, read_options, read_rows, solve_row, time_row


def missing_at_random(seed, size, gaps):
    """A sparse confounded graph whose indicators depend on fully observed variables."""
    rng = random.Random(seed)
    names = [f"v{k}" for k in range(size)]
    incomplete = rng.sample(names, gaps)
    complete = [v for v in names if v not in incomplete]
    edges = [f"{a} -> {names[k]}" for k in range(1, size) for a in rng.sample(names[:k], min(k, 2))]
    edges += [" <-> ".join(rng.sample(names, 2)) for _ in range(size // 3)]
    edges += [f"{parent} -> r_{v}" for v in incomplete for parent in rng.sample(complete, 2)]
    columns = complete + [name for v in incomplete for name in (f"{v}*", f"r_{v}")]
    return {
        "data": f"P({','.join(columns)})",
        "query": f"P({names[-1]}|do({rng.choice(names[:-1])}))",
        "graph": "\n".join(edges),
        "missing_data": {f"r_{v}": v for v in incomplete},
    }


def main():
    options = read_options(__doc__, "missing.jsonl", "paper_bivariate.jsonl.gz", "paper_examples.jsonl")
    rows = read_rows(options.corpus / "missing.jsonl")
    ours = least_seconds(lambda: [solve_row(row).formula for row in rows], clock=time.process_time)
    theirs = sum(row["r_seconds"] for row in rows)
    print(f"missing.jsonl: {ours:.3f} s against R's {theirs:.1f} s, {theirs / ours:.0f} times as fast")
    for size, gaps in ((15, 4), (20, 6)):
        results = [time_row(missing_at_random(seed, size, gaps)) for seed in range(200)]
        decided = sum(estimand.identifiable is not None for estimand, _ in results)
        slowest = max(seconds for _, seconds in results)
        print(
            f"{size} variables, {gaps} missing at random: {decided} of 200 decided, slowest {slowest:.3f} s"
        )
    for name in options.files:
        rows = read_rows(options.corpus / name)[:: options.every]
        noes = [solve_row(row) for row in rows if row.get("missing_data") and not row["identifiable"]]
        proved = sum(estimand.status == "not_identifiable" for estimand in noes)
        print(f"{name}: of R's {len(noes)} noes, {sum(map(bool, noes))} identified and {proved} proved")


if __name__ == "__main__":
    main()
