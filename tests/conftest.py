from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from mpi_islands.cli.main import main
from mpi_islands.lifecycle import compiling

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(compiling, "has_said", True)  # or it would fall to whichever test comes first


@pytest.fixture
def command(capsys):
    """Run a command in this process, which is far quicker than launching it."""

    def run(*words, status=0):
        capsys.readouterr()
        found = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert found == status, out + err
        return SimpleNamespace(stdout=out, stderr=err)

    return run
