"""`--estimate`: the effect, its bounds or the tests of the graph, from one data file for each input."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from dosearch_bridge._cli.arguments import RULES
from dosearch_bridge._cli.estimate_tables import describe_bounds, describe_effect, describe_tests, write_table
from dosearch_bridge._cli.inputs import Arguments, assignments, chosen, first_given, one_each
from dosearch_bridge._cli.output import Section, with_flags
from dosearch_bridge._cli.output_files import check_plots, report_page, save_plot
from dosearch_bridge._cli.rules import is_regime, read_arm, rules_of
from dosearch_bridge._cli.sources import Data, medians, read_data
from dosearch_bridge._estimand import Estimand, instruments_to_offer, require_proof
from dosearch_bridge._messages import concatenated, message_of
from dosearch_bridge._rendering.pointers import next_step
from dosearch_bridge.adapters._treatments import open_treatments
from dosearch_bridge.errors import EstimationError, InputError, NotIdentifiedError, RefutedError
from dosearch_bridge.model.answer import arm_proofs
from dosearch_bridge.model.copies import variable_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONLY_FOR_BOUNDS = "--monotone --outcome-range"
_NOT_FOR_BOUNDS = """
    --instrument --pool --method --adjust --bootstrap --against --show --save-weights --progress
"""


def run(estimand: Estimand, options: Namespace, data: Data | None) -> Iterator[tuple[str, Section]]:
    """Each section as soon as it is ready, so that the tests of the graph outlive an estimate that fails."""
    pictures = one_each(options.plot, "--plot", "WHAT=FILE")
    check_plots(pictures)
    if "tests" in pictures and not options.test_graph:
        raise InputError("--plot tests needs --test-graph.")
    # The arms that have a formula may be those that are asked for.
    has_arms = any(proof.answer.identifiable for proof in arm_proofs(estimand))
    has_no_estimate = not estimand and options.instrument is None and not has_arms
    # The report of a "no" gives bounds, in place of the estimate that cannot be had.
    gives_bounds = options.bounds or (
        options.report is not None and has_no_estimate and estimand.problem.follow_up is None
    )
    if gives_bounds and (flag := first_given(_NOT_FOR_BOUNDS, options)):
        instead = "with --bounds" if options.bounds else "without a formula"
        raise InputError(f"{flag} is for an estimate, and has no meaning {instead}.")
    if not gives_bounds and (flag := first_given(_ONLY_FOR_BOUNDS, options)):
        raise InputError(f"{flag} needs --bounds.")
    analysis = _Analysis(estimand, options, pictures, data)
    if options.test_graph:
        yield "graph_test", analysis.test_graph()
    if gives_bounds:
        yield "bounds", analysis.bounds()
        return
    asks_for_more = pictures.keys() - {"tests"} or first_given(f"{_NOT_FOR_BOUNDS} --table", options)
    if has_no_estimate and options.test_graph and not asks_for_more:
        return
    if options.instrument is None and not has_arms:
        _require_formula(estimand)
    yield "estimate", analysis.estimate()


def _require_formula(estimand: Estimand) -> None:
    try:
        require_proof(estimand)
    except NotIdentifiedError as error:
        if estimand.identifiable or estimand.problem.follow_up is not None:
            raise
        names = instruments_to_offer(estimand)
        offers = [f"--instrument {name} gives the effect among compliers." for name in names[:1]]
        raise NotIdentifiedError(
            concatenated([message_of(error), *next_step(estimand), *offers], " ")
        ) from None


class _Analysis:
    """The calls that the flags ask for, on files that are read once. Each writes its own outputs."""

    def __init__(
        self, estimand: Estimand, options: Namespace, pictures: Mapping[str, str], data: Data | None
    ) -> None:
        self._data = data
        self.estimand, self.problem, self.options = estimand, estimand.problem, options
        self.tests_picture = pictures.get("tests")
        self.pictures = {kind: path for kind, path in pictures.items() if kind != "tests"}
        # The report must judge the graph as `--test-graph` does.
        self.of_the_tests = {"significance_level": options.significance_level}

    @cached_property
    def data(self) -> Data:
        return self._data or read_data(self.problem, self.options)

    def test_graph(self) -> Section:
        options = self.options
        found = self.estimand.test_graph(
            self.data.sources,
            random_state=options.seed,
            n_jobs=options.jobs,
            **chosen(options, "continuous", "significance_level", "seconds"),
        )
        if self.tests_picture is not None:
            save_plot(found.plot(), self.tests_picture)
        return describe_tests(found)

    def estimate(self) -> Section:
        options, shown = self.options, self.options.show or ()
        reference = one_each(options.against, "--against", "NAME=VALUE")
        if options.instrument is not None:
            # These would describe the instrument's effects, and be taken for the treatment's.
            refused = [f"the {k}" for k in (*shown, *self.pictures) if k not in ("estimates", "diagnostics")]
            if refused or reference:
                what = refused[0] if refused else "--against"
                raise InputError(f"--instrument gives the effect among compliers alone, without {what}.")
        asked = self._question()
        if "curve" in (*shown, *self.pictures) and self.problem.follow_up is None:
            # A curve needs no particular value, but the table above it does.
            has_arms = options.treatment_value or options.control_value
            names = [*(() if has_arms else open_treatments(self.problem)), *self.problem.query.given]
            open_names = [name for name in names if name not in asked["at"]]
            asked["at"] |= medians(open_names, self.problem, self.data, options.continuous or ())
        arms = {"treatment": options.treatment_value, "control": options.control_value}
        for arm in ("treatment_value", "control_value"):
            # With an instrument there is one treatment, and its value stands in no list.
            if options.instrument is not None and isinstance(asked[arm], list) and len(asked[arm]) == 1:
                asked[arm] = asked[arm][0]
        with self._reporting_a_failure(asked):
            effect = self.estimand.estimate(
                self.data.sources,
                **asked,
                **chosen(options, "instrument", "pool", "bootstrap", "progress", "method"),
                n_jobs=options.jobs,
                adjust=None if options.adjust is None else [name for name in options.adjust if name],
            )
        reference_values = {name: self.data.value(name, text) for name, text in reference.items()}
        rules = {
            arm: texts
            for arm, texts in arms.items()
            if texts and is_regime(asked[f"{arm}_value"], self.problem)
        }
        sensitivity = effect.sensitivity() if "sensitivity" in shown else None
        printed = copy(effect)  # The report words the notes itself.
        printed.notes = with_flags(effect.notes)
        section, frames = describe_effect(printed, options, reference_values, rules, sensitivity)
        if options.table is not None:
            write_table(frames, options.table)
        if options.save_weights is not None:
            # `row` is the number that messages give a row of the outcome's file.
            weights = effect.weights
            if self.problem.follow_up is None:
                weights = weights.rename_axis([*weights.index.names[:-1], "row"])
            write_table([weights.reset_index()], options.save_weights)
        drawings: dict[str, Callable[[], Axes]] = {
            "estimates": effect.plot,
            "curve": effect.plot_curve,
            "risks": effect.plot_risks,
            "departure": lambda: effect.departure().plot(),
            "routes": effect.routes.plot,
            "diagnostics": lambda: effect.diagnostics.plot()[0],
            "sensitivity": lambda: (sensitivity or effect.sensitivity()).plot(),
        }
        for kind, path in self.pictures.items():
            save_plot(drawings[kind](), path)
        if options.report is not None:
            from dosearch_bridge._report import write_effect

            effect._origin = effect._origin.with_arguments(self.of_the_tests).with_asked(
                {f"{arm}_value": "; ".join(texts) for arm, texts in rules.items()}
            )
            write_effect(report_page(options), effect)
        return section

    def bounds(self) -> Section:
        options = self.options
        if others := [kind for kind in self.pictures if kind != "estimates"]:
            raise InputError(f"With --bounds, --plot draws only the estimates, and not the {others[0]}.")
        edges = [edge if "=" in edge else f"{edge}=increasing" for edge in options.monotone or ()]
        monotone = one_each(edges, "--monotone", "EDGE")
        asked = self._question() | chosen(options, "seconds", "outcome_range")
        asked["monotone"] = monotone
        with self._reporting_a_failure(asked):
            bounds = self.estimand.bounds(self.data.sources, **asked)
        bounds = replace(bounds, _origin=bounds._origin.with_arguments(self.of_the_tests))
        section, frames = describe_bounds(replace(bounds, notes=with_flags(bounds.notes)))
        if options.table is not None:
            write_table(frames, options.table)
        for path in self.pictures.values():
            save_plot(bounds.plot(), path)
        if options.report is not None:
            from dosearch_bridge._report import write_bounds

            write_bounds(report_page(options), bounds)
        return section

    def _question(self) -> Arguments:
        """The arguments that an estimate and bounds share."""
        problem, options = self.problem, self.options
        at = assignments(options.at, "--at", "NAME=VALUE")
        if rules_of(problem) and options.treatment_value is None:
            raise InputError(f"{problem.query} needs a rule in --treatment-value, such as {RULES}.")
        data, levels = self.data, None
        if options.arms:
            levels = {v: [data.value(v, text) for text in options.arms] for v in problem.query.actions[:1]}
        return {
            "treatment_value": read_arm(options.treatment_value, "--treatment-value", problem, data),
            "control_value": read_arm(options.control_value, "--control-value", problem, data),
            "outcome_value": data.value(problem.query.outcomes[0], options.outcome_value),
            "at": {name: [data.value(variable_of(name, problem), text) for text in at[name]] for name in at},
            "continuous": options.continuous,
            "levels": levels,
            "confidence_level": 0.95 if options.confidence_level is None else options.confidence_level,
            "random_state": options.seed,
        }

    @contextmanager
    def _reporting_a_failure(self, asked: Mapping[str, object]) -> Iterator[None]:
        """Data that give no estimate, or that refute the graph, are a finding too."""
        options = self.options
        try:
            yield
        except (EstimationError, RefutedError) as error:
            if options.report is not None:
                from dosearch_bridge._report import write_failure

                arguments = {**asked, "instrument": options.instrument, **self.of_the_tests}
                write_failure(report_page(options), self.estimand, self.data.sources, arguments, error)
            raise
