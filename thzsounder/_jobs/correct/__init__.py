"""The jobs that work on finished recordings: `amend`, `merge` and `verify`."""
