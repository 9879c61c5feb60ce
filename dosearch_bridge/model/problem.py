"""A whole question: the inputs, the query and the graph. One that exists is valid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from dosearch_bridge._files import FilePath, read_text, write_text
from dosearch_bridge.model.distribution import Distribution
from dosearch_bridge.model.graph import Graph
from dosearch_bridge.model.names import proxy_name
from dosearch_bridge.model.validation import validate


@dataclass(frozen=True)
class Problem:
    """Express `query` through the distributions in `data`, in every model that fits `graph`.

    A node of the graph that no distribution mentions is hidden. `missing_data` pairs each indicator
    with its variable; the proxies follow from it and are not nodes of `graph`. `con_vars` are binary
    variables to reason about by cases, beyond those in the graph's labels.
    """

    data: tuple[Distribution, ...]
    query: Distribution
    graph: Graph
    transportability: tuple[str, ...] = ()
    selection_bias: tuple[str, ...] = ()
    missing_data: tuple[tuple[str, str], ...] = ()
    con_vars: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        validate(self)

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
        return {proxy_name(variable): (variable, indicator) for indicator, variable in self.missing_data}

    @cached_property
    def context_variables(self) -> frozenset[str]:
        """The variables of the labels, and `con_vars`. They are binary."""
        labels = self.graph.labels.values()
        return frozenset(v for label in labels for context in label for v, _ in context).union(self.con_vars)

    def to_json(self) -> str:
        """The problem as versioned JSON."""
        from dosearch_bridge._storage.problems import PROBLEM_FILE

        return PROBLEM_FILE.dumps(self)

    @staticmethod
    def from_json(text: str) -> Problem:
        """Read what `to_json` wrote.

        Raises
        ------
        InputError
            If the text is no saved problem, is of a later version, or the problem is not valid.
        """
        from dosearch_bridge._storage.problems import PROBLEM_FILE

        return PROBLEM_FILE.loads(text)

    def save(self, path: FilePath) -> None:
        """Write `to_json()` to a file, as UTF-8."""
        write_text(path, self.to_json())

    @staticmethod
    def load(path: FilePath) -> Problem:
        """Read a file that `save` wrote; see `from_json`."""
        return Problem.from_json(read_text(path))
