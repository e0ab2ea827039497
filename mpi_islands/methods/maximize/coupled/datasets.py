"""What a search of coupled units has found, laid out as a panel's search is."""

import numpy as np

from ....parameters.unit_space import UnitSpace
from ....storage.state import Arrays


def by_unit(arrays: Arrays, space: UnitSpace) -> Arrays:
    """From those of a search whose parameters are the copies. An own parameter's trace is the mean over the units."""
    base = space.base.names
    for group, axis in ("best", 0), ("intervals", 0), ("starts", 1), ("peaks", 1), ("traces", 0):
        arrays = space.by_unit(arrays, group, axis)
    covariance = arrays["curvature/covariance"]
    remarks = arrays["curvature/remark"]
    for name in space.own:
        columns = space.columns[:, base.index(name)]
        arrays[f"traces/{name}"] = arrays[f"traces/{name}"].mean(axis=0)
        arrays[f"units/se/{name}"] = np.sqrt(covariance.diagonal()[columns])
        arrays[f"units/remark/{name}"] = remarks[columns]
    is_shared = ~np.isin(base, space.own)
    first = space.columns[0]
    arrays["parameter"] = np.array(base)
    arrays["curvature/covariance"] = np.where(
        np.outer(is_shared, is_shared), covariance[np.ix_(first, first)], np.nan
    )
    arrays["curvature/remark"] = np.where(is_shared, remarks[first], "")
    of_own_ends = tuple(f"/ends/{name} of " for name in space.own)
    return {path: values for path, values in arrays.items() if not any(end in path for end in of_own_ends)}


def with_score(arrays: Arrays, log_likelihood: np.ndarray, error: np.ndarray) -> Arrays:
    """The sum of the blocks' terms is less noisy than the finish's score of the whole, and takes its place."""
    arrays = dict(arrays)
    for name, value in ("log_likelihood", log_likelihood), ("log_likelihood_se", error):
        arrays[f"best/{name}"] = np.array(value)
        arrays[f"peaks/{name}"] = np.append(value, arrays[f"peaks/{name}"][1:])
    return arrays
