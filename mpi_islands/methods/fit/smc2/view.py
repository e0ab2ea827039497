"""How a fit by SMC² is shown."""

from typing import Any

import numpy as np

from ....analysis.canvas import BLUE, GREY, canvas, legend_above, wrapped_panels
from ....analysis.tables import Row
from ....analysis.view import Facts, Line
from ..figures import beside_its_prior
from ..view import FitView


class Smc2View(FitView):
    def mixing(self, draws: np.ndarray) -> Row:
        """These are no chain, but copies of one value count once."""
        _, copies = np.unique(draws, return_counts=True)
        return {"ess": round(draws.size**2 / (copies**2).sum())}

    def facts(self) -> Facts:
        fit = self.record
        return {
            "method": "smc2",
            "prior": fit.config["prior"],
            "posterior": self.posterior_rows(),
            **self.evidence_facts(),
            "moves": fit["sampler/moves"].sum(),
            "last_island_size": fit["sampler/island_size"][-1],
        }

    def lines(self, facts: Facts) -> list[Line]:
        return super().lines(facts) + [
            (
                "smc2",
                f"{facts['moves']} moves; the islands ended with {facts['last_island_size']:,} particles",
            ),
            *self.evidence_lines(facts),
        ]

    def own_figures(self, posterior: dict[str, np.ndarray]) -> dict[str, Any]:
        return {"posteriors": self._posteriors(posterior), "evidence and moves": self._by_row()}

    def _posteriors(self, posterior: dict[str, np.ndarray]) -> Any:
        figure, panels = wrapped_panels(len(posterior))
        for panel, (name, draws) in zip(panels, posterior.items(), strict=True):
            beside_its_prior(panel, name, draws, self.record.config["prior"])
        legend_above(panels[0])
        return figure

    def _by_row(self) -> Any:
        fit = self.record
        curves = [
            ("added to the log-evidence", np.diff(fit["evidence/log_evidence"], prepend=0), BLUE),
            ("ESS of islands", fit["sampler/ess"], GREY),
            ("moves so far", fit["sampler/moves"].cumsum(), GREY),
            ("island size", fit["sampler/island_size"], GREY),
        ]
        figure, axes = canvas(len(curves), 1, 9, 8, sharex=True)
        for panel, (label, values, colour) in zip(axes.flat, curves, strict=True):
            panel.plot(values, color=colour, linewidth=1)
            panel.set_ylabel(label)
        axes[-1, 0].set_xlabel("step")
        return figure
