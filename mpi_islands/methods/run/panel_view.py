"""How a run on a panel is shown."""

from functools import cached_property
from typing import Any

import numpy as np

from ...analysis.formatting import aligned, listed, with_error
from ...analysis.likelihoods import mean_of_replicates
from ...analysis.tables import Row, Table, dates_or_numbers, to_rows, unused_name
from ...analysis.units import error_of_total, likelihoods_by_unit, total_over_units, unit_parameters
from ...analysis.view import Facts, Line, View
from ...storage.record import Record
from .checks import calibration, check_lines
from .panel_figures import panel_figures
from .tables import by_step
from .view import interactions_text

_MOST_UNITS = 10
_NOTABLE_SHORTFALL = 0.1


def over_replicates(logs: np.ndarray, own_errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By replicate and unit. Where most rest on too few particles, their spread understates the error too."""
    means, errors = mean_of_replicates(logs.T, own_errors.T)
    return means, np.where(np.isnan(own_errors).mean(axis=0) > 0.5, np.nan, errors)


def _likelihood_text(facts: Facts, part: str, count: int) -> str:
    total = facts["log_likelihood"]
    if not np.isfinite(total):
        others = count - len(facts[f"failed_{part}s"])
        total_text = "unknown" if np.isnan(total) else "-inf"
        return f"{total_text}; the {others:,} {part}(s) that did not fail add up to {facts['without_failed']:.7g}"
    text = f"{with_error(total, facts['log_likelihood_se'])}, the sum over the {part}s"
    if facts["replicates"] > 1:
        text += " of the log of their replicates' mean"
    if without_error := facts[f"{part}s_without_error"]:
        text += f"; its error is withheld, since {without_error:,} {part}(s) have none"
        if without_error < count:
            text += f". That of the others is {facts['error_of_the_others']:.2g}"
    elif facts["shortfall"] >= _NOTABLE_SHORTFALL:
        text += f"; the filters' noise makes it about {facts['shortfall']:.2g} too low, which the ± includes"
    return text


class PanelView(View):
    part = "unit"  # what has a term of the log-likelihood
    captions = {
        "units": "Each unit's replicates are combined first. se is the Monte Carlo standard error.",
        "estimates": "The band is the uncertainty of the state, not Monte Carlo error.",
        "log-likelihood by unit": "A unit far below the others fits worse, or has larger values.",
    }

    def _least_ess(self) -> np.ndarray:
        """By unit."""
        run = self.record
        starts = run["data/unit"].searchsorted(np.arange(len(run["unit"])))
        return np.fmin.reduceat(np.fmin.reduce(run["interactions/particle_ess"]), starts)

    @cached_property
    def _terms(self) -> Table:
        run = self.record
        terms = over_replicates(run["units/log_likelihood"], run["units/log_likelihood_se"])
        table = likelihoods_by_unit(run, *terms) | {"least_ess": self._least_ess()}
        return table | {
            unused_name(name, table): run[f"unit_parameters/{name}"] for name in unit_parameters(run)
        }

    def _inflation(self) -> float:
        """The variance of the total over the sum of its terms'."""
        return 1.0

    def _worst_first(self) -> np.ndarray:
        """Those that failed, then those without an error, and each kind by its likelihood for a row."""
        table = self._terms
        has_error = np.isfinite(table["log_likelihood_se"])
        return np.lexsort((table["for_each_row"], has_error, np.isfinite(table["log_likelihood"])))

    def facts(self) -> Facts:
        run = self.record
        part = self.part
        table = self._terms
        logs = table["log_likelihood"]
        errors = table["log_likelihood_se"] * np.sqrt(self._inflation())
        total, error = total_over_units(logs, errors)
        worst = self._worst_first()[:_MOST_UNITS]
        return {
            "replicates": run.config["replicates"],
            "log_likelihood": float(total),
            "log_likelihood_se": float(error),
            "shortfall": np.sum(errors**2) / 2,
            f"failed_{part}s": run[part][~np.isfinite(logs)].tolist(),
            "without_failed": logs[np.isfinite(logs)].sum(),
            f"{part}s_without_error": int(np.sum(np.isfinite(logs) & np.isnan(errors))),
            "error_of_the_others": error_of_total(np.nansum(errors**2)),
            f"worst_{part}s": to_rows({name: values[worst] for name, values in table.items()}),
            "checks": calibration(run) if "estimates/check_rank" in run else [],
            "standard_errors": run.standard_errors,
            "interactions": run["interactions/count"].sum(axis=1).mean(),
            "least_island_ess": np.nanmin(run["interactions/island_ess"]),
            "islands_sent": run["performance/islands_sent"].sum(),
            "bytes_sent": run["performance/bytes_sent"].sum(),
        }

    def lines(self, facts: Facts) -> list[Line]:
        lines = []
        if failed := facts[f"failed_{self.part}s"]:
            lines.append(("FAILED", listed(failed)))
        lines.append(("interactions", interactions_text(facts)))
        lines.append(("log-likelihood", _likelihood_text(facts, self.part, len(self.record[self.part]))))
        if facts["standard_errors"]:
            lines.append(("standard errors", facts["standard_errors"]))
        return lines + check_lines(facts)

    def _first_cells(self, row: Row) -> Row:
        return {"unit, worst first": row["unit"], "first line": str(row["first_line"])}

    def rows(self, facts: Facts) -> list[Row]:
        return [
            {
                **self._first_cells(row),
                "observed rows": row["observed_rows"],
                "log-likelihood": with_error(row["log_likelihood"], row["log_likelihood_se"]),
                "for each row": row["for_each_row"],
                "least ESS": row["least_ess"],
            }
            for row in facts[f"worst_{self.part}s"]
        ]

    def table_text(self, facts: Facts) -> list[str]:
        lines = aligned(self.rows(facts))
        if (others := len(self.record[self.part]) - _MOST_UNITS) > 0:
            lines.append(f"and {others:,} more {self.part}s")
        return lines

    def exported(self) -> Table:
        """`step` and `log_likelihood` start again in each unit."""
        run = self.record
        own = {f"estimates/{n}": run[f"estimates/unit_{n}"] for n in ("log_likelihood", "log_likelihood_se")}
        table = by_step(Record(run.attrs, run.datasets | own))
        if "unit" in table:
            table[unused_name("unit", table)] = table["unit"]
            del table["unit"]
        units = run["data/unit"][table["step"]]
        table["step"] = table["step"] - run["data/unit"].searchsorted(units)
        return {"unit": run["unit"][units]} | table

    def indexed(self, frame: Any) -> Any:
        if "date" not in frame:
            return frame.set_index(["unit", "time"])
        frame["date"] = dates_or_numbers(frame["date"].to_numpy(str))
        return frame.set_index(["unit", "date"])

    def tables(self) -> dict[str, Table]:
        return {"units": self._terms}

    def figures(self) -> dict[str, Any]:
        return panel_figures(self.record, self._terms, self._worst_first(), self.part)
