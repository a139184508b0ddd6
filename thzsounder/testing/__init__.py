"""The pytest plugin, and the contracts that drivers are tested by.

Pytest loads this in every project, so it imports nothing heavy until that is used.
"""

import importlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from thzsounder._jobs.bench.simulate import Simulation
    from thzsounder.testing._analyzers import AnalyzerContract
    from thzsounder.testing._controllers import ControllerContract

__all__ = ["AnalyzerContract", "ControllerContract", "simulated_bench"]
_CONTRACTS = {"AnalyzerContract": "_analyzers", "ControllerContract": "_controllers"}
pytest.register_assert_rewrite(*(f"{__name__}.{module}" for module in _CONTRACTS.values()))


def __getattr__(name: str) -> type:
    if name not in _CONTRACTS:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_CONTRACTS[name]}"), name)


@pytest.fixture
def simulated_bench() -> Iterator[Callable[..., "Simulation"]]:
    """Starts simulated benches on loopback, and stops them after the test.

    The fixture is a function, `simulated_bench(config="chamber-300ghz", speed=None)`, that returns a
    `Simulation`.

    Args:
        config: A config file, or a preset's name.
        speed: How many times faster than life the bench runs. By default it is as fast as it can be.

    Example:
        >>> def test_my_script(simulated_bench):
        ...     bench = simulated_bench("d2d-145ghz")
        ...     assert bench.addresses["analyzer"].startswith("TCPIP0::127.0.0.1::")
    """
    from thzsounder._jobs.bench.simulate import simulate

    with ExitStack() as stack:

        def start(
            config: str | os.PathLike[str] = "chamber-300ghz", *, speed: float | None = None
        ) -> "Simulation":
            return stack.enter_context(simulate(config, speed=speed))

        yield start
