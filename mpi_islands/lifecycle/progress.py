"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import math
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import psutil

_BAR_AFTER = 1.0
_FIRST_LINE_AFTER = 10.0
_LONGEST_SILENCE = 600.0
_LONGEST_SILENCE_WITH_NEWS = 55.0
_LAUNCHERS = "hydra_pmi_proxy", "mpiexec", "mpirun", "prterun", "prted", "orterun"


def on_terminal() -> bool:
    """A launcher gives its ranks pipes, so for a rank the launcher's own standard error decides."""
    if sys.stderr.isatty():
        return True
    try:
        launchers = [p for p in psutil.Process().parents()[:3] if p.name().startswith(_LAUNCHERS)]
        return bool(launchers) and os.readlink(f"/proc/{launchers[-1].pid}/fd/2").startswith(
            ("/dev/pts", "/dev/tty")
        )
    except (OSError, psutil.Error):
        return False


class Progress:
    def __init__(self, unit: str, silent: bool) -> None:
        self._unit = unit
        self._first = 0.0
        self._started = time.monotonic()
        self._due = float("inf") if silent else self._started + _BAR_AFTER
        self._silence = _FIRST_LINE_AFTER
        self._bar: Any = None
        self._decided = False
        self._total = math.nan

    def update(self, done: float, total: float, news: Callable[[], str] = str) -> None:
        now = time.monotonic()
        if total != self._total:  # the pace is measured from here, past compilation and work of other kinds
            self._measure_from(done, total, now)
        if now < self._due:
            return
        from tqdm import tqdm

        if not self._decided:
            self._decided = True
            self._due = self._started + self._silence
            if on_terminal():
                width = None if sys.stderr.isatty() else 79
                self._bar = tqdm(
                    total=total if math.isfinite(total) else None,
                    bar_format=None if math.isfinite(total) else "{elapsed}{postfix}",
                    initial=done,
                    unit=self._unit,
                    unit_scale=True,
                    leave=False,
                    ncols=width,
                )
        if self._bar is not None:
            self._bar.set_postfix_str(news(), refresh=not math.isfinite(total))
            self._bar.update(done - self._bar.n)
            self._due = now + 0.1
        elif now >= self._due and (done > self._first or news()):
            self._print_a_line(now - self._started, done - self._first, done, total, news())
            longest = _LONGEST_SILENCE_WITH_NEWS if news() else _LONGEST_SILENCE
            self._silence = min(2 * self._silence, longest)
            self._due = now + self._silence

    def _measure_from(self, done: float, total: float, now: float) -> None:
        self._total = total
        self._first = done
        self._started = now
        if self._bar is not None:
            self._bar.close()
            self._bar = None
            self._decided = False

    def _print_a_line(self, elapsed: float, gained: float, done: float, total: float, news: str) -> None:
        """In the time `elapsed`, so much of the work that is done was `gained`."""
        from tqdm import tqdm

        text = f"after {tqdm.format_interval(elapsed)}"
        if math.isfinite(total) and gained > 0:
            left = tqdm.format_interval(elapsed * (total - done) / gained)
            text = f"{done / total:.0%} done {text}, about {left} left"
        if news:
            text += f": {news}"
        print(f"mpi_islands: {text}", file=sys.stderr, flush=True)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
