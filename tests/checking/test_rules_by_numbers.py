"""Whatever step the checker accepts must be true in a random model, with the formula that it derives.

The checker's algebra is much like the search's, so their agreement proves little. Here the steps of real
derivations, and steps that are slightly off, meet a judge that shares no code with either.
"""

from dataclasses import replace
from itertools import combinations, permutations
from pathlib import Path

import pytest
import textbook
from formula_values import FormulaValues
from oracle import RandomModel

from dosearch_bridge import Estimand, InputError, dosearch
from dosearch_bridge._checking.claims import Rejected
from dosearch_bridge._checking.replay import _StepChecker
from dosearch_bridge.model import AnyValue, Cases, Difference, Distribution, Factor, Product, Ratio, Rule, Sum

SAVED = sorted((Path(__file__).parents[1] / "saved").glob("v*/estimand-*.json"))
EXAMPLES = [
    textbook.FRONT_DOOR,
    textbook.OPPOSITE_SAMPLES,
    textbook.CASE_CONTROL,
    textbook.EVERY_RULE_NEEDED | {"control": {"paper_search": True}},
]


def as_expression(form, forms):
    """The checker's form, piece for piece, with no simplification."""

    def names(mask):
        return tuple(name for name, bit in forms.bits.items() if bit & mask)

    def written(piece):
        match piece.kind, piece.data:
            case "margin", (source, outcomes, values):
                design = forms.problem.data[source]
                return Factor(
                    source, Distribution(names(outcomes), design.actions, design.given, tuple(values))
                )
            case "sum", (bound, body):
                return Sum(names(bound), as_expression(body, forms))
            case "difference", (left, right):
                return Difference(as_expression(left, forms), as_expression(right, forms))
            case "cases", (variable, zero, one):
                return Cases(variable, as_expression(zero, forms), as_expression(one, forms))
        raise AssertionError(f"the judge does not know a {piece.kind}")

    above = [written(piece) for piece, power in form for _ in range(power)]
    below = [written(piece) for piece, power in form for _ in range(-power)]
    return Ratio(Product(tuple(above)), Product(tuple(below)))


def near_misses(step, position, variables):
    """The step under each rule, with other premises, and with a variable in another role or value."""
    term = step.term
    yield from (replace(step, rule=rule) for rule in Rule)
    yield replace(step, premises=step.premises[::-1])
    for k in range(len(step.premises)):
        before, after = step.premises[:k], step.premises[k + 1 :]
        yield replace(step, premises=before + after)
        yield from (replace(step, premises=(*before, earlier, *after)) for earlier in range(position))
    roles = {role: set(getattr(term, role)) for role in ("outcomes", "actions", "given")}
    for name in sorted(variables):
        others = tuple(pair for pair in term.values if pair[0] != name)
        for new_role in (*roles, None):
            moved = {
                role: tuple(sorted(names | {name} if role == new_role else names - {name}))
                for role, names in roles.items()
            }
            for values in (others, (*others, (name, 0)), (*others, (name, 1))):
                yield replace(step, term=Distribution(**moved, values=values))


def with_one_more_edge(problem):
    graph = problem.graph
    nodes = sorted(graph.nodes)
    graphs = [replace(graph, directed=graph.directed | {edge}) for edge in permutations(nodes, 2)]
    graphs += [replace(graph, bidirected=graph.bidirected | {edge}) for edge in combinations(nodes, 2)]
    for fuller in graphs:
        try:
            if fuller != graph:
                yield replace(problem, graph=fuller)
        except InputError:  # a cycle, or an edge that an indicator may not have
            continue


class Judge:
    """Offers steps to the checker, and measures how wrong each one is that it accepts."""

    def __init__(self, problem):
        self.checker, self.values = _StepChecker(problem), FormulaValues(RandomModel(problem))

    def error(self, step, keep):
        """None if the checker rejects the step."""
        checker = self.checker
        try:
            checker.accept(step)
        except Rejected:
            return None
        form = checker.derived[-1]
        if not keep:
            del checker.terms[-1], checker.claims[-1], checker.derived[-1]
        free = checker.forms.free_names(form) - checker.forms.symbols(step.term.variables)
        formula = AnyValue(tuple(free - checker.problem.domain_nodes), as_expression(form, checker.forms))
        return self.values.error(formula if formula.variables else formula.body, step.term)


def judged_steps(estimand):
    """Each step offered, with its error."""
    judge = Judge(estimand.problem)
    for position, step in enumerate(estimand.derivation):
        for other in near_misses(step, position, estimand.problem.variables):
            yield other, judge.error(other, keep=False)
        assert judge.error(step, keep=True) is not None
    for problem in with_one_more_edge(estimand.problem):
        judge = Judge(problem)
        for step in estimand.derivation:
            yield step, (error := judge.error(step, keep=True))
            if error is None:
                break


@pytest.fixture(scope="module")
def errors():
    by_rule = {rule: [] for rule in Rule}
    for estimand in [*map(Estimand.load, SAVED), *(dosearch(**example) for example in EXAMPLES)]:
        # The model has one node for a population, where a derivation may have one for each child.
        if estimand and all(set(s.term.variables) <= estimand.problem.variables for s in estimand.derivation):
            for step, error in judged_steps(estimand):
                by_rule[step.rule].append((step, error))
    return by_rule


@pytest.mark.parametrize("rule", Rule, ids=lambda rule: rule.name)
def test_every_accepted_step_has_the_right_numbers(errors, rule):
    accepted = [(step, error) for step, error in errors[rule] if error is not None]
    assert 0 < len(accepted) < len(errors[rule])
    assert [str(step.term) for step, error in accepted if not error < 1e-8] == []
