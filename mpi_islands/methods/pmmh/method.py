"""A fit by particle marginal Metropolis-Hastings: a pilot, the chains, and a pilot at their centre."""

import dataclasses
import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...analysis import convergence
from ...errors import InputError, RunError, unknown
from ...lifecycle.method import Contents, Method
from ...lifecycle.setup import Setup, check_filter, prepare
from ...lifecycle.team import Team
from ...lifecycle.teams import Tasks, Teams
from ...models.loading import model_class
from ...options import ModelOptions, SamplingOptions
from ...parallel.world import World, agreed
from ...parameters.fields import default_of, kind_of, parameter_fields
from ...parameters.priors import Prior, as_text
from ...storage.result import Result
from .chain import Chain
from .pilot import Pilot
from .target import Target


def _with_starting_values(options: Mapping[str, Any]) -> dict[str, Any]:
    """Check the priors against the model. A fitted parameter that has no value gets its prior's median."""
    priors = SamplingOptions.pick(options).prior
    if not priors:
        raise InputError('name at least one parameter to fit, as in --prior "phi=uniform(-1,1)"')
    chosen = ModelOptions.pick(options)
    model = model_class(chosen.model) if isinstance(chosen.model, str) else chosen.model
    fields, values = parameter_fields(model), dict(chosen.param)
    for name, given in priors.items():
        if name not in fields:
            raise unknown("parameter in --prior:", name, fields)
        if kind_of(fields[name]) not in ("float", "") or name in ("chain", "draw"):
            raise InputError(f"{name} cannot be fitted: it must be a float, not named chain or draw")
        prior = Prior(name, as_text(name, given))
        if isinstance(model, type) and default_of(fields[name]) is dataclasses.MISSING:
            values.setdefault(name, prior.quantile(0.5))
    return {**options, "param": values}


class Pmmh(Method):
    kind, groups, unit = "fit", (SamplingOptions,), "iterations"

    @classmethod
    def prepare(cls, world: World, options: Mapping[str, Any]) -> tuple[Setup, Mapping[str, Any]]:
        return prepare(world, world.everywhere(lambda: _with_starting_values(options))), options

    def __init__(self, setup: Setup, options: Mapping[str, Any], stored: Result | None) -> None:
        super().__init__(setup, options, stored)
        sampling = self._sampling = SamplingOptions.pick(options)
        texts = self.config["prior"] = {name: as_text(name, prior) for name, prior in sampling.prior.items()}
        for name in texts:
            if not isinstance(getattr(setup.problem.model, name), int | float):
                raise agreed(InputError(f"{name} cannot be fitted: it is not a single number"))
        check_filter(setup, self.filter_options)
        priors = {name: Prior(name, text) for name, text in texts.items()}
        self._target, self._length = (
            Target(setup.problem, self.filter_options, priors, setup.recipe),
            sampling.warmup + sampling.draws,
        )
        self._pilot = Pilot(self._target, self.array)
        count, rows, size = sampling.chains, self._length + 1, len(priors)
        self._chains = Chain(
            positions=self.array("chains/positions", (count, rows, size)),
            log_likelihoods=self.array("chains/log_likelihoods", (count, rows)),
            accepted=self.array("chains/accepted", (count, rows), 0, np.int8),
            covariance=self.array("chains/covariance", (count, size, size)),
            log_scale=self.array("chains/log_scale", (count,)),
        )
        self._iterations = self.array("chains/iterations", (count,), 0, np.int64)
        self._noise = self._pilot.array_of_estimates("pilot/log_likelihood")
        self._closing_noise = self._pilot.array_of_estimates("pilot/log_likelihood_at_posterior")

    def advance(self, teams: Teams) -> None:
        if np.isnan(self._chains.log_scale).any():
            self._begin(teams)
        tasks = Tasks("chain", self._iterations, self._length, self._chains, self._iterate)
        teams.share(tasks, self.filter_options)
        try:
            self._pilot.estimate(
                teams, "closing", self._kept(self._chains.positions).mean(axis=(0, 1)), self._closing_noise
            )
        except RunError as error:  # no reason to lose the draws
            self.setup.warn(f"the pilot at the posterior's centre failed: {error}")
            self._closing_noise[:] = -np.inf

    def _begin(self, teams: Teams) -> None:
        centre, sizes = self._pilot.centre(teams), self.filter_options
        self._pilot.estimate(teams, "opening", centre, self._noise)
        point = ", ".join(f"{name}={value:.4g}" for name, value in self._target.values(centre).items())
        advice = convergence.advice(self._noise, sizes.islands * sizes.island_size)
        self.setup.tell(f"pilot at {point}: {advice}")
        self._pilot.start(teams, centre, self._chains)

    def _iterate(self, team: Team, index: int) -> None:
        chain, iteration = self._chains.one(index), int(self._iterations[index])
        likelihood = partial(self._target.log_likelihood, team=team)
        chance = chain.advance(iteration, self._target, likelihood, self.seed, index)
        if iteration < self._sampling.warmup:
            # Noise alone rejects proposals, however short; aiming above what it allows would shrink them to nothing.
            chain.adapt(iteration + 1, chance, 0.3 * max(0.4, math.erfc(convergence.noise(self._noise) / 2)))

    def progress(self) -> tuple[float, float]:
        return int(self._iterations.sum()), len(self._iterations) * self._length

    def _kept(self, values: np.ndarray) -> np.ndarray:
        return values[:, -self._sampling.draws :].copy()

    def result(self, teams: Teams) -> Contents:
        positions, priors = self._kept(self._chains.positions), self._target.priors
        posterior = {name: prior.value(positions[:, :, k]) for k, (name, prior) in enumerate(priors.items())}
        for text in convergence.warnings(posterior):
            self.setup.warn(text)
        datasets = {f"posterior/{name}": draws for name, draws in posterior.items()} | {
            "sample_stats/accepted": self._kept(self._chains.accepted),
            "sample_stats/log_likelihood_estimate": self._kept(self._chains.log_likelihoods),
            "pilot/log_likelihood": self._noise,
            "pilot/log_likelihood_at_posterior": self._closing_noise,
        }
        return Contents(datasets, {})
