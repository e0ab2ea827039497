"""The two promises, against each release as installed from git history."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, finish, start
from release_programs_2 import JOBS

from mpi_islands import InputError, load, resume, show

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


def installed(release, tmp_path_factory):
    """A folder with the release's package. It is installed once."""
    if subprocess.run(["git", "-C", ROOT, "cat-file", "-e", release]).returncode:
        pytest.skip("needs the project's git history")
    install = tmp_path_factory.getbasetemp() / f"release-{release}"
    if not install.exists():
        pip = sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", install
        subprocess.run([*pip, f"git+file://localhost{ROOT}@{release}"], check=True, timeout=200)
    return install


def run_under_both(release, program, tmp_path_factory):
    """The folders in which one program has been run by the release, and by the present code."""
    install = installed(release, tmp_path_factory)
    old, new = (tmp_path_factory.mktemp(name) for name in ("old", "new"))
    for folder, path in (old, install), (new, ROOT):
        done = finish(
            start(ROOT / "tests" / program, module=False, cwd=folder, env={"PYTHONPATH": str(path)}), 250
        )
        assert done.returncode == 0, done.stderr
    return old, new


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    old, new = run_under_both("888c91b", "release_programs.py", tmp_path_factory)
    assert load(old / "run.h5").format_version == 1 < load(new / "run.h5").format_version
    return old, new


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    old, new = run_under_both("67c6e82", "release_programs_2.py", tmp_path_factory)
    assert load(old / "study.h5").format_version == 2 < load(new / "study.h5").format_version
    return old, new


def test_the_first_releases_program_runs_and_gives_the_same_results_for_every_rule_and_a_study(folders):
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


SECOND_JOBS = [f"{job}-{model}" for job in JOBS for model in ("Decay", "SlowThen", "SlowNow")]
SECOND_JOBS += ["run-maximize", "run-smc2"]


def assert_as_the_second_release(old, new, name):
    """The same datasets, with the same values unless the job now draws other random numbers.

    It does so in chains, in a sweep that has a failure, in a search whose model has changed its way, and after
    a search's iterated filtering. A run from a search thus has other values too, unless it is only resumed.
    """
    is_same = not name.startswith(("scan", "pmmh")) and (
        name.startswith(("smc2", "run")) or name.endswith(("Decay", "study"))
    )
    if name == "maximize-Decay":
        np.testing.assert_allclose(new["traces/rate"], old["traces/rate"], rtol=1e-7)
        assert new.log_likelihood > old.log_likelihood - 4 * np.hypot(
            old.log_likelihood_se, new.log_likelihood_se
        )
        is_same = False
    if name == "run-maximize" and new.config["param"] != old.config["param"]:
        is_same = False
    for path in (path for path in old.datasets if not path.startswith("performance/")):
        assert old[path].shape == new[path].shape and old[path].dtype.kind == new[path].dtype.kind, path
        if old[path].dtype.kind == "f" and is_same:
            np.testing.assert_allclose(new[path], old[path], rtol=1e-7, atol=1e-9, err_msg=path)
        elif is_same:
            np.testing.assert_array_equal(new[path], old[path], err_msg=path)
    if name.startswith("scan"):
        allowed = 5 * np.hypot(old.log_likelihood_se, new.log_likelihood_se)
        assert (
            np.isnan(old.log_likelihood).tolist()
            == np.isnan(new.log_likelihood).tolist()
            == [1] * 2 + [0] * 10
        )
        assert (
            np.isfinite(allowed).sum() > 5
            and not (abs(new.log_likelihood - old.log_likelihood) > allowed).any()
        )
    elif not is_same and old.kind == "run":
        assert new.log_likelihood[0, -1] > old.log_likelihood[0, -1] - 1
    elif not is_same:
        assert np.isfinite(new["best/log_likelihood" if old.kind == "maximize" else "posterior/rate"]).all()


@pytest.mark.parametrize("name", [*SECOND_JOBS, "study"])
def test_the_second_releases_program_gives_its_results(second, name):
    assert_as_the_second_release(*(load(folder / f"{name}.h5") for folder in second), name)


def test_counts_keep_their_laws_in_its_program_and_from_its_checkpoint(second):
    old = load(second[0] / "counted.h5")
    resumed = resume(second[0] / "counted.state", checkpoint="own.h5")
    assert any("from release 0.2.0" in note for note in resumed.notes)
    for new in load(second[1] / "counted.h5"), resumed:
        for path in "estimates/log_likelihood", "estimates/filtered_mean":
            assert (abs(new[path] - old[path]) < 4.5 * np.hypot(new[f"{path}_se"], old[f"{path}_se"])).all()


def test_a_result_that_a_program_pickled_under_it_loads(second):
    code = "import pickle; print(pickle.load(open('result.pickle', 'rb')).summary())"
    done = finish(start("-c", code, module=False, cwd=second[0], env={"PYTHONPATH": str(ROOT)}))
    assert done.stdout == load(second[0] / "study.h5").summary() + "\n", done.stderr


def test_its_files_open_and_its_tables_keep_their_columns(second):
    old, new = second
    for path in [*old.glob("*.h5"), *old.glob("*.state")]:
        show(path)
    for name in JOBS:
        columns = [(folder / f"{name}.csv").read_text().splitlines()[0] for folder in (old, new)]
        assert columns[0] == columns[1]


@pytest.mark.parametrize("name", SECOND_JOBS)
def test_the_second_releases_checkpoints_resume(second, name):
    expected = load(second[0] / f"{name}.h5")
    assert not load(second[0] / f"{name}.state").complete
    for state in second[0].glob(f"{name}*.state"):
        resumed = resume(state, checkpoint=state.name)
        assert any("from release 0.2.0" in note for note in resumed.notes)
        assert_as_the_second_release(expected, resumed, name)
        if state.stem.endswith("finished") and expected.kind == "fit":
            assert np.array_equal(resumed.rate, expected.rate)
            for path in (path for path in expected.datasets if not path.startswith("performance/")):
                np.testing.assert_array_equal(resumed[path], expected[path], err_msg=path)


def test_a_checkpoint_whose_file_is_now_refused_or_read_otherwise_is_not_lost(tmp_path_factory):
    rows = "2019-01-01,90,Year\n2020-01-01,70,Year\n2021-01-04,5,Week\n2021-01-11,1,Week\n2021-01-18,9,Week\n"
    Path("mixed.csv").write_text("start,n,kind\n" + rows)
    rows = "2024-03-02,2024-02-24,5\n2024-03-02,2024-02-17,1\n2024-03-02,2024-02-10,9\n"
    Path("issued.csv").write_text("as_of,target,n\n" + rows)
    install = installed("67c6e82", tmp_path_factory)
    for name in "mixed", "issued":
        words = f"run --model local-level --data {name}.csv --checkpoint {name}.state -o {name}.h5".split()
        done = finish(start(*words, env={"PYTHONPATH": str(install)}))
        assert done.returncode == 0, done.stderr

    resumed = resume("mixed.state")
    assert "rows for weeks and years" in str(resumed.notes)
    assert_same_results(load("mixed.h5"), resumed)
    with pytest.raises(InputError, match="the older release misread it"):
        resume("issued.state")
    Path("issued.csv").unlink()
    assert_same_results(load("issued.h5"), resume("issued.state"))


def test_the_second_releases_unfinished_study_goes_on(second, command):
    shutil.copy(second[0] / "study.state", "study.h5")
    command("study", second[0] / "study.toml")
    assert_as_the_second_release(load(second[0] / "study.h5"), load("study.h5"), "study")


@pytest.mark.parametrize("release", ["888c91b", "67c6e82"])
def test_no_name_has_left_the_public_surface(release, folders):
    path = "tests/fixtures/public-surface.txt"
    then = subprocess.check_output(["git", "-C", ROOT, "show", f"{release}:{path}"], text=True)
    assert set(then.splitlines()) <= set((ROOT / path).read_text().splitlines())
