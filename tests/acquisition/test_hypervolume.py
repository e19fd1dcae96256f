from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from distopt.acquisition.hypervolume import LogExpectedHypervolumeImprovement, boxes
from distopt.gp.fitted import WHOLE, FittedGP
from distopt.gp.warping import LogWarp


def units(centre=0.0, scale=1.0, warp=None):
    return FittedGP(None, None, WHOLE, centre, scale, None, None, warp)


@given(arrays(float, st.tuples(st.integers(0, 9), st.integers(2, 5)), elements=st.integers(0, 2)))
def test_the_boxes_hold_each_undominated_cell_once_and_no_other(front):
    count = front.shape[1]
    low, high = boxes(front, np.full(count, 3.0))
    edges = np.vstack([np.sort(front, axis=0), np.full(count, 3), np.full(count, -np.inf)])
    low, high = edges[low, np.arange(count)], edges[high, np.arange(count)]
    cells = np.array(list(product(np.arange(-0.5, 3), repeat=count)))[:, None]
    inside = ((low < cells) & (cells < high)).all(axis=2).sum(axis=1)
    assert inside.tolist() == (~(front < cells).all(axis=2).any(axis=1)).tolist()


@pytest.mark.parametrize(
    ("count", "warp"), [(2, None), (3, None), (5, None), (2, LogWarp(-1.0)), (3, LogWarp(4.0, -1))]
)
def test_the_criterion_matches_a_monte_carlo_estimate(count, warp):
    rng = np.random.default_rng(count)
    front, reference = rng.dirichlet(np.ones(count), 8), np.full(count, 1.2)
    models = [units(0.5, 0.5, warp)] + [units(1.0, 2.0)] * (count - 1)
    means = [model.own(np.array([0.3]))[0] for model in models]
    sds = [0.3 if warp and warp.sign > 0 else 0.12, *[0.1] * (count - 1)]
    found = LogExpectedHypervolumeImprovement(models, front, reference).given(
        [(np.array([mean]), np.array([sd])) for mean, sd in zip(means, sds, strict=True)]
    )
    # A random place between the outcome and the reference is gained unless the front has it.
    outcomes = np.column_stack(
        [m.plain(rng.normal(*own, 100_000)) for m, *own in zip(models, means, sds, strict=True)]
    )
    sides = np.maximum(reference - outcomes, 0)
    places = outcomes + sides * rng.random(sides.shape)
    gained = ~(front <= places[:, None]).all(axis=2).any(axis=1)
    assert np.exp(found[0]) == pytest.approx(np.mean(gained * sides.prod(axis=1)), rel=0.03)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_members_added_one_at_a_time_give_the_criterion_of_the_whole_front(count):
    rng, models, reference = np.random.default_rng(count), [units()] * count, np.full(count, 1.2)
    points = rng.dirichlet(np.ones(count), 12) * rng.uniform(0.8, 1.1, (12, 1))
    grown = LogExpectedHypervolumeImprovement(models, points[:3], reference)
    predictions = [(rng.random(9), np.full(9, 0.2))] * count
    for point in points[3:]:
        grown.given(predictions)
        grown.add(point)
    whole = LogExpectedHypervolumeImprovement(models, points, reference)
    np.testing.assert_allclose(grown.given(predictions), whole.given(predictions), rtol=1e-6)


def test_far_behind_the_front_the_criterion_still_slopes_towards_it():
    front = np.array([[0.0, 1.0], [1.0, 0.0]])
    criterion = LogExpectedHypervolumeImprovement([units()] * 2, front, np.full(2, 1.1))
    values = criterion.given([(np.geomspace(2, 1e4, 9), np.full(9, 1e-3))] * 2)
    assert np.isfinite(values).all()
    assert (np.diff(values) < 0).all()


def test_a_large_front_of_six_objectives_gets_a_bounded_number_of_boxes():
    front = np.random.default_rng(0).dirichlet(np.ones(6), 80)
    assert len(boxes(front, np.ones(6), most=200)[0]) == 200
