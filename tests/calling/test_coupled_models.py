"""Models on coupled units: what `step.coupled` gives, the lines that are refused, and failures."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from coupled_problems import Linear, LinearUnits, ring

from mpi_islands import InputError, Model, RunError, check, run, scan
from mpi_islands.kernels.sparse import Links

UNITS = LinearUnits(ring(4), 8, missing=0.2, noise=np.array([0.8, 1.0, 1.2, 1.4]))
SMALL = dict(islands=8, island_size=100, seed=1, quiet=True)
ROAD = np.array([[0.0, 0.3, 0], [0, 0.1, -0.2], [0.5, 0, 0]])
RAIL = np.array([[0.0, 0, 1], [2, 0, 0], [0, 0, 0]])
Y = np.array([[0.5, np.nan, 1.0], [1.5, 0.2, np.nan], [0.1, 0.7, 2.0]])  # by step and unit
SIZES = np.array([1.0, 2.0, 4.0])


@pytest.mark.parametrize("size", [1, 15, 64, 150])
@pytest.mark.parametrize("density", [0.1, 1])
def test_the_sums_are_a_matrix_product_and_no_link_carries_nothing(size, density):
    random = np.random.default_rng(size)
    weights = random.normal(size=(9, 9)) * (random.random((9, 9)) < density)
    weights[:, 4] = 0
    values = random.normal(size=(3, 9, size))
    expected = weights @ values
    values[:, 4] = np.nan
    targets, sources = np.indices((9, 9)).reshape(2, -1)
    assert np.allclose(Links(9, targets, sources, weights.ravel()).times(values), expected)


@dataclass(frozen=True)
class Everywhere(Model):
    """It draws nothing, and uses the coupling in every method and every way."""

    size: float = 1.0

    def initial(self, n, rng, step):
        return np.column_stack([np.zeros(n) + step.coupled(self.size, "road"), np.ones(n)])

    def transition(self, x, step, rng):
        for part in step.substeps(0.5):
            x = x + part.coupled(x, "road") * part.dt
        x[:, 1] += step.coupled(2, "rail") + step.coupled(step.covariate("rain"), "rail")
        if self.size > 1.5:  # after the last sum, units may part
            x = x / 2
        return x

    def log_potential(self, x, step):
        return -((step.y - step.coupled(x[:, 0], "rail")) ** 2)

    def observables(self, x, step):
        return {"seen": step.coupled(x[:, 1], "road"), "links": step.coupled(1, "rail")}


@pytest.mark.parametrize(("islands", "size"), [(1, 1), (3, 50)])
def test_every_method_gets_the_sums_of_a_plain_loop(islands, size):
    rain = np.arange(9.0).reshape(3, 3)
    targets, sources = np.indices((3, 3)).reshape(2, -1)
    names = np.array([*"abc"])
    result = run(
        Everywhere,
        {"unit": names.repeat(3), "y": Y.T.ravel(), "rain": rain.T.ravel()},
        column="y",
        covariate="rain",
        unit_column="unit",
        blocks="all",
        unit_table={"unit": names, "size": SIZES},
        coupling={"from": names[sources], "to": names[targets], "road": ROAD.ravel(), "rail": RAIL.ravel()},
        **SMALL | dict(islands=islands, island_size=size),
    )
    x = np.column_stack([ROAD @ SIZES, np.ones(3)])
    total = 0
    for step in range(3):
        if step:
            x = np.linalg.matrix_power(np.eye(3) + ROAD / 2, 2) @ x
            x[:, 1] += RAIL @ (2 + rain[step])
            x /= np.where(SIZES > 1.5, 2, 1)[:, None]
        total -= np.nansum((Y[step] - RAIL @ x[:, 0]) ** 2)
        assert np.allclose(
            result.filtered_mean[0, step::3], np.column_stack([x, ROAD @ x[:, 1], RAIL.sum(axis=1)])
        )
    assert result.log_likelihood[0, -1] == pytest.approx(total)


class Watching(Linear):
    def observables(self, x, step):
        return {"inflow": step.coupled(x)}


class SeenThroughOthers(Linear):
    def log_potential(self, x, step):
        return super().log_potential(step.coupled(x), step)


def test_weighed_values_from_other_blocks_are_refused_or_warned_of():
    with pytest.raises(InputError, match="an observable cannot use step.coupled across blocks"):
        run(**UNITS.options() | {"model": Watching}, **SMALL)
    notes = run(**UNITS.options() | {"model": SeenThroughOthers}, **SMALL).notes
    assert any("an observation informs only its own block" in note for note in notes)


class WithMath(Linear):
    def log_potential(self, x, step):
        return super().log_potential(x, step) + math.log(self.noise)


class WithATable(Linear):
    def transition(self, x, step, rng):
        return super().transition(x, step, rng) + [1, 2, 3, 4][step.unit]


class WithATest(Linear):
    def transition(self, x, step, rng):
        if self.noise > 1.1:
            x = x / 2
        return super().transition(x, step, rng)


class WithATestOfType(Linear):
    def transition(self, x, step, rng):
        shift = 1.0 if type(self.noise) is float else 0.0
        return x + 0 * step.coupled(x + shift)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (WithMath, r"`return .* math.log\(self.noise\)`"),
        (WithATable, r"`return .*\[step.unit\]`"),
        (WithATest, "`if self.noise > 1.1:`"),
        (WithATestOfType, "the method at line .*`def transition"),
    ],
)
def test_a_line_that_cannot_take_all_units_is_named(model, words):
    options = UNITS.options() | {"model": model}
    for job in (
        lambda: run(**options, **SMALL),
        lambda: scan(**options, grid={"pull": "0:1:2"}, **SMALL),
        lambda: check(**options),
    ):
        with pytest.raises(InputError, match=f"{words}.* cannot take all units at once"):
            job()


class Late(Linear):
    def transition(self, x, step, rng):
        return super().transition(x, step, rng) + (float(self.noise) if step.index == 6 else 0)


class OneByOne(Linear):
    batched = False


class WithAWrongName(Linear):
    def transition(self, x, step, rng):
        return step.coupled(x, "weights")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Late, r"float\(self.noise\).* cannot take all units at once"),
        (OneByOne, "has `batched = False`, but a coupling needs"),
        (WithAWrongName, "unknown column of weights 'weights'. Did you mean 'weight'"),
    ],
)
def test_other_faults_are_named(model, words):
    with pytest.raises((InputError, RunError), match=words):
        run(**UNITS.options() | {"model": model}, **SMALL)


@dataclass(frozen=True)
class Fragile(Linear):
    """In the noisiest unit it refuses a pull of -0.1, fails above 0.5, and gives NaN above 0.8."""

    def __post_init__(self):
        if self.pull * self.noise < -0.13:
            raise ValueError("negative")

    def transition(self, x, step, rng):
        x = super().transition(x, step, rng)
        is_last = np.where((self.noise > 1.3) & (step.index == 5), 1.0, 0.0)
        rng.poisson(1 - 2 * is_last * (self.pull > 0.5) * (self.pull < 0.8), len(x))
        return x + np.where(is_last * self.pull > 0.8, np.nan, 0.0) + 0 * step.coupled(x * 0)


def test_a_point_that_fails_costs_the_others_no_bit():
    def scanned(pulls):
        return scan(**UNITS.options() | {"model": Fragile}, points={"pull": pulls}, **SMALL)

    sound = scanned([0.1, 0.2, 0.3, 0.35, 0.4])
    mixed = scanned([-0.1, 0.2, 0.6, 0.9, 0.4])
    assert np.array_equal(mixed.log_likelihood[[1, 4]], sound.log_likelihood[[1, 4]])
    assert mixed.log_likelihood[0] == -np.inf and np.isnan(mixed.log_likelihood[2:4]).all()
    assert any("In unit 'u3': At pull=0.6" in note and "rng.poisson" in note for note in mixed.notes)


@pytest.mark.parametrize(("pull", "words"), [(0.6, "failed at step 5"), (0.9, "returned NaN")])
def test_a_run_names_the_unit_that_fails(pull, words):
    with pytest.raises(RunError, match=f"In unit 'u3': .*{words}"):
        run(**UNITS.options() | {"model": Fragile, "param": {"pull": pull}}, **SMALL)


@pytest.mark.parametrize("blocks", [{}, {"blocks": "all"}])
def test_huge_penalties_and_nan_from_observe_are_warned_of_in_blocks_of_any_size(blocks):
    class Undefined(Linear):
        def log_potential(self, x, step):
            return super().log_potential(x, step) - 1e30 * (step.index == 5)

        def observe(self, x, step, rng):
            return np.where(x > 0, np.nan, x)

    found = run(**UNITS.options() | {"model": Undefined} | blocks, **SMALL, checks=True, forecast=1)
    assert np.isnan(found.check_median[0, 0]).all()
    for text in "whose checks are withheld", "have no mean", "can round away":
        assert any(text in note for note in found.notes), text
