"""The columns of the result tables, in order: those of the stages, and those that name each row."""

from collections.abc import Iterable

from thzsounder.analysis.link.stage import Column
from thzsounder.analysis.link.stages import STAGES, description
from thzsounder.core.pose import ANGLE_FIELDS

_NAMES = Column("link", "", "The link's name", "Link"), Column("distance_m", "m", "Its distance", "Distance")
_SIMULATED = Column("simulated", "", "Whether the data were simulated")
_ID = Column("link_id", "", "Joins the tables, the figures and `padp.h5` of one analysis")
_NOTES = Column("notes", "", "Why a value is empty, what was corrected, and the text of each warning")
_POSE = tuple(Column(name, "°", "The pose") for name in ANGLE_FIELDS)
# These stood last in the first release. A program that counts columns still finds them there.
_AFTER = STAGES.index(description.STAGE) + 1


def _around(table: str, first: Iterable[Column], middle: Iterable[Column]) -> dict[str, Column]:
    own = [getattr(stage, table, None) or stage.tables.get(table, ()) for stage in STAGES]
    parts = (*_NAMES, *first), *own[:_AFTER], middle, *own[_AFTER:]
    return {column.name: column for part in parts for column in part}


TABLES = {
    "links": _around(
        "links",
        (),
        (
            _SIMULATED,
            Column("recording", "", "The name of its recording"),
            _ID,
            _NOTES,
            Column("warning_codes", "", "The [codes](warnings.md) of its warnings, separated by `;`"),
        ),
    ),
    "sweeps": _around(
        "sweeps", _POSE, (_SIMULATED, _ID, Column("sweep", "", "Its number in the recording"), _NOTES)
    ),
    **{name: _around(name, (), (_SIMULATED, _ID)) for stage in STAGES for name in stage.tables},
}
"""By the name of each table, its columns by name. A recording's further coordinates follow them."""
