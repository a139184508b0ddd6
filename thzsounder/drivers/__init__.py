"""Instrument drivers. These names are what the driver of another controller or analyzer needs."""

from thzsounder.config.axes import AxisSettings
from thzsounder.drivers.faults import FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.adapter import StageAdapter
from thzsounder.drivers.motion.controller import Controller
from thzsounder.drivers.protocols import Analyzer, AnalyzerState

__all__ = [
    "Analyzer",
    "AnalyzerState",
    "AxisSettings",
    "Controller",
    "FatalFault",
    "PassingFault",
    "PositionLost",
    "StageAdapter",
]
