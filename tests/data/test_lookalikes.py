"""Plain series that resemble surveillance tables and must be read whole, and tables that resemble plain series."""

from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest
from written_files import count, counts, day, read, refusal, table, values

from mpi_islands.data.reader import read_series
from mpi_islands.options.shared import DataOptions


def moment(minutes):
    return datetime(2024, 3, 1, 9) + timedelta(minutes=minutes)


def born(number):
    return date(1950, 1, 1) + timedelta(count(number) * 500 + number)


@pytest.mark.parametrize("name", ["visit_time", "created_at"])
def test_visits_within_a_few_days_are_not_dated_by_birth(name):
    series = read(table(f"{name},dob,n", [(moment(40 * k), born(k), count(k)) for k in range(30)]))
    assert series.observations[:, 0].tolist() == counts(range(30)) and series.dates[0].startswith("2024")


def test_visits_that_are_seconds_apart_are_not_dated_by_birth():
    series = read(table("time,dob,n", [(moment(k / 3), born(k), count(k)) for k in range(30)]))
    assert series.observations[:, 0].tolist() == counts(range(30)) and "not by dob" in series.notices[0]


def test_stamps_that_are_seconds_apart_give_way_to_shuffled_weeks():
    rows = [(moment(k / 3), day(count(k), 7), k) for k in range(23)]
    assert "column 'week_ending': time changes direction" in refusal(table("time,week_ending,n", rows))


def test_a_doubled_day_of_a_log_is_kept_beside_its_date_of_entry_but_not_of_revision():
    rows = [(day(k - (k > 9)), day(k // 10 * 10 + 13), count(k)) for k in range(40)]
    series = read(table("date,entered,n", rows))
    assert series.observations[:, 0].tolist() == counts(range(40)) and "Keep one row" in str(series.notices)
    assert "Keep one row" in refusal(table("date,revised,n", rows))


@pytest.mark.parametrize("part", ["week", "day", "month"])
def test_issues_are_not_joined_beside_a_part_of_a_year_that_has_no_year(part):
    rows = [(day(300 + issue), k, count(k + issue)) for issue in range(3) for k in range(1, 8 + issue)]
    text = table(f"as_of,{part},n", rows)
    assert refusal(text).endswith(f"--where as_of={day(302)}")
    assert values(text, where={"as_of": day(302)}) == counts(range(3, 12))


def test_issues_that_may_each_have_a_new_year_are_read_whole_with_a_warning():
    series = read(table("release,week,n", [(day(k // 52, 364), k % 52 + 1, count(k)) for k in range(104)]))
    assert len(series.lines) == 104 and "same values of week in several issues" in str(series.notices)


def test_the_last_issue_is_advised_where_the_rows_have_no_clock():
    rows = [(30 + issue, week, count(week)) for issue in range(2) for week in range(1, 20 + issue)]
    assert refusal(table("issue,week,n", rows), column="n").endswith("--where issue=31")


def test_a_second_value_of_where_is_said_to_replace_the_first(caplog):
    text = table("date,age,n", [(day(k // 2), "ab"[k % 2], k) for k in range(8)])
    assert values(text, where=["age=a", "age=b"]) == [1, 3, 5, 7]
    assert "--where has age twice, and only the last counts: age=b" in caplog.text


def test_a_date_that_holds_for_many_rows_does_not_take_the_time_from_a_date_of_issue():
    rows = [(day(k, 7), day(k // 10 * 70 - 400), count(k)) for k in range(30)]
    series = read(table("as_of,contract_start,n", rows))
    assert series.dates[0] == str(day(0)) and not series.notices


def test_the_day_of_an_import_is_no_stamp_of_storage():
    rows = [(day(k), day(k - 40 - count(k)), count(k)) for k in range(30)]
    assert values(table("import_date,order_date,n", rows)) == counts(range(30))


@pytest.mark.parametrize(("name", "cell"), [("age", lambda k: 20 + count(k)), ("due", lambda k: day(40 + k))])
def test_a_doubled_day_makes_no_strata_or_revisions_of_a_log(name, cell):
    series = read(
        table(f"date,{name},n", [(day(k - (k > 9)), cell(k), count(k)) for k in range(40)]), column="n"
    )
    assert len(series.lines) == 40 and "more than one row" in series.notices[-1]


@pytest.mark.parametrize("months", [range(13), range(1, 14), [*range(1, 13), 18, 24]])
def test_the_months_of_a_follow_up_have_no_yearly_row(months):
    assert values(table("month,n", [(k, count(k)) for k in months]), time_column="month") == counts(months)


def test_months_may_be_shortened_in_several_ways():
    months = ["Jan", "Feb", "Mar", "Apr", "May", "June", "July", "Aug", "Sept", "Oct", "Nov", "Dec"]
    series = read(table("year,month,n", [(2020 + k // 12, months[k % 12], count(k)) for k in range(24)]))
    assert series.dates[[5, 20]].tolist() == ["2020-06-01", "2021-09-01"]


def test_how_often_a_year_was_sampled_is_no_period():
    rows = [(1960 + k, "weekly" if k < 10 else "daily", count(k)) for k in range(30)]
    assert not read(table("year,sampling,n", rows)).notices


def by_period(*stretches):
    """Each stretch has a label, a number of months for each row, and values."""
    rows = []
    month = 0
    for label, months, numbers in stretches:
        for number in numbers:
            rows.append((date(2000 + month // 12, month % 12 + 1, 1), label, number))
            month += months
    return rows


@pytest.mark.parametrize(
    ("name", "yearly", "monthly"),
    [
        ("temp", [9.5] * 5, [0.8, 1.5, 4.9, 9, 13, 17, 19, 18, 14, 10, 5, 2]),
        ("total_population", [5000, 5100, 5200], range(5300, 5420, 10)),
        ("beds", [45, 52, 48], [58, 50, 44] * 4),
        ("policy_rate", [1.25, 0.75, 0.5], [0.05] * 12),
        ("cumulative_cases", [100, 200, 300], range(304, 352, 4)),
    ],
)
def test_values_that_keep_their_level_over_years_and_months_are_read_whole(name, yearly, monthly):
    series = read(table(f"date,frequency,{name}", by_period(("annual", 12, yearly), ("monthly", 1, monthly))))
    assert len(series.lines) == len(yearly) + 12 and "If they are totals" in str(series.notices)


def test_totals_are_refused_on_both_sides_of_their_parts_and_for_quarters():
    months = "month", 1, [90 + count(k) for k in range(36)]
    for rows in (
        by_period(("year", 12, [1200] * 3), months, ("year", 12, [1300] * 2)),
        by_period(("quarter", 3, [300] * 8), months),
    ):
        assert refusal(table("date,resolution,n", rows)).endswith("--where resolution=month")


def test_totals_are_found_in_any_of_several_unnamed_columns():
    rows = by_period(("year", 12, [1200] * 3), ("month", 1, [90 + count(k) for k in range(36)]))
    text = table("date,resolution,,", [(*row, 7 + k % 3) for k, row in enumerate(rows)])
    assert "if they are totals" in refusal(text, column=[3, 4])


def test_a_label_may_start_as_a_comment_does():
    rows = [
        (label, day(k), count(k) + shift)
        for shift, label in enumerate(["tests", "% positive"])
        for k in range(9)
    ]
    assert values(table("metric,date,n", rows[9:])) == [n for _, _, n in rows[9:]]
    for label in "% positive", "# deaths":
        text = table("metric,date,n", rows).replace("% positive", label)
        assert (
            values(text) == counts(range(9)) and "9 row(s) of y.csv look like data" in read(text).notices[0]
        )
        assert values(text, where={"metric": label}) == [n for _, _, n in rows[9:]]


def test_a_few_rows_with_a_marked_label_of_their_own_stay_out_with_a_warning():
    series = read(table("site,date,n", [("% old" if k < 2 else "a", day(k), count(k)) for k in range(9)]))
    assert series.observations[:, 0].tolist() == counts(range(2, 9)) and "2 row(s)" in series.notices[0]


@pytest.mark.parametrize("mark", ["#", "% "])
def test_a_row_that_is_commented_out_stays_out(mark):
    rows = [(mark * (k == 8) + "north", day(k), count(k)) for k in range(9)]
    series = read(table("site,date,n", rows))
    assert len(series.lines) == 8 and not series.notices and "line 10" in series.remarks[-1]


@pytest.mark.parametrize("header", ["FluYear,FluWeek", "年,週"])
def test_years_and_weeks_under_further_names_are_put_in_order(header):
    rows = [(2021, week, count(week)) for week in range(40, 0, -1)]
    assert values(table(f"{header},n", rows)) == counts(range(1, 41))


def test_coded_months_beside_their_year_are_put_in_order():
    rows = [(2019 + k // 12, f"M{k % 12 + 1:02}", count(k)) for k in reversed(range(24))]
    assert values(table("year,period,n", rows)) == counts(range(24))


def test_weeks_in_an_unknown_code_that_mostly_fall_are_a_warning():
    rows = [(f"{year}.{week}", count(week)) for year in (2021, 2020) for week in range(12, 0, -1)]
    assert "week mostly falls" in read(table("week,n", rows)).notices[0]


def test_the_stamps_of_a_form_do_not_join_its_strata():
    ages = "young", "all"
    rows = [(moment(10_080 * k + 5 * j), day(k, 7), ages[j], count(k + j)) for k in range(9) for j in (0, 1)]
    text = table("timestamp,week_ending,age,n", rows)
    for options in {}, {"time_column": "timestamp"}:
        assert refusal(text, **options).endswith("--where age=young")


def test_a_time_of_day_gives_way_to_years_that_run_against_it():
    rows = [(moment(5000 * k), 2019 - k, count(k)) for k in range(9)]
    assert values(table("timestamp,year,n", rows)) == counts(range(9))[::-1]
    assert "although day runs the other way" in read(table("timestamp,day,n", rows)).notices[0]


def test_of_issues_that_are_numbered_as_weeks_the_latest_is_advised():
    rows = [
        (202400 + issue, 202400 + week, count(week)) for issue in range(1, 21) for week in range(1, issue + 1)
    ]
    assert refusal(table("issue,epiweek,n", rows), column="n").endswith("--where issue=202420")


def test_years_down_and_weeks_across_are_one_series():
    header = "year," + ",".join(f"W{week}" for week in range(1, 54))
    series = read(table(header, [(2019, *counts(range(52)), ""), (2020, *counts(range(52, 105)))]))
    assert series.observations[:, 0].tolist() == counts(range(105)) and series.dates[-1] == "2020-12-28"


def test_a_week_that_is_named_for_rows_on_sundays_is_said_to_be_isos():
    sundays = table("date,n", [(day(7 * k - 1), count(k)) for k in range(9)])
    assert "The MMWR week of that number starts on 2021-03-07" in read(sundays, since="2021-W10").notices[0]
    assert not read(table("date,n", [(day(k, 7), count(k)) for k in range(9)]), since="2021-W10").notices


def test_a_target_date_beside_a_plain_one_is_a_warning():
    text = table("date,target_date,n", [(day(k), day(k + 7), count(k)) for k in range(20)])
    assert "--time-column target_date" in read(text).notices[0]
    Path("u.csv").write_text(text)
    rows = table("date,y", [(day(k), count(k)) for k in range(9)])
    assert "not by target_date" in read(rows, time_column="date", covariate_data="u.csv").notices[0]


def test_a_marked_label_keeps_its_missing_rows_and_is_found_in_a_wide_table_and_a_workbook():
    rows = [(label, day(k), count(k) if k else "NA") for k in range(9) for label in ("% ill", "ill")]
    assert len(values(table("metric,date,n", rows), where={"metric": "% ill"})) == 9
    wide = [["metric", *(str(day(k)) for k in range(9))], ["ill", *range(9)], ["# tests", *counts(range(9))]]
    assert values(table(",".join(wide[0]), wide[1:]), where={"metric": "# tests"}) == counts(range(9))
    assert "1 row(s) of y.csv look like data" in read(table(",".join(wide[0]), wide[1:])).notices[0]
    book = openpyxl.Workbook()
    for row in wide:
        book.active.append(row)
    book.save("y.xlsx")
    series = read_series(DataOptions(data="y.xlsx", where={"metric": "# tests"}))
    assert series.observations[:, 0].tolist() == counts(range(9))


@pytest.mark.parametrize("name", ["created_at", "timestamp"])
def test_a_stamp_joins_no_strata_of_years(name):
    rows = [(1990 + k // 2, "FM"[k % 2], count(k), moment(7 * k)) for k in range(20)]
    assert refusal(table(f"year,sex,n,{name}", rows)).endswith("--where sex=F")


def test_a_forms_stamp_that_runs_against_its_weeks_is_questioned():
    rows = [(moment(5 * k), 2019, 30 - k, count(k)) for k in range(20)]
    assert refusal(table("timestamp,year,week,n", rows)).endswith("--time-column date")


def test_a_week_that_is_named_goes_by_the_files_mmwr_weeks():
    text = table("date,mmwr_week,n", [(day(k), 9 + (k + 1) // 7, count(k)) for k in range(30)])
    assert read(text, column="n", since="2021-W10").dates[0] == "2021-03-07"


@pytest.mark.parametrize("header", ['Week,"Cases, confirmed"', "Week, Cases", "# week,cases", ""])
def test_a_weeks_number_is_not_joined_to_its_count(header):
    assert values(table(header, [(f"Week {k + 1}", count(k)) for k in range(20)])) == counts(range(20))


@pytest.mark.parametrize("label", ["Week {} 2023", "2023 week {}", "Field visit {}"])
def test_a_longer_label_keeps_its_number_too(label):
    assert values(table("when,n", [(label.format(k + 1), count(k)) for k in range(20)])) == counts(range(20))


def test_a_first_week_without_a_count_is_no_title():
    assert len(values(table("week,n", [(f"Week {k + 1}", count(k) if k > 1 else "") for k in range(9)]))) == 9


def test_a_marked_first_row_is_kept_without_a_header():
    text = table("", [(label, day(k), count(k)) for k in range(9) for label in ("% ill", "ill")]).lstrip()
    assert values(text, where={"1": "% ill"}) == counts(range(9))


def test_a_season_whose_label_is_like_a_total_is_data():
    rows = [(f"{2000 + k}/{2001 + k}", ["Jan", "Feb", "All year"][k % 3], count(k)) for k in range(9)]
    assert values(table("season,peak,n", rows)) == counts(range(9))


@pytest.mark.parametrize(
    ("issues", "advised"),
    [
        ({0: range(1, 10), 100: range(1, 25)}, 100),
        ({0: range(1, 23), 7: range(1, 24), 14: [24]}, 7),
        ({28 * k: range(4 * k + 1, 4 * k + 7) for k in range(4)}, None),
    ],
)
def test_issues_that_overlap_are_found_whatever_their_name_and_length(issues, advised):
    rows = [(day(on), week, count(week)) for on in issues for week in issues[on]]
    assert refusal(table("as_of,week,n", rows)).endswith(
        "the latest" if advised is None else f"--where as_of={day(advised)}"
    )
    assert "in several issues" in str(read(table("report_date,week,n", rows)).notices)


def test_the_quarters_of_an_hour_are_no_issues():
    assert (
        len(values(table("date,quarter,n", [(day(k // 96), k % 96 + 1, count(k)) for k in range(288)])))
        == 288
    )


def test_a_hospital_names_series_beside_stamps_but_not_in_the_name_of_a_count():
    rows = [(moment(5000 * k), "AB"[k % 2], 1 + k // 2, count(k)) for k in range(24)]
    assert refusal(table("timestamp,hospital,week,n", rows)).endswith("--where hospital=A")
    rows = [(day(k), 5000, count(k)) for k in range(20)]
    assert values(table("date,population,hospital_admissions", rows)) == counts(range(20))


@pytest.mark.parametrize(
    ("header", "label"), [("Tag Datum Temp,C", "Mon {date}"), ("Kurs,Berlin", "{date}"), ("", "EUR")]
)
def test_decimal_commas_between_blanks_are_not_split(header, label):
    lines = [f"{label.format(date=day(k))} {100 + k},{count(k)}5" for k in range(20)]
    assert values("\n".join([header, *lines])) == [float(f"{100 + k}.{count(k)}5") for k in range(20)]


def test_the_weeks_of_each_month_are_no_issues():
    rows = [(date(2021, month, 1), week, count(week)) for month in range(1, 7) for week in range(1, 6)]
    assert len(values(table("date,week,n", rows))) == 30


def test_a_week_that_was_entered_late_is_a_warning():
    rows = [(moment(10_080 * k), week, count(week)) for k, week in enumerate([5, 7, 8, 6, 9, 10])]
    assert "week turns back at line 5" in read(table("timestamp,week,n", rows)).notices[0]


def test_a_year_in_a_title_or_a_header_is_no_count():
    rows = [(f"Week {k + 1}", count(k)) for k in range(9)]
    assert values(table("Measles, 2023\nweek,n", rows)) == counts(range(9))
    assert "--skip-rows 1" in read(table("week,2023", rows)).notices[0]
