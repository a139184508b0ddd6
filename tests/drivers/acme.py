"""A lab's own drivers for two made-up instruments, with their simulators. They use only public names."""

import numpy as np

from thzsounder import Quality
from thzsounder.drivers import Analyzer, AnalyzerState, Controller, FatalFault, PassingFault, PositionLost
from thzsounder.simulators import AnalyzerSimulator, ControllerSimulator


class StageSimulator(ControllerSimulator):
    was_reset = True

    def answer(self, line):
        command, *words = line.split()
        if command == "ID?":
            self.was_reset = False
            return "Acme stages"
        if command == "STATE?":
            return "reset" if self.was_reset else self.fault or ("moving" if self.moving else "ready")
        if command == "WHERE?":
            return "reset" if self.was_reset else f"{self.travel(int(words[0])):.9f}"
        if command == "HOME":
            self.home(int(words[0]))
        elif command == "GO" and not self.fault:
            self.go(int(words[0]), float(words[1]))
        elif command == "STOP":
            self.stop()
        return "ok"


class Stages(Controller):
    most_channels = 2
    simulator = StageSimulator

    def ask(self, command):
        self.line.write(f"{command}\n".encode("ascii"))
        reply = self.line.read_until(b"\n")
        if not reply.isascii():
            raise PassingFault(f"The Acme controller sent {reply!r}.")
        return reply.decode().strip()

    def heed(self, reply):
        if reply == "reset":
            raise PositionLost("The Acme controller was reset.")
        if reply in ("stop", "stall", "limit"):
            raise FatalFault(f"The Acme controller reports a {reply}.")
        return reply

    def connect(self):
        identity = self.ask("ID?")
        self.ask("STOP")
        return identity

    def check_stops(self):
        self.moving()

    def home(self, axes):
        for name in axes:
            self.ask(f"HOME {self.axes[name].channel}")
            if not self.wait_until(lambda: not self.moving(), 120):
                raise FatalFault("An Acme stage did not find its home switch.")
        return {}

    def start(self, travel):
        self.check_stops()
        for name, to in travel.items():
            self.ask(f"GO {self.axes[name].channel} {to:.9f}")

    def moving(self):
        return self.heed(self.ask("STATE?")) == "moving"

    def travel(self, name):
        return float(self.heed(self.ask(f"WHERE? {self.axes[name].channel}")))

    def stop(self):
        before = self.ask("STATE?")
        self.ask("STOP")
        self.wait_until(lambda: self.ask("STATE?") != "moving", 5)
        self.heed(before)


class VnaSimulator(AnalyzerSimulator):
    band = None

    def answer(self, line):
        command, *words = line.split()
        if command == "ID?":
            return "Acme,VNA 1,SIMULATED,1.0"
        if command == "STATE?":
            return (
                f"{self.rf_on:d} {self.power_dbm} {self.sweeping:d} {self.flags:d} {self.band is not None:d}"
            )
        if command == "DATA?":
            return self.read_trace().astype("<c8").tobytes()
        if command == "BAND":
            self.band = list(map(float, words))
        elif command == "POWER":
            self.power_dbm = float(words[0])
        elif command == "RF":
            self.rf_on = words == ["ON"]
        elif command == "SWEEP":
            start_hz, stop_hz, points, if_bandwidth_hz, averages = self.band
            self.start_sweep(np.linspace(start_hz, stop_hz, int(points)), if_bandwidth_hz, int(averages))
        return "ok"


class Vna(Analyzer):
    simulator = f"{__name__}:VnaSimulator"
    sweep, radiating, fresh, stop = None, False, False, ""

    def ask(self, command):
        self.line.write(f"{command}\n".encode("ascii"))
        return self.line.read_until(b"\n").decode("ascii").strip()

    def look(self):
        """The power, whether it sweeps, and the flags. It notes an RF that went off by another hand."""
        rf_on, power_dbm, sweeping, flags, set_up = map(float, self.ask("STATE?").split())
        if self.radiating and set_up and not rf_on:
            self.stop = "The RF went off" + " after an overload" * (flags == Quality.OVERLOAD)
        return power_dbm, sweeping, Quality(int(flags))

    def refuse_if_stopped(self):
        if self.stop:
            raise FatalFault(self.stop)

    def connect(self):
        self.rf_off()

    def configure(self, sweep):
        self.check_settings(self.settings, self.extenders, sweep)
        self.sweep, grid = sweep, sweep.grid
        self.ask(
            f"BAND {grid.start_hz} {grid.stop_hz} {grid.points} {sweep.if_bandwidth_hz} {sweep.averages}"
        )
        self.ask(f"POWER {sweep.power_dbm}")
        return AnalyzerState(self.ask("ID?"), grid, sweep.estimated_time_s, {"power_dbm": self.look()[0]})

    def trigger(self):
        self.fresh = False
        if self.look()[0] != self.sweep.power_dbm:
            self.rf_off()
            raise PassingFault("The power was changed from outside.")
        self.refuse_if_stopped()
        self.ask("RF ON")
        self.radiating = True
        self.ask("SWEEP")
        while (state := self.look())[1]:
            pass
        self.refuse_if_stopped()
        self.fresh = True
        return state[2]

    def fetch(self):
        fresh, self.fresh = self.fresh, False
        if not fresh:
            raise PassingFault("There is no new sweep.")
        self.line.write(b"DATA?\n")
        return np.frombuffer(self.line.read(8 * self.sweep.grid.points), "<c8")

    def rf_off(self):
        self.line.open()
        self.look()
        self.ask("RF OFF")
        self.radiating = False

    def recover(self):
        self.rf_off()
        self.refuse_if_stopped()
        self.configure(self.sweep)
