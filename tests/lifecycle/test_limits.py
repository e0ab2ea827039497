import psutil
import pytest

from mpi_islands import InputError, run
from mpi_islands.lifecycle import memory, saving_time


def test_a_limit_counts_what_is_in_use(monkeypatch):
    limit = psutil.Process().memory_info().rss + 100_000_000
    monkeypatch.setattr(memory, "_control_groups", lambda: {"job": (limit, 0)})
    with pytest.raises(InputError, match="GB of memory"):
        run(steps=1, islands=80, island_size=100_000)
    assert run(steps=1, islands=10).complete


def test_a_checkpoint_that_would_outlast_the_warning_is_foreseen(monkeypatch):
    monkeypatch.setattr(saving_time, "_WORTH_MEASURING", 0)
    assert not run(steps=1, checkpoint="a.h5").notes
    monkeypatch.setattr(saving_time, "writing_rate", lambda folder: 10_000)
    assert "--signal=B:USR1@360" in run(steps=1, checkpoint="b.h5").notes[0]
    monkeypatch.setenv("MPI_ISLANDS_WARNING", "360")
    assert not run(steps=1, checkpoint="c.h5").notes
