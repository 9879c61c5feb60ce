"""Runs the term engine: as the paper's Algorithm 2, or with all our rules."""

from __future__ import annotations

from collections.abc import Iterable

from dosearch_bridge._control import Control
from dosearch_bridge._identification.bitmasks.known_terms import Knowledge
from dosearch_bridge._identification.bitmasks.plan import Plan
from dosearch_bridge._identification.engines.native import CoreRule, Order, Search, TermOptions
from dosearch_bridge._identification.job import Job
from dosearch_bridge._limits import MAX_FURTHER_VARIABLES
from dosearch_bridge.model import Rule

# Each move's number in the paper, and the rule that a derivation records for it.
_MOVES: dict[CoreRule, tuple[int | None, Rule]] = {
    CoreRule.ADD_CONDITION: (1, Rule.ADD_CONDITION),
    CoreRule.DROP_CONDITION: (-1, Rule.DROP_CONDITION),
    CoreRule.CONDITION_TO_ACTION: (2, Rule.CONDITION_TO_ACTION),
    CoreRule.ACTION_TO_CONDITION: (-2, Rule.ACTION_TO_CONDITION),
    CoreRule.ADD_ACTION: (3, Rule.ADD_ACTION),
    CoreRule.DROP_ACTION: (-3, Rule.DROP_ACTION),
    CoreRule.SUM_OUT: (4, Rule.SUM_OUT),
    CoreRule.CONDITION: (5, Rule.CONDITION),
    CoreRule.TIMES_MARGIN: (6, Rule.PRODUCT),
    CoreRule.TIMES_CONDITIONAL: (-6, Rule.PRODUCT),
    CoreRule.DIVIDE_BY_MARGIN: (7, Rule.DIVIDE_BY_MARGIN),
    CoreRule.DIVIDE_BY_CONDITIONAL: (-7, Rule.DIVIDE_BY_CONDITIONAL),
    CoreRule.DIVIDE_JOINT_AS_MARGIN: (8, Rule.DIVIDE_BY_MARGIN),
    CoreRule.DIVIDE_JOINT_AS_CONDITIONAL: (-8, Rule.DIVIDE_BY_CONDITIONAL),
    CoreRule.FIX_CONDITION: (9, Rule.FIX),
    CoreRule.FIX_OUTCOME: (-9, Rule.FIX),
    CoreRule.UNPROXY_CONDITION: (10, Rule.UNPROXY),
    CoreRule.UNPROXY_OUTCOME: (-10, Rule.UNPROXY),
    CoreRule.FIX_ACTION: (None, Rule.FIX),
    CoreRule.COMPLEMENT: (None, Rule.COMPLEMENT),
    CoreRule.CASES: (None, Rule.CASES),
    CoreRule.MEET: (None, Rule.MEET),
}


class TermSearch(Search):
    """`usable` are the variables that a term may gain. `merged` replaces the job's graph and query."""

    def __init__(
        self, job: Job, sources: list[Plan], usable: int, meet: bool = True, merged: Knowledge | None = None
    ) -> None:
        encoding, control = job.encoding, job.control
        problem = encoding.problem
        contexts = encoding.contexts
        zeros = encoding.query.zeros
        for source in sources:
            zeros |= source.term.zeros
        as_in_paper = control.paper_search and not contexts
        if control.heuristic:
            order = Order.CLOSEST_FIRST
        else:
            order = Order.AS_FOUND if as_in_paper else Order.SHORTEST_FIRST
        # Setting a population or a sample gives nothing that rule 1 does not, but the paper does without it.
        passive = 0 if as_in_paper else encoding.mask(problem.domain_nodes - problem.graph.selected)
        options = TermOptions(
            usable=usable,
            settable=encoding.visible & ~passive & ~encoding.every_proxy,
            may_be_one=contexts | encoding.indicators,
            may_be_zero=contexts | zeros,
            context_variables=contexts,
            labels=encoding.labels,
            # Moving one variable at a time does all that moving sets does only if every rule is allowed.
            all_subsets=as_in_paper and (control.rules is not None or not control.improve),
            timed=control.benchmark_rules,
            cache=control.cache,
            further=MAX_FURTHER_VARIABLES,
        )
        self._sources = sources
        self._moves = (
            _paper_moves(control, bool(problem.missing_data))
            if as_in_paper
            else _all_moves(meet and control.meet)
        )
        inputs = [source.term for source in sources]
        graph, query = (merged.graph, merged.query) if merged else (encoding.graph, encoding.query)
        super().__init__(graph, inputs, query, self._moves, job.budget, options, encoding.proxies, order)

    def plan(self) -> Plan:
        """After success, the query's derivation."""
        return self.nodes(self.goals())[0]

    def nodes(self, numbers: Iterable[int]) -> list[Plan]:
        wanted = list(numbers)
        built: dict[int, Plan] = {}
        for number, entry, premises in self.in_order(wanted):
            if entry.move is CoreRule.INPUT:
                built[number] = self._sources[entry.first]
            else:
                built[number] = Plan(_MOVES[entry.move][1], entry.term, tuple(built[p] for p in premises))
        return [built[number] for number in wanted]

    def milliseconds_by_rule(self) -> dict[int, float]:
        return {number: 1000 * self.seconds(move) for move in self._moves if (number := _MOVES[move][0])}


def _all_moves(meet: bool) -> list[CoreRule]:
    return [move for move in _MOVES if move is not CoreRule.MEET or meet]


def _paper_moves(control: Control, with_missing_data: bool) -> list[CoreRule]:
    if control.rules is not None:
        numbers = set(control.rules)
    else:
        numbers = {2, -2, 3, -3, 4, 5, 6, -6}
        numbers |= {7, -7, 8, -8, 9, 10} if with_missing_data else set()
        numbers |= set() if control.improve else {1, -1}
    numbers |= {-number for number in numbers & {9, 10}}
    return [move for move, (number, _) in _MOVES.items() if number in numbers]
