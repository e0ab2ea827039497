"""Of several dates in each row, the one that is the time observed."""

import re
import shlex
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...options.shared import DataOptions
from ..advice import Refusal, Remedy, each
from ..table import Table, in_words
from .assembled import full_years, named_parts, part_numbers
from .clock import Clock
from .columns import words_of
from .weeks import holds_seasons

# A date of publication may be the time observed, as that of a weekly report is. One of storage hardly ever is.
_OF_PUBLICATION = re.compile(
    r"\b(as ?(of|at)|issue|vintage|release|publi|real ?time|version|snapshot|revis|forecast"
    r"|origin\b|stand\b)|datenstand"
)
_OF_STORAGE = re.compile(
    r"\b(extract|retriev|creat|modif|insert|ingest|import|export|(up|down)?load|edited|entered|entry|fetch|scrap|sync"
    r"|etl\b|added|saved|stored)|update"
)
_OF_ENTRY = re.compile(r"\b(creat|insert|entered|entry|added)")
_MINUTE = 1 / 1440  # in days
_OF_A_TARGET = {"target", "valid"}
_PLAIN_NAMES = ["date"], ["day"], ["datum"], ["fecha"]


class Reading(NamedTuple):
    """`table` is a copy, whose notices and remarks are those of this reading alone."""

    clock: Clock
    table: Table

    @property
    def is_of_issue(self) -> bool:
        return is_date_of_issue(self.table, self.clock.column) and not self.clock.others

    @property
    def is_plainly_named(self) -> bool:
        return words_of(self.table, self.clock.column) in _PLAIN_NAMES

    @property
    def is_of_storage(self) -> bool:
        """With its time of day, unlike the date of a patient's entry or of an import of goods."""
        is_named = bool(_OF_STORAGE.search(in_words(self.table.names[self.clock.column])))
        return self.is_of_issue and is_named and self.clock.has_hours

    @property
    def is_brief(self) -> bool:
        """Times of day within a month, and seconds apart: perhaps those at which the rows were stored."""
        times = self.clock.times
        return bool(times.max() < 31 and self.clock.has_hours and np.median(abs(np.diff(times))) < _MINUTE)

    @property
    def is_beside_another_time(self) -> bool:
        """Whether it stands beside seasons, or beside a year or a month that is not its own."""
        table = self.table
        if self.clock.moments is None:
            return False
        if any(holds_seasons(table, k) for k in range(len(table.names))):
            return True
        moments = self.clock.moments[[0, -1]].astype("datetime64[us]").tolist()
        ends = table.rows(np.array([0, len(table.lines) - 1]))
        for part, column in named_parts(table).items():
            with suppress(InputError):
                if part in ("year", "month"):
                    numbers = (full_years if part == "year" else part_numbers)(ends.copy(), column)
                    if numbers.tolist() != [getattr(moment, part) for moment in moments]:
                        return True
        return False

    @property
    def may_be_a_stamp(self) -> bool:
        """The time at which the rows were stored, beside years or seasons that date them."""
        return (self.is_brief or self.is_of_storage) and self.is_beside_another_time

    @property
    def looks_observed(self) -> bool:
        """By its name, its order or its even spacing. Dates of birth or of orders have none of these."""
        if self.is_plainly_named or is_a_target(self.table, self.clock.column) or runs_one_way(self.clock):
            return True
        gaps = np.diff(np.unique(self.clock.times))
        return bool(np.mean(gaps < 1.15 * gaps.min()) > 0.8)  # months differ by a tenth

    def is_a_stamp_beside(self, other: "Reading") -> bool:
        """The time at which the rows were stored, beside another date. Its pace shows that, or else its name."""
        rival = other.clock
        is_far_shorter = np.ptp(rival.times) > 10 * max(np.ptp(self.clock.times), 1)
        is_first = self.clock.column < rival.column
        by_pace = self.is_brief and is_far_shorter and (other.looks_observed or not is_first)
        is_stamp = by_pace or (self.is_of_storage and (self.is_brief or _go_together(self.clock, rival)))
        return bool(is_stamp and _comes_after(self.clock, rival))

    @property
    def distinct(self) -> int:
        return self.clock.distinct


def is_date_of_issue(table: Table, column: int) -> bool:
    """By its name: when a row was published or stored, which is not when it was observed."""
    words = in_words(table.names[column])
    return bool(_OF_PUBLICATION.search(words) or _OF_STORAGE.search(words))


def is_date_of_entry(table: Table, column: int) -> bool:
    """By its name: when a row was first written down. Unlike a date of issue, it is no sign of revisions."""
    return bool(_OF_ENTRY.search(in_words(table.names[column])))


def is_a_target(table: Table, column: int) -> bool:
    """By its name: the date that a forecast or a report is for."""
    return bool(_OF_A_TARGET & set(words_of(table, column)))


def _lags(later: Clock, earlier: Clock) -> np.ndarray | None:
    """In days."""
    if later.moments is None or earlier.moments is None:
        return None
    return (later.moments - earlier.moments) / np.timedelta64(1, "D")


def _is_one_period(table: Table, first: Clock, second: Clock) -> bool:
    """Whether the two date the same rows, as a week's start and its end do. Neither repeats."""
    lags = _lags(second, first)
    names = {word for clock in (first, second) for word in in_words(table.names[clock.column]).split()}
    if lags is None or len(lags) < 2 or (names & {"start", "begin", "from"} and names & {"end", "to"}):
        return True
    longest = abs(np.diff(first.times)).max()
    return bool(abs(lags).max() <= longest + 1 and (lags.min() >= 0 or lags.max() <= 0))


def _is_a_coarser_date(coarse: Clock, fine: Clock) -> bool:
    """As a month is beside its days. A day's slack is for time zones, and a tenth for months of unequal length."""
    lags = _lags(fine, coarse)
    gaps = np.diff(np.unique(coarse.times))
    if lags is None or not len(gaps):
        return True
    return bool(abs(lags).max() <= 1.1 * gaps.min() + 1)


def runs_one_way(clock: Clock) -> bool:
    """Though it may stand still."""
    steps = np.diff(clock.times)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _comes_after(own: Clock, rival: Clock) -> bool:
    lags = _lags(own, rival)
    return lags is None or bool(np.median(lags) >= 0)


def _go_together(first: Clock, second: Clock) -> bool:
    """As a sample's date does with that of its report, and a date of birth does not."""
    return (
        min(first.distinct, second.distinct) > 1 and abs(np.corrcoef(first.times, second.times)[0, 1]) > 0.5
    )


def _gives_way(own: Reading, rival: Reading) -> bool:
    """A row is issued after it is observed. A bond's issue comes before its other dates, and may be the time."""
    if rival.is_of_issue:
        return False
    if own.is_a_stamp_beside(rival):
        return True
    if not own.is_of_issue:
        return False
    if rival.is_plainly_named or is_a_target(rival.table, rival.clock.column):
        return True
    # Beside a report's own date, one that is all over the place is a mere property of the report.
    is_a_property = rival.clock.is_mostly_distinct and not runs_one_way(rival.clock)
    is_first = own.clock.column < rival.clock.column
    return _comes_after(own.clock, rival.clock) and not (is_a_property and is_first)


def _stands_up_to(repeating: Reading, own: Reading) -> bool:
    """Whether a date that repeats, or is out of order, may be the time although another would do."""
    if repeating.is_of_issue or repeating.distinct < 2:
        return False
    is_first = repeating.clock.column < own.clock.column
    if not repeating.clock.is_mostly_distinct and _is_a_coarser_date(repeating.clock, own.clock):
        return is_first and own.is_of_storage
    if repeating.is_plainly_named:
        return True
    # Such as the start of a contract, which holds for many days of prices.
    is_a_lasting_property = not is_first and not own.clock.has_hours and 4 * repeating.distinct < own.distinct
    if _gives_way(own, repeating) and not is_a_lasting_property:
        return True
    if runs_one_way(repeating.clock):
        return is_first and repeating.clock.is_mostly_distinct
    # The rows may be in the order in which they were reported.
    return is_first and _comes_after(own.clock, repeating.clock)


def _ask(table: Table, readings: list[Reading], options: DataOptions) -> str:
    """The question, as a warning. It is raised if the answer changes which rows are filtered, or their order."""
    question = f"the rows of {table.source} could be dated by {' or '.join(own.clock.title(table) for own in readings)}"
    sentence = "Name the time observed, whose gaps in days the model then sees, with {}"
    handles = [own.clock.handle(table) for own in readings]
    is_open = options.picks_rows_by_time or len({own.clock.direction for own in readings}) > 1
    if is_open and not readings[0].is_plainly_named:
        raise Refusal(question, Remedy(sentence, each("time_column", handles), most=4))
    flags = ", or ".join(f"--time-column {shlex.quote(handle)}" for handle in handles)
    effect = "and the others may give other rows or another order" if is_open else "and the order is the same"
    return f"{question}; the first is used, {effect}. {sentence.format(flags)}"


def _dated_by(table: Table, chosen: Reading, others: list[Reading]) -> str:
    rest = ", ".join(own.clock.title(table) for own in others)
    return f"the rows are dated by {chosen.clock.title(table)}, and not by {rest}"


def _among_those_that_do(table: Table, readings: list[Reading], options: DataOptions) -> Reading:
    """Each has a time of its own for every row."""
    first, *others = readings
    if not others:
        return first
    is_asked_for = isinstance(options.time_column, str) and options.time_column == "date"
    if is_asked_for and not table.has("date") and readings[-1].clock.others:  # the name of dates in parts
        return readings[-1]
    is_same_way = all(own.clock.direction == first.clock.direction for own in others)
    is_one_period = all(
        own.is_of_issue == first.is_of_issue and _is_one_period(table, first.clock, own.clock)
        for own in others
    )
    has_a_target = any(is_a_target(table, own.clock.column) for own in others)
    if is_same_way and (not has_a_target if first.is_plainly_named else is_one_period):
        first.table.remarks.append(_dated_by(table, first, others))
    else:
        first.table.notices.append(_ask(table, readings, options))
    return first


def _tell_of_the_others(table: Table, chosen: Reading, others: list[Reading]) -> None:
    """The `others` repeat or are out of order, or else the chosen one does. A plain name leaves little doubt."""
    text = f"{_dated_by(table, chosen, others)}. If that is wrong, name the time observed with --time-column"
    is_sure = chosen.is_plainly_named and chosen.clock.direction
    (chosen.table.remarks if is_sure else chosen.table.notices).append(text)


def _is_worth_a_word(other: Reading, chosen: Reading) -> bool:
    """For a date that was passed over: whether it might be the time, were it not for its repeats or its order."""
    if other.is_of_issue or other.clock.direction or _is_a_coarser_date(other.clock, chosen.clock):
        return False
    is_earlier = other.clock.is_mostly_distinct and _comes_after(chosen.clock, other.clock)
    return is_earlier or other.clock.column < chosen.clock.column


def where_one_would_do(table: Table, readings: list[Reading], options: DataOptions) -> Reading:
    """At least one has a time of its own for every row, in order. Of those that may be the time, the first counts."""
    that_do = [own for own in readings if own.clock.direction]
    possible = [
        own for own in readings if own.clock.direction or all(_stands_up_to(own, other) for other in that_do)
    ]
    possible = [own for own in possible if not any(_gives_way(own, rival) for rival in possible)]
    that_do = [own for own in possible if own.clock.direction]
    if not that_do:
        return where_all_repeat(possible)
    first = next(
        (own for own in possible if own.is_plainly_named and not runs_one_way(own.clock)), possible[0]
    )
    if not first.clock.direction:
        _tell_of_the_others(table, first, that_do)
        return first
    chosen = _among_those_that_do(table, that_do, options)
    if passed_over := [own for own in readings if _is_worth_a_word(own, chosen)]:
        _tell_of_the_others(table, chosen, passed_over)
    return chosen


def _follows_as_issues_do(later: Clock, earlier: Clock) -> bool:
    """Never before the other, and after it by more than one of its periods, though not always by as much."""
    lags = _lags(later, earlier)
    gaps = np.diff(np.unique(earlier.times))
    if lags is None or not len(gaps):
        return False
    return bool(lags.min() >= 0 and np.ptp(lags) >= gaps.min() and lags.max() > gaps.max())


def where_all_repeat(readings: list[Reading]) -> Reading:
    """The finest that is no date of issue. What else tells its rows apart is for `check_one_unit` to find."""
    observed = [own for own in readings if not own.is_of_issue]
    if len(observed) == len(readings):
        observed = [
            own
            for own in readings
            if not any(_follows_as_issues_do(own.clock, other.clock) for other in readings)
        ]
    return max(observed or readings, key=lambda own: own.distinct)
