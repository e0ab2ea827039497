"""Every kind of job. A line in KINDS puts one through the tests of stopping, killing and resuming."""

import json
from dataclasses import dataclass
from pathlib import Path

from helpers import FIXTURES, MODELS, assert_same_bits

from mpi_islands import load
from mpi_islands.api.jobs import Invocation
from mpi_islands.parallel.world import joined

COMMON = dict(model=f"{MODELS}:Signalled", steps=6, islands=3, island_size=5, across="bootstrap", seed=1)


@dataclass(frozen=True)
class Kind:
    """Its job writes NAME.h5. A study goes on from that file, and the others from NAME.state.h5."""

    command: str
    options: dict
    most_restarts: int | None = None  # for a job that has too many steps to stop at every one

    def _config(self, name):
        def spelt(value):
            if isinstance(value, dict):
                return "{" + ", ".join(f"{json.dumps(k)} = {json.dumps(v)}" for k, v in value.items()) + "}"
            return json.dumps(value)

        given = {key: value for key, value in (COMMON | self.options).items() if value is not None}
        lines = [f"{key} = {spelt(value)}\n" for key, value in given.items()]
        Path(f"{name}.toml").write_text("".join(lines))
        return f"{name}.toml"

    def state(self, name):
        return f"{name}.h5" if self.command == "study" else f"{name}.state.h5"

    def words(self, name):
        """The command that starts the job or goes on with it, and saves as often as it can."""
        if self.command == "study":
            return ["study", self._config(name), "-o", f"{name}.h5"]
        begin = [self.command, "--config", self._config(name), "--checkpoint", self.state(name)]
        words = ["resume", self.state(name)] if Path(self.state(name)).exists() else begin
        return [*words, "-o", f"{name}.h5", "--checkpoint-every", 0]

    def go(self, name, comm=None, **job):
        """Start the job or go on with it, in this process and the others of `comm`."""
        job |= {"output": f"{name}.h5", "quiet": True}
        with joined(comm) as world:
            config, begun = world.on_root(lambda: (self._config(name), Path(self.state(name)).exists()))
            invocation = Invocation(world)
            if self.command == "study":
                own = {k: v for k, v in job.items() if not k.startswith("checkpoint")}
                return invocation.carry_out("study", {"design": config, **own})
            if begun:
                return invocation.carry_out("resume", {"source": self.state(name), **job})
            return invocation.carry_out(
                self.command, {"config": config, "checkpoint": self.state(name), **job}
            )


PANEL = dict(data=str(FIXTURES / "panel.csv"), unit_column="site", steps=None)
BY_UNIT = PANEL | dict(model=f"{MODELS}:SignalledWithNoise", per_unit=["noise"])
LAWS = {"sigma": "uniform(0.1,3)", "noise": "uniform(0.5,2)"}
COUPLED = dict(
    model=f"{MODELS}:Linked",
    data=str(FIXTURES / "coupled.csv"),
    unit_column="site",
    unit_table=str(FIXTURES / "coupled-sites.csv"),
    coupling=str(FIXTURES / "coupled-links.csv"),
    blocks="shore",
    steps=None,
)
KINDS = {
    "coupled": Kind(
        "run", COUPLED | dict(replicates=3, islands=43, forecast=2, quantiles=[0.3], checks=True)
    ),
    "coupled-scan": Kind("scan", COUPLED | dict(grid={"sigma": "0.1:2:14"}, islands=8, island_size=400)),
    "coupled-maximize": Kind(
        "maximize",
        COUPLED | dict(search=LAWS, per_unit=["noise"], starts=2, iterations=2, rounds=2),
        most_restarts=100,
    ),
    "coupled-fit": Kind(
        "fit", COUPLED | dict(prior=LAWS, per_unit=["noise"], chains=3, warmup=3, draws=4), most_restarts=100
    ),
    "run": Kind("run", dict(replicates=3, forecast=3, quantiles=[0.3], smooth_lag=2, save_particles=True)),
    "paths": Kind("run", dict(replicates=2, trajectories=3, steps=20)),
    "panel": Kind("run", PANEL | dict(replicates=3, islands=8, quantiles=[0.3], trajectories=2)),
    "panel-plain": Kind("run", PANEL | dict(replicates=4, islands=8, across="bootstrap")),
    "panel-scan": Kind("scan", PANEL | dict(grid={"sigma": "0.1:2:25"}, island_size=1500)),
    "panel-maximize": Kind(
        "maximize",
        BY_UNIT | dict(search=LAWS, starts=2, iterations=2, rounds=3, profile={"sigma": "1:2:3"}),
        most_restarts=100,
    ),
    "panel-fit": Kind("fit", BY_UNIT | dict(prior=LAWS, chains=2, warmup=3, draws=30), most_restarts=100),
    "fit": Kind("fit", dict(prior={"sigma": "halfnormal(1)"}, chains=3, warmup=3, draws=4)),
    "smc2": Kind(
        "fit",
        dict(method="smc2", prior={"sigma": "halfnormal(3)"}, islands=25, steps=12, across_threshold=0.8),
    ),
    "scan": Kind("scan", dict(grid={"sigma": "0.1:2:25"}, island_size=1500)),
    "maximize": Kind(
        "maximize",
        dict(search={"sigma": "uniform(0,3)"}, starts=2, iterations=3, rounds=2, profile={"sigma": "1:2:3"}),
    ),
    "study": Kind("study", dict(across=["bootstrap", "ess"], replicates=7)),
}

# These change to single numbers on the way.
SWITCHING = {
    f"switching-{name}": Kind(
        KINDS[name].command, KINDS[name].options | more | {"model": f"{MODELS}:Switching"}
    )
    for name, more in {"fit": {"draws": 40}, "smc2": {}, "scan": {}, "maximize": {}}.items()
}

# Two of the units share a sweep: to the end, or until the model needs each alone.
SMALL_SCAN = PANEL | dict(grid={"sigma": "0.1:2:25"}, islands=8)
PARTING = {"model": f"{MODELS}:Parting"}
SHARING = {
    "sharing-scan": Kind("scan", SMALL_SCAN),
    "parting-scan": Kind("scan", SMALL_SCAN | PARTING),
    "parting-maximize": Kind("maximize", KINDS["panel-maximize"].options | PARTING),
}


def assert_same_job(name, whole):
    """Everything but what was measured of the job itself."""
    found = load(f"{name}.h5")
    assert found.complete and set(found.datasets) == set(whole.datasets)
    assert_same_bits(found, whole, tuple(p for p in whole.datasets if not p.startswith("performance/")))
