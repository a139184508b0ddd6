"""The cross-polar ratio over links and over paths: normal in dB, as in 3GPP TR 38.901."""

import numpy as np
import pandas as pd

from thzsounder.analysis.stats.regression import MIN_LINKS, Fit, NotFitted, regress


def has_xpr(rows: pd.DataFrame) -> bool:
    return "xpr_db_low" in rows and bool(rows.xpr_db_low.notna().any())


def fit_xpr(rows: pd.DataFrame) -> Fit:
    """The mean and σ of XPR(dB) ~ N(μ, σ²), the model of TR 38.901, section 7.5.

    `rows` are links or paths. Where the cross-polar level was lost in noise or leakage, `xpr_db_low` is a
    lower bound, and enters the likelihood as a censored value. The rows of one link share their errors.
    """
    rows = rows[rows.xpr_db_low.notna()]
    if (count := rows.link_id.nunique()) < MIN_LINKS:
        raise NotFitted(f"It needs {MIN_LINKS} or more links with an XPR, and has {count}.")
    censored, values = rows.xpr_db.isna().to_numpy(), rows.xpr_db.fillna(rows.xpr_db_low).to_numpy(float)
    line = regress(np.ones((len(rows), 1)), values, censored=censored, clusters=rows.link_id.to_numpy())
    fit = line.named("mean_db")
    return Fit({**fit.values, "samples": len(rows), "censored": int(censored.sum())}, fit.intervals)
