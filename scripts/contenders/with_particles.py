"""The benchmark's models for the package `particles`. It runs in an environment of its own."""

import math

import numpy as np
import particles
from particles import distributions, mcmc, smc_samplers, state_space_models
from protocol import serve
from scipy import special

RNG = np.random.default_rng()  # its draws are faster than those of the global state
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class Direct(particles.FeynmanKac):
    """Models are written straight in NumPy, which is faster than the package's distribution objects."""

    def __init__(self, data, **parameters):
        super().__init__(len(data))
        self.data = data
        vars(self).update(parameters)

    def time_to_resample(self, smc):
        return True


class Volatility(Direct):
    def M0(self, N):
        return RNG.normal(0, self.sigma / math.sqrt(1 - self.alpha**2), N)

    def M(self, t, xp):
        return self.alpha * xp + self.sigma * RNG.standard_normal(len(xp))

    def logG(self, t, xp, x):
        scale = 0.5 * (self.data[t, 0] / self.beta) ** 2
        return -0.5 * x - scale * np.exp(-x) - (math.log(self.beta) + LOG_ROOT_2PI)


class Epidemic(Direct):
    def M0(self, N):
        return self.M(0, np.tile([self.population - self.infected, self.infected, 0], (N, 1)))

    def M(self, t, xp):
        s, i, r = xp.T.copy()
        for _ in range(12):
            a = RNG.binomial(s, -np.expm1(-self.beta / 12 / self.population * i))
            b = RNG.binomial(i, -math.expm1(-self.mu / 12))
            c = RNG.binomial(r, -math.expm1(-self.mu_recovery / 12))
            s, i, r = s - a, i + a - b, r + b - c
        return np.column_stack([s, i, r])

    def logG(self, t, xp, x):
        mean, y = self.rho * x[:, 2] + 1e-6, self.data[t, 0]
        return y * np.log(mean) - mean - math.lgamma(y + 1)


class Outbreak(Direct):
    def M0(self, N):
        return self.M(0, np.tile([round(self.eta * self.population), 1, 0], (N, 1)))

    def M(self, t, xp):
        s, i, cases = xp[:, 0].copy(), xp[:, 1].copy(), 0
        for _ in range(7):
            a = RNG.binomial(s, -np.expm1(-self.beta / 7 / self.population * i))
            b = RNG.binomial(i, -math.expm1(-self.mu / 7))
            s, i, cases = s - a, i + a - b, cases + b
        return np.column_stack([s, i, cases])

    def logG(self, t, xp, x):
        mean, y, k = self.rho * x[:, 2], self.data[t, 0], self.size
        constant = math.lgamma(y + k) - math.lgamma(k) - math.lgamma(y + 1) + k * math.log(k)
        return constant + special.xlogy(y, mean) - (y + k) * np.log(k + mean)


class Measles(Direct):
    def covariates(self, times):
        table = self.timing["covariate_data"]
        return [np.interp(times, table["time"], table[name]) for name in ("pop", "birthrate")]

    def M0(self, N):
        shares = np.array([self.S0, self.E0, self.I0, 0])
        people = self.covariates(self.timing["start_time"])[0] / (shares.sum() + 0.97)
        return self.M(0, np.tile((people * shares).round().astype(int), (N, 1)))

    def leave(self, n, rate, dt):
        gone = RNG.binomial(n, -np.expm1(-(rate + self.mu) * dt))
        return gone, gone - RNG.binomial(gone, self.mu / (rate + self.mu))

    def M(self, t, xp):
        (s, e, i, _), cases, dt = xp.T.copy(), 0, 1 / 365.25
        starts = self.timing["time_column"][t] - dt * np.arange(7, 0, -1)
        for season, people, births in zip(starts % 1, *self.covariates(starts), strict=True):
            in_term = any(a <= season / dt <= b for a, b in ((7, 100), (115, 199), (252, 300), (308, 356)))
            beta = (
                self.R0 * (self.gamma + self.mu) * (1 + self.amplitude * (0.2411 / 0.7589 if in_term else -1))
            )
            noise = RNG.gamma(dt / self.sigma_se**2, self.sigma_se**2, len(s))
            s_gone, infected = self.leave(s, beta / (people * dt) * (i + self.iota) ** self.alpha * noise, dt)
            e_gone, infectious = self.leave(e, self.sigma, dt)
            i_gone, recovered = self.leave(i, self.gamma, dt)
            entering = (1 - self.cohort) * dt + self.cohort * (abs(season - 251 / 365) < dt / 2)
            s += RNG.poisson(entering * births, len(s)) - s_gone
            e, i, cases = e + infected - e_gone, i + infectious - i_gone, cases + recovered
        return np.column_stack([s, e, i, cases])

    def logG(self, t, xp, x):
        mean, y = self.rho * x[:, 3], self.data[t, 0]
        sd = np.sqrt(mean * (1 - self.rho + self.psi**2 * mean)) + 1e-18
        return np.log(
            special.ndtr((y + 0.5 - mean) / sd) - (special.ndtr((y - 0.5 - mean) / sd) if y else 0) + 1e-300
        )


class Lorenz(Direct):
    def M0(self, N):
        return RNG.normal(self.forcing, self.initial_sd, (N, self.dimension)) + np.eye(self.dimension)[0]

    def slope(self, x):
        ring = np.concatenate([x[:, -2:], x, x[:, :1]], axis=1)
        return (ring[:, 3:] - ring[:, :-3]) * ring[:, 1:-2] - x + self.forcing

    def M(self, t, xp):
        h = self.interval
        a = self.slope(xp)
        b = self.slope(xp + h / 2 * a)
        c = self.slope(xp + h / 2 * b)
        d = self.slope(xp + h * c)
        return xp + h / 6 * (a + 2 * (b + c) + d) + self.sigma_state * RNG.standard_normal(xp.shape)

    def logG(self, t, xp, x):
        z = (x[:, :: self.observe_every] - self.data[t]) / self.sigma_obs
        return -0.5 * np.einsum("ij,ij->i", z, z) - z.shape[1] * (math.log(self.sigma_obs) + LOG_ROOT_2PI)


def stock_volatility(data, alpha, sigma, beta):
    """The package's own model, as its tutorial runs it."""
    ssm = state_space_models.StochVol(mu=2 * math.log(beta), rho=alpha, sigma=sigma)
    model = state_space_models.Bootstrap(ssm=ssm, data=data[:, 0])
    model.time_to_resample = lambda smc: True
    return model


def reseed(seed):
    np.random.seed(seed)
    RNG.bit_generator.state = np.random.PCG64(seed).state


def prepare_fit(request, data):
    class Parameters(state_space_models.StateSpaceModel):
        pass

    laws = {name: distributions.Uniform(*ends) for name, ends in request["uniform_priors"].items()}
    prior = distributions.StructDist(laws)
    start = np.array([tuple(request["param"][name] for name, _ in prior.dtype)], prior.dtype)

    def run(seed):
        reseed(seed)
        sampler = mcmc.PMMH(
            ssm_cls=Parameters,
            fk_cls=lambda ssm, data: Volatility(data, **vars(ssm)),
            prior=prior,
            data=data,
            Nx=request["islands"] * request["island_size"],
            niter=request["iterations"],
            theta0=start,
            adaptive=False,
            rw_cov=1e-6 * np.eye(3),  # small steps, so that every proposal is inside the prior and filtered
        )
        sampler.run()
        return sampler.chain.lpost[0] - prior.logpdf(start)[0], math.nan

    return run


def prepare_smc2(request, data):
    """`steps` counts the steps of all its small filters, those of the moves included."""

    class Parameters(state_space_models.StateSpaceModel):
        pass

    class Counted(Volatility):
        steps = 0

        def logG(self, t, xp, x):
            Counted.steps += 1
            return super().logG(t, xp, x)

    laws = {name: distributions.Uniform(*ends) for name, ends in request["uniform_priors"].items()}

    def run(seed):
        reseed(seed)
        Counted.steps = 0
        model = smc_samplers.SMC2(
            ssm_cls=Parameters,
            fk_cls=lambda ssm, data: Counted(data, **vars(ssm)),
            prior=distributions.StructDist(laws),
            data=data,
            init_Nx=request["island_size"],
            smc_options={"collect": "off"},
            wastefree=False,
            len_chain=request["moves"] + 1,
        )
        smc = particles.SMC(fk=model, N=request["islands"], collect="off")
        smc.run()
        return smc.logLt, math.nan, {"steps": Counted.steps}

    return run


def prepare(request):
    data = np.array(request["data"])
    if "moves" in request:
        return prepare_smc2(request, data)
    if "iterations" in request:
        return prepare_fit(request, data)
    model = {"sv": Volatility, "sir": Epidemic, "lorenz96": Lorenz, "outbreak": Outbreak, "measles": Measles}[
        request["model"]
    ](data, timing=request.get("timing"), **request["param"])

    if request.get("stock"):
        model = stock_volatility(data, **request["param"])

    def run(seed):
        reseed(seed)
        count = request["islands"] * request["island_size"]
        smc = particles.SMC(fk=model, N=count, resampling=request["resampling"], collect="off")
        smc.run()
        return smc.logLt, smc.W @ smc.X.reshape(count, -1)[:, 0]

    return run


if __name__ == "__main__":
    serve(prepare)
