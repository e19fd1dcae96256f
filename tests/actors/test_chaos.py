import random
import runpy
from pathlib import Path

import pytest


@pytest.mark.ray
@pytest.mark.timeout(600)
def test_kills_at_random_moments_lose_nothing_and_leave_nothing():
    chaos = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "chaos.py"))
    victims = "worker", "coordinator", "driver"  # the embedded Ray dies with the last
    tally = chaos["campaign"](victims, 12, random.Random(1))  # it asserts the promises
    assert tally == dict.fromkeys(victims, 1)
