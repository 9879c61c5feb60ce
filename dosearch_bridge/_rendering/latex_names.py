"""A user's name as LaTeX that shows it and does nothing else."""

from __future__ import annotations

import re
from functools import lru_cache

_SYMBOL = re.compile(r"([A-Za-z])(?:_?([0-9]+)|_([A-Za-z][0-9]*))?")
_ESCAPES = str.maketrans(
    {c: "\\" + c for c in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
)


@lru_cache(maxsize=4096)
def latex_name(name: str) -> str:
    """Math-mode LaTeX, to which primes can be appended."""
    if name.endswith("*") and len(name) > 1:
        return f"{{{latex_name(name[:-1])}^{{*}}}}"
    if symbol := _SYMBOL.fullmatch(name):
        index = symbol[2] or symbol[3]
        return f"{symbol[1]}_{{{index}}}" if index else name
    return rf"\text{{{name.translate(_ESCAPES)}}}"
