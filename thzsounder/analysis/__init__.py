"""From recordings to tables: plain functions from arrays to frozen dataclasses.

Private: the supported names are those of `thzsounder` itself.
"""

__all__: list[str] = []
