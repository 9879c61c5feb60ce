"""Copies of a variable. A formula needs them where one variable has several values at once.

A copy is the variable's own name, a symbol of the query, or a numbered name such as `M#1`.
"""

from __future__ import annotations

from collections.abc import Container
from itertools import count

from dosearch_bridge.model.counterfactual import Counterfactual
from dosearch_bridge.model.problem import Problem


def variable_of(name: str, problem: Problem) -> str:
    """The variable whose levels a copy shares. Any other name is returned as it is."""
    if name in problem.variables or not isinstance(problem.query, Counterfactual):
        return name
    if name in problem.query.symbols:
        return problem.query.symbols[name]
    stem, _, number = name.rpartition("#")
    return stem if number.isdecimal() and stem in problem.variables else name


def numbered_copy(variable: str, problem: Problem, taken: Container[str], first: int = 1) -> str:
    """A name that is neither taken, a variable, nor a symbol of the query."""
    symbols = problem.query.symbols if isinstance(problem.query, Counterfactual) else {}
    names = (f"{variable}#{number}" for number in count(first))
    return next(n for n in names if n not in taken and n not in problem.variables and n not in symbols)
