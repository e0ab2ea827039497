"""The stages that follow iterated filtering only ask for likelihoods, and know nothing of ranks or checkpoints.

Each is a generator. It yields a list of requests, is sent their log-likelihoods, and in the end returns what it
has found. `yield from` makes one stage a part of another, and `together` lets several share their sweeps.
"""

from collections.abc import Generator, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class Request(NamedTuple):
    """A fresh filter for each row of `values`. Unless it `may_use_arrays`, the model is given floats."""

    values: np.ndarray
    island_size: int
    islands: int = 1
    may_use_arrays: bool = True


Asking = Generator[list[Request], list[np.ndarray], T]


def ask(request: Request) -> Asking[np.ndarray]:
    (log_likelihoods,) = yield [request]
    return log_likelihoods


def together(stages: Iterable[Asking[T]]) -> Asking[list[T]]:
    """What each returns. They go on side by side, until the last has ended."""
    running = dict(enumerate(stages))
    found: list[Any] = [None] * len(running)
    answers: dict[int, Any] = dict.fromkeys(running)
    while True:
        requests = {}
        for k, stage in list(running.items()):
            try:
                requests[k] = stage.send(answers[k])
            except StopIteration as end:
                found[k] = end.value
                del running[k]
        if not running:
            return found
        replies = iter((yield [request for own in requests.values() for request in own]))
        answers = {k: [next(replies) for _ in own] for k, own in requests.items()}
