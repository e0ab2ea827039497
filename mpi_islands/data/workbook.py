"""xlsx workbooks. A worksheet becomes rows of text, and is then read like any other table."""

import datetime
import io
import warnings
from typing import Any

from ..errors import InputError, unknown
from ..options import DataOptions
from .layout import Grid, to_table
from .table import Table, plain_name


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal shows that the point in 1.125 does not separate thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value).strip()


def _choose(book: Any, source: str, wanted: str | None) -> Any:
    sheets = book.worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record them wrongly
    if wanted is not None:
        named = [sheet for sheet in sheets if plain_name(sheet.title) == plain_name(wanted)]
        if not named and not (wanted.isdecimal() and 1 <= int(wanted) <= len(sheets)):
            raise unknown(f"sheet in {source}:", wanted, book.sheetnames)
        return named[0] if named else sheets[int(wanted) - 1]

    def numeric_rows(sheet: Any) -> int:
        rows = sheet.iter_rows(max_row=200, values_only=True)
        return sum(any(isinstance(value, int | float) for value in row) for row in rows)

    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and numeric_rows(sheet) > 1]
    if len(filled) > 1:
        raise InputError(
            f"{source} has several sheets of numbers: {', '.join(s.title for s in filled)}. Give --sheet"
        )
    return (filled or sheets)[0]


def _values(raw: bytes, source: str, wanted: str | None) -> list[list[str]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    sheet = _choose(book, source, wanted)
    rows = [[_text(value) for value in row] for row in sheet.iter_rows(values_only=True)]
    if any("" in row for row in rows):
        # A formula that no spreadsheet program has evaluated reads as an empty cell.
        formulas = _choose(openpyxl.load_workbook(io.BytesIO(raw), read_only=True), source, sheet.title)
        for row, cells, saved in zip(rows, formulas.iter_rows(), sheet.iter_rows(), strict=False):
            for k, cell in enumerate(cells):
                if cell.data_type == "f" and saved[k].value is None and saved[k].data_type == "n":
                    row[k] = "#VALUE! (a formula without a saved value)"
    return rows


def read_workbook(raw: bytes, source: str, options: DataOptions) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            rows = _values(raw, source, options.sheet)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source} is a zip file, but not an xlsx workbook that can be read: {error}"
        ) from None
    while rows and not any(rows[-1]):
        rows.pop()
    numbered = list(enumerate(rows, 1))[options.skip_rows : max(0, len(rows) - options.skip_footer)]
    kept = {line: row for line, row in numbered if any(row) and not row[0].startswith("# ")}
    used = {k for row in kept.values() for k, cell in enumerate(row) if cell} or {0}
    padded = [(row + [""] * (max(used) + 1 - len(row)))[min(used) : max(used) + 1] for row in kept.values()]
    return to_table(Grid(source, padded, list(kept), "\t", {}), options)
