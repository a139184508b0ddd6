"""The columns of `tables/sensors.csv`: a row for each sensor of a link."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from thzsounder.analysis.link.metric import Column

COLUMNS = (
    Column("sensor", "", "Its name, which is that of its column in `sweeps.csv`"),
    *(Column(name, "", "Of its readings with the link's sweeps") for name in ("mean", "lowest", "highest")),
    Column("missing", "", "How many of those sweeps have no reading"),
)


def rows(sensors: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    readings = pd.DataFrame(dict(sensors))
    values = readings.columns, readings.mean(), readings.min(), readings.max(), readings.isna().sum()
    return {each.name: value.to_numpy() for each, value in zip(COLUMNS, values, strict=True) if sensors}
