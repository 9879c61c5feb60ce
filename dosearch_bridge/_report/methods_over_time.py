"""The methods paragraph of a problem over time, where it differs from that of one without."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from dosearch_bridge._estimand import Estimand
from dosearch_bridge._estimation.results.account import Account
from dosearch_bridge._estimation.results.timeline import Timeline
from dosearch_bridge._report.methods import Methods, learners_of
from dosearch_bridge._report.over_time import independences
from dosearch_bridge._report.words import counted, names, percent, series, time
from dosearch_bridge.model import Status
from dosearch_bridge.model.names import quote
from dosearch_bridge.model.time.follow_up import Roles
from dosearch_bridge.model.time.unrolling import roles_of
from dosearch_bridge.model.time.variables import is_timed

if TYPE_CHECKING:
    from dosearch_bridge._estimation.results.effect import Effect


class MethodsOverTime(Methods):
    @property
    def _roles(self) -> Roles:
        assert self.study.problem is not None
        return roles_of(self.study.problem)

    def _question(self) -> Iterator[str]:
        yield from super()._question()
        roles = self._roles
        if competing := roles.competing:
            yield (
                f"We treated {names(competing)} as competing with {quote(roles.outcome)}, so each risk is a "
                f"cumulative incidence, and an effect on it a total one {self._cite('Young et al., 2020')}."
            )
        if roles.prevented:
            yield (
                f"The target is that under elimination of {names(roles.prevented)}, so an effect is a "
                f"controlled direct one {self._cite('Young et al., 2020')}."
            )

    def _identification(self) -> Iterator[str]:
        estimand, roles = self.study.estimand, self._roles
        assert estimand is not None
        if estimand.status is Status.UNDECIDED:
            yield "No g-formula was found, nor a proof that the target is not identifiable."
            return
        yield from super()._identification()
        if claims := [claim for _, claim in independences(self.study)]:
            what = "sequential exchangeability:" if roles.treatments else "that"
            yield f"The graph implies {what} {'; and '.join(claims)}."
            needs = ["of receiving the regime's treatment"] if roles.treatments else []
            needs += [f"of being spared {quote(event)}" for event in roles.prevented]
            yield (
                "Positivity requires, in each period and for every history that can arise, some chance "
                f"{series([*needs, 'of staying under follow-up'])}."
            )
            if at_baseline := [name for name in self.study.query.actions if not is_timed(name)]:
                yield f"It also requires some chance of each value of {names(at_baseline)} in each stratum."

    def _derivation(self, estimand: Estimand) -> str:
        if estimand.expression is None:
            return ""
        return (
            f" by the g-formula {self._cite('Robins, 1986')} over the periods, with the rules of probability "
            f"and do-calculus {self._cite('Pearl, 1995')} at baseline; a separate checker verified the "
            "derivation"
        )

    def _estimation(self) -> Iterator[str]:
        if self.study.timeline:
            yield from self._periods(self.study.timeline)
        yield from super()._estimation()
        if self.study.effect and self.study.timeline and self.study.timeline.is_event:
            yield from self._summaries(self.study.effect)

    def _periods(self, timeline: Timeline) -> Iterator[str]:
        yield (
            f"We analysed {counted(len(timeline.times), 'period')} of follow-up, up to a horizon of "
            f"t = {time(timeline.times[-1])}. [Give the unit of time.]"
        )
        if timeline.is_cut:
            yield (
                "Times were grouped into these periods, and whoever left in the second half of one counted "
                "as followed through it."
            )
        yield from self._notes("horizon", "late_entry", "few_followers", "past_summarised")

    def _estimator(self, effect: Effect, subject: str) -> Iterator[str]:
        account, timeline = self.study.account, self.study.timeline
        assert account is not None and timeline is not None
        if timeline.is_counted:
            yield f"We estimated {subject} by counting histories, with no model for the periods."
            if effect.method != "counts":
                cited = self._cite("Chernozhukov, Newey et al., 2022")
                yield f"We averaged over baseline variables by a doubly robust one-step estimator {cited}."
            elif timeline.is_event and self._is_unadjusted(account):
                yield self._product_limit()
        else:
            yield from self._iterated_regressions(subject)
        if effect.method != "counts":
            yield from self._doubly_robust(account, learners_of(account))
        if timeline.is_event and effect.method != "counts":
            cited = self._cite("Westling et al., 2020")
            yield f"Risk curves were made monotone by isotonic regression {cited}, and kept within 0 and 1."

    def _is_unadjusted(self, account: Account) -> bool:
        study = self.study
        is_plain = not (study.is_counterfactual or study.routes or self._roles.treatments)
        is_blocked = any(facts.randomized_within for facts in self._used())
        return is_plain and not is_blocked and not account.covariates

    def _product_limit(self) -> str:
        roles = self._roles
        name, work = "Kaplan-Meier", "Kaplan and Meier, 1958"
        if roles.competing:
            name, work = "Aalen-Johansen", "Aalen and Johansen, 1978"
        censoring = f", with {names(roles.prevented)} as censoring" if roles.prevented else ""
        return f"With no covariates, that is the {name} estimator {self._cite(work)}{censoring}."

    def _iterated_regressions(self, subject: str) -> Iterator[str]:
        roles, cited = self._roles, self._cite("Bang and Robins, 2005")
        yield (
            f"We estimated {subject} by iterated regressions, from the last period back, with a doubly "
            f"robust one-step correction by inverse-probability weights {cited}."
        )
        modelled = ["the hazards", "any losses"] if roles.events else ["any losses"]
        modelled += ["the treatment after the first period"] if roles.treatments else []
        yield f"The models of {series(modelled)} were pooled over periods."
        dropped = (
            "the correction" if roles.is_event and roles.treatments else "what only the largest corrected"
        )
        yield (
            f"The weights were normalised in each period and extreme ones truncated, and {dropped} was "
            "dropped as far as it did not stand out from its noise, which the intervals keep."
        )

    def _summaries(self, effect: Effect) -> Iterator[str]:
        roles = self._roles
        yield (
            f"The restricted mean time without {quote(roles.outcome)} is the area above a risk curve, up to "
            "the horizon."
        )
        if not effect.control_value:
            return
        if roles.competing:
            model = f"a model of the subdistribution hazard {self._cite('Fine and Gray, 1999')}"
        else:
            model = f"Cox's model {self._cite('Cox, 1972')}"
        yield (
            f"The hazard ratio is the one that {model} would find in a trial of the estimated curves with "
            "no losses; unless the hazards are proportional, it depends on the horizon."
        )

    def _basis_of_intervals(self, effect: Effect) -> str:
        return "the units' influence values"

    def _intervals(self) -> Iterator[str]:
        yield from super()._intervals()
        if (effect := self.study.effect) and len(effect.draws):
            level = percent(effect.confidence_level)
            yield f"They hold at one time each, and the {level} bands of the curves at all times at once."
