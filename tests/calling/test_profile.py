import re
from pathlib import Path

import pytest

SLOW = """
import numpy as np
from scipy import stats
from mpi_islands import Model

class Slow(Model):
    def initial(self, n, rng):
        return rng.normal(size=n)

    def transition(self, x, step, rng):
        return {transition}

    def log_potential(self, x, step):
        return {potential}
"""

SEASONS = """
import math
from dataclasses import dataclass
import numpy as np
from mpi_islands import Model, periodic_basis

@dataclass
class Seasons(Model):
    b: tuple = (0.1, 0.2, 0.3, 0.4)
    sd: float = 1.0
    decay: float = 0.1

    def initial(self, n, rng):
        return np.zeros(n)

    def transition(self, x, step, rng):
        x = x * math.exp(-self.decay)
        return rng.normal(x + np.dot(self.b, periodic_basis(step.time, 4, 12)), self.sd)

    def log_potential(self, x, step):
        return -x * x
"""


def checked(command, transition="x", potential="0 * x", status=0):
    Path("slow.py").write_text(SLOW.format(transition=transition, potential=potential))
    return command("check", "--model", "slow.py:Slow", status=status)


@pytest.mark.parametrize(
    ("parts", "line", "advice"),
    [
        ({"transition": "rng.vonmises(x, 4)"}, 11, "rng.vonmises is drawn island by island"),
        ({"potential": "stats.nbinom.logpmf(3, 2, 1 / (2 + x * x))"}, 14, "mpi_islands.densities"),
        ({"potential": "sum([-(1 + x * x) ** 0.9 for _ in range(20)])"}, 14, "mpi_islands.vector.power"),
    ],
)
def test_check_names_the_slow_line_and_its_faster_form(command, parts, line, advice):
    assert re.search(rf"%  slow.py:{line}  return .*\n +.*{advice}", checked(command, **parts).stdout)


def test_check_advises_nothing_for_functions_of_numbers_and_lists_no_line_of_ours(command):
    decay = "x * 0.5 + sum([np.exp(-part.dt) + np.log(2) ** 0.3 for part in step.substeps(0.001)])"
    shown = checked(command, transition=decay).stdout
    assert "slow.py:11" in shown and "vector." not in shown
    assert set(re.findall(r"%  (\w+\.py):", shown)) == {"slow.py"}


def test_check_says_which_parameters_are_slow_and_how_to_rewrite_the_line(command):
    Path("seasons.py").write_text(SEASONS)
    shown = command("check", "--model", "seasons.py:Seasons").stdout
    assert "at full speed: b, sd\n" in shown
    assert re.search(r"slow  decay\n.*line 17 of seasons.py, `x = x \* math.exp.*np.exp\(self.a\)", shown)


@pytest.mark.parametrize("name", ["check", "run"])
@pytest.mark.parametrize(
    ("initial", "transition", "message"),
    [
        (
            "(n, 1)",
            "x + rng.normal(size=len(x))",
            r"transition returned shape \((\d+), \1\); expected \(\1, 1\)",
        ),
        (
            "n",
            "x + rng.normal(size=(len(x), 1))",
            r"transition returned shape \((\d+), \1\); expected \(\1,\)",
        ),
        ("(n, n)", "x", r"initial returned shape \(7, 7\) for 7 particles and \(21, 21\)"),
    ],
)
def test_an_accidental_broadcast_is_named_with_its_shapes(command, name, initial, transition, message):
    source = SLOW.format(transition=transition, potential="np.zeros(len(x))").replace(
        "size=n)", f"size={initial})"
    )
    Path("slow.py").write_text(source)
    shown = command(name, "--model", "slow.py:Slow", "--steps", 5, status=2).stderr
    assert re.search(message, shown) and "Traceback" not in shown
