import fcntl
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from helpers import FIXTURES, assert_same_bits, launch

from mpi_islands import InputError, load, resume, run

EXTRAS = dict(quantiles=[0.1, 0.9], forecast=2, smooth_lag=2, save_particles=True, replicates=2)


@pytest.fixture
def result():
    return run(
        "sir", steps=6, islands=8, island_size=20, seed=1, output="out.h5", checkpoint="state.h5", **EXTRAS
    )


def test_a_result_survives_its_file(result):
    loaded = load("out.h5")
    assert loaded.attrs == result.attrs and (loaded.format_version, loaded.kind, loaded.seed) == (3, "run", 1)
    assert_same_bits(loaded, result, ("",))
    loaded.save("again.h5")
    assert_same_bits(load("again.h5"), result, ("",))
    with pytest.raises(InputError, match="exists"):
        loaded.save("again.h5")
    assert sorted(os.listdir()) == ["again.h5", "out.h5", "state.h5"]


def test_the_stored_configuration_repeats_the_run():
    first = run("sv", steps=5, islands=3, island_size=7)
    assert_same_bits(run(**first.config), first)


def test_xarray_shows_named_axes(result):
    with xarray.open_datatree("out.h5", engine="h5netcdf") as tree:
        assert tree["estimates/predictive_mean"].sizes == {"replicate": 2, "predicted_step": 7, "state": 3}
        assert tree["data/observations"].dims == ("step", "column")
        assert np.array_equal(tree["estimates/filtered_mean"].sel(state="I"), result.filtered_mean[:, :, 1])
        assert not [dim for node in tree.subtree for dim in node.dims if "phony" in dim]


def spoil(how):
    raw = Path("out.h5").read_bytes()
    Path("bad.h5").write_bytes(
        {"truncated": raw[: len(raw) // 2], "empty": b"", "text": b"a,b\n"}.get(how, raw)
    )
    if how in ("foreign", "newer", "gutted"):
        with h5py.File("bad.h5", "w" if how == "foreign" else "r+") as file:
            file.pop("estimates", None)
            file.attrs.update({"format_version": 4} if how == "newer" else {})


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("truncated", "damaged or truncated"),
        ("empty", "is empty"),
        ("text", "not an HDF5 file"),
        ("foreign", "not one that mpi_islands wrote"),
        ("newer", "format version 4, newer"),
        ("gutted", "lacks estimates"),
    ],
)
def test_a_bad_file_gets_a_clear_error(result, command, how, message):
    spoil(how)
    for name in "show", "export", "report", "resume":
        assert message in command(name, "bad.h5", status=2).stderr


def test_any_damage_to_a_checkpoint_is_noticed(result):
    raw = Path("state.h5").read_bytes()
    damaged = [raw[:-1], raw[:600]]
    for place in [0, 40, 200, 513, *np.random.default_rng(0).integers(len(raw), size=20)]:
        damaged.append(raw[:place] + bytes([raw[place] ^ 1]) + raw[place + 1 :])
    for content in damaged:
        Path("bad.h5").write_bytes(content)
        with pytest.raises(InputError, match="checksum"):
            resume("bad.h5")


def test_a_file_that_cannot_be_locked_is_read_and_replaced(result):
    with open("out.h5") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        load("out.h5").save("out.h5", overwrite=True)
    assert_same_bits(load("out.h5"), result)


@pytest.mark.launches
@pytest.mark.parametrize(
    "words", [["--checkpoint", "state.h5", "--checkpoint-every", 0], ["--replicates", 300]]
)
def test_a_write_that_fails_midway_leaves_earlier_files_whole(result, words):
    """The size limit is set once MPI has started, since MPI makes large files of its own."""
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    script = (
        "import resource, sys\nfrom mpi4py import MPI\nfrom mpi_islands.cli.main import main\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))\nsys.exit(main())"
    )
    options = ["--steps", 10, "--islands", 20, "-o", "out.h5", "--overwrite", *words]
    shown = launch("-c", script, "run", *options, module=False, ranks=2, status=1).stderr
    assert shown.count("File too large. Earlier files are unchanged") == 1 and "Traceback" not in shown
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


FULL_DISK = """
mount -t tmpfs -o size=1500k tmpfs disk && cd disk || exit 77
"$0" -m mpi_islands run --islands 50 --steps 9 --seed 1 --checkpoint state.h5 --checkpoint-every 0 -o ../out.h5
echo "status $?"; ls -A; cp state.h5 ..
mount -o remount,ro . && "$0" -m mpi_islands run -o out.h5; echo "status $?"
"""


def test_a_really_full_disk_and_a_read_only_one():
    os.mkdir("disk")
    words = ["unshare", "--mount", "sh", "-c", FULL_DISK, sys.executable]
    done = shutil.which("unshare") and subprocess.run(words, capture_output=True, text=True, timeout=120)
    if not done or done.returncode:
        pytest.skip("mounting a small disk needs root")
    assert done.stdout.split("\n") == ["status 1", "state.h5", "status 2", ""]
    assert "No space left on device" in done.stderr and "Read-only file system" in done.stderr
    assert "Traceback" not in done.stderr
    assert_same_bits(resume("state.h5"), run(islands=50, steps=9, seed=1))


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v*.h5")), ids=lambda path: path.stem)
def test_files_of_every_format_open_whole(command, path):
    loaded, stored = load(path), []
    with h5py.File(path) as file:
        file.visititems(lambda key, item: stored.append(key) if isinstance(item, h5py.Dataset) else None)
    assert set(stored) <= set(loaded.datasets)
    assert json.loads(command("show", path, "--json").stdout)["seed"] == 1
    if "checkpoint" not in path.name:
        command("export", path, "-o", "table.csv")
        assert len(Path("table.csv").read_text().splitlines()) > 5


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v*-checkpoint.h5")), ids=lambda path: path.stem)
def test_checkpoints_of_every_format_resume_to_the_result_of_their_release(path):
    resumed, expected = resume(path, checkpoint="own.h5"), load(str(path).replace("-checkpoint", ""))
    assert not load(path).complete
    names = [name for name in expected.datasets if name.startswith(("estimates/", "posterior/", "best/"))]
    if path.stem in ("v1-fit-checkpoint", "v2-fit-checkpoint"):  # the sampler has changed since
        assert resumed.phi.shape == expected.phi.shape and np.isfinite(resumed.phi).all()
        assert any("need not have the bits of an unbroken job" in note for note in resumed.notes)
        return
    if path.stem == "v2-maximize-checkpoint":  # the searches are the same, but other filters score them
        error = np.hypot(resumed.log_likelihood_se, expected.log_likelihood_se)
        assert abs(resumed.log_likelihood - expected.log_likelihood) < 4 * error
        names = ["traces/phi", "traces/log_likelihood", "starts/phi"]
    for name in names:
        if expected[name].dtype.kind == "U":
            assert np.array_equal(resumed[name], expected[name]), name
        else:  # another processor or libm may round differently
            np.testing.assert_allclose(resumed[name], expected[name], rtol=1e-9, atol=1e-12, err_msg=name)
    assert names
