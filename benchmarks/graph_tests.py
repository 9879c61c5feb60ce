"""How often `test_graph` rejects true and false graphs, in random nonlinear worlds.

    python benchmarks/graph_tests.py designs|random|dowhy|wide [--worlds N] [--first SEED] [--rows N]

designs: the corpus's study designs. random: graphs of 8 variables, with a cohort, a trial, another population
or missing values. dowhy: one table without hidden causes, beside `falsify_graph`. wide: 30 variables.
A false graph lacks one edge of the true one, chosen at random among those whose absence can be tested.
"""

import argparse
import itertools
import logging
import time
import warnings
from collections import defaultdict

import networkx as nx
import numpy as np
from corpus import CORPUS, read_rows, solve_row
from nonlinear_worlds import World

from dosearch_bridge._graph_testing.implications import implied
from dosearch_bridge._graph_testing.sampled_graph import SampledGraph

KINDS = ("cohort", "trial", "population", "selection", "missing")


def random_row(seed, kind, size=8, parents=1.8, confounders=1):
    rng = np.random.default_rng([seed, size])
    names = [f"v{i}" for i in range(size)]
    pairs = list(itertools.combinations(names, 2))
    x, y = names[size // 2], names[-1]
    lines = {f"{a} -> {b}" for a, b in pairs if rng.random() < 2 * parents / (size - 1)} | {f"{x} -> {y}"}
    joined = {name for line in lines for name in line.split()}
    lines |= {f"{name} -> {y}" for name in names if name not in joined}
    lines |= {"{} <-> {}".format(*pairs[i]) for i in rng.choice(len(pairs), confounders)}
    every, others = ",".join(names), ",".join(name for name in names if name != x)
    row = {"id": f"{kind}-{size}", "query": f"P({y}|do({x}))", "data": f"P({every})"}
    row["binary"] = [name for name in names if rng.random() < 0.3]
    a, b = rng.choice([name for name in names if name != x], 2, replace=False)
    if kind == "trial":
        row["data"] += f"\nP({others}|do({x}))"
    elif kind == "population":
        row |= {"data": f"P({every})\nP({others}|do({x}),t)", "transportability": "t"}
        lines |= {f"t -> {a}", f"t -> {b}"}
    elif kind == "selection":
        row |= {"data": f"P({every}|s)\nP({','.join(names[: size // 2])})", "selection_bias": "s"}
        lines |= {f"{a} -> s", f"{b} -> s"}
    elif kind == "missing":
        row |= {"data": f"P({every.replace(a, a + '*')},r)", "missing_data": f"r : {a}"}
        lines |= {f"{b} -> r", f"{x} -> r"}
    return row | {"graph": "\n".join(sorted(lines))}


def without(row, line):
    nodes = {name for edge in row["graph"].splitlines() for name in edge.split()[::2]}
    return row | {"graph": "\n".join([*sorted(nodes), *[e for e in row["graph"].splitlines() if e != line]])}


def is_testable(wrong, true):
    """Whether the wrong graph implies an independence or an agreement that the true one does not."""
    order = list(
        nx.topological_sort(nx.DiGraph([*wrong.graph.directed, *[("", v) for v in wrong.variables]]))
    )
    positions = range(len(wrong.data))
    claims = [claim for position in positions for claim in implied(wrong, (position,), order)]
    claims += [c for pair in itertools.combinations(positions, 2) for c in implied(wrong, pair, order)]
    return not all(
        SampledGraph(true, c.positions, c.context).separates(c.name, c.other, c.given) for c in claims
    )


def false_graphs(row, rng):
    """One without an edge among the variables and, if there are populations, one without a difference."""
    true, found = solve_row(row, empty=True).problem, {}
    for line in rng.permutation(row["graph"].splitlines()):
        kind = "difference" if line.split()[0] in true.transportability else "edge"
        if kind not in found and is_testable(solve_row(without(row, line), empty=True).problem, true):
            found[kind] = without(row, line), str(line)
    return found


def ours(row, frames):
    return solve_row(row).test_graph(frames, random_state=0, n_jobs=1)


def dowhys(row, frames):
    """Its verdict, and whether any of its own tests of the graph fails."""
    from dowhy.gcm import config
    from dowhy.gcm.falsify import FalsifyConst, falsify_graph

    config.set_default_n_jobs(1)  # The CPU time of worker processes would go uncounted.
    graph = nx.DiGraph(sorted(solve_row(row, empty=True).problem.graph.directed))
    graph.add_nodes_from(frames[0].columns)
    found = falsify_graph(graph, frames[0], show_progress_bar=False, n_jobs=1)
    return bool(found.falsified), found.summary[FalsifyConst.VALIDATE_LMC][FalsifyConst.GIVEN_VIOLATIONS] > 0


def run(title, rows, options):
    results = defaultdict(list)
    for seed, row in rows:
        frames = World(row, seed).frames(options.rows)
        for kind, (stated, left_out) in {
            "true": (row, None),
            **false_graphs(row, np.random.default_rng(seed)),
        }.items():
            start = time.process_time()
            found = ours(stated, frames)
            results["seconds"].append(time.process_time() - start)
            if found.tested:
                results[f"rejected, {kind}"].append(found.rejected)
            if found.rejected and left_out:
                named = set(found.explanations["change"])
                spellings = {left_out, " <-> ".join(sorted(left_out.split(" <-> ")))}
                results["names the edge"].append(not named.isdisjoint(spellings))
            if options.verbose and found.tested and found.rejected == (kind == "true"):
                print(seed, kind, left_out, found.to_frame().iloc[0, :8].tolist(), flush=True)
            if options.study == "dowhy":
                start = time.process_time()
                verdicts = dowhys(stated, frames)
                results["DoWhy, seconds"].append(time.process_time() - start)
                results[f"DoWhy falsified, {kind}"].append(verdicts[0])
                results[f"DoWhy has a violation, {kind}"].append(verdicts[1])
    parts = [
        f"{name} {np.mean(own):.2f} (most {max(own):.1f})"
        if "seconds" in name
        else f"{name}: {sum(own)} of {len(own)}"
        for name, own in sorted(results.items())
    ]
    print(f"{title}: {'; '.join(parts)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["designs", "random", "dowhy", "wide"])
    parser.add_argument("--worlds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--rows", type=int)
    parser.add_argument("--verbose", action="store_true", help="print each wrong verdict")
    options = parser.parse_args()
    options.rows = options.rows or {"dowhy": 1000, "wide": 10_000}.get(options.study, 4000)
    warnings.simplefilter("ignore")
    logging.disable()
    seeds = range(options.first, options.first + options.worlds)
    if options.study == "designs":
        for row in read_rows(CORPUS / "estimation.jsonl"):
            run(row["id"], ((seed, row) for seed in seeds), options)
    elif options.study == "random":
        for kind in KINDS:
            run(kind, ((seed, random_row(seed, kind)) for seed in seeds), options)
    elif options.study == "dowhy":
        run("one table", ((seed, random_row(seed, "cohort", 6, 1.2, 0)) for seed in seeds), options)
    else:
        run("30 variables", ((seed, random_row(seed, "cohort", 30, 3, 4)) for seed in seeds), options)


if __name__ == "__main__":
    main()
