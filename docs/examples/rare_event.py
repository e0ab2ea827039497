"""P(X > 6) for a standard normal X, which is 9.866e-10, by splitting. There are no data.

Step p keeps the particles above a level that rises by 0.25 each time, so the likelihood after 24
steps is the probability, and its logarithm is -20.737.

python -m mpi_islands run --model docs/examples/rare_event.py:Tail --steps 24
"""

from dataclasses import dataclass

import numpy as np

from mpi_islands import Model


@dataclass(frozen=True)
class Tail(Model):
    rise: float = 0.25
    moves: int = 5

    def initial(self, n, rng):
        return rng.normal(size=n)

    def transition(self, x, step, rng):
        """Moves that leave the normal law, cut off at the level just passed, unchanged."""
        level = self.rise * step.index
        spread = 1 / (1 + level)
        for _ in range(self.moves):
            proposal = rng.normal(np.sqrt(1 - spread**2) * x, spread)
            x = np.where(proposal > level, proposal, x)
        return x

    def log_potential(self, x, step):
        return np.where(x > self.rise * (step.index + 1), 0.0, -np.inf)
