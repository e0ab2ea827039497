import json
from pathlib import Path

import numpy as np
import pytest
from helpers import MODELS, ROOT, assert_same_bits, by_kalman, launch
from sample_models import Signalled

from mpi_islands import load, run, tables
from mpi_islands.methods.study.design import Design

GRID = 'island_size = [3, 20]\nislands = [1, 7]\nacross = ["independent", "bootstrap", "epsilon"]\n'


def design(extra='model = "lgm"\nseed = 1', replicates=5):
    Path("grid.toml").write_text(
        f'{GRID}within = "bootstrap"\nsteps = 6\nreplicates = {replicates}\n{extra}\n'
    )
    return "grid.toml"


def test_a_cell_is_the_run_of_its_seed(command):
    command("study", design())
    study = load("grid.h5")
    options = dict(steps=6, islands=7, island_size=20, across="epsilon", within="bootstrap", replicates=5)
    alone = run(seed=study["cells/seed"][1, 1, 2, 0], **options)
    assert np.array_equal(study.predictive_mean[1, 1, 2, 0], alone.predictive_mean[:, -1])
    assert np.array_equal(study["interactions/count"][1, 1, 2, 0], alone.count.sum(axis=1))
    assert study["exact/predictive_mean"] == pytest.approx(by_kalman(alone.observations).predictive_mean[-1])
    assert study.complete and len(np.unique(study["cells/seed"])) == 12


@pytest.mark.launches
@pytest.mark.slow
def test_spreading_replicates_or_islands_gives_the_same_bits(command):
    """On 3 ranks, three of four replicates get a rank each, and the last has its islands spread."""
    command("study", design(replicates=4), "-o", "one.h5")
    launch("study", "grid.toml", "-o", "three.h5", ranks=3)
    assert_same_bits(load("one.h5"), load("three.h5"))


def test_a_stopped_study_keeps_its_cells_and_goes_on(command, monkeypatch):
    Signalled.visits = 0
    command("study", design('model = "sample_models:Signalled"\nseed = 1'), "-o", "whole.h5")
    visits, Signalled.visits = Signalled.visits, 0
    monkeypatch.setenv("SIGNAL_AT", "24")
    command("study", "grid.toml", status=75)
    assert 10 < load("grid.h5").done.sum() < 30 and not load("grid.h5").complete
    command("report", "grid.h5")
    command("study", "grid.toml")
    assert_same_bits(load("grid.h5"), load("whole.h5"))
    assert Signalled.visits == visits


def test_parts_merge_into_the_whole(command):
    command("study", design(), "-o", "whole.h5")
    for k in 1, 2, 3:
        command("study", "grid.toml", "--part", f"{k}/3")
    command("merge", *Path().glob("grid.part*.h5"), "-o", "merged.h5")
    assert_same_bits(load("merged.h5"), load("whole.h5"))
    assert "24 of 60" in command("merge", "grid.part1.h5", "-o", "some.h5", status=2).stderr
    command("study", design("seed = 2"), "-o", "other.h5")
    assert (
        "seed was 1 and is now 2" in command("merge", "whole.h5", "other.h5", "-o", "no.h5", status=2).stderr
    )
    assert "another study" in command("study", "grid.toml", "-o", "whole.h5", status=2).stderr


def test_statistics_are_those_of_the_replicates(command):
    command("study", design('seed = 1\nresampling = "multinomial"', replicates=30))
    study = load("grid.h5")
    found, means = tables(study), study["estimates/predictive_mean"][:, :, :, 0, :, 0]
    np.testing.assert_allclose(
        found["cells"]["bias"], (means.mean(axis=-1) - study["exact/predictive_mean"]).ravel()
    )
    np.testing.assert_allclose(found["cells"]["variance"], means.var(axis=-1, ddof=1).ravel())
    assert found["cells"]["bias_theory"][0] == study["exact/B"] / 3
    gain = 100 * (1 - means[1, 1, 2].var() / means[1, 1, 1].var())
    assert found["variance gain: epsilon"]["7 islands"][1].startswith(f"{gain:.0f} ± ")


def test_a_model_without_theory_is_ranked_by_measurement_and_deaths_are_counted(command):
    command("study", design(f'model = "{MODELS}:Window"\nseed = 1\nparam = {{width = 2}}', replicates=20))
    found = json.loads(command("show", "grid.h5", "--json").stdout)
    assert not found["reference_is_exact"] and found["runs_died"] > 0
    assert {row["rule"] for row in found["ranking"]} == {"independent", "bootstrap", "epsilon"}


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("replicate = 3", [], "Did you mean 'replicates'"),
        ("islands = [10, 0]", [], "--islands must be from 1"),
        ("islands = []", [], "at least one"),
        ("", ["--part", "1/2"], "share a seed"),
        ("seed = 1", ["--part", "3/2"], "K/N"),
    ],
)
def test_bad_studies_are_refused(command, text, words, message):
    Path("bad.toml").write_text(text)
    assert message in command("study", "bad.toml", *words, status=2).stderr


def test_the_papers_studies_have_the_papers_size():
    designs = [Design.read(ROOT / f"jobs/paper-{name}.toml") for name in ("lgm", "sv")]
    work = sum(m.islands * m.island_size * d.replicates * d.data.steps for d in designs for _, m in d.cells())
    assert work == 1111**2 * 5 * 250 * 120


def test_a_study_compares_how_often_islands_meet(command):
    Path("grid.toml").write_text(
        "steps = 12\nislands = 9\nisland_size = 5\nreplicates = 3\nseed = 1\n"
        'across = ["independent", "bootstrap"]\nacross_every = [1, 4]\n'
    )
    summary = command("study", "grid.toml").stdout
    study = load("grid.h5")
    assert study["across"].tolist() == ["independent", "bootstrap", "bootstrap every 4"]
    assert study["interactions/count"][0, 0, :, 0, 0].tolist() == [0, 9 * 12, 9 * 3]
    assert "bootstrap every 4" in summary
    options = dict(steps=12, islands=9, island_size=5, across="bootstrap", across_every=4, replicates=3)
    alone = run(seed=study["cells/seed"][0, 0, 2, 0], **options)
    assert np.allclose(study["estimates/log_likelihood"][0, 0, 2, 0], alone.log_likelihood[:, -1], 1e-12)
