import csv
import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from helpers import FIXTURES, MODELS, WITHOUT_MPI, launch

from mpi_islands import RunError, figures, load, report, run


def rows(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_export_carries_dates_every_digit_and_the_forecast(command):
    Path("y.csv").write_text("date,step\n2020-01-01,0.5\n2020-01-02,NA\n2020-01-03,-1\n")
    result = run("lgm", "y.csv", column="step", replicates=2, forecast=1, quantiles=0.05, output="out.h5")
    command("export", "out.h5")
    table = rows("out.csv")
    assert [(row["step"], row["date"], row["step_"]) for row in table[:4]] == [
        ("0", "2020-01-01", "0.5"),
        ("1", "2020-01-02", ""),
        ("2", "2020-01-03", "-1"),
        ("3", "2020-01-04", ""),
    ]
    assert float(table[6]["filtered_mean_se"]) == result.filtered_mean_se[1, 2, 0]
    assert float(table[6]["filtered_quantile_0.05"]) == result.filtered_quantiles[1, 2, 0, 0]
    assert float(table[7]["forecast_mean"]) == result.predictive_mean[1, 3, 0]
    assert "3 rows from 2020-01-01 to 2020-01-03, 1 missing" in command("show", "out.h5").stdout
    assert "exists" in command("export", "out.h5", "-o", "out.csv", status=2).stderr


@pytest.mark.parametrize("name", ["<b>x</b>", "=1+1", r"$\nonsense{$"])
def test_a_users_text_stays_text(command, name):
    run("lgm", {name: [0.5, 0.1, 0.9]}, islands=8, island_size=9, output="out.h5")
    command("export", "out.h5")
    assert ("'=1+1" if name == "=1+1" else name) in rows("out.csv")[0]
    page = Page(report("out.h5", output="page"))
    assert name in page.text and "b" not in page.tags


@pytest.mark.slow
def test_everything_offline_works_without_mpi_or_the_compiler():
    files = [str(FIXTURES / f"v1-{kind}.h5") for kind in ("run", "study", "fit", "run-checkpoint")]
    every_kind = [str(path) for path in FIXTURES.glob("v3-*.h5")]
    script = (
        "import sys\nsys.modules['mpi4py'] = sys.modules['numba'] = None\n"
        f"import mpi_islands\nfrom mpi_islands.cli.main import main\nfiles = {files}\nmpi_islands.load(files[0])\n"
        f"mpi_islands.show(*{every_kind})\n"
        f"[mpi_islands.figures(mpi_islands.load(path)) for path in {every_kind}]\n"
        "sys.exit(main(['show', files[0]]) + main(['export', files[0]]) + main(['report', *files, '-o', 'page']))"
    )
    assert not launch("-c", script, module=False, env=WITHOUT_MPI).stderr
    page, images = Page("page/index.html"), list(Path("page").glob("*.png"))
    assert len(page.links) == len(images) == 9 and all(
        link.startswith("data:image/png") for link in page.links
    )
    assert all(title in page.text for title in ("box plots", "variance gain: ess", "traces", "time by phase"))


def test_figures_draw_the_results_values():
    result = load(FIXTURES / "v1-run.h5")
    line = figures(result)["estimates"].axes[0].lines[0]
    assert np.array_equal(line.get_ydata(), result.filtered_mean[0, :, 0])


def test_an_incomplete_run_and_a_single_row_can_be_looked_at(command):
    with pytest.raises(RunError):
        run(f"{MODELS}:Window", [0, 99, 0], output="cut.h5")
    run("lgm", {"date": ["2020-01-01"], "y": [1.0]}, forecast=1, islands=1, output="one.h5")
    assert "INCOMPLETE" in command("show", "cut.h5").stdout
    assert json.loads(command("show", "one.h5", "--json").stdout)["log_likelihood_se"] is None
    command("export", "cut.h5")
    command("report", "cut.h5", "one.h5")
    assert "exists" in command("report", "one.h5", "-o", "report", status=2).stderr
