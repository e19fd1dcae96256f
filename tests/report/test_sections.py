"""What single sections say, against what is known of the simulator."""

import numpy as np
import pytest

from distopt import Choice, Float, Int, Optimizer
from distopt.analysis.best import best_so_far
from distopt.analysis.evaluations import evaluations_of
from distopt.analysis.slices import slices, tolerance
from distopt.report import explanation
from distopt.report.scales import showing_progress


def told(space, points, simulate, **options):
    rows = [point | simulate(**point) for point in points]
    return Optimizer(space, initial=rows, **options).result()


def test_a_variables_room_ends_where_the_objective_suffers_or_a_limit_or_a_rule_breaks():
    space = dict.fromkeys("abc", Float(0, 1)) | {"colour": Choice(["red", "green"])}
    X = [(0.5, 0.4, 0.3), *np.random.default_rng(0).random((40, 3)).tolist()]
    points = [dict(zip(space, (*x, ["red", "green"][i % 2]), strict=True)) for i, x in enumerate(X)]

    def simulate(a, b, c, colour):
        return {"objective": -100 - 100 * (a - 0.5) ** 2 - 20 * b - 9 * (colour == "green"), "g": b}

    options = {"constraints": {"g": (0.4, None)}, "allowed": lambda params: params["c"] < 0.8}
    result = told(space, points, simulate, noisy=False, direction="maximize", **options)
    assert result.x == points[0]
    most, found = tolerance(result), {own.name: own for own in slices(result, ["g"])}
    reach = (most / 100) ** 0.5
    expected = {"a": [0.5 - reach, 0.5 + reach], "b": [0.4, 0.4 + most / 20], "c": [0, 0.8]}
    for name, ends in expected.items():
        assert found[name].codes[found[name].room][[0, -1]] == pytest.approx(ends, abs=0.015)
    assert [found["b"].causes[end] for end in (0, -1)] == ["g", "objective"]
    assert found["b"].broken[0] and not found["a"].broken.any()
    assert found["colour"].room.tolist() == [True, False]


def test_under_an_exact_cost_and_a_noisy_limit_the_line_and_the_verdicts_are_of_the_doubt(
    monkeypatch,
):
    monkeypatch.setattr(explanation, "panel", lambda *_, **__: None)
    space, rng = {"doctors": Int(1, 5), "clerks": Int(1, 5)}, np.random.default_rng(0)
    points = [{"doctors": d, "clerks": c} for d in range(1, 6) for c in range(1, 6)] * 2
    lucky = iter([9.9] * 2)  # both runs of one point, which costs less than any that is feasible

    def simulate(doctors, clerks):
        wait = next(lucky) if (doctors, clerks) == (1, 2) else 24 / clerks + rng.normal(0, 1)
        return {"objective": 90 * doctors + 20 * clerks, "wait": wait}

    result = told(space, points, simulate, noisy=True, constraints={"wait": (None, 10)})
    runs = evaluations_of(result)
    assert runs.output("objective")[runs.feasible].min() == 130 < result.fun
    assert best_so_far(result, np.arange(len(points)))[1][-1] == result.fun
    matter, trust = (
        make(result, runs).glance for make in (explanation.effects, explanation.diagnostics)
    )
    assert (matter.question, matter.answer) == ("Which variables matter for wait?", "clerks")
    assert trust.question == "Can the model of wait be trusted?"


@pytest.mark.parametrize(
    ("sign", "offset", "kind"), [(1, 0, "log"), (1, -50, "stretched"), (-1, 7, "stretched")]
)
def test_the_scale_shows_late_progress_after_huge_first_values(sign, offset, kind):
    y = offset + sign * np.geomspace(60_000, 20, 40)
    scale = showing_progress(np.linspace(0, 1, 40)[:, None], y, sign, y[-1], abs(y[-8] - y[-1]))
    assert scale.kind == kind and np.ptp(scale.share(y[-8:])) > 0.1
