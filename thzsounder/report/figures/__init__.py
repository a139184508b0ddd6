"""The figures, one module a subject. Each function takes results and returns `Plot`s."""
