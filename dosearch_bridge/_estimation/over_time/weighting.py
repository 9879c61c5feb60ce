"""The weights under which those who followed a regime, and stayed, stand for all who would be at risk."""

from __future__ import annotations

from enum import Enum, IntEnum
from typing import NamedTuple

import numpy as np
from scipy import optimize

from dosearch_bridge._data.follow_up.spells import NO_EVENT
from dosearch_bridge._estimation.fitting.weights import moderated
from dosearch_bridge._estimation.over_time.cohort import Cohort
from dosearch_bridge._estimation.over_time.nuisances import Nuisances
from dosearch_bridge._estimation.over_time.regimes import Assignment
from dosearch_bridge._estimation.overlap import MOST_UNSUPPORTED
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import PositivityError

# Models cannot tell smaller chances from zero, and are divided by.
LEAST_CHANCE, LEAST_SURVIVAL = 1e-3, 0.02
# However even they are, larger weights rest on a chance under 0.1, which Crump and others (2009) would trim.
MODERATE_WEIGHT = 10


class Kind(Enum):
    FULL = "the inverse chances of having followed the regime and stayed"
    MODERATE = "the same, cut in every period so that the models do the rest"
    BALANCING = "those that the regressions give to all units, whatever they followed"


class Entry(NamedTuple):
    """By period and unit, the `chance` of first being at risk then; and the units that each `stands_for`.

    A unit that could have entered late stands also for those like it who had an event first.
    """

    chance: Array
    stands_for: Array | None

    def population(self, cohort: Cohort) -> Array:
        """The mass of each unit, with those that it stands for."""
        return np.asarray(cohort.units.mass * (1 if self.stands_for is None else self.stands_for))


class Stage(IntEnum):
    """How far a row has come in its period."""

    TREATED = 0
    SPARED = 1  # the events that are prevented
    STAYED = 2  # for the next period


class Weights(NamedTuple):
    """The `values` are by stage and row.

    `unsupported` is, by period, the share of those at risk who had almost no chance to come so far.
    """

    values: Array
    unsupported: Array


def entry_of(static: Nuisances, count: int) -> Entry:
    """For `count` periods, by the models of a cohort that knows only the baseline."""
    cohort, stay = static.cohort, static.cohort.stay
    shape = cohort.count, len(cohort.units)
    # Whoever left before a period was half over never entered.
    entry = np.where(stay.exit > stay.entry, stay.entry, cohort.count)[cohort.unit]
    can_enter = cohort.period <= stay.entry[stay.exit > stay.entry].max(initial=0)
    waits = static.chance("entry", static.past, cohort.period < entry, can_enter & (cohort.period <= entry))
    waits = np.nan_to_num(np.where(can_enter, waits, 1)).reshape(shape)
    chance = _before_each(waits) * (1 - waits)
    wanted = np.vstack([chance, np.zeros((count, shape[1]))])[:count]
    if not stay.entry.any():
        return Entry(wanted, None)
    any_event = static.chance("any event", static.past, cohort.ending != NO_EVENT, cohort.at_risk)
    survival = _before_each(1 - np.nan_to_num(any_event).reshape(shape)).clip(LEAST_SURVIVAL)
    return Entry(wanted, (chance / survival).sum(0) + 1 - chance.sum(0))


def check_entry(entry: Entry, static: Cohort) -> None:
    """Nothing shows the early risk of a kind of unit that is never there at the start."""
    mass, chance = entry.population(static), entry.chance[0]
    most = max(np.sqrt(np.count_nonzero(static.whole_stay.at_risk(0))), 10)
    share = np.average(chance * most < np.average(chance, weights=mass), weights=mass)
    if share > MOST_UNSUPPORTED:
        raise PositivityError(
            f"In {static.title}, {share:.0%} of the population is like no unit that is there in the first "
            "period, since such units always enter late. Start the clock later, or leave them out."
        )


def both_weights(assignment: Assignment, models: Nuisances, entry: Entry, followed_for: int) -> list[Weights]:
    """The full and the moderate weights. Both balance in the periods after those that it is `followed_for`.

    There too few have had the whole regime. The regressions then speak for it, from the units with a like
    recent past, and the balancing weights carry their errors into the interval.
    """
    full, moderate = (_weights(assignment, models, entry, kind) for kind in (Kind.FULL, Kind.MODERATE))
    if followed_for < models.cohort.count:
        balancing = _weights(assignment, models, entry, Kind.BALANCING)
        later = slice(models.cohort.rows(followed_for).start, None)
        full.values[:, later] = moderate.values[:, later] = balancing.values[:, later]
    if not models.is_saturated:
        moderate.values[:] = moderate.values.clip(-MODERATE_WEIGHT, MODERATE_WEIGHT)
    return [full, moderate]


def _weights(assignment: Assignment, models: Nuisances, entry: Entry, kind: Kind) -> Weights:
    """Forward, period by period: each weight is the one before, over the chance of the step between."""
    cohort, roles = models.cohort, models.cohort.roles
    propensity = cohort.chance_of_treatments(models.propensities if assignment.chances else ())
    sparing = np.ones(len(cohort.unit))
    for event in roles.prevented:
        sparing = sparing * (1 - models.hazard(event))
    is_spared = cohort.is_spared(len(roles.prevented))
    presence = _presence(models, entry, sparing) if cohort.is_static else None
    values = np.zeros((len(Stage), len(cohort.unit)))
    treated, spared, stayed = values
    unsupported = np.zeros(cohort.count)
    for period in range(cohort.count):
        rows, least = cohort.rows(period), 1e-300 if models.is_saturated else LEAST_CHANCE
        if presence is not None:
            arrived = _over(cohort.at_risk[rows], presence[period], least)
        else:
            arrived = stayed[cohort.previous[rows]] if period else np.ones(rows.stop)
        mass = cohort.mass[rows]
        treated[rows] = arrived * _over(assignment.as_observed[rows], propensity[rows], least)
        if kind is Kind.BALANCING:
            treated[rows] = models.balancing(assignment, rows, arrived)
        elif not models.is_saturated:
            treated[rows] = _tamed(treated[rows], mass, float(mass @ arrived), kind is Kind.MODERATE)
        spared[rows] = treated[rows] * _over(is_spared[rows], sparing[rows], least)
        stayed[rows] = spared[rows] * _over(cohort.stays[rows], models.staying[rows], least)
        if not models.is_saturated and kind is Kind.FULL:
            unsupported[period] = _unsupported(
                assignment, models, rows, arrived, treated[rows], sparing[rows]
            )
    return Weights(values, 1 - np.cumprod(1 - unsupported))


def _presence(models: Nuisances, entry: Entry, sparing: Array) -> Array:
    """By period and unit: the chance of being seen at risk, over that with no loss or late entry."""
    cohort, shape = models.cohort, entry.chance.shape
    survival = np.ones(shape)
    for event in cohort.roles.events[len(cohort.roles.prevented) :]:
        survival *= _before_each(1 - np.nan_to_num(models.hazard(event)).reshape(shape))
    kept = np.nan_to_num(sparing * models.staying).reshape(shape)
    presence = entry.chance / survival.clip(1e-300)
    for period in range(1, cohort.count):
        presence[period] += presence[period - 1] * kept[period - 1]
    return np.asarray(presence)


def _tamed(weights: Array, mass: Array, total: float, is_moderate: bool) -> Array:
    """Scaled to the total that they should have. Even full weights rest on the root of the rows' number."""
    used = weights > 0
    if not used.any():
        return weights
    own, shares = weights[used], mass[used] / mass[used].sum()

    def excess(log_cap: float) -> float:
        cut = np.minimum(own, np.exp(log_cap))
        return float(shares @ cut**2 / (shares @ cut) ** 2 - np.sqrt(len(own) + 1))

    if is_moderate:
        weights = moderated(weights, mass)
    elif excess(np.log(own.max())) > 0:
        log_cap = optimize.brentq(excess, *np.log([own.min(), own.max()]), xtol=1e-3)
        weights = np.minimum(weights, np.exp(log_cap))
    return np.asarray(weights * total / (mass @ weights))


def _unsupported(
    assignment: Assignment, models: Nuisances, rows: slice, arrived: Array, treated: Array, sparing: Array
) -> float:
    """The share of those at risk for whom one row would have to stand for more than the error of a mean."""
    cohort, mass = models.cohort, models.cohort.mass[rows]
    if not treated.any():
        return 0.0
    most, share = max(np.sqrt(np.count_nonzero(treated)), 10), 0.0
    for place, assigned in enumerate(assignment.chances):
        wanted, chances = assigned[rows], models.propensities[place][rows]
        usual = np.average((wanted * chances).sum(1), weights=mass * arrived)
        share += np.average((wanted * (chances * most < usual * wanted)).sum(1), weights=mass * arrived)
    staying = sparing * (models.staying[rows] if cohort.period[rows.start] < cohort.count - 1 else 1)
    usual = np.average(staying, weights=mass * treated)
    return float(min(share + np.average(staying * most < usual, weights=mass * treated), 1))


def _over(above: Array, chance: Array, least: float) -> Array:
    """Where nothing is above, the chance may be undefined."""
    return np.asarray(np.divide(above, chance.clip(least), out=np.zeros(len(above)), where=above > 0))


def _before_each(chances: Array) -> Array:
    """The product over all earlier periods."""
    return np.vstack([np.ones(chances.shape[1]), np.cumprod(chances[:-1], axis=0)])
