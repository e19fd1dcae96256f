"""The noisy criterion, on a model whose posterior is known by hand: a straight line."""

import numpy as np
import pytest

from distopt import Float, Optimizer
from distopt.acquisition.terms import log_acceptance, log_expected_improvement
from distopt.gp.joint import Believer, Joint
from distopt.testbed.clock import simulate


class Line:
    """y = a + b x, with (a, b) normal."""

    def __init__(self, weights, covariance):
        self.weights, self.spread = np.array(weights), np.array(covariance)

    def mean(self, X):
        return np.c_[np.ones(len(X)), X] @ self.weights

    def covariance(self, A, B):
        return np.c_[np.ones(len(A)), A] @ self.spread @ np.c_[np.ones(len(B)), B].T

    def predict(self, X):
        return self.mean(X), np.sqrt(self.covariance(X, X).diagonal())

    def after_run(self, x, noise):
        """By Bayes' rule for the weights."""
        f = np.array([1.0, x])
        return Line(
            self.weights, np.linalg.inv(np.linalg.inv(self.spread) + np.outer(f, f) / noise)
        )


LINE = Line([0.0, 0.3], [[0.26, -0.5], [-0.5, 1.0]])  # pinned down at 0.5, with its slope in doubt
PAIR = np.array([[0.48], [0.52]])
X = np.linspace(0, 1, 11)[:, None]


def from_leader(X):
    """At the pair and then at these rows, the differences from the first."""
    X = np.vstack([PAIR, X])
    return Believer(Joint.of(LINE.mean(X), LINE.covariance(X, X), np.full(len(X), 0.2)).minus(0))


def difference_variance(line):
    return [1, -1] @ line.covariance(PAIR, PAIR) @ [1, -1]


def test_the_variance_removed_is_that_of_conditioning_on_the_run():
    after = np.array([difference_variance(LINE.after_run(x, 0.2)) for x in X[:, 0]])
    removed = from_leader(X).removed(1)[2:]
    np.testing.assert_allclose(removed, difference_variance(LINE) - after, atol=1e-10)


def test_two_close_points_are_best_told_apart_from_far_to_one_side():
    worth = from_leader(X).removed(1)
    assert X[worth[2:].argmax(), 0] in (0, 1)
    assert worth.max() > 100 * worth[:2].max()


def test_the_improvement_on_an_uncertain_leader_matches_monte_carlo():
    a, b = np.random.default_rng(0).multivariate_normal(LINE.weights, LINE.spread, 200_000).T
    expected = [np.maximum((a + b * 0.48) - (a + b * x), 0).mean() for x in X[:, 0]]
    known = from_leader(X)
    found = np.exp(log_expected_improvement(known.mean, known.variance**0.5, 0))
    np.testing.assert_allclose(found[2:], expected, rtol=0.02)


def test_the_chance_that_more_runs_show_a_point_feasible_matches_monte_carlo():
    rng, (mean, sd, noise, runs) = np.random.default_rng(0), (9.8, 0.8, 4.0, 5)
    average = rng.normal(rng.normal(mean, sd, 200_000), np.sqrt(noise / runs))
    variance = 1 / (1 / sd**2 + runs / noise)
    later = variance * (mean / sd**2 + runs * average / noise)
    found = log_acceptance(*np.array([[mean], [sd], [noise]]), np.array([-np.inf, 10]), 1.3, runs)
    assert np.exp(found) == pytest.approx(np.mean(later + 1.3 * variance**0.5 < 10), rel=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_a_noisy_study_ends_on_repeats_near_its_answer(seed):
    def noisy(trial):
        return (trial.params["x"] - 0.3) ** 2 + np.random.default_rng(trial.seed).normal(0, 0.02)

    result = simulate(Optimizer({"x": Float(0, 1)}, 40, noisy=True, seed=seed), noisy)
    reasons = result.table["reason"].to_pylist()
    assert "top two" in reasons and reasons[-3:] == ["model's best", "closing", "closing"]
    assert result.table["params.x"][-1].as_py() == pytest.approx(0.3, abs=0.06)
