"""An effect with its further tables, bounds, and tests of the graph: as text, as JSON and for `--table`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from dosearch_bridge._cli.inputs import chosen
from dosearch_bridge._cli.output import Section, fields
from dosearch_bridge._estimation import Effect
from dosearch_bridge._estimation.results.quantity import Quantity
from dosearch_bridge._estimation.results.text import assignment, table
from dosearch_bridge._files import write_text
from dosearch_bridge.errors import InputError
from dosearch_bridge.model.names import did_you_mean
from dosearch_bridge.model.questions import is_odds_ratio, question_of
from dosearch_bridge.model.time.variables import TIME

if TYPE_CHECKING:
    from dosearch_bridge._bounds.result import Bounds
    from dosearch_bridge._estimation.results.sensitivity import Sensitivity
    from dosearch_bridge._graph_testing.result import GraphTest

_COMPARED = ("treatment_value", "control_value", "confidence_level")
_DIAGNOSTICS = ("overlap", "balance", "learners")
_DIAGNOSTICS_OVER_TIME = ("periods", "natural_course")
_ODDS_RATIO = "odds ratio"


def describe_effect(
    effect: Effect,
    options: Namespace,
    reference: Mapping[str, object],
    rules: Mapping[str, list[str]],
    sensitivity: Sensitivity | None,
) -> tuple[Section, list[pd.DataFrame]]:
    """What is printed, and the tables of `--table`. `rules` has each arm's rules as they were typed."""
    texts = ["".join(f"The {arm} rule: {'; '.join(rules[arm])}\n" for arm in rules) + str(effect)]
    frames, shown = [effect.to_frame()], options.show or ()
    document = {
        **fields(effect, *_COMPARED),
        "draws": len(effect.draws),
        "results": records(frames[0]),
        "factors": records(effect.factors),
        "checks": records(effect.checks),
        **fields(effect, "notes", "method", "formula"),
        **chosen(options, "instrument"),
    }
    for key, title, frame in _further_tables(effect, frames[0]["outcome"].iloc[0], shown, reference):
        frames.append(frame)
        document[key] = records(frame)
        if title:
            texts.append(f"{title}\n{table(frame)}")
    if effect.routes:
        document |= {"routes": records(effect.routes.to_frame()), "agreement": effect.routes.p_value}
        document |= {"spread": effect.routes.spread, "leave_one_out": records(effect.routes.leave_one_out())}
        without = effect.routes._at_horizon(effect.routes.leave_one_out())
        texts += [f"Without each route\n{table(without)}"] * bool(without["estimate"].notna().any())
    if rules:
        document["rules"] = rules
    if "diagnostics" in shown:
        texts.append(str(diagnostics := effect.diagnostics))
        over_time = _DIAGNOSTICS_OVER_TIME if effect._findings.timeline else ()
        document["diagnostics"] = {
            key: records(getattr(diagnostics, key)) for key in _DIAGNOSTICS + over_time
        }
        frames += [getattr(diagnostics, key).assign(quantity=key.replace("_", " ")) for key in over_time]
    if "departure" in shown:
        texts.append(str(departure := effect.departure()))
        frames.append(by_size := departure.to_frame().reset_index().assign(quantity="departure"))
        tables = {"estimates": records(by_size), "tests": records(departure.tests)}
        document["departure"] = {"meaning": departure.meaning, **tables}
    if sensitivity is not None:
        texts.append(f"Sensitivity\n{sensitivity}")
        covariates = _covariates(sensitivity)
        frames.append(sensitivity.to_frame().reset_index().assign(quantity="sensitivity"))
        frames.append(covariates.assign(quantity="sensitivity benchmark"))
        document["sensitivity"] = {
            **fields(sensitivity, "covered", "uncovered", "exhaustive", "e_value", "interval_e_value"),
            "to_zero": sensitivity.to_zero if sensitivity.covered else None,
            "interval_to_zero": sensitivity.interval_to_zero if sensitivity.covered else None,
            "covariates": records(covariates),
        }
    return Section("\n\n".join(texts), document), frames


def _further_tables(
    effect: Effect, outcome: str, shown: Collection[str], reference: Mapping[str, object]
) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each with its key and title. They have the columns of `Effect.to_frame()`, so all fit in one file."""
    variables, control = effect.query.actions + effect.query.given, effect.control_value

    def rows(title: str, quantity: Quantity) -> pd.DataFrame:
        frame = _flat(title, quantity.to_frame())
        if "outcome" in variables:
            frame = frame.rename(columns={"outcome": "outcome_value", "outcome_name": "outcome"})
        frame.insert(1, "outcome", frame.pop("outcome") if "outcome" in frame else outcome)
        return frame

    def stacked(quantities: Mapping[str, Quantity]) -> pd.DataFrame:
        frames = [rows(*item) for item in quantities.items()]
        return pd.concat(frames, ignore_index=True)[frames[-1].columns]  # The last has every column.

    if is_odds_ratio(effect.query):
        effects = {_ODDS_RATIO: effect.odds_ratio}
    else:
        effects = {"difference": effect.difference} if control else {"mean": effect.means}
    if (question := question_of(effect.query)) and question.decomposition:
        parts = rows("", mediation := effect.mediation)
        parts["quantity"] = parts.pop(_levels(mediation)[0]) + " effect"
        share = rows("proportion mediated", effect.proportion_mediated)
        yield "mediation", "", pd.concat([parts, share], ignore_index=True)  # The effect's text has it.
    if (timeline := effect._findings.timeline) and timeline.is_event:
        summaries = [rows("restricted mean", effect.restricted_mean)]
        if control:
            summaries.append(rows("restricted mean difference", effect.restricted_mean_difference))
            summaries.append(rows("hazard ratio", effect.hazard_ratio))
        whole = pd.concat(summaries, ignore_index=True)
        whole[TIME] = timeline.times[-1]
        yield "over_time", "", whole  # The effect's text has it.
    if "quantiles" in shown:
        quantiles = {"quantile": effect.quantiles}
        if control:
            quantiles["quantile difference"] = effect.quantiles.against(control)
        yield "quantiles", "Quantiles", stacked(quantiles)
        effects.update([quantiles.popitem()])
    if reference:
        yield (
            "against",
            f"Each against {assignment(reference)}",
            stacked(_against(effects, reference, control)),
        )
    if "curve" in shown:
        curve = effect.curve
        lower, upper = (None, None) if curve.band is None else (end.to_numpy() for end in curve.band)
        title = "Curve. The band holds all of it at once" if len(effect.draws) else "Curve"
        yield "curve", title, rows("curve", curve).assign(band_lower=lower, band_upper=upper)


def _flat(title: str, figures: pd.DataFrame) -> pd.DataFrame:
    """With the index as columns. A variable that is called like one of the others gets another name."""
    keys = figures.index.to_frame(index=False).astype(object)[list(filter(None, figures.index.names))]
    keys = keys.rename(columns={name: f"{name}_value" for name in ("quantity", *figures)})
    keys.insert(0, "quantity", title)
    return keys.join(figures.reset_index(drop=True))


def write_table(frames: list[pd.DataFrame], path: str) -> None:
    """Saves CSV in which no name or label runs as a spreadsheet formula."""

    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    frame = pd.concat([part.astype(object) for part in frames])
    rows = [[inert(value) for value in row] for row in frame.itertuples(index=False)]
    table = pd.DataFrame(rows, columns=[inert(name) for name in frame.columns], dtype=object)
    write_text(path, "\ufeff" + table.to_csv(index=False))


def records(frame: pd.DataFrame) -> list[dict[str, object]]:
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def describe_tests(found: GraphTest) -> Section:
    document = {
        **fields(found, "rejected", "p_value", "tested", "significance_level"),
        "tests": records(found.to_frame()),
        "explanations": records(found.explanations),
        "notes": found.notes,
    }
    return Section(found._summary(), document)


def describe_bounds(bounds: Bounds) -> tuple[Section, list[pd.DataFrame]]:
    frame = _flat("bounds", bounds.to_frame())
    document = {**fields(bounds, *_COMPARED), "results": records(frame), **fields(bounds, "methods", "notes")}
    return Section(str(bounds), document), [frame]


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
