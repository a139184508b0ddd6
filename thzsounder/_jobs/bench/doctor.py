"""The `doctor` job: a first contact with each instrument, and a wire trace that others can replay."""

import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from thzsounder._jobs.bench._bench import Connection, Session
from thzsounder._jobs.bench._trial_move import try_move
from thzsounder.acquisition.campaign import Setup, load_setup
from thzsounder.config.fields import config_key
from thzsounder.config.writing import ConfigSource
from thzsounder.core.errors import InputError, SounderError
from thzsounder.core.findings import as_finding, warn
from thzsounder.drivers.scpi.analyzer import ScpiAnalyzer
from thzsounder.drivers.trace import TraceMismatch, read_header

_BENCH_TABLES = ("analyzer", "extenders", "sweep", "coordinates", "axes", "safety", "recovery")


@dataclass(frozen=True)
class Diagnosis:
    """The result of `doctor`. Each line starts with the name of its instrument or axis.

    Example:
        >>> thzsounder.doctor("chamber-300ghz", simulate=True).problems
        ()
    """

    passed: tuple[str, ...]
    """What was as the drivers expect."""
    problems: tuple[str, ...]
    """What was not, with the likely cause."""


def doctor(
    config: ConfigSource,
    *,
    move: bool = False,
    simulate: bool = False,
    trace: str | os.PathLike[str] | None = None,
) -> Diagnosis:
    """Try every query that a run relies on. It talks only to the config's addresses, and leaves the RF off.

    Args:
        config: A config file, or its tables as a dictionary. It may also be a trace that `doctor` wrote,
            which is then played in place of the instruments. With `simulate`, it may be a preset's name.
        move: If nothing is wrong so far, also home each motorised axis and move it by 10 mm or 10°. The
            operator confirms each, and measures the way that it went.
        simulate: Try a simulated bench in place of the instruments.
        trace: A new file for all that is sent and received, without serial numbers and addresses.

    Example:
        >>> diagnosis = thzsounder.doctor("chamber-300ghz", move=True, simulate=True)
        >>> diagnosis.passed[-1]
        'rx_azimuth: moves in the right direction, and by the right amount'
    """
    if played := _played(config):
        setup, move = load_setup(played["config"]), played.get("move") is True
        connection = Connection(simulate, trace=Path(trace) if trace else None, play_trace=Path(str(config)))
    else:
        setup = load_setup(config, presets=simulate)
        header = {"config": _bench_tables(setup), "move": move}
        connection = Connection(simulate, trace=Path(trace) if trace else None, anonymous=header)
    passed, problems = list[str](), list[str]()

    def attempt(name: str, trial: Callable[[Callable[[str], None]], None]) -> None:
        """Each instrument is tried on its own, so that one fault does not hide the next."""
        try:
            trial(lambda text: passed.append(f"{name}: {text}"))
        except TraceMismatch:
            raise
        except SounderError as error:
            problems.append(f"{name}: {error}")

    with Session(setup, connection) as session:
        with session.briefly():
            attempt("analyzer", partial(_try_analyzer, session, setup))
        ports = setup.config.axes.by_port.values()
        for axes in ports:
            attempt(", ".join(map(config_key, axes)), partial(_try_controller, session, list(axes)))
        for name, outcome in session.sensors({}).outcomes().items():
            failed = isinstance(outcome, str)
            (problems if failed else passed).append(
                f"sensor {name}: {outcome if failed else f'reads {outcome:g}'}"
            )
        for name in [name for axes in ports for name in axes] if move else ():
            # A trace holds no sensor and no operator, whose answers may have ended the trials.
            if not problems and session.has_more():
                attempt(config_key(name), partial(try_move, session, setup.config, name))
    return Diagnosis(tuple(passed), tuple(problems))


def _played(config: ConfigSource) -> dict[str, Any]:
    """The header of a trace, or nothing for a config."""
    header = read_header(Path(config)) if isinstance(config, str | os.PathLike) else {}
    if header and not isinstance(header.get("config"), dict):
        raise InputError(f"{config} is not a trace of 'doctor'. Play it with 'thzsounder run --play-trace'.")
    return header


def _bench_tables(setup: Setup) -> dict[str, Any]:
    """What a replay needs of the config. It has made-up addresses, and names no person or local file."""
    tables = tomllib.loads(setup.text.replace("\xa0", " ").replace("\u202f", " "))
    tables = {name: tables[name] for name in _BENCH_TABLES if name in tables}
    tables["analyzer"] |= {"address": "TCPIP0::analyzer::5025::SOCKET", "visa_library": ""}
    ports = list(setup.config.axes.by_port)
    for axis in tables.get("axes", {}).values():
        axis["port"] = f"port{ports.index(axis['port']) + 1}" if axis.get("port") in ports else ""
        axis.get("options", {}).pop("serial", None)
    links = [
        {"name": "link", "distance": f"{link.distance_m} m"} for link in setup.links if link.distance_m > 0
    ]
    nearest = sorted(links, key=lambda link: float(link["distance"].split()[0]))[:1]
    return tables | {"calibration": {"method": "none"}, "links": nearest or [{"name": "link"}]}


def _try_analyzer(session: Session, setup: Setup, passed: Callable[[str], None]) -> None:
    analyzer = session.analyzer(surveying=True)
    passed("answers, and its RF is off")
    state = analyzer.configure(setup.config.sweep)
    passed(f"is {state.identity}, and reads back all {len(state.settings)} settings")
    for note in state.notes:
        warn(as_finding(note))
    if isinstance(analyzer, ScpiAnalyzer):
        for line in analyzer.rehearse():
            passed(line)


def _try_controller(session: Session, names: list[str], passed: Callable[[str], None]) -> None:
    identity, found, _ = session.survey_port(names)
    for line in (f"is {identity}, and shows no stop", *found):
        passed(line)
