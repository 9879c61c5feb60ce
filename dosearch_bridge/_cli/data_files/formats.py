"""Tells a file's format from its content, and names the formats that are not read."""

from __future__ import annotations

import io
import re
import zipfile

from dosearch_bridge._cli.data_files.delimited import read_delimited
from dosearch_bridge._cli.data_files.header import Wanted
from dosearch_bridge._cli.data_files.table import Table
from dosearch_bridge._cli.data_files.typed_formats import read_parquet, read_statistical
from dosearch_bridge._cli.data_files.workbook import read_workbook
from dosearch_bridge._files import decode, read_bytes
from dosearch_bridge.errors import InputError

# How each file begins, what it is called, and pyreadstat's function for it.
_STATISTICAL = (
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "Stata", "read_dta"),
    (rb"\$FL[23]", "SPSS", "read_sav"),
    (rb".{0,200}SPSS PORT FILE", "SPSS portable", "read_por"),
    (rb"\x00{12}\xc2\xea\x81\x60", "SAS", "read_sas7bdat"),
    (rb"HEADER RECORD\*{7}LIB", "SAS transport", "read_xport"),
)
_CONVERT = "Save its table as CSV or Parquet."
_UNPACK = "Unpack it, and give the data file inside."
_FROM_R = "In R, save its table with write.csv()."
_NOT_READ = (
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or encrypted Excel file", "Save it as .xlsx or CSV."),
    (rb"[XB]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n", "an RDS file of R", _FROM_R),
    (rb"RD[XAB][23]\n", "an RData file of R", _FROM_R),
    (rb"ARROW1|FEA1|\xff{4}", "a Feather or Arrow file", _CONVERT),
    (rb"\x89HDF", "an HDF5 file", _CONVERT),
    (rb"SQLite format 3", "an SQLite database", _CONVERT),
    (rb".{8}DUCK", "a DuckDB database", _CONVERT),
    (rb"\x00\x01\x00\x00Standard (Jet|ACE)", "an Access database", _CONVERT),
    (rb"\x80[\x02-\x05]", "a Python pickle", _CONVERT),
    (rb"\x93NUMPY", "a NumPy array", _CONVERT),
    (rb"MATLAB \d", "a MATLAB file", _CONVERT),
    (rb"ORC[\x00-\x1f]", "an ORC file", _CONVERT),
    (rb"Obj\x01", "an Avro file", _CONVERT),
    (rb"\x00{12}\xc2\xea\x81\x63", "a SAS catalog of formats", "Give the .sas7bdat file."),
    (rb"\*\*COMPRESSED\*\*", "a SAS CPORT file", _CONVERT),
    (rb"BZh[1-9]1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (rb"%PDF-", "a PDF", _CONVERT),
    (rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\[', "JSON", _CONVERT),
    (rb"(?i)\s*<(!doctype html|html|table)\b", "an HTML page", _CONVERT),
    (rb"\s*<\?xml", "XML", _CONVERT),
    (rb"(?i)(\s*%[^\n]*\n)*\s*@relation\s", "an ARFF file", _CONVERT),
    (rb"version https://git-lfs", "a Git LFS pointer, without the data", "Run: git lfs pull"),
)
# Zip files, by a member that gives them away.
_ZIPPED = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "content.xml": "an OpenDocument file (.ods)",
    "Index/Document.iwa": "an Apple Numbers file",
    "word/document.xml": "a Word document",
}


def read_table(path: str, wanted: Wanted, sheet: str | None = None) -> Table:
    content = read_bytes(path)
    start = content[:4096].removeprefix(b"\xef\xbb\xbf")
    if start.startswith(b"PAR1") and not re.match(rb"PAR1\w*[,;\t|]", start):  # PAR1 is also a gene
        return read_parquet(content, path, wanted)
    if start.startswith(b"PK\x03\x04"):
        _refuse_other_zip_files(content, path)
        return read_workbook(content, path, wanted, sheet)
    for signature, program, function in _STATISTICAL:
        if re.match(signature, start, re.DOTALL):
            return read_statistical(content, path, wanted, program, function)
    for signature, kind, advice in _NOT_READ:
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"{path} is {kind}, which --estimate does not read. {advice}")
    return read_delimited(decode(content, path), path, wanted)


def _refuse_other_zip_files(content: bytes, path: str) -> None:
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except zipfile.BadZipFile:
        raise InputError(f"{path} cannot be read as an Excel workbook: it is a damaged zip file.") from None
    for member, kind in _ZIPPED.items():
        if member in members:
            raise InputError(f"{path} is {kind}, which --estimate does not read. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" not in members:
        raise InputError(f"{path} is a zip archive of {', '.join(members[:3]) or 'nothing'}. {_UNPACK}")
