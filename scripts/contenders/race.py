"""Cases, and how contenders are timed on them."""

import numpy as np

from mpi_islands.calling.simulate import simulate
from mpi_islands.models.fields import parameter_values
from mpi_islands.models.loading import load_model
from mpi_islands.models.timeline import Timeline


def case(model="sv", steps=100, islands=1000, island_size=1000, **more):
    instance = load_model(model, {})
    data = simulate(instance, Timeline.regular(np.empty((steps, 0))), 0)[1].tolist()
    sizes = {"islands": islands, "island_size": island_size, "resampling": "systematic", "across": "ess"}
    return {"model": model, "param": parameter_values(instance), "data": data, **sizes, **more}


def work(request):
    return request["islands"] * request["island_size"] * len(request["data"])


class Race:
    """Entries are {name: (worker, request)}, run in turn, round after round."""

    def __init__(self, entries, rounds):
        self.requests = {name: request for name, (_, request) in entries.items()}
        self.first = {name: worker.ask(request, 0) for name, (worker, request) in entries.items()}
        turns = [
            {name: w.ask(request, seed) for name, (w, request) in entries.items()}
            for seed in range(1, rounds + 1)
        ]
        self.replies = {name: [turn[name] for turn in turns] for name in entries}

    def of(self, name, key="seconds"):
        return np.array([reply[key] for reply in self.replies[name]])

    def nanoseconds(self, name):
        return self.of(name) / work(self.requests[name]) * 1e9

    def ratio(self, slower, faster):
        return np.median(self.nanoseconds(slower) / self.nanoseconds(faster))

    def row(self, name, peers):
        """Our time, each peer's, and the speed-up over the fastest."""
        for peer in peers:
            if peer in self.replies:
                self.require_agreement(name, peer)
        cells = [
            f"{np.median(self.nanoseconds(side)):,.1f}" if side in self.replies else ""
            for side in (name, *peers)
        ]
        fastest = min(set(peers) & set(self.replies), key=lambda peer: np.median(self.nanoseconds(peer)))
        return [name, *cells, times(self.ratio(fastest, name))]

    def require_agreement(self, a, b):
        x, y = (
            np.append(self.of(name, "log_likelihood"), self.first[name]["log_likelihood"]) for name in (a, b)
        )
        # Few rounds estimate the noise badly, hence the width.
        # The log of an unbiased estimate is low by half its variance.
        variance = x.var(ddof=1) + y.var(ddof=1)
        if not abs(x.mean() - y.mean()) < 6 * np.sqrt(variance / len(x)) + variance / 2:
            raise SystemExit(f"the log-likelihoods of {a} and {b} disagree: {x} and {y}")


def times(ratio):
    return f"**{ratio:.3g}×**"
