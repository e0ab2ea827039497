"""The names of units: which rows have each, and whether two of them are one."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..cells import is_missing
from ..layout.reshaping import listed, texts
from ..layout.wide import time_downwards
from ..table import Table

_NO_NAME = {"", "nan", "NaT", "<NA>"}  # as an empty cell comes out of a file or a data frame
_TOTAL = re.compile(r"(grand )?totals?|all( \w+)?|overall|sum|mean|average|median|gesamt|insgesamt")
_NUMBER = re.compile(r"\d+(\.\d+)?")


class Units(NamedTuple):
    """The `names`, in the order in which they first appear, and each row's place among them."""

    title: str
    names: list[str]
    codes: np.ndarray

    def groups(self) -> list[np.ndarray]:
        """The rows of each, in the order of the file."""
        return self.split(np.argsort(self.codes, kind="stable"))

    def split(self, order: np.ndarray) -> list[np.ndarray]:
        """The rows of each, from all rows with one unit after another."""
        return np.split(order, np.bincount(self.codes, minlength=len(self.names)).cumsum()[:-1])

    def order_by(self, values: np.ndarray) -> np.ndarray:
        return np.lexsort((values, self.codes))

    def steps(self, values: np.ndarray, by_value: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """From each row's value to that of the next in its unit, as written or `by_value`; and those next rows."""
        order = self.order_by(values) if by_value else np.argsort(self.codes, kind="stable")
        is_within = np.diff(self.codes[order]) == 0
        return np.diff(values[order])[is_within], order[1:][is_within]


def flat(data: Any) -> Any:
    """A data frame may have the unit and the time as the levels of its index."""
    return data.reset_index() if getattr(getattr(data, "index", None), "nlevels", 1) > 1 else data


def units_in(table: Table, column: int) -> Units:
    cells = texts(table.columns[column])
    if isinstance(values := table.columns[column], np.ndarray) and values.dtype.kind == "f":
        # Long numbers that are distinct stay so.
        cells = np.where(abs(values) < 1e15, cells, values.astype(str))
    numbers: dict[str, int] = {}
    codes = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells.tolist()])
    if nameless := _NO_NAME & numbers.keys():
        row = int((codes == min(numbers[name] for name in nameless)).argmax())
        raise table.fault(row, column, "the row names no unit. Fill that in, or remove the row")
    return Units(table.title(column), list(numbers), codes)


def without_its_units(table: Table, name: str, options: DataOptions) -> tuple[Table, Units]:
    """With time down the rows. The column of units is then blank, so that it passes for no time or value."""
    column = table.find(name)[0]
    units = units_in(table, column)
    long = time_downwards(table, options, column)
    if long is not table:
        column = long.find(table.title(column))[0]
        units = units_in(long, column)
    long.names[column] = long.names[column] and "the units"
    long.columns[column] = ["unit"] * len(long.lines)
    long.fixed.append(column)
    long.has_units = True
    if long.index == column:
        long.index = None
    return long, units


def loosely(name: str) -> str:
    """Without case, accents, leading zeros, and any spacing or punctuation but that between digits."""
    if _NUMBER.fullmatch(name):
        return name.lstrip("0").rstrip("0").rstrip(".") if "." in name else name.lstrip("0")
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c)
    )
    return re.sub(r"(?<!\d)[\s_.,'’-]+(?!\d)|[\s_]+(?!\d)|(?<=[^\W\d])[\s_.-]+", "", letters)


def check_names(table: Table, units: Units, times: np.ndarray | None) -> None:
    """Two spellings whose rows share no time are one unit, and are refused. Others get a warning."""
    groups = units.groups()
    first_with: dict[str, int] = {}
    doubts = []
    for unit, name in enumerate(units.names):
        other = first_with.setdefault(loosely(name), unit)
        where = f"{name!r} (line {table.lines[groups[unit][0]]})"
        if other != unit:
            both = f"{units.names[other]!r} (line {table.lines[groups[other][0]]}) and {where}"
            if times is not None and not np.isin(times[groups[unit]], times[groups[other]]).any():
                raise InputError(
                    f"{table.source} seems to spell one unit in two ways: {both}. "
                    "Spell them alike, or give them names that differ more"
                )
            doubts.append(f"{both} are taken as two units, though they may be one")
        elif is_missing(name):
            doubts.append(f"{where} is taken as a unit, though it may mark rows that have none")
        elif _TOTAL.fullmatch(name.lower()):
            doubts.append(f"{where} is taken as a unit. If it sums up the others, they count twice")
    table.notices += [f"in {table.source}, {text}" for text in doubts[:3]]
    if len(doubts) > 3:
        table.notices.append(f"{len(doubts) - 3:,} more names of units are doubtful in these ways")


def places_of(wanted: Sequence[str], table: Table, units: Units) -> list[int]:
    """The place of each of the data's units among those of another table. A unit that it lacks is refused."""
    exact = {name: place for place, name in enumerate(units.names)}
    spare = sorted(exact.keys() - set(wanted))
    by_spelling: dict[str, list[str]] = {}
    for name in spare:
        by_spelling.setdefault(loosely(name), []).append(name)
    respelt = {}
    absent = []
    for name in wanted:
        if name not in exact:
            alike = by_spelling.pop(loosely(name), [])
            if len(alike) == 1:
                respelt[name] = alike[0]
            else:
                absent.append(name)
    if absent:
        nearest = get_close_matches(absent[0], spare, n=1)
        hint = ""
        if nearest:
            line = table.lines[(units.codes == exact[nearest[0]]).argmax()]
            hint = f". It has {nearest[0]!r} at line {line}, which the data lack"
        raise InputError(f"{table.source} has no row for the unit(s) {listed(np.array(absent), 5)}{hint}")
    if respelt:
        name, other = next(iter(respelt.items()))
        more = f", and likewise for {len(respelt) - 1:,} more" if len(respelt) > 1 else ""
        table.notices.append(f"its {other!r} is taken to be the data's unit {name!r}{more}")
    if unused := sorted(set(spare) - set(respelt.values())):
        table.remarks.append(f"{len(unused):,} unit(s) have no data: {listed(np.array(unused), 5)}")
    return [exact[respelt.get(name, name)] for name in wanted]
