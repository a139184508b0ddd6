import numpy as np
import pandas as pd

from thzsounder.storage.text.latex import latex_text


def test_text_stays_text_and_numbers_are_maths():
    table = pd.DataFrame(
        {
            "link": ["\\input{x} 5% & $a_b$", "[1]\n\n^^5c"],
            "gain_db": [-104.256, np.nan],
            "omega": [1.5e-12, 0.5],
            "sweeps": [3, 171],
            "simulated": [True, False],
        }
    )
    lines = latex_text(table, "σ in #1").splitlines()
    assert r"\caption{$\sigma$ in \#1}" in lines
    assert r"\begin{tabular}{lrrrr}" in lines
    assert r"link & gain\_db & omega & sweeps & simulated \\" in lines
    first = r"\textbackslash{}input\{x\} 5\% \& \$a\_b\$ & $-104.3$ & $1.5 \times 10^{-12}$ & $3$ & yes \\"
    assert first in lines
    assert r"{[}1{]} \textasciicircum{}\textasciicircum{}5c & -- & $0.500$ & $171$ & no \\" in lines
