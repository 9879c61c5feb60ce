"""Random large problems of three families. They are not the corpus's, so nothing was tuned on them."""

import random


def _graph(rng, size):
    """About two edges and half a hidden cause for each variable, mostly between near neighbours."""
    parents = {k: rng.sample(range(max(0, k - 12), k), min(k, rng.randint(1, 3))) for k in range(size)}
    edges = [f"v{p} -> v{k}" for k in parents for p in parents[k]]
    for k in rng.choices(range(1, size), k=size // 2):
        edges.append(f"v{rng.randrange(max(0, k - 12), k)} <-> v{k}")
    path = [size - 1]
    while len(path) < 4 and parents[path[-1]]:
        path.append(rng.choice(parents[path[-1]]))
    return edges, [f"v{k}" for k in path[: rng.randint(2, len(path))]]


def _study(rng, names, path, randomised):
    """It sets and measures a few variables, most often on or near the path from treatment to outcome."""
    pool = names[-15:] if rng.random() < 0.7 else names
    actions = {rng.choice(rng.choice([pool[:-1], path[1:]])) for _ in range(rng.randint(1, 2) * randomised)}
    measured = {*rng.sample(pool, rng.randint(2, 7)), *(v for v in path if rng.random() < 0.4)} - actions
    design = f"|do({','.join(sorted(actions))})" if actions else ""
    return f"P({','.join(sorted(measured) or path[:1])}{design})"


def problem(family, size, seed):
    """`joint` is one cohort, and `studies` is 6 to 12 small ones.

    `cohort` adds 2 to 4 small trials to a cohort that cannot give the effect by itself.
    """
    rng = random.Random(f"{family} {size} {seed}")
    names = [f"v{k}" for k in range(size)]
    edges, path = _graph(rng, size)
    data = [] if family == "studies" else [f"P({','.join(names)})"]
    if family == "cohort":
        edges.append(f"{path[-1]} <-> {path[-2]}")
        data += [_study(rng, names, path, randomised=True) for _ in range(rng.randint(2, 4))]
    if family == "studies":
        data += [_study(rng, names, path, rng.random() < 0.6) for _ in range(rng.randint(6, 12))]
    return {"data": "\n".join(data), "query": f"P({path[0]}|do({path[-1]}))", "graph": "\n".join(edges)}
