"""Figures, the HTML report and the live page.

Private: the supported names are those of `thzsounder` itself.
"""

__all__: list[str] = []
