"""Matrix products whose bits do not depend on a row's company, and roots of covariances.

BLAS may round a row differently according to how many others come with it.
"""

import math

import numpy as np

from .access import load_whole, store
from .arrays import as_floats
from .compiler import inline, kernel
from .lanes import WIDE, fma, wide

# With fewer rows than this, a matrix would leave most lanes empty.
_FEWEST_FOR_LANES = 5


@kernel
def _multiply_small(rows: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(rows)):
        for j in range(len(matrix)):
            running = 0.0
            for k in range(matrix.shape[1]):
                running += matrix[j, k] * rows[i, k]
            out[i, j] = running


@kernel
def _multiply(rows: np.ndarray, panels: np.ndarray, spans: np.ndarray, out: np.ndarray) -> None:
    """A panel is WIDE rows of the matrix, column after column. It is zero outside its span of columns."""
    last = len(rows) - 1
    for top in range(0, len(rows), 64):  # which stay in cache while the panels pass
        for j in range(len(panels)):
            panel = panels[j]
            for i in range(top, min(top + 64, len(rows)), 4):
                second, third, fourth = min(i + 1, last), min(i + 2, last), min(i + 3, last)
                a, b, c, d = wide(0.0), wide(0.0), wide(0.0), wide(0.0)
                for k in range(spans[j, 0], spans[j, 1]):
                    column, at = load_whole(panel, k * WIDE, WIDE), np.uint64(k)
                    a, b = fma(column, rows[i, at], a), fma(column, rows[second, at], b)
                    c, d = fma(column, rows[third, at], c), fma(column, rows[fourth, at], d)
                store(out[i], j * WIDE, a)
                store(out[second], j * WIDE, b)
                store(out[third], j * WIDE, c)
                store(out[fourth], j * WIDE, d)


class Matrix:
    """A matrix laid out for many products. Zeros at either end of its rows cost nothing."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = as_floats(values)
        height, width = self.values.shape
        if height >= _FEWEST_FOR_LANES:
            padded = np.pad(self.values, ((0, -height % WIDE), (0, 0))).reshape(-1, WIDE, width)
            used = np.asarray(padded.any(axis=1))
            self._spans = np.column_stack([used.argmax(axis=1), width - used[:, ::-1].argmax(axis=1)])
            self._panels = as_floats(padded.swapaxes(1, 2).reshape(len(padded), -1))

    def times(self, rows: np.ndarray) -> np.ndarray:
        """rows @ values.T"""
        out = np.empty((len(rows), len(self.values)))
        if len(self.values) < _FEWEST_FOR_LANES:
            _multiply_small(as_floats(rows), self.values, out)
        else:
            _multiply(as_floats(rows), self._panels, self._spans, out)
        return out


@inline
def _pivot(rest: np.ndarray, j: int) -> int:
    """The place of the largest on the diagonal, or j if that is near enough: the root then stays triangular."""
    best = np.int64(0)
    for i in range(len(rest)):
        if rest[i, i] > rest[best, best]:
            best = np.int64(i)
    return j if 4 * rest[j, j] > rest[best, best] else int(best)


@kernel
def _factor(covariances: np.ndarray, rest: np.ndarray, sds: np.ndarray, columns: np.ndarray) -> bool:
    """Cholesky's method on the correlations, largest pivot first. columns[m, j] is column j of root m."""
    size = len(sds)
    for m in range(len(covariances)):
        covariance = covariances[m]
        for i in range(size):
            sds[i] = math.sqrt(covariance[i, i])
        for i in range(size):
            for k in range(size):
                scale = sds[i] * sds[k]
                if not abs(covariance[i, k] - covariance[k, i]) <= 1e-6 * scale:
                    return False
                rest[i, k] = covariance[i, k] / scale if covariance[i, k] else 0.0
        for j in range(size):
            pivot, column = _pivot(rest, j), columns[m, j]
            if not rest[pivot, pivot] > size * 2e-16:
                column[:] = 0.0
                continue
            factor = 1 / math.sqrt(rest[pivot, pivot])
            for i in range(size):
                column[i] = rest[pivot, i] * factor
            for i in range(size):
                if column[i] != 0:
                    row, multiple = rest[i], column[i]
                    for k in range(size):
                        row[k] -= multiple * column[k]
            for i in range(size):
                rest[pivot, i] = rest[i, pivot] = 0.0
                column[i] *= sds[i]
        for i in range(size):
            for k in range(size):
                if not abs(rest[i, k]) <= 1e-7:
                    return False
    return True


def covariance_roots(covariances: np.ndarray) -> np.ndarray:
    """For each matrix C on the last two axes, an R with R @ R.T == C. C may be singular, and of any scaling."""
    if covariances.ndim < 2 or covariances.shape[-1] != covariances.shape[-2]:
        raise ValueError(f"a covariance must be a square matrix, not of shape {covariances.shape}")
    size = covariances.shape[-1]
    stack = as_floats(covariances).reshape(-1, size, size)
    if not _factor(stack, np.empty((size, size)), np.empty(size), columns := np.empty(stack.shape)):
        raise ValueError("a covariance must be finite, symmetric and positive semi-definite")
    return columns.reshape(covariances.shape).swapaxes(-1, -2)
