"""The look of every figure. Nothing here touches pyplot or its global state."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from cycler import cycler

COLUMN_WIDTH_IN = 3.5
"""One column of an IEEE or Nature page."""
DPI = 200
SIMULATED_COLOR = "#b3261e"

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")

_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 6.5,
    "legend.framealpha": 0.85,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "thzsounder",
}


@contextmanager
def styled() -> Iterator[None]:
    """Figures are drawn and rendered inside this block."""
    with matplotlib.rc_context(_STYLE):
        yield


def plain(text: str) -> str:
    """A user's text as a label that matplotlib neither reads as mathematics nor hides from the legend."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
