"""The responses of a recording's links, side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from thzsounder.core.angular_delay_power import AngularDelayPower
from thzsounder.report.figures.link import SHOWN_RANGE_DB, peak_levels_db, shown_delays
from thzsounder.report.plot_area import Plot, PlotArea, frequency_axis
from thzsounder.report.style import plain

_LINKS_SHOWN = 10  # as many as the legend beside a figure has room for
_POINTS = 700  # the width of a figure in pixels


@dataclass(frozen=True)
class PdpEnvelope:
    """The highest level in each stretch of a link's max-dir PDP: small enough to keep for every link."""

    delay_ns: np.ndarray
    level_db: np.ndarray

    @classmethod
    def of(cls, profiles: AngularDelayPower | None) -> "PdpEnvelope | None":
        if profiles is None or not len(profiles.delay_ns):
            return None
        first, stop = np.searchsorted(profiles.delay_ns, shown_delays(profiles))
        starts = np.arange(first, stop, -(-(stop - first) // _POINTS))
        level_db = peak_levels_db(profiles, np.maximum.reduceat(profiles.pdp_maxdir[:stop], starts))
        return cls(profiles.delay_ns[starts], level_db.astype(np.float32))


@dataclass(frozen=True)
class LinkCurves:
    name: str
    distance_m: float
    response: tuple[np.ndarray, np.ndarray]
    envelope: PdpEnvelope | None


def links_to_show(links: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Up to ten of a recording's links, spread over their distances, and the words for them."""
    ordered = links.sort_values("distance_m", kind="stable")
    if len(links) <= _LINKS_SHOWN:
        return ordered, "each link"
    places = np.linspace(0, len(links) - 1, _LINKS_SHOWN).round().astype(int)
    return ordered.iloc[places], f"{_LINKS_SHOWN} of {len(links)} links"


def response_plots(recording: str, shown: Sequence[LinkCurves], which: str) -> Iterator[Plot]:
    """Frequency and impulse responses against distance."""
    if len(shown) < 2:
        return
    yield Plot("frequency-responses", _frequency_responses, (shown, recording, which))
    if all(link.envelope for link in shown):
        yield Plot("impulse-responses", _impulse_responses, (shown, recording, which))


def _frequency_responses(area: PlotArea, shown: Sequence[LinkCurves], recording: str, which: str) -> str:
    axes = area.axes("Frequency (GHz)", "Path gain (dB)")
    _draw(area, axes, shown, [(link.response[0] / 1e9, link.response[1]) for link in shown])
    axes.margins(x=0)
    frequency_axis(axes, np.concatenate([link.response[0] for link in shown]))
    return f"{recording}: the strongest sweep of {which}."


def _impulse_responses(area: PlotArea, shown: Sequence[LinkCurves], recording: str, which: str) -> str:
    axes, envelopes = (
        area.axes("Delay (ns)", "Path gain (dB)"),
        [link.envelope for link in shown if link.envelope],
    )
    _draw(area, axes, shown, [(envelope.delay_ns, envelope.level_db) for envelope in envelopes])
    peaks = [envelope.level_db.max() for envelope in envelopes]
    axes.set_ylim(min(peaks) - SHOWN_RANGE_DB / 2, max(peaks) + 3)
    seen = np.concatenate([each.delay_ns[each.level_db > axes.get_ylim()[0]] for each in envelopes])
    axes.set_xlim(seen.min() - 0.05 * np.ptp(seen), seen.max() + 0.05 * np.ptp(seen))
    return f"{recording}: the max-dir impulse response of {which}."


def _draw(
    area: PlotArea, axes: Any, links: Sequence[LinkCurves], curves: Sequence[tuple[np.ndarray, np.ndarray]]
) -> None:
    distances = [link.distance_m for link in links]
    by_distance = len(set(distances)) == len(links) and not np.isnan(distances).any()
    colors = colormaps["viridis"](np.linspace(0, 0.9, len(links)))
    for link, curve, color in zip(links, curves, colors, strict=True):
        label = f"{link.distance_m:.4g} m" if by_distance else plain(link.name[-16:])
        axes.plot(*curve, color=color, linewidth=0.6, label=label)
    area.legend("right center", handlelength=1, frameon=False)
