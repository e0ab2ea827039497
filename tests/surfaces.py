"""Searches of a log-likelihood that is given as a formula."""

from dataclasses import dataclass

import numpy as np

from mpi_islands import Model, maximize


def search(log_likelihood, laws, seed=1, **options):
    """On a model of one row, which draws nothing and has this log-likelihood, as a function of a vector."""

    @dataclass(frozen=True)
    class Surface(Model):
        v: tuple = (0.5,) * len(laws)

        def initial(self, n, rng):
            return np.zeros(n)

        def transition(self, x, step, rng):
            return x

        def log_potential(self, x, step):
            return x + log_likelihood(*self.v)

    named = {f"v[{k}]": law for k, law in enumerate(laws)}
    return maximize(Surface, [0.0], search=named, seed=seed, quiet=True, **options)
