"""Years or seasons down the side with their parts across, and months that are spelt out."""

import pytest
from written_files import count, counts, day, read, refusal, table, values

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
SEASONS = "2010/11", "2011/12", "2012/13"


def grid(side, parts, name="year"):
    size = len(parts)
    rows = [(label, *counts(range(k * size, (k + 1) * size))) for k, label in enumerate(side)]
    return table(",".join(map(str, [name, *parts])), rows)


@pytest.mark.parametrize(
    ("parts", "first"),
    [
        (range(1, 53), "2017-01-02"),
        ([f"W{week}" for week in (*range(40, 53), *range(1, 40))], "2017-10-02"),
        (["Jul", "Aug", "Sep", "Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr", "May", "Jun"], "2017-07-01"),
    ],
)
def test_parts_of_a_year_across_the_columns_keep_their_order(parts, first):
    size = len(parts)
    rows = [(2017 + k, *counts(range(k * size, (k + 1) * size))) for k in range(2)]
    series = read(table("year," + ",".join(map(str, parts)), rows))
    assert series.observations[:, 0].tolist() == counts(range(2 * size)) and series.dates[0] == first


def test_a_zero_for_a_week_that_a_year_lacks_is_no_row():
    header = "year," + ",".join(f"W{week}" for week in range(1, 54))
    assert len(values(table(header, [(year, *counts(range(52)), 0) for year in (2019, 2020)]))) == 105


@pytest.mark.parametrize(
    ("side", "parts", "first"),
    [
        (["2017", "2018*"], [f"Quarter {k}" for k in range(1, 5)], "2017-01-01"),
        (SEASONS, [f"Week {k}" for k in (*range(40, 53), *range(1, 21))], "2010-10-04"),
        (["2014–15", "2015–16"], MONTHS[9:] + MONTHS[:5], "2014-10-01"),
    ],
)
def test_a_total_beside_the_parts_is_not_the_series(side, parts, first):
    lines = grid(side, parts).splitlines()
    series = read("".join(f"{line},{'Total' if k == 0 else 900 + k}\n" for k, line in enumerate(lines)))
    assert series.observations[:, 0].tolist() == counts(range(len(side) * len(parts)))
    assert series.dates[0] == first


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            grid(SEASONS, range(1, 53), "season"),
            "If the columns go by the calendar, the rows are out of order",
        ),
        (grid(SEASONS, ["Q1", "Q2", "Q3", "Q4"]), "If a season starts later, the dates are too early"),
        (grid([2017, 2018], MONTHS * 2), "Jan to Dec stand more than once"),
        (grid([2017, 2018], range(1, 14)), "neither their sum nor their mean"),
        (grid([2017, 2018], ["Week 1", "Week 2", "Week 3", "Total"]), "Week 1 to Week 3 are not"),
    ],
)
def test_a_grid_that_may_mean_something_else_gets_a_warning(text, words):
    assert words in " ".join(read(text).notices)


def test_seasons_under_a_calendars_months_and_a_row_of_averages_are_refused():
    assert "'2010/11' spans two years" in refusal(grid(SEASONS, MONTHS, "season"))
    assert "line 2, column 'year': '2015-2019' is no year" in refusal(grid(["2015-2019", 2016, 2017], MONTHS))


def test_years_come_before_a_column_that_looks_like_seasons():
    text = grid(["2002-03,2001", "2003-04,2002"], MONTHS, "release,year")
    assert read(text).dates[0] == "2001-01-01" and values(text) == counts(range(24))


def test_a_window_may_name_the_seasons_of_a_grid():
    text = grid(SEASONS, MONTHS[6:] + MONTHS[:6], "season")
    assert values(text, since="2011/12", until="2011/12") == counts(range(12, 24))


@pytest.mark.parametrize(("long_year", "first"), [(2014, "2013-12-29"), (2015, "2013-12-30")])
def test_the_year_that_has_a_53rd_week_shows_the_calendar(long_year, first):
    rows = [(year, *counts(range(52)), 5 if year == long_year else "0.0") for year in (2014, 2015, 2016)]
    series = read(table("year," + ",".join(map(str, range(1, 54))), rows))
    assert len(series.lines) == 157 and series.dates[0] == first and not series.notices


@pytest.mark.parametrize("month", ["Mar. 2021", "Mar, 2021", "Mar/2021", "2021/Mar"])
def test_a_window_ends_with_the_whole_month(month):
    assert len(values(table("date,n", [(day(k), count(k)) for k in range(40)]), until=month)) == 31


@pytest.mark.parametrize("label", ["SE {}", "Week {}", "Winter 199{}", "2020 week {}"])
def test_a_label_that_ends_in_a_number_takes_no_decimal_comma(label):
    assert values(table("period,n", [(label.format(k), 60 + k) for k in range(1, 9)])) == list(range(61, 69))


@pytest.mark.parametrize("names", [["Jan.", "Feb.", "Mar.", "Apr."], ["enero", "febrero", "marzo", "abril"]])
def test_months_that_give_no_dates_must_follow_each_other(names):
    def text(months):
        return table("year,month,n", [(2018, name, count(k)) for k, name in enumerate(months)])

    assert not read(text(names)).notices
    assert "but the rows are taken as they stand" in read(text(sorted(names))).notices[0]
    assert "line 4, column 'month': 'Total' is no" in refusal(text([*names[:2], "Total", *names[2:]]))


def test_a_foreign_month_is_not_advised_away_as_a_footer():
    text = "month;n\n" + "".join(
        f"{name} 2018;{count(k)}\n" for k, name in enumerate([*MONTHS[:9], "Okt", "Nov"])
    )
    assert refusal(text).endswith("'Okt 2018' is not a date like the others")


def test_dates_that_a_spreadsheet_hid_are_no_comments():
    assert "line 2" in refusal(
        table("date,n", [("########" if k < 3 else day(k), count(k)) for k in range(9)])
    )


def test_stamps_join_no_vintages_of_seasons():
    rows = [(SEASONS[k % 3], count(k), f"2023-03-0{1 + k // 3} 09:00:0{k}") for k in range(6)]
    assert "time changes direction" in refusal(table("season,n,loaded_at", rows))


def test_months_across_may_be_in_another_language():
    months = ["Jan", "Feb", "Mär", "Apr", "Mai", "Juni", "Juli", "Aug", "Sep", "Okt", "Nov", "Dez"]
    assert values(grid([2001, 2002], months, "Jahr")) == counts(range(24))


def years_across(name, parts, years=(2017, 2018, 2019)):
    rows = [
        (part, *(count((year - 2017) * len(parts) + k) for year in years)) for k, part in enumerate(parts)
    ]
    return table(",".join(map(str, [name, *years])), rows)


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("", MONTHS),
        ("month", range(1, 13)),
        ("period", ["Q1", "Q2", "Q3", "Q4"]),
        ("KW", range(1, 53)),
        ("week", [float(week) for week in range(1, 53)]),
        ("period", [f"Week {week}" for week in range(1, 53)]),
    ],
)
@pytest.mark.parametrize("years", [(2017, 2018, 2019), (2019, 2018, 2017)])
def test_years_across_and_their_parts_down_are_one_series(name, parts, years):
    series = read(years_across(name, parts, years))
    assert series.observations[:, 0].tolist() == counts(range(3 * len(parts)))
    assert series.dates[0].startswith("2017-01") and not series.notices


def test_one_month_or_one_year_of_years_across_can_still_be_chosen():
    text = years_across("month", MONTHS)
    assert values(text, where={"month": "Feb"}) == counts([1, 13, 25])
    assert values(text, column="2018") == counts(range(12, 24))


def test_numbers_down_the_side_are_no_months_without_that_name():
    assert refusal(years_across("site", range(1, 13))).endswith("--where site=1")


def test_years_across_keep_their_strata_apart_and_their_totals_out():
    rows = [(site, month, k, 12 + k, 24 + k) for site in "ab" for k, month in enumerate(MONTHS)]
    text = table("site,month,2017,2018,2019", rows)
    assert refusal(text).endswith("--where site=a") and values(text, where={"site": "b"}) == [*range(36)]
    with_a_total = years_across("month", [*MONTHS[:6], "Total", *MONTHS[6:]])
    assert "line 8" in refusal(with_a_total)


def test_years_across_have_a_week_53_only_where_the_calendar_has():
    rows = [(week, week, 52 + week, 105 + week) for week in range(1, 53)] + [(53, 0, 105, "")]
    assert values(table("week,2019,2020,2021", rows)) == [*range(1, 158)]


@pytest.mark.parametrize(
    ("name", "parts", "first"),
    [
        ("Week", [*range(40, 53), *range(1, 21)], "2016-10-03"),
        ("Month", MONTHS[3:] + MONTHS[:3], "2016-04-01"),
    ],
)
def test_seasons_across_pass_their_new_year(name, parts, first):
    rows = [(part, *range(k, 3 * len(parts), len(parts))) for k, part in enumerate(parts)]
    series = read(table(f"{name},2016/17,2017/18,2018/19", rows))
    assert series.observations[:, 0].tolist() == [*range(3 * len(parts))] and series.dates[0] == first


@pytest.mark.parametrize(
    ("name", "letter", "count"), [("quintile", "Q", 5), ("quartile", "Q", 4), ("ward", "W", 5)]
)
def test_strata_that_are_spelt_like_quarters_or_weeks_stay_strata(name, letter, count):
    text = years_across(name, [f"{letter}{k + 1}" for k in range(count)])
    assert refusal(text).endswith(f"--where {name}={letter}1")


def test_ages_across_are_no_weeks():
    assert "several columns" in refusal(grid([2016, 2017], range(15, 54)))


def test_quarters_among_months_are_refused_as_totals():
    parts = [*MONTHS, "Q1", "Q2", "Q3", "Q4"]
    for text in years_across("period", parts), table("month,n", zip(parts, counts(range(16)), strict=True)):
        assert "line 14" in refusal(text) and "totals" in refusal(text)


def test_a_year_with_a_mark_is_read_and_one_with_words_is_said_to_be_left_out():
    text = years_across("month", MONTHS, range(2017, 2021))
    assert values(text.replace("2020", "2020*")) == counts(range(48))
    assert "the column 2020 YTD is left out" in read(text.replace("2020", "2020 YTD")).notices[0]


@pytest.mark.parametrize(
    ("usual", "odd"), [("Mar", "Mrz"), ("Dec", "Des"), ("May", "Maj"), ("Feb", "Febuary"), ("Dec", "Dec*")]
)
def test_a_month_that_is_spelt_otherwise_is_a_month_in_every_layout(usual, odd):
    months = [odd if month == usual else month for month in MONTHS]
    long = table("Jahr,Monat,n", [(2017 + k // 12, months[k % 12], count(k)) for k in range(36)])
    for text in long, grid([2017, 2018, 2019], months), years_across("month", months):
        series = read(text)
        assert series.observations[:, 0].tolist() == counts(range(36)) and not series.notices


@pytest.mark.parametrize("last", ["Dec*", "Dec p", "Dec (provisional)"])
def test_a_month_with_a_note_is_no_total(last):
    text = table("month,n", zip([*MONTHS, *MONTHS[:11], last], counts(range(24)), strict=True))
    assert values(text) == counts(range(24))
    assert "totals" in refusal(text.replace("Jun", "Jan-Jun", 1))


def test_a_column_beside_a_part_of_a_year_is_said_to_be_left_out():
    assert "the column last is left out" in read(grid([2017, 2018], [*MONTHS[:8], "last"])).notices[0]


def test_no_single_month_is_advised_for_a_grid_that_is_not_understood():
    for text in grid([2017, 2018], [*"JFMAMJJASOND"]), grid([17, 18], MONTHS):
        assert refusal(text).endswith("--column takes one alone")
    assert "--where" not in refusal(years_across("week", [f"S-{k}" for k in range(1, 20)]))


def test_a_number_before_the_years_is_not_taken_for_them():
    rows = [(1001 + k, 2018 - k, *counts(range(12 - 12 * k, 24 - 12 * k))) for k in range(2)]
    assert values(table(",".join(["id", "Year", *MONTHS]), rows), column="value") == counts(range(24))


def test_a_label_that_stands_only_beside_its_first_row_is_a_warning():
    rows = [(site * (k == 0), month, k, 12 + k, 24 + k) for site in "ab" for k, month in enumerate(MONTHS)]
    assert "merged cell" in read(table("site,month,2017,2018,2019", rows), where={"site": "a"}).notices[0]


def test_a_plain_month_comes_before_one_with_a_note_and_of_two_with_notes_one_is_named():
    def twice(first, second):
        names = [f"{month}{note}" for month in MONTHS for note in (first, second)]
        return read(grid([2017, 2018], names), column="value")

    assert twice(" (normal)", "").observations[:, 0].tolist() == counts(range(1, 48, 2))
    assert "Jan (min) is read, and Jan (max) is not" in twice(" (min)", " (max)").notices[0]


@pytest.mark.parametrize("total", ["YTD", "Totaal", "Dec (YTD)"])
def test_a_total_after_november_is_no_december(total):
    assert len(values(grid([2017, 2018], [*MONTHS[:11], total]))) == 22
    assert "line 13" in refusal(years_across("month", [*MONTHS[:11], total]))
