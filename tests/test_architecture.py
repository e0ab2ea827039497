"""What docs/architecture.md says: the order of the parts, and its two recipes, run as they are written."""

import ast
import graphlib
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, WITHOUT_MPI, launch

from mpi_islands import InputError, Stopped, load, resume, run
from mpi_islands.filtering.collector import Collector
from mpi_islands.filtering.records import island_weights
from mpi_islands.methods import NAMES
from mpi_islands.methods.run import method as run_method

PAGE = (ROOT / "docs/architecture.md").read_text()
BLOCKS = re.findall(r"```python\n(.*?)```", PAGE, re.S)
SIZES = dict(steps=3, islands=4, island_size=5, seed=1)
PACKAGE = ROOT / "mpi_islands"
# By the path below the package, as ("methods", "run", "view"). A folder's own module ends in "__init__".
TREES = {
    p.relative_to(PACKAGE).with_suffix("").parts: ast.parse(p.read_text()) for p in PACKAGE.rglob("*.py")
}


def imports(module, tree):
    """The package's modules that one imports, anywhere in its code."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            assert not [alias for alias in node.names if alias.name.startswith("mpi_islands")], module
        elif isinstance(node, ast.ImportFrom) and not node.level:
            assert not node.module.startswith("mpi_islands"), module
        elif isinstance(node, ast.ImportFrom):
            source = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                named = (*source, alias.name)
                yield next(
                    m for m in (named, (*named, "__init__"), source, (*source, "__init__")) if m in TREES
                )


GRAPH = {module: set(imports(module, tree)) for module, tree in TREES.items()}


def test_no_import_runs_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(TREES)


def test_imports_point_down_the_table():
    table = PAGE[: PAGE.index("Start reading")]
    cells = re.findall(r"^\| (`.*?) \|", table, re.M)
    order = ["__main__", "__init__", *re.findall(r"`(\w+)`", " ".join(cells))]
    assert set(order) == {module[0] for module in TREES}
    pairs = [(module, other) for module, others in GRAPH.items() for other in others]
    assert [(a, b) for a, b in pairs if order.index(b[0]) < order.index(a[0])] == []


def test_only_the_top_parts_import_by_name():
    """The tests above cannot follow such an import."""
    by_name = {"/".join(module) for module, tree in TREES.items() if "import_module" in ast.dump(tree)}
    # These load optional libraries, users' models, and what the caller names.
    of_other_things = {"errors", "models/loading", "lifecycle/local_ranks"}
    assert by_name == {"__init__", "cli/main", "api/catalogue"} | of_other_things


def test_a_method_is_known_only_in_its_folder():
    def folder(module):
        return module[1] if module[0] == "methods" and module[1] in NAMES else None

    reaching_in = {
        (module, other)
        for module in GRAPH
        for other in GRAPH[module]
        if folder(other) not in (None, folder(module))
    }
    assert reaching_in == {(("api", "files"), ("methods", "study", "merging"))}  # the function `merge`
    for module, tree in TREES.items():
        texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        if module != ("methods", "__init__"):
            assert texts & {*NAMES} <= {folder(module)}, module


def test_an_output_is_added_and_checkpointed(monkeypatch):
    names = {"np": np, "Collector": Collector, "island_weights": island_weights}
    exec(BLOCKS[0], names)
    usual = run_method.collectors
    monkeypatch.setattr(run_method, "collectors", lambda *given: [*usual(*given), names["LargestShare"]()])
    with pytest.raises(Stopped):
        run(checkpoint="state.h5", max_time=0, **SIZES)
    found = resume("state.h5")
    assert np.all((1 / found.island_ess <= found.largest_share) & (found.largest_share < 1))


def test_a_plain_run_waits_for_no_library_that_it_does_not_use():
    script = f"import sys, mpi_islands\nmpi_islands.run(**{SIZES})\nprint(*sys.modules)"
    loaded = set(launch("-c", script, module=False).stdout.split())
    assert "numba" in loaded
    assert not loaded & {"scipy.stats", "scipy.optimize", "pandas", "matplotlib", "xarray"}


IN_PYTHON = f"""
import inspect, mpi_islands
assert inspect.signature(mpi_islands.repeat).parameters["filters"].default == 20
result = mpi_islands.repeat(filters=7, **{SIZES})
assert result.to_xarray()["estimates/log_likelihood"].dims == ("filter",)
assert result.to_pandas()["log_likelihood"].tolist() == mpi_islands.load("out.h5").log_likelihood.tolist()
"""
OFFLINE = """
import sys
sys.modules["numba"] = None
from mpi_islands.cli.main import main
sys.exit(main(["report", "out.h5", "-o", "page"]))
"""


@pytest.mark.slow
def test_a_method_is_added_by_one_folder_and_one_line():
    """To a copy of the package, which Python finds first because it is in the working folder."""
    copy = Path(shutil.copytree(PACKAGE, "mpi_islands"))
    for block in BLOCKS[1:]:
        path = copy / block.splitlines()[0].removeprefix("# ")
        assert path.parent == copy / "methods/repeat"
        path.parent.mkdir(exist_ok=True)
        path.write_text(block)
    entry = copy / "methods/__init__.py"
    entry.write_text(entry.read_text().replace("NAMES = (", 'NAMES = ("repeat", '))

    Path("job.toml").write_text("filters = 7\n" + "".join(f"{name} = {n}\n" for name, n in SIZES.items()))
    stopped = launch("repeat", "--config", "job.toml", "--checkpoint", "state.h5", "--max-time", 0, status=75)
    assert "0 of 7 filters" in stopped.stderr
    summary = launch("resume", "state.h5", "-o", "out.h5").stdout
    expected = run(replicates=7, **SIZES).log_likelihood[:, -1]
    assert f"standard deviation {expected.std(ddof=1):.2g}" in summary
    launch("-c", IN_PYTHON, module=False)
    launch("-c", OFFLINE, module=False, env=WITHOUT_MPI)
    assert "standard deviation" in Path("page/index.html").read_text()
    assert Path("page/out-estimates.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="of kind 'repeat', which this release"):
        load("out.h5")
