"""Numbers and tables as text for people."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any


def shown(value: Any) -> str:
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:,.0f}"
    # Control characters in a user's names must not reach a terminal.
    return "".join(character if character.isprintable() else " " for character in str(value))


def listed(values: Any, most: int = 6) -> str:
    """One value, or the first few of a list."""
    if not isinstance(values, list):
        return shown(values)
    text = ", ".join(map(shown, values[:most]))
    if len(values) > most:
        text += f" and {len(values) - most} more"
    return text


def with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not (error > 1e-12 * abs(value) and math.isfinite(error)):
        return f"{value:.7g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f} ± {error:.{digits}f}" if digits < 10 else f"{value:.4e} ± {error:.1e}"


def aligned(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """A table's lines: the first column to the left, the others to the right."""
    if not rows:
        return []
    cells = [list(rows[0]), *([shown(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in cells
    ]
