import math

import numpy as np
import pyvisa

from thzsounder import Quality
from thzsounder.drivers.connect import open_analyzer


class Lab:
    """A served bench with its driver, and a second connection that stands for the front panel."""

    def __init__(self, bench, config, stack, speed):
        self.bench, self.config, self._stack, self._speed = bench, config, stack, speed
        resource = pyvisa.ResourceManager("@py").open_resource(
            bench.addresses["analyzer"], read_termination="\n"
        )
        self.panel = stack.enter_context(resource)

    def press(self, command):
        assert self.panel.query(f"{command};:SYST:ERR?").lstrip("+").startswith("0,")

    def connect(self, extenders=None, **changes):
        settings = self.bench.analyzer_settings.model_copy(update=changes)
        self.analyzer = open_analyzer(
            settings, extenders or self.config.extenders, speed=self._speed or math.inf
        )
        self._stack.callback(self.analyzer.close)
        return self

    def configure(self, **changes):
        return self.analyzer.configure(self.config.sweep.model_copy(update=changes))

    def sweep(self):
        assert self.analyzer.trigger() == Quality(0)
        return self.analyzer.fetch()

    def error(self, s21):
        truth = self.bench.truth(self.config.sweep.grid.frequency_hz, self.bench.pose)
        return np.linalg.norm(s21 - truth) / np.linalg.norm(truth)

    def calibrated(self):
        self.bench.connect_thru()
        thru = self.sweep()
        self.bench.connect_reference(0.3)
        return self.sweep() / thru
