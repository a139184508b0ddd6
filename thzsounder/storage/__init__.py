"""The recording and PADP files, and readers and writers of other formats.

Private: the supported names are those of `thzsounder` itself.
"""

__all__: list[str] = []
