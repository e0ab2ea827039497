"""Strata named like totals, dates of issue, weeks, seasons, mixed periods, windows and absent dates."""

import shlex
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from written_files import count, counts, day, read, refusal, table, values

import mpi_islands
from mpi_islands import InputError
from mpi_islands.data import bulk
from mpi_islands.data.reader import read_series
from mpi_islands.options.shared import DataOptions

SMALL = {"islands": 2, "island_size": 10, "seed": 1, "quiet": True}
DAILY = table("date,n", [(day(k), count(k)) for k in range(70)])
GAPPED = table("date,n", [(day(k), count(k)) for k in range(20) if k not in (4, 11, 12)])


@pytest.mark.parametrize("label", ["all", "Total", "Mean age", "overall"])
@pytest.mark.parametrize("heading", ["date", "year", "t"])
def test_rows_labelled_like_totals_are_data(label, heading):
    time = {"date": day, "year": lambda k: 1990 + k, "t": int}[heading]
    alone = [(label, time(k), count(k)) for k in range(9)]
    assert values(table(f"age,{heading},n", alone)) == counts(range(9))
    both = table(f"age,{heading},n", [("young", time(k), 1) for k in range(9)] + alone)
    assert values(both, where={"age": label}) == counts(range(9))


def test_subtypes_beside_dates_are_no_halves_of_a_year():
    rows = [(day(k, 7), subtype, count(k)) for k in range(6) for subtype in ("H1", "H2")]
    assert refusal(table("date,subtype,n", rows)).endswith("--where subtype=H1")


def test_a_word_among_numbered_strata_does_not_end_the_table():
    rows = [(age, day(k), count(k)) for age in ("all", 5, 15, 25, 35, "unknown") for k in range(4)]
    for age in "all", "unknown":
        assert values(table("age,date,n", rows), where={"age": age}) == counts(range(4))


def test_a_total_without_a_date_is_a_footer_and_one_with_a_date_is_a_row():
    rows = [("North", day(k), count(k)) for k in range(30)]
    assert len(values(table("area,date,n", [*rows, ("Total", "", 99)]))) == 30
    assert len(values(table("area,date,n", [*rows, ("Last updated", day(99), "")]))) == 30
    assert refusal(table("area,date,n", [*rows, ("Total", day(29), 99)])).endswith("--where area=North")


def test_rows_that_look_like_data_and_are_left_out_are_a_warning_even_if_quiet(command):
    rows = [(k, count(k)) for k in range(30)] + [(f"site {name}", 5) for name in "abcde"]
    Path("y.csv").write_text(table("t,n", rows))
    done = command(
        "run", "--model", "local-level", "--data", "y.csv", "--quiet", "--islands", 2, "-o", "a.h5"
    )
    assert "5 row(s) of y.csv look like data" in done.stderr and "line 32" in done.stderr
    assert not read(table("t,n", rows[:32])).notices


@pytest.mark.parametrize("issue", ["as_of", "stamp"])
def test_a_date_that_repeats_is_not_the_time(issue):
    one = [(day(80), day(k, 7), count(k)) for k in reversed(range(8))]
    assert values(table(f"{issue},target,n", one)) == counts(range(8))
    two = [(day(73), day(k, 7), 0) for k in reversed(range(7))] + one
    assert refusal(table(f"{issue},target,n", two)).endswith(f"--where {issue}={day(80)}")
    assert refusal(table(f"{issue},target,n", one), time_column=issue).endswith("--time-column target")


def test_a_date_of_issue_gives_way_to_years():
    assert (
        values(table("as_of,year,n", [(day(0), 2010 - k, count(k)) for k in range(5)]))
        == counts(range(5))[::-1]
    )


def test_an_issue_that_repeats_only_one_week_is_found():
    rows = [(day(300), day(k, 7), count(k)) for k in range(40)] + [(day(307), day(k, 7), 1) for k in (39, 40)]
    assert "--where as_of=" in refusal(table("as_of,date,n", rows))


def test_where_two_dates_would_do_we_ask_unless_they_are_of_one_period():
    advice = "--time-column onset, or --time-column admission"
    alike = table("onset,admission,n", [(day(k), day(3 * k + 20), count(k)) for k in range(6)])
    assert read(alike).notices[0].endswith(advice) and refusal(alike, since=day(3)).endswith(advice)
    assert refusal(table("onset,admission,n", [(day(k), day(20 - k), count(k)) for k in range(6)])).endswith(
        advice
    )
    for step in 1, 7:
        series = read(
            table("start,end,n", [(day(k, step), day(k, step) + timedelta(6), count(k)) for k in range(6)])
        )
        assert series.dates[0] == "2021-03-01" and not series.notices


@pytest.mark.parametrize("name", ["As Of Date", "conversion_date", "Standard Time"])
def test_a_date_of_its_own_for_each_row_wins_over_a_coarser_one_whatever_its_name(name):
    rows = [(day(k), "2021Q1" if k < 31 else "2021Q2", count(k)) for k in reversed(range(50))]
    assert values(table(f"{name},quarter,n", rows), until=day(9)) == counts(range(10))


def test_a_stamp_of_the_download_does_not_turn_the_years():
    rows = [(2019 - k, count(k), f"2024-06-01 10:00:{k:02}") for k in range(9)]
    assert values(table("year,n,downloaded_at", rows)) == counts(range(9))[::-1]


def stamped(days, way):
    return [(day(own), count(k), f"2022-01-01 10:00:{30 + way * k:02}") for k, own in enumerate(days)]


@pytest.mark.parametrize("header", ["date,n,ts", "sampled,n,analysed", "sampled,n,created_at"])
@pytest.mark.parametrize("way", [1, -1])
def test_a_doubled_date_does_not_hand_the_time_to_a_stamp(header, way):
    days = [0, 1, 2, 3, 3, 4, 5, 6]
    series = read(table(header, stamped(days, way)))
    assert series.observations[:, 0].tolist() == counts(range(8)) and series.dates[0] == str(day(0))
    newest_first = table(header, stamped(days[::-1], way))
    for options in {}, {"time_column": header.partition(",")[0]}:
        assert refusal(newest_first, **options).endswith("Sort or mend the rows")


@pytest.mark.parametrize("header", ["town,date,n,ts", "town,reported,n,created_at"])
def test_a_stamp_does_not_join_towns(header):
    for places in (
        [(town, k) for town in "ab" for k in range(6)],
        [(town, k) for k in range(6) for town in "ab"],
    ):
        towns, days = zip(*places, strict=True)
        rows = [(town, *row) for town, row in zip(towns, stamped(days, 1), strict=True)]
        assert refusal(table(header, rows)).endswith("--where town=a")


def test_a_plain_date_is_kept_against_another_that_runs_the_other_way():
    series = read(table("date,n,ts", stamped(range(6), -1)))
    assert series.observations[:, 0].tolist() == counts(range(6)) and "another order" in series.notices[0]


def test_an_issue_that_comes_before_the_other_date_may_be_the_time():
    rows = [(day(k, 7), day(7 * k + 900), count(k)) for k in range(9)]
    series = read(table("issue_date,maturity,n", rows))
    assert series.dates[0] == str(day(0)) and "--time-column maturity" in series.notices[0]
    assert read(table("forecast_date,target_end_date,n", rows)).dates[0] == str(day(900))


@pytest.mark.parametrize(
    ("name", "parts", "whole"),
    [
        ("period", [f"M{k:02}" for k in range(1, 13)], "M13"),
        ("month", range(1, 13), "Jan-Dec"),
        ("month", range(1, 7), "Total"),
        ("quarter", ["Q1", "Q2", "Q3", "Q4"], ""),
        ("season", ["DJF", "MAM", "JJA", "SON"], "Whole"),
    ],
)
def test_a_years_row_among_its_parts_is_refused(name, parts, whole):
    rows = [(year, part, count(k)) for year in (2019, 2020) for k, part in enumerate([*parts, whole])]
    message = refusal(table(f"year,{name},n", rows))
    assert f"line {len(parts) + 2}, column '{name}': '{whole}' is no part of a year" in message


@pytest.mark.parametrize(
    ("name", "part", "whole"), [("YYYYMM", "{}{:02}", "{}13"), ("period", "{}MM{:02}", "{}JJ00")]
)
def test_so_it_is_among_coded_months(name, part, whole):
    codes = [(part if k < 13 else whole).format(year, k) for year in (2019, 2020) for k in range(1, 14)]
    assert "line 14" in refusal(table(f"{name},n", [(code, count(k)) for k, code in enumerate(codes)]))


def test_a_month_that_is_a_property_of_each_year_may_be_all():
    rows = [(1990 + k, month, count(k)) for k, month in enumerate(["Aug", "Sep", "All", "Jun"])]
    assert values(table("year,peak_month,n", rows)) == counts(range(4))


def test_rows_in_the_order_of_their_reports_are_not_dated_by_those():
    rows = [(day(week, 7), day(7 * k + 30), count(week)) for k, week in enumerate([0, 1, 3, 4, 2, 5, 6])]
    swapped = [(reported, observed, n) for observed, reported, n in rows]
    for text in table("sampled,reported,n", rows), table("reported,date,n", swapped):
        assert "changes direction" in refusal(text)
    series = read(table("as_of,last_case,n", swapped))
    assert len(series.lines) == 7 and "dated by as_of, and not by last_case" in series.notices[0]


def test_a_stamp_is_known_by_its_values_under_any_name():
    stamps = [(count(k), f"2024-06-01 10:00:{k:02}") for k in range(9)]
    for header, times in (
        ("year", [(2019 - k,) for k in range(9)]),
        ("year,month", [(2024, 9 - k) for k in range(9)]),
    ):
        rows = [(*time, *rest) for time, rest in zip(times, stamps, strict=True)]
        assert values(table(f"{header},n,ts", rows)) == counts(range(9))[::-1]
    assert "changes direction" in refusal(table("sampled,n,ts", stamped([0, 7, 14, 21] * 2, 1)))


def test_the_hour_that_repeats_in_autumn_is_no_revision():
    hours = 0, 1, 2, 2, 3, 4, 5, 6
    rows = [(f"{day(0)} 0{a}:00", f"{day(0)} 0{b}:00", count(k)) for k, (a, b) in enumerate(pairwise(hours))]
    assert values(table("start,end,n", rows)) == counts(range(7))


def test_intervals_that_follow_one_another_are_one_series_with_a_warning():
    starts = [*range(20), *range(20, 160, 7)]
    rows = [(day(start), day(stop - 1), count(start)) for start, stop in pairwise(starts)]
    series = read(table("start,end,n", rows), time_column="start")
    assert len(series.lines) == len(rows) and series.notices[0].endswith("--until 2021-03-20")

    spans = ("2020-01-01", "2020-12-31"), ("2021-01-01", "2021-01-31"), ("2021-02-01", "2021-02-28")
    spans += ("2021-03-01", "2021-03-31"), ("2021-04-01", "2021-06-30"), ("2021-07-01", "2021-07-31")
    Path("u.csv").write_text(
        table("valid_from,valid_to,u", [(*span, count(k)) for k, span in enumerate(spans)])
    )
    series = read(DAILY, time_column="date", covariate_data="u.csv", interpolation="constant")
    assert series.covariates[[0, -1], 0].tolist() == counts([3, 4])


def test_advice_does_not_lead_back_to_the_option_that_failed():
    text = table("year,weekofyear,n", [(2021 + k // 52, k % 52 + 1, count(k)) for k in range(104)])
    assert refusal(text, time_column="weekofyear").endswith("--time-column date")


def test_rows_outside_a_window_still_show_the_decimal_mark():
    cells = "1.120", "1.250", "2.100", "963", "lost"
    text = table("date,n", [(day(k), cell) for k, cell in enumerate(cells)])
    assert "--decimal" in refusal(text, until=day(2))
    assert values(text, until=day(2), decimal=",") == [1120, 1250, 2100]


def test_an_hour_is_in_the_rows_zone_unless_it_names_its_own():
    text = table("time,n", [(f"{day(0)}T{k:02}:00+02:00", count(k)) for k in range(12)])
    assert values(text, until=f"{day(0)}T05:00") == counts(range(6))
    for zoned in "05:00Z", "06:00+01:00":
        assert values(text, until=f"{day(0)}T{zoned}") == counts(range(8))


def test_an_mmwr_week_53_in_isos_notation():
    series = read("epi_week,n\n2014-W52,5\n2014-W53,1\n2015-W01,9\n")
    assert series.dates.tolist() == ["2014-12-21", "2014-12-28", "2015-01-04"]


def test_an_issue_with_a_fragment_of_the_series_is_not_advised():
    rows = [
        (day(k + age, 7), "9999-12-31" if age == 3 else day(k + age + 1, 7), day(k, 7), count(k + age))
        for k in range(20)
        for age in (1, 2, 3)
    ]
    message = refusal(table("realtime_start,realtime_end,date,n", rows))
    assert message.endswith("--where realtime_end=9999-12-31")
    message = refusal(table("issue,date,n", [(start, *rest) for start, _, *rest in rows]))
    assert "--" not in message and "Keep one row for each time" in message


def test_running_totals_among_weeks_are_told_by_their_flag():
    weeks = [(day(k, 7), day(k, 7) + timedelta(6), 0, count(k)) for k in range(30)]
    totals = [(day(0), end, 1, 20 * k) for k, (_, end, _, _) in enumerate(weeks)]
    for rows in weeks + totals, sorted(weeks + totals, key=lambda row: row[1]):
        assert refusal(table("start,end,cumulative,n", rows), column="n").endswith("--where cumulative=0")


def test_an_issue_in_a_data_frame_is_chosen_by_its_day():
    issues = np.repeat(np.array([day(20), day(27)], "datetime64[us]"), 3)
    frame = {
        "as_of": issues,
        "date": np.array([day(k) for k in range(3)] * 2, "datetime64[D]"),
        "n": counts(range(6)),
    }
    for spelling in str(day(27)), str(issues[-1]):
        series = read_series(DataOptions(data=frame, where={"as_of": spelling}))
        assert series.observations[:, 0].tolist() == counts(range(3, 6))


@pytest.mark.parametrize("code", ["{}{}", "{}.0{}", "{}00{}"])
def test_the_new_year_of_a_coded_period_is_not_filled(code):
    text = table("time,n", [(code.format(2000 + k // 4, k % 4 + 1), count(k)) for k in range(20)])
    assert "--" not in read(text).notices[0] and "evenly spaced" in refusal(text, fill_gaps=True)


def test_a_column_that_only_resembles_a_week_or_a_year_is_none():
    quarters = [(2000 + k // 4, k % 4 + 1, 50 + count(k), 1 + count(k) % 5) for k in range(24)]
    assert read(table("year,quarter,n,SE", quarters), column="n").dates[1] == "2000-04-01"
    assert values(table("year,onset_week", [(2000 + k, 30 + count(k)) for k in range(9)]))[:2] == [30, 37]
    assert read(table("week,people,n", [(k, 2000, count(k)) for k in range(1, 9)])).dates[0] == "1"


def test_a_calendar_that_the_header_names_holds_where_its_week_53_is_absent():
    series = read("ISO_YEAR,ISO_WEEK,n\n2015,51,5\n2015,52,1\n2016,1,9\n", fill_gaps=True)
    assert series.dates.tolist() == ["2015-12-14", "2015-12-21", "2015-12-28", "2016-01-04"]


def test_the_calendars_year_beside_an_iso_week_is_mended():
    mondays = [date(2018, 1, 1) + timedelta(weeks=k) for k in range(130)]
    series = read(table("year,week,n", [(own.year, own.isocalendar().week, own.day) for own in mondays]))
    assert series.dates.tolist() == list(map(str, mondays))


def test_delays_of_a_day_or_a_week_are_no_periods():
    rows = [(day(k, 7), day(7 * k + (7 if count(k) % 2 else 1)), count(k)) for k in range(40)]
    assert values(table("date,date_to_lab,n", rows)) == counts(range(40))


def test_windows_of_seasons_and_of_days_in_a_time_zone():
    rows = [("2010/11" if k < 5 else "2011/12", day(k), count(k)) for k in range(9)]
    assert values(table("season,date,n", rows), until="2010/11") == counts(range(5))
    zoned = table("date,n", [(f"{day(k)}T00:00:00+01:00", count(k)) for k in range(9)])
    assert values(zoned, since=day(2), until=day(4)) == counts(range(2, 5))
    assert "start again" in refusal("week,n\n51,4\n52,9\n1,3\n2,8\n", since=2)


@pytest.mark.parametrize("name", ["weekofyear", "weeknum", "week_number", "Meldewoche", "KW", "semana", "SE"])
def test_weeks_under_their_usual_names(name):
    rows = [(town, 2021 + k // 52, k % 52 + 1, count(k)) for town in "ab" for k in range(104)]
    text = table(f"town,year,{name},cases", rows)
    assert refusal(text).endswith("as with --where town=a")
    series = read(text, where={"town": "a"})
    assert len(series.lines) == 104 and series.dates[0] == ("2021-01-03" if name == "SE" else "2021-01-04")


def test_counts_that_grow_evenly_beside_dates_are_no_time():
    assert values(table("n,date", [(5 * k, day(k)) for k in range(6)])) == [0, 5, 10, 15, 20, 25]


def test_a_standard_error_is_no_week():
    rows = [(1990 + k, 50 + count(k), 1 + k % 3) for k in range(9)]
    assert read(table("year,estimate,se", rows), column="estimate").dates[0] == "1990"


def test_weeks_under_an_unknown_name_are_not_offered_as_units():
    text = table("year,nr,n", [(2021 + k // 52, k % 52 + 1, count(k)) for k in range(156)])
    message = refusal(text, column="n")
    assert "--where" not in message and message.endswith("--time-column none")
    assert values(text, column="n", time_column="none") == counts(range(156))


def test_a_yearly_total_among_weeks_is_refused():
    rows = [(2021, week, count(week)) for week in range(1, 30)]
    assert "line 31" in refusal(table("year,week,n", [*rows, (2021, 99, 500), (2022, 1, 4)]))


def test_weeks_that_are_written_as_months_are_weeks():
    for spelling in "2022{:02}", "2022-{:02}", "{}/2022":
        rows = [(spelling.format(week), count(week)) for week in range(1, 9)]
        assert read(table("epiweek,n", rows)).dates[[0, 7]].tolist() == ["2022-01-02", "2022-02-20"]


def test_weeks_alone_that_run_newest_first_are_turned():
    weeks = [3, 2, 1, 52, 51, 50]
    assert values(table("week,n", [(week, count(week)) for week in weeks])) == counts(weeks[::-1])


def test_seasons_date_their_weeks_and_are_no_months():
    weeks = [*range(40, 53), *range(1, 21)]
    rows = [(season, week, count(week)) for season in ("2010/11", "2011/12") for week in weeks]
    series = read(table("season,week,n", rows))
    assert series.dates[[0, 13, 33]].tolist() == ["2010-10-04", "2011-01-03", "2011-10-03"]
    assert "changes direction" in refusal(table("season,week,n", sorted(rows)))
    assert read("period,n\n2003/04,5\n2002/03,9\n2001/02,4\n").dates.tolist() == [
        "2001/02",
        "2002/03",
        "2003/04",
    ]


@pytest.mark.parametrize(
    ("labels", "advice"),
    [
        (("Year", "Week"), "--where kind=Week"),
        (("p", "q"), "--where kind=q"),
        (("x", "x"), "--since 2021-03-01"),
    ],
)
def test_mixed_periods_are_refused_with_the_option_that_picks_one(labels, advice):
    years = [(f"{year}-01-01", f"{year}-12-31", 900, labels[0]) for year in (2018, 2019, 2020)]
    weeks = [(day(k, 7), day(k, 7) + timedelta(6), count(k), labels[1]) for k in range(40)]
    text = table("start,end,n,kind", years + weeks)
    assert refusal(text, time_column="start").endswith(advice)
    flag, value = shlex.split(advice)
    assert values(text, **{flag[2:]: value}) == counts(range(40))


def years_then_quarters(numbers):
    starts = [date(year, 1, 1) for year in range(2010, 2016)]
    starts += [date(2016 + k // 4, 1 + k % 4 * 3, 1) for k in range(13)]
    spans = [(start, stop - timedelta(1)) for start, stop in pairwise(starts)]
    return [(*span, number) for span, number in zip(spans, numbers, strict=True)]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    "numbers", [[4.1 + count(k) / 10 for k in range(18)], [80_000 + 90 * k + count(k) for k in range(18)]]
)
def test_rates_and_stocks_for_years_and_then_quarters_are_one_series_with_a_warning(numbers, way):
    series = read(table("from,to,n", years_then_quarters(numbers)[::way]), time_column="from")
    assert series.observations[:, 0].tolist() == numbers and "If they are totals" in series.notices[-1]


@pytest.mark.parametrize(
    ("name", "numbers"),
    [("rain", [1020.5] * 6 + [700.5, 150, 50, 120] * 3), ("cases", counts(range(18)))],
)
def test_totals_by_their_values_or_their_name_are_refused(name, numbers):
    assert refusal(table(f"from,to,{name}", years_then_quarters(numbers))).endswith("--since 2016-01-01")


def test_a_revised_row_is_no_further_step_unless_the_rows_are_taken_as_they_stand():
    rows = [(day(k, 7), day(k + 1, 7), count(k)) for k in range(20)]
    rows.insert(9, (day(8, 7), day(12, 7), 99))
    text = table("date,issue,n", rows)
    assert "Keep one row for each time" in refusal(text)
    assert values(text, time_column="none") == [n for _, _, n in rows]


def test_year_month_and_day_without_a_header_are_dates():
    rows = [(day(k).year, day(k).month, day(k).day, count(k)) for k in range(40)]
    assert read(table("", rows)).dates[-1] == str(day(39))


def test_absent_days_are_a_warning_and_can_be_missing_rows():
    assert "3 absent as missing rows, add --fill-gaps" in read(GAPPED).notices[0]
    series = read(GAPPED, fill_gaps=True, time_column="date")
    assert np.flatnonzero(np.isnan(series.observations)).tolist() == [4, 11, 12] and not series.notices
    assert series.dates.tolist() == [str(day(k)) for k in range(20)] and series.times.tolist() == [*range(20)]


def test_filled_rows_give_the_likelihood_of_rows_that_are_marked_missing():
    Path("gaps.csv").write_text(GAPPED)
    Path("marks.csv").write_text(
        table("date,n", [(day(k), "" if k in (4, 11, 12) else count(k)) for k in range(20)])
    )
    filled = mpi_islands.run("local-level", "gaps.csv", fill_gaps=True, **SMALL)
    assert np.array_equal(
        filled.log_likelihood, mpi_islands.run("local-level", "marks.csv", **SMALL).log_likelihood
    )


@pytest.mark.parametrize(
    ("times", "absent"),
    [
        (["2020-12-31", "2021-01-31", "2021-03-31"], "2021-02-28"),
        (["2020Q4", "2021Q1", "2021Q3"], "2021-04-01"),
        (["2020-W51", "2020-W52", "2021-W01"], "2020-12-28"),
        (["1990", "1995", "2005"], "2000"),
    ],
)
def test_gaps_are_filled_by_the_rows_own_calendar(times, absent):
    series = read(table("time,n", zip(times, (5, 1, 9), strict=True)), fill_gaps=True)
    assert series.dates[2] == absent and series.lines.tolist() == [2, 3, 0, 4]


def test_filling_is_neither_advised_nor_done_where_it_cannot_work():
    uneven = table("date,n", [(day(k), count(k)) for k in (0, 7, 14, 22, 29, 50)])
    assert "--fill-gaps" not in read(uneven).notices[0] and "evenly spaced" in refusal(uneven, fill_gaps=True)
    with_input = table("date,n,u", [(day(k), count(k), 1.5) for k in (0, 1, 2, 5)])
    assert "--fill-gaps" not in read(with_input, covariate="u").notices[0]
    assert "no covariates" in refusal(with_input, covariate="u", fill_gaps=True)


def test_working_days_draw_no_warning():
    assert not read(table("date,n", [(day(k), count(k)) for k in range(60) if k % 7 < 5 and k != 30])).notices


@pytest.mark.parametrize(
    ("since", "until", "rows"),
    [
        ("2021-03-05", "2021-03-09", range(4, 9)),
        (None, "2021-03", range(31)),
        ("Apr 2021", "2021Q2", range(31, 70)),
        ("2021-W10", "2021-W11", range(7, 21)),
        (date(2021, 5, 1), 2021, range(61, 70)),
        ("20210302", "3 March 2021", range(1, 3)),
    ],
)
def test_a_window_is_the_file_cut_to_those_rows(since, until, rows):
    window = read(DAILY, since=since, until=until, time_column="date", transform="diff", demean=True)
    cut = read(
        table("date,n", [(day(k), count(k)) for k in rows]), time_column="date", transform="diff", demean=True
    )
    for name in "observations", "times", "dates":
        assert np.array_equal(getattr(window, name), getattr(cut, name))


def test_windows_of_hours_weeks_years_and_bare_rows():
    hours = table("date,n", [(f"2021-03-0{1 + k // 4}T{k % 4 * 6:02}:00", count(k)) for k in range(12)])
    assert values(hours, since="2021-03-01T12:00", until="2021-03-02") == counts(range(2, 8))
    weeks = table("MMWR year,MMWR week,n", [(2021 + k // 52, k % 52 + 1, count(k)) for k in range(60)])
    assert values(weeks, since="2021-W05", until=2021) == counts(range(4, 52))
    assert "week or a month" in refusal(weeks, since="2021-05")
    years = table("year,n", [(2000 - k, count(k) if k < 8 else "lost") for k in range(9)])
    assert values(years, since=1995, until=1998) == counts(range(5, 1, -1))
    assert "takes a time such as" in refusal(years, since="1995-01-01")
    assert values("5\n1\n9\n2\n", until=2) == [5, 1, 9]
    assert "run from 2021-03-01 to 2021-05-09" in refusal(DAILY, since="2022")


def test_a_covariate_table_stays_whole_for_a_forecast_past_the_window():
    Path("y.csv").write_text(DAILY)
    Path("u.csv").write_text(table("date,u", [(day(k), k + 0.5) for k in range(70)]))
    found = mpi_islands.run("lgm", "y.csv", time_column="date", covariate_data="u.csv", until=day(9), **SMALL)
    assert len(found["data/time"]) == 10 and len(found["data/table_time"]) == 70


def test_a_later_end_takes_more_rows_into_a_checkpoint():
    Path("y.csv").write_text(DAILY)
    mpi_islands.run("local-level", "y.csv", until=day(9), checkpoint="state.h5", **SMALL)
    assert "a later --until" in str(mpi_islands.resume("state.h5", data="y.csv", quiet=True).notes)
    longer = mpi_islands.resume("state.h5", until=day(19), quiet=True)
    whole = mpi_islands.run("local-level", "y.csv", until=day(19), **SMALL)
    assert np.array_equal(longer.log_likelihood, whole.log_likelihood)


def test_advice_on_a_covariate_table_works_and_leaves_the_data_alone():
    options = {"time_column": "date", "covariate_data": "u.csv"}
    rows = [(site, day(k), k + shift) for site, shift in (("A", 0.5), ("B", 0.25)) for k in range(70)]
    Path("u.csv").write_text(table("site,date,u", rows))
    assert refusal(DAILY, **options).endswith("--where site=A")
    assert read(DAILY, where={"site": "B"}, **options).covariates[0] == 0.25
    assert "neither y.csv nor u.csv" in refusal(DAILY, where={"sight": "B"}, **options)
    at_b = table("site,date,n", [("B", day(k), count(k)) for k in range(9)])
    assert refusal(at_b, **options).endswith("--where site=B")

    Path("u.csv").write_text(
        table("period,u", [(2020, 1), (2021, 2), *((f"2021-0{k}", k) for k in range(1, 8))])
    )
    assert refusal(DAILY, **options).endswith("as with --table 2")
    assert read(DAILY, table=2, **options).covariates[0] == 3

    Path("u.csv").write_text(table("date,u", [*((day(k), k) for k in range(70)), ("", 5)]))
    assert "--skip" not in refusal(DAILY, **options)


def test_an_option_that_would_not_help_is_not_named():
    assert refusal(DAILY + ",500\n").endswith("--skip-footer 1")
    assert "--" not in refusal(DAILY.replace("2021-03-20", "Total"))
    shuffled = table("town,date,n", [(town, day(k), count(k)) for town in "ab" for k in (0, 2, 1, 3, 4)])
    assert "--" not in refusal(shuffled) and "changes direction" in refusal(shuffled)


@pytest.mark.parametrize("stray", [",", "date,n", "day,pm25"])
def test_a_stray_row_in_a_long_file_is_treated_as_in_a_short_one(stray, monkeypatch):
    lines = [f"{day(k)},{count(k)}" for k in range(1000)]
    text = "\n".join(["date,n", *lines[:500], stray, *lines[500:]])
    outcome = values if stray == "," else refusal
    in_a_short_file = outcome(text)
    monkeypatch.setattr(bulk, "_LEAST_LINES", 900)
    assert outcome(text) == in_a_short_file


def test_points_may_have_any_case_and_a_column_of_text():
    Path("points.csv").write_text("Sigma_Level,SIGMA OBS,note\n1.5,2.5,first\n2.5,3.5,second\n")
    found = mpi_islands.scan("local-level", [1.0, 2.0], points="points.csv", **SMALL)
    assert (
        found["points/sigma_level"].tolist() == [1.5, 2.5] and "ignored the text of: note" in found.notes[0]
    )
    Path("points.csv").write_text("sigma_level,sigma_obs\n1.5,low\n2.5,high\n")
    with pytest.raises(InputError, match="line 2"):
        mpi_islands.scan("local-level", [1.0, 2.0], points="points.csv", **SMALL)
