"""Result tables as LaTeX. They need the booktabs package."""

import math
import numbers
import re

import pandas as pd

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "κ": "kappa", "λ": "lambda", "μ": "mu", "µ": "mu"}
_GREEK |= {"σ": "sigma", "τ": "tau", "φ": "varphi", "Δ": "Delta", "Ω": "Omega"}
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # After the end of a row, LaTeX would take these as its arguments.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
    | {"°": r"$^\circ$", "±": r"$\pm$", "×": r"$\times$", "≥": r"$\geq$", "≤": r"$\leq$", "−": "$-$"}
)


def latex_text(table: pd.DataFrame, caption: str = "") -> str:
    """The table as a `table` environment. Numbers have four significant digits or more; text stays text."""
    align = "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)
    lines = [
        r"\begin{table}",
        r"\centering",
        *([f"\\caption{{{_escape(caption)}}}"] if caption else []),
        f"\\begin{{tabular}}{{{align}}}",
        r"\toprule",
        " & ".join(_escape(str(name)) for name in table.columns) + r" \\",
        r"\midrule",
        *(" & ".join(map(_cell, row)) + r" \\" for row in table.itertuples(index=False, name=None)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _escape(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text).translate(_ESCAPES)


def _cell(value: object) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "--"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"${value}$"
    if isinstance(value, numbers.Real):
        return f"${_number(float(value))}$"
    return _escape(str(value))


def _number(value: float) -> str:
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    digits, _, exponent = (f"{value:.2f}" if 100 <= abs(value) < 1e5 else f"{value:.4g}").partition("e")
    return f"{digits} \\times 10^{{{int(exponent)}}}" if exponent else digits
