import copy
from dataclasses import dataclass

import numpy as np
import pytest
from sample_models import Derived, Line, Walk

from mpi_islands import InputError, Model, run
from mpi_islands.models.loading import load_model, load_recipe


@pytest.mark.parametrize(
    ("model", "obs_sd"),
    [
        (Derived, 3),
        (Derived(), 3),
        (Derived(2.0), 3),
        (copy.deepcopy(Derived(2.0)), 3),
        (Derived(1, 1), 1),
        (Derived(obs_sd=5), 5),
    ],
)
def test_a_derived_field_is_derived_again_and_a_given_one_stays(model, obs_sd):
    assert load_recipe(model, {}).build(["sd"], [3]).obs_sd == load_model(model, {"sd": 3}).obs_sd == obs_sd


def test_a_field_that_was_set_afterwards_stays_and_one_that_is_rescaled_is_so_once():
    @dataclass(frozen=True)
    class Halved(Walk):
        other: float = 0.0

        def __post_init__(self):
            object.__setattr__(self, "sigma", self.sigma / 2)

    changed = Derived()
    changed.obs_sd = 7
    assert load_model(changed, {"sd": 3}).obs_sd == 7 and load_model(Halved(8), {"other": 1}).sigma == 4
    assert vars(Derived(2.0)) == {"sd": 2, "obs_sd": 2}


def test_elements_can_be_named(command):
    assert load_model(Line, {"beta[1]": "2.5"}).beta == (0, 2.5)
    given = np.array([1, 2])
    assert load_model(Line(given), {"beta[ 0 ]": 0.5}).beta.tolist() == [0.5, 2] and given[0] == 1
    parameters = {
        "transition_matrix": [[0.5, 0], [0, 0.5]],
        "transition_matrix[0,1]": 0.1,
        "transition_cov[1,0]": 0.3,
    }
    result = run("linear-gaussian", param=parameters, steps=3, islands=2, island_size=5)
    assert result.config["param"]["transition_matrix"] == [[0.5, 0.1], [0, 0.5]]
    assert result.config["param"]["transition_cov"] == [[1, 0.3], [0.3, 1]]


class Plain(Model):
    def __init__(self, sigma=1.0):
        self.sigma = sigma


@pytest.mark.parametrize(
    ("model", "parameters", "message"),
    [
        (Line, {"beta[2]": 1}, r"no beta\[2\]: beta has shape \(2,\)"),
        (Line, {"beta[0,0]": 1}, "has shape"),
        (Line, {"beta[0]": "high"}, "one number"),
        (Line, {"bta[0]": 1}, "Did you mean 'beta'"),
        (Walk, {"sigma[0]": 1}, r"shape \(\)"),
        (Plain, {"sigma": 1}, "@dataclass, and declare `sigma: float`"),
    ],
)
def test_names_that_do_not_fit_are_refused(model, parameters, message):
    with pytest.raises(InputError, match=message):
        load_model(model, parameters)
