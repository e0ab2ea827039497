import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_same_bits, import_arviz, launch, simulated

from mpi_islands import InputError, Model, RunError, Stopped, fit, load, report, resume, show
from mpi_islands.lifecycle import progress
from mpi_islands.methods.fit.smc2 import filters

FOUND = "posterior/", "evidence/", "sampler/"
SMALL = dict(method="smc2", prior={"phi": "uniform(-1,1)"}, islands=60, island_size=20, seed=1)
NOISY = SMALL | dict(param={"sigma_v": 0.3}, island_size=4, prior={"sigma_u": "halfnormal(1)"})


@pytest.mark.launches
@pytest.mark.slow
def test_new_rows_on_other_ranks_give_the_bits_of_one_fit_whose_islands_grew():
    np.savetxt("all.txt", y := simulated("lgm", 40, sigma_v=0.3))
    np.savetxt("some.txt", y[:25])
    whole = fit("lgm", "all.txt", **NOISY)
    assert whole["sampler/island_size"][-1] > 4
    fit("lgm", "some.txt", **NOISY, checkpoint="state.h5")
    launch("resume", "state.h5", "--data", "all.txt", "-o", "more.h5", ranks=2)
    assert_same_bits(whole, load("more.h5"), FOUND)


def test_growth_past_the_memory_leaves_a_checkpoint_that_goes_on(monkeypatch):
    y, needed = simulated("lgm", 40, sigma_v=0.3), filters.rank_bytes
    with monkeypatch.context() as patch:
        patch.setattr(filters, "rank_bytes", lambda *a: needed(*a) + 10**15 * (a[1].island_size > 4))
        with pytest.raises(RunError, match=r"must grow at row \d+.*GB.*Resume .*state.h5"):
            fit("lgm", y, **NOISY, checkpoint="state.h5")
    assert_same_bits(resume("state.h5"), fit("lgm", y, **NOISY), FOUND)


def test_few_survivors_are_named_and_the_evidence_has_no_error():
    from sample_models import Window

    result = fit(Window(), [40.0], **SMALL | dict(prior={"width": "uniform(0, 40)"}, islands=100))
    assert any("distinct parameter values" in note and "unreliable" in note for note in result.notes)
    assert np.isnan(result.log_evidence_se[-1])


def test_show_and_report_compare_the_fits_of_the_same_data_and_arviz_opens_one(command):
    y = simulated("lgm", 30)
    fit("lgm", y, **SMALL, output="free.h5")
    fit("lgm", y, **SMALL | {"prior": {"phi": "uniform(-1,-0.9)"}}, output="wrong.h5")
    fit("lgm", y[1:], **SMALL, output="other.h5")
    text = command("show", "wrong.h5", "free.h5", "other.h5").stdout.split("log_bayes_factor")[-1]
    assert text.index("free.h5") < text.index("wrong.h5") < text.index("other.h5 is left out")
    assert (
        json.loads(command("show", "free.h5", "--json").stdout)["log_evidence"]
        == load("free.h5")["evidence/total"]
    )
    report("free.h5", "wrong.h5", output="pages")
    assert "log_bayes_factor" in Path("pages/index.html").read_text()
    arviz = import_arviz()
    assert arviz.from_netcdf("free.h5").posterior.phi.sizes == {"chain": 1, "draw": 60}


def test_every_dataset_in_the_root_is_a_dimension_scale():
    """ArviZ fails on any other under xarray 2024.10."""
    fit("lgm", [1.0, 2.0], **SMALL, output="fit.h5")
    with h5py.File("fit.h5") as file:
        plain = {name: not item.is_scale for name, item in file.items() if isinstance(item, h5py.Dataset)}
    assert "state" in plain and not any(plain.values())


def test_too_few_islands_are_refused():
    with pytest.raises(InputError, match="at least 20"):
        fit("lgm", **SMALL | {"islands": 5})


@dataclass(frozen=True)
class Fragile(Model):
    """The likelihood is 1 at every value, but a small filter dies more often at the low ones."""

    luck: float = 0.5

    def initial(self, n, rng):
        return rng.random(n)

    def transition(self, x, step, rng):
        return rng.random(len(x))

    def log_potential(self, x, step):
        chance = 0.08 + 0.2 * self.luck
        return np.where(x < chance, -np.log(chance), -np.inf)


FRAGILE = dict(method="smc2", prior={"luck": "uniform(0,1)"}, island_size=4, seed=1)


def test_islands_that_can_die_grow_without_moving_the_posterior():
    result = fit(Fragile(), np.zeros(3), **FRAGILE, islands=8000)
    assert result["sampler/island_size"][-1] > 4
    # Four draws count as one, since they share ancestors.
    assert result["posterior/luck"].mean() == pytest.approx(0.5, abs=4 * 12**-0.5 / np.sqrt(8000 / 4))
    assert abs(result.log_evidence[-1]) < 4 * result.log_evidence_se[-1]


@pytest.mark.slow
def test_a_fit_that_starts_again_with_larger_islands_has_the_same_bits_after_stops_and_new_rows():
    options = FRAGILE | {"islands": 100}
    whole = fit(Fragile(), np.zeros(5), **options)
    assert whole["sampler/island_size"][0] > 4
    np.savetxt("all.txt", np.zeros(5))
    model = f"{__file__}:Fragile"
    with pytest.raises(Stopped):
        fit(model, np.zeros(3), **options, checkpoint="state.h5", max_time=1e-9)
    for _ in range(500):
        with suppress(Stopped):
            resume("state.h5", max_time=1e-9)
            break
    assert load("state.h5").complete
    assert_same_bits(whole, resume("state.h5", data="all.txt"), FOUND)


def test_progress_promises_no_end_and_a_checkpoint_says_that_the_islands_grew(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_BAR_AFTER", 0.0)
    monkeypatch.setattr(progress, "_FIRST_LINE_AFTER", 0.0)
    fit("lgm", simulated("lgm", 40, sigma_v=0.3), **NOISY, checkpoint="state.h5")
    shown = capsys.readouterr().err
    assert "40 of 40 rows, with islands grown from 4 to" in shown and " left" not in shown
    show("state.h5")
    assert "grown from 4 to" in capsys.readouterr().out


def test_a_comparison_says_which_evidence_is_an_older_releases(command):
    fixtures = Path(__file__).parent.parent / "fixtures"
    text = command("show", fixtures / "v2-smc2.h5", fixtures / "v3-smc2.h5").stdout
    assert " ".join(text.split()).count("has only the running evidence of an older release") == 1
