"""Users' models, good and faulty."""

import math
import os
import signal
import sys
import time
import traceback
from dataclasses import dataclass

import numpy as np

from mpi_islands import Model


@dataclass(frozen=True)
class Walk(Model):
    sigma: float = 0.5

    def initial(self, n, rng):
        return rng.normal(size=n)

    def transition(self, x, step, rng):
        return rng.normal(x, self.sigma)

    def log_potential(self, x, step):
        return -0.5 * (step.y - x) ** 2 - 0.5 * np.log(2 * np.pi)

    def observe(self, x, step, rng):
        return rng.normal(x, 1.0)


class ThreeStates(Model):
    """A hidden Markov chain whose forward recursion is exact. State 2 cannot emit symbol 0."""

    start = np.array([0.5, 0.3, 0.2])
    moves = np.array([[0.8, 0.15, 0.05], [0.1, 0.8, 0.1], [0.05, 0.15, 0.8]])
    emits = np.array([[0.7, 0.2, 0.1], [0.15, 0.6, 0.25], [0.0, 0.2, 0.8]])

    def initial(self, n, rng):
        return np.searchsorted(self.start.cumsum(), rng.random(n)).astype(np.int8)

    def transition(self, x, step, rng):
        return (rng.random(len(x))[:, None] > self.moves.cumsum(axis=1)[x, :2]).sum(axis=1).astype(np.int8)

    def log_potential(self, x, step):
        return np.log(self.emits[x, int(step.y)])

    def log_potential_bound(self, step):
        return np.log(self.emits[:, int(step.y)].max())

    def exact(self, symbols):
        """The likelihood, and the last filtered mean."""
        mass = self.start * self.emits[:, symbols[0]]
        for symbol in symbols[1:]:
            mass = mass @ self.moves * self.emits[:, symbol]
        return mass.sum(), mass @ np.arange(3) / mass.sum()


class Herd(Model):
    """An integer vector state, with compiled and NumPy draws."""

    state_names = ("young", "old")

    def initial(self, n, rng):
        return rng.poisson([30, 900], size=(n, 2)).astype(np.int32)

    def transition(self, x, step, rng):
        survivors = rng.binomial(x, [0.6, 0.55])
        births = rng.poisson(rng.gamma(20, 0.01 * x[:, 1] + 0.1))
        return np.column_stack([births, survivors.sum(axis=1)]).astype(np.int32)

    def log_potential(self, x, step):
        return -0.5 * ((step.y - x[:, 1]) / 30) ** 2

    def observe(self, x, step, rng):
        return rng.normal(x[:, 1], 30)


class WithSciPy(Walk):
    batched = False

    def transition(self, x, step, rng):
        from scipy import stats

        moved = x + stats.t.rvs(4, size=len(x), random_state=rng)
        while (far := np.abs(moved) > 5).any():
            moved[far] = rng.normal(size=far.sum())
        return moved


@dataclass(frozen=True)
class Window(Walk):
    """An observation rules out every particle further than `width` from it."""

    width: float = 1.0

    def log_potential(self, x, step):
        return np.where(np.abs(x - step.y) < self.width, -np.log(2 * self.width), -np.inf)


def in_an_audit_or_a_trial():
    places = "audit", "_obstacle", "try_all_units"
    return any(frame.f_code.co_name in places for frame, _ in traceback.walk_stack(None))


class Signalled(Walk):
    """Sends its own process the signal SIGNAL_NAME the SIGNAL_AT-th time that it enters step 4."""

    visits = 0

    def log_potential_bound(self, step):
        return -0.5 * np.log(2 * np.pi)

    def transition(self, x, step, rng):
        if (
            step.index == 4 and len(x) not in (2, 7, 14) and not in_an_audit_or_a_trial()
        ):  # those simulate, and try the model
            Signalled.visits += 1
            if Signalled.visits == int(os.environ.get("SIGNAL_AT", 0)):
                for _ in range(2):
                    os.kill(os.getpid(), getattr(signal, os.environ.get("SIGNAL_NAME", "SIGUSR1")))
        return super().transition(x, step, rng)


@dataclass(frozen=True)
class SignalledWithNoise(Signalled):
    noise: float = 1.0

    def log_potential(self, x, step):
        return -0.5 * ((step.y - x) / self.noise) ** 2 - np.log(self.noise)


class Linked(SignalledWithNoise):
    def transition(self, x, step, rng):
        return super().transition(0.8 * x + 0.3 * step.coupled(x), step, rng)


class Switching(Signalled):
    """Needs single numbers, but only at one late row and for few values."""

    def log_potential(self, x, step):
        if step.index == 5 and 1.3 < self.sigma < 1.45:
            x = x + math.log(self.sigma)
        return super().log_potential(x, step)


class Parting(SignalledWithNoise):
    """Needs each unit alone, but only at one late row and for few values."""

    def log_potential(self, x, step):
        if step.index == 5 and 1.45 < self.sigma < 1.55:
            x = x + math.tanh(step.y)
        return super().log_potential(x, step)


class Slow(Walk):
    """Sleeps at each step while DAWDLE is set, but not once SLURM has requeued it."""

    def transition(self, x, step, rng):
        if "SLURM_RESTART_COUNT" not in os.environ and step.index > 1 and len(x) > 2:
            time.sleep(float(os.environ.get("DAWDLE", 0)))
        return super().transition(x, step, rng)


@dataclass(frozen=True)
class FailsOnLastRank(Walk):
    how: str = "nan"

    def log_potential(self, x, step):
        from mpi4py import MPI

        values = super().log_potential(x, step)
        if step.index == 3 and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
            if self.how == "exit":
                sys.exit(0)
            if self.how == "raise":
                raise ZeroDivisionError("the simulator broke")
            if self.how == "interrupt":
                raise KeyboardInterrupt
            x[-1], values[-1] = 12.5, float(self.how)
        return values


class CountsThreads(Walk):
    def observables(self, x, step):
        from threadpoolctl import threadpool_info

        return {"threads": np.full(len(x), max(pool["num_threads"] for pool in threadpool_info()))}


class Forced(Walk):
    """dX = (push - X / 2) dt + sigma dW by Euler's method, from N(push, 1)."""

    def initial(self, n, rng, step):
        return rng.normal(step.covariate("push"), 1, n)

    def transition(self, x, step, rng):
        for part in step.substeps(0.3):
            x = rng.normal(x + part.dt * (part.covariate("push") - 0.5 * x), self.sigma * np.sqrt(part.dt))
        return x


@dataclass
class Derived(Model):
    """X and Y - X are white noise. The second has the sd of the first, unless it is given."""

    sd: float = 1.0
    obs_sd: float | None = None

    def __post_init__(self):
        if self.sd <= 0:
            raise ValueError("sd must be above 0")
        if self.obs_sd is None:
            self.obs_sd = self.sd

    def initial(self, n, rng):
        return rng.normal(0, self.sd, n)

    def transition(self, x, step, rng):
        return self.initial(len(x), rng)

    def log_potential(self, x, step):
        return -0.5 * ((step.y - x) / self.obs_sd) ** 2 - np.log(self.obs_sd * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class Line(Model):
    """Y = beta[0] + beta[1] time + N(0, 1). Nothing is hidden, so its likelihood has no noise."""

    beta: tuple = (0.0, 0.0)

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        return x

    def log_potential(self, x, step):
        return -0.5 * (step.y - x - self.beta[0] - self.beta[1] * step.time) ** 2 - 0.5 * np.log(2 * np.pi)
