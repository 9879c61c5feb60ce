import pickle

import pytest

from dosearch_bridge import Distribution, Graph, InputError, Problem, dosearch
from dosearch_bridge.model import Counterfactual, Event

GRAPH = "T -> Z -> X -> M -> Y -> S; X -> Y; Z -> R"
SPECIAL = {"transportability": "T", "selection_bias": "S", "missing_data": "R : Z"}


def read(query, **control):
    return dosearch("P(X,M,Y,Z*,R)", query, GRAPH, **SPECIAL, control={"empty": True} | control).problem


@pytest.mark.parametrize(
    ("text", "written", "symbols"),
    [
        ("P(Y[X=0]=1 | X=1)", "P(Y[X=0]=1|X=1)", []),
        ("p(Y[X=-2] | X=17);  # a comment [", "P(Y[X=-2]|X=17)", ["Y"]),
        ("P(Y[X=x, M=M[X=x']])", "P(Y[X=x,M=M[X=x']])", ["Y", "x", "x'"]),
        ("P(Y[X=1, M=M[]] | Z, S, T=1)", "P(Y[X=1,M=M[]]|Z,S=1,T=1)", ["Y", "Z"]),
        ("P(Y[X=0], Y[X=1])", "P(Y[X=0],Y[X=1]=Y')", ["Y", "Y'"]),
        ("P(Y[X] | X)", "P(Y[X]|X=X')", ["Y", "X", "X'"]),
        ("P(Y[M=0] | do(X), Z=2)", "P(Y[M=0]|do(X),Z=2)", ["Y", "X"]),
        ("P(Y | do(X = rule(), M = rule(X, M), Z=1))", "P(Y|do(Z=1,X=rule(),M=rule(X,M)))", ["Y"]),
        ("att(Y, X | Z)", "ATT(Y,X|Z)", ["Y", "X", "X'", "Z"]),
        ("OR(Y, X | Z=1)", "OR(Y,X|Z=1)", ["Y", "X", "Y'", "X'"]),
    ],
)
def test_a_query_is_read_written_and_read_again(text, written, symbols):
    problem = read(text)
    assert (str(problem.query), list(problem.query.symbols)) == (written, symbols)
    assert read(written) == read([text]) == read(problem.query) == problem
    assert Problem.from_json(problem.to_json()) == pickle.loads(pickle.dumps(problem)) == problem


@pytest.mark.parametrize(
    ("name", "expanded"),
    [
        ("ATC(Y, X, M)", "P(Y[X,M]|X=X',M=M')"),
        ("NDE(Y, X, M, Z)", "P(Y[X,M=M[X=X'],Z=Z[X=X']])"),
        ("CDE(Y, X, M | Z)", "P(Y[X,M]|Z)"),
        ("PS(Y, X)", "P(Y[X]|X=X',Y=Y')"),
        ("PNS(Y, X)", "P(Y[X],Y[X=X']=Y')"),
    ],
)
def test_what_the_names_stand_for(name, expanded):
    assert read(name).query.expanded == expanded


def test_the_roles_of_the_variables():
    query = read("P(Y[M=M[X=0]] | X=1, S)").query
    assert (query.outcomes, query.actions, query.given) == (("Y",), ("M", "X"), ("X", "S"))
    assert read("P(Y | do(M = rule(Z)))").query.variables == ("Y", "M", "Z")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("P(Y[X=0)", r"column 8.*expected ',' or '\]'"),
        ("P(Y[X=0.5])", "column 7.*whole number"),
        ("P(Y[X=X])", r"X=X\[\] for the value"),
        ("P(Y[X=0]) P(Y)", "the end of the query"),
        ("P(Y[X=0])\nP(Y)", "one line"),
        ("Q(Y[X=0])", "name of a question"),
        ("P(Y[X=rule(Z)])", "only stand in do"),
        ("P(Y[X=0, X=1])", "sets X twice"),
        ("P(Y[X=0] | do(X))", "sets X twice"),
        ("P(Y[X=0] | do(Y=0))", "asks about Y where it also sets it"),
        ("P(Y[X=M[Z=0]])", "another variable"),
        ("P(Y[X=a, M=a])", "values of two variables"),
        ("P(Y[X=M])", "a variable has that name"),
        ("P(Y[W=0])", "names W, which is in neither"),
        ("P(Y[X=0] | Z*)", "the proxy"),
        ("P(Y[X=0] | R=2)", "0 or 1"),
        ("P(Y[T=1])", "misplaces T"),
        ("P(Y[X=0] | S=0)", "misplaces S"),
        ("P(Y | do(X = rule(M)))", "reads what comes after its treatment: M -> X -> M"),
        ("P(Y | do(X = rule(Z, Z)))", "reads one variable twice"),
        ("P(Y[M=0] | do(X = rule(Z)))", "both a rule and brackets"),
        ("NDE(Y, X)", r"as in NDE\(Y, X, M\)"),
        ("PN(Y, X, M)", r"as in PN\(Y, X\)"),
        ("ATT(Y, X | X)", "names X twice"),
        ("ATT(Y, X | do(M))", "takes no do"),
        ("ATT(Y, X | M[X=0])", "no brackets"),
        ("OR(Y, X | Z=X')", "needs the symbol X'"),
        ("P(Y[" + "M=M[" * 500 + "]" * 501 + ")", "nested 20 deep"),
    ],
)
def test_a_bad_query_names_its_cause(text, cause):
    with pytest.raises(InputError, match=f"(?s){cause}"):
        read(text)


@pytest.mark.parametrize(
    "query",
    [
        Counterfactual([Event("Y", (), 1)]),
        Counterfactual((Event("Y"),)),
        Counterfactual((Event("Y", (("X", 0.5),), 1),)),
        Counterfactual(()),
        Counterfactual((Event("Y", (), "Y"),), name="ATT", arguments=("Y", "X")),
    ],
)
def test_a_query_that_is_built_wrongly_is_refused(query):
    with pytest.raises(InputError):
        Problem((Distribution(("X", "Y")),), query, Graph(directed=[("X", "Y")]))


def test_ordinary_queries_with_suspicious_names_stay_ordinary():
    found = dosearch('P("y[1]", rule, OR)', 'P("y[1]" | do(rule), OR)', 'rule -> "y[1]"')
    assert found.problem.query == Distribution(("y[1]",), ("rule",), ("OR",))


def test_a_made_up_symbol_avoids_the_names_of_variables():
    query = dosearch("P(x, y, y')", "P(y[x=0], y[x=1])", "x -> y; y'").problem.query
    assert list(query.symbols) == ["y", "y''"]
