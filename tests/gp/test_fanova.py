import numpy as np
import pytest

from distopt import testbed
from distopt.gp.fanova import blocks, decompositions, total_interactions
from distopt.models.blocks import additive_blocks


def test_ishigamis_indices_match_their_closed_form():
    A, B = np.random.default_rng(0).uniform(-np.pi, np.pi, (2, 10_000, 3))
    ishigami = testbed.problem("ishigami").function
    indices = total_interactions(lambda X: np.apply_along_axis(ishigami, 1, X), A, B)
    joint = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = 49 / 8 + 0.1 * np.pi**4 / 5 + 0.01 * np.pi**8 / 18 + 1 / 2
    assert indices[0, 2] == indices[2, 0] == pytest.approx(joint / variance, rel=0.06)
    assert indices[1].max() < 1e-20


def test_a_threshold_in_the_largest_jump_cuts_the_phantom_edges():
    indices = np.full((4, 4), 0.001) + np.kron(np.eye(2), [[0, 0.2], [0.2, 0]])
    assert blocks(indices, 0.1) == ((0, 1), (2, 3))
    assert decompositions(indices) == [((0, 1, 2, 3),), ((0, 1), (2, 3)), ((0,), (1,), (2,), (3,))]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("two_blocks", ((0, 1, 2), (3, 4, 5))),
        ("bowl3", ((0,), (1,), (2,))),
        ("hartmann3", ((0, 1, 2),)),
    ],
)
def test_the_blocks_are_found_from_sixty_values(name, expected):
    case, rng = testbed.problem(name), np.random.default_rng(0)
    X, A, B = (rng.random((count, len(case.space))) for count in (60, 1000, 1000))
    y = np.apply_along_axis(case.function, 1, X)
    assert additive_blocks(X, y, np.zeros(X.shape[1], dtype=bool), A, B) == expected
