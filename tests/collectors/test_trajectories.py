from dataclasses import dataclass

import numpy as np
import pytest
from helpers import assert_same_bits, launch, simulated

from mpi_islands import InputError, Model, RunError, figures, load, resume, run
from mpi_islands.models.builtin.scalar import LinearGaussianScalar


def smoother(y, move, noise, start):
    """Rauch, Tung and Striebel's means, covariances and lag-one covariances. States are seen with unit noise."""
    mean, spread, past = np.zeros(len(move)), start, []
    for value in y:
        gain = spread @ np.linalg.inv(spread + np.eye(len(move)))
        past.append((mean + gain @ (value - mean), spread - gain @ spread))
        mean, spread = move @ past[-1][0], move @ past[-1][1] @ move.T + noise
    means, spreads, lagged = [past[-1][0]], [past[-1][1]], []
    for mean, spread in past[-2::-1]:
        back = spread @ move.T @ np.linalg.inv(ahead := move @ spread @ move.T + noise)
        lagged.append(back @ spreads[-1])
        means.append(mean + back @ (means[-1] - move @ mean))
        spreads.append(spread + back @ (spreads[-1] - ahead) @ back.T)
    return np.array(means[::-1]), np.array(spreads[::-1]), np.array(lagged[::-1])


def assert_smoothed(result, means, spreads, lagged):
    """Each row's moments, in units of the error that the paths' effective number allows."""
    paths = result.trajectories[0]
    sds, gaps = np.sqrt(np.einsum("tii->ti", spreads)), paths - means
    errors = np.sqrt(1 / len(paths) + 2 / result.trajectory_ess[0])[:, None]
    scores = (
        gaps.mean(axis=0) / sds / errors,
        ((gaps**2).mean(axis=0) / sds**2 - 1) / errors / 2**0.5,
        ((gaps[:, :-1] * gaps[:, 1:]).mean(axis=0) - np.einsum("tii->ti", lagged))
        / (sds[1:] * sds[:-1] * errors[1:] * 2**0.5),
    )
    for score in scores:
        assert abs(score[:20]).max() < 4.5 and np.mean(score**2) < 1.5 and abs(score.mean()) < 0.35
    assert not any("collapsed" in note for note in result.notes)


@pytest.mark.slow
def test_a_thousand_rows_agree_with_the_kalman_smoother():
    y = simulated("lgm", 1000)
    found = run("lgm", y, trajectories=400, islands=20, island_size=200, seed=1)
    assert_smoothed(found, *smoother(y, *np.reshape([0.9, 0.36, 0.36 / 0.19], (3, 1, 1))))


@pytest.mark.slow
def test_a_vector_state_agrees_with_it():
    move, noise = np.array([[0.8, 0.3], [-0.2, 0.6]]), np.array([[1, 0.4], [0.4, 0.5]])
    param = dict(transition_matrix=move.tolist(), transition_cov=noise.tolist())
    y = simulated("linear-gaussian", 300, **param)
    found = run(
        "linear-gaussian", y, param=param, trajectories=400, across="bootstrap", island_size=300, seed=1
    )
    assert_smoothed(found, *smoother(y, move, noise, np.eye(2)))


MOVES = np.array([[0.8, 0.2, 0.0], [0.1, 0.6, 0.3], [0.3, 0.0, 0.7]])


@dataclass(frozen=True)
class Regimes(Model):
    def initial(self, n, rng):
        return rng.integers(3, size=n)

    def transition(self, x, step, rng):
        return (rng.random(len(x))[:, None] > MOVES.cumsum(axis=1)[x, :2]).sum(axis=1)

    def log_potential(self, x, step):
        return -0.5 * (step.y - x) ** 2


class KnownRegimes(Regimes):
    def log_transition_density(self, previous, x, step):
        return np.log(MOVES[previous, x])


@pytest.mark.parametrize(("model", "rows"), [(Regimes, 12), (KnownRegimes, 100)])
def test_a_finite_state_agrees_with_the_exact_smoother(model, rows):
    y = np.random.default_rng(0).normal(1, 1.2, rows)
    potentials = np.exp(-0.5 * (y[:, None] - np.arange(3)) ** 2)
    forth, back = [potentials[0]], [np.ones(3)]
    for t in range(1, rows):
        forth.append(forth[-1] @ MOVES * potentials[t])
        back.append(MOVES @ (back[-1] * potentials[rows - t]))
    exact = np.array(forth) * back[::-1]
    paths = run(model, y, trajectories=2000, island_size=300, seed=1).trajectories[0, :, :, 0].astype(int)
    found = (paths[:, :, None] == np.arange(3)).mean(axis=0)
    np.testing.assert_allclose(found, exact / exact.sum(axis=1, keepdims=True), atol=4.5 * 0.5 / 1500**0.5)
    assert MOVES[paths[:, :-1], paths[:, 1:]].all()


class Overridden(LinearGaussianScalar):
    def transition(self, x, step, rng):
        return rng.normal(x, 0.3)


def test_both_smoothers_warn_where_histories_have_collapsed():
    sizes = dict(steps=400, islands=20, island_size=50, seed=1)
    long, short = (run(smooth_lag=lag, **sizes) for lag in (400, 5))
    assert any("--smooth-lag have collapsed" in note and "step 0 " in note for note in long.notes)
    assert not any("collapsed" in note for note in short.notes)
    ancestral = run(Overridden, trajectories=1, **sizes)  # the inherited density is not this transition's
    assert any("--trajectories have collapsed" in note for note in ancestral.notes)
    assert len(figures(ancestral)["estimates"].axes[0].collections) == 2


@pytest.mark.launches
def test_new_rows_on_other_ranks_give_the_same_bits():
    np.savetxt("all.txt", y := simulated("lgm", 40))
    np.savetxt("some.txt", y[:20])
    options = dict(
        trajectories=7, checks=True, smooth_lag=3, islands=9, island_size=11, across="bootstrap", seed=1
    )
    run("lgm", "some.txt", checkpoint="state.h5", **options)
    launch("resume", "state.h5", "--data", "all.txt", "-o", "more.h5", ranks=2)
    assert_same_bits(whole := run("lgm", "all.txt", **options), load("more.h5"))
    assert_same_bits(whole, resume("state.h5"))


def test_a_density_that_rules_out_real_moves_is_refused():
    class Backwards(Regimes):
        def log_transition_density(self, previous, x, step):
            return np.log(MOVES[x, previous])

    with pytest.raises(RunError, match="rules out a move"):
        run(Backwards(), np.ones(20), trajectories=1, islands=2, island_size=50)


def test_the_memory_guard_counts_the_history():
    with pytest.raises(InputError, match="GB of memory"):
        run("lgm", np.zeros(10**5), trajectories=1, islands=1000)
