"""How a search on coupled units is shown."""

from ....analysis.blocks import likelihoods_by_block
from ....analysis.points import SCORES
from ....analysis.tables import Table, unused_name
from ..panel.view import PanelSearchView


class CoupledSearchView(PanelSearchView):
    part = "block"
    captions = {
        **PanelSearchView.captions,
        "blocks": "Each block's log-likelihood at the estimates, by fresh filters.",
        "units": "Each unit's block, and its own values.",
    }

    def _terms(self) -> Table:
        return likelihoods_by_block(self.record, *(self.record[f"blocks/{name}"][0] for name in SCORES))

    def tables(self) -> dict[str, Table]:
        search = self.record
        units = {"unit": search["unit"], "block": search["block"][search["units/block"]]}
        units |= {unused_name(name, units): search[f"best/{name}"] for name in self._own}
        return super().tables() | {"units": units}
