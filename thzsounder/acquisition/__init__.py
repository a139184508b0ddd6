"""From a campaign config to a recording.

Private: the supported names are those of `thzsounder` itself.
"""

__all__: list[str] = []
