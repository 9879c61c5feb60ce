"""Random problems for bounds. Each comes with its answer written out as probabilities of events."""

import random
from itertools import combinations

DESIGNS = ["one cohort", "several sources", "populations", "selection", "missing data"]


def bounds_problem(seed):
    """The design; the arguments of `dosearch` and of `bounds`; and the signed probabilities of the answer."""
    rng, design = random.Random(seed), DESIGNS[seed % len(DESIGNS)]
    names = list("ABCDE"[: rng.choice([3, 3, 4, 4, 5])])
    x, y = sorted(rng.sample(names, 2))
    directed = {pair for pair in combinations(names, 2) if rng.random() < 0.45} | {(x, y)}
    confounded = [pair for pair in combinations(names, 2) if rng.random() < (0.7 if pair == (x, y) else 0.2)]
    lines = [f"{a} -> {b}" for a, b in sorted(directed)] + [f"{a} <-> {b}" for a, b in confounded]
    everything = ",".join(names)
    problem, data = {}, [f"P({everything})"]
    if design == "several sources":
        arm, lacking = rng.choice(names[:-1]), rng.choice(names)
        measured = [v for v in names if v != arm and (v == y or rng.random() < 0.7)] or names[-1:]
        data = [f"P({','.join(v for v in names if v != lacking)})", f"P({lacking})"]
        data.append(f"P({','.join(measured)}|do({arm}))")
    if design == "populations":
        problem["transportability"] = "T"
        lines.append(f"T -> {rng.choice(names)}")
        data = [
            f"P({','.join(v for v in names if v != x)}|do({x}),T)",
            f"P({','.join(rng.sample(names, 2))})",
        ]
    if design == "selection":
        problem["selection_bias"] = "S"
        lines += [f"{v} -> S" for v in rng.sample(names, rng.choice([1, 1, 2]))]
        data = [f"P({everything}|S)", f"P({','.join(rng.sample(names, 2))})"]
    if design == "missing data":
        incomplete = rng.choice([x, y, rng.choice(names)])
        problem["missing_data"] = f"R : {incomplete}"
        lines.append(f"{rng.choice([incomplete, rng.choice(names)])} -> R")
        data = [f"P({everything.replace(incomplete, incomplete + '*')},R)"]
    query, answer = _query(rng, x, y, names)
    arguments = {"treatment_value": 1, "control_value": 0, "outcome_value": 1} if len(answer) == 2 else {}
    return (
        design,
        problem | {"data": "\n".join(data), "query": query, "graph": "\n".join(lines)},
        arguments,
        answer,
    )


def _query(rng, x, y, names):
    def contrast(text):
        return [(1, text.format(1)), (-1, text.format(0))]

    kind, other = rng.random(), rng.choice([v for v in names if v not in (x, y)])
    if kind < 0.1:
        return f"ATT({y}, {x})", contrast(f"P({y}[{x}={{}}]=1 | {x}=1)")
    if kind < 0.2:
        return (text := f"P({y}[{x}=1]=1, {y}[{x}=0]=0)"), [(1, text)]
    if kind < 0.3 and x < other < y:
        return f"NDE({y}, {x}, {other})", contrast(f"P({y}[{x}={{}}, {other}={other}[{x}=0]]=1)")
    if kind < 0.4:
        return f"P({y} | do({x}), {other}[]=1)", contrast(f"P({y}[{x}={{0}}]=1 | {other}[{x}={{0}}]=1)")
    if kind < 0.5 and other < y:
        return f"P({y} | do({x}, {other}))", contrast(f"P({y}[{x}={{0}}, {other}={{0}}]=1)")
    return f"P({y} | do({x}))", contrast(f"P({y}[{x}={{}}]=1)")


def manski_width(cohort, query):
    """The width of Manski's bounds on a risk difference: the share that each arm does not show."""
    taken = cohort.groupby(list(query.actions)).sum()
    return 2 - sum(taken.loc[value if len(query.actions) == 1 else (value,) * 2] for value in (0, 1))
