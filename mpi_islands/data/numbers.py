"""A column of cells to floats, with NaN where missing. What is neither number nor mark is an error."""

import re
from collections import Counter
from functools import reduce

import numpy as np

from ..options.shared import DataOptions
from .advice import Remedy, each
from .bulk import Packed
from .cells import FLAG, NUMBER, all_marks, bare_number
from .table import Table

# Reads as a whole number with one separator of thousands, and as a number with three decimals.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SENTINELS = [-99999, -9999, -9999.9, -9999.99, -999, -999.9, -999.99, -99, -99.9, -99.99]
_SENTINELS += [999, 999.9, 9999, 99999]
_BELOW_SENTINELS = min(map(abs, _SENTINELS)) - 1
# For each byte: 1 for a digit, 0 for the rest of a number, and 2 for anything else.
_OF_A_NUMBER = dict.fromkeys(b"0123456789", 1) | dict.fromkeys(b"\0.,+-eE", 0)
_KINDS = bytes(_OF_A_NUMBER.get(byte, 2) for byte in range(256))
_TO_PYTHON = {
    ".": str.maketrans({",": None, " ": None, "'": None, "d": "e", "D": "e"}),
    ",": str.maketrans({".": None, " ": None, "'": None, "d": "e", "D": "e", ",": "."}),
}


def _evidence(cells: list[str]) -> str | None:
    """The decimal mark that most of the cells which allow only one of the two allow."""
    allowing = Counter(mark for cell in cells for mark in ".," if NUMBER[mark].fullmatch(cell))
    if allowing["."] == allowing[","]:
        return None
    return "." if allowing["."] > allowing[","] else ","


def _decimal_mark(table: Table, column: int, cells: list[str]) -> str:
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if mark := _evidence(marked[:: len(marked) // 1000 + 1]) or _evidence(marked):
        return mark
    row = next((row for row, cell in enumerate(cells) if _EITHER.fullmatch(cell)), None)
    if row is None:
        return "."
    others = [
        bare_number(cell)
        for texts in table.columns
        if not isinstance(texts, np.ndarray)
        for cell in texts[:200]
    ]
    whole = [cell for cell in cells if cell.lstrip("+-").isdigit()]
    # A program that prints 963 beside 1,120 is grouping thousands: as decimals they would be 963,000 or 1,12.
    grouping = bool(whole) and any(cell.endswith("0") for cell in marked)
    if mark := _evidence(others):
        return mark
    if "," in cells[row] and grouping:
        table.notices.append(
            f"in {table.title(column)}, {cells[row]} is read as a whole number; --decimal changes that"
        )
        return "."
    if "." in cells[row] and table.delimiter != ";" and not any(len(cell) > 2 for cell in whole):
        return "."
    raise table.fault(
        row,
        column,
        f"{cells[row]} could have three decimals or a separator of thousands",
        Remedy("Name the decimal mark with {}", each("decimal", ".,"), most=2),
    )


def _check_stray_separator(table: Table, column: int, cells: list[str], mark: str) -> None:
    """Among numbers such as 1.25, a lone 1,234 is more likely a slip than a thousand times larger."""
    other = "," if mark == "." else "."
    rows = [row for row, cell in enumerate(cells) if other in cell and _EITHER.fullmatch(cell)]
    if not rows:
        return
    with_decimals = [cell for cell in cells if mark in cell]
    are_usual = len(with_decimals) > 0.8 * sum(map(bool, cells))
    if are_usual and not any(other in cell for cell in with_decimals):
        text = f"{cells[rows[0]]} lacks the decimal mark {mark!r} of its neighbours"
        raise table.fault(
            rows[0], column, text, Remedy("If it is right, confirm with {}", each("decimal", mark))
        )


def _from_text(table: Table, column: int, texts: list[str], options: DataOptions) -> np.ndarray:
    marks = all_marks(options.missing)
    cells = ["" if cell.lower() in marks else cell for cell in texts]
    if re.search(r"[^\d.,eE+\n-]|\d-", "\n".join(cells), re.ASCII):
        if flagged := [cell for cell in cells if FLAG.search(cell)]:
            table.notices.append(
                f"in {table.title(column)}, {len(flagged):,} flag(s) such as that of {flagged[0]!r} are ignored"
            )
        cells = ["" if cell == ":" else cell for cell in map(bare_number, cells)]
    mark = options.decimal or _decimal_mark(table, column, cells)
    valid = NUMBER[mark].fullmatch
    translation = _TO_PYTHON[mark]
    for row, cell in enumerate(cells):
        if cell and not valid(cell):
            with_mark = f" with the decimal mark {mark!r}" if "," in cell or mark == "," else ""
            may_be_a_mark = cell != table.names[column] and any(map(valid, cells))
            marks_to_try = each("missing", [texts[row]] if may_be_a_mark else [])
            as_a_mark = Remedy("If it marks a missing value, add {}", marks_to_try)
            raise table.fault(row, column, f"{texts[row][:60]!r} is not a number{with_mark}", as_a_mark)
    if not options.decimal:
        _check_stray_separator(table, column, cells, mark)
    if any(cell.endswith("%") for cell in texts):
        table.notices.append(f"{table.title(column)} is read in percent: 5% is 5")
    return np.array([float(cell.translate(translation)) if cell else np.nan for cell in cells])


def _from_packed(cells: Packed, options: DataOptions) -> np.ndarray | None:
    """A column of plain numbers and marks. None if it needs a closer look."""
    marks = all_marks(options.missing)
    values = cells.array.copy()
    letters = Packed(values).bytes()
    kinds = np.frombuffer(values.tobytes().translate(_KINDS), np.uint8).reshape(letters.shape)
    odd = np.flatnonzero(reduce(np.bitwise_or, kinds.T) != 1)
    if not {cell.lower() for cell in cells[odd]} <= marks:
        return None
    values[odd] = b"0"
    present = {mark for mark in ".," if (letters == ord(mark)).any()}
    if present and present != {options.decimal or _evidence(Packed(values)[:: len(cells) // 1000 + 1])}:
        return None
    letters[letters == ord(",")] = ord(".")
    try:
        numbers = values.astype(float)
    except ValueError:
        return None
    numbers[odd] = np.nan
    return numbers


def to_numbers(table: Table, column: int, options: DataOptions) -> np.ndarray:
    cells = table.columns[column]
    if not isinstance(cells, np.ndarray):
        plain = _from_packed(cells, options) if isinstance(cells, Packed) else None
        precision = np.dtype(float)
        values = _from_text(table, column, list(cells), options) if plain is None else plain
    elif cells.dtype.kind in "fiub":
        values = cells.astype(float)
        precision = cells.dtype if cells.dtype.kind == "f" else np.dtype(float)
    else:
        raise table.fault(0, column, f"values of type {cells.dtype} are not real numbers")
    for mark in (bare_number(mark.strip()).replace(",", ".") for mark in options.missing):
        if NUMBER["."].fullmatch(mark):  # -99.99 also stands for -99.990, and for its nearest float32
            values[values == precision.type(mark.translate(_TO_PYTHON["."]))] = np.nan
    return values


def warn_of_sentinels(table: Table, column: int, values: np.ndarray, is_observed: bool) -> None:
    """Point out a value such as -999 that lies far from all the others."""
    has_minus_one = (values == -1).any()
    if not has_minus_one and not (abs(values) > _BELOW_SENTINELS).any():
        return
    suspect = np.isin(values.astype(np.float32), np.array(_SENTINELS, np.float32))
    if not has_minus_one and not suspect.any():
        return
    rest = values[~suspect & np.isfinite(values)]
    others = rest[rest != -1]
    if len(others) and others.min() >= 0 and others.max() > 3:
        suspect = suspect | (values == -1)
        rest = others
    if not len(rest):
        return
    for value in np.unique(values[suspect]):
        distance = max(rest.min() - value, value - rest.max())
        if distance > np.ptp(rest) / 2 or value < 0 <= rest.min():
            effect = "It is read as a covariate's value, which cannot be missing"
            if is_observed:
                effect = f"It is read as an observation; if it marks a missing one, add --missing {value:g}"
            table.notices.append(
                f"{table.title(column)} holds {value:g} in {np.sum(values == value)} row(s), far from its other "
                f"values. {effect}"
            )
