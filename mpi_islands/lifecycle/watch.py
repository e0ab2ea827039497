"""When to checkpoint and when to stop. Each rank watches for itself; the Allgather makes them agree."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

GO_ON, MEET, CHECKPOINT, STOP = range(4)
DEFAULT_INTERVAL = 600.0
_SIGNALS = signal.SIGUSR1, signal.SIGTERM, signal.SIGINT
_ASSUMED_BYTES_A_SECOND = 1e8
_PATIENCE = 5.0  # seconds for which work that cannot be saved goes on after a request to end

_received: list[tuple[int, float]] = []
_giving_up = threading.Event()


def _note(number: int, frame: FrameType | None) -> None:
    # SLURM may send SIGTERM twice, so only a second Ctrl-C, well after the first, means "at once".
    now = time.monotonic()
    is_second = number == signal.SIGINT and any(n == number and now - then > 1 for n, then in _received)
    if is_second or _giving_up.is_set():
        raise KeyboardInterrupt
    _received.append((number, now))


def stop_was_asked() -> bool:
    return bool(_received)


@contextmanager
def catching_signals() -> Iterator[None]:
    """Within this, SIGUSR1, SIGTERM and Ctrl-C ask every Watch to stop."""
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.signal(number, _note) for number in _SIGNALS if in_main}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if _note not in earlier.values():
            _received.clear()


@contextmanager
def giving_up_if_stopped() -> Iterator[None]:
    """For work before a job's first step. If it outlasts SIGTERM or Ctrl-C by seconds, it is interrupted.

    Shorter work goes on, so that the job still leaves a checkpoint. So does any after SIGUSR1, which is a warning.
    """
    if signal.getsignal(signal.SIGTERM) is not _note:  # signals interrupt it anyway
        yield
        return
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            if any(n != signal.SIGUSR1 and time.monotonic() - then > _PATIENCE for n, then in _received):
                _giving_up.set()
                _thread.interrupt_main(signal.SIGINT)
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        _giving_up.clear()


class Watch:
    """`started` is on the monotonic clock. Either time limit may be None.

    A checkpoint has `size` bytes, and is put off if checkpoints would take more than `share` of the time.
    """

    def __init__(
        self,
        started: float,
        interval: float | None,
        max_time: float | None,
        size: int,
        share: float = math.inf,
    ) -> None:
        self._interval = math.inf if interval is None else interval
        self._share = share
        self._deadline = math.inf if max_time is None else started + max_time
        self._saving_takes = size / _ASSUMED_BYTES_A_SECOND
        self.seconds_saving = 0.0
        self._looked = time.monotonic()
        self._meeting = math.inf
        self._checkpoint = self._looked + self._interval

    def expect_saving(self, seconds: float) -> None:
        self._saving_takes = max(self._saving_takes, seconds)

    def meet_in(self, seconds: float) -> None:
        self._meeting = time.monotonic() + seconds

    def signal(self) -> int:
        """Call once a step."""
        now = time.monotonic()
        step_takes = now - self._looked
        self._looked = now
        if _received or now + 2 * (step_takes + self._saving_takes) + 0.5 >= self._deadline:
            return STOP
        if now >= self._checkpoint:
            return CHECKPOINT
        return MEET if now >= self._meeting else GO_ON

    @contextmanager
    def saving(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        self._looked = time.monotonic()
        took = self._looked - start
        self._saving_takes = max(self._saving_takes, took)
        self.seconds_saving = self.seconds_saving + took
        self._checkpoint = self._looked + max(self._interval, took / self._share)
