"""Parameters that differ within a block give what single numbers give, however the model is written."""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest
from sample_models import Derived, Line, Walk, WithSciPy

from mpi_islands.calling.variation import find_variation, initial_values
from mpi_islands.calling.varied import IslandCalls, Variation, VariedCalls
from mpi_islands.lifecycle.setup import prepare
from mpi_islands.parallel.world import World


class WithMath(Walk):
    def transition(self, x, step, rng):
        return rng.normal(x, math.exp(self.sigma))


class LateMath(Walk):
    def transition(self, x, step, rng):
        return rng.normal(x, math.exp(self.sigma) if step.index == 9 else 1.0)


class MathFarAway(Walk):
    def transition(self, x, step, rng):
        return rng.normal(x, math.exp(self.sigma) if self.sigma > 1 else max(self.sigma, 0.3))


class Square(Walk):
    """Its state has as many components as a trial block has particles."""

    def initial(self, n, rng):
        return rng.normal(size=(n, 14))

    def transition(self, x, step, rng):
        return self.sigma * x

    def log_potential(self, x, step):
        return -((step.y - x.sum(axis=1)) ** 2)


class Averaged(Walk):
    def transition(self, x, step, rng):
        return rng.normal(x, np.mean(self.sigma))


class Guarded(Walk):
    def transition(self, x, step, rng):
        try:
            return rng.normal(x, 2.0 if np.any(self.sigma > 1) else abs(self.sigma))
        except Exception:
            return x


@dataclass
class InPlace(Derived):
    def __post_init__(self):
        self.sd *= 2
        if not np.all(np.array([self.sd]).min(axis=0) > 0.3) or np.min(self.sd) < 0.5:
            raise ValueError
        super().__post_init__()


@dataclass(frozen=True)
class ArrayLine(Line):
    beta: np.ndarray = field(default_factory=lambda: np.zeros(2))


MODELS = [
    (Walk, "sigma", None),
    (Derived, "sd", None),
    (InPlace, "sd", None),
    (MathFarAway, "sigma", None),
    (Guarded, "sigma", None),
    (Line, "beta[1]", None),
    (ArrayLine, "beta[0]", None),
    ("sv", "beta", None),
    ("lgm", "phi", None),
    ("local-level", "sigma_obs", None),
    ("sir", "mu", None),
    (WithMath, "sigma", "line 18 of test_varied.py, `return rng.normal(x, math.exp(self.sigma))`,"),
    (LateMath, "sigma", "if step.index == 9"),
    (Square, "sigma", "`return self.sigma * x`"),
    (Averaged, "sigma", "transition, from line 45 of test_varied.py, gives other results"),
    (WithSciPy, "sigma", "`batched = False`"),
    ("linear-gaussian", "transition_matrix[0,0]", "its code"),
]
VALUES = np.array([[0.9], [-0.2], [0.1], [1.7], [0.4], [1.2]])


def through_all_rows(calls, problem, islands):
    x, logs = calls.initial(islands, problem.timeline), 0
    for step in map(problem.timeline.step, range(1, 12)):
        x = calls.transition(x, step, islands)
        logs = logs + calls.log_potential(x, step)
    return logs


@pytest.mark.parametrize(("model", "name", "obstacle"), MODELS)
def test_every_model_gives_what_it_does_with_single_numbers(model, name, obstacle):
    setup = prepare(World(), {"model": model, "data": np.arange(12) % 3})
    variation, note = find_variation(setup.problem, setup.recipe, (name,))
    assert variation.as_arrays == (obstacle is None) and (obstacle or "") in (note or "")

    def logs(variation, islands):
        calls = IslandCalls(variation, 1, 5, setup.problem.layout, tolerant=True).set_values(VALUES)
        return through_all_rows(calls, setup.problem, np.array(islands))

    with np.errstate(all="ignore"):
        together = logs(variation, range(6))
        np.testing.assert_allclose(
            together, np.concatenate([logs(variation._replace(as_arrays=False), [k]) for k in range(6)])
        )
        assert np.array_equal(together[10:20], logs(variation, [2, 3])) and np.isfinite(together[:5]).all()


@pytest.mark.parametrize(("model", "name"), [(Derived, "sd"), (MathFarAway, "sigma"), (InPlace, "sd")])
def test_particles_of_one_island_may_disagree(model, name):
    setup, islands = prepare(World(), {"model": model, "data": np.zeros(12)}), np.arange(2)
    variation, values = Variation(setup.recipe, (name,), True), VALUES.T.copy()
    calls = VariedCalls(variation, 1, 3, setup.problem.layout)
    calls.use(islands, calls.by_particle(values))
    for particle, found in enumerate(through_all_rows(calls, setup.problem, islands)):
        alone = IslandCalls(variation._replace(as_arrays=False), 1, 3, setup.problem.layout).set_values(
            VALUES[[particle] * 2]
        )
        assert found == pytest.approx(through_all_rows(alone, setup.problem, islands)[particle])


def test_a_parameter_that_acts_only_through_initial_is_recognised():
    setup = prepare(World(), {"model": "local-level", "steps": 5})
    names = "sigma_level", "initial_mean", "sigma_obs", "initial_sd"
    assert initial_values(setup.problem, setup.recipe, names) == ["initial_mean", "initial_sd"]
