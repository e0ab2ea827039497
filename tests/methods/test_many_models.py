"""A small case of scripts/many_models.py: every method gives what single numbers give."""

import pytest
from many_models import METHODS, compare
from model_stock import USES


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "use"), list(enumerate(USES)), ids=USES)
def test_every_use_of_a_parameter(seed, use):
    assert compare(seed, ".", use)[0] == []


@pytest.mark.slow
def test_some_models_of_which_some_take_arrays():
    differences, with_arrays = zip(*(compare(seed, ".") for seed in range(6)), strict=True)
    assert not any(differences) and set(sum(with_arrays, [])) == set(METHODS)
