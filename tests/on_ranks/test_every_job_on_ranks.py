import itertools

import pytest
from helpers import MODELS
from job_kinds import KINDS, SHARING, SWITCHING, assert_same_job

from mpi_islands import Stopped
from mpi_islands.models.loading import model_class

EVERY_KIND = KINDS | SWITCHING | SHARING
pytestmark = [
    pytest.mark.mpi(min_size=5),
    pytest.mark.parametrize("kind", EVERY_KIND.values(), ids=EVERY_KIND),
]


def test_stopped_by_one_rank_again_and_again_and_resumed_on_5_then_3_then_2(kind, teams, monkeypatch):
    (alone, few, world), model = teams, model_class(f"{MODELS}:Signalled")
    whole = kind.go(f"whole-{world.rank}", alone)
    for turn in itertools.count():
        members = [range(5), range(2, 5), range(2)][turn % 3]
        model.visits, stopped = 0, False
        monkeypatch.setenv("SIGNAL_AT", str((1 + turn * 2) * (world.rank == members[0])))
        if world.rank in members:
            try:
                kind.go("job", world if len(members) == 5 else few)
            except Stopped:
                stopped = True
        if not world.allreduce(stopped):
            break
    assert turn > 0
    assert_same_job("job", whole)


def test_the_same_bits_on_1_2_3_and_5_ranks(kind, teams):
    alone, few, world = teams
    whole = kind.go(f"whole-{world.rank}", alone)
    for team in few, world:
        kind.go(f"on-{team.size}", team)
        assert_same_job(f"on-{team.size}", whole)
