"""Stopping, killing and resuming, for every kind of job."""

import itertools
import os

import pytest
from helpers import MODELS, finish, start
from job_kinds import KINDS, assert_same_job

from mpi_islands import Stopped, load
from mpi_islands.models.loading import model_class

pytestmark = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@pytest.fixture
def model():
    found = model_class(f"{MODELS}:Signalled")
    found.visits = 0
    return found


@pytest.mark.parametrize("share", [0.05, 0.3, 0.5, 0.7, 0.95])
def test_a_signal_stops_a_filter_in_the_middle_and_no_step_is_taken_twice(kind, model, monkeypatch, share):
    whole = kind.go("whole")
    visits, model.visits = model.visits, 0
    monkeypatch.setenv("SIGNAL_AT", str(1 + int(share * visits)))
    with pytest.raises(Stopped):
        kind.go("job")
    stopped = load(kind.state("job"))
    assert not stopped.complete and any(path.startswith("snapshots/") for path in stopped.datasets)
    kind.go("job")
    assert_same_job("job", whole)
    # SMC² is one piece of work, which goes back to its last periodic checkpoint.
    assert model.visits == visits or kind.options.get("method") == "smc2"


@pytest.mark.slow
def test_a_job_with_time_for_one_step_ends_after_enough_restarts(kind):
    whole = kind.go("whole")
    for restarts in itertools.count():
        assert restarts < 2000
        try:
            kind.go("job", max_time=3600 if restarts == kind.most_restarts else 0)
            break
        except Stopped:
            assert not [
                name for name in os.listdir() if name.endswith(".partial") or not os.path.getsize(name)
            ]
    assert restarts > 20
    assert_same_job("job", whole)


@pytest.mark.slow
@pytest.mark.launches
def test_a_killed_rank_loses_only_the_work_since_the_last_save(kind, model):
    whole = kind.go("whole")
    with pytest.raises(Stopped):
        kind.go("job", max_time=0)
    env = {"SIGNAL_NAME": "SIGKILL", "SIGNAL_AT": str(max(2, model.visits // 4))}
    assert finish(start(*kind.words("job"), ranks=2, env=env)).returncode not in (0, 2, 75)
    assert not load(kind.state("job")).complete
    kind.go("job")
    assert_same_job("job", whole)


def test_a_failure_of_the_model_keeps_what_was_finished(kind, model, monkeypatch):
    whole, move = kind.go("whole"), model.transition
    visits, model.visits = model.visits, 0

    def breaks(self, x, step, rng):
        if step.index == 3 and model.visits >= visits // 2:
            raise OSError("the simulator's licence ran out")
        return move(self, x, step, rng)

    with monkeypatch.context() as patched, pytest.raises(RuntimeError, match="licence"):
        patched.setattr(model, "transition", breaks)
        kind.go("job")
    kind.go("job", overwrite=kind.command != "study")
    assert_same_job("job", whole)
    # SMC² is one piece of work, which goes back to its last periodic checkpoint.
    assert model.visits == visits or kind.options.get("method") == "smc2"
