"""The default method on whole problems."""

from dataclasses import replace

import numpy as np
import pytest

from distopt import Optimizer
from distopt.gp.fitter import Fitter
from distopt.inference.settings import ModelSettings
from distopt.methods.default import auto_with
from distopt.proposers.default import adaptive
from distopt.proposers.default.settings import DEFAULT
from distopt.proposers.default.trust_region import trust_region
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


def test_follows_a_narrow_curved_valley_to_its_end():
    assert mostly_reaches(1e-3, problem("rosenbrock3"), budget=50)


def test_follows_that_valley_when_it_runs_aslant():
    plain = problem("rosenbrock3")
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    turned = replace(plain, function=lambda x: plain.function((x - 1) @ turn + 1))
    assert mostly_reaches(1e-3, turned, budget=55)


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

    def noting(step, centre, role, gap=0.0):
        view, region = trust_region(step, centre, role, gap)
        widths.setdefault(role, []).append(region.width.max())
        return view, region

    monkeypatch.setattr(adaptive, "trust_region", noting)
    for _ in range(20):
        optimizer.ask()
    assert 10 * max(widths["best"]) < np.median(widths["intermediate"]) < 0.5


def test_a_model_that_is_sure_does_not_get_every_run_at_its_minimum():
    branin = problem("branin")

    def beside_known_points(settings):
        optimizer = Optimizer(branin.space, 45, seed=0, noisy=False, method=auto_with(settings))
        simulate(optimizer, lambda trial: branin.value(trial.params))
        X = optimizer.engine.history.at_target.X
        return sum(np.abs(X[:row] - X[row]).max(axis=1).min() < 1e-3 for row in range(1, len(X)))

    assert beside_known_points(DEFAULT) < 0.8 * beside_known_points(replace(DEFAULT, inflations=()))
