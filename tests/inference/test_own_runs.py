import numpy as np
import pytest

from distopt import Float, Int, Optimizer

LIMIT = {"load": (None, 0)}


def result_of(function, points, space, **options):
    rows = [point | function(**point) for point in points]
    return Optimizer(space, initial=rows, **options).result()


def jittered(rng, noise, relative=False):
    """The best point that holds, n = 6, lies right on its limit."""

    def function(n):
        values, errors = np.array([1e3 / (n + 2) ** 2, n - 6]), noise * rng.normal(size=2)
        noisy = values + errors * (values if relative else 1)
        return dict(zip(["objective", "load"], noisy, strict=True))

    return function


@pytest.mark.parametrize(("relative", "repeated"), [(False, [5]), (True, [0, 6]), (True, [20])])
def test_noise_too_small_to_matter_gives_the_exact_answer_and_an_honest_interval(
    relative, repeated
):
    points, found, held = [{"n": n} for n in [*range(21), *repeated]], 0, 0
    for seed in range(60):
        function = jittered(np.random.default_rng(seed), 1e-7, relative)
        result = result_of(function, points, {"n": Int(0, 20)}, constraints=LIMIT)
        low, high = result.interval
        assert result.noisy and "too little to matter" in result.notes[0]
        assert high - low < 1e-3 * result.fun and result.chance_feasible > 0.95
        found += result.x == {"n": 6}
        held += low <= 1e3 / (result.x["n"] + 2) ** 2 <= high
    # One repeat may understate the noise, so the point on the limit is expected 9 times in 10.
    assert found >= 48 and held >= 54


def test_a_front_and_its_start_get_intervals_from_tiny_noise():
    rng, space = np.random.default_rng(0), {"x": Float(0, 1)}
    options = {"objective": ["a", "b"], "start": {"x": 0.9}, "method": "random", "seed": 0}
    optimizer = Optimizer(space, 20, **options)
    while trial := optimizer.ask():
        x = trial.params["x"]
        optimizer.tell(trial, {"a": x + 1e-8 * rng.normal(), "b": (x - 0.5) ** 2})
    result = optimizer.result()
    assert len(result.front) > 3 and 0 < np.ptp(result.baseline.interval) < 1e-5
    for member in result.front:
        assert 0 < np.ptp(member.intervals["a"]) < 1e-5 and not np.ptp(member.intervals["b"])


@pytest.mark.parametrize("repeats", [0, 8])
def test_of_many_limits_the_slack_ones_get_honest_intervals_and_the_tight_one_decides(repeats):
    rng = np.random.default_rng(0)
    slopes, room = rng.normal(size=(120, 2)), rng.uniform(6, 9, 120)

    def means(x, y):
        slack = slopes @ [x, np.sin(2 * y)] - room
        return {"objective": x + y, "tight": 0.5 - x, **{f"c{i}": v for i, v in enumerate(slack)}}

    def function(x, y):
        return {name: mean + 0.02 * rng.normal() for name, mean in means(x, y).items()}

    points = [{"x": x, "y": y} for x, y in rng.random((40, 2))]
    limits = dict.fromkeys(list(means(0, 0))[1:], (None, 0))
    space = dict.fromkeys("xy", Float(0, 1))
    result = result_of(function, points + points[:repeats], space, constraints=limits, noisy=True)
    truth, ends = means(**result.x), result.intervals
    best = min(point["x"] + point["y"] for point in points if point["x"] > 0.52)
    assert truth["tight"] < 0 and truth["objective"] < best + 0.05 and result.chance_feasible > 0.85
    assert np.mean([ends[name][0] <= truth[name] <= ends[name][1] for name in limits]) > 0.88
    assert np.median([np.ptp(ends[name]) for name in limits]) < 0.3
