"""The files that the command writes. Their paths are checked before any work is done."""

from __future__ import annotations

import io
import os
import sys
from argparse import Namespace
from collections.abc import Collection, Hashable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from dosearch_bridge._cli.output import COMMAND_LINE
from dosearch_bridge._extras import import_extra
from dosearch_bridge._files import check_writable, is_stream, write_bytes
from dosearch_bridge.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from dosearch_bridge._report import Page

PLOTS = ("estimates", "curve", "diagnostics", "risks", "tests", "sensitivity", "routes", "departure")
# For each format, the metadata that would otherwise hold the time, and make two runs differ.
_UNDATED: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
# The flags that write a file, and the endings that its name may have.
OUTPUTS: dict[str, tuple[str, ...]] = {
    "--save": (),
    "--table": (),
    "--save-weights": (),
    "--output": (),
    "--report": (".html", ".htm"),
    "--plot": (".png", ".svg", ".pdf"),
    "--draw-graph": (".svg", ".dot", ".gv"),
    "--draw-derivation": (".svg", ".dot", ".gv"),
}


def check_outputs(options: Namespace) -> None:
    """Each can be written, and is neither an input nor another output, by any path or link."""
    taken = dict(_inputs(options))
    for flag, path in dict.fromkeys(_outputs(options)):
        endings = OUTPUTS[flag.split()[0]]
        if endings and Path(path).suffix.lower() not in endings:
            raise InputError(f"{flag} writes a {' or '.join(endings)} file, and {path!r} is none.")
        check_writable(path)
        file = _identity(path)
        if file in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[file]}. Choose another name.")
        if not is_stream(path):
            taken[file] = f"the output of {flag}"


def _outputs(options: Namespace) -> Iterator[tuple[str, str]]:
    for flag in OUTPUTS:
        given = getattr(options, flag[2:].replace("-", "_"), None)
        if flag == "--plot":
            pictures = [entry.split("=", 1) for entry in given or () if "=" in entry]
            yield from ((f"--plot {kind.strip()}", path.strip()) for kind, path in pictures)
        elif given is not None and (flag, given) != ("--output", "-"):
            yield flag, given


def _inputs(options: Namespace) -> Iterator[tuple[Hashable, str]]:
    given = vars(options)
    rules = [*(given.get("treatment_value") or ()), *(given.get("control_value") or ())]
    tables = [*(given.get("estimate") or ()), *(rule[1:] for rule in rules if rule.startswith("@"))]
    for path in filter(None, [options.input_file, options.graph, given.get("batch"), *tables]):
        if os.path.isfile(os.path.expanduser(path)):
            yield _identity(path), f"the input {path}"
    with suppress(AttributeError, OSError, ValueError):  # Standard input may be closed.
        if os.path.isfile(descriptor := sys.stdin.fileno()):
            status = os.stat(descriptor)
            yield (status.st_dev, status.st_ino), "standard input"


def _identity(path: str) -> Hashable:
    """The same for all names of one file, whether it exists yet or not."""
    file = Path(path).expanduser().resolve()
    if not file.exists():
        return os.path.normcase(file)
    return file.stat().st_dev, file.stat().st_ino


def report_page(options: Namespace) -> Page:
    from dosearch_bridge._report import Page

    skipped = options.report_without or ()
    return Page(options.report, None, "tests" not in skipped, "sensitivity" not in skipped, COMMAND_LINE)


def check_plots(kinds: Collection[str]) -> None:
    """Called before the estimate, which may take minutes."""
    for kind in kinds:
        if kind not in PLOTS:
            raise InputError(f"--plot draws one of {', '.join(PLOTS)}, not {kind!r}.")
        import_extra("matplotlib", "plot")


def save_plot(axes: Axes, path: str) -> None:
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, file_format, picture = axes.figure, Path(path).suffix[1:].lower(), io.BytesIO()
    assert isinstance(figure, pyplot.Figure)
    with pyplot.rc_context({"svg.hashsalt": "dosearch"}):
        figure.savefig(picture, format=file_format, dpi=150, metadata=_UNDATED[file_format])
    pyplot.close(figure)
    write_bytes(path, picture.getvalue())
