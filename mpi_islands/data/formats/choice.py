"""From a file of any format to a Table. The format is told from the first bytes, whatever the name."""

import os
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...options.shared import DataOptions
from ..table import MOST_BYTES, SeveralTables, Table, numbered_choice, too_large
from . import archives
from .datasets import read_hdf5, read_netcdf3
from .text import read_text
from .typed import from_memory, read_npy, read_parquet
from .workbook import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TYPED = {b"\x93NUMPY": read_npy, b"PAR1": read_parquet, b"CDF\x01": read_netcdf3, b"CDF\x02": read_netcdf3}
_UNREAD = {b"CDF\x05": "netCDF of the kind CDF-5", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_OF_PARSING = "table", "missing", "delimiter", "decimal", "encoding", "sheet", "skip_rows", "skip_footer"


def _read_file(path: str, source: str, options: DataOptions, depth: int = 0) -> Table:
    with open(path, "rb") as file:
        head = file.read(520)
        size = os.fstat(file.fileno()).st_size
        typed = next((reader for mark, reader in _TYPED.items() if head.startswith(mark)), None)
        if typed := read_hdf5 if _HDF5 in (head[:8], head[512:]) else typed:
            numbered_choice(source, "table", ["the only one"], options.table)
            return typed(path, source, options)
        if size > MOST_BYTES:
            raise too_large(source, f"{size:,} bytes")
        for kind in (kind for mark, kind in _UNREAD.items() if head.startswith(mark)):
            raise InputError(f"{source} is {kind}, which is not read. Unpack or convert it first")
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            return read_workbook(head + file.read(), source, options, "other")
        if not archives.is_archive(head):
            return read_text(head + file.read(MOST_BYTES), source, options)
    if head.startswith(b"PK") and (book := archives.workbook_kind(path, source)):
        return read_workbook(Path(path).read_bytes(), source, options, book)
    if depth == 3:
        raise InputError(f"{source} holds archives within archives. Unpack it first")
    with archives.unpacked(path, head, source, options.table) as (inner, name):
        if name is None:
            return _read_file(inner, source, options, depth + 1)
        try:
            return _read_file(inner, f"{name} in {source}", replace(options, table=None), depth + 1)
        except SeveralTables as error:  # --table has chosen the file
            raise InputError(f"{error}. Unpack the archive, so that one of them can be chosen") from None


def read_table(options: DataOptions) -> Table:
    """All its rows, in the shape that the file has."""
    if not isinstance(options.data, str | os.PathLike):
        return from_memory(options.data)
    path = os.path.expanduser(options.data)
    try:
        return _read_file(path, os.fsencode(Path(path).name).decode(errors="replace"), options)
    except OSError as error:
        raise InputError(f"cannot read the data file {options.data}: {error.strerror}") from None


class Source:
    """A file that may be read with several sets of options. It is parsed again only for those that matter."""

    def __init__(self) -> None:
        self._spelling: list | None = None
        self._table: Table | None = None

    def table(self, options: DataOptions) -> Table:
        spelling = [getattr(options, name) for name in _OF_PARSING]
        if self._table is None or spelling != self._spelling:
            self._table = None  # so that two are not held at once
            self._table = read_table(options)
            self._spelling = spelling
        table = self._table
        if table.is_partial:
            self._table = None
        return table
