"""Writes models that use their parameters `a`, `c` and the vector `b` in many ways, each with a twin.

The twin takes every particle's values out as floats, and calls the model's own code with those. So it gives what
single numbers give, whatever the job does.
"""

import textwrap

# Each sets `v`, to one number or to one for each particle.
USES = {
    "arithmetic": "v = (self.a + 2 * self.c) / (1 + self.a**2) - self.c % 0.3 + self.a // 0.4",
    "with the particles": "v = self.a * x - x / (1 + self.c) + abs(x) ** self.c",
    "NumPy's functions": "v = np.exp(-self.a) + np.log1p(self.c) * np.sqrt(self.a + 1)",
    "compiled functions": "v = mi.vector.exp(-self.a) + mi.densities.normal(0.3, self.a, 1 + self.c)",
    "sum of a number": "v = np.sum(self.a) + np.mean(self.c) + np.max(self.a) + np.prod(self.c)",
    "sum with a vector": "v = np.sum(self.a * np.array([0.5, 0.3, 0.2]))",
    "sum with a long vector": "v = np.mean(np.exp(-self.a * np.linspace(0, 1, 120)))",
    "sum of a vector": "v = np.sum(self.b) - sum(self.b) / 2",
    "mean of a vector": "v = np.mean(self.b) + np.std(self.b)",
    "dot": "v = np.dot(self.b, [0.2, -0.5, 0.3 * step.index])",
    "matmul": "v = self.b @ np.array([0.2, -0.5, 0.3])",
    "matrix times vector": "v = (np.arange(6.0).reshape(2, 3) @ np.asarray(self.b))[1] / 9",
    "particles times vector": "v = np.column_stack([x, x * x, np.cos(x)]) @ np.asarray(self.b)",
    "broadcast vector": "v = (np.column_stack([x, -x, x * x]) * self.b).sum(axis=1)",
    "softmax": "v = (np.exp(self.b) / np.exp(self.b).sum())[0]",
    "cumulative sum": "v = np.cumsum(self.b)[1] + np.diff(self.b)[0]",
    "norm": "v = np.linalg.norm(self.b)",
    "maximum of a list": "v = np.max([self.a - 1, 0]) + min(self.a, self.c)",
    "maximum with NaN": "v = np.nan_to_num(np.max([0, np.sqrt(self.a - 1), 0.1]), nan=2.0)",
    "median": "v = np.median([self.a, self.c, 1.0])",
    "sort": "v = np.sort(self.b)[0] + sorted([self.a, self.c])[1]",
    "argmax": "v = [0.1, 0.7, -0.4][np.argmax(self.b)]",
    "index by a parameter": "v = np.array([0.3, -0.2, 0.9])[int(self.a)]",
    "index by the row": "v = self.b[step.index % 3]",
    "slice": "v = sum(self.b[1:]) * self.b[-1]",
    "index by the state": "v = np.asarray(self.b)[(x > 0).astype(int)]",
    "mask": "v = np.zeros(len(x))\nv[x > 0] += self.a",
    "rare mask": "v = x.copy()\nfar = np.flatnonzero(np.asarray(x) > 0.9)\nif len(far):\n    v[far] -= self.a",
    "assign to a mask": "v = np.zeros(len(x))\nv[x > 0] = self.c",
    "assign to a column": "v = np.zeros((len(x), 2))\nv[:, 1] = self.a\nv = v.sum(axis=1)",
    "mask of a vector": "b = np.asarray(self.b)\nv = b[b > 0.2].sum()",
    "where": "v = np.where(x > self.c, self.a, -self.c) + np.where(self.a > 1, 0.2, self.c)",
    "clip": "v = np.clip(x, -self.a, self.c) + np.clip(self.a, 0.5, 1.5)",
    "in place": "v = self.a\nv *= 0.5\nv += self.c",
    "in place on particles": "v = x.copy()\nv *= self.a\nv -= self.c",
    "in place on a vector": "b = np.array(self.b)\nb *= self.a\nb[0] += 1\nv = b[0] - b[2]",
    "truth values": "v = (self.a > 1) + (self.c > 1) - 2 * (self.a > self.c) + ((self.a > 1) & (self.c < 1))",
    "inverted truth": "v = 0.3 * ~(self.a > 1)",
    "if": "v = 0.4 if self.a > self.c else -0.3 if 0.5 < self.a < 1 else self.c",
    "while": "v, t = 0.0, self.a + 0.3\nwhile t < 2:\n    v, t = v + 0.1, t + self.c + 0.3",
    "while any": "v, t = 0.0, abs(x) / 9\nwhile (t < 1).any():\n    v, t = v + 0.1 * (t < 1), t + 0.3 + self.a",
    "range": "v = sum(0.1 * k for k in range(int(2 * self.a)))",
    "sub-steps": "v = 0.1 * len(step.substeps(0.3 + self.a))",
    "math": "v = math.exp(-self.a) + math.floor(self.c)",
    "float": "v = float(self.a) + round(self.c, 1)",
    "array of floats": "v = np.array([self.a, self.c], dtype=float).mean()",
    "array of one": "v = np.atleast_1d(self.a)[0] + np.asarray(self.c).sum() + np.ravel(self.a).mean()",
    "size": "v = self.a / np.size(self.a) + np.ndim(self.c)",
    "text": "v = float(f'{self.a:.1f}')",
    "key": "v = {True: 0.5, False: -0.5}[self.a > 1]",
    "cache": "v = cached(self.a)",
    "isinstance": "v = self.a if isinstance(self.a, float) and np.isscalar(self.c) else 9.0",
    "type": "v = self.a if type(self.a) is float else 9.0",
    "full": "v = np.full(len(x), self.a) + np.full_like(x, self.c) + np.full(x.shape, self.a, float)",
    "first particle": "v = (self.a + 0 * x)[0]",
    "first particle, unseen": "v = np.asarray(self.a + 0 * x)[0]",
    "mean of the particles": "v = (self.a * np.ones(len(x))).mean()",
    "largest of the particles": "v = np.max(self.c + 0 * x)",
    "any of the particles": "v = 1.0 if (self.a + 0 * x > 1.5).any() else 0.0",
    "all of the particles": "v = 1.0 if np.all(self.c + 0 * x > 0.4) else 0.0",
    "guard by extremes": "p = self.a + 0 * x\nv = 0.0 if p.min() < 0.3 or p.max() > 1.7 else 1.0",
    "division by zero": "try:\n    v = 1 / ((self.a > 1) * 2.0)\nexcept ZeroDivisionError:\n    v = -1.0",
    "complex root": "v = abs((self.a - 1) ** 0.5)",
    "bare except": "try:\n    v = math.log(self.a - 1)\nexcept:\n    v = 0.0",
    "SciPy's law": "v = stats.norm.cdf(x, self.a, 1 + self.c)",
    "SciPy's law of numbers": "v = np.sum(stats.norm.cdf(1.0, self.a))",
    "SciPy's function": "v = special.expit(self.a) + special.gammaln(1 + self.c + x * x)",
    "interpolation": "v = np.interp(self.a, [0, 1, 2], [0, 1, -1]) + np.interp(step.index, [0, 2, 4], self.b)",
    "polynomial": "v = np.polyval(self.b, 0.5)",
    "float32": "v = (x.astype(np.float32) * self.a).dtype.itemsize / 4",
    "NaN": "v = np.sqrt(self.a - 0.4)",
    "exception": "if self.c > 1.6:\n    raise ValueError(f'c is {self.c}')\nv = self.c",
    "exception at the default": "v = 0.1 / self.a + math.log(self.a)",
}
GATES = [
    "True",
    "True",
    "step.index == LAST",
    "self.a > 1.5",
    "self.c < 0.5 and step.index > 1",
    "step.time >= 2 * self.c",
]
CONSTRAINTS = [
    "pass",
    "pass",
    "assert self.a < self.c + 1",
    "if not 0 < self.a < 1.9:\n    raise ValueError('a = %g' % self.a)",
    "if np.any(np.asarray(self.b) > 0.9):\n    raise ValueError(f'b = {self.b}')",
]
VECTORS = ["tuple = (0.1, 0.2, 0.3)", "np.ndarray = field(default_factory=lambda: np.array([0.1, 0.2, 0.3]))"]
ROWS = 4

_TEMPLATE = """
import functools
import math
from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats

import mpi_islands as mi

LAST = {last}
cached = functools.lru_cache(lambda value: 1 - value)


@dataclass
class Shared(mi.Model):
    a: float = {default}
    c: float = 0.7
    b: {vector}

    def initial(self, n, rng):
        return 0.5 * rng.standard_normal(n) + 0.1 * self.c

    def transition(self, x, step, rng):
        return self.move(x, step, rng.normal(0.01 * self.c, 1, len(x)))


@dataclass
class Written(Shared):
    def __post_init__(self):
{constraint}

    def move(self, x, step, noise):
        v = 0.0
        if {gates[0]}:
{uses[0]}
        return 0.5 * x + 0.5 * np.tanh(v) + 0.3 * noise

    def log_potential(self, x, step):
        v = 0.0
        if {gates[1]}:
{uses[1]}
        return -0.5 * (step.y - x - np.tanh(v)) ** 2


class Twin(Shared):
    def by_numbers(self, x, action):
        rows = np.array([np.full(len(x), value, float) for value in (self.a, self.c, *self.b)]).T
        x, out, places = np.asarray(x), np.full(len(x), np.nan), {{}}
        for k, row in enumerate(rows.tolist()):
            places.setdefault(tuple(row), []).append(k)
        for (a, c, *b), own in places.items():
            try:
                model = Written(a, c, tuple(b) if isinstance(self.b, tuple) else np.array(b))
                out[own] = action(model, x[own], own)
            except Exception:
                pass
        return out

    def initial(self, n, rng):
        return self.by_numbers(super().initial(n, rng), lambda model, x, own: x)

    def move(self, x, step, noise):
        return self.by_numbers(x, lambda model, x, own: model.move(x, step, np.asarray(noise)[own]))

    def log_potential(self, x, step):
        logs = self.by_numbers(x, lambda model, x, own: model.log_potential(x, step))
        return np.where(np.isnan(logs), -np.inf, logs)


class SlowTwin(Twin):
    def initial(self, n, rng):
        math.fabs(self.a)
        return super().initial(n, rng)
"""


def source(random, use=None):
    """The text of a file with the classes Written, Twin and SlowTwin, and the uses that it has."""
    names = random.choice(list(USES), 2).tolist()
    if use is not None:
        names[random.integers(2)] = use
    return _TEMPLATE.format(
        last=ROWS - 1,
        default=random.choice(["1.2", "0.0", "1"]),
        vector=random.choice(VECTORS),
        constraint=textwrap.indent(random.choice(CONSTRAINTS), " " * 8),
        gates=random.choice(GATES, 2),
        uses=[textwrap.indent(USES[name], " " * 12) for name in names],
    ), names
