"""The public call."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import TYPE_CHECKING

from dosearch_bridge import _input_warnings
from dosearch_bridge._control import Control, read_control
from dosearch_bridge._estimand import Estimand
from dosearch_bridge._frames import all_in_pandas
from dosearch_bridge._graph_formats.any_graph import read_graph_for
from dosearch_bridge._identification import solve
from dosearch_bridge._qualifying import stated_in, with_assumptions, with_holdings
from dosearch_bridge._reading.over_time import (
    graph_with_time,
    query_with_time,
    term_with_time,
    timed_names,
    timed_stems,
)
from dosearch_bridge._reading.problem import (
    check_graph_is_relevant,
    read_problem,
    suspicions,
    variables_named,
)
from dosearch_bridge._reading.terms import read_terms
from dosearch_bridge.errors import DosearchWarning, InputError
from dosearch_bridge.model import Distribution, FollowUp, Graph, Problem

if TYPE_CHECKING:
    from dosearch_bridge._data.matching import Declared

# The arguments of `dosearch` that a problem may have as keys, in a batch or in a file.
PROBLEM_KEYS = (
    "data",
    "query",
    "graph",
    "transportability",
    "selection_bias",
    "missing_data",
    "control",
    "assume",
)


def dosearch(
    data: object = None,
    query: object = None,
    graph: object = None,
    transportability: object = None,
    selection_bias: object = None,
    missing_data: object = None,
    control: Mapping[str, object] | None = None,
    *,
    assume: str | Iterable[str] | None = None,
) -> Estimand:
    """Decide whether a query can be computed from the data at hand, and by which formula.

    Parameters
    ----------
    data
        The known distributions, such as `"P(Y,Z|do(X),W)"`: text with one a line, or a list of texts,
        role mappings, DataFrames or `Source` objects, or a mapping that names texts or sources. By default,
        the joint of the graph's observed nodes, given
        its selected ones. A whole `Problem` may stand here, alone or with `control`.
    query
        One distribution; a counterfactual such as `"P(Y[X=0] | X=1)"`; a named question such as `"ATT(Y, X)"`
        or `"NIE(Y, X, M)"`; or a policy such as `"P(Y | do(A = rule(L)))"`. Over time, it is such as
        `"P(Y(t) | do(A(t)))"`. By default, the effect of the graph's exposures on its outcomes.
    graph
        Edges (`X -> Y`, `X <-> Y`), dagitty, DOT, GML, TETRAD or dagify text, a path, a `Graph`, an
        adjacency DataFrame, or a networkx, pgmpy, y0, DoWhy, causal-learn or Graphviz object.
    transportability, selection_bias
        The names of those nodes: `"T1, T2"`, or a list.
    missing_data
        Indicators and their variables: `"R_X : X, R_Y : Y"`, or a mapping.
    control
        Limits and options, such as `{"seconds": 60}`.
    assume
        Assumptions beyond the graph, for where it alone gives no formula: `"same_effect(T)"`,
        `"parallel_trends(Y0, Y)"`, `"proxies(Z, N)"`, `"measures(Reported, A)"` or `"constant_effect(A, Y)"`.

    Returns
    -------
    Estimand
        The verdict and, if there is one, the formula.

    Raises
    ------
    InputError
        If an argument cannot be read, or the problem breaks a rule such as acyclicity.

    Examples
    --------
    >>> from dosearch_bridge import dosearch
    >>> estimand = dosearch("P(X,Y,Z)", "P(Y|do(X))", "X -> Z -> Y; X <-> Y")
    >>> print(estimand)
    P(Y|do(X)) = Σ_{Z} P(Z|X) Σ_{X'} P(Y|X',Z) P(X')
    >>> dosearch(["P(Z|do(X))", "P(Y|do(Z))"], "P(Y|do(X))", "X -> Z -> Y").text
    'Σ_{Z} P2(Y|do(Z)) P1(Z|do(X))'
    >>> print(dosearch("P(X,Y,Z)", "ATT(Y, X)", "Z -> X -> Y; Z -> Y"))
    ATT(Y,X) = Σ_{Z} P(Y|X,Z) P(Z|X')
    """
    options = read_control(control)
    problem, sources = pose(data, query, graph, transportability, selection_bias, missing_data, options)
    if options.warn:
        _warn(suspicions(problem))
    given, stated = [each.source for each in sources], stated_in(assume)
    if any(source and source.study for source in given):
        from dosearch_bridge._data.matching import declared_by_study

        problem, sources, stated = declared_by_study(problem, sources, stated)
    answer = solve(problem, options)
    if any(given):
        answer = with_holdings(answer, [each.source for each in sources], options)
    estimand = Estimand(**vars(with_assumptions(answer, stated, options)), sources=sources)
    if options.warn and problem.graph.adjusted:
        from dosearch_bridge._criteria.back_door import faults_of_marks

        _warn(faults_of_marks(problem))
    return estimand


def pose(
    data: object,
    query: object,
    graph: object,
    transportability: object,
    selection_bias: object,
    missing_data: object,
    options: Control,
    prepare: Callable[[Graph], Graph] | None = None,
    follow_up: FollowUp | None = None,
) -> tuple[Problem, Sequence[Declared]]:
    """The problem that the arguments state, and its sources. `prepare` may change the graph.

    `follow_up` says what sources would, for inputs that are text.
    """
    if isinstance(data, Problem):
        others = (query, graph, transportability, selection_bias, missing_data, options.con_vars)
        if any(argument is not None for argument in others):
            raise InputError("A Problem holds its own query, graph and special nodes: give it alone.")
        check_graph_is_relevant(data)
        return replace(data, graph=prepare(data.graph)) if prepare else data, ()
    if graph is None:
        raise InputError("`graph` is missing. Give edges such as 'X -> Y', or '' for a graph with none.")
    sources: Sequence[Declared] = ()
    data = all_in_pandas(data)
    if _may_declare_sources(data):
        from dosearch_bridge._data.matching import declare, follow_up_of

        declared = declare(data, transportability, selection_bias, missing_data, options.md_sym)
        data, transportability, selection_bias, missing_data = declared.arguments
        sources = declared.sources
        follow_up = follow_up_of(each.source for each in sources) or follow_up
    if isinstance(data, Iterator):
        data = list(data)  # It may be read twice.
    graph = _read_graph(graph, data, query, options)
    if follow_up is not None or timed_names(query):
        follow_up = follow_up or FollowUp()
        graph = graph_with_time(graph, follow_up)
        stems = timed_stems(graph, query, follow_up)
        query = query_with_time(query, stems)
        data = _with_time(data, sources, stems, options)
    problem = read_problem(
        data,
        query,
        prepare(graph) if prepare else graph,
        transportability,
        selection_bias,
        missing_data,
        con_vars=options.con_vars,
        md_sym=options.md_sym,
        follow_up=follow_up,
    )
    return problem, sources


def _with_time(data: object, sources: Sequence[Declared], stems: Set[str], options: Control) -> object:
    for _, source in sources:
        if source is not None:
            from dosearch_bridge._data.matching import require_timing

            require_timing(source, stems)
    if data is None:
        return None
    return [term_with_time(term, stems) for term in read_terms(data, "data", options.md_sym)]


def _read_graph(graph: object, data: object, query: object, options: Control) -> Graph:
    def variables() -> frozenset[str]:
        return variables_named(data, query, options.md_sym)

    with _input_warnings.Switch(options.warn):
        if data is not None and hasattr(graph, "identify_effect"):
            # The inputs say what is observed, and not the columns of a DoWhy model's one DataFrame.
            from dosearch_bridge._graph_formats.objects.dowhy import declared_graph

            return declared_graph(graph, variables)
        return read_graph_for(graph, variables)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, DosearchWarning, stacklevel=3)


def _may_declare_sources(data: object) -> bool:
    """Whether `data` holds a `Source` or DataFrame, or names its inputs. This must not load pandas."""
    if data is None or isinstance(data, str):
        return False
    items = data.values() if isinstance(data, Mapping) else data if isinstance(data, list | tuple) else [data]
    if isinstance(data, Mapping) and any(isinstance(item, str) and "(" in item for item in items):
        return True
    if "pandas" not in sys.modules or all(isinstance(item, str | Distribution) for item in items):
        return False
    import pandas as pd

    from dosearch_bridge._data.source import Source

    return any(isinstance(item, Source | pd.DataFrame) for item in items)
