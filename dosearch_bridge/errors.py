"""The one family of errors that this package raises."""

from __future__ import annotations

__all__ = [
    "DisagreementWarning",
    "DosearchError",
    "DosearchWarning",
    "EstimationError",
    "InputError",
    "MissingExtraError",
    "ModelWarning",
    "NotIdentifiedError",
    "OutlierWarning",
    "OverlapWarning",
    "PositivityError",
    "RefutedError",
    "SharedRowsWarning",
    "SparseDataWarning",
]


class DosearchError(Exception):
    """Base of every error raised on purpose.

    Examples
    --------
    >>> from dosearch_bridge import DosearchError, dosearch
    >>> try:
    ...     dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y -> X")
    ... except DosearchError as error:
    ...     print(error)
    The graph has a cycle: X -> Y -> X. It must be acyclic.
    """


class InputError(DosearchError, ValueError):
    """A problem, graph, table, file or option that cannot be used as given.

    `line` and `column` count from 1, and are None where the fault has no place in a text.

    Examples
    --------
    >>> from dosearch_bridge import InputError, dosearch
    >>> try:
    ...     dosearch("P(X,,Y)", "P(Y|do(X))", "X -> Y")
    ... except InputError as error:
    ...     print(error.line, error.column)
    1 5
    """

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class NotIdentifiedError(DosearchError):
    """A number was asked of a query that has no formula.

    Examples
    --------
    >>> from dosearch_bridge import NotIdentifiedError, dosearch
    >>> try:
    ...     dosearch("P(X)", "P(Y|do(X))", "X -> Y").estimate()
    ... except NotIdentifiedError as error:
    ...     print(error)
    P(Y|do(X)) has no formula (not_identifiable). No source measures Y.
    """


class EstimationError(DosearchError, ValueError):
    """The formula cannot be computed from these data.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import EstimationError, Source, dosearch
    >>> rows = pd.DataFrame({"X": [0, 0, 1, 1] * 20, "Y": [0, 1, 0, 1] * 20})
    >>> effect = dosearch([Source(rows)], "P(Y|do(X))", "X -> Y").estimate(bootstrap=0)
    >>> try:
    ...     effect.quantiles
    ... except EstimationError as error:
    ...     print("A binary outcome has no quantiles.")
    A binary outcome has no quantiles.
    """


class PositivityError(EstimationError):
    """The formula needs a stratum that has no probability in its source.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import PositivityError, dosearch
    >>> nobody_treated = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "p": [0.7, 0.3, 0, 0]})
    >>> estimand = dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y")
    >>> try:
    ...     estimand.evaluate([nobody_treated.set_index(["X", "Y"])["p"]])
    ... except PositivityError as error:
    ...     print("P(Y|X=1) is not defined.")
    P(Y|X=1) is not defined.
    """


class RefutedError(DosearchError, ValueError):
    """No model of the graph, with the assumptions made, gives these data; and noise cannot explain it.

    Examples
    --------
    >>> import pandas as pd
    >>> from dosearch_bridge import RefutedError, Source, dosearch
    >>> trial = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [200, 800, 700, 300]})
    >>> estimand = dosearch([Source(trial, randomized="X", counts="n")], "PNS(Y, X)", "X -> Y")
    >>> try:
    ...     estimand.bounds(monotone="X -> Y")
    ... except RefutedError as error:
    ...     print(error)
    The data refute the assumption that X -> Y is increasing: ...
    """


class MissingExtraError(DosearchError, ImportError):
    """An optional package or program is needed; the message says how to install it.

    Examples
    --------
    >>> from dosearch_bridge import MissingExtraError
    >>> from dosearch_bridge.adapters import to_pgmpy
    >>> try:
    ...     dag = to_pgmpy("X -> Y")
    ... except MissingExtraError as error:
    ...     print(error)  # Without pgmpy, this says how to install it.
    """


class DosearchWarning(UserWarning):
    """Input that is legal but seldom meant, or a result that needs care.

    Filter on a subclass to silence one kind.

    Examples
    --------
    >>> import warnings
    >>> from dosearch_bridge.errors import SparseDataWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SparseDataWarning)
    """


class OverlapWarning(DosearchWarning):
    """Part of the population has few or no comparable rows, so a model extrapolates to it.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> from dosearch_bridge.errors import OverlapWarning
    >>> z, noise, y = np.random.default_rng(0).normal(size=(3, 500))
    >>> rows = pd.DataFrame({"Z": z, "X": z + noise / 20 > 0, "Y": y})  # Z all but decides X.
    >>> estimand = dosearch([Source(rows)], "P(Y|do(X))", "Z -> X -> Y; Z -> Y")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     effect = estimand.estimate(random_state=0)
    >>> OverlapWarning in [warning.category for warning in caught]
    True
    """


class SparseDataWarning(DosearchWarning):
    """There are too few rows, events or clusters for the intervals to be trusted.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> from dosearch_bridge.errors import SparseDataWarning
    >>> four_rows = pd.DataFrame({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]})
    >>> estimand = dosearch([Source(four_rows)], "P(Y|do(X))", "X -> Y")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     effect = estimand.estimate(random_state=0)
    >>> SparseDataWarning in [warning.category for warning in caught]
    True
    """


class DisagreementWarning(DosearchWarning):
    """The data contradict the graph or a declared design, or two sources seem to use different units.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> from dosearch_bridge.errors import DisagreementWarning
    >>> trial = pd.DataFrame({"X": [0, 0, 1, 1] * 2, "Z": [0, 1] * 4, "Y": [0] * 4 + [1] * 4})
    >>> trial["n"] = [90, 10, 10, 90] * 2  # The arms differ in Z, which X cannot affect.
    >>> estimand = dosearch([Source(trial, randomized="X", counts="n")], "P(Y|do(X))", "X -> Y; Z -> Y")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     effect = estimand.estimate(random_state=0)
    >>> DisagreementWarning in [warning.category for warning in caught]
    True
    """


class OutlierWarning(DosearchWarning):
    """A value such as -9999 lies far from a variable's others, and may be a code for a missing one.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> from dosearch_bridge import dosearch
    >>> from dosearch_bridge.errors import OutlierWarning
    >>> rows = pd.DataFrame({"X": [0, 1] * 50, "Y": [-9999, *range(99)]})
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     effect = dosearch([rows], "P(Y|do(X))", "X -> Y").estimate(random_state=0)
    >>> OutlierWarning in [warning.category for warning in caught]
    True
    """


class SharedRowsWarning(DosearchWarning):
    """Two sources that count as independent seem to hold the same units, or a `unit` has several rows.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import pandas as pd
    >>> from dosearch_bridge import Source, dosearch
    >>> from dosearch_bridge.errors import SharedRowsWarning
    >>> rows = pd.DataFrame(np.random.default_rng(0).integers(2, size=(500, 3)), columns=["X", "M", "Y"])
    >>> slices = [Source(rows[["X", "M"]]), Source(rows[["M", "Y"]])]
    >>> estimand = dosearch(slices, "P(Y|do(X))", "X -> M -> Y")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     effect = estimand.estimate(random_state=0)
    >>> SharedRowsWarning in [warning.category for warning in caught]
    True
    """


class ModelWarning(DosearchWarning):
    """The estimate rests on a density or an approximation whose error the intervals may not cover.

    Examples
    --------
    >>> import warnings
    >>> import numpy as np
    >>> import pandas as pd
    >>> from dosearch_bridge import dosearch
    >>> from dosearch_bridge.errors import ModelWarning
    >>> rows = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 4)), columns=list("WZXY"))
    >>> napkin = "W -> Z -> X -> Y; W <-> X; W <-> Y"
    >>> estimand = dosearch(["P(X,Y|W,Z)", "P(W)"], "P(Y|do(X))", napkin)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     effect = estimand.estimate([rows[:200], rows[200:]], treatment_value=1, control_value=0)
    >>> ModelWarning in [warning.category for warning in caught]
    True
    """
