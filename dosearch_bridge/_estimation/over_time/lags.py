"""Which earlier values of each variable the models get, by how far back the graph says that it acts."""

from __future__ import annotations

from collections.abc import Sequence

from dosearch_bridge.model import Problem
from dosearch_bridge.model.time.unrolling import roles_of
from dosearch_bridge.model.time.variables import ALL_EARLIER, LONGEST_LAG, lag_of, links, present

# The variables that act from all earlier periods share so many further columns.
FURTHER_LAGS = 12


def lags_of(problem: Problem, tracked: Sequence[str]) -> dict[str, list[int]]:
    """For each of the variables that the models have. `ALL_EARLIER` calls for summaries of its whole past."""
    found = {name: {1, *_acts_after(name, problem, tracked)} for name in tracked}
    for name in roles_of(problem).reads:
        found.get(present(name), set()).add(lag_of(name))
    whole = [own for own in found.values() if ALL_EARLIER in own]
    for own in whole:
        own.update(range(2, 2 + FURTHER_LAGS // len(whole)))
    return {name: sorted(own - {0}) for name, own in found.items()}


def _acts_after(name: str, problem: Problem, tracked: Sequence[str]) -> set[int]:
    """Its lags on what the models know or predict: directly, or through variables that they lack."""
    directed, bidirected = links(problem.graph)
    known = {*tracked, *roles_of(problem).ends}
    found = {lag for tail, lag, _ in bidirected if tail == name}
    waiting, seen = [(name, 0)], set()
    while waiting:
        node, so_far = waiting.pop()
        for _, lag, head in (link for link in directed if link.tail == node):
            # A hidden variable that feeds itself remembers for ever.
            if lag == ALL_EARLIER or so_far + lag > LONGEST_LAG:
                found.add(ALL_EARLIER)
            elif head in known:
                found.add(so_far + lag)
            elif (head, so_far + lag) not in seen:
                seen.add((head, so_far + lag))
                waiting.append((head, so_far + lag))
    return {ALL_EARLIER} if ALL_EARLIER in found and len(found) > FURTHER_LAGS else found
