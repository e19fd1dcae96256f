"""The noisy criterion, on a model whose posterior is known by hand: a straight line."""

import numpy as np
import pytest

from distopt import Float, Optimizer
from distopt.acquisition.terms import (
    difference_variance,
    log_acceptance,
    log_improvement_on,
    log_variance_removed,
)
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


def removed_by_runs(X):
    return log_variance_removed(LINE.predict(X)[1] ** 2 + 0.2, LINE.covariance(X, PAIR))


def test_the_variance_removed_is_that_of_conditioning_on_the_run():
    after = [difference_variance(LINE.after_run(x, 0.2), PAIR) for x in X[:, 0]]
    removed = np.exp(removed_by_runs(X))
    np.testing.assert_allclose(
        removed, difference_variance(LINE, PAIR) - np.array(after), atol=1e-15
    )


def test_two_close_points_are_best_told_apart_from_far_to_one_side():
    worth = removed_by_runs(np.vstack([PAIR, X]))
    assert X[worth[2:].argmax(), 0] in (0, 1)
    assert worth.max() > worth[:2].max() + np.log(100)


def test_the_improvement_on_an_uncertain_leader_matches_monte_carlo():
    a, b = np.random.default_rng(0).multivariate_normal(LINE.weights, LINE.spread, 200_000).T
    expected = [np.maximum((a + b * 0.25) - (a + b * x), 0).mean() for x in X[:, 0]]
    found = np.exp(log_improvement_on(LINE, X, np.array([[0.25]])))
    np.testing.assert_allclose(found, expected, rtol=0.02)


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
