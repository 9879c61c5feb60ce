"""Which combinations of the doubtful edges count as graphs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

from dosearch_bridge._advice.edits import Link, links
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._uncertain.diagrams import EMPTY, EVERY, GraphSet
from dosearch_bridge._uncertain.doubts import (
    CIRCLE,
    HEAD,
    Doubts,
    EdgeChoice,
    Pair,
    about_maybe,
    confounder,
    pair_of,
)
from dosearch_bridge._uncertain.family import Family
from dosearch_bridge._uncertain.walks import Walks
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, Graph

NEW_COLLIDER = "with a new unshielded collider"
CYCLE = "with a cycle"
OTHER_INDEPENDENCES = "with other ancestors or independences than the graph shows"
BROKEN_RULE = "with an edge that a transportability, selection or missingness node cannot have"
_TRY_ALL = Either(
    " To allow every direction, pass orientations='all'.",
    " To allow every direction, pass --orientations all.",
)


def in_order_of_nearness(choices: list[EdgeChoice], certain: Graph) -> list[EdgeChoice]:
    """Diagrams stay small if the choices that bear on each other are close together."""
    pairs = [choice.pair for choice in choices]
    doubtful, neighbours = _neighbours(pairs), _neighbours([*map(pair_of, links(certain)), *pairs])
    place: dict[str, int] = {}
    waiting = sorted(neighbours, key=lambda v: (len(doubtful[v]) or len(neighbours), v), reverse=True)
    while waiting:
        if (node := waiting.pop()) not in place:
            place[node] = len(place)
            waiting += sorted(neighbours[node], key=lambda v: (v in doubtful[node], v))
    return sorted(choices, key=lambda choice: (sorted(map(place.__getitem__, choice.pair))[::-1], choice.yes))


def _neighbours(pairs: Iterable[Pair]) -> defaultdict[str, set[str]]:
    neighbours = defaultdict(set)
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    return neighbours


def admissible(family: Family, doubts: Doubts, only_equivalent: bool) -> tuple[GraphSet, dict[str, int]]:
    """The graphs, and how many combinations each rule in turn left out."""
    diagrams = family.diagrams
    graphs = diagrams.all_of(_one_edge_each(family, doubts)) if doubts.is_ancestral else EVERY
    left_out = {}

    def keep(kept: GraphSet, reason: str) -> None:
        nonlocal graphs
        if number := diagrams.count(graphs) - diagrams.count(kept):
            left_out[reason] = number
        graphs = kept

    keep(diagrams.both(graphs, family.having_none(_forbidden(family, doubts))), BROKEN_RULE)
    if only_equivalent:
        keep(diagrams.all_of([graphs, *_no_new_collider(family, doubts)]), NEW_COLLIDER)
    keep(_acyclic(graphs, family), CYCLE)
    if only_equivalent and doubts.is_ancestral:
        keep(_ancestral_and_maximal(graphs, family, doubts), OTHER_INDEPENDENCES)
    if not graphs:
        causes = "; ".join(f"{number:,} {reason}" for reason, number in left_out.items())
        cure = _TRY_ALL if left_out.keys() & {NEW_COLLIDER, OTHER_INDEPENDENCES} else ""
        raise InputError(
            Message(
                "No graph fits: every way to settle the open edges is left out ({causes}).{cure}",
                causes=causes,
                cure=cure,
            )
        )
    return graphs, left_out


def _one_edge_each(family: Family, doubts: Doubts) -> Iterator[GraphSet]:
    """What is adjacent in an ancestral graph stays so, and a pair has one direction at most."""
    diagrams = family.diagrams
    for a, b in sorted(doubts.learned):
        forward, backward = family.having((a, "->", b)), family.having((b, "->", a))
        joined = diagrams.any_of([forward, backward, family.having(confounder(a, b))])
        yield diagrams.without(joined, diagrams.both(forward, backward))


def _forbidden(family: Family, doubts: Doubts) -> Iterator[Link]:
    """An edge that breaks a rule of the problem settles a direction. One that the user named is an error."""
    problem = family.problem
    special = problem.domain_nodes.union(problem.missingness.indicators, problem.proxies)
    for link in family.doubtful:
        tail, mark, head = link
        closes_cycle = mark == "->" and tail in descendants(_always_directed(family), [head])
        if not special.isdisjoint((tail, head)) and not closes_cycle:
            try:
                family.problem_with([link])
            except InputError as error:
                if link in doubts.stated:
                    raise InputError(about_maybe(link, f"which no graph can. {error}")) from None
                yield link


def _always_directed(family: Family) -> list[tuple[str, str]]:
    """A policy's rule reads its variables before the treatment, just as a cause would."""
    query = family.problem.query
    rules = query.rules if isinstance(query, Counterfactual) else ()
    read = [(name, treatment) for treatment, reads in rules for name in reads if name != treatment]
    return [*sorted(family.problem.graph.directed), *read]


def _no_new_collider(family: Family, doubts: Doubts) -> Iterator[GraphSet]:
    """An edge of `maybe` forces no direction, but shields a collider in the graphs that have it."""
    diagrams = family.diagrams
    arrowheads = defaultdict(list)
    for (a, b), mark in sorted(doubts.marks.items()):
        if mark == HEAD:
            arrowheads[b].append((a, EVERY, False))
        elif mark == CIRCLE:
            arrowheads[b].append((a, family.having_none([(b, "->", a)]), True))
    for ends in arrowheads.values():
        for (a, from_a, a_is_open), (c, from_c, c_is_open) in combinations(ends, 2):
            if (a_is_open or c_is_open) and (a, c) not in doubts.marks:
                unshielded = family.having_none([(a, "->", c), (c, "->", a), confounder(a, c)])
                yield diagrams.outside(diagrams.all_of([from_a, from_c, unshielded]))


def _acyclic(graphs: GraphSet, family: Family) -> GraphSet:
    diagrams = family.diagrams
    edges = {link: having for link, having in family.doubtful.items() if link[1] == "->"}
    tails = sorted({tail for tail, _, _ in edges})
    edges |= {(a, "->", b): EVERY for a, b in _always_directed(family)}
    children = Walks(diagrams, edges).children
    # Cycles of two and three go first: they are cheap, and in a dense graph they leave little to follow.
    for a in tails:
        paths = list(children[a])
        paths += [(c, diagrams.both(first, second)) for b, first in children[a] for c, second in children[b]]
        cycles = (diagrams.both(path, edges.get((end, "->", a), EMPTY)) for end, path in paths)
        graphs = diagrams.without(graphs, diagrams.any_of(cycles))
    pairs = _on_longer_cycles([(a, b) for a, _, b in edges])
    for node in tails:
        around = ancestors(pairs, [node]) & descendants(pairs, [node])
        if len(around) > 3:
            walks = Walks(diagrams, {link: edges[link] for link in edges if {link[0], link[2]} <= around})
            below = walks.descendants({node: graphs})
            for parent, having in walks.parents[node]:
                graphs = diagrams.without(graphs, diagrams.both(below.get(parent, EMPTY), having))
            pairs = _on_longer_cycles([pair for pair in pairs if node not in pair])
    return graphs


def _on_longer_cycles(pairs: list[Pair]) -> list[Pair]:
    """Without the edges of trees, though these may go either way."""
    while True:
        neighbours = _neighbours(pairs)
        kept = [(a, b) for a, b in pairs if len(neighbours[a]) > 1 and len(neighbours[b]) > 1]
        if len(kept) == len(pairs):
            return kept
        pairs = kept


def _ancestral_and_maximal(graphs: GraphSet, family: Family, doubts: Doubts) -> GraphSet:
    """The graphs whose MAG has just the adjacencies and the marks that were chosen.

    A pair with a hidden cause alone must be no ancestor and descendant. And no inducing path may join a pair
    that is not adjacent: that is what keeps a hidden cause off a visible edge.
    """
    diagrams = family.diagrams
    # The edges of `maybe` come on top of what was learned.
    walks = Walks(diagrams, {link: g for link, g in family.edges.items() if pair_of(link) in doubts.marks})
    nodes = sorted({a for a, _ in doubts.marks})
    above = {node: walks.ancestors({node: EVERY}) for node in nodes}
    faults = [
        diagrams.without(above[b].get(a, EMPTY), family.having((a, "->", b))) for a, b in sorted(doubts.marks)
    ]
    for a, b in combinations(nodes, 2):
        if (a, b) not in doubts.marks:
            faults.append(_with_inducing_path(walks, a, b, above))
    for fault in faults:
        graphs = diagrams.without(graphs, fault)
    return graphs


def _with_inducing_path(walks: Walks, a: str, b: str, above: dict[str, dict[str, GraphSet]]) -> GraphSet:
    """Every node between the two is a collider, and an ancestor of one of them."""
    diagrams = walks.diagrams

    def onward(node: str) -> Iterator[tuple[str, GraphSet]]:
        for other, having in walks.confounded[node] + (walks.children[a] if node == a else []):
            if other not in (a, b):
                is_ancestor = diagrams.either(above[a].get(other, EMPTY), above[b].get(other, EMPTY))
                yield other, diagrams.both(having, is_ancestor)

    reached = walks.spread({a: EVERY}, onward)
    last_steps = walks.children[b] + walks.confounded[b]
    return diagrams.any_of(diagrams.both(reached.get(node, EMPTY), having) for node, having in last_steps)
