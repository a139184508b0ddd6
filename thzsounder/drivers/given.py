"""Drivers that a config holds as Python objects, in place of their names."""

from collections.abc import Mapping
from typing import Any, Self

from thzsounder.config.campaign import Config
from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.motion.adapter import StageAdapter
from thzsounder.drivers.transport import Transport


class GivenDriver(str):
    """A driver's name that brings the driver along: its class, or an object with a connection of its own."""

    driver: Any

    def __new__(cls, driver: Any) -> Self:
        kind = driver if isinstance(driver, type) else type(driver)
        name = super().__new__(cls, f"python:{kind.__name__}")
        name.driver = driver.controller if isinstance(driver, StageAdapter) else driver
        return name


def own_object(name: str) -> Any:
    """The driver of this name if it is a ready object, which we neither make nor connect; or else `None`."""
    return name.driver if isinstance(name, GivenDriver) and not isinstance(name.driver, type) else None


def with_names(tables: Mapping[str, Any]) -> dict[str, Any]:
    """The tables with a `GivenDriver` for each driver that is no text. An object needs no address or port."""
    numbers: dict[int, int] = {}

    def named(table: Any, place: str) -> Any:
        if not isinstance(table, Mapping) or isinstance(table.get("driver", ""), str):
            return table
        name = GivenDriver(table["driver"])
        number = numbers.setdefault(id(name.driver), len(numbers) + 1)
        return {**({} if own_object(name) is None else {place: f"object {number}"}), **table, "driver": name}

    changed = dict(tables)
    if "analyzer" in tables:
        changed["analyzer"] = named(tables["analyzer"], "address")
    if isinstance(tables.get("axes"), Mapping):
        changed["axes"] = {key: named(table, "port") for key, table in tables["axes"].items()}
    return changed


def with_drivers(config: Config, tables: Mapping[str, Any]) -> Config:
    """The config that was read from the text of `with_names(...)`, with the drivers that text cannot hold."""

    def restored(settings: Any, table: Mapping[str, Any]) -> Any:
        name = table.get("driver")
        return settings.model_copy(update={"driver": name}) if isinstance(name, GivenDriver) else settings

    axes = {
        name: restored(axis, tables["axes"][config.axes.key(name)])
        for name, axis in config.axes.by_name.items()
    }
    analyzer = restored(config.analyzer, tables["analyzer"])
    return config.model_copy(update={"analyzer": analyzer, "axes": config.axes.with_only(axes)})


class NoLine(Transport):
    """The line of a driver that was given as an object."""

    def open(self) -> None:
        pass

    def close(self) -> None:
        pass

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise FatalFault(
            "A driver that is given as an object has no line from the config. Give its class instead."
        )

    write = read = read_until = read_waiting = _refuse
