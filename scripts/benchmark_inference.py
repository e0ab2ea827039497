"""Times `scan`, `maximize` and `smc2`, against peers and on two ranks. See benchmark.py."""

import argparse
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from benchmark_models import example, london
from contenders.race import Race, case, times
from contenders.workers import Worker
from pages import DOCS, hardware, markdown, publish

SEARCHED = "R0", "sigma", "gamma", "iota", "sigma_se", "amplitude", "cohort", "rho", "psi"


def one_pass(ours, rounds):
    with Worker("pypomp") as pypomp:
        request = london(
            {"pypomp": pypomp}, islands=8, island_size=250, starts=1, iterations=1, unscored=True
        )
        request["search"] = {
            n: f"loguniform({request['param'][n] / 1.1}, {request['param'][n] * 1.1})" for n in SEARCHED
        }
        race = Race({"ours": (ours, request), "pypomp": (pypomp, request)}, rounds)
    seconds = race.of("ours", "seconds_searching")
    title = f"An IF2 pass on London, 9 parameters, 2,000 particles ({np.median(seconds):.1f} s): speed-up over pypomp"
    return [[title, times(np.median(race.of("pypomp") / seconds))]]


def scanning(ours, rounds):
    grid = {"alpha": "0.9:0.99:10", "sigma": "0.3:0.7:10", "beta": "0.7:1.3:10"}
    race = Race(
        {"scan": (ours, case(islands=10, island_size=100, grid=grid)), "run": (ours, case())}, 3 * rounds
    )
    title = "`scan` of `sv`, 1,000 points of 1,000 particles: time over one run of 10⁶"
    return [[title, times(np.median(race.of("scan") / race.of("run")))]]


def smc2_case(islands, steps=100):
    priors = {"alpha": (0.5, 0.999), "sigma": (0.05, 1.5), "beta": (0.2, 3)}
    return case(steps=steps, islands=islands, island_size=100, uniform_priors=priors, moves=3)


def per_step(reply):
    """Seeds differ in when they move, so SMC² is timed for each step of an island."""
    return reply["seconds"] / reply["steps"]


def smc2(ours, rounds):
    with Worker("particles") as peer:
        race = Race({"ours": (ours, smc2_case(200)), "peer": (peer, smc2_case(200))}, rounds)
    race.require_agreement("ours", "peer")
    own, theirs = (np.array([*map(per_step, race.replies[name])]) for name in ("ours", "peer"))
    plain = Race({"smc2": (ours, smc2_case(1000)), "run": (ours, case(island_size=100))}, 3 * rounds)
    nanoseconds = np.array([*map(per_step, plain.replies["smc2"])]) / 100 * 1e9
    return [
        [
            "SMC² on `sv`, 200 islands of 100, 3 moves: speed-up over `particles`",
            times(np.median(theirs / own)),
        ],
        [
            "SMC², 1,000 islands of 100: time for a particle and step over that of `run`",
            times(np.median(nanoseconds / plain.nanoseconds("run"))),
        ],
    ]


def on_two_ranks(title, whole, half, rounds, cost=lambda reply, _: reply["seconds"]):
    """The speed of two ranks with the `whole` job, as a share of that of two processes with `half` each."""
    shares = []
    with Worker("islands", core=0) as first, Worker("islands") as second, ThreadPoolExecutor() as pool:
        for seed in range(rounds + 1):
            apart = max(
                cost(reply, half) for reply in pool.map(Worker.ask, (first, second), [half] * 2, [seed] * 2)
            )
            if seed:  # started afresh, since a rank that waits for a request keeps its core busy
                with Worker("islands", ranks=2) as pair:
                    pair.ask(whole | {"data": whole["data"][:3]}, 0)
                    shares.append(apart / cost(pair.ask(whole, seed), whole))
    return [
        [
            f"{title} on 2 ranks: speed as a share of two unconnected processes'",
            f"**{np.median(shares):.0%}**",
        ]
    ]


def searches(rounds):
    counts = np.loadtxt(DOCS / "examples/outbreak.csv", delimiter=",", skiprows=1)[:, 1:].tolist()
    search = {"beta": "uniform(2,6)", "rho": "uniform(0.02,0.2)", "eta": "uniform(0.4,0.9)"}
    request = example(
        "outbreak",
        data=counts,
        timing={"start_time": -1},
        islands=8,
        island_size=250,
        search=search,
        iterations=50,
    )
    # Every job scores its best once, which two ranks share and two processes would both do.
    request["unscored"] = True
    return on_two_ranks("8 starts of `maximize`", request | {"starts": 8}, request | {"starts": 4}, rounds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--write", action="store_true", help="put the results into docs/performance.md")
    arguments = parser.parse_args()
    rounds = arguments.rounds
    with Worker("islands") as ours:
        rows = one_pass(ours, rounds) + scanning(ours, rounds) + smc2(ours, rounds)
    rows += searches(rounds)
    rows += on_two_ranks(
        "SMC² with 4,000 islands",
        smc2_case(4000, 300),
        smc2_case(2000, 300),
        rounds,
        lambda reply, request: per_step(reply) * request["islands"],
    )
    text = f"{markdown(['Measure', 'Measured'], rows)}\n\nMeasured on {hardware()}; {rounds} rounds."
    publish("performance.md", "inference", text, arguments.write)


if __name__ == "__main__":
    main()
