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
_BESIDE_A_CHANGE = 3  # rows on either side
_STEADY = 1.25  # the largest of them over the least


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
    if clock is None or not clock.is_dated:
        return True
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
    least, _, _ = list(_PERIODS.values())[kinds[kinds != _NONE].min()]
    return bool(np.diff(np.sort(clock.times)).min() < max(least, 0.5))


def _are_in_stretches(clock: Clock, kinds: np.ndarray) -> bool:
    """Whether each period has one stretch of time, unlike intervals that just vary in length."""
    in_order = kinds[np.argsort(clock.times)]
    in_order = in_order[in_order != _NONE]
    return np.count_nonzero(np.diff(in_order)) == len(set(in_order)) - 1


def _differ_in_scale(kinds: np.ndarray) -> bool:
    """Whether years are among them, or one is twenty times another."""
    lengths = [most for place, (_, most, _) in enumerate(_PERIODS.values()) if place in kinds]
    return lengths[-1] > 360 or lengths[-1] > 20 * lengths[0]


def _keep_their_level(long: np.ndarray, short: np.ndarray, ratio: float) -> bool:
    """For values on either side of a change to a period that is `ratio` times shorter. Totals would fall as much.

    Counts may match by chance, as when an outbreak brings weekly reports, so whole numbers must also be steady.
    """
    both = np.append(long, short)
    if ((both % 1 == 0) & (both >= 0)).all():
        return bool(0 < both.max() <= _STEADY * both.min())
    return bool(np.median(abs(long)) <= np.sqrt(ratio) * np.median(abs(short)))


def _may_be_totals(values: np.ndarray, clock: Clock, kinds: np.ndarray) -> bool:
    """Unlike rates, prices and stocks. Each period has one stretch of time."""
    order = np.argsort(clock.times)
    order = order[np.isfinite(values[order]) & (kinds[order] != _NONE)]
    lengths = np.array([most for _, most, _ in _PERIODS.values()])[kinds[order]]
    for change in np.flatnonzero(np.diff(lengths)) + 1:
        near = slice(max(0, change - _BESIDE_A_CHANGE), change + _BESIDE_A_CHANGE)
        shorter, longer = sorted(lengths[change - 1 : change + 1])
        long, short = (values[order[near]][lengths[near] == length] for length in (longer, shorter))
        if not _keep_their_level(long, short, longer / shorter):
            return True
    return False


def _question(
    table: Table, clock: Clock | None, kinds: np.ndarray, labels: list[int], observations: np.ndarray | None
) -> None:
    """Refuse rows of these periods or, where they may be one series that changed its pace, warn of them."""
    names = " and ".join(name for place, name in enumerate(_PERIODS) if place in kinds)
    choices = _choices(table, clock, kinds, labels)
    refusal = Refusal(f"{table.source} has rows for {names}, which are not one series", choices)
    if clock is None or not clock.is_dated or _are_crowded(clock, kinds):
        raise refusal
    are_in_stretches = _are_in_stretches(clock, kinds)
    suspects = observations.T if observations is not None and are_in_stretches else []
    if _differ_in_scale(kinds) and any(_may_be_totals(values, clock, kinds) for values in suspects):
        raise refusal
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
        _question(table, clock, kinds, labels, observations)
    elif clock and (column := _by_spacing(table, clock, labels)) is not None:
        codes = codes_of(table.columns[column])
        commonest = like_row(table, [column], int((codes == np.bincount(codes).argmax()).argmax()))
        cause = (
            f"the rows' spacing changes with {table.title(column)} ({listed(texts(table.columns[column]))}), "
            "so they may cover periods of different lengths"
        )
        table.doubts.append(Doubt(cause, [Remedy("If so, choose one, as with {}", [commonest])]))
