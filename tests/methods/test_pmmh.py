import signal
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import assert_same_bits, by_kalman, import_arviz, launch, simulated
from sample_models import Walk, Window
from scipy import integrate, stats

from mpi_islands import InputError, Stopped, fit, load, resume
from mpi_islands.lifecycle import progress
from mpi_islands.methods.fit.importance import Learner
from mpi_islands.methods.fit.pmmh.convergence import advice, effective_size, r_hat, tail_size, verdict
from mpi_islands.methods.fit.pmmh.jumps import Jumps
from mpi_islands.methods.fit.pmmh.method import Pmmh
from mpi_islands.parameters.laws import as_text
from mpi_islands.parameters.priors import Prior

arviz = import_arviz()

DRAWS = "posterior/", "sample_stats/", "evidence/"
QUICK = dict(islands=2, island_size=20, chains=2, warmup=30, draws=20, seed=1)


def stopping(function):
    """The job is sent a signal to stop just before it."""

    def signalled(*arguments):
        signal.raise_signal(signal.SIGTERM)
        return function(*arguments)

    return signalled


def assert_posterior_mean(draws, expected):
    assert abs(draws.mean() - expected) < 4 * draws.std() / np.sqrt(effective_size(draws))


@pytest.mark.slow
def test_lgm_agrees_with_quadrature_on_the_kalman_likelihood():
    y = simulated("lgm", 15, seed=2)
    phi, sigma = np.meshgrid(np.linspace(-1, 1, 61)[:-1] + 1 / 60, np.linspace(0.04, 3, 38))
    logs = np.vectorize(lambda a, b: by_kalman(y, phi=a, sigma_u=b).log_likelihood[-1])(phi, sigma)
    mass = np.exp(logs - logs.max()) * stats.gamma.pdf(sigma, 3, scale=1 / 4)
    priors = {"phi": "uniform(-1,1)", "sigma_u": "gamma(3, 4)"}
    result = fit("lgm", y, prior=priors, islands=4, island_size=10, chains=3, draws=2000, warmup=300, seed=1)
    for draws, values in (result.phi, phi), (result.sigma_u, sigma):
        for power in 1, 2:
            assert_posterior_mean(draws**power, np.average(values**power, weights=mass))
    assert not any("not converged" in note for note in result.notes)


@pytest.mark.slow
def test_without_information_the_posterior_is_the_prior_cut_where_the_model_refuses():
    priors = {"phi": "normal(0.5, 1)", "sigma_u": stats.lognorm(0.4, scale=2), "sigma_v": "beta(2, 5, 1, 3)"}
    result = fit("lgm", [np.nan], prior=priors, islands=1, island_size=1, chains=2, draws=2500, seed=1)
    assert_posterior_mean(result.phi, stats.truncnorm.mean(-1.5, 0.5, 0.5))
    assert_posterior_mean(result.sigma_u, priors["sigma_u"].mean())
    assert_posterior_mean(result.sigma_v, 1 + 2 * 2 / 7)


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("uniform(-1, 3)", 1),
        ("loguniform(1, 10)", 9 / np.log(10)),
        ("normal(2, 3)", 2),
        ("halfnormal(2)", 2 * np.sqrt(2 / np.pi)),
        ("truncnormal(0, 2, -inf, 0)", -2 * np.sqrt(2 / np.pi)),
        ("lognormal(1, 0.5)", np.exp(1.125)),
        ("exponential(4)", 0.25),
        ("gamma(3, 2)", 1.5),
        ("invgamma(4, 6)", 2),
        ("beta(2, 6)", 0.25),
        (stats.t(9, loc=1), 1),
    ],
)
def test_a_prior_is_a_density_on_the_real_line_with_the_documented_mean(text, mean):
    prior, positions = Prior("a", as_text("a", text)), np.linspace(-30, 30, 601)
    density = np.exp([prior.log_density(position) for position in positions])
    assert integrate.trapezoid(density, positions) == pytest.approx(1, abs=1e-6)
    assert integrate.trapezoid(density * prior.value(positions), positions) == pytest.approx(mean, abs=1e-5)
    assert prior.position(prior.value(0.3)) == pytest.approx(0.3)


def test_diagnostics_agree_with_arviz():
    noise = np.random.default_rng(0).normal(size=(4, 1010))
    draws = np.array([np.convolve(row, np.ones(11), "valid") for row in noise])
    assert effective_size(draws) == pytest.approx(arviz.ess(draws), rel=0.02)
    assert tail_size(draws) == pytest.approx(arviz.ess(draws, method="tail"), rel=0.05)
    for shifted in draws, draws + np.arange(4)[:, None], draws * np.arange(1, 5)[:, None]:
        assert r_hat(shifted) == pytest.approx(arviz.rhat(shifted))


def test_chains_that_visit_a_tail_in_few_long_stays_have_not_converged():
    draws = np.random.default_rng(0).normal(size=(4, 2000))
    accepted = np.ones(draws.shape)
    assert not verdict({"a": draws}, accepted).faults
    draws[:, 500:610] += 10  # 5.5% of the draws, in one stay for each chain
    (fault,) = verdict({"a": draws}, accepted).faults
    assert "a has tail ESS" in fault


def test_no_time_left_is_given_before_the_warm_up_has_ended(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_BAR_AFTER", 0.0)
    monkeypatch.setattr(progress, "_FIRST_LINE_AFTER", 0.0)
    fit("lgm", steps=5, prior={"phi": "uniform(-1,1)"}, **QUICK)
    lines = [line for line in capsys.readouterr().err.splitlines() if "after 00:" in line]
    assert any("warming up, after 60 of 100 iterations" in line for line in lines)
    assert not any(" left" in line and "warming up" in line for line in lines)


def test_short_chains_withhold_the_error_of_the_evidence():
    result = fit("lgm", steps=5, prior={"phi": "uniform(-1,1)"}, **QUICK)
    assert np.isnan(result["evidence/total_se"]) and "its error is withheld" in result.summary()
    assert any("the error of the evidence is withheld" in note for note in result.notes)


def test_advice_scales_the_particles_by_the_variance():
    assert "about 9,000" in advice(np.array([-3.0, 0, 3]), 1000)
    assert "many more" in advice(np.array([-np.inf, 0]), 1000)


@pytest.mark.launches
def test_the_command_gives_the_same_draws_on_two_ranks_and_arviz_opens_them(command):
    Path("fit.toml").write_text(
        'steps = 10\nwarmup = 30\ndraws = 20\nseed = 1\n[prior]\nsigma_u = "halfnormal(1)"\n'
    )
    options = "--config", "fit.toml", "--prior", "phi=uniform(-1,1)"
    done = command("fit", *options, "-o", "one.h5")
    assert "pilot at" in done.stderr and "not converged" in done.stderr
    assert all(word in done.stdout for word in ("r_hat", "ess", "97.5%", "acceptance"))
    launch("fit", *options, "-o", "two.h5", ranks=2)
    assert_same_bits(load("one.h5"), load("two.h5"), DRAWS)
    opened = arviz.from_netcdf("two.h5")
    assert opened.posterior.phi.sizes == {"chain": 4, "draw": 20}
    assert set(arviz.summary(opened).index) == {"phi", "sigma_u"}


def test_the_proposal_is_fixed_after_the_warm_up():
    for draws in 20, 60:
        fit(
            "lgm",
            steps=5,
            prior={"phi": "uniform(-1,1)"},
            checkpoint=f"{draws}.h5",
            **QUICK | {"draws": draws},
        )
    assert_same_bits(load("20.h5"), load("60.h5"), ("chains/covariance", "chains/log_scale"))


def test_extinction_is_a_rejected_proposal():
    result = fit(Window(), [0, 1.5, -1], prior={"width": "uniform(0, 3)"}, **QUICK | {"draws": 200})
    assert np.isfinite(result.log_likelihood_estimate).all() and result.width.min() > 0.3


def test_a_parameter_without_a_default_starts_from_its_prior():
    @dataclass(frozen=True, kw_only=True)
    class Bare(Walk):
        unused: float

    assert fit(Bare, [0.0], prior={"unused": "uniform(4, 5)"}, **QUICK).unused.min() > 4


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({}, "at least one"),
        ({"bta": "uniform(0,1)"}, "Did you mean 'beta'"),
        ({"population": "uniform(0,1)"}, "declared an int"),
        ({"beta": "uniform(2,1)"}, r"uniform\(low, high\)"),
        ({"beta": "normal(1)"}, r"normal\(mean, sd\)"),
        ({"beta": "gama(1,1)"}, "Did you mean 'gamma'"),
        ({"beta": "__import__('os')"}, "unknown"),
        ({"beta": stats.poisson(3)}, "continuous"),
    ],
)
def test_bad_priors_are_refused(prior, message):
    with pytest.raises(InputError, match=message):
        fit("sir", prior=prior)


@pytest.mark.launches
@pytest.mark.slow
def test_the_printed_command_lengthens_the_chains_with_the_bits_of_a_longer_fit(command):
    words = [
        "fit",
        "--steps",
        "8",
        "--prior",
        "phi=uniform(-1,1)",
        "--warmup",
        "30",
        "--chains",
        "3",
        "--seed",
        "1",
    ]
    advice = command(*words, "--draws", 10, "-o", "short.h5").stderr.split("Go on with: ")[1].split()[3:7]
    launch(*advice, "-o", "longer.h5", ranks=2)
    command(*words, "--draws", advice[-1], "-o", "whole.h5")
    assert_same_bits(load("longer.h5"), load("whole.h5"), DRAWS)
    assert not any(" ".join(advice) in note for note in load("longer.h5").notes)


@pytest.mark.launches
@pytest.mark.slow
def test_a_warm_up_that_learns_its_proposal_has_the_same_bits_on_two_ranks_and_after_stops(command):
    words = "fit", "--steps", 8, "--prior", "phi=uniform(-1,1)", "--warmup", 100, "--draws", 50, "--seed", 1
    command(*words, "-o", "one.h5")
    launch(*words, "-o", "two.h5", ranks=2)
    assert_same_bits(load("one.h5"), load("two.h5"), DRAWS)
    options = dict(steps=8, prior={"phi": "uniform(-1,1)"}, warmup=100, draws=50, seed=1)
    with pytest.raises(Stopped), mock.patch.object(Learner, "refined", stopping(Learner.refined)):
        fit("lgm", **options, checkpoint="state.h5")
    assert "work/scouts-0" in load("state.h5") and "work/round-6" not in load("state.h5")
    assert_same_bits(load("one.h5"), resume("state.h5"), DRAWS)


@pytest.mark.slow
def test_jumps_keep_their_bits_when_the_job_stops_among_them_or_is_lengthened():
    options = dict(steps=4, prior={"phi": "uniform(-1,1)"}, warmup=20, seed=1, quiet=True)
    whole = fit("lgm", **options, draws=130)
    with pytest.raises(Stopped), mock.patch.object(Jumps, "stretch", stopping(Jumps.stretch)):
        fit("lgm", **options, draws=110, checkpoint="state.h5")
    for _ in range(30):
        with pytest.raises(Stopped):
            resume("state.h5", max_time=0)
    assert load("state.h5")["chains/iterations"].max() == 20
    resume("state.h5")
    assert_same_bits(whole, resume("state.h5", draws=130), DRAWS)
    assert sum(path.startswith("work/jumps-") for path in load("state.h5").datasets) <= 1


@pytest.mark.slow
def test_a_stop_after_the_last_draw_keeps_the_mixture_for_longer_chains():
    options = dict(steps=20, param={"sigma_v": 0.1}, prior={"phi": "uniform(-1,1)"}, warmup=100, seed=1)
    with pytest.raises(Stopped), mock.patch.object(Pmmh, "_kept", stopping(Pmmh._kept)):
        fit("lgm", **options, draws=10, checkpoint="state.h5")
    resume("state.h5")
    assert "work/round-0" in load("state.h5")
    assert_same_bits(fit("lgm", **options, draws=30), resume("state.h5", draws=30), DRAWS)


@pytest.mark.parametrize(("y", "jumps"), [([0.3], 90), ([0.3, 30, -30], 50)])
def test_most_iterations_try_two_jumps_unless_those_of_the_warm_up_failed(y, jumps):
    sizes = dict(islands=1, island_size=10, warmup=60, draws=100)
    fit(Walk, y, prior={"sigma": "uniform(1,2)"}, **sizes, seed=1, checkpoint="state.h5")
    tried = np.isfinite(load("state.h5")["chains/jump_positions"][:, -100:, :, 0])
    assert tried.sum(axis=1).tolist() == [[jumps, jumps]] * 4


@pytest.mark.slow
def test_the_particles_are_set_from_the_posterior_unless_they_are_given():
    y, short = simulated("lgm", 30, sigma_v=0.05), dict(warmup=100, draws=5, chains=2, seed=1)
    sharp = fit("lgm", y, prior={"sigma_v": "uniform(0.02,0.04)"}, **short)
    broad = fit("lgm", y, prior={"sigma_v": "uniform(1,2)"}, param={"sigma_v": 1.5}, **short)
    assert sharp.config["island_size"] > 3 * broad.config["island_size"]
    assert 0.5 < sharp["pilot/log_likelihood_at_posterior"].std() < 2
    stuck = fit("lgm", y, prior={"sigma_v": "uniform(0.02,0.04)"}, island_size=1, **short | {"draws": 200})
    assert stuck.config["island_size"] == 1 and any("stuck" in note for note in stuck.notes)
