"""Describes the extension module to cffi. setup.py runs this at install time."""

import re
import sys
from pathlib import Path

from cffi import FFI

SOURCE = Path("csrc")  # setuptools wants paths relative to the project
HEADERS = ["dosearch.h", "trees.h"]

ffi = FFI()
for header in HEADERS:
    ffi.cdef(re.sub(r"(?m)^#.*$", "", (SOURCE / header).read_text(encoding="utf-8")))
ffi.set_source(
    "dosearch_bridge._identification.engines._core",
    "".join(f'#include "{header}"\n' for header in HEADERS),
    sources=sorted(path.as_posix() for path in SOURCE.glob("*.c")),
    depends=sorted(path.as_posix() for path in SOURCE.rglob("*.h")),
    libraries=[] if sys.platform == "win32" else ["m"],
    include_dirs=[SOURCE.as_posix()],
    extra_compile_args=["/std:c11"]
    if sys.platform == "win32"
    else ["-std=c11", "-g0", "-fvisibility=hidden"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
)
