import json
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_bits, import_arviz, launch, simulated

from mpi_islands import InputError, RunError, fit, load, report, resume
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
        == load("free.h5").log_evidence[-1]
    )
    report("free.h5", "wrong.h5", output="pages")
    assert "log_bayes_factor" in Path("pages/index.html").read_text()
    arviz = import_arviz()
    assert arviz.from_netcdf("free.h5").posterior.phi.sizes == {"chain": 1, "draw": 60}


def test_too_few_islands_are_refused():
    with pytest.raises(InputError, match="at least 20"):
        fit("lgm", **SMALL | {"islands": 5})
