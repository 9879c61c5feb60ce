"""Tests an independence by the generalised covariance measure (Shah and Peters, 2020).

If two variables are independent given some others, then so is what those others leave unexplained of each,
and the residuals have no covariance. The bias of this test is the product of the two regressions' errors.
A few features of each variable let it see curves, and a few subgroups effects that change sign.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dosearch_bridge._graph_testing.finding import CORRELATION, DIFFERENCE, FEWEST_UNITS, TestFinding
from dosearch_bridge._graph_testing.implications import ImpliedIndependence
from dosearch_bridge._graph_testing.neighbours import Neighbours
from dosearch_bridge._graph_testing.residuals import Residual, Residuals
from dosearch_bridge._graph_testing.sample import Sample
from dosearch_bridge._learners.threads import blas_alone
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.model.names import listed

# So many conditions split the rows into subgroups.
MOST_SPLITTING = 6
# Once so many failures have stood up to a refit the verdict is safe, and the quick fit serves for the rest.
ENOUGH_REFITTED = 8
# Where the conditions leave less than this of both variances, the rest is mostly the models' errors.
LEAST_UNEXPLAINED = 0.01


class Departure(NamedTuple):
    """One way in which an independence can fail: two residuals that covary in some rows."""

    own: Residual
    other: Residual
    rows: Array
    subgroup: str = ""


class Tester:
    """Tests independences, each of which fails at a p-value below `level`."""

    def __init__(self, level: float) -> None:
        self.level, self._refitted = level, 0

    def test(
        self, sample: Sample, claims: Sequence[ImpliedIndependence]
    ) -> Iterator[tuple[ImpliedIndependence, TestFinding]]:
        """Those with the same conditions and the same rows share one fit."""
        incomplete = sample.problem.missingness.incomplete
        groups: dict[object, list[ImpliedIndependence]] = {}
        for claim in claims:
            key = claim.given, claim.context, incomplete.intersection(claim.variables)
            groups.setdefault(key, []).append(claim)
        for group in groups.values():
            # Threads would change the last digits from run to run.
            with blas_alone():
                findings = self._test_group(sample, group)
            yield from zip(group, findings, strict=True)

    def _test_group(self, sample: Sample, claims: Sequence[ImpliedIndependence]) -> list[TestFinding]:
        first = claims[0]
        inside = sample.recording(first.variables, first.context)
        sides = [sample.is_first, ~sample.is_first][: len(first.positions)]
        if min(sample.sizes[inside & side].sum() for side in sides) < FEWEST_UNITS:
            remark = f"Fewer than {FEWEST_UNITS} units have these variables."
            return [TestFinding(remark=remark)] * len(claims)
        names = list(dict.fromkeys(name for claim in claims for name in (claim.name, claim.other)))
        residuals = Residuals(sample, names, first.given, inside)
        if len(sides) > 1 and residuals.overlapping(first.other) < FEWEST_UNITS / 2:
            return [TestFinding(remark=_without_overlap(residuals))] * len(claims)
        treatments = sample.problem.query.actions
        splitting = sorted(first.given, key=lambda name: name not in treatments)[:MOST_SPLITTING]
        subgroups = dict(pair for name in splitting for pair in sample.subgroups(name, inside).items())
        return [self._test(claim, residuals, subgroups) for claim in claims]

    def _test(
        self, claim: ImpliedIndependence, residuals: Residuals, subgroups: dict[str, Array]
    ) -> TestFinding:
        """A failure may only show that the quick fit was poor, so it must stand up to a better one."""
        was_refitted = False
        while True:
            departures = list(_departures(claim, residuals, subgroups))
            if not departures:
                remark = "A variable never varies here, or the conditions all but determine it."
                return TestFinding(remark=remark)
            strongest, finding = _strongest(departures, residuals)
            if not finding.p_value < self.level:
                return finding
            quick = [each for each in (strongest.own, strongest.other) if not each.is_final]
            if not quick or self._refitted >= ENOUGH_REFITTED:
                if residuals.neighbours:
                    finding = _strongest(departures, residuals, residuals.neighbours)[1]
                if was_refitted and finding.p_value < self.level:
                    self._refitted += 1
                return finding
            residuals.refit(quick[0])
            was_refitted = True


def _without_overlap(residuals: Residuals) -> str:
    if not residuals.recurring:
        return "The two sources have almost no rows with like conditions."
    return (
        f"Units with the same {listed(residuals.recurring)} are alike, as in a household or a clinic, and "
        "almost no such group is in both sources. If the groups were sampled, declare them as clusters."
    )


def _departures(
    claim: ImpliedIndependence, residuals: Residuals, subgroups: dict[str, Array]
) -> Iterator[Departure]:
    own, other = residuals.of[claim.name], residuals.of[claim.other]
    pairs = [(a, b) for a, b in itertools.product(own, other) if _is_testable(a, b, residuals)]
    for a, b in pairs:
        yield Departure(a, b, np.ones(len(residuals.mass), bool))
    for (a, b), (words, rows) in itertools.product(pairs[:1], subgroups.items()):
        if residuals.sizes[rows].sum() >= FEWEST_UNITS:
            yield Departure(a, b, rows, words)


def _is_testable(a: Residual, b: Residual, residuals: Residuals) -> bool:
    least, most = sorted((a.unexplained, b.unexplained))
    if residuals.by_strata:
        return least > 1e-12
    # A spread is hard to learn, and the errors of two would multiply.
    is_hard = a.feature.is_spread and b.feature.is_spread
    return not is_hard and least > LEAST_UNEXPLAINED**2 and most > LEAST_UNEXPLAINED


def _strongest(
    departures: Sequence[Departure], residuals: Residuals, neighbours: Neighbours | None = None
) -> tuple[Departure, TestFinding]:
    mass, sample = residuals.mass, residuals.sample
    products = np.column_stack([a.values * b.values * rows * mass for a, b, rows, _ in departures])
    observed, freedom = sample.variances(products, residuals.inside)
    # With few events the observed variance is often far too small.
    expected = [_variance_if_independent(each, residuals) for each in departures]
    errors = np.sqrt(np.maximum(observed, expected) * residuals.inflation) + 1e-300
    totals = products.sum(0)
    if neighbours is not None:
        # Neighbours are not quite alike, so as much again may have escaped them too.
        missed = [neighbours.shared_error(a.values, b.values, mass * rows) for a, b, rows, _ in departures]
        # So may what is left of a hard shape that both have, up to the product of the errors' sizes.
        left = [np.sqrt(a.error_left * b.error_left) * (mass @ rows) for a, b, rows, _ in departures]
        totals, errors = totals - missed, np.hypot(errors, np.maximum(np.abs(missed), left))
    place = int(np.argmax(np.abs(totals) / errors))
    departure = own, other, rows, subgroup = departures[place]
    weights = mass * rows
    own_squares, other_squares = weights @ own.values**2, weights @ other.values**2
    at = f", at {subgroup}" if subgroup else ""
    if len(sample.sources) > 1:
        scale = other_squares * np.sqrt(own_squares / weights.sum())
        first, second = _in_each_source(departure, weights)
        finding = TestFinding(DIFFERENCE, own.feature.words + at, in_first=first, in_second=second)
    else:
        scale = np.sqrt(own_squares * other_squares)
        finding = TestFinding(CORRELATION, f"{own.feature.title} with {other.feature.title}{at}")
    scale = scale or 1
    return departure, finding._replace(
        estimate=float(totals[place] / scale),
        standard_error=float(errors[place] / scale),
        freedom=freedom,
        tried=len(departures),
        units=float(residuals.sizes @ sample.is_sampled[residuals.inside]),
    )


def _variance_if_independent(departure: Departure, residuals: Residuals) -> float:
    weights = residuals.mass * departure.rows
    each_row = weights**2 / residuals.sizes
    for residual in (departure.own, departure.other):
        if residual.feature.is_share:
            chance = residual.fitted.clip(0, 1)
            each_row = each_row * chance * (1 - chance)
        else:
            each_row = each_row * np.average(residual.values**2, weights=weights)
    return float(each_row.sum())


def _in_each_source(departure: Departure, weights: Array) -> tuple[float, float]:
    """Overlap weights give both sources the same distribution of the conditions."""
    is_first, shown = departure.other.feature.shown, departure.own.feature.shown
    overlap = weights * np.abs(is_first - departure.other.fitted.clip(0, 1))
    with np.errstate(invalid="ignore"):
        first, second = (overlap[side] @ shown[side] / overlap[side].sum() for side in (is_first, ~is_first))
    return float(first), float(second)
