"""The `dosearch` command."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from dosearch_bridge._cli.output import Exit, complain, exit_code_of
from dosearch_bridge.errors import DosearchError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _run(list(sys.argv[1:] if arguments is None else arguments))
    except DosearchError as error:
        complain("error", error)
        return exit_code_of(error)
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on its way out, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.CLOSED_PIPE


def _run(arguments: list[str]) -> int:
    # Imported here, where Ctrl-C is handled.
    from dosearch_bridge._cli import convert, identify
    from dosearch_bridge._cli.arguments import convert_parser, identify_parser

    if arguments[:1] == ["convert"]:
        return convert.run(convert_parser().parse_args(arguments[1:]))
    options = identify_parser().parse_args(arguments)
    if options.batch is None:
        return identify.run(options)
    from dosearch_bridge._cli import batch

    return batch.run(options)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    complain("warning", message)
