"""Workbooks. A worksheet becomes rows of text, and is then read like any other table."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable
from typing import Any

from ...errors import InputError, extra, unknown
from ...options.shared import DataOptions
from ..advice import Refusal, Remedy, each
from ..layout.body import to_table
from ..layout.grid import Grid
from ..layout.sections import chosen_section
from ..table import Table, check_sheet, plain_name
from .comments import marked_rows


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal shows that the point in 1.125 does not separate thousands.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value).strip()


def _has_a_number(row: Iterable) -> bool:
    return any(isinstance(value, int | float) for value in row)


def _choose(source: str, wanted: str | None, titles: list[str], head: Callable[[str], Iterable]) -> str:
    """`head` gives a sheet's first rows, and none if it is hidden."""
    if wanted is not None:
        named = [title for title in titles if plain_name(title) == plain_name(wanted)]
        if not named and not (wanted.isdecimal() and 1 <= int(wanted) <= len(titles)):
            raise unknown(f"sheet in {source}:", wanted, titles)
        return named[0] if named else titles[int(wanted) - 1]
    filled = [title for title in titles if sum(map(_has_a_number, head(title))) > 1]
    if len(filled) > 1:
        choice = Remedy("Choose one, as with {}", each("sheet", filled))
        raise Refusal(f"{source} has several sheets of numbers: {', '.join(filled)}", choice)
    return (filled or titles)[0]


def _xlsx(raw: bytes, source: str, wanted: str | None) -> tuple[list[list[str]], bool]:
    """The rows, and whether a cell is shown as a percentage."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly

    def head(title: str) -> Iterable:
        return (
            book[title].iter_rows(max_row=200, values_only=True)
            if book[title].sheet_state == "visible"
            else ()
        )

    sheet = book[_choose(source, wanted, [sheet.title for sheet in book.worksheets], head)]
    rows: list[list[str]] = []
    has_percent = False
    widest = 0
    for saved in sheet.iter_rows():
        # One cell that lies far out stands for all the empty ones before it.
        widest = max(widest, len(saved))
        check_sheet(source, len(rows) + 1, (len(rows) + 1) * widest)
        rows.append([_text(cell.value) for cell in saved])
        has_percent = has_percent or any(
            c.value and c.data_type == "n" and "%" in c.number_format for c in saved
        )
    if any("" in row for row in rows):
        # A formula that no spreadsheet program has evaluated reads as an empty cell.
        formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[sheet.title]
        formulas.reset_dimensions()
        for row, cells, saved in zip(rows, formulas.iter_rows(), sheet.iter_rows(), strict=False):
            for k, cell in enumerate(cells):
                if cell.data_type == "f" and saved[k].value is None and saved[k].data_type == "n":
                    row[k] = "#VALUE! (a formula without a saved value)"
    return rows, has_percent


def _other(raw: bytes, source: str, wanted: str | None) -> tuple[list[list[str]], bool]:
    calamine = extra("python_calamine", "formats", f"{source} is an xls or ods workbook, which")
    book = calamine.load_workbook(io.BytesIO(raw))
    shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
    title = _choose(
        source,
        wanted,
        book.sheet_names,
        lambda t: book.get_sheet_by_name(t).to_python(nrows=200) if t in shown else [],
    )
    sheet = book.get_sheet_by_name(title)
    last_row, last_column = sheet.end or (0, 0)
    check_sheet(source, last_row + 1, (last_row + 1) * (last_column + 1))
    content = zipfile.Path(io.BytesIO(raw), "content.xml") if raw.startswith(b"PK") else None
    has_percent = content is not None and content.exists() and b'type="percentage"' in content.read_bytes()
    return [[*map(_text, row)] for row in sheet.to_python(skip_empty_area=False)], has_percent


def read_workbook(raw: bytes, source: str, options: DataOptions, kind: str) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            rows, has_percent = (_xlsx if kind == "xlsx" else _other)(raw, source, options.sheet)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine, which is Rust, is no Exception
        raise InputError(
            f"{source} is damaged or encrypted, or no workbook that can be read: {error}"
        ) from None
    while rows and not any(rows[-1]):
        rows.pop()
    numbered = list(enumerate(rows, 1))[options.skip_rows : max(0, len(rows) - options.skip_footer)]
    kept = {line: row for line, row in numbered if any(row) and not row[0].startswith("# ")}
    top = min(kept, default=len(rows))
    comments = {line: row for line, row in numbered if line > top and any(row) and line not in kept}
    marked = marked_rows(comments, kept.values(), options)
    kept = dict(sorted((kept | {line: comments[line] for line in marked.data}).items()))
    used = {k for row in kept.values() for k, cell in enumerate(row) if cell} or {0}
    start, stop = min(used), max(used) + 1
    padded = [(row + [""] * (stop - len(row)))[start:stop] for row in kept.values()]
    grid = Grid(source, padded, list(kept), "\t", {}, len(rows))
    table = to_table(chosen_section(grid, options.table), options)
    marked.tell(table)
    if has_percent:
        table.notices.append("cells shown as percentages are read as they are stored: 5% is 0.05")
    return table
