"""A data set together with the design that produced it."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypedDict, Unpack

import pandas as pd

from dosearch_bridge._data.follow_up.timing import Ends, Timing, Wide, read_timing
from dosearch_bridge._data.stored_columns import joined, siblings_of
from dosearch_bridge._data.summaries import COUNT, Figure, Stated, read_summary
from dosearch_bridge._frames import in_pandas, is_foreign_frame
from dosearch_bridge._pickling.state import State, stable_pickle
from dosearch_bridge._tables.tables import as_series, is_factor
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution
from dosearch_bridge.model.missingness import proxy_name
from dosearch_bridge.model.names import did_you_mean, listed

Names = str | Iterable[str]
# A published figure, or the name of the column that holds it.
Printed = str | float
# The arguments that say how a source follows people over time.
OVER_TIME = (
    "time",
    "duration",
    "start",
    "stop",
    "wide",
    "event",
    "competing",
    "status",
    "lost",
    "period",
    "origin",
)


class PrevalenceDesign(TypedDict, total=False):
    population: Names
    selection: Names
    name: str | None


@stable_pickle("dosearch_bridge")
@dataclass(frozen=True, init=False, eq=False)
class Source:
    """A data set and its design. It can stand for a distribution in `dosearch(data=...)`.

    Parameters
    ----------
    data
        A frame of pandas, Polars or Arrow, with one row for each unit or, with `counts`, for each cell of
        a table. A Series of probabilities with a named index, or a pgmpy factor or CPD, is a table that is
        known exactly.
    columns
        The variables. By default, every column but those that describe the design.
    randomized
        The variables that were set by intervention.
    randomized_within
        The columns within whose levels they were randomised, such as a trial's sites. The allocation may
        differ between levels.
    fixed
        The variables whose distribution the design fixed, such as the outcome of a case-control study.
    population, selection
        The transportability nodes of the population that was sampled, and the selection nodes that
        hold for every row.
    weights, counts, cluster
        The columns of sampling weights, of the number of units in each row, and of cluster ids.
    strata
        The columns of a survey's sampling strata. Clusters are taken to lie within them.
    unit
        The column that identifies each unit. Sources that name one are resampled together where they
        share units, as two extracts of one cohort do.
    study
        The column that says which study each row is from, where one frame holds several. Each becomes a
        source of its own. With `population`, each is a population of its own too, which differs where that
        node points.
    name
        What messages and results call this source.
    figures
        What the columns of a published table hold. `Source.summary` fills this in.
    time, duration, start, stop, wide
        For follow-up over time, one of these layouts: a row for each `unit` and period, with the period in
        `time`; a row for each unit, with the `duration` of its follow-up; rows that hold from `start` to
        `stop`; or a row for each unit, where each variable in `wide` has columns such as L1, L2 and L3, or
        those that `wide` maps it to.
    event, competing
        The 0/1 columns of the event, and of those that compete with it. Each ends follow-up. For other
        codes, map the name to the values that stand for the event, as in `{"dead": "yes"}`.
    status
        One column of event types. The values of `event` and `competing` are then looked up in it.
    lost
        The graph's name for a loss to follow-up, by default "lost". It needs no column.
    period
        The length of the periods into which times are cut, in their own unit or for dates in days.
    origin
        The time at which follow-up starts, or "own" for each unit's first row. By default it is the first
        time in the data, but with dates each unit's own. Whoever comes after it has entered late.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source
    >>> frame = pd.DataFrame({"X": [0, 1, 0, 1], "Y": [0, 1, 1, 1], "ward": [1, 1, 2, 2]})
    >>> Source(frame, randomized="X", cluster="ward", name="trial")
    <Source trial: P(Y|do(X)), 4 rows>
    """

    data: pd.DataFrame | pd.Series = field(repr=False)
    columns: tuple[str, ...]
    randomized: tuple[str, ...]
    fixed: tuple[str, ...]
    population: tuple[str, ...]
    selection: tuple[str, ...]
    weights: str | None
    counts: str | None
    cluster: str | None
    name: str | None
    # These have defaults because older pickles lack them.
    unit: str | None = None
    strata: tuple[str, ...] = ()
    randomized_within: tuple[str, ...] = ()
    time: str | None = None
    duration: str | None = None
    start: str | None = None
    stop: str | None = None
    wide: Wide | None = None
    event: Ends | None = None
    competing: Ends | None = None
    status: str | None = None
    lost: Ends | None = None
    period: object = None
    origin: object = None
    study: str | None = None
    figures: tuple[Figure, ...] = ()
    _names_its_columns = True

    def __init__(
        self,
        data: object,
        columns: Names | None = None,
        *,
        randomized: Names = (),
        fixed: Names = (),
        population: Names = (),
        selection: Names = (),
        weights: str | None = None,
        counts: str | None = None,
        cluster: str | None = None,
        name: str | None = None,
        unit: str | None = None,
        strata: Names = (),
        randomized_within: Names = (),
        time: str | None = None,
        duration: str | None = None,
        start: str | None = None,
        stop: str | None = None,
        wide: Wide | None = None,
        event: Ends | None = None,
        competing: Ends | None = None,
        status: str | None = None,
        lost: Ends | None = None,
        period: object = None,
        origin: object = None,
        study: str | None = None,
        figures: tuple[Figure, ...] = (),
    ) -> None:
        place = "a source" if name is None else f"the source {name!r}"
        if is_factor(data) and hasattr(data, "get_evidence") and not fixed:
            assigned = _names(randomized, "randomized")  # A CPD is conditional on its parents.
            fixed = [str(parent) for parent in data.variables[1:] if parent not in assigned]
        data = as_series(data, place) if is_factor(data) else in_pandas(data)
        if not isinstance(data, pd.DataFrame | pd.Series):
            raise InputError(
                f"The data of {place} must be a frame of pandas, Polars or Arrow, or a Series of "
                f"probabilities, not a "
                f"{type(data).__name__}."
            )
        design = {"weights": weights, "counts": counts, "cluster": cluster, "unit": unit, "study": study}
        for argument, column in (*design.items(), ("name", name)):
            if column is not None and not isinstance(column, str):
                what = "text" if argument == "name" else "the name of a column"
                raise InputError(f"`{argument}` must be {what}, not a {type(column).__name__}.")
        groups = {
            "strata": _names(strata, "strata"),
            "randomized_within": _names(randomized_within, "randomized_within"),
        }
        special = [column for column in design.values() if column is not None] + list(groups["strata"])
        if isinstance(data, pd.Series) and (given := [key for key, v in (design | groups).items() if v]):
            raise InputError(f"A table of probabilities takes no `{given[0]}`.")
        if unit is not None and counts is not None:
            raise InputError("A row of a table of `counts` is no single unit, so it takes no `unit`.")
        present = list(data.columns if isinstance(data, pd.DataFrame) else data.index.names)
        over_time = (time, duration, start, stop, wide, event, competing, status, lost, period, origin)
        self.__dict__.update(zip(OVER_TIME, over_time, strict=True), data=data, name=name, unit=unit)
        timing = timing_of(self)
        declared = [] if timing is None else timing.variables
        if timing is not None and isinstance(data, pd.Series):
            raise InputError("A table of probabilities cannot follow people over time. Give rows, or counts.")
        roles = {
            "randomized": _names(randomized, "randomized"),
            "fixed": _names(fixed, "fixed"),
            "population": _names(population, "population"),
            "selection": _names(selection, "selection"),
        }
        if columns is None:
            self.__dict__["_names_its_columns"] = False
            others = {
                *special,
                *roles["population"],
                *roles["selection"],
                *(timing.columns if timing else ()),
            }
            columns = [column for column in present if isinstance(column, str) and column not in others]
        designed = roles["randomized"] + roles["fixed"]
        variables = tuple(dict.fromkeys([*_names(columns, "columns"), *designed, *declared]))
        for column in (*variables, *special, *groups["randomized_within"]):
            if column not in present and column not in declared:
                hint = did_you_mean(column, map(str, present))
                raise InputError(f"There is no column {column!r} in {place}.{hint}")
        if both := set(roles["randomized"]).intersection(roles["fixed"]):
            raise InputError(f"In {place}, {listed(both)} is both `randomized` and `fixed`.")
        if groups["randomized_within"] and not roles["randomized"]:
            raise InputError(f"`randomized_within` needs `randomized`, to say what was assigned in {place}.")
        self.__dict__.update(roles | design | groups, columns=variables, figures=figures)

    @classmethod
    def prevalence(
        cls, variable: str, value: float, *, size: int | None = None, **design: Unpack[PrevalenceDesign]
    ) -> Source:
        """The published share of units whose 0/1 `variable` is 1.

        With `size`, the number of units behind the figure, intervals include its sampling error.
        `design` takes `population`, `selection` and `name`.

        Examples
        --------
        >>> from dosearch_bridge import Source
        >>> print(Source.prevalence("Y", 0.02, size=5000).distribution)
        P(Y)
        """
        if not isinstance(value, Real) or not 0 <= value <= 1:
            raise InputError(f"A prevalence must be between 0 and 1, not {value!r}.")
        if size is None:
            return cls(pd.Series([1 - value, value], pd.Index([0, 1], name=variable)), **design)
        if not isinstance(size, Real) or not 1 <= size < 1e15 or size % 1:
            raise InputError(f"`size` must be a positive whole number, not {size!r}.")
        # The weights keep the figure exact where it is no multiple of 1 / size.
        ones = min(max(round(value * size), value > 0), size - (value < 1))
        counts = [size - ones, ones]
        weights = [share / max(count, 1) for share, count in zip((1 - value, value), counts, strict=True)]
        frame = pd.DataFrame({variable: [0, 1], f"{variable} n": counts, f"{variable} weight": weights})
        return cls(frame, counts=f"{variable} n", weights=f"{variable} weight", **design)

    @classmethod
    def accuracy(
        cls,
        recorded: str,
        true: str,
        *,
        sensitivity: float,
        specificity: float,
        sizes: tuple[int, int] | None = None,
        **design: Unpack[PrevalenceDesign],
    ) -> Source:
        """How often the 0/1 variable `recorded` is right where the `true` one is 1, and where that is 0.

        With `sizes`, the numbers of units behind the two figures, intervals include their sampling error.

        Examples
        --------
        >>> from dosearch_bridge import Source
        >>> print(Source.accuracy("reported", "took", sensitivity=0.84, specificity=0.8).distribution)
        P(reported|took)
        """
        for name, share in (("sensitivity", sensitivity), ("specificity", specificity)):
            if not isinstance(share, Real) or not 0 <= share <= 1:
                raise InputError(f"`{name}` must be a share between 0 and 1, not {share!r}.")
        if sizes is not None and (not isinstance(sizes, tuple | list) or len(sizes) != 2):
            raise InputError(
                f"`sizes` must be the numbers of units with {true} = 1 and with 0, not {sizes!r}."
            )
        shares = zip((1, 0), (sensitivity, 1 - specificity), sizes or (None, None), strict=True)
        parts = {value: cls.prevalence(recorded, share, size=size) for value, share, size in shares}
        table = pd.concat({value: part.data for value, part in parts.items()}, names=[true])
        if sizes is None:
            return cls(table, fixed=true, **design)
        frame = table.reset_index(true)
        return cls(frame, fixed=true, counts=parts[0].counts, weights=parts[0].weights, **design)

    @classmethod
    def summary(
        cls,
        table: object = None,
        columns: Names | None = None,
        *,
        counts: str | int,
        means: Mapping[str, Printed] | None = None,
        sds: Mapping[str, Printed] | None = None,
        shares: Mapping[str, Printed | Mapping[Any, Printed]] | None = None,
        medians: Mapping[str, Printed] | None = None,
        quartiles: Mapping[str, Sequence[Printed]] | None = None,
        randomized: Names = (),
        study: str | None = None,
        **design: Unpack[PrevalenceDesign],
    ) -> Source:
        """What a paper prints of a population or of each arm. The rows of other sources are tilted to it.

        Parameters
        ----------
        table
            A DataFrame with one row, or one for each arm; or a mapping. Each figure below is the
            name of one of its columns or, with one row or no table, a number.
        columns
            The variables whose own columns hold their means. By default, all that no figure names. The mean
            of a 0/1 variable is its share.
        counts
            The number of units.
        means, sds, medians
            A figure for each variable, as in `sds={"age": "age_sd"}`.
        shares
            For each variable, the share of each label, as in `{"stage": {"I": 0.3, "II": 0.7}}`.
        quartiles
            For each variable, the lower and the upper one.
        randomized, study, **design
            The column of a trial's arms; that of the trials, if there are several; and `population`,
            `selection` and `name`.

        Examples
        --------
        >>> from dosearch_bridge import Source
        >>> Source.summary(counts=412, means={"age": 61.2}, sds={"age": 9.1}, shares={"male": 0.55})
        <Source P(age,male), a summary of 412 units>
        """
        place = "a summary" if design.get("name") is None else f"the summary {design.get('name')!r}"
        arms, named = (
            _names(randomized, "randomized"),
            None if columns is None else _names(columns, "columns"),
        )
        nodes = _names(design.get("population", ()), "population") + _names(
            design.get("selection", ()), "selection"
        )
        stated = Stated(means, sds, shares, medians, quartiles)
        frame, figures = read_summary(
            table, counts, stated, named, nodes, arms, [study] if study else [], place
        )
        variables = [name for name, *_ in figures]
        return cls(frame, variables, counts=COUNT, randomized=arms, study=study, figures=figures, **design)

    @property
    def distribution(self) -> Distribution:
        """What the source gives, if no value is missing."""
        outcomes = tuple(name for name in self.columns if name not in self.randomized + self.fixed)
        return Distribution(outcomes, self.randomized, self.fixed + self.population + self.selection)

    def __repr__(self) -> str:
        name = "" if self.name is None else f"{self.name}: "
        size = (
            f"a summary of {self.data[COUNT].sum():,.0f} units"
            if self.figures
            else f"{len(self.data):,} rows"
        )
        return f"<Source {name}{self.distribution}, {size}>"

    def _to_state(self) -> State:
        """Only the declared columns, and no index: the rest of a frame may say who its people are."""
        if isinstance(self.data, pd.Series):
            table = pd.Series(self.data.array, self.data.index) if self.data.attrs else self.data
            return vars(self) | {"data": table, "siblings": []}
        design = (self.weights, self.counts, self.cluster, self.unit, *self.strata, *self.randomized_within)
        design += (self.study, *[column for *_, column in self.figures])
        declared = {*self.columns, *map(proxy_name, self.columns), *self.population, *self.selection}
        declared.update(column for column in design if column is not None)
        if timing := timing_of(self):
            declared.update(timing.columns)
        siblings = siblings_of(self.data)
        return vars(self) | {"data": siblings.part(declared), "siblings": siblings}

    def _from_state(self, state: State) -> None:
        """Sources that were one frame get one frame again, with the columns of all."""
        siblings = state.pop("siblings")
        vars(self).update(state)
        whole = joined(siblings[0].data, state["data"]) if siblings else self.data
        siblings.append(self)
        for source in siblings:
            vars(source)["data"] = whole


def _names(given: Names, argument: str) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"`{argument}` must be a name or a list of names, not {given!r}.")
    return names


def as_source(given: object, name: str | None = None) -> Source:
    """A frame or a table as a source, under a new name if one is given."""
    if not isinstance(given, Source):
        return Source(given, name=name)
    return given if name is None else changed(given, name=name)


def frames_as_sources(data: object) -> object:
    """The `data` of `dosearch` with the same meaning, in a form whose pickle holds no index."""
    if isinstance(data, Mapping):
        return {name: frames_as_sources(item) for name, item in data.items()}
    if isinstance(data, list | tuple):
        return [frames_as_sources(item) for item in data]
    return Source(data) if isinstance(data, pd.DataFrame) or is_foreign_frame(data) else data


def without_spare(source: Source, spare: Set[str]) -> Source:
    """A source that took every column of its frame by default, without those that proved `spare`."""
    if source._names_its_columns or isinstance(source.data, pd.Series) or spare.isdisjoint(source.columns):
        return source
    return changed(source, columns=tuple(column for column in source.columns if column not in spare))


def changed(source: Source, **attributes: object) -> Source:
    """Without the checks of a new source."""
    twin = copy.copy(source)
    vars(twin).update(attributes)
    return twin


def as_they_are(sources: Sequence[Source | None]) -> list[Source | None]:
    """Shallow copies, which cost no memory. Sources that are one frame must remain so."""
    frames = {id(source.data): source.data.copy(deep=False) for source in sources if source}
    return [source and replace(source, data=frames[id(source.data)]) for source in sources]


def sampling_design(source: Source) -> dict[str, Any]:
    """The arguments of a source that say how its rows were sampled, and not what they are a sample of."""
    return {
        name: getattr(source, name) for name in ("weights", "counts", "cluster", "unit", "strata", "study")
    }


def timing_arguments(source: Source) -> dict[str, Any]:
    return {name: getattr(source, name) for name in OVER_TIME}


def timing_of(source: Source) -> Timing | None:
    """How the source follows people over time, if it does."""
    place = "a source" if source.name is None else f"the source {source.name!r}"
    present = list(source.data.columns if isinstance(source.data, pd.DataFrame) else source.data.index.names)
    return read_timing(present, place, unit=source.unit, **timing_arguments(source))


def frame_of(source: Source) -> pd.DataFrame:
    """The source's variables as columns."""
    data = source.data
    return data if isinstance(data, pd.DataFrame) else data.index.to_frame(index=False)
