"""Tells a file's format from its first bytes, and takes it out of any archive."""

from __future__ import annotations

import bz2
import io
import lzma
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from tarfile import TarFile
from typing import IO, cast
from zipfile import ZipFile

from dosearch_bridge._cli.data_files.grid import read_delimited
from dosearch_bridge._cli.data_files.table import Table, WantedColumns
from dosearch_bridge._cli.data_files.typed_formats import PYREADSTAT, read_parquet, read_statistical
from dosearch_bridge._cli.data_files.workbook import read_workbook
from dosearch_bridge._files import END_MARK, detect, read_bytes, read_stream
from dosearch_bridge._limits import MAX_DATA_BYTES
from dosearch_bridge.errors import DosearchError, InputError

_MOST_LAYERS = 4  # as in a zipped data.tar.gz
_MEDIA_TYPES = {
    "application/x-bzip2": "bzip2",
    "application/x-xz": "xz",
    "application/x-tar": "tar",
    "application/zip": "zip or Excel",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": "zip or Excel",
    "application/vnd.apache.parquet": "Parquet",
}
# chardet has no media type for these. The first five are read, and the rest are named in a refusal.
_SIGNATURES = {
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{0,200}SPSS PORT FILE",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "an RDS or RData file of R": rb"(RD[XB][23]\n)?[XB]\n\x00\x00\x00",
    "an old Excel workbook (.xls), or one with a password": rb"\xd0\xcf\x11\xe0",
    "an HTML page or XML": rb"(?i)\s*<(\?xml|!doctype|!--|html)",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
}
_NOTES = re.compile(r"(?i)\..*|(read_?me|licen[cs]e)(\.(txt|md))?")


def read_table(path: str, wanted: WantedColumns, sheet: str | None = None) -> Table:
    content = read_bytes(path, MAX_DATA_BYTES)
    for _ in range(_MOST_LAYERS):
        kind, encoding = _format_of(content, path)
        with _unless_damaged(path, kind):
            if encoding is not None:
                return read_delimited(content.removesuffix(END_MARK), encoding, path, wanted)
            if kind == "Parquet":
                return read_parquet(content, path, wanted)
            if kind in PYREADSTAT:
                return read_statistical(content, kind, path, wanted)
            if kind == "zip or Excel" and "[Content_Types].xml" in ZipFile(io.BytesIO(content)).namelist():
                return read_workbook(content, path, wanted, sheet)
            stream, path = _file_inside(io.BytesIO(content), kind, path)
            content = read_stream(stream, path, MAX_DATA_BYTES)
    raise InputError(f"{path} is packed over and over. Unpack it, and give the data file inside.")


def _format_of(content: bytes, path: str) -> tuple[str, str | None]:
    """Its name and, for CSV, the encoding."""
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, content[:4096], re.DOTALL):
            return kind, None
    media_type, encoding = detect(content, path)
    if encoding is not None:
        return "CSV", encoding
    return _MEDIA_TYPES.get(str(media_type), f"in a binary format ({media_type})"), None


@contextmanager
def _unless_damaged(path: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (DosearchError, MemoryError, Warning):
        raise
    except Exception as error:  # The libraries raise errors of many families.
        raise InputError(f"{path} is a damaged or unsupported {kind} file: {error}") from error


def _file_inside(packed: io.BytesIO, kind: str, path: str) -> tuple[IO[bytes] | io.BufferedIOBase, str]:
    """The file, and what to call it in a message."""
    if kind in ("bzip2", "xz"):
        return bz2.BZ2File(packed) if kind == "bzip2" else lzma.LZMAFile(packed), path
    if kind == "tar":
        tar = TarFile(fileobj=packed)
        member = _only_file([entry.name for entry in tar if entry.isfile()], path)
        return cast(IO[bytes], tar.extractfile(member)), f"{member} in {path}"
    if kind == "zip or Excel":
        archive = ZipFile(packed)
        member = _only_file([name for name in archive.namelist() if not name.endswith("/")], path)
        return archive.open(member), f"{member} in {path}"
    raise InputError(f"{path} is {kind}, which --estimate does not read. Save it as CSV, .xlsx or Parquet.")


def _only_file(members: Sequence[str], path: str) -> str:
    """Not counting a README, or the hidden files that macOS adds."""
    files = [member for member in members if not _NOTES.fullmatch(PurePosixPath(member).name)]
    if not files:
        raise InputError(f"{path} is an archive with no data file in it.")
    if len(files) > 1:
        shown = ", ".join(files[:3]) + ", ..." * (len(files) > 3)
        raise InputError(f"{path} is an archive of {len(files)} files: {shown}. Unpack it, and give one.")
    return files[0]
