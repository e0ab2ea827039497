"""What a model is."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import InputError, unknown
from ..rng import Rng
from .beside import Beside
from .copies import all_copied, copied
from .covariates import CovariateTable


@dataclass(slots=True)
class Step:
    """What a model may know about one step.

    `y` is a scalar for one observed column and a vector for several, NaN where missing, and None in
    a run without data. `dt` is the time since the step before; `covariates` is a vector. `unit` is the
    number of a panel's unit, from 0 in the order of the file.
    """

    index: int
    time: float
    dt: float
    y: Any
    covariates: np.ndarray
    _names: tuple[str, ...] = field(default=(), repr=False, compare=False)
    _table: CovariateTable | None = field(default=None, repr=False, compare=False)
    unit: int = 0
    _coupler: Callable[[Any, str | None], Any] | None = field(default=None, repr=False, compare=False)

    @property
    def start(self) -> float:
        """The time from which the step leads to `time`."""
        return self.time - self.dt

    def covariate(self, name: str) -> Any:
        """One covariate, by the name of its column."""
        if name in self._names:
            return self.covariates[self._names.index(name)]
        alike = [k for k, known in enumerate(self._names) if known.casefold() == str(name).casefold()]
        if len(alike) != 1:
            raise InputError(
                f"{unknown('covariate', name, self._names)}. See --covariate and --covariate-data"
            )
        return self.covariates[alike[0]]

    def coupled(self, values: Any, name: str | None = None) -> np.ndarray:
        """For each particle, the sum over all units of their weight to this unit, times that particle's value there.

        `values` has one for each particle, or is one number. `name` picks among several columns of weights.
        """
        if self._coupler is None:
            raise InputError(
                "step.coupled needs the weights between units. Give them with --coupling, and name the column of "
                "units with --unit-column"
            )
        return self._coupler(values, name)

    def substeps(self, max_dt: float) -> list[Step]:
        """The fewest equal steps of at most `max_dt` that cover this one, allowing for rounded times.

        Each has the covariates of a table at its own start. Covariates that came with the rows are this row's.
        """
        if not max_dt > 0:
            raise InputError(f"substeps needs a max_dt above 0, not {max_dt}")
        length = self.dt * (1 - 1e-6) - 1e-14 * abs(self.time)
        count = max(math.ceil(length / max_dt), int(self.dt > 0))
        dt = self.dt / max(count, 1)
        names = self._names
        table = self._table
        ends = self.time - dt * np.arange(count - 1, -1, -1)
        covariates = [self.covariates] * count if table is None else table.at(ends - dt)
        return [
            Step(self.index, end, dt, self.y, c, names, table, self.unit, self._coupler)
            for end, c in zip(ends.tolist(), covariates, strict=True)
        ]


_made_from: Beside[tuple[tuple, dict]] = Beside()


class Model:
    """A Feynman-Kac model. Subclass it as a dataclass, whose fields are then its parameters.

    `x` holds many particles, with shape (n,) or (n, d). `rng` draws like `numpy.random.Generator`,
    with the particles on the first axis. Only the first three methods are required.
    """

    batched: bool = True
    """False to be called one island at a time, with a real `numpy.random.Generator`."""

    state_names: Sequence[str] | None = None

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        model = super().__new__(cls)
        if arguments or keywords:
            remember_arguments(model, copied(arguments), all_copied(keywords))
        return model

    if TYPE_CHECKING:  # this form lets a subclass take the step, or not

        def initial(self, n: int, rng: Rng, *step: Any, **_: Any) -> np.ndarray:
            """n draws of the state at the start, or else at step 0. It may take a `Step` as a third argument."""
            raise NotImplementedError

    else:

        def initial(self, n: int, rng: Rng) -> np.ndarray:
            """n draws of the state at the start, or else at step 0. It may take a `Step` as a third argument."""
            raise NotImplementedError

    def transition(self, x: np.ndarray, step: Step, rng: Rng) -> np.ndarray:
        """Move each particle into `step`."""
        raise NotImplementedError

    def log_potential(self, x: np.ndarray, step: Step) -> np.ndarray:
        """The log-density of `step.y` given each particle, of shape (n,); -inf rules a particle out."""
        raise NotImplementedError

    def log_potential_bound(self, step: Step) -> float:
        """An upper bound of `log_potential` over all states, for the rule `epsilon-bound`."""
        raise NotImplementedError

    def observe(self, x: np.ndarray, step: Step, rng: Rng) -> np.ndarray:
        """Draw an observation for each particle, of shape (n,) or (n, columns)."""
        raise NotImplementedError

    def observables(self, x: np.ndarray, step: Step) -> Mapping[str, np.ndarray]:
        """Named functions of the state, each of shape (n,), to be estimated beside it."""
        raise NotImplementedError

    def log_initial_density(self, x: np.ndarray) -> np.ndarray:
        """The log-density of a scalar state that `initial` draws, for `theory`."""
        raise NotImplementedError

    def log_transition_density(self, previous: np.ndarray, x: np.ndarray, step: Step) -> np.ndarray:
        """The log-density of moving from previous[i] into x[i], for `theory` and for trajectories."""
        raise NotImplementedError


def remember_arguments(model: Model, arguments: tuple, keywords: dict) -> None:
    _made_from.set(model, (arguments, keywords))


def arguments_of(model: Model) -> tuple[tuple, dict]:
    """Those of the call that made an instance. A copy has none."""
    return _made_from.get(model) or ((), {})


def provides(model: Model, method: str) -> bool:
    """Whether the model has its own version of one of `Model`'s methods."""
    return getattr(type(model), method) is not getattr(Model, method)
