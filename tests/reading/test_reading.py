import warnings

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dosearch_bridge import Distribution, DosearchWarning, Graph, InputError, Problem, dosearch
from dosearch_bridge._reading.declarations import read_missing_data
from dosearch_bridge._reading.edges import read_edges
from dosearch_bridge._reading.terms import read_terms

TERM = Distribution(("Y", "Z"), ("X",), ("W",))
NAMES = st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1, max_size=6)


@pytest.mark.parametrize(
    "written",
    [
        "P(Y,Z|do(X),W)",
        "p(Y,Z|W,do(X))",
        "  P( Y , Z | do ( X ) , W ) ;  # a trial",
        "P(\"Y\",“Z”|do('X'),W)\r\n",
        {"Y": 0, "Z": 0, "X": 1, "W": 2},
        [{"Y": "outcome", "Z": 0.0, "X": "action", "W": "condition"}],
        TERM,
    ],
)
def test_every_spelling_of_a_term(written):
    assert read_terms(written, "data") == [TERM]


@given(st.lists(NAMES, min_size=3, max_size=6, unique=True))
def test_any_name_survives_writing_and_reading(names):
    term = Distribution(tuple(names[2:]), (names[0],), (names[1],))
    assert read_terms(str(term), "data") == [term]
    graph = Graph(nodes=names, directed=[names[:2]], bidirected=[names[1:3]])
    assert read_edges(str(graph)) == graph


@given(st.text("Pdo(),|xy* ", max_size=14))
def test_the_quick_reader_agrees_with_the_careful_one(inside):
    def read(text):
        try:
            return read_terms(text, "data")
        except InputError:
            return None

    assert read(f"P(y{inside})") == read(f" P(y{inside})")


def test_names_in_any_script_and_names_that_hold_do():
    graph = '"blood pressure" -> 治療; "blood pressure" -> IL-6; 治療 → IL-6; do -> dose'
    estimand = dosearch('P("blood pressure",治療,IL-6,do,dose)', "P(IL-6|do(治療))", graph)
    assert estimand.text == 'Σ_{"blood pressure"} P(IL-6|治療,"blood pressure") P("blood pressure")'


def test_two_hyphens_are_a_hidden_cause():
    assert read_edges("a--b\nc <- b").bidirected == {("a", "b")}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"graph": "X -> Y -> Z -> X"}, "cycle: X -> Y -> Z -> X"),
        ({"graph": "X -> X"}, "self-loop: X -> X"),
        ({"graph": "X <-> X"}, "self-loop: X <-> X"),
        ({"graph": "X -> Y\nX => Z"}, "graph, line 2, column 4"),
        ({"graph": "X -> blood pressure"}, "needs quotes"),
        ({"data": "P(X,Y)\nP(Y|do(X)"}, r"data, line 2, column 10: expected ',' or '\)'"),
        ({"data": "P(X,,Y)"}, "column 5: expected a name"),
        ({"data": 'P("X,Y)'}, "never closed"),
        ({"data": {"X": 0, "Y": 3}}, "'Y' has the unknown role 3"),
        ({"data": {"X": 1}}, "has no outcome"),
        ({"data": "P(X,Y|X)"}, "names X twice"),
        ({"data": ""}, "holds no distribution"),
        ({"data": 7}, "not a int"),
        ({"data": "P(X*,Y)"}, "looks like a proxy"),
        ({"query": "P(y|do(X))"}, "names y, which is in neither.*Did you mean Y"),
        ({"query": "P(X)\nP(Y)"}, "one distribution, not 2"),
        ({"query": None}, "marks no exposure"),
        ({"transportability": "Y"}, "transportability node Y has a parent, X"),
        ({"transportability": "T", "graph": "T <-> X"}, "unmeasured cause"),
        ({"transportability": "X"}, "can only be a condition"),
        ({"selection_bias": "X"}, "selection node X has a child, Y"),
        ({"selection_bias": "Sel", "graph": "X -> sel"}, "Did you mean sel"),
        ({"missing_data": "R X"}, "missing_data, line 1, column 3"),
        ({"missing_data": "R : X, R : Y"}, "gives R more than one role"),
        ({"missing_data": "R : Z"}, "names Z, which is in neither"),
        ({"missing_data": "R : X", "graph": "R -> X"}, "indicator a parent"),
        ({"missing_data": "R : X", "data": "P(X,X*,R)"}, "both X and its proxy"),
        ({"missing_data": "R : X", "data": "P(Y|do(X*))"}, "intervenes on the proxy"),
        ({"missing_data": "R : X", "data": "P(X,Y|R=2)"}, "must be 0 or 1"),
        ({"graph": Graph(directed=[("X", "Y")], latent=["X"])}, "marks X as latent"),
    ],
)
def test_bad_input_names_its_cause_and_place(changes, message):
    with pytest.raises(InputError, match=message):
        dosearch(**{"data": "P(X,Y)", "query": "P(Y|do(X))", "graph": "X -> Y"} | changes)


def test_a_likely_typo_in_the_data_warns_unless_told_not_to():
    problem = ("P(X,Y,age)", "P(Y|do(X))", "Age -> X -> Y; Age -> Y")
    with pytest.warns(DosearchWarning, match="age is in the data but not in the graph.*Age"):
        assert not dosearch(*problem)
    with warnings.catch_warnings(action="error"):
        dosearch(*problem, control={"warn": False})


def test_a_frame_stands_for_the_joint_of_its_columns():
    frame = pd.DataFrame({"x": [0, 0, 1, 1] * 9, "y": [0, 1, 1, 1] * 9})
    for data in (frame, [frame], {"cohort": frame}):
        estimand = dosearch(data, "P(y|do(x))", "x -> y")
        assert estimand.problem.data == (Distribution(("x", "y")),)
        assert estimand.estimate(bootstrap=0).value == 0.5


@pytest.mark.parametrize(
    "build",
    [
        lambda: Problem(("P(x)",), "P(x)", Graph()),
        lambda: Problem([TERM], TERM, Graph()),
        lambda: Problem((Distribution(["x"]),), TERM, Graph()),
        lambda: Problem((TERM,), TERM, "X -> Y"),
        lambda: Graph(directed=["ab"]),
        lambda: Graph(directed=[(1, 2)]),
    ],
)
def test_objects_built_by_hand_are_checked(build):
    with pytest.raises(InputError):
        build()


@pytest.mark.parametrize("text", ["R:X", " R_X : X , R_é : é ", "r1 : 1,r2:2", "R : X, R : X"])
def test_plain_missing_data_is_read_as_by_tokens(text):
    """A comment sends the same text to the careful reader."""
    assert read_missing_data(text) == read_missing_data(f"{text} # why") != ()
