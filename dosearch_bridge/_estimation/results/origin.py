"""Where a result came from: what its report needs beyond the numbers."""

from __future__ import annotations

import copy
import platform
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.design import effective_size
from dosearch_bridge._data.follow_up.spells import Spells
from dosearch_bridge._data.follow_up.timing import Timing
from dosearch_bridge._data.source import Source, as_they_are, timing_of
from dosearch_bridge._messages import message_of, without_cells
from dosearch_bridge._pickling.state import State, stable_pickle
from dosearch_bridge._tables.levels import show
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Answer, Problem
from dosearch_bridge.model.missingness import proxy_name

GIVEN, DRAWN, GENERATOR = "given", "drawn", "generator"
_PLAIN = ("seed", "seed_from", "asked", "at", "warnings", "target_units", "average")
MOST_ITEMS = 12
_LIBRARIES = ("dosearch-bridge", "numpy", "pandas", "scipy", "scikit-learn")


class SourceFacts(NamedTuple):
    """A source without its rows. `missing` counts units, and `fault` says why the design is unreadable.

    One that follows people has a `layout`, named by the argument that gives its times; its `periods`, if its
    rows have them; and how many units had each of the `events`.
    """

    name: str | None
    rows: int
    is_exact: bool
    units: int | None = None
    missing: tuple[tuple[str, int], ...] = ()
    weights: str | None = None
    effective_units: float | None = None
    cluster: str | None = None
    clusters: int | None = None
    strata: tuple[str, ...] = ()
    randomized_within: tuple[str, ...] = ()
    unit: str | None = None
    fault: str = ""
    layout: str = ""
    periods: int | None = None
    mean_follow_up: float | None = None
    events: tuple[tuple[str, int], ...] = ()
    is_summary: bool = False


@stable_pickle()
@dataclass(frozen=True)
class Origin:
    """An empty one stands for a result that was stored without it.

    `seed` is the `random_state` that repeats the call, and `seed_from` says whether it was given, drawn, or
    taken from a generator. `asked` holds the other arguments as text, and `at` the values of each variable
    in that one. `warnings` are those of the result's notes that were also warned of. A pickle keeps neither
    the `sources` nor the `arguments` themselves. `read` hands the columns that a procedure has read on to
    `of_call`, which describes them.

    For DoWhy's `target_units`, a sentence says whom the effect is about. Over the rows of a frame it is an
    `average`, which has the columns of `Quantity.to_frame()`.
    """

    estimand: Answer | None = None
    facts: Sequence[SourceFacts | None] = ()
    seed: int | None = None
    seed_from: str = ""
    asked: Mapping[str, str] = field(default_factory=dict)
    at: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    target_units: str = ""
    average: Mapping[str, float] | None = None
    stored_versions: Mapping[str, str] | None = None
    sources: Sequence[Source | None] | None = None
    arguments: Mapping[str, Any] = field(default_factory=dict)
    read: Mapping[int, SourceColumns] = field(default_factory=dict)

    def of_call(
        self, estimand: Answer, sources: Sequence[Source | None], seed: int, arguments: Mapping[str, object]
    ) -> Origin:
        """The sources are described and kept as they are now, since their owner may change them later."""
        state, at = arguments.get("random_state"), arguments.get("at")
        facts = [
            None if source is None else _facts(source, position, estimand.problem, self.read.get(position))
            for position, source in enumerate(sources)
        ]
        return replace(
            self.with_arguments({key: value for key, value in arguments.items() if key != "random_state"}),
            estimand=estimand,
            facts=facts,
            seed=seed,
            seed_from=DRAWN if state is None else GIVEN if isinstance(state, Integral) else GENERATOR,
            at={name: _items(values) for name, values in at.items()} if isinstance(at, Mapping) else {},
            sources=as_they_are(sources),
            read={},
        )

    def with_arguments(self, arguments: Mapping[str, object]) -> Origin:
        given = {key: value for key, value in arguments.items() if value is not None}
        texts = {key: as_text(value) for key, value in given.items()}
        asked = {key: text for key, text in texts.items() if text != "{}"}
        return replace(self.with_asked(asked), arguments={**self.arguments, **given})

    def with_asked(self, asked: Mapping[str, str]) -> Origin:
        """With the user's own words for some arguments."""
        return replace(self, asked={**self.asked, **asked})

    def averaged(self, target_units: str, columns: Iterable[str], average: Mapping[str, float]) -> Origin:
        """The values of these columns are left out, since the frame's rows may be people."""
        at = {name: values for name, values in self.at.items() if name not in set(columns)}
        asked = {key: text for key, text in self.asked.items() if key != "at"}
        return replace(self, asked=asked, at=at, target_units=target_units, average=average)

    @property
    def versions(self) -> Mapping[str, str]:
        """Those that made the result, if they are known."""
        return installed_versions() if self.sources is not None else self.stored_versions or {}

    def _to_state(self) -> State:
        """It holds no row."""
        estimand: Any = copy.copy(self.estimand)  # An `Estimand`, which stands above this module.
        if estimand is not None:
            estimand._declared = tuple(each._replace(source=None) for each in estimand.sources)
        return {
            "estimand": estimand,
            "facts": [
                facts and facts._replace(fault=without_cells(facts.fault))._asdict() for facts in self.facts
            ],
            "stored_versions": dict(self.versions),
            **{key: getattr(self, key) for key in _PLAIN},
            "warnings": list(map(without_cells, self.warnings)),
        }

    def _from_state(self, state: State) -> None:
        state["facts"] = [each and SourceFacts(**each) for each in state["facts"]]
        Origin.__init__(self, **state)


@cache
def installed_versions() -> Mapping[str, str]:
    from importlib import metadata

    def version(name: str) -> str:
        try:
            return metadata.version(name)
        except metadata.PackageNotFoundError:
            return "of an unknown version"

    return {name: version(name) for name in _LIBRARIES} | {"Python": platform.python_version()}


def as_text(value: object) -> str:
    """An argument. A function or a table is only named, since it may hold anything."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_text(key)}: {as_text(each)}" for key, each in value.items()) + "}"
    if _is_list(value):
        return f"[{_items(value)}]"
    if isinstance(value, float):
        return f"{value:.15g}"
    if callable(value):
        name = getattr(value, "__name__", "")
        return f"the function {name}" if name.isidentifier() else "a function without a name"
    is_table = hasattr(value, "to_numpy") and np.ndim(np.asarray(value)) > 0
    return f"a {type(value).__name__}" if is_table else show([value])


def _is_list(value: object) -> TypeGuard[Collection[object]]:
    is_array = isinstance(value, np.ndarray) and value.ndim > 0
    return is_array or isinstance(value, list | tuple | set | frozenset | range | pd.Index)


def _items(value: object) -> str:
    """A long list is only counted, since it may be a column of the data."""
    if isinstance(value, pd.Series):
        value = value.to_list()
    if not _is_list(value):
        return as_text(value)
    if len(value) > MOST_ITEMS:
        return f"{len(value):,} values"
    return ", ".join(map(as_text, sorted(value, key=str) if isinstance(value, set | frozenset) else value))


def _facts(source: Source, position: int, problem: Problem, columns: SourceColumns | None) -> SourceFacts:
    facts = SourceFacts(
        source.name,
        len(source.data),
        source.data.ndim == 1,
        weights=source.weights,
        cluster=source.cluster,
        strata=source.strata,
        randomized_within=source.randomized_within,
        unit=source.unit,
        is_summary=bool(source.figures),
    )
    if facts.is_exact:
        return facts
    try:
        if (timing := timing_of(source)) is not None:
            return _facts_of_follow_up(facts, source, timing, position, problem)
        columns = columns or SourceColumns(source, position, problem)
        sizes = np.ones(len(columns.frame)) if columns.counts is None else columns.counts
        missing = {v: int(sizes[columns.gaps(v)].sum()) for v in columns.variables if columns.has(v)}
        clusters = columns.groups([*source.strata, source.cluster]) if source.cluster else None
        return facts._replace(
            units=int(sizes.sum()),
            missing=tuple((name, count) for name, count in missing.items() if count),
            effective_units=columns.effective_size([]) if source.weights else None,
            clusters=None if clusters is None else len(np.unique(clusters)),
        )
    except InputError as error:  # An estimate does not read a source that it does not use.
        return facts._replace(fault=message_of(error))


def _facts_of_follow_up(
    facts: SourceFacts, source: Source, timing: Timing, position: int, problem: Problem
) -> SourceFacts:
    """Everything is counted by unit, however many rows each has."""
    spells = Spells(source, timing, source.name or f"input {position + 1}")
    units, missing = len(spells.first), []
    for name in sorted(problem.missingness.incomplete):
        for column in filter(spells.has, (proxy_name(name), name)):
            missing.append((name, int(spells.at_baseline(column, True).isna().sum())))
            break
    if source.weights:
        weights = pd.to_numeric(spells.at_baseline(source.weights, False), errors="coerce").to_numpy(float)
        facts = facts._replace(effective_units=effective_size(weights, np.ones(units)))
    if source.cluster:
        keys = pd.DataFrame({v: spells.at_baseline(v, False) for v in (*source.strata, source.cluster)})
        facts = facts._replace(clusters=len(keys.drop_duplicates()))
    return facts._replace(
        units=units,
        missing=tuple((name, count) for name, count in missing if count),
        layout=next(name for name in ("time", "duration", "stop", "wide") if getattr(source, name)),
        periods=len(np.unique(spells.stop)) if spells.has_periods else None,
        mean_follow_up=float((spells.stop - spells.start).sum() / units),
        events=tuple((name, int((spells.ending == i).sum())) for i, name in enumerate(timing.events)),
    )
