"""Imports follow the flow of docs/architecture.md: a module uses only the layers below its own."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).resolve().parents[1]
# Lowest first. Packages on one line may not use each other.
LAYERS = [
    ["errors"],
    ["_messages"],
    ["_limits", "_extras", "_console", "_pickling", "_lazy", "_cached", "_graph_algorithms"],
    ["_input_warnings", "_separators", "_frames"],
    ["_files"],
    ["model"],
    ["_control", "_reading"],
    ["_identification", "_checking", "_tables"],
    ["_data", "_learners", "_side_queries"],
    ["_rendering", "_assuming"],
    ["_advice", "_estimation"],
    ["_bounds", "_graph_testing", "_qualifying"],
    ["_criteria"],
    ["_estimand"],
    ["_report"],
    ["_graph_formats"],
    ["_api"],
    ["_batch", "_uncertain"],
    ["adapters"],
    ["_cli"],
    ["__init__", "__main__"],
]
LEVEL = {package: level for level, layer in enumerate(LAYERS) for package in layer}


def modules():
    for folder, prefix in (("dosearch_bridge", ()), ("adapters", ("adapters",))):
        for path in sorted((ROOT / folder).rglob("*.py")):
            name = ".".join(prefix + path.relative_to(ROOT / folder).with_suffix("").parts)
            yield name.removesuffix(".__init__"), path.read_text(encoding="utf-8")


SOURCES = dict(modules())


def imports(node, known):
    """What a module imports, at its top, inside a function, or only for its types."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        for alias in node.names:
            full = f"{node.module}.{alias.name}"
            is_module = full.removeprefix("dosearch_bridge.") in known or alias.name == "_core"
            yield full if is_module else node.module
    for child in ast.iter_child_nodes(node):
        yield from imports(child, known)


class WithoutCallsToTheReport(ast.NodeTransformer):
    def visit_FunctionDef(self, function):
        function.body = [
            line for line in function.body if set(imports(line, SOURCES)) != {"dosearch_bridge._report"}
        ]
        return function


def import_graph(sources):
    """An edge leads from each of our modules to each of ours that it imports.

    There is one exception. The methods that show a result call the report, which stands above them. So a
    function may import the entry module `_report`, though none of its parts.
    """
    graph = nx.empty_graph(sources, nx.DiGraph)
    for module, source in sources.items():
        for imported in imports(WithoutCallsToTheReport().visit(ast.parse(source)), sources):
            library, _, inner = imported.partition(".")
            if library == "dosearch_bridge":
                graph.add_edge(module, inner or "__init__")
    return graph


def circle(sources):
    return next(nx.simple_cycles(import_graph(sources)), None)


def package_of(module):
    return max((package for package in LEVEL if f"{module}.".startswith(f"{package}.")), key=len)


def test_imports_run_downward():
    upward = [
        f"{module} imports {imported}"
        for module, imported in import_graph(SOURCES).edges
        if package_of(imported) != package_of(module)
        and LEVEL[package_of(imported)] >= LEVEL[package_of(module)]
    ]
    assert upward == []


def test_no_import_circle_even_inside_a_package():
    assert circle(SOURCES) is None


@pytest.mark.parametrize(
    "way_back",
    [
        "from dosearch_bridge.p.a import A",
        "from dosearch_bridge.p import a",
        "import dosearch_bridge.p.a",
        "def later():\n    from dosearch_bridge.p.a import A",
        "if TYPE_CHECKING:\n    from dosearch_bridge.p.a import A",
    ],
)
def test_every_kind_of_circle_is_seen(way_back):
    assert set(circle({"p.a": "from dosearch_bridge.p.b import B", "p.b": way_back})) == {"p.a", "p.b"}


def test_only_its_two_boundaries_touch_the_c_core():
    callers = import_graph(SOURCES).predecessors("_identification.engines._core")
    assert sorted(callers) == ["_identification.engines.native", "_learners.trees"]
    assert not [module for module, source in SOURCES.items() if "cffi" in imports(ast.parse(source), SOURCES)]


def test_the_checker_walks_graphs_by_itself():
    """The search uses `_graph_algorithms`, and one mistake there must not pass both."""
    users = import_graph(SOURCES).predecessors("_graph_algorithms")
    assert "_checking" not in set(map(package_of, users))


def test_identifying_loads_no_heavy_library():
    script = """
import sys
from dosearch_bridge import dosearch
assert dosearch("P(x,y,z)", "P(y|do(x))", "x -> z -> y; x <-> y").formula
print(*{"dowhy", "pgmpy", "pandas", "numpy", "networkx", "lark", "sklearn"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
