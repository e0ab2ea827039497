"""A file's columns, before any of them is understood."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError, unknown
from .advice import Doubt, Refusal, Remedy, each

MOST_ROWS = 10_000_000
MOST_BYTES = 2**30
MOST_CELLS = 30_000_000  # in a worksheet

Cells = Sequence[str] | np.ndarray  # text as it was written, or typed values


def too_large(source: str, what: str) -> InputError:
    return InputError(f"{source} has {what}; the limit is {MOST_ROWS:,} rows and {MOST_BYTES // 2**30} GiB")


def check_sheet(source: str, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InputError(
            f"{source} has a sheet of at least {rows:,} rows and {cells:,} cells, counting the empty ones; "
            f"the limit is {MOST_ROWS:,} rows and {MOST_CELLS:,} cells"
        )


class SeveralTables(Refusal):
    """The file holds several tables, and none of them was chosen."""


def numbered_choice(source: str, what: str, labels: list[str], wanted: int | None) -> int:
    """The place of the one that --table names."""
    if (wanted or len(labels)) == 1 or (wanted and wanted <= len(labels)):
        return (wanted or 1) - 1
    if len(labels) == 1:
        raise InputError(f"{source} holds one table, so --table {wanted} names none")
    listing = "; ".join(f"{k} ({label})" for k, label in enumerate(labels[:30], 1))
    choice = Remedy("Choose one, as with {}", each("table", range(1, len(labels) + 1)), most=3)
    raise SeveralTables(f"{source} holds {len(labels)} {what}: {listing}", choice)


def plain_name(name: str) -> str:
    """A name without its case, its spacing and its quotes."""
    return re.sub(r"[\s_\"'\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold()).strip("/")


def in_words(name: str) -> str:
    """In lower case, with blanks between the words, also of a name such as PeriodStartDate."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).lower()


def _taken(cells: Cells, rows: np.ndarray) -> Cells:
    return [cells[row] for row in rows.tolist()] if isinstance(cells, list) else cells[rows]  # type: ignore[call-overload]


def sample(items: Any, size: int = 300) -> Any:
    """Items from all over a list."""
    return items[:: len(items) // size + 1]


@dataclass
class Table:
    """`names` has "" for a column without one. `aliases` are further names, each for one column or several.

    `notices` are warnings, and `remarks` only say what was done. With `doubts`, the series is not sound.
    """

    source: str
    names: list[str]
    columns: list[Cells]
    lines: np.ndarray
    aliases: dict[str, list[int]] = field(default_factory=dict)
    delimiter: str = ""
    notices: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    hint: str = ""
    empty_lines: list[int] = field(default_factory=list)  # skipped, among the rows
    index: int | None = None  # the column that was a data frame's index
    across: list[int] = field(default_factory=list)  # the columns that are periods, if time runs across
    fixed: list[int] = field(default_factory=list)  # those that --where has made constant
    doubts: list[Doubt] = field(default_factory=list)
    last_line: int = 0  # of a text file or a worksheet
    has_units: bool = False  # of a panel, so that the order of its rows says nothing of their dates
    is_partial: bool = False  # the options have decided which of the file's datasets were read

    def copy(self) -> "Table":
        """One that can be changed. It shares the cells."""
        lists = "names", "columns", "notices", "remarks", "fixed", "doubts"
        return replace(self, **{name: getattr(self, name).copy() for name in lists})

    def rows(self, keep: np.ndarray) -> "Table":
        """A copy with the rows of these numbers."""
        columns = [_taken(cells, keep) for cells in self.columns]
        return replace(self.copy(), columns=columns, lines=self.lines[keep])

    def handle(self, column: int) -> str:
        """How an option can name the column."""
        name = self.names[column]
        return name if name and self.names.count(name) == 1 and "=" not in name else str(column + 1)

    def has(self, name: str) -> bool:
        return plain_name(name) in map(plain_name, [*self.names, *self.aliases])

    def title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def listing(self, columns: list[int]) -> str:
        shown = [f"{k + 1} ({self.names[k] or f'starts with {self.columns[k][0]}'})" for k in columns[:20]]
        if len(columns) > 20:
            shown.append("...")
        return ", ".join(shown)

    def fault(self, row: int, column: int, text: str, *remedies: Remedy) -> Refusal:
        name = repr(self.names[column]) if self.names[column] else column + 1
        return Refusal(f"{self.source}, line {self.lines[row]}, column {name}: {text}", *remedies)

    def find(self, wanted: str) -> list[int]:
        """The columns that a name or a number from 1 stands for."""
        for same in (str, plain_name):
            found = [k for k, name in enumerate(self.names) if name and same(name) == same(wanted)]
            if len(found) > 1:
                raise InputError(
                    f"{self.source} has several columns {wanted!r}: {self.listing(found)}. Give a number"
                )
            if found:
                return found
        for alias, found in self.aliases.items():
            if plain_name(alias) == plain_name(wanted):
                return found
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return [int(wanted) - 1]
        allowed = [*filter(None, self.names[:40]), f"a number from 1 to {len(self.names)}"]
        raise InputError(f"{unknown(f'column in {self.source}:', wanted, allowed)}{self.hint}")


def as_list(given: Any) -> list:
    """The items of an option that may be one, several or None."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]
