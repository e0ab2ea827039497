"""Surveillance tables of many layouts: following the messages ends in the series that was written, or in a refusal."""

import csv
import re
import shlex
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from mpi_islands import InputError
from mpi_islands.data import bulk
from mpi_islands.data.reader import read_series
from mpi_islands.options.shared import DataOptions

STRATA = {
    "age": [["0-4", "5-14", "65+", "all"], ["child", "Total", "adult"], ["5", "15", "65", "Total"], ["all"]],
    "location": [["01", "02", "US"], ["1", "2", "3"], ["North", "Overall"]],
    "Bundesland": [["Bayern", "Gesamt"], ["Mean Town", "All Saints", "Max"], ["Total"]],
    "kind": [["7", "9"], ["Annual", "Sum"], ["flu"]],
}
WEEK_NAMES = [
    "week",
    "weekofyear",
    "weeknum",
    "Week Number",
    "Woche",
    "KW",
    "semana",
    "SE",
    "ISO_WEEK",
    "epi_wk",
]


def season_of(day):
    year, week, _ = day.isocalendar()
    return year - (week < 40)


def time_columns(random):
    """How each column is made from a row's Monday, and whether the reader can know the dates."""
    week = str(random.choice(WEEK_NAMES))
    year = str(random.choice(["year", "Jahr", "ISO_YEAR", "año"]))
    observed = str(random.choice(["date", "target_end_date", "week_start", "specimen"]))
    spelling = str(random.choice(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y"]))
    seasons = str(random.choice(["{}/{:02}", "{}-{:02}"]))
    as_date = {observed: lambda day: f"{day:{spelling}}"}
    as_year = {year: lambda day: day.isocalendar().year}
    as_week = {week: lambda day: day.isocalendar().week}
    as_season = {"season": lambda day: seasons.format(season_of(day), (season_of(day) + 1) % 100)}
    layouts = [
        as_date,
        as_date | {"week_end": lambda day: f"{day + timedelta(6):{spelling}}"},
        as_date | as_year | as_week,
        as_date | as_season,
        as_year | as_week,
        as_year | as_week | as_season,
        as_year | {week: lambda day: f"W{day.isocalendar().week:02}"},
        as_season | as_week,
        as_season | {"week": lambda day: "{}-W{:02}".format(*day.isocalendar())},
        {"year_week": lambda day: "{}-{:02}".format(*day.isocalendar())},
        {"yearweek": lambda day: "{}{:02}".format(*day.isocalendar())},
        {"year": lambda day: day.year, "month": lambda day: day.month, "day": lambda day: day.day},
    ]
    return layouts[random.integers(len(layouts))]


@dataclass
class Written:
    """`labels` pick the series that is wanted. `is_sorted` says that its rows run one way."""

    labels: dict
    values: list
    mondays: list
    is_sorted: bool


def write_table(seed):
    random = np.random.default_rng(seed)
    length = int(random.choice([3, 5, 12, 60, 130, 700], p=[0.15, 0.15, 0.25, 0.25, 0.15, 0.05]))
    first = date(2001, 1, 1) + timedelta(weeks=int(random.integers(600)))
    mondays = [first + timedelta(weeks=k) for k in range(length)]
    times = time_columns(random)
    names = random.choice(list(STRATA), random.integers(3), replace=False).tolist()
    strata = {name: STRATA[name][random.integers(len(STRATA[name]))] for name in names}
    issues = {}
    if random.random() < 0.4:
        # A later issue has more weeks.
        ends = range(length - random.integers(min(3, length - 2)), length + 1)
        issues = {str(mondays[end - 1] + timedelta(9)): end for end in ends}
        issue_name = str(random.choice(["as_of", "issue", "release_date", "Datenstand"]))
        strata[issue_name] = list(issues)
    wanted = {name: str(random.choice(values)) for name, values in strata.items()}

    rows = []
    values = []
    for place in np.ndindex(*map(len, strata.values())):
        labels = {name: strata[name][k] for name, k in zip(strata, place, strict=True)}
        own = mondays[: issues[labels[issue_name]]] if issues else mondays
        counts = random.integers(random.choice([5, 60, 900]), size=len(own)).tolist()
        if labels == wanted:
            values = counts
        for day, count in zip(own, counts, strict=True):
            rows.append((day, labels | {name: make(day) for name, make in times.items()} | {"cases": count}))

    order = random.choice(["stacked", "by time", "newest first", "reversed", "shuffled"])
    if order in ("by time", "newest first"):
        rows.sort(key=lambda row: row[0])
    if order in ("newest first", "reversed"):
        rows.reverse()
    if order == "shuffled":
        rows = [rows[k] for k in random.permutation(len(rows))]
    if random.random() < 0.25:  # a database's stamp, which follows the file's order or runs against it
        name = str(random.choice(["created_at", "lastModified", "ts"]))
        for second, (_, row) in enumerate(rows[:: random.choice([1, -1])]):
            row[name] = datetime(2030, 1, 1) + timedelta(seconds=second)
    with open("y.csv", "w", newline="") as file:
        header = random.permutation(list(rows[0][1])).tolist()
        writer = csv.DictWriter(file, header, delimiter=str(random.choice(list(",;\t"))))
        writer.writeheader()
        writer.writerows(row for _, row in rows)
    return Written(wanted, values, mondays[: len(values)], order != "shuffled")


def advice_in(message, written, options):
    """The options with the first that the message suggests. A user puts in the labels and the column that they want."""
    found = re.search(r"(?:with|give|add) (--.*?)(?:, or --|\. [A-Z]|$)", message)
    if not found or "No option" in message:
        return None
    words = shlex.split(found[1])
    options = options | {"where": dict(options["where"])}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        if flag == "--where":
            name, _, example = value.partition("=")
            options["where"][name] = written.labels.get(name, example)
        else:
            options[flag[2:].replace("-", "_")] = "cases" if flag == "--column" else value
    return options


def following_the_messages(written):
    options = {"where": {}}
    for _ in range(6):
        try:
            return read_series(DataOptions(data="y.csv", **options))
        except InputError as refusal:
            if (options := advice_in(str(refusal), written, options)) is None:
                return refusal
    pytest.fail("the advice leads nowhere")


def check_table(seed):
    written = write_table(seed)
    series = following_the_messages(written)
    if isinstance(series, InputError):
        assert not written.is_sorted, f"seed {seed}: {series}"
        return
    assert series.observations[:, 0].tolist() == written.values, f"seed {seed}"
    if re.fullmatch(r"\d{4}-\d\d-\d\d", series.dates[0]):
        # A week may be dated by its last day, or by the Sunday before.
        lags = (series.dates.astype("datetime64[D]") - np.array(written.mondays, "datetime64[D]")).astype(int)
        assert set(lags) in ({0}, {6}, {-1}), f"seed {seed}"


def test_the_messages_lead_to_the_series_that_was_written(monkeypatch):
    monkeypatch.setattr(bulk, "_LEAST_LINES", 650)  # so that the long tables take the way of long files
    for seed in range(60):
        check_table(seed)


@pytest.mark.slow
def test_they_do_so_for_many_more_tables():
    for seed in range(60, 400):
        check_table(seed)
