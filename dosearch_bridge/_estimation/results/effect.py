"""What an estimation found."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dosearch_bridge._estimation.contrasts import (
    CONTRASTS,
    IDENTITY,
    LOG,
    LOGIT,
    RISK_DIFFERENCE,
    USUAL,
    Contrast,
)
from dosearch_bridge._estimation.estimate import Estimate, side_by_side
from dosearch_bridge._estimation.results import plots
from dosearch_bridge._estimation.results.departure import Departure
from dosearch_bridge._estimation.results.diagnostics import Diagnostics
from dosearch_bridge._estimation.results.findings import Findings
from dosearch_bridge._estimation.results.heterogeneity import Heterogeneity
from dosearch_bridge._estimation.results.models import FittedModel
from dosearch_bridge._estimation.results.origin import Origin
from dosearch_bridge._estimation.results.quantity import Axis, Quantity
from dosearch_bridge._estimation.results.routes import Routes
from dosearch_bridge._estimation.results.sensitivity import Sensitivity
from dosearch_bridge._estimation.results.text import assignment, table
from dosearch_bridge._estimation.results.timeline import (
    Timeline,
    evenly_spread,
    hazard_ratio,
    restricted_mean,
)
from dosearch_bridge._estimation.target import QUANTILES, Response, Target
from dosearch_bridge._files import FilePath
from dosearch_bridge._messages import Either, Message
from dosearch_bridge._pickling.state import State, from_state, stable_pickle, state_of
from dosearch_bridge._rendering.pointers import source_key
from dosearch_bridge._tables import to_factor
from dosearch_bridge._tables.tensor import Array
from dosearch_bridge.errors import EstimationError, InputError
from dosearch_bridge.model import Counterfactual, Distribution
from dosearch_bridge.model.time.variables import TIME

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pgmpy.factors.discrete import DiscreteFactor


@stable_pickle("dosearch_bridge")
class Effect:
    """The result of `Estimand.estimate`.

    `value`, `interval`, `standard_error`, `p_value` and `draws` describe the difference in the mean
    outcome between treatment and control or, where nothing is compared, the mean. Each is a float, or a
    Series if there are conditions or several outcomes. For `OR(...)` they describe the odds ratio.
    `means`, `difference`, `risk_ratio`, `odds_ratio`,
    `distribution`, `quantiles` and `curve` have those five attributes too, and `band`, `against()` and
    `to_frame()`.

    Attributes
    ----------
    query, confidence_level
        As they were asked for.
    treatment_value, control_value
        The value of each treatment in the two arms that are compared. Where every arm is set against the
        control, `treatment_value` is empty.
    method, formula
        The estimator, and the formula that it estimated.
    factors
        A DataFrame of the formula's factors, each with its source, the `n` units that it used, its method,
        and the units left out for `missing` values.
    checks
        A DataFrame of the quantities that two sources share, with a test of their agreement.
    routes
        With `pool=True`, each route's own `Effect`, their estimates side by side, and a test of agreement.
    notes
        Thin strata, disagreements and assumptions that the reader should know of.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> table = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [80, 20, 60, 40]})
    >>> effect = dosearch([Source(table, counts="n")], "P(Y|do(X))", "X -> Y").estimate(random_state=0)
    >>> round(effect.value, 2), effect.method
    (0.2, 'counts')
    >>> effect.to_frame()["quantity"].tolist()
    ['mean', 'mean', 'difference', 'risk ratio', 'odds ratio']
    """

    def __init__(
        self,
        query: Distribution | Counterfactual,
        confidence_level: float,
        method: str,
        formula: str,
        factors: pd.DataFrame,
        findings: Findings,
    ) -> None:
        self.query, self.confidence_level, self.method = query, confidence_level, method
        self.formula, self.factors, self._findings = formula, factors, findings
        # The procedure and the estimand fill these in.
        self.checks, self.routes, self._origin = pd.DataFrame(), Routes(), Origin()
        self.notes: tuple[str, ...] = ()
        target = self._target = findings.target
        # The arms of an odds ratio also hold the value that each is compared with.
        names = target.treatments if target.has_means else target.treatments[:1]
        arms = [dict(zip(names, target.arms[place], strict=False)) for place in target.compared]
        self.treatment_value = arms[0] if len(arms) == 2 else {}
        self.control_value = arms[-1] if arms else {}

    @property
    def value(self) -> Any:
        """The estimate."""
        return self._main.value

    @property
    def interval(self) -> Any:
        """The lower and the upper end of the confidence interval, or None without draws."""
        return self._main.interval

    @property
    def standard_error(self) -> Any:
        """The standard deviation of the draws, or None without any."""
        return self._main.standard_error

    @property
    def p_value(self) -> Any:
        """Two-sided, against no effect; None without draws or a comparison."""
        return self._main.p_value

    @property
    def draws(self) -> Array:
        """`value` in each draw."""
        return self._main.draws

    @property
    def means(self) -> Quantity:
        """The mean or risk of each outcome, at each value of the treatments and conditions."""
        return self._means(self._target, self._estimate)

    @property
    def difference(self) -> Quantity:
        """The mean under treatment minus that under control; for a binary outcome, the risk difference."""
        if self._target.contrast == "only difference":
            return self._main
        return self._contrast(CONTRASTS["difference"], self._target, self._estimate)

    @property
    def risk_ratio(self) -> Quantity:
        """The risk under treatment over that under control."""
        return self._contrast(CONTRASTS["risk ratio"], self._target, self._estimate)

    @property
    def odds_ratio(self) -> Quantity:
        """The odds under treatment over those under control."""
        if self._target.contrast == "cross-product ratio":
            return self._main
        return self._contrast(CONTRASTS["odds ratio"], self._target, self._estimate)

    @property
    def mediation(self) -> Quantity:
        """For `NDE`, `NIE`, `IDE` or `IIE`: the direct effect, the indirect effect and their total."""
        effects = self._decomposition()
        first = [self._unused("effect")], [(name,) for name in effects]
        every = side_by_side([effect[None] for effect in effects.values()], axis=0)
        return Quantity(every, [first, *self._by_stratum()], self.confidence_level, 0)

    @property
    def proportion_mediated(self) -> Quantity:
        """The indirect effect over the total. Its interval is infinite if that of the total holds 0."""
        effects = self._decomposition()
        return Quantity(effects["indirect"].over(effects["total"]), self._by_stratum(), self.confidence_level)

    @property
    def distribution(self) -> Quantity:
        """The joint distribution of the discrete outcomes, at each value of the treatments and conditions."""
        target = self._target
        self._require_levels()
        if target.responses[-1].is_uptake:
            raise EstimationError(
                "The instrument's two effects were estimated side by side, and not together."
            )
        if not target.discrete and not target.continuous:
            raise EstimationError("Only the probability of one value of the outcome was estimated.")
        if not target.discrete:
            raise EstimationError(
                "The outcome is continuous: its distribution is given by `quantiles`. To take its values as "
                "labels, list them in `levels`, or give the column a categorical dtype."
            )
        found = self._findings.distribution
        cells = list(target.discrete), list(itertools.product(*target.discrete.values()))
        return self._by_scenario(target, found, cells, LOGIT)

    @property
    def quantiles(self) -> Quantity:
        """The 5, 25, 50, 75 and 95% points of each continuous outcome."""
        self._require_levels()
        if self._findings.timeline is not None:
            raise EstimationError("An effect over time has no quantiles.")
        if not self._target.continuous:
            raise EstimationError("No outcome is continuous: see `distribution`.")
        names = [self._unused("outcome"), self._unused("quantile")]
        columns = names, list(itertools.product(self._target.continuous, QUANTILES))
        return self._by_scenario(self._target, self._findings.quantiles, columns, IDENTITY)

    @property
    def curve(self) -> Quantity:
        """The mean along a continuous treatment or, without one, the effect along a condition or time."""
        _, target, means = self._findings.curve
        if target.compared:
            return self._contrast(CONTRASTS["difference"], target, means)
        return self._means(target, means)

    @property
    def restricted_mean(self) -> Quantity:
        """Over time: the mean time without the event, up to the last period, in each arm."""
        timeline, target, risks = self._risk_curves("restricted_mean")
        axes = [(target.treatments, target.arms), (target.conditions, target.strata)]
        means = risks.apply(partial(restricted_mean, timeline))
        return Quantity(means, axes, self.confidence_level)._within(0, timeline.length)

    @property
    def restricted_mean_difference(self) -> Quantity:
        """Over time: that under treatment, less that under control. It is the time gained."""
        timeline, target, risks = self._risk_curves("restricted_mean_difference")
        means = risks.apply(partial(restricted_mean, timeline)).reshape(-1, 1)
        difference = self._contrast(Contrast("difference of times", operator.sub), target, means)
        return difference._within(-timeline.length, timeline.length)

    @property
    def hazard_ratio(self) -> Quantity:
        """Over time: the one ratio that Cox's model would find in a trial of the two curves, with no losses.

        It depends on the horizon unless the hazards are proportional. With competing events it is that of the
        subdistribution hazards, as in Fine and Gray's model.
        """
        _, target, risks = self._risk_curves("hazard_ratio")
        contrast = Contrast("hazard ratio", lambda a, b: a.apply(hazard_ratio, b)[..., None], 1, LOG)
        return self._contrast(contrast, target, risks)

    @property
    def diagnostics(self) -> Diagnostics:
        """Overlap, covariate balance and the learners' fit, as tables and a plot."""
        return self._findings.diagnostics

    @property
    def weights(self) -> pd.DataFrame:
        """The weight of each unit in the source of the outcome, with a column for each scenario."""
        return self._findings.weights

    @property
    def models(self) -> Mapping[str, FittedModel]:
        """The fitted models, under names such as "Y | X, Z". A pickle does not keep them, nor `weights`."""
        return self._findings.models

    def sensitivity(self, covariates: str | Iterable[str | Iterable[str]] | None = None) -> Sensitivity:
        """How strong a hidden cause must be to bring the difference, or its interval, to zero.

        `covariates` are the measured ones to compare it with: names, or lists of names to take together.
        By default, each alone, up to the eight least balanced. Each comparison refits the models.
        """
        target = self._target
        has_ratio = target.contrast == "difference" and target.compared and target.responses[0].is_risk
        return self._findings.sensitivity(self._main, self.risk_ratio if has_ratio else None, covariates)

    def heterogeneity(
        self, modifiers: str | Iterable[str] | None = None, *, groups: int | None = None
    ) -> Heterogeneity:
        """How the difference varies: an effect for each row, a linear summary, groups, and a test.

        Parameters
        ----------
        modifiers
            Baseline variables, of any number and kind. By default, those that the estimate adjusts for. If
            it lacks one, the effect is estimated again with that too.
        groups
            Into how many equal parts the population is sorted. By default 5, or fewer in a small study.
        """
        if modifiers is not None and not isinstance(modifiers, Iterable):
            raise InputError(f"`modifiers` must be names, not {modifiers!r}.")
        names = [modifiers] if isinstance(modifiers, str) else modifiers
        distinct = None if names is None else tuple(dict.fromkeys(map(str, names)))
        return self._findings.heterogeneity(self._main, distinct, groups)

    def departure(self) -> Departure:
        """Under `assume=`: how the estimate moves if that is false, and what the data can test of it."""
        (meaning, means, tests), target = self._findings.departed, self._target
        if not target.compared:
            return Departure(meaning, tests, self.means, self._means(target, means))
        return Departure(
            meaning, tests, self._main, self._contrast(CONTRASTS[target.contrast], target, means)
        )

    def to_frame(self) -> pd.DataFrame:
        """The means and contrasts, one a row."""
        target = self._target
        treated = [target.arms[place] for place in target.compared[:-1]]
        if len(treated) == 1:
            treated = [(None,) * len(target.treatments)]

        def block(name: str) -> tuple[str, Quantity, Sequence[Response], Sequence[tuple[object, ...]]]:
            contrast = CONTRASTS[name]
            found = self._contrast(contrast, target, self._findings.means)
            return contrast.title, found, self._compared_by(contrast), treated

        blocks = [] if target.contrast in USUAL else [block(target.contrast)]
        if target.has_means:
            has_risks = any(response.is_risk for response in target.outcomes)
            blocks.append(("mean", self.means, target.responses, target.arms))
            blocks += [
                block(name) for name in USUAL if treated and (has_risks or not CONTRASTS[name].of_risks)
            ]
        keys = [
            (title, response.label, *arm, *stratum)
            for title, _, responses, arms in blocks
            for response, arm, stratum in itertools.product(responses, arms, target.strata)
        ]
        figures = pd.concat([quantity.to_frame() for _, quantity, _, _ in blocks], ignore_index=True)
        taken = {"quantity", "outcome", *figures.columns}
        names = [f"{v}_value" if v in taken else v for v in target.treatments + target.conditions]
        return pd.DataFrame(keys, columns=["quantity", "outcome", *names], dtype=object).join(figures)

    def to_factor(self) -> DiscreteFactor:
        """`distribution` as a pgmpy DiscreteFactor."""
        values = self.distribution.to_frame()["estimate"]
        index = pd.MultiIndex.from_frame(values.index.to_frame())
        if values.isna().any() or len(values) != np.prod([len(index.unique(name)) for name in index.names]):
            text = "A factor needs an estimate at every combination of values: choose them with {option.at}."
            raise EstimationError(Message(text))
        full = pd.MultiIndex.from_product([index.unique(name) for name in index.names])
        return to_factor(values.set_axis(index).reindex(full))

    def summary(self) -> str:
        """The results, their sources and the notes, as text."""
        factors = self.factors[
            [name for name in ("factor", "source", "n", "missing", "method") if name in self.factors]
        ]
        if "missing" in factors and not factors["missing"].any():
            factors = factors.drop(columns="missing")
        lines = [
            self._title(),
            self._how(),
            "",
            table(self._shown_rows()),
            "",
            *self._curve_lines(),
            *self._mediation_lines(),
            *([str(self.routes), ""] if self.routes else []),
            *filter(None, [self.formula]),
            *[f"  {line}" for line in self._source_key()],
            table(factors),
        ]
        if len(self.checks):
            tested = int(self.checks["p_value"].notna().sum())
            counts = [
                f"{tested} compared",
                *([f"{int(self.checks['disagree'].sum())} in disagreement"] if tested else []),
            ]
            counts += [f"{len(self.checks) - tested} not compared"] if tested < len(self.checks) else []
            lines += ["", f"Shared quantities: {', '.join(counts)}."]
        if self.notes:
            lines += ["", *[f"Note: {note}" for note in self.notes]]
        return "\n".join(lines)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the means and differences with their intervals. Returns the matplotlib Axes."""
        level = self.confidence_level if len(self.draws) else None
        return plots.forest(self._shown_rows(), str(self.query), level, ax)

    def plot_curve(self, ax: Axes | None = None) -> Axes:
        """Draws `curve` with its band. Returns the matplotlib Axes."""
        along, target, _ = self._findings.curve
        label = "difference in the mean" if target.compared else "mean"
        return plots.curve(self.curve, along, str(self.query), label, self.confidence_level, ax)

    def plot_risks(self, times: Sequence[float] | None = None, ax: Axes | None = None) -> Axes:
        """Draws each arm's risks over time, with the numbers at risk. Returns the Axes.

        Without time, the query has several outcomes, one at each of `times`.
        """
        timeline, along = self._findings.timeline, TIME
        if timeline is not None and times is not None:
            raise InputError("An effect over time knows its `times`.")
        means = self.means if timeline is None else self._means(*self._findings.curve[1:])
        frame, band = means.to_frame(), means.band
        if band is not None:
            frame = frame.assign(lower=band[0], upper=band[1])
        if timeline is None:
            labels = [response.label for response in self._risks()]
            if len(labels) < 2 or (times is not None and len(times) != len(labels)):
                more = Either(f", and a time for each of {labels}", ", as in P(Y1,Y2,Y3|do(X))")
                raise InputError(
                    Message("A risk curve needs time, or several 0/1 outcomes{more}.", more=more)
                )
            ends = list(range(1, len(labels) + 1) if times is None else times)
            frame, along, timeline = (
                frame.loc[labels],
                frame.index.names[0],
                Timeline(ends, ends[0], True, True, ()),
            )
        label = "risk" if timeline.is_event else "mean"
        label += f", with {100 * self.confidence_level:g}% bands" * (band is not None)
        return plots.over_time(frame, along, timeline, str(self.query), label, ax)

    def report(
        self, path: FilePath, *, title: str | None = None, test_graph: bool = True, sensitivity: bool = True
    ) -> None:
        """Write the whole analysis as one self-contained HTML page, with a methods paragraph.

        Parameters
        ----------
        path, title
            The file to write, and its heading. By default that is the question.
        test_graph, sensitivity
            Whether to compute these sections, each of which fits further models.
        """
        from dosearch_bridge._report import Page, write_effect

        write_effect(Page(path, title, test_graph, sensitivity), self)

    def _repr_html_(self) -> str:
        from dosearch_bridge._report import in_notebook

        return in_notebook("effect", self)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return self.summary()

    def _to_state(self) -> State:
        names = ("query", "confidence_level", "method", "formula", "factors", "checks", "notes", "routes")
        own = {name: getattr(self, name) for name in names}
        origin = None if self._origin.estimand is None else state_of(self._origin)
        return own | self._findings.to_state() | {"origin": origin}

    def _from_state(self, state: State) -> None:
        names = ("query", "confidence_level", "method", "formula", "factors")
        Effect.__init__(self, **{name: state[name] for name in names}, findings=Findings.from_state(state))
        self.checks, self.notes = state["checks"], tuple(state["notes"])
        if state["routes"] is not None:
            self.routes = state["routes"]
        if state["origin"] is not None:
            self._origin = from_state(Origin, state["origin"])

    def __copy__(self) -> Effect:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, object]) -> Effect:
        """Copies share the data and the fits, which no method changes."""
        twin = self.__copy__()
        twin.factors, twin.checks = self.factors.copy(), self.checks.copy()
        return twin

    @property
    def _main(self) -> Quantity:
        if not self._target.compared:
            return self.means
        return self._contrast(CONTRASTS[self._target.contrast], self._target, self._findings.means)

    @property
    def _estimate(self) -> Estimate:
        self._require_levels()
        if not self._target.has_means:
            raise EstimationError(f"{self.query} gives an odds ratio, and no risks.")
        return self._findings.means

    def _require_levels(self) -> None:
        if self._target.contrast == "only difference":
            raise EstimationError(
                "The assumption gives the differences between the arms' means, and no more."
            )

    def _decomposition(self) -> dict[str, Estimate]:
        """Each part of the effect, by response and stratum."""
        if not self._target.decomposition:
            raise EstimationError(
                f"{self.query} has no mediation. Ask for NIE(outcome, treatment, mediators)."
            )
        means = self._target.by_arm(self._estimate).transpose(0, 2, 1)
        return {
            name: means[first] - means[second] for name, (first, second) in self._target.decomposition.items()
        }

    def _risk_curves(self, what: str) -> tuple[Timeline, Target, Estimate]:
        """The target without its times, and its risks by arm, stratum and period."""
        timeline = self._findings.timeline
        if timeline is None or not timeline.is_event:
            raise EstimationError(
                f"`{what}` needs an event over time, which {self.query} does not ask about."
            )
        _, target, risks = self._findings.curve
        strata = [stratum[:-1] for stratum in target.strata[:: len(timeline.times)]]
        plain = replace(target, conditions=target.conditions[:-1], strata=strata)
        return timeline, plain, plain.by_arm(risks)

    def _shown_rows(self) -> pd.DataFrame:
        """Of a long curve, those at a few times."""
        frame = self.to_frame()
        if self._findings.timeline is None:
            return frame
        times = frame[TIME].unique()
        return frame[frame[TIME].isin(times[evenly_spread(len(times))])]

    def _curve_lines(self) -> list[str]:
        timeline = self._findings.timeline
        if timeline is None or not timeline.is_event:
            return []
        parts = {"restricted mean": self.restricted_mean}
        if self._target.compared:
            parts |= {"its difference": self.restricted_mean_difference, "hazard ratio": self.hazard_ratio}
        frames = [each.to_frame() for each in parts.values()]
        frames = [
            frame.reset_index(drop=frame.index.names == [None]).astype(
                {name: object for name in frame.index.names if name}
            )
            for frame in frames
        ]
        whole = pd.concat(frames, keys=list(parts), names=[f"up to t = {timeline.times[-1]}", None])
        return [table(whole.reset_index(0)), ""]

    def _mediation_lines(self) -> list[str]:
        if not self._target.decomposition:
            return []
        effects, share = (q.to_frame() for q in (self.mediation, self.proportion_mediated))
        share = share.reset_index(drop=share.index.names == [None]).assign(
            **{self._unused("effect"): "proportion mediated"}
        )
        return [table(pd.concat([effects.reset_index(), share])), ""]

    def _source_key(self) -> list[str]:
        """Which sources the formula's P1, P2, ... stand for. Release 0.1.0 stored no estimand to say."""
        if (estimand := self._origin.estimand) is None:
            return []
        used = {i for each in self.routes.values() or [self] for i in each._findings.account.used}
        return source_key(estimand, sorted(used))

    def _title(self) -> str:
        title = str(self.query)
        if self._target.responses[-1].is_uptake:
            title += " among compliers, by the instrument"
        if self.control_value:
            treated = assignment(self.treatment_value) or "each value"
            title += f": {treated} against {assignment(self.control_value)}"
        return title

    def _how(self) -> str:
        method = {
            "doubly_robust": "Doubly robust",
            "standardization": "By standardisation",
            "counts": "By counts",
        }
        intervals = f"{100 * self.confidence_level:g}% intervals from "
        intervals += (
            "influence values" if self._findings.means.freedom else f"{len(self.draws):,} bootstrap draws"
        )
        return ". ".join(
            filter(None, [method.get(self.method), intervals if len(self.draws) else "No intervals"])
        )

    def _risks(self) -> list[Response]:
        if risks := [response for response in self._target.outcomes if response.is_risk]:
            return risks
        raise EstimationError(
            Message("Ratios need a 0/1 outcome, or an {option.outcome_value} of a discrete one.")
        )

    def _unused(self, name: str) -> str:
        """A name for an index level that no treatment or condition has."""
        return f"{name}_name" if name in self._target.treatments + self._target.conditions else name

    def _labels(self, responses: Sequence[Response], among: Sequence[Response]) -> Axis:
        if len(among) == 1:
            return [], [()]
        return [self._unused("outcome")], [(response.label,) for response in responses]

    def _by_stratum(self) -> list[Axis]:
        target = self._target
        return [self._labels(target.responses, target.responses), (target.conditions, target.strata)]

    def _means(self, target: Target, means: Estimate) -> Quantity:
        scales = [LOGIT if response.is_risk else IDENTITY for response in target.responses]
        return self._by_scenario(target, means, self._labels(target.responses, target.responses), scales)

    def _by_scenario(
        self, target: Target, found: Estimate, columns: Axis, scales: Sequence[str] | str
    ) -> Quantity:
        axes = [columns, (target.treatments, target.arms), (target.conditions, target.strata)]
        timeline, rising = self._findings.timeline, 1
        if timeline is not None and timeline.is_event and not columns[0]:
            rising = len({stratum[-1] for stratum in target.strata})
        return Quantity(
            found.transpose(1, 0), axes, self.confidence_level, None, scales, timeline is not None, rising
        )

    def _compared_by(self, contrast: Contrast) -> Sequence[Response]:
        """The responses for which the contrast gives a number."""
        if contrast.of_risks:
            return self._risks()
        return self._target.outcomes if contrast.per_uptake else self._target.responses

    def _contrast(self, contrast: Contrast, target: Target, means: Estimate) -> Quantity:
        responses = self._compared_by(contrast)
        if not target.compared:
            cause = (
                Message("no {option.control_value} was given")
                if target.treatments
                else f"{self.query} has no treatment"
            )
            raise EstimationError(Message("There is nothing to compare: {cause}.", cause=cause))
        *treated, control = target.compared
        means = target.by_arm(means)
        if contrast.of_risks:
            means = means[..., [target.responses.index(response) for response in responses]]
        found = contrast.compare(means[treated], means[[control]]).transpose(2, 0, 1)
        axes = [self._labels(responses, responses if contrast.per_uptake else target.responses)]
        if len(treated) > 1:
            axes.append((target.treatments, [target.arms[place] for place in treated]))
        axes.append((target.conditions, target.strata))
        is_difference = contrast == CONTRASTS["difference"]
        scales = [RISK_DIFFERENCE if is_difference and r.is_risk else contrast.scale for r in responses]
        return Quantity(
            found, axes, self.confidence_level, contrast.null, scales, self._findings.timeline is not None
        )
