import random
import runpy
from pathlib import Path

import pytest


@pytest.mark.ray
@pytest.mark.timeout(600)
def test_kills_at_random_moments_lose_nothing_and_leave_nothing():
    chaos = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "chaos.py"))
    tally = chaos["campaign"](chaos["VICTIMS"], 18, random.Random(1))  # it asserts the promises
    assert tally == dict.fromkeys(chaos["VICTIMS"], 1)
