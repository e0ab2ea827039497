"""A program written against release 888c91b. It writes its results, and checkpoints, into this folder."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from subprocess import run as call
from sys import executable

import numpy as np

import mpi_islands
from mpi_islands import Model, Step, Stopped


@dataclass(frozen=True)
class Driven(Model):
    gain: float = 0.5

    def initial(self, n, rng):
        return rng.normal(size=(n, 2))

    def transition(self, x, step, rng):
        return rng.normal(0.5 * x + self.gain * step.covariates[0], np.sqrt(step.dt))

    def log_potential(self, x, step):
        return -0.5 * (step.y - x.sum(axis=1)) ** 2


def command(*words, status=0):
    assert call([executable, "-m", "mpi_islands", *words], timeout=200).returncode == status


def stop_after(restarts, name, start, *arguments, **options):
    with suppress(Stopped):
        start(*arguments, checkpoint=name, max_time=0, **options)
    for _ in range(restarts):
        with suppress(Stopped):
            mpi_islands.resume(name, max_time=0)


if __name__ == "__main__":
    assert Driven().log_potential(np.ones((1, 2)), Step(0, 0.0, 1.0, 2.0, np.empty(0))) == 0
    common = dict(steps=12, islands=11, across_threshold=0.9, seed=1, quiet=True)
    extras = dict(quantiles=[0.1, 0.9], forecast=3, smooth_lag=2, save_particles=True, replicates=2)
    schemes = "systematic", "multinomial", "stratified", "residual"
    for a, across in enumerate(["independent", "bootstrap", "epsilon", "epsilon-bound", "ess"]):
        for w, within in enumerate(["bootstrap", "epsilon", "epsilon-bound", "ess"]):
            for size in 7, 40:
                rules = dict(across=across, within=within, resampling=schemes[(a + w) % 4], island_size=size)
                mpi_islands.run("sv", output=f"{across}-{within}-{size}.h5", **rules, **common, **extras)
    inputs = dict(time_column=[1, 2, 4, 5], covariate=[1.0, 0, 2, 3], islands=9, island_size=50, seed=2)
    mpi_islands.run(Driven(), [0.3, np.nan, 1, 2], output="own-model.h5", forecast=2, **inputs)

    mpi_islands.run("lgm", output="run.h5", island_size=40, **common, **extras)
    stop_after(15, "run.state", mpi_islands.run, "lgm", island_size=40, **common, **extras)
    sampling = dict(prior={"phi": "uniform(-1,1)"}, chains=2, warmup=45, draws=20, island_size=9)
    mpi_islands.fit("lgm", output="fit.h5", checkpoint="fit-finished.state", **sampling, **common)
    stop_after(0, "fit.state", mpi_islands.fit, "lgm", **sampling, **common)

    Path("study.toml").write_text(
        "steps = 6\nislands = [2, 9]\nisland_size = [5, 50]\nreplicates = 3\nseed = 1\n"
    )
    command("study", "study.toml", "--quiet")
    command("study", "study.toml", "--quiet", "--part", "2/2", "-o", "study.state")
    command("export", "run.h5", "-o", "run.csv")
