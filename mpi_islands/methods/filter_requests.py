"""What a method asks of the filters, where it leaves the ranks and the sweeps to others."""

from typing import NamedTuple

import numpy as np


class Request(NamedTuple):
    """A fresh filter for each row of `values`. Unless it `may_use_arrays`, the model is given floats."""

    values: np.ndarray
    island_size: int
    islands: int = 1
    may_use_arrays: bool = True
    unit: int = 0  # of a panel

    @property
    def settings(self) -> tuple[int, int, bool]:
        return self.island_size, self.islands, self.may_use_arrays


def by_request(log_likelihoods: np.ndarray, requests: list[Request]) -> list[np.ndarray]:
    """From those of all their rows, one request after another."""
    return np.split(log_likelihoods, np.cumsum([len(request.values) for request in requests])[:-1])
