"""Every way of giving a CausalModel its graph, and everything that DoWhy loses of it."""

import copy
import warnings
from pathlib import Path

import dowhy.datasets
import networkx as nx
import pandas as pd
import pytest
from dowhy import gcm
from dowhy.graph import build_graph_from_str
from dowhy_helpers import BACK_DOOR, BOW, REGISTRY, identify, model_of, unregistered
from pgmpy.base import ADMG, DAG

from dosearch_bridge import DosearchWarning, Graph, InputError, dosearch
from dosearch_bridge.adapters import from_dagitty, from_dowhy
from dosearch_bridge.adapters.dowhy import DosearchIdentifier

EDGES = [("Z", "X"), ("Z", "Y"), ("X", "Y")]
GML = "\n".join(nx.generate_gml(nx.DiGraph(EDGES)))
DAGITTY = "dag {\nZ -> X\nZ -> Y\nX -> Y\n}"
ADMG_BOW = {"directed_ebunch": [("X", "Y")], "bidirected_ebunch": [("X", "Y")]}
rescued = pytest.mark.filterwarnings("ignore:DoWhy cannot read this graph")


def confounded(**marks):
    return Graph(directed=EDGES, exposure="X", outcome="Y", **marks)


@pytest.mark.parametrize(
    "graph",
    [BACK_DOOR, GML, DAGITTY, nx.DiGraph(EDGES), DAG(EDGES), gcm.StructuralCausalModel(nx.DiGraph(EDGES))],
)
def test_each_kind_of_graph_is_read(graph):
    assert from_dowhy(model_of("XYZ", graph)) == confounded()
    assert from_dowhy(model_of("XY", graph)._graph) == confounded(latent="Z")
    assert identify("XYZ", graph).get_backdoor_variables() == ["Z"]
    assert identify("XY", graph).dosearch.status == "not_identifiable"


@pytest.mark.parametrize(("name", "text"), [("g.dot", BACK_DOOR), ("g.gml", GML), ("g.txt", DAGITTY)])
def test_a_file_is_read_as_it_was_when_the_model_was_built(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    model = model_of("XYZ", str(tmp_path / name))
    (tmp_path / name).unlink()
    assert from_dowhy(model) == confounded()


@rescued
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("path", [str, Path])
def test_a_file_that_windows_saved(tmp_path, encoding, path):
    (tmp_path / "g.txt").write_text(DAGITTY, encoding, newline="\r\n")
    assert from_dowhy(model_of("XYZ", path(tmp_path / "g.txt"))) == confounded()


def test_a_networkx_graph_is_read_as_it_was_when_the_model_was_built():
    graph = nx.DiGraph(EDGES)
    model = model_of("XYZ", graph)
    graph.remove_node("Z")
    assert from_dowhy(copy.deepcopy(model)) == confounded()


def test_a_gcm_model_and_a_causal_model_are_graphs_to_dosearch():
    assert from_dowhy(gcm.StructuralCausalModel(nx.DiGraph(EDGES))) == Graph(directed=EDGES)
    assert dosearch(graph=model_of("XYZ", BACK_DOOR)).identifiable
    assert dosearch(graph=model_of("XY", BACK_DOOR)).identifiable is False
    with pytest.raises(InputError, match="Expected a DoWhy CausalModel"):
        from_dowhy("X -> Y")


def test_init_graph_replaces_the_original():
    model = model_of("XY", BOW)
    model.init_graph("digraph { X -> Y }", identify_vars=False)
    assert model.identify_effect(method="dosearch").dosearch.identifiable


def test_an_edit_to_dowhys_copy_is_not_ignored():
    model = model_of("XY", "digraph { X -> Y }")
    model._graph.add_unobserved_common_cause(["X", "Y"])
    with pytest.raises(InputError, match=r"edited.*graph="):
        model.identify_effect(method="dosearch")


@rescued
@pytest.mark.parametrize(
    "graph",
    [
        "dag {\nX -> Y\nX <-> Y\n}",
        "dag {\nX <- U -> Y\nX -> Y\n}",
        "dag {\nX <- U\nX -> Y\nU -> Y\n}",
        "dag {\nlatent_u -> X\nlatent_u -> Y\nX -> Y\n}",
        "dag {\r\nX -> Y\r\nX <-> Y\r\n}",
        "dag{X->Y;X<->Y}",
        "digraph { X -> Y; X -> Y [dir=both] }",
        "digraph { X -> Y; edge [dir=both]; X -> Y }",
        "digraph { X -> Y; subgraph hidden { U -> X; U -> Y } }",
        "digraph { X -> Y // the effect\n U -> X\n U -> Y\n }",
        ADMG(**ADMG_BOW),
        nx.MultiDiGraph([("X", "Y"), ("X", "Y", {"dir": "both"})]),
        Graph(directed=[("X", "Y")], bidirected=[("X", "Y")]),
    ],
)
def test_no_way_of_drawing_the_bow_makes_it_identified(graph):
    answer = identify("XY", graph).dosearch
    assert answer.status == "not_identifiable"
    assert ("X", "Y") in answer.problem.graph.directed


def test_dowhys_id_algorithm_is_no_oracle():
    model = model_of("XY", BOW)
    assert "not identifiable" not in str(model.identify_effect(method_name="id-algorithm"))
    assert model.identify_effect(method="dosearch").dosearch.verify()


def test_a_graph_that_crashes_dowhy_is_read_for_its_other_methods_too():
    text = "dag{Z->X;Z->Y;X->Y;X<->Y}"
    with unregistered(), pytest.raises(ValueError, match="Incorrect format"):
        model_of("XYZ", text)
    with pytest.warns(DosearchWarning, match="DoWhy cannot read this graph"):
        model = model_of("XYZ", text)
    assert model.identify_effect().estimands["backdoor"] is None


def test_names_are_not_mangled():
    text = "dag {\nadjusted_income -> exposure_level\nadjusted_income -> Y\nexposure_level -> Y\n}"
    model = model_of(["adjusted_income", "exposure_level", "Y"], text, "exposure_level")
    assert model.identify_effect(method="dosearch").get_backdoor_variables() == ["adjusted_income"]


@pytest.mark.parametrize("text", ["dag {\nX -> Y\nX -- Z\n}", "X -> Y\nX -- Z"])
def test_two_dashes_are_an_undirected_edge(text):
    with pytest.raises(InputError, match="undirected"):
        model_of("XYZ", BACK_DOOR).identify_effect(method="dosearch", graph=text)


@pytest.mark.parametrize(
    "graph",
    [
        "dag {\nZ [latent]\nZ -> X\nZ -> Y\nX -> Y\n}",
        'digraph { Z [observed="no"]; Z -> X; Z -> Y; X -> Y }',
        DAG(EDGES, latents={"Z"}),
    ],
)
def test_a_latent_mark_holds_against_a_column_but_not_against_a_declared_source(graph):
    with pytest.warns(DosearchWarning, match="marks Z as latent, so that column is not used"):
        assert identify("XYZ", graph).dosearch.identifiable is False
    with pytest.warns(DosearchWarning, match="marks Z as latent, but `data` measures it"):
        assert identify("XY", graph, data="P(X,Y,Z)").dosearch.identifiable


def test_the_sources_decide_what_is_observed():
    model = model_of("YBEX", REGISTRY)
    assert model._graph._graph.nodes["A"]["observed"] == "no"
    assert model.identify_effect(method="dosearch", data="P(Y,B,E,X)\nP(A,B,X)").dosearch.verify()
    assert dosearch("P(Y,B,E,X)\nP(A,B,X)", graph=model).verify()


@pytest.mark.parametrize(
    "graph",
    [
        "dag {\nX -> Y\nX <-> Y\n}",
        "dag {\nX <- U -> Y\nX -> Y\n}",
        "dag {\nadjusted_income -> X\nX -> Y\n}",
        "digraph { X -> Y; X -> Y [dir=both] }",
        "digraph { X -> Y; edge [dir=both]; X -> Y }",
        ADMG(**ADMG_BOW),
    ],
)
def test_a_model_built_before_us_is_refused_if_it_shows_loss(graph):
    with unregistered():
        model = model_of(["X", "Y", "adjusted_income"], graph)
    with pytest.raises(InputError, match="graph="):
        model.identify_effect(method="dosearch")
    expected = "adjusted_income" in str(graph)
    assert model.identify_effect(method="dosearch", graph=graph).dosearch.identifiable is expected


def test_a_model_built_before_us_is_otherwise_read_with_a_warning():
    with unregistered():
        model = model_of("YBEX", REGISTRY)
    with pytest.warns(DosearchWarning, match="only DoWhy's copy"):
        assert model.identify_effect(method="dosearch", data="P(Y,B,E,X)\nP(A,B,X)").dosearch.identifiable


def test_a_graph_that_dowhy_garbled_elsewhere_is_refused():
    garbled = build_graph_from_str("dag {\nX -> Y\nX <-> Y\n}")
    with pytest.raises(InputError, match="lost edges"):
        DosearchIdentifier().identify_effect(garbled, "X", "Y", ["X", "Y"])
    with pytest.raises(InputError, match="lost edges"):
        identify("XY", garbled)


def test_common_causes_are_not_taken_to_be_independent():
    model = model_of("XYVW", common_causes=["V", "W"])
    estimand = model.identify_effect(method="dosearch")
    assert estimand.get_backdoor_variables() == ["V", "W"]
    assert "no graph was given" in str(estimand)
    margins = model.identify_effect(method="dosearch", data=["P(Y|X,V,W)", "P(V)", "P(W)"])
    assert margins.dosearch.identifiable is False
    unmeasured = model_of("XYV", common_causes=["V", "W"]).identify_effect(method="dosearch")
    assert unmeasured.dosearch.identifiable is False


def test_many_common_causes_are_not_taken_to_be_independent_either():
    causes = [f"W{number:02}" for number in range(40)]
    model = model_of(["X", "Y", *causes], common_causes=causes)
    assert model.identify_effect(method="dosearch").get_backdoor_variables() == causes
    graph = from_dowhy(model)
    (hidden,) = graph.latent
    assert sorted(head for tail, head in graph.directed if tail == hidden) == causes


@pytest.mark.parametrize("roles", [{"instruments": ["Z"]}, {"effect_modifiers": ["M"]}, {}])
def test_a_made_up_graph_without_confounding_is_pointed_out(roles):
    with pytest.warns(DosearchWarning, match="made up has no hidden confounding"):
        assert model_of("XYZ", **roles).identify_effect(method="dosearch").dosearch.identifiable


def test_columns_outside_the_graph_confound_when_the_model_says_so():
    model = model_of("XYVW", "digraph { X -> Y }", missing_nodes_as_confounders=True)
    assert model.identify_effect(method="dosearch").get_backdoor_variables() == ["V", "W"]
    assert identify("XYVW", "digraph { X -> Y }").get_backdoor_variables() == []


def test_a_misspelt_treatment_and_a_misspelt_column_are_named():
    with pytest.raises(InputError, match=r"treatment smokin is not in the graph. Did you mean smoking"):
        model_of(["smokin", "Y"], "digraph { smoking -> Y }", "smokin").identify_effect(method="dosearch")
    with pytest.warns(DosearchWarning, match="Are they one variable"):
        assert identify("XYz", BACK_DOOR).dosearch.identifiable is False


def test_columns_named_by_numbers():
    frame = pd.DataFrame([[z, x, x] for z in (0, 1) for x in (0, 1)] * 20)
    model = model_of(frame, nx.DiGraph([(0, 1), (0, 2), (1, 2)]), 1, 2)
    estimand = model.identify_effect(method="dosearch")
    assert model.estimate_effect(estimand, "dosearch").value == pytest.approx(1)


@pytest.mark.parametrize("form", ["gml_graph", "dot_graph"])
def test_dowhys_own_data_sets(form):
    given = dowhy.datasets.linear_dataset(
        10, 2, 50, num_instruments=1, num_effect_modifiers=1, treatment_is_binary=False
    )
    model = model_of(given["df"], given[form], given["treatment_name"], given["outcome_name"])
    assert {"W0", "W1"} <= set(model.identify_effect(method="dosearch").get_backdoor_variables())


def test_real_dagitty_models_get_their_labelled_verdict(corpus):
    rows = [row for row in corpus("dagitty_models.jsonl") if row.get("identifiable") is not None]
    assert rows
    for row in rows:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = from_dagitty(row["text"])
            model = model_of(graph.nodes, row["text"], sorted(graph.exposure), sorted(graph.outcome))
            found = model.identify_effect(method="dosearch").dosearch
        assert found.problem.graph == graph, row["id"]
        assert found.identifiable is row["identifiable"], row["id"]
