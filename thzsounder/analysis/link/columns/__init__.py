"""Every column of the result tables, with the function that fills it from a `LinkAnalysis`.

The order here is that of the files, and programs count on it, so a new column goes last in its table.
"""

from thzsounder.analysis.link.columns import (
    elevation,
    isotropic,
    paths,
    polarization,
    published,
    sensors,
    site,
    stated,
    sweeps,
    uncertainty,
)
from thzsounder.analysis.link.metric import Column

_NAMES = (
    Column("link", "", "The link's name", label="Link"),
    Column("distance_m", "m", "Its distance", label="Distance"),
)
_SIMULATED = Column("simulated", "", "Whether the data were simulated")
_ID = Column("link_id", "", "Joins the tables, the figures and `padp.h5` of one analysis")
_NOTES = Column("notes", "", "Why a value is empty, what was corrected, and the text of each warning")
_RECORDING = Column("recording", "", "The name of its recording")
_CODES = Column("warning_codes", "", "The [codes](warnings.md) of its warnings, separated by `;`")
_SWEEP = Column("sweep", "", "Its number in the recording")
_TIME = Column("time_s", "s", "Unix time at its end. Further coordinates follow, and then the sensors")
_PUBLISHED = *published.PEAK, *published.DELAYS, *published.ANGLES

OF_EVERY_PAIR = *polarization.ROLLS, *_PUBLISHED, *published.DETECTION, *isotropic.VALUES
_IN_ORDER: dict[str, tuple[Column, ...]] = {
    "links": (
        *(*_PUBLISHED, *paths.SEARCH, *published.DETECTION, *stated.DESCRIPTION),
        *(_SIMULATED, _RECORDING, _ID, _NOTES, _CODES),
        *(*isotropic.VALUES, *paths.STRUCTURE, *isotropic.ARMS, *polarization.XPR, *isotropic.ADAPTIVE),
        *(*elevation.SPREADS, *elevation.COVERAGE, *uncertainty.OF_LINK),
        *site.POSITIONS,
    ),
    "sweeps": (*sweeps.POSE, *sweeps.VALUES, _SIMULATED, _ID, _SWEEP, _NOTES, _TIME),
    "paths": (
        *paths.OF_EACH,
        _SIMULATED,
        _ID,
        *paths.IN_STRUCTURE,
        *polarization.PATH_XPR,
        *paths.OF_ARRAYS,
        *elevation.OF_PATHS,
        *site.OF_PATHS,
    ),
    "sub_bands": (_SIMULATED, _ID, *isotropic.SUB_BANDS),
    "polarizations": (
        *(_SIMULATED, _ID, *polarization.ROLLS),
        *(Column(each.name, each.unit, "As in `links.csv`") for each in (*OF_EVERY_PAIR[2:], _CODES)),
    ),
    "path_matrices": (_SIMULATED, _ID, *polarization.MATRICES),
    "uncertainty": (_SIMULATED, _ID, *uncertainty.BUDGET),
    "sensors": (_SIMULATED, _ID, *sensors.COLUMNS),
}
TABLES = {name: {each.name: each for each in (*_NAMES, *columns)} for name, columns in _IN_ORDER.items()}
"""By the name of each table, its columns by name. A recording's further coordinates follow them."""
