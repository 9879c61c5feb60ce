"""What the data sets lack or contradict, whatever the formula."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from dosearch_bridge._data.cells import THIN
from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.dataset import Dataset, SourceKey
from dosearch_bridge._data.rows import number_rows
from dosearch_bridge._data.spikes import find_spikes, find_spikes_in_weights
from dosearch_bridge._data.values import in_days
from dosearch_bridge._messages import Either, Note, Private
from dosearch_bridge._tables.levels import show
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import DisagreementWarning, OutlierWarning, SharedRowsWarning, SparseDataWarning
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.problem import binary_variables

# With fewer clusters than this, the spread between them is poorly estimated.
FEW_CLUSTERS = 20
# Two sources measure a variable in different units if its spread and its size both differ so many times.
OTHER_SCALE = 100
# The chance of a false alarm, over all the comparisons of one kind.
ALARM = 0.001
# Arms are compared on the commonest values of a discrete covariate.
MOST_ARMS, MOST_VALUES = 20, 20
ALLOWED_FOR = "The intervals allow for that."


def source_notes(
    sources: Mapping[int, SourceColumns], needed: Mapping[int, Collection[str]]
) -> Iterator[Note]:
    """What is amiss in the rows themselves: in the units, and in the `needed` variables of each input."""
    for position, names in needed.items():
        if sources[position].is_summary:
            continue
        if not sources[position].exact:
            yield from _repeated_units(sources[position])
        if (weights := sources[position].source.weights) is not None:
            yield from _spikes(sources[position], weights)
        for name in filter(sources[position].has, sorted(names)):
            yield from _spikes(sources[position], name)


def _repeated_units(source: SourceColumns) -> Iterator[Note]:
    if source.repeated_units is not None and source.source.cluster != source.source.unit:
        yield Note(
            "repeated_units",
            "In {source}, {rows:,} rows hold only {units:,} values of {unit}. The intervals allow for that, "
            "but a unit with more rows weighs more. Drop the rows that are duplicates. If they are repeated "
            "measurements, name {unit} in {option.cluster}.",
            SharedRowsWarning,
            source=source.title,
            rows=len(source.frame),
            units=int(source.repeated_units.max()) + 1,
            unit=quote(str(source.source.unit)),
        )


def _spikes(source: SourceColumns, name: str) -> Iterator[Note]:
    if (numbers := _measurements(source, name)) is None:
        return
    is_used = np.isfinite(numbers) & source.has_units
    values, units = np.unique(numbers[is_used], return_counts=True)
    if source.counts is not None:
        units = np.bincount(np.searchsorted(values, numbers[is_used]), source.counts[is_used])
    find = find_spikes_in_weights if name == source.source.weights else find_spikes
    if len(places := find(values, units)):
        shown = show(source.column(name).iloc[int(np.argmax(numbers == value))] for value in values[places])
        yield Note(
            "spike",
            "In {source}, {name} is {values} in {count:,} of {units:,} units, far from its other values. "
            "That was taken as measured. If it means a missing value, {cure}.",
            OutlierWarning,
            source=source.title,
            name=quote(name),
            values=Private(shown, "extreme"),
            count=int(units[places].sum()),
            units=int(units.sum()),
            cure=Either(
                "make it NaN. A covariate's labels belong in a categorical column", "name it in --na"
            ),
        )


def _measurements(source: SourceColumns, name: str) -> Array | None:
    """The variable as numbers. None for labels, and for few numbers of which none could be a spike."""
    cells, labels = source.column(name), source.labels_if_read(name)
    cells = cells.infer_objects() if cells.dtype == object else cells
    # Text and categories are mere labels, but an outcome's are averaged if they read as numbers.
    if labels is not None and cells.dtype.kind in "OU" and name not in source.problem.query.outcomes:
        return None
    if (days := in_days(cells)) is not None:
        return np.asarray(days.to_numpy(float, na_value=np.nan))
    if cells.dtype.kind not in "iufOU":
        return None
    if labels is not None:
        # This spares millions of 0s and 1s the counting.
        distinct = np.unique(pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").dropna())
        may_be_spikes = find_spikes(distinct.astype(float), np.full(len(distinct), np.inf))
        if not len(may_be_spikes) and -1 not in distinct:  # Only its rarity shows that -1 is one.
            return None
    return np.asarray(pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan))


def few_clusters(dataset: Dataset) -> Iterator[Note]:
    for source, title in dataset.titles.items():
        design = dataset.design_of(source)
        if design is not None and design.is_clustered and design.size < FEW_CLUSTERS:
            yield Note(
                "few_clusters",
                "With {clusters} clusters in {source}, the intervals are likely too narrow. Ask for a "
                "higher confidence level, or add clusters.",
                SparseDataWarning,
                clusters=design.size,
                source=title,
            )


def absent_labels(
    dataset: Dataset, but: Collection[str], weighing: Mapping[str, SourceKey]
) -> Iterator[Note]:
    """`weighing` gives the source of each variable whose absent values just get no weight."""
    for source in dataset.fitted_sources:
        rows = dataset.rows_of(source)
        names = rows.columns.keys() - dataset.continuous - binary_variables(dataset.problem) - set(but)
        for name in [] if rows.exact else sorted(names):
            labels = dataset.levels.labels[name]
            seen = np.bincount(rows.columns[name], minlength=len(labels))
            if absent := [label for label, count in zip(labels, seen, strict=False) if not count]:
                yield Note(
                    "absent_labels",
                    "No row of {source} has {name} = {labels}.",
                    None if weighing.get(name) == source else SparseDataWarning,
                    source=dataset.title_of(source),
                    name=quote(name),
                    labels=show(absent),
                )


def thin_strata(
    dataset: Dataset,
    source: SourceKey,
    names: Sequence[str],
    fixed: Mapping[str, int],
    events: Collection[str],
    is_allowed_for: bool = False,
) -> Iterator[Note]:
    """One sentence on the strata of these discrete variables that have few units, if there are any.

    After one of the `events` nothing is left to estimate, so such a stratum needs no more units.
    """
    rows = dataset.rows_of(source)
    inside = rows.where((name, value) for name, value in fixed.items() if name in names)
    for event in events:
        inside = inside & (rows.columns[event] != dataset.levels.position(event, 1))
    columns = [rows.columns[name][inside] for name in names]
    strata, examples = number_rows(columns, int(inside.sum()))
    sizes = np.bincount(strata, rows.sizes[inside])
    if not rows.exact and (thin := int((sizes < THIN).sum())):
        row = examples[sizes.argmin()]
        stratum = dataset.levels.describe({v: int(c[row]) for v, c in zip(names, columns, strict=True)})
        others = f" {thin - 1:,} more of its strata have fewer than {THIN}." if thin > 1 else ""
        place = f"The stratum {stratum} is thin in" if stratum else "There are few rows in"
        yield Note(
            "thin_strata",
            "{place} {source}: n = {size:.0f}.{others} {upshot}",
            None if is_allowed_for else SparseDataWarning,
            upshot=ALLOWED_FOR
            if is_allowed_for
            else "The intervals may be too narrow. Merge values if you can.",
            place=place,
            source=dataset.title_of(source),
            size=sizes.min(),
            others=others,
        )


def source_and_arm(title: str, at: str) -> str:
    """`at` describes the arm, if there is one."""
    return f"{title}, at {at}" if at else title


def few_events(
    title: str, at: str, events: float, units: float, event: str, is_allowed_for: bool = False
) -> Note:
    too_few = (
        "With so few on one side, the intervals may be too narrow. Ask about a commoner outcome, or add rows."
    )
    return Note(
        "few_events",
        "In {place}, {events:.0f} of {units:,.0f} units have {event}. {upshot}",
        None if is_allowed_for else SparseDataWarning,
        upshot=ALLOWED_FOR if is_allowed_for else too_few,
        place=source_and_arm(title, at),
        events=events,
        units=units,
        event=event,
    )


def different_scales(dataset: Dataset) -> Iterator[Note]:
    for name in sorted(dataset.continuous):
        holders = {
            rows: source
            for source, rows in dataset.rows.items()
            if name in rows.columns and not rows.published
        }
        if len(holders) < 2:
            continue
        scales = {source: _size_and_spread(rows.columns[name]) for rows, source in holders.items()}
        for large, small in itertools.permutations(scales, 2):
            if scales[small][1] > 0 and (scales[large] > OTHER_SCALE * scales[small]).all():
                yield Note(
                    "different_scales",
                    "{name} is about {ratio:,.0f} times as large in {large} as in {small}. Are its units "
                    "the same in both?",
                    DisagreementWarning,
                    name=quote(name),
                    ratio=scales[large][1] / scales[small][1],
                    large=dataset.titles[large],
                    small=dataset.titles[small],
                )


def _size_and_spread(column: Array) -> Array:
    recorded = column[~np.isnan(column)]
    return np.array([np.abs(recorded).mean(), recorded.std()]) if len(recorded) else np.zeros(2)


def unbalanced_arms(
    dataset: Dataset, source: int, treatments: Sequence[str], baseline: Sequence[str]
) -> Iterator[Note]:
    """Compares each arm of a trial with the rest, on variables that the treatments cannot affect."""
    rows, design = dataset.rows[source], dataset.design_of(source)
    arms, examples = number_rows([rows.columns[name] for name in treatments], len(rows))
    if design is None or not 1 < len(examples) <= MOST_ARMS:
        return
    found = []
    for (name, value, column), arm in itertools.product(
        _measures(dataset, source, baseline), range(len(examples))
    ):
        sides = [rows.mass * side / (rows.mass @ side) for side in (arms == arm, arms != arm)]
        difference = (sides[0] - sides[1]) @ column
        # Under no difference, both sides vary around the common mean.
        contributions = (sides[0] - sides[1]) * (column - np.average(column, weights=rows.mass))
        smallest = min(rows.sizes[arms == arm].sum(), rows.sizes[arms != arm].sum())
        variance = (design.deviations({rows: contributions[:, None]}) ** 2).sum()
        if value is not None:
            variance = max(variance, np.cov(column, aweights=rows.mass, ddof=0) / smallest)
        if variance > 0:
            freedom = min(design.degrees_of_freedom, max(smallest - 1, 1))
            p_value = 2 * special.stdtr(freedom, -abs(difference) / np.sqrt(variance))
            found.append((p_value, name, value, arm, sides[0] @ column, sides[1] @ column))
    if found and (worst := min(found, key=lambda test: test[0]))[0] * len(found) < ALARM:
        p_value, name, value, arm, inside, outside = worst
        what = f"mean of {quote(name)}"
        if value is not None:
            what = f"share of {dataset.levels.describe({name: value})}"
        where = dataset.levels.describe({v: int(rows.columns[v][examples[arm]]) for v in treatments})
        yield Note(
            "unbalanced_arms",
            "The arms of {source} differ in {name}, which by the graph the treatment cannot affect: the "
            "{what} is {inside:.3g} at {arm} and {outside:.3g} in the rest (p = {p_value:.1g}). If the "
            "trial was randomised within strata, name them in {blocks}. Otherwise it "
            "may not be randomised as declared.",
            DisagreementWarning,
            source=dataset.titles[source],
            name=quote(name),
            what=what,
            inside=inside,
            arm=where,
            outside=outside,
            p_value=p_value,
            blocks=Either("Source(randomized_within=...)", "--randomized-within"),
        )


def _measures(dataset: Dataset, source: int, names: Sequence[str]) -> Iterator[tuple[str, int | None, Array]]:
    """Each continuous variable, and a 0/1 column for each common value of a discrete one."""
    for name in names:
        column = dataset.rows[source].columns[name]
        if name in dataset.continuous:
            yield name, None, column
            continue
        commonest = np.argsort(-np.bincount(column), kind="stable")[:MOST_VALUES]
        for value in commonest[: 1 if len(commonest) == 2 else None]:
            yield name, int(value), 1.0 * (column == value)
