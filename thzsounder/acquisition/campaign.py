"""Reading a config file into a campaign that has been checked as a whole."""

import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thzsounder.acquisition.arrays import with_phase_visits
from thzsounder.acquisition.measurements import check_measurement
from thzsounder.acquisition.plan import Plan, link_of, make_plan
from thzsounder.acquisition.safety import check_plan, check_setup
from thzsounder.acquisition.strategies import Strategy
from thzsounder.config.campaign import AntennaSettings, Config, parse_config
from thzsounder.config.writing import ConfigSource, toml_lines
from thzsounder.core.antenna import Antenna, band_warnings, gain_overruled, with_pattern
from thzsounder.core.coordinates import ENDS
from thzsounder.core.errors import InputError, SafetyError, suggest
from thzsounder.core.findings import warn
from thzsounder.core.pose import Link
from thzsounder.core.sensors import check_sensor_name
from thzsounder.core.text import read_text
from thzsounder.drivers.connect import check_bench
from thzsounder.drivers.given import with_drivers, with_names

PRESETS = (
    "chamber-300ghz",
    "chamber-humidity-300ghz",
    "rotating-horn-140ghz",
    "d2d-145ghz",
    "microcell-145ghz",
    "indoor-145ghz",
    "polarization-145ghz",
    "planar-array-145ghz",
)
"""Those that measure a channel."""
ALL_PRESETS = (
    *PRESETS,
    "antenna-300ghz",
    "material-140ghz",
    "reflection-140ghz",
    "blockage-145ghz",
    "doppler-145ghz",
)
_MAX_CONFIG_BYTES = 8 * 2**20
_SYNTAX_HINTS = (
    ("[“”‘’„]", "Replace the curly quotes with straight ones."),
    (r'"[^"]*\\', "Put a Windows path in 'single quotes'."),
    (r"=\s*\[?\s*[-+]?[\d.]+\s*[A-Za-z°]", 'Put a value with its unit in quotes, as in "240 GHz".'),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point."),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
)


@dataclass(frozen=True, eq=False)
class Setup:
    """A config that describes a usable bench. It need not hold a scan."""

    path: Path
    text: str
    config: Config
    tx_antenna: Antenna
    rx_antenna: Antenna

    @property
    def links(self) -> list[Link]:
        """Those that the config states. One that has no distance has NaN."""
        return [
            link_of(entry, distance_m)
            for entry in self.config.links
            for distance_m in self.config.distances_of(entry) or [math.nan]
        ]

    def beside(self, name: str) -> Path:
        """A file that the config names. Relative names start from the config's folder."""
        return _beside(self.path, name)


@dataclass(frozen=True, eq=False)
class Campaign(Setup):
    """A config with all that follows from it."""

    plan: Plan
    floor_plan: Mapping[str, Any] | None = None
    """As a recording keeps it."""

    @property
    def strategy(self) -> Strategy:
        return Strategy(self.config, self.plan, (self.tx_antenna, self.rx_antenna))


def shipped_config(name: str) -> Path:
    """A config that comes with the package. A wheel holds them inside it, and a checkout beside it."""
    package = Path(__file__).parents[1]
    folder = package / "_presets" if (package / "_presets").is_dir() else package.parent / "configs"
    if name not in (path.stem for path in folder.glob("*.toml")):
        raise InputError(f"There is no preset '{name}'. {suggest(name, ALL_PRESETS)}")
    return folder / f"{name}.toml"


def load_setup(config: ConfigSource, *, presets: bool = False) -> Setup:
    """Read and check a config, but for its plan. With `presets`, the name of a preset will do."""
    path = Path("config") if isinstance(config, Mapping) else Path(config)
    if not path.exists() and str(config) in ALL_PRESETS:
        if not presets:
            raise InputError(f"A preset describes no real bench. Edit a copy: thzsounder init {config}")
        path = shipped_config(str(config))
    tables = with_names(config) if isinstance(config, Mapping) else None
    text = read_text(path, _MAX_CONFIG_BYTES) if tables is None else "\n".join(toml_lines(tables))
    with _naming(path):
        settings = with_phase_visits(parse_config(_parse_toml(text)))
        settings = with_drivers(settings, tables) if tables else settings
        tx, rx = (_antenna(settings, end, path) for end in ENDS)
        for finding in band_warnings((tx, rx), settings.sweep.grid):
            warn(finding)
        check_bench(settings)
        _check_names(settings)
        _check_calibration(settings, tx, rx)
        check_setup(settings)
        _check_room(settings)
        settings = _with_traced_paths(settings, path)
    return Setup(path, text, settings, tx, rx)


def load_campaign(config: ConfigSource, *, presets: bool = False) -> Campaign:
    """The same with its plan, which is checked as a whole."""
    setup = load_setup(config, presets=presets)
    with _naming(setup.path):
        check_measurement(setup.config)
        plan = make_plan(setup.config)
        check_plan(setup.config, plan)
        Strategy(setup.config, plan, (setup.tx_antenna, setup.rx_antenna))
        floor_plan = _floor_plan(setup)
    return Campaign(**vars(setup), plan=plan, floor_plan=floor_plan)


def _floor_plan(setup: Setup) -> dict[str, Any] | None:
    if not (stated := setup.config.floor_plan):
        return None
    from thzsounder.storage.floor_plan import read_floor_plan  # pandas is slow to import

    return read_floor_plan(setup.beside(stated.file), stated.width_m)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name before each mistake."""
    try:
        yield
    except (InputError, SafetyError) as error:
        lines = str(error).replace("\n", "\n  ")
        raise type(error)(f"{path}:\n  {lines}" if "\n" in lines else f"{path}: {lines}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        # Text pasted from a web page or a PDF brings spaces that TOML does not know.
        return tomllib.loads(re.sub("(?m)^[\xa0\u202f \t]+|[\xa0\u202f](?==)|(?<==)[\xa0\u202f]", " ", text))
    except RecursionError:
        raise InputError("Its brackets are nested too deeply.") from None
    except ValueError as error:
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip()[:200] if where else ""
        hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
        raise InputError("\n".join(filter(None, (f"This is not valid TOML: {error}.", line, hint)))) from None


def _check_names(config: Config) -> None:
    names = [link.name for link in config.links]
    for name in config.scene.links:
        if name not in names:
            raise InputError(f"scene.links: There is no link '{name}'. {suggest(name, names)}")
    for name in config.sensors:
        check_sensor_name(name, (each.name for each in config.further))


def _check_room(config: Config) -> None:
    if not (room := config.scene.room):
        return
    room.permittivities(config.sweep.grid.center_hz)
    for link in config.links:
        for end, position in zip(ENDS, (link.tx_site_m, link.rx_site_m), strict=True):
            if not (position and all(0 < at < size for at, size in zip(position, room.size_m, strict=True))):
                raise InputError(f"scene.room: Link '{link.name}' needs a '{end}_site' inside the room.")


def _with_traced_paths(config: Config, path: Path) -> Config:
    """Each link's `traced` file, read into its `paths`."""
    scenes = dict(config.scene.links)
    for entry in config.links:
        if (own := config.scene.links.get(entry.name)) and own.traced:
            from thzsounder.storage.traced_paths import paths_of, read_traced  # pandas is slow to import

            distance_m, *others = config.distances_of(entry) or [math.nan]
            if others or [each.name for each in config.links].count(entry.name) > 1:
                raise InputError(f"Link '{entry.name}' has traced paths, so it can have only one distance.")
            paths = paths_of(read_traced(_beside(path, own.traced)), link_of(entry, distance_m))
            scenes[entry.name] = own.model_copy(update={"paths": paths, "direct": False})
    if scenes == config.scene.links:
        return config
    return config.model_copy(update={"scene": config.scene.model_copy(update={"links": scenes})})


def _check_calibration(config: Config, *antennas: Antenna) -> None:
    if config.calibration.method == "over-the-air":
        for end, antenna in zip(ENDS, antennas, strict=True):
            if antenna.gain_dbi is None:
                raise InputError(
                    f"An over-the-air calibration needs antennas.{end}.gain, or a pattern file with gain_dbi."
                )
    elif config.calibration.method == "none" and any(link.calibrate for link in config.links):
        raise InputError('A link asks to calibrate, but calibration.method is "none".')


def _beside(config: Path, name: str) -> Path:
    # Forward slashes work everywhere, so a config written on Windows runs on Linux too.
    return config.parent / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (never raises)


def _antenna(config: Config, end: str, path: Path) -> Antenna:
    settings: AntennaSettings = getattr(config.antennas, end)
    stated = Antenna(**settings.model_dump(exclude={"pattern"}))
    if not settings.pattern:
        return stated
    from thzsounder.storage.text.antenna_file import read_antenna

    pattern, center_hz = read_antenna(_beside(path, settings.pattern)), config.sweep.grid.center_hz
    if config.calibration.method != "over-the-air":  # That takes the true gains out, whatever is stated.
        for finding in gain_overruled(end, stated, pattern, center_hz):
            warn(finding)
    return with_pattern(stated, pattern, center_hz)
