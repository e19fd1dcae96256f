"""A study on a virtual clock: the real optimizer and dispatch rule, with no Ray and no waiting."""

import heapq
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from distopt.optimizer import Optimizer
from distopt.result import Result
from distopt.runtime.backoff import Backoff, judged
from distopt.runtime.scheduler import Scheduler
from distopt.simulators.calling import status_after
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial


def simulate(
    optimizer: Optimizer,
    evaluate: Callable[[Trial], object],
    *,
    workers: int | Mapping[str, int] = 1,
    seconds: Callable[[Trial], float] = lambda trial: 1.0,
    time_limit: float | None = None,
    batches: bool = False,
    one_pool: bool = False,
    patience: float | None = None,
    on_time: Callable[[float], object] = lambda now: None,
) -> Result:
    """Runs a study in which each trial takes `seconds(trial)`, and proposing takes no time.

    `workers` is the size of every pool, or of each by name. With `one_pool`, that many serve all
    the levels. With `batches`, no worker starts again until all are done, for comparison. The
    table's times count from the epoch. `on_time` is told the time before each evaluation, for a
    simulator that has outages.
    """
    problem, scheduler = optimizer.engine.problem, Scheduler(optimizer.engine, time_limit, one_pool)
    sizes = dict.fromkeys(problem.fidelities, workers) if isinstance(workers, int) else workers
    idle = {name: [f"{name}-{i}" for i in range(size)] for name, size in sizes.items()}
    if one_pool:
        idle = dict.fromkeys(idle, idle[problem.target])
    running: list[tuple[float, int, float, str]] = []  # end, trial, start, worker
    backoff, now = {name: Backoff(patience) for name in sizes}, 0.0
    while True:
        for name in backoff:
            scheduler.outages.refund(backoff[name].postponed)
        while (free := {name: len(pool) for name, pool in idle.items() if pool}) and (
            trial := scheduler.assign(free, sizes, now)
        ):
            heapq.heappush(
                running, (now + seconds(trial), trial.id, now, idle[trial.fidelity].pop())
            )
        if scheduler.ending(now) or not running:
            return optimizer.result()
        for _ in range(len(running) if batches else 1):
            now, trial_id, started, worker = heapq.heappop(running)
            if time_limit is not None and now > time_limit:
                break
            trial = scheduler.history.trials[trial_id]
            on_time(now)
            try:
                outcome = Outcome.of(evaluate(trial), problem.required(trial.fidelity))
            except Exception as error:
                outcome = Outcome(status_after(error), error=repr(error))
            outcome = judged(trial, outcome)
            if outcome.status == "temporary":  # its worker waits with it
                busy_since = min((other[2] for other in running), default=math.inf)
                wait = backoff[trial.fidelity].failed(trial_id, str(outcome.error), now, busy_since)
                heapq.heappush(running, (now + wait + seconds(trial), trial_id, now + wait, worker))
                continue
            backoff[trial.fidelity].finished(trial_id, now)
            scheduler.settle(
                trial_id, replace(outcome, started=started, finished=now, worker=worker)
            )
            idle[trial.fidelity].append(worker)
        if scheduler.ending(now):
            return optimizer.result()
