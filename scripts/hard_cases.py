"""Cases with exact answers, many of them hard for a particle filter."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import mpi_islands
from mpi_islands.calling.probe import probe
from mpi_islands.calling.simulate import simulate
from mpi_islands.exact.grid import GridFilter
from mpi_islands.exact.kalman import kalman
from mpi_islands.models.loading import load_model
from mpi_islands.models.timeline import Timeline

NILE = np.loadtxt(
    Path(__file__).parents[1] / "docs/examples/nile.csv", delimiter=",", comments=["#", "year"]
)[:, 1]


class Case(NamedTuple):
    model: object
    data: np.ndarray
    log_likelihood: float
    last_mean: float
    is_easy: bool = False


@dataclass(frozen=True)
class Village(mpi_islands.Model):
    """An infection among 40 people, which none brings back once it has died out."""

    contacts: float = 1.0

    def chance(self, infected):
        return -np.expm1(-self.contacts * infected / 40)

    def initial(self, n, rng):
        return np.full(n, 3.0)

    def transition(self, x, step, rng):
        return rng.binomial(40 - x, self.chance(x))

    def log_potential(self, x, step):
        return mpi_islands.densities.binomial(step.y, x, 0.5)


def epidemic(counts, contacts):
    model, states, total = Village(contacts), np.arange(41), 0.0
    moves, law = stats.binom.pmf(states[:, None], 40 - states, model.chance(states)), states == 3
    for count in counts:
        weights = law * stats.binom.pmf(count, states, 0.5)
        law, total = moves @ weights / weights.sum(), total + np.log(weights.sum())
    return Case(model, np.array(counts, float), total, weights @ states / weights.sum())


def drawn(name, steps, seed, **parameters):
    return simulate(load_model(name, parameters), Timeline.regular(np.empty((steps, 0))), seed)[1][:, 0]


def exact(name, y, is_easy=False, **parameters):
    model, timeline = load_model(name, parameters), Timeline.regular(y[:, None])
    if name == "sv":
        found = GridFilter(model, probe(model, timeline), timeline, 601).exact()
    else:
        found = kalman(model.linear_form(), y[:, None])
    return Case(model, y, found.log_likelihood[-1], found.filtered_mean[-1, 0], is_easy)


def nile(level, noise=122.9, is_easy=False, y=NILE):
    start = dict(initial_mean=1000, initial_sd=500)
    return exact("local-level", y, is_easy, sigma_level=level, sigma_obs=noise, **start)


def shifted(size, seed, level=0.2, steps=80):
    y = drawn("local-level", steps, seed, sigma_level=level, initial_sd=1)
    return exact("local-level", y + size * (np.arange(steps) >= steps // 2), sigma_level=level, initial_sd=1)


def outlier(value, seed, row=25):
    return exact("lgm", np.where(np.arange(50) == row, value, drawn("lgm", 50, seed)))


def tuning_cases():
    """Those by which the thresholds of the warning were set."""
    slow = dict(phi=0.999, sigma_u=0.01)
    return {
        "`lgm`": exact("lgm", drawn("lgm", 100, 0), True),
        "`sv`": exact("sv", drawn("sv", 100, 0), True),
        "Nile": nile(38.3, is_easy=True),
        **{f"Nile, `sigma_level` {level}": nile(level) for level in (15, 10, 5, 3)},
        "Nile, `sigma_obs` 60": nile(38.3, 60),
        "Slow mixing": exact("lgm", drawn("lgm", 200, 1, **slow), **slow),
        **{f"A level shift of {size}": shifted(size, 2) for size in (3, 5)},
        **{f"An outlier of {value}": outlier(value, 3) for value in (6, 9)},
        "An outlier of 8 in the last row": outlier(8, 16, 49),
        "Near extinction": epidemic([2, 1, 1, *[0] * 6, 1, 3, 5, 4, 6], 1.2),
    }


def fresh_cases():
    """Those that played no part in that."""
    return {
        "`lgm`, other data": exact("lgm", drawn("lgm", 60, 11, phi=0.5), True, phi=0.5),
        "`sv`, other data": exact("sv", drawn("sv", 150, 12, sigma=0.2), True, sigma=0.2),
        "`sv`, `beta` 3 times too small": exact("sv", drawn("sv", 100, 13, beta=3, sigma=0.1), sigma=0.03),
        "`lgm`, `sigma_u` 6 times too small": exact("lgm", drawn("lgm", 100, 14), sigma_u=0.1),
        "Nile backwards, `sigma_level` 7": nile(7, y=NILE[::-1].copy()),
        "A level shift of 2, slow mixing": shifted(2, 15, 0.05, 120),
        "An outlier of −7 in the first row": outlier(-7, 17, 0),
        "An epidemic that fades too fast": epidemic([1, 2, 0, 0, 1, 0, 0, 0, 2, 4, 7, 5], 0.6),
    }
