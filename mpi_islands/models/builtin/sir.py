"""The built-in model `sir`: influenza in a boarding school."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import densities
from ...draws.compartments import euler_multinomial
from ...errors import InputError
from ..base import Step
from .base import Builtin

_STEPS_A_DAY = 12
_BACKGROUND = 1e-6  # keeps a positive count possible where nobody is in bed


@dataclass(frozen=True)
class Epidemic(Builtin):
    """Susceptible, infected and bed-ridden people; Y is Poisson(rho R), first seen one day after the start."""

    beta: float = 2.0
    mu: float = 1.0
    rho: float = 0.9
    mu_recovery: float = 0.3324675
    population: int = 763
    infected: int = 1

    state_names = ("S", "I", "R")

    def __post_init__(self) -> None:
        self.require_positive("beta", "mu", "rho", "mu_recovery", "population")
        self.require("infected", 0 <= self.infected <= self.population, "from 0 to population")

    def initial(self, n: int, rng: Any, step: Step | None = None) -> np.ndarray:
        x = np.tile([self.population - self.infected, self.infected, 0], (n, 1))
        return x if step is not None and step.index < 0 else self._advance(x, 1.0, rng)

    def transition(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        return self._advance(x, step.dt, rng)

    def _advance(self, x: np.ndarray, days: float, rng: Any) -> np.ndarray:
        turns = max(1, round(_STEPS_A_DAY * days))
        dt = days / turns
        rate = self.beta / self.population
        susceptible, infected, in_bed = x.T.copy()
        for _ in range(turns):
            infections = euler_multinomial(rng, susceptible, [rate * infected], dt)[0]
            confinements = euler_multinomial(rng, infected, [self.mu], dt)[0]
            recoveries = euler_multinomial(rng, in_bed, [self.mu_recovery], dt)[0]
            susceptible -= infections
            infected += infections - confinements
            in_bed += confinements - recoveries
        return np.column_stack([susceptible, infected, in_bed])

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        return densities.poisson(step.y, self.rho * x[:, 2] + _BACKGROUND)

    def log_potential_bound(self, step: Step) -> float:
        return step.y * math.log(step.y) - step.y - math.lgamma(step.y + 1) if step.y else 0.0

    def observe(self, x: np.ndarray, step: Step, rng: Any) -> np.ndarray:
        return rng.poisson(self.rho * x[:, 2] + _BACKGROUND)

    def warnings(self, values: np.ndarray) -> list[str]:
        wrong = values[(values < 0) | (values % 1 != 0)]
        if len(wrong):
            raise InputError(f"sir observes counts, but the data hold {wrong[0]:g}")
        if values.max() > 1.5 * self.rho * self.population:
            return [f"a count of {values.max():g} does not suit population = {self.population}"]
        return []
