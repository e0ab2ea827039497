"""Writes a small file of each kind, in the present format, into tests/fixtures. Released ones must not change."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import mpi_islands
from mpi_islands.cli.main import main
from mpi_islands.storage.hdf5 import FORMAT_VERSION

FIXTURES = Path(__file__).resolve().parent.parent / "tests/fixtures"
COMMON = dict(model="lgm", steps=6, islands=8, island_size=5, seed=1, quiet=True)
PANEL = dict(
    data={"site": [*"aaabb"], "time": [1, 2, 4, 1, 2], "y": [0.4, 1.1, 0.2, -1.2, -0.8]},
    unit_table={"site": [*"ab"], "sigma_v": [1, 2], "start_time": [0, -1]},
    covariate_data={"time": [-1, 9], "rain": [0, 1]},
    unit_column="site",
    time_column="time",
    column="y",
    steps=None,
)
LAWS = {"phi": "uniform(-1,1)", "sigma_u": "uniform(0.1,2)"}
COUPLED = dict(
    data={"site": sorted("abc" * 6), "y": [0.4, 1.1, 0.2, -1.2, -0.8, 0.1, 0.3, 0.5, -0.6] * 2},
    unit_table={"site": [*"abc"], "shore": [*"nns"]},
    coupling=[[0, 1, 0], [0, 0, 2], [0, 0, 0]],
    blocks="shore",
    unit_column="site",
    steps=None,
)
JOBS = {
    # A fixture cannot name a model's file, and no built-in model uses the coupling. The layout is the same.
    "coupled": (mpi_islands.run, COUPLED | dict(replicates=2, forecast=2)),
    "coupled-scan": (mpi_islands.scan, COUPLED | dict(grid={"phi": "0:0.9:6"})),
    "coupled-maximize": (
        mpi_islands.maximize,
        COUPLED
        | dict(
            search=LAWS | {"sigma_v": "uniform(0.5,2)"}, per_unit="sigma_u", starts=2, iterations=2, rounds=3
        ),
    ),
    "coupled-fit": (
        mpi_islands.fit,
        COUPLED | dict(prior=LAWS, per_unit="sigma_u", chains=2, warmup=5, draws=6),
    ),
    "panel-maximize": (
        mpi_islands.maximize,
        PANEL
        | dict(search=LAWS | {"sigma_v": "uniform(0.5,2)"}, per_unit=["sigma_u", "sigma_v"])
        | dict(starts=2, iterations=2, rounds=3),
    ),
    "panel-fit": (mpi_islands.fit, PANEL | dict(prior=LAWS, per_unit="sigma_u", chains=2, warmup=5, draws=6)),
    "panel": (mpi_islands.run, PANEL | dict(replicates=2)),
    "panel-scan": (mpi_islands.scan, PANEL | dict(grid={"phi": "0:0.9:6"})),
    "run": (mpi_islands.run, dict(quantiles=[0.1, 0.9], forecast=2, smooth_lag=2, replicates=2)),
    "scan": (mpi_islands.scan, dict(grid={"phi": "0:0.9:6"})),
    "maximize": (
        mpi_islands.maximize,
        dict(search={"phi": "uniform(-1,1)"}, starts=6, iterations=2, rounds=3, profile={"phi": "0:0.9:3"}),
    ),
    "smc2": (mpi_islands.fit, dict(method="smc2", prior={"phi": "uniform(-1,1)"}, islands=20)),
    "fit": (mpi_islands.fit, dict(prior={"phi": "uniform(-1,1)"}, chains=2, warmup=5, draws=6)),
}


def write_fixtures():
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name, (job, options) in JOBS.items():
            state = f"{name}-checkpoint.h5"
            with suppress(mpi_islands.Stopped):
                job(**COMMON | options, checkpoint=state, max_time=0)
            for _ in range(3):
                with suppress(mpi_islands.Stopped):
                    mpi_islands.resume(state, max_time=0)
            job(**COMMON | options).save(f"{name}.h5")
        Path("study.toml").write_text(
            "steps = 6\nislands = [2, 8]\nisland_size = 5\nreplicates = 3\nseed = 1\n"
        )
        main(["study", "study.toml", "--quiet"])
        for path in Path().glob("*.h5"):
            shutil.copy(path, FIXTURES / f"v{FORMAT_VERSION}-{path.name}")


if __name__ == "__main__":
    write_fixtures()
