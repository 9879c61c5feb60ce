"""Identification for DoWhy's models and for its functional API. Neither needs registration."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import pandas as pd
from dowhy import CausalModel
from dowhy.causal_identifier import EstimandType

from dosearch_bridge._api import dosearch, pose
from dosearch_bridge._control import read_control
from dosearch_bridge._data.matching import follow_up_of, require_timing
from dosearch_bridge._data.values import has_missing
from dosearch_bridge._estimand import Estimand, require_proof, with_sources
from dosearch_bridge._frames import all_in_pandas
from dosearch_bridge._graph_algorithms import ancestors, descendants
from dosearch_bridge._graph_formats.objects import dowhy as graphs
from dosearch_bridge._graph_formats.objects.dowhy import names
from dosearch_bridge._input_warnings import Switch, warn
from dosearch_bridge._pickling.state import State, stable_pickle
from dosearch_bridge._qualifying import stated_in, with_assumptions, with_holdings
from dosearch_bridge._reading.assumptions import read_assumptions
from dosearch_bridge._reading.over_time import graph_with_time, timed_names, timed_stems
from dosearch_bridge._reading.problem import variables_named
from dosearch_bridge.adapters._treatments import treatment_variables
from dosearch_bridge.adapters.dowhy._estimand import MEDIATION_TYPES, DosearchEstimand
from dosearch_bridge.adapters.dowhy._frames import to_store, used_columns
from dosearch_bridge.adapters.dowhy._inputs import Inputs, declared_design, declared_sources, names_in
from dosearch_bridge.adapters.dowhy._options import in_order
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Counterfactual, FollowUp, Graph
from dosearch_bridge.model.expression import factors
from dosearch_bridge.model.names import did_you_mean, listed, quote
from dosearch_bridge.model.questions import named_question
from dosearch_bridge.model.time.variables import stem


def identify_effect(model: CausalModel, *, graph: object = None, **keywords: object) -> DosearchEstimand:
    """What `model.identify_effect(method="dosearch", ...)` does.

    Parameters
    ----------
    model
        A `dowhy.CausalModel`.
    graph
        A graph to use in place of the model's, in any form that `dosearch` reads.
    **keywords
        Those of `DosearchIdentifier`. Without a `query`, the default `estimand_type` is the model's.

    Raises
    ------
    InputError
        If an argument cannot be read, or only a damaged copy of the model's graph is left.

    Examples
    --------
    >>> import pandas as pd
    >>> from dowhy import CausalModel
    >>> from dosearch_bridge.adapters.dowhy import identify_effect
    >>> frame = pd.DataFrame({"Z": [0, 0, 1, 1] * 50, "X": [0, 1, 0, 1] * 50}).eval("Y = 2 * X + Z")
    >>> model = CausalModel(frame, "X", "Y", graph="digraph { Z -> X; Z -> Y; X -> Y }")
    >>> identify_effect(model).get_backdoor_variables()
    ['Z']
    >>> identify_effect(model, data=frame[["X", "Y"]])
    <DosearchEstimand P(Y|do(X)): not_identifiable>
    """
    if not isinstance(getattr(model, "_data", None), pd.DataFrame):
        raise InputError(
            f"Expected a DoWhy CausalModel, not a {type(model).__name__}. For a graph: DosearchIdentifier."
        )
    made_up = graph is None and graphs.is_made_up(model)
    if keywords.get("estimand_type") is None and keywords.get("query") is None:
        keywords["estimand_type"] = model._estimand_type
    identifier = DosearchIdentifier(**keywords)  # type: ignore[arg-type]
    with Switch(read_control(identifier._control).warn):
        read = graphs.declared_graph(
            model, identifier._variables, graph, declared_design(identifier._keywords["data"])
        )
    return identifier._identify(
        read, graphs.effect_of(model), graphs.observed_names(model), model._data, made_up
    )


@stable_pickle("dosearch_bridge.adapters.dowhy")
class DosearchIdentifier:
    """An identifier like DoWhy's `AutoIdentifier`.

    Parameters
    ----------
    data
        The sources: DataFrames, `Source` objects or distributions such as "P(Y|do(X),Z)", in a list or
        by name. A DataFrame is an observational sample of the graph's nodes among its columns. A key
        that is a distribution says what its DataFrame gives. By default, the model's DataFrame.
    query
        By default, the effect of the treatments on the outcomes.
    transportability, selection_bias, missing_data, control, assume
        As in `dosearch`.
    estimand_type
        In place of `query`: "nonparametric-nde", "nonparametric-nie" or "nonparametric-cde", for the
        natural direct, the natural indirect or the controlled direct effect.
    mediators
        For those. By default, every measured variable on a directed path from treatment to outcome.

    Examples
    --------
    >>> from dosearch_bridge.adapters.dowhy import DosearchIdentifier
    >>> identifier = DosearchIdentifier(data=["P(X,Z)", "P(Y|do(Z))"])
    >>> identifier.identify_effect("X -> Z -> Y; X <-> Y", "X", "Y").dosearch.text
    'Σ_{Z} P2(Y|do(Z)) P1(Z|X)'
    """

    # What a pickle keeps of `data`: the variables of the problems so far. Before the first, every column.
    _columns: Collection[str] | None = None
    _assume: list[str] | None = None

    def __init__(
        self,
        *,
        data: object = None,
        query: object = None,
        transportability: object = None,
        selection_bias: object = None,
        missing_data: object = None,
        control: Mapping[str, object] | None = None,
        estimand_type: str | EstimandType | None = None,
        mediators: object = None,
        assume: object = None,
    ) -> None:
        self._assume = None if assume is None else list(map(str, read_assumptions(assume)))
        self._question, self._mediators = _read_estimand_type(estimand_type, mediators, query), mediators
        self._query, self._control = query, control
        self._keywords = {
            "data": all_in_pandas(data),
            "transportability": transportability,
            "selection_bias": selection_bias,
            "missing_data": missing_data,
        }

    def identify_effect(
        self, graph: object, action_nodes: object, outcome_nodes: object, observed_nodes: object = None
    ) -> DosearchEstimand:
        """Identify the effect of `action_nodes` on `outcome_nodes`.

        `observed_nodes` are the columns of the DataFrame that will be used to estimate it. By default,
        they are the nodes that the graph does not mark as latent.
        """
        effect = names(action_nodes), names(outcome_nodes)
        columns = [] if observed_nodes is None else names(observed_nodes)
        with Switch(read_control(self._control).warn):
            read = graphs.read_given(graph, lambda: self._variables().union(columns, *effect))
        read = graphs.with_effect(read, *effect)
        observed = read.nodes - read.latent if observed_nodes is None else columns
        return self._identify(read, effect, observed, None, made_up=False)

    def _variables(self) -> frozenset[str]:
        """The names in `data` and `query`, which show whether a graph's nodes go by their labels."""
        md_sym = read_control(self._control).md_sym
        return variables_named(None, self._query, md_sym).union(names_in(self._keywords["data"], md_sym))

    def _identify(
        self,
        graph: Graph,
        effect: tuple[list[str], list[str]],
        observed: Collection[str],
        frame: pd.DataFrame | None,
        made_up: bool,
    ) -> DosearchEstimand:
        options = read_control(self._control)
        follow_up = self._follow_up(graph, observed)
        if follow_up is not None:
            graph = graph_with_time(graph, follow_up)
        effect = graphs.as_nodes(effect[0], graph), graphs.as_nodes(effect[1], graph)
        inputs = Inputs(graph, sorted(observed), frame, self._keywords, options.md_sym, follow_up is not None)
        symbol = inputs.missingness.symbol
        measured = {symbol(name) for term in inputs.terms for name in term.variables}
        if follow_up is not None:
            measured.update(node for node in graph.nodes if stem(node) in measured)
        if unhidden := graph.latent & measured:
            inputs.cautions.append(f"The graph marks {listed(unhidden)} as latent, but `data` measures it.")
            graph = replace(graph, latent=graph.latent - unhidden)
        asked = self._query
        if self._question is not None:
            asked = self._mediation(self._question, graph, effect, measured, inputs.cautions)
        special = (inputs.transportability, inputs.selection_bias, inputs.missing_data)
        if follow_up is None:
            found = dosearch(inputs.terms, asked, graph, *special, self._control)
        else:
            for position, (_, source) in enumerate(inputs.declared):
                # The model's own frame may yet get its times, with the `sources` of the estimate.
                if source is not None and position not in inputs.own:
                    require_timing(source, timed_stems(graph, asked, follow_up))
            problem, _ = pose(inputs.terms, asked, graph, *special, options, follow_up=follow_up)
            found = dosearch(problem, control={**(self._control or {}), "con_vars": None})
        held = with_holdings(found, [each.source for each in inputs.declared], options)
        answer = with_sources(with_assumptions(held, stated_in(self._assume), options), inputs.declared)
        if answer.text:
            require_proof(answer)
        query = answer.problem.query
        actions = treatment_variables(query)
        treatments, outcomes = in_order(actions, effect[0]), in_order(query.outcomes, effect[1])
        if self._query is not None and treatments != list(actions):
            inputs.cautions.append(
                f"The query lists its treatments in another order than the model. Lists of their values "
                f"follow the model: {', '.join(treatments)}."
            )
        if options.warn:
            for caution in dict.fromkeys([*inputs.cautions, *_undeclared_missing_values(answer, inputs)]):
                warn(caution)
        self._columns = used_columns(answer).union(self._columns or ())
        estimand = DosearchEstimand(self, answer, inputs.own, made_up)
        estimand.treatment_variable, estimand.outcome_variable = treatments, outcomes
        estimand._set_frame(frame)
        return estimand

    def _follow_up(self, graph: Graph, columns: Collection[str]) -> FollowUp | None:
        """What ends follow-up, if the problem is one over time. A column named "Y(t)" is an ordinary one."""
        declared = follow_up_of(declared_sources(self._keywords["data"]))
        has_time = any(name not in columns and stem(name) in columns for name in graph.outcome)
        if declared is None and (has_time or timed_names(self._query)):
            return FollowUp()
        return declared

    def _mediation(
        self,
        question: str,
        graph: Graph,
        effect: tuple[list[str], list[str]],
        measured: set[str],
        cautions: list[str],
    ) -> Counterfactual:
        """By default through every measured mediator, where DoWhy would pick any one of them."""
        (treatments, outcomes), given = effect, self._mediators
        if len(treatments) != 1 or len(outcomes) != 1:
            raise InputError(
                f"Mediation needs one treatment and one outcome, not {listed(treatments)} and "
                f"{listed(outcomes)}."
            )
        between = descendants(graph.directed, treatments) & ancestors(graph.directed, outcomes)
        on_paths = sorted(graph.nodes.intersection(between).difference(treatments, outcomes))
        path = f"a directed path from {quote(treatments[0])} to {quote(outcomes[0])}"
        mediators = [v for v in on_paths if v in measured] if given is None else names(given)
        for mediator in mediators:
            if mediator not in on_paths:
                hint = did_you_mean(mediator, on_paths)
                raise InputError(f"`mediators` names {quote(mediator)}, which is not on {path}.{hint}")
        if not mediators:
            cause = f"No measured variable is on {path}" if given is None else "`mediators` is empty"
            raise InputError(f"{cause}, so there is no mediator.")
        if given is None and (hidden := set(on_paths).difference(mediators)):
            cautions.append(
                f"No source measures {listed(hidden)}, so an effect counts as indirect only if it passes "
                f"through {listed(mediators)}."
            )
        return named_question(question, [*outcomes, *treatments, *mediators])

    def _to_state(self) -> State:
        return vars(self) | {
            "_keywords": self._keywords | {"data": to_store(self._keywords["data"], self._columns)}
        }


def _read_estimand_type(given: object, mediators: object, query: object) -> str | None:
    """The name of the question about mediation, or None for the total effect."""
    known = {kind.value: name for name, kind in MEDIATION_TYPES.items()}
    kind = getattr(given, "value", given)
    if kind is None or kind == EstimandType.NONPARAMETRIC_ATE.value:
        if mediators is not None:
            raise InputError(f"`mediators` needs an `estimand_type`, one of: {', '.join(known)}.")
        return None
    if not isinstance(kind, str) or kind not in known:
        raise InputError(f"`estimand_type` must be nonparametric-ate, {', '.join(known)}; not {given!r}.")
    if query is not None:
        raise InputError(f"`query` and the estimand type {kind!r} both say what to identify: give one.")
    return known[kind]


def _undeclared_missing_values(answer: Estimand, inputs: Inputs) -> Iterator[str]:
    """The verdict takes each column to be complete, unless `missing_data` says otherwise."""
    if answer.problem.follow_up is not None:
        return  # The estimator names the unit and the period.
    declared = inputs.missingness.incomplete.union(inputs.missingness.proxies)
    for factor in factors(answer.expression) if answer.expression is not None else ():
        source = inputs.declared[factor.source].source
        if source is not None and isinstance(source.data, pd.DataFrame):
            for name in sorted(set(factor.term.variables).intersection(source.data.columns) - declared):
                if has_missing(source.data, name):
                    yield (
                        f"{listed([name])} has missing values, and the formula holds only for complete data. "
                        "Declare them with `missing_data`."
                    )
