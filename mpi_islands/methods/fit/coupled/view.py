"""How a fit of coupled units is shown: its chains as a single series' are, and its own parameters as a panel's."""

import numpy as np

from ....analysis.tables import Table
from ....analysis.view import Facts, Line
from ..panel.view import PanelFitView
from ..pmmh.view import PmmhView


class CoupledFitView(PanelFitView):
    def _took_part(self) -> np.ndarray:
        return np.ones(len(self.record["unit"]), bool)

    def facts(self) -> Facts:
        return PmmhView.facts(self) | {"per_unit": self._own}

    def lines(self, facts: Facts) -> list[Line]:
        return PmmhView.lines(self, facts) + self._lines_of_own_parameters()

    def tables(self) -> dict[str, Table]:
        return PmmhView.tables(self)
