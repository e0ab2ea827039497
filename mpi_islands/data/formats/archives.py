"""Compressed files and archives. The limits on size apply to what they unpack to."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from shutil import copyfileobj
from tempfile import NamedTemporaryFile
from typing import Any

from ...errors import InputError
from ..table import MOST_BYTES, check_sheet, numbered_choice, too_large

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_NOT_DATA = re.compile(
    r"(^|/)(\.[^/]|__macosx|metadata|read_?me|licen[cs]e)|\.(pdf|html?|md)$", re.IGNORECASE
)
_SMALL_SHEET = 2**25  # bytes, too few for the limits on rows and cells
_DAMAGE = OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError


def is_archive(head: bytes) -> bool:
    return head.startswith((*_STREAMS, b"PK\x03\x04")) or head[257:262] == b"ustar"


def _measure(source: str, opener: Callable[[], Any], size: int = 0) -> int:
    """Count the bytes without keeping them, since a file's own word for its size may be false."""
    with opener() as stream:
        while piece := stream.read(2**22):
            if (size := size + len(piece)) > MOST_BYTES:
                raise too_large(source, f"more than {MOST_BYTES:,} bytes once unpacked")
    return size


def _count_cells(source: str, opener: Callable[[], Any]) -> None:
    """Counting the tags of a worksheet takes seconds where parsing them takes minutes."""
    rows = 0
    cells = 0
    with opener() as stream:
        while piece := stream.read(2**22):
            rows += piece.count(b"row>") - piece.count(b"<row>")
            cells += piece.count(b"<c ") + piece.count(b"<c>") + piece.count(b":c ")
            check_sheet(source, rows, cells)


@contextmanager
def _whole(source: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{source} cannot be unpacked. Is it whole? ({error})") from None


def workbook_kind(path: str, source: str) -> str | None:
    """For a zip file that is a workbook within the limits: "xlsx", or "other"."""
    with _whole(source), zipfile.ZipFile(path) as archive:
        names = set(archive.namelist())
        if not names & {"[Content_Types].xml", "content.xml"}:
            return None
        size = 0
        for member in archive.infolist():
            size = _measure(source, partial(archive.open, member), size)
            if "worksheets/" in member.filename and member.file_size > _SMALL_SHEET:
                _count_cells(source, partial(archive.open, member))
        return "other" if names & {"content.xml", "xl/workbook.bin"} else "xlsx"


@contextmanager
def unpacked(path: str, head: bytes, source: str, wanted: int | None) -> Iterator[tuple[str, str | None]]:
    """A temporary copy of what the file holds; and its name, if it was chosen among several."""
    with ExitStack() as stack:
        with _whole(source):
            members: dict[str, Any]
            if head.startswith(b"PK\x03\x04"):
                zipped = stack.enter_context(zipfile.ZipFile(path))
                members = {m.filename: partial(zipped.open, m) for m in zipped.infolist() if not m.is_dir()}
            elif head[257:262] == b"ustar":
                tar = stack.enter_context(tarfile.open(path, "r:"))
                members = {m.name: partial(tar.extractfile, m) for m in tar if m.isfile()}
            else:
                members = {
                    "": next(partial(f, path) for mark, f in _STREAMS.items() if head.startswith(mark))
                }
            names = [name for name in members if not _NOT_DATA.search(name)] or list(members)
            if not names:
                raise InputError(f"{source} holds no file")
            name = names[numbered_choice(source, "files", names, wanted) if len(names) > 1 else 0]
            _measure(source, members[name])
            copy = stack.enter_context(NamedTemporaryFile())
            with members[name]() as stream:
                copyfileobj(stream, copy)
            copy.flush()
        yield copy.name, Path(name).name if len(names) > 1 else None
