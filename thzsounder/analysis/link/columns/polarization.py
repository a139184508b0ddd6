"""The columns of links with several pairs of polarisations. `polarization/` works them out."""

from operator import attrgetter

from thzsounder.analysis.link.columns.isotropic import with_interval
from thzsounder.analysis.link.metric import Column, Metric
from thzsounder.core.coordinates import ENDS

_ROLL = "The roll: 0 is vertical, 90 horizontal"
ROLLS = [
    Metric(f"{end}_polarization_deg", "°", _ROLL, attrgetter(f"sweeps.link.pair.{end}_deg")) for end in ENDS
]
_XPR = "The mean co-polar over the mean cross-polar gain. Empty if one is hidden"
XPR = [
    *with_interval(
        "xpr_db", "dB", _XPR, attrgetter("xpr"), "XPR", "Its 95 % interval. With no value, a bound"
    )
]
PATH_XPR = [Column(each.name, each.unit, each.meaning) for each in XPR]
MATRICES = (
    Column("path", "", "Its place among the link's rows of `paths.csv`, from 1"),
    *ROLLS,
    Column("path_gain_db", "dB", "This entry of its matrix. Empty if noise or leakage hides it"),
    Column("path_gain_db_high", "dB", "An upper bound on an entry that is hidden"),
    Column("phase_deg", "°", "Its phase. It holds between entries only if the bench's phase did"),
)
