"""What the recording states of a link."""

from operator import attrgetter

from thzsounder.analysis.link.metric import Metric, require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.units import to_db


def _stated(name: str) -> Metric:
    read = attrgetter(f"sweeps.link.link.{name}")
    return Metric(name, "", "As the recording states it", read, label=name.title())


def _overlap_db(link: LinkAnalysis) -> float:
    return float(to_db(require(link.power).elevation_overlap))


def _sweep_count(link: LinkAnalysis) -> int:
    return sum(len(each.sweeps.usable) for each in (link, *link.others))


_AIR = "The mean of the sensor of this name, or else as the recording states it"
DESCRIPTION = (
    Metric(
        "antenna_gains_removed",
        "",
        "Whether both antenna gains were known",
        attrgetter("sweeps.link.gains_known"),
    ),
    Metric("elevation_overlap_db", "dB", "What was taken out of the sums over elevations", _overlap_db),
    Metric("sweeps", "", "How many were measured", _sweep_count),
    Metric("center_frequency_hz", "Hz", "The band", attrgetter("sweeps.link.grid.center_hz")),
    Metric("bandwidth_hz", "Hz", "The band", attrgetter("sweeps.link.grid.bandwidth_hz")),
    *map(_stated, ("environment", "condition")),
    *(
        Metric(name, unit, _AIR, attrgetter(f"sweeps.link.link.{name}"))
        for name, unit in (("temperature_c", "°C"), ("humidity_percent", "%"))
    ),
)
