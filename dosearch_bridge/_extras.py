"""Optional packages, imported on first use."""

from __future__ import annotations

import importlib
from types import ModuleType

from dosearch_bridge.errors import MissingExtraError

# The extras of pyproject.toml. A message names the libraries, since this package is in no index: that
# works whether it was installed from a checkout, a wheel or a git URL.
EXTRAS = {
    "dowhy": ["dowhy>=0.13"],
    "pgmpy": ["pgmpy>=1.1"],
    "files": ["openpyxl>=3.1", "pyarrow>=16", "pyreadstat>=1.3.3"],
    "bounds": ["pyscipopt>=6.0"],
    "plot": ["matplotlib>=3.8"],
}


def install_command(extra: str) -> str:
    """Double quotes serve in every shell, Windows' too."""
    return "pip install " + " ".join(f'"{library}"' for library in EXTRAS[extra])


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"This needs {error.name}, which is not installed. Run: {install_command(extra)}"
        ) from error
