"""Variables that can be missing, their indicators and their proxies.

A variable X that can be missing has an *indicator*, which is 1 where X was recorded and 0 where it was not.
Its *proxy* X* is the column as recorded: X where the indicator is 1, and a missing value elsewhere.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain

from dosearch_bridge.errors import InputError
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Edge, Graph
from dosearch_bridge.model.names import listed, quote, repeats

_STAR = "*"


def proxy_name(variable: str) -> str:
    """The name of what is recorded of a variable that can be missing."""
    return variable + _STAR


def without_star(name: str) -> str:
    """X for X*, going by the spelling alone. Where there is a problem, ask its `missingness.symbol`."""
    return name.removesuffix(_STAR)


class Missingness:
    """A problem's `missing_data`, for looking up in any direction.

    Attributes
    ----------
    indicators, incomplete
        The indicators, and the variables that can be missing.
    variable_of, indicator_of
        Each indicator's variable, and each variable's indicator.
    proxies
        Each proxy's variable and indicator.

    Examples
    --------
    >>> from dosearch_bridge.model import Missingness
    >>> missingness = Missingness([("R_X", "X")])
    >>> missingness.indicator_of["X"], missingness.proxies
    ('R_X', {'X*': ('X', 'R_X')})
    >>> missingness.symbol("X*")
    'X'
    """

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        pairs = self._pairs = tuple(pairs)
        self.variable_of = dict(pairs)
        self.indicator_of = {variable: indicator for indicator, variable in pairs}
        self.indicators, self.incomplete = frozenset(self.variable_of), frozenset(self.indicator_of)
        self.proxies = {proxy_name(v): (v, indicator) for v, indicator in self.indicator_of.items()}

    def symbol(self, name: str) -> str:
        """A proxy's variable, and any other name as it is. The two share one axis of a table."""
        return self.proxies[name][0] if name in self.proxies else name


def proxy_edges(missingness: Missingness, among: Iterable[str]) -> list[Edge]:
    """The edges into these proxies, from the variable and from the indicator. No graph holds them."""
    return [(parent, proxy) for proxy in among for parent in missingness.proxies[proxy]]


def check_declarations(
    missingness: Missingness, graph: Graph, domain_nodes: frozenset[str], context_variables: frozenset[str]
) -> None:
    """Each name has one role, and the graph leaves indicators and proxies to play theirs."""
    declared = [*missingness.proxies, *chain(*missingness._pairs)]
    if repeated := repeats(declared):
        raise InputError(f"`missing_data` gives {listed(repeated)} more than one role.")
    if both := domain_nodes.intersection(declared):
        raise InputError(f"{listed(both)} is in `missing_data` and is a selection or transportability node.")
    for tail, head in sorted(graph.directed):
        if tail in missingness.indicators and head in missingness.incomplete:
            raise InputError(
                f"The edge {quote(tail)} -> {quote(head)} makes an indicator a parent of a variable "
                "that can be missing."
            )
    if drawn := graph.nodes.intersection(missingness.proxies):
        raise InputError(
            f"The proxy {listed(drawn)} is in the graph. A proxy has just the two edges that "
            "`missing_data` implies, so leave it out."
        )
    if binary := context_variables.intersection(missingness.proxies):
        raise InputError(f"The proxy {listed(binary)} can be missing, so it cannot be a context variable.")


def check_proxies_in(term: Distribution, missingness: Missingness) -> None:
    variables = term.variables
    for proxy, (variable, _) in missingness.proxies.items():
        if proxy in term.actions:
            raise InputError(f"{term} intervenes on the proxy {quote(proxy)}.")
        if proxy in variables and variable in variables:
            raise InputError(f"{term} holds both {quote(variable)} and its proxy {quote(proxy)}.")
