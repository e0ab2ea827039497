"""Selecting and weighing particles, one island at a time. This serves every model and every method."""

import math

import numpy as np

from ..kernels.arrays import as_integers, copy, take
from ..kernels.compiler import inline, kernel
from ..kernels.resampling import Workspace
from ..kernels.streams import SELECT_PARTICLES
from ..kernels.weights import add, exponentiate, maximum, moments, subtract
from ..selection import NO_SELECTION, epsilon_of, select
from .records import Block, Particles, Rule, Selected, columns


@inline
def _select_block(
    key: int,
    scheme: int | None,
    work: Workspace,
    particles: Particles,
    out: Selected,
    step: int,
    block: Block,
) -> None:
    (states, weights, epsilons), count = particles, len(block.islands)
    for i in range(count):
        source, following = block.sources[i], block.sources[min(i + 1, count - 1)]
        stream = key, block.islands[i], step, SELECT_PARTICLES
        soon = as_integers(states[source]), weights[following]
        select(epsilons[source], weights[source], scheme, stream, out.ancestors[i], work, soon)
        take(states[source], out.ancestors[i], out.states[i])


@kernel
def select_particles(
    key: int, scheme: int, work: Workspace, particles: Particles, out: Selected, step: int, block: Block
) -> None:
    _select_block(key, scheme, work, particles, out, step, block)


@kernel
def select_as_usual(
    key: int, _: int, work: Workspace, particles: Particles, out: Selected, step: int, block: Block
) -> None:
    """The same for the default method alone, which compiles in half the time."""
    _select_block(key, None, work, particles, out, step, block)


@kernel
def weigh_particles(
    rule: Rule,
    particles: Particles,
    scratch: np.ndarray,
    table: np.ndarray,
    block: Block,
    x: np.ndarray,
    log_potentials: np.ndarray,
    features: np.ndarray,
    log_bound: float,
) -> bool:
    """False if a potential was NaN or +inf, or if a mean is NaN.

    `x` is bytes, or empty if the `features` are the very states.
    """
    states, weights, epsilons = particles
    size, width = weights.shape[1], len(features) // len(log_potentials)
    at, sound = columns(width), True
    for i in range(len(block.rows)):
        row, source = block.rows[i], block.sources[i]
        log_weights = log_potentials[i * size : (i + 1) * size]
        values, own, report = features[i * size * width : (i + 1) * size * width], weights[row], table[row]
        if epsilons[source] == NO_SELECTION:
            exponentiate(weights[source], 0.0, scratch, None)
            prior_mass, _ = moments(scratch, values, report[at.predictive :], width)
            add(weights[source], log_weights, scratch)
            log_weights = scratch
        else:
            prior_mass, _ = moments(None, values, report[at.predictive :], width)
        peak = maximum(log_weights)
        if peak > -math.inf:
            following = log_potentials[(i + 1) * size :], features[(i + 1) * size * width :]
            exponentiate(log_weights, peak, own, (as_integers(states[row]), *following))
            mass, squares = moments(own, values, report[at.filtered :], width)
            ess = mass * mass / squares
            report[at.log_potential], report[at.ess] = peak + math.log(mass / prior_mass), ess
            epsilons[row] = epsilon_of(rule.code, rule.least_ess, ess, peak, log_bound)
            if epsilons[row] == NO_SELECTION:
                subtract(log_weights, peak, own)
            sound &= mass >= 1
            for k in range(width):
                sound &= not math.isnan(report[at.predictive + k])
        else:
            # The island has lost its weight. Its particles go on, finite, and count for nothing.
            for log_weight in log_weights:
                sound &= log_weight == -math.inf
            own[:], epsilons[row] = 0.0, NO_SELECTION
            report[at.log_potential], report[at.ess] = -math.inf, 1.0
            report[at.filtered : at.end] = 0.0
        if len(x):
            copy(x[i * states.shape[1] :], states[row])
        else:
            copy(as_integers(values), as_integers(states[row]))
    return sound
