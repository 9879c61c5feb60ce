"""An expression as LaTeX or plain text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from dosearch_bridge._rendering.latex_names import latex_name
from dosearch_bridge.model import (
    AnyValue,
    Cases,
    Difference,
    Distribution,
    Expression,
    Factor,
    Problem,
    Product,
    Ratio,
    Sum,
)
from dosearch_bridge.model.distribution import arguments
from dosearch_bridge.model.expression import parts, walk
from dosearch_bridge.model.names import quote

# Written out in full, nested ratios double at each level. Past this many nodes, parts that recur
# get a name and are written once. So do parts this deep, which keeps the writer's recursion shallow.
LONGEST_UNABBREVIATED = 600
DEEPEST = 40


@dataclass(frozen=True)
class Notation:
    """The templates of one output language."""

    name: Callable[[str], str]
    bar: str
    do: str
    comma: str
    subscript: str
    sum: str
    times: str
    ratio: str
    ratio_brackets: bool
    brackets: str
    cases: str
    any_value: str
    where: str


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
)
TEXT = Notation(
    name=quote,
    bar="|",
    do="do",
    comma=",",
    subscript="{}{}",
    sum="Σ_{{{}}} {}",
    times=" ",
    ratio="{} / {}",
    ratio_brackets=True,
    brackets="[{}]",
    cases="{{{1} if {0}=0; {2} if {0}={3}}}",
    any_value="{1}, for any {0}",
    where=", where {} = {}",
)


def write_term(term: Distribution, notation: Notation, md_sym: str = "1") -> str:
    one = md_sym if md_sym == "1" else notation.name(md_sym)
    return f"P({arguments(term, notation.name, notation.bar, notation.do, notation.comma, one)})"


def write_formula(expression: Expression, problem: Problem, notation: Notation, md_sym: str = "1") -> str:
    """With several inputs, each factor carries its input's number, counted from 1."""
    return _Writer(problem, notation, md_sym).whole(expression)


class _Writer:
    def __init__(self, problem: Problem, notation: Notation, md_sym: str) -> None:
        self.problem, self.notation = problem, notation
        self.one = md_sym if md_sym == "1" else notation.name(md_sym)
        self.symbol = {proxy: pair[0] for proxy, pair in problem.proxies.items()}
        self.budget: float = LONGEST_UNABBREVIATED
        self.depth = 0
        self.has_primed_names = "'" in "".join(problem.variables)
        self.abbreviations: dict[int, tuple[str, list[str]]] = {}

    def whole(self, expression: Expression) -> str:
        try:
            return self.write(expression, self.scope(self.problem.query.variables))
        except _TooLong:
            self.budget, self.depth = float("inf"), 0
            return self.abbreviated(expression)

    def scope(self, names: tuple[str, ...] | list[str]) -> dict[str, int]:
        """The number of primes on each symbol in scope."""
        return {self.symbol.get(name, name): 0 for name in names}

    def shadowing(self, names: tuple[str, ...], primes: dict[str, int]) -> dict[str, int]:
        """The scope inside a sum. A primed name must not read as another variable, such as one called x'."""
        inner = dict(primes)
        for v in self.scope(names):
            count = inner.get(v, -1) + 1
            if self.has_primed_names:
                taken = {name + "'" * k for name, k in inner.items()}.union(self.problem.variables - {v})
                while v + "'" * count in taken:
                    count += 1
            inner[v] = count
        return inner

    def name(self, name: str, primes: dict[str, int]) -> str:
        return self.notation.name(name) + "'" * primes.get(self.symbol.get(name, name), 0)

    def names(self, names: tuple[str, ...] | list[str], primes: dict[str, int]) -> str:
        return self.notation.comma.join([self.name(name, primes) for name in names])

    def write(self, node: Expression, primes: dict[str, int]) -> str:
        if id(node) in self.abbreviations:
            return self.call(node, primes)
        self.budget -= 1
        self.depth += 1
        if self.budget < 0 or self.depth > 2 * DEEPEST:
            raise _TooLong
        text = self.spell(node, primes)
        self.depth -= 1
        return text

    def spell(self, node: Expression, primes: dict[str, int]) -> str:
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
                return notation.cases.format(self.name(node.variable, primes), *branches, self.one)
            case AnyValue():
                inner = primes | self.scope(node.variables)
                return notation.any_value.format(
                    self.names(node.variables, inner), self.write(node.body, inner)
                )

    def bracketed(self, node: Expression, primes: dict[str, int], *kinds: type) -> str:
        text = self.write(node, primes)
        needed = isinstance(node, kinds) and text != "1" and id(node) not in self.abbreviations
        return self.notation.brackets.format(text) if needed else text

    def factor(self, node: Factor, primes: dict[str, int]) -> str:
        notation = self.notation
        letter = notation.subscript.format("P", node.source + 1) if len(self.problem.data) > 1 else "P"
        write = (lambda name: self.name(name, primes)) if any(primes.values()) else notation.name
        return f"{letter}({arguments(node.term, write, notation.bar, notation.do, notation.comma, self.one)})"

    def call(self, node: Expression, primes: dict[str, int]) -> str:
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
        text = [self.spell(expression, self.scope(self.problem.query.variables))]
        for node in reversed(named):
            primes = self.scope(self.abbreviations[id(node)][1])
            text.append(self.notation.where.format(self.call(node, primes), self.spell(node, primes)))
        return "".join(text)

    def unbound(self, node: Expression, known: dict[int, set[str]]) -> set[str]:
        if isinstance(node, Factor):
            pinned = self.problem.domain_nodes.union(dict(node.term.values))
            return set(self.scope(node.term.variables)) - pinned
        names = set().union(*[known[id(part)] for part in parts(node)])
        if isinstance(node, Sum):
            return names.difference(self.scope(node.variables))
        return names | {node.variable} if isinstance(node, Cases) else names


class _TooLong(Exception):
    pass
