"""A file's columns, before any of them is understood."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import InputError, unknown

MOST_ROWS = 10_000_000
MOST_BYTES = 2**30

Cells = Sequence[str] | np.ndarray  # text as it was written, or typed values


def too_large(source: str, what: str) -> InputError:
    return InputError(f"{source} has {what}; the limit is {MOST_ROWS:,} rows and {MOST_BYTES // 2**30} GiB")


def numbered_choice(source: str, what: str, labels: list[str], wanted: int | None) -> int:
    """The place of the one that --table names."""
    if (wanted or len(labels)) == 1 or (wanted and wanted <= len(labels)):
        return (wanted or 1) - 1
    if len(labels) == 1:
        raise InputError(f"{source} holds one table, so --table {wanted} names none")
    listing = "; ".join(f"{k} ({label})" for k, label in enumerate(labels[:30], 1))
    raise InputError(f"{source} holds {len(labels)} {what}: {listing}. Choose one with --table N")


def plain_name(name: str) -> str:
    """A name without its case, its spacing and its quotes."""
    return re.sub(r"[\s_\"'\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold()).strip("/")


@dataclass
class Table:
    """`names` has "" for a column without one. `aliases` are further names, each for one column or several.

    `notices` are warnings, and `remarks` only say what was done.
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

    def title(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def listing(self, columns: list[int]) -> str:
        shown = [f"{k + 1} ({self.names[k] or f'starts with {self.columns[k][0]}'})" for k in columns[:20]]
        if len(columns) > 20:
            shown.append("...")
        return ", ".join(shown)

    def fault(self, row: int, column: int, text: str) -> InputError:
        name = repr(self.names[column]) if self.names[column] else column + 1
        return InputError(f"{self.source}, line {self.lines[row]}, column {name}: {text}")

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
