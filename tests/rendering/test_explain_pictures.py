import base64
import random
import re
import shutil
import subprocess
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from explain_typesetters import LATIN_AND_GREEK, OTHER_SCRIPTS
from programs import needs

from dosearch_bridge import Distribution, Graph, InputError, NotIdentifiedError, Problem, dosearch
from dosearch_bridge._rendering.diagram import BLUE, GREEN, RED

FRONT_DOOR = ("P(X,Y,Z)", "P(Y|do(X))", "X -> Z -> Y; X <-> Y")
BOW = ("P(X,Y,W)", "P(Y|do(X))", "W -> X -> Y; X <-> Y")


def texts(svg):
    return {e.text: e for e in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")}


def statement(dot, start):
    return next(line for line in dot.splitlines() if line.strip().startswith(start + " ["))


def test_roles_have_their_looks():
    graph = "T -> Z -> X -> Y -> S; U -> X; U -> Y; Z <-> Y"
    dot = dosearch("P(X,Y,Z|S,T)\nP(Y|do(X))", "P(Y|do(X))", graph, "T", "S").draw_graph().dot
    assert "shape=square" in statement(dot, '"T"')
    assert "shape=doublecircle" in statement(dot, '"S"')
    assert GREEN in statement(dot, '"X"') and BLUE in statement(dot, '"Y"')
    assert all("dashed" in statement(dot, part) for part in ('"U"', '"U" -> "X"', '"Y" -> "Z"'))
    assert "dir=both" in statement(dot, '"Y" -> "Z"') and "dashed" not in statement(dot, '"X" -> "Y"')
    assert RED not in dot


def test_the_witness_alone_is_red():
    dot = dosearch("P(X,Y,W)", "P(Y|do(X))", "W -> X -> Y; U -> X; U -> Y; V -> Y").draw_graph().dot
    red = {line.split(" [")[0].strip().replace('"', "") for line in dot.splitlines() if RED in line}
    assert red == {"X", "Y", "X -> Y", "U -> X", "U -> Y"}


def test_proxies_and_labels_are_drawn():
    estimand = dosearch("P(X*,Y,A,R)", "P(Y)", "X -> Y : A = 1\nA -> Y", missing_data="R : X")
    shown = {text.strip() for text in texts(estimand.draw_graph().svg)}
    assert shown == {"X", "X*", "R", "Y", "A", "A=1"}


def by_graphviz(picture):
    return subprocess.check_output(["dot", "-Tsvg"], input=picture.dot, encoding="utf-8")


@pytest.mark.parametrize(
    "drawn",
    [lambda picture: picture.svg, pytest.param(by_graphviz, marks=needs(shutil.which("dot"), "Graphviz"))],
)
def test_names_stay_text(drawn):
    names = [name[:24] for name in LATIN_AND_GREEK + OTHER_SCRIPTS[:5]] + ["node", 'a"];x["', "\uffff"]
    problem = Problem(
        (Distribution(tuple(names)),), Distribution((names[0],)), Graph(directed=pairwise(names))
    )
    svg = drawn(dosearch(problem).draw_graph())
    assert set(texts(svg)) == {*names[:-1], "\ufffd"}
    assert "<script" not in svg


@pytest.mark.parametrize("seed", range(20))
def test_each_arrowhead_touches_its_node_and_causes_come_first(seed):
    rng = random.Random(seed)
    order = rng.sample("ABCDEFGH", 8)
    directed, bidirected = (rng.sample(list(combinations(order, 2)), count) for count in (10, 3))
    graph = Graph(nodes=order, directed=directed, bidirected=bidirected)
    svg = dosearch([Distribution(tuple(order))], "P(A)", graph).draw_graph().svg
    centres = {name: complex(float(e.get("x")), float(e.get("y"))) for name, e in texts(svg).items()}
    pointed_at = []
    for corners in re.findall(r'<polygon points="([^"]+)"', svg):
        tip, *base = (complex(*map(float, corner.split(","))) for corner in corners.split())
        name = min(centres, key=lambda name: abs(centres[name] - tip))
        assert abs(centres[name] - tip) < min(27, abs(centres[name] - sum(base) / 2))
        pointed_at.append(name)
    assert sorted(pointed_at) == sorted(
        [head for _, head in directed] + [v for pair in bidirected for v in pair]
    )
    assert all(centres[tail].real < centres[head].real for tail, head in directed)


@pytest.mark.parametrize("seed", range(20))
def test_no_arrow_runs_through_a_node(seed):
    rng = random.Random(seed)
    order = rng.sample("ABCDEFGHIJKLMNOPQRST", rng.randint(4, 20))
    pairs = list(combinations(order, 2))
    graph = Graph(
        nodes=order, directed=rng.sample(pairs, 3 * len(order) // 2), bidirected=rng.sample(pairs, 2)
    )
    svg = dosearch([Distribution(tuple(order))], f"P({order[0]})", graph).draw_graph().svg
    ellipses = re.findall(r'<ellipse cx="(.*?)" cy="(.*?)" rx="(.*?)" ry="(.*?)"', svg)
    paths = re.findall(r'<path d="M(\S+) C(\S+) (\S+) (\S+)"', svg)
    assert (len(ellipses), len(paths)) == (len(order), len(graph.directed) + 2)
    x, y, width, height = np.array(ellipses, float).T
    t = np.linspace(0, 1, 200)[:, None]
    for path in paths:
        a, b, c, d = (complex(*map(float, point.split(","))) for point in path)
        curve = a * (1 - t) ** 3 + 3 * b * t * (1 - t) ** 2 + 3 * c * t**2 * (1 - t) + d * t**3
        assert np.hypot((curve.real - x) / width, (curve.imag - y) / height).min() > 1


def test_a_lone_node_is_drawn():
    assert set(texts(dosearch("P(X)", "P(X)", Graph(nodes=["X"])).draw_graph().svg)) == {"X"}


def test_dagitty_positions_are_kept():
    model = 'dag { X [exposure,pos="2,0"] Y [outcome,pos="0,0"] Z [pos="1,3"] X -> Y Z -> X Z -> Y }'
    at = {
        v: (float(e.get("x")), float(e.get("y")))
        for v, e in texts(dosearch(graph=model).draw_graph().svg).items()
    }
    assert at["Z"][0] == pytest.approx((at["X"][0] + at["Y"][0]) / 2, abs=2) and at["Y"][0] < at["X"][0]
    assert at["X"][1] == pytest.approx(at["Y"][1], abs=2) and at["X"][1] < at["Z"][1]


def test_the_derivation_has_a_box_for_each_line_of_the_proof():
    estimand = dosearch(*FRONT_DOOR)
    numbered = [text for text in texts(estimand.draw_derivation().svg) if re.match(r"\d+\. ", text)]
    assert len(numbered) == len(re.findall(r"^  \d+\. ", estimand.explain(), re.MULTILINE))
    assert f"{len(numbered)}. P(Y|do(X))" in numbered


def test_draw_all_shows_more_terms_and_needs_no_formula():
    few = dosearch(*FRONT_DOOR, control={"draw_derivation": True}).derivation_dot
    every = {"draw_derivation": True, "draw_all": True}
    assert 0 < few.count("shape=box") < dosearch(*FRONT_DOOR, control=every).derivation_dot.count("shape=box")
    assert "P(Y|X)" in dosearch("P(X,Y)", "P(Y|do(X))", "X -> Y; X <-> Y", control=every).derivation_dot


def test_no_derivation_no_picture():
    assert dosearch(*BOW).derivation_dot == ""
    with pytest.raises(NotIdentifiedError):
        dosearch(*BOW).draw_derivation()


def test_save(tmp_path):
    picture = dosearch(*BOW).draw_graph()
    for name, content in (("a.svg", picture.svg), ("a.DOT", picture.dot)):
        picture.save(tmp_path / name)
        assert (tmp_path / name).read_bytes().decode() == content
    for name in ("a.png", "nowhere/a.svg"):
        with pytest.raises(InputError, match=r"a\.(png|svg)"):
            picture.save(tmp_path / name)


def test_a_notebook_shows_verdict_formula_and_graph():
    estimand = dosearch(*FRONT_DOOR)
    shown = estimand._repr_markdown_()
    assert "is identified" in shown and estimand.formula in shown
    assert set(texts(base64.b64decode(re.search(r'base64,([^"]+)', shown)[1]))) == set("XYZ")
    assert "is not identifiable" in dosearch(*BOW)._repr_markdown_()


def test_a_large_graph_is_drawn_only_when_asked():
    estimand = dosearch("P(v0,v1999)", "P(v1999|do(v0))", " -> ".join(f"v{i}" for i in range(2000)))
    assert "draw_graph()" in estimand._repr_markdown_()
    assert len(texts(estimand.draw_graph().svg)) == 2000
