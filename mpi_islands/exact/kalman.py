"""The Kalman filter, for rows that may be partly or wholly missing."""

from dataclasses import dataclass, replace

import numpy as np

from ..models.builtin.base import LOG_ROOT_2PI, LinearForm, is_built_in
from ..models.timeline import Timeline


@dataclass(frozen=True)
class Exact:
    """The exact counterparts of a result's datasets, without the replicate axis."""

    predictive_mean: np.ndarray
    predictive_var: np.ndarray
    filtered_mean: np.ndarray
    filtered_var: np.ndarray
    log_likelihood: np.ndarray


def linear_form_of(model: object, timeline: Timeline) -> LinearForm | None:
    """The model's matrices, if it is linear and Gaussian and the rows are one time unit apart."""
    start = [] if timeline.start is None else [timeline.start]
    times = np.concatenate([start, timeline.times, timeline.future[:1]])
    form = model.linear_form() if is_built_in(model) and (np.diff(times) == 1).all() else None  # type: ignore[attr-defined]
    if form is None or timeline.start is None:
        return form
    move = form.transition_matrix
    return replace(
        form,
        initial_mean=move @ form.initial_mean,
        initial_cov=move @ form.initial_cov @ move.T + form.transition_cov,
    )


def kalman(form: LinearForm, observations: np.ndarray) -> Exact:
    mean = form.initial_mean
    cov = form.initial_cov
    predicted = [(mean, np.diag(cov))]
    filtered = []
    increments = np.zeros(len(observations))
    for step, y in enumerate(observations):
        seen = ~np.isnan(y)
        if seen.any():
            matrix = form.observation_matrix[seen]
            error = y[seen] - matrix @ mean
            spread = matrix @ cov @ matrix.T + form.observation_cov[np.ix_(seen, seen)]
            gain = np.linalg.solve(spread, matrix @ cov).T
            mean = mean + gain @ error
            cov = cov - gain @ spread @ gain.T
            misfit = error @ np.linalg.solve(spread, error) + np.linalg.slogdet(spread)[1]
            increments[step] = -misfit / 2 - seen.sum() * LOG_ROOT_2PI
        filtered.append((mean, np.diag(cov)))
        mean = form.transition_matrix @ mean
        cov = form.transition_matrix @ cov @ form.transition_matrix.T + form.transition_cov
        predicted.append((mean, np.diag(cov)))
    before = np.array(predicted)
    after = np.array(filtered)
    return Exact(before[:, 0], before[:, 1], after[:, 0], after[:, 1], increments.cumsum())
