"""A problem's graph, with its roles and its witness marked."""

from __future__ import annotations

import math
import textwrap
from dataclasses import replace
from itertools import combinations, pairwise

from dosearch_bridge._graph_algorithms import ancestors, digraph
from dosearch_bridge._rendering import diagram as looks
from dosearch_bridge._rendering.diagram import FAINT, INK, RED, Arrow, Diagram, Node, Point
from dosearch_bridge.model import (
    Answer,
    Censoring,
    Conflict,
    Problem,
    Thicket,
    TwoModels,
    Unmeasured,
    Witness,
)
from dosearch_bridge.model.missingness import proxy_edges
from dosearch_bridge.model.time.unrolling import as_drawn

_MOST_STRETCH = 2.5  # two nodes drawn on top of each other must not blow the picture up
_MOST_NODES_TO_SEPARATE = 300


def graph_diagram(answer: Answer) -> Diagram:
    problem = as_drawn(answer.problem, answer.periods)
    graph, query = problem.graph, problem.query
    recorded = problem.mentioned.union(
        *[pair for p, pair in problem.proxies.items() if p in problem.mentioned]
    )
    hidden = graph.latent | (graph.nodes - recorded - problem.domain_nodes)
    core, groups, caption = _marks(answer.witness)
    marked = core.union(*groups)
    causes = [(tail, head, False) for tail, head in sorted(graph.directed)]
    causes += [(a, b, True) for a, b in sorted(graph.bidirected)]
    causes += [(*edge, False) for edge in proxy_edges(problem.missingness, sorted(problem.proxies))]
    spans = [_with_hidden_links(problem, group, hidden) for group in groups]
    shapes: dict[str, looks.Shape] = dict.fromkeys(problem.selection_bias, "doublecircle")
    shapes.update(dict.fromkeys(problem.transportability, "square"))

    def fill(v: str) -> str:
        roles = [
            (query.outcomes, looks.BLUE),
            (query.actions, looks.GREEN),
            (problem.domain_nodes.union(problem.proxies, problem.missingness.indicators), looks.GREY),
            (graph.adjusted.union(query.given), looks.YELLOW),
        ]
        return next((colour for members, colour in roles if v in members), looks.WHITE)

    def node(v: str) -> Node:
        return Node(
            key=v,
            lines=textwrap.wrap(v, 24, break_on_hyphens=False, drop_whitespace=False),
            shape=shapes.get(v, "ellipse"),
            fill=fill(v),
            colour=RED if v in marked else FAINT if v in hidden else INK,
            pen=3.2 if v in core else 1.6 if v in marked else 1,
            dashed=v in hidden,
        )

    def arrow(tail: str, head: str, two_headed: bool) -> Arrow:
        contexts = () if two_headed else graph.labels.get((tail, head), ())
        is_marked = not contexts and any(tail in span and head in span for span in spans)
        dashed = two_headed or tail in hidden
        return Arrow(
            tail,
            head,
            colour=RED if is_marked else FAINT if dashed or head in problem.proxies else INK,
            pen=1.6 if is_marked else 1,
            dashed=dashed,
            two_headed=two_headed,
            label="; ".join(", ".join(f"{v}={value}" for v, value in context) for context in contexts),
        )

    nodes = _placed([node(v) for v in sorted(problem.variables)], problem)
    return Diagram(nodes, [arrow(*cause) for cause in causes], caption, rightward=len(nodes) <= 12)


def _marks(witness: Witness | None) -> tuple[frozenset[str], list[frozenset[str]], list[str]]:
    """The heart of a witness, the sets whose edges belong to it, and what they mean."""
    match witness:
        case Unmeasured(variable):
            return frozenset([variable]), [], ["Red: no source gives the distribution of this outcome."]
        case Thicket(district, hedges):
            caption = ["Thick red: no source shows how this responds to its causes."]
            if hedges:
                caption.append("Thin red: the variables that are confounded with it.")
            return district, [district, *[hedge.nodes for hedge in hedges]], caption
        case Conflict(variable, district):
            caption = ["Thick red: needed under two values in the same unit."]
            if variable not in district:
                caption.append("Thin red: the variable that would take both.")
            return district, [district | {variable}], caption
        case TwoModels(_, changed):
            differing = frozenset(mechanism.variable for mechanism in changed)
            return differing, [], ["Red: this can be generated otherwise, and no source would show it."]
        case Censoring(path):
            links = [frozenset(pair) for pair in pairwise(path)]
            caption = ["Red: the path from a variable to whether it is missing."]
            return frozenset([path[0], path[-1]]), links, caption
    return frozenset(), [], []


def _with_hidden_links(problem: Problem, group: frozenset[str], hidden: frozenset[str]) -> set[str]:
    """The group, and the hidden nodes through which its members are joined."""
    inside = group | hidden
    directed = [edge for edge in problem.graph.directed if inside.issuperset(edge)]
    upstream = ancestors(directed, group)
    links = [edge for edge in (*directed, *problem.graph.bidirected) if upstream.issuperset(edge)]
    joined = digraph(upstream, links).to_undirected()
    while loose := [v for v, degree in joined.degree if degree < 2 and v not in group]:
        joined.remove_nodes_from(loose)
    return set(joined)


def _placed(nodes: list[Node], problem: Problem) -> list[Node]:
    """Like dagitty, stretch each axis to fill the page. Nodes that have no position go in a row below."""
    positions = problem.graph.positions
    known = {
        n.key: positions[n.key] for n in nodes if all(map(math.isfinite, positions.get(n.key, [math.nan])))
    }
    if len(known) < max(2, len(problem.graph.nodes) / 2):
        return nodes
    width = 130 * math.sqrt(len(nodes))

    def stretched(axis: int, length: float) -> dict[str, float]:
        low, high = (extreme(point[axis] for point in known.values()) for extreme in (min, max))
        return {v: length * (point[axis] - low) / ((high - low) or 1) for v, point in known.items()}

    xs, ys = stretched(0, width), stretched(1, 0.62 * width)
    left = 0.0
    for node in nodes:
        if node.key not in known:
            xs[node.key], ys[node.key] = left + node.size[0] / 2, 0.62 * width + 80
            left += node.size[0] + 40

    def stretch_needed(a: tuple[str, Point], b: tuple[str, Point]) -> float:
        across = abs(xs[a[0]] - xs[b[0]]) / ((a[1][0] + b[1][0]) / 2 + 24)
        down = abs(ys[a[0]] - ys[b[0]]) / ((a[1][1] + b[1][1]) / 2 + 24)
        return 1 / max(across, down, 1 / _MOST_STRETCH)

    sizes = [(node.key, node.size) for node in nodes[:_MOST_NODES_TO_SEPARATE]]
    scale = max(1, *[stretch_needed(a, b) for a, b in combinations(sizes, 2)])
    return [replace(node, centre=(scale * xs[node.key], scale * ys[node.key])) for node in nodes]
