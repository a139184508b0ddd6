"""Value types, units, errors and physics.

Private: the supported names are those of `thzsounder` itself.
"""

__all__: list[str] = []
