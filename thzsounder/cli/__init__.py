"""The command line: one thin module per command.

Private: the supported names are those of `thzsounder` itself.
"""

__all__: list[str] = []
