"""The figures of a series, and those of the sounder itself."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from thzsounder.analysis.series.characterization import Characterization
from thzsounder.analysis.series.measure import SeriesResults
from thzsounder.core.units import format_frequency, to_db
from thzsounder.report.plot_area import Plot, PlotArea, frequency_axis
from thzsounder.report.style import COLORS

_MOST_SERIES = 6  # that get figures. The tables have all
_MOST_POINTS = 4000  # of a curve: each pair is the lowest and the highest level of its stretch
_RANGE_DB = 60


def series_plots(found: SeriesResults) -> Iterator[Plot]:
    for number in found.table.series[:_MOST_SERIES]:
        which = f" of series {number}" * (len(found.table) > 1)
        own = {
            name: _of(getattr(found, name), number)
            for name in ("levels", "blockages", "doppler", "crossings", "allan")
        }
        yield Plot(f"level-{number}", _level, (own["levels"], own["blockages"], which))
        if profile := found.profiles.get(number):
            caption = f"The delay profile{which} against time, with a Hann window."
            yield Plot(f"profile-{number}", _map, (profile, "time_s", "Time (s)", caption))
        if len(own["doppler"]):
            yield Plot(f"doppler-{number}", _spectrum, (own["doppler"], which))
            if len(found.maps[number]["delay_s"]) > 1:
                caption = f"The delay-Doppler map{which}. A path that shortens has a positive shift."
                yield Plot(
                    f"delay-doppler-{number}",
                    _map,
                    (found.maps[number], "doppler_hz", "Doppler shift (Hz)", caption),
                )
        if len(_of(found.fading, number)) and len(own["crossings"]) > 1:
            yield Plot(f"crossings-{number}", _crossings, (own["crossings"], which))
        elif len(own["allan"]) > 1 and not len(own["blockages"]):
            yield Plot(f"allan-{number}", _allan, (own["allan"], f"The Allan deviation{which}."))
    if len(whole := found.blockages[~found.blockages.edge_not_seen.astype(bool)]) > 1:
        yield Plot("blockage-distributions", _distributions, (whole,))


def _of(table: pd.DataFrame, number: int) -> pd.DataFrame:
    return table[table.series == number] if len(table) else table


def _level(area: PlotArea, levels: pd.DataFrame, blockages: pd.DataFrame, which: str) -> str:
    axes = area.axes("Time (s)", "Level (dB)")
    time_s, level_db = levels.time_s.to_numpy(), levels.level_db.to_numpy()
    starts = np.arange(0, len(time_s), -(-2 * len(time_s) // _MOST_POINTS))
    ends = np.column_stack([each.reduceat(level_db, starts) for each in (np.minimum, np.maximum)]).ravel()
    steps_s = np.diff(shown_s := time_s[starts].repeat(2))
    gaps = np.flatnonzero(steps_s > 2 * np.median(steps_s[1::2])) + 1
    axes.plot(np.insert(shown_s, gaps, np.nan), np.insert(ends, gaps, np.nan), linewidth=0.8)
    spans = blockages[["start_s", "duration_s"]].to_numpy(float).tolist()
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color=COLORS[1], alpha=0.25)
    axes.ticklabel_format(axis="y", useOffset=False)
    return f"The band's mean power{which}, with the antenna gains in it." + " Shaded: blockages." * bool(
        spans
    )


def _map(area: PlotArea, grid: Mapping[str, np.ndarray], across: str, label: str, caption: str) -> str:
    axes, power_db, x, delay_ns = (
        area.axes(label, "Delay (ns)"),
        to_db(grid["power"]).T,
        grid[across],
        grid["delay_s"] * 1e9,
    )
    # Of more columns than pixels, the highest stay, so that a line is not lost.
    power_db = np.fmax.reduceat(power_db, np.arange(0, len(x), -(-len(x) // 400)), axis=1)
    top, half_ns = np.nanmax(power_db), delay_ns[1] / 2
    extent = (x[0], x[-1], -half_ns, delay_ns[-1] + half_ns)
    image = axes.imshow(
        power_db, origin="lower", aspect="auto", extent=extent, vmin=top - _RANGE_DB, vmax=top
    )
    axes.grid(False)
    area.colorbar(image, "Power (dB)")
    return caption


def _spectrum(area: PlotArea, doppler: pd.DataFrame, which: str) -> str:
    area.axes("Doppler shift (Hz)", "Power (dB)").plot(doppler.doppler_hz, doppler.power_db, linewidth=0.8)
    return f"The Doppler spectrum{which}, over all delays. A lone path peaks at its power."


def _crossings(area: PlotArea, crossings: pd.DataFrame, which: str) -> str:
    rate, duration = area.panels(2, sharex=True)
    for axes, name in ((rate, "crossing_rate_hz"), (duration, "fade_duration_s")):
        axes.plot(crossings.level_db, crossings[name], ".-")
        _in_decades(axes, "y", crossings[name])
    rate.set_ylabel("Crossings (1/s)")
    duration.set(xlabel="Level against the RMS (dB)", ylabel="Fade (s)")
    return f"The level-crossing rate and the average fade duration{which}, at the middle frequency."


def _in_decades(axes: Any, which: str, values: pd.Series) -> None:
    """A logarithmic axis that ends on powers of ten, so that only those need a label."""
    if (values > 0).all():
        ends = 10.0 ** np.floor(np.log10([values.min(), values.max()])) * (1, 10)
        axes.set(**{f"{which}scale": "log", f"{which}lim": ends})
        axes.tick_params(axis=which, which="minor", labelleft=False, labelbottom=False)


def _allan(area: PlotArea, allan: pd.DataFrame, caption: str) -> str:
    shown = {name: label for name, label in _STABILITY.items() if (allan[name] > 0).any()} or dict(
        [*_STABILITY.items()][:1]
    )
    for axes, (name, label) in zip(area.panels(len(shown), sharex=True), shown.items(), strict=True):
        axes.plot(allan.averaging_time_s, allan[name], ".-")
        axes.set_ylabel(label)
        _in_decades(axes, "y", allan[name])
    _in_decades(axes, "x", allan.averaging_time_s)
    axes.set_xlabel("Averaging time (s)")
    return f"{caption} It falls while noise rules, and rises with drift."


_STABILITY = {"amplitude_db": "Level (dB)", "phase_deg": "Phase (°)"}


def _distributions(area: PlotArea, blockages: pd.DataFrame) -> str:
    times, losses = area.panels(2, height_in=3.4)
    for axes, curves, label in (
        (times, {"duration_s": "Duration", "fall_time_s": "Fall", "rise_time_s": "Rise"}, "Time (s)"),
        (losses, {"mean_loss_db": "Mean", "deepest_loss_db": "Deepest"}, "Loss (dB)"),
    ):
        for name, entry in curves.items():
            if len(values := blockages[name].dropna().astype(float)):
                axes.ecdf(values, label=entry)
        axes.set(xlabel=label, ylabel="CDF")
        axes.legend()
    bounded = int(blockages.lower_bound.sum())
    return f"The {len(blockages)} blockages." + f" The losses of {bounded} are lower bounds." * bool(bounded)


def sounder_plots(found: Characterization) -> list[Plot]:
    return [
        Plot("dynamic-range", _dynamic_range, (found.noise,)),
        Plot("impulse-response", _impulse, (found.impulse_response,)),
        Plot("stability", _stability, (found.stability,)),
        Plot("allan", _allan, (found.allan, "The Allan deviation after the warm-up.")),
    ]


def _dynamic_range(area: PlotArea, noise: pd.DataFrame) -> str:
    axes = area.axes("Frequency (GHz)", "Dynamic range (dB)")
    for bandwidth_hz, own in noise.groupby("if_bandwidth_hz"):
        axes.plot(own.frequency_hz / 1e9, own.dynamic_range_db, ".-", label=format_frequency(bandwidth_hz))
    if noise.frequency_hz.nunique() > 1:
        frequency_axis(axes, np.unique(noise.frequency_hz))
    axes.legend()
    return "A thru over the noise of one point, for each IF bandwidth."


def _impulse(area: PlotArea, impulse: pd.DataFrame) -> str:
    axes = area.axes("Delay after the peak (ns)", "Power (dB)")
    axes.plot(impulse.delay_ns, impulse.raw_db, label="Raw", linewidth=0.8)
    axes.plot(impulse.delay_ns, impulse.calibrated_db, label="Calibrated", linewidth=0.8)
    axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(impulse.delay_ns.max() / 500)))
    axes.set_ylim(-120, 5)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.legend()
    return "The impulse response of the calibration's reference. The Nuttall window has sidelobes at −93 dB."


def _stability(area: PlotArea, stability: pd.DataFrame) -> str:
    for axes, (name, label) in zip(area.panels(2, sharex=True), _STABILITY.items(), strict=True):
        axes.plot(stability.time_s / 60, stability[name], linewidth=0.8)
        axes.set_ylabel(label)
    axes.set_xlabel("Time (min)")
    return "The link at rest, from when the RF came on."
