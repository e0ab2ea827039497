"""How many draws of its own parameters each unit gets, and how large their filters are."""

import numpy as np

_MOST_DRAWS = 512
_MOST_PARTICLES = 100_000
_FEWEST_PARTICLES = 16
_FIRST_PARTICLES = 100
_FILTER_VARIANCE = 0.5  # at which the cost of a draw and its noise are in balance
_FILTER_VARIANCE_WITHOUT_OWN = 0.2
_STALLED = 0.7  # noise that has fallen to no less than this share will not fall by learning alone


class Effort:
    """`draws` and the `sizes` of islands are by unit. Unless it `tunes`, the sizes stay as they were given."""

    def __init__(self, rows: np.ndarray, own: int, given: tuple[int, int] | None) -> None:
        """A unit has so many `rows`, and `own` parameters. `given` are the islands and their size."""
        self.tunes = given is None
        self.islands, size = given or (1, _FIRST_PARTICLES)
        self.sizes = np.full(len(rows), size)
        self._rows = rows
        self._fewest_draws = 6 + 2 * own if own else 2
        self._filter_variance = _FILTER_VARIANCE if own else _FILTER_VARIANCE_WITHOUT_OWN
        self.draws = np.full(len(rows), self._fewest_draws)
        self._first = self._fewest_draws, size
        self._noises = np.full(len(rows), np.inf)  # the variance for one draw, when last measured

    def enlarge(self, units: list[int]) -> None:
        """For those whose every filter has died."""
        self.draws[units] = np.minimum(2 * self.draws[units], _MOST_DRAWS)
        if self.tunes:
            self.sizes[units] = np.minimum(4 * self.sizes[units], _MOST_PARTICLES)

    def begin_again(self, units: list[int]) -> None:
        self.draws[units], self.sizes[units] = self._first

    def set_sizes(self, units: list[int], variances: np.ndarray) -> np.ndarray:
        """From those of their filters. Returns the factors by which that changes the noise of a draw."""
        sizes = self.sizes[units]
        wanted = sizes * np.clip(variances / self._filter_variance, 0.5, 2)
        is_close = abs(np.log(wanted / sizes)) < 0.3
        self.sizes[units] = np.where(is_close, sizes, np.clip(wanted, _FEWEST_PARTICLES, _MOST_PARTICLES))
        return np.exp(np.clip(variances * (sizes / self.sizes[units] - 1), -0.7, 0.7))

    def set_draws(self, units: list[int], variances: np.ndarray, aim: float, is_for_each: bool) -> None:
        """From those of their marginals, for the variance `aim`: in each, or in their sum at the least cost."""
        draws = self.draws[units]
        noises = np.maximum(variances * draws, 1e-9)
        wanted = noises / aim
        if not is_for_each:
            costs = self._rows[units] * self.sizes[units]
            wanted = np.sqrt(noises / costs) * np.sqrt(noises * costs).sum() / aim
        most = np.where(noises > _STALLED * self._noises[units], 3 * draws, draws)
        pairs = np.ceil(np.clip(wanted, draws / 3, most) / 2)
        self.draws[units] = np.clip(2 * pairs, self._fewest_draws, _MOST_DRAWS)
        self._noises[units] = noises
