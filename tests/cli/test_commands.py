import inspect
import os
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, FIXTURES, MODELS, ROOT, SMALL, assert_same_bits

import mpi_islands
from mpi_islands import InputError, load, run
from mpi_islands.cli.parser import _parser
from mpi_islands.lifecycle import progress


def test_a_bare_run_prints_its_estimate_beside_kalmans_and_never_overwrites(command):
    shown = command("run", "--seed", 1)
    ours, error, exact = map(float, re.search(r"(\S+) ± (\S+) +\(Kalman: (\S+)\)", shown.stdout).groups())
    assert abs(ours - exact) < 4 * error and not shown.stderr
    assert command("run", "--quiet").stdout == ""
    assert sorted(os.listdir()) == ["run-2.h5", "run.h5"] and load("run-2.h5").seed != 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--islands 0", "--islands must be from 1"),
        ("--island-size 2.5", "whole number"),
        ("--across-threshold 1.5", "from 0 to 1"),
        ("--across-threshold nan", "must be a number"),
        ("--within independent", "Allowed: bootstrap"),
        ("--resampling sistematic", "Did you mean 'systematic'"),
        ("--seed -1", "--seed must be from 0"),
        ("--quantiles 0.5 95", "strictly between 0 and 1"),
        ("--island 3", "unrecognized"),
        ("--model svv", "Did you mean 'sv'"),
        ("--model sv --param sigma=-1", "sigma = -1.0 is not allowed: it must be greater than 0"),
        ("--model sv --param alpha=1", "strictly between -1 and 1"),
        ("--model sv --param sigma=inf", "sigma = inf"),
        ("--model sv --param sigmma=1", "Did you mean 'sigma'? Allowed: alpha, sigma, beta"),
        ("--param phi", "NAME=VALUE"),
        ("--param phi=high", "phi must be a number"),
        ("--model absent.py:Model", "does not exist"),
        ("--model no.such:Model", "no module named 'no'"),
        ("--model os:system", "not a subclass"),
        (f"--model {MODELS}", "name the class"),
        (f"--model {MODELS}:Wlak", "Did you mean 'Walk'"),
        (f"--model {MODELS}:ThreeStates", "Give --data, or --steps"),
        ("--data absent.csv", "No such file"),
        ("--data .", "Is a directory"),
        ("--column y", "needs --data"),
        (f"--data {EXAMPLES}/nile.csv --steps 5", "cannot go with --data"),
        (f"--data {EXAMPLES}/nile.csv --column volum", "Did you mean 'volume'"),
        ("--config absent.toml", "cannot read"),
        (f"--config {EXAMPLES}/nile.csv", "not valid TOML"),
        (f"--config {ROOT}/pyproject.toml", "unknown key"),
        ("-o absent/out.h5", "does not exist"),
        ("-o .", "folder"),
        ("-o taken.h5", "--overwrite"),
        ("-o same.h5 --checkpoint same.h5", "another purpose"),
        ("--islands 1000000 --island-size 1e8", "GB of memory"),
        ("--replicates 2000000000", "GB of memory"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(command, words, message):
    Path("taken.h5").write_text("precious")
    shown = command("run", *words.split(), status=2)
    assert message in shown.stderr and shown.stderr.count("\n") == 1 and not shown.stdout
    assert os.listdir() == ["taken.h5"] and Path("taken.h5").read_text() == "precious"


def test_the_command_line_wins_over_a_configuration_whose_paths_are_its_own(command):
    command(
        "run", "--config", EXAMPLES / "nile.toml", "--param", "initial_sd=300", "--islands", 2, "-o", "out.h5"
    )
    result = load("out.h5")
    assert (result.config["param"]["initial_sd"], result.config["param"]["initial_mean"]) == (300, 1000)
    assert result.date[[0, -1]].tolist() == ["1871", "1970"]


def test_a_misspelt_keyword_in_python():
    with pytest.raises(InputError, match="Did you mean 'island_size'"):
        run(islandsize=3)


@pytest.mark.parametrize("model", ["sv", "sir", "lorenz96"])
def test_simulated_data_are_those_that_run_simulates(command, model):
    command("simulate", "--model", model, "--steps", 10, "--data-seed", 4, "-o", "y.csv")
    options = "--model", model, *SMALL[:4], "--seed", 1
    command("run", *options, "--data", "y.csv", "-o", "read.h5")
    command("run", *options, "--steps", 10, "--data-seed", 4, "-o", "made.h5")
    assert_same_bits(load("read.h5"), load("made.h5"), ("estimates/", "data/observations"))


def test_simulated_states_and_observations_follow_the_model(command):
    command("simulate", "--steps", 4000, "--states", "--param", "sigma_v=2")
    _, y, x = np.loadtxt("simulated.csv", delimiter=",", skiprows=1).T
    assert [np.std(y - x) / 2, np.std(x[1:] - 0.9 * x[:-1]) / 0.6] == pytest.approx(
        [1, 1], abs=4.5 / np.sqrt(8000)
    )


def test_models_lists_parameters(command):
    assert "alpha=0.98 sigma=0.5 beta=1.0" in command("models").stdout


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_a_bar_on_a_terminal_and_plain_lines_in_a_log(monkeypatch, capsys, terminal):
    clock = iter(range(0, 10_000))
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    monkeypatch.setattr(progress, "on_terminal", lambda: terminal)
    with progress.Progress(" steps", silent=False) as shown:
        for done in range(100):
            shown.update(done, 100)
    text = capsys.readouterr().err
    assert ("\r" in text, text.count("% done after")) == ((True, 0) if terminal else (False, 3))


def public_surface():
    commands = _parser()._subparsers._group_actions[0].choices
    found = {f"{name} {flag}" for name, parser in commands.items() for flag in parser._option_string_actions}
    members = {name: getattr(mpi_islands, name) for name in mpi_islands.__all__}
    for module in "densities", "vector":
        members |= {f"{module}.{name}": getattr(members[module], name) for name in members[module].__all__}
    for owner in "Model", "Result", "Step":
        members |= {f"{owner}.{name}": item for name, item in vars(members[owner]).items() if name[0] != "_"}
    for name, member in members.items():
        found.add(name)
        if inspect.isfunction(member):
            # A function that is made from options takes any keyword, so that it can name the nearest one.
            any_keyword = filter(None, [inspect.getargs(member.__code__).varkw])
            found |= {f"{name}({p})" for p in (*inspect.signature(member).parameters, *any_keyword)}
    return found


def test_the_public_surface_is_the_released_one():
    """A line may be added to the file, deliberately. None may ever be taken out."""
    assert public_surface() == set((FIXTURES / "public-surface.txt").read_text().splitlines())


def test_every_flag_is_documented():
    pages = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    flags = {line.split()[1] for line in public_surface() if " --" in line} - {"--help"}
    assert not [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", pages)]
