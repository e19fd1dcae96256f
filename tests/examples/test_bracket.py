import re
import runpy
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import distopt

FOLDER = Path(__file__).parents[2] / "examples/bracket"
WIDTH, RADIUS = 25, 20
# A bar of one width, bent through a quarter of a circle.
BAR = {"leg": WIDTH, "root": WIDTH, "tip": WIDTH, "fillet": RADIUS, "heel": np.sqrt(2) - 1}


@pytest.fixture
def bracket(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return import_module("bracket")


@pytest.fixture
def demo(bracket):
    return runpy.run_path(FOLDER / "optimize.py")


def test_the_mass_of_a_bent_bar_is_that_of_its_centre_line(bracket):
    straight = bracket.HEIGHT + bracket.REACH - 2 * (WIDTH + RADIUS)
    length = straight + np.pi / 2 * (RADIUS + WIDTH / 2)
    expected = bracket.DENSITY * bracket.THICKNESS * WIDTH * length
    assert bracket.analyse(BAR, 4)["mass"] == pytest.approx(expected, rel=1e-5)


def test_the_stress_in_a_bent_bar_matches_the_closed_forms(bracket):
    points, stress = bracket.von_mises(*bracket.solve(BAR, bracket.FINE))
    force, a, b = bracket.LOAD / bracket.THICKNESS, RADIUS, RADIUS + WIDTH

    def at(x, y):
        return stress.flat[np.argmin(np.hypot(points[0] - x, points[1] - y))]

    # Beam theory, at the edge of the arm and of the leg.
    middle = (b + bracket.REACH) / 2
    assert at(middle, 0) == pytest.approx(6 * force * (bracket.REACH - middle) / WIDTH**2, rel=1e-3)
    bending = 6 * force * (bracket.REACH - WIDTH / 2) / WIDTH**2
    assert at(WIDTH, bracket.HEIGHT) == pytest.approx(bending + force / WIDTH, rel=2e-3)

    # Golovin's curved bar under a moment and a shear force, halfway round its inner edge.
    log, moment = np.log(b / a), force * (bracket.REACH - b)
    by_moment = 4 * moment * (2 * b**2 * log - b**2 + a**2)
    by_moment /= (b**2 - a**2) ** 2 - (2 * a * b * log) ** 2
    by_force = 2 * force * (b**2 - a**2) / a / (a**2 - b**2 + (a**2 + b**2) * log)
    halfway = b - a / np.sqrt(2)
    assert at(halfway, halfway) == pytest.approx(by_moment + by_force / np.sqrt(2), rel=0.015)


def test_the_stress_is_smooth_in_the_variables(bracket):
    designs = [BAR | {"leg": leg} for leg in np.linspace(24, 25, 6)]
    stress = [bracket.analyse(design, 3)["corner_stress"] for design in designs]
    assert np.ptp(np.diff(stress)) < 0.2 * abs(np.diff(stress)).min()


@pytest.mark.parametrize("heel", [0.3, 0.8])
@pytest.mark.parametrize("fillet", [5, 25])
def test_the_coarse_mesh_stays_sound_at_the_extremes_of_the_corner(bracket, heel, fillet):
    design = BAR | {"leg": 45, "heel": heel, "fillet": fillet}
    stress = bracket.analyse(design, 6)["corner_stress"]
    assert bracket.analyse(design, bracket.COARSE)["corner_stress"] == pytest.approx(
        stress, rel=0.25
    )


def test_the_plain_design_is_a_fair_one(bracket, demo):
    plain = bracket.analyse(demo["PLAIN"], bracket.FINE)
    assert 0.98 < max(plain["corner_stress"], plain["arm_stress"]) / demo["LIMIT"] <= 1


def test_the_demo_prints_a_design_within_the_limit_and_its_true_gain(
    bracket, demo, cluster, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    # With the plain design as an earlier run there is an answer, whatever the search finds.
    earlier = [demo["PLAIN"] | bracket.analyse(demo["PLAIN"], bracket.FINE) | {"fidelity": "fine"}]
    monkeypatch.setattr(distopt, "minimize", partial(distopt.minimize, initial=earlier))
    demo["main"](budget=4)
    printed = capsys.readouterr().out
    design = {n: float(re.search(rf"^{n} .* (\S+)$", printed, re.M)[1]) for n in demo["SPACE"]}
    again, plain = (
        bracket.analyse(design, bracket.FINE),
        bracket.analyse(demo["PLAIN"], bracket.FINE),
    )
    assert max(again["corner_stress"], again["arm_stress"]) <= 1.01 * demo["LIMIT"]  # x is rounded
    gain = float(re.search(r"(\S+)% lighter", printed)[1]) / 100
    assert gain == pytest.approx(1 - again["mass"] / plain["mass"], abs=0.005)


def test_the_study_finds_a_design_within_the_limit(bracket, demo, on_virtual_clock):
    options = {"objective": "mass", "constraints": demo["CONSTRAINTS"], "seed": 0}
    optimizer = distopt.Optimizer(
        demo["SPACE"], 10, fidelities={"coarse": 0.1, "fine": 1}, **options
    )
    result = on_virtual_clock(
        optimizer, lambda t: bracket.analyse(t.params, getattr(bracket, t.fidelity.upper())), 0
    )
    again = bracket.analyse(result.x, bracket.FINE)
    assert max(again["corner_stress"], again["arm_stress"]) <= demo["LIMIT"]


def test_the_trade_off_prints_a_front_of_fine_runs(bracket, monkeypatch, capsys):
    def in_this_process(levels, space, **options):
        costs, meshes = ({f.name: getattr(f, key) for f in levels} for key in ("cost", "settings"))
        optimizer = distopt.Optimizer(space, fidelities=costs, seed=0, **options)
        while trial := optimizer.ask():
            optimizer.tell(trial, bracket.simulate(trial.params | meshes[trial.fidelity]))
        return optimizer.result()

    monkeypatch.setattr(bracket, "FINE", 4)
    monkeypatch.setattr(distopt, "minimize", in_this_process)
    example = runpy.run_path(str(FOLDER / "trade_off.py"))
    example["main"](budget=8)
    rows = [line.split()[:7] for line in capsys.readouterr().out.splitlines()[2:]]
    mass, stress, *design = np.array(rows, float).T
    assert len(rows) >= 2 and (np.diff(mass) >= 0).all() and (np.diff(stress) <= 0).all()
    again = bracket.analyse(dict(zip(example["SPACE"], np.array(design)[:, 0], strict=True)), 4)
    assert again["corner_stress"] == pytest.approx(stress[0], rel=0.02)
