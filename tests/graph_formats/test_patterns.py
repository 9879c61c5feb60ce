"""The parsers' patterns work on every Python that we claim, and fail without a search of exponential size."""

import re
import tracemalloc
from pathlib import Path

import pytest

from dosearch_bridge import InputError
from dosearch_bridge.adapters import read_graph

ROOT = Path(__file__).resolve().parents[2]
POSSESSIVE_OR_ATOMIC = re.compile(r"(?<!\\)(?:[*+?]|\{\d*,\d*\})\+|\(\?>")


def test_no_pattern_is_possessive_or_atomic():
    """`re` mismatches both before Python 3.11.5."""
    assert all(map(POSSESSIVE_OR_ATOMIC.search, [r"\w++", "(?:ab)*+", "a?+", "a{1,3}+", "(?>a)"]))
    files = [
        path
        for folder in ("dosearch_bridge", "adapters")
        for kind in ("*.py", "*.lark")
        for path in (ROOT / folder).rglob(kind)
    ]
    assert any(path.suffix == ".lark" for path in files)
    assert not [path.name for path in files if POSSESSIVE_OR_ATOMIC.search(path.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("start", ["", "digraph ", "dag { subgraph ", "A E\n", "Graph Edges:\n1. X --> Y "])
@pytest.mark.parametrize("repeated", [" ", "#", "// ", "# \n", "/**/", "a 11 ", "; ", "a-"])
def test_a_long_run_before_a_fault_ends_in_an_error(start, repeated):
    """A pattern that could split the run in many ways would never finish."""
    with pytest.raises(InputError):
        read_graph(start + repeated * 200 + "\n\x01 ]")


@pytest.mark.parametrize(
    "text",
    [
        "# digraph { A -> B }\nX -> Y",
        "// graph [\nX -> Y",
        "dag # a { A -> B\n { X -> Y }",
        "/* a */ dag /* b */ { X -> Y } /* { */",
    ],
)
def test_no_part_of_a_comment_is_read(text):
    assert read_graph(text) == read_graph([("X", "Y")])


@pytest.mark.parametrize(
    "graph",
    [
        "X -> Y",
        "dag { X -> Y }",
        "digraph { X -> Y }",
        "graph [ directed 1 node [id X] node [id Y] edge [source X target Y] ]",
        "X 1\nY 1\n\nX Y",
    ],
)
def test_a_long_run_of_comments_takes_little_memory(graph):
    comments = "#\n" * 20_000
    read_graph(graph)  # This loads the parser.
    tracemalloc.start()
    try:
        assert read_graph(f"{comments}{graph}\n{comments}") == read_graph("X -> Y")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # A pattern that could go back to each comment takes 200 bytes for each character.
    assert peak < 50 * len(comments)
