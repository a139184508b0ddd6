"""The recording and the log of a script: what each sweep is stored with, and what may share a file."""

import json
from collections.abc import Collection, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from thzsounder._jobs.bench._bench import Connection
from thzsounder.acquisition import characterized
from thzsounder.acquisition.calibrating import bench_changes
from thzsounder.acquisition.campaign import Setup
from thzsounder.acquisition.guarded import GuardedBench
from thzsounder.acquisition.log import EventLog
from thzsounder.acquisition.loop_recording import LoopRecording
from thzsounder.core.coordinates import Coordinate
from thzsounder.core.errors import InputError, suggest
from thzsounder.core.findings import Code, Finding, as_finding, warn
from thzsounder.core.pose import Link
from thzsounder.core.recording import KINDS, Recording
from thzsounder.core.version import VERSION
from thzsounder.storage.atomic import refuse_existing
from thzsounder.storage.hdf5.calibration_file import Calibration

COORDINATE_ASSUMED = Code(
    "coordinate-assumed",
    cause="A script gave a coordinate of its own with only some of its sweeps. The others are stored with 0.",
    cure="Give it with every sweep, or declare it with its default in the config's [coordinates].",
)


class ScriptOutput:
    """It claims the name at once, and makes the file just before the first sweep."""

    def __init__(
        self,
        path: Path,
        setup: Setup,
        connection: Connection,
        kind: str = "channel",
        details: Mapping[str, Any] | None = None,
    ) -> None:
        if kind not in KINDS:
            raise InputError(f"A recording has no kind '{kind}'. {suggest(str(kind), KINDS)}")
        try:
            self._details = {kind: json.loads(json.dumps(dict(details), allow_nan=False))} if details else {}
        except (TypeError, ValueError) as error:
            raise InputError(f"The metadata must be plain JSON values: {error}.") from None
        refuse_existing(path)
        self.path, self._setup, self._kind, self._source = path.absolute(), setup, kind, connection.origin
        self._file = LoopRecording(self.path, hasty=connection.flat_out)
        self.write = self._file.write
        self._first: Recording | None = None
        """What the first sweep was like, as every other must be."""
        self._assumed: dict[str, Finding] = {}
        self._stack, self._closed = ExitStack(), False
        self.log = self._stack.enter_context(EventLog(self.path))
        self.log.write("start", version=VERSION, source=self._source, done=0, planned=None)

    @property
    def sweeps(self) -> int:
        return self._file.sweeps

    def prepare(
        self,
        bench: GuardedBench,
        link: Link,
        pose: Mapping[Coordinate, float],
        calibration: Calibration | None,
        notes: list[Finding],
        sensors: Collection[str],
        ahead: int = 1,
        cw_hz: np.ndarray | None = None,
    ) -> tuple[dict[Coordinate, float], dict[str, Any]]:
        """Make room for the next sweep. Returns its whole pose, and the columns that only this file knows.

        A burst needs room for more sweeps `ahead`, and a CW sweep has one frequency of its own.
        """
        if self._first is None or not self.sweeps:
            self._first, self._assumed = self._describe(bench, sensors, cw_hz), {}
        self._check_same_settings(self._first, bench)
        whole = self._with_defaults(pose)
        metadata = dict(self._first.metadata)
        if calibration:
            metadata |= {"calibration": calibration.method, "calibration_method": calibration.method}
        warnings = (*self._first.warnings, *notes, *self._assumed.values())
        row = self._file.prepare(
            replace(self._first, metadata=metadata, warnings=warnings), link, whole, calibration, ahead
        )
        columns = {each.name: value for each, value in whole.items()}
        return whole, {**columns, "link": link.name, "calibration_index": row}

    def _describe(self, bench: GuardedBench, sensors: Collection[str], cw_hz: np.ndarray | None) -> Recording:
        config, frequency_hz = bench.config, bench.state.grid.frequency_hz if cw_hz is None else cw_hz
        others: dict[str, Any] = {
            name.lower(): np.nan * frequency_hz for name in config.sweep.other_parameters
        }
        metadata = {
            **bench.describe(),
            "source": self._source,
            "calibration": "none",
            "power_dbm": config.radiated_power_dbm,
            "drift_corrected": False,
            **self._details,
            **characterized.as_metadata(self._setup, simulated=bench.simulated),
        }
        return Recording.from_arrays(
            frequency_hz,
            None,
            tx_antenna=self._setup.tx_antenna,
            rx_antenna=self._setup.rx_antenna,
            simulated=bench.simulated,
            config_text=self._setup.text,
            metadata=metadata,
            warnings=tuple(map(as_finding, bench.state.notes)),
            kind=self._kind,
            sensors=dict.fromkeys(sensors, np.nan),
            **others,
        )

    def _check_same_settings(self, first: Recording, bench: GuardedBench) -> None:
        changes, parameters = bench_changes(first.metadata, bench.describe()), bench.config.sweep.parameters
        if first.parameters != parameters:
            changes += [f"It holds {', '.join(first.parameters)}, and this would be {', '.join(parameters)}."]
        if not changes and first.grid.points > 1 and not first.grid.matches(bench.state.grid.frequency_hz):
            changes += [f"It holds {first.grid}, and this would be {bench.state.grid}."]
        if changes:
            raise InputError(
                f"{self.path.name} holds sweeps with other settings. {' '.join(changes)} Go back to those, "
                "start another file with record(), or use sweep(store=False)."
            )

    def _with_defaults(self, pose: Mapping[Coordinate, float]) -> dict[Coordinate, float]:
        """A recording has every coordinate for every sweep, also one that the script gave only with some."""
        if not self.sweeps:
            return dict(pose)
        for each in {*pose} ^ {*self._file.coordinates}:
            if each.name not in self._assumed and each not in self._setup.config.further:
                self._assumed[each.name] = COORDINATE_ASSUMED(
                    f"Only some sweeps were given a value of '{each.name}'. The others are stored with 0, "
                    "and are analysed together with any that were given 0."
                )
                warn(self._assumed[each.name])
        return {each: each.default for each in self._file.coordinates} | dict(pose)

    def close(self, error: BaseException | None) -> None:
        """`error` is what has ended the script, if anything has."""
        if self._closed:
            return
        self._closed = True
        with self._stack:
            with self.log.taking_warnings():
                self._file.close(finished=error is None)
            self.log.write_end(error, self.sweeps)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.close(error)
