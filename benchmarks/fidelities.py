"""Cheap levels: co-Kriging's error, the regret at equal cost, free cheap runs under noise, levels
that differ only in noise, and two pools or one on real Ray. Name some parts to run only those."""

import time
from functools import partial

import numpy as np
import pyarrow as pa
from scipy.optimize import minimize
from seeded import geometric_mean, main, over_seeds

import distopt
from distopt.models import CoKriging, Kriging
from distopt.testbed import problem
from distopt.testbed.clock import simulate

FORRESTER, CURRIN = problem("forrester"), problem("currin")
BUDGETS = {"branin": 15, "hartmann3": 15, "hartmann6": 30}


def model():
    def values(function, X):
        return np.array([function(x) for x in X])

    cheap_X, X = np.linspace(0, 1, 11)[:, None], np.array([[0], [0.4], [0.6], [1]])
    y, grid = values(FORRESTER.function, X), np.linspace(0, 1, 201)[:, None]
    both = (
        np.vstack([cheap_X, X]),
        np.append(values(FORRESTER.cheap, cheap_X), y),
        [0] * 11 + [1] * 4,
    )
    for fitted in (Kriging().fit(X, y), CoKriging().fit(*both)):
        error = np.sqrt(np.mean((fitted.predict(grid) - values(FORRESTER.function, grid)) ** 2))
        print(f"{type(fitted).__name__}: root mean square error {error:.3f}")


def regret_with(name, levels, share, seed):
    benchmark = problem(name)
    low, high = np.array([(v.low, v.high) for v in benchmark.space.values()]).T
    width = high - low

    def value(trial):
        x = np.array(list(trial.params.values()))
        u = (x - low) / width
        if trial.fidelity == "unrelated":
            return np.sin(7 * u[0] + 1) * np.cos(5 * u[-1])
        if trial.fidelity == "wavy":  # off in scale, by up to 30%, but not in place
            return benchmark.function(x) * (1 + 0.3 * np.sin(2 * u.sum()))
        # A coarser model is further off, in place and in value.
        off = {"good": 1.0, "middle": 0.3, "target": 0.0}[trial.fidelity]
        return (1 - 0.3 * off) * benchmark.function(x + 0.02 * off * width) + off * (1 + 0.2 * u[0])

    optimizer = distopt.Optimizer(
        benchmark.space,
        share * BUDGETS[name],
        seed=seed,
        noisy=False,
        fidelities=levels | {"target": 1},
        store=False,
    )
    while trial := optimizer.ask():
        optimizer.tell(trial, value(trial))
    return benchmark.regret(optimizer.result().x) + 1e-5


def regret():
    plans = {
        "Target alone": ({}, 1),
        "With a level that is off in scale": ({"wavy": 0.1}, 1),
        "With a level that is off in place and value": ({"good": 0.1}, 1),
        "With two such levels": ({"good": 0.05, "middle": 0.2}, 1),
        "Target alone, 75% of the budget": ({}, 0.75),
        "With an unrelated level": ({"unrelated": 0.1}, 1),
    }
    print("| |", " | ".join(f"{n}, budget {b}" for n, b in BUDGETS.items()), "|\n|---|---|---|---|")
    for title, plan in plans.items():
        found = [over_seeds(partial(regret_with, name, *plan), range(8)) for name in BUDGETS]
        print(
            f"| {title} |", " | ".join(f"{geometric_mean(r):.2g}" for r in found), "|", flush=True
        )


def value_with_free_runs(seed):
    noisy = FORRESTER.with_noise(1.0).with_cheap_level()
    x = np.repeat(np.linspace(0, 1, 20), 5)  # as in Bartz-Beielstein (2015)
    y = np.array([FORRESTER.cheap([u]) for u in x]) + np.random.default_rng(seed).normal(size=100)
    earlier = pa.table({"x1": x, "objective": y, "fidelity": ["cheap"] * 100})
    optimizer = distopt.Optimizer(
        noisy.space, 20, seed=seed, initial=earlier, store=False, **noisy.options
    )
    # The cheap level has no worker, so all 20 evaluations are of the target.
    result = simulate(optimizer, lambda t: noisy.simulate(t.params, t.seed), workers={"exact": 1})
    return noisy.value(result.x)


def earlier():
    mean = over_seeds(value_with_free_runs, range(1000, 1050)).mean()
    print(f"Noisy Forrester, 100 free cheap runs and 20 of the target: mean true value {mean:.3f}")


def slow(seconds, fidelity, params):
    time.sleep(seconds)
    return CURRIN.simulate(params, fidelity=fidelity)


def pools():
    def study(costs, **limit):
        levels = [
            distopt.Fidelity("coarse", partial(slow, 0.3, "cheap"), costs[0], workers=3),
            distopt.Fidelity("fine", partial(slow, 3.0, "exact"), costs[1], workers=2),
        ]
        return distopt.minimize(levels, CURRIN.space, seed=0, store=False, progress=False, **limit)

    rows = study((0.1, 1.0), budget=30).table.to_pylist()
    coarse, fine = ([row for row in rows if row["fidelity"] == name] for name in ("coarse", "fine"))
    overlaps = [
        any(c["started"] < f["finished"] and f["started"] < c["finished"] for f in fine)
        for c in coarse
    ]
    print(f"Budget 30: {np.mean(overlaps):.0%} of {len(coarse)} coarse runs overlap a fine run")
    for level in study((None, None), time_limit=45).levels:
        print(f"45 s and no budget: the {level.name} pool is {level.busy:.0%} busy")


def one_pool():
    def simulator(params):
        time.sleep(params["seconds"])
        return CURRIN.simulate(params, fidelity="exact" if params["seconds"] > 5 else "cheap")

    levels = [distopt.Fidelity(f"{s} s", simulator, settings={"seconds": s}) for s in (1, 2, 6)]
    options = {"workers": 4, "time_limit": 60, "seed": 0, "store": False, "progress": False}
    shares = [level.busy for level in distopt.minimize(levels, CURRIN.space, **options).levels]
    print(f"One pool of 4 is {sum(shares):.0%} busy:", ", ".join(f"{s:.0%}" for s in shares))


def daily_cost(orders, days, seed):
    """Of a newsvendor with four products. The mean is the same for any number of days."""
    demand = [40, 60, 25, 80] * np.exp(0.4 * np.random.default_rng(seed).normal(size=(days, 4)))
    left, short = np.maximum(orders - demand, 0).sum(axis=1), np.maximum(demand - orders, 0)
    return float((short @ [4, 2, 6, 1.5] + left + 0.01 * left**2).mean())


def true_cost(orders):
    return daily_cost(np.array(orders), 200_000, 2**31)


def answer_with(days, seed):
    space, costs = {f"q{i}": distopt.Float(10, 150) for i in range(4)}, {str(n): n for n in days}
    optimizer = distopt.Optimizer(
        space, 24_000, fidelities=costs, noisy=True, seed=seed, store=False
    )
    while trial := optimizer.ask():
        orders = np.array(list(trial.params.values()))
        optimizer.tell(trial, daily_cost(orders, int(trial.fidelity), trial.seed))
    return true_cost(list(optimizer.result().x.values()))


def same_mean():
    least = minimize(true_cost, [50, 60, 35, 70], method="COBYQA", bounds=[(10, 150)] * 4).fun
    for days in ([100], [100, 2000], [100, 400, 2000]):
        regrets = over_seeds(partial(answer_with, days), range(5)) - least
        print(f"Levels of {days} days: median regret {np.median(regrets):.2f}", flush=True)


if __name__ == "__main__":
    main(__doc__, model, regret, earlier, same_mean, pools, one_pool)
