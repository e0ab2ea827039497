import numpy as np
import pytest
from helpers import EXAMPLES, assert_mean, by_kalman, shared, simulated
from scipy import integrate, stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from mpi_islands import InputError, Step, run
from mpi_islands.draws.generator import BlockGenerator
from mpi_islands.models.loading import load_model
from mpi_islands.options.config import read_toml


def step(y=0.0, dt=1.0):
    return Step(1, 1.0, dt, y, np.empty(0))


@pytest.mark.parametrize("y", [0.0, -0.3, 40.0])
def test_the_volatility_potential_is_the_density_and_its_bound_the_supremum(y):
    model, x = load_model("sv", {"beta": 0.7}), np.linspace(-15, 15, 30_001)
    values = model.log_potential(x, step(y))
    np.testing.assert_allclose(values, stats.norm.logpdf(y, 0, 0.7 * np.exp(x / 2)), rtol=1e-12, atol=1e-12)
    assert model.log_potential_bound(step(y)) == (pytest.approx(values.max(), abs=1e-6) if y else np.inf)


def test_lorenz96_follows_its_equations():
    model = load_model("lorenz96", {"dimension": 11, "sigma_state": 1e-12, "interval": 0.01})
    x, rng = np.random.default_rng(0).normal(2, 3, (13, 11)), BlockGenerator(0, 13)
    rng._start(np.arange(1), 0, 0)

    def slope(t, v):
        return (np.roll(v, -1) - np.roll(v, 2)) * np.roll(v, 1) - v + 8

    exact = [integrate.solve_ivp(slope, (0, 0.01), row, rtol=1e-11, atol=1e-11).y[:, -1] for row in x]
    np.testing.assert_allclose(model.transition(x, step(), rng), exact, atol=1e-5)  # fourth order in 0.01
    y = np.array([1, np.nan, 2, 3, 4, 5])
    expected = np.nansum(stats.norm.logpdf(y, x[:, ::2], 2), axis=1)
    np.testing.assert_allclose(model.log_potential(x, step(y)), expected)


def test_linear_gaussian_with_gaps_agrees_with_statsmodels():
    parameters = read_toml(EXAMPLES / "tracking.toml", {})["param"]
    y = simulated("linear-gaussian", 25, **parameters)
    y[[0, 7]], y[3:6, 0], y[12:, 1] = np.nan, np.nan, np.nan
    matrices = {name: np.array(value, float) for name, value in parameters.items()}
    theirs = KalmanFilter(2, 2, design=matrices["observation_matrix"], obs_cov=matrices["observation_cov"])
    theirs["transition"], theirs["state_cov"] = matrices["transition_matrix"], matrices["transition_cov"]
    theirs["selection"] = np.eye(2)
    theirs.bind(y)
    theirs.initialize_known(matrices["initial_mean"], matrices["initial_cov"])
    exact, ours = theirs.filter(), by_kalman(y, "linear-gaussian", **parameters)
    np.testing.assert_allclose(ours.log_likelihood, exact.llf_obs.cumsum(), atol=1e-9)
    np.testing.assert_allclose(ours.predictive_mean, exact.predicted_state.T, atol=1e-9)
    result = run("linear-gaussian", y, param=parameters, islands=10, island_size=1000, replicates=40, seed=1)
    assert_mean(np.exp(result.log_likelihood - exact.llf_obs.cumsum()), 1)
    assert_mean(result.filtered_mean, exact.filtered_state.T)


@pytest.mark.parametrize(
    ("parameters", "published", "se"),
    [({}, -86.9, 0.8), ({"beta": 3.206872, "mu": 1.753082, "rho": 0.91582}, -73.3, 0.5)],
)
@pytest.mark.slow
def test_sir_agrees_with_the_published_likelihoods(parameters, published, se):
    result = run("sir", shared("bsflu_data.txt"), column="B", param=parameters, replicates=30, seed=1)
    ratios = np.exp(result.log_likelihood[:, -1] - published)
    own_se = ratios.std(ddof=1) / ratios.mean() / np.sqrt(len(ratios))
    assert abs(np.log(ratios.mean())) < 3 * np.hypot(se, own_se)


def test_sir_without_infection_empties_at_its_rates():
    parameters = {"beta": 1e-12, "infected": 700, "mu": 0.8}
    result = run("sir", [np.nan] * 2, param=parameters, islands=4, island_size=100, replicates=30, seed=1)
    assert_mean(result.filtered_mean[:, :, :2], [[63, 700 * np.exp(-0.8)], [63, 700 * np.exp(-1.6)]])


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        ("sv", np.linspace(1.5, 1.7, 20), "--transform log-return"),
        ("sv", 1e-5 * np.array([1, -1, 2, -2]), "percentages"),
        ("lgm", [900, 1000], "--demean"),
        ("local-level", [900, 1000], "initial_mean"),
    ],
)
def test_data_that_cannot_fit_get_a_warning(model, data, message):
    assert message in run(model, data, islands=2, island_size=5).notes[0]


@pytest.mark.parametrize(
    ("model", "data", "parameters", "message"),
    [
        ("sir", [1, 2.5], {}, "counts.*2.5"),
        ("lgm", np.ones((4, 2)), {}, "observes 1 column.*have 2"),
        ("linear-gaussian", [1], {"transition_matrix": [[1, 0], [0]]}, "rows of one length"),
        ("linear-gaussian", [1], {"initial_mean": [1, 2]}, r"initial_mean.*shape \(1,\)"),
        ("linear-gaussian", [1], {"transition_cov": [[-1]]}, "transition_cov.*semi-definite"),
    ],
)
def test_what_a_model_cannot_take_is_refused(model, data, parameters, message):
    with pytest.raises(InputError, match=message):
        run(model, data, param=parameters)
