"""Queries of one network from several sources, in the shape of pgmpy's inference classes."""

from __future__ import annotations

import inspect
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from dosearch_bridge._api import dosearch
from dosearch_bridge._data.source import Source, as_source
from dosearch_bridge._estimand import Estimand, require_proof
from dosearch_bridge._extras import import_extra
from dosearch_bridge._frames import in_pandas
from dosearch_bridge._graph_formats.any_graph import read_graph
from dosearch_bridge._messages import Wording, worded
from dosearch_bridge._pickling.state import stable_pickle
from dosearch_bridge._tables.levels import label_key
from dosearch_bridge.errors import InputError
from dosearch_bridge.model import Distribution
from dosearch_bridge.model.answer import arm_proofs
from dosearch_bridge.model.names import did_you_mean

if TYPE_CHECKING:
    from pgmpy.factors.discrete import DiscreteFactor

    from dosearch_bridge._estimation import Effect

Variables = Hashable | Iterable[Hashable]
States = Mapping[Hashable, object] | None
# The states of `do` and `evidence` go to `Estimand.estimate` in these arguments.
_OF_STATES = {"at", "treatment_value", "control_value"}
_OPTIONS = (
    inspect.signature(Estimand.estimate).parameters.keys() - _OF_STATES - {"self", "sources", "instrument"}
)
_WORDING = Wording(lambda name: "The state" if name in _OF_STATES else f"`{name}`")


@stable_pickle("dosearch_bridge.adapters")
class DosearchInference:
    """Use it like pgmpy's `CausalInference`. The numbers come from the sources, and not from any CPDs.

    Parameters
    ----------
    model
        A pgmpy network or graph, with its latents. If it has CPDs, their state names are used.
    sources
        Frames, `Source` objects or pgmpy factors, in a list or by name.
    transportability, selection_bias, missing_data, control
        As in `dosearch`.

    Examples
    --------
    >>> import pandas as pd
    >>> from pgmpy.models import DiscreteBayesianNetwork
    >>> from dosearch_bridge.adapters import DosearchInference
    >>> rows = pd.DataFrame({"Z": [0, 0, 1, 1] * 50, "X": [0, 1, 0, 1] * 50}).eval("Y = X * Z")
    >>> inference = DosearchInference(DiscreteBayesianNetwork(["ZX", "ZY", "XY"]), [rows])
    >>> inference.query(["Y"], do={"X": 1}).values.tolist()
    [0.5, 0.5]
    """

    _NOT_PICKLED = ("_estimands",)

    def __init__(
        self,
        model: object,
        sources: object,
        *,
        transportability: object = None,
        selection_bias: object = None,
        missing_data: object = None,
        control: Mapping[str, object] | None = None,
    ) -> None:
        # The marks of one adjustment say nothing about other queries.
        self._graph = replace(read_graph(model), adjusted=frozenset())
        self._special = transportability, selection_bias, missing_data, control
        cpds = getattr(model, "cpds", ())
        self._states = {
            str(cpd.variable): list(cpd.state_names[cpd.variable])
            for cpd in cpds
            if hasattr(cpd, "state_names")
        }
        named: list[tuple[str | None, object]]
        if isinstance(sources, Mapping):
            named = [(str(name), each) for name, each in sources.items()]
        else:
            named = [(None, each) for each in (sources if isinstance(sources, list | tuple) else [sources])]
        self._sources = [self._source(in_pandas(each), name) for name, each in named]

    def query(
        self,
        variables: Variables,
        do: States = None,
        evidence: States = None,
        joint: bool = True,
        show_progress: bool = False,
        **options: Any,
    ) -> DiscreteFactor | dict[Hashable, DiscreteFactor]:
        """P(variables | do, evidence) as a factor or, unless `joint`, a factor for each variable.

        `options` are those of `Estimand.estimate`, such as `method`.

        Raises
        ------
        NotIdentifiedError
            If the sources give no formula for the query.
        PositivityError
            If its formula needs a stratum that has no rows.
        """
        nodes = _listed(variables)
        if not joint:
            return {node: self.query([node], do, evidence, True, show_progress, **options) for node in nodes}
        options = {"bootstrap": 0, "progress": show_progress} | options
        table = self.estimate(nodes, do, evidence, **options).distribution.to_frame()["estimate"]
        # Each other level has one value, and the variables' own levels run in this order.
        states = {node: table.index.unique(str(node)).tolist() for node in nodes}
        factor = import_extra("pgmpy.factors.discrete", "pgmpy").DiscreteFactor
        return factor(nodes, list(map(len, states.values())), table.to_numpy(), state_names=states)

    def map_query(
        self, variables: Variables, do: States = None, evidence: States = None, **options: Any
    ) -> dict[Hashable, object]:
        """The most probable states of the variables together."""
        factor: DiscreteFactor = self.query(variables, do, evidence, **options)
        return dict(factor.assignment([int(factor.values.argmax())])[0])

    def estimate(
        self, variables: Variables, do: States = None, evidence: States = None, **options: Any
    ) -> Effect:
        """The query as an `Effect`, whose `distribution` has intervals."""
        estimand = self.estimand(variables, do, evidence)
        if not arm_proofs(estimand):
            require_proof(estimand)
        arm, at = (_by_name(each) for each in (do, evidence))
        for name in estimand.problem.domain_nodes.intersection(at):
            if label_key(state := at.pop(name)) != 1:
                raise InputError(
                    f"{name!r} marks a selected sample or another population, so as evidence it can only be "
                    f"1, and not {state!r}. Without it, the query is of the whole target population."
                )
        if unknown := options.keys() - _OPTIONS:
            raise InputError(f"There is no option {min(unknown)!r}.{did_you_mean(min(unknown), _OPTIONS)}")
        levels = {name: states for name, states in self._states.items() if name in estimand.problem.in_data}
        asked: dict[str, Any] = {
            "at": {name: [state] for name, state in (arm | at).items()},
            "random_state": 0,
        }
        if arm:  # With no other arm to compare, no other needs any rows.
            asked |= {"treatment_value": arm, "control_value": arm}
        try:
            return estimand.estimate(**asked | options | {"levels": levels | options.get("levels", {})})
        except InputError as error:
            raise InputError(worded(error, _WORDING)) from None

    def estimand(self, variables: Variables, do: States = None, evidence: States = None) -> Estimand:
        """The verdict and the formula. Each is sought once, for all states."""
        query = Distribution(tuple(map(str, _listed(variables))), (*_by_name(do),), (*_by_name(evidence),))
        for name in query.variables:
            if name not in self._graph.nodes:
                raise InputError(f"{name!r} is not in the model.{did_you_mean(name, self._graph.nodes)}")
        known: dict[Distribution, Estimand] = vars(self).setdefault("_estimands", {})
        if query not in known:
            known[query] = dosearch(self._sources, query, self._graph, *self._special)
        return known[query]

    def _source(self, given: object, name: str | None) -> Source:
        """A bare frame is a sample of the model's observed variables among its columns."""
        if not isinstance(given, pd.DataFrame):
            return as_source(given, name)
        frame = given if all(isinstance(column, str) for column in given) else given.rename(columns=str)
        observed = [column for column in frame if column in self._graph.nodes - self._graph.latent]
        if not observed:
            raise InputError(
                f"No column of a source is an observed variable of the model: {list(frame)[:20]}."
            )
        return Source(frame, observed, name=name)


def _listed(variables: Variables) -> list[Hashable]:
    return (
        list(variables) if isinstance(variables, Iterable) and not isinstance(variables, str) else [variables]
    )


def _by_name(states: States) -> dict[str, object]:
    if states is not None and not isinstance(states, Mapping):
        raise InputError(f"`do` and `evidence` map variables to states, as in {{'X': 1}}, unlike {states!r}.")
    return {str(node): state for node, state in (states or {}).items()}
