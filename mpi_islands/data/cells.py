"""What a cell of text looks like: a number, a date, a mark for a missing value, or none of these."""

import re

MISSING = frozenset(
    ["", ".", "..", "...", "-", "--", "---", "–", "—", "?", ":", "\\n", "<na>", "#n/a", "#na", "#nv"]
    + ["na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "nd", "n.d.", "nil", "none", "null", "missing"]
    + ["***", "****", "*****"]
)
_MONTHS = "january february march april may june july august september october november december"
MONTHS = _MONTHS.split()
MONTH_PATTERN = "(?:" + "|".join(month[:3] for month in MONTHS) + ")[a-z]*"
SPREADSHEET_ERROR = re.compile(r"#(N/?A|NV|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|#{4,}$", re.IGNORECASE)

_TIDY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "\u200b": None}
    | {chr(0xFEE0 + ord(sign)): sign for sign in "0123456789+-.,"}  # full-width forms
)
# A note of quality after a number or a colon. No letter that could be a digit or a multiplier is among them.
_LETTERS = "[abcdefinprsuzAEPR]{1,2}"
FLAG = re.compile(rf"(?<=[\d:])(?: +{_LETTERS}| ?[(\[]{_LETTERS}[)\]]| ?[*†‡]+|[APpr])$")
_UNIT = "[$€£¥%]"
_DRESSED = re.compile(
    rf"(?:'|=\"?)?(\()?([+-]?)\s*{_UNIT}?\s*([+-]?)([\d.,][\d.,' eEdD+-]*?)(-?)\s*{_UNIT}?(\))?\"?"
)


def _number(point: str, group: str) -> re.Pattern:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{point}]\d*)?|[{point}]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII
    )


# By decimal mark.
NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
# Most cells are like this, and need no tidying.
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")

_MONTH = MONTH_PATTERN + r"\.?"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+", re.IGNORECASE)
_DATE = re.compile(
    rf"(?:\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}|\d{{4}}[-/]\d\d?|\d\d?[-/]\d{{4}}|\d{{4}}[- ]?[qmw]\d\d?|q\d[- ]\d{{4}}"
    rf"|(?:{_DAY}[-/ ]?)?{_MONTH}[-/ ]?\d{{2,4}}|{_MONTH} {_DAY},? \d{{4}}|\d{{4}}[-/ ]{_MONTH}(?:[-/ ]\d\d?)?"
    rf"|\d{{8}}(?=[t ]))(?:(?:t|,? +)(?:{_CLOCK}|\d{{6}}z?))?",
    re.IGNORECASE,
)
_MISTYPED = re.compile(
    r"[+-]?[.,]?\d(?!.*[^\W\d]{3})\S*( \S+)?|[^\W\d]\d*[.,]\d+|[<>~]\s*\d\S*"
    r"|\S+ [+-]?\d+[.,]\d{2,}|[+-]?\d+[.,]\d+\S*|[lO]\d{2,}|[+-]?inf(inity)?",
    re.IGNORECASE,
)


def all_marks(given: tuple[str, ...]) -> set[str]:
    """The usual marks of a missing value, and those of --missing, in lower case."""
    return {*MISSING, *(mark.strip().lower() for mark in given)}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or (cell[0] == ":" and FLAG.sub("", cell) == ":")


def bare_number(cell: str) -> str:
    """A cell without typographic signs, currency, percent or flag, and with (5) and 5- as -5."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return cell
    cell = FLAG.sub("", cell.translate(_TIDY))
    parts = _DRESSED.fullmatch(cell)
    if not parts or bool(parts[1]) != bool(parts[6]):
        return cell
    sign = "-" if parts[1] else ""
    return sign + parts[2] + parts[3] + parts[5] + parts[4]


def is_number(cell: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    bare = bare_number(cell)
    return bool(NUMBER["."].fullmatch(bare) or NUMBER[","].fullmatch(bare))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(WEEKDAY.sub("", cell.replace("\xa0", " ").replace("\u202f", " "))))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or bool(CLOCK.fullmatch(cell))


def period_named(heading: str) -> str | None:
    """The year or date that heads a column, also as in "X1960", "1960 [YR1960]" or "X1.22.20"."""
    if year := re.fullmatch(r"(?:[A-Z]|YR)?((?:1[5-9]|2[01])\d\d)(?: ?\[.*\]| ?\(\w+\)| ?[*†]+)?", heading):
        return year[1]
    text = heading[1:].replace(".", "/") if re.match(r"X\d", heading) else heading
    return text if is_date(text) else None


def is_mistyped(cell: str) -> bool:
    """Not a value, but far more like one than like a name or a note."""
    return bool(_MISTYPED.fullmatch(cell) or SPREADSHEET_ERROR.match(cell))
