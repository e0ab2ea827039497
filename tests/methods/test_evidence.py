"""The mixture and the importance sample behind a fit's evidence, without any filter."""

import numpy as np
import pytest
from helpers import assert_mean
from scipy import stats

from mpi_islands import fit
from mpi_islands.methods.fit.edges import noisy_edge
from mpi_islands.methods.fit.importance import Sample
from mpi_islands.methods.fit.mixture import Mixture, cover_of
from mpi_islands.methods.fit.omissions import disagreement, strays
from mpi_islands.methods.fit.smc2.final_sample import points_needed
from mpi_islands.methods.fit.smc2.method import Smc2
from mpi_islands.methods.fit.total import total_of


class Caught(Exception):
    pass


@pytest.fixture(scope="module")
def space():
    """Of two parameters, from a fit that goes no further."""

    def caught(method, teams):
        raise Caught(method.space)

    priors = {"initial_mean": "normal(0,3)", "sigma_obs": "halfnormal(3)"}
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Caught) as found:
        patch.setattr(Smc2, "advance", caught)
        fit("local-level", [0.0], prior=priors, method="smc2")
    return found.value.args[0]


def test_a_mixture_draws_from_its_density_and_covers_a_curved_ridge(space):
    random = np.random.default_rng(0)
    along, across = random.standard_normal((2, 1000))
    mixture = Mixture(space, cover_of(space, np.c_[along, along**2 + 0.1 * across], np.ones(1000), random))
    points = mixture.draw(20_000, random)
    ridge = stats.norm.logpdf(points[:, 0]) + stats.norm.logpdf(points[:, 1], points[:, 0] ** 2, 0.1)
    sample = Sample.of(points, ridge, mixture.log_density(points, space.log_prior(points)))
    assert_mean(np.exp(sample.log_weights), 1)
    assert sample.effective_number() > 20_000 / 4


def test_a_ridge_that_is_straight_in_the_values_is_covered_in_the_priors_normal_scores(space):
    def log_ridge(positions):
        mean, noise = space.values(positions).T
        return stats.norm.logpdf(mean, noise, 0.1) + stats.halfnorm.logpdf(noise, scale=3) + positions[:, 1]

    random = np.random.default_rng(0)
    noises = abs(random.normal(0, 3, 1000))
    draws = space.positions(np.c_[random.normal(noises, 0.1), noises])
    mixture = Mixture(space, cover_of(space, draws, np.ones(1000), random))
    assert len(mixture.cover.scales[1].scores) > 2
    points = mixture.draw(20_000, random)
    points = points[points[:, 1] < 700]
    weights = np.exp(log_ridge(points) - mixture.log_density(points, space.log_prior(points)))
    assert_mean(np.append(weights, np.zeros(20_000 - len(weights))), 1)


def sample_of(log_weights):
    return Sample(np.zeros((len(log_weights), 2)), np.asarray(log_weights))


@pytest.mark.parametrize(
    ("log_weights", "doubt"),
    [
        (np.zeros(500), ""),
        (np.random.default_rng(0).normal(0, 1, 5000), ""),
        (np.log(stats.pareto.ppf((np.arange(50_000) + 0.5) / 50_000, 1.2)), "Pareto k 0.8"),
        (np.zeros(20), "worth only 20"),
        (np.full(100, -np.inf), "none of its 100"),
    ],
)
def test_the_error_is_withheld_for_few_points_or_a_heavy_tail(log_weights, doubt):
    total, said = total_of(sample_of(log_weights))
    assert doubt in said and bool(said) == bool(doubt) == np.isnan(total.error)


@pytest.mark.parametrize(
    ("one_in", "most", "needed"),
    [(1, 10**6, 2000), (3, 10**6, 5000), (5, 10**6, 20_000), (5, 4200, 6000), (100, 4200, 7500)],
)
def test_heavy_weights_get_more_points_than_their_variance_asks_for(one_in, most, needed):
    pilot = sample_of(np.where(np.arange(1200) % one_in, -np.inf, 0.0))
    assert abs(points_needed(pilot, 1000, most) - needed) <= 1


def test_draws_that_lack_a_tail_are_found_out_and_sound_ones_are_not(space):
    draws, points = np.random.default_rng(0).standard_normal((2, 2000, 2))
    sample = Sample(points, np.zeros(2000))
    assert disagreement(space, sample, draws, [2000] * 2) is None
    cut = draws[draws[:, 0] < 1.645]
    assert "of the draws have initial_mean above" in disagreement(space, sample, cut, [500] * 2)


def test_two_modes_with_wrong_shares_are_found_out(space):
    random = np.random.default_rng(0)
    draws, points = random.normal(0, 0.1, (2, 2000, 2))
    draws[:460, 0] -= 3
    points[:860, 0] -= 3
    assert "initial_mean below" in disagreement(space, Sample(points, np.zeros(2000)), draws, [175] * 2)


def test_a_draw_far_from_all_others_is_named_but_a_long_tail_is_not(space):
    draws = np.random.default_rng(0).laplace(0, 0.05, (2000, 2))
    assert strays(space, draws) is None
    draws[7, 0] = -3
    assert "near initial_mean=-3 lie far" in strays(space, draws)


@pytest.mark.parametrize(("level", "is_warned"), [(0.0, True), (-60.0, False)])
def test_a_noisy_outermost_draw_counts_only_if_its_likelihood_is_like_the_others(space, level, is_warned):
    random = np.random.default_rng(0)
    draws = space.positions(np.c_[random.normal(0, 3, 500), random.uniform(1, 5, 500)])

    def estimates(name, positions, times):
        is_outermost = positions[:, 1] == draws[:, 1].min()
        return np.where(is_outermost, level, 0) + random.normal(0, np.where(is_outermost, 12, 0.5))

    assert ("the draws of sigma_obs end at 1" in str(noisy_edge(space, draws, estimates))) == is_warned


@pytest.mark.parametrize("strain", ["noise", "deaths"])
@pytest.mark.parametrize(("slope", "is_warned"), [(0, True), (600, False)])
def test_at_an_edge_that_strains_the_filters_larger_ones_look_for_a_fall(space, strain, slope, is_warned):
    random = np.random.default_rng(0)
    draws = space.positions(np.c_[random.normal(0, 3, 500), random.uniform(1, 5, 500)])

    def estimates(name, positions, times):
        beyond = np.maximum(1.1 - space.values(positions)[:, 1], 0)
        is_strained = (beyond > 0) & (times == 1)
        if strain == "deaths":
            return np.where(is_strained & (np.arange(len(beyond)) % 2 == 0), -np.inf, -slope * beyond)
        return random.normal(-slope * beyond, np.where(is_strained, 2, 0.3))

    assert ("levels off" in str(noisy_edge(space, draws, estimates))) == is_warned


@pytest.mark.parametrize(
    ("beyond", "is_warned"),
    [("a plateau below a step", True), ("failing filters", True), ("a cliff", False), ("a slope", False)],
)
def test_past_a_quiet_edge_a_vast_prior_is_probed(space, beyond, is_warned):
    random = np.random.default_rng(0)
    draws = space.positions(np.c_[random.normal(0, 3, 500), random.uniform(1, 1.2, 500)])

    def estimates(name, positions, times):
        depth = np.maximum(-positions[:, 1] / np.log(2), 0).round()  # in halvings of sigma_obs
        losses = {
            "a plateau below a step": 2.0 * (depth > 0),
            "failing filters": depth * random.uniform(20, 200, len(depth)),
            "a cliff": 100 * depth,
            "a slope": 2 * depth,
        }
        return random.normal(-losses[beyond] - 100 * (positions[:, 1] > np.log(1.2)), 0.1)

    assert ("sigma_obs end at 1" in str(noisy_edge(space, draws, estimates))) == is_warned
