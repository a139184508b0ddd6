"""A whole PNA on its socket."""

from thzsounder.config.campaign import Config

# Importing these fills the command tree.
from thzsounder.simulators.analyzers.pna import (  # noqa: F401
    extender_commands,
    measurement_commands,
    power_commands,
    segment_commands,
    system_commands,
)
from thzsounder.simulators.analyzers.pna.instrument import Pna
from thzsounder.simulators.analyzers.pna.tree import TREE
from thzsounder.simulators.clock import Clock
from thzsounder.simulators.faults import Faults
from thzsounder.simulators.scene import Scene
from thzsounder.simulators.scpi.port import ScpiPort


def simulate(config: Config, scene: Scene, clock: Clock, faults: Faults) -> ScpiPort:
    return ScpiPort(Pna(config, scene, clock, faults), TREE)
