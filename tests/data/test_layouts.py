"""Files that hold several series, or one in another shape."""

import re
import shlex
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpi_islands import InputError, run
from mpi_islands.data import bulk, numbers
from mpi_islands.data.reader import read_series
from mpi_islands.data.time import dates
from mpi_islands.options.shared import DataOptions


def read(text, **options):
    Path("y.csv").write_text(text)
    return read_series(DataOptions(data="y.csv", **options))


def as_advised(text, **options):
    """The file must be refused, and the options that the refusal names must read it."""
    with pytest.raises(InputError, match="--where") as refusal:
        read(text, **options)
    assert "--time-column none" not in str(refusal.value)
    return read(text, where=shlex.split(str(refusal.value).split("as with ")[1])[1::2], **options)


PERIODS = {
    "year": lambda k: str(1990 + k),
    "date": lambda k: str(date(2020, 2, 25) + timedelta(k)),
    "quarter": lambda k: f"{2001 + k // 4}Q{k % 4 + 1}",
}


@given(
    st.sampled_from(["stacked", "interleaved", "wide"]),
    st.sampled_from(list(PERIODS)),
    st.sampled_from(",;\t"),
    st.lists(st.sampled_from(["North", "St Mary's", "NA", "Côte", "Zone 2"]), min_size=2, unique=True),
    st.integers(3, 9),
    st.integers(0, 1000),
)
def test_long_and_wide_tables_come_back(layout, period, delimiter, units, length, seed):
    values = np.random.default_rng(seed).integers(900, size=(len(units), length)) / 4
    times = [*map(PERIODS[period], range(length))]
    cells = sorted(np.ndindex(values.shape), key=lambda cell: cell[layout == "interleaved"])
    rows = [["place", period, "amount"], *([units[u], times[t], values[u, t]] for u, t in cells)]
    if layout == "wide":
        rows = [["place", *times], *([unit, *row] for unit, row in zip(units, values, strict=True))]
    text = "\n".join(delimiter.join(map(str, row)) for row in rows)
    assert as_advised(text).observations[:, 0].tolist() == values[0].tolist()
    last = read(text, where={"place": units[-1]})
    assert last.observations[:, 0].tolist() == values[-1].tolist() and len(set(last.dates)) == length


def test_units_may_be_numbers_need_two_columns_or_cover_other_years():
    trials = "day,n,trial\n" + "".join(
        f"{d},{7 * d % 5 + t},{t}\n" for t in (1, 2) for d in range(30 // t, 30 // t + 5)
    )
    assert len(as_advised(trials, column="n").lines) == 5
    rows = [f"{a},{s},{y},{y % 7}\n" for y in range(2000, 2004) for a in ("young", "old") for s in "FM"]
    assert len(as_advised("age,sex,year,deaths\n" + "".join(rows)).lines) == 4
    rows = [f"{c},{y},{y % 7}\n" for c, start in (("B", 2000), ("A", 1990)) for y in range(start, start + 4)]
    assert as_advised("name,year,x\n" + "".join(rows)).dates[0] == "2000"


def test_parts_of_a_date_are_no_units():
    rows = [f"{year},{part},{year % 9}.5\n" for year in range(2001, 2005) for part in ("Winter", "Summer")]
    assert len(read("year,part,x\n" + "".join(rows)).lines) == 8


def test_a_value_that_no_row_has_is_refused_with_those_there_are():
    with pytest.raises(InputError, match="It has 'a', 'b'"):
        read("site,year,x\na,2000,1\nb,2000,2\n", where={"site": "c"})


def test_a_unit_that_is_spelt_in_two_ways_is_pointed_out():
    assert "'OSLO.'" in read("site,year,x\nOSLO.,2000,1\nOslo,2001,2\n", where={"site": "Oslo"}).notices[0]


def test_a_wide_table_may_have_its_labels_last_or_none():
    assert read("2001,2002,2003,site\n5,6,8,a\n1,2,3,b\n", where={"site": "a"}).observations.sum() == 19
    assert read("2001,2002,2003\n5,6,8\n").dates.tolist() == ["2001", "2002", "2003"]


def test_where_reaches_the_covariates_if_they_have_the_column():
    rows = "".join(f"{s},{t},{t + k}.5\n" for k, s in enumerate("ab") for t in range(4))
    Path("y.csv").write_text("site,time,y\n" + rows)
    Path("u.csv").write_text("site,time,u\n" + rows)
    Path("v.csv").write_text("time,v\n0,7\n9,7\n")
    options = dict(where={"site": "b"}, time_column="time", islands=1, island_size=5)
    assert run("lgm", "y.csv", covariate_data="u.csv", **options).covariates[:, 0].tolist() == [
        1.5,
        2.5,
        3.5,
        4.5,
    ]
    assert run("lgm", "y.csv", covariate_data="v.csv", **options).covariates.min() == 7


def test_years_by_months_are_one_series_unless_a_month_is_named():
    text = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,J-D\n"
    text += "".join(f"{2000 + y},{','.join(str(12 * y + m) for m in range(12))},***\n" for y in range(3))
    assert read(text).observations[:, 0].tolist() == list(range(36)) and read(text).dates[13] == "2001-02-01"
    assert read(text, column="Feb").observations[:, 0].tolist() == [1, 13, 25]


@pytest.mark.parametrize(
    "text",
    [
        "Monthly\n,x\n202001,1\n202002,2\n202003,4\n\nYearly\n,x\n2020,7\n2021,8\n",
        "Title,GDP\nPeriod,value\n2020 Q1,1\n2020 Q2,2\n2020 Q3,4\n2020,7\n2021,8\n",
        "day,x\n1,1\n2,2\n3,4\n\nday,z,note\n1,7,a\n2,8,b\n",
    ],
)
def test_several_tables_or_frequencies_are_listed_and_numbered(text):
    with pytest.raises(InputError, match=r"2 tables: 1 \(.*; 2 \(.*--table"):
        read(text)
    assert [read(text, table=k).observations[:, 0].tolist() for k in (1, 2)] == [[1, 2, 4], [7, 8]]
    with pytest.raises(InputError, match="2 tables"):
        read(text, table=3)


@pytest.mark.parametrize(("year", "first"), [(2014, "2014-12-21"), (2015, "2015-12-21")])
def test_year_and_week_are_dates_by_the_calendar_that_has_that_week_53(year, first):
    text = f"year,week,n\n{year},52,5\n{year},53,9\n{year + 1},1,6\n{year + 1},4,8\n"
    assert any("--time-column date" in notice for notice in read(text).notices)
    timed = read(text, time_column="date")
    assert timed.times.tolist() == [0, 7, 14, 35] and timed.dates[0] == first


def test_metadata_formats_and_flags_under_the_header():
    body = "2001-01-01;1,5;\n2001-01-02;2,5;late\n2001-01-03;3,5;\n"
    assert read(";RATE;RATE_FLAG\nunit;pc;\nplaces;1;\nmade by;us;\n" + body, column="RATE").columns == (
        "RATE",
    )
    flagged = read(
        "site\tday\tflow\n5s\t10d\t9n\nx\t2001-01-01\t12 A\nx\t2001-01-02\t: c\nx\t2001-01-03\t9.5(p)\n"
    )
    np.testing.assert_array_equal(flagged.observations[:, 0], [12, np.nan, 9.5])
    assert "flag" in flagged.notices[0]
    with pytest.raises(InputError, match="not a number"):
        read("x\n1\n2\n3 k\n4\n")


def test_minus_one_among_counts_row_names_and_a_nul():
    assert "--missing -1" in read("n\n4\n-1\n9\n0\n").notices[0]
    assert read("rownames,time,value\n1,1701,5\n2,1702,3\n3,1703,9\n").dates[0] == "1701"
    with pytest.raises(InputError, match="line 3 holds a NUL"):
        read("x\n1\n2\0\n3\n")


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S,", "%d.%m.%Y %H:%M;", "%-m/%-d/%Y %-I:%M %p,", "%d %b %Y %H:%M+01:00\t"]
)
def test_a_long_file_reads_as_by_the_general_reader_and_its_faults_keep_their_lines(form, monkeypatch):
    times = (np.datetime64("2000-01-01T00:00") + 70 * np.arange(2500)).tolist()
    values = [
        f"{k * 37 % 1001 / 16:.4f}".replace(".", ",."[form[-1] != ";"]) if k % 97 else "NA"
        for k in range(2500)
    ]
    lines = [
        f"when{form[-1]}x",
        *(f"{time:{form}}{value}" for time, value in zip(times, values, strict=True)),
    ]
    slow = read("\n".join(lines), time_column="when")
    general = numbers._from_text
    monkeypatch.setattr(bulk, "_LEAST_LINES", 2200)
    monkeypatch.setattr("mpi_islands.data.numbers._from_text", lambda t, c, cells, o: np.zeros(len(cells)))
    fast = read("\n".join(lines), time_column="when")
    for name in "observations", "times", "dates", "lines":
        np.testing.assert_array_equal(getattr(fast, name), getattr(slow, name))
    monkeypatch.setattr("mpi_islands.data.numbers._from_text", general)
    for damaged in (
        lines[1200] + "x1",
        re.sub("2000", "20x0", lines[1200], count=1),
        lines[1200] + form[-1] + "1",
    ):
        with pytest.raises(InputError, match="line 1201"):
            read("\n".join([*lines[:1200], damaged, *lines[1201:]]))


def test_many_dates_are_spelt_as_numpy_spells_them():
    moments = np.datetime64("1969-12-01T00:00:07", "us") + np.arange(90_000) * np.timedelta64(61, "s")
    assert np.array_equal(dates.as_text(moments), np.datetime_as_string(moments, "s"))
