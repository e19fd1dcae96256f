"""The default method on whole problems."""

from dataclasses import replace

import numpy as np
import pytest

from distopt import Float, Optimizer
from distopt.gp.fitter import Fitter
from distopt.inference.settings import ModelSettings
from distopt.methods.default import auto_with
from distopt.proposers.default.criteria.base import Criterion
from distopt.proposers.default.scope import Scale
from distopt.proposers.default.settings import DEFAULT
from distopt.testbed import problem, run
from distopt.testbed.clock import simulate

pytestmark = pytest.mark.filterwarnings("error")


def mostly_reaches(regret, case, **options):
    """Whether the median regret of three seeds is lower. Runs that cannot change that are saved."""
    stop = {"target": case.minimum + 0.99 * regret}

    def reaches(seed):
        return run(case, seed=seed, stop=stop, **options).regret < regret

    first = reaches(0)
    return first if first == reaches(1) else reaches(2)


@pytest.mark.parametrize(
    ("name", "budget", "workers"),
    [("branin", 40, 1), ("goldstein_price", 50, 1), ("hartmann3", 48, 4), ("gramacy", 40, 1)],
)
def test_is_a_hundred_times_better_than_random_search(name, budget, workers):
    options = {"budget": budget, "workers": workers}
    random = np.median([run(name, "random", seed=s, **options).regret for s in range(3)])
    assert mostly_reaches(random / 100, problem(name), **options)


@pytest.mark.parametrize("aslant", [False, True])
def test_follows_a_curved_valley_that_no_kernel_has_the_form_of(aslant):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 2)))[0] if aslant else np.eye(2)

    def valley(x):
        along, across = (x - 0.2) @ turn
        return np.log(np.cosh(along)) + 30 * (np.cosh(across - 0.4 * np.sin(along)) - 1)

    bowl = problem("bowl2").with_bounds(-2, 2)
    assert mostly_reaches(1e-3, replace(bowl, function=valley, argmin=(0.2, 0.2)), budget=50)


def test_a_fresh_optimizer_at_every_step_converges_too():
    branin, first = problem("branin"), Optimizer(problem("branin").space, 35, seed=0, noisy=False)
    while True:
        optimizer = Optimizer(branin.space, 35, noisy=False)
        optimizer.engine.restore(first.engine.history, 0)
        if not (trial := optimizer.ask()):
            break
        optimizer.tell(trial, branin.value(trial.params))
        if branin.regret(trial.params) < 1e-2:
            break
    assert branin.regret(optimizer.result().x) < 1e-2


@pytest.mark.parametrize("noise", [0, 0.01])
def test_models_stay_bounded_in_a_long_study(noise, monkeypatch):
    small = ModelSettings(most_points=15, most_noisy_points=25, most_repeated=3)
    method = auto_with(replace(DEFAULT, models=small))
    sizes, fit = [], Fitter.fit
    monkeypatch.setattr(Fitter, "fit", lambda *a, **k: sizes.append(len(a[1])) or fit(*a, **k))
    bowl = problem("bowl2").with_noise(noise)
    optimizer = Optimizer(bowl.space, 90, seed=0, method=method, replication="none", **bowl.options)
    monkeypatch.setattr(Optimizer, "result", lambda self: list(sizes))  # its models are full size
    assert (
        16 <= max(simulate(optimizer, lambda t: bowl.simulate(t.params, t.seed), workers=16)) <= 30
    )
    result = optimizer.engine.result()
    assert bowl.regret(result.x) < 1e-5 + noise


def test_a_long_study_also_models_scales_between_its_basin_and_the_whole_space(monkeypatch):
    """Most runs lie in one heap, which is all that the local model sees."""
    small = ModelSettings(most_points=24, most_noisy_points=24)
    bowl, rng, widths = problem("bowl2"), np.random.default_rng(0), {}
    optimizer = Optimizer(
        bowl.space, 500, seed=0, noisy=False, method=auto_with(replace(DEFAULT, models=small))
    )
    space = optimizer.engine.history.problem.space
    for radius in (0.5, 0.05, 0.0005):
        for x in 0.5 + radius * rng.uniform(-1, 1, (60, 2)):
            optimizer.tell(space.decode(x), float(np.abs(x - 0.5).sum()))

    def noting(self, search=Criterion.search):
        widths.setdefault(self.scope.scale, []).append(self.region.width.max())
        return search(self)

    monkeypatch.setattr(Criterion, "search", noting)
    for _ in range(20):
        optimizer.ask()
    assert 10 * max(widths[Scale.BEST]) < np.median(widths[Scale.INTERMEDIATE]) < 0.5


def test_a_bug_in_the_search_reaches_the_caller_and_a_failed_factorization_does_not(monkeypatch):
    def study(error):
        def failing(self):
            raise error

        monkeypatch.setattr(Criterion, "search", failing)
        return simulate(Optimizer({"x": Float(0, 1)}, 8, noisy=False), lambda t: t.params["x"])

    with pytest.raises(IndexError):
        study(IndexError())
    with pytest.warns(UserWarning, match="The surrogate failed"):
        assert "fallback" in study(np.linalg.LinAlgError()).table["reason"].to_pylist()


def test_of_many_constraints_only_the_tight_ones_are_modelled_and_all_are_met(monkeypatch):
    faces, fits, fit = np.random.default_rng(0).normal(size=(60, 2)), set(), Fitter.fit
    monkeypatch.setattr(Fitter, "fit", lambda *a, **k: fits.add(a[0]) or fit(*a, **k))

    def evaluate(trial):
        x = np.array([*trial.params.values()])
        slack = {f"c{i}": face @ x - 20 for i, face in enumerate(faces)}
        return {"objective": x.sum(), **slack, "tight": 1 - x[0] - 2 * x[1]}

    limits = dict.fromkeys([*(f"c{i}" for i in range(60)), "tight"], (None, 0))
    space = {"a": Float(0, 1), "b": Float(0, 1)}
    result = simulate(Optimizer(space, 16, seed=0, noisy=False, constraints=limits), evaluate)
    assert result.fun == pytest.approx(0.5, abs=1e-3)
    assert len(fits) < 30


@pytest.mark.parametrize("levels", [None, {"short": 1, "long": 10}])
def test_a_larger_budget_buys_steps_and_no_more_design(levels, tmp_path):
    space, unit = {name: Float(0, 1) for name in "abcde"}, 10 if levels else 2
    for budget in (12 * unit, 24 * unit):
        options = {"fidelities": levels, "noisy": True, "seed": 0, "store": tmp_path / "store"}
        with Optimizer(space, budget, **options) as optimizer:
            reasons = []
            while len(reasons) < (1000 if budget == 12 * unit else 5) and (t := optimizer.ask()):
                noise = np.random.default_rng(t.seed).normal(0, 0.03)
                optimizer.tell(t, sum((x - 0.3) ** 2 for x in t.params.values()) + noise)
                reasons.append(t.reason)
    assert len(reasons) == 5 and "design" not in reasons
