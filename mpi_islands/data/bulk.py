"""The middle of a long, regular text file, read by NumPy and kept as bytes."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from .table import Table

_LEAST_LINES = 5000
_ENDS = 300
_SPARE = 5
# Comments, control characters and blanks that are not ASCII are left to the general reader.
_PLAIN = (
    bytes(set(range(32, 127)) - set(b"#%")) + b"\t\r\n" + bytes(set(range(128, 256)) - set(b"\xc2\xe2\xef"))
)


class Packed(Sequence[str]):
    """A column of text, as an array of UTF-8 bytes."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, place: Any) -> Any:
        found = self.array[place]
        if isinstance(place, np.ndarray):
            return Packed(found)
        return list(Packed(found)) if isinstance(place, slice) else found.decode(errors="replace")

    def __iter__(self) -> Iterator[str]:
        return (cell.decode(errors="replace") for cell in self.array.tolist())

    def bytes(self) -> np.ndarray:
        return self.array.view(np.uint8).reshape(len(self), -1)


def _starts_as_a_number(cells: Packed) -> np.ndarray:
    first = cells.bytes()[:, 0]
    return (first >= ord("+")) & (first <= ord("9"))


def _has_other_rows(columns: list[Packed], join: int, marks: set[str]) -> bool:
    """Whether a row is only delimiters, or has words where the rows before `join` have values, as a header does."""
    without_values = np.ones(len(columns[0]), bool)
    of_values = [cells for cells in columns if _starts_as_a_number(cells[np.arange(join)]).mean() > 0.5]
    for cells in of_values:
        without_values &= ~_starts_as_a_number(cells)
    rows = np.flatnonzero(without_values)
    if any(cell.lower() not in marks for cells in of_values for cell in Packed(np.unique(cells.array[rows]))):
        return True
    return len(columns) > 1 and bool(np.all([cells.array[rows] == b"" for cells in columns], axis=0).any())


def read_bulk(raw: bytes, count: int, general: Callable[[bytes], Table], marks: set[str]) -> Table | None:
    """`general` finds the layout from the two ends. None if there is any doubt, or a fault to be located."""
    if count < _LEAST_LINES or b"\0" in raw[:4] or not (head := re.match(rb"(?:[^\n]*\n){%d}" % _ENDS, raw)):
        return None
    start, stop = head.end(), len(raw)
    for _ in range(_ENDS):
        stop = raw.rfind(b"\n", start, stop - 1) + 1
    middle = raw[start:stop]
    count = raw.count(b"\n", start, stop)
    try:
        table = general(raw[:start] + raw[stop:])
        join = int(table.lines.searchsorted(_ENDS + 1))
        is_regular = (
            table.lines[max(0, join - 1) : join + 1].tolist() == [_ENDS, _ENDS + 1] and not table.across
        )
        if (
            not is_regular
            or table.hint
            or table.empty_lines
            or table.doubts
            or table.remarks[1:]
            or middle.translate(None, _PLAIN)
        ):
            return None
        middle.isascii() or middle.decode()
        ends = [np.array([cell.encode() for cell in cells]) for cells in table.columns]
        fields = np.dtype([("", f"S{cells.itemsize + _SPARE}") for cells in ends])
        delimiter = None if table.delimiter == " " else table.delimiter or "\x1f"
        rows = np.loadtxt(io.BytesIO(middle), fields, None, delimiter, quotechar='"', encoding="latin1")
    except (InputError, ValueError, TypeError):
        return None
    has_blanks = b" " in middle or b"\t" in middle
    has_quotes = b'"' in middle
    del middle
    if len(rows) != count or any(remark.startswith("ignored below") for remark in table.remarks):
        return None
    for k, (name, cells) in enumerate(zip(fields.names or (), ends, strict=True)):
        if (width := np.strings.str_len(rows[name]).max()) == fields[name].itemsize:
            return None  # a cell may have been cut short
        column = np.concatenate(
            [cells[:join], rows[name], cells[join:]], dtype=f"S{max(width, cells.itemsize)}"
        )
        table.columns[k] = Packed(np.strings.strip(column) if has_blanks else column)
        if has_quotes and (np.strings.startswith(table.columns[k].array, b'"')).any():  # type: ignore[union-attr]
            return None
    if _has_other_rows(table.columns, join, marks):  # type: ignore[arg-type]
        return None
    table.last_line += count
    table.lines = np.concatenate(
        [table.lines[:join], _ENDS + 1 + np.arange(count), table.lines[join:] + count]
    )
    return table
