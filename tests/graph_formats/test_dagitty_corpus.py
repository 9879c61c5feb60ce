"""Public dagitty models and syntax cases, against what dagitty's own parser reads."""

import pytest

from dosearch_bridge import Graph, InputError, dosearch
from dosearch_bridge.adapters import from_dagitty, read_graph, to_dagitty

pytestmark = pytest.mark.filterwarnings("ignore::dosearch_bridge.DosearchWarning")
PARTS = ("nodes", "directed", "bidirected", "latent", "exposure", "outcome", "selected", "adjusted")


@pytest.fixture
def rows(corpus):
    return corpus("dagitty_models.jsonl")


def test_models_are_read_exactly(rows):
    readable = [row for row in rows if not row["error"] and not row["other_edges"]]
    assert len(readable) > 100
    for row in readable:
        expected, graph = Graph(**{part: row[part] for part in PARTS}), from_dagitty(row["text"])
        assert graph == read_graph(row["text"]) == expected, row["id"]
        again = from_dagitty(to_dagitty(graph))
        assert (again, again.positions) == (graph, graph.positions), row["id"]


def test_the_rest_are_refused_with_their_place(rows):
    refused = [row for row in rows if row["error"] or row["other_edges"]]
    assert refused
    for row in refused:
        cause = "(undirected|circle) edge" if row["other_edges"] else ""
        with pytest.raises(InputError, match=rf"line \d+, column \d+: .*{cause}"):
            from_dagitty(row["text"])


def test_verdicts(rows):
    labelled = [row for row in rows if row["identifiable"] is not None]
    assert labelled
    for row in labelled:
        estimand = dosearch(graph=row["text"])
        assert estimand.identifiable is row["identifiable"], row["id"]
        assert estimand.verify(), row["id"]


def test_texts_that_users_reported(corpus):
    for row in corpus("user_graph_texts.jsonl"):
        graph = read_graph(row["text"])
        expected = Graph(**{part: row[part] for part in ("directed", "bidirected", "latent")})
        assert (str(graph), graph.latent) == (str(expected), expected.latent), row["id"]
