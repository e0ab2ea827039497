"""How a series' dates go on past the last: by months, by days of the week, or by their usual gap."""

import numpy as np

_DAY = np.timedelta64(1, "D")
_RECENT = 400  # dates that show the calendar; an older one may have been another


def usual(gaps: np.ndarray) -> np.ndarray:
    """The commonest of the gaps, or the least of several."""
    values, counts = np.unique(gaps, return_counts=True)
    return values[counts.argmax()]


def _by_months(days: np.ndarray, count: int) -> np.ndarray | None:
    months = days.astype("datetime64[M]")
    steps = np.diff(months)
    gaps = np.diff(days)
    if not (steps > np.timedelta64(0, "M")).all():
        return None
    coming = months[-1] + usual(steps) * np.arange(1, count + 1)

    def day(of: np.ndarray, offset: int, roll: str | None) -> np.ndarray:
        """So many days into each month, or its last day, moved to a business day if `roll` says which way."""
        found = np.minimum(of.astype("datetime64[D]") + offset, (of + 1).astype("datetime64[D]") - 1)
        return np.busday_offset(found, 0, roll) if roll else found  # type: ignore[call-overload]

    offsets = (days - months.astype("datetime64[D]")) // _DAY
    rules = [(31, None), (offsets.max(), None), (31, "backward"), (0, "forward")]
    scores = [np.mean(day(months, *rule) == days) for rule in rules]
    if max(scores) > 0.8:  # holidays move a few
        return day(coming, *rules[int(np.argmax(scores))])
    if len(days) > 2 and (steps == steps[0]).all() and (gaps != gaps[0]).any():
        return day(coming, int(np.median(offsets)), None)
    return None


def _by_weekdays(days: np.ndarray, count: int) -> np.ndarray | None:
    gaps = np.diff(days) // _DAY
    if np.median(gaps) > 4 or (gaps == usual(gaps)).all():
        return None
    seen = np.bincount((days.astype(int) + 3) % 7, minlength=7)  # from Monday
    if usual(gaps) == 1 and not seen[5:].any() and np.busday_count(days[0], days[-1]) < gaps.sum():
        week = np.arange(7) < 5
    elif gaps.sum() >= 14 and not seen.all():
        week = seen > 0
    elif len(days) < 4 and not seen[5:].any() and (np.busday_count(days[:-1], days[1:]) == 1).all():
        week = np.arange(7) < 5
    else:
        return None
    return np.busday_offset(days[-1], np.arange(1, count + 1), weekmask=week.tolist())


def following(dates: np.ndarray, count: int) -> np.ndarray:
    """The next `count` after these dates, which ascend."""
    dates = np.unique(dates[-_RECENT:])
    days = dates.astype("datetime64[D]")
    if len(dates) > 1 and (np.diff(days) >= _DAY).all():  # the time of day may move with summer time
        for calendar in _by_months, _by_weekdays:
            if (coming := calendar(days, count)) is not None:
                return coming + (dates[-1] - days[-1])
    gap = usual(np.diff(dates)) if len(dates) > 1 else _DAY
    return dates[-1] + gap * np.arange(1, count + 1)
