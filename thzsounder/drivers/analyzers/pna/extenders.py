"""Setting the band: without extenders, or in one of the three ways that an analyzer drives them."""

from thzsounder.config.analyzer import (
    AnalyzerSettings,
    ExtenderSettings,
    SweepSettings,
    check_drive,
)
from thzsounder.core.errors import InputError, SafetyError, suggest
from thzsounder.core.findings import Code, Finding
from thzsounder.drivers.analyzers.pna.power import FACTORY_POWER_DBM, TEST_SET_POWER_DBM, Limits
from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.panel import Panel
from thzsounder.drivers.scpi.session import Session

DRIVE_NOT_CHECKED = Code(
    "drive-not-checked",
    cause="The analyzer's own frequency range is not known, so the extenders' drive was not checked "
    "against it.",
    cure="Give analyzer.frequency_range.",
)
_PARKED_HZ = 1e9
"""A primary frequency that is in range both undivided and divided by any usual multiplier."""
_NOMINAL_RANGE_HZ = {"E8361A": (10e6, 67e9), "N5247A": (10e6, 67e9)}
_CONFIGURATIONS = "SYST:CONF:MWAV"
_FRONT_PANEL = (
    "It does not seem to be in millimetre-wave mode for this band. Set that up on its front panel, or "
    "check the configuration, and try again."
)


def own_range_hz(analyzer: AnalyzerSettings, model: str) -> tuple[float, float] | None:
    return analyzer.frequency_range_hz or _NOMINAL_RANGE_HZ.get(model)


def check_preset(analyzer: AnalyzerSettings, fix: str) -> None:
    """Refuse a preset whose factory power could be above the ceiling."""
    if analyzer.max_power_dbm < FACTORY_POWER_DBM:
        raise SafetyError(
            "A preset turns the RF on at the factory level, which may be above the ceiling of "
            f"{analyzer.max_power_dbm:g} dBm. {fix}"
        )


def activate_configuration(
    session: Session,
    identity: wire.Identity,
    analyzer: AnalyzerSettings,
    extenders: ExtenderSettings,
    limits: Limits,
) -> None:
    """Make the named millimetre-wave configuration the active one. That presets, so it comes first."""
    if identity.firmware < (10, 45):
        raise InputError(
            f"The firmware of {identity.text} cannot select a millimetre-wave configuration; that takes "
            'A.10.45. Select it on the analyzer, and use extenders.setup = "front-panel".'
        )
    name = extenders.configuration
    known = wire.parse_list(session.ask(f"{_CONFIGURATIONS}:CONF:CAT?"))
    if name not in known:
        raise InputError(
            f"The analyzer has no millimetre-wave configuration '{name}'. {suggest(name, known)}"
        )
    for kind, stated in (("RF", extenders.rf_multiplier), ("LO", extenders.lo_multiplier)):
        held = session.number(f"{_CONFIGURATIONS}:FREQ:{kind}:MULT? {wire.quote(name)}")
        if held != stated:
            raise InputError(
                f"The configuration '{name}' has an {kind} multiplier of {held:g}, but "
                f"extenders.{kind.lower()}_multiplier is {stated}. Make both match the extender's label."
            )
    if wire.unquote(session.ask(f"{_CONFIGURATIONS}:CONF:ACT?")) != name:
        fix = f"Activating '{name}' presets, so do that on the analyzer first."
        check_preset(analyzer, fix)
        with limits.presetting(TEST_SET_POWER_DBM, fix):
            session.command(f"{_CONFIGURATIONS}:CONF:ACT {wire.quote(name)}", "OUTP OFF")


def set_band(
    panel: Panel,
    identity: wire.Identity,
    analyzer: AnalyzerSettings,
    extenders: ExtenderSettings | None,
    sweep: SweepSettings,
) -> list[Finding]:
    """Set the start and stop, after checking that the sources can reach them. Returns notes."""
    panel.note_ends()
    offset_mode = "SENS1:FOM" if identity.firmware >= (8, 0) else "SENS1:OFFS:STAT"
    if extenders is None or extenders.setup == "frequency-offset":
        has_offset = "080" in wire.parse_list(panel.session.ask("*OPT?"))
        if extenders and not (has_offset and identity.firmware >= (9, 0)):
            raise InputError(
                f"{identity.text} cannot drive extenders in frequency-offset mode. That takes option 080, "
                'two sources and firmware A.09.00. With a test-set controller, use setup = "front-panel".'
            )
        if has_offset:
            panel.put("frequency_offset", offset_mode, False)
        low, high = map(
            wire.parse_number, panel.session.ask_all("SENS1:FREQ:STAR? MIN", "SENS1:FREQ:STOP? MAX")
        )
        check_drive(extenders, sweep, (low, high))
        if extenders:
            _set_offset_ranges(panel, extenders, sweep)
        else:
            _set_ends(panel, "SENS1", sweep)
        return []
    own_range = own_range_hz(analyzer, identity.model)
    if own_range:
        check_drive(extenders, sweep, own_range)
    if extenders.setup == "configuration":
        panel.watch("configuration", f"{_CONFIGURATIONS}:CONF:ACT?", extenders.configuration)
    panel.neutralise("frequency_offset", offset_mode, False)
    _set_ends(panel, "SENS1", sweep, _FRONT_PANEL)
    return (
        []
        if own_range
        else [DRIVE_NOT_CHECKED("The drive frequencies were not checked. Give analyzer.frequency_range.")]
    )


def _set_ends(panel: Panel, root: str, sweep: SweepSettings, advice: str = "") -> None:
    tolerance = sweep.grid.step_hz / 1000
    panel.put("start_hz", f"{root}:FREQ:STAR", sweep.start_hz, tolerance=tolerance, advice=advice)
    panel.put("stop_hz", f"{root}:FREQ:STOP", sweep.stop_hz, tolerance=tolerance, advice=advice)


def _set_offset_ranges(panel: Panel, extenders: ExtenderSettings, sweep: SweepSettings) -> None:
    for port in (3, 4):
        advice = "The LO comes from ports 3 and 4, so this mode takes a four-port analyzer with two sources."
        panel.put(f"port{port}_mode", f"SOUR1:POW{port}:MODE", "ON", advice=advice)
    with panel.session.precaution():
        # Each command must leave every range within the analyzer's own, even with the mode off.
        receivers = _range(panel.session, "Receivers")
        panel.session.command(f"SENS1:FREQ:STAR {_PARKED_HZ}", f"SENS1:FREQ:STOP {2 * _PARKED_HZ}")
        panel.session.command(f"{receivers}:COUP ON", f"{receivers}:FREQ:OFFS {extenders.if_frequency_hz}")
    ranges = {
        "Source": (1.0, extenders.rf_multiplier, 0.0),
        "Receivers": (0.0, 1, extenders.if_frequency_hz or 0.0),
        "Source2": (1.0, extenders.lo_multiplier, extenders.lo_offset_hz),
    }
    for name, (multiplier, divisor, offset_hz) in ranges.items():
        root, key = _range(panel.session, name), name.lower()
        panel.put(f"{key}_coupled", f"{root}:COUP", True)
        panel.put(f"{key}_multiplier", f"{root}:FREQ:MULT", multiplier)
        panel.put(f"{key}_divisor", f"{root}:FREQ:DIV", divisor)
        panel.put(f"{key}_offset_hz", f"{root}:FREQ:OFFS", offset_hz, tolerance=1.0)
    panel.put("frequency_offset", "SENS1:FOM", True)
    _set_ends(panel, _range(panel.session, "Primary"), sweep)
    panel.put("x_axis", "SENS1:FOM:DISP:SEL", "Primary", quoted=True)
    panel.put("reference_path", "ROUT1:PATH:LOOP:R1", "EXT")


def _range(session: Session, name: str) -> str:
    number = wire.parse_integer(session.ask(f"SENS1:FOM:RNUM? {wire.quote(name)}"))
    if number < 1:
        raise FatalFault(f"The analyzer has no frequency-offset range '{name}'. This mode takes two sources.")
    return f"SENS1:FOM:RANG{number}"
