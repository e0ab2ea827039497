"""The benchmark's models as one jitted JAX scan with BlackJAX's resampling, in an environment of its own."""

import math
from types import SimpleNamespace

import jax
import jax.numpy as jnp
from blackjax.smc import resampling
from jax import random
from protocol import serve

jax.config.update("jax_enable_x64", True)
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def volatility(p, count):
    def initial(key):
        return p.sigma / math.sqrt(1 - p.alpha**2) * random.normal(key, (count,))

    def move(key, x):
        return p.alpha * x + p.sigma * random.normal(key, x.shape)

    def log_potential(x, y):
        return -0.5 * x - 0.5 * (y[0] / p.beta) ** 2 * jnp.exp(-x) - (math.log(p.beta) + LOG_ROOT_2PI)

    return initial, move, log_potential


def epidemic(p, count):
    def turn(state, key):
        s, i, r = state
        keys = random.split(key, 3)
        a = random.binomial(keys[0], s, -jnp.expm1(-p.beta / 12 / p.population * i))
        b = random.binomial(keys[1], i, -math.expm1(-p.mu / 12))
        c = random.binomial(keys[2], r, -math.expm1(-p.mu_recovery / 12))
        return (s - a, i + a - b, r + b - c), None

    def move(key, x):
        return jnp.stack(jax.lax.scan(turn, tuple(x.T), random.split(key, 12))[0], axis=1)

    def initial(key):
        return move(key, jnp.tile(jnp.array([p.population - p.infected, p.infected, 0.0]), (count, 1)))

    return initial, move, lambda x, y: jax.scipy.stats.poisson.logpmf(y[0], p.rho * x[:, 2] + 1e-6)


def lorenz(p, count):
    def slope(x):
        return (jnp.roll(x, -1, 1) - jnp.roll(x, 2, 1)) * jnp.roll(x, 1, 1) - x + p.forcing

    def initial(key):
        return p.forcing + p.initial_sd * random.normal(key, (count, p.dimension)) + jnp.eye(p.dimension)[0]

    def move(key, x):
        h = p.interval
        a = slope(x)
        b = slope(x + h / 2 * a)
        c = slope(x + h / 2 * b)
        d = slope(x + h * c)
        return x + h / 6 * (a + 2 * (b + c) + d) + p.sigma_state * random.normal(key, x.shape)

    def log_potential(x, y):
        return jax.scipy.stats.norm.logpdf(y, x[:, :: p.observe_every], p.sigma_obs).sum(axis=1)

    return initial, move, log_potential


def prepare(request):
    count, data = request["islands"] * request["island_size"], jnp.array(request["data"])
    model = {"sv": volatility, "sir": epidemic, "lorenz96": lorenz}[request["model"]]
    initial, move, log_potential = model(SimpleNamespace(**request["param"]), count)
    resample = getattr(resampling, request["resampling"])

    def weigh(x, y):
        log_weights = log_potential(x, y)
        peak = log_weights.max()
        weights = jnp.exp(log_weights - peak)
        mass = weights.sum()
        return (x, weights / mass), peak + jnp.log(mass / count)

    def step(state, inputs):
        (x, weights), (keys, y) = state, inputs
        return weigh(move(keys[0], x[resample(keys[1], weights, count)]), y)

    @jax.jit
    def run(seed):
        keys = random.split(random.key(seed), (len(data), 2))
        state, first = weigh(initial(keys[0, 0]), data[0])
        (x, weights), rest = jax.lax.scan(step, state, (keys[1:], data[1:]))
        return first + rest.sum(), weights @ x.reshape(count, -1)[:, 0]

    return run


if __name__ == "__main__":
    serve(prepare)
