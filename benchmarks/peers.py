"""One joint distribution, side by side with y0 and DoWhy's default identification.

We start from text and end with LaTeX. Neither peer reads dagitty exactly, so both are handed parsed
edges; the second line hands us a parsed graph too. DoWhy's model is built before its clock starts,
and it is cut off after a few seconds.
"""

import logging
import signal
import warnings

import networkx as nx
import pandas as pd
from corpus import least_seconds, read_options, read_rows
from dowhy import CausalModel
from y0.algorithm.identify import identify_outcomes
from y0.algorithm.simplify_latent import evans_simplify
from y0.dsl import Variable
from y0.graph import NxMixedGraph

from dosearch_bridge import dosearch
from dosearch_bridge.adapters import from_dagitty

DOWHY_SECONDS = 2


def by_y0(problem):
    graph, query = problem.graph, problem.query
    node = {name: Variable(f"v{k}") for k, name in enumerate(sorted(problem.variables))}
    mixed = NxMixedGraph.from_edges(
        nodes=list(node.values()),
        directed=[(node[a], node[b]) for a, b in sorted(graph.directed)],
        undirected=[(node[a], node[b]) for a, b in sorted(graph.bidirected)],
    )
    treatments, outcomes = ({node[v] for v in names} for names in (query.actions, query.outcomes))
    if graph.latent:
        mixed = evans_simplify(mixed, latents={node[v] for v in graph.latent})
        for variable in treatments | outcomes:
            mixed.add_node(variable)
    formula = identify_outcomes(mixed, treatments, outcomes)
    return formula is not None and bool(formula.to_latex())


def dowhy_seconds(problem):
    graph = nx.DiGraph(sorted(problem.graph.directed))
    graph.add_nodes_from(problem.variables)
    graph.add_edges_from(
        (f"U{k}", end) for k, pair in enumerate(sorted(problem.graph.bidirected)) for end in pair
    )
    frame = pd.DataFrame(0, index=[0, 1], columns=list(problem.data[0].outcomes))
    model = CausalModel(frame, list(problem.query.actions), list(problem.query.outcomes), graph=graph)
    signal.alarm(DOWHY_SECONDS)
    try:
        return least_seconds(lambda: model.identify_effect(proceed_when_unidentifiable=True), repeats=1)
    except CutOff:
        return DOWHY_SECONDS
    finally:
        signal.alarm(0)


class CutOff(BaseException):
    pass


def cut_off(*_):
    raise CutOff


def compare(title, calls):
    ours = y0 = dowhy = slower = differing = 0
    for call in calls:
        estimand = dosearch(**call)
        problem = estimand.problem
        seconds = least_seconds(lambda call=call: dosearch(**call).formula)
        differing += by_y0(problem) != estimand.identifiable
        y0 += least_seconds(
            lambda problem=problem: by_y0(problem), repeats=5 if len(problem.variables) < 99 else 1
        )
        theirs = dowhy_seconds(problem)
        ours, dowhy, slower = ours + seconds, dowhy + theirs, slower + (seconds > theirs)
    print(
        f"{title} ({len(calls)}): {1000 * ours / len(calls):.2f} ms each; "
        f"y0 takes {y0 / ours:.1f} times as long ({differing} verdicts differ), "
        f"DoWhy at least {dowhy / ours:.0f} times (quicker on {slower})"
    )


def main():
    options = read_options(__doc__, "scale.jsonl", "dagitty_models.jsonl")
    logging.disable()
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, cut_off)
    scale, dagitty = (read_rows(options.corpus / name) for name in options.files)
    real = [r for r in dagitty if r["id"].startswith(("real", "example")) and r["identifiable"] is not None]
    texts = [row["text"] for row in real[:: options.every]]
    compare("dagitty models", [{"graph": text} for text in texts])
    compare("dagitty models, parsed", [{"graph": from_dagitty(text)} for text in texts])
    joint = [row for row in scale if row["family"] == "joint"][:: options.every]
    compare("joint rows", [{key: row[key] for key in ("data", "query", "graph")} for row in joint])


if __name__ == "__main__":
    main()
