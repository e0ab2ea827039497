"""The two recipes in docs/architecture.md, run as they are written."""

import re
from functools import partial

import numpy as np
import pytest
from helpers import ROOT

from mpi_islands import Stopped, api, options, resume, run
from mpi_islands.filtering.collector import Collector
from mpi_islands.filtering.island_filter import IslandFilter
from mpi_islands.filtering.records import island_weights
from mpi_islands.kernels.streams import stream_key
from mpi_islands.lifecycle.method import Contents, Method
from mpi_islands.methods.run import method as run_method
from mpi_islands.parallel.world import World
from mpi_islands.storage import schema

SIZES = dict(steps=3, islands=4, island_size=5, seed=1)
IMPORTS = Collector, Contents, IslandFilter, Method, island_weights, partial, stream_key


@pytest.fixture
def recipes():
    names = {"np": np} | {item.__name__: item for item in IMPORTS}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S):
        exec(code, names)
    return names


def test_an_output_is_added_and_checkpointed(recipes, monkeypatch):
    usual = run_method.collectors
    monkeypatch.setattr(run_method, "collectors", lambda *given: [*usual(*given), recipes["LargestShare"]()])
    with pytest.raises(Stopped):
        run(checkpoint="state.h5", max_time=0, **SIZES)
    found = resume("state.h5")
    assert np.all((1 / found.island_ess <= found.largest_share) & (found.largest_share < 1))


def test_a_method_is_added_and_can_be_stopped(recipes, monkeypatch):
    expected = run(replicates=20, **SIZES).log_likelihood[:, -1]
    monkeypatch.setattr(api, "_method_class", lambda *_: recipes["Repeat"])
    monkeypatch.setitem(options.COMMANDS, "repeat", options.COMMANDS["run"])
    for kind in "repeat", "checkpoint":
        monkeypatch.setitem(schema._TABLES, kind, {})
    monkeypatch.setattr("mpi_islands.storage.record.dimensions", schema.dimensions.__wrapped__)
    with pytest.raises(Stopped, match="0 of 20 filters"):
        api.Invocation(World()).start("repeat", dict(checkpoint="state.h5", max_time=0, **SIZES))
    assert np.array_equal(resume("state.h5").log_likelihood, expected)
