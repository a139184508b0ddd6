"""A PNA's power limits, and presets that stay under the ceiling."""

from collections.abc import Iterator
from contextlib import contextmanager

from thzsounder.core.errors import SafetyError
from thzsounder.drivers.scpi.limits import PortLimits

LIMITS_SINCE = (9, 0)
FACTORY_POWER_DBM = 0.0
"""A preset turns the RF on at the factory level, which is taken to be no higher than this."""
TEST_SET_POWER_DBM = 11.0
"""The factory level with a millimetre-wave test set."""
_PRESET_POWER = "SYST:PREF:ITEM:PRES:POW"


class Limits(PortLimits):
    level, switch = "SYST:POW{}:LIM", "SYST:POW{}:LIM:STAT"

    @contextmanager
    def presetting(self, factory_dbm: float, fix: str) -> Iterator[None]:
        """A block for a preset, which would turn the RF on at the factory level. Refuses if it must."""
        session, preference = self._session, None
        with session.precaution():
            preference = session.probe(f"{_PRESET_POWER}?")
            if preference is not None:
                session.command(f"{_PRESET_POWER} AUTO")
            elif factory_dbm > self._ceiling_dbm and not self.all_hold:
                raise SafetyError(
                    f"A preset may turn the RF on at {factory_dbm:g} dBm, above the ceiling of "
                    f"{self._ceiling_dbm:g} dBm, and this firmware cannot prevent that. {fix}"
                )
        with session.slowly(self._timeout_s):
            yield
        if preference is not None:
            with session.precaution():
                session.command(f"{_PRESET_POWER} {preference}")
