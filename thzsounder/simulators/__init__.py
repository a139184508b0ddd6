"""A simulated bench that speaks the instruments' wire protocols.

These names are what the simulator of another controller or analyzer needs. The rest is private.
"""

from thzsounder.simulators.custom import AnalyzerSimulator, ControllerSimulator

__all__ = ["AnalyzerSimulator", "ControllerSimulator"]
