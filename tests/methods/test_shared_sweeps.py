"""Small units of a panel share a sweep, and get what each gets alone, however the model reads its steps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, assert_mean
from job_kinds import SHARING, assert_same_job
from panel_problems import ExactPanel, Reverting, exact_by_unit, reverting_panel
from scipy import stats

from mpi_islands import Stopped, load, maximize, run, scan
from mpi_islands.models.loading import model_class

SOURCE = """
import math
from dataclasses import dataclass
import numpy as np
import pandas as pd
from scipy import special
from mpi_islands import Model, densities

@dataclass
class Form(Model):
    a: float = 0.7
    own: float = 1.0
    count: int = 1

    def initial(self, n, rng, step):
        return np.full(n, self.own + step.time + step.covariate("rain"))

    def transition(self, x, step, rng):
        {lines}
        return self.a * x + v

    def log_potential(self, x, step):
        y = step.y
        if np.isnan(y).all():
            raise ValueError("it was asked about a missing row")
        return {potential}
"""
UNITS = 9
POINTS = {"a": [0.9, 0.2, -0.4]}


def files(is_regular, columns=1):
    """Units of five rows with their own gaps in the data, covariates and values, and one shorter unit."""
    random = np.random.default_rng(0)
    names = [f"u{k}" for k in range(UNITS + 1)]
    gaps = np.ones((len(names), 5)) if is_regular else random.uniform(0.2, 1.8, (len(names), 5))
    rows = pd.DataFrame({"plot": np.repeat(names, 5), "time": gaps.cumsum(axis=1).ravel()})
    for name in ["y", "z"][:columns]:
        rows[name] = np.where(random.random(len(rows)) < 0.2, np.nan, random.poisson(2, len(rows)))
    rain = pd.DataFrame({"plot": np.repeat(names, 3), "time": [-1, 2.5, 12] * len(names)})
    rain["rain"] = random.normal(size=len(rain))
    table = {"plot": names, "own": random.normal(size=len(names))}
    return dict(
        data=rows[:-2],
        column=["y", "z"][:columns],
        covariate_data=rain,
        unit_table=table,
        unit_column="plot",
        time_column="time",
        start_time=0,
        islands=2,
        seed=1,
        quiet=True,
    )


def scanned(options, lines="v = step.dt", potential="-((y - x) ** 2)", size=3):
    """The models draw nothing, so a run, which gives each unit plain numbers, has the exact answer."""
    Path("forms.py").write_text(SOURCE.format(lines=lines.replace("\n", "\n" + " " * 8), potential=potential))
    found = scan("forms.py:Form", **options, points=POINTS, island_size=size)
    for a, by_unit in zip(POINTS["a"], found["units/log_likelihood"], strict=True):
        expected = run("forms.py:Form", **options, param={"a": a}, island_size=1)["units/log_likelihood"][0]
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(by_unit, expected, rtol=1e-9)
    assert found.config["single_numbers"] is None
    return found


@pytest.mark.parametrize(
    ("lines", "is_regular"),
    [
        ("v = np.exp(-step.dt) * np.sin(step.start) + self.own * step.unit + step.index", False),
        ("v = step.covariate('rain') if step.time > 2 else step.covariates @ [2.0]", False),
        ("v = 1 if step.unit == 4 or self.own > 0 else step.dt", False),
        ("v = sum(day.covariate('rain') * day.dt + day.unit for day in step.substeps(0.3))", True),
        ("v = math.sin(step.time) * math.exp(-step.dt) * self.count", True),
    ],
)
@pytest.mark.parametrize("size", [1, 40])
def test_the_usual_forms_share_a_sweep(lines, is_regular, size):
    assert scanned(files(is_regular), lines, size=size).config["units_apart"] is None


@pytest.mark.parametrize(
    ("potential", "columns"),
    [
        ("densities.poisson(y, 1 + x**2)", 1),
        ("y * np.log(1 + x**2) - special.gammaln(y + 1) if y > 0 else -abs(x)", 1),
        ("sum(densities.normal(y[k], x, 1 + k) for k in range(2) if not np.isnan(y[k]))", 2),
        ("np.where(np.isnan(y), 0, -((y - x[:, None]) ** 2)).sum(axis=1)", 2),
        ("-((np.nan_to_num(y) - x[:, None]) ** 2).sum(axis=1)", 2),
    ],
)
def test_observations_come_as_arrays_and_missing_ones_are_left_out(potential, columns):
    assert scanned(files(False, columns), potential=potential).config["units_apart"] is None


@pytest.mark.parametrize(
    "lines",
    [
        "v = math.exp(-step.dt)",
        "v = len(step.substeps(0.3))",
        "v = list(range(20))[step.unit]",
        "v = math.exp(self.own)",
        "v = (step.covariate('rain') + np.zeros(len(x))).mean()",
        "v = 0\nwhile v < step.dt: v += 0.05",  # it could, but slowly
    ],
)
def test_another_form_gets_each_unit_alone_and_a_note_with_its_line(lines):
    found = scanned(files(False), lines)
    note = found.config["units_apart"]
    assert "forms.py" in note and "each unit is filtered alone" in note and note in found.notes


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("v = 1.0 * ((step.unit == 4) is True and step.index == 3)", "unit 'u4' then gets another result"),
        ("v = 1.0 * pd.isna(step.y) * (step.unit == 4)", "unit 'u4' then gets another result"),
        (
            "v = 1.0 * (np.asarray(x + 99 * (step.unit != 4)).max() < 50)",
            "cannot take the rows of several units",
        ),
        ("if step.unit == 4: self.dose = 0 * step.index\nv = 0", "it keeps `dose` on `self`"),
        ("v = 1.0 * (self.a > 0 and (x + 99 * (step.unit != 4)).max() < 50)", "forms.py"),
        ("v = 1.0 * (self.a < 0 and (x + 99 * (step.unit != 4) < 50).all())", "forms.py"),
    ],
)
def test_a_form_that_differs_in_one_unit_alone_is_found(lines, cause):
    options = files(False)
    options["data"].loc[22, "y"] = np.nan
    assert cause in scanned(options, lines).config["units_apart"]


def test_whole_numbers_in_the_table_of_units_stay_plain():
    options = files(False)
    options["unit_table"]["count"] = [1, 2] * 5
    assert scanned(options, "v = sum(range(self.count + 1))").config["units_apart"] is None


@dataclass(frozen=True)
class Counting(Reverting):
    def initial(self, n, rng):
        SIZES.append(n)
        return super().initial(n, rng)


SIZES = []
PANEL = dict(unit_column="plot", time_column="time", seed=1, quiet=True)


def test_units_that_share_a_sweep_agree_with_kalman():
    rows, units = reverting_panel([6] * 12 + [3] * 4 + [7])
    rows["y"][[3, 20, 21]] = np.nan
    SIZES.clear()
    sizes = dict(islands=8, island_size=25)
    found = scan(Counting, rows, **PANEL, **sizes, unit_table=units, points={"noise": [0.5, 0.9] * 20})
    assert max(SIZES) == 4 * 40 * 200
    for start, noise in enumerate([0.5, 0.9]):
        exact = [log_likelihood for log_likelihood, _ in exact_by_unit(rows, units, noise=noise)]
        gaps = found["units/log_likelihood"][start::2] - exact
        assert_mean(np.exp(gaps), 1)
        errors = found["units/log_likelihood_se"][start::2]
        assert np.sqrt(np.nanmean(errors**2)) == pytest.approx(gaps[~np.isnan(errors)].std(), rel=0.25)


@pytest.mark.parametrize("model", ["lgm", "local-level", "sv"])
def test_built_in_models_share_a_sweep(model):
    rows, _ = reverting_panel([5] * 6)
    rows["y"] = np.append(0, np.tanh(rows["y"][1:]))
    name = {"lgm": "phi", "local-level": "sigma_level", "sv": "alpha"}[model]
    found = scan(model, rows, **PANEL, islands=2, island_size=100, points={name: [0.5] * 40})
    alone = run(model, rows, **PANEL, islands=2, island_size=100, param={name: 0.5}, replicates=40)
    assert found.config["units_apart"] is None
    assert_mean(np.exp(found["units/log_likelihood"]) - np.exp(alone["units/log_likelihood"]), 0)


def test_a_scan_keeps_its_bits_when_the_rows_are_shuffled():
    rows = pd.DataFrame(reverting_panel([4] * 9)[0])
    options = PANEL | dict(islands=2, island_size=10, points={"noise": [0.5, 0.9]})
    found, shuffled = (scan(Reverting, own, **options) for own in (rows, rows.sample(frac=1, random_state=0)))
    order = np.argsort(shuffled.unit)
    assert (order != np.arange(9)).any()
    assert np.array_equal(found["units/log_likelihood"], shuffled["units/log_likelihood"][:, order])


@dataclass(frozen=True)
class Fragile(Reverting):
    def log_potential(self, x, step):
        if step.y == 77:
            raise ValueError("unlucky")
        return np.where(step.y == 88, np.nan, super().log_potential(x, step))


@pytest.mark.parametrize(("value", "cause"), [(77, "unlucky"), (88, "given y = 88")])
def test_a_unit_that_fails_in_a_shared_sweep_is_named_and_costs_the_others_nothing(value, cause):
    rows, units = reverting_panel([4] * 9)
    options = PANEL | dict(unit_table=units, islands=2, island_size=10, points={"noise": [0.5, 0.9]})
    sound = scan(Fragile, rows, **options)["units/log_likelihood"]
    rows["y"][22] = value
    found = scan(Fragile, rows, **options)
    assert found.config["units_apart"] is None and np.isnan(found["units/log_likelihood"][:, 5]).all()
    assert np.array_equal(np.delete(found["units/log_likelihood"], 5, 1), np.delete(sound, 5, 1))
    assert any("In unit 'plot 5'" in note and cause in note for note in found.notes)


@dataclass(frozen=True)
class Guarded(Reverting):
    def transition(self, x, step, rng):
        return x

    def initial(self, n, rng):
        return np.zeros(n)

    def log_potential(self, x, step):
        density = stats.norm.pdf(step.y, x, self.noise)
        return np.log(density) if density.max() > 1e-12 else np.full(len(x), -27.0)


@pytest.mark.parametrize("row", [123, 124, 125])
def test_a_hidden_guard_that_acts_on_one_unit_at_one_point_is_found(row):
    rows = {"plot": np.arange(100).repeat(3), "time": np.tile([0, 1, 2], 100), "y": np.zeros(300)}
    rows["y"][row] = 5
    found = scan(Guarded, rows, **PANEL, islands=2, island_size=5, points={"noise": [0.4, 0.8, 1, 1.2, 1.5]})
    assert found["units/log_likelihood"][0, 41] == pytest.approx(2 * stats.norm.logpdf(0, 0, 0.4) - 27)


@pytest.mark.parametrize("name", SHARING)
def test_a_job_has_the_same_bits_wherever_it_is_stopped_though_its_units_part(name, monkeypatch):
    kind = SHARING[name]
    model = model_class(f"{MODELS}:Signalled")
    model.visits = 0
    whole, visits, had_parted = kind.go("whole"), model.visits, set()
    parts = name.startswith("parting")
    assert ("math.tanh(step.y)" in str(whole.config["units_apart"])) == parts
    assert whole.config["single_numbers"] is None
    for visit in 1, visits:
        model.visits = 0
        monkeypatch.setenv("SIGNAL_AT", str(visit))
        with pytest.raises(Stopped):
            kind.go(f"job-{visit}")
        had_parted.add(bool(load(kind.state(f"job-{visit}")).config["units_apart"]))
        monkeypatch.delenv("SIGNAL_AT")
        kind.go(f"job-{visit}")
        assert_same_job(f"job-{visit}", whole)
    assert had_parted == {False, parts}


def test_iterated_filtering_moves_each_unit_of_a_sweep_by_its_own_rows():
    rows, _ = reverting_panel([20] * 6)
    places = np.array([2, 0, 5, 3, 1, 4])
    rows["y"] += 6 * places.repeat(20)
    options = dict(search={"level": "uniform(-10,40)"}, per_unit="level", starts=1, iterations=8, rounds=1)
    SIZES.clear()
    found = maximize(Counting, rows, **PANEL, **options)
    assert 6 * 2000 in SIZES
    _, levels, _ = ExactPanel(rows).parabolas(0.5, 0.6)
    assert abs(found["best/level"][:, None] - levels).argmin(axis=1).tolist() == list(range(6))
