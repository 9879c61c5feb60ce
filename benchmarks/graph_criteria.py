"""How soon a large graph gives its first adjustment sets, its first independences and all its instruments."""

import time

import numpy as np

from dosearch_bridge import Graph, dosearch


def random_graph(size: int, parents: int, seed: int) -> Graph:
    """Each node has some earlier ones for parents. The treatment and the outcome come last."""
    rng = np.random.default_rng(seed)
    names = [*[f"V{number}" for number in range(size - 2)], "X", "Y"]
    edges = {("X", "Y")}
    for place in range(1, size):
        edges |= {(names[tail], names[place]) for tail in rng.integers(place, size=parents)}
    return Graph(directed=edges)


def main() -> None:
    jobs = {
        "20 sets": lambda estimand: str(estimand.adjustment_sets()),
        "20 independences": lambda estimand: str(estimand.implications()),
        "all instruments": lambda estimand: estimand.instruments(),
    }
    print("the slowest of 5 graphs, in CPU seconds")
    for size, parents in ((200, 2), (200, 10), (1000, 3)):
        estimands = [dosearch(None, "P(Y|do(X))", random_graph(size, parents, seed)) for seed in range(5)]
        for title, job in jobs.items():
            seconds = []
            for estimand in estimands:
                start = time.process_time()
                job(estimand)
                seconds.append(time.process_time() - start)
            print(f"{size} nodes, {parents} parents each, {title}: {max(seconds):.3f}")


if __name__ == "__main__":
    main()
