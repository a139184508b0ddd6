"""The way from a value's `plot_*` methods and its HTML to the code that draws them.

That code is in `report`, which imports the values. It is loaded by name when a method is first called, as
pandas loads its plotting, so that no value needs matplotlib.
"""

import importlib
from typing import Any


def notebook() -> Any:
    return importlib.import_module("thzsounder.report.notebook")
