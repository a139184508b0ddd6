"""The calls behind the commands. Each joins layers that may not import one another.

Private: the supported names are those of `thzsounder` itself.
"""

__all__: list[str] = []
