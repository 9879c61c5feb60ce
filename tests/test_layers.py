"""Imports follow the flow of docs/architecture.md: a module uses only the layers below its own."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
# Lowest first. Packages on one line may not use each other.
LAYERS = [
    ["errors"],
    ["_limits", "_extras", "_console", "_pickling", "_lazy", "_graph_algorithms"],
    ["_files"],
    ["model"],
    ["_control", "_reading"],
    ["_identification", "_checking", "_tables"],
    ["_data", "_learners"],
    ["_rendering"],
    ["_advice", "_estimation"],
    ["_estimand"],
    ["_graph_formats"],
    ["_api"],
    ["_batch"],
    ["adapters"],
    ["_cli"],
    ["__init__", "__main__"],
]
LEVEL = {package: level for level, layer in enumerate(LAYERS) for package in layer}


def modules():
    for folder, prefix in (("dosearch_bridge", ()), ("adapters", ("adapters",))):
        for path in sorted((ROOT / folder).rglob("*.py")):
            yield ".".join(prefix + path.relative_to(ROOT / folder).with_suffix("").parts), path


def imports(node):
    """What a module imports when it runs, at its top or inside a function."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        is_package = node.module == "dosearch_bridge"
        yield from (f"{node.module}.{alias.name}" if is_package else node.module for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def package_of(module):
    return max((package for package in LEVEL if f"{module}.".startswith(f"{package}.")), key=len)


@pytest.mark.parametrize(("module", "path"), list(modules()))
def test_imports_run_downward(module, path):
    own = package_of(module)
    for imported in imports(ast.parse(path.read_text(encoding="utf-8"))):
        library, _, inner = imported.partition(".")
        assert library != "cffi"
        assert inner != "_identification.engines._core" or module == "_identification.engines.native"
        if library == "dosearch_bridge":
            other = package_of(inner)
            is_sibling = own.split(".")[0] == other.split(".")[0] and LEVEL[own] == LEVEL[other]
            assert is_sibling or LEVEL[other] < LEVEL[own], f"{module} imports {inner}"


def test_identifying_loads_no_heavy_library():
    script = """
import sys
from dosearch_bridge import dosearch
assert dosearch("P(x,y,z)", "P(y|do(x))", "x -> z -> y; x <-> y").formula
print(*{"dowhy", "pgmpy", "pandas", "numpy", "networkx", "lark", "sklearn"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
