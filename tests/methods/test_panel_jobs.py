"""`run`, `scan`, `simulate` and `check` on panels."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import panel_problems as problems
import pytest
from helpers import assert_mean, shared
from panel_problems import Reverting, exact_by_unit, reverting_panel
from scipy import stats

import mpi_islands
from mpi_islands import InputError, Model, RunError, Stopped, load, resume, run, scan, simulate
from mpi_islands.analysis.summary import all_facts
from mpi_islands.api.catalogue import view_of

ROWS, UNITS = reverting_panel([12, 1, 30, 5])
ROWS["y"][[3, 20]] = np.nan
PANEL = dict(unit_column="plot", time_column="time", unit_table=UNITS, seed=1, quiet=True)
SMALL = PANEL | dict(islands=8, island_size=50)


def frame():
    return pd.DataFrame(ROWS)


def facts(result):
    return all_facts(view_of(result))


def of_unit(result, name):
    rows = result["data/unit"] == result.unit.tolist().index(name)
    paths = "filtered_mean", "predictive_var", "filtered_mean_se", "unit_log_likelihood"
    return [result[f"estimates/{path}"][:, rows].tobytes() for path in paths]


def test_every_unit_agrees_with_kalman():
    found = run(Reverting, ROWS, **PANEL, islands=10, island_size=300, replicates=40)
    exact, means = zip(*exact_by_unit(ROWS, UNITS), strict=True)
    assert_mean(np.exp(found["units/log_likelihood"] - exact), 1)
    assert_mean(found.filtered_mean[..., 0], np.concatenate(means))
    assert found.log_likelihood[:, -1] == pytest.approx(found["units/log_likelihood"].sum(axis=1))
    total = facts(found)
    assert abs(total["log_likelihood"] - sum(exact)) < 4 * total["log_likelihood_se"] < 0.2


@pytest.mark.slow
def test_the_error_of_a_total_over_many_units_includes_its_bias():
    rows, units = reverting_panel([4] * 600)
    exact = sum(log_likelihood for log_likelihood, _ in exact_by_unit(rows, units))
    found = run(Reverting, rows, **PANEL | {"unit_table": units}, islands=20, island_size=20, replicates=20)
    gaps = found.log_likelihood[:, -1] - exact
    variances = np.nansum(found["units/log_likelihood_se"] ** 2, axis=1)
    assert_mean(gaps + variances / 2, 0)
    assert stats.ttest_1samp(gaps, 0).pvalue < 1e-3
    assert (abs(gaps) < 3 * np.sqrt(variances + variances**2 / 4)).all()


@pytest.mark.slow
def test_contacts_have_their_published_likelihood():
    options = dict(unit_column="individual", time_column="time", start_time=0, islands=20, seed=1)
    total = facts(run(problems.Contacts, shared("contacts.csv"), **options))
    assert abs(total["log_likelihood"] + 9555.1) < 3 * np.hypot(total["error_of_the_others"], 1.2) < 5


def test_the_totals_error_is_withheld_for_an_outlier_however_many_replicates_there_are():
    found = run(Reverting, frame().replace(ROWS["y"][18], 9), **PANEL, islands=10, replicates=8)
    assert np.isnan(facts(found)["log_likelihood_se"]) and "1 unit(s) have none" in found.summary()
    assert "'plot 2' from step 5 (row 19" in found.notes[0]


def test_a_unit_keeps_its_bits_when_another_is_dropped_or_the_rows_are_shuffled():
    whole = run(Reverting, ROWS, **SMALL, replicates=2)
    others = run(
        Reverting, frame().query("plot != 'plot 0'").sample(frac=1, random_state=0), **SMALL, replicates=2
    )
    assert others.unit.tolist() != whole.unit.tolist()[1:]
    for name in others.unit:
        assert of_unit(others, name) == of_unit(whole, name)


def test_units_with_the_same_rows_share_no_random_numbers():
    twins = {"plot": ["a", "a", "b", "b"], "y": [1.0, 2, 1, 2]}
    first, second = run("lgm", twins, unit_column="plot", islands=2, seed=1)["units/log_likelihood"][0]
    assert first != second


@dataclass(frozen=True)
class Telling(Reverting):
    """Its potentials are the number of the unit, and the first observation that this instance met."""

    def log_potential(self, x, step):
        (part,) = step.substeps(1e9)
        return np.full(len(x), 100 * part.unit + vars(self).setdefault("first", step.y))


@pytest.mark.parametrize("model", [Telling, Telling()])
def test_each_unit_has_its_number_and_a_model_of_its_own(model):
    rows = {"plot": [*"bbaaa"], "y": [1.0, 2, 3, 4, 5]}
    found = run(model, rows, unit_column="plot", islands=2, island_size=3)
    assert found["units/log_likelihood"][0] == pytest.approx([2 * 1, 3 * 103])


@dataclass
class Bound(Model):
    """A bound method on `self` fills a cache."""

    scale: float = 1.0

    def __post_init__(self):
        self.memory = {}
        self.first = self.remember

    def remember(self, y):
        return self.memory.setdefault("first", y)

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return x + self.first(step.y)


class WithoutFields(Model):
    initial, transition, log_potential = Bound.initial, Bound.transition, Bound.log_potential
    remember = Bound.remember

    def __init__(self, name):
        Bound.__post_init__(self)


@pytest.mark.parametrize("model", [Bound(), WithoutFields("any")])
def test_the_units_share_no_cache_through_an_instance(model):
    found = run(
        model, {"plot": [*"bbaaa"], "y": [1.0, 2, 3, 4, 5]}, unit_column="plot", islands=2, island_size=3
    )
    assert found["units/log_likelihood"][0] == pytest.approx([2 * 1, 3 * 3])


def test_an_observed_column_may_be_named_unit():
    found = run("lgm", {"town": [*"aab"], "unit": [1.0, 2, 3]}, unit_column="town", islands=2, island_size=3)
    assert found.to_pandas().loc["b", "unit_"].tolist() == [3]


@dataclass(frozen=True)
class Fragile(Reverting):
    def __post_init__(self):
        assert self.level < 50, "too high"

    def log_potential(self, x, step):
        if step.y == 77:
            raise ValueError("unlucky")
        return np.where(step.y == 88, -np.inf, super().log_potential(x, step))


@pytest.mark.parametrize("row", [13, 18])
@pytest.mark.parametrize(
    ("value", "total", "cause"), [(88, -np.inf, "potential zero"), (77, np.nan, "unlucky")]
)
def test_an_impossible_unit_is_named_and_costs_the_others_nothing(row, value, total, cause):
    rows = frame()
    rows.loc[row, "y"] = value
    found = run(Fragile, rows, **SMALL, checks=True, trajectories=2, smooth_lag=1, quantiles=[0.5])
    assert any(
        "unit 'plot 2'" in note and f"row {row + 1} of" in note and cause in note for note in found.notes
    )
    assert np.array_equal(found.log_likelihood[0, -1], total, equal_nan=True)
    for name in "plot 0", "plot 3":
        assert of_unit(found, name) == of_unit(run(Fragile, ROWS, **SMALL), name)
    assert "FAILED          plot 2" in found.summary() and mpi_islands.figures(found)
    assert np.isfinite(found.to_pandas().loc["plot 3", "log_likelihood"]).all()


@pytest.mark.parametrize(
    "options",
    [
        dict(across="ess", across_threshold=0.9, within="ess"),
        dict(across="bootstrap", within="bootstrap", island_size=5),
        dict(across="epsilon", within="ess", resampling="multinomial"),
        dict(across="independent", within="epsilon", island_size=300),
        dict(checks=True, trajectories=2),
    ],
)
def test_units_of_one_length_get_the_bits_that_they_get_alone(options):
    rows, units = reverting_panel([12] * 7)
    rows["y"][[0, 17, 29, 53]] = np.nan, 9, 77, 88  # each is followed by a unit without it
    rows, options = pd.DataFrame(rows), SMALL | options | {"unit_table": units}
    together = run(Fragile, rows, **options).to_pandas()
    for name in "plot 1", "plot 3", "plot 5", "plot 6":
        alone = run(Fragile, rows[rows["plot"] == name], **options).to_pandas()
        pd.testing.assert_frame_equal(together.loc[name], alone.loc[name], check_exact=True)
    # One that fails cannot be run alone, but it can come first.
    assert together.loc["plot 2"].equals(run(Fragile, rows[24:48], **options).to_pandas().loc["plot 2"])


def test_a_model_that_fails_everywhere_or_refuses_a_units_values_is_an_error():
    with pytest.raises(RunError, match="failed in every unit. unit 'plot 0'"):
        run(Fragile, frame().assign(y=88.0), **SMALL)
    with pytest.raises(InputError, match="(?s)unit 'plot 2', in line 3 of the table of units.*too high"):
        run(Fragile, ROWS, **SMALL | {"unit_table": UNITS | {"level": [0, 0, 60, 0]}})


def test_a_scan_agrees_with_kalman_and_its_values_overrule_the_table():
    table = UNITS | {"noise": np.ones(4)}
    found = scan(Reverting, ROWS, **PANEL | {"unit_table": table}, points={"noise": [0.5, 0.9] * 20})
    for start, noise in enumerate([0.5, 0.9]):
        exact = [log_likelihood for log_likelihood, _ in exact_by_unit(ROWS, UNITS, noise=noise)]
        assert_mean(np.exp(found["units/log_likelihood"][start::2] - exact), 1)
        assert_mean(np.exp(found.log_likelihood[start::2] - sum(exact)), 1)
    assert "values of noise, in place of those of --unit-table" in found.notes[0]
    assert "4, each with its own level" in found.summary() and "level=" not in found.summary()
    assert mpi_islands.tables(found)["units"]["unit"].tolist() == UNITS["plot"].tolist()


def test_simulated_units_have_their_own_times_and_values_and_read_back():
    rows, units = reverting_panel([3] * 300)
    options = dict(unit_column="plot", time_column="time", unit_table=units)
    drawn = simulate(Reverting, rows, **options, output="drawn.csv")
    assert np.array_equal(drawn["time"], rows["time"]) and np.array_equal(drawn["plot"], rows["plot"])
    gaps = drawn["y"][::3] - units["level"]
    assert stats.kstest(gaps, "norm", (0, np.sqrt(1.36))).pvalue > 0.001
    back = run(Reverting, "drawn.csv", **options, islands=1, island_size=2)
    assert np.array_equal(back["data/observations"][:, 0], drawn["y"])


def test_check_tries_every_unit_of_a_small_panel(capsys):
    options = dict(unit_column="plot", time_column="time", unit_table=UNITS)
    mpi_islands.check(Fragile, ROWS, **options)
    assert "the same in 4 of the 4 units" in capsys.readouterr().out
    with pytest.raises(InputError, match="(?s)unit 'plot 3'.*unlucky"):
        mpi_islands.check(Fragile, ROWS | {"y": np.append(ROWS["y"][:-1], 77)}, **options)


@pytest.mark.parametrize(
    ("name", "options", "refused"),
    [
        ("fit", {"prior": {"rate": "uniform(0,1)"}, "method": "smc2"}, "--method smc2"),
        ("theory", {}, "theory"),
        ("run", {"forecast": 2}, "--forecast"),
        ("run", {"save_particles": True}, "--save-particles"),
    ],
)
def test_what_cannot_serve_a_panel_is_refused_by_name(name, options, refused):
    with pytest.raises(InputError, match=f"^{refused} cannot take a panel"):
        getattr(mpi_islands, name)(Reverting, ROWS, unit_column="plot", **options)


def test_a_resume_refuses_changed_files_and_goes_on_without_absent_ones():
    frame().to_csv("y.csv", index=False)
    pd.DataFrame(UNITS).to_csv("units.csv", index=False)
    Path("rain.csv").write_text("time,rain\n-5,0\n99,1\n")
    options = SMALL | dict(unit_table="units.csv", covariate_data="rain.csv", start_time=0)
    whole = run(Reverting, "y.csv", **options)
    with pytest.raises(Stopped, match="0 of 4 units"):
        run(Reverting, "y.csv", **options, checkpoint="state.h5", max_time=0)
    with pytest.raises(InputError, match="a panel takes no new rows, so --data"):
        resume("state.h5", data="y.csv")
    pd.DataFrame(UNITS | {"level": [*UNITS["level"][:3], 7]}).to_csv("units.csv", index=False)
    with pytest.raises(InputError, match="in the unit 'plot 3', its level was"):
        resume("state.h5")
    Path("units.csv").unlink()
    found = resume("state.h5")
    assert all(of_unit(found, name) == of_unit(whole, name) for name in whole.unit)


def test_a_large_panel_has_a_short_summary_and_tidy_tables_whose_names_stay_text():
    rows, _ = reverting_panel([2] * 200)
    rows["y"][101] = 30
    rows["plot"] = np.where(rows["plot"] == "plot 50", "=a;=b", rows["plot"])
    run(Reverting, rows, **SMALL | {"unit_table": None}, replicates=2, output="out.h5")
    found = load("out.h5")
    lines = found.summary().splitlines()
    assert len(lines) < 30 and lines[-11].startswith("=a;=b")
    assert found.to_pandas("units")["unit"].tolist() == found.unit.tolist()
    tidy = found.to_pandas().query("replicate == 1 and step == 1")
    assert np.array_equal(tidy["log_likelihood"], found["units/log_likelihood"][1])
    assert found.to_xarray()["units/log_likelihood"].sel(unit="plot 7").shape == (2,)
    mpi_islands.export(found, "out.csv")
    assert '"\'=a;=b"' in Path("out.csv").read_text()
    assert len(list(csv.reader(Path("out.csv").read_text().splitlines()))) == 1 + 2 * 400


def test_a_missing_file_leaves_the_finished_units_in_a_spare_checkpoint(monkeypatch):
    move = Reverting.transition

    def breaks(self, x, step, rng):
        if step.index == 9 and step.unit == 0:
            raise FileNotFoundError("forcing.dat")
        return move(self, x, step, rng)

    whole = run(Reverting, ROWS, **SMALL)
    with monkeypatch.context() as patched, pytest.raises(RunError, match="resume .*out.checkpoint.h5"):
        patched.setattr(Reverting, "transition", breaks)
        run(Reverting, ROWS, **SMALL, output="out.h5")
    assert np.array_equal(resume("out.checkpoint.h5")["units/log_likelihood"], whole["units/log_likelihood"])
