"""The checker's d-separation, against networkx's."""

import random
from collections import Counter
from itertools import combinations

import networkx as nx

from dosearch_bridge._checking.paths import EdgeWalker


def some(rng, items, share):
    return [item for item in items if rng.random() < share]


def random_graph(rng):
    names = [f"v{i}" for i in range(rng.randint(2, 12))]
    rng.shuffle(names)
    pairs = list(combinations(names, 2))
    return names, some(rng, pairs, rng.uniform(0.1, 0.5)), some(rng, pairs, rng.uniform(0, 0.2))


def cut_graph(names, directed, bidirected, cut_into, cut_out_of=()):
    edges = directed + [(pair, end) for pair in bidirected for end in pair]
    graph = nx.DiGraph((a, b) for a, b in edges if a not in cut_out_of and b not in cut_into)
    graph.add_nodes_from(names)
    return graph


def test_separation_agrees_with_networkx():
    rng, verdicts = random.Random(0), Counter()
    for _ in range(4000):
        names, directed, bidirected = random_graph(rng)
        first, second, *others = rng.sample(names, len(names))
        sides = {"left": {first}, "right": {second}, "given": set(), "none": set()}
        for name in others:
            sides[rng.choices(list(sides), weights=[1, 1, 5, 7])[0]].add(name)
        question = sides["left"], sides["right"], sides["given"]
        cuts = some(rng, names, 0.15), some(rng, names, 0.15)
        expected = nx.is_d_separator(cut_graph(names, directed, bidirected, *cuts), *question)
        assert EdgeWalker(directed, bidirected).separated(*question, *cuts) == expected
        verdicts[expected] += 1
    assert min(verdicts[True], verdicts[False]) > 1000


def test_ancestors_agree_with_networkx():
    rng = random.Random(1)
    for _ in range(1000):
        names, directed, bidirected = random_graph(rng)
        candidates, start, cut_into = some(rng, names, 0.7), some(rng, names, 0.2), some(rng, names, 0.2)
        graph = cut_graph(names, directed, bidirected, cut_into)
        expected = set(start).union(*(nx.ancestors(graph, name) for name in start)) & set(candidates)
        assert EdgeWalker(directed, bidirected).ancestors_among(candidates, start, cut_into) == expected
