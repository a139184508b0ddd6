"""The `check` job: what a config would do, and whether its instruments answer."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from thzsounder._jobs.bench._bench import Connection, Session
from thzsounder.acquisition.arrays import apertures, array_warnings
from thzsounder.acquisition.calibrating import check_fit
from thzsounder.acquisition.campaign import Campaign, load_campaign
from thzsounder.acquisition.characterized import sounder_figures
from thzsounder.acquisition.measurements import range_warnings
from thzsounder.acquisition.plan import make_route, step_times_s
from thzsounder.acquisition.series import burst_settings, plan_series
from thzsounder.acquisition.skeleton import disk_bytes, reservation_for, series_bytes
from thzsounder.config.fields import config_key
from thzsounder.config.writing import ConfigSource
from thzsounder.core.aperture import Aperture
from thzsounder.core.coverage import ONE_ELEVATION, ends_at_one_elevation
from thzsounder.core.errors import InputError, SounderError
from thzsounder.core.findings import Code, as_finding, warn
from thzsounder.core.grid import FrequencyGrid
from thzsounder.core.physics import SPEED_OF_LIGHT_M_S
from thzsounder.drivers.connect import check_analyzer, settings_changed
from thzsounder.storage.hdf5.calibration_file import read_calibration

NO_CALIBRATION_YET = Code(
    "calibration-file-missing",
    cause="The config names a calibration file that does not exist.",
    cure="Write it with 'thzsounder calibrate' before the run, or remove calibration.file.",
)
BEYOND_DELAY_RANGE = Code(
    "link-beyond-delay-range",
    cause="A link of the plan is longer than the delay range of the sweep, "
    "which is c over the frequency step.",
    cure="Use more points, or a narrower band.",
)


@dataclass(frozen=True)
class Check:
    """The result of `check`.

    Example:
        >>> plan = thzsounder.check("chamber-300ghz")
        >>> plan.scanned
        {'distance': 9, 'rx_azimuth': 19}
        >>> print(plan.grid)
        240 GHz to 300 GHz, 4096 points
    """

    sweeps: int
    """How many the plan has, without the drift visits. An adaptive scan measures at most so many."""
    links: int
    """How many the plan has. Each distance is one."""
    drift_visits: int
    """The further sweeps at the reference pose."""
    grid: FrequencyGrid
    """The frequencies of a sweep."""
    duration_s: float
    """From the first sweep to the last. Homing, calibration and work by hand come on top."""
    disk_bytes: int
    """About the size of the recording."""
    connected: tuple[str, ...] = ()
    """A line for each instrument that answered."""
    problems: tuple[str, ...] = ()
    """A line for each instrument that did not, or that refused its settings."""
    scanned: Mapping[str, int] = field(default_factory=dict)
    """How many values each coordinate takes, by its name in the config. Those with only one are left out."""
    found: tuple[str, ...] = ()
    """What the instruments said: the time of a sweep, where each axis stands and how it would home."""
    changes: tuple[str, ...] = ()
    """Each setting that a run would change, and that `connect` has changed to see that it can."""
    duration_range_s: tuple[float, float] | None = None
    """Of an adaptive scan: with one strong path, and in a rich channel. `duration_s` is a full scan's."""
    arrays: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For "tx" or "rx", its virtual array: `shape`, `positions`, `step_m`, `resolution_deg` (at broadside,
    along each axis), `free_field_deg` (from broadside, with no grating lobe) and `far_field_m`."""
    settings_by_hand: int = 0
    """How often the scan asks for a manual axis to be set."""
    commands: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The programs that a run of this config would start, by their key in `[hooks]`."""
    series: Mapping[str, float] = field(default_factory=dict)
    """Of a series, at best: `rate_hz`, `highest_doppler_hz`, and `highest_speed_m_s` for the change of a
    path's length. `sweeps` and `disk_bytes` are for that rate."""
    snr_db: Mapping[tuple[str, float], float] = field(default_factory=dict)
    """With `calibration.characterization`: for each link's name and distance, the SNR that a direct path in
    free space would have in the delay profile."""


def check(
    config: ConfigSource,
    *,
    connect: bool = False,
    simulate: bool = False,
    trace: str | os.PathLike[str] | None = None,
) -> Check:
    """Validate a config, safety limits included, and work out what it would take.

    Args:
        config: A config file, or its tables as a dictionary. It may be a preset's name unless real
            instruments are to be tried.
        connect: Also try each instrument. That sets up the sweep with the RF off, and moves nothing. An
            instrument that fails is listed in `problems`, and raises no error.
        simulate: With `connect`, try a simulated bench in place of the instruments.
        trace: With `connect`, a new file for all that is sent and received.

    Example:
        >>> plan = thzsounder.check("chamber-300ghz", connect=True, simulate=True)
        >>> plan.sweeps, plan.problems
        (171, ())
    """
    if trace and not connect:
        raise InputError("--trace goes with --connect. Without that, there is nothing to record.")
    if simulate and not connect:
        raise InputError("--simulate goes with --connect. Without that, check touches no instrument anyway.")
    campaign = load_campaign(config, presets=simulate or not connect)
    settings, plan = campaign.config, campaign.plan
    if settings.calibration.file:
        file = campaign.beside(settings.calibration.file)
        if file.exists():
            check_fit(read_calibration(file), file, settings.sweep.grid, None)
        else:
            warn(
                NO_CALIBRATION_YET(
                    f"The calibration {file} does not exist yet. 'thzsounder calibrate' writes it."
                )
            )
    _warn_of_aliasing(campaign)
    if settings.measurement.kind == "channel":
        _warn_of_one_elevation(campaign)
    elif settings.measurement.kind != "series":
        for finding in range_warnings(settings, plan, (campaign.tx_antenna, campaign.rx_antenna)):
            warn(finding)
    for finding in array_warnings(settings):
        warn(finding)
    test = _ConnectionTest(campaign, settings.sweep.estimated_time_s)
    if connect:
        test.try_all(Connection(simulate, trace=Path(trace) if trace else None))
    strategy = campaign.strategy
    route = make_route(plan, np.ones(len(plan), bool), settings.drift.every)
    calibrated = settings.calibration.method != "none" or bool(settings.calibration.file)
    result = Check(
        snr_db=_predicted_snr_db(campaign),
        sweeps=len(plan),
        links=len(plan.links),
        drift_visits=route.visits,
        grid=settings.sweep.grid,
        duration_s=float(step_times_s(plan, route, settings, test.sweep_time_s).sum()),
        duration_range_s=strategy.duration_range_s(test.sweep_time_s) if strategy.adaptive else None,
        disk_bytes=disk_bytes(campaign, reservation_for(campaign, calibrated=calibrated)),
        connected=tuple(test.connected),
        problems=tuple(test.problems),
        found=tuple(test.found),
        changes=tuple(test.changes),
        arrays={end: _describe(each) for end, each in apertures(settings).items() if len(each.axes)},
        settings_by_hand=_settings_by_hand(campaign),
        commands={key: words for key in ("on_end", "on_fault") if (words := getattr(settings.hooks, key))},
        scanned={
            each.key: count
            for each, column in zip(plan.coordinates, plan.poses.T, strict=True)
            if (count := len(np.unique(column))) > 1
        },
    )
    if settings.measurement.kind != "series":
        return result
    series = plan_series(settings)
    if bursts := burst_settings(settings):
        check_analyzer(settings, bursts)
    return replace(
        result,
        sweeps=len(plan) * series.sweeps,
        duration_s=result.duration_s + len(plan) * (settings.measurement.duration_s or 0.0),
        disk_bytes=series_bytes(campaign),
        series=series.describe(),
    )


def _predicted_snr_db(campaign: Campaign) -> dict[tuple[str, float], float]:
    """An antenna with no stated gain counts as 0 dBi."""
    if not (figures := sounder_figures(campaign, may_be_simulated=True)):
        return {}
    sweep, gains_db = (
        campaign.config.sweep,
        sum(e.gain_dbi or 0.0 for e in (campaign.tx_antenna, campaign.rx_antenna)),
    )
    taken = sweep.grid.points, sweep.if_bandwidth_hz / sweep.averages
    return {
        (link.name, link.distance_m): figures.direct_snr_db(link.distance_m, gains_db, *taken)
        for link in campaign.plan.links
        if link.distance_m > 0
    }


def _describe(aperture: Aperture) -> dict[str, Any]:
    names = ("shape", "step_m", "free_field_deg", "far_field_m")
    return {name: getattr(aperture, name) for name in names} | {
        "positions": len(aperture.positions_m),
        "resolution_deg": tuple(aperture.resolution_deg.tolist()),
    }


def _settings_by_hand(campaign: Campaign) -> int:
    axes, plan = campaign.config.axes.by_name, campaign.plan
    by_hand = [each.name in axes and axes[each.name].manual for each in plan.coordinates]
    return sum(by_hand) + int(np.count_nonzero(np.diff(plan.poses[:, by_hand], axis=0)))


def _warn_of_aliasing(campaign: Campaign) -> None:
    reach_m = campaign.config.sweep.grid.delay_range_s * SPEED_OF_LIGHT_M_S
    if (longest_m := campaign.plan.poses[:, 0].max()) > reach_m:
        warn(
            BEYOND_DELAY_RANGE(
                f"The longest link ({longest_m:g} m) is beyond the delay range ({reach_m:.3g} m). Its delays "
                "wrap round and are restored from the distance; echoes a whole range late are not. "
                "Use more points."
            )
        )


def _warn_of_one_elevation(campaign: Campaign) -> None:
    plan, antennas = campaign.plan, (campaign.tx_antenna, campaign.rx_antenna)
    if ends := ends_at_one_elevation(plan.poses[:, 1:5], antennas, plan.links):
        warn(
            ONE_ELEVATION(
                f"The scan has one elevation at {' and '.join(map(str.title, ends))}, so the isotropic "
                "values will lack what passes above and below it. "
                f"To catch that, add tilts, as in {ends[-1]}_elevation = [-10, 0, 10]."
            )
        )


class _ConnectionTest:
    """Tries each instrument on its own, so that one fault does not hide the next."""

    def __init__(self, campaign: Campaign, sweep_time_s: float) -> None:
        self._campaign = campaign
        self.sweep_time_s = sweep_time_s
        self.connected: list[str] = []
        self.problems: list[str] = []
        self.found: list[str] = []
        self.changes: list[str] = []

    def try_all(self, connection: Connection) -> None:
        with Session(self._campaign, connection) as session:
            self._try("analyzer", partial(self._analyzer, session))
            for axes in self._campaign.config.axes.by_port.values():
                self._try(", ".join(map(config_key, axes)), partial(self._controller, session, list(axes)))
            for name, outcome in session.sensors({}).outcomes().items():
                if isinstance(outcome, str):
                    self.problems.append(f"sensor {name}: {outcome}")
                else:
                    self.connected.append(f"sensor {name}: reads {outcome:g}")

    def _try(self, name: str, attempt: Callable[[], str]) -> None:
        try:
            self.connected.append(f"{name}: {attempt()}")
        except SounderError as error:
            self.problems.append(f"{name}: {error}")

    def _analyzer(self, session: Session) -> str:
        analyzer = session.analyzer(surveying=True)
        try:
            state = analyzer.configure(self._campaign.config.sweep)
        finally:
            self.changes += [
                f"analyzer {name} {change}" for name, change in settings_changed(analyzer).items()
            ]
        self.sweep_time_s = state.sweep_time_s
        self.found.append(f"analyzer takes {state.sweep_time_s:.3g} s for each pose. Its RF is off")
        for note in state.notes:
            warn(as_finding(note))
        return state.identity

    def _controller(self, session: Session, names: list[str]) -> str:
        identity, found, changes = session.survey_port(names)
        self.found += found
        self.changes += changes
        return identity
