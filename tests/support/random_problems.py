"""Seeded random problems of each kind, as arguments of `dosearch`."""

import itertools
import random


def _graph(rng, names, density=0.45, confounding=0.2):
    pairs = list(itertools.combinations(names, 2))
    return [p for p in pairs if rng.random() < density], [p for p in pairs if rng.random() < confounding]


def _term(rng, names, weights=(3, 1, 1, 3), extra=()):
    """`weights` are those of being an outcome, an action, a condition or absent."""
    while True:
        roles = dict(zip(names, rng.choices(range(4), weights, k=len(names)), strict=True))
        outcomes, actions, given = ([v for v in names if roles[v] == role] for role in range(3))
        if outcomes:
            return _write(outcomes, actions, [*given, *extra])


def _write(outcomes, actions=(), given=()):
    right = [f"do({','.join(actions)})"] * bool(actions) + list(given)
    return f"P({','.join(outcomes)}{'|' * bool(right)}{','.join(right)})"


def _query(rng, names, extra=()):
    """Mostly effects on later variables, but any term can come up."""
    if rng.random() < 0.4:
        return _term(rng, names, (2, 2, 1, 4), extra)
    x, y = sorted(rng.sample(names, 2), key=names.index)
    return _write([y], [x], extra)


def _names(rng, low, high):
    names = [f"v{k}" for k in range(rng.randint(low, high))]
    rng.shuffle(names)
    return names


def _text(names, directed, bidirected):
    edges = [f"{a} -> {b}" for a, b in directed] + [f"{a} <-> {b}" for a, b in bidirected]
    return "\n".join([*edges, *names])


def _domain_nodes(rng, names, directed, problem):
    """Adds up to two populations and a selection, and returns a way to pick some for a source."""
    transport = [t for t in ("t1", "t2") if rng.random() < 0.2]
    directed += [(t, v) for t in transport for v in rng.sample(names, rng.randint(1, 2))]
    selection = ["s"] * (rng.random() < 0.25)
    directed += [(v, s) for s in selection for v in rng.sample(names, rng.randint(1, 2))]
    problem.update(transportability=transport, selection_bias=selection)
    return lambda chance=0.5: [node for node in transport + selection if rng.random() < chance]


def ordinary(seed, most=6):
    """Small studies, whole regimes, or a cohort with trials; some with transport and selection."""
    rng, problem = random.Random(seed), {}
    names = _names(rng, 3, most)
    directed, bidirected = _graph(rng, names)
    domains = _domain_nodes(rng, names, directed, problem)
    style = rng.choice(["studies", "studies", "regimes", "cohort"])
    weights = (4, 1, 0, 0) if style == "regimes" else (3, 1, 1, 2)
    data = [
        _term(rng, names, weights, domains()) for _ in range(rng.randint(1, 3 if style == "regimes" else 6))
    ]
    if style == "cohort":
        data[0] = _write(names)
    query = _query(rng, names, domains(0.1))
    return problem | {"data": data, "query": query, "graph": _text(names, directed, bidirected)}


def missing(seed, most=4):
    rng, problem = random.Random(seed), {}
    names = _names(rng, 2, most)
    incomplete = rng.sample(names, rng.randint(1, min(3, len(names))))
    indicators = [f"r_{v}" for v in incomplete]
    directed, bidirected = _graph(rng, names + indicators, 0.4, 0.1)
    if rng.random() < 0.8:
        directed = [(a, b) for a, b in directed if b != f"r_{a}"]
    domains = _domain_nodes(rng, names, directed, problem) if len(names) < 4 else lambda chance=0: []
    recorded = [f"{v}*" if v in incomplete else v for v in names]
    data = [_write(recorded + indicators, (), domains(0.2))]
    if rng.random() < 0.15:
        data = [_term(rng, recorded + indicators, (8, 0, 1, 1)) for _ in range(2)]
    if rng.random() < 0.15:
        enabled = [f"{r}=1" for r in indicators]
        data[0] = _write(names + enabled) if rng.random() < 0.5 else _write(names, (), enabled)
    data += [_term(rng, names, (2, 0.5, 0.5, 4), domains()) for _ in range(rng.choice([0, 0, 1, 2]))]
    query = rng.choice([_query(rng, names), _query(rng, names), _write(names), _write(names + indicators)])
    graph = _text(names + indicators, directed, bidirected)
    pairs = dict(zip(indicators, incomplete, strict=True))
    return problem | {"data": data, "query": query, "graph": graph, "missing_data": pairs}


def labelled(seed, most=5):
    """The problem, and the graphs that have its first 0, 1, 2, ... labels."""
    rng = random.Random(seed)
    names = _names(rng, 4, most)
    directed, bidirected = _graph(rng, names, 0.7, 0.08)
    x, y = sorted(rng.sample(names[1:], 2), key=names.index)
    hidden = rng.sample(names[: names.index(x)], 1)
    observed = [v for v in names if v not in hidden]
    labels = []
    for tail, head in directed:
        others = [a for a, b in directed if b == head and a != tail]
        if others and rng.random() < 0.6:
            context = rng.sample(others, 1 + (len(others) > 1 and rng.random() < 0.15))
            labels.append(f"{tail} -> {head} : " + ", ".join(f"{v} = {rng.randint(0, 1)}" for v in context))
    rng.shuffle(labels)
    data = [_write(observed)] if rng.random() < 0.7 else [_term(rng, observed) for _ in range(3)]
    graphs = ["\n".join([_text(names, directed, bidirected), *labels[:k]]) for k in range(len(labels) + 1)]
    return {"data": data, "query": _write([y], [x]), "graph": graphs[-1]}, graphs
