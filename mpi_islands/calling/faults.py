"""Finds the particle behind a NaN, once a kernel has noticed one."""

import numpy as np

from ..errors import RunError
from ..models.base import Model, Step


def _blame(model: Model, method: str, step: Step, what: str, state: np.ndarray) -> RunError:
    shown = np.array2string(np.asarray(state), threshold=12, separator=", ")
    observed = "" if step.y is None else f", given y = {step.y}"
    return RunError(
        f"at step {step.index}, {type(model).__name__}.{method} returned {what} "
        f"for the particle with state {shown}{observed}"
    )


def first_fault(
    model: Model, step: Step, x: np.ndarray, log_potentials: np.ndarray, features: np.ndarray
) -> RunError | None:
    """The error for the first NaN in a state, potential or observable, or +inf in a potential."""
    for method, wrong in [
        ("transition" if step.index else "initial", np.isnan(x.reshape(len(x), -1)).any(axis=1)),
        ("log_potential", ~(log_potentials < np.inf)),
        ("observables", np.isnan(features.reshape(len(x), -1)).any(axis=1)),
    ]:
        if wrong.any():
            culprit = int(wrong.argmax())
            what = "+inf" if method == "log_potential" and log_potentials[culprit] > 0 else "NaN"
            error = _blame(model, method, step, what, x[culprit])
            if step.y is None or not np.isnan(step.y).any():
                return error
            hint = "The model must allow for NaN in y: it marks missing values and steps past the last row"
            return RunError(f"{error}. {hint}")
    return None


def check_values(
    model: Model, step: Step, x: np.ndarray, log_potentials: np.ndarray, features: np.ndarray
) -> None:
    if error := first_fault(model, step, x, log_potentials, features):
        raise error


def check_bound(model: Model, step: Step, x: np.ndarray, log_potentials: np.ndarray, bound: float) -> None:
    culprit = int(log_potentials.argmax())
    if bound + 1e-9 * (1 + abs(bound)) < log_potentials[culprit] < np.inf:
        what = f"{log_potentials[culprit]:.8g}, above its log_potential_bound of {bound:.8g},"
        raise _blame(model, "log_potential", step, what, x[culprit])
