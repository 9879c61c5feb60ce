"""From a problem with doubtful edges to its distinct answers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from dosearch_bridge._advice.edits import links, written
from dosearch_bridge._control import Control
from dosearch_bridge._estimand import with_sources
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._uncertain.admissible import admissible, in_order_of_nearness
from dosearch_bridge._uncertain.diagrams import Diagrams, LimitReached
from dosearch_bridge._uncertain.doubts import Doubts, about_maybe, with_links
from dosearch_bridge._uncertain.exploration import Exploration, SharedAnswer
from dosearch_bridge._uncertain.family import Family
from dosearch_bridge._uncertain.partition import Partition
from dosearch_bridge._uncertain.results import GraphAnswers
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Problem, Status
from dosearch_bridge.model.names import did_you_mean, quote
from dosearch_bridge.model.several_graphs import for_several_graphs

if TYPE_CHECKING:
    from dosearch_bridge._data.matching import Declared

_MOST_CHOICES = 400  # Diagrams are walked by recursion, one level for each.
_READINGS = {
    (False, "equivalent"): "The undirected edges were given each orientation that makes no cycle and no new "
    "unshielded collider, as in a CPDAG ({how}).",
    (False, "all"): "Each undirected edge was taken in both directions ({how}).",
    (True, "equivalent"): "The graph was read as a {kind}: a circle may be either mark, and a directed edge "
    "may hide a common cause, as far as its independences allow ({how}).",
    (True, "all"): "The graph was read as a {kind}: a circle may be either mark, and every directed edge may "
    "hide a common cause ({how}).",
}


def family_of(problem: Problem, doubts: Doubts) -> Family:
    for link in doubts.stated:
        for name in (link[0], link[2]):
            if name not in problem.variables:
                hint = did_you_mean(name, problem.variables) or " If it is hidden, add it to the graph."
                remark = f"but {quote(name)} is in neither the graph nor the data.{hint}"
                raise InputError(about_maybe(link, remark))
    if len(doubts.choices) > _MOST_CHOICES:
        raise InputError(f"{len(doubts.choices):,} edges are in doubt. The limit is {_MOST_CHOICES}.")
    ends = [name for choice in doubts.choices for name in choice.pair]
    problem = replace(problem, graph=with_links(problem.graph, links(problem.graph), ends))
    choices = in_order_of_nearness(doubts.choices, problem.graph)
    return Family(problem, choices, Diagrams(len(choices)))


def answer_all(
    family: Family, doubts: Doubts, orientations: str | None, control: Control, sources: Sequence[Declared]
) -> GraphAnswers:
    if not doubts.learned:
        orientations = None
    elif orientations is None:
        # Where the source does not say what it is, more graphs are safer than fewer.
        orientations = "equivalent" if doubts.kind else "all"
    try:
        graphs, left_out = admissible(family, doubts, orientations == "equivalent")
    except LimitReached:
        what, cure = family.diagrams.shortage()
        raise InputError(
            f"{what} ran out before the graphs that {len(family.choices)} doubtful edges make were "
            f"even counted. {cure}, or settle some of the edges."
        ) from None
    exploration = Exploration(family, graphs, control)
    findings, unexplored = exploration.run()
    old = family.diagrams
    what, cure = old.shortage()
    findings.sort(key=lambda finding: (list(Status).index(finding.status), -old.count(finding.graphs)))
    estimands = [with_sources(_example(finding, family), sources) for finding in findings]
    # The result keeps only the nodes that it needs.
    new = Diagrams(old.choices)
    sets = [new.copy_of(finding.graphs, old) for finding in findings]
    partition = Partition(Family(family.problem, family.choices, new), sets, new.copy_of(unexplored, old))
    notes = list(_notes(doubts, orientations))
    if not exploration.compared_all:
        notes.append(f"{what} ran out while the formulas were compared, so one may make another needless.")
    return GraphAnswers(estimands, partition, left_out, orientations, notes, (what, cure))


def _example(finding: SharedAnswer, family: Family) -> Answer:
    """What else follows from its graph, such as bounds, holds for the rest only if they are parts of it."""
    diagrams = family.diagrams
    own = (each for each in finding.searched if diagrams.holds(finding.graphs, each[0]))
    picks, answer = next(own, finding.searched[0])
    parts = family.having_none(family.doubtful.keys() - set(family.picked(picks)))
    return for_several_graphs(answer) if diagrams.without(finding.graphs, parts) else answer


def edges_in_no_graph(found: GraphAnswers, doubts: Doubts) -> Iterator[str]:
    """Whoever doubts Y -> X beside a certain X -> Y most likely means that the edge may be reversed."""
    family, whole = found._partition.family, found._partition.whole
    for a, mark, b in doubts.stated:
        if mark == "->" and not family.diagrams.both(whole, family.having((a, mark, b))):
            cure = "List an edge of that cycle there too."
            if (b, "->", a) in family.certain:
                cure = f"For an edge that may go either way, write {written((a, '--', b))}."
            yield about_maybe((a, mark, b), f"but no graph does: it would close a cycle. {cure}")


def _notes(doubts: Doubts, orientations: str | None) -> Iterator[str]:
    if orientations is not None:
        how = Either(f"orientations={orientations!r}", f"--orientations {orientations}")
        yield Message(_READINGS[doubts.is_ancestral, orientations], kind=doubts.kind.upper(), how=how)
    if any(mark == "--" for _, mark, _ in doubts.stated):
        yield Message("Each edge A -- B in {option.maybe} was taken as present, in either direction.")
