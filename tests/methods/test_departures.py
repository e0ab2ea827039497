"""A run `--from` a search says what it does otherwise than the search did."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from mpi_islands import Model, densities, maximize, run

ROWS = pd.DataFrame({"site": np.repeat(["a", "b"], 3), "day": [1, 3, 7] * 2, "y": [1, 2, 4, 3, 5, 6.0]})
SITES = dict(unit_column="site", time_column="day")


@dataclass(frozen=True)
class Trend(Model):
    slopes: tuple[float, ...] = (0.0,)
    level: float = 0.0

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return densities.normal(step.y, x + self.level + self.slopes[0] * step.time, 1)


def searched(data, **options):
    return maximize(
        Trend, data, **options, search={"slopes[0]": "uniform(-3,3)"}, starts=2, seed=1, quiet=True
    )


def ran(best, **options):
    return run(Trend, from_=best, islands=2, island_size=2, quiet=True, **options)


def told(best, **options):
    return " ".join(ran(best, **options).attrs["notes"])


@pytest.mark.parametrize("units", [{}, {"unit_column": "site"}])
def test_a_frame_without_the_options_of_the_search_is_warned_of(units):
    rows = ROWS if units else ROWS[:3]
    weather = pd.DataFrame({"day": [0, 9], "rain": [1.0, 2.0]})
    reading = dict(time_column="day", demean=True, covariate_data=weather)
    best = searched(rows, column="y", **units, **reading)
    lacking = told(best, data=rows, column="y", **units)
    assert "made with --time-column, --demean, and" in lacking and "covariates (rain)" in lacking
    assert "made with" not in told(best) + told(best, data=rows, column="y", **units, **reading)


def test_times_that_came_as_an_array_are_missed_too():
    y = np.array([1.0, 2, 4])
    assert "made with --time-column" in told(searched(y, time_column=np.array([1.0, 3, 7])), data=y)
    assert "made with" not in told(searched(y), data=y)


def test_units_whose_values_or_starts_have_changed_are_named():
    ROWS.to_csv("rows.csv", index=False)
    units = pd.DataFrame({"site": ["a", "b"], "level": [1, 2], "start_time": [-1, None]})
    units.to_csv("units.csv", index=False)
    best = searched("rows.csv", **SITES, unit_table="units.csv", start_time=-5)
    assert "'a'" not in told(best, data="rows.csv")
    assert "1 unit(s) ('a') start at other times" in told(best, unit_table=units[["site", "level"]])
    units.assign(level=[1, 9]).to_csv("units.csv", index=False)
    assert "new values of level are used for 'b'" in told(best, data="rows.csv")
    assert ran(best)["unit_parameters/level"].tolist() == [1, 2]


@pytest.mark.parametrize("name", ["slopes[0]", "slopes[ 0]"])
def test_a_value_that_overrules_an_estimate_is_used_and_warned_of(name):
    found = ran(searched(ROWS, **SITES, per_unit="slopes"), param={name: 0.5})
    exact = -((ROWS.y - 0.5 * ROWS.day) ** 2 + np.log(2 * np.pi)).sum() / 2
    assert found["units/log_likelihood"].sum() == pytest.approx(exact)
    assert "sets slopes[0], in place of" in " ".join(found.attrs["notes"])


def test_columns_that_the_table_of_units_has_gained_are_named():
    ROWS.to_csv("rows.csv", index=False)
    units = pd.DataFrame({"site": ["a", "b"], "area": [1, 2]})
    units.to_csv("units.csv", index=False)
    best = searched("rows.csv", **SITES, unit_table="units.csv", param={"level": 0.5}, per_unit="slopes")
    assert "has changed" not in told(best, until=7) and "gives each" not in told(best, until=7)
    units.assign(level=[1, 9], start_time=[0, -1]).to_csv("units.csv", index=False)
    assert "new column level is used" in told(best, until=7)
    assert "gives each a start_time, and the result was made without one" in told(best, until=7)


@pytest.mark.parametrize("units", [{"where": {"site": "a"}}, {"unit_column": "site"}])
def test_dates_that_count_from_another_day_are_warned_of(units):
    ROWS.assign(day=["2020-01-01", "2020-01-03", "2020-01-07"] * 2).to_csv("rows.csv", index=False)
    best = searched("rows.csv", time_column="day", **units)
    later = told(best, since="2020-01-02")
    assert "count from 2020-01-03" in later and "the result from 2020-01-01" in later
    assert "count from" not in told(best) + told(best, until="2020-01-04")
    ROWS.assign(day=ROWS.day - 1).to_csv("days.csv", index=False)
    assert "count from" not in told(best, data="days.csv")


def test_a_panel_takes_the_estimates_of_a_single_series():
    best = searched(ROWS[:3], time_column="day", start_time=0)
    found = ran(best, data=ROWS, **SITES, start_time=0)
    assert found["units/log_likelihood"][0, 0] == pytest.approx(best["best/log_likelihood"])
    assert "start" not in " ".join(found.notes)


@dataclass(frozen=True)
class ByNumber(Trend):
    def log_potential(self, x, step):
        return super().log_potential(x + 2 * (step.index == 2 and step.unit == 7), step)


@pytest.mark.parametrize("model", [Trend, ByNumber])
def test_a_unit_with_another_number_is_warned_of_if_the_model_uses_that(model):
    best = maximize(model, ROWS, **SITES, search={"level": "uniform(-3,9)"}, starts=2, seed=1, quiet=True)
    found = run(model, ROWS[3:], **SITES, from_=best, islands=2, island_size=2, quiet=True)
    assert ("'b' has 0, and had 1" in " ".join(found.notes)) == (model is ByNumber)
