"""The arguments of `Estimand.estimate` that say how to estimate, checked."""

from __future__ import annotations

import secrets
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from dosearch_bridge._estimation.parallel import Runner, read_seed
from dosearch_bridge._messages import Either, Message
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Problem
from dosearch_bridge.model.names import did_you_mean, listed
from dosearch_bridge.model.problem import binary_variables
from dosearch_bridge.model.questions import is_odds_ratio
from dosearch_bridge.model.time.variables import in_period

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

COUNTS, DOUBLY_ROBUST, STANDARDIZATION = METHODS = ("counts", "doubly_robust", "standardization")
BY_COUNTS = Either("method='counts'", "--method counts")
# A call without a seed draws one of these. They all deal the folds of seed 0, so that the draws vary from
# call to call, but the estimate does not.
DRAWN_SEEDS = range(9 * 10**9, 10**10)
# A report lists these arguments where they differ from their defaults.
DEFAULTS = dict.fromkeys(("method", "adjust", "bootstrap", "instrument")) | {
    "pool": False,
    "confidence_level": 0.95,
    "samples": 2000,
    "check": True,
}


@dataclass(frozen=True)
class Options:
    """`draws` is None for the method's own number. `fit_seed` deals the folds, and `draw_seed` the draws.

    Both follow from `seed`, the `random_state` that repeats the call.
    """

    method: str | None
    adjust: tuple[str, ...] | None
    continuous: frozenset[str] | None
    levels: Mapping[str, Iterable[object]] | None
    regressor: BaseEstimator | None
    classifier: BaseEstimator | None
    models: Mapping[str, BaseEstimator]
    samples: int
    draws: int | None
    confidence_level: float
    fit_seed: int
    draw_seed: int
    check: bool
    runner: Runner
    # As they were at the call. A worker would not inherit them.
    sklearn_settings: Mapping[str, object]
    instrument: str | None
    seed: int
    pool: bool

    def model(self, variable: str, is_continuous: bool) -> BaseEstimator | None:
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
    method: str | None = None,
    adjust: str | Iterable[str] | None = None,
    continuous: str | Iterable[str] | None = None,
    levels: Mapping[str, Iterable[object]] | None = None,
    regressor: BaseEstimator | None = None,
    classifier: BaseEstimator | None = None,
    models: Mapping[str, BaseEstimator] | None = None,
    samples: int = 2000,
    bootstrap: int | None = None,
    confidence_level: float = 0.95,
    random_state: object,
    check: bool = True,
    runner: Runner,
    instrument: str | None = None,
    pool: bool = False,
) -> Options:
    if method is not None and (not isinstance(method, str) or method not in METHODS):
        text = "{option.method} must be one of {methods}, not {given!r}.{hint}"
        hint = did_you_mean(str(method), METHODS)
        raise InputError(Message(text, methods=", ".join(METHODS), given=method, hint=hint))
    if problem.follow_up is not None:
        continuous, adjust = (None if v is None else _with_time(v, problem) for v in (continuous, adjust))
        levels, models = (_keys_with_time(v, problem) for v in (levels, models))
    numbers = (
        None if continuous is None else frozenset(_known(continuous, Message("{option.continuous}"), problem))
    )
    labelled = binary_variables(problem).union(levels if isinstance(levels, Mapping) else ())
    if both := labelled.intersection(numbers or ()):
        raise InputError(f"{listed(both)} is binary or has `levels`, so it cannot be continuous.")
    if not isinstance(confidence_level, Real) or not 0 < float(confidence_level) < 1:
        text = "{option.confidence_level} must be between 0 and 1, such as 0.95, not {given!r}."
        raise InputError(Message(text, given=confidence_level))
    if instrument is not None and not isinstance(instrument, str):
        raise InputError(f"`instrument` must be the name of one variable, not {instrument!r}.")
    if pool not in (True, False):
        raise InputError(f"`pool` must be True or False, not {pool!r}.")
    seed = whole_seed(random_state)
    options = Options(
        method=method,
        adjust=None if adjust is None else _known(adjust, Message("{option.adjust}"), problem),
        continuous=numbers,
        levels=levels,
        regressor=regressor,
        classifier=classifier,
        models=_read_models(models, regressor, classifier, problem),
        samples=_whole(samples, "`samples`", 100, 10**7),
        draws=_read_draws(bootstrap),
        confidence_level=float(confidence_level),
        seed=seed,
        fit_seed=int(read_seed(0 if seed in DRAWN_SEEDS else seed).generate_state(2)[0]),
        draw_seed=int(read_seed(seed).generate_state(2)[1]),
        check=check,
        runner=runner,
        sklearn_settings=sys.modules["sklearn"].get_config() if "sklearn" in sys.modules else {},
        instrument=instrument,
        pool=bool(pool),
    )
    if pool:
        _check_pooling(options, problem)
    if method == COUNTS and options.has_models:
        raise InputError(
            "method='counts' fits no models, so it takes no `regressor`, `classifier` or `models`."
        )
    return options


def whole_seed(random_state: object) -> int:
    """The whole number that stands for a seed, a generator or None, and gives the same results again."""
    if random_state is None:
        return secrets.choice(DRAWN_SEEDS)
    seed = read_seed(random_state).entropy
    assert isinstance(seed, int)
    return seed


def _with_time(given: object, problem: Problem) -> list[Any]:
    """A variable with time may go by the name of its column."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [in_period(v) if isinstance(v, str) and in_period(v) in problem.variables else v for v in names]


def _keys_with_time(given: Any, problem: Problem) -> Any:
    if not isinstance(given, Mapping):
        return given
    return dict(zip(_with_time(given, problem), given.values(), strict=True))


def _read_models(
    models: object, regressor: object, classifier: object, problem: Problem
) -> dict[str, BaseEstimator]:
    if models is not None and not isinstance(models, Mapping):
        raise InputError(
            "`models` must map variables to scikit-learn models, as in {'Y': LinearRegression()}."
        )
    _known(models or {}, "`models`", problem)
    for model in (regressor, classifier, *(models or {}).values()):
        if model is not None and (isinstance(model, type) or not hasattr(model, "fit")):
            raise InputError(
                f"A model must be an object with `fit`, such as LinearRegression(), not {model!r}."
            )
    return dict(models or {})


def _read_draws(bootstrap: object) -> int | None:
    if bootstrap is None or bootstrap is True:
        return None
    if bootstrap == 1:
        raise InputError(Message("{option.bootstrap} must be 0, for no intervals, or at least 2."))
    return 0 if bootstrap == 0 else _whole(bootstrap, Message("{option.bootstrap}"), 2, 10**6)


def _check_pooling(options: Options, problem: Problem) -> None:
    obstacles = {
        "{no_draws}, since the weights come from the draws": options.draws == 0,
        "{counts}. Leave {option.method} out: discrete data are counted anyway": options.method == COUNTS,
        "an instrument, whose effect is that among its own compliers": options.instrument is not None,
        "OR(...), whose routes give no risks to combine": is_odds_ratio(problem.query),
    }
    for obstacle, is_there in obstacles.items():
        if is_there:
            no_draws = Either("bootstrap=0", "--bootstrap 0")
            text = "{option.pool} does not go with " + obstacle + "."
            raise InputError(Message(text, no_draws=no_draws, counts=BY_COUNTS))


def _whole(value: object, argument: str, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        text = "{argument} must be a whole number from {least:,} to {most:,}, not {given!r}."
        raise InputError(Message(text, argument=argument, least=least, most=most, given=value))
    return int(value)


def _known(given: object, argument: str, problem: Problem) -> tuple[str, ...]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    variables = problem.variables - problem.proxies.keys()
    for name in names:
        if not isinstance(name, str) or name not in variables:
            text = "{argument} names {name!r}, which is no variable of the problem.{hint}"
            raise InputError(
                Message(text, argument=argument, name=name, hint=did_you_mean(str(name), variables))
            )
    return tuple(dict.fromkeys(map(str, names)))
