"""Runs the chains of a fit on teams of ranks, with checkpoints, and assembles the result."""

import copy
import dataclasses
import math
import time
from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from ...analysis import convergence
from ...errors import InputError, RunError, unknown
from ...lifecycle import destinations as files
from ...lifecycle.memory import check_memory
from ...lifecycle.progress import Progress
from ...lifecycle.setup import Setup, check_method
from ...lifecycle.teams import Interrupted, Teams
from ...lifecycle.watch import STOP, catching_signals
from ...models.loading import model_class
from ...options import FilterOptions, JobOptions, ModelOptions, OutputOptions, SamplingOptions
from ...parallel.world import World, agreed
from ...parameters.fields import default_of, kind_of, parameter_fields
from ...parameters.priors import Prior, as_text
from ...storage.checkpoint import Checkpoint
from ...storage.result import Result, new_result
from .chain import Chain
from .pilot import PILOT_RUNS, Pilot
from .target import Target

_CHAIN_FIELDS = [field.name for field in dataclasses.fields(Chain)]


def with_starting_values(options: Mapping[str, Any], sampling: SamplingOptions) -> dict[str, Any]:
    """Check the priors against the model. A fitted parameter that has no value gets its prior's median."""
    if not sampling.prior:
        raise InputError('name at least one parameter to fit, as in --prior "phi=uniform(-1,1)"')
    chosen = ModelOptions.pick(options)
    model = model_class(chosen.model) if isinstance(chosen.model, str) else chosen.model
    fields, values = parameter_fields(model), dict(chosen.param)
    for name, given in sampling.prior.items():
        if name not in fields:
            raise unknown("parameter in --prior:", name, fields)
        if kind_of(fields[name]) not in ("float", "") or name in ("chain", "draw"):
            raise InputError(f"{name} cannot be fitted: it must be a float, not named chain or draw")
        prior = Prior(name, as_text(name, given))
        if isinstance(model, type) and default_of(fields[name]) is dataclasses.MISSING:
            values.setdefault(name, prior.quantile(0.5))
    return {**options, "param": values}


class Fitter:
    """Made and driven by every rank alike. Between rounds, every rank holds every chain."""

    def __init__(
        self,
        setup: Setup,
        method: FilterOptions,
        sampling: SamplingOptions,
        job: JobOptions,
        started: float,
        resumed: files.Resumed | None,
    ) -> None:
        self._setup, self._world, self._started = setup, setup.world, started
        self._method = method = self._world.share(method.seeded())
        texts = {name: as_text(name, prior) for name, prior in sampling.prior.items()}
        self._sampling, self._length = (
            dataclasses.replace(sampling, prior=texts),
            sampling.warmup + sampling.draws,
        )
        for name in texts:
            if not isinstance(getattr(setup.problem.model, name), int | float):
                raise agreed(InputError(f"{name} cannot be fitted: it is not a single number"))
        check_method(setup, method)
        check_memory(self._world, setup.problem, method, OutputOptions())
        size = 8 * sampling.chains * self._length * (len(texts) + 2)
        self._job = job = self._world.on_root(lambda: files.settle(job, setup.inputs(), size, size, resumed))
        self._watch, self._teams = files.watch_for(job, started, size), Teams(self._world, setup.problem)
        self._target = Target(
            setup.problem, method, {name: Prior(name, text) for name, text in texts.items()}
        )
        self._pilot = Pilot(self._target, self._teams, self._watch.signal)
        self._chains: list[Chain] = []
        self._earlier_seconds, self._interrupted = 0.0, False
        self._noise, self._moves = (
            np.full(PILOT_RUNS, np.nan),
            self._world.on_root(lambda: files.is_elsewhere(job, resumed)),
        )
        if resumed:
            stored = resumed.stored
            self._noise, self._earlier_seconds = stored["pilot/log_likelihood"], float(stored.wall_seconds)
            columns = zip(*(stored[f"chains/{name}"] for name in _CHAIN_FIELDS), strict=True)
            self._chains = [Chain(*values) for values in columns]

    def run(self) -> tuple[Result, str | None]:
        """The result, and the file that it was written to."""
        with catching_signals() if self._job.output or self._job.checkpoint else nullcontext():
            try:
                if not self._chains:
                    self._begin()
                if self._moves:
                    self._checkpoint()
                self._sample()
                result = self._finish()
            except Interrupted:
                raise agreed(files.stopped("in a pilot run", self._checkpoint())) from None
            return result, self._world.on_root(lambda: files.deliver(result, self._job))

    def _begin(self) -> None:
        centre = self._pilot.centre()
        self._noise = self._pilot.estimates(centre)
        point = ", ".join(f"{name}={value:.4g}" for name, value in self._target.values(centre).items())
        advice = convergence.advice(self._noise, self._method.islands * self._method.island_size)
        self._setup.tell(f"pilot at {point}: {advice}", self._job.quiet)
        self._chains = self._pilot.chains(centre, self._sampling.chains, self._length)

    def _sample(self) -> None:
        batch, total = 1, len(self._chains) * self._length
        with Progress(total, " iterations", self._job.quiet or self._world.rank > 0) as progress:
            while pending := [k for k, chain in enumerate(self._chains) if chain.iterations < self._length]:
                outcome = self._teams.share(self._method, pending, partial(self._extend, batch))
                for index, chain in outcome.results.items():
                    self._chains[index] = chain
                batch, done = outcome.next_batch(batch), sum(chain.iterations for chain in self._chains)
                progress.update(done)
                signal = max(self._world.collect(STOP if self._interrupted else self._watch.signal()))
                if signal or (self._job.checkpoint and (outcome.failure or done == total)):
                    path = self._checkpoint()
                if outcome.failure:
                    raise outcome.failure
                if signal == STOP:
                    raise agreed(files.stopped(f"after {done} of {total} iterations", path))

    def _extend(self, batch: int, team: World, index: int) -> Chain:
        chain = copy.deepcopy(self._chains[index])
        likelihood = partial(self._target.log_likelihood, team=team, watch=self._watch.signal)
        # Noise alone rejects proposals, however short; aiming above what it allows would shrink them to nothing.
        aim = 0.3 * max(0.4, math.erfc(convergence.noise(self._noise) / 2))
        try:
            for _ in range(min(batch, self._length - chain.iterations)):
                chance = chain.advance(self._target, likelihood, self._method.seed or 0, index)
                if chain.iterations <= self._sampling.warmup:
                    chain.adapt(chance, aim)
        except Interrupted:
            self._interrupted = True
        return chain

    def _checkpoint(self) -> str:
        arrays = {
            f"chains/{name}": np.array([getattr(c, name) for c in self._chains]) for name in _CHAIN_FIELDS
        }
        path = self._job.checkpoint or self._world.on_root(
            lambda: files.spare_checkpoint(str(self._job.output))
        )
        complete = bool(self._chains) and all(chain.iterations == self._length for chain in self._chains)
        with self._watch.saving():
            Checkpoint(self._world, path).commit(
                lambda: self._result("checkpoint", arrays, command="fit", complete=complete)
            )
        return path

    def _result(self, kind: str, arrays: dict[str, np.ndarray], **attrs: Any) -> Result:
        seconds = self._earlier_seconds + time.monotonic() - self._started
        datasets = self._setup.datasets() | arrays | {"pilot/log_likelihood": self._noise}
        datasets |= {
            "performance/ranks": np.array(self._world.size),
            "performance/wall_seconds": np.array(seconds),
        }
        config = self._setup.config | self._method.plain() | self._sampling.plain() | self._job.plain()
        return new_result(kind, config, datasets, **self._setup.attributes(), **attrs)

    def _finish(self) -> Result:
        def kept(name: str) -> np.ndarray:
            return np.array([getattr(chain, name)[-self._sampling.draws :] for chain in self._chains])

        positions = kept("positions")
        posterior = {
            name: p.value(positions[:, :, k]) for k, (name, p) in enumerate(self._target.priors.items())
        }
        for text in convergence.warnings(posterior):
            self._setup.warn(text)
        arrays = {f"posterior/{name}": draws for name, draws in posterior.items()} | {
            "sample_stats/accepted": kept("accepted"),
            "sample_stats/log_likelihood_estimate": kept("log_likelihoods"),
        }
        try:
            noise = self._pilot.estimates(positions.mean(axis=(0, 1)))
        except RunError as error:  # no reason to lose the draws
            self._setup.warn(f"the pilot at the posterior's centre failed: {error}")
            noise = np.full(PILOT_RUNS, -np.inf)
        arrays["pilot/log_likelihood_at_posterior"] = noise
        return self._result("fit", arrays, complete=True)
