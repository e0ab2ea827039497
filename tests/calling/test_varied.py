"""Parameters that differ within a block give what single numbers give, however the model is written."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import block

from mpi_islands import euler_multinomial, scan
from mpi_islands.calling.variation import initial_values
from mpi_islands.draws.subset import SubsetGenerator
from mpi_islands.lifecycle.setup import prepare
from mpi_islands.models.base import Model
from mpi_islands.options.shared import DataOptions, ModelOptions
from mpi_islands.parallel.world import World

SOURCE = """
import math
from dataclasses import dataclass, field
import numpy as np
from scipy import stats
import mpi_islands as mi
from mpi_islands import densities, euler_multinomial, periodic_basis, vector

@dataclass
class Fast(mi.Model):
    a: float = 0.7
    b: tuple = (0.1, 0.2, 0.3)
    m: np.ndarray = field(default_factory=lambda: np.array([[0.1, 0.2, 0.3], [0, 1, 0], [0, 0, 1]]))

    def initial(self, n, rng):
        return {initial}

    def transition(self, x, step, rng):
        n, u = len(x), x[:, 0]
        {lines}
        return 0.5 * x + np.tanh(v + np.zeros((3, n))).T + 0.1 * noise(rng, n)

    def log_potential(self, x, step):
        return -0.5 * (step.y - x.sum(axis=1)) ** 2

def noise(rng, n):
    return rng.standard_normal((n, 3))

@dataclass
class Slow(Fast):
    def __post_init__(self):
        float(self.a)
"""
POINTS = {"a": [0.9, 0.2, 1.7, 0.4, 1.2], "b[1]": [0.5, -1, 0, 2, 1], "m[0,1]": [1, 0.3, -0.2, 0, 0.6]}


def both_ways(lines="v = u", initial="np.zeros((n, 3))", size=30):
    """Scans with arrays, if the model can take them, and with single numbers."""
    lines = lines.replace("\n", "\n" + " " * 8)
    source = SOURCE.format(lines=lines, initial=initial)
    Path("forms.py").write_text(source)
    options = dict(data=[0.5, 1, 0, 2], points=POINTS, islands=8, island_size=size, seed=1)
    found, expected = (scan(f"forms.py:{name}", **options) for name in ("Fast", "Slow"))
    assert np.isfinite(expected.log_likelihood).all() and expected.config["single_numbers"]
    np.testing.assert_allclose(found.log_likelihood, expected.log_likelihood, rtol=1e-9)
    return found


@pytest.mark.parametrize(
    "lines",
    [
        "v = np.dot(self.b, periodic_basis(step.time, 3, 5))",
        "v = self.b @ periodic_basis(step.time, 3) + periodic_basis(step.time, 3) @ self.m[0]",
        "v = np.dot(self.b, periodic_basis(step.time + self.a, 3, 1 + self.a))",
        "v = periodic_basis(u, 3) @ self.b",
        "v = np.sum(self.b) + np.mean(self.b) + self.m[0].sum() + self.m.mean() + self.m.sum(axis=0)[1]",
        "v = self.a\nv *= 0.5",
        "v = (x @ self.m.T).T + (x * self.b).T + (self.a * x).T",
        "v = np.exp(self.b)[1] + vector.exp(self.m)[0, 1] + densities.normal(x, self.b, self.a).sum(axis=1)",
        "v = (x * np.array([self.a, 1, 2]) + [self.a, 0, 1] + x @ np.diag([self.a, 1, 2])).T",
        "v = np.dot(x, np.array(self.b))",
        "v = (self.m @ x.T) + x.dot(self.m.T).T + self.m.dot(self.b)[0] + self.m.mean(axis=0)[1]",
        "v = np.clip(u, a_min=-self.a, a_max=self.a)",
        "v = x.copy(); v[:, 1:] = self.a; v[u > 0, 0] = self.b[1]; v = v.T",
        "v = rng.multinomial(9, [self.a / 2, 1 - self.a / 2], n)[:, 0]",
        "v = rng.choice(2, n, p=[self.a / 2, 1 - self.a / 2])",
        "v = rng.multivariate_normal(x, np.diag([self.a, 1, 2])).T + rng.multivariate_normal(self.b, np.eye(3), n).T",
        "v = 2.0 if self.a > 1 else max(self.a, 0.3)",
        "v = stats.norm.logpdf(step.y, u, self.a) + stats.nbinom(3 * self.a, 0.5).pmf(np.round(abs(u)))",
        "v = rng.normal(self.b, self.a, (n, 3)).T + rng.normal(loc=x, scale=self.a).T",
        "v = rng.gamma(self.a, 1 / self.a, n) + rng.poisson(self.a, size=n) + rng.binomial(5, self.a / 2, n)",
        "v = rng.uniform(-self.a, self.a + u * u) + rng.weibull(self.a, n) + rng.negative_binomial(self.a, 0.5, n)",
        "v = sum(euler_multinomial(rng, np.full(n, 9.0), [self.a, u * u], step.dt)) / 9",
    ],
)
@pytest.mark.parametrize("size", [1, 30])
def test_the_usual_forms_take_arrays(lines, size):
    assert both_ways(lines, size=size).config["single_numbers"] is None


@pytest.mark.parametrize(
    "initial",
    [
        "np.full((n, 3), self.a)",
        "np.tile([self.a, self.b[1], 0], (n, 1))",
        "np.ones((n, 1)) * self.m[0]",
        "np.column_stack([np.full(n, np.round(9 * self.a)), np.ones(n), np.full(n, self.a, dtype=float)])",
    ],
)
def test_the_usual_starts_take_arrays(initial):
    assert both_ways(initial=initial).config["single_numbers"] is None


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ("v = math.exp(self.a)", "np.exp"),
        ("v = math.exp(self.a) if step.index == 3 and self.a > 1.5 else 0", "np.exp"),
        ("v = len(step.substeps(self.a))", "whole number"),
        ("v = u.copy(); v[u > 0] -= self.a", "np.where"),
        ("v = np.exp(np.asarray(x) * np.array([self.a, 1, 2])).T", "all the particles"),
        ("v = np.mean(self.a * np.linspace(0, 1, 1200))", "particles"),
        ("v = (self.a + 0 * u).mean()", "combines or picks out"),
        ("v = 1.0 * (self.a + 0 * u > 1.5).any()", "combines or picks out"),
        ("v = len(str(self.a))", "text"),
    ],
)
def test_another_form_gets_single_numbers_and_a_note_with_its_line(lines, advice):
    (note,) = [note for note in both_ways(lines).notes if "as one number" in note]
    assert f"line 20 of forms.py, `{lines}`" in note and advice in note


def test_a_handler_cannot_hide_the_need_for_numbers_or_loop_on_it():
    retry = "while True:\n    try:\n        v = math.exp(self.a)\n        break\n    except:\n        pass"
    assert "math.exp" in both_ways(retry).config["single_numbers"]
    caught = "try:\n    v = rng.poisson(self.a - 0.5, n)\nexcept ValueError:\n    v = 0"
    assert "catches an exception" in both_ways(caught).config["single_numbers"]


@dataclass(frozen=True)
class Wide(Model):
    """Its state has as many components as the sweep below has particles."""

    a: float = 0.5

    def initial(self, n, rng):
        return np.ones((n, 80))

    def transition(self, x, step, rng):
        return self.a * x

    def log_potential(self, x, step):
        return -x.mean(axis=1)


def test_the_particles_are_not_taken_for_another_axis_of_their_length():
    found = scan(Wide, [0, 0], grid={"a": "1:2:2"}, islands=2, island_size=20)
    assert found.log_likelihood.tolist() == pytest.approx([-2, -3]) and not found.config["single_numbers"]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, p: rng.normal(p, 2.0),
        lambda rng, p: rng.normal(p[:, None], [1, 2.0]),
        lambda rng, p: rng.gamma(p, p) + rng.beta(p, 2) + rng.standard_t(p),
        lambda rng, p: rng.poisson(p * p) + rng.binomial((p * p).astype(int), 0.4),
        lambda rng, p: rng.integers(1 + p.astype(int)) + rng.choice(3, len(p)),
        lambda rng, p: rng.multinomial(p.astype(int), [0.2, 0.3, 0.5]),
        lambda rng, p: rng.laplace(p) + rng.random(len(p)),
        lambda rng, p: euler_multinomial(rng, np.round(9 * p), [p, 1.0], 0.1)[1],
    ],
)
def test_some_particles_draw_what_they_would_with_their_islands(draw):
    parameters, picks = np.geomspace(0.1, 60, 74), np.array([1, 2, 30, 36, 37, 50, 73, 73])
    rng = SubsetGenerator(7, 37, 2, picks)
    rng._start(np.array([4, 9]), 3, 0)
    assert np.array_equal(draw(rng, parameters[picks]), draw(block([4, 9], 37), parameters)[picks])


def test_a_parameter_that_acts_only_through_initial_is_recognised():
    setup = prepare(World(), ModelOptions("local-level"), DataOptions(steps=5))
    names = "sigma_level", "initial_mean", "sigma_obs", "initial_sd"
    assert initial_values(setup.problem, setup.recipe, names) == ["initial_mean", "initial_sd"]
