"""Optional packages, imported on first use."""

from __future__ import annotations

import importlib
from types import ModuleType

from dosearch_bridge.errors import MissingExtraError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra of this package brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"This needs {error.name}, which is not installed. Run: pip install 'dosearch-bridge[{extra}]'"
        ) from error
