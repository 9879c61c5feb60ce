"""Which combinations of the doubtful edges count as graphs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from itertools import combinations

from dosearch_bridge._advice.edits import Link, links
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._uncertain.diagrams import EVERY, GraphSet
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
from dosearch_bridge._uncertain.walks import Shortcuts, Walks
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
        template = "No graph fits: every way to settle the open edges is left out ({causes}).{cure}"
        raise InputError(Message(template, causes=causes, cure=cure))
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
    steps = [(a, b, having) for (a, mark, b), having in family.doubtful.items() if mark == "->"]
    certain = _always_directed(family)
    # Every cycle has a doubtful edge, so a certain edge on one lies between two of those.
    below = descendants(certain, [b for _, b, _ in steps])
    above = ancestors(certain, [a for a, _, _ in steps])
    steps += [(a, b, EVERY) for a, b in certain if a in below and b in above]
    return reduce(diagrams.without, Shortcuts[str](diagrams).cycles(steps), graphs)


def _ancestral_and_maximal(graphs: GraphSet, family: Family, doubts: Doubts) -> GraphSet:
    """The graphs whose MAG has just the adjacencies and the marks that were chosen.

    A pair with a hidden cause alone must be no ancestor and descendant. And no inducing path may join a pair
    that is not adjacent: that is what keeps a hidden cause off a visible edge.
    """
    diagrams = family.diagrams
    # The edges of `maybe` come on top of what was learned.
    walks = Walks(diagrams, {link: g for link, g in family.edges.items() if pair_of(link) in doubts.marks})
    nodes = sorted({a for a, _ in doubts.marks})
    above = {node: walks.ancestors(node) for node in nodes}
    for a, b in sorted(doubts.marks):
        graphs = diagrams.without(graphs, diagrams.without(above[b][a], family.having((a, "->", b))))
    for a, b in combinations(nodes, 2):
        if (a, b) not in doubts.marks:
            graphs = diagrams.without(graphs, _with_inducing_path(walks, a, b, above))
    return graphs


def _with_inducing_path(
    walks: Walks, a: str, b: str, above: Mapping[str, Mapping[str, GraphSet]]
) -> GraphSet:
    """Every node between the two is a collider, and an ancestor of one of them."""
    diagrams = walks.diagrams
    steps = [(node, b, having) for node, having in walks.children[b] + walks.confounded[b]]
    for node in sorted(above.keys() - {b}):
        for other, having in walks.confounded[node] + (walks.children[a] if node == a else []):
            if other not in (a, b):
                steps.append(
                    (node, other, diagrams.both(having, diagrams.either(above[a][other], above[b][other])))
                )
    return Shortcuts[str](diagrams).joining(steps, a, b)
