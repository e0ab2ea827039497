"""`maximize` and `fit` on panels, against exact answers."""

from dataclasses import dataclass

import numpy as np
import pytest
from panel_problems import ExactPanel, Reverting, reverting_panel
from scipy import optimize, special, stats

from mpi_islands import InputError, Model, RunError, densities, fit, maximize, run
from mpi_islands.analysis.summary import all_facts
from mpi_islands.api.catalogue import comparisons, view_of
from mpi_islands.methods.maximize.fitted import Fitted
from mpi_islands.methods.maximize.law import Law
from mpi_islands.methods.maximize.panel.unbiased import with_unbiased_slope
from mpi_islands.methods.maximize.quadratic import Quadratic, fit_quadratic

CUTOFF = stats.chi2.ppf(0.95, 1) / 2
LINEAR = dict(unit_column="plot", time_column="time", per_unit="level", seed=1, quiet=True)
LAWS = {"rate": "uniform(0.05,3)", "noise": "uniform(0.2,3)", "level": "normal(0,3)"}
SITES = dict(unit_column="site", seed=1, quiet=True)


def table(series):
    names = [f"site {number}" for number in range(len(series))]
    return {"site": np.repeat(names, list(map(len, series))), "y": np.concatenate(series).astype(float)}


def notes(result):
    return "\n".join(result.notes)


@dataclass(frozen=True)
class Decay(Model):
    dose: float = 1.0
    rate: float = 0.3
    sd: float = 0.2

    def initial(self, n, rng):
        return np.zeros(n) + self.dose

    def transition(self, x, step, rng):
        return x * np.exp(-self.rate)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, self.sd)


@dataclass(frozen=True)
class Thinned(Model):
    """Its counts are Poisson with the mean `mean * share`."""

    mean: float = 3.0
    share: float = 0.5

    def initial(self, n, rng):
        return rng.poisson(self.mean, n)

    def transition(self, x, step, rng):
        return self.initial(len(x), rng)

    def log_potential(self, x, step):
        return densities.binomial(step.y, x, self.share)


@dataclass(frozen=True)
class Folded(Model):
    """Its rows are normal with the mean a³ - 3a, which up to three values of `a` give, and the variance 1 + sd²."""

    a: float = 1.0
    sd: float = 1.0

    def initial(self, n, rng):
        return rng.normal(self.a**3 - 3 * self.a, 1, n)

    def transition(self, x, step, rng):
        return self.initial(len(x), rng)

    def log_potential(self, x, step):
        return densities.normal(step.y, x, self.sd)


DOSES = np.array([2.0, 9, 4, 6, 3])[:, None] * np.exp(-0.3 * np.arange(6))
DOSES += np.random.default_rng(1).normal(0, 0.2, DOSES.shape)
DECAY = {"dose": "uniform(0,20)", "rate": "uniform(0.01,2)", "sd": "uniform(0.01,3)"}


def decay_profile(rate, dose=None):
    """The highest log-likelihood and the doses that have it, with the first unit's perhaps held."""
    curve = np.exp(-rate * np.arange(6))
    doses = DOSES @ curve / (curve @ curve)
    doses[0] = doses[0] if dose is None else dose
    variance = np.mean((DOSES - doses[:, None] * curve) ** 2)
    return -DOSES.size / 2 * (np.log(2 * np.pi * variance) + 1), doses


def decay_top(dose=None):
    found = optimize.minimize_scalar(lambda rate: -decay_profile(rate, dose)[0], bounds=(0.1, 1))
    return -found.fun, found.x


@pytest.fixture(scope="module")
def decay():
    return maximize(Decay, table(DOSES), **SITES, search=DECAY, per_unit="dose", profile="rate")


@pytest.mark.slow
def test_a_model_that_draws_nothing_gets_the_exact_top_and_intervals(decay):
    height, rate = decay_top()
    doses = decay_profile(rate)[1]
    assert "draws nothing" in notes(decay)
    assert decay["best/log_likelihood"] == pytest.approx(height, abs=0.002)
    assert decay["best/dose"] == pytest.approx(doses, abs=0.005)
    assert decay["units/log_likelihood"].sum() == pytest.approx(decay["best/log_likelihood"])
    ends = [optimize.brentq(lambda r: decay_profile(r)[0] - height + CUTOFF, rate, far) for far in (0.1, 1)]
    for path in "intervals/rate", "profiles/rate/interval":
        assert decay[path] == pytest.approx(ends, abs=0.02 * np.ptp(ends))
    ends = [optimize.brentq(lambda d: decay_top(d)[0] - height + CUTOFF, doses[0], far) for far in (0, 9)]
    assert decay["intervals/dose"][0] == pytest.approx(ends, abs=0.03 * np.ptp(ends))


@pytest.mark.slow
def test_a_search_has_tidy_tables_and_named_axes(decay):
    frame = decay.to_pandas()
    assert frame.parameter.tolist() == ["rate", "sd"] + ["dose"] * 5
    assert frame.unit.tolist() == ["", "", *decay["unit"]]
    assert frame[["low", "high"]].to_numpy()[2:].tolist() == decay["intervals/dose"].tolist()
    assert decay.to_pandas("units").dose.tolist() == decay["best/dose"].tolist()
    tree = decay.to_xarray()
    assert tree["intervals/dose"].dims == ("unit", "end") and tree["intervals/rate"].dims == ("end",)
    assert tree["best/dose"].sel(unit="site 1") == decay["best/dose"][1]
    assert {"estimates", "by unit: dose", "profile"} <= view_of(decay).figures().keys()


@pytest.mark.slow
def test_aic_counts_an_own_parameter_for_each_unit(decay):
    pooled = maximize(Decay, table(DOSES), **SITES, search=DECAY)
    rows = next(
        own.rows for own in comparisons({"own": view_of(decay), "pooled": view_of(pooled)}) if own.rows
    )
    assert [(row["file"], row["parameters"]) for row in rows] == [("own", 7), ("pooled", 3)]


@pytest.mark.slow
def test_a_run_takes_each_units_estimates_by_name(decay):
    small = dict(islands=2, island_size=2, quiet=True)
    assert run(Decay, from_=decay, **small)["units/log_likelihood"] == pytest.approx(
        decay["units/log_likelihood"]
    )
    rows = table(DOSES)
    some = {name: np.concatenate([column[18:24], column[:6]]) for name, column in rows.items()}
    found = run(Decay, some, from_=decay, unit_column="site", **small)
    assert found["units/log_likelihood"] == pytest.approx(decay["units/log_likelihood"][:, [3, 0]])
    with pytest.raises(InputError, match="no estimate of dose for the unit 'site 5'"):
        run(Decay, table([*DOSES, DOSES[0]]), from_=decay, unit_column="site", **small)
    with pytest.raises(InputError, match="unit 'Site 3'. It has one for 'site 3'"):
        run(Decay, {"site": ["Site 3"] * 6, "y": DOSES[3]}, from_=decay, unit_column="site", **small)
    own = {"site": ["site 3", "site 0"], "sd": [1, 2]}
    found = run(Decay, some, from_=decay, unit_column="site", unit_table=own, **small)
    assert "--unit-table's values of sd are ignored" in notes(found)


def test_a_run_keeps_the_searchs_table_of_units_where_nothing_overrules_it():
    units = {"site": [f"site {k}" for k in range(5)], "sd": np.array([0.1, 0.2, 0.3, 0.4, 0.5])}
    starts = {"start_time": np.full(5, -1)}
    search = dict(search={"dose": DECAY["dose"]}, per_unit="dose", starts=2)
    best = maximize(Decay, table(DOSES), **SITES, **search, unit_table=units | starts)

    def check(sd, rate=0.3, **options):
        found = run(Decay, from_=best, islands=2, island_size=2, quiet=True, **options)
        means = best["best/dose"][:, None] * np.exp(-rate * np.arange(1, 7))
        exact = stats.norm.logpdf(DOSES, means, np.reshape(sd, (-1, 1))).sum(axis=1)
        assert found["units/log_likelihood"][0] == pytest.approx(exact)
        return notes(found)

    again = dict(data=table(DOSES), unit_column="site")
    check(4, param={"sd": 4})
    check(units["sd"], **again, start_time=-1)
    check(units["sd"], 0.5, **again, unit_table={"site": units["site"], "rate": [0.5] * 5} | starts)
    told = check(units["sd"], **again, unit_table=units | starts, param={"sd": 4}, start_time=-9)
    assert "own sd, in place of --param" in told and "own start_time, in place of --start-time" in told
    assert "a start_time for each unit, and this run has none" in notes(run(Decay, from_=best, **again))
    with pytest.raises(InputError, match="no value of sd for the unit 'site 5'"):
        run(Decay, table([*DOSES, DOSES[0]]), from_=best, unit_column="site")


@pytest.mark.slow
def test_a_search_of_unequal_linear_units_reaches_the_exact_top():
    rows, _ = reverting_panel([40, 25, 3, 30, 12, 40, 20, 35, 30, 25])
    exact = ExactPanel(rows)
    found = maximize(Reverting, rows, **LINEAR, search=LAWS, profile="noise")
    height, best = exact.top()
    at_the_estimate = exact.by_unit(*(found[f"best/{name}"] for name in LAWS)).sum()
    assert height - at_the_estimate < 0.3
    assert abs(found["best/log_likelihood"] - at_the_estimate) < 4 * found["best/log_likelihood_se"]
    ends = exact.interval("noise")
    assert found["profile/interval"] == pytest.approx(ends, abs=0.15 * np.ptp(ends))
    for name, remark in zip(["rate", "noise"], found["curvature/remark"], strict=False):
        ends = np.array(exact.interval(name))
        is_given = ~np.isnan(found[f"intervals/{name}"])  # the ridge between these two bends
        assert is_given.all() or (is_given.any() and remark == "not near a quadratic")
        assert found[f"intervals/{name}"][is_given] == pytest.approx(ends[is_given], abs=0.15 * np.ptp(ends))
    _, _, precisions = exact.parabolas(**best)
    in_errors = (found["intervals/level"] - exact.own_intervals()) * np.sqrt(precisions)[:, None]
    assert in_errors == pytest.approx(0, abs=0.4)


def test_each_unit_finds_its_own_hill_and_says_if_another_is_as_good():
    y = np.array([-6, 0, 3, 6])[:, None] + np.random.default_rng(1).normal(0, 1.5, (4, 12))
    found = maximize(
        Folded, table(y), **SITES, search={"a": "uniform(-3,3)", "sd": "uniform(0.2,3)"}, per_unit="a"
    )
    a = found["best/a"]
    assert a**3 - 3 * a == pytest.approx(y.mean(axis=1), abs=0.1)
    assert found["units/remark/a"][[0, 1, 3]].tolist() == ["", "another peak is as good", ""]
    assert np.isnan(found["intervals/a"][1]).all() and "'site 1'" in notes(found)


@dataclass(frozen=True)
class Wave(Model):
    frequency: float = 1.0
    sd: float = 0.3
    trend: float = 0.0

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        mean = x + np.sin(self.frequency * step.time) + self.trend * step.time / 10
        return densities.normal(step.y, mean, self.sd)


WAVES = np.sin(np.array([0.5, 2.9, 1.2, 1.8])[:, None] * np.arange(15))
WAVES += np.random.default_rng(1).normal(0, 0.3, WAVES.shape)


@pytest.mark.slow
def test_units_of_a_model_that_draws_nothing_find_their_own_narrow_hills():
    search = {"frequency": "uniform(0.3,3.1)", "sd": "uniform(0.05,2)"}
    found = maximize(Wave, table(WAVES), **SITES, search=search, per_unit="frequency")
    grid = np.linspace(0.3, 3.1, 5000)
    squares = ((WAVES[:, None] - np.sin(grid[:, None] * np.arange(15))) ** 2).sum(axis=2)
    assert found["best/frequency"] == pytest.approx(grid[squares.argmin(axis=1)], abs=0.002)
    assert (found["units/remark/frequency"] == "").all()


@pytest.mark.slow
def test_a_shared_interval_and_its_profile_let_units_change_hills():
    times = np.arange(8)
    y = np.sin(np.array([2.0, 0.4, 1.1, 2.8, 0.2])[:, None] * times) + times / 10
    y += np.random.default_rng(1).normal(0, 0.7, y.shape)
    search = {"frequency": "uniform(-3,3)", "trend": "uniform(-4,4)"}
    found = maximize(
        Wave(sd=0.7), table(y), **SITES, search=search, per_unit="frequency", profile={"trend": "-0.5:2.5:7"}
    )

    def by_frequency(trend):
        means = np.sin(np.linspace(-3, 3, 3000)[:, None] * times) + trend * times / 10
        return stats.norm.logpdf(y[:, None], means, 0.7).sum(axis=2)

    exact = np.array([by_frequency(trend) for trend in found["profile/value"]])
    assert (np.ptp(exact.argmax(axis=2), axis=0) > 400).any()  # some unit does change hills
    assert found["profile/log_likelihood"] == pytest.approx(exact.max(axis=2).sum(axis=1), abs=0.06)
    at_the_ends = [by_frequency(trend).max(axis=1).sum() for trend in found["intervals/trend"]]
    assert found.log_likelihood - at_the_ends == pytest.approx(1.92, abs=0.25)


@pytest.mark.parametrize(("width", "is_cramped"), [(1e-4, True), (0.01, False)])
def test_a_law_far_narrower_than_its_hill_is_no_place_to_rest(width, is_cramped):
    """The hill's standard deviation is 0.01."""
    law = Law.of(np.zeros(1), np.ones(1), np.array([[width]]))
    hill = Quadratic(np.zeros(1), np.array([[(width / 0.01) ** 2]]), 0.0, np.zeros((1, 1)), 0.0)
    assert Fitted(hill, law, 2.0).is_cramped() == is_cramped


@pytest.mark.slow
def test_a_profile_lets_own_parameters_leave_their_bounds():
    """A dose cannot be negative, and some units' would be at some rates."""
    y = np.array([[0.3, 0.1, -0.4, -0.3], [-0.3, -0.1, 0.3, 0.4], [-0.2, -0.2, 0, 0], [1, 0.5, 0.6, 0.1]])
    search = {"dose": "uniform(0,20)", "rate": "uniform(0.01,3)"}
    found = maximize(Decay, table(y), **SITES, search=search, per_unit="dose", profile={"rate": "0.05:2:8"})
    curves = np.exp(-found["profile/value"][:, None] * np.arange(4))
    doses = np.maximum(curves @ y.T, 0) / (curves**2).sum(axis=1, keepdims=True)
    exact = stats.norm.logpdf(y, doses[..., None] * curves[:, None], 0.2).sum(axis=(1, 2))
    assert found["profile/log_likelihood"] == pytest.approx(exact, abs=0.06)


COUNTS = [[0, 1, 0, 0, 1], [3, 5, 2, 4, 4], [1, -2, 3], [9, 7, 12, 8, 10]]


@pytest.mark.slow
def test_an_impossible_unit_costs_no_other_its_estimate():
    sizes = dict(island_size=2000)  # since 5% of the first estimate is only a tenth of its standard error
    found = maximize(
        Thinned, table(COUNTS), **SITES, **sizes, search={"mean": "uniform(0,40)"}, per_unit="mean"
    )
    assert found["best/mean"] == pytest.approx([0.8, 7.2, np.nan, 18.4], rel=0.05, nan_ok=True)
    assert found["best/log_likelihood"] == -np.inf == found["units/log_likelihood"][0, 2]
    assert "('site 2') had likelihood zero" in notes(found)
    assert all_facts(view_of(found))["failed_units"] == ["site 2"]
    with pytest.raises(RunError, match="every start died"):
        maximize(Thinned, table([[-1, 2], [3, -1]]), **SITES, search={"mean": "uniform(0,40)"})


def test_an_own_interval_is_withheld_on_a_ridge_with_a_shared_parameter():
    series = [COUNTS[0], COUNTS[1], COUNTS[3]]
    search = {"mean": "uniform(0,40)", "share": "uniform(0.05,0.9)"}
    sizes = dict(island_size=1000)  # since 6% of the first product is only a tenth of its standard error
    found = maximize(Thinned, table(series), **SITES, **sizes, search=search, per_unit="mean")
    assert found["best/mean"] * found["best/share"] == pytest.approx(np.mean(series, axis=1), rel=0.06)
    assert not np.isfinite(found["intervals/share"]).all()
    assert np.isnan(found["intervals/mean"][1:]).all()


@dataclass(frozen=True)
class Boxed(Model):
    width: float = 3.0

    def initial(self, n, rng):
        return rng.normal(0, 0.05, n)

    def transition(self, x, step, rng):
        return self.initial(len(x), rng)

    def log_potential(self, x, step):
        return np.where(abs(step.y - x) < self.width, -np.log(2 * self.width), -np.inf)


def test_a_unit_is_not_left_out_because_the_others_prefer_values_that_it_rules_out():
    series = [*np.random.default_rng(1).uniform(-1, 1, (5, 6)), [-4, 4]]
    found = maximize(Boxed, table(series), **SITES, search={"width": "uniform(0.1,10)"})
    assert 3.9 < found["best/width"] < 4.3 and np.isfinite(found["best/log_likelihood"])


def test_the_bias_of_noisy_scores_is_taken_out_of_a_slope():
    random = np.random.default_rng(1)
    z = random.standard_normal((100_000, 1))
    variances = 0.5 + 0.1 * z[:, 0].clip(-4, 4)
    heights = -(z[:, 0] ** 2) / 2 + random.normal(-variances / 2, np.sqrt(variances))
    weights = np.ones(len(z))
    plain = fit_quadratic(z, heights, weights, weights, 10)
    error = np.sqrt(plain.slope_covariance[0, 0])
    assert plain.slope[0] < -10 * error
    assert abs(with_unbiased_slope(plain, z, heights, weights).slope[0]) < 4 * error


def assert_moments(found, name, mean, sd):
    """To within the Monte Carlo error of a normal posterior."""
    frame = found.to_pandas("posterior").query("parameter == @name")
    worth = frame.ess.to_numpy()
    assert (abs(frame["mean"] - mean) < 4.5 * sd / np.sqrt(worth)).all()
    assert (abs(frame["sd"] / sd - 1) < 4.5 / np.sqrt(worth)).all()


@pytest.mark.slow
def test_a_posterior_of_linear_units_agrees_with_the_exact_one():
    rows, _ = reverting_panel([20, 12, 3, 20, 15, 20])
    found = fit(Reverting, rows, **LINEAR, prior=LAWS)
    middles = (np.arange(200) + 0.5) / 200
    evidence, moments = ExactPanel(rows).posterior(0.05 + 2.95 * middles, 0.2 + 2.8 * middles, 3)
    for name, (mean, sd) in moments.items():
        assert_moments(found, name, mean, sd)
    assert abs(found["evidence/total"] - evidence) < 4 * found["evidence/total_se"] < 0.2
    assert found.to_xarray()["posterior/level"].sel(unit="plot 2").shape == (4, 1000)


@pytest.mark.slow
def test_units_that_share_nothing_have_their_own_posteriors():
    found = fit(Thinned, table(COUNTS), **SITES, prior={"mean": "gamma(2,0.25)"}, per_unit="mean", draws=300)
    counts = np.array([COUNTS[0], COUNTS[1], COUNTS[3]])
    shapes = 2 + counts.sum(axis=1)
    assert_moments(found, "mean", shapes / 2.75, np.sqrt(shapes) / 2.75)
    assert np.isnan(found["posterior/mean"][..., 2]).all() and "('site 2') had likelihood zero" in notes(
        found
    )
    assert "evidence/total" not in found


@pytest.mark.slow
def test_a_posterior_is_reached_from_a_vast_prior_and_with_a_unit_far_out_in_it():
    """A dose with the prior normal(0, 1) is near 45. Given the rate, the rows are normal."""
    y = DOSES * np.array([1, 5, 1, 1, 1])[:, None]
    prior = {"dose": "normal(0,1)", "rate": "loguniform(1e-6,1e3)"}
    found = fit(Decay, table(y), **SITES, prior=prior, per_unit="dose")
    logs = np.linspace(np.log(0.2), np.log(0.4), 2000)
    curves = np.exp(-np.exp(logs)[:, None] * np.arange(6))
    heights = [
        stats.multivariate_normal.logpdf(y, cov=np.outer(c, c) + 0.04 * np.eye(6)).sum() for c in curves
    ]
    weights = special.softmax(heights)
    mean = weights @ np.exp(logs)
    assert_moments(found, "rate", mean, np.sqrt(weights @ (np.exp(logs) - mean) ** 2))
    evidence = special.logsumexp(heights) + np.log((logs[1] - logs[0]) / np.log(1e9))
    assert abs(found["evidence/total"] - evidence) < 4 * found["evidence/total_se"]


@pytest.mark.parametrize("units", [1, 5])
def test_a_prior_that_holds_a_value_back_from_its_data_is_warned_of(units):
    """A large sd then explains the last unit. Nearly all the posterior is in a narrow mode at its own mean."""
    y = np.array([0, 0.5, -1, 1, 17])[-units:, None]
    y = y + np.random.default_rng(1).normal(0, 0.08, (units, 40 // units))
    data = {"data": y[0]} if units == 1 else {"data": table(y), "per_unit": "dose", **SITES}
    prior = {"dose": "normal(0,1)", "sd": "halfcauchy(1)"}
    found = fit(Decay(rate=0), prior=prior, **{"seed": 1, "quiet": True, "warmup": 200, "draws": 200} | data)
    assert found["posterior/dose"].max() > 16 or "the data conflict with the prior of dose" in notes(found)


def test_a_posterior_has_each_units_modes_in_their_shares():
    """The first unit has three, and the second only one."""
    y = np.array([0.5, 10])[:, None] + np.random.default_rng(1).normal(0, 1.5, (2, 6))
    prior = {"a": "uniform(-3,3)", "sd": "uniform(0.5,3)"}
    found = fit(Folded, table(y), **SITES, prior=prior, per_unit="a", draws=400)
    a = np.linspace(-3, 3, 1200)
    sds = np.linspace(0.5, 3, 100)[:, None]
    by_unit = stats.norm.logpdf(y[..., None, None], a**3 - 3 * a, np.sqrt(1 + sds**2)).sum(axis=1)
    marginals = special.logsumexp(by_unit, axis=2) - np.log(len(a))
    of_the_first = special.softmax(by_unit[0] + marginals[1][:, None]).sum(axis=0)
    worth = found.to_pandas("posterior").ess[1]
    for edge in -1, 1:
        share = of_the_first[a < edge].sum()
        assert abs((found["posterior/a"][..., 0] < edge).mean() - share) < 4.5 * np.sqrt(
            share * (1 - share) / worth
        )
    evidence = special.logsumexp(marginals.sum(axis=0)) - np.log(len(sds))
    assert abs(found["evidence/total"] - evidence) < 4 * found["evidence/total_se"]
    frame = found.to_pandas()
    assert frame.columns[:4].tolist() == ["chain", "draw", "unit", "sd"]
    assert frame.query("unit == 'site 1'").a.tolist() == found["posterior/a"][..., 1].ravel().tolist()
    assert "by unit: a" in view_of(found).figures()
    with pytest.raises(InputError, match="^--from a fit cannot take a panel"):
        run(Folded, from_=found)


@pytest.mark.parametrize(("job", "laws"), [(maximize, "search"), (fit, "prior")])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_unit": "share"}, "--per-unit names share, which is not in --"),
        ({"per_unit": "maen"}, "maen"),
        (
            {"per_unit": "mean", "unit_column": None, "where": {"site": "site 0"}},
            "--per-unit mean needs a panel",
        ),
    ],
)
def test_a_wrong_per_unit_is_named(job, laws, options, message):
    with pytest.raises(InputError, match=message):
        job(Thinned, table(COUNTS), **SITES | {laws: {"mean": "uniform(0,40)"}} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rounds": 0}, "--rounds 0 cannot serve a panel"),
        ({"profile": "mean"}, "--profile takes a shared parameter"),
    ],
)
def test_what_a_panels_search_cannot_do_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        maximize(
            Thinned, table(COUNTS), **SITES, search={"mean": "uniform(0,40)"}, per_unit="mean", **options
        )
