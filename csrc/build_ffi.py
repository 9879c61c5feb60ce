"""Describes the extension module to cffi. setup.py runs this at install time."""

import re
import sys
from pathlib import Path

from cffi import FFI

SOURCE = Path("csrc")  # setuptools wants paths relative to the project
HEADER = (SOURCE / "dosearch.h").read_text(encoding="utf-8")

ffi = FFI()
ffi.cdef(re.sub(r"(?m)^#.*$", "", HEADER))
ffi.set_source(
    "dosearch_bridge._identification.engines._core",
    '#include "dosearch.h"',
    sources=sorted(path.as_posix() for path in SOURCE.glob("*.c")),
    depends=sorted(path.as_posix() for path in SOURCE.rglob("*.h")),
    include_dirs=[SOURCE.as_posix()],
    extra_compile_args=["/std:c11"]
    if sys.platform == "win32"
    else ["-std=c11", "-g0", "-fvisibility=hidden"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
)
