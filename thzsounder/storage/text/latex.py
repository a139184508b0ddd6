"""Result tables as LaTeX. They need the booktabs package."""

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal

import pandas as pd

from thzsounder.core.digits import interval_columns, rounded, with_interval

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
    | {"∞": r"$\infty$"}
)
_EMPTY = "--"
_LONG_TEXT, _TEXT_WIDTH = 48, 0.7
"""Columns with longer texts are set as paragraphs, which together take this share of the line."""


def latex_text(table: pd.DataFrame, caption: str = "", titles: Mapping[str, str] | None = None) -> str:
    """The table as a `table` environment, without its empty columns. Text stays text.

    A value with an interval gets it in brackets, and has the digits that it supports. `titles` has headings
    in place of the columns' names.
    """
    intervals = interval_columns(table.columns)
    ends = {end for each in intervals.values() for end in each}
    columns = []
    for name, values in (each for each in table.items() if each[0] not in ends):
        if name in intervals:
            cells = [*map(_with_interval, values, *(table[end] for end in intervals[name]))]
        else:
            cells = [_cell(value, name) for value in values]
        if not cells or {*cells} - {"", _EMPTY}:
            is_long = any(isinstance(value, str) and len(value) > _LONG_TEXT for value in values)
            side = "r" if pd.api.types.is_numeric_dtype(values) else "p" if is_long else "l"
            columns.append((side, escape((titles or {}).get(name, str(name))), cells))
    sides, heads, bodies = zip(*columns, strict=True)
    width = _TEXT_WIDTH / max(sides.count("p"), 1)
    align = "".join(sides).replace("p", rf"p{{{width:.2f}\linewidth}}")
    if caption and any(table[low].notna().any() for low, _ in intervals.values()):
        caption = f"{caption.removesuffix('.')}. Brackets hold 95 % intervals."
    lines = [
        r"\begin{table}",
        r"\centering",
        *([f"\\caption{{{escape(caption)}}}"] if caption else []),
        f"\\begin{{tabular}}{{{align}}}",
        r"\toprule",
        " & ".join(heads) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in zip(*bodies, strict=True)),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def escape(text: str) -> str:
    """Text that LaTeX prints as it is, on one line."""
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text).translate(_ESCAPES)


def _with_interval(value: float, low: float, high: float) -> str:
    """With no value, one end of the interval is a bound."""
    if pd.isna(value):
        return (
            f"$> {low:.0f}$" if math.isfinite(low) else f"$< {high:.0f}$" if math.isfinite(high) else _EMPTY
        )
    if pd.isna(low) or pd.isna(high):
        return f"${_maths(rounded(value))}$"
    return r"${}\;[{}, {}]$".format(*map(_maths, with_interval(value, low, high)))


def _cell(value: object, name: str) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return _EMPTY
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral | Decimal):
        return f"${value}$"
    if isinstance(value, numbers.Real):
        return f"${_maths(_without_interval(float(value), name))}$"
    return escape(str(value))


def _without_interval(value: float, name: str) -> str:
    """Distances and frequencies are stated, and keep their digits. Levels get a tenth of a dB."""
    if name.endswith(("_m", "_hz")):
        return f"{value:.6g}"
    if name.endswith(("_db", "_dbs", "_dbm")) and 1 <= abs(value) < math.inf:
        return f"{value:.1f}"
    return rounded(value)


def _maths(number: str) -> str:
    digits, _, exponent = number.partition("e")
    return f"{digits} \\times 10^{{{int(exponent)}}}" if exponent else digits.replace("inf", r"\infty")
