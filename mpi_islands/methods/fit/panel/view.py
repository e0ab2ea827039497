"""How a fit of a panel is shown."""

from functools import cached_property
from typing import Any

import numpy as np

from ....analysis.formatting import aligned, listed
from ....analysis.own_values import OwnValues, own_figures, range_text
from ....analysis.tables import Row, Table, from_rows, unused_name
from ....analysis.view import Estimated, Facts, Line
from ....storage.record import Record
from ..pmmh.view import PmmhView

_MOST_ROWS = 12  # of own parameters, in the summary
_MOST_LINES = 12


class PanelFitView(PmmhView):
    captions = {**PmmhView.captions, "by unit": "Posterior medians, with 95% intervals."}

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._own: list[str] = record.config["per_unit"]

    def posterior(self) -> dict[str, np.ndarray]:
        """Of the shared parameters."""
        return {name: draws for name, draws in super().posterior().items() if name not in self._own}

    def _took_part(self) -> np.ndarray:
        return self.record["units/filters"] > 0

    @cached_property
    def _rows(self) -> list[Row]:
        fit = self.record
        rows = [
            {"parameter": name, "unit": ""} | self.row_of(draws) for name, draws in self.posterior().items()
        ]
        for name in self._own:
            for unit in np.flatnonzero(self._took_part()):
                draws = fit[f"posterior/{name}"][..., unit]
                rows.append({"parameter": name, "unit": fit["unit"][unit]} | self.row_of(draws))
        return rows

    def posterior_rows(self) -> list[Row]:
        """The shared parameters first, whose unit is empty."""
        return self._rows

    def facts(self) -> Facts:
        fit = self.record
        took_part = self._took_part()
        return {name: fit.config[name] for name in ("prior", "per_unit", "chains", "draws", "warmup")} | {
            "method": "pmmh",
            "posterior": self.posterior_rows(),
            "acceptance": np.mean(fit["units/acceptance"][took_part]),
            "log_likelihood_sd": np.sqrt(fit["pilot/variance"]),
            "filters": np.quantile(fit["units/filters"][took_part], [0, 1]).astype(int),
            "particles": np.quantile(fit["units/particles"][took_part], [0, 1]).astype(int),
            "failed_units": fit["unit"][~took_part].tolist(),
            **self.evidence_facts(),
        }

    def _own_values(self, name: str) -> OwnValues:
        return OwnValues(*np.quantile(self.record[f"posterior/{name}"], [0.5, 0.025, 0.975], axis=(0, 1)))

    def lines(self, facts: Facts) -> list[Line]:
        filters, particles = (
            " to ".join(dict.fromkeys(f"{n:,}" for n in facts[key])) for key in ("filters", "particles")
        )
        noise = f"the log-likelihood has standard deviation {facts['log_likelihood_sd']:.2g}"
        lines = [("LEFT OUT", listed(facts["failed_units"]))] if facts["failed_units"] else []
        lines += [
            self.line_of_priors(facts),
            ("chains", f"{facts['chains']} of {facts['draws']:,} draws; {facts['acceptance']:.0%} accepted"),
            ("particles", f"a unit has {filters} filters of {particles} for each draw; {noise}"),
            *self.evidence_lines(facts),
        ]
        return lines + self._lines_of_own_parameters()

    def _lines_of_own_parameters(self) -> list[Line]:
        names = self.record["unit"].tolist()
        return [
            ("each its own", f"{name}: {range_text(self._own_values(name).estimates, names)}")
            for name in self._own[:_MOST_LINES]
        ]

    def rows(self, facts: Facts) -> list[Row]:
        """Of many own parameters, only those that have mixed worst."""
        shared = [row | {"unit": "(all)"} for row in facts["posterior"] if not row["unit"]]
        own = [row for row in facts["posterior"] if row["unit"]]
        if len(own) > _MOST_ROWS:
            own.sort(key=lambda row: min(row["ess"], row["tail_ess"]))
        return shared + own[:_MOST_ROWS]

    def table_text(self, facts: Facts) -> list[str]:
        rows = self.rows(facts)
        lines = aligned(rows)
        if others := len(facts["posterior"]) - len(rows):
            lines.append(
                f"and {others:,} more, which have mixed better; `export --table posterior` gives all"
            )
        return lines

    def exported(self) -> Table:
        """With own parameters, a row for each draw and unit."""
        table = super().exported()
        if not self._own:
            return table
        units = self.record["unit"]
        rows = len(table["chain"])
        table = {name: values.repeat(len(units)) for name, values in table.items()}
        first = {"chain": table["chain"], "draw": table["draw"], "unit": np.tile(units, rows)}
        table = first | table
        return table | {
            unused_name(name, table): self.record[f"posterior/{name}"].ravel() for name in self._own
        }

    def tables(self) -> dict[str, Table]:
        fit = self.record
        units = {"unit": fit["unit"]} | {
            name: fit[f"units/{name}"] for name in ("acceptance", "filters", "particles")
        }
        return {"posterior": from_rows(self.posterior_rows()), "units": units}

    def figures(self) -> dict[str, Any]:
        own = {name: self._own_values(name) for name in self._own}
        return (super().figures() if self.posterior() else {}) | own_figures(
            own, self.record["unit"].tolist()
        )

    def estimated(self) -> Estimated:
        return Estimated(super().posterior(), are_draws=True)

    def progress(self) -> str:
        return self.record.progress
