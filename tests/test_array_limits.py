"""A limit on an array holds for each element."""

import numpy as np
import pytest

import distopt
from distopt import Float, Optimizer
from distopt.runs import write_csv
from distopt.trials.tally import Tally

ALONG = np.linspace(0, 1, 5000, endpoint=False)
HALVES = {"root": Float(0.4, 2), "tip": Float(0.4, 2)}
LIMIT = {"stress": (None, 1)}


def beam(params, along=ALONG):
    height = np.where(along < 0.5, params["root"], params["tip"])
    return {"objective": height.mean(), "stress": (1 - along) / height**2}


def finished(optimizer, simulate):
    while trial := optimizer.ask():
        optimizer.tell(trial, simulate(trial))
    return optimizer.result()


def test_the_optimum_is_found_where_two_parts_are_both_at_the_limit(tmp_path):
    options = {"constraints": LIMIT, "noisy": False, "seed": 0}
    with Optimizer(HALVES, 22, store=tmp_path, **options) as optimizer:
        result = finished(optimizer, lambda t: beam(t.params))
    assert result.x == pytest.approx({"root": 1, "tip": 0.5**0.5}, rel=2e-3)
    worst = beam(result.x)["stress"].max()
    assert worst <= 1 and result.intervals["stress"] == (worst, worst)
    assert len(optimizer.engine.history.responses.constraints) == 2
    assert Tally(optimizer.engine.history.at_target).mean.shape[1] == 2

    with (export := tmp_path / "runs.csv").open("w") as file:
        write_csv(result.table, file)
    again = [Optimizer(HALVES, 1, initial=old, **options) for old in (export, result.table)]
    for other in (distopt.load(tmp_path), *(study.result() for study in again)):
        assert (other.x, other.outputs) == (result.x, result.outputs)
    distopt.report.write_report(result, tmp_path / "report.html")
    assert "at most 1" in (tmp_path / "report.html").read_text()


def test_both_ends_hold_whatever_the_lengths():
    rng, space = np.random.default_rng(0), {"x": Float(0, 1)}
    optimizer = Optimizer(space, 60, constraints={"y": (-2, 2.5)}, method="random", noisy=False)
    runs = [rng.normal(size=size) for size in [1, 1, *rng.integers(1, 60, 58)]]
    for y in runs:
        optimizer.tell(optimizer.ask(), {"objective": -len(y), "y": y})
    feasible = [row for row, y in enumerate(runs) if y.min() >= -2 and y.max() <= 2.5]
    assert optimizer.engine.history.at_target.feasible.tolist() == feasible
    assert 10 < len(feasible) < 50


@pytest.mark.parametrize(
    ("stress", "options", "cause"),
    [
        ([0, np.nan], {}, "'stress' is nan at index 1, not a finite number"),
        ([], {}, "is an empty array"),
        (["a", "b"], {}, "not a finite number"),
        ([0, 0], {"standard_errors": {"stress": "error"}}, "cannot be arrays"),
    ],
)
def test_an_array_that_cannot_be_judged_fails_its_run(stress, options, cause):
    optimizer = Optimizer(HALVES, 1, constraints=LIMIT, **options)
    optimizer.tell(optimizer.ask(), {"objective": 1, "stress": stress, "error": 0.1})
    assert cause in optimizer.result().table["error"][0].as_py()


def test_noise_in_many_elements_does_not_add_to_the_worst_but_a_spike_does():
    """The largest element of one run is more than three standard deviations too high."""
    rng, shape, xs = np.random.default_rng(0), 1 - (ALONG - 0.3) ** 2, np.linspace(0.8, 1.2, 32)
    optimizer = Optimizer({"x": Float(0.5, 1.5)}, 1, constraints=LIMIT, noisy=True)
    for x in [*xs, *xs, 0.5]:
        stress = x * shape + rng.normal(0, 0.05, len(shape))
        stress[4000] += 0.8 * (x == 0.5)
        optimizer.tell({"x": x}, {"objective": -x, "stress": stress})
    *worst, spike = Tally(optimizer.engine.history.at_target).mean[:, 1]
    assert abs(np.mean(worst - xs)) < 0.05 and spike > 1


def test_a_noisy_answer_is_confirmed_and_the_store_gives_the_same(tmp_path):
    rng, shape = np.random.default_rng(0), 1 - ALONG[::25]
    options = {"constraints": LIMIT, "noisy": True, "confirm": 4, "seed": 0, "store": tmp_path}
    with Optimizer({"x": Float(0.5, 1.5)}, 16, start={"x": 1.4}, **options) as optimizer:
        result = finished(
            optimizer,
            lambda t: {
                "objective": -t.params["x"],
                "stress": t.params["x"] * shape + rng.normal(0, 0.02, len(shape)),
            },
        )
    assert result.x["x"] <= 1 and "breaks the limit on stress" in result.baseline.comparison
    assert result.outputs["stress"] == pytest.approx(result.x["x"], abs=0.06)
    assert result.intervals["stress"][0] < result.outputs["stress"] < result.intervals["stress"][1]
    assert distopt.load(tmp_path).intervals == result.intervals


def test_a_coarse_level_may_have_fewer_elements():
    levels = {"coarse": 0.2, "fine": 1}
    optimizer = Optimizer(HALVES, 9, constraints=LIMIT, fidelities=levels, noisy=False, seed=0)
    result = finished(optimizer, lambda t: beam(t.params, ALONG[:: 1 if t.cost == 1 else 500]))
    assert beam(result.x)["stress"].max() <= 1 and result.fun < 1.02 * (1 + 0.5**0.5) / 2
    assert result.levels[0].agreements["stress"] > 0.9


@pytest.mark.parametrize("noisy", [False, True])
def test_every_member_of_a_front_meets_the_limit(noisy):
    rng, goals = np.random.default_rng(0), ["root", "slack"]
    optimizer = Optimizer(
        HALVES, 12, objective=goals, constraints=LIMIT, noisy=noisy, method="random", seed=0
    )

    def simulate(trial):
        stress = beam(trial.params)["stress"] + noisy * rng.normal(0, 0.001, len(ALONG))
        return {"root": trial.params["root"], "slack": -trial.params["root"], "stress": stress}

    front = finished(optimizer, simulate).front
    assert len(front) > 1
    for member in front:
        worst = beam(member.x)["stress"].max()
        assert worst <= 1 and member.outputs["stress"] == pytest.approx(worst, abs=0.1)
