"""The mechanistic models for pypomp, in float64 and in an environment of its own. Its samplers are approximate."""

import math

import jax
from protocol import serve

jax.config.update("jax_enable_x64", True)

import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import pypomp  # noqa: E402
from pypomp.core.model_mechanics import vectorized  # noqa: E402
from pypomp.models import UKMeasles  # noqa: E402
from pypomp.random import binominv, fast_gamma  # noqa: E402

DAY = 1 / 365.25


def london(p):
    """The package's own model. Its transmission rate has a factor that ours lacks, which R0 makes up for."""
    leaving = (p["gamma"] + p["mu"]) * DAY
    theta = {
        name: p[name]
        for name in ("sigma", "gamma", "iota", "rho", "psi", "cohort", "amplitude", "alpha", "mu")
    }
    theta |= {"R0": p["R0"] * leaving / -math.expm1(-leaving), "sigmaSE": p["sigma_se"], "R_0": 0.97}
    theta |= {f"{name}_0": p[f"{name}0"] for name in "SEI"}
    return UKMeasles.pomp("London", pypomp.PompParameters(theta), model="001")


def compartments(request, start, steps, moves, log_potential, accumulated=()):
    """Each sub-step of a row makes the binomial `moves`, from the old state."""
    p, names = request["param"], list(start)

    def rinit(theta_, key, covars, t0):
        return start

    @vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        flows, moved = moves(X_, p), dict(X_)
        uniforms = jax.random.uniform(key, (len(flows), len(X_["S"])), minval=1e-12, maxval=1 - 1e-7)
        for u, (source, target, rate) in zip(uniforms, flows, strict=True):
            count = binominv(u, X_[source], jnp.broadcast_to(-jnp.expm1(-rate * dt), u.shape))
            moved[source] = moved[source] - count
            moved |= {target: moved[target] + count} if target else {}
        return moved

    def dmeas(Y_, X_, theta_, covars, t):
        return log_potential(Y_["y"], X_, p)

    rows = pd.DataFrame(request["data"], pd.RangeIndex(1, len(request["data"]) + 1).astype(float), ["y"])
    theta = pypomp.PompParameters({"unused": 0.0})
    return pypomp.Pomp(
        rows, theta, names, 0.0, rinit, rproc, dmeas=dmeas, nstep=steps, accumvars=accumulated or None
    )


def outbreak(request):
    def moves(x, p):
        return [("S", "I", p["beta"] / p["population"] * x["I"]), ("I", "H", p["mu"])]

    def log_potential(y, x, p):
        mean, k = p["rho"] * x["H"], p["size"]
        constant = jax.lax.lgamma(y + k) - math.lgamma(k) - jax.lax.lgamma(y + 1) + k * math.log(k)
        return constant + jax.scipy.special.xlogy(y, mean) - (y + k) * jnp.log(k + mean)

    susceptible = float(round(request["param"]["eta"] * request["param"]["population"]))
    return compartments(request, {"S": susceptible, "I": 1.0, "H": 0.0}, 7, moves, log_potential, ("H",))


def school(request):
    def moves(x, p):
        return [
            ("S", "I", p["beta"] / p["population"] * x["I"]),
            ("I", "R", p["mu"]),
            ("R", None, p["mu_recovery"]),
        ]

    def log_potential(y, x, p):
        return jax.scipy.stats.poisson.logpmf(y, p["rho"] * x["R"] + 1e-6)

    return compartments(
        request, {"S": request["param"]["population"] - 1.0, "I": 1.0, "R": 0.0}, 12, moves, log_potential
    )


def polio(request):
    """One search from a point of the box, with the course's settings: 100 passes of 1,000 particles."""
    box = {f"b{k}": request["box"]["b"] for k in range(6)}
    box |= {name: ends for name, ends in request["box"].items() if name != "b"}
    logs, logits = ("psi", "tau", "sigma_dem", "sigma_env"), ("rho", "S0", "I0")

    def rinit(theta_, key, covars, t0):
        return {"S": theta_["S0"] * covars["P"], "I": theta_["I0"] * covars["P"], "J": 0.0}

    @vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        u = abs((t * 6 - jnp.arange(6) + 3) % 6 - 3)
        basis = jnp.where(u < 1, 2 / 3 - u**2 + u**3 / 2, jnp.maximum(2 - u, 0) ** 3 / 6)
        transmission = jnp.exp(sum(theta_[f"b{k}"] * basis[k] for k in range(6)))
        force = transmission * (X_["I"] + X_["J"]) / covars["P"] + theta_["psi"]
        variance = theta_["sigma_dem"] ** 2 / force + theta_["sigma_env"] ** 2
        force = force * fast_gamma(key, 1 / variance) * variance
        stays = jnp.exp(-(1 / 60 + force) / 12)
        falls_ill = (1 - stays) * force / (1 / 60 + force)
        susceptible = (covars["B"] * stays**5 + X_["S"]) * stays
        infants = falls_ill * covars["B"] * sum(stays**age for age in range(6))
        return {"S": susceptible, "I": falls_ill * susceptible, "J": infants}

    def dmeas(Y_, X_, theta_, covars, t):
        mean = theta_["rho"] * X_["I"]
        sd = jnp.sqrt(mean + (theta_["tau"] * X_["I"]) ** 2) + 1e-25
        below = jnp.where(Y_["cases"] > 0, jax.scipy.stats.norm.cdf(Y_["cases"] - 0.5, mean, sd), 0)
        return jnp.log(jax.scipy.stats.norm.cdf(Y_["cases"] + 0.5, mean, sd) - below + 1e-25)

    def changed(of_logs, of_logits):
        return lambda theta: (
            theta | {n: of_logs(theta[n]) for n in logs} | {n: of_logits(theta[n]) for n in logits}
        )

    def start(seed):
        random = np.random.default_rng(seed)
        return pypomp.PompParameters({name: random.uniform(*ends) for name, ends in box.items()})

    model = pypomp.Pomp(
        pd.read_csv(request["data"], index_col="time").astype(float),
        start(0),
        ["S", "I", "J"],
        request["start_time"],
        rinit,
        rproc,
        dmeas=dmeas,
        nstep=1,
        covars=pd.read_csv(request["covariate_data"], index_col="time").astype(float),
        par_trans=pypomp.ParTrans(
            changed(jnp.log, jax.scipy.special.logit), changed(jnp.exp, jax.nn.sigmoid)
        ),
    )
    sizes = {name: 0.2 if name in ("S0", "I0") else 0.02 for name in box}
    steps = pypomp.RWSigma(sizes, init_names=("S0", "I0")).geometric_cooling(0.5)

    def search(seed):
        model.mif(1000, 100, steps, key=jax.random.key(seed), theta=start(seed))
        last = model.traces().iloc[-1]
        end = {f"b[{name[1]}]" if name.startswith("b") else name: float(last[name]) for name in box}
        return last["logLik"], math.nan, {"end": end}

    return search


def towns(request):
    """The package's own panel, with each town's published values."""
    names = {"sigma_se": "sigmaSE", "S0": "S_0", "E0": "E_0", "I0": "I_0"}
    table = (
        pd.read_csv(request["unit_table"], index_col="town").drop(columns="published").rename(columns=names)
    )
    table = table.assign(mu=0.02, R_0=1 - table.S_0 - table.E_0 - table.I_0).loc[request["towns"]]
    theta = pypomp.PanelParameters({"shared": None, "unit_specific": table.T})
    model = UKMeasles.panel_pomp(request["towns"], theta, model="001", clean=True)

    def run(seed):
        model.pfilter(request["particles"], key=jax.random.key(seed))
        return model.results_history[-1].logLiks.sum(), math.nan

    return run


def prepare(request):
    if request["model"] == "towns":
        return towns(request)
    if request["model"] == "polio":
        return polio(request)
    if request["model"] == "measles":
        model = london(request["param"])
    else:
        model = {"outbreak": outbreak, "sir": school}[request["model"]](request)
    if request.get("series"):  # London's, which ships with the package
        table = {name: model.covars[name].tolist() for name in ("pop", "birthrate")} | {
            "time": model.covars.index.tolist()
        }
        timing = {"time_column": model.ys.index.tolist(), "start_time": model.t0, "covariate_data": table}
        return lambda seed: (math.nan, math.nan, {"data": model.ys.values.tolist(), "timing": timing})
    count = request["islands"] * request["island_size"]

    def search(seed):
        names = ["sigmaSE" if name == "sigma_se" else name for name in request["search"]]
        steps = {name: 0.02 * (name in names) for name in model.canonical_param_names}
        model.mif(
            count,
            request["iterations"],
            pypomp.RWSigma(steps).geometric_cooling(0.5),
            key=jax.random.key(seed),
        )
        return model.results()["logLik"].iloc[0], math.nan

    def run(seed):
        model.pfilter(count, key=jax.random.key(seed))
        return model.results()["logLik"].iloc[0], math.nan

    return search if "search" in request else run


if __name__ == "__main__":
    serve(prepare)
