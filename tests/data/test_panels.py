"""Long and wide tables of many units, their tables of parameters, and their covariates."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from written_files import count, day, table

from mpi_islands import InputError, run
from mpi_islands.data.panel.inputs import with_inputs
from mpi_islands.data.panel.reader import read_panel
from mpi_islands.options.shared import DataOptions

ROWS = [(town, t, count(t + len(town))) for town in ("Leeds", "Hull", "Bradford") for t in range(1, 6)]
LONG = table("town,time,cases", ROWS)
BY_TOWN = {town: [n for own, _, n in ROWS if own == town] for town in ("Leeds", "Hull", "Bradford")}


def read(data, **options):
    for name, text in {"data": data, **options}.items():
        if isinstance(text, str) and "\n" in text:
            Path(f"{name}.csv").write_text(text)
            text = f"{name}.csv"
        options[name] = text
    chosen = DataOptions(**{"unit_column": "town"} | options)
    return with_inputs(read_panel(chosen), chosen, ["rho", "R0"])


def values(panel):
    return {
        name: own.observations[:, 0].tolist() for name, own in zip(panel.names, panel.series, strict=True)
    }


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        read(data, **options)
    return str(caught.value)


@given(
    lengths=st.lists(st.integers(1, 9), min_size=2, max_size=5),
    clock=st.sampled_from(["time", "date", "year", "year,month", "day"]),
    are_numbered=st.booleans(),
    is_timed=st.booleans(),
    order=st.sampled_from(["stacked", "interleaved", "reversed", "shuffled"]),
)
def test_each_unit_gets_its_own_rows_in_order(lengths, clock, are_numbered, is_timed, order):
    spelt = {"time": float, "date": day, "year": lambda t: 1990 + t, "day": int}
    spelt["year,month"] = lambda t: f"{2000 + (t + 8) // 12},{(t + 8) % 12 + 1}"
    names = [str(2001 + k) if are_numbered else f"site {'abcde'[k]}" for k in range(len(lengths))]
    rows = [(k, k + t) for k, length in enumerate(lengths) for t in range(length)]
    expected = {name: [count(t + k) for k, t in rows if names[k] == name] for name in names}
    if order == "shuffled":
        random.Random(len(rows)).shuffle(rows)
    elif order != "stacked":
        rows.sort(key=lambda row: row[1], reverse=order == "reversed")
    text = table(f"town,{clock},cases", [(names[k], spelt[clock](t), count(t + k)) for k, t in rows])
    time_column = ("date" if "," in clock else clock) if is_timed else None
    panel = read(text, column="cases", time_column=time_column)
    assert panel.names == tuple(dict.fromkeys(names[k] for k, _ in rows))
    assert values(panel) == expected


def test_a_wide_table_a_grid_and_data_frames_give_the_same_panel():
    wide = table(
        "code,town,2001,2002,2003,2004,2005", [(town[0], town, *own) for town, own in BY_TOWN.items()]
    )
    assert values(read(wide)) == values(read(LONG)) == BY_TOWN
    frame = pd.DataFrame(ROWS, columns=["town", "time", "cases"])
    for data in (
        frame,
        frame.set_index("town"),
        frame.set_index(["town", "time"]),
        frame.astype({"town": "category"}),
    ):
        assert values(read(data)) == BY_TOWN
    grid = [(town, year, *(count(year + k) for k in range(4))) for town in "AB" for year in (2001, 2002)]
    assert values(read(table("town,year,Q1,Q2,Q3,Q4", grid)))["B"] == [*grid[2][2:], *grid[3][2:]]


def test_the_weeks_of_a_winter_keep_their_order_and_cannot_be_the_time():
    weeks = [*range(48, 53), *range(1, 5)]
    text = table(
        "season,week,cases", [(s, w, count(k)) for s in ("2018/19", "2019/20") for k, w in enumerate(weeks)]
    )
    assert values(read(text, unit_column="season"))["2019/20"] == [count(k) for k in range(9)]
    assert "week starts again" in refusal(text, unit_column="season", time_column="week")


def test_a_winter_is_never_sorted_by_its_weeks():
    weeks = [*range(44, 53), *range(1, 7)]
    swapped = [*weeks[:3], weeks[4], weeks[3], *weeks[5:]]
    rows = [(town, week, 1) for town, own in (("A", weeks), ("B", swapped)) for week in own]
    assert "'B' are out of order at line 21" in refusal(table("town,week,n", rows), column="n")
    random.Random(0).shuffle(rows)
    assert "cannot be sorted" in refusal(table("town,week,n", rows), column="n", time_column="week")
    under_one_year = table(
        "town,year,week,n", [(town, 2018, week, count(week)) for town in "AB" for week in weeks]
    )
    assert refusal(under_one_year).endswith("--time-column none")


def test_a_day_that_was_entered_late_is_sorted_into_its_place():
    text = table("town,day,n", [("A", t, count(t + 1)) for t in (1, 2, 3, 4, 5, 6, 7, 8, 0)] + [("B", 0, 1)])
    assert values(read(text, time_column="day"))["A"] == [count(t + 1) for t in range(9)]


@pytest.mark.parametrize("time_column", [None, "date"])
def test_the_order_of_day_and_month_is_asked_for(time_column):
    text = table(
        "town,date,n", [(town, f"{month:02}/01/2020", count(month)) for town in "AB" for month in (1, 2, 3)]
    )
    assert "--date-order mdy" in refusal(text, time_column=time_column)
    assert read(text, time_column=time_column, date_order="mdy").series[1].dates[-1] == "2020-03-01"


def test_two_series_of_one_unit_are_not_interleaved():
    rows = [
        (town, var, 7 * t + k, count(t))
        for town in "AB"
        for k, var in enumerate(["cd4", "load"])
        for t in range(4)
    ]
    assert refusal(table("town,var,time,y", rows), time_column="time").endswith("--where var=cd4")
    in_turn = [("A", site, 4 * k + t, count(t)) for k, site in enumerate("NS") for t in range(4)]
    assert "within the unit 'A'" in read(table("town,site,time,y", in_turn)).notices[0]


def test_a_unit_without_values_is_no_title_or_footer():
    assert read("town,2001,2002,2003\nA,,,\nB,1,2,4\nC,,,\n").names == ("A", "B", "C")
    starts = "town,start_time\nLeeds,\nHull,0.5\nBradford,\n"
    panel = read(LONG, time_column="time", start_time=0, unit_table=starts)
    assert [own.start for own in panel.series] == [0, 0.5, 0]


def test_a_counter_that_is_out_of_order_is_pointed_out():
    text = LONG.replace("time", "visit").replace("Hull,1,", "Hull,6,")
    panel = read(text, column="cases")
    assert (
        "'Hull' are not in the order of visit. If that is the time, add --time-column visit"
        in panel.notices[0]
    )


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (LONG + "Hull,3,9\n", {}, "lists the unit 'Hull' twice at time 3: in lines 9 and 17"),
        (LONG.replace("Hull,4", ",4"), {}, "line 10, column 'town': the row names no unit"),
        (LONG.replace("Hull,4", "HULL,4"), {}, "in two ways: 'Hull' (line 7) and 'HULL' (line 10)"),
        (LONG.replace("Leeds", "St. Ives").replace("St. Ives,5", "St Ives,5"), {}, "in two ways"),
        (LONG, {"unit_column": "twon"}, "Did you mean 'town'?"),
        (LONG, {"unit_column": None, "unit_table": "town\nHull\n"}, "--unit-table needs --unit-column"),
        (LONG, {"time_column": "time", "start_time": 1}, "unit 'Leeds': --start-time must be before"),
        (
            LONG,
            {"unit_table": "town,rho\nLeeds,1\nHul,2\nBradford,3\n"},
            "unit(s) 'Hull'. It has 'Hul' at line 3",
        ),
        (LONG, {"unit_table": "town,rho\nLeeds,1\nHull,2\nLeeds,3\n"}, "'Leeds' twice: in lines 2 and 4"),
        (
            LONG,
            {"unit_table": "town,rho\nLeeds,1\nHull,\nBradford,3\n"},
            "line 3, column 'rho': the unit 'Hull' has no",
        ),
        (
            LONG,
            {"covariate_data": "town,time,pop\nLeeds,0,1\nLeeds,9,1\n"},
            "no row for the unit(s) 'Hull', 'Bradford'",
        ),
        (
            LONG,
            {"covariate_data": "time,pop\n0,1\n3,2\n"},
            "unit 'Leeds': covariate_data.csv has covariates from 0 to 3",
        ),
    ],
)
def test_a_fault_names_its_unit_and_its_line(data, options, words):
    assert words in refusal(data, **options)


def test_strata_within_a_unit_get_advice_that_works():
    text = table(
        "town,age,time,cases", [(a, age, t, n + len(age)) for age in ("young", "old") for a, t, n in ROWS]
    )
    assert refusal(text).endswith("--where age=young")
    assert values(read(text, where={"age": "old"}))["Hull"] == [n + 3 for n in BY_TOWN["Hull"]]


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (LONG.replace("Bradford", "hull"), {}, "'Hull' (line 7) and 'hull' (line 12) are taken as two units"),
        (LONG.replace("Hull", "Total"), {}, "'Total' (line 7) is taken as a unit"),
        (
            LONG + "York,1,NA\n",
            {},
            "have only missing values, so their results are the model's prior: 'York'",
        ),
        (LONG + "York,9,1\n", {"until": 5}, "have no row at these times, and are left out: 'York'"),
        (LONG + "York,9,1\n", {"transform": "diff"}, "no row left to filter, and are left out: 'York'"),
        (LONG + "York,1,1\nYork,3,2\n", {}, "the time of 'York' jumps from 1 to 3"),
        (
            LONG,
            {"unit_table": "town,rho\nleeds,1\nHull,2\nBradford,3\n"},
            "'leeds' is taken to be the data's unit",
        ),
        (
            LONG,
            {"unit_table": "town,r0,rho\nLeeds,1,1\nHull,2,2\nBradford,3,3\n"},
            "If it is R0, spell it so",
        ),
    ],
)
def test_a_doubt_names_its_unit(data, options, words):
    (warning,) = read(data, **options).notices
    assert words in warning


def test_gaps_are_filled_only_at_a_spacing_that_all_units_share():
    found = values(read(LONG.replace(f"Hull,3,{BY_TOWN['Hull'][2]}\n", ""), fill_gaps=True))
    assert np.isnan(found["Hull"]).tolist() == [False, False, True, False, False]
    assert "the time of 'York' jumps from 1 to 3" in refusal(LONG + "York,1,1\nYork,3,2\n", fill_gaps=True)


def test_transforms_do_not_reach_across_units():
    found = values(read(LONG, transform="diff", demean=True))
    assert found["Hull"] == pytest.approx(np.diff(BY_TOWN["Hull"]) - np.diff(BY_TOWN["Hull"]).mean())


def test_each_unit_has_its_own_start_parameters_and_covariates():
    units = "note,town,rho,start_time\nx,Hull,0.2,0.5\ny,York,0.9,0\nz,Bradford,0.3,\nw,Leeds,0.1,-1\n"
    covariates = table(
        "time,town,pop", [(t, town, len(town) * t) for t in (9, -1) for town in reversed(BY_TOWN)]
    )
    panel = read(LONG, time_column="time", start_time=0, unit_table=units, covariate_data=covariates)
    assert {name: own.tolist() for name, own in panel.parameters.items()} == {"rho": [0.1, 0.2, 0.3]}
    assert [own.start for own in panel.series] == [-1, 0.5, 0]
    for name, own in zip(panel.names, panel.series, strict=True):
        assert own.covariates[:, 0] == pytest.approx(len(name) * own.times)
    assert "'York'" in panel.remarks[0] and "'note'" in panel.remarks[1]


def test_dates_count_from_each_units_first_row_and_a_shared_table_follows_them():
    text = table(
        "town,date,cases", [(town, day(first + k), 1) for town, first in (("A", 2), ("B", 7)) for k in (0, 3)]
    )
    rain = table("date,rain", [(day(k), 10 * k) for k in range(0, 13, 4)])
    panel = read(text, time_column="date", start_time=day(1), covariate_data=rain)
    assert [own.times.tolist() for own in panel.series] == [[0, 3], [0, 3]]
    assert [own.start for own in panel.series] == [-1, -6]
    assert panel.joined.covariates[:, 0] == pytest.approx([20, 50, 70, 100])
    assert "counts days from each unit's own first row" in panel.notices[0]


@pytest.mark.parametrize("has_times", [False, True])
@pytest.mark.parametrize(
    "names", ["A1 B2 101 102 103", "101 102 103 A1", "Zürich a/b 007", "x 1 2 3", "1 x 3 4"]
)
def test_units_may_be_named_by_numbers_and_by_words(names, has_times):
    names = names.split()
    rows = [[name, *[str(k)] * has_times, f"{k}.5"] for name in names for k in range(3)]
    lines = [["site", *["time"] * has_times, "y"], *rows, ["Total", *[""] * has_times, "99"]]
    Path("mixed.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    found = run("local-level", "mixed.csv", unit_column="site", islands=1, island_size=2, quiet=True)
    assert found["unit"].tolist() == names
    assert found["data/observations"].ravel().tolist() == [0.5, 1.5, 2.5] * len(names)
