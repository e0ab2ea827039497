"""Log-likelihoods so large that rounding has taken what the other rows say, as after a huge finite penalty."""

import numpy as np

SWAMPING = 1e12  # added to this, a log-weight keeps only four decimals
ADVICE = "Mark such a value with --missing, and have the model return -inf in place of a huge penalty"


def swamping_warning(log_likelihoods: np.ndarray) -> str | None:
    """Only the highest counts. A huge penalty on some values of the parameters merely rules those out."""
    highest = np.max(log_likelihoods, where=np.isfinite(log_likelihoods), initial=-np.inf)
    if not SWAMPING < abs(highest) < np.inf:
        return None
    return (
        f"the highest log-likelihood is {highest:.3g}. At that size rounding can swallow the differences between "
        "particles and between values of the parameters, so the results may be wrong, whatever their errors and "
        f"diagnostics say. `run` names the row at fault. {ADVICE}"
    )
