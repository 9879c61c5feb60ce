"""Reads a stated formula into the checker's form, refusing factors that no input supplies."""

from __future__ import annotations

from dosearch_bridge._checking.claims import Names, Rejected, require
from dosearch_bridge._checking.formulas import Form, Forms, divide, multiply
from dosearch_bridge.model import AnyValue, Cases, Difference, Expression, Factor, Product, Ratio, Sum
from dosearch_bridge.model.expression import parts, walk
from dosearch_bridge.model.problem import binary_variables


def form_of(expression: Expression, forms: Forms) -> Form:
    problem = forms.problem
    binary = binary_variables(problem)
    read: dict[int, Form] = {}
    declared: tuple[str, ...] = ()
    for node in walk(expression):
        below = [read[id(part)] for part in parts(node)]
        match node:
            case Factor():
                form = _factor(node, forms, binary)
            case Sum():
                require(
                    len(forms.symbols(node.variables)) == len(node.variables), "a variable is summed twice"
                )
                require(problem.variables.issuperset(node.variables), "a sum runs over no variable")
                require(problem.domain_nodes.isdisjoint(node.variables), "a sum runs over a population")
                form = forms.sum(node.variables, below[0])
            case Product():
                form = multiply(*below)
            case Ratio():
                form = divide(*below)
            case Difference():
                form = forms.difference(*below)
            case Cases():
                require(node.variable in binary, "the cases are of no binary variable")
                form = forms.cases(node.variable, *below)
            case AnyValue():
                require(node is expression, "free variables are declared inside the formula")
                form, declared = below[0], node.variables
            case _:
                raise Rejected("an ordinary formula has no copies")
        read[id(node)] = form
    free = forms.free_names(form) - forms.symbols(problem.query.variables) - problem.domain_nodes
    require(sorted(free) == sorted(declared), "the free variables are not as declared")
    return form


def _factor(factor: Factor, forms: Forms, binary: Names) -> Form:
    problem, term = forms.problem, factor.term
    require(0 <= factor.source < len(problem.data), "a factor names no input")
    source, values = problem.data[factor.source], dict(term.values)
    require(len(forms.symbols(term.variables)) == len(term.variables), "a factor repeats a variable")
    require(set(values) <= binary.intersection(term.variables), "a factor has a stray value")
    require(len(values) == len(term.values) and set(values.values()) <= {0, 1}, "a factor has a stray value")
    require(set(source.values) <= set(term.values), "a factor drops a value of its input")
    measured, design = forms.unproxied(source.outcomes, values), forms.unproxied(source.given, values)
    conditions = frozenset(term.given) - design
    require(set(term.actions) == set(source.actions), "a factor has other actions than its input")
    require(design <= set(term.given), "a factor drops a condition of its input")
    require(
        term.outcomes and conditions.union(term.outcomes) <= measured, "a factor's input lacks a variable"
    )
    require(not conditions or not set(dict(source.values)) & set(term.outcomes), "a fixed outcome is summed")
    # A factor writes X for X* where its indicator is 1, but the divisor need not hold that indicator.
    shown = design.union(conditions, source.actions)
    kept = {name: value for name, value in values.items() if name in shown}
    require(conditions <= forms.unproxied(source.outcomes, kept), "a condition is a proxy in disguise")
    joint = forms.margin(factor.source, conditions.union(term.outcomes), values)
    return divide(joint, forms.margin(factor.source, conditions, kept))
