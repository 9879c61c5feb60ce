"""A whole question: the inputs, the query and the graph. One that exists is valid."""

from __future__ import annotations

from dataclasses import dataclass

from dosearch_bridge._cached import cached_property
from dosearch_bridge._files import FilePath, read_text, write_text
from dosearch_bridge._graph_algorithms import find_cycle, parents_of
from dosearch_bridge._limits import MAX_SOURCES, MAX_VARIABLES, check_limit
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.counterfactual import Counterfactual
from dosearch_bridge.model.counterfactual_rules import check_counterfactual, check_shape
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Graph, label_variables
from dosearch_bridge.model.missingness import (
    Missingness,
    check_declarations,
    check_proxies_in,
    without_star,
)
from dosearch_bridge.model.names import check_name, did_you_mean, listed, quote, repeats
from dosearch_bridge.model.storage.files import FileFormat
from dosearch_bridge.model.storage.problems import GRAPH_FILE, SHAPES
from dosearch_bridge.model.time import validity
from dosearch_bridge.model.time.follow_up import FollowUp
from dosearch_bridge.model.time.variables import TIME, present

_NOTHING_MISSING = Missingness(())


@dataclass(frozen=True)
class Problem:
    """Express `query` through the distributions in `data`, in every model that fits `graph`.

    A node of the graph that no distribution mentions is hidden. `missing_data` pairs each indicator
    with its variable; the proxies follow from it and are not nodes of `graph`. `con_vars` are binary
    variables to reason about by cases, beyond those in the graph's labels. With `follow_up`, the problem is
    one over time.

    Examples
    --------
    >>> from dosearch_bridge import Distribution, Graph, Problem, dosearch
    >>> joint, effect = Distribution(("X", "Y")), Distribution(("Y",), actions=("X",))
    >>> problem = Problem((joint,), effect, Graph(directed=[("X", "Y")]))
    >>> dosearch(problem).text
    'P(Y|X)'
    >>> Problem.from_json(problem.to_json()) == problem
    True
    """

    data: tuple[Distribution, ...]
    query: Distribution | Counterfactual
    graph: Graph
    transportability: tuple[str, ...] = ()
    selection_bias: tuple[str, ...] = ()
    missing_data: tuple[tuple[str, str], ...] = ()
    con_vars: tuple[str, ...] = ()
    follow_up: FollowUp | None = None

    _NOT_PICKLED = ("missingness",)

    def __post_init__(self) -> None:
        _validate(self)

    @cached_property
    def in_data(self) -> frozenset[str]:
        """The variables of the inputs."""
        return frozenset().union(*[term.variables for term in self.data])

    @cached_property
    def mentioned(self) -> frozenset[str]:
        """The variables of the inputs and the query."""
        return self.in_data.union(self.query.variables)

    @cached_property
    def variables(self) -> frozenset[str]:
        """Every variable: the graph's nodes, those with no edge, indicators and proxies."""
        return self.graph.nodes.union(self.mentioned, self.proxies, *self.missing_data)

    @cached_property
    def domain_nodes(self) -> frozenset[str]:
        """Transportability and selection nodes. A table has no level for them."""
        return frozenset(self.transportability + self.selection_bias)

    @cached_property
    def proxies(self) -> dict[str, tuple[str, str]]:
        """Each proxy's variable and indicator."""
        return self.missingness.proxies if self.missing_data else {}

    @cached_property
    def missingness(self) -> Missingness:
        """The indicators, the variables that can be missing, and their proxies."""
        return Missingness(self.missing_data) if self.missing_data else _NOTHING_MISSING

    @cached_property
    def context_variables(self) -> frozenset[str]:
        """The variables of the labels, and `con_vars`. They are binary."""
        return label_variables(self.graph).union(self.con_vars)

    def to_json(self) -> str:
        """The problem as versioned JSON."""
        return PROBLEM_FILE.dumps(self)

    @staticmethod
    def from_json(text: str) -> Problem:
        """Read what `to_json` wrote.

        Raises
        ------
        InputError
            If the text is no saved problem, is of a later version, or the problem is not valid.
        """
        return PROBLEM_FILE.loads(text)

    def save(self, path: FilePath) -> None:
        """Write `to_json()` to a file, as UTF-8."""
        write_text(path, self.to_json())

    @staticmethod
    def load(path: FilePath) -> Problem:
        """Read a file that `save` wrote; see `from_json`."""
        return Problem.from_json(read_text(path))


PROBLEM_FILE = FileFormat[Problem]("problem", SHAPES[Problem], holds=GRAPH_FILE)


def spare_variables(problem: Problem) -> frozenset[str]:
    """Those that inputs list as outcomes, and nothing else names: a frame's further columns, say."""
    conditions = [term.actions + term.given for term in problem.data]
    named = (problem.query.variables, *problem.missing_data, problem.proxies, *conditions)
    spare = problem.in_data.difference(problem.graph.nodes, *named)
    if problem.follow_up is None:
        return spare
    lagged = map(present, problem.graph.nodes.union(problem.query.variables))
    return spare.difference(lagged, problem.follow_up.events)


def binary_variables(problem: Problem) -> frozenset[str]:
    """Indicators and context variables: those that a term may fix at 0 or 1."""
    return problem.context_variables.union(problem.missingness.indicators)


def ordinary_query(problem: Problem) -> Distribution:
    """The query, for code that counterfactual queries never reach."""
    assert isinstance(problem.query, Distribution)
    return problem.query


def _terms(problem: Problem) -> tuple[Distribution, ...]:
    return problem.data if isinstance(problem.query, Counterfactual) else (*problem.data, problem.query)


def _validate(problem: Problem) -> None:
    _check_types(problem)
    if not problem.data:
        raise InputError("`data` holds no distribution.")
    check_limit(len(problem.data), MAX_SOURCES, "sources")
    for name in problem.variables - problem.graph.nodes:
        check_name(name)
    check_limit(len(problem.variables), MAX_VARIABLES, "variables")
    if problem.follow_up is not None:
        declared = problem.domain_nodes.union(*problem.missing_data, problem.con_vars)
        validity.check_over_time(problem.follow_up, problem.data, problem.query, problem.graph, declared)
    _check_acyclic(problem.graph)
    if problem.missing_data:
        check_declarations(
            problem.missingness, problem.graph, problem.domain_nodes, problem.context_variables
        )
    _check_domain_nodes(problem)
    for term in _terms(problem):
        _check_term(term, problem)
    _check_names_are_known(problem)
    if isinstance(problem.query, Counterfactual):
        special = problem.domain_nodes, problem.proxies, binary_variables(problem)
        check_counterfactual(problem.query, problem.graph, problem.variables, *special)


def _check_types(problem: Problem) -> None:
    declared = problem.transportability, problem.selection_bias, problem.missing_data, problem.con_vars
    if not (
        isinstance(problem.graph, Graph)
        and all(isinstance(items, tuple) for items in (problem.data, *declared))
        and all(
            isinstance(term, Distribution)
            and {type(term.outcomes), type(term.actions), type(term.given), type(term.values)} == {tuple}
            for term in _terms(problem)
        )
    ):
        raise InputError(
            "A Problem holds a Graph and Distributions, and all its lists are tuples. To make one from "
            "text, use dosearch(..., control={'empty': True}).problem."
        )
    if isinstance(problem.query, Counterfactual):
        check_shape(problem.query)
    if problem.follow_up is not None:
        validity.check_shape(problem.follow_up)


def _check_acyclic(graph: Graph) -> None:
    for a, b in graph.bidirected:
        if a == b:
            raise InputError(f"The graph has a self-loop: {quote(a)} <-> {quote(a)}.")
    if cycle := find_cycle(parents_of(graph.nodes, graph.directed)):
        kind = "self-loop" if len(cycle) == 2 else "cycle"
        raise InputError(f"The graph has a {kind}: {' -> '.join(map(quote, cycle))}. It must be acyclic.")


def _check_domain_nodes(problem: Problem) -> None:
    if not problem.domain_nodes:
        return
    graph, transport = problem.graph, set(problem.transportability)
    if both := transport.intersection(problem.selection_bias):
        raise InputError(f"{listed(both)} is both a transportability node and a selection node.")
    if labelling := problem.domain_nodes & problem.context_variables:
        raise InputError(
            f"{listed(labelling)} is a selection or transportability node, so no label can use it."
        )
    # dagitty lets a sample be restricted by any node, so its mark is exempt from R's rule.
    childless = set(problem.selection_bias) - graph.selected
    for tail, head in sorted(graph.directed):
        if head in transport:
            raise InputError(f"The transportability node {quote(head)} has a parent, {quote(tail)}.")
        if tail in childless:
            raise InputError(f"The selection node {quote(tail)} has a child, {quote(head)}.")
    for a, b in sorted(graph.bidirected):
        if a in transport or b in transport:
            raise InputError(f"A transportability node has an unmeasured cause: {quote(a)} <-> {quote(b)}.")


def _check_term(term: Distribution, problem: Problem) -> None:
    if not term.outcomes:
        raise InputError(f"{term} has no outcome.")
    if repeated := repeats(term.variables):
        raise InputError(f"{term} names {listed(repeated)} twice; a variable has one role in a term.")
    if misplaced := problem.domain_nodes.intersection(term.outcomes + term.actions):
        raise InputError(
            f"{term} has {listed(misplaced)} as an outcome or in do(). A selection or transportability "
            "node can only be a condition."
        )
    if problem.missing_data:
        check_proxies_in(term, problem.missingness)
    if term.values:
        _check_values(term, problem)


def _check_values(term: Distribution, problem: Problem) -> None:
    binary = binary_variables(problem)
    if len(dict(term.values)) < len(term.values):
        raise InputError(f"{term} gives one variable two values.")
    for name, value in term.values:
        if name not in term.variables:
            raise InputError(f"{term} has a value for {quote(name)}, which is not in it.")
        if name in problem.domain_nodes:
            raise InputError(
                f"{term} sets {quote(name)} to {value!r}. A selection or transportability node stands alone "
                "after the bar, and a term without it is of the whole target population."
            )
        if name in problem.proxies:
            raise InputError(f"{term} fixes the proxy {quote(name)}. Fix its variable and its indicator.")
        if name not in binary:
            raise InputError(
                f"{term} fixes {quote(name)}, which is neither an indicator in `missing_data` nor a context "
                f"variable. If it is binary, list it in `con_vars`.{did_you_mean(name, binary)}"
            )
        if value not in (0, 1):
            raise InputError(f"{term} sets {quote(name)} to {value!r}; it can be 0 or 1.")


def _check_names_are_known(problem: Problem) -> None:
    graph = problem.graph
    in_data = problem.in_data
    known = graph.nodes | in_data
    for name in sorted(in_data - graph.nodes):
        if without_star(name) != name and name not in problem.proxies:
            raise InputError(
                f"{quote(name)} looks like a proxy, but `missing_data` does not declare it. "
                f'Add "R_{without_star(name)} : {without_star(name)}".{did_you_mean(name, problem.proxies)}'
            )
    for proxy, pair in problem.proxies.items():
        if known.isdisjoint((proxy, pair[0])):
            raise InputError(
                f"`missing_data` names {quote(pair[0])}, which is in neither the graph nor the data."
                + did_you_mean(pair[0], known)
            )
    known = known.union(problem.proxies, *problem.missing_data)
    if problem.follow_up is not None:
        stated = {*map(present, known), problem.follow_up.lost, TIME}
        known |= {name for name in problem.query.variables if present(name) in stated}
    for place, names in (
        ("The query {}", problem.query.variables),
        ("`transportability`", problem.transportability),
        ("`selection_bias`", problem.selection_bias),
        ("`con_vars`", problem.con_vars),
    ):
        for name in names:
            if name not in known:
                raise InputError(
                    f"{place.format(problem.query)} names {quote(name)}, which is in neither the graph nor "
                    "the data." + did_you_mean(name, known)
                )
    recorded = in_data.union(pair[0] for proxy, pair in problem.proxies.items() if proxy in in_data)
    if measured := (graph.latent & recorded) - problem.domain_nodes:
        raise InputError(
            f"The graph marks {listed(measured)} as latent, but `data` mentions it. Remove the mark, "
            "or take the variable out of `data`."
        )
