"""All that is done within one source: its horizon, its models, and each unit's corrected outcome."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dosearch_bridge._cached import cached_property
from dosearch_bridge._data.cells import THIN
from dosearch_bridge._data.design import effective_size
from dosearch_bridge._data.follow_up.spells import NO_EVENT
from dosearch_bridge._estimation.fitting.regressions import Learned
from dosearch_bridge._estimation.options import BY_COUNTS, COUNTS, Options
from dosearch_bridge._estimation.over_time.cohort import Cohort
from dosearch_bridge._estimation.over_time.nuisances import Nuisances
from dosearch_bridge._estimation.over_time.recursion import Recursor, with_late_entrants
from dosearch_bridge._estimation.over_time.regimes import Assignment
from dosearch_bridge._estimation.over_time.scenarios import Group
from dosearch_bridge._estimation.over_time.weighting import Entry, Stage, both_weights, check_entry, entry_of
from dosearch_bridge._estimation.overlap import MOST_UNSUPPORTED
from dosearch_bridge._learners.threads import blas_alone
from dosearch_bridge._messages import Message, Note
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import InputError, OverlapWarning, PositivityError, SparseDataWarning
from dosearch_bridge.model.names import listed
from dosearch_bridge.model.time.variables import TIME

# With fewer units than this at risk and following a regime, a period has no estimate.
FEWEST_FOLLOWING = 10
# Histories are counted by default if they average so many units to the end.
WELL_FILLED = 20


class Periods:
    """Sums over the periods of one cohort.

    `corrected` is by unit, course, kind of weights (the full and the moderate ones) and horizon. `numbers`
    are those that a discrete outcome's labels stand for, if it is a measurement. A regime needs the `fewest`
    followers, or none if other studies have it too.
    """

    def __init__(
        self,
        assignments: Sequence[Assignment],
        groups: Sequence[Group],
        numbers: Sequence[float],
        options: Options,
        fewest: int = FEWEST_FOLLOWING,
    ) -> None:
        self._fewest = fewest
        self.cohort = cohort = assignments[0].cohort
        self.assignments, self.groups, self._numbers, self._options = assignments, groups, numbers, options
        self._followed_for = [cohort.count] * len(assignments)
        for group in groups:
            following = group.by_period(cohort, assignments[group.course].follows)
            enough = int(np.append(following < fewest, True).argmax())
            self._followed_for[group.course] = min(self._followed_for[group.course], enough)
        is_counted = options.method == COUNTS
        if is_counted and cohort.continuous:
            text = "{method} needs discrete variables, and some of {source} are continuous."
            raise InputError(Message(text, method=BY_COUNTS, source=cohort.title))
        self.is_saturated = is_counted or (
            options.method is None and not options.has_models and self._is_dense()
        )
        with blas_alone(), np.errstate(invalid="ignore"):
            self._fit()
            if not np.isfinite(self.corrected).all() and self.is_saturated and not is_counted:
                self.is_saturated = False
                self._fit()
        if not (is_defined := np.isfinite(self.corrected).all((0, 1, 2))).all():
            raise PositivityError(
                f"In {cohort.title}, some history that the formula needs has no unit at "
                f"t = {cohort.clock.labels[int(is_defined.argmin())]}, so it cannot be counted."
            )

    def _fit(self) -> None:
        cohort, options = self.cohort, self._options
        self.models = Nuisances(cohort, self.assignments, options, self.is_saturated)
        self.learned: list[Learned] = self.models.learned
        at_start = np.zeros((cohort.count, len(cohort.units)))
        at_start[0] = 1
        self.entry, static = Entry(at_start, None), None
        if not cohort.whole_stay.at_risk(0).all():
            static = Nuisances(cohort.at_baseline_only(), [], options, self.is_saturated)
            self.entry = entry_of(static, cohort.count)
            check_entry(self.entry, static.cohort)
        courses = zip(self.assignments, self._followed_for, strict=True)
        kinds = [both_weights(each, self.models, self.entry, count) for each, count in courses]
        self.weights = [full for full, _ in kinds]
        # The natural course comes last, for the diagnostics. It has no weights, since it is not corrected.
        every = list(self.assignments)
        if every[-1].chances:
            every.append(Assignment(cohort, []))
        self.corrected, first = Recursor(self.models, every, kinds, self._numbers).run()
        if cohort.roles.is_event and cohort.roles.treatments and not self.is_saturated:
            _lean_on_hazards(self.corrected, first, cohort)
        if static is not None:
            if not cohort.is_static:
                self.corrected = with_late_entrants(self.corrected, first, cohort, static, self.entry)
            self.learned = self.learned + static.learned
        mass = self.entry.population(cohort)[cohort.unit[cohort.rows(0)]]
        self._natural = np.average(first[:, -1], axis=0, weights=mass)

    def _is_dense(self) -> bool:
        """Whether the histories of those who follow a course are few enough to be counted one by one."""
        cohort = self.cohort
        if cohort.continuous or min(self._followed_for) < cohort.count:
            return False
        covariates = {*cohort.units.columns, *cohort.recursion.before, *cohort.recursion.after}
        if covariates <= set(cohort.baseline.problem.query.variables) - {cohort.roles.outcome}:
            return True
        ((_, histories),), last = cohort.whole_past(), cohort.rows(cohort.count - 1)
        followers = [histories[last][each.follows[last]] for each in self.assignments]
        return all(len(own) >= WELL_FILLED * len(np.unique(own)) for own in followers)

    @cached_property
    def tables(self) -> list[pd.DataFrame]:
        """For each group, a row for each period."""
        return list(map(self._table, self.groups))

    def _table(self, group: Group) -> pd.DataFrame:
        cohort, weights = self.cohort, self.weights[group.course]
        follows = self.assignments[group.course].follows
        masks = {"at_risk": cohort.at_risk, "following": follows, "events": follows & cohort.has_outcome}
        masks["competing"] = follows & (cohort.ending != NO_EVENT) & ~cohort.has_outcome
        masks["lost"] = follows & cohort.survives & ~cohort.stays & (cohort.period < cohort.count - 1)
        counts = {name: group.by_period(cohort, mask) for name, mask in masks.items()}
        mass = weights.values[Stage.TREATED] * (self.entry.population(cohort) * group.members)[cohort.unit]
        own = [mass[rows][mass[rows] != 0] for rows in map(cohort.rows, range(cohort.count))]
        table = pd.DataFrame({"source": cohort.title, "at": group.title, "t": cohort.clock.labels} | counts)
        return table.assign(
            effective_n=[effective_size(each, np.ones(len(each))) for each in own],
            largest_weight=[each.max() / each.mean() if each.any() else np.nan for each in own],
            unsupported=weights.unsupported,
        )

    def weights_by_row(self) -> pd.DataFrame:
        """Those of following each regime and staying, by unit and period."""
        cohort, rows = self.cohort, self.cohort.at_risk
        units, times = cohort.unit[rows], pd.Index(cohort.clock.labels)[cohort.period[rows]]
        columns = {}
        for group in self.groups:
            weights = self.weights[group.course].values[Stage.TREATED, rows]
            columns[group.title or "weight"] = weights * group.members[units]
        index = pd.MultiIndex.from_arrays([cohort.ids.iloc[units], times], names=["unit", TIME])
        return pd.DataFrame(columns, index).sort_index()

    def natural_course(self) -> pd.DataFrame:
        """The outcome with no treatment set: crude, as by Aalen and Johansen; and by the models."""
        cohort, roles = self.cohort, self.cohort.roles

        def share(values: Array, among: Array) -> Array:
            totals = [
                np.bincount(cohort.period, cohort.mass * among * each, cohort.count) for each in (values, 1)
            ]
            return np.asarray(totals[0] / totals[1].clip(1e-300))

        if roles.is_event:
            spared = cohort.at_risk & cohort.is_spared(len(roles.prevented))
            survival = np.append(1, np.cumprod(share(cohort.survives, spared))[:-1])
            observed = np.cumsum(survival * share(cohort.has_outcome, spared))
        else:
            observed = share(cohort.measurements(self._numbers), cohort.at_risk)
        columns = {"t": cohort.clock.labels, "observed": observed, "modelled": self._natural}
        return pd.DataFrame({"source": cohort.title} | columns)

    def notes(self) -> Iterator[Note]:
        if not self.is_saturated and (names := self.cohort.summarised()):
            text = (
                "The past of {names} is summed up by its latest values, and its first, least, greatest and "
                "mean. Confounding by anything else in that past needs a column of its own."
            )
            yield Note("past_summarised", text, names=listed(names))
        for fit in self.learned:
            if fit.instead_of:
                text = "{model} overfits {name}, so the weights come from a default learner."
                yield Note("model_replaced", text, model=fit.instead_of, name=fit.task.name)
        for table in self.tables:
            place = ", ".join(filter(None, [self.cohort.title, table["at"].iloc[0]]))
            if len(poor := table[table["unsupported"] > MOST_UNSUPPORTED]):
                yield Note(
                    "poor_overlap",
                    "Overlap is poor from t = {time} on: in {place}, {share:.0%} of those at risk had almost "
                    "no chance to follow the regime and stay to the end. The estimate leans on the models, "
                    "and the interval may be too narrow.",
                    OverlapWarning,
                    time=poor["t"].iloc[0],
                    place=place,
                    share=table["unsupported"].iloc[-1],
                )
            if len(few := table[table["following"] < self._fewest]):
                yield Note(
                    "few_followers",
                    "From t = {time} on, fewer than {fewest} units in {place} have followed the regime "
                    "throughout. There the estimate takes the latest values and running means to sum up the "
                    "past. The interval allows for the models' sampling error, and trusts their form.",
                    OverlapWarning,
                    time=few["t"].iloc[0],
                    fewest=FEWEST_FOLLOWING,
                    place=place,
                )
            elif len(thin := table[table["effective_n"] < self._fewest]):
                text = (
                    "At t = {time}, the weights in {place} rest on about {units:.0f} units, so the interval "
                    "may be too narrow."
                )
                facts = {"time": thin["t"].iloc[0], "place": place, "units": thin["effective_n"].iloc[0]}
                yield Note("heavy_weights", text, OverlapWarning, **facts)
            if self.cohort.roles.is_event and (events := table["events"].sum()) < THIN:
                text = (
                    "In {place}, only {events} units have the event by t = {time}, so the interval is rough."
                )
                last = table["t"].iloc[-1]
                yield Note("few_events", text, SparseDataWarning, place=place, events=events, time=last)


def _lean_on_hazards(corrected: Array, first: Array, cohort: Cohort) -> None:
    """Drops the moderate correction too, as far as it does not stand out from its noise.

    The hazards are learned from all units and periods, so they are surer than the few who follow a regime.
    """
    units, mass = cohort.unit[cohort.rows(0)], cohort.mass[cohort.rows(0)]
    corrections = corrected[units, :, 1] - first[:, : corrected.shape[1]]
    means = np.average(corrections, axis=0, weights=mass)
    variances = np.tensordot(mass**2, (corrections - means) ** 2, 1) / mass.sum() ** 2
    corrected[units, :, 1] -= corrections * np.minimum(variances / np.maximum(means**2, 1e-300), 1)
