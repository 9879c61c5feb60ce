"""One odds ratio for all levels of its conditions, weighted as Mantel and Haenszel (1959) weigh them.

The formula f(Y,X) f(Y',X') / [f(Y',X) f(Y,X')] holds within each level. Its numerator is averaged over the
levels, and the same average with X and X' exchanged is that of its denominator. Their ratio is a weighted
average of the levels' odds ratios, and so the common one if there is one.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from dosearch_bridge._messages import Message
from dosearch_bridge._tables.levels import open_variables
from dosearch_bridge.errors import EstimationError
from dosearch_bridge.model import (
    AnyValue,
    Counterfactual,
    Distribution,
    Expression,
    Factor,
    Problem,
    Product,
    Ratio,
    Substitution,
    Sum,
)
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.names import listed


def pooled_numerator(expression: Expression, problem: Problem, conditions: Collection[str]) -> Expression:
    """Averages over these conditions."""
    if isinstance(expression, AnyValue):
        return replace(expression, body=pooled_numerator(expression.body, problem, conditions))
    query = problem.query
    assert isinstance(expression, Ratio) and isinstance(query, Counterfactual)
    parts = factors(expression.numerator)
    used = {name for factor in parts for name in factor.term.variables}
    if not (pooled := tuple(name for name in conditions if name in used)):
        return expression.numerator
    holder = next((factor for factor in parts if set(pooled) <= set(factor.term.variables)), None)
    if holder is None:
        text = "No source has {names} together, to average over. Choose values with {option.at}."
        raise EstimationError(Message(text, names=listed(pooled)))
    term = holder.term
    closed = tuple(name for name in term.given if name not in open_variables(term, problem))
    values = tuple(pair for pair in term.values if pair[0] in closed)
    weights: list[Expression] = [Factor(holder.source, Distribution(pooled, (), closed, values))]
    if len(parts) == 1:
        # The shares of the two groups that the factor compares: cases and controls, or the two arms.
        (group,) = set(query.arguments).difference(term.outcomes)
        share = Factor(holder.source, Distribution((group,), (), pooled + closed, values))
        weights += [share, Substitution(share, ((group, group + "'"),))]
    return Sum(pooled, Product((expression.numerator, *weights)))
