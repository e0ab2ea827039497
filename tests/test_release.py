"""The two promises, against the first release as installed from git history."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, finish, start

from mpi_islands import load, resume

RELEASE = "888c91b"
RESULTS = (
    "estimates/",
    "interactions/",
    "particles/",
    "data/observations",
    "posterior/",
    "sample_stats/",
    "pilot/",
)
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("release")]


def assert_same_results(old, new):
    """Sums may differ in their last bits, errors are withheld more often, and a fit has a new warm-up."""
    for path in (path for path in old.datasets if path.startswith(RESULTS)):
        assert old[path].shape == new[path].shape, path
        if old[path].dtype.kind == "f" and old.kind != "fit" and not path.endswith("_se"):
            np.testing.assert_allclose(new[path], old[path], rtol=1e-9, atol=1e-12, err_msg=path)
        elif old.kind != "fit" and not path.endswith("_se"):
            np.testing.assert_array_equal(new[path], old[path], err_msg=path)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Where one program has been run by the release, and where by the present code."""
    if subprocess.run(["git", "-C", ROOT, "cat-file", "-e", RELEASE]).returncode:
        pytest.skip("needs the project's git history")
    install, old, new = (tmp_path_factory.mktemp(name) for name in ("install", "old", "new"))
    pip = sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", install
    subprocess.run([*pip, f"git+file://localhost{ROOT}@{RELEASE}"], check=True, timeout=200)
    for folder, path in (old, install), (new, ROOT):
        job = start(
            ROOT / "tests/release_programs.py", module=False, cwd=folder, env={"PYTHONPATH": str(path)}
        )
        done = finish(job, 250)
        assert done.returncode == 0, done.stderr
    assert load(old / "run.h5").format_version == 1 < load(new / "run.h5").format_version
    return old, new


def test_its_program_runs_and_gives_the_same_results_for_every_rule_and_a_study(folders):
    old, new = folders
    assert len(names := [path.name for path in old.glob("*.h5")]) == 44
    for name in names:
        assert_same_results(load(old / name), load(new / name))
    columns = [set((folder / "run.csv").read_text().splitlines()[0].split(",")) for folder in folders]
    assert columns[0] <= columns[1]


@pytest.mark.parametrize(("state", "result"), [("run", "run"), ("fit", "fit"), ("fit-finished", "fit")])
def test_its_checkpoints_resume(folders, state, result):
    resumed = resume(folders[0] / f"{state}.state", checkpoint="own.h5")
    assert any("from release 0.1.0" in note for note in resumed.notes)
    assert_same_results(load(folders[0] / f"{result}.h5"), resumed)
    if state == "fit-finished":
        np.testing.assert_allclose(resumed.phi, load(folders[0] / "fit.h5").phi, rtol=1e-12, atol=1e-15)


def test_its_unfinished_study_goes_on(folders, command):
    shutil.copy(folders[0] / "study.state", "study.h5")
    command("study", folders[0] / "study.toml")
    assert_same_results(load(folders[0] / "study.h5"), load("study.h5"))
