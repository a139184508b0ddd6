"""What the recording states of a link."""

from operator import attrgetter

from thzsounder.analysis.link.metric import Metric, require
from thzsounder.analysis.link.steps import LinkAnalysis
from thzsounder.core.units import to_db


def _stated(name: str, unit: str = "", label: str = "") -> Metric:
    return Metric(
        name, unit, "As the recording states it", attrgetter(f"sweeps.link.link.{name}"), label=label
    )


def _overlap_db(link: LinkAnalysis) -> float:
    return float(to_db(require(link.power).elevation_overlap))


def _sweep_count(link: LinkAnalysis) -> int:
    return sum(len(each.sweeps.usable) for each in (link, *link.others))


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
    *(_stated(name, label=name.title()) for name in ("environment", "condition")),
    _stated("temperature_c", "°C"),
    _stated("humidity_percent", "%"),
)
