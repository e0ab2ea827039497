"""Draws that NumPy makes, one island at a time, from a generator set to that island's stream."""

from typing import Any

import numpy as np

# The parameters that come before `size` in each method, all of which broadcast against the result.
BROADCASTING = {
    "f": "dfnum dfden",
    "geometric": "p",
    "gumbel": "loc scale",
    "hypergeometric": "ngood nbad nsample",
    "laplace": "loc scale",
    "logistic": "loc scale",
    "logseries": "p",
    "noncentral_chisquare": "df nonc",
    "noncentral_f": "dfnum dfden nonc",
    "pareto": "a",
    "power": "a",
    "rayleigh": "scale",
    "standard_cauchy": "",
    "triangular": "left mode right",
    "vonmises": "mu kappa",
    "wald": "mean scale",
    "weibull": "a",
    "zipf": "a",
}
# Likewise for methods whose parameters are shared by all particles.
OTHERS = {
    "dirichlet": "alpha",
    "multivariate_hypergeometric": "colors nsample",
}


class IslandGenerator:
    """One `numpy.random.Generator`, moved from stream to stream: making a new one is far slower."""

    def __init__(self, key: int) -> None:
        self._bits = np.random.Philox(key=key % 2**64)
        self._state: Any = self._bits.state
        self._generator = np.random.Generator(self._bits)

    def at(self, island: int, step: int, tag: int) -> np.random.Generator:
        self._state["state"]["counter"] = (0, island, step, tag)
        self._bits.state = self._state
        return self._generator
