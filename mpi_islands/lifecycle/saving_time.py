"""Warns at the start if a checkpoint would not be written within the scheduler's warning."""

import hashlib
import os
import tempfile
import time

from ..parallel.shipping import BUFFER_BYTES

_WARNING = 120.0  # seconds, as the job scripts ask for
_WORTH_MEASURING = 2**30
_NETWORK_BYTES_A_SECOND = 1e9


def writing_rate(folder: str) -> float:
    """Bytes a second at which rank 0 receives, writes, checksums and flushes a checkpoint there."""
    piece = os.urandom(BUFFER_BYTES)
    pieces = 4
    with tempfile.TemporaryFile(dir=folder) as file:
        start = time.perf_counter()
        for _ in range(pieces):
            file.write(piece)
        file.seek(0)
        hashlib.file_digest(file, "sha256")
        os.fsync(file.fileno())
        return 1 / ((time.perf_counter() - start) / (pieces * len(piece)) + 1 / _NETWORK_BYTES_A_SECOND)


def saving_time(path: str, size: int) -> tuple[float, str | None]:
    """The seconds that a checkpoint of this size would take, or 0 if it is small; and any warning."""
    if size < _WORTH_MEASURING:
        return 0.0, None
    try:
        rate = writing_rate(os.path.dirname(os.path.abspath(path)))
    except OSError:
        return 0.0, None
    seconds = size / rate
    given = os.environ.get("MPI_ISLANDS_WARNING", "")
    warning = float(given) if given.isdecimal() else _WARNING
    if 1.5 * seconds < warning:
        return seconds, None
    wanted = 60 * int(seconds / 30 + 1)
    return seconds, (
        f"a checkpoint of {size / 1e9:,.1f} GB would take about {seconds:,.0f} s, at the {rate / 1e6:,.0f} MB/s "
        f"measured here, and may not finish within a warning of {warning:.0f} s before the time limit. Submit with "
        f"MPI_ISLANDS_WARNING={wanted} sbatch --signal=B:USR1@{wanted}, or give --max-time"
    )
