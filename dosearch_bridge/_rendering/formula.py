"""An expression as LaTeX or plain text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

from dosearch_bridge._rendering.latex_names import latex_name
from dosearch_bridge.model import (
    AnyValue,
    Cases,
    Counterfactual,
    Difference,
    Distribution,
    Equality,
    Expression,
    Factor,
    Policy,
    Problem,
    Product,
    Ratio,
    Substitution,
    Sum,
)
from dosearch_bridge.model.copies import variable_of
from dosearch_bridge.model.counterfactual import Value, primed, write_arguments
from dosearch_bridge.model.distribution import arguments
from dosearch_bridge.model.expression import parts, walk
from dosearch_bridge.model.names import quote

# Written out in full, nested ratios double at each level. Past this many nodes, parts that recur
# get a name and are written once. So do parts this deep, which keeps the writer's recursion shallow.
LONGEST_UNABBREVIATED = 600
DEEPEST = 40

# How each variable in scope is written: with so many primes, or with this text after it, such as "=1".
Scope: TypeAlias = dict[str, int | str]


@dataclass(frozen=True)
class Notation:
    """The templates of one output language. The defaults are those of plain text."""

    name: Callable[[str], str] = quote
    bar: str = "|"
    do: str = "do"
    comma: str = ","
    subscript: str = "{}{}"
    sum: str = "Σ_{{{}}} {}"
    times: str = " "
    ratio: str = "{} / {}"
    ratio_brackets: bool = True
    brackets: str = "[{}]"
    cases: str = "{{{1} if {0}=0; {2} if {0}={3}}}"
    any_value: str = "{1}, for any {0}"
    where: str = ", where {} = {}"
    word: str = "{}"
    policy: str = "π({})"
    equality: str = "1({}={})"
    product: str = "Π_{{{}}} {}"
    up_to: str = "≤"


LATEX = Notation(
    name=latex_name,
    bar=r" \mid ",
    do=r"\mathrm{do}",
    comma=", ",
    subscript="{}_{{{}}}",
    sum=r"\sum_{{{}}} {}",
    times=r"\, ",
    ratio=r"\frac{{{}}}{{{}}}",
    ratio_brackets=False,
    brackets=r"\left[ {} \right]",
    cases=r"\begin{{cases}} {1} & \text{{if }} {0}=0 \\ {2} & \text{{if }} {0}={3} \end{{cases}}",
    any_value=r"{1} \quad \text{{for any }} {0}",
    where=r",\quad \text{{where }} {} = {}",
    word=r"\mathrm{{{}}}",
    policy=r"\pi({})",
    equality=r"\mathbf{{1}}({}={})",
    product=r"\prod_{{{}}} {}",
    up_to=r"{\le}",
)
TEXT = Notation()


def write_term(term: Distribution | Counterfactual, notation: Notation, md_sym: str = "1") -> str:
    if isinstance(term, Counterfactual):
        words = notation.bar, notation.do, notation.comma, notation.word.format("rule")
        inside = write_arguments(term, lambda name: write_symbol(name, notation), *words, named=True)
        return f"{notation.word.format(term.name) if term.name else 'P'}({inside})"
    one = md_sym if md_sym == "1" else notation.name(md_sym)
    return f"P({arguments(term, notation.name, notation.bar, notation.do, notation.comma, one)})"


def write_symbol(name: str, notation: Notation) -> str:
    """A name whose primes are set as primes."""
    stem = name.rstrip("'")
    return notation.name(stem) + name[len(stem) :] if stem and quote(name) == name else notation.name(name)


def write_formula(expression: Expression, problem: Problem, notation: Notation, md_sym: str = "1") -> str:
    """With several inputs, each factor carries its input's number, counted from 1."""
    return Writer(problem, notation, md_sym).whole(expression)


class Writer:
    """Writes one formula, and keeps track of its names while it does."""

    def __init__(self, problem: Problem, notation: Notation, md_sym: str) -> None:
        self.problem, self.notation = problem, notation
        self.one = md_sym if md_sym == "1" else notation.name(md_sym)
        self.symbol = {proxy: pair[0] for proxy, pair in problem.proxies.items()}
        self.budget: float = LONGEST_UNABBREVIATED
        self.depth = 0
        self.has_primed_names = "'" in "".join(problem.variables)
        self.abbreviations: dict[int, tuple[str, list[str]]] = {}
        query = problem.query
        self.symbols = query.symbols if isinstance(query, Counterfactual) else {}
        self.outermost = self.scope(
            tuple(self.symbols) if isinstance(query, Counterfactual) else query.variables
        )
        # The copies that do not go by their variable's name, and how each is shown.
        self.copies = {symbol: symbol for symbol, variable in self.symbols.items() if symbol != variable}

    def name_copies(self, expression: Expression) -> None:
        """A numbered copy is shown as its variable, with primes that nothing else has."""
        for node in walk(expression):
            for name in node.variables if isinstance(node, Sum | AnyValue) else ():
                if name not in self.copies and (variable := variable_of(name, self.problem)) != name:
                    taken = self.problem.variables.union(self.copies.values())
                    self.copies[name] = primed(variable, taken.__contains__)

    def whole(self, expression: Expression) -> str:
        if isinstance(self.problem.query, Counterfactual):
            self.name_copies(expression)
        try:
            return self.write(expression, self.outermost)
        except _TooLong:
            self.budget, self.depth = float("inf"), 0
            return self.abbreviated(expression)

    def scope(self, names: tuple[str, ...] | list[str]) -> Scope:
        """The number of primes on each symbol in scope."""
        return {self.symbol.get(name, name): 0 for name in names}

    def shadowing(self, names: tuple[str, ...], primes: Scope) -> Scope:
        """The scope inside a sum. A primed name must not read as another variable, such as one called x'."""
        inner = dict(primes)
        for v in self.scope(names):
            outer = inner.get(v, -1)
            count = outer + 1 if isinstance(outer, int) else 1
            if self.has_primed_names or self.copies:
                taken = {name + "'" * k for name, k in inner.items() if isinstance(k, int)}
                taken.update(self.problem.variables - {v}, self.copies.values())
                while v + "'" * count in taken:
                    count += 1
            inner[v] = count
        return inner

    def name(self, name: str, primes: Scope) -> str:
        if name in self.copies:
            return write_symbol(self.copies[name], self.notation)
        mark = primes.get(self.symbol.get(name, name), 0)
        return self.notation.name(name) + (mark if isinstance(mark, str) else "'" * mark)

    def value(self, value: Value) -> str:
        return str(value) if isinstance(value, int) else self.name(value, {})

    def mark(self, variable: str, value: Value) -> int | str:
        """How a variable is written where it is taken at this value: as X', or as X=x."""
        shown = self.copies.get(value, value) if isinstance(value, str) else ""
        primes = len(shown) - len(variable)
        return primes if shown == variable + "'" * primes else f"={self.value(value)}"

    def at(self, variable: str, value: Value) -> str:
        return self.name(variable, {variable: self.mark(variable, value)})

    def names(self, names: tuple[str, ...] | list[str], primes: Scope) -> str:
        return self.notation.comma.join([self.name(name, primes) for name in names])

    def write(self, node: Expression, primes: Scope) -> str:
        if id(node) in self.abbreviations:
            return self.call(node, primes)
        self.budget -= 1
        self.depth += 1
        if self.budget < 0 or self.depth > 2 * DEEPEST:
            raise _TooLong
        text = self.spell(node, primes)
        self.depth -= 1
        return text

    def spell(self, node: Expression, primes: Scope) -> str:
        notation = self.notation
        match node:
            case Factor():
                return self.factor(node, primes)
            case Sum():
                inner = self.shadowing(node.variables, primes)
                body = self.bracketed(node.body, inner, Difference)
                return notation.sum.format(self.names(node.variables, inner), body)
            case Product(()):
                return "1"
            case Product():
                # A sum reaches to the end of its product, so only the last may go without brackets.
                loose = (Difference, Ratio) if notation.ratio_brackets else (Difference,)
                written = [self.bracketed(part, primes, Sum, *loose) for part in node.factors[:-1]]
                return notation.times.join([*written, self.bracketed(node.factors[-1], primes, *loose)])
            case Ratio():
                compound = (Sum, Product, Ratio, Difference) if notation.ratio_brackets else ()
                return notation.ratio.format(*[self.bracketed(p, primes, *compound) for p in parts(node)])
            case Difference():
                right = self.bracketed(node.right, primes, Difference)
                return f"{self.bracketed(node.left, primes, Sum)} - {right}"
            case Cases():
                branches = [self.write(part, primes) for part in parts(node)]
                mark = primes.get(node.variable)
                tested = mark[1:] if isinstance(mark, str) else self.name(node.variable, primes)
                return notation.cases.format(tested, *branches, self.one)
            case Substitution():
                return self.write(node.body, primes | {v: self.mark(v, value) for v, value in node.values})
            case Policy():
                reads = notation.comma.join(self.at(*pair) for pair in node.reads)
                assigned = self.at(node.treatment, node.assigned)
                return notation.policy.format(assigned + notation.bar + reads if reads else assigned)
            case Equality(_, int(left), int(right)):
                return str(int(left == right))
            case Equality():
                return notation.equality.format(self.value(node.left), self.value(node.right))
            case AnyValue():
                inner = primes | self.scope(node.variables)
                return notation.any_value.format(
                    self.names(node.variables, inner), self.write(node.body, inner)
                )

    def bracketed(self, node: Expression, primes: Scope, *kinds: type) -> str:
        text = self.write(node, primes)
        if isinstance(node, Substitution) and id(node) not in self.abbreviations:
            node = node.body
        needed = isinstance(node, kinds) and text != "1" and id(node) not in self.abbreviations
        return self.notation.brackets.format(text) if needed else text

    def factor(self, node: Factor, primes: Scope) -> str:
        notation = self.notation
        letter = notation.subscript.format("P", node.source + 1) if len(self.problem.data) > 1 else "P"
        if self.copies:  # A variable that the term fixes shows that value, and no other.
            fixed = dict(node.term.values)
            primes = {v: mark for v, mark in primes.items() if v not in fixed or isinstance(mark, int)}
        write = (lambda name: self.name(name, primes)) if any(primes.values()) else notation.name
        return f"{letter}({arguments(node.term, write, notation.bar, notation.do, notation.comma, self.one)})"

    def call(self, node: Expression, primes: Scope) -> str:
        label, variables = self.abbreviations[id(node)]
        return f"{label}({self.names(variables, primes)})"

    def abbreviated(self, expression: Expression) -> str:
        nodes = list(walk(expression))
        uses = Counter(id(part) for node in nodes for part in parts(node))
        unbound: dict[int, set[str]] = {}
        depth: dict[int, int] = {}
        named = []
        for node in nodes:
            unbound[id(node)] = self.unbound(node, unbound)
            depth[id(node)] = 1 + max((depth[id(part)] for part in parts(node)), default=0)
            if parts(node) and (uses[id(node)] > 1 or depth[id(node)] > DEEPEST) and node is not expression:
                named.append(node)
                label = self.notation.subscript.format("F", len(named))
                self.abbreviations[id(node)] = (label, sorted(unbound[id(node)]))
                depth[id(node)] = 0
        text = [self.spell(expression, self.outermost)]
        for node in reversed(named):
            primes = self.scope(self.abbreviations[id(node)][1])
            text.append(self.notation.where.format(self.call(node, primes), self.spell(node, primes)))
        return "".join(text)

    def unbound(self, node: Expression, known: dict[int, set[str]]) -> set[str]:
        if isinstance(node, Factor):
            pinned = self.problem.domain_nodes.union(dict(node.term.values))
            return set(self.scope(node.term.variables)) - pinned
        names = set().union(*[known[id(part)] for part in parts(node)])
        if isinstance(node, Substitution):
            return names.difference(dict(node.values)) | _copies(value for _, value in node.values)
        if isinstance(node, Policy):
            return _copies([node.assigned, *dict(node.reads).values()])
        if isinstance(node, Equality):
            return _copies([node.left, node.right])
        if isinstance(node, Sum):
            return names.difference(self.scope(node.variables))
        return names | {node.variable} if isinstance(node, Cases) else names


def _copies(values: Iterable[Value]) -> set[str]:
    return {value for value in values if isinstance(value, str)}


class _TooLong(Exception):
    pass
