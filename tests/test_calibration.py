"""Whole fits, held against scipy's least squares on the simulator itself."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import norm, t

import distopt
from distopt import Choice, Float, Int, LeastSquares, Optimizer
from distopt.inference.residuals import compressed

TIMES = np.linspace(0, 4, 30)
SPACE = {"a": Float(0.5, 5), "k": Float(0.1, 10, log=True)}


def decay(a, k, times=TIMES):
    return a * np.exp(-k * times)


DATA = decay(2, 0.7) + np.random.default_rng(0).normal(0, 0.02, 30)
BEST = least_squares(lambda x: decay(*x) - DATA, [2, 0.7])
LEAST = 2 * BEST.cost


def fit(simulate=None, budget=16, space=SPACE, *, data=DATA, sd=None, workers=1, **options):
    """`simulate` gets the trial. With several workers, results come back out of order."""
    simulate = simulate or (lambda trial: decay(**trial.params))
    options = {"noisy": False, "seed": 0, "objective": LeastSquares({"y": data}, sd)} | options
    pending, rng = [], np.random.default_rng(0)
    with Optimizer(space, budget, **options) as optimizer:
        while not optimizer.done or pending:
            while len(pending) < workers and (trial := optimizer.ask()):
                pending.append(trial)
            if pending:
                trial = pending.pop(rng.integers(min(len(pending), 2)))
                optimizer.tell(trial, simulate(trial))
        assert not optimizer.engine.warnings
        return optimizer.result()


def notes(result):
    return " ".join(result.notes)


def halves(result):
    return np.ptp(list(result.x_intervals.values()), axis=1) / 2


def test_a_fit_converges_and_has_the_intervals_of_the_exact_jacobian(tmp_path):
    result = fit(store=tmp_path)
    assert result.fun == pytest.approx(LEAST, rel=1e-4) and not result.notes
    covariance = np.linalg.inv(BEST.jac.T @ BEST.jac) * LEAST / 28
    errors = np.sqrt(covariance.diagonal())
    assert halves(result) == pytest.approx(t.ppf(0.975, 28) * errors, rel=0.02)
    correlation = covariance[0, 1] / errors.prod()
    assert result.x_correlations["k"] == pytest.approx({"a": correlation, "k": 1}, abs=0.01)
    assert result.curves["y"].residuals == pytest.approx(decay(**result.x) - DATA)
    assert str(result).count("95% interval") == 2
    assert distopt.load(tmp_path).x_intervals == result.x_intervals


def test_a_known_sd_sets_the_intervals_unless_the_misfit_belies_it():
    errors = np.sqrt(np.linalg.inv(BEST.jac.T @ BEST.jac).diagonal())
    assert halves(fit(sd=0.05)) == pytest.approx(norm.ppf(0.975) * 0.05 * errors, rel=0.02)
    hopeful = fit(sd=0.001)
    assert halves(hopeful) == pytest.approx(halves(fit()), rel=0.02)
    assert "times as large as sd says" in notes(hopeful)


@pytest.mark.parametrize("data", [DATA, decay(2, 0.7)], ids=["measured", "exact"])
def test_parameters_that_the_data_do_not_determine_are_named(data):
    def simulate(trial):
        return decay(trial.params["a"] * trial.params["b"], trial.params["k"])

    result = fit(simulate, 35, SPACE | {"b": Float(0.5, 2), "idle": Float(0, 1)}, data=data)
    assert "do not determine a, b and idle:" in notes(result)
    assert result.x_intervals["idle"] == (0, 1)
    assert result.x_intervals["k"] == pytest.approx((0.7, 0.7), abs=0.03)


def test_a_parameter_on_a_bound_is_named_and_its_interval_ends_there():
    result = fit(space=SPACE | {"a": Float(0.5, 1.9)})
    assert "on a bound: a = 1.9 (upper)" in notes(result) and "converged" not in notes(result)
    assert result.x_intervals["a"][0] < result.x_intervals["a"][1] == 1.9


def test_a_fit_that_was_cut_short_says_so():
    assert "has not converged" in notes(fit(budget=5, start={"a": 4.5, "k": 0.1}))
    assert fit(budget=1).x_intervals == {"a": (0.5, 5), "k": (0.1, 10)}


def test_data_that_cannot_give_honest_intervals_get_a_note():
    assert "Neighbouring residuals of y" in notes(fit(data=DATA + 0.2 * np.sin(3 * TIMES)))
    two = fit(lambda trial: decay(**trial.params)[:2], 8, data=DATA[:2])
    assert "cannot show their own scatter" in notes(two) and two.x_intervals["a"] == (0.5, 5)


def test_the_search_leaves_a_wrong_basin():
    def simulate(trial):
        return np.sin(trial.params["w"] * TIMES)

    result = fit(simulate, 30, {"w": Float(1, 12)}, data=np.sin(10.3 * TIMES), start={"w": 3})
    assert result.x["w"] == pytest.approx(10.3, abs=1e-3)


def test_many_workers_and_failures():
    def simulate(trial):
        return None if trial.id % 5 == 0 or trial.params["a"] > 3 else decay(**trial.params)

    assert fit(simulate, 40, workers=6).fun < 1.01 * LEAST


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": {"c": (None, 2.5)}},
        {"allowed": "a + k == 2.5"},
        {"allowed": "(a + k) ** 2 < 6.25"},
    ],
    ids=["limit", "equality", "formula"],
)
def test_limits_and_rules(options):
    def simulate(trial):
        return {"y": decay(**trial.params), "c": sum(trial.params.values())}

    result = fit(simulate, 20, **options)
    held = least_squares(lambda x: decay(x[0], 2.5 - x[0]) - DATA, [2])
    assert result.fun == pytest.approx(2 * held.cost, rel=0.01)
    if "==" in options.get("allowed", ""):
        assert result.x_correlations["a"]["k"] == pytest.approx(-1)
    else:
        assert "a limit or a rule holds the fit back" in notes(result)


def test_integers_choices_and_conditions():
    def simulate(trial):
        p = trial.params
        return decay(p["a"], p["k"]) if p["law"] == "exp" else p["a"] / (1 + TIMES) ** p["n"]

    space = {
        "law": Choice(["power", "exp"]),
        "a": Int(1, 9),
        "k": Float(0.1, 3, when={"law": "exp"}),
        "n": Float(0.1, 3, when={"law": "power"}),
    }
    result = fit(simulate, 30, space)
    assert result.x == {"law": "exp", "a": 2, "k": pytest.approx(0.7, abs=0.01)}
    assert result.x_intervals == {"a": (2, 2), "k": pytest.approx((0.7, 0.7), abs=0.02)}


@pytest.mark.parametrize("workers", [1, 3])
def test_a_biased_cheap_level_saves_target_runs(workers):
    def simulate(trial):
        a, k = trial.params.values()
        return decay(a, k) if trial.fidelity == "fine" else decay(1.1 * a, 0.9 * k) + 0.02

    result = fit(simulate, 7, fidelities={"coarse": 0.05, "fine": 1}, workers=workers)
    assert result.fun < 1.02 * LEAST


def test_under_noise_the_answer_fits_the_mean_curve_and_is_repeated():
    def simulate(trial):
        return decay(**trial.params) + np.random.default_rng(trial.seed).normal(0, 0.02, 30)

    result = fit(simulate, 30, noisy=True)
    true = np.square(decay(**result.x) - DATA).sum()
    assert true < 1.1 * LEAST and result.contenders[0].runs > 1
    assert result.fun == pytest.approx(true + 30 * 0.02**2, rel=0.2)
    assert all(
        low < x < high for x, (low, high) in zip(BEST.x, result.x_intervals.values(), strict=True)
    )


def test_earlier_runs_stand_in_for_the_design_and_a_published_method_takes_the_sum():
    first = fit(budget=8, method="ego")
    assert first.fun == pytest.approx(np.square(decay(**first.x) - DATA).sum())
    second = fit(budget=8, initial=first.table)
    assert "design" not in second.table["reason"].to_pylist() and second.fun < 1.01 * LEAST


def test_compression_keeps_lengths_and_the_digits_of_small_differences():
    rng = np.random.default_rng(0)
    R = rng.normal(size=500) + rng.normal(size=(7, 500)) * 10.0 ** np.arange(-7, 7, 2)[:, None]
    Y = compressed(R, 7)
    assert Y.shape == (7, 7) and np.allclose(Y @ Y.T, R @ R.T, rtol=1e-8)
    assert np.linalg.norm(Y - Y[0], axis=1) == pytest.approx(np.linalg.norm(R - R[0], axis=1))


def test_other_studies_have_no_intervals_on_their_variables():
    result = fit(lambda trial: trial.params["a"], 3, objective="objective")
    assert result.x_intervals == result.x_correlations == result.curves == {}


def test_a_noisy_fit_does_not_close_on_a_run_that_was_made_outside_the_space():
    optimizer = Optimizer(SPACE, 8, objective=LeastSquares({"y": DATA}), noisy=True, seed=0)
    with pytest.warns(distopt.DistoptWarning, match="cannot be the answer"):
        while trial := optimizer.ask():
            used = trial.params | ({"a": 5.5} if trial.reason == "model's best" else {})
            noise = np.random.default_rng(trial.seed).normal(0, 0.02, 30)
            optimizer.tell(trial, decay(**used) + noise, params=used)
    assert optimizer.result().cost == 8
