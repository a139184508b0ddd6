"""Every table of the TOML file.

Private: the supported names are those of `thzsounder` itself.
"""
