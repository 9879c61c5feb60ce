"""What an estimate rests on, and the four ways in which a refuter can change it.

DoWhy's refuters change one DataFrame. An estimate of ours may rest on several sources, each with a design,
so every change is made here to all of them alike.
"""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosearch_bridge._data.columns import SourceColumns
from dosearch_bridge._data.source import Source, frame_of
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation import Effect
from dosearch_bridge._estimation.options import COUNTS
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._reading.problem import variables_named
from dosearch_bridge.adapters._treatments import open_treatments
from dosearch_bridge.adapters.dowhy import _draws
from dosearch_bridge.adapters.dowhy._frames import (
    Sources,
    as_numbers,
    as_rows,
    column_of,
    same_rows,
    same_values,
    source_of,
    unit_rows,
    with_frame,
)
from dosearch_bridge.adapters.dowhy._options import EstimateOptions
from dosearch_bridge.adapters.dowhy._units import Units
from dosearch_bridge.errors import DosearchWarning, EstimationError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.answer import assumptions_used
from dosearch_bridge.model.missingness import without_star
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.time.variables import is_timed


class Simulation(NamedTuple):
    """Changed sources to estimate from. With several `parts`, their estimates are averaged."""

    units: Units
    parts: list[Sources]
    options: EstimateOptions

    def value(self) -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DosearchWarning)  # The estimate itself gave them.
            effects = [
                self.units.estimate(sources, self.options | {"bootstrap": 0}) for sources in self.parts
            ]
        values = [self.units.figures(effect).value for effect in effects]
        if np.ndim(values[0]):
            raise EstimationError(
                "A refuter needs one number, but this estimate has several. Choose one outcome, one "
                "`outcome_value`, and one value of each condition with `at`."
            )
        return float(np.mean(values))


@dataclass(frozen=True)
class EstimateBasis:
    """`frame` is the model's DataFrame. `read` has the variables that the estimate took from each input."""

    problem: Problem
    units: Units
    options: EstimateOptions
    frame: pd.DataFrame
    sources: Sources
    read: Mapping[int, set[str]]
    is_cross_fitted: bool

    @property
    def own(self) -> Source:
        """The model's DataFrame with its design."""
        return source_of(self.frame, self.sources)

    @property
    def covariates(self) -> list[str]:
        """What the estimate sums over, less the indicators of missing values."""
        read = set().union(*self.read.values())
        return sorted(read.difference(self.problem.query.variables, self.problem.missingness.indicators))

    def holders(self, variables: Collection[str]) -> list[Source]:
        """The sources from which the estimate took any of these."""
        holding = [self.sources[i] for i, read in self.read.items() if not read.isdisjoint(variables)]
        return list(filter(None, holding))

    def tables(self) -> list[Source]:
        """One source for each DataFrame that the estimate used. Known probabilities and summaries stay."""
        used = filter(None, [self.sources[position] for position in self.read])
        return list(
            {id(s.data): s for s in used if isinstance(s.data, pd.DataFrame) and not s.figures}.values()
        )

    def simulation(self, *parts: Iterable[Source]) -> Simulation:
        """Each part stands in place of `tables()`. Sources that shared a frame still do."""
        changed = []
        for tables in parts:
            new = {id(old.data): table for old, table in zip(self.tables(), tables, strict=True)}
            sources: Sources = [None] * len(self.sources)
            for position in self.read:
                source = self.sources[position]
                if source is not None and (table := new.get(id(source.data))):
                    source = replace(
                        with_frame(source, table.data), counts=table.counts, cluster=table.cluster
                    )
                sources[position] = source
            changed.append(sources)
        return Simulation(self.units, changed, self.options)

    def with_placebo(self, rng: np.random.Generator) -> Simulation:
        """DoWhy's own placebo will not do: it is constant for a float, and single for several treatments."""
        query = self.problem.query
        treatments = list(dict.fromkeys(open_treatments(self.problem).values()))
        if not treatments:
            raise EstimationError(f"{query} leaves no treatment's value open for a placebo to take.")
        for used in assumptions_used(self.units.answer):
            if used.kind in ("constant_effect", "measures") and treatments[0] in used.variables:
                raise EstimationError(
                    f"Under {used}, a placebo would leave nothing to divide by. See "
                    "estimate.dosearch.departure()."
                )
        self._require_rows("A placebo", treatments)
        if self.problem.follow_up is not None and (timed := list(filter(is_timed, treatments))):
            raise EstimationError(f"A placebo needs a treatment at baseline, and {listed(timed)} has time.")
        donors = [self.own, *self.holders(treatments)]
        if self.units.answer.holdings:  # No single source need have every arm.
            frames = [as_rows(unit_rows(source)).data[treatments] for source in self.holders(treatments)]
            donors = [Source(pd.concat(frames, ignore_index=True))]
        for donor in donors:
            if all(column_of(name, donor.data) for name in treatments):
                return self.simulation(_draws.with_placebo(self.tables(), treatments, unit_rows(donor), rng))
        raise EstimationError(f"A placebo needs one source that has every treatment of {query}.")

    def with_random_cause(self, rng: np.random.Generator) -> Simulation:
        """To adjust for a coin is to average the estimates among heads and among tails."""
        return self.simulation(*_draws.halves(self.tables(), rng))

    def resampled(
        self, rng: np.random.Generator, share: float, with_replacement: bool, noise: _draws.Noise
    ) -> Simulation:
        self._require_rows("Noise", noise)
        samples = _draws.resampled(self.tables(), share, with_replacement, rng)
        if with_replacement:
            samples = [_draws.with_copies_as_units(sample) for sample in samples]
        if with_replacement and self.is_cross_fitted:
            samples = [_draws.with_copies_together(sample) for sample in samples]
        return self.simulation([_draws.with_noise(sample, noise, rng) for sample in samples])

    def edited(self, changed: pd.DataFrame, recoded: Collection[str] = ()) -> EstimateBasis:
        """With `changed` as the model's DataFrame. `recoded` variables count as new in any case."""
        edited = {*recoded}
        for name, column in self.frame.items():
            if name not in changed.columns or not same_values(column, changed[name]):
                edited.add(without_star(name))
        if others := [source for source in self.holders(edited) if not same_rows(source.data, self.frame)]:
            shared = {name for source in others for name in edited if name in source.columns}
            raise EstimationError(
                f"This refuter changes {listed(shared)} in the model's DataFrame, but the formula also reads "
                "it from another source, which cannot be changed to match."
            )
        renumbered = [
            v for v in self.problem.query.variables if v in edited and self._has_new_numbers(v, changed)
        ]
        sources = [with_frame(s, changed) if s and same_rows(s.data, self.frame) else s for s in self.sources]
        return replace(self, frame=changed, sources=sources, options=self._options_after(renumbered, recoded))

    def _require_rows(self, change: str, variables: Collection[str]) -> None:
        for source in self.holders(variables):
            if isinstance(source.data, pd.Series) or source.figures:
                kind = "summary" if source.figures else "table of probabilities"
                raise EstimationError(f"{change} needs rows, but a {kind} holds {listed(variables)}.")

    def _has_new_numbers(self, name: str, changed: pd.DataFrame) -> bool:
        column = column_of(name, self.frame)
        before, after = as_numbers(self.frame[column]), as_numbers(changed[column])
        return after is not None and (before is None or not after.isin(before).all())

    def _options_after(self, renumbered: list[str], recoded: Collection[str]) -> EstimateOptions:
        """A variable with new values loses its levels and its model, and an outcome its `outcome_value`."""
        options, new = self.options.copy(), {*renumbered, *recoded}
        if "levels" in options:
            options["levels"] = {name: entry for name, entry in options["levels"].items() if name not in new}
        if "models" in options:
            options["models"] = {name: entry for name, entry in options["models"].items() if name not in new}
        if self.problem.query.outcomes[0] in new:
            options.pop("outcome_value", None)
        measured = [name for name in renumbered if name not in recoded]
        if measured and options.get("method") == COUNTS:
            del options["method"]  # The new numbers are continuous, and cannot be counted.
        if measured and "continuous" in options:
            if not names(options["continuous"]):
                options["levels"] = self._labels(measured) | options.get("levels", {})
            options["continuous"] = [*names(options["continuous"]), *measured]
        return options

    def _labels(self, measured: Collection[str]) -> dict[str, Iterable[object]]:
        """The values of the other variables, which `continuous=[]` took for labels however many they have."""
        labels: dict[str, Iterable[object]] = {}
        for name in set().union(*self.read.values()).difference(measured):
            frames = map(frame_of, self.holders([name]))
            found = [
                frame[column].dropna().unique() for frame in frames if (column := column_of(name, frame))
            ]
            if len(most := max(found, key=len, default=())) > 2:
                labels[name] = list(most)
        return labels


def variables_used(effect: Effect, answer: Estimand, sources: Sources) -> dict[int, set[str]]:
    """The estimator may have used other sources and covariates than the printed formula names."""
    problem, read = answer.problem, {}
    if problem.follow_up is not None:
        return {
            position: set(map(problem.missingness.symbol, term.variables))
            for position, term in enumerate(problem.data)
            if sources[position] is not None
        }
    titles = {i: SourceColumns(source, i, problem).name for i, source in enumerate(sources) if source}
    # A factor under no single source's name was read from several.
    is_shared = ~effect.factors["source"].isin(titles.values())
    for position, title in titles.items():
        terms = list(effect.factors["factor"][is_shared | (effect.factors["source"] == title)])
        named = variables_named(terms, None, answer.report.md_sym) if terms else frozenset()
        held = set(map(problem.missingness.symbol, problem.data[position].variables)) - problem.domain_nodes
        if own := held.intersection(map(problem.missingness.symbol, named)):
            read[position] = own
    return read
