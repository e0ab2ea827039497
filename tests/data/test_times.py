"""The start, sub-steps, covariate tables and calendars."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, assert_same_bits, by_kalman
from sample_models import Forced, Walk

from mpi_islands import InputError, Step, Stopped, fit, load, resume, run

SIZES = dict(islands=2, island_size=5, seed=1)
TIMES, Y = np.array([1.0, 1.7, 3.0, 3.2, 5.0]), np.array([0.8, 1.9, np.nan, 2.2, 0.1])
TABLE = {"time": np.array([-1.0, 0.5, 2.0, 4.0, 8.0]), "push": np.array([1.0, 3.0, -1.0, 0.5, 2.0])}
TIMED = dict(time_column=TIMES, start_time=-0.5, covariate_data=TABLE)


def exact(push, future):
    """Kalman's filter for `Forced`: the last means and variances, and the log-likelihood."""
    mean, variance, log_likelihood, now, found = push(-0.5), 1.0, 0.0, -0.5, []
    for time, y in zip([*TIMES, *future], [*Y, *[np.nan] * len(future)], strict=True):
        count = int(np.ceil(round((time - now) / 0.3, 9)))
        dt = (time - now) / count
        for start in now + dt * np.arange(count):
            mean, variance = (
                mean + dt * (push(start) - 0.5 * mean),
                (1 - 0.5 * dt) ** 2 * variance + 0.25 * dt,
            )
        if y == y:
            log_likelihood -= 0.5 * ((y - mean) ** 2 / (variance + 1) + np.log(2 * np.pi * (variance + 1)))
            mean, variance = mean + variance / (variance + 1) * (y - mean), variance / (variance + 1)
        now = time
        found.append((mean, variance))
    return *np.transpose(found), log_likelihood


@pytest.mark.parametrize("batched", [True, False])
@pytest.mark.parametrize("interpolation", ["linear", "constant"])
def test_a_start_substeps_and_a_table_agree_with_kalman(interpolation, batched, monkeypatch):
    def push(time):
        if interpolation == "linear":
            return np.interp(time, *TABLE.values())
        return TABLE["push"][np.flatnonzero(TABLE["time"] <= time + 1e-9)[-1]]

    monkeypatch.setattr(Forced, "batched", batched)
    options = dict(interpolation=interpolation, forecast_times=[5.5, 8], islands=4, replicates=40, seed=1)
    result, (mean, variance, log_likelihood) = run(Forced(), Y, **TIMED, **options), exact(push, [5.5, 8])
    assert_mean(np.hstack([result.filtered_mean, result.forecast_mean])[..., 0], mean)
    assert_mean(np.hstack([result.filtered_var, result.forecast_var])[..., 0], variance)
    assert_mean(np.exp(result.log_likelihood[:, -1] - log_likelihood), 1)
    assert result.forecast_time.tolist() == [5.5, 8] and not result.notes


def test_built_in_models_and_their_exact_answers_take_a_start(command):
    Path("y.csv").write_text("y\n0.5\n1.5\n-1\n")
    words = "--model", "local-level", "--param", "initial_sd=1", "--data", "y.csv", "--start-time", -1
    wanted = by_kalman([np.nan, 0.5, 1.5, -1], "local-level", initial_sd=1).log_likelihood[-1]
    assert f"(Kalman: {wanted:.4f})" in command("run", *words, "--seed", 1, "-o", "out.h5").stdout
    assert abs(load("out.h5").log_likelihood[0, -1] - wanted) < 4 * load("out.h5").log_likelihood_se[0, -1]
    assert json.loads(command("theory", *words, "--json").stdout)["log_likelihood"] == pytest.approx(wanted)
    # Without a start, `sir` takes its first day by itself.
    sir = [run("sir", [3, 8], replicates=30, islands=2, seed=1, **more) for more in ({}, {"start_time": -1})]
    assert_mean(sir[0].filtered_mean - sir[1].filtered_mean, 0)


@pytest.mark.parametrize(
    ("time", "dt", "most", "count"),
    [
        (1, 1, 0.3, 4),
        (0.3, 0.1 + 0.2, 0.1, 3),
        (1950.03285420945, 0.01916495552, 1 / 365.25, 7),
        (1, 1, np.inf, 1),
        (1, 0, 1, 0),
    ],
)
def test_substeps_are_the_fewest_that_cover_the_step(time, dt, most, count):
    parts = Step(3, time, dt, 1.0, np.empty(0)).substeps(most)
    assert len(parts) == count and all(part.index == 3 for part in parts)
    assert [*(part.start for part in parts), time] == pytest.approx(
        [time - dt, *(part.time for part in parts)], abs=1e-12
    )


def test_a_third_argument_with_a_default_of_its_own_is_left_alone():
    class Scaled(Walk):
        def initial(self, n, rng, scale=1.0):
            return rng.normal(0, scale, n)

    assert_same_bits(run(Scaled(), Y, **SIZES), run(Walk(), Y, **SIZES))


def write(name, **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


@pytest.mark.parametrize(
    ("dates", "coming"),
    [
        (pd.bdate_range(end="2024-01-15", periods=9), pd.bdate_range("2024-01-16", periods=5)),
        (
            pd.bdate_range("2023-12-18", "2024-01-05").drop(["2023-12-25", "2024-01-01"]),
            ["2024-01-08", "2024-01-09"],
        ),
        (pd.date_range("2024-01-02", "2024-01-05"), ["2024-01-06"]),
        (pd.date_range("2023-10-01", periods=5, freq="MS"), ["2024-03-01", "2024-04-01"]),
        (pd.date_range("2023-09-30", periods=5, freq="ME"), ["2024-02-29", "2024-03-31"]),
        (["2022-12-30", "2023-01-30", "2023-02-28"], ["2023-03-30"]),
        (pd.date_range("2023-03-31", periods=4, freq="QE"), ["2024-03-31", "2024-06-30"]),
        (pd.date_range("2023-08-31", periods=7, freq="BME"), ["2024-03-29", "2024-04-30"]),
        (pd.date_range("2021-01-01", periods=3, freq="YS"), ["2024-01-01", "2025-01-01"]),
        (["2024-01-06", "2024-01-13", "2024-01-20", "2024-02-03"], ["2024-02-10"]),
        (pd.date_range("2023-03-09", periods=3, freq="28D"), ["2023-06-01"]),
        (pd.date_range("2024-01-01 22:00", periods=2, freq="h"), ["2024-01-02 00:00", "2024-01-02 01:00"]),
    ],
)
@pytest.mark.parametrize("timed", [True, False])
def test_a_calendar_goes_on(dates, coming, timed):
    dates, coming = pd.DatetimeIndex(dates), pd.DatetimeIndex(coming)
    write("y.csv", date=dates, y=np.sin(np.arange(len(dates))))
    result = run(Walk(), "y.csv", time_column="date" if timed else None, forecast=len(coming), **SIZES)
    assert pd.DatetimeIndex(result.forecast_date).equals(
        coming.as_unit(pd.DatetimeIndex(result.forecast_date).unit)
    )
    times = (coming - dates[0]) / pd.Timedelta(days=1) if timed else len(dates) + np.arange(len(coming))
    np.testing.assert_allclose(result.forecast_time, times)


def test_dates_serve_for_the_start_the_table_and_the_forecast(command):
    write("y.csv", day=["10/01/2024", "13/01/2024", "14/01/2024", "20/01/2024"], y=[5.0, 6.5, 7, 7.5])
    write(
        "inputs.csv",
        when=["2024-02-08", "2024-01-18", "2024-01-08"],
        push=[9.5, 2.5, 0.5],
        unused=[1.5, 0.5, 7],
    )
    options = (
        "--model",
        "sample_models:Forced",
        "--data",
        "y.csv",
        "--time-column",
        "day",
        "--transform",
        "diff",
    )
    options += "--covariate-data", "inputs.csv", "--covariate", "push", "--islands", 2, "--seed", 1
    command(
        "run",
        *options,
        "--start-time",
        "9 Jan 2024",
        "--forecast-times",
        "2024-01-22",
        "20240201",
        "-o",
        "a.h5",
    )
    command("run", *options, "--start-time=-1e0", "--forecast-times", 12, 22, "-o", "b.h5")
    assert_same_bits(result := load("a.h5"), load("b.h5"))
    assert result.table_time.tolist() == [-2, 8, 29] and result.covariates[0, 0] == pytest.approx(1.5)
    command("export", "a.h5", "-o", "table.csv")
    assert pd.read_csv("table.csv").date.tolist()[-3:] == ["2024-01-20", "2024-01-22", "2024-02-01"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(start_time=1), "before the first row, at 1,"),
        (dict(start_time="soon"), "a number or a date"),
        (dict(start_time="2020-01-01"), "rows of the data have none"),
        (dict(start_time=-2), "from -1 to 8, but they are needed from -2 to 5"),
        (dict(forecast_times=[6, 6]), "must ascend from after the last row, at 5, and 6"),
        (dict(forecast_times=[6], forecast=3), "either"),
        (dict(covariate="psh"), "Did you mean 'push'"),
        (dict(covariate_data={"time": [-1, 9], "pull": [1, 2]}), "unknown covariate 'push'.*Allowed: pull"),
        (
            dict(covariate_data={"time": [-1, 2, 9], "push": [1, np.nan, 2]}),
            "line 2: the covariate 'push' is missing",
        ),
        (dict(covariate_data={"time": [-1, 2, 2, 9], "push": [1, 5, 3, 2]}), "stands still"),
        (dict(covariate_data={"push": [1, 5, 3]}), "no column of times"),
        (dict(time_column=None, start_time=0), "Without --time-column, the rows are at 0, 1"),
    ],
)
def test_times_that_do_not_fit_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(Forced(), Y, **TIMED | options, **SIZES)


def test_covariates_that_end_before_the_forecast_does_get_a_note():
    @dataclass(frozen=True)
    class Pulsed(Walk):
        def transition(self, x, step, rng):
            return x + sum(part.covariate("pulse") * part.dt for part in step.substeps(1))

    rows = {"y": [0.1, 0.4, 0.3], "pulse": [0, 0, 9]}
    assert (
        "repeats the last row's covariates"
        in run(Pulsed(), rows, covariate="pulse", forecast=4, **SIZES).notes[0]
    )
    options = dict(
        covariate_data={"time": [0, 1, 2, 3], "pulse": [0, 9, 0, 0]}, interpolation="constant", **SIZES
    )
    result = run(Pulsed(), rows["y"], forecast=4, **options)
    assert "ends at 3; the forecast repeats" in result.notes[0] and np.ptp(result.forecast_mean) < 1e-9
    assert not run(Pulsed(), rows["y"], **options).notes


def test_a_table_is_stored_and_compared_on_resume(command):
    files = dict(
        data="y.csv", time_column="time", start_time=-0.5, covariate_data="inputs.csv", forecast=2, **SIZES
    )
    write("y.csv", time=TIMES[:3], y=Y[:3])
    write("inputs.csv", **TABLE)
    with pytest.raises(Stopped):
        run(Forced(), checkpoint="state.h5", max_time=0, **files)
    whole = run(Forced(), **files)
    write("inputs.csv", time=TABLE["time"], push=[1, 3.5, -1, 0.5, 2])
    for words in [], ["--covariate-data", "inputs.csv"]:
        assert (
            "line 3 of inputs.csv, push 3.0 is now 3.5"
            in command("resume", "state.h5", *words, status=2).stderr
        )
    Path("inputs.csv").unlink()
    assert_same_bits(resume("state.h5"), whole)
    # Past the rows that have been filtered it may change, if the user says so.
    write("inputs.csv", time=TABLE["time"], push=[1, 3, -1, 0.5, 70])
    assert "line 6" in command("resume", "state.h5", status=2).stderr
    assert_same_bits(resume("state.h5", covariate_data="inputs.csv"), run(Forced(), **files))
    write("y.csv", time=TIMES, y=Y)
    assert_same_bits(resume("state.h5", data="y.csv"), run(Forced(), **files))


def test_every_command_takes_them(command):
    write("times.csv", time=TIMES)
    write("inputs.csv", time=[0, 9], push=[100, 100])
    timing = (
        "--model",
        "sample_models:Forced",
        "--time-column",
        "time",
        "--start-time",
        0,
        "--covariate-data",
        "inputs.csv",
    )
    command("simulate", *timing, "--data", "times.csv", "-o", "y.csv")
    drawn = pd.read_csv("y.csv")
    assert drawn.time.tolist() == TIMES.tolist() and abs(drawn.y - 200 + 100 * np.exp(-TIMES / 2)).max() < 7
    assert "passed" in command("check", *timing, "--data", "y.csv").stdout
    Path("grid.toml").write_text(
        'model = "sample_models:Forced"\nsteps = 4\nstart-time = -1\ncovariate-data = "inputs.csv"\n'
        "replicates = 2\nislands = 2\nisland-size = 5\n"
    )
    assert "needed from -1" in command("study", "grid.toml", status=2).stderr
    write("inputs.csv", time=[-1, 9], push=[100, 100])
    for _ in range(2):
        assert "6 of 6 finished" in command("study", "grid.toml").stdout
    sampling = dict(prior={"sigma": "halfnormal(1)"}, chains=1, warmup=0, draws=4)
    assert fit(Forced(), Y, **TIMED, **sampling, **SIZES)["data/start_time"] == -0.5


def test_series_of_different_lengths_get_a_message_of_ours():
    with pytest.raises(InputError, match="differ in length"):
        run(Walk(), [[1.0, 2.0], [3.0]])
