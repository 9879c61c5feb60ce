import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from dosearch_bridge import DosearchWarning, Graph, InputError
from dosearch_bridge.adapters import read_graph

EXPECTED = Graph(nodes="W", directed=[("C", "X"), ("C", "Y"), ("X", "Y")])
MATRIX = nx.to_pandas_adjacency(nx.DiGraph({"C": ["X", "Y"], "X": ["Y"], "Y": [], "W": []}), dtype=int)


def pair(forward, back):
    return pd.DataFrame([[0, forward], [back, 0]], index=["X", "Y"], columns=["X", "Y"])


@pytest.mark.filterwarnings("error::dosearch_bridge.DosearchWarning")
@pytest.mark.parametrize(
    "frame",
    [
        *[MATRIX.astype(dtype) for dtype in (int, float, bool, str, "Int64", "boolean", "category")],
        MATRIX.iloc[::-1],
        MATRIX.reset_index(drop=True),
        pd.read_csv(io.StringIO(MATRIX.to_csv())),
        MATRIX.rename_axis(index="source", columns="target"),
        MATRIX.rename_axis(index="source", columns="target").T,
    ],
)
def test_rows_cause_columns(frame):
    assert read_graph(frame) == EXPECTED


def test_numbers_as_names():
    assert read_graph(pd.DataFrame([[0, 1], [0, 0]])).directed == {("0", "1")}


def test_weights_are_edges_with_a_warning_about_their_direction():
    with pytest.warns(DosearchWarning, match="such as C -> X.*LiNGAM"):
        assert read_graph(MATRIX * -0.4) == EXPECTED


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (pair(1, 1), "undirected edge X -- Y"),
        (pair(-1, 1), "causal-learn's coding"),
        (pair(-1, -1), "causal-learn's coding"),
        (pair(2, 3), "pcalg"),
        (pair(0.5, 0.2), "cycle"),
        (pair(1, np.nan), "row Y, column X holds nan"),
        (pair(1, None).astype("Int64"), "row Y, column X holds <NA>"),
        (pair("yes?", 0), "row X, column Y"),
        (pair(1, 0) + np.eye(2), "diagonal"),
        (MATRIX.rename(index={"C": "c"}), "Only the rows have c, and only the columns C"),
        (MATRIX.rename(index={"C": "X"}, columns={"C": "X"}), "two of its rows are called X"),
        (MATRIX.iloc[:3], "3 rows and 4 columns"),
        (pd.DataFrame(), "0 rows"),
        (MATRIX.to_numpy(), "index=names"),
    ],
)
def test_refusals(frame, cause):
    with pytest.raises(InputError, match=cause):
        read_graph(frame)
