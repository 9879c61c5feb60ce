"""The caller's choices of variable kinds and models, checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import did_you_mean, listed
from dosearch_bridge.model.validation import binary_variables


@dataclass(frozen=True)
class Settings:
    """The arguments of `Estimand.estimate` that bear on how a factor is estimated."""

    continuous: frozenset[str] | None
    levels: Mapping[str, Iterable[Any]] | None
    regressor: Any
    classifier: Any
    models: Mapping[str, Any]
    samples: int

    def model(self, variable: str, continuous: bool) -> Any:
        """The caller's model for a variable, or None."""
        return self.models.get(variable, self.regressor if continuous else self.classifier)


def read_settings(
    problem: Problem, continuous: Any, levels: Any, regressor: Any, classifier: Any, models: Any, samples: Any
) -> Settings:
    if continuous is not None:
        several = isinstance(continuous, Iterable) and not isinstance(continuous, str)
        continuous = frozenset(_known(continuous if several else [continuous], "continuous", problem))
        listed_levels = levels if isinstance(levels, Mapping) else ()
        if both := continuous & binary_variables(problem).union(listed_levels):
            raise InputError(f"{listed(both)} is binary or has `levels`, so it cannot be continuous.")
    if models is not None and not isinstance(models, Mapping):
        raise InputError(
            "`models` must map variables to scikit-learn models, as in {'Y': LinearRegression()}."
        )
    models = dict(models or {})
    _known(models, "models", problem)
    for model in (regressor, classifier, *models.values()):
        if model is not None and (isinstance(model, type) or not hasattr(model, "fit")):
            raise InputError(
                f"A model must be an object with `fit`, such as LinearRegression(), not {model!r}."
            )
    return Settings(continuous, levels, regressor, classifier, models, whole(samples, "samples", 100, 10**7))


def whole(value: Any, argument: str, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"`{argument}` must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def _known(names: Iterable[Any], argument: str, problem: Problem) -> list[str]:
    names = list(names)
    for name in names:
        if not isinstance(name, str) or name not in problem.variables or name in problem.proxies:
            hint = did_you_mean(str(name), problem.variables - problem.proxies.keys())
            raise InputError(f"`{argument}` names {name!r}, which is no variable of the problem.{hint}")
    return names
