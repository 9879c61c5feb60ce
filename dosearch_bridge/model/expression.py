"""A formula as an immutable tree.

Variables are bound by name, and an inner sum shadows an outer variable. A proxy `X*` and its variable
`X` are one symbol: a sum over `X*` also runs over "missing", a sum over `X` does not. Equal subtrees may
be one object, and a formula can be exponentially larger than its number of distinct nodes, so a walk
should remember the nodes it has seen by `id`.

The formula of a counterfactual query also binds *copies* of variables; see `copies.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

from dosearch_bridge.model.counterfactual import Value
from dosearch_bridge.model.distribution import Distribution


@dataclass(frozen=True, slots=True)
class Factor:
    """A margin or conditional of the input at position `source` of the problem's data.

    `term` has all that input's actions and conditions. It writes `X` for the input's `X*` where it
    fixes the indicator at 1.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> factor = dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y").expression
    >>> print(factor.term, "from", factor.source)
    P(Y|X) from 0
    """

    source: int
    term: Distribution


class _Compound:
    """Compares node by node: the recursion of a dataclass would be deep, and repeat shared parts."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        numbers: dict[object, int] = {}

        def number(key: object) -> int:
            return numbers.setdefault(key, len(numbers))

        return isinstance(other, _Compound) and _digest(self, number) == _digest(other, number)

    def __hash__(self) -> int:
        return _digest(self, hash)


@dataclass(frozen=True, slots=True, eq=False)
class Sum(_Compound):
    """`body` summed over every value of `variables`.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> adjustment = dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y").expression
    >>> type(adjustment).__name__, adjustment.variables
    ('Sum', ('Z',))
    """

    variables: tuple[str, ...]
    body: Expression


@dataclass(frozen=True, slots=True, eq=False)
class Product(_Compound):
    """The product of `factors`; of none, it is 1.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> product = dosearch("P(X,Y,Z)", "P(Y|do(X))", "Z -> X -> Y; Z -> Y").expression.body
    >>> [str(factor.term) for factor in product.factors]
    ['P(Y|X,Z)', 'P(Z)']
    """

    factors: tuple[Expression, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Ratio(_Compound):
    """`numerator` divided by `denominator`.

    Examples
    --------
    >>> from dosearch_bridge.model import Distribution, Factor, Ratio
    >>> joint, margin = Factor(0, Distribution(("X", "Y"))), Factor(0, Distribution(("X",)))
    >>> print(Ratio(joint, margin).denominator.term)
    P(X)
    """

    numerator: Expression
    denominator: Expression


@dataclass(frozen=True, slots=True, eq=False)
class Difference(_Compound):
    """`left` minus `right`.

    Examples
    --------
    >>> from dosearch_bridge.model import Difference, Distribution, Factor, Product
    >>> recorded = Factor(0, Distribution(("R",), values=(("R", 1),)))
    >>> not_recorded = Difference(Product(()), recorded)  # 1 - P(R=1)
    >>> print(not_recorded.right.term)
    P(R=1)
    """

    left: Expression
    right: Expression


@dataclass(frozen=True, slots=True, eq=False)
class Cases(_Compound):
    """`zero` where the binary `variable` is 0, and `one` where it is 1.

    Examples
    --------
    >>> from dosearch_bridge.model import Cases, Distribution, Factor
    >>> first, second = Factor(0, Distribution(("Y",))), Factor(1, Distribution(("Y",)))
    >>> Cases("A", zero=first, one=second).one.source
    1
    """

    variable: str
    zero: Expression
    one: Expression


@dataclass(frozen=True, slots=True, eq=False)
class AnyValue(_Compound):
    """`body` is the same at every value of the free `variables` where it is defined.

    It stands only at the root of a formula.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> napkin = dosearch("P(W,X,Y,Z)", "P(Y|do(X))", "W -> Z -> X -> Y; W <-> X; W <-> Y")
    >>> type(napkin.expression).__name__, napkin.expression.variables
    ('AnyValue', ('Z',))
    """

    variables: tuple[str, ...]
    body: Expression


@dataclass(frozen=True, slots=True, eq=False)
class Substitution(_Compound):
    """`body`, with each variable of `values` at a constant or at the value of one of its copies.

    A copy is a symbol of the query, or is bound further out. It has its variable's levels.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> formula = dosearch("P(X,Y)", "P(Y[X=1])", "X -> Y").expression
    >>> print(formula.body.term, formula.values)
    P(Y|X) (('X', 1),)
    """

    body: Expression
    values: tuple[tuple[str, Value], ...]


@dataclass(frozen=True, slots=True)
class Policy:
    """The chance that the rule for `treatment` gives it the value of the copy `assigned`.

    `reads` pairs each variable that the rule reads, in the query's order, with a constant or a copy.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> formula = dosearch("P(A,L,Y)", "P(Y | do(A = rule(L)))", "L -> A -> Y; L -> Y").expression
    >>> formula.body.factors[-1]
    Policy(treatment='A', assigned='A', reads=(('L', 'L'),))
    """

    treatment: str
    assigned: str
    reads: tuple[tuple[str, Value], ...]


@dataclass(frozen=True, slots=True)
class Equality:
    """1 where two values of `variable` are the same, and else 0. Each is a constant or a copy.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> dosearch("P(X,Y)", "P(Y[X=0]=y | X=0, Y=1)", "X -> Y").expression
    Equality(variable='Y', left=1, right='y')
    """

    variable: str
    left: Value
    right: Value


Expression: TypeAlias = (
    Factor | Sum | Product | Ratio | Difference | Cases | AnyValue | Substitution | Policy | Equality
)


def parts(expression: Expression) -> tuple[Expression, ...]:
    """The nodes directly below this one."""
    match expression:
        case Factor() | Policy() | Equality():
            return ()
        case Product():
            return expression.factors
        case Sum() | AnyValue() | Substitution():
            return (expression.body,)
        case Ratio():
            return (expression.numerator, expression.denominator)
        case Difference():
            return (expression.left, expression.right)
        case Cases():
            return (expression.zero, expression.one)


def walk(expression: Expression) -> Iterator[Expression]:
    """Each distinct node once, after the nodes below it."""
    seen: set[int] = set()
    stack = [(expression, False)]
    while stack:
        node, finished = stack.pop()
        if finished:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            stack.extend([(part, False) for part in reversed(parts(node))])


def variables_read(expression: Expression) -> set[str]:
    """The variables of its factors."""
    return {name for factor in factors(expression) for name in factor.term.variables}


def factors(expression: Expression) -> list[Factor]:
    """The distinct factors, from left to right."""
    return list(dict.fromkeys(node for node in walk(expression) if isinstance(node, Factor)))


def with_factors(expression: Expression, change: Callable[[Factor], Expression]) -> Expression:
    """The formula with each factor changed. Shared parts stay shared."""
    done: dict[int, Expression] = {}
    for node in walk(expression):
        below = [done[id(part)] for part in parts(node)]
        match node:
            case Factor():
                done[id(node)] = change(node)
            case Product():
                done[id(node)] = Product(tuple(below))
            case Policy() | Equality():
                done[id(node)] = node
            case Sum() | AnyValue() | Substitution():
                done[id(node)] = replace(node, body=below[0])
            case Ratio() | Difference():
                done[id(node)] = type(node)(*below)
            case Cases():
                done[id(node)] = Cases(node.variable, *below)
    return done[id(expression)]


def _digest(root: _Compound, number: Callable[[object], int]) -> int:
    digests: dict[int, int] = {}
    for node in walk(cast("Expression", root)):
        own: object = node
        if isinstance(node, Substitution):
            own = node.values
        elif isinstance(node, _Compound):
            own = getattr(node, "variables", getattr(node, "variable", None))
        digests[id(node)] = number((type(node), own, tuple(digests[id(part)] for part in parts(node))))
    return digests[id(root)]
