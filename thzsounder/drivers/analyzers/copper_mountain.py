"""A Copper Mountain analyzer, through the socket server of its PC program."""

import math

from thzsounder.config.analyzer import SweepSettings
from thzsounder.core.errors import SafetyError
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.front_panel import FrontPanelAnalyzer
from thzsounder.drivers.scpi.panel import Panel


class CopperMountain(FrontPanelAnalyzer):
    rf_switch = "OUTP:STAT"
    data_query = "CALC1:SEL:DATA:SDAT?"
    to_check = "no port has a power, a slope or a power calibration of its own"

    def _is_ours(self, identity: wire.Identity) -> bool:
        return identity.text.upper().startswith(("CMT", "COPPER MOUNTAIN"))

    def _take_over(self, panel: Panel) -> None:
        panel.borrow("trigger_source", "TRIG:SOUR", "BUS")
        panel.borrow("waits_for_trigger", "INIT1:CONT", True)
        if panel.guard_if_there("channel_layout", "DISP:SPL?") not in (None, "1"):
            raise SafetyError("The analyzer shows further channels, which have their own power. Close them.")
        panel.guard_if_there("power_slope", "SOUR1:POW:SLOP?")
        panel.neutralise("electrical_delay_s", "CALC1:CORR:EDEL:TIME", 0.0)
        panel.neutralise("port_extensions", "SENS1:CORR:EXT", False)
        panel.neutralise("fixturing", "CALC1:FSIM:STAT", False)

    def _set_averaging(self, panel: Panel, sweep: SweepSettings) -> None:
        advice = "Choose a sweep.if_bandwidth that this model has."
        panel.put("if_bandwidth_hz", "SENS1:BWID", sweep.if_bandwidth_hz, tolerance=math.inf, advice=advice)
        panel.put("averages", "SENS1:AVER:COUN", sweep.averages, advice="It takes at most 999.")
        panel.put("averaging", "SENS1:AVER:STAT", sweep.averages > 1)
        panel.borrow("one_trigger_averages", "TRIG:AVER", True)

    def _power_headers(self, sweep: SweepSettings) -> dict[str, str]:
        return {"power_dbm": "SOUR:POW"}

    def _hold(self) -> None:
        """It sweeps only when we trigger it."""
