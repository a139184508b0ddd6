"""Every analyzer and motion controller, by its name in a config. Each is imported when it is first used."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from thzsounder.core.errors import InputError, suggest
from thzsounder.drivers.motion.controller import Controller
from thzsounder.drivers.protocols import Analyzer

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
    """The one that is simulated in place of another package's."""

    def driver(self, name: str, *, besides: tuple[str, ...] = ()) -> type[Driver]:
        """A built-in driver, or else another package's. `besides` are further names to suggest."""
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
        if not (isinstance(found, type) and issubclass(found, self.base)):
            raise InputError(
                f"The driver '{name}' must be a subclass of thzsounder.drivers.{self.base.__name__}."
            )
        return found

    def simulator(self, name: str) -> Any:
        return resolve_name(f"thzsounder.simulators.{self.built_in[name][1]}")


ANALYZERS: Registry[Analyzer] = Registry(
    Analyzer,
    "thzsounder.analyzers",
    {
        "pna": ("analyzers.pna.driver:Pna", "analyzers.pna.commands:simulate"),
        "rohde-schwarz": (
            "analyzers.rohde_schwarz.driver:RohdeSchwarz",
            "analyzers.rohde_schwarz.commands:simulate",
        ),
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
    },
    stand_in="newport",
)
