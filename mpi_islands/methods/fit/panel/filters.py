"""Runs the filters of a panel's fit, and keeps their answers for a resume."""

import zlib

import numpy as np

from ....kernels.streams import stream_key
from ....lifecycle.method import Method
from ....lifecycle.teams import Teams
from ...filter_requests import Request, by_request
from ...unit_sweeps import UnitSweeps

_PLACE = "work/answers/"


class Filters:
    """A batch is stored under its name and a checksum of what it asks, so it never gets another's answers.

    What has been learnt needs no other state: a resume learns it again from the same answers.
    """

    def __init__(self, owner: Method, sweeps: UnitSweeps) -> None:
        self._owner = owner
        self._sweeps = sweeps
        self.count = 0  # of those that are answered
        for path, values in owner.stored.datasets.items() if owner.stored else ():
            if path.startswith(_PLACE):
                owner.array(path, values.shape)

    def answer(self, teams: Teams, name: str, requests: list[Request]) -> list[np.ndarray]:
        """Their log-likelihoods. The name also chooses their random numbers."""
        if not requests:
            return []
        checksum = 0
        for request in requests:
            settings = np.array([request.unit, *request.settings])
            checksum = zlib.crc32(request.values.tobytes(), zlib.crc32(settings.tobytes(), checksum))
        stored_as = f"{name}-{self._owner.world.share(checksum)}"
        self.forget(teams, f"{name}-", but=stored_as)
        answers = self._owner.array(_PLACE + stored_as, (sum(len(own.values) for own in requests),))
        self._sweeps.answer(teams, stored_as, requests, stream_key(self._owner.seed, *name.encode()), answers)
        self.count += len(answers)
        return by_request(answers.copy(), requests)

    def forget(self, teams: Teams, prefix: str, but: str | None = None) -> None:
        """The batches whose names start so, and the snapshots of their filters."""
        state = self._owner.state
        for path in [path for path in state if path.startswith(_PLACE + prefix) and path != f"{_PLACE}{but}"]:
            del state[path]
        names = teams.store.names
        names -= {name for name in names if name.startswith(prefix) and not name.startswith(f"{but}-")}
