"""From a file of any format to a Table. The format is told from the first bytes, whatever the name."""

import os
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...options.shared import DataOptions
from ..layout.reshaping import selected
from ..table import MOST_BYTES, Table, numbered_choice, too_large
from . import archives
from .datasets import read_hdf5, read_netcdf3
from .text import read_text
from .typed import from_memory, read_npy, read_parquet
from .workbook import read_workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_TYPED = {b"\x93NUMPY": read_npy, b"PAR1": read_parquet, b"CDF\x01": read_netcdf3, b"CDF\x02": read_netcdf3}
_UNREAD = {b"CDF\x05": "netCDF of the kind CDF-5", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}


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
        except InputError as error:
            raise InputError(
                str(error).replace("with --table N", "with --table N, after unpacking")
            ) from None


def read_table(options: DataOptions, where_it_can: bool = False) -> Table:
    """With the rows of --where, and time down the rows. `where_it_can` passes over a column that it lacks."""
    if not isinstance(options.data, str | os.PathLike):
        return selected(from_memory(options.data), options, where_it_can)
    path = os.path.expanduser(options.data)
    try:
        table = _read_file(path, os.fsencode(Path(path).name).decode(errors="replace"), options)
    except OSError as error:
        raise InputError(f"cannot read the data file {options.data}: {error.strerror}") from None
    return selected(table, options, where_it_can)
