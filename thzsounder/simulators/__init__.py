"""A simulated bench that speaks the instruments' wire protocols.

Private: the supported names are those of `thzsounder` itself.
"""

__all__: list[str] = []
