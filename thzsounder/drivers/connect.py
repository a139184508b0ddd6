"""From settings to connected drivers."""

from collections.abc import Mapping
from importlib.metadata import entry_points

from thzsounder.config.analyzer import AnalyzerSettings, ExtenderSettings
from thzsounder.config.axes import AxesSettings, AxisSettings
from thzsounder.core.errors import InputError, suggest
from thzsounder.drivers.analyzers.pna.driver import Pna
from thzsounder.drivers.motion.controller import Controller
from thzsounder.drivers.motion.grbl import Grbl
from thzsounder.drivers.motion.newport import Newport
from thzsounder.drivers.motion.port import Port
from thzsounder.drivers.motion.positioner import Positioner
from thzsounder.drivers.motion.velmex import Velmex
from thzsounder.drivers.motion.zaber import Zaber
from thzsounder.drivers.pace import Pace
from thzsounder.drivers.protocols import Analyzer, Axes, Operator
from thzsounder.drivers.trace import Wire
from thzsounder.drivers.transport import SerialTransport, Transport, VisaTransport

ENTRY_POINT_GROUP = "thzsounder.controllers"
_BUILT_IN: dict[str, type[Controller]] = {"velmex": Velmex, "zaber": Zaber, "newport": Newport, "grbl": Grbl}


def open_analyzer(
    analyzer: AnalyzerSettings,
    extenders: ExtenderSettings | None,
    *,
    speed: float = 1.0,
    wire: Wire | None = None,
) -> Analyzer:
    """Connect to the analyzer, identify it and turn its RF off. `speed` is that of a simulated bench."""
    transport: Transport = VisaTransport(analyzer.address, analyzer.visa_library, analyzer.timeout_s)
    pna = Pna(
        wire.wrap("analyzer", transport) if wire else transport, analyzer, extenders, _pace(speed, wire)
    )
    try:
        pna.connect()
    except BaseException:
        transport.close()
        raise
    return pna


def open_axes(
    axes: AxesSettings, operator: Operator, *, speed: float = 1.0, wire: Wire | None = None
) -> Axes:
    """Connect to every controller. Nothing moves."""
    pace = _pace(speed, wire)
    ports = [_port(group, pace, wire) for group in axes.by_port.values()]
    try:
        for port in ports:
            port.connect()
    except BaseException:
        for port in ports:
            port.close()
        raise
    return Positioner(axes, ports, operator, pace)


def check_drivers(axes: AxesSettings) -> None:
    """Refuse a driver that is not installed."""
    for axis in axes.by_name.values():
        if not axis.manual:
            controller_class(axis.driver)


def controller_class(driver: str) -> type[Controller]:
    """A built-in driver, or else one that another package registered."""
    if driver in _BUILT_IN:
        return _BUILT_IN[driver]
    offered = entry_points(group=ENTRY_POINT_GROUP)
    if driver not in offered.names:
        raise InputError(
            f"There is no driver '{driver}'. {suggest(driver, [*_BUILT_IN, 'manual', *offered.names])}"
        )
    try:
        found = offered[driver].load()
    except Exception as error:
        raise InputError(f"The driver '{driver}' is installed, but fails to load: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Controller)):
        raise InputError(f"The driver '{driver}' must be a subclass of thzsounder.drivers.Controller.")
    return found


def _pace(speed: float, wire: Wire | None) -> Pace:
    if not speed > 0:
        raise InputError(f"The speed must be above 0, not {speed:g}.")
    return Pace(speed) if wire is None or wire.live else Pace(float("inf"), live=False)


def _port(axes: Mapping[str, AxisSettings], pace: Pace, wire: Wire | None) -> Port:
    first = next(iter(axes.values()))
    kind, timeout_s = controller_class(first.driver), max(axis.timeout_s for axis in axes.values())
    transport: Transport = SerialTransport(first.port, first.baud or kind.baud, kind.rtscts, timeout_s)
    # Named by its axes, a channel stays the same on a computer whose ports have other names.
    return Port(kind(wire.wrap("+".join(axes), transport) if wire else transport, axes, pace))
