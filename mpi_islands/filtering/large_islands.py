"""Selecting and weighing particles, one island at a time. This serves every model and every method.

Both kernels work on the arrays of a `Population`. `block` is a `Block.order`.
"""

import math

import numpy as np

from ..kernels.arrays import as_integers, copy, take
from ..kernels.compiler import kernel
from ..kernels.streams import SELECT_PARTICLES
from ..kernels.weights import add, exponentiate, maximum, moments, subtract
from ..selection import NO_SELECTION, keep_factor, select
from .reports import LOG_POTENTIAL, MOMENTS, PARTICLE_ESS


@kernel
def select_particles(
    key: int,
    scheme: int,
    keeps: np.ndarray,
    weights: np.ndarray,
    particles: np.ndarray,
    ancestors: np.ndarray,
    out: np.ndarray,
    reals: np.ndarray,
    indices: np.ndarray,
    step: int,
    block: np.ndarray,
) -> None:
    """`particles` and `out` are rows of bytes."""
    islands, sources = block[0], block[2]
    for i in range(len(islands)):
        source, following = sources[i], sources[min(i + 1, len(islands) - 1)]
        stream = key, islands[i], step, SELECT_PARTICLES
        soon = as_integers(particles[source]), weights[following]
        select(keeps[source], weights[source], scheme, stream, ancestors[i], (reals, indices), soon)
        take(particles[source], ancestors[i], out[i])


@kernel
def weigh_particles(
    rule: int,
    least_ess: float,
    keeps: np.ndarray,
    weights: np.ndarray,
    particles: np.ndarray,
    scratch: np.ndarray,
    block: np.ndarray,
    x: np.ndarray,
    log_potentials: np.ndarray,
    features: np.ndarray,
    log_bound: float,
    table: np.ndarray,
) -> bool:
    """`x` and `particles` are bytes. False if a potential was NaN or +inf, or if a mean is NaN."""
    rows, sources, size = block[1], block[2], weights.shape[1]
    width = len(features) // len(log_potentials)
    sound = True
    for i in range(len(rows)):
        log_weights = log_potentials[i * size : (i + 1) * size]
        values, own = features[i * size * width : (i + 1) * size * width], weights[rows[i]]
        report = table[rows[i]]
        if keeps[sources[i]] == NO_SELECTION:
            exponentiate(weights[sources[i]], 0.0, scratch, None)
            prior_mass, _ = moments(scratch, values, report[MOMENTS:], width)
            add(weights[sources[i]], log_weights, scratch)
            log_weights = scratch
        else:
            prior_mass, _ = moments(None, values, report[MOMENTS:], width)
        peak = maximum(log_weights)
        if peak > -math.inf:
            following = log_potentials[(i + 1) * size :], features[(i + 1) * size * width :]
            exponentiate(log_weights, peak, own, (as_integers(particles[rows[i]]), *following))
            mass, squares = moments(own, values, report[MOMENTS + 2 * width :], width)
            ess = mass * mass / squares
            report[LOG_POTENTIAL], report[PARTICLE_ESS] = peak + math.log(mass / prior_mass), ess
            keeps[rows[i]] = keep_factor(rule, least_ess, ess, peak, log_bound)
            if keeps[rows[i]] == NO_SELECTION:
                subtract(log_weights, peak, own)
            sound &= mass >= 1
            for k in range(width):
                sound &= not math.isnan(report[MOMENTS + k])
        else:
            # The island has lost its weight. Its particles go on, finite, and count for nothing.
            for log_weight in log_weights:
                sound &= log_weight == -math.inf
            own[:], keeps[rows[i]] = 0.0, NO_SELECTION
            report[LOG_POTENTIAL], report[PARTICLE_ESS] = -math.inf, 1.0
            report[MOMENTS + 2 * width : MOMENTS + 4 * width] = 0.0
        copy(x[i * particles.shape[1] :], particles[rows[i]])
    return sound
