"""Computes some particles of a call again with single numbers, and compares.

Varying numbers cannot be misused, but the particles can: code that takes a mean over them, or tests a parameter's
type, may give another result in a batch. An audit changes no result unless it fails, so each rank keeps its own
schedule.
"""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from ..varying.batch import DIFFERS, POOLED, Batch
from .advice import arrays_differ, first_line
from .piece_calls import PieceCalls, Request
from .pieces import BlockValues, Piece

# Beyond what is new, one call in so many is audited. It is a prime, so that it falls on every method and row.
_PERIOD = 251
# Where each particle has its own values, an audit costs much of a step. After the first so many on a path, the
# rows take their turns over some passes.
_FIRST_AUDITS = 16
_PASSES = 32
_THINNING = 11  # a prime, so that the audited rows fall on every day of the week and every month
_MOST_PATHS = 1000
_GOLDEN = 0.6180339887  # its multiples spread evenly from 0 to 1
_PENALTY = -1e5  # a log-potential below this stands for -inf
# How many sets of values are compared: in a sweep, after pooling, and in a search that has lost every particle.
_USUAL_SETS = 2
_POOLED_SETS = 4
_LOST_SETS = 8
_POOR_FIT = -10.0  # a log-potential so low that a guard against underflow might act
_IMPOSSIBLE_FITS = 16  # so many are audited


def agree(found: np.ndarray, expected: np.ndarray) -> bool:
    """To rounding: NumPy's power and Python's, or two orders of a sum, may differ in their last bits."""
    if found.shape != expected.shape:
        return False
    tolerance = 1e-4 if found.dtype == np.float32 else 1e-8
    found = found.astype(float, copy=False)
    expected = expected.astype(float, copy=False)
    if (abs(found - expected) < tolerance * abs(expected)).all() or (found == expected).all():
        return True
    scale = np.where(np.isfinite(expected), abs(expected), 0)
    allowed = tolerance * (scale + 1e-2 * np.median(scale, axis=0)) + 1e-300
    is_close = abs(found - expected) <= allowed
    return bool((is_close | (found == expected) | (np.isnan(found) & np.isnan(expected))).all())


def rules_all_out(method: str, found: np.ndarray) -> bool:
    """Whether a result looks like that of a guard, which one value can trip for the whole batch."""
    first = found.item(0)
    if math.isnan(first):
        return bool(np.isnan(found).all())
    return first < _PENALTY and method == "log_potential" and bool((found == first).all())


class Auditor:
    """One for a whole job. It audits every row on every new path of tests, and every call that pools particles.
    In a search, where an audit costs more, the rows take turns.

    Code can branch on the particles only by pooling them. So a method that has never done so runs the same
    operations whenever its row and path are the same, and such calls need not be watched again.
    """

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._calls = 0
        self._audits = 0
        self._visits: dict[tuple[str, int], bytearray] = {}  # by method and path, the calls at each row
        self._audited: Counter[tuple[str, int]] = Counter()
        self._always_watched: set[str] = set()
        self._worst_fit = _POOR_FIT
        self._impossible_fits = 0

    def is_routine(self, method: str, row: int, path: int, by_particle: bool) -> bool:
        """Whether a call needs neither watching nor an audit."""
        visits = self._visits.get((method, path))
        if visits is None or row >= self._rows or method in self._always_watched:
            return False
        return not self._is_scheduled((method, path), row, visits[row], by_particle)

    def _is_scheduled(self, key: tuple[str, int], row: int, visits: int, by_particle: bool) -> bool:
        if self._calls % _PERIOD == 0:
            return True
        if visits == 0 and (not by_particle or self._audited[key] < _FIRST_AUDITS):
            return True
        return by_particle and visits < _PASSES and (row + visits) % _PASSES == 0

    def count(self, method: str, row: int, path: int) -> None:
        self._calls += 1
        visits = self._visits.get((method, path))
        if visits is not None and row < self._rows and visits[row] < _PASSES:
            visits[row] += 1

    def is_due(self, batch: Batch, request: Request, found: np.ndarray, by_particle: bool) -> bool:
        """Whether a call that was watched needs an audit. It is counted."""
        key = (request.method, batch.path)
        row = request.row
        if batch.is_pooled or batch.dissenters or batch.needs_watching:
            self._always_watched.add(request.method)
        if key not in self._visits or row >= self._rows:
            is_due = True
            if len(self._visits) < _MOST_PATHS:
                self._visits.setdefault(key, bytearray(self._rows))
        else:
            is_due = self._is_scheduled(key, row, self._visits[key][row], by_particle)
        self.count(request.method, row, batch.path)
        has_dissent = any(k is not None for k in batch.dissenters.values())
        return is_due or batch.is_pooled or has_dissent or rules_all_out(request.method, found)

    def _sets(self, piece: Piece, is_live: np.ndarray, how_many: int) -> list[int]:
        """Those that dissent; one from a corner of the values; and others from all over. They change each time."""
        batch = piece.batch
        live = np.flatnonzero(is_live)
        assert batch
        dissenters = [k for k in batch.dissenters.values() if k is not None and is_live[k]]
        if not len(live):
            return []
        self._audits += 1
        values = piece.values[:, live]
        distinct = live[np.append(True, (values[:, 1:] != values[:, :-1]).any(axis=0))]
        if len(distinct) <= how_many:
            return [*dissenters, *distinct]
        direction = np.sin(self._audits * np.arange(1, len(values) + 1) ** 0.5 * 2.4)
        corner = live[(direction / (np.ptp(values, axis=1) + 1e-300) @ values).argmax()]
        shares = (self._audits * _GOLDEN + np.arange(how_many - 1) / max(how_many - 1, 1)) % 1
        rest = distinct[distinct != corner]
        others = rest[(shares * len(rest)).astype(int)]
        return [*dissenters, *others] if dissenters else [corner, *others]

    def audit(
        self,
        block: BlockValues,
        piece: Piece,
        request: Request,
        found: np.ndarray,
        calls: PieceCalls,
        is_gone: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """Raises ArraysDiffer unless single numbers give what arrays have `found`."""
        batch = piece.batch
        model = piece.model
        assert batch and model
        firsts = piece.called[:: batch.repeats]
        key = (request.method, batch.path)
        if key in self._visits:
            self._audited[key] += 1
        if rules_all_out(request.method, found):  # an island dies only once, so all can be compared
            how_many = _LOST_SETS if block.is_by_particle else batch.width
        elif batch.is_pooled:
            how_many = _POOLED_SETS
        elif block.is_by_particle and self._audited[key] > _FIRST_AUDITS:
            how_many = 1
        else:
            how_many = _USUAL_SETS
        is_live = ~is_gone(firsts)
        sets = self._sets(piece, is_live, how_many)
        if request.method == "log_potential" and not block.is_by_particle:
            fits = np.where(is_live, found.reshape(batch.width, -1).max(axis=1), np.inf)
            if fits.min() < _POOR_FIT and fits.argmin() not in sets:
                sets.append(int(fits.argmin()))
        for chosen in sets:
            start = firsts[chosen] - firsts[chosen] % block.repeats
            first, end = piece.particles.searchsorted([start, start + block.repeats])
            alone = block.with_one_set(piece.particles[first:end])
            expected = calls.result(alone, request) if alone.model else None
            if isinstance(expected, np.ndarray) and agree(found[first:end], expected[: end - first]):
                continue
            dissenting = [place for place, k in batch.dissenters.items() if k is not None]
            if place := batch.pooled or next(reversed(dissenting), None):
                raise arrays_differ(model, POOLED, place)
            raise arrays_differ(model, DIFFERS, first_line(model, request.method))

    def audit_the_worst_fit(
        self,
        block: BlockValues,
        request: Request,
        logs: np.ndarray,
        calls: PieceCalls,
        is_gone: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        """Where units share a call, of the set whose log-potentials are lower than any that were audited.

        A guard on all particles, which SciPy's results hide, would act on that one first if it were alone.
        """
        fits = logs.reshape(-1, block.repeats).max(axis=1)
        if fits.min() >= self._worst_fit:
            return
        fits[np.isnan(fits)] = -np.inf
        fits[is_gone(block.all).reshape(-1, block.repeats).any(axis=1)] = np.inf
        if self._impossible_fits == _IMPOSSIBLE_FITS:
            fits[fits == -np.inf] = np.inf
        worst = fits.argmin()
        if fits[worst] >= self._worst_fit:
            return
        if fits[worst] == -np.inf:
            self._impossible_fits += 1
        else:
            self._worst_fit = fits[worst]
        alone = block.with_one_set(block.all.reshape(-1, block.repeats)[worst])
        expected = calls.result(alone, request) if alone.model else None
        if isinstance(expected, np.ndarray) and not agree(logs[alone.particles], expected[: block.repeats]):
            raise arrays_differ(calls.model, DIFFERS, first_line(calls.model, request.method))


class ThinningAuditor(Auditor):
    """For a job that takes each row once, in which auditing all would cost a tenth of its time.

    After the first rows it passes over most of `transition`, unless that pools particles or takes a new path.
    """

    def _is_scheduled(self, key: tuple[str, int], row: int, visits: int, by_particle: bool) -> bool:
        if key[0] == "transition" and row >= _FIRST_AUDITS and row % _THINNING:
            return False
        return super()._is_scheduled(key, row, visits, by_particle)


class ThoroughAuditor(Auditor):
    """For a trial. It audits every call, in so many sets of values from all over the batch."""

    def __init__(self, rows: int, most: int) -> None:
        super().__init__(rows)
        self._most = most

    def _is_scheduled(self, key: tuple[str, int], row: int, visits: int, by_particle: bool) -> bool:
        return True

    def _sets(self, piece: Piece, is_live: np.ndarray, how_many: int) -> list[int]:
        live = np.flatnonzero(is_live)
        distinct = live[np.sort(np.unique(piece.values[:, live], axis=1, return_index=True)[1])]
        return distinct[:: math.ceil(len(distinct) / self._most) or 1].tolist()
