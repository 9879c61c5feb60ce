"""What an identified query rests on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations

from dosearch_bridge._advice.attempts import CUT_SHORT, Attempts
from dosearch_bridge._advice.edits import relevant_variables, with_confounder, with_data
from dosearch_bridge._advice.minimal_sets import minimal_sets
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._rendering.document import (
    Block,
    Explained,
    Explanation,
    edge,
    say,
    sources,
    term,
    typeset,
)
from dosearch_bridge._side_queries import solve_like
from dosearch_bridge.errors import NotIdentifiedError
from dosearch_bridge.model import Answer, Counterfactual, Distribution, Status


@stable_pickle()
@dataclass(frozen=True, repr=False)
class Fragility(Explained):
    """`confounders` maps each pair whose unmeasured confounder would break the query to the status it gives.

    Each of `source_sets` holds positions in the data that suffice, none of which can be dropped.
    `exhaustive` says that no search ran out of time, so both are complete.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> found = dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y").fragility()
    >>> list(found.confounders), found.source_sets
    ([('X', 'Y')], ((0,),))
    """

    query: Distribution | Counterfactual
    confounders: Mapping[tuple[str, str], Status]
    source_sets: tuple[tuple[int, ...], ...]
    exhaustive: bool

    def explain(self) -> Explanation:
        return typeset(_describe_fragility(self))


def fragility(answer: Answer, attempts: Attempts) -> Fragility:
    problem = answer.problem
    if not answer.identifiable:
        text = f"{problem.query} has no formula ({answer.status}), so try suggest() instead."
        raise NotIdentifiedError(text)
    solved = partial(attempts.solve, search=partial(solve_like, answer))

    def suffices(positions: frozenset[int]) -> bool:
        data = [problem.data[i] for i in sorted(positions)]
        return bool(data and solved(with_data(problem, data)).identifiable)

    source_sets = []
    with attempts.phase(until=0.5):
        for positions in minimal_sets(range(len(problem.data))[::-1], suffices, attempts.check):
            source_sets.append(tuple(sorted(positions)))
    confounders = {}
    candidates = relevant_variables(problem).difference(problem.transportability, problem.proxies)
    with attempts.phase():
        # Pairs with the query's own variables are the likeliest to matter, so they go first.
        for pair in combinations(sorted(candidates, key=lambda v: (v not in problem.query.variables, v)), 2):
            a, b = sorted(pair)
            if (a, b) not in problem.graph.bidirected:
                confounded = solved(with_confounder(problem, a, b))
                if confounded.identifiable is False:
                    confounders[a, b] = confounded.status
    source_sets.sort(key=lambda positions: (len(positions), positions))
    return Fragility(
        problem.query, dict(sorted(confounders.items())), tuple(source_sets), attempts.exhaustive
    )


def _describe_fragility(found: Fragility) -> list[Block]:
    query = term(found.query)
    if found.confounders:
        blocks = [Block(say("One more unmeasured confounder would break {} in each of these places:", query))]
    else:
        blocks = [Block(say("No single unmeasured confounder was found to break {}.", query))]
    for (a, b), status in found.confounders.items():
        outcome = "not identifiable" if status is Status.NOT_IDENTIFIABLE else "no formula is found"
        blocks.append(Block(say("{}: {}", edge(a, "<->", b), outcome), "-"))
    if found.exhaustive:
        where = "anywhere else" if found.confounders else "anywhere"
        blocks.append(
            Block(say("With one {} it stays identified, though perhaps by another formula.", where))
        )
    if found.source_sets:
        blocks.append(Block(say("The smallest sets of sources that suffice:")))
        blocks += [Block(sources(positions), "-") for positions in found.source_sets]
    if not found.exhaustive:
        blocks.append(Block(say(CUT_SHORT, "there may be more of either")))
    return blocks
