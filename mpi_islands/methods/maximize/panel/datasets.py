"""What a panel's search has found, as the datasets of its file."""

import numpy as np

from ....storage.state import Arrays
from ..datasets import of_search
from ..searches import Passes
from .found import PanelFound


def of_panel(found: PanelFound, searches: Passes, own_columns: list[int]) -> Arrays:
    """A unit that took no part has likelihood zero, and so has the whole panel."""
    arrays = of_search(found.shared, searches)
    count = found.peak_rows.shape[1]
    scores = np.tile([-np.inf, np.nan], (count, 1))
    scores[found.units] = found.heights
    arrays["units/log_likelihood"], arrays["units/log_likelihood_se"] = scores.T[:, None]
    for place, column in enumerate(own_columns):
        name = searches.names[column]
        intervals = np.full((count, 2), np.nan)
        errors = np.full(count, np.nan)
        remarks = np.full(count, "left out", object)
        for unit, own in zip(found.units, found.own, strict=True):
            intervals[unit] = own.intervals[place][:2]
            errors[unit] = own.errors[place]
            remarks[unit] = str(own.intervals[place].remark)
        arrays |= {
            f"best/{name}": found.peak_rows[0, :, column],
            f"peaks/{name}": found.peak_rows[:, :, column],
            f"starts/{name}": found.end_rows[:, :, column],
            f"intervals/{name}": intervals,
            f"units/se/{name}": errors,
            f"units/remark/{name}": remarks.astype(str),
        }
        for path in [
            path for path in arrays if path.startswith("profile") and path.endswith(f"/ends/{name}")
        ]:
            del arrays[path]
    return arrays


def with_all_units(arrays: Arrays) -> Arrays:
    """The best's log-likelihood over those that took no part too."""
    if np.isfinite(arrays["units/log_likelihood"]).all():
        return arrays
    return arrays | {"best/log_likelihood": np.array(-np.inf), "best/log_likelihood_se": np.array(np.nan)}
