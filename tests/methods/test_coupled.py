"""The block filter against its exact limit, and what `run`, `scan`, `simulate` and `check` make of coupled units."""

from pathlib import Path

import coupled_problems as problems
import numpy as np
import pytest
from coupled_problems import Linear, LinearUnits, ring
from helpers import EXAMPLES, assert_mean, assert_same_bits, launch, shared
from scipy import stats

import mpi_islands
from mpi_islands import InputError, RunError, Stopped, load, resume, scan, simulate
from mpi_islands.api.catalogue import view_of

ONE_WAY = np.diag([1.5] * 4, -1)
ONE_WAY[3, 0] = -1
CHAIN = LinearUnits(ONE_WAY, 15, missing=0.15, noise=np.linspace(0.8, 1.5, 5), pull=0.6)
UNEVEN = [0, 1, 0, 2, 1]


def run(**options):
    return mpi_islands.run(**{"seed": 1, "quiet": True} | options)


def by_unit(result, name):
    """By replicate, step and unit."""
    values = result[f"estimates/{name}"]
    return values.reshape(len(values), len(result["unit"]), -1).swapaxes(1, 2)


def assert_at_the_limit(result, limit):
    assert_mean(np.exp(result["blocks/log_likelihood"] - limit.terms), 1)
    assert_mean(by_unit(result, "filtered_mean"), limit.means)
    assert_mean(by_unit(result, "predictive_mean"), limit.predictive_means)
    assert_mean(by_unit(result, "filtered_var"), limit.variances)


@pytest.mark.parametrize("blocks", [None, UNEVEN])
@pytest.mark.parametrize(("islands", "size"), [(10, 600), (1500, 4)])
def test_one_way_coupling_with_missing_values_agrees_with_the_limit(blocks, islands, size):
    result = run(**CHAIN.options(blocks), islands=islands, island_size=size, replicates=40)
    assert_at_the_limit(result, CHAIN.limit(blocks))
    assert ("units/log_likelihood" in result) == (blocks is None)
    assert np.allclose(result.log_likelihood[:, -1], result["blocks/log_likelihood"].sum(axis=1))


@pytest.mark.parametrize("rules", [dict(resampling="multinomial"), dict(across="epsilon", within="epsilon")])
def test_other_rules_have_the_same_limit(rules):
    result = run(**CHAIN.options(UNEVEN), islands=1000, island_size=6, replicates=40, **rules)
    assert_at_the_limit(result, CHAIN.limit(UNEVEN))


def test_small_islands_keep_no_dependence_between_blocks():
    """Where units share their shocks, the exact likelihood is far above the limit."""
    weights = np.full((3, 3), 0.6) + 0.2 * np.eye(3)
    shocks = weights @ weights.T
    random = np.random.default_rng(0)
    y = (random.normal(size=(20, 3)) @ weights.T).cumsum(axis=0) + random.normal(size=(20, 3))
    limit = problems.block_kalman(y, [0, 1, 2], np.eye(3), shocks, 1.0, first=shocks)
    data = {"unit": np.repeat([*"abc"], 20), "y": y.T.ravel()}
    options = dict(
        model=problems.SharedShocks, data=data, unit_column="unit", coupling=weights, start_time=-1
    )
    assert_at_the_limit(run(**options, islands=5000, island_size=2, replicates=40), limit)


def test_one_block_is_the_kalman_filter_and_is_not_called_an_approximation():
    units = LinearUnits(ONE_WAY[:3, :3], 12, missing=0.2, noise=1.5)
    result = run(**units.options() | {"blocks": "all"}, islands=10, island_size=600, replicates=40)
    assert_at_the_limit(result, units.limit([0, 0, 0]))
    # All observations together are normal, which tests the limit's own code.
    powers = [np.linalg.matrix_power(units.matrix(), k) for k in range(12)]
    root = np.block([[powers[t - s] * (t >= s) for s in range(12)] for t in range(12)])
    seen = ~np.isnan(units.y.ravel())
    law = stats.multivariate_normal(cov=(root @ root.T + 1.5**2 * np.eye(36))[np.ix_(seen, seen)])
    assert units.limit([0, 0, 0]).terms[0] == pytest.approx(law.logpdf(units.y.ravel()[seen]))
    assert "the filter is exact" in result.summary() and "approximation" not in result.summary()


class Alone(Linear):
    def transition(self, x, step, rng):
        return rng.normal(self.kept * x, self.shock)


def test_zero_weights_give_the_panel():
    options = CHAIN.options() | dict(islands=10, island_size=400, replicates=30)
    coupled = run(**options | {"coupling": np.zeros((5, 5))})
    panel = run(**options | {"coupling": None, "model": Alone})
    for path in "units/log_likelihood", "estimates/filtered_mean":
        assert_mean(coupled[path] - panel[path], 0)
    assert any("5 unit(s) have no link" in note for note in coupled.notes)
    assert any("did not call step.coupled" in note for note in run(**options | {"model": Alone}).notes)


@pytest.mark.parametrize(("size", "published"), [(1, -1950.79), (2, -1903.87), (5, -1878.86), (10, -1859.28)])
def test_the_ring_of_ten(size, published):
    from check_coupled import ring_of_ten

    options, limit = ring_of_ten(shared("ring10.csv").parent, size)
    assert limit == pytest.approx(published, abs=0.006)
    if size <= 2:
        facts = view_of(run(**options, islands=40, island_size=1000)).facts()
        assert abs(facts["log_likelihood"] - limit) < 4 * facts["log_likelihood_se"] < 2.5


@pytest.mark.slow
def test_the_twenty_towns():
    """Five filters of one such island, by two other programs, have mean -41109 and standard deviation 30."""
    from check_coupled import coupled_towns

    result = run(**coupled_towns(shared("towns_cases.csv").parent, 1000) | dict(islands=1, island_size=1000))
    assert abs(result.log_likelihood[0, -1] + 41109) < 4 * 30


def test_the_stated_error_of_the_total_is_near_its_spread():
    from check_coupled import spread_over_stated_error

    units = LinearUnits(ring(6), 20, kept=0.05, pull=0.95, noise=2, shock=0.3)
    ratio = spread_over_stated_error(units, 20, 400, replicates=120)
    assert 1 / 1.4 < ratio < 1.4  # the ratio of 120 replicates is known to 7%


def test_forecasts_quantiles_and_checks_are_by_unit():
    result = run(
        **CHAIN.options(UNEVEN),
        islands=10,
        island_size=500,
        replicates=30,
        forecast=3,
        quantiles=[0.9],
        checks=True,
    )
    limit = CHAIN.limit(UNEVEN)
    assert_mean(by_unit(result, "filtered_quantiles"), stats.norm.ppf(0.9, limit.means, limit.variances**0.5))
    assert_mean(by_unit(result, "check_median"), limit.predictive_means)
    mean, covariance = limit.means[-1], limit.covariance
    for ahead in range(3):  # the dependence between blocks grows again
        mean = CHAIN.matrix() @ mean
        covariance = CHAIN.matrix() @ covariance @ CHAIN.matrix().T + np.eye(5)
        assert_mean(result["estimates/forecast_mean"][:, :, ahead, 0], mean)
        variances = covariance.diagonal() + CHAIN.values["noise"] ** 2
        assert_mean(result["estimates/forecast_observation_var"][:, :, ahead, 0], variances)
    table = result.to_pandas().query("replicate == 0")
    assert table.loc["u3"]["forecast_mean"].iloc[-1] == result["estimates/forecast_mean"][0, 3, -1, 0]
    assert result.to_xarray()["estimates/forecast_mean"].dims == ("replicate", "unit", "horizon", "state")


def test_a_scan_agrees_with_the_limit():
    pulls = [0.0, 0.5, 0.7]
    result = scan(**CHAIN.options(UNEVEN), points={"pull": pulls}, seed=1, quiet=True)
    exact = np.array([CHAIN.limit(UNEVEN, pull=pull).terms for pull in pulls])
    assert np.all(
        abs(result["blocks/log_likelihood"] - exact)[1:] < 4.5 * result["blocks/log_likelihood_se"][1:]
    )
    assert np.allclose(result.log_likelihood, result["blocks/log_likelihood"].sum(axis=1))
    assert result.log_likelihood.argmax() == exact.sum(axis=1).argmax()


def test_simulated_units_follow_their_neighbours():
    rows = {"unit": np.repeat(CHAIN.names, 400), "time": np.tile(np.arange(400), 5), "y": np.zeros(2000)}
    drawn = simulate(**CHAIN.options() | {"data": rows}, states=True)
    x, y = (drawn[name].reshape(5, -1).T for name in ("true_x", "y"))
    assert stats.kstest((x[1:] - x[:-1] @ CHAIN.matrix().T).ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(((y - x) / CHAIN.values["noise"]).ravel(), "norm").pvalue > 1e-3


def test_the_summary_and_the_file_say_that_it_is_an_approximation(command):
    words = "--config", EXAMPLES / "travel.toml", "--islands", 8, "--island-size", 50, "--seed", 1
    assert "leaves out its bias" in command("run", *words, "-o", "run.h5").stdout
    assert any("leaves out its bias" in note for note in load("run.h5").notes)
    assert "all units in one call" in command("check", *words[:2]).stdout


def test_a_block_whose_weights_collapse_is_named():
    options = LinearUnits(ring(13), 10, noise=0.4).options([0] * 12 + [1]) | dict(islands=10, island_size=100)
    for result in run(**options), scan(**options, grid={"pull": "0.2:0.4:2"}, seed=1, quiet=True):
        (warning,) = [note for note in result.notes if "weights collapse" in note]
        assert "block 'r0' (12 units)" in warning and "r1" not in warning


def test_rules_that_carry_weights_are_replaced_or_warned_of():
    small = CHAIN.options() | dict(islands=8, island_size=20)
    replaced = run(**small, within="ess")
    assert_same_bits(replaced, run(**small))
    assert any("--within ess is replaced" in note for note in replaced.notes)
    assert any("shrinks only with --island-size" in note for note in run(**small, across="ess").notes)


@pytest.mark.parametrize(
    ("job", "options", "words"),
    [
        ("run", dict(trajectories=2), "--trajectories cannot go with --coupling"),
        ("run", dict(smooth_lag=2), "--smooth-lag cannot go with --coupling"),
        ("run", dict(save_particles=True), "--save-particles cannot go with --coupling"),
        ("run", dict(across="epsilon-bound"), "epsilon-bound cannot go with --coupling"),
        ("run", dict(drop_missing=True), "--drop-missing cannot go with --coupling"),
        ("run", dict(coupling=None), "step.coupled needs the weights between units"),
        ("run", dict(coupling=None, blocks="all"), "by --blocks .* but have no weights"),
        ("run", dict(unit_column=None, unit_table=None), "--coupling needs a panel"),
        ("run", dict(blocks="county"), "--blocks takes each, all, or a column"),
        (
            "fit",
            dict(prior={"pull": "normal(0,1)"}, method="smc2"),
            "--method smc2 cannot take coupled units",
        ),
        ("theory", {}, "theory cannot take coupled units"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(job, options, words):
    with pytest.raises(InputError, match=words):
        getattr(mpi_islands, job)(**CHAIN.options() | options)


def test_the_memory_guard_counts_all_units(monkeypatch):
    monkeypatch.setattr("mpi_islands.lifecycle.memory.room_per_rank", lambda world: 10**8)
    sizes = dict(islands=100, island_size=1000)
    assert run(**LinearUnits(ring(3), 2).options(), **sizes).complete
    with pytest.raises(InputError, match="in each of 100 coupled units"):
        run(**LinearUnits(ring(100), 2).options(), **sizes)


class Bounded(Linear):
    def log_potential(self, x, step):
        return np.where(abs(step.y - x) < 20, 0.0, -np.inf)


def test_a_block_that_dies_is_named_and_the_rows_before_are_kept():
    options = CHAIN.options() | dict(model=Bounded, islands=8, island_size=100, output="out.h5")
    options["data"] = options["data"] | {"y": np.where(np.arange(75) == 37, 1e3, 0.0)}
    with pytest.raises(RunError, match=r"every particle of block 'u2' has potential zero at step 7 \(row 38"):
        run(**options)
    kept = load("out.h5")
    means = by_unit(kept, "filtered_mean")[0]
    assert np.isfinite(means[:7]).all() and np.isnan(means[7:]).all() and "INCOMPLETE" in kept.summary()


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        (
            "travel-roads.csv",
            "Harbour,Dunes,0.88",
            "Harbour,Dunes,0.5",
            "from 'Harbour' to 'Dunes' was 0.88 and is now 0.5",
        ),
        ("travel-roads.csv", "Harbour,Dunes,0.88", "Harbour,Lake,0.88", "the coupling has changed"),
        ("travel-towns.csv", "15000,0,hills", "15000,0,coast", "'Lake' was in 'hills' and is now in 'coast'"),
    ],
)
def test_a_resume_refuses_a_changed_coupling(file, old, new, words):
    for path in EXAMPLES.glob("travel*"):
        Path(path.name).write_text(path.read_text())
    options = dict(config="travel.toml", blocks="region", islands=8, island_size=20)
    with pytest.raises(Stopped):
        run(**options, checkpoint="state.h5", max_time=0)
    header, *lines = Path(file).read_text().splitlines()
    Path(file).write_text("\n".join([header, *lines]).replace(old, new))
    with pytest.raises(InputError, match=words):
        resume("state.h5")
    Path(file).write_text("\n".join([header, *lines[::-1]]))
    assert_same_bits(resume("state.h5"), run(**options))


@pytest.mark.launches
def test_only_a_selected_block_s_part_of_an_island_is_shipped():
    words = [
        "--config",
        EXAMPLES / "travel.toml",
        "--blocks",
        "region",
        "--islands",
        12,
        "--island-size",
        100,
    ]
    launch("run", *words, "--across", "ess", "--seed", 1, "-o", "out.h5", ranks=3)
    result = load("out.h5")
    sent, sizes = result["performance/islands_sent"][0], np.bincount(result["units/block"])
    assert sent.sum() > 0 and np.all(sent <= result["interactions/count"][0])
    of_a_unit = (
        100 * (3 + 1) * 8 + 8
    )  # three states and a weight for each particle, and the rule's one number
    units_sent = sent * sizes[result["units/block"][result["data/unit"]]]
    assert np.array_equal(result["performance/bytes_sent"][0], units_sent * of_a_unit)
    assert len(set(result["blocks/interactions"][0])) > 1
