"""The inputs of a problem, from the model's DataFrame and the `data` keyword."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dosearch_bridge._data.matching import Declared, declare
from dosearch_bridge._data.source import Source
from dosearch_bridge._reading.declarations import read_missing_data, read_names
from dosearch_bridge._reading.problem import variables_named
from dosearch_bridge.adapters.dowhy._frames import design_columns
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution, Graph
from dosearch_bridge.model.missingness import Missingness, proxy_name
from dosearch_bridge.model.names import listed, quote


@dataclass
class Inputs:
    """`own` are the positions of the inputs that the model's DataFrame stands for."""

    terms: list[Distribution]
    declared: list[Declared]
    own: tuple[int, ...]
    transportability: tuple[str, ...]
    selection_bias: tuple[str, ...]
    missing_data: tuple[tuple[str, str], ...]
    cautions: list[str]

    @property
    def missingness(self) -> Missingness:
        return Missingness(self.missing_data)


def read_inputs(
    graph: Graph,
    observed: Collection[str],
    frame: pd.DataFrame | None,
    keywords: Mapping[str, Any],
    md_sym: str,
) -> Inputs:
    """`observed` are the columns of the model's `frame`, which the functional API does not pass."""
    inputs = Inputs(
        [],
        [],
        (),
        read_names(keywords["transportability"], "transportability"),
        (*read_names(keywords["selection_bias"], "selection_bias"), *sorted(graph.selected)),
        read_missing_data(keywords["missing_data"]),
        [],
    )
    if keywords["data"] is None:
        inputs.terms.append(_observed_joint(graph, observed, inputs))
        inputs.declared.append(Declared())
    else:
        for name, item in _entries(keywords["data"]):
            if frame is not None and frame is (item.data if isinstance(item, Source) else item):
                inputs.own += (len(inputs.terms),)
            _add(name, item, graph, inputs, md_sym)
    inputs.own = inputs.own or _only_fit(inputs, observed)
    for position in inputs.own:
        name, source = inputs.declared[position]
        if source is None and frame is not None:
            inputs.declared[position] = Declared(name, Source(with_text_columns(frame), name=name))
    return inputs


def with_text_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame itself, unless a column's name is a number."""
    return frame if all(isinstance(name, str) for name in frame.columns) else frame.rename(columns=str)


def declared_design(data: Any) -> set[str]:
    """The columns that the sources in `data` name as weights, counts or ids."""
    return {name for _, item in _entries(data) if isinstance(item, Source) for name in design_columns(item)}


def names_in(data: Any, md_sym: str) -> Iterator[str]:
    """The variables and columns that `data` names. This needs no graph."""
    for _, item in _entries(data):
        if isinstance(item, pd.Series):
            item = Source(item)
        if isinstance(item, Source | pd.DataFrame):
            yield from map(str, item.columns)
        else:
            yield from variables_named(item, None, md_sym)


def _entries(data: Any) -> Iterator[tuple[str | None, Any]]:
    if isinstance(data, Mapping) and any(
        isinstance(item, Source | pd.DataFrame | pd.Series | Distribution) or "(" in str(item)
        for item in data.values()
    ):
        yield from ((str(name), item) for name, item in data.items())
    else:
        yield from ((None, item) for item in (data if isinstance(data, list | tuple) else [data]))


def _add(name: str | None, item: Any, graph: Graph, inputs: Inputs, md_sym: str) -> None:
    attached = None
    if isinstance(item, pd.DataFrame):
        item = with_text_columns(item)
    if name is not None and name.lstrip().startswith(("P(", "p(")):
        attached, name, item = item if isinstance(item, Source) else Source(item), None, name
    elif isinstance(item, pd.DataFrame):
        item = Source(item, _variables(graph, list(item.columns), inputs))
    elif isinstance(item, pd.Series):
        item = Source(item)
    special = (inputs.transportability, inputs.selection_bias, inputs.missing_data)
    (terms, transport, selection, _), declared = declare(
        [item] if name is None else {name: item}, *special, md_sym
    )
    if attached is not None and len(terms) != 1:
        raise InputError(f"In `data`, the key {item!r} must be one distribution, not {len(terms)}.")
    inputs.terms += terms
    inputs.declared += declared if attached is None else [Declared(attached.name, attached)]
    inputs.transportability, inputs.selection_bias = tuple(transport), tuple(selection)


def _observed_joint(graph: Graph, observed: Collection[str], inputs: Inputs) -> Distribution:
    """A variable that is declared to have missing values has them, even if this frame has none."""
    columns = set(_variables(graph, observed, inputs))
    for proxy, (variable, indicator) in inputs.missingness.proxies.items():
        if not columns.isdisjoint((variable, proxy)):
            columns = columns - {variable} | {proxy, indicator}
    return Distribution(tuple(sorted(columns)), (), tuple(sorted(set(inputs.selection_bias))))


def _variables(graph: Graph, columns: Collection[str], inputs: Inputs) -> list[str]:
    """The columns that the graph knows and does not hide."""
    missingness = inputs.missingness
    known = graph.nodes.union(missingness.indicators, missingness.incomplete, missingness.proxies)
    hidden = graph.latent.intersection(columns)
    if hidden:
        inputs.cautions.append(f"The graph marks {listed(hidden)} as latent, so that column is not used.")
    absent = {node.casefold(): node for node in sorted(graph.nodes.difference(columns, graph.latent))}
    for column in columns:
        if column not in known and (node := absent.get(column.casefold().strip())):
            inputs.cautions.append(
                f"The column {quote(column)} is not in the graph, and the graph's {quote(node)} is no "
                "column. Are they one variable?"
            )
    usable = known.difference(hidden, inputs.transportability, inputs.selection_bias)
    if usable.isdisjoint(columns):
        raise InputError(
            f"No column of this DataFrame is an observed node of the graph: {list(columns)[:20]}."
        )
    return [name for name in columns if name in usable]


def _only_fit(inputs: Inputs, observed: Collection[str]) -> tuple[int, ...]:
    """Among inputs that were typed, the model's frame is the one whose variables it has, if just one."""
    absent = {*inputs.transportability, *inputs.selection_bias, *inputs.missingness.indicators}
    columns = absent.union(observed, map(proxy_name, observed))
    fits = [i for i, term in enumerate(inputs.terms) if columns.issuperset(term.variables)]
    return (fits[0],) if len(fits) == 1 and inputs.declared[fits[0]].source is None else ()
