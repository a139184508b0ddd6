"""From settings to connected drivers."""

import os
from collections.abc import Mapping

from thzsounder.config.analyzer import (
    AnalyzerSettings,
    BurstSettings,
    ExtenderSettings,
    SweepSettings,
    check_parameters,
    check_power,
)
from thzsounder.config.axes import AxesSettings, AxisSettings
from thzsounder.config.campaign import Config
from thzsounder.core.errors import InputError
from thzsounder.drivers.addresses import is_visa, serial_port, visa_instrument
from thzsounder.drivers.clock import Clock
from thzsounder.drivers.given import own_object
from thzsounder.drivers.motion.port import Port, time_on_port_s
from thzsounder.drivers.motion.positioner import Positioner
from thzsounder.drivers.motion.turntables.turntable import Turntable
from thzsounder.drivers.protocols import Analyzer, Axes, ConfirmHoming, SetByHand
from thzsounder.drivers.registry import ANALYZERS, CONTROLLERS
from thzsounder.drivers.scpi.analyzer import ScpiAnalyzer
from thzsounder.drivers.trace import TracePlayer, Wire
from thzsounder.drivers.transport import SerialTransport, Transport, VisaTransport


def open_analyzer(
    analyzer: AnalyzerSettings,
    extenders: ExtenderSettings | None,
    *,
    speed: float = 1.0,
    wire: Wire | None = None,
    surveying: bool = False,
) -> Analyzer:
    """Connect to the analyzer, identify it and turn its RF off. `speed` is that of a simulated bench.

    With `surveying`, the driver notes what each setting was before it changes it.
    """
    transport: Transport = VisaTransport(analyzer.address, analyzer.visa_library, analyzer.timeout_s)
    kind = ANALYZERS.driver(analyzer.driver)
    if isinstance(wire, TracePlayer) and issubclass(kind, ScpiAnalyzer) and kind.retired_command:
        wire.retire("analyzer", *kind.retired_command)
    line = wire.wrap("analyzer", transport) if wire else transport
    driver = ANALYZERS.make(analyzer.driver, line, analyzer, extenders, _clock(speed, wire))
    if isinstance(driver, ScpiAnalyzer):
        driver.surveying = surveying
    try:
        driver.connect()
    except BaseException:
        transport.close()
        raise
    return driver


def settings_changed(analyzer: Analyzer) -> Mapping[str, str]:
    """What a surveying driver has changed, in words by setting. Drivers of other packages do not say."""
    return analyzer.changes if isinstance(analyzer, ScpiAnalyzer) else {}


def open_axes(
    axes: AxesSettings,
    set_by_hand: SetByHand,
    *,
    confirm_homing: ConfirmHoming | None = None,
    speed: float = 1.0,
    wire: Wire | None = None,
) -> Axes:
    """Connect to every controller. Nothing moves. With no `confirm_homing`, a controller's reset is final."""
    clock = _clock(speed, wire)
    ports = [_port(group, clock, wire) for group in axes.by_port.values()]
    try:
        for port in ports:
            port.connect()
    except BaseException:
        for port in ports:
            port.close()
        raise
    return Positioner(axes, ports, set_by_hand, confirm_homing, clock)


def survey_port(
    axes: Mapping[str, AxisSettings], *, speed: float = 1.0, wire: Wire | None = None
) -> tuple[str, list[str], list[str]]:
    """Greet one controller, and move nothing. Returns its identity, what it has, and what was changed."""
    port = _port(axes, _clock(speed, wire), wire)
    try:
        port.connect()
        return port.identity, *port.survey()
    finally:
        port.close()


def check_analyzer(config: Config, sweep: SweepSettings) -> None:
    """Refuse a sweep that is unsafe or out of reach. The ceiling holds whatever a driver checks itself."""
    kind = ANALYZERS.driver(config.analyzer.driver)
    kind.check_settings(config.analyzer, config.extenders, sweep)
    check_power(config.analyzer, config.extenders, sweep)
    check_parameters(config.analyzer, config.extenders, sweep)
    if isinstance(sweep, BurstSettings) and not getattr(kind, "takes_bursts", False):
        raise InputError(
            f"The driver '{config.analyzer.driver}' takes one sweep at a time. Use measurement.mode = "
            '"interval".'
        )
    if sweep.other_parameters and not kind.two_port:
        raise InputError(f"sweep.parameters: The driver '{config.analyzer.driver}' measures only S21.")


def instrument_names(config: Config) -> dict[str, str]:
    """The address of the analyzer and of each controller, by a name that no other spelling changes."""

    def name(driver: str, by_address: str) -> str:
        ready = own_object(driver)
        return by_address if ready is None else f"object {id(ready)} of process {os.getpid()}"

    analyzer = config.analyzer
    return {name(analyzer.driver, visa_instrument(analyzer.address)): analyzer.address} | {
        name(next(iter(axes.values())).driver, serial_port(port)): port
        for port, axes in config.axes.by_port.items()
    }


def check_bench(config: Config) -> None:
    """Refuse a driver that is not installed, and whatever a driver can refuse with no connection."""
    check_analyzer(config, config.sweep)
    for name, sensor in config.sensors.items():
        if (
            visa_instrument(sensor.address) if sensor.address else serial_port(sensor.port)
        ) in instrument_names(config):
            raise InputError(
                f"sensors.{name}: That is the analyzer or a motion controller. A query from the side could "
                "take away the report of a fault, so a sensor needs an instrument of its own."
            )
    for port, axes in config.axes.by_port.items():
        names = " and ".join(map(config.axes.key, axes))
        if len({(axis.driver, axis.baud) for axis in axes.values()}) > 1:
            raise InputError(f"axes: {names} share the port {port}, so they need the same driver and baud.")
        for name, axis in axes.items():
            try:
                kind = CONTROLLERS.driver(axis.driver, besides=("manual",))
                kind.check_axis(axis)
                if is_visa(port) and not issubclass(kind, Turntable):
                    raise InputError(f"'{port}' is a VISA resource, but this driver needs a serial port.")
            except InputError as error:
                raise InputError(f"axes.{config.axes.key(name)}: {error}") from None
        if len({(kind.chained and axis.device, axis.channel) for axis in axes.values()}) < len(axes):
            raise InputError(f"axes: {names} name the same motor on {port}. Give each its own 'channel'.")


def move_time_s(axes: AxesSettings, start: Mapping[str, float], targets: Mapping[str, float]) -> float:
    """Roughly how long a move takes, with backlash and settling. Time spent by hand is not counted."""
    ports = ((CONTROLLERS.driver(next(iter(each.values())).driver), each) for each in axes.by_port.values())
    return max((time_on_port_s(*port, start, targets) for port in ports), default=0.0)


def _clock(speed: float, wire: Wire | None) -> Clock:
    if not speed > 0:
        raise InputError(f"The speed must be above 0, not {speed:g}.")
    return Clock(speed) if wire is None or wire.live else Clock(float("inf"), live=False)


def _port(axes: Mapping[str, AxisSettings], clock: Clock, wire: Wire | None) -> Port:
    first = next(iter(axes.values()))
    kind, timeout_s = CONTROLLERS.driver(first.driver), max(axis.timeout_s for axis in axes.values())
    transport: Transport = (
        VisaTransport(first.port, "", timeout_s, "controller")
        if is_visa(first.port)
        else SerialTransport(first.port, first.baud or kind.baud, kind.rtscts, kind.stop_bits, timeout_s)
    )
    # Named by its axes, a channel stays the same on a computer whose ports have other names.
    line = wire.wrap("+".join(axes), transport) if wire else transport
    return Port(CONTROLLERS.make(first.driver, line, axes, clock))
