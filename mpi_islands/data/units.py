"""Long tables, which hold the series of several units, stacked or interleaved."""

import re
from contextlib import suppress

import numpy as np

from ..errors import InputError
from ..options.shared import DataOptions
from .bulk import Packed
from .cells import MONTHS
from .layout.body import sample
from .layout.reshaping import listed, texts, where_flags
from .numbers import to_numbers
from .table import Cells, Table
from .time.clock import TIME_WORDS, Clock, holds, words_of

_UNIT_WORDS = {
    "region",
    "country",
    "entity",
    "state",
    "county",
    "city",
    "town",
    "district",
    "province",
    "area",
}
_UNIT_WORDS |= {
    "site",
    "station",
    "location",
    "unit",
    "id",
    "subject",
    "series",
    "ticker",
    "symbol",
    "variable",
}
_PART_WORDS = TIME_WORDS | {
    "season",
    "qtr",
    "wk",
    "mon",
    "mo",
    "minute",
    "min",
    "half",
    "monat",
    "mois",
    "mes",
}
_PART_OF_TIME = re.compile(
    rf"({'|'.join(month[:3] for month in MONTHS)})([a-z]*(uary|ch|il|e|y|ust|ber|t))?"
    r"|[qmwh]\d\d?|[ap]m|\d{4}[-/]\d\d(\d\d)?"
    r"|winter|spring|summer|autumn|fall|morning|evening|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?",
    re.IGNORECASE,
)


def _codes(cells: Cells) -> np.ndarray:
    values = cells.array if isinstance(cells, Packed) else np.asarray(cells)
    return np.unique(values, return_inverse=True)[1]


def _joined(*codes: np.ndarray) -> np.ndarray:
    """A number for each distinct combination."""
    joint = codes[0]
    for more in codes[1:]:
        joint = _codes(joint * (more.max() + 1) + more)
    return joint


def _is_counter(cells: Cells) -> bool:
    first_two = [str(cell) for cell in cells[:2]]
    return first_two in (["0", "1"], ["1", "2"]) and _codes(cells).max() + 1 == len(cells)


def _is_part_of_time(table: Table, column: int) -> bool:
    words = set(words_of(table, column))
    cells = table.columns[column]
    return bool(words and words <= _PART_WORDS) or all(
        _PART_OF_TIME.fullmatch(str(c)) for c in sample(cells, 30)
    )


def _candidates(table: Table, columns: list[int]) -> dict[int, np.ndarray]:
    """Columns that could name units: text first, and then whole numbers that have a name or come in runs."""
    found = {}
    for k in sorted(columns, key=lambda k: holds(table.columns[k], "numbers")):
        cells = table.columns[k]
        is_numeric = holds(cells, "numbers")
        if is_numeric and not all(re.fullmatch(r"\d+", text) for text in texts(sample(cells))):
            continue
        codes = _codes(cells)
        is_stacked = np.count_nonzero(np.diff(codes)) == codes.max()
        if 2 <= codes.max() + 1 <= len(codes) / 2 and (table.names[k] or is_stacked or not is_numeric):
            found[k] = codes
    return found


def _separating(candidates: dict[int, np.ndarray], times: np.ndarray) -> list[int]:
    """Few columns within whose values times hardly repeat, and if possible one."""
    chosen: list[int] = []
    joint = times
    while candidates.keys() - chosen and joint.max() + 1 < len(times):
        best = max(
            (k for k in candidates if k not in chosen), key=lambda k: _joined(joint, candidates[k]).max()
        )
        if (finer := _joined(joint, candidates[best])).max() == joint.max():
            break
        chosen = [*chosen, best]
        joint = finer
    return chosen if joint.max() + 1 >= 0.9 * len(times) else []


def _restarting(candidates: dict[int, np.ndarray], steps: np.ndarray) -> list[int]:
    """A column that changes wherever time turns back."""
    turns = steps * (1 if (steps > 0).sum() >= (steps < 0).sum() else -1) < 0
    found = [k for k, codes in candidates.items() if turns.any() and np.diff(codes)[turns].all()]
    return [k for k in found if np.count_nonzero(np.diff(candidates[k])) == candidates[k].max()][:1]


def check_one_unit(
    table: Table, timely: list[int], used: list[int], clock: Clock | None, refuse: bool
) -> None:
    """`used` are the observations. Without `refuse`, the user has asked for the rows as they stand."""
    others = [k for k in range(len(table.names)) if k not in {*timely, *used, *table.fixed}]
    steps = np.diff(clock.times) if clock else np.zeros(1)
    counters = [k for k in timely if _is_counter(table.columns[k])] if others else []
    is_ordered = (
        ((steps > 0).all() or (steps < 0).all()) and clock is not None and clock.column not in counters
    )
    named = [
        k for k in others if _UNIT_WORDS & set(words_of(table, k)) and not holds(table.columns[k], "numbers")
    ]
    if is_ordered and not named:
        return
    parts = [k for k in others if _is_part_of_time(table, k)]
    candidates = _candidates(table, named if is_ordered else [k for k in others if k not in parts])
    units: list[int] = []
    if candidates and not is_ordered and (keys := [k for k in timely if k not in counters]):
        times = _joined(*(_codes(table.columns[k]) for k in keys + parts))
        if (
            (clock is None or clock.column in counters)
            and not parts
            and holds(table.columns[keys[0]], "numbers")
        ):
            with suppress(InputError):  # such as days, which are no clock since they start again
                steps = np.diff(to_numbers(table, keys[0], DataOptions()))
        is_repeated = times.max() + 1 < 0.85 * len(times)
        units = (_separating(candidates, times) if is_repeated else []) or _restarting(candidates, steps)
    if suspects := units or [k for k in named if k in candidates][:1]:
        held = "; ".join(f"{table.title(k)} is {listed(texts(table.columns[k]))}" for k in suspects)
        choice = f"Choose one, as with {where_flags(table, suspects)}"
        if units and refuse:
            raise InputError(f"{table.source} holds several series: {held}. {choice}")
        table.notices.append(f"all rows are read as one series, but may be several: {held}. {choice}")
