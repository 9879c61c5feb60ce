"""How a file of one version becomes a file of the next. docs/files.md says when a version is needed.

All formats share one version number, since an estimand holds a problem and a problem holds a graph.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

Document: TypeAlias = dict[str, Any]
# A function for each kind that changed: "graph", "problem" or "estimand". It returns a new JSON object.
Upgrade: TypeAlias = Mapping[str, Callable[[Document], Document]]

# The first leads from version 1 to version 2, and so on. Append only.
UPGRADES: tuple[Upgrade, ...] = ()
VERSION = len(UPGRADES) + 1
