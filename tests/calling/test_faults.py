"""Faulty models are caught, by `run` or by `check`, with the cause."""

import random
from pathlib import Path

import numpy as np
import pytest
from helpers import MODELS, assert_same_bits
from sample_models import Walk
from scipy import stats

from mpi_islands import InputError, RunError, run

Y = np.array([0.1, -0.3, 0.8, 0.2, 0.5])
SIZES = dict(islands=3, island_size=7, seed=1)


def walk(**methods):
    return type("Mine", (Walk,), methods)()


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (dict(log_potential=lambda _, x, step: x[:, None]), r"shape \(21, 1\); expected \(21,\)"),
        (dict(log_potential=lambda _, x, step: x[:, None] - x), r"shape \(21, 21\); expected \(21,\)"),
        (dict(log_potential=lambda _, x, step: x.sum()), r"shape \(\); expected \(21,\)"),
        (dict(log_potential=lambda _, x, step: None), "returned None"),
        (dict(log_potential=lambda _, x, step: x * 1j), "complex"),
        (dict(log_potential=lambda _, x, step: x - x.max()), "influence each other"),
        (dict(log_potential=lambda _, x, step: np.square(x, out=x)), "changes x|other values"),
        (dict(transition=lambda _, x, step, rng: x[:, None]), r"shape \(21, 1\); expected \(21,\)"),
        (dict(transition=lambda _, x, step, rng: x - x.mean()), "influence each other"),
        (dict(transition=lambda _, x, step, rng: x + rng.normal()), "batched = False"),
        (dict(transition=lambda _, x, step, rng: x + np.random.normal(size=len(x))), "global.*`rng`"),
        (dict(transition=lambda _, x, step, rng: x + random.random()), "global"),
        (dict(transition=lambda _, x, step, rng: x + stats.norm().rvs(len(x))), "global.*random_state=rng"),
        (dict(transition=lambda _, x, step, rng: stats.norm.rvs(x, random_state=rng)), "batched = False"),
        (dict(transition=lambda _, x, step, rng: np.random.default_rng().normal(x)), "other values"),
        (dict(initial=lambda _, n, rng: np.zeros((21, n))), r"returned shape \(21, 7\); expected \(7, 7\)"),
        (dict(state_names=("a", "b")), "2 names.*1 comp"),
        (dict(observables=lambda _, x, step: x), "dict"),
    ],
)
def test_faults_are_refused_before_the_run(methods, message):
    with pytest.raises(InputError, match=message):
        run(walk(**methods), Y, **SIZES)


def test_as_many_particles_as_state_components_is_no_excuse():
    methods = dict(initial=lambda _, n, rng: rng.normal(size=(n, 7)), observe=Walk.observe)
    with pytest.raises(InputError, match=r"\(7,\); expected \(21,\)"):
        run(walk(**methods, log_potential=lambda _, x, step: x.sum(axis=0)), Y, islands=1, island_size=7)
    right = run(
        walk(**methods, log_potential=lambda _, x, step: 0 * x[:, 0] - 1), Y, islands=1, island_size=7
    )
    assert right.log_likelihood[0, -1] == pytest.approx(-5)


@pytest.mark.parametrize(
    "disguise",
    [
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=0)[::2],
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: np.broadcast_to(x, x.shape),
        lambda x: x.tolist(),
    ],
)
def test_the_same_values_arrive_whatever_their_layout(disguise):
    def model(wrap):
        return walk(
            initial=lambda _, n, rng: rng.normal(size=(n, 2)),
            transition=lambda _, x, step, rng: wrap(rng.normal(x).astype(np.float32).astype(float)),
            log_potential=lambda _, x, step: -((x[:, 1] - step.y) ** 2),
        )

    assert_same_bits(run(model(disguise), Y.astype(">f8"), **SIZES), run(model(np.asarray), Y, **SIZES))


def test_an_integer_start_does_not_truncate_a_real_state():
    whole, real = (walk(initial=lambda _, n, rng, kind=kind: np.zeros(n, kind)) for kind in (int, float))
    assert_same_bits(run(whole, Y, **SIZES), run(real, Y, **SIZES))
    late = walk(
        initial=whole.initial.__func__, transition=lambda _, x, step, rng: x + 0.5 if step.index > 2 else x
    )
    with pytest.raises(RunError, match="step 3.*float64 values.*int64"):
        run(late, Y, **SIZES)


def test_a_nan_state_is_blamed_on_the_transition():
    model = walk(transition=lambda _, x, step, rng: x * (np.nan if step.index == 2 else 1))
    with pytest.raises(RunError, match="step 2, Mine.transition returned NaN"):
        run(model, Y, **SIZES)


def test_epsilon_bound_needs_a_true_bound():
    with pytest.raises(InputError, match="log_potential_bound"):
        run(Walk(), Y, across="epsilon-bound")
    with pytest.raises(RunError, match="above its log_potential_bound"):
        run(walk(log_potential_bound=lambda _, step: -2.0), Y, within="epsilon-bound", **SIZES)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def log_potential_bound(self, step): return -1.0", "above its log_potential_bound"),
        ("def log_potential(self, x, step): return np.log(-x) if step.index > 9 else x", "returned NaN"),
        ("def log_potential(self, x, step): return x - x.max() * (step.index > 9)", "influence"),
        (
            "batched = False\n    def transition(self, x, step, rng): return rng.normal(x - x.mean())",
            "influence",
        ),
        ("batched = False\n    def log_potential(self, x, step): return x - x.mean()", "influence"),
        (
            "def transition(self, x, step, rng): return x + np.random.rand() if step.index > 9 else x",
            "global",
        ),
        ("def observe(self, x, step, rng): return np.random.normal(x)", "global"),
        ("def log_potential(self, x, step): return x.astype(object)", "dtype object"),
    ],
)
def test_check_finds_faults_that_show_late(command, body, message):
    Path("mine.py").write_text(
        f"import numpy as np\nfrom sample_models import Walk\nclass Mine(Walk):\n    {body}\n"
    )
    assert message in command("check", "--model", "mine.py:Mine", status=2).stderr


@pytest.mark.parametrize(
    "model",
    [
        "lgm",
        "sv",
        "local-level",
        "linear-gaussian",
        "sir",
        "lorenz96",
        f"{MODELS}:Herd",
        "sample_models:WithSciPy",
    ],
)
def test_check_passes_sound_models(command, model):
    done = command("check", "--model", model, "--steps", 14)
    assert "passed" in done.stdout and "rounds differently" not in done.stderr


def test_an_error_shows_the_users_frames_and_none_of_ours(command):
    Path("mine.py").write_text(
        "from sample_models import Walk\nclass Mine(Walk):\n"
        "    def log_potential(self, x, step):\n        return x * (1 / (step.index - 2))\n"
    )
    shown = command("run", "--model", "mine.py:Mine", "--islands", 2, status=1).stderr
    assert 'mine.py", line 4' in shown and "at step 2" in shown and shown.count("ZeroDivisionError") == 1
    assert "calls.py" not in shown
