"""How a fit by chains is shown. `convergence` brings SciPy's statistics, so it is imported when needed."""

from typing import Any

import numpy as np

from ....analysis.canvas import COLOURS, LINE_STYLES, canvas, legend_above, literal
from ....analysis.tables import Row
from ....analysis.view import Facts, Line
from ..figures import beside_its_prior
from ..view import FitView

_MOST_IN_LEGEND = 8


class PmmhView(FitView):
    def mixing(self, draws: np.ndarray) -> Row:
        from .convergence import effective_size, r_hat, tail_size

        return {
            "ess": round(effective_size(draws)),
            "tail_ess": round(tail_size(draws)),
            "r_hat": r_hat(draws),
        }

    def facts(self) -> Facts:
        from .convergence import advice, noise

        config = self.record.config
        estimates = self.record["pilot/log_likelihood_at_posterior"]
        return {name: config[name] for name in ("prior", "chains", "draws", "warmup")} | {
            "method": "pmmh",
            "posterior": self.posterior_rows(),
            "acceptance": self.record["sample_stats/accepted"].mean(axis=1),
            "log_likelihood_sd": noise(estimates),
            "advice": advice(estimates, config["islands"] * config["island_size"]),
            **self.evidence_facts(),
        }

    def lines(self, facts: Facts) -> list[Line]:
        return super().lines(facts) + [
            (
                "chains",
                f"{facts['chains']} of {facts['draws']:,} draws, after {facts['warmup']:,} of warm-up",
            ),
            ("acceptance", ", ".join(f"{rate:.0%}" for rate in facts["acceptance"])),
            ("particles", f"at the posterior's centre {facts['advice']}"),
            *self.evidence_lines(facts),
        ]

    def own_figures(self, posterior: dict[str, np.ndarray]) -> dict[str, Any]:
        figure, axes = canvas(len(posterior), 2, 10, 0.8 + 2.1 * len(posterior), width_ratios=(2, 1))
        for (trace, density), (name, draws) in zip(axes, posterior.items(), strict=True):
            for k, chain in enumerate(draws):
                style = {"color": COLOURS[k % 7], "linestyle": LINE_STYLES[k % 4], "linewidth": 0.8}
                trace.plot(chain, label=f"chain {k}" if k < _MOST_IN_LEGEND else None, **style)
            trace.set(xlabel="draw after warm-up", ylabel=literal(name))
            beside_its_prior(density, name, draws, self.record.config["prior"])
        for panel in axes[0]:
            legend_above(panel)
        return {"traces and posteriors": figure}

    def progress(self) -> str:
        if self.record.format_version > 1:
            return super().progress()
        config = self.record.config
        total = config["chains"] * (config["warmup"] + config["draws"])
        return f"{int(self.record['chains/iterations'].sum())} of {total} iterations"
