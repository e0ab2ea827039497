"""Rank-normalised split R-hat and bulk and tail ESS (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

LARGEST_R_HAT = 1.05
SMALLEST_ESS = 100
_SLOW = 100  # draws for each effective one
WANTED = f"wanted: R-hat up to {LARGEST_R_HAT}, bulk and tail ESS of {SMALLEST_ESS} or more"


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Each chain cut in two, and each draw replaced by the normal quantile of its rank."""
    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    return special.ndtri((stats.rankdata(halves) - 3 / 8) / (halves.size + 1 / 4)).reshape(halves.shape)


def _variances(scores: np.ndarray) -> tuple[float, float]:
    """The variance within chains, and the estimate of the posterior's that adds the variance between."""
    within = scores.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / scores.shape[1]) + scores.mean(axis=1).var(ddof=1)


def r_hat(draws: np.ndarray) -> float:
    """For draws by chain and iteration: the worse of the values for location and for scale."""
    pairs = [_variances(_normal_scores(values)) for values in (draws, np.abs(draws - np.median(draws)))]
    return max(math.sqrt(whole / within) if within > 1e-20 else math.inf for within, whole in pairs)


def effective_size(draws: np.ndarray) -> float:
    scores = _normal_scores(draws)
    within, whole = _variances(scores)
    length = scores.shape[1]
    if not within > 1e-20:
        return float(len(draws))
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2).mean(axis=0)[:length] / length
    correlations = np.append(1.0, 1 - (within - covariances[1:]) / whole)
    # Geyer's rule: sums of neighbours are positive and decreasing until noise takes over.
    pairs = np.minimum.accumulate(correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1))
    return scores.size / max(2 * pairs[pairs > 0].sum() - 1, 1 / math.log10(scores.size))


def tail_size(draws: np.ndarray) -> float:
    """The smaller of the effective sizes for the 5% and the 95% quantile."""
    low, high = np.quantile(draws, [0.05, 0.95])
    return min(effective_size(draws <= low), effective_size(draws >= high))


class Verdict(NamedTuple):
    faults: list[str]
    draws: int  # that should mend them
    is_slow: bool  # many draws have shown little


def verdict(posterior: dict[str, np.ndarray], accepted: np.ndarray) -> Verdict:
    faults = []
    least = math.inf
    length = accepted.shape[1]
    for name, draws in posterior.items():
        mixing = r_hat(draws)
        size = effective_size(draws)
        in_tails = tail_size(draws)
        if mixing > LARGEST_R_HAT:
            faults.append(f"{name} has R-hat {mixing:.2f}")
        elif size < SMALLEST_ESS:
            faults.append(f"{name} has ESS {size:.0f}")
        elif in_tails < SMALLEST_ESS:
            faults.append(f"{name} has tail ESS {in_tails:.0f}")
        least = min(least, size, in_tails)
    for chain, moves in enumerate(accepted):
        moved_at = np.flatnonzero(np.concatenate([[1], moves, [1]]))
        wait = int(np.diff(moved_at).max()) - 1
        if wait > max(100, length / 5):
            faults.append(f"chain {chain} was stuck for {wait:,} draws")
    # It aims well past the least that is wanted, since a small ESS is often too high.
    factor = np.clip(5 * SMALLEST_ESS / least, 2, 30)
    return Verdict(faults, length * math.ceil(factor), is_slow=accepted.size > _SLOW * least)


def noise(log_likelihoods: np.ndarray) -> float:
    """The standard deviation of a pilot's estimates; infinite if a filter lost all its particles."""
    return float(log_likelihoods.std(ddof=1)) if np.isfinite(log_likelihoods).all() else math.inf


def advice(log_likelihoods: np.ndarray, particles: int) -> str:
    """The variance falls as 1 / particles, and the sampler is most efficient where it is about 1."""
    sd = noise(log_likelihoods)
    text = f"the log-likelihood has standard deviation {sd:.2g} with {particles:,} particles"
    if math.isinf(sd):
        return f"some filters lost all their {particles:,} particles; use many more"
    if sd < 1e-9:
        return (
            f"filters of {particles:,} particles agree exactly. That is right for a model that draws nothing. If "
            "yours has rare events, no particle has met one, and the fit leaves them out"
        )
    if 0.5 <= sd <= 1.5:
        return f"{text}, which is about right"
    wanted = max(200, int(float(f"{particles * sd**2:.2g}")))
    if sd > 1:
        return f"{text}; chains will stick, so use about {wanted:,}"
    return f"{text}; about {wanted:,} would do" if wanted < particles else f"{text}, which is enough"
