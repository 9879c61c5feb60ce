"""What an identified query rests on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

from dosearch_bridge._advice.attempts import Budget
from dosearch_bridge._advice.edits import relevant_variables, with_confounder, with_data
from dosearch_bridge._advice.minimal_sets import minimal_sets
from dosearch_bridge._advice.wording import describe_fragility
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.document import Explained, Explanation, typeset
from dosearch_bridge.errors import NotIdentifiedError
from dosearch_bridge.model import Answer, Distribution, Status


@stable_pickle()
@dataclass(frozen=True, repr=False)
class Fragility(Explained):
    """`confounders` maps each pair whose hidden common cause would break the query to the status it gives.

    Each of `source_sets` holds positions in the data that suffice, none of which can be dropped.
    `exhaustive` says that no search ran out of time, so both are complete.
    """

    query: Distribution
    confounders: Mapping[tuple[str, str], Status]
    source_sets: tuple[tuple[int, ...], ...]
    exhaustive: bool

    def explain(self) -> Explanation:
        return typeset(describe_fragility(self))


def fragility(answer: Answer, budget: Budget) -> Fragility:
    problem = answer.problem
    if not answer.identifiable:
        raise NotIdentifiedError(
            f"{problem.query} is not identified ({answer.status}), so try suggest() instead."
        )

    def suffices(positions: frozenset[int]) -> bool:
        return bool(positions) and budget.identifies(
            with_data(problem, [problem.data[i] for i in sorted(positions)])
        )

    source_sets = []
    with budget.phase(until=0.5):
        for positions in minimal_sets(range(len(problem.data))[::-1], suffices, budget.check):
            source_sets.append(tuple(sorted(positions)))
    confounders = {}
    candidates = relevant_variables(problem).difference(problem.transportability, problem.proxies)
    with budget.phase():
        # Pairs with the query's own variables are the likeliest to matter, so they go first.
        for pair in combinations(sorted(candidates, key=lambda v: (v not in problem.query.variables, v)), 2):
            a, b = sorted(pair)
            if (a, b) not in problem.graph.bidirected:
                confounded = budget.solve(with_confounder(problem, a, b))
                if confounded.identifiable is False:
                    confounders[a, b] = confounded.status
    source_sets.sort(key=lambda positions: (len(positions), positions))
    return Fragility(problem.query, dict(sorted(confounders.items())), tuple(source_sets), budget.exhaustive)
