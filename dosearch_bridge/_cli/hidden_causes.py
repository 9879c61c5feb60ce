"""Bounds and sensitivity as JSON and as rows of `--table`."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from dosearch_bridge._bounds.result import Bounds
    from dosearch_bridge._estimation.results.sensitivity import Sensitivity


def bounds_table(bounds: Bounds) -> pd.DataFrame:
    figures = bounds.to_frame()
    names = [name for name in figures.index.names if name is not None]
    keys = figures.index.to_frame(index=False).astype(object)[names]
    # A variable that is called like one of the table's own columns has another name there.
    keys = keys.rename(columns={name: f"{name}_value" for name in ("quantity", *figures)})
    front = pd.DataFrame({"quantity": "bounds"}, keys.index)
    return pd.concat([front, keys, figures.reset_index(drop=True)], axis=1)


def bounds_json(bounds: Bounds) -> dict[str, Any]:
    document = {
        "treatment_value": bounds.treatment_value,
        "control_value": bounds.control_value,
        "confidence_level": bounds.confidence_level,
        "results": records(bounds_table(bounds)),
        "methods": bounds.methods,
        "notes": bounds.notes,
    }
    # A label from a Parquet file may be a date.
    return dict(json.loads(json.dumps(document, default=str)))


def sensitivity_table(found: Sensitivity) -> pd.DataFrame:
    places = found.to_frame().reset_index().assign(quantity="sensitivity")
    covariates = _covariates(found).assign(quantity="sensitivity benchmark")
    return pd.concat([places.astype(object), covariates.astype(object)], ignore_index=True)


def sensitivity_json(found: Sensitivity) -> dict[str, Any]:
    return {
        "covered": found.covered,
        "uncovered": found.uncovered,
        "exhaustive": found.exhaustive,
        "to_zero": found.to_zero if found.covered else None,
        "interval_to_zero": found.interval_to_zero if found.covered else None,
        "covariates": records(_covariates(found)),
    }


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def _covariates(found: Sensitivity) -> pd.DataFrame:
    """With the range of the effect under a hidden cause that is as strong as each."""
    frame = found.covariates.reset_index()
    ends = [found.bounds(*shares) for shares in frame[["outcome_share", "weight_share"]].to_numpy()]
    return frame.assign(bound_lower=[end[0] for end in ends], bound_upper=[end[1] for end in ends])
