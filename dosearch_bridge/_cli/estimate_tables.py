"""An effect with its further tables, bounds, and tests of the graph: as text, as JSON and for `--table`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from dosearch_bridge._cli.output import fields
from dosearch_bridge._estimation import Effect
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.text import assignment, table
from dosearch_bridge._files import write_text
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean
from dosearch_bridge.model.questions import is_odds_ratio, question_of

if TYPE_CHECKING:
    from dosearch_bridge._bounds.result import Bounds
    from dosearch_bridge._estimation.results.sensitivity import Sensitivity
    from dosearch_bridge._graph_testing.result import GraphTest

_COMPARED = ("treatment_value", "control_value", "confidence_level")
_DIAGNOSTICS = ("overlap", "balance", "learners")
_ODDS_RATIO = "odds ratio"


class EstimateTables:
    """Each further table has the columns of `Effect.to_frame()`, so that all fit in one file.

    `rules` has, for each arm of a policy, its rules as they were typed.
    """

    def __init__(
        self,
        effect: Effect,
        shown: Collection[str],
        reference: Mapping[str, object],
        rules: Mapping[str, list[str]],
    ) -> None:
        self._rules = rules
        self._effect, self._reference, self._results = effect, reference, effect.to_frame()
        self._diagnostics = effect.diagnostics if "diagnostics" in shown else None
        self.sensitivity = effect.sensitivity() if "sensitivity" in shown else None
        self._further: dict[str, pd.DataFrame] = {}
        control = effect.control_value
        question = question_of(effect.query)
        if is_odds_ratio(effect.query):
            effects = {_ODDS_RATIO: effect.odds_ratio}
        else:
            effects = {"difference": effect.difference} if control else {"mean": effect.means}
        if question is not None and question.decomposition:
            self._further["mediation"] = self._mediation()
        if "quantiles" in shown:
            quantiles = {"quantile": effect.quantiles}
            if control:
                quantiles["quantile difference"] = effect.quantiles.against(control)
            self._further["quantiles"] = self._stacked(quantiles)
            last = list(quantiles)[-1]
            effects[last] = quantiles[last]
        if reference:
            self._further["against"] = self._stacked(_against(effects, reference, control))
        if "curve" in shown:
            self._further["curve"] = self._curve()

    def as_text(self) -> str:
        titles = {
            "quantiles": "Quantiles",
            "against": f"Each against {assignment(self._reference)}",
            "curve": "Curve" + ". The band holds all of it at once" * bool(len(self._effect.draws)),
        }
        rules = [f"The {arm} rule: {'; '.join(texts)}" for arm, texts in self._rules.items()]
        parts = [
            "\n".join([*rules, str(self._effect)]),  # It shows the mediation itself.
            *(f"{titles[key]}\n{table(frame)}" for key, frame in self._further.items() if key in titles),
        ]
        if self._diagnostics is not None:
            parts.append(str(self._diagnostics))
        if self.sensitivity is not None:
            parts.append(f"Sensitivity\n{self.sensitivity}")
        return "\n\n".join(parts)

    def as_frame(self) -> pd.DataFrame:
        frames = [self._results, *self._further.values()]
        if self.sensitivity is not None:
            frames.append(_sensitivity_table(self.sensitivity))
        return pd.concat([frame.astype(object) for frame in frames])

    def as_json(self) -> dict[str, object]:
        effect = self._effect
        document = {
            **fields(effect, *_COMPARED),
            "draws": len(effect.draws),
            "results": records(self._results),
            "factors": records(effect.factors),
            "checks": records(effect.checks),
            **fields(effect, "notes", "method", "formula"),
        }
        document |= {key: records(frame) for key, frame in self._further.items()}
        if effect.routes:
            document |= {"routes": records(effect.routes.to_frame()), "agreement": effect.routes.p_value}
        if self._rules:
            document["rules"] = self._rules
        if self._diagnostics is not None:
            document["diagnostics"] = {key: records(getattr(self._diagnostics, key)) for key in _DIAGNOSTICS}
        if self.sensitivity is not None:
            document["sensitivity"] = _sensitivity_json(self.sensitivity)
        return document

    def _mediation(self) -> pd.DataFrame:
        effects = self._effect.mediation
        frame, kinds = self._rows("", effects), _levels(effects)[0]
        frame["quantity"] = frame.pop(kinds) + " effect"
        share = self._rows("proportion mediated", self._effect.proportion_mediated)
        return pd.concat([frame, share], ignore_index=True)

    def _curve(self) -> pd.DataFrame:
        curve = self._effect.curve
        frame = self._rows("curve", curve)
        lower, upper = (None, None) if curve.band is None else (end.to_numpy() for end in curve.band)
        return frame.assign(band_lower=lower, band_upper=upper)

    def _stacked(self, quantities: Mapping[str, Quantity]) -> pd.DataFrame:
        frames = [self._rows(*item) for item in quantities.items()]
        # The last has every column, in their order.
        return pd.concat(frames, ignore_index=True)[frames[-1].columns]

    def _rows(self, title: str, quantity: Quantity) -> pd.DataFrame:
        figures = quantity.to_frame()
        keys = figures.index.to_frame(index=False).astype(object)[_levels(quantity)]
        variables = self._effect.query.actions + self._effect.query.given
        # A variable that is called like one of the table's own columns has another name there.
        renamed = {name: f"{name}_value" for name in variables if name in ("quantity", "outcome", *figures)}
        keys = keys.rename(columns=renamed | ({"outcome_name": "outcome"} if "outcome" in variables else {}))
        outcomes = keys.pop("outcome") if "outcome" in keys else self._results["outcome"].iloc[0]
        front = pd.DataFrame({"quantity": title, "outcome": outcomes}, keys.index)
        return pd.concat([front, keys, figures.reset_index(drop=True)], axis=1)


def write_table(frame: pd.DataFrame, path: str) -> None:
    """Saves CSV in which no name or label runs as a spreadsheet formula."""

    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    rows = [[inert(value) for value in row] for row in frame.itertuples(index=False)]
    table = pd.DataFrame(rows, columns=[inert(name) for name in frame.columns], dtype=object)
    write_text(path, "\ufeff" + table.to_csv(index=False))


def records(frame: pd.DataFrame) -> list[dict[str, object]]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def tests_json(found: GraphTest) -> dict[str, object]:
    return {
        **fields(found, "rejected", "p_value", "tested", "significance_level"),
        "tests": records(found.to_frame()),
        "explanations": records(found.explanations),
        "notes": found.notes,
    }


def bounds_table(bounds: Bounds) -> pd.DataFrame:
    figures = bounds.to_frame()
    names = [name for name in figures.index.names if name is not None]
    keys = figures.index.to_frame(index=False).astype(object)[names]
    # A variable that is called like one of the table's own columns has another name there.
    keys = keys.rename(columns={name: f"{name}_value" for name in ("quantity", *figures)})
    front = pd.DataFrame({"quantity": "bounds"}, keys.index)
    return pd.concat([front, keys, figures.reset_index(drop=True)], axis=1)


def bounds_json(bounds: Bounds) -> dict[str, object]:
    results = records(bounds_table(bounds))
    return {**fields(bounds, *_COMPARED), "results": results, **fields(bounds, "methods", "notes")}


def _sensitivity_table(found: Sensitivity) -> pd.DataFrame:
    places = found.to_frame().reset_index().assign(quantity="sensitivity")
    covariates = _covariates(found).assign(quantity="sensitivity benchmark")
    return pd.concat([places.astype(object), covariates.astype(object)], ignore_index=True)


def _sensitivity_json(found: Sensitivity) -> dict[str, object]:
    return {
        **fields(found, "covered", "uncovered", "exhaustive"),
        "to_zero": found.to_zero if found.covered else None,
        "interval_to_zero": found.interval_to_zero if found.covered else None,
        "covariates": records(_covariates(found)),
    }


def _covariates(found: Sensitivity) -> pd.DataFrame:
    """With the range of the effect under a hidden cause that is as strong as each."""
    frame = found.covariates.reset_index()
    ends = [found.bounds(*shares) for shares in frame[["outcome_share", "weight_share"]].to_numpy()]
    return frame.assign(bound_lower=[end[0] for end in ends], bound_upper=[end[1] for end in ends])


def _against(
    effects: Mapping[str, Quantity], reference: Mapping[str, object], control: Mapping[str, object]
) -> dict[str, Quantity]:
    if treatments := [name for name in reference if name in control]:
        raise InputError(
            f"--against compares subgroups, and {treatments[0]} is a treatment. Give --control-value alone "
            "to set every level against one."
        )
    compared = {
        f"{title} against reference": quantity.against(reference, ratio=title == _ODDS_RATIO)
        for title, quantity in effects.items()
        if reference.keys() <= set(_levels(quantity))
    }
    if not compared:
        known = {name for quantity in effects.values() for name in _levels(quantity)}
        name = next((name for name in reference if name not in known), next(iter(reference)))
        cure = (
            "Add --show quantiles."
            if name == "quantile"
            else f"Make it a condition, as in P(Y|do(X),{name})."
        )
        raise InputError(
            f"--against names {name!r}, but no estimate is by it.{did_you_mean(name, known) or ' ' + cure}"
        )
    return compared


def _levels(quantity: Quantity) -> list[str]:
    return [name for name in quantity.to_frame().index.names if name is not None]
