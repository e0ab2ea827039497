"""Which units of a panel can go through one filter side by side."""

from collections import Counter, defaultdict
from collections.abc import Hashable

from ..lifecycle.panel_setup import PanelSetup
from ..models.fields import whole_numbers

# So many units with the same times keep to themselves, since a model takes their times as plain numbers.
_FEWEST_WITH_THE_SAME_TIMES = 8


def families(setup: PanelSetup) -> list[list[int]]:
    """Units with equally many rows, and the same whole numbers in the table of units.

    Each family is in the order of its names, so the order of the file does not matter.
    """
    panel = setup.panel
    counts = whole_numbers(type(setup.recipe.model))
    columns = [values for name, values in setup.models.parameters.items() if name in counts]
    shapes = [(len(own.lines), *(values[k] for values in columns)) for k, own in enumerate(panel.series)]
    schedules = [
        (shape, own.start, None if own.times is None else own.times.tobytes())
        for shape, own in zip(shapes, panel.series, strict=True)
    ]
    uses = Counter(schedules)
    found: dict[Hashable, list[int]] = defaultdict(list)
    for unit in sorted(range(len(panel)), key=panel.names.__getitem__):
        is_common = uses[schedules[unit]] >= _FEWEST_WITH_THE_SAME_TIMES
        found[schedules[unit] if is_common else shapes[unit]].append(unit)
    return list(found.values())
