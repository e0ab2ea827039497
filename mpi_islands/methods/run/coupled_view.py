"""How a run on coupled units is shown. Its likelihood is by block, and its estimates are by unit."""

from functools import cached_property
from typing import Any

import numpy as np

from ...analysis.blocks import inflation_by_spread, likelihoods_by_block
from ...analysis.likelihoods import ENOUGH_REPLICATES
from ...analysis.tables import Row, Table, unused_name
from ...analysis.units import unit_parameters
from ...analysis.view import Facts, Line
from ...storage.record import Record
from .panel_figures import of_unit, panel_figures
from .panel_view import PanelView, over_replicates
from .tables import by_step


class CoupledView(PanelView):
    part = "block"
    captions = {
        **PanelView.captions,
        "blocks": "Each block's replicates are combined first. se is the Monte Carlo standard error.",
        "units": "Each unit's block, and its values from the table of units.",
    }

    @cached_property
    def _terms(self) -> Table:
        run = self.record
        done = slice(max(run.replicates_done, 1))
        terms = run["blocks/log_likelihood"][done], run["blocks/log_likelihood_se"][done]
        table = likelihoods_by_block(run, *over_replicates(*terms))
        leaders = np.unique(run["units/block"], return_index=True)[1]
        table["least_ess"] = self._least_ess()[leaders]
        table["interactions"] = run["blocks/interactions"][done].mean(axis=0)
        return table

    def _inflation(self) -> float:
        done = slice(max(self.record.replicates_done, 1))
        stated = self.record["estimates/variance_inflation"][done].mean()
        terms = self.record["blocks/log_likelihood"][done]
        return max(stated, inflation_by_spread(terms)) if len(terms) >= ENOUGH_REPLICATES else stated

    def facts(self) -> Facts:
        run = self.record
        facts = super().facts() | {"replicates_done": run.replicates_done}
        return facts if run.complete else facts | {"steps_done": run.steps_done, "failure": run.failure}

    def lines(self, facts: Facts) -> list[Line]:
        if "failure" not in facts:
            return super().lines(facts)
        finished = f"{facts['replicates_done']} of {facts['replicates']} replicate(s) finished"
        lines = [("INCOMPLETE", f"{facts['failure'].splitlines()[0]}; {finished}")]
        return lines + super().lines(facts) if facts["replicates_done"] else lines

    def table_text(self, facts: Facts) -> list[str]:
        return super().table_text(facts) if facts["replicates_done"] else []

    def _first_cells(self, row: Row) -> Row:
        return {"block, worst first": row["block"], "units": row["units"]}

    def exported(self) -> Table:
        """Each unit's forecast follows its rows. `log_likelihood` is that of its block."""
        run = self.record
        own = {f"estimates/{n}": run[f"estimates/unit_{n}"] for n in ("log_likelihood", "log_likelihood_se")}
        run = Record(run.attrs, run.datasets | own)
        tables = [by_step(of_unit(run, unit)) for unit in range(len(run["unit"]))]
        units = np.arange(len(tables)).repeat(len(tables[0]["step"]))
        table = {"unit": run["unit"][units], "block": run["block"][run["units/block"][units]]}
        for name in tables[0]:
            table[unused_name(name, table)] = np.concatenate([own[name] for own in tables])
        order = np.argsort(table["replicate"], kind="stable")
        return {name: values[order] for name, values in table.items()}

    def tables(self) -> dict[str, Table]:
        run = self.record
        units = {"unit": run["unit"], "block": run["block"][run["units/block"]]}
        units |= {unused_name(name, units): run[f"unit_parameters/{name}"] for name in unit_parameters(run)}
        return {"blocks": self._terms, "units": units}

    def figures(self) -> dict[str, Any]:
        places = np.argsort(self._worst_first())
        worst_first = np.argsort(places[self.record["units/block"]], kind="stable")
        return panel_figures(self.record, self._terms, worst_first, self.part)

    def progress(self) -> str:
        return self.record.progress
