"""The estimator for continuous and mixed data: fit each factor, and integrate by Monte Carlo."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn import config_context

from dosearch_bridge._estimation.counting import thin_strata
from dosearch_bridge._estimation.integral import Integral
from dosearch_bridge._estimation.learners import Learner
from dosearch_bridge._estimation.plan import Conditional, Divide, Spread, Step, each_step, make_plan
from dosearch_bridge._estimation.points import Points, inverse_cdf
from dosearch_bridge._estimation.question import QUANTILES, Question
from dosearch_bridge._estimation.settings import Settings
from dosearch_bridge._estimation.strata import Strata
from dosearch_bridge._estimation.study import Study, Weights
from dosearch_bridge._tables.levels import symbol
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import PositivityError
from dosearch_bridge.model import AnyValue, Expression, Factor
from dosearch_bridge.model.names import listed, quote

# The formula holds at every value of a free variable, so a few central ones do.
FREE_QUANTILES = (0.3, 0.5, 0.7)
MOST_FREE_VALUES = 16


class Modelling:
    """Estimates each factor from its strata where its conditions are discrete, and else by a model."""

    default_draws = 200
    batch = 5

    def __init__(
        self,
        expression: Expression,
        study: Study,
        question: Question,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        self.study, self.question, self._samples = study, question, settings.samples
        self._plan = make_plan(expression, study, settings)
        self._steps = list(each_step(self._plan))
        self._fitters = {step.conditional: self._fitter(step, settings) for step in self._steps}
        # Where later weights depend on an outcome, the mean that it was drawn around is no longer its mean.
        self._reused = {slot for step in self._plan if not isinstance(step, Spread) for slot in _needs(step)}
        free = expression.variables if isinstance(expression, AnyValue) else ()
        names = [symbol(name, study.problem) for name in free]
        grid = itertools.islice(itertools.product(*map(self._free_values, names)), 10_000)
        combinations = [dict(zip(names, values, strict=True)) for values in grid]
        combinations = combinations[:: -(-len(combinations) // MOST_FREE_VALUES)]
        self._extrapolations: list[str] = []
        self._failures: dict[int, PositivityError] = {}
        # For each scenario, the starting points at which the formula is defined.
        self._starts: list[list[dict[str, Any]]] = []
        self.point = np.full((len(question.arms) * len(question.strata), question.features), np.nan)
        integral = self._integral(study.weights(), 0, rng, self._extrapolations)
        for position, scenario in enumerate(question.scenarios(study)):
            found = []
            for start in [scenario | combination for combination in combinations]:
                try:
                    found.append((start, self._features(integral, start)))
                except PositivityError as error:
                    self._failures.setdefault(position, error)
            self._starts.append([start for start, _ in found])
            if found:
                self.point[position] = np.mean([features for _, features in found], axis=0)

    def compute(self, weights: Weights, rng: np.random.Generator) -> Array:
        """The features, by draw and scenario; NaN where the formula is undefined."""
        results = np.full((len(next(iter(weights.values()))), *self.point.shape), np.nan)
        # The point estimate has been through these checks, which take longer than a small fit.
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for draw, result in enumerate(results):
                integral = self._integral(weights, draw, rng)
                for position, starts in enumerate(self._starts):
                    try:
                        if starts:
                            result[position] = np.mean([self._features(integral, s) for s in starts], axis=0)
                    except PositivityError:
                        continue
        return results

    def failure(self, scenario: int) -> PositivityError:
        """Why a scenario is undefined."""
        return self._failures[scenario]

    def cautions(self) -> Iterator[str]:
        # One sentence for each model and variable, at the first scenario that strays.
        yield from {
            text.partition(" runs from ")[0]: text for text in reversed(self._extrapolations)
        }.values()
        for conditional, fitter in self._fitters.items():
            if isinstance(fitter, Strata):
                fixed = dict(conditional.subset)
                yield from thin_strata(self.study, conditional.source, [*conditional.inputs, *fixed], fixed)
        for step in filter(self._is_density, self._steps):
            given = f" given {listed(step.conditional.inputs)}" if step.inputs else ""
            yield (
                f"The formula needs the density of {quote(step.conditional.targets[0])}{given}, which is "
                "taken to be normal, with a constant spread."
            )

    def method(self, factor: Factor) -> str:
        methods = []
        for step in self._steps:
            if step.factor == factor:
                fitter = self._fitters[step.conditional]
                kind = "rows" if step.action == "rows" else "counts"
                kind = fitter.method if isinstance(fitter, Learner) else kind
                methods.append(f"normal density by {kind}" if self._is_density(step) else kind)
        return ", ".join(dict.fromkeys(methods)) or "normalisation"

    def _is_density(self, step: Step) -> bool:
        return step.action == "weigh" and step.conditional.targets[0] in self.study.continuous

    def _fitter(self, step: Step, settings: Settings) -> Strata | Learner:
        conditional: Conditional = step.conditional
        name, continuous = conditional.targets[0], self.study.continuous
        model = settings.model(name, name in continuous) if conditional.inputs else None
        if step.action == "rows" or (model is None and continuous.isdisjoint((name, *conditional.inputs))):
            return Strata(conditional, self.study)
        return Learner(conditional, self.study, model)

    def _free_values(self, name: str) -> list[Any]:
        if name not in self.study.continuous:
            return list(range(len(self.study.levels.labels[name])))
        column = next(
            sample.columns[name] for sample in self.study.samples.values() if name in sample.columns
        )
        return list(np.nanquantile(column, FREE_QUANTILES))

    def _integral(
        self, weights: Weights, draw: int, rng: np.random.Generator, cautions: list[str] | None = None
    ) -> Integral:
        drawn = {source: rows[draw] for source, rows in weights.items()}
        return Integral(self.study, self._fitters, drawn, self._samples, rng, cautions)

    def _features(self, integral: Integral, start: dict[str, Any]) -> Array:
        points = integral.run(self._plan, {(name, 0): np.array([value]) for name, value in start.items()})
        total = points.weights.sum()
        if not 0 < total < np.inf:
            sources = " and ".join(self.study.titles.values())
            raise PositivityError(f"No row of {sources} has the values that the formula needs.")
        cells = np.zeros(len(points), np.intp)
        for name, labels in self.question.discrete.items():
            cells = cells * len(labels) + points.values[name, 0]
        shares = np.bincount(cells, points.weights, self.question.cells) / total
        return np.concatenate([shares, *[self._location(points, name) for name in self.question.continuous]])

    def _location(self, points: Points, name: str) -> Array:
        """The mean and the quantiles of a continuous outcome."""
        values = points.values[name, 0]
        means = values if (name, 0) in self._reused else points.means.get((name, 0), values)
        order = np.argsort(values)
        quantiles = values[order[inverse_cdf(points.weights[order], np.array(QUANTILES))]]
        return np.concatenate([[means @ points.weights / points.weights.sum()], quantiles])


def _needs(step: Step | Divide) -> tuple[tuple[str, int], ...]:
    return step.inputs + (step.targets if isinstance(step, Step) and step.action == "weigh" else ())
