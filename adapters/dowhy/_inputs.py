"""The inputs of a problem, from the model's DataFrame and the `data` keyword."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from dosearch_bridge._data.matching import Declared, declare
from dosearch_bridge._data.source import Source, timing_of
from dosearch_bridge._reading.declarations import read_missing_data, read_names
from dosearch_bridge._reading.problem import variables_named
from dosearch_bridge.adapters.dowhy._frames import design_columns, with_text_columns
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution, Graph
from dosearch_bridge.model.missingness import Missingness, proxy_name
from dosearch_bridge.model.names import listed, quote
from dosearch_bridge.model.time.variables import stem


class Inputs:
    """`observed` are the columns of the model's `frame`, which the functional API does not pass.

    `own` are the positions of the inputs that this frame stands for.
    """

    def __init__(
        self,
        graph: Graph,
        observed: Collection[str],
        frame: pd.DataFrame | None,
        keywords: Mapping[str, object],
        md_sym: str,
        is_over_time: bool,
    ) -> None:
        if is_over_time:  # The column L holds the nodes L(t) and L(t-1).
            graph = Graph(
                nodes=map(stem, graph.nodes), latent=map(stem, graph.latent), selected=graph.selected
            )
        self._graph, self._md_sym = graph, md_sym
        self.transportability = read_names(keywords["transportability"], "transportability")
        self.selection_bias = (
            *read_names(keywords["selection_bias"], "selection_bias"),
            *sorted(graph.selected),
        )
        self.missing_data = read_missing_data(keywords["missing_data"])
        self.missingness = Missingness(self.missing_data)
        self.terms: list[Distribution] = []
        self.declared: list[Declared] = []
        self.cautions: list[str] = []
        self.own: tuple[int, ...] = ()
        if keywords["data"] is None:
            self.terms, self.declared = [self._observed_joint(observed)], [Declared()]
        else:
            for name, item in _entries(keywords["data"]):
                if frame is not None and frame is (item.data if isinstance(item, Source) else item):
                    self.own += (len(self.terms),)
                self._add(name, item)
        self.own = self.own or self._only_fit(observed)
        for position in self.own:
            name, source = self.declared[position]
            if source is None and frame is not None:
                self.declared[position] = Declared(name, self._source_for(self.terms[position], frame, name))

    def _add(self, name: str | None, item: object) -> None:
        if name is not None and name.lstrip().startswith(("P(", "p(")):
            before = len(self.terms)
            self._add(None, name)
            if (count := len(self.terms) - before) != 1:
                raise InputError(f"In `data`, the key {name!r} must be one distribution, not {count}.")
            source = item if isinstance(item, Source) else self._source_for(self.terms[-1], item, None)
            self.declared[-1] = Declared(source.name, source)
            return
        if isinstance(item, pd.DataFrame):
            frame = with_text_columns(item)
            item = Source(frame, self._variables(list(frame.columns)))
        elif isinstance(item, pd.Series):
            item = Source(item)
        special = (self.transportability, self.selection_bias, self.missing_data)
        (terms, transport, selection, _), declared = declare(
            [item] if name is None else {name: item}, *special, self._md_sym
        )
        self.terms += terms
        self.declared += declared
        self.transportability, self.selection_bias = tuple(transport), tuple(selection)

    def _source_for(self, term: Distribution, data: object, name: str | None) -> Source:
        """Only the term's columns are declared, so that a pickle holds no other."""
        if not isinstance(data, pd.DataFrame):
            return Source(data, name=name)
        frame = with_text_columns(data)
        wanted = {*term.variables, *map(self.missingness.symbol, term.variables), *self.transportability}
        return Source(frame, [column for column in frame.columns if column in wanted], name=name)

    def _observed_joint(self, observed: Collection[str]) -> Distribution:
        """A variable that is declared to have missing values has them, even if this frame has none."""
        columns = set(self._variables(observed))
        for proxy, (variable, indicator) in self.missingness.proxies.items():
            if not columns.isdisjoint((variable, proxy)):
                columns = columns - {variable} | {proxy, indicator}
        return Distribution(tuple(sorted(columns)), (), tuple(sorted(set(self.selection_bias))))

    def _variables(self, columns: Collection[str]) -> list[str]:
        """The columns that the graph knows and does not hide."""
        graph, missingness = self._graph, self.missingness
        known = graph.nodes.union(missingness.indicators, missingness.incomplete, missingness.proxies)
        if hidden := graph.latent.intersection(columns):
            self.cautions.append(f"The graph marks {listed(hidden)} as latent, so that column is not used.")
        absent = {node.casefold(): node for node in sorted(graph.nodes.difference(columns, graph.latent))}
        for column in columns:
            if column not in known and (node := absent.get(column.casefold().strip())):
                self.cautions.append(
                    f"The column {quote(column)} is not in the graph, and the graph's {quote(node)} is no "
                    "column. Are they one variable?"
                )
        usable = known.difference(hidden, self.transportability, self.selection_bias)
        if usable.isdisjoint(columns):
            raise InputError(
                f"No column of this DataFrame is an observed node of the graph: {list(columns)[:20]}."
            )
        return [name for name in columns if name in usable]

    def _only_fit(self, observed: Collection[str]) -> tuple[int, ...]:
        """Among inputs that were typed, the model's frame is the one whose variables it has, if just one."""
        absent = {*self.transportability, *self.selection_bias, *self.missingness.indicators}
        columns = absent.union(observed, map(proxy_name, observed))
        fits = [i for i, term in enumerate(self.terms) if columns.issuperset(term.variables)]
        return (fits[0],) if len(fits) == 1 and self.declared[fits[0]].source is None else ()


def declared_sources(data: object) -> list[Source]:
    return [item for _, item in _entries(data) if isinstance(item, Source)]


def declared_design(data: object) -> set[str]:
    """The columns that the sources in `data` name as weights, counts, ids, times or events."""
    sources = declared_sources(data)
    events = [timing.events for timing in map(timing_of, sources) if timing is not None]
    return set().union(*map(design_columns, sources), *events)


def names_in(data: object, md_sym: str) -> Iterator[str]:
    """The variables and columns that `data` names. This needs no graph."""
    for _, item in _entries(data):
        if isinstance(item, pd.Series):
            item = Source(item)
        if isinstance(item, Source | pd.DataFrame):
            yield from map(str, item.columns)
        else:
            yield from variables_named(item, None, md_sym)


def _entries(data: object) -> list[tuple[str | None, object]]:
    """The items of `data` with their names. A mapping without any input in it is one term in R's form."""
    kinds = Source | pd.DataFrame | pd.Series | Distribution
    if isinstance(data, Mapping) and any(
        isinstance(item, kinds) or "(" in str(item) for item in data.values()
    ):
        return [(str(name), item) for name, item in data.items()]
    return [(None, item) for item in (data if isinstance(data, list | tuple) else [data])]
