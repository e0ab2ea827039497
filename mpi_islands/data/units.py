"""Long tables, which hold the series of several units, stacked or interleaved."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..options.shared import DataOptions
from .advice import Doubt, Refusal, Remedy
from .labels import (
    counts_within_years,
    is_counter,
    is_part_of_time,
    is_surely_a_label,
    named_like_units,
    names_reporters,
    possible_labels,
)
from .layout.reshaping import codes_of, like_row, listed, texts
from .numbers import to_numbers
from .table import Table
from .time.assembled import named_parts
from .time.clock import Clock
from .time.columns import holds, holds_dates
from .time.rivals import is_date_of_entry, is_date_of_issue


def _joined(*codes: np.ndarray) -> np.ndarray:
    """A number for each distinct combination."""
    joint = codes[0]
    for more in codes[1:]:
        joint = codes_of(joint * (more.max() + 1) + more)
    return joint


def _seldom_repeat(times: np.ndarray) -> bool:
    return bool(times.max() + 1 >= 0.85 * len(times))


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


def _likeliest_separating(table: Table, candidates: dict[int, np.ndarray], times: np.ndarray) -> list[int]:
    """Counts can tell rows apart by chance, so they come in only where the labels do not suffice."""
    columns = list(candidates)
    labels = sum(not holds(table.columns[k], "numbers") or is_surely_a_label(table, k) for k in columns)
    for count in range(max(labels, 1), len(columns) + 1):
        if units := _separating({k: candidates[k] for k in columns[:count]}, times):
            return units
    return []


def _examples(table: Table, units: list[int], clock: Clock | None) -> list[dict]:
    """Values of --where for a few units with many rows: the first ones or, of several issues, the latest."""
    codes = _joined(*(codes_of(table.columns[k]) for k in units))
    _, firsts, sizes = np.unique(codes, return_index=True, return_counts=True)
    order = np.argsort(firsts)
    if any(is_date_of_issue(table, k) or (clock and holds_dates(table, k)) for k in units):
        latest = np.full(len(sizes), -np.inf)
        np.maximum.at(latest, codes, clock.times if clock else 0)
        order = np.lexsort((-firsts, -sizes, -latest))
    large = [code for code in order.tolist() if sizes[code] >= max(2, sizes.max() / 2)]
    return [like_row(table, units, firsts[code]) for code in large[:4]]


def _are_chance(table: Table, units: list[int], times: np.ndarray) -> bool:
    """Whether these are counts that tell the rows apart by luck: most of their values then have few of the times."""
    if all(not holds(table.columns[k], "numbers") or is_surely_a_label(table, k) for k in units):
        return False
    codes = _joined(*(codes_of(table.columns[k]) for k in units))
    is_stacked = np.count_nonzero(np.diff(codes)) == codes.max()
    return not is_stacked and np.median(np.bincount(codes)) < 0.5 * (times.max() + 1)


def _several(table: Table, units: list[int], clock: Clock | None) -> tuple[str, Remedy]:
    """What these columns hold, and the way to one series."""
    sure = [k for k in units if not counts_within_years(table, k, clock)]
    if sure:
        held = "; ".join(f"{table.title(k)} is {listed(texts(table.columns[k]))}" for k in sure)
        return held, Remedy("Choose one, as with {}", _examples(table, sure, clock))
    held = (
        f"{table.title(units[0])} counts up within each year, and may be a part of the date or name units. "
        "To say which, rename it `week`, `month`, `doy` or `unit`"
    )
    numbers = to_numbers(table.copy(), units[0], DataOptions())
    is_in_order = clock is not None and (np.diff(clock.times * 1000 + numbers) > 0).all()
    as_they_stand = [{"time_column": "none"}] if is_in_order else []
    return held, Remedy("To take all rows as they stand, give {}", as_they_stand)


def _could_name_series(codes: np.ndarray, repeats: int) -> bool:
    """Unlike the ages in a log of visits: one value has many rows, and it changes between runs or at the repeats."""
    changes = np.count_nonzero(np.diff(codes))
    return bool(np.bincount(codes).max() >= len(codes) / 4 and changes <= 2 * repeats + codes.max())


def _units_of_repeats(table: Table, others: list[int], times: np.ndarray, clock: Clock | None) -> list[int]:
    """Where few times repeat, only a column that is surely a label counts. An hour repeats as summer time ends."""
    if clock and clock.has_hours:
        return []
    labels = [k for k in others if is_surely_a_label(table, k)]
    is_one_time = times.max() == 0
    candidates = possible_labels(table, labels, len(times) if is_one_time else len(times) - 1)
    if _seldom_repeat(times):
        repeats = len(times) - times.max() - 1
        candidates = {k: codes for k, codes in candidates.items() if _could_name_series(codes, repeats)}
    return _separating(candidates, times)


def _units_behind_stamps(table: Table, timely: list[int], others: list[int]) -> list[int]:
    """Rows with a time of day each may be several series by another date: then every label has nearly every date."""
    labels = [k for k in others if is_surely_a_label(table, k) and not holds_dates(table, k)]
    labels += [k for k in others if k not in labels and names_reporters(table, k)]
    if not labels:
        return []
    dates = [[column] for column in _other_dates(table, timely, None)[0]]
    parts = [column for column in named_parts(table).values() if column in timely]
    for columns in filter(None, [*dates, parts]):
        times = _joined(*(codes_of(table.columns[k]) for k in columns))
        units = _separating(possible_labels(table, labels, len(times) / 2), times)
        if units and times.max() > 1:
            series = _joined(*(codes_of(table.columns[k]) for k in units))
            if len(times) >= 0.9 * (series.max() + 1) * (times.max() + 1):
                return units
    return []


class _Finding(NamedTuple):
    """`units` surely name several series, and `suspects` may. `are_told_apart` says that no time repeats."""

    units: list[int]
    suspects: list[int]
    are_told_apart: bool


def _other_dates(table: Table, timely: list[int], clock: Clock | None) -> tuple[list[int], list[int]]:
    """Those beside the time: the issues, which repeat, and the stamps, which tell rows apart as their numbers do."""
    own = (clock.column, *clock.others) if clock else ()
    dated = [k for k in timely if k not in own and holds_dates(table, k)]
    issues = [k for k in dated if codes_of(table.columns[k]).max() + 1 < len(table.lines)]
    stamps = [k for k in dated if k not in issues] if clock else []
    if clock and not clock.others and is_date_of_issue(table, clock.column):
        issues = [k for k in issues if is_date_of_issue(table, k)]
    return issues, stamps


def _holds_most_times(table: Table, column: int, times: np.ndarray) -> bool:
    """Whether one of its issues has most of the series. Others have only the rows that are new or revised."""
    codes = codes_of(table.columns[column])
    firsts = np.unique(_joined(codes, times), return_index=True)[1]
    return bool(np.bincount(codes[firsts]).max() > 0.5 * (times.max() + 1))


def _look_for_units(table: Table, keys: list[int], others: list[int], clock: Clock | None) -> _Finding:
    """Among the `others`. `keys` are the columns of time, and `clock` is None if it is a mere row number."""
    parts = [k for k in others if not holds_dates(table, k) and is_part_of_time(table, k, clock)]
    others = [k for k in others if k not in parts]
    times = _joined(*(codes_of(table.columns[k]) for k in keys + parts))
    are_told_apart = bool(times.max() + 1 == len(times))
    partial = [k for k in others if holds_dates(table, k) and not _holds_most_times(table, k, times)]
    others = [k for k in others if k not in partial]
    candidates = possible_labels(table, others, len(times) / 2)
    if not _seldom_repeat(times) and (units := _likeliest_separating(table, candidates, times)):
        if not _are_chance(table, units, times):
            return _Finding(units, [], are_told_apart)
        if not partial:
            raise Refusal(
                f"{table.source} has several rows for most of its times, and no labels that tell them apart"
            )

    steps = np.diff(clock.times) if clock else np.zeros(1)
    if clock is None and not parts and holds(table.columns[keys[0]], "numbers"):
        with suppress(InputError):  # such as days, which are no clock since they start again
            steps = np.diff(to_numbers(table.copy(), keys[0], DataOptions()))
    units = _restarting(candidates, steps)
    if units or are_told_apart:
        return _Finding(units, [], are_told_apart)
    units = _units_of_repeats(table, others, times, clock)
    if _seldom_repeat(times) or (clock and clock.has_hours):  # an hour's end, or a date due, is no issue
        partial = [k for k in partial if is_date_of_issue(table, k)]
    if not units and (issues := _separating({k: codes_of(table.columns[k]) for k in partial}, times)):
        flags = [
            own for k, codes in candidates.items() if codes.max() == 1 for own in _examples(table, [k], clock)
        ]
        cause = (
            f"{table.source} has some times in several rows, which differ in {table.title(issues[0])}, and no value "
            "of that has most of the series. Keep one row for each time, such as the latest"
        )
        remedy = Remedy("Or choose one kind of row, as with {}", flags)
        if not (_seldom_repeat(times) and is_date_of_entry(table, issues[0])):
            raise Refusal(cause, remedy)
        table.doubts.append(Doubt(f"{cause}, unless each is an observation of its own", [remedy]))
    words = {k: codes for k, codes in candidates.items() if not holds(table.columns[k], "numbers")}
    return _Finding(units, _separating(words, times), False)


def check_one_unit(
    table: Table, timely: list[int], used: list[int], clock: Clock | None, refuse: bool
) -> bool:
    """Whether the columns of time tell all rows apart. `used` are the observations.

    Without `refuse`, the user has asked for the rows as they stand.
    """
    counters = [k for k in timely if is_counter(table.columns[k])] if len(table.names) > 2 else []
    if clock and clock.column in counters:
        clock = None
    is_ordered = clock is not None and clock.direction != 0
    issues, stamps = ([], []) if is_ordered else _other_dates(table, timely, clock)
    counters += stamps
    keys = [k for k in timely if k not in counters and k not in issues] or issues
    others = [k for k in range(len(table.names)) if k not in {*keys, *counters, *used, *table.fixed}]
    found = _Finding([], [], True) if is_ordered or not keys else _look_for_units(table, keys, others, clock)
    if clock and is_ordered and others and clock.has_hours:
        found = found._replace(units=_units_behind_stamps(table, timely, others))
    if found.units and refuse:
        held, remedy = _several(table, found.units, clock)
        raise Refusal(f"{table.source} holds several series: {held}", remedy)

    if suspects := found.units or found.suspects or named_like_units(table, others):
        held, remedy = _several(table, suspects, clock)
        cause = f"all rows are read as one series, but may be several: {held}"
        if refuse:
            table.doubts.append(Doubt(cause, [remedy]))
        else:
            table.notices.append(cause)
    return found.are_told_apart
