"""Reading files within a limit, writing them whole or not at all, and the place of a fault in one."""

from __future__ import annotations

import gzip
import io
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

from dosearch_bridge._input_warnings import warn
from dosearch_bridge._limits import MAX_FILE_BYTES
from dosearch_bridge.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]

# What editors, shells and spreadsheets save. With more to choose from, a short file is often misjudged.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
END_MARK = b"\x1a"  # Windows' `copy` appends it
SHOWN = 60  # characters quoted on each side of a fault


class Detected(NamedTuple):
    """`encoding` is None if the bytes are no text."""

    media_type: str | None
    encoding: str | None


def read_text(path: FilePath) -> str:
    return decode(read_bytes(path), str(path))


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    with _naming_failure("read", path), Path(path).expanduser().open("rb") as stream:
        return read_stream(stream, str(path), limit)


def read_stream(stream: IO[bytes] | io.BufferedIOBase, name: str, limit: int = MAX_FILE_BYTES) -> bytes:
    """Its bytes, unpacked if they are gzip's."""
    content = _read_within(limit, stream, name)
    if not content.startswith(b"\x1f\x8b"):  # chardet takes many short gzip files for UTF-16
        return content
    try:
        return _read_within(limit, gzip.GzipFile(fileobj=io.BytesIO(content)), name)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file: {error}.") from None


def _read_within(limit: int, stream: IO[bytes] | io.BufferedIOBase, name: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(1 << 20):
        content.write(block)
        if content.tell() > limit:
            raise InputError(f"{name} is too large: the limit is {limit:,} bytes, when unpacked.")
    return content.getvalue()


def detect(content: bytes, name: str) -> Detected:
    import chardet

    text = content.removesuffix(END_MARK)
    found = chardet.detect(text, max_bytes=len(text) + 1, include_encodings=_ENCODINGS, prefer_superset=False)
    if found["encoding"] == "Windows-1252":
        warn(f"{name} is not UTF-8, and was read as Windows-1252. Check the names that have accents.")
    return Detected(found["mime_type"], found["encoding"])


def decode(content: bytes, name: str) -> str:
    encoding = detect(content, name).encoding
    try:
        text = content.removesuffix(END_MARK).decode(encoding) if encoding else None
    except UnicodeError:
        raise InputError(f"{name} is in an unknown or mixed encoding. Save it as UTF-8.") from None
    if text is None or "\0" in text or text.startswith("{\\rtf"):
        raise InputError(
            f"{name} is not a text file. If it is rich text, Word or PDF, save it as plain text."
        )
    return text


def write_text(path: FilePath, text: str) -> None:
    with _naming_failure("write", path):
        write_bytes(path, text.encode("utf-8"))


def write_bytes(path: FilePath, content: bytes) -> None:
    """Every file that the package writes goes through here. If that fails, an older file stays as it was."""
    check_writable(path)
    with _naming_failure("write", path):
        target = Path(path).expanduser()
        if not is_stream(target):
            _replace(target.resolve(), content)
            return
        # Through the descriptor itself, so that what is printed later lands after it.
        descriptor = _standard_descriptor(target)
        with open(descriptor or target, "ab", closefd=descriptor is None) as stream:
            stream.write(content)


def check_writable(path: FilePath) -> None:
    """Raises what `write_bytes` would, as far as that can be known before the work."""
    with _naming_failure("write", path):
        target = Path(path).expanduser()
        folder = target.resolve().parent
        if target.is_dir() or str(path).endswith(("/", os.sep)):
            raise OSError("it is a folder")
        if is_stream(target):
            return
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError("it is read-only")
        if not folder.is_dir():
            raise OSError(f"there is no folder {str(folder)!r}")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OSError("its folder is read-only")


def is_stream(path: FilePath) -> bool:
    """Whether it is a pipe, a device or an open descriptor, which cannot be replaced."""
    file = Path(path).expanduser()
    is_descriptor = os.path.abspath(file).startswith(("/dev/fd/", "/proc/")) or _standard_descriptor(file)
    return file.exists() and (bool(is_descriptor) or not file.is_file())


def _standard_descriptor(file: Path) -> int | None:
    """1 or 2, if standard output or standard error goes to this file."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if file.stat().st_ino and os.path.samestat(file.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _replace(target: Path, content: bytes) -> None:
    """Writes a draft beside the target, and renames it. Renaming within a folder is atomic."""
    draft = target.with_name(f".dosearch-{os.urandom(8).hex()}.tmp")
    older = target.stat() if target.exists() else None
    try:
        with draft.open("xb") as stream:
            if older is not None:
                _copy_access(older, draft)
            stream.write(content)
            if older is not None:
                # Otherwise a power cut just after the renaming could lose both versions.
                stream.flush()
                os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(older: os.stat_result, draft: Path) -> None:
    """As far as the user's rights and the file system allow. Windows has no owners to copy."""
    for owner, group in (-1, older.st_gid), (older.st_uid, -1):
        with suppress(OSError, AttributeError):
            os.chown(draft, owner, group)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(older.st_mode))


@contextmanager
def _naming_failure(action: str, path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, TypeError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot {action} the file {str(path)!r}: {cause}.") from None


def error_at(argument: str, line: str, number: int, column: int, cause: str) -> InputError:
    """An error that quotes the line and puts a caret under the column."""
    start = max(0, column - 1 - SHOWN)
    shown = "".join(c if c.isprintable() else " " for c in line[start : column + SHOWN])
    caret = " " * (column - 1 - start) + "^"
    message = f"{argument}, line {number}, column {column}: {cause}\n    {shown}\n    {caret}"
    return InputError(message, number, column)
