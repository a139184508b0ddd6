"""The pytest plugin. Pytest loads it in every project, so it imports nothing heavy until it is used."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from thzsounder._jobs.bench.simulate import Simulation

__all__ = ["simulated_bench"]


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
