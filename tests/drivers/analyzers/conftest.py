import pytest

from tests.drivers.analyzers.lab import Lab


@pytest.fixture
def lab(serve, stack):
    def start(changes=None, speed=None):
        still = {"axes": None, "scan": {"distance": "20 cm"}}
        return Lab(*serve(still | (changes or {}), speed=speed), stack, speed)

    return start
