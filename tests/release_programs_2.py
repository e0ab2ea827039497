"""A program written against release 67c6e82. It writes a result and a checkpoint of every kind into this folder."""

import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from release_programs import command, stop_after

import mpi_islands
from mpi_islands import Model, densities, euler_multinomial, vector


@dataclass(frozen=True)
class Decay(Model):
    rate: float = 0.3
    effects: tuple = (0.5, 0.1)

    def effect(self, time):
        return self.effects[0] + self.effects[1] * time

    def initial(self, n, rng, step):
        return np.full(n, 40.0)

    def transition(self, x, step, rng):
        for part in step.substeps(0.5):
            x = rng.normal(x * vector.exp(-self.rate * part.dt), 6 * self.rate).round()
        return x

    def log_potential(self, x, step):
        return densities.normal(step.y, x, 3 * vector.exp(self.effect(step.time)))

    def observe(self, x, step, rng):
        return rng.normal(x, 3)


class Counted(Decay):
    """Normal draws have kept their bits since the release. These have kept only their laws."""

    def transition(self, x, step, rng):
        for part in step.substeps(0.5):
            rate = self.rate * rng.gamma(10.0, 0.1, len(x))
            x = x - sum(euler_multinomial(rng, x, [rate, 0.05], part.dt)) + rng.poisson(0.5, len(x))
        return x


class SlowThen(Decay):
    def effect(self, time):
        return np.dot(self.effects, [1, time])


class SlowNow(Decay):
    def effect(self, time):
        effects = np.array(np.broadcast_arrays(*self.effects), float)
        return effects[0] + effects[1] * time


LAWS = {"rate": "uniform(0.05,1)", "effects[0]": "normal(0,0.5)"}
JOBS = {
    # The first sweep has points at which the model raises an exception.
    "scan": (
        mpi_islands.scan,
        dict(grid={"rate": "-0.1:0.9:6", "effects[0]": "0:1:2"}, islands=8, island_size=2000),
    ),
    "maximize": (
        mpi_islands.maximize,
        dict(search=LAWS, starts=2, iterations=3, profile={"rate": "0.2:0.4:3"}),
    ),
    "pmmh": (mpi_islands.fit, dict(prior=LAWS, chains=2, warmup=10, draws=8, islands=2, island_size=20)),
    "smc2": (mpi_islands.fit, dict(prior=LAWS, method="smc2", islands=60, island_size=20)),
}
# No whole state can match an observation, or the likelihood would grow without bound as the noise shrinks.
COMMON = dict(data=[31.5, 20.5, np.nan, 13.5, 8.5], start_time=-1, seed=1, quiet=True)

if __name__ == "__main__":
    for title in "Decay", "SlowThen", "SlowNow":
        for name, (job, options) in JOBS.items():
            model, stem = f"{__file__}:{title}", f"{name}-{title}"
            job(model, output=f"{stem}.h5", checkpoint=f"{stem}-finished.state", **options, **COMMON)
            stop_after(7, f"{stem}.state", job, model, **options, **COMMON)

    outputs = dict(islands=9, island_size=30, forecast=2, checks=True, trajectories=2, seed=1, quiet=True)
    for name in "maximize", "smc2":
        mpi_islands.run(from_=f"{name}-Decay.h5", output=f"run-{name}.h5", **outputs)
        stop_after(2, f"run-{name}.state", mpi_islands.run, from_=f"{name}-Decay.h5", **outputs)

    counted = dict(model=f"{__file__}:Counted", **COMMON)
    mpi_islands.run(output="counted.h5", **counted)
    stop_after(2, "counted.state", mpi_islands.run, **counted)

    Path("study.toml").write_text("steps = 6\nislands = [2, 9]\nisland_size = 5\nreplicates = 3\nseed = 1\n")
    study = mpi_islands.study("study.toml", output="study.h5", quiet=True)
    Path("result.pickle").write_bytes(pickle.dumps(study))
    mpi_islands.study("study.toml", output="study.state", part="2/2", quiet=True)
    for name in JOBS:
        mpi_islands.export(f"{name}-Decay.h5", f"{name}.csv")
    command("show", "maximize-Decay.h5", "smc2-Decay.h5")
    mpi_islands.check(Decay(), steps=3)
