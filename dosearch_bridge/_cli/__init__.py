"""The `dosearch` command."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence

from dosearch_bridge._cli.output import Exit, complain, exit_code_of
from dosearch_bridge.errors import DosearchError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    # pandas loads Arrow, whose own allocator reserves a gigabyte of address space.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _run(list(sys.argv[1:] if arguments is None else arguments))
    except DosearchError as error:
        complain("error", error)
        return exit_code_of(error)
    except MemoryError:
        complain("error", "The input is too large for this machine's memory, or for the limit set on it.")
        return Exit.BAD_INPUT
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
    from dosearch_bridge._cli.output_files import check_outputs

    converts = arguments[:1] == ["convert"]
    options = (
        convert_parser().parse_args(arguments[1:]) if converts else identify_parser().parse_args(arguments)
    )
    check_outputs(options)
    if converts:
        return convert.run(options)
    if options.jobs is None:
        options.jobs = -1
    if options.batch is None:
        return identify.run(options)
    from dosearch_bridge._cli import batch

    return batch.run(options)


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    complain("warning", message)
