"""The arguments of `Estimand.estimate` that say how to estimate, checked."""

from __future__ import annotations

import secrets
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from dosearch_bridge._estimation.parallel import Runner, read_seed
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import did_you_mean, listed
from dosearch_bridge.model.problem import binary_variables

COUNTS, DOUBLY_ROBUST, STANDARDIZATION = METHODS = ("counts", "doubly_robust", "standardization")
# A call without a seed draws one of these. They all deal the folds of seed 0, so that the draws vary from
# call to call, but the estimate does not.
DRAWN_SEEDS = range(9 * 10**9, 10**10)


@dataclass(frozen=True)
class Options:
    """`draws` is None for the method's own number. `fit_seed` deals the folds, and `draw_seed` the draws.

    Both follow from `seed`, the `random_state` that repeats the call.
    """

    method: str | None
    adjust: tuple[str, ...] | None
    continuous: frozenset[str] | None
    levels: Mapping[str, Iterable[Any]] | None
    regressor: Any
    classifier: Any
    models: Mapping[str, Any]
    samples: int
    draws: int | None
    confidence_level: float
    fit_seed: int
    draw_seed: int
    check: bool
    runner: Runner
    # As they were at the call. A worker would not inherit them.
    sklearn_settings: Mapping[str, Any]
    instrument: str | None = None
    seed: int = 0
    pool: bool = False

    def model(self, variable: str, is_continuous: bool) -> Any:
        """The user's model for a variable, or None."""
        return self.models.get(variable, self.regressor if is_continuous else self.classifier)

    def discrete(self, problem: Problem) -> frozenset[str]:
        """The variables that are labels whatever their columns look like: with `continuous=[]`, all."""
        return problem.variables if self.continuous == frozenset() else frozenset()

    @property
    def has_models(self) -> bool:
        return any(model is not None for model in (self.regressor, self.classifier, *self.models.values()))


def read_options(
    problem: Problem,
    *,
    method: Any = None,
    adjust: Any = None,
    continuous: Any = None,
    levels: Any = None,
    regressor: Any = None,
    classifier: Any = None,
    models: Any = None,
    samples: Any = 2000,
    bootstrap: Any = None,
    confidence_level: Any = 0.95,
    random_state: Any,
    check: bool = True,
    runner: Runner,
    instrument: Any = None,
    pool: Any = False,
) -> Options:
    if method is not None and (not isinstance(method, str) or method not in METHODS):
        hint = did_you_mean(str(method), METHODS)
        raise InputError(f"`method` must be one of {', '.join(METHODS)}, not {method!r}.{hint}")
    if continuous is not None:
        continuous = frozenset(_known(continuous, "continuous", problem))
        if both := continuous & binary_variables(problem).union(
            levels if isinstance(levels, Mapping) else ()
        ):
            raise InputError(f"{listed(both)} is binary or has `levels`, so it cannot be continuous.")
    if not isinstance(confidence_level, Real) or not 0 < float(confidence_level) < 1:
        raise InputError(
            f"`confidence_level` must be between 0 and 1, such as 0.95, not {confidence_level!r}."
        )
    if instrument is not None and not isinstance(instrument, str):
        raise InputError(f"`instrument` must be the name of one variable, not {instrument!r}.")
    seed = whole_seed(random_state)
    options = Options(
        method,
        None if adjust is None else tuple(dict.fromkeys(_known(adjust, "adjust", problem))),
        continuous,
        levels,
        regressor,
        classifier,
        _read_models(models, regressor, classifier, problem),
        _whole(samples, "samples", 100, 10**7),
        _read_draws(bootstrap),
        float(confidence_level),
        int(read_seed(0 if seed in DRAWN_SEEDS else seed).generate_state(2)[0]),
        int(read_seed(seed).generate_state(2)[1]),
        check,
        runner,
        sys.modules["sklearn"].get_config() if "sklearn" in sys.modules else {},
        instrument,
        seed,
        bool(pool),
    )
    _check_pooling(pool, options, problem)
    if method == COUNTS and options.has_models:
        raise InputError(
            "method='counts' fits no models, so it takes no `regressor`, `classifier` or `models`."
        )
    return options


def whole_seed(random_state: Any) -> int:
    """The whole number that stands for a seed, a generator or None, and gives the same results again."""
    seed: Any = secrets.choice(DRAWN_SEEDS) if random_state is None else read_seed(random_state).entropy
    return int(seed)


def _read_models(models: Any, regressor: Any, classifier: Any, problem: Problem) -> dict[str, Any]:
    if models is not None and not isinstance(models, Mapping):
        raise InputError(
            "`models` must map variables to scikit-learn models, as in {'Y': LinearRegression()}."
        )
    _known(models or {}, "models", problem)
    for model in (regressor, classifier, *(models or {}).values()):
        if model is not None and (isinstance(model, type) or not hasattr(model, "fit")):
            raise InputError(
                f"A model must be an object with `fit`, such as LinearRegression(), not {model!r}."
            )
    return dict(models or {})


def _read_draws(bootstrap: Any) -> int | None:
    if bootstrap is None or bootstrap is True:
        return None
    if bootstrap == 1:
        raise InputError("`bootstrap` must be 0, for no intervals, or at least 2.")
    return 0 if bootstrap == 0 else _whole(bootstrap, "bootstrap", 2, 10**6)


def _check_pooling(pool: Any, options: Options, problem: Problem) -> None:
    if pool not in (True, False):
        raise InputError(f"`pool` must be True or False, not {pool!r}.")
    obstacles = {
        "bootstrap=0, since the weights come from the draws": options.draws == 0,
        "method='counts'. Leave `method` out: discrete data are counted anyway": options.method == COUNTS,
        "an instrument, whose effect is that among its own compliers": options.instrument is not None,
        "OR(...), whose routes give no risks to combine": getattr(problem.query, "name", "") == "OR",
    }
    for obstacle, is_there in obstacles.items():
        if pool and is_there:
            raise InputError(f"`pool` does not go with {obstacle}.")


def _whole(value: Any, argument: str, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"`{argument}` must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def _known(given: Any, argument: str, problem: Problem) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        if not isinstance(name, str) or name not in problem.variables or name in problem.proxies:
            hint = did_you_mean(str(name), problem.variables - problem.proxies.keys())
            raise InputError(f"`{argument}` names {name!r}, which is no variable of the problem.{hint}")
    return names
