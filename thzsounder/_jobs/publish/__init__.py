"""The `publish` job: a folder for a data repository."""
