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

    `simulated_bench(config="chamber-300ghz", speed=None)` takes what `thzsounder.simulate` takes.
    """
    from thzsounder._jobs.bench.simulate import simulate

    with ExitStack() as stack:

        def start(
            config: str | os.PathLike[str] = "chamber-300ghz", *, speed: float | None = None
        ) -> "Simulation":
            return stack.enter_context(simulate(config, speed=speed))

        yield start
