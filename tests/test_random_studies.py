"""Small studies that cross every option at random, on the virtual clock.

To add an option, write a function that changes a `Study`, and mark it with `@option`.
`RANDOM_STUDIES=1000:3000 pytest tests/test_random_studies.py` runs those seeds instead.
"""

import os
import random
from dataclasses import dataclass, field, fields
from itertools import combinations

import numpy as np
import pytest

from distopt import Choice, Float, InputError, Int, LeastSquares, Optimizer, load
from distopt.methods import PRESETS
from distopt.options import OptimizerOptions
from distopt.testbed.clock import simulate
from distopt.trials.trial import Kind

QUICK = [*range(55), 1085, 1226]  # the last two have shown faults
SEEDS = range(*map(int, given.split(":"))) if (given := os.getenv("RANDOM_STUDIES")) else QUICK
TIMES = np.linspace(0, 1, 6)
OPTIONS = {}


@dataclass
class Study:
    rng: random.Random
    space: dict
    arguments: dict  # of `Optimizer`
    clock: dict = field(default_factory=dict)  # those of `simulate`
    on: list = field(default_factory=list)  # the names of its options
    noise: float = 0.0
    exact_outputs: tuple = ()
    fails: object = lambda trial: False
    rule: object = lambda params: True
    budgets: list = field(default_factory=list)  # smaller ones, that it is run with first

    def pick(self, *values):
        return self.rng.choice(values)

    def point(self):
        """Draws one that every rule allows."""
        values = {"a": self.rng.uniform(0, 0.5), "b": self.rng.uniform(0.1, 0.5), "n": 2}
        values |= {"fin": "none", "alloy": "steel", "fixed": 3.0}
        if "few_points" in self.on:
            values |= {"a": self.pick(0.0, 0.4), "b": 0.2}
        return {name: value for name, value in values.items() if name in self.space}

    def outputs(self, params, fidelity, seed):
        a, b = params["a"], params["b"]
        extra = params.get("span", 0.2) / 5 + 0.1 * (params.get("alloy") == "steel")
        extra += {"coarse": 0.1 * a, "middle": 0.03}.get(fidelity, 0)
        means = {
            "cost": (a - 0.3) ** 2 + b + params.get("n", 0) / 10 + extra,
            "gain": b - a / 4,
            "load": 1.3 - b - extra,
            "curve": a + b * TIMES + extra / 5,
            **{f"slack{i}": a * b - 2 - i for i in range(8)},
        }
        rng = np.random.default_rng(seed)
        noise = {name: self.noise * (name not in self.exact_outputs) for name in means}
        found = {k: v + noise[k] * rng.normal(size=np.shape(v)) for k, v in means.items()}
        return found | {"error": self.noise}

    def evaluate(self, trial):
        if self.fails(trial):
            raise RuntimeError("no convergence")
        return self.outputs(trial.params, trial.fidelity, trial.seed)


def option(chance, *arguments):
    """Options apply in the order in which they stand here. Each names the `arguments` it sets."""

    def register(change):
        OPTIONS[change.__name__] = chance, change, arguments
        return change

    return register


@option(0.45, "objective")
def objective(s):
    fit = LeastSquares({"curve": 0.3 + 0.5 * TIMES}, sd=s.pick(None, 0.1))
    s.arguments["objective"] = s.pick({"cost": "minimize", "gain": "maximize"}, fit)


@option(0.2, "direction")
def maximized(s):
    if s.arguments["objective"] == "cost":
        s.arguments["direction"] = "maximize"


@option(0.12)
def few_points(s):
    s.space |= {"a": Float(0, 0.8, step=0.4), "b": Choice([0.2, 0.7], ordered=True)}


@option(0.4)
def mixed_variables(s):
    more = {"n": Int(1, 4), "alloy": Choice(["steel", "brass", "tin"]), "fixed": Float(3, 3)}
    s.space |= dict(s.rng.sample(list(more.items()), s.pick(1, 2, 3)))


@option(0.25)
def conditions(s):
    s.space |= {"fin": Choice(["none", "flat"]), "span": Float(0, 1, when={"fin": "flat"})}


@option(0.3, "allowed")
def rules(s):
    s.rule = lambda params: params["a"] + params["b"] <= 1.1 + 1e-9
    s.arguments["allowed"] = s.pick("a + b <= 1.1", "(a + b) ** 2 <= 1.21", s.rule)


@option(0.5, "constraints")
def limits(s):
    many = {"load": (None, 0.9)} | {f"slack{i}": (None, 0) for i in range(8)}
    kinds = {"load": (None, 0.9)}, {"load": (0.6, 0.8)}, {"curve": (None, 0.9)}, many
    s.arguments["constraints"] = s.pick(*kinds, {"cost": (0.4, None)}, {"load": (None, -5)})


@option(0.6, "noisy")
def noise(s):
    s.noise, s.exact_outputs = s.pick(0.05, 0.05, 1e-7), s.pick((), (), ("cost",), ("load",))
    s.arguments["noisy"] = s.pick(True, None)


@option(0.15, "standard_errors")
def standard_errors(s):
    if not isinstance(s.arguments["objective"], LeastSquares):
        s.arguments |= {"standard_errors": {"cost": "error"}, "noisy": None}


@option(0.25, "common_seeds")
def common_seeds(s):
    s.arguments["common_seeds"] = True


@option(0.4, "fidelities")
def levels(s):
    three = {"coarse": 0.2, "middle": 0.5, "fine": 1}
    s.arguments["fidelities"] = s.pick({"coarse": 0.25, "fine": 1}, three)
    s.clock["one_pool"] = s.pick(False, True)


@option(0.3)
def failures(s):
    s.fails = s.pick(
        lambda trial: trial.params["a"] > 0.6,
        lambda trial: trial.seed % 4 == 0,
        lambda trial: trial.fidelity == "coarse",
    )


@option(0.3, "start")
def start(s):
    s.arguments["start"] = s.pick(s.point(), [s.point(), s.point() | {"b": 0.2}])


@option(0.25, "initial")
def earlier_runs(s):
    names = list(s.arguments.get("fidelities", ["default"]))
    runs = [(s.point(), s.pick(*names)) for _ in range(s.pick(1, 6))]
    rows = [x | {"fidelity": at} | s.outputs(x, at, n) for n, (x, at) in enumerate(runs)]
    s.arguments["initial"] = rows


@option(0.25, "confirm")
def confirm(s):
    s.arguments["confirm"] = s.pick(1, 3)


@option(0.2, "method")
def method(s):
    s.arguments["method"] = s.pick(*PRESETS)


@option(0.2, "replication")
def replication(s):
    s.arguments["replication"] = s.pick("none", 2, "ocba", "sharpening", "smart")


@option(0.25, "stop")
def stop(s):
    rules = {"target": 0.4}, {"no_progress": 4}, {"no_progress": 2}, {"ei": 0.01}, {"minimum": 0.1}
    s.arguments["stop"] = s.pick(*rules)
    if s.arguments["stop"].keys() & {"ei", "minimum"} and len(s.space) == 2:
        s.arguments["budget"] = 26  # these wait for ten points a variable


@option(0.5)
def workers(s):
    s.clock["workers"] = s.pick(2, 5, 30)


@option(0.2)
def time_limit(s):
    s.clock["time_limit"] = s.pick(3.0, 8.0)
    if s.clock.get("workers", 1) <= 2 and s.pick(False, True):
        s.arguments["budget"] = None


@option(0.25, "keep_old_runs")
def resumed(s):
    s.arguments["keep_old_runs"] = s.pick(False, True)
    s.budgets = [s.arguments["budget"] and max(s.arguments["budget"] // 2, 1)]


def drawn(seed):
    rng, space = random.Random(seed), {"a": Float(0, 1), "b": Float(0.1, 1, log=True)}
    budget, noisy = rng.choice([3, 6, 9, 12, 14]), rng.choice([False, None])
    study = Study(rng, space, {"budget": budget, "objective": "cost", "noisy": noisy, "seed": seed})
    for name, (chance, change, _) in OPTIONS.items():
        study.rng = random.Random(f"{name} {seed}")  # so that a new option changes no other
        if study.rng.random() < chance:
            study.on.append(name)
            change(study)
    return study


def seconds(trial):
    return (0.5 + trial.id * 7 % 5 / 4) * (0.4 if trial.fidelity == "coarse" else 1)


def assert_sound(study, optimizer, result, store):
    history, budget = optimizer.engine.history, optimizer.engine.problem.budget
    own = [trial for trial in history.trials if trial.kind is not Kind.EARLIER]
    assert result.stop_reason, "It stalled."
    assert budget is None or sum(trial.cost for trial in own) <= budget + 1e-9
    for trial in own:
        assert trial.params in optimizer.engine.problem.space and study.rule(trial.params)
        assert ("span" in trial.params) == (trial.params.get("fin") == "flat")
        assert trial.kind is not Kind.FALLBACK
    if result.x is not None:
        assert study.rule(result.x) and result.interval[0] <= result.fun <= result.interval[1]
        assert 0 <= result.chance_feasible <= 1
    assert repr(result)
    if not history.pending:
        stored = load(store)
        for name in ("x", "fun", "interval", "outputs", "intervals", "chance_feasible", "front"):
            assert getattr(stored, name) == getattr(result, name), name
        assert (stored.contenders, stored.baseline) == (result.contenders, result.baseline)
        assert (stored.cost, stored.x_intervals) == (result.cost, result.x_intervals)


@pytest.mark.filterwarnings("ignore::distopt.errors.DistoptWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_a_study_is_refused_up_front_or_ends_within_its_budget_and_rules(save, seed, tmp_path):
    study = drawn(seed)
    print(study.space, study.arguments | {"initial": ...}, study.clock, study.on, study.noise)
    store = False
    for leg, budget in enumerate([*study.budgets, study.arguments["budget"]]):
        try:
            Optimizer(study.space, **study.arguments | {"budget": budget, "store": False})
        except InputError:
            continue
        arguments = study.arguments | {"budget": budget, "store": store}
        with Optimizer(study.space, **arguments) as optimizer:
            result = simulate(optimizer, study.evaluate, seconds=seconds, **study.clock)
        save(optimizer.engine, store := tmp_path / str(leg))
        assert_sound(study, optimizer, result, store)


@pytest.mark.filterwarnings("ignore::distopt.errors.DistoptWarning")
def test_the_quick_studies_that_run_cross_nearly_every_pair_of_options():
    running = []
    for study in map(drawn, QUICK):
        try:
            Optimizer(study.space, **study.arguments, store=False)
        except InputError:
            continue
        running.append(set(study.on))
    met = [any(on.issuperset(pair) for on in running) for pair in combinations(OPTIONS, 2)]
    assert len(running) > 0.75 * len(QUICK) and np.mean(met) > 0.9


def test_every_argument_of_the_optimizer_has_an_option():
    varied = {name for _, _, arguments in OPTIONS.values() for name in arguments}
    always = {"space", "budget", "seed", "store"}
    assert {own.name for own in fields(OptimizerOptions)} - varied - always == set()
