"""`--plot`: an effect's pictures, as files."""

from __future__ import annotations

import io
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from dosearch_bridge._extras import import_extra
from dosearch_bridge._files import write_bytes
from dosearch_bridge.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("estimates", "curve", "diagnostics", "risks", "tests", "sensitivity")
# For each format, the metadata that would otherwise hold the time, and make two runs differ.
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def check(kinds: Collection[str]) -> None:
    """Called before the estimate, which may take minutes."""
    for kind in kinds:
        if kind not in KINDS:
            raise InputError(f"--plot draws one of {', '.join(KINDS)}, not {kind!r}.")
        import_extra("matplotlib", "plot")


def save(axes: Axes, path: str) -> None:
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, file_format, picture = axes.figure, Path(path).suffix[1:].lower(), io.BytesIO()
    assert isinstance(figure, pyplot.Figure)
    with pyplot.rc_context({"svg.hashsalt": "dosearch"}):
        figure.savefig(picture, format=file_format, dpi=150, metadata=_UNDATED[file_format])
    pyplot.close(figure)
    write_bytes(path, picture.getvalue())
