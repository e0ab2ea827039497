"""Log-likelihoods so large that rounding has taken what the other rows say, as after a huge finite penalty."""

import numpy as np

from ..storage.schema import Schema
from ..storage.state import Arrays

SWAMPING = 1e12  # added to this, a log-weight keeps only four decimals
ADVICE = "Mark such a value with --missing, and have the model return -inf in place of a huge penalty"
_OVER_VALUES = "point", "chain", "draw"  # the axes along which the parameters differ


def swamping_warning(datasets: Arrays, schema: Schema) -> str | None:
    """A huge penalty on only some values of the parameters rules those out, and does no harm."""
    for path in schema.log_likelihoods:
        if path not in datasets:
            continue
        values = datasets[path]
        names = schema.dimensions(path, values.ndim) or ()
        axes = tuple(axis for axis, name in enumerate(names) if name in _OVER_VALUES)
        highest = np.ravel(np.max(values, axes, where=np.isfinite(values), initial=-np.inf))
        swamped = highest[np.isfinite(highest) & (abs(highest) > SWAMPING)]
        if len(swamped):
            return (
                f"a log-likelihood of {swamped[0]:.3g} is so large that rounding can swallow the differences between "
                "particles and between values of the parameters. The results may be wrong, whatever their errors "
                f"and diagnostics say. `run` names the row at fault. {ADVICE}"
            )
    return None
