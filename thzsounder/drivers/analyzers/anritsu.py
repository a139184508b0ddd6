"""An Anritsu VectorStar or ShockLine.

It has no plain RF switch. Its RF is off while all channels are held and "RF in hold" is off.
"""

import math
from contextlib import suppress

from thzsounder.config.analyzer import SweepSettings
from thzsounder.core.errors import SafetyError, SounderError
from thzsounder.drivers.faults import FatalFault
from thzsounder.drivers.scpi import wire
from thzsounder.drivers.scpi.front_panel import FrontPanelAnalyzer
from thzsounder.drivers.scpi.panel import Panel

_HOLD = "SENS:HOLD:FUNC"
_MODULES_ABOVE_HZ = 54e9
"""A broadband system has a second power setting for the frequencies above this."""


class Anritsu(FrontPanelAnalyzer):
    rf_switch = "SYST:HOLD:RF"
    sweeps_with_rf_off = False
    sweep_type = "SENS1:SWE:TYP"
    to_check = "the factory calibrations are on, with no power slope or power calibration"

    @property
    def _is_vectorstar(self) -> bool:
        return bool(self._identity and self._identity.model.startswith("MS464"))

    def _is_ours(self, identity: wire.Identity) -> bool:
        return identity.text.upper().startswith("ANRITSU") and identity.model.startswith(("MS46", "ME7"))

    def _identify(self) -> None:
        super()._identify()
        if self._is_vectorstar:
            self._session.attempt("LANG NATIVE")
        self.data_query = "CALC1:DATA:FDAT?" if self._is_vectorstar else "CALC1:PAR1:DATA:SDAT?"
        self._hold()

    def _hold(self) -> None:
        if self._session.ask_all(f"{_HOLD} HOLD", f"{_HOLD}?") != ["HOLD"]:
            raise FatalFault("The analyzer does not stop sweeping, so its RF stays on.")

    def _take_over(self, panel: Panel) -> None:
        panel.put("hold", _HOLD, "HOLD")
        if panel.guard_if_there("channels", "DISP:COUN?") not in (None, "1"):
            raise SafetyError("The analyzer has further channels, which have their own power. Close them.")
        panel.neutralise("reference_plane_m", "CALC1:PAR1:REF:EXT:DIST", 0.0)
        if self._is_vectorstar:  # Its data are read as they are shown.
            panel.borrow("trace_format", "CALC1:PAR1:FORM", "REIM")
            panel.neutralise("smoothing", "CALC1:SMO:STAT", False)
            panel.neutralise("domain", "CALC1:TRAN:TIME:TYP", "FREQ")

    def _set_averaging(self, panel: Panel, sweep: SweepSettings) -> None:
        header = "SENS1:BWID" if self._is_vectorstar else "SENS1:BAND"
        advice = "Choose a sweep.if_bandwidth that this model has."
        panel.put("if_bandwidth_hz", header, sweep.if_bandwidth_hz, tolerance=math.inf, advice=advice)
        panel.put("averaging_mode", "SENS1:AVER:TYP", "POIN")  # so that one trigger takes them all
        panel.put("averages", "SENS1:AVER:COUN", sweep.averages, advice="It takes at most 1024.")
        panel.put("averaging", "SENS1:AVER", sweep.averages > 1)

    def _power_headers(self, sweep: SweepSettings) -> dict[str, str]:
        port = self.settings.parameter[-1]
        headers, modules = {"power_dbm": f"SOUR1:POW:PORT{port}"}, f"SOUR1:MODBB:POW:PORT{port}"
        # Banded extenders have settings of their own, which the user vouches for.
        if not self.extenders and sweep.stop_hz > _MODULES_ABOVE_HZ and self._session.probe(f"{modules}?"):
            headers["module_power_dbm"] = modules
        return headers

    def _hand_back(self) -> None:
        super()._hand_back()
        with suppress(SounderError), self._session.precaution():
            self.line.write(b"RTL\n")  # gives the front panel back
