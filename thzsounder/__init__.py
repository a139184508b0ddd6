"""An open sub-THz channel sounder.

The names in `__all__` are the public interface, with `thzsounder.drivers` for driver authors and
`thzsounder.testing` for pytest. Every other module is private. Each name is imported when it is first used.
"""

import importlib
from typing import TYPE_CHECKING

from thzsounder.core.version import VERSION

if TYPE_CHECKING:
    from thzsounder._jobs.align import align
    from thzsounder._jobs.analyze import analyze
    from thzsounder._jobs.calibrate import calibrate
    from thzsounder._jobs.check import Check, check
    from thzsounder._jobs.demo import demo
    from thzsounder._jobs.export import export
    from thzsounder._jobs.fit_fading import fit_fading, fit_mixture
    from thzsounder._jobs.fit_pathloss import fit_pathloss
    from thzsounder._jobs.generate import generate
    from thzsounder._jobs.import_ import import_sweeps
    from thzsounder._jobs.info import info
    from thzsounder._jobs.init import init
    from thzsounder._jobs.move import move
    from thzsounder._jobs.multiuser import multiuser
    from thzsounder._jobs.recalibrate import recalibrate
    from thzsounder._jobs.run import run
    from thzsounder._jobs.simulate import Simulation, simulate
    from thzsounder.acquisition.alignment import Alignment
    from thzsounder.analysis.capacity import Capacity, ergodic_capacity
    from thzsounder.analysis.fading.result import FadingFit
    from thzsounder.analysis.fading.samples import draw_fading, sweep_snr
    from thzsounder.analysis.generator.channels import Channels
    from thzsounder.analysis.multiuser.study import MultiuserStudy
    from thzsounder.analysis.pathloss.models import PathLossFits
    from thzsounder.analysis.results import Results
    from thzsounder.core.antenna import Antenna
    from thzsounder.core.errors import InputError, InstrumentError, SafetyError, SounderError, SounderWarning
    from thzsounder.core.grid import FrequencyGrid
    from thzsounder.core.pose import Link, Pose
    from thzsounder.core.recording import Quality, Recording
    from thzsounder.storage.reader import open_recording as open

__version__ = VERSION
__all__ = [
    "Alignment",
    "Antenna",
    "Capacity",
    "Channels",
    "Check",
    "FadingFit",
    "FrequencyGrid",
    "InputError",
    "InstrumentError",
    "Link",
    "MultiuserStudy",
    "PathLossFits",
    "Pose",
    "Quality",
    "Recording",
    "Results",
    "SafetyError",
    "Simulation",
    "SounderError",
    "SounderWarning",
    "align",
    "analyze",
    "calibrate",
    "check",
    "demo",
    "draw_fading",
    "ergodic_capacity",
    "export",
    "fit_fading",
    "fit_mixture",
    "fit_pathloss",
    "generate",
    "import_sweeps",
    "info",
    "init",
    "move",
    "multiuser",
    "open",
    "recalibrate",
    "run",
    "simulate",
    "sweep_snr",
]

_HOMES = {
    "_jobs.align": "align",
    "_jobs.analyze": "analyze",
    "_jobs.calibrate": "calibrate",
    "_jobs.check": "Check check",
    "_jobs.demo": "demo",
    "_jobs.export": "export",
    "_jobs.fit_fading": "fit_fading fit_mixture",
    "_jobs.fit_pathloss": "fit_pathloss",
    "_jobs.generate": "generate",
    "_jobs.import_": "import_sweeps",
    "_jobs.info": "info",
    "_jobs.init": "init",
    "_jobs.move": "move",
    "_jobs.multiuser": "multiuser",
    "_jobs.recalibrate": "recalibrate",
    "_jobs.run": "run",
    "_jobs.simulate": "Simulation simulate",
    "acquisition.alignment": "Alignment",
    "analysis.capacity": "Capacity ergodic_capacity",
    "analysis.fading.result": "FadingFit",
    "analysis.fading.samples": "draw_fading sweep_snr",
    "analysis.generator.channels": "Channels",
    "analysis.multiuser.study": "MultiuserStudy",
    "analysis.pathloss.models": "PathLossFits",
    "analysis.results": "Results",
    "core.antenna": "Antenna",
    "core.errors": "InputError InstrumentError SafetyError SounderError SounderWarning",
    "core.grid": "FrequencyGrid",
    "core.pose": "Link Pose",
    "core.recording": "Quality Recording",
    "storage.reader": "open",
}

if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                module = importlib.import_module(f"thzsounder.{home}")
                return getattr(module, "open_recording" if name == "open" else name)
        raise AttributeError(f"module 'thzsounder' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
