"""Rows that cover periods of different lengths, such as yearly totals among weekly counts."""

import re

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Doubt, Refusal, Remedy
from ..layout.reshaping import codes_of, like_row, listed, texts
from ..table import Table, sample
from .clock import Clock, read_clock
from .columns import holds, holds_dates, words_of
from .levels import are_totals
from .rivals import is_date_of_issue

# Each period, with its least and most days, and its names.
_PERIODS = {
    "days": (0, 1, "day|daily|d"),
    "weeks": (6, 7, "week|weekly|epiweek|woche|w"),
    "months": (27, 31, "month|monthly|monat|m"),
    "quarters": (89, 92, "quarter|quarterly|quartal|q"),
    "years": (363, 371, "year|yearly|annual|annually|jahr|a|y"),
}
_NAMES = [re.compile(f"(?:{names})s?", re.IGNORECASE) for *_, names in _PERIODS.values()]
_OF_FREQUENCY = {"freq", "frequency", "resolution", "period", "periodicity", "granularity"}
_NONE = -1


def _kinds(days: np.ndarray) -> np.ndarray:
    """The places of these lengths among the periods."""
    kinds = np.full(len(days), _NONE)
    for place, (least, most, _) in enumerate(_PERIODS.values()):
        kinds[(days >= least) & (days <= most)] = place
    return kinds


def _kind_named(cell: str) -> int:
    return next((place for place, name in enumerate(_NAMES) if name.fullmatch(cell)), _NONE)


def _are_spaced_so(clock: Clock | None, kinds: np.ndarray) -> bool:
    """Whether the rows of each period lie about as far apart as it is long, or further."""
    if clock is None:
        return True
    if not clock.is_dated:  # evenly spaced rows are of one period, whatever a label says
        return not clock.direction or len(np.unique(np.diff(clock.times).round(6))) > 1
    for place, (least, _, _) in enumerate(_PERIODS.values()):
        gaps = np.diff(np.unique(clock.times[kinds == place]))
        if len(gaps) and np.median(gaps) < 0.8 * least:
            return False
    return True


def _by_label(table: Table, column: int) -> np.ndarray | None:
    """The rows' periods, if the column names them."""
    cells = table.columns[column]
    if isinstance(cells, np.ndarray) or any(_kind_named(cell) == _NONE for cell in set(sample(cells, 20))):
        return None
    if len(cells[0]) == 1 and not _OF_FREQUENCY & set(words_of(table, column)):
        return None
    codes = codes_of(cells)
    firsts = np.unique(codes, return_index=True)[1]
    kinds = np.array([_kind_named(cells[row]) for row in firsts.tolist()])
    return kinds[codes] if len(set(kinds) - {_NONE}) > 1 else None


def _by_ends(table: Table, clock: Clock, timely: list[int], options: DataOptions) -> np.ndarray | None:
    """The rows' periods, if another column has their other ends."""
    for column in timely:
        if clock.moments is None or column == clock.column or not holds_dates(table, column):
            continue
        if is_date_of_issue(table, column):
            continue
        try:
            other = read_clock(table.copy(), column, options, needed=True).moments
        except InputError:
            continue
        if other is None:
            continue
        kinds = _kinds(abs(other - clock.moments) / np.timedelta64(1, "D"))
        counts = np.bincount(kinds[kinds != _NONE], minlength=len(_PERIODS))
        # A year may start or end with a part of a week.
        is_stray = np.cumsum(counts) < 0.1 * len(kinds)
        is_paired = codes_of(other).max() >= 0.8 * codes_of(clock.times).max()  # unlike a date of issue
        are_several = np.mean(kinds != _NONE) > 0.9 and np.count_nonzero(counts[~is_stray]) > 1
        is_an_end = (
            counts[2:].any() or "end" in table.names[column].lower()
        )  # a delay may be of a day or a week
        if is_paired and are_several and is_an_end and _are_spaced_so(clock, kinds):
            return kinds
    return None


def _choices(table: Table, clock: Clock | None, kinds: np.ndarray, labels: list[int]) -> Remedy:
    """For each period, the commonest first: a label of its own, or else a window that holds no other."""
    changes: list[dict] = []
    for kind in sorted(set(kinds.tolist()) - {_NONE}, key=lambda kind: -np.sum(kinds == kind)):
        own = kinds == kind
        row = int(own.argmax())
        fitting = [
            k for k in labels if np.array_equal((codes := codes_of(table.columns[k])) == codes[row], own)
        ]
        if fitting:
            changes.append(like_row(table, fitting[:1], row))
        elif clock and clock.is_dated:
            names = sorted(clock.labels[own].tolist())
            ends = {"since": names[0]} if clock.times[own].min() > clock.times.min() else {}
            changes.append(
                ends | ({"until": names[-1]} if clock.times[own].max() < clock.times.max() else {})
            )
    return Remedy("Choose one, as with {}", [change for change in changes if change])


def _by_spacing(table: Table, clock: Clock, labels: list[int]) -> int | None:
    """A column whose few values each go with another spacing of the rows."""
    gaps = abs(np.diff(clock.times))
    if clock.moments is None or not len(gaps) or gaps.max() < 27 or gaps.max() < 2.5 * gaps.min():
        return None
    for column in labels:
        if (
            len(set(sample(table.columns[column]))) > 4
            or (codes := codes_of(table.columns[column])).max() > 3
        ):
            continue
        spacings = [np.diff(np.unique(clock.times[codes == code])) for code in range(codes.max() + 1)]
        kinds = _kinds(np.array([np.median(own) for own in spacings if len(own) > 1]))
        if len(set(kinds)) > 1 and _NONE not in kinds:
            return column
    return None


def _are_crowded(clock: Clock, kinds: np.ndarray) -> bool:
    """Whether two rows lie closer than the shortest period allows, as a total does beside its parts."""
    if not clock.is_dated:
        return not clock.is_mostly_distinct
    least, _, _ = list(_PERIODS.values())[kinds[kinds != _NONE].min()]
    return bool(np.diff(np.sort(clock.times)).min() < max(least, 0.5))


def _are_in_stretches(in_order: np.ndarray) -> bool:
    """Whether the period seldom changes, unlike that of intervals which just vary in length."""
    return bool(np.count_nonzero(np.diff(in_order)) <= max(len(set(in_order)) - 1, len(in_order) / 10))


def _question(
    table: Table, clock: Clock | None, kinds: np.ndarray, labels: list[int], observed: dict[str, np.ndarray]
) -> None:
    """Refuse rows of these periods or, where they may be one series that changed its pace, warn of them."""
    names = " and ".join(name for place, name in enumerate(_PERIODS) if place in kinds)
    choices = _choices(table, clock, kinds, labels)
    not_one = f"{table.source} has rows for {names}, which are not one series"
    if clock and _are_crowded(clock, kinds):
        raise Refusal(not_one, choices)
    order = np.argsort(clock.times, kind="stable") if clock else np.arange(len(kinds))
    order = order[kinds[order] != _NONE]
    lengths = np.array([most for _, most, _ in _PERIODS.values()])[kinds[order]]
    are_in_stretches = _are_in_stretches(lengths)
    # Daily reports that became weekly suit a model that adds up its cases between rows.
    may_be_refused = are_in_stretches and lengths.max() > 7
    if may_be_refused and any(are_totals(name, values[order], lengths) for name, values in observed.items()):
        raise Refusal(
            f"{not_one} if they are totals (else put `rate` or `mean` in the column's name)", choices
        )
    cause = f"rows for {names} are read as one series. If they are totals, they do not compare"
    table.doubts.append(Doubt(cause, [choices] if are_in_stretches else []))


def check_one_period(
    table: Table,
    timely: list[int],
    used: list[int],
    clock: Clock | None,
    options: DataOptions,
    observations: np.ndarray | None = None,
) -> None:
    """`used` are the columns of the `observations` or, without those, of covariates."""
    free = [k for k in range(len(table.names)) if k not in {*used, *table.fixed}]
    labels = [
        k for k in free if not holds(table.columns[k], "numbers") and not holds(table.columns[k], "dates")
    ]
    kinds = next((found for k in labels if (found := _by_label(table, k)) is not None), None)
    if clock and (kinds is None or not _are_spaced_so(clock, kinds)):
        kinds = _by_ends(table, clock, timely, options)
    if kinds is not None:
        names = [table.title(k) for k in used]
        observed = {} if observations is None else dict(zip(names, observations.T, strict=True))
        _question(table, clock, kinds, labels, observed)
    elif clock and (column := _by_spacing(table, clock, labels)) is not None:
        codes = codes_of(table.columns[column])
        commonest = like_row(table, [column], int((codes == np.bincount(codes).argmax()).argmax()))
        cause = (
            f"the rows' spacing changes with {table.title(column)} ({listed(texts(table.columns[column]))}), "
            "so they may cover periods of different lengths"
        )
        table.doubts.append(Doubt(cause, [Remedy("If so, choose one, as with {}", [commonest])]))
