"""The stages that follow iterated filtering only ask for likelihoods, and know nothing of ranks or checkpoints.

Each is a generator. It yields a list of requests, is sent their log-likelihoods, and in the end returns what it
has found. `yield from` makes one stage a part of another, and `together` lets several share their sweeps.
"""

from collections.abc import Generator, Iterable
from typing import Any, TypeVar

import numpy as np

from ..filter_requests import Request

T = TypeVar("T")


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


def in_unit(unit: int, stage: Asking[T]) -> Asking[T]:
    """A stage that was written for a single series, on one unit of a panel."""
    answers: Any = None
    while True:
        try:
            requests = stage.send(answers)
        except StopIteration as end:
            return end.value
        answers = yield [request._replace(unit=unit) for request in requests]


def unless_random(stage: Asking[T]) -> Asking[T | None]:
    """Each filter is run twice, on other random numbers. None as soon as the two differ."""
    answers: Any = None
    while True:
        try:
            requests = stage.send(answers)
        except StopIteration as end:
            return end.value
        doubled = yield [request._replace(values=request.values.repeat(2, axis=0)) for request in requests]
        if not all(np.allclose(found[::2], found[1::2], rtol=1e-9, atol=1e-9) for found in doubled):
            return None
        answers = [found[::2] for found in doubled]
