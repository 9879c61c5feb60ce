"""Tells a file's format from its first bytes, and takes it out of any archive."""

from __future__ import annotations

import bz2
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath

from dosearch_bridge._cli.data_files.grid import read_delimited
from dosearch_bridge._cli.data_files.table import Table, Wanted
from dosearch_bridge._cli.data_files.typed_formats import read_parquet, read_statistical
from dosearch_bridge._cli.data_files.workbook import read_workbook
from dosearch_bridge._files import END_MARK, encoding_of, read_bytes, read_stream
from dosearch_bridge._limits import MAX_DATA_BYTES
from dosearch_bridge.errors import DosearchError, InputError

_MOST_LAYERS = 4  # as in a zipped data.tar.gz
_SIGNATURES = {
    "zip or Excel": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb".{257}ustar[\0 ]",
    "bzip2": rb"BZh[1-9](1AY|\x17rE)",
    "xz": rb"\xfd7zXZ",
    "Parquet": rb"PAR1(?!\w*[,;\t|])",  # PAR1 is also a gene
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{0,200}SPSS PORT FILE",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
}
# The formats that people often try.
_NOT_READ = {
    "an old Excel workbook (.xls), or one with a password": rb"\xd0\xcf\x11\xe0",
    "an OpenDocument file (.ods)": rb"PK\x03\x04.{26}mimetype",
    "an RDS or RData file of R": rb"(RD[XB][23]\n)?[XB]\n\x00\x00\x00",
    "an HTML page or XML": rb"(?i)\s*<(\?xml|!doctype|!--|html)",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
}
_NOTES = re.compile(r"(?i)\..*|(read_?me|licen[cs]e)(\.(txt|md))?")


def read_table(path: str, wanted: Wanted, sheet: str | None = None) -> Table:
    content = read_bytes(path, MAX_DATA_BYTES)
    for _ in range(_MOST_LAYERS):
        if other := _format_of(content, _NOT_READ):
            raise _not_read(path, other)
        kind = _format_of(content, _SIGNATURES)
        with _unless_damaged(path, kind or "CSV"):
            if kind is None:
                content = content.removesuffix(END_MARK)
                if (encoding := encoding_of(content, path)) is None:
                    raise _not_read(path, "in a binary format, or text with NUL characters")
                return read_delimited(content, encoding, path, wanted)
            if kind == "Parquet":
                return read_parquet(content, path, wanted)
            if kind.startswith(("Stata", "SPSS", "SAS")):
                return read_statistical(content, kind, path, wanted)
            if kind == "zip or Excel" and "[Content_Types].xml" in _zip(content).namelist():
                return read_workbook(content, path, wanted, sheet)
            content, path = _unpacked(content, kind, path)
    raise InputError(f"{path} is packed over and over. Unpack it, and give the data file inside.")


def _format_of(content: bytes, signatures: dict[str, bytes]) -> str | None:
    return next((kind for kind in signatures if re.match(signatures[kind], content[:4096], re.DOTALL)), None)


def _not_read(path: str, kind: str) -> InputError:
    return InputError(f"{path} is {kind}, which --estimate does not read. Save it as CSV, .xlsx or Parquet.")


@contextmanager
def _unless_damaged(path: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (DosearchError, MemoryError, Warning):
        raise
    except Exception as error:  # The libraries raise errors of many families.
        raise InputError(f"{path} is a damaged or unsupported {kind} file: {error}") from error


def _zip(content: bytes) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(content))


def _unpacked(content: bytes, kind: str, path: str) -> tuple[bytes, str]:
    """The file inside, and what to call it in a message."""
    if kind in ("bzip2", "xz"):
        open_packed = bz2.BZ2File if kind == "bzip2" else lzma.LZMAFile
        return read_stream(open_packed(io.BytesIO(content)), path, MAX_DATA_BYTES), path
    if kind == "tar":
        archive = tarfile.TarFile(fileobj=io.BytesIO(content))
        member = _only_file([entry.name for entry in archive if entry.isfile()], path)
        stream = archive.extractfile(member)
        assert stream is not None
    else:
        member = _only_file([name for name in _zip(content).namelist() if not name.endswith("/")], path)
        stream = _zip(content).open(member)
    return read_stream(stream, path, MAX_DATA_BYTES), f"{member} in {path}"


def _only_file(members: Sequence[str], path: str) -> str:
    """Not counting a README, or the hidden files that macOS adds."""
    files = [member for member in members if not _NOTES.fullmatch(PurePosixPath(member).name)]
    if not files:
        raise InputError(f"{path} is an archive with no data file in it.")
    if len(files) > 1:
        shown = ", ".join(files[:3]) + ", ..." * (len(files) > 3)
        raise InputError(f"{path} is an archive of {len(files)} files: {shown}. Unpack it, and give one.")
    return files[0]
