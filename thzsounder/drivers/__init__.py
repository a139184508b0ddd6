"""Instrument drivers. These names are what the driver of another motion controller needs."""

from thzsounder.config.axes import AxisSettings
from thzsounder.drivers.faults import FatalFault, PassingFault, PositionLost
from thzsounder.drivers.motion.controller import Controller

__all__ = ["AxisSettings", "Controller", "FatalFault", "PassingFault", "PositionLost"]
