"""The methods that `design.py` compares. Each takes a `Simulator` and a seed, and runs until the
simulator says that the budget is spent. The peers have their default settings and one worker."""

import time

import numpy as np

import distopt


class Spent(Exception):
    pass


class Simulator:
    """Rounds the integers, counts and times the runs, and notes each better feasible value."""

    def __init__(self, problem, budget, seed):
        self.problem, self.budget, self.rng = problem, budget, np.random.default_rng([seed, 5])
        self.low, self.high = np.array(problem.bounds, float).T
        self.whole = np.isin(np.arange(len(self.low)), problem.whole)
        self.constraints = len(problem.run((self.low + self.high) / 2)[1])
        self.runs, self.progress, self.seconds = 0, [], 0.0

    def __call__(self, x):
        if self.runs == self.budget:
            raise Spent
        self.runs += 1
        x = np.clip(x, self.low, self.high)
        began = time.process_time()
        value, constraints = self.problem.run(np.where(self.whole, np.rint(x), x))
        self.seconds += time.process_time() - began
        best = self.progress[-1][1] if self.progress else np.inf
        if value < best and all(c <= 1e-6 for c in constraints):
            self.progress.append((self.runs, float(f"{value:.9g}")))
        return np.nan_to_num([value, *constraints], nan=1e20, posinf=1e20, neginf=-1e20)

    def first(self):
        """Where a local method begins: at the start, if there is one, and then at random."""
        if self.problem.start and not self.runs:
            return np.array(self.problem.start)
        return self.low + (self.high - self.low) * self.rng.uniform(0.1, 0.9, len(self.low))


def default(simulator, seed, method="auto"):
    """With several workers, the pending trials come back in a random order."""
    problem, limits = simulator.problem, [f"c{i}" for i in range(simulator.constraints)]
    space = {
        f"x{i}": (distopt.Int if i in problem.whole else distopt.Float)(*ends)
        for i, ends in enumerate(problem.bounds)
    }
    options = {"constraints": dict.fromkeys(limits, (None, 0)), "noisy": False, "seed": seed}
    options["start"] = problem.start and dict(zip(space, problem.start, strict=True))
    optimizer, pending = (
        distopt.Optimizer(space, simulator.budget, method=method, store=False, **options),
        [],
    )
    while True:
        while len(pending) < problem.workers and (trial := optimizer.ask()):
            pending.append(trial)
        if not pending:
            return
        trial = pending.pop(simulator.rng.integers(len(pending)))
        outputs = simulator(np.array([trial.params[name] for name in space], float))
        optimizer.tell(trial, dict(zip(["objective", *limits], outputs, strict=True)))


def random(simulator, seed):
    simulator(simulator.first())
    half = simulator.whole / 2
    while True:
        simulator(simulator.rng.uniform(simulator.low - half, simulator.high + half))


def cobyqa(simulator, seed):
    """scipy's, in the unit cube and with restarts."""
    from scipy.optimize import Bounds, NonlinearConstraint, minimize

    low, width, seen = simulator.low, simulator.high - simulator.low, {}

    def outputs(shares):
        if (key := tuple(shares)) not in seen:
            seen[key] = simulator(low + width * shares)
        return seen[key]

    limits = NonlinearConstraint(lambda shares: outputs(shares)[1:], -np.inf, 0)
    options = {"initial_tr_radius": simulator.rng.uniform(0.15, 0.3), "final_tr_radius": 1e-5}
    while True:
        minimize(
            lambda shares: outputs(shares)[0],
            (simulator.first() - low) / width,
            method="COBYQA",
            bounds=Bounds(0, 1),
            constraints=[limits] if simulator.constraints else [],
            options=options,
        )


def nomad(simulator, seed):
    import PyNomad

    def evaluate(point):
        if simulator.runs == simulator.budget:
            return 0
        outputs = simulator([point.get_coord(i) for i in range(point.size())])
        point.setBBO(" ".join(map(repr, outputs.tolist())).encode())
        return 1

    settings = [
        f"DIMENSION {len(simulator.low)}",
        f"BB_INPUT_TYPE ( {' '.join(np.where(simulator.whole, 'I', 'R'))} )",
        f"BB_OUTPUT_TYPE OBJ{' PB' * simulator.constraints}",
        f"MAX_BB_EVAL {simulator.budget}",
        f"SEED {seed + 1}",
        "DIRECTION_TYPE ORTHO N+1 NEG",
        "DISPLAY_DEGREE 0",
    ]
    first = simulator.first()
    first = np.where(simulator.whole, np.rint(first), first)
    PyNomad.optimize(evaluate, list(first), list(simulator.low), list(simulator.high), settings)


def optuna_gp(simulator, seed):
    import optuna

    problem = simulator.problem

    def objective(trial):
        x = [
            (trial.suggest_int if i in problem.whole else trial.suggest_float)(f"x{i}", *ends)
            for i, ends in enumerate(problem.bounds)
        ]
        value, *constraints = simulator(x).tolist()
        for i, constraint in enumerate(constraints):
            trial.set_constraint(f"c{i}", constraint)
        return value

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    study = optuna.create_study(sampler=sampler)
    if problem.start:
        study.enqueue_trial({f"x{i}": value for i, value in enumerate(problem.start)})
    study.optimize(objective, n_trials=simulator.budget)


def egobox(simulator, seed):
    from egobox import Egor, XSpec, XType

    kinds = [XType.INT if whole else XType.FLOAT for whole in simulator.whole]
    specs = [XSpec(k, list(ends)) for k, ends in zip(kinds, simulator.problem.bounds, strict=True)]
    design = max(len(specs) + 1, 5)
    Egor(specs, n_cstr=simulator.constraints, n_doe=design, seed=seed).minimize(
        lambda X: np.array([simulator(x) for x in X]),
        max_iters=simulator.budget - design,
        timeout=120,
    )


PEERS = {peer.__name__: peer for peer in (random, cobyqa, nomad, optuna_gp, egobox)}
