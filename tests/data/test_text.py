"""Text files as people save them: the clean file's values, or a message that names the cause."""

import csv
import datetime
import io
from pathlib import Path

import numpy as np
import pytest
from helpers import shared
from hypothesis import given
from hypothesis import strategies as st

from mpi_islands import InputError
from mpi_islands.data.formats import text
from mpi_islands.data.reader import read_series
from mpi_islands.options.shared import DataOptions

CLEAN = "date,débit\n2021-03-13,1120.5\n2021-03-14,-963.25\n2021-03-15,NA\n2021-03-16,7.75\n"
VALUES, DATES = [1120.5, -963.25, np.nan, 7.75], [f"2021-03-{day}" for day in range(13, 17)]
HEADER, *BODY = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, **options):
    Path("y.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_series(DataOptions(data="y.csv", **options))


def values(content, **options):
    return read(content, **options).observations[:, 0].tolist()


FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "doubled CR": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned tabs": CLEAN.replace(",", "\t\t").replace("\t\t-", "\t-"),
    "blanks": CLEAN.replace(",", "    "),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": EUROPEAN,
    "blanks and decimal commas": EUROPEAN.replace(";", " "),
    "separator line": "sep=;\n" + EUROPEAN,
    "thousands commas": CLEAN.replace("1120.5", '"1,120.5"'),
    "thousands points": EUROPEAN.replace("1120", "1.120"),
    "thousands spaces": EUROPEAN.replace("1120", "1\u202f120"),
    "thousands apostrophes": CLEAN.replace("1120", "1'120"),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "accounting": CLEAN.replace("-963.25", "($963.25)").replace("7.75", "+0.775D1"),
    "typographic minus": CLEAN.replace("-963", "−963"),
    "title": "Flow at gauge 12, in 2021\n\n" + CLEAN,
    "metadata": "Station,1234\nLatitude,47.5\nOwner,Canton\n" + CLEAN,
    "padded title": "Daily flow,\n,\n" + CLEAN,
    "units": HEADER + "(UTC),(m3/s)\n" + "".join(BODY),
    "dash for units": HEADER + ",-\n" + "".join(BODY),
    "footer": CLEAN + "\nSource: the water office, 2022\n4 rows were selected\n",
    "total": CLEAN + "Total,165\n",
    "comments": "# made by a logger\n"
    + CLEAN.replace("7.75", "7.75 # checked").replace("NA\n", "NA\n% gap\n"),
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "name in other case and spacing": CLEAN.replace("débit", " DÉ BIT "),
    "row numbers": "," + HEADER + "".join(f"{k},{line}" for k, line in enumerate(BODY)),
    "row names of R": '"débit"\n' + "".join(f'"{line[:10]}" {line[11:]}' for line in BODY),
    "notes over two lines": CLEAN.replace("\n", ",ok\n").replace("NA,ok", 'NA,"gauge\nbroken, sorry"'),
    "newest first": HEADER + "".join(reversed(BODY)),
    **{
        f"missing as {mark!r}": CLEAN.replace("NA", mark)
        for mark in ("", ".", "NaN", "n/a", "#N/A", "NULL", "-", "?")
    },
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("column", [(), "Débit"])
def test_every_form_gives_the_clean_result(form, column):
    series = read(FORMS[form], column=column)
    np.testing.assert_array_equal(series.observations[:, 0], VALUES)
    assert series.dates.tolist() == DATES
    assert bool(series.notices) == (form == "newest first")


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d %b %Y",
        "%d-%b-%y",
        '"%B %d, %Y"',
        "%a %d %B %Y",
    ]
    + ["%Y-%m-%d 00:00:00", "%Y-%m-%dT02:00+02:00", "%m/%d/%Y 12:00 AM"],
)
def test_spellings_of_dates(spelling):
    rows = [f"{datetime.date.fromisoformat(day):{spelling}},{k * k}\n" for k, day in enumerate(DATES)]
    series = read("when,y\n" + "".join(rows), time_column="when")
    assert series.dates.tolist() == DATES and series.times.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "pair",
    [
        ("2020-01", "2020-04"),
        ("2020Q1", "2020Q2"),
        ("Jan 2020", "Apr 2020"),
        ("43831", "43922"),
        ("202001", "202004"),
    ],
)
def test_months_quarters_and_serial_numbers(pair):
    assert read("date,y\n{},5\n{},3\n".format(*pair)).dates.tolist() == ["2020-01-01", "2020-04-01"]


@pytest.mark.parametrize(
    ("content", "message", "option", "expected"),
    [
        ("a;b\nx;1.120\ny;2.345\n", "--decimal", {"decimal": ","}, [1120, 2345]),
        ('y\n"1,121"\n"2,345"\n', "--decimal", {"decimal": "."}, [1121, 2345]),
        ("1,5\n7,25\n3,5\n", "--delimiter", {"decimal": ","}, [1.5, 7.25, 3.5]),
        ("a,b\n5,2\n3,4\n9,1\n", r"1 \(a\), 2 \(b\).*--column", {"column": 2}, [2, 4, 1]),
        ("d,y\n01/02/2020,5\n02/01/2020,3\n", "--date-order", {"date_order": "dmy"}, [3, 5]),
        ("y\n1\nM\n3\n", "line 3.*'M'.*--missing", {"missing": "M", "drop_missing": True}, [1, 3]),
        (
            "year,y\n2001,5\n2003,3\n2002,4\n2004,1\n",
            "line 4.*2002 follows 2003",
            {"time_column": "none"},
            [5, 3, 4, 1],
        ),
        ("дата;расход\n1;5\n2;3\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, [5, 3]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(content, message, option, expected):
    column = {"column": "расход"} if isinstance(content, bytes) else {}
    with pytest.raises(InputError, match=message):
        read(content, **column)
    assert values(content, **option, **column) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1120.5", "112O.5"), "line 2.*112O.5"),
        (CLEAN.replace("963.25", "963..25"), "line 3"),
        (CLEAN.replace("7.75", "7.7x"), "line 5"),
        (CLEAN.replace("7.75", "oops"), "line 5"),
        (CLEAN.replace("963.25", "963,25"), "line 3 has 3 field"),
        (CLEAN.replace(",7.75", ""), "line 5 has 1 field"),
        (CLEAN.replace("NA", "#DIV/0!"), "line 4"),
        (CLEAN.replace("NA", "inf"), "line 4"),
        (CLEAN.replace("NA", "1_000"), "line 4"),
        (CLEAN.replace("03-14", "03-41"), "line 3.*not a date"),
        (CLEAN.replace("2021-03-13", "2O21-03-13"), "line 2.*not a date"),
        (CLEAN.replace("NA", '"NA'), "line 4.*quotation"),
        (CLEAN + CLEAN, "2 tables"),
        ("year,month,v\n2021,1,1.5\n2021,2,2.5\n2020,1,3.5\n2020,2,4.5\n", "line 4.*direction"),
        ("date,v\n2021-01-02,1\n2021-01-01,7\n2021-01-01,3\n", "line 4.*stands still"),
        ("year,v\n2019,1.5\n2020,2.5\n2021 est.,3.5\n", "line 4"),
        ("v\n1.5kgs\n2.5\n3.5\n", "line 2"),
        ("1.5x\n2.5\n3.5\n", "line 1"),
        ("1.5\n2.5\n3.5e\n", "line 3"),
        ("y\nabout 963\n970\n955\n", "line 2"),
        ("1.5\n2.5\n#REF!\n3.5\n", "line 3"),
        ("y\n" + "1.25\n" * 9 + "1,234\n1.5\n", "line 11"),
        ("year,y\n2001,5,5\n2002,3,25\n2003,7,5\n", "--column"),
        ("year\n2001\n2002\n", "other than times"),
        ("year,y\n2001,high\n2002,low\n2003,low\n", "line 2"),
        ("date,y\n", "no numbers"),
        ("", "no data"),
        (b"\x1f\x8b\x08\x00\x01\x02\x03\x04\x05", "unpack"),
    ],
)
def test_nothing_is_dropped_or_misread_in_silence(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1871,1120\n1872,1160\n1873,963\n1874,1210\n", [1120, 1160, 963, 1210]),
        ("y\n1,5\n-2,25\n3,5\n", [1.5, -2.25, 3.5]),
        ("-0,5\n2,25\n", [-0.5, 2.25]),
        ("y\n1 120\n963\n1 210\n1 160\n", [1120, 963, 1210, 1160]),
        ('year,y\n1871,"1,120"\n1872,963\n', [1120, 963]),
        (",0\n0,5.5\n1,3.5\n2,4.5\n", [5.5, 3.5, 4.5]),
        ("year,month,y\n2001,11,5\n2001,12,3\n2002,1,4\n", [5, 3, 4]),
        ("n,year,y\n1,2003,5\n2,2002,3\n3,2001,4\n", [4, 3, 5]),
        ("2020-01-01 23:00 5\n2020-01-01 22:00 3\n", [3, 5]),
        ("1\n2\n3\n4\n", [1, 2, 3, 4]),
        ("5\n", [5]),
        ('"","x"\n"2",1.5\n"5",2.5\n', [1.5, 2.5]),
        ("TIME_PERIOD,OBS_VALUE\n2019,1.5\n2020,2.5\n", [1.5, 2.5]),
        ("#YY MM DD hh mm WVHT\n#yr mo dy hr mn m\n2020 01 01 02 00 1.5\n2020 01 01 01 00 2.5\n", [2.5, 1.5]),
        ("Price,Close\nTicker,X\nDate,\n2020-01-02,72.5\n2020-01-03,71.5\n", [72.5, 71.5]),
        ("month,v\nJan,1.5\nFeb,2.5\nAnnual,4.0\n", [1.5, 2.5]),
    ],
)
def test_layouts_that_the_file_itself_settles(content, expected):
    assert values(content) == expected


def test_doubtful_values_are_pointed_out():
    assert "--missing -999" in read("y\n5\n-999\n6\n").notices[0]
    np.testing.assert_array_equal(values("y\n5\n-999.0\n6\n", missing=-999), [5, np.nan, 6])
    assert "--missing ''" in read("5\n6\n\n7\n8\n").notices[0]
    np.testing.assert_array_equal(values("5\n6\n\n7\n", missing=""), [5, 6, np.nan, 7])
    assert "line 3" in read("a,b\n1.5,2\n,\n2.5,3\n0.5,1\n", column="a").notices[0]
    np.testing.assert_array_equal(
        values("a,b\n,\n1.5,2\n,\n2.5,3\n", column="a", missing=""), [np.nan, 1.5, np.nan, 2.5]
    )
    assert "--skip-rows 1" in read("station,2020\nA,1.5\nB,2.5\n").notices[0]
    assert read("date,v\n31/12/68,1.5\n31/12/69,2.5\n").dates.tolist() == ["1968-12-31", "1969-12-31"]
    assert "jumps from 2003 to 2009" in read("year,y\n2001,5\n2002,3\n2003,4\n2009,1\n").notices[0]
    assert "looks like a time" in read("year,y\n2001,5\n2002,3\n", column="year").notices[0]


def test_transforms_bridge_a_missing_row():
    prices = "year,y\n2001,100\n2002,110\n2003,.\n2004,99\n"
    series = read(prices, transform="log-return")
    np.testing.assert_allclose(series.observations[:, 0], 100 * np.log([1.1, np.nan, 0.9]))
    assert series.dates.tolist() == ["2002", "2003", "2004"] and series.lines.tolist() == [3, 4, 5]
    assert values(prices, transform="diff", drop_missing=True, demean=True) == [10.5, -10.5]
    with pytest.raises(InputError, match="row 4.*0 has no logarithm"):
        read(prices.replace(".", "0"), transform="log")
    with pytest.raises(InputError, match="row 3.*covariate"):
        read("y,z\n5,1\n3,NA\n", covariate="z")


def test_a_file_past_the_limit_is_refused_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr(text, "to_table", None)
    with pytest.raises(InputError, match="limit is 10,000,000 rows"):
        read(b"1\n" * 10_100_000)


@given(
    st.lists(
        st.one_of(st.none(), st.integers(-(10**8), 10**8).map(lambda n: n / 100)), min_size=1, max_size=25
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (",", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y"]),
    st.sampled_from(["", "NA", "."]),
    st.fixed_dictionaries(
        {name: st.booleans() for name in ("grouped", "quoted", "title", "footer", "reverse")}
    ),
)
def test_round_trip(numbers, marks, encoding, ending, spelling, gap, style):
    numbers, (delimiter, decimal) = [12.5, *numbers], marks
    days = [datetime.date(1999, 12, 20) + datetime.timedelta(k) for k in range(len(numbers))]
    swap = str.maketrans(".,", ",." if decimal == "," else ".,")
    cells = [
        gap if x is None else format(x, ",.2f" if style["grouped"] else "").translate(swap) for x in numbers
    ]
    rows = [[f"{day:{spelling}}", cell] for day, cell in zip(days, cells, strict=True)][
        :: -1 if style["reverse"] else 1
    ]
    rows = (
        [["Prix à Zürich"]] * style["title"]
        + [["Jour", "Prix"], *rows]
        + [["Source: nous"]] * style["footer"]
    )
    quoting = csv.QUOTE_ALL if style["quoted"] else csv.QUOTE_MINIMAL
    csv.writer(file := io.StringIO(), delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(
        rows
    )
    series = read(file.getvalue().encode(encoding))
    np.testing.assert_array_equal(series.observations[:, 0], np.array(numbers, float))
    assert series.dates.tolist() == [day.isoformat() for day in days]


@pytest.mark.parametrize(
    ("file", "options", "rows", "missing", "first", "last_date"),
    [
        ("DEXUSUK.csv", {}, 13_750, 531, 2.3938, "2023-09-15"),
        ("GBP_vs_USD_9798.txt", {}, 751, 0, 0.59296, "1999-12-31"),
        ("bsflu_data.txt", {"column": "B"}, 14, 0, 1, "1978-02-04"),
        ("co2_mm_mlo.txt", {"column": 4, "missing": -99.99}, 719, 7, 315.71, "2018.042"),
        ("lgm20.txt", {}, 20, 0, -2.428213, None),
        ("nile.csv", {}, 100, 0, 1120, "1970"),
        ("sv.dat", {}, 945, 0, -0.355531620227711, None),
        ("sv100.txt", {}, 100, 0, -0.15471, None),
    ],
)
def test_real_files(file, options, rows, missing, first, last_date):
    series = read_series(DataOptions(data=shared(file), **options))
    assert series.observations.shape == (rows, 1) and series.observations[0, 0] == first
    assert np.isnan(series.observations).sum() == missing and not series.notices
    assert (series.dates if series.dates is None else series.dates[-1]) == last_date
