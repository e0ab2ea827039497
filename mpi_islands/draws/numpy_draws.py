"""Draws that NumPy makes, one island at a time, from a generator set to that island's stream."""

from typing import Any

import numpy as np

# The parameters that come before `size` in each method, all of which broadcast against the result.
BROADCASTING = {
    "beta": "a b",
    "binomial": "n p",
    "chisquare": "df",
    "exponential": "scale",
    "f": "dfnum dfden",
    "gamma": "shape scale",
    "geometric": "p",
    "gumbel": "loc scale",
    "hypergeometric": "ngood nbad nsample",
    "integers": "low high",
    "laplace": "loc scale",
    "logistic": "loc scale",
    "lognormal": "mean sigma",
    "logseries": "p",
    "negative_binomial": "n p",
    "noncentral_chisquare": "df nonc",
    "noncentral_f": "dfnum dfden nonc",
    "pareto": "a",
    "poisson": "lam",
    "power": "a",
    "rayleigh": "scale",
    "standard_cauchy": "",
    "standard_exponential": "",
    "standard_gamma": "shape",
    "standard_t": "df",
    "triangular": "left mode right",
    "vonmises": "mu kappa",
    "wald": "mean scale",
    "weibull": "a",
    "zipf": "a",
}
# Likewise for methods whose parameters, but for those of `multinomial`, are shared by all particles.
OTHERS = {
    "choice": "a",
    "dirichlet": "alpha",
    "multinomial": "n pvals",
    "multivariate_hypergeometric": "colors nsample",
}


def varying_shapes(method: str, parameters: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    """The shapes of those parameters that may differ between particles, without their event axes."""
    if method == "multinomial":
        return {"n": np.shape(parameters["n"]), "pvals": np.shape(parameters["pvals"])[:-1]}
    return {name: np.shape(value) for name, value in parameters.items() if method in BROADCASTING}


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
