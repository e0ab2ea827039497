"""Default fits against exact evidences, by simulation-based calibration, and beside release 0.2.0.

The real data are not shipped. --data names a folder with nutria.txt and consett.csv.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import posterior_problems as problems
from pages import DOCS, hardware, markdown, publish
from released import released_package
from scipy import stats

import mpi_islands
from mpi_islands.methods.fit.pmmh.convergence import effective_size, r_hat

METHODS = "smc2", "pmmh"
TIMED_SEEDS = 3
RANK_BINS = 10
PROGRAM = """
import json, sys, mpi_islands
for options in json.loads(sys.argv[1]):
    found = mpi_islands.fit(**options, quiet=True)
print(found["performance/wall_seconds"])
"""


def seconds(result):
    return float(result["performance/wall_seconds"])


def fitted(options, seed):
    found = mpi_islands.fit(**options, seed=seed, quiet=True)
    print(
        f"{options['method']} {seed}: {seconds(found):.1f} s,",
        f"{found['evidence/total']:.3f} ± {found['evidence/total_se']:.3f}",
        *doubts(found),
        flush=True,
    )
    return found


def doubts(result):
    phrases = "may have missed", "is withheld", "have not converged"
    return [note for note in result.notes if any(phrase in note for phrase in phrases)]


def evidence_in_words(result):
    error = result["evidence/total_se"]
    return f"{result['evidence/total']:.2f}" + (", error withheld" if np.isnan(error) else f" ± {error:.2f}")


def rehearsal(options):
    """A short fit that compiles what the real one needs."""
    shorter = {"warmup": 50, "draws": 10} if options["method"] == "pmmh" else {}
    return options | shorter | {"data": options["data"][:15], "seed": 0}


def time_of_the_release(release, options, seed):
    with tempfile.TemporaryDirectory() as empty:
        words = [sys.executable, "-c", PROGRAM, json.dumps([rehearsal(options), options | {"seed": seed}])]
        env = os.environ | {"PYTHONPATH": str(release)}
        return float(subprocess.check_output(words, cwd=empty, env=env, stderr=subprocess.DEVNULL))


def fits_and_their_time(release, options, seeds, timed=TIMED_SEEDS):
    """The time is also over that of the release, which has the first `timed` seeds in turn with us."""
    mpi_islands.fit(**rehearsal(options), quiet=True)
    fits, theirs = [], []
    for seed in range(1, seeds + 1):
        fits.append(fitted(options, seed))
        if seed <= timed:
            theirs.append(time_of_the_release(release, options, seed))
            print(f"the release: {theirs[-1]:.1f} s", flush=True)
    ours = np.mean([seconds(found) for found in fits])
    return fits, f"{ours:.3g} s, {ours / np.mean(theirs):.2f}×"


def options_of(model, y, prior, method):
    return {"model": f"{problems.__file__}:{model}", "data": y.tolist(), "prior": prior, "method": method}


def row_of_evidence(title, fits, exact, time):
    errors = np.array([found["evidence/total"] - exact for found in fits])
    stated = np.array([found["evidence/total_se"] for found in fits])
    is_warned = np.array([bool(doubts(found)) for found in fits])
    return {
        "Problem": title,
        "Method": f"`{fits[0].config['method']}`",
        "Seeds": len(fits),
        "Mean error": f"{errors.mean():+.3f}",
        "Root mean squared": f"{np.sqrt(np.mean(errors**2)):.3f}",
        "Stated, median": f"{np.nanmedian(stated):.3f}",
        "Warned": is_warned.sum(),
        "Missed by two errors, unwarned": ((abs(errors) > 2 * stated) & ~is_warned).sum(),
        "Time, and over 0.2.0's": time,
    }


def draws_of(fits, names):
    return np.column_stack([np.ravel([found[f"posterior/{name}"] for found in fits]) for name in names])


def nutria(arguments):
    whole = np.loadtxt(arguments.data / "nutria.txt")
    for title, y, seeds in ("Nutria, 51 rows", whole[:51], 30), ("Nutria", whole, 10):
        options = options_of("Nutria", y, problems.NUTRIA_PRIOR, "smc2")
        fits, time = fits_and_their_time(arguments.release, options, seeds, timed=seeds)
        draws = draws_of(fits, problems.NUTRIA_PRIOR)
        exact, error = problems.nutria_evidence(y, draws, np.random.default_rng(0))
        yield row_of_evidence(f"{title} ({exact:.3f} ± {error:.3f})", fits, exact, time)


def exact_problems():
    """Each has a title, a model, data, a prior and the evidence."""
    y = problems.TwoModes().simulated(np.random.default_rng(0))
    yield "Two modes", "TwoModes", y, problems.TWO_MODES_PRIOR, problems.two_modes_evidence(y)
    y = mpi_islands.run(problems.Level, DOCS / "examples/nile.csv", quiet=True)["data/observations"].ravel()
    yield "The Nile", "Level", y, problems.LEVEL_PRIOR, problems.level_evidence(y)
    y = np.array([3.0, 5, 4, 7, 2, 3, 0, 1])
    yield "A small epidemic", "ChainBinomial", y, problems.EPIDEMIC_PRIOR, problems.epidemic_evidence(y)


def exact(arguments):
    for title, model, y, prior, evidence in exact_problems():
        for method, seeds in zip(METHODS, (30, 10), strict=True):
            fits, time = fits_and_their_time(arguments.release, options_of(model, y, prior, method), seeds)
            yield row_of_evidence(title, fits, evidence, time)


def chains(arguments):
    y = np.loadtxt(arguments.data / "nutria.txt")
    options = options_of("Nutria", y, problems.NUTRIA_PRIOR, "pmmh")
    mpi_islands.fit(**rehearsal(options), quiet=True)
    fits, theirs = [], []
    for seed in range(1, 11):
        fits.append(fitted(options, seed))
        theirs.append(time_of_the_release(arguments.release, options, seed))
    for seed, found in enumerate(fits, 1):
        draws = [found[f"posterior/{name}"] for name in problems.NUTRIA_PRIOR]
        yield {
            "Seed": seed,
            "Largest R-hat": f"{max(map(r_hat, draws)):.3f}",
            "Least bulk ESS": f"{min(map(effective_size, draws)):.0f}",
            "Draws at `tau2` > 0.55": f"{(found['posterior/tau2'] > 0.55).mean():.1%}",
            "Log-evidence": evidence_in_words(found),
            "Warned": "yes" if doubts(found) else "no",
            "Time, and over 0.2.0's mean": f"{seconds(found):.0f} s, {seconds(found) / np.mean(theirs):.2f}×",
            "0.2.0's time": f"{theirs[seed - 1]:.0f} s",
        }


def consett(arguments):
    options = {"model": f"{DOCS}/examples/outbreak.py:Outbreak", "data": str(arguments.data / "consett.csv")}
    options |= {"column": "cases", "time_column": "week", "start_time": 0}
    options["prior"] = {"beta": "uniform(1,30)", "rho": "uniform(0,1)", "eta": "uniform(0,1)"}
    for method in METHODS:
        for seed in 1, 2:
            found = fitted(options | {"method": method}, seed)
            beta = found["posterior/beta"]
            yield {
                "Method": f"`{method}`",
                "Seed": seed,
                "Mean (sd) of `beta`": f"{beta.mean():.2f} ({beta.std():.2f})",
                "Log-evidence": evidence_in_words(found),
                "Warned": "yes" if doubts(found) else "no",
                "Time": f"{seconds(found):.0f} s",
            }


def ranks_of_the_truth(method, count, **options):
    """By data set and parameter, as the share of draws below it; and the number of fits whose islands grew."""
    ranks = []
    grown = 0
    for seed in range(count):
        random = np.random.default_rng(seed)
        truth = {name: random.uniform(*ends) for name, ends in problems.EPIDEMIC_RANGES.items()}
        y = problems.ChainBinomial(**truth).simulated(random)
        job = options_of("ChainBinomial", y, problems.EPIDEMIC_PRIOR, method) | options
        found = mpi_islands.fit(**job, seed=seed, quiet=True)
        ranks.append([(found[f"posterior/{name}"] < value).mean() for name, value in truth.items()])
        last = found["sampler/island_size"][-1] if method == "smc2" else found.config["island_size"]
        grown += last > options.get("island_size", 100)
    return np.array(ranks), grown


def calibration(_):
    for method, options in ("smc2", {}), ("smc2", {"island_size": 5}), ("pmmh", {}):
        ranks, grown = ranks_of_the_truth(method, 200, **options)
        for name, own in zip(problems.EPIDEMIC_RANGES, ranks.T, strict=True):
            yield {
                "Method": f"`{method}`" + (", from islands of 5" if options else ""),
                "Fits whose islands grew": grown,
                "Parameter": f"`{name}`",
                "Ranks in each tenth": " ".join(map(str, np.histogram(own, RANK_BINS, (0, 1))[0])),
                "Kolmogorov-Smirnov p": f"{stats.kstest(own, 'uniform').pvalue:.2f}",
            }


PARTS = {part.__name__: part for part in (nutria, exact, chains, consett, calibration)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, default=Path(), metavar="FOLDER")
    parser.add_argument("--write", action="store_true", help="put the results into docs/posteriors.md")
    arguments = parser.parse_args()
    logging.disable()
    with released_package() as arguments.release:
        for part in arguments.parts:
            rows = list(PARTS[part](arguments))
            table = markdown(list(rows[0]), [list(row.values()) for row in rows])
            publish("posteriors.md", part, f"{table}\n\nMeasured on {hardware()}.", arguments.write)


if __name__ == "__main__":
    main()
