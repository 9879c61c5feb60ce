"""Random counterfactual problems, as the arguments of `dosearch`."""

import random
from itertools import combinations


def counterfactual_problem(seed, plain=False):
    """A `plain` one has no label and asks about the target population, so that any judge can read it."""
    rng = random.Random(seed)
    names = list("ABCDE"[: rng.choice([3, 4, 4, 5, 5])])
    directed = [pair for pair in combinations(names, 2) if rng.random() < 0.6]
    confounding = rng.choice([0, 0.15, 0.3])
    lines = [f"{a} <-> {b}" for a, b in combinations(names, 2) if rng.random() < confounding][:3]
    lines += [f"{a} -> {b}" for a, b in directed]
    if len(names) > 3 and rng.random() < 0.15:
        names.remove(rng.choice(names[:-1]))  # It stays in the graph, as a hidden variable.
    problem, designs, where = {}, [[]], []
    if rng.random() < 0.25:
        problem["transportability"] = "T"
        lines += [f"T -> {v}" for v in rng.sample(names, rng.randint(1, 2))]
        designs.append(["T"])
        where += ["T"] * (not plain and rng.random() < 0.2)
    if rng.random() < 0.25:
        problem["selection_bias"] = "S"
        lines += [f"{v} -> S" for v in rng.sample(names, rng.randint(1, 2))]
        designs.append(["S"])
        where += ["S"] * (rng.random() < 0.2)
    incomplete = rng.choice(names) if rng.random() < 0.2 else None
    if incomplete:
        problem["missing_data"] = f"R : {incomplete}"
        lines.append(f"{rng.choice(names)} -> R")
    complete = [v for v in names if v != incomplete]
    binary = rng.sample(complete, rng.randint(1, 2)) if rng.random() < 0.25 else []
    colliders = [(a, b, c) for a, c in directed for b, d in directed if c == d and a != b and b in binary]
    if colliders and not plain and rng.random() < 0.5:
        tail, switch, head = rng.choice(colliders)
        lines[lines.index(f"{tail} -> {head}")] += f" : {switch} = {rng.randint(0, 1)}"
    sources = [_source(rng, names, rng.choice(designs), incomplete) for _ in range(rng.randint(1, 4))]
    # Each variable must be known from the graph or the data.
    sources += [f"P({v})" for v in names if not any(v in text for text in [*lines, *sources])]
    return problem | {
        "data": "\n".join(sources),
        "query": _query(rng, names, where),
        "graph": "\n".join(lines),
        "control": {"con_vars": binary, "warn": False},
    }


def _source(rng, names, design, incomplete):
    arms = rng.sample(names[:-1], rng.choice([0, 0, 0, 1, 1, 2]))
    outcomes = [v for v in names if v not in arms and rng.random() < 0.9] or names[-1:]
    given = [outcomes.pop(0)] if len(outcomes) > 1 and rng.random() < 0.1 else []
    if incomplete in outcomes:
        outcomes = [f"{v}*" if v == incomplete else v for v in outcomes] + ["R"]
    right = [f"do({','.join(arms)})"] * bool(arms) + given + design
    return f"P({','.join(outcomes)}{'|' * bool(right)}{','.join(right)})"


def _query(rng, names, where):
    kind = rng.choice(["named", "named", "policy", "free", "free"])
    head, left, right = {"named": _named, "policy": _policy, "free": _free}[kind](rng, names)
    right += where
    return f"{head}({', '.join(left)}{' | ' * bool(right)}{', '.join(right)})"


def _conditions(rng, names, used):
    return [v + rng.choice(["", "=1"]) for v in names if v not in used and rng.random() < 0.25]


def _named(rng, names):
    name = rng.choice(["ATT", "ATT", "ATC", "NDE", "NDE", "NIE", "CDE", "PN", "PS", "PNS", "OR"])
    size = rng.randint(3, min(4, len(names))) if name in ("NDE", "NIE", "CDE") else 2
    *earlier, outcome = sorted(rng.sample(names, size))
    return name, [outcome, *earlier], _conditions(rng, names, [outcome, *earlier])


def _policy(rng, names):
    treatments = sorted(rng.sample(names[:-1], rng.randint(1, 2)))
    settings = []
    for treatment in treatments:
        reads = [v for v in names if v <= treatment and rng.random() < 0.5][-2:]
        is_fixed = settings and rng.random() < 0.2
        settings.append(treatment + (rng.choice(["", "=1"]) if is_fixed else f"=rule({', '.join(reads)})"))
    outcome = rng.choice([v for v in names if v > treatments[0] and v not in treatments])
    return "P", [outcome], [f"do({', '.join(settings)})", *_conditions(rng, names, [*treatments, outcome])]


def _free(rng, names):
    def value(v):
        return rng.choice(["0", "1", "0", "1", v.lower(), v.lower() + "'"])

    def world(v, sizes, depth=0):
        earlier = [u for u in names if u < v]
        chosen = rng.sample(earlier, min(len(earlier), rng.choice(sizes)))
        nests = [depth < 2 and rng.random() < 0.3 for _ in chosen]
        return ", ".join(
            f"{u}={u}[{world(u, [0, 1, 1], depth + 1)}]" if is_nested else f"{u}={value(u)}"
            for u, is_nested in zip(chosen, nests, strict=True)
        )

    def event(v, sizes):
        return f"{v}[{world(v, sizes)}]" + (f"={value(v)}" if rng.random() < 0.8 else "")

    events = [event(rng.choice(names[1:]), [1, 1, 2])]
    events += [event(rng.choice(names), [0, 1]) for _ in range(rng.choice([0, 0, 1, 2]))]
    return "P", events, [event(rng.choice(names), [0, 0, 1]) for _ in range(rng.choice([0, 1, 1, 2]))]
