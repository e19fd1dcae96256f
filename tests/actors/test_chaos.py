import runpy
from pathlib import Path

import pytest


@pytest.mark.ray
@pytest.mark.timeout(600)
def test_kills_at_random_moments_lose_nothing_and_leave_nothing():
    chaos = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "chaos.py"))
    tally = chaos["campaign"](kills=4, seed=1, budget=18)  # it asserts the promises itself
    assert [tally[f"kills of {victim}"] for victim in chaos["VICTIMS"]] == [1, 1, 1, 1]
