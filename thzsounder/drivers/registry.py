"""Every analyzer and motion controller, by its name in a config. Each is imported when it is first used."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from thzsounder.core.errors import InputError, suggest
from thzsounder.drivers.given import GivenDriver, NoLine, own_object
from thzsounder.drivers.motion.controller import Controller
from thzsounder.drivers.protocols import Analyzer
from thzsounder.drivers.transport import Transport

Driver = TypeVar("Driver")


@dataclass(frozen=True)
class Registry(Generic[Driver]):
    """The drivers of one kind of instrument."""

    base: Any
    group: str
    """The entry-point group through which another package adds a driver."""
    built_in: Mapping[str, tuple[str, str]]
    """Each of ours, as its class under `thzsounder.drivers` and that under `thzsounder.simulators`."""
    stand_in: str
    """The one that is simulated in place of a driver that has no simulator."""

    def driver(self, name: str, *, besides: tuple[str, ...] = ()) -> type[Driver]:
        """A built-in driver, or else another package's. `besides` are further names to suggest."""
        if isinstance(name, GivenDriver):
            return self._checked(name, name.driver if own_object(name) is None else type(name.driver))
        if name in self.built_in:
            return resolve_name(f"thzsounder.drivers.{self.built_in[name][0]}")
        offered = {each.name.casefold(): each for each in entry_points(group=self.group)}
        if name not in offered:
            raise InputError(
                f"There is no driver '{name}'. {suggest(name, [*self.built_in, *besides, *offered])}"
            )
        try:
            found = offered[name].load()
        except Exception as error:
            raise InputError(f"The driver '{name}' is installed, but fails to load: {error}") from error
        return self._checked(name, found)

    def _checked(self, name: str, found: Any) -> type[Driver]:
        if not (isinstance(found, type) and issubclass(found, self.base)):
            advice = " Put any other stage in a thzsounder.drivers.StageAdapter." * (self.base is Controller)
            raise InputError(
                f"The driver '{name}' must be a subclass of thzsounder.drivers.{self.base.__name__}.{advice}"
            )
        return found

    def make(self, name: str, line: Transport, *arguments: Any) -> Driver:
        """The driver on this line. One that was given as an object only learns its settings."""
        kind: Any = self.driver(name)
        if (ready := own_object(name)) is None:
            return kind(line, *arguments)
        self.base.__init__(ready, getattr(ready, "line", None) or NoLine(), *arguments)
        return ready

    def simulator(self, name: str) -> Any:
        """A driver's own simulator, or `None`. An object has none: its connection leads to the real thing."""
        if name in self.built_in:
            return resolve_name(f"thzsounder.simulators.{self.built_in[name][1]}")
        kind: Any = self.driver(name)
        if own_object(name) is not None or not isinstance(kind.simulator, str):
            return kind.simulator if own_object(name) is None else None
        try:
            return (
                self.simulator(kind.simulator)
                if kind.simulator in self.built_in
                else resolve_name(kind.simulator)
            )
        except Exception as error:
            raise InputError(f"The simulator of the driver '{name}' fails to load: {error}") from error


ANALYZERS: Registry[Analyzer] = Registry(
    Analyzer,
    "thzsounder.analyzers",
    {
        "pna": ("analyzers.pna.driver:Pna", "analyzers.pna.commands:simulate"),
        "rohde-schwarz": (
            "analyzers.rohde_schwarz.driver:RohdeSchwarz",
            "analyzers.rohde_schwarz.commands:simulate",
        ),
        "copper-mountain": ("analyzers.copper_mountain:CopperMountain", "analyzers.copper_mountain:simulate"),
        "anritsu": ("analyzers.anritsu:Anritsu", "analyzers.anritsu:simulate"),
    },
    stand_in="pna",
)
CONTROLLERS: Registry[Controller] = Registry(
    Controller,
    "thzsounder.controllers",
    {
        "velmex": ("motion.velmex:Velmex", "motion.velmex:Velmex"),
        "zaber": ("motion.zaber:Zaber", "motion.zaber:Zaber"),
        "newport": ("motion.newport:Newport", "motion.newport:Newport"),
        "grbl": ("motion.grbl:Grbl", "motion.grbl:Grbl"),
        "thorlabs": ("motion.thorlabs.driver:Thorlabs", "motion.thorlabs:Thorlabs"),
        "standa": ("motion.standa.driver:Standa", "motion.standa:Standa"),
        "innco": ("motion.turntables.innco_maturo:Innco", "motion.turntables:Innco"),
        "maturo": ("motion.turntables.innco_maturo:Maturo", "motion.turntables:Maturo"),
        "ets-lindgren": ("motion.turntables.ets_lindgren:EtsLindgren", "motion.turntables:EtsLindgren"),
    },
    stand_in="newport",
)
