"""From the answer in one graph to all the graphs that share it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import replace

from dosearch_bridge._advice.edits import Link, links, relevant_variables
from dosearch_bridge._advice.minimal_sets import shrink
from dosearch_bridge._checking import is_proved
from dosearch_bridge._control import Control
from dosearch_bridge._graph_algorithms import ancestors
from dosearch_bridge._identification import solve
from dosearch_bridge._uncertain.diagrams import EMPTY, EVERY, GraphSet, Picks
from dosearch_bridge._uncertain.family import Family
from dosearch_bridge._uncertain.other_proofs import OtherProofs, RuleUse
from dosearch_bridge._uncertain.walks import Walks
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Counterfactual, Rule, Status
from dosearch_bridge.model.answer import require_expression
from dosearch_bridge.model.expression import variables_read
from dosearch_bridge.model.missingness import proxy_edges

# In the core's units. A side question that takes more is left open, which costs only time.
_WORK_FOR_A_WITNESS = 2_000
_WORK_FOR_A_SEARCH = 200_000
_RULE_NUMBERS = {rule: int(rule[0]) for rule in Rule if rule[:2] in ("1+", "1-", "2+", "2-", "3+", "3-")}


class Reach:
    def __init__(self, family: Family, control: Control) -> None:
        self.family, self.diagrams = family, family.diagrams
        self._quiet = replace(control, formula=False, verbose=False, progress=False, draw_all=False)
        self._separated: dict[tuple[object, ...], GraphSet] = {}

    def of(self, answer: Answer, picks: Picks) -> GraphSet:
        """The graphs that share the answer of this one, which is among them."""
        present = self.family.picked(picks)
        if answer.status is Status.IDENTIFIED:
            graphs = self._of_derivation(answer, present)
            return graphs if self.diagrams.holds(graphs, picks) else self._of_any_proof(answer, present)
        if answer.status is Status.NOT_IDENTIFIABLE:
            # Two models that disagree are models of every graph with more edges.
            return self.family.having_all(self._fewest(present, answer.status, _WORK_FOR_A_WITNESS))
        problem = answer.problem
        relevant = self._edges_within(relevant_variables(problem))
        needed = [link for link in present if link in relevant]
        is_special = problem.missing_data or problem.context_variables
        is_ordinary = not is_special and not isinstance(problem.query, Counterfactual)
        if answer.status is Status.NOT_FOUND and is_ordinary:
            # More edges allow no more derivations, but they may allow a proof that there is no formula.
            needed = self._fewest(needed, answer.status, _WORK_FOR_A_SEARCH)
        absent = [link for link in relevant if link not in present]
        return self.diagrams.both(self.family.having_all(needed), self.family.having_none(absent))

    def of_another_proof(self, answers: Sequence[Answer], picks: Picks) -> tuple[int, GraphSet] | None:
        """The position of a formula that holds in this graph too, and the graphs in which that proof does."""
        present = self.family.picked(picks)
        problem = self.family.problem_with(present)
        proofs = OtherProofs(problem)
        for position, answer in enumerate(answers):
            self.diagrams.check_limits()
            graphs = EMPTY
            if (moves := proofs.moves(require_expression(answer))) is not None:
                walks = Walks(self.diagrams, self.family.edges)
                graphs = self.diagrams.all_of(self._allowing(move, walks, None) for move in moves)
            elif answer.reduction is not None and is_proved(moved := replace(answer, problem=problem)):
                graphs = self._of_any_proof(moved, present)
            if self.diagrams.holds(graphs, picks):
                return position, graphs
        return None

    def _of_derivation(self, answer: Answer, present: Sequence[Link]) -> GraphSet:
        """Only rules 1 to 3 look at the graph, and each needs one d-separation."""
        steps, problem = answer.derivation, answer.problem
        if answer.reduction is not None or {s.rule for s in steps} & {Rule.ODDS_RATIO, Rule.PRIOR_SHIFT}:
            return EMPTY
        # A derivation has one copy of a transportability node for each child, so it allows no other child.
        shifts = [link for link in links(problem.graph) if link[0] in problem.transportability]
        children = Counter(tail for tail, _, _ in shifts)
        edges = {link: g for link, g in self.family.edges.items() if link[0] not in problem.transportability}
        for tail, mark, head in shifts:
            copy = f"{tail}[{head}]" if children[tail] > 1 else tail
            edges[copy, mark, head] = self.family.having((tail, mark, head))
        edges |= {(a, "->", b): EVERY for a, b in proxy_edges(problem.missingness, problem.proxies)}
        walks = Walks(self.diagrams, edges)
        others = [e for e in self.family.doubtful if e[0] in problem.transportability and e not in present]
        needs = [self.family.having_none(others)]
        for step in steps:
            if step.rule in _RULE_NUMBERS:
                before, after = steps[step.premises[0]].term, step.term
                actions = frozenset(before.actions).intersection(after.actions)
                given = frozenset(before.given).intersection(after.given)
                moved = frozenset(before.variables + after.variables) - {*after.outcomes, *actions, *given}
                move = RuleUse(_RULE_NUMBERS[step.rule], frozenset(after.outcomes), moved, actions, given)
                needs.append(self._allowing(move, walks, tuple(shifts)))
        return self.diagrams.all_of(needs)

    def _allowing(self, move: RuleUse, walks: Walks, name_of_walks: Hashable) -> GraphSet:
        """Rules 2 and 3 say that the outcomes ignore a switch that would set the moved variables."""
        if (key := (move, name_of_walks)) not in self._separated:
            rule, outcomes, moved, actions, given = move
            known = actions | given | moved if rule == 2 else actions | given
            self._separated[key] = walks.separated(moved, outcomes, known, actions, from_above=rule > 1)
        return self._separated[key]

    def _of_any_proof(self, answer: Answer, present: Sequence[Link]) -> GraphSet:
        """Adds edges while the checker accepts the proof. The formula holds in every part of that graph."""
        problem = answer.problem
        used = map(problem.missingness.symbol, variables_read(require_expression(answer)))
        relevant = relevant_variables(problem).union(used)

        def within_reach(edges: Iterable[Link]) -> list[Link]:
            return self._edges_within(ancestors(self.family.graph_with(edges).directed, relevant))

        absent = [link for link in within_reach(present) if link not in present]

        def allows_all_but(barred: Set[Link]) -> bool:
            self.diagrams.check_limits()
            added = [link for link in absent if link not in barred]
            try:
                return is_proved(replace(answer, problem=self.family.problem_with([*present, *added])))
            except InputError:  # They close a cycle.
                return False

        fullest = {*present, *absent} - shrink(absent, allows_all_but)
        return self.family.having_none(link for link in within_reach(fullest) if link not in fullest)

    def _edges_within(self, ancestral: Set[str]) -> list[Link]:
        """The doubtful edges that can change the distribution of a set that holds its own ancestors."""
        return [
            (a, mark, b)
            for a, mark, b in self.family.doubtful
            if b in ancestral and (mark == "->" or a in ancestral)
        ]

    def _fewest(self, present: list[Link], status: Status, work: int) -> list[Link]:
        """Some of the edges, which still give this status."""

        def suffices(edges: Set[Link]) -> bool:
            self.diagrams.check_limits()
            return solve(self.family.problem_with(edges), self._quiet, work).status is status

        return sorted(shrink(present, suffices))
