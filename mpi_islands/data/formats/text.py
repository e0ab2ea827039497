"""Text files: their encoding, their delimiter, their quotes and their comments."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Refusal, Remedy, each
from ..bulk import read_bulk
from ..cells import SPREADSHEET_ERROR, all_marks, is_missing, is_number, is_value
from ..layout.body import to_table
from ..layout.grid import Grid, Row
from ..layout.sections import chosen_section
from ..table import MOST_ROWS, Table, sample, too_large
from ..year_parts import month_named
from .comments import COMMENT, MarkedRows, marked_rows

_BLANK = " "
_NONE = "\0"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TRAILING_COMMENT = re.compile(r'(?<=\d)\s+#\s[^"]*$')
_NUMBERED_LABEL = re.compile(r"(?:\d{4} )?([^\d,]+) (\d{1,4})(?: \d{4})?,")
_OF_A_PERIOD = re.compile(r"(?i)(week|wk|kw|woche|semana|semaine|day|tag|month|monat|quarter|year|period)\.?")
_CONTROL = r"[\0-\x08\x0e-\x1a]"
_STRIPPED = " \t\xa0\u202f\u200b\ufeff"


def _decode(raw: bytes, source: str, encoding: str | None) -> tuple[str, str]:
    """The text, and a hint for messages if the encoding was a guess. A guess can only misspell names."""
    head = raw[:2000]
    encoding = encoding or next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and len(head) / 4 < max(head[::2].count(0), head[1::2].count(0)):
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    hint = ""
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown --encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{source} is not text in {encoding} ({error}). Is it whole? See --encoding"
            ) from None
        text = raw.decode("cp1252", "replace")
        hint = ". The file is not UTF-8; if its names look wrong, give --encoding"
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if control := re.search(_CONTROL, text):
        opening = text[:2000]
        are_many = len(re.findall(_CONTROL, opening)) > 0.02 * len(opening) + 2
        if are_many and "\n" not in text[: control.start()]:
            raise InputError(f"{source} is not text, nor of any other format that is read")
        line = len(re.findall(r"\r*\n|\r", text[: control.start()])) + 1
        name = "a NUL byte" if control[0] == "\0" else f"the control character {control[0]!r}"
        raise InputError(f"{source}, line {line} holds {name}. The file may be damaged; mend that line")
    return text, hint


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    """Each row, with the number of lines consumed so far: a quoted cell can span several."""
    if delimiter == _BLANK:
        lines = [line.replace("\t", " ").strip(_STRIPPED) for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, [cell.strip(_STRIPPED) for cell in row]


def _one(line: str, delimiter: str) -> Row:
    return next(_split([line], delimiter))[1]


def _score(lines: list[str], delimiter: str) -> tuple[float, int]:
    """The share of the digits that fall in well-formed cells, and the usual number of cells."""
    rows = [_one(line, delimiter) for line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0]

    def digits(text: str) -> int:
        return sum(map(str.isdigit, text))

    # Blanks also split names and dates, so uneven rows count against them far more.
    of_uneven = 0 if delimiter == _BLANK else 0.5
    weights = [1 if len(row) == width else of_uneven for row in rows]
    good = sum(
        w * digits(cell) for row, w in zip(rows, weights, strict=True) for cell in row if is_value(cell)
    )
    return good / digits("".join(lines)), width


def _two_columns(source: str, lines: list[str], numeric: list[str]) -> bool:
    """Every line is like 12,5: two columns, or one with a decimal comma?"""
    start = next(k for k, line in enumerate(lines) if is_number(line.strip()))
    if start and not is_missing(lines[start - 1].strip()):
        return len(_one(lines[start - 1], ",")) == 2
    if any(re.fullmatch(r"-0,.*|.*,0\d.*", line.strip()) for line in numeric):
        return False
    firsts = [line.split(",")[0].strip() for line in lines[start : start + 50]]
    if (
        len(firsts) > 3
        and all(map(str.isdecimal, firsts))
        and set(np.diff(np.array(firsts, float))) in ({1}, {-1})
    ):
        return True
    raise Refusal(
        f"{source}: {lines[start].strip()!r} could be two columns or one number",
        Remedy("For two columns, give {}", each("delimiter", ",")),
        Remedy("For one number, give {}", each("decimal", ",."), most=2),
    )


def _has_a_header_with_commas(lines: list[str], width: int) -> bool:
    start = next((k for k, line in enumerate(lines[:50]) if _NUMBERED_LABEL.match(line)), 0)
    return start > 0 and width > 1 and len(_one(lines[start - 1], ",")) == width


def _have_numbered_labels(lines: list[str], by_commas: int) -> bool:
    """`Week 1,63` has the number 1,63 between blanks, unless the word, or a header, shows that 1 is a label's."""
    found = [own for line in lines[:200] if (own := _NUMBERED_LABEL.match(line))]
    if len(found) < min(len(lines), 200) / 2:
        return False
    words = {own[1] for own in found}
    if all(map(month_named, words)):
        years = [int(own[2]) for own in found]
        return 1800 < min(years) <= max(years) < 2200 and bool((abs(np.diff(years)) <= 1).all())
    if len(words) > 1:
        return False
    return bool(_OF_A_PERIOD.fullmatch(words.pop())) or _has_a_header_with_commas(lines, by_commas)


def _delimiter(source: str, lines: list[str], options: DataOptions) -> str:
    if options.delimiter is not None:
        by_name = {"tab": "\t", "\\t": "\t", "blank": _BLANK, "space": _BLANK}
        chosen = by_name.get(options.delimiter, options.delimiter)
        if len(chosen) != 1 or chosen in '"\r\n':
            raise InputError(
                f"--delimiter must be one character, 'tab' or 'blank', not {options.delimiter!r}"
            )
        return chosen
    numeric = [line for line in sample(lines) if re.search(r"\d", line)]
    if not numeric:
        return next((mark for mark in "\t;," if mark in lines[-1]), _NONE)
    tried = {mark: _score(numeric, mark) for mark in ("\t", ";", "|", ",", _BLANK)}
    scores = {mark: score for mark, (score, width) in tried.items() if width > 1}
    lone_numbers = sum(is_number(line.strip(_STRIPPED + '"')) for line in numeric)
    single = lone_numbers > max(len(numeric) / 2, 0.9 * (len(numeric) - 3))
    best = max(scores, key=lambda mark: round(scores[mark], 1), default=_NONE)
    if best == _NONE or scores[best] < _score(numeric, _NONE)[0] - 0.05:
        return _NONE
    if best == "," and single and (found := [line for line in numeric if is_number(line.strip())]):
        whole = options.decimal or any("," not in line for line in found)
        return "," if not whole and _two_columns(source, lines, found) else _NONE
    if best == _BLANK and options.decimal != "," and _have_numbered_labels(lines, tried[","][1]):
        return ","
    if best == _BLANK and single:
        found = [line for line in lines[:50] if is_number(line.strip())]
        if len(found) > 3:
            start = lines.index(found[0])
            with_header = lines[max(0, start - 1) : start + len(found)]
            # 1 120 is one number if the header has one name, or 963 stands alone.
            if min(len(line.split()) for line in with_header) == 1:
                return _NONE
    return best


def _rows(source: str, lines: list[str], numbers: list[int], delimiter: str) -> tuple[list[Row], list[int]]:
    rows: list[Row] = []
    places = []
    consumed = 0
    try:
        for count, row in _split(lines, delimiter):
            swallowed = [_one(line, delimiter) for line in lines[consumed + 1 : count][:50]]
            for cells in swallowed:
                is_as_wide = not rows or len(cells) == len(rows[-1])
                if is_as_wide and is_value(cells[0]):  # a row of data lies within the quotes
                    raise csv.Error
            if any(row) or row == [""]:
                rows.append(row)
                places.append(numbers[consumed])
            consumed = count
    except csv.Error:
        raise InputError(f"{source}, line {numbers[consumed]}: a quotation mark is never closed") from None
    return rows, places


def _marked_rows(
    comments: dict[int, str], lines: list[str], delimiter: str, options: DataOptions
) -> MarkedRows:
    """Between blanks, any sentence with a year in it might pass for a row."""
    if not comments or delimiter == _BLANK:
        return MarkedRows([], [])
    width = len(_one(lines[len(lines) // 2], delimiter))
    rows = {number: _one(line, delimiter) for number, line in comments.items()}
    as_wide = {number: row for number, row in rows.items() if len(row) == width}
    return marked_rows(as_wide, (_one(line, delimiter) for line in lines), options)


def read_text(raw: bytes, source: str, options: DataOptions) -> Table:
    count = raw.count(b"\n")
    if b"\r" in raw:
        count = max(count, raw.count(b"\r"))
    if count > MOST_ROWS + 1000:
        raise too_large(source, f"{count:,} lines")

    def general(part: bytes) -> Table:
        return _read(part, source, options)

    is_plain = options.table is None and options.encoding is None and options.skip_footer < 500
    is_plain = is_plain and not options.whole_table_titles
    return (read_bulk(raw, count, general, all_marks(options.missing)) if is_plain else None) or general(raw)


def _starts_with_an_error(line: str) -> bool:
    """A spreadsheet's, and so not with a comment's mark. It shows a date that is too wide as ########."""
    return bool(SPREADSHEET_ERROR.match(line) or re.match(r"#{4,}[,;\t]-?\d", line))


def _read(raw: bytes, source: str, options: DataOptions) -> Table:
    text, hint = _decode(raw, source, options.encoding)
    every = re.split(r"\r*\n|\r", text.rstrip("\r\n"))
    lines = []
    numbers = []
    comments = {}
    for number, line in enumerate(
        every[options.skip_rows : max(0, len(every) - options.skip_footer)], options.skip_rows + 1
    ):
        if (mark := COMMENT.match(line)) and not _starts_with_an_error(line.lstrip()):
            comments[number] = line[mark.end() :]
        elif line.strip(_STRIPPED + "\f") and not (
            len(line) < 8 and line.strip('"').lower().startswith("sep=")
        ):
            lines.append(_TRAILING_COMMENT.sub("", line) if "#" in line else line)
            numbers.append(number)
    if not lines:
        raise InputError(f"{source} holds no data")
    try:
        delimiter = _delimiter(source, lines, options)
        notes = {number: _one(line, delimiter) for number, line in comments.items()}
        wanted = tuple(label + delimiter for label in options.where.values())
        maybe_rows = {n: every[n - 1] for n in comments if n > numbers[0] or every[n - 1].startswith(wanted)}
        marked = _marked_rows(maybe_rows, lines, delimiter, options)
    except csv.Error as error:
        raise InputError(f"{source} is not a table: {error}") from None
    if labelled := set(marked.data):
        by_number = dict(zip(numbers, lines, strict=True)) | {
            number: every[number - 1] for number in labelled
        }
        numbers = sorted(by_number)
        lines = [by_number[number] for number in numbers]
        notes = {number: row for number, row in notes.items() if number not in labelled}
    grid = Grid(source, *_rows(source, lines, numbers, delimiter), delimiter.strip(_NONE), notes, len(every))
    table = to_table(
        chosen_section(grid, options.table), options, quoted=lines[len(lines) // 2].lstrip().startswith('"')
    )
    table.hint = hint
    marked.tell(table)
    return table
