from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor

import distopt
from distopt import Choice, Float, InputError, Int, Optimizer, methods, models, testbed
from distopt.proposers import (
    FocusSearch,
    HalfAndHalf,
    Infill,
    LatinHypercube,
    LowerBound,
    Pareto,
    PredictedValue,
)
from distopt.replication import OCBA
from distopt.store.writing import Store

pytestmark = pytest.mark.filterwarnings("error::distopt.DistoptWarning")  # a fallback hides a fault

PRESETS = ["ego", "keiego", "parof", "tkmars", "spot", "spo"]
SQUARE = {"a": Float(0, 1), "b": Float(0, 1)}
each = pytest.mark.parametrize("method", PRESETS)


def bowl(params):
    return sum((value - 0.3) ** 2 for value in params.values())


def drive(optimizer, simulate, workers=1, results=None):
    """Keeps `workers` trials pending, and finishes them out of order."""
    rng, told = np.random.default_rng(0), 0
    pending = list(optimizer.engine.history.pending.values())
    while told != results:
        while len(pending) < workers and (trial := optimizer.ask()):
            pending.append(trial)
        if not pending:
            break
        assert len(pending) == workers or optimizer.done, "a worker was left idle"
        trial = pending.pop(rng.integers(len(pending)))
        optimizer.tell(trial, simulate(trial.params))
        told += 1
    return optimizer


@pytest.fixture(scope="module")
def half():
    return (
        np.median([testbed.run("bowl4", "random", budget=150, seed=s).regret for s in range(9)]) / 2
    )


@each
def test_halves_the_regret_of_random_search_on_a_bowl(method, half):
    assert testbed.run("bowl4", method, budget=150, stop={"target": half}).regret < half


@each
def test_copes_with_everything_at_once_and_across_a_restart(method):
    """Mixed variables, four workers, a constraint, a rule, a region that fails, a huge scale."""

    def simulate(p):
        if p["x"] > 0.85:
            return None
        loss = (p["x"] - 0.3) ** 2 + (p["n"] - 3) ** 2 / 30 + (p["c"] != "b") / 2
        return {"objective": -1e100 * loss, "load": p["x"]}

    def start():
        space = {"x": Float(0, 1), "n": Int(1, 8), "c": Choice(["a", "b", None]), "k": Float(2, 2)}
        options = {"constraints": {"load": (0.4, None)}, "allowed": lambda p: p["n"] != 3}
        return Optimizer(
            space, 40, seed=0, method=method, noisy=False, direction="maximize", **options
        )

    first, resumed = drive(start(), simulate, workers=4, results=28), start()
    resumed.engine.restore(first.engine.history, 0)
    result = drive(resumed, simulate, workers=4).result()
    assert len(set(result.table["point"].to_pylist())) == 40
    assert 3 not in result.table["params.n"].to_pylist()
    assert (result.x["c"], abs(result.x["n"] - 3)) == ("b", 1)
    assert 0.4 <= result.x["x"] < 0.55


@each
def test_eight_asks_in_a_row_give_eight_separated_points(method):
    short = replace(getattr(methods, method)(), design=LatinHypercube(8))
    optimizer = drive(Optimizer(SQUARE, 40, seed=0, method=short, noisy=False), bowl, results=12)
    X = np.array([list(optimizer.ask().params.values()) for _ in range(8)])
    assert np.sort(np.linalg.norm(X[:, None] - X, axis=2))[:, 1].min() > 0.015


@each
def test_goes_once_through_a_small_space_with_a_constant_objective(method):
    short = replace(getattr(methods, method)(), design=LatinHypercube(2))
    optimizer = Optimizer(
        {"a": Choice(["a", "b"]), "n": Int(1, 3)}, 20, method=short, noisy=False, seed=0
    )
    result = drive(optimizer, lambda params: 1.0).result()
    assert result.cost == 6
    assert "exhausted" in result.stop_reason


@pytest.mark.parametrize(
    ("method", "rule"),
    list(zip(PRESETS, ["ocba", "smart", 2, "sharpening", "auto", 3], strict=True)),
)
def test_takes_a_replication_rule(method, rule):
    case = testbed.problem("bowl2").with_noise(0.003)
    short = replace(getattr(methods, method)(), design=LatinHypercube(8))
    run = testbed.run(case, short, budget=45, workers=3, replication=rule)
    assert 8 < len(set(run.result.table["point"].to_pylist())) <= 23
    assert run.regret < 0.02


def test_the_ensembles_weights_are_shown_and_follow_the_data():
    members = {"plane": Ridge(1e-9), "nearest": KNeighborsRegressor(1)}
    method = replace(methods.spo(), surrogate=models.Ensemble(members), design=LatinHypercube(6))
    optimizer = Optimizer({"a": Float(0, 1)}, 30, seed=0, method=method, noisy=False)

    def kinked(params):  # a straight line, but for its very end
        return max(params["a"], 0.2 - 9 * params["a"])

    assert "Ensemble weights: plane 1.00" in repr(drive(optimizer, kinked, results=7).result())
    assert "Ensemble weights: plane 0." in repr(drive(optimizer, kinked).result())


@pytest.mark.parametrize(
    "method",
    [
        distopt.Method(surrogate=GaussianProcessRegressor(alpha=1e-8), proposer=Infill()),
        distopt.Method(surrogate=KNeighborsRegressor(2), proposer=Pareto()),
    ],
)
def test_a_users_own_regressor_steers_the_search(method):
    assert testbed.run("bowl2", method, budget=25).regret < 0.003


def test_a_surrogate_that_raises_on_its_third_fit_costs_one_warning():
    fits = []

    class Brittle(Ridge):
        def fit(self, X, y):
            fits.append(len(X))
            if len(fits) == 3:
                raise ArithmeticError("third fit")
            return super().fit(X, y)

    with pytest.warns(distopt.DistoptWarning, match="third fit") as caught:
        run = testbed.run("bowl2", replace(methods.spot(), surrogate=Brittle()), budget=16)
    assert (len(caught), run.result.cost) == (1, 16)
    assert len(fits) > 3


@pytest.mark.parametrize("preset", [methods.ego, methods.keiego, methods.parof])
@pytest.mark.parametrize("surrogate", [models.MARS(), Ridge(), models.Transformed(models.RBF())])
def test_a_surrogate_with_no_uncertainty_is_refused_with_those_that_have_one(preset, surrogate):
    with pytest.raises(InputError, match=r"has none.*Kriging.*RandomForest.*PredictedValue"):
        replace(preset(), surrogate=surrogate)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: replace(methods.tkmars(), surrogate=None), "scikit-learn regressor"),
        (lambda: replace(methods.spo(), surrogate=Ridge), "scikit-learn regressor"),
        (lambda: replace(methods.ego(), surrogate=models.Kriging("cubic")), "spline"),
        (lambda: replace(methods.spo(), surrogate=models.RBF("cubik")), "Did you mean 'cubic'"),
        (lambda: replace(methods.random(), stop=["target"]), "stop must be"),
        (lambda: Infill(LowerBound), "criterion must be"),
        (lambda: Pareto(metric="manhattan"), "euclidean, cosine"),
        (lambda: Optimizer(SQUARE, 9, method="tk-mars"), "Did you mean 'tkmars'"),
    ],
)
def test_a_wrong_part_is_refused_when_the_method_is_built(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    "proposer",
    [
        Pareto(pool=20.0, batch=2.0),
        HalfAndHalf(pool=20.0, shortlist=5.0),
        Infill(PredictedValue(), FocusSearch(10.0, 2.0, 1.0)),
    ],
)
def test_a_count_may_be_a_whole_float(proposer):
    parts = {"design": LatinHypercube(4.0), "replication": OCBA(1.0, 1.0, 2.0)}
    method = distopt.Method(proposer=proposer, surrogate=models.RBF(), **parts)
    assert testbed.run("bowl2", method, budget=8).result.cost == 8


def test_says_that_it_leaves_a_cheap_fidelity_unused():
    with pytest.warns(distopt.DistoptWarning, match="only the target fidelity"):
        testbed.run(testbed.problem("forrester").with_cheap_level(), "spot", budget=8)


def test_a_preset_runs_on_ray_and_resumes_from_its_store(cluster, tmp_path):
    def simulate(params):
        return (params["a"] - 0.3) ** 2 + (params["b"] - 0.3) ** 2

    options = {"method": "parof", "store": tmp_path, "noisy": False, "seed": 0}
    with Optimizer(SQUARE, 8, **options) as optimizer:
        first = drive(optimizer, simulate).result()
    second = distopt.minimize(simulate, SQUARE, budget=12, progress=False, **options)
    assert second.table.slice(0, 8)["params.a"].equals(first.table["params.a"])
    assert second.table["status"].to_pylist() == ["ok"] * 12


@pytest.mark.parametrize("seed", range(3))
def test_parof_goes_on_in_its_blocks_after_a_resume(save, on_virtual_clock, tmp_path, seed):
    first, resumed = (
        Optimizer(SQUARE, n, method="parof", noisy=False, seed=seed) for n in (46, 60)
    )
    on_virtual_clock(first, lambda trial: bowl(trial.params), seed, workers=2)
    save(first.engine, tmp_path)
    with closing(Store(tmp_path)) as store:
        store.begin(resumed.engine, "resumed", {}, seed_given=True)
    second = on_virtual_clock(resumed, lambda trial: bowl(trial.params), seed, workers=2)
    assert any(reason.startswith("block") for reason in second.table["reason"].to_pylist()[46:])
    assert second.fun < 1e-4
