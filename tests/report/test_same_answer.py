"""On random studies, the report's headline, its line of the best, `distopt status` and the `Result`
give one answer, before and after a resume."""

import random
from itertools import combinations

import numpy as np
import pytest

from distopt import Choice, Float, Int, LeastSquares, Optimizer, load
from distopt.analysis.best import best_so_far, hindsight, hypervolume_so_far
from distopt.analysis.evaluations import evaluations_of
from distopt.problem.objectives import TradeOff
from distopt.report.layout import layout_of
from distopt.runtime.status import leader
from distopt.store.status import read_status
from distopt.util.formatting import estimate

TIMES = np.linspace(0, 1, 6)
FEATURES = ("noise", "levels", "rules", "conditions", "limit", "start")
SEEDS = range(355, 361)


def drawn(seed):
    rng = random.Random(seed)
    return ("one", "front", "fit")[seed % 3], {name for name in FEATURES if rng.random() < 0.55}


def study(seed):
    (kind, has), rng = drawn(seed), random.Random(-seed)
    space = {"a": Float(0, 1), "b": Float(0.1, 1, log=True), "n": Int(1, 4)}
    options = {"seed": seed, "noisy": "noise" in has, "objective": "cost"}
    options["direction"] = "maximize" if kind == "one" and rng.random() < 0.4 else "minimize"
    if kind == "front":
        options["objective"] = {"cost": "minimize", "gain": "maximize"}
    if kind == "fit":
        options["objective"] = LeastSquares(
            {"curve": 0.3 + 0.5 * TIMES}, sd=rng.choice([None, 0.1])
        )
    if "conditions" in has:
        space |= {"fin": Choice(["none", "flat"]), "span": Float(0, 1, when={"fin": "flat"})}
    if "levels" in has:
        options["fidelities"] = {"coarse": 0.5, "fine": 1}
    if "rules" in has:
        options["allowed"] = rng.choice(["a + b <= 1.2", lambda params: params["a"] < 0.8])
    if "limit" in has:
        options["constraints"] = {rng.choice(["load", "curve"]): (None, 0.9)}
    if "start" in has:
        options["start"] = {"a": 0.5, "b": 0.5, "n": 2} | (
            {"fin": "none"} if "fin" in space else {}
        )
    exact_cost = rng.random() < 0.4

    def simulate(trial):
        p, noise = (
            trial.params,
            np.random.default_rng(trial.seed).normal(0, 0.05, 9) * ("noise" in has),
        )
        if p["n"] == 4 and p["a"] > 0.7:
            return None
        extra = p.get("span", 0.2) / 5 + 0.1 * (trial.fidelity == "coarse")
        return {
            "cost": (p["a"] - 0.3) ** 2
            + p["b"]
            + p["n"] / 10
            + extra
            + noise[0] * (not exact_cost),
            "gain": p["b"] - p["a"] / 4 + noise[1],
            "load": 1.3 - p["b"] - extra + noise[2],
            "curve": p["a"] + p["b"] * TIMES + extra / 5 + noise[3:],
        }

    return space, options, simulate


def assert_one_answer(live, pending, store):
    result, status = load(store), read_status(store)
    # Only the caller who is running the pending trials is charged for them.
    assert result.cost == status.spent == live.cost - sum(trial.cost for trial in pending)
    for other in (live, status.summary):
        assert (other.x, len(other.front)) == (result.x, len(result.front))
        assert other.fun == pytest.approx(result.fun)
    runs = evaluations_of(result)
    headline, order = (
        layout_of(result.problem.objective).answer(result, runs),
        np.arange(len(runs.ok)),
    )
    rows, line = best_so_far(result, order)
    if result.x is None:
        assert (headline.value, len(line)) == (None, 0)
        assert headline.certainty.rstrip(".") in leader(status)
    elif isinstance(result.problem.objective, TradeOff):
        line = hypervolume_so_far(result, order)[1]
        assert headline.value.split()[0] == str(len(result.front))
        assert f"): {len(result.front)} point" in leader(status)
        assert line[-1] == pytest.approx(1) and (np.diff(line) >= -1e-12).all()
        assert runs.answers.tolist() == result.table["front"].to_pylist()
    else:
        assert headline.value == estimate(result.fun, result.interval)[0]
        assert f": {headline.value}" in leader(status) and headline.value in repr(result)
        assert line[-1] == result.fun and rows[-1] <= runs.answers.argmax()
        assert [row.name for row in headline.variables] == list(result.x)
    if not result.noisy:  # then nothing has to be passed over for the line to end there
        assert (hindsight(result).counted == runs.feasible).all()


@pytest.mark.filterwarnings("ignore:Fidelity .* was set aside")
@pytest.mark.parametrize("seed", SEEDS)
def test_all_give_one_answer_before_and_after_a_resume(seed, tmp_path):
    space, options, simulate = study(seed)
    for runs in (8, 99):
        with Optimizer(space, 12, store=tmp_path, **options) as optimizer:
            held = optimizer.pending
            for _ in range(runs):
                held += filter(None, [new := optimizer.ask()])
                if len(held) > bool(new):  # two run at once, so one is cut off
                    optimizer.tell(trial := held.pop(0), simulate(trial))
            live = optimizer.result()
        assert_one_answer(live, held, tmp_path)
    assert live.stop_reason


def test_those_studies_mix_every_pair_of_features():
    mixes = [{kind, *has} for kind, has in map(drawn, SEEDS)]
    pairs = [
        *combinations(FEATURES, 2),
        *((k, f) for k in ("one", "front", "fit") for f in FEATURES),
    ]
    assert [pair for pair in pairs if not any(mix.issuperset(pair) for mix in mixes)] == []
