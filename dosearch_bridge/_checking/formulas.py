"""Decides whether two formulas are equal by algebra alone, by bringing both to one form.

The form is a product of pieces with integer powers. A conditional of an input is a quotient of two of
its margins. Every rewrite here is an identity for positive tables, so equal forms mean equal values.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import networkx as nx

from dosearch_bridge.model import Problem

Names = frozenset[str]


class Piece:
    """A margin, sum, difference or pair of cases. Equal pieces are one object, so hashing is cheap."""

    def __init__(self, kind: str, data: tuple[Any, ...], free: Names) -> None:
        self.kind, self.data, self.free = kind, data, free


Form = frozenset[tuple[Piece, int]]
ONE: Form = frozenset()


def multiply(*forms: Form) -> Form:
    powers: Counter[Piece] = Counter()
    for form in forms:
        for piece, power in form:
            powers[piece] += power
    return frozenset(item for item in powers.items() if item[1])


def raised(form: Form, exponent: int) -> Form:
    return frozenset((piece, power * exponent) for piece, power in form)


def divide(numerator: Form, denominator: Form) -> Form:
    return multiply(numerator, raised(denominator, -1))


def free_symbols(form: Form) -> Names:
    return frozenset().union(*(piece.free for piece, _ in form))


class Forms:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pieces: dict[tuple[str, tuple[Any, ...]], Piece] = {}
        self.settled: dict[tuple[Piece, frozenset[tuple[str, int]]], Form] = {}

    def piece(self, kind: str, data: tuple[Any, ...], free: Names) -> Form:
        return frozenset([(self.pieces.setdefault((kind, data), Piece(kind, data, free)), 1)])

    def symbols(self, names: Iterable[str]) -> Names:
        proxies = self.problem.proxies
        return frozenset(proxies[name][0] if name in proxies else name for name in names)

    def unproxied(self, names: Iterable[str], values: Mapping[str, int]) -> Names:
        proxies = self.problem.proxies
        return frozenset(proxies[v][0] if v in proxies and values.get(proxies[v][1]) else v for v in names)

    def margin(self, source: int, outcomes: Iterable[str], values: Mapping[str, int]) -> Form:
        term = self.problem.data[source]
        kept = self.unproxied(outcomes, values)
        if not kept:
            return ONE
        names = self.symbols(kept.union(term.actions, term.given))
        own = frozenset(item for item in values.items() if item[0] in names)
        return self.piece("margin", (source, kept, own), names.difference(values))

    def difference(self, left: Form, right: Form) -> Form:
        return self.piece("difference", (left, right), free_symbols(left) | free_symbols(right))

    def cases(self, variable: str, zero: Form, one: Form) -> Form:
        if zero == one:
            return one
        return self.piece("cases", (variable, zero, one), free_symbols(zero) | free_symbols(one) | {variable})

    def sum(self, bound: Names, form: Form) -> Form:
        while step := self._summed_margin(bound, form):
            bound, form = step
        links: nx.Graph[Any] = nx.Graph()
        symbols = self.symbols(bound)
        links.add_nodes_from(symbols)
        links.add_edges_from((item, name) for item in form for name in item[0].free & symbols)
        outside = frozenset(item for item in form if item not in links)
        sums = [
            self._flattened(frozenset(v for v in bound if self.symbols([v]) & group), form & group)
            for group in nx.connected_components(links)
        ]
        return multiply(outside, *sums)

    def _summed_margin(self, bound: Names, form: Form) -> tuple[Names, Form] | None:
        uses = Counter(name for piece, _ in form for name in piece.free)
        for piece, power in form:
            if piece.kind == "margin" and power == 1:
                source, outcomes, values = piece.data
                only_here = {name for name in piece.free if uses[name] == 1}
                if lone := {v for v in outcomes & bound if self.symbols([v]) <= only_here}:
                    rest = self.margin(source, outcomes - lone, dict(values))
                    return bound - lone, multiply(form - {(piece, 1)}, rest)
        return None

    def _flattened(self, bound: Names, form: Form) -> Form:
        """Merges the inner sums whose variables mean nothing else here."""
        inner = [piece for piece, power in form if piece.kind == "sum" and power == 1]
        meanings = Counter(self.symbols(bound) | free_symbols(form))
        for piece in inner:
            meanings.update(self.symbols(piece.data[0]))
        merged = [piece for piece in inner if all(meanings[v] == 1 for v in self.symbols(piece.data[0]))]
        if not merged:
            return self.piece("sum", (bound, form), free_symbols(form) - self.symbols(bound))
        rest = form.difference((piece, 1) for piece in merged)
        return self.sum(
            bound.union(*(p.data[0] for p in merged)), multiply(rest, *(p.data[1] for p in merged))
        )

    def at(self, form: Form, values: Mapping[str, int]) -> Form:
        """The form with some of its free variables set."""
        if free_symbols(form).isdisjoint(values):
            return form
        factors = []
        for piece, power in form:
            own = {name: value for name, value in values.items() if name in piece.free}
            key = (piece, frozenset(own.items()))
            if key not in self.settled:
                self.settled[key] = self._piece_at(piece, own) if own else frozenset([(piece, 1)])
            factors.append(raised(self.settled[key], power))
        return multiply(*factors)

    def _piece_at(self, piece: Piece, values: dict[str, int]) -> Form:
        if piece.kind == "margin":
            source, outcomes, own = piece.data
            return self.margin(source, outcomes, dict(own) | values)
        if piece.kind == "sum":
            return self.sum(piece.data[0], self.at(piece.data[1], values))
        if piece.kind == "difference":
            return self.difference(*(self.at(side, values) for side in piece.data))
        variable, *branches = piece.data
        if variable in values:
            return self.at(branches[values[variable]], values)
        return self.cases(variable, *(self.at(branch, values) for branch in branches))
