"""`verify()` must reject whatever is not a proof."""

import random
import subprocess
import sys
from dataclasses import replace

import pytest
import textbook
from oracle import RandomModel

from dosearch_bridge import DosearchError, Graph, dosearch
from dosearch_bridge._checking.formulas import Forms, multiply
from dosearch_bridge.model import Cases, Distribution, Factor, Product, Ratio, Rule, Step, Sum
from dosearch_bridge.model.expression import parts, walk

PROBLEMS = {
    "front door": textbook.FRONT_DOOR,
    "napkin": textbook.NAPKIN,
    "two sources": textbook.REGISTRY_AND_SURVEY,
    "transport": textbook.TRANSPORT_AND_SELECTION,
    "meet": textbook.OPPOSITE_SAMPLES,
    "case-control": textbook.CASE_CONTROL,
    "odds ratio": textbook.NO_SELF_CENSORING,
    "cases": textbook.labelled("1e"),
}


@pytest.fixture(params=PROBLEMS)
def estimand(request):
    found = dosearch(**PROBLEMS[request.param])
    assert found.verify()
    return found


def with_step(estimand, position, **changes):
    steps = list(estimand.derivation)
    steps[position] = replace(steps[position], **changes)
    return replace(estimand, derivation=tuple(steps))


def test_a_step_under_another_rule_is_rejected(estimand):
    for position, step in enumerate(estimand.derivation):
        for rule in set(Rule) - {step.rule}:
            assert not with_step(estimand, position, rule=rule).verify(), (position, rule)


def test_a_step_with_a_variable_more_or_less_is_rejected(estimand):
    for position, step in enumerate(estimand.derivation):
        for role in ("outcomes", "actions", "given"):
            names = getattr(step.term, role)
            for name in estimand.problem.variables:
                changed = tuple(set(names) ^ {name})
                forged = with_step(estimand, position, term=replace(step.term, **{role: changed}))
                # Another route can be valid too, but then it must give the right numbers.
                assert not forged.verify() or is_right(forged)
                assert not forged.verify() or step.rule not in (Rule.INPUT, Rule.PRODUCT)


def is_right(estimand):
    model = RandomModel(estimand.problem)
    try:
        return model.error(estimand.evaluate(model.tables())) < 1e-9
    except DosearchError:
        return False


def test_a_shortened_or_circular_derivation_is_rejected(estimand):
    last = len(estimand.derivation) - 1
    assert not replace(estimand, derivation=estimand.derivation[:-1]).verify()
    assert not replace(estimand, derivation=()).verify()
    for premise in (last, -1):
        premises = (premise,) * len(estimand.derivation[last].premises)
        assert not with_step(estimand, last, premises=premises).verify()


def substituted(node, old, new):
    if node is old:
        return new
    if isinstance(node, Factor):
        return node
    if isinstance(node, Product):
        return Product(tuple(substituted(part, old, new) for part in node.factors))
    fields = [name for name in node.__slots__ if any(getattr(node, name) is part for part in parts(node))]
    return replace(node, **{name: substituted(getattr(node, name), old, new) for name in fields})


def corruptions(node):
    yield Product(())
    yield Product((node, node))
    yield Ratio(Product(()), node)
    if isinstance(node, Sum):
        yield node.body
    if isinstance(node, Factor):
        term = node.term
        yield replace(node, source=node.source + 1)
        for name in term.given:
            yield replace(node, term=replace(term, given=tuple(v for v in term.given if v != name)))
        for name, value in term.values:
            yield replace(
                node, term=replace(term, values=tuple((dict(term.values) | {name: 1 - value}).items()))
            )


def test_a_corrupted_formula_is_rejected(estimand):
    nodes = [node for node in walk(estimand.expression) if node != Product(())]
    for node in random.Random(0).sample(nodes, min(len(nodes), 12)):
        for wrong in corruptions(node):
            assert not replace(estimand, expression=substituted(estimand.expression, node, wrong)).verify()


@pytest.mark.parametrize("name", ["front door", "napkin", "two sources", "meet", "case-control", "cases"])
def test_a_proof_does_not_carry_over_to_a_confounded_graph(name):
    found = dosearch(**PROBLEMS[name])
    graph = found.problem.graph
    (x,), (y,) = found.problem.query.actions, found.problem.query.outcomes
    bow = replace(graph, directed=graph.directed | {(x, y)}, bidirected=graph.bidirected | {(x, y)})
    assert not replace(found, problem=replace(found.problem, graph=bow)).verify()


def test_the_odds_ratio_needs_its_criterion_and_all_its_patterns():
    found = dosearch(**textbook.NO_SELF_CENSORING)
    position, step = next((k, s) for k, s in enumerate(found.derivation) if s.rule is Rule.ODDS_RATIO)
    unstated = replace(found, expression=None)
    assert unstated.verify()
    assert not with_step(unstated, position, premises=step.premises[:-1]).verify()
    graph = replace(found.problem.graph, directed=found.problem.graph.directed | {("a", "r_a")})
    assert not replace(found, problem=replace(found.problem, graph=graph)).verify()


def test_a_context_that_does_not_hold_is_rejected():
    found = dosearch(**textbook.labelled("6a"))
    graph = Graph(directed=found.problem.graph.directed, labels={("Z", "X"): [[("W", 0)]]})
    assert not replace(found, problem=replace(found.problem, graph=graph)).verify()


def test_an_enabled_indicator_cannot_be_summed_out():
    found = dosearch("P(x,r=1)", "P(x)", "", missing_data="r : x")
    joint = Step(Rule.INPUT, found.problem.data[0], source=0)
    steps = (joint, Step(Rule.SUM_OUT, Distribution(("x",)), (0,)))
    assert found.status == "identified"
    assert not replace(found, derivation=steps, expression=None).verify()


def test_a_formula_deeper_than_the_stack_is_checked():
    found = dosearch("P(x,z,r)", "P(x,r=1)", "x -> z", missing_data="r : z")
    forms = Forms(found.problem)
    depth = 2 * sys.getrecursionlimit()

    def nested(values):
        form = joint = forms.margin(0, {"x", "r"}, values)
        for _ in range(depth):
            form = forms.difference(joint, forms.sum({"x"}, multiply(form, joint)))
        return form

    assert forms.at(nested({}), frozenset([("r", 1)])) == nested({"r": 1}) != nested({"r": 0})
    formula = found.expression
    for _ in range(depth):
        formula = Ratio(Product((formula, found.expression)), found.expression)
    assert replace(found, expression=formula).verify()


def test_a_long_chain_of_confounded_mediators():
    path = ["x", *(f"m{i}" for i in range(40)), "y"]
    edges = [" -> ".join(path), *(f"{a} <-> {b}" for a, b in zip(path, path[2:], strict=False))]
    found = dosearch(f"P({','.join(path)})", "P(y|do(x))", "\n".join(edges))
    assert found.verify()
    graph = replace(found.problem.graph, bidirected=found.problem.graph.bidirected | {("m20", "m21")})
    assert not replace(found, problem=replace(found.problem, graph=graph)).verify()


def test_only_a_binary_variable_has_cases():
    found = dosearch(**textbook.BACK_DOOR)
    assert not replace(found, expression=Cases("x", found.expression, found.expression)).verify()


def test_a_sum_over_an_unknown_name_is_rejected():
    found = dosearch(**textbook.BACK_DOOR)
    count = Sum(("nobody",), Product(()))
    assert not replace(found, expression=Product((found.expression, Ratio(count, count)))).verify()


def test_a_variable_cannot_pass_for_the_copy_of_a_population():
    found = dosearch("P(y,z|t)", "P(y|t)", "t -> y; t -> z", transportability="t")
    graph = replace(found.problem.graph, nodes=found.problem.graph.nodes | {"t[y]"})
    assert found.verify()
    assert not replace(found, problem=replace(found.problem, graph=graph)).verify()


def test_a_derivation_is_checked_without_networkx():
    program = (
        "import sys; from dosearch_bridge import dosearch\n"
        f"assert dosearch(**{textbook.FRONT_DOOR}).verify() and 'networkx' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
