import numpy as np
import pytest

from distopt import Float, Optimizer
from distopt.inference.model_set import ModelSet
from distopt.state import Proposal

X = np.linspace(0, 1, 12)
FRESH = np.linspace(0.03, 0.97, 20)[:, None]


def models_of(levels, pending=(), repeats=1, **options):
    """`levels` gives each fidelity's outputs as a function of x."""
    costs = {name: 1.0 + rank for rank, name in enumerate(levels)}
    optimizer = Optimizer({"x": Float(0, 1)}, fidelities=costs, seed=0, **options)
    for name, function in levels.items():
        for x in X.repeat(repeats).tolist():
            optimizer.tell(optimizer.engine.add(Proposal({"x": x}, name, "")), function(x))
    for x in pending:
        optimizer.engine.add(Proposal({"x": x}, "fine", ""))
    return ModelSet(optimizer.engine.history, {})


def wave(x):
    return np.sin(7 * x)


def test_each_response_has_its_own_model_and_the_objective_is_signed():
    def outputs(x):
        return {"objective": x, "g": wave(x)}

    models = models_of({"fine": outputs}, direction="maximize", constraints={"g": (None, 0)})
    assert (np.diff(models.chain(models.whole)["fine"].mean(FRESH)) < 0).all()
    g = models.chain(models.whole, models.constraints[0])["fine"]
    np.testing.assert_allclose(g.centre + g.scale * g.mean(FRESH), wave(FRESH[:, 0]), atol=0.01)


def test_a_response_is_noisy_only_if_its_own_repeats_differ():
    rng = np.random.default_rng(0)
    levels = {"fine": lambda x: {"objective": x, "g": rng.normal()}}
    models = models_of(levels, repeats=2, noisy=True, constraints={"g": (None, 0)})
    assert [models.noisy("fine", response) for response in models.problem.responses] == [
        False,
        True,
    ]


def test_a_pending_run_leaves_the_mean_and_takes_away_the_variance_there():
    models = models_of({"fine": lambda x: abs(wave(x))}, pending=[0.5], noisy=False)
    chain, x = models.chain(models.whole), np.array([[0.5]])
    (mean, sd), (later_mean, later_sd) = (
        chain["fine"].predict(x),
        models.with_pending(chain).predict(x),
    )
    assert later_mean == pytest.approx(mean) and later_sd < sd / 3


def test_a_level_that_says_nothing_of_the_target_is_left_out_of_the_chain():
    levels = {"junk": lambda x: np.cos(40 * x), "good": lambda x: 2 - 3 * wave(x), "fine": wave}
    models = models_of(levels, noisy=False)
    assert list(models.chain(models.whole)) == ["good", "fine"]
    assert models.verdicts["good"][models.objective].agreement == pytest.approx(-1, abs=1e-3)


def told(dim, runs, **options):
    """Each of `runs` is a point, a level, and the output as a function of the point and seed."""
    space = {f"x{i}": Float(0, 1) for i in range(dim)}
    optimizer = Optimizer(space, fidelities={"coarse": 0.1, "fine": 1}, seed=0, **options)
    for x, level, function in runs:
        params = dict(zip(space, x.tolist(), strict=True))
        trial = optimizer.engine.add(Proposal(params, level, ""))
        optimizer.tell(trial, function(x, trial.seed))
    return ModelSet(optimizer.engine.history, {})


def test_a_level_is_not_blamed_for_points_that_it_has_not_been_near():
    def rugged(x, seed):
        return np.sin(9 * x + np.roll(7 * x, 1)).sum()

    X = np.random.default_rng(0).random((50, 8))
    runs = [(x, "coarse", rugged) for x in X[:16]] + [(x, "fine", rugged) for x in X[10:]]
    models = told(8, runs, noisy=False)
    verdict = models.verdicts["coarse"][models.objective]
    assert verdict.proven and verdict.agreement > 0.99


def test_what_a_common_seed_adds_to_every_run_does_not_hide_a_level_that_helps():
    rng = np.random.default_rng(0)

    def fine(x, seed):
        return wave(x[0]) + 10 * np.random.default_rng(seed).normal() + 0.1 * rng.normal()

    points = rng.permutation(X)[:, None]
    runs = [(x, "coarse", lambda x, seed: 2 * wave(x[0])) for x in points]
    # Each further run of a point takes the next seed, so the points' means differ by the seeds'.
    runs += [(x, "fine", fine) for i, x in enumerate(points) for _ in range(1 + i % 3)]
    models = told(1, runs, common_seeds=True)
    assert models.verdicts["coarse"][models.objective].proven


def test_a_level_without_the_targets_mean_does_not_come_between_those_that_have_it():
    rng = np.random.default_rng(0)
    slopes = {"short": 0, "biased": 3, "fine": 0}
    levels = {n: lambda x, s=s: wave(x) + s * x + 0.05 * rng.normal() for n, s in slopes.items()}
    models = models_of(levels, repeats=2, noisy=True)
    assert not models.verdicts["biased"][models.objective].same_mean
    assert models.pooled_levels() == list(models.chain(models.whole)) == ["short", "fine"]
