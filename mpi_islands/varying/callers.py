"""Recognises the usual callers that make an array of a number, for which NumPy offers no hook.

All that a varying number learns from them is a call of `__array__`. Where the caller is not recognised, the
number stays an object, which is always right and may be slow.
"""

import dis
from types import FrameType
from typing import Any

import numpy as np

_STORES = {dis.opmap[name] for name in ("STORE_SUBSCR", "STORE_SLICE") if name in dis.opmap}
_FULL = getattr(np.full, "__wrapped__", np.full).__code__
_SCIPY = "scipy.stats._distn_infrastructure"
_ELEMENTWISE = {"pdf", "pmf", "cdf", "sf", "logpdf", "logpmf", "logcdf", "logsf"}


def _shape_for_full(frame: FrameType, number: Any) -> tuple[int, ...] | None:
    given = frame.f_locals
    if given.get("fill_value") is not number:
        return None
    return tuple(np.atleast_1d(given["shape"]).tolist())


def _shape_for_scipy(frame: FrameType, number: Any) -> tuple[int, ...] | None:
    given = frame.f_locals
    arguments = [given[name] for name in ("x", "k", "loc", "scale") if name in given]
    arguments += given.get("args", ())
    if not any(argument is number for argument in arguments):
        return None
    return np.broadcast_shapes(*(np.shape(argument) for argument in arguments))


def shape_to_fill(frame: FrameType, number: Any, dtype: Any, count: int) -> tuple[int, ...] | None:
    """The shape over which the code of this frame is about to broadcast a number; None if that is not known."""
    code = frame.f_code
    if code is _FULL:
        return _shape_for_full(frame, number)
    if code.co_name in _ELEMENTWISE and frame.f_globals.get("__name__") == _SCIPY:
        return _shape_for_scipy(frame, number)
    if dtype is not None and dtype.kind != "O" and code.co_code[frame.f_lasti] in _STORES:
        return (count,)  # as in x[:, 0] = self.a. NumPy refuses a target that has no such last axis
    return None
