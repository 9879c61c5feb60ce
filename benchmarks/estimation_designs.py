"""Study designs with a known effect, for the simulation study.

Each world is a function from a size and an optional intervention to a DataFrame. The true effect
comes from intervening on it, so it owes nothing to any formula.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from dosearch_bridge import Estimand, dosearch

Rng = np.random.Generator


@dataclass(frozen=True, eq=False)
class Design:
    """`collect` makes the sources, of about `n` rows each, from the world."""

    world: Callable[..., pd.DataFrame]
    collect: Callable[[Callable[..., pd.DataFrame], int, Rng], list[Any]]
    data: list[str]
    graph: str
    special: dict[str, str] = field(default_factory=dict)

    def estimand(self) -> Estimand:
        return dosearch(self.data, "P(Y|do(X))", self.graph, **self.special)

    def sources(self, n: int, rng: Rng) -> list[Any]:
        return self.collect(self.world, n, rng)

    @cache  # noqa: B019
    def truth(self, n: int = 4_000_000) -> float:
        """Both arms share their random numbers, which leaves an error of about 0.0003."""
        treated, control = (self.world(n, np.random.default_rng(0), x=x).Y.mean() for x in (1, 0))
        return float(treated - control)


def coin(p: Any, n: int, rng: Rng) -> Any:
    return (rng.random(n) < p).astype(int)


def unless_set(natural: Any, x: Any) -> Any:
    return natural if x is None else np.broadcast_to(x, natural.shape)


def back_door(n, rng, x=None):
    Z = rng.integers(3, size=n)
    X = unless_set(coin(0.2 + 0.25 * Z, n, rng), x)
    return pd.DataFrame({"Z": Z, "X": X, "Y": coin(0.1 + 0.1 * X + 0.2 * Z + 0.1 * X * Z, n, rng)})


def front_door(n, rng, x=None):
    U = coin(0.5, n, rng)
    X = unless_set(coin(0.2 + 0.5 * U, n, rng), x)
    M = coin(0.2 + 0.5 * X, n, rng)
    return pd.DataFrame({"X": X, "M": M, "Y": coin(0.1 + 0.4 * M + 0.4 * U, n, rng)})


def napkin(n, rng, x=None):
    U, V = coin(0.5, n, rng), coin(0.5, n, rng)
    W = coin(0.1 + 0.4 * U + 0.4 * V, n, rng)
    Z = coin(0.3 + 0.4 * W, n, rng)
    X = unless_set(coin(0.15 + 0.3 * Z + 0.4 * U, n, rng), x)
    return pd.DataFrame({"W": W, "Z": Z, "X": X, "Y": coin(0.1 + 0.3 * X + 0.5 * V, n, rng)})


def salt(n, rng, x=None):
    E, A = coin(0.4, n, rng), coin(0.5, n, rng)
    X = unless_set(coin(0.2 + 0.3 * E + 0.3 * A, n, rng), x)
    B = coin(0.2 + 0.3 * X + 0.3 * A, n, rng)
    return pd.DataFrame(
        {"E": E, "A": A, "X": X, "B": B, "Y": coin(0.1 + 0.2 * X + 0.3 * B + 0.3 * E, n, rng)}
    )


def two_places(n, rng, x=None, abroad=False):
    Z, U = coin(0.3 if abroad else 0.7, n, rng), coin(0.5, n, rng)
    X = unless_set(coin(0.2 + 0.6 * U, n, rng), x)
    Y = coin(0.1 + 0.1 * X + 0.4 * X * Z + 0.3 * U, n, rng)
    return pd.DataFrame({"Z": Z, "X": X, "Y": Y, "S": coin(0.8 - 0.4 * Z, n, rng)})


def simple_confounding(n, rng, x=None):
    Z = coin(0.5, n, rng)
    X = unless_set(coin(0.3 + 0.3 * Z, n, rng), x)
    return pd.DataFrame({"Z": Z, "X": X, "Y": coin(0.1 + 0.25 * X + 0.2 * Z, n, rng)})


def linear_back_door(n, rng, x=None):
    Z = rng.normal(size=n)
    X = unless_set(coin(expit(Z), n, rng), x)
    return pd.DataFrame({"Z": Z, "X": X, "Y": X + 2 * Z + 0.5 * X * Z + rng.normal(size=n)})


def linear_front_door(n, rng, x=None):
    U = rng.normal(size=n)
    X = unless_set(U + rng.normal(size=n), x)
    M = 0.8 * X + rng.normal(size=n)
    return pd.DataFrame({"X": X, "M": M, "Y": 1.5 * M + 2 * U + rng.normal(size=n)})


def linear_salt(n, rng, x=None):
    E, A = rng.normal(size=(2, n))
    X = unless_set(0.6 * E + 0.6 * A + rng.normal(size=n), x)
    B = 0.5 * X + A + rng.normal(size=n)
    return pd.DataFrame({"E": E, "A": A, "X": X, "B": B, "Y": 0.4 * X + B + E + rng.normal(size=n)})


def linear_two_places(n, rng, x=None, abroad=False):
    Z, U = rng.normal(0 if abroad else 0.7, size=n), rng.normal(size=n)
    X = unless_set(coin(expit(U), n, rng), x)
    Y = X + Z + X * Z + U + rng.normal(size=n)
    return pd.DataFrame({"Z": Z, "X": X, "Y": Y, "S": coin(expit(1 - 0.5 * Z), n, rng)})


def cohort(world, n, rng):
    return [world(n, rng)]


def registry_and_survey(world, n, rng):
    return [world(n, rng)[["Y", "B", "E", "X"]], world(n, rng)[["A", "B", "X"]]]


def selected_trial_abroad(world, n, rng):
    trial = world(2 * n, rng, x=np.arange(2 * n) % 2, abroad=True)
    return [trial[trial.S == 1].head(n)[["Z", "X", "Y"]], world(n, rng)[["Z"]]]


def sampled_by(name, world, n, rng):
    return world(8 * n, rng).groupby(name).head(n // 2)


def case_control(world, n, rng):
    return [sampled_by("Y", world, n, rng), world(n, rng)[["Y"]]]


def case_control_and_cohort(world, n, rng):
    return [sampled_by("Y", world, n, rng), sampled_by("X", world, n, rng)[["X", "Y"]]]


def missing_at_random(world, n, rng):
    frame = world(n, rng)
    return [frame.assign(Z=frame.Z.where(rng.random(n) < 0.9 - 0.4 * frame.Y - 0.1 * frame.X))]


CONFOUNDED = "Z -> X; Z -> Y; X -> Y"
BACK_DOOR = (cohort, ["P(X,Y,Z)"], CONFOUNDED)
FRONT_DOOR = (cohort, ["P(X,M,Y)"], "X -> M; M -> Y; X <-> Y")
SALT = (
    registry_and_survey,
    ["P(Y,B,E,X)", "P(A,B,X)"],
    "E -> X; E -> Y; A -> B; A -> X; X -> B; X -> Y; B -> Y",
)
TRANSPORT = (
    selected_trial_abroad,
    ["P(Y,Z|do(X),T,S)", "P(Z)"],
    "T -> Z; Z -> Y; Z -> S; X -> Y; X <-> Y",
    {"transportability": "T", "selection_bias": "S"},
)
DESIGNS = {
    "back-door": Design(back_door, *BACK_DOOR),
    "front-door": Design(front_door, *FRONT_DOOR),
    "napkin": Design(napkin, cohort, ["P(W,Z,X,Y)"], "W -> Z; Z -> X; X -> Y; W <-> X; W <-> Y"),
    "registry and survey": Design(salt, *SALT),
    "transport with selection": Design(two_places, *TRANSPORT),
    "case-control": Design(simple_confounding, case_control, ["P(X,Z|Y)", "P(Y)"], CONFOUNDED),
    "case-control and cohort": Design(
        simple_confounding, case_control_and_cohort, ["P(X,Z|Y)", "P(Y|X)"], CONFOUNDED
    ),
    "missing at random": Design(
        back_door,
        missing_at_random,
        ["P(X,Y,Z*,R)"],
        f"{CONFOUNDED}; X -> R; Y -> R",
        {"missing_data": "R : Z"},
    ),
    "continuous back-door": Design(linear_back_door, *BACK_DOOR),
    "continuous front-door": Design(linear_front_door, *FRONT_DOOR),
    "continuous registry and survey": Design(linear_salt, *SALT),
    "continuous transport with selection": Design(linear_two_places, *TRANSPORT),
}
